"""A daily field: sorted days by the cells of a grid, in memory or lazy."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ..runtime import parallel
from . import axes
from .calendar import Days
from .grid import Grid
from .types import Array
from .units import AIR_TEMPERATURES, Meaning
from .values import Limits, checked

SMALL = 2**28  # bytes up to which a lazy field is read once and kept


def along_days(array: xr.DataArray, record: bool = False) -> tuple[xr.DataArray, Days]:
    """A tidy array with time as its first dimension, in order and one step a day."""
    time = axes.find_time(array)
    if time is None:
        raise axes.no_time_axis(repr(array.name))
    if not array.coords[time].ndim:
        array = array.expand_dims(time)
    elif time not in array.dims:
        array = array.swap_dims({array.coords[time].dims[0]: time})
    array, stamps = array.transpose(time, ...), array.coords[time].values
    if not len(stamps) or array.coords[time].isnull().any():
        raise ValueError(
            f"The time axis of {array.name!r} is empty or has missing stamps. Check the selection "
            f"that made it, or drop them: x.isel({time}=x.{time}.notnull())."
        )
    if not (stamps[1:] >= stamps[:-1]).all():
        array = array.isel({time: np.argsort(stamps, kind="stable")})
    days = Days.from_stamps(str(time), array.coords[time].values)
    if (np.diff(days.keys) == 0).any() and not array.chunks:
        # Merging a variable stamped 00:00 with one stamped 12:00 pads each with empty steps.
        filled = array.notnull().any(array.dims[1:]).values
        if filled.any() and (np.diff(days.keys[filled]) > 0).all():
            array, days = array.isel({time: filled}), days[filled]
    days.check_daily(str(array.name), record)
    return array, days


@dataclass(frozen=True, eq=False)
class Field:
    """One variable. ``values`` has the dimensions (time, *grid)."""

    meaning: Meaning
    days: Days
    grid: Grid
    values: xr.Variable
    limits: Limits | None = None  # values outside them are an error

    @classmethod
    def read(cls, array: xr.DataArray, record: bool = False) -> "Field":
        """Understand a tidy array, without computing it."""
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{array.name!r} must hold numbers, not {array.dtype}.")
        array, days = along_days(array, record)
        grid = Grid.of(array)
        others = [dim for dim in array.dims[1:] if dim not in grid.dims]
        array = array.squeeze([dim for dim in others if array.sizes[dim] == 1])
        others = [dim for dim in others if dim in array.dims]
        for dim in others:
            if grid.is_located or dim in axes.ENSEMBLE_NAMES:
                raise _extra_dimension(array, str(dim))
        grid = Grid.of(array, array.dims[1:])
        return cls(Meaning.read(array.name, array.attrs), days, grid, array.variable)

    @property
    def name(self) -> str:
        """The variable's name."""
        return self.meaning.name

    def during(self, keys: ndarray) -> "Field":
        """The field on those of some dates that it has. It shares no memory with the user's."""
        rows = self.days.find(keys)
        rows = rows[rows >= 0]
        if not len(rows):
            raise ValueError(
                f"{self.name!r} runs from {self.days}, and has none of the model's days. "
                "Give it a record that covers them."
            )
        return replace(self, days=self.days[rows], values=self._on(rows))

    def _on(self, rows: ndarray) -> xr.Variable:
        everything = self.values.chunks and np.array_equal(rows, np.arange(len(self.days)))
        return self.values if everything else self.values[rows]

    @cached_property
    def kept(self) -> Array:
        """The values: in memory if they are few, else as they came."""
        data = self.values.data
        return parallel.compute(data)[0] if self.values.nbytes <= SMALL else data

    def rows(self, rows: ndarray) -> Array:
        """The values on some days, lazy if the field is large and lazy."""
        return self.kept[rows]

    def compute_rows(self, rows: ndarray) -> ndarray:
        """The checked values (day, cell) on some days, and on no others."""
        (values,) = parallel.compute(self._on(rows).data)
        return self.check(np.asarray(values).reshape(len(rows), -1))

    @property
    def check(self) -> Callable[[ndarray], ndarray]:
        """`checked` for blocks of this field. It holds no values, so it travels light."""
        return partial(checked, name=self.name, limits=self.limits)


def keep_together(fields: Iterable[Field]) -> None:
    """Compute the small lazy fields at once, so that a record which they share is read once."""
    waiting = [f for f in fields if f.values.nbytes <= SMALL and "kept" not in vars(f)]
    for field, values in zip(
        waiting, parallel.compute(*(f.values.data for f in waiting)), strict=True
    ):
        vars(field)["kept"] = values


def _extra_dimension(array: xr.DataArray, dim: str) -> ValueError:
    if dim == "expver":
        cure = "Merge ERA5 with its preliminary release: x.isel(expver=0).fillna(x.isel(expver=1))"
    elif dim in array.indexes and array[dim].notnull().all():
        cure = f"Pick one: x.sel({dim}={array[dim].values.tolist()[0]!r})"
    else:
        cure = f"Pick one: x.isel({dim}=0)"
    return ValueError(
        f"{array.name!r} has the extra dimension {dim!r}, of length {array.sizes[dim]}, "
        f"beside time and space. {cure}."
    )


def choose_response(arrays: Mapping[str, xr.DataArray], var: str | None) -> str:
    """The variable named, else the only field, else the only air temperature."""
    if not arrays:
        raise axes.no_time_axis("The data")
    if var is not None:
        if var not in arrays:
            raise ValueError(
                f"var={var!r} is not a daily variable here. Choose from {list(arrays)}."
            )
        return var
    fields = [name for name, array in arrays.items() if Grid.of(array).dims] or list(arrays)
    temperatures = [
        name
        for name in fields
        if name.lower() in AIR_TEMPERATURES
        or Meaning.read(name, arrays[name].attrs).standard_name == "air_temperature"
    ]
    for candidates in (fields, temperatures):
        if len(candidates) == 1:
            return candidates[0]
    raise ValueError(
        f"Several variables could be the response: {temperatures or fields}. "
        f"Name one, as in var={(temperatures or fields)[0]!r}."
    )
