"""The values of a statistic that a question is about: one, several, or a map."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..inputs.tidying import tidy_array
from ..inputs.types import Level, Numbers, PintQuantity
from ..inputs.units import Attrs, Meaning, is_quantity, number_and_units, unit_text
from ..runtime import checks
from ..runtime.messages import plural, warn
from ..runtime.slips import not_a_dataset
from .measure import DEFAULT, Measure


@dataclass(frozen=True, eq=False)
class Values:
    """Values, laid out to be compared with simulated seasons."""

    signed: ndarray  # (value, column), with extremes high
    template: xr.DataArray  # the dimensions that the statistic lacks
    measure: Measure  # with only the columns that have a value
    columns: ndarray  # of the question's statistic

    @property
    def reached(self) -> ndarray:
        """What a true value must reach: half a step less, for a value that could be a reading."""
        resolution = self.measure.resolution
        if resolution is None:
            return self.signed
        is_reading = resolution.holds(self.measure.tail.orient(self.signed))
        return self.signed - is_reading * resolution.step / 2

    def label(self, values: ndarray, attrs: Attrs) -> xr.DataArray:
        """A result (value, column) with its coordinates."""
        asked, dims = self.template, tuple(map(str, self.template.dims))
        result = self.measure.label(values.reshape(*asked.shape, -1), dims, attrs)
        return result.assign_coords(asked.coords)

    def added_to(self, result: xr.Dataset) -> xr.Dataset:
        """A result with these values as its coordinate ``value``."""
        if "value" in result.dims:
            return result
        values = self.label(self.measure.tail.orient(self.signed), self.measure.meaning.attrs())
        return result.assign_coords(value=values.variable)


def read_values(value: Level | Numbers, measure: Measure) -> Values:
    """A number or a quantity, several of them, or a map, in the statistic's units."""
    not_a_dataset(value, "value")
    template = measure.template
    if isinstance(value, xr.DataArray) and value.ndim:
        array = _on_template(_converted(tidy_array(value), measure), template)
        # Return levels may be given back, and their labels must not take the results' names.
        array = array.drop_vars(["is_bound", "anchor_seasons", "chance"], errors="ignore")
        array = array.rename(period="given_period") if "period" in array.coords else array
    else:
        array = _listed(value, measure)
    asked = array.isel({dim: 0 for dim in template.dims if dim in array.dims}, drop=True)
    asked = asked.drop_vars([name for name in asked.coords if name in template.coords])
    flat = array.variable.set_dims({**asked.sizes, **template.sizes}).values
    flat = flat.reshape(asked.size, template.size)[:, measure.cells]
    columns = np.flatnonzero(np.isfinite(flat).all(axis=0))
    if not (asked.size and len(columns)):
        raise ValueError("value is empty, or has NaN at every place that has data. Drop those.")
    kept = measure.at(columns)
    return Values(measure.tail.orient(flat[:, columns]), asked, kept, columns)


def says_yes(value: object) -> bool:
    """True asks how often a statistic that answers yes or no says yes."""
    return value is True or value is np.True_


def which(chosen: ndarray) -> str:
    """Some of the values that were asked about, for a message."""
    if chosen.size == 1:
        return "the value"
    return f"{chosen.sum():,} of the {plural(chosen.size, 'value')}"


def _conversion(units: str, measure: Measure) -> tuple[float, float]:
    """The factor and the offset from a value's units to the statistic's."""
    meaning = measure.meaning
    if not units or units == meaning.units:
        return 1.0, 0.0
    cure = "Give a plain number, or set units in the attributes of what the statistic returns."
    if units == measure.likely_units:
        warn(f"The statistic sets no units, so it is taken to be in {units!r}. {cure}")
        return 1.0, 0.0
    if not meaning.units and measure.name != DEFAULT:
        raise ValueError(f"value is in {units!r}, but the statistic's units are not known. {cure}")
    return meaning.conversion_from(units, "value")


def _converted(array: xr.DataArray, measure: Measure) -> xr.DataArray:
    factor, offset = _conversion(Meaning.read("value", array.attrs).units, measure)
    return array.astype(float) * factor + offset


def _listed(value: object, measure: Measure) -> xr.DataArray:
    """Along the dimension ``value`` if there are several, and else with it as a label."""
    checks.not_too_many(value, "values")
    if is_quantity(value) and np.ndim((quantity := cast(PintQuantity, value)).magnitude):
        value = [
            f"{float(magnitude)!r} {unit_text(quantity)}"
            for magnitude in np.ravel(quantity.magnitude)
        ]
    if isinstance(value, ndarray | pd.Series | pd.Index):
        value = value.tolist()
    is_one = not isinstance(value, list | tuple | range)
    given = value if isinstance(value, list | tuple | range) else [value]
    levels = []
    for entry in given:
        number, units = number_and_units(1 if says_yes(entry) else entry, "value")
        factor, offset = _conversion(units, measure)
        levels.append(number * factor + offset)
    coordinate = xr.Variable("value", np.array(levels, float), measure.meaning.attrs())
    array = xr.DataArray(coordinate.values, {"value": coordinate})
    return array.squeeze("value") if is_one else array


def _on_template(array: xr.DataArray, template: xr.DataArray) -> xr.DataArray:
    """A map of values, in the order of the statistic's own cells."""
    for dim in set(array.dims) & set(template.dims):
        if dim in array.indexes and dim in template.indexes:
            found = array.indexes[dim].get_indexer(template.indexes[dim])
        else:
            is_alike = array.sizes[dim] == template.sizes[dim]
            found = np.arange(template.sizes[dim]) if is_alike else np.array([-1])
        if found.min() < 0:
            raise ValueError(
                f"value is not on the statistic's grid: its {dim!r} differs. Regrid it, as with "
                "value.interp_like(model.weights, method='nearest')."
            )
        array = array.isel({dim: found})
    return array
