"""Statistics of a season: the built-in ones, and the user's own with their checks."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.axes import check_names_are_free
from ..inputs.tidying import tidy_array
from ..inputs.types import Statistic
from ..inputs.units import Meaning
from ..inputs.values import Limits
from ..runtime import checks, parallel
from ..runtime.messages import warn
from .climate import Setting
from .fitted import Drawer, Seasons

DEFAULT = "the most extreme r"
_RESULT_NAMES = ("level", "period", "value", "year", "rank", "observed", "coverage")
_TRIED = 4  # seasons on which a user's statistic is tried first


@dataclass(frozen=True, eq=False)
class Measure:
    """A statistic, ready to be taken of seasons (season, day, site) in the data's units."""

    take: Callable[[Drawer, ndarray, ndarray], ndarray]  # also gets their numbers; (season, column)
    template: xr.DataArray  # the result for one season
    cells: ndarray  # of the template, flattened, that are the columns
    meaning: Meaning
    sign: int  # what makes its extremes high
    limits: Limits  # those of the data, if it is measured as they are
    of_risk: Callable[[ndarray], ndarray] | None = None  # from r (season, day), if that is enough
    name: str = DEFAULT

    def spread(self, values: ndarray, fill: float = np.nan) -> ndarray:
        """Put a last axis of columns on the template's dimensions."""
        out = np.full((*values.shape[:-1], self.template.size), fill, np.result_type(values, fill))
        out[..., self.cells] = values
        return out.reshape(values.shape[:-1] + self.template.shape)

    def label(
        self, values: ndarray, dims: tuple[str, ...], attrs: dict[str, object]
    ) -> xr.DataArray:
        """Values (*dims, column) with the template's coordinates."""
        gridded = self.spread(values, False if values.dtype == bool else np.nan)
        attrs = attrs | self.template.attrs
        return xr.DataArray(
            gridded, self.template.coords, (*dims, *self.template.dims), attrs=attrs
        )


def measure_of(
    seasons: Seasons, of: Statistic | None, tail: str | None, setting: Setting
) -> Measure:
    """The statistic that ``of`` means. By default it is the season's most extreme r."""
    sign = seasons.sign if tail is None else checks.tail(tail)
    if of is None:
        return highest_risk(seasons, sign)
    if not callable(of):
        raise TypeError(
            "of must be a function from seasons (sample, time, ...) to a value for each sample, "
            "such as lambda fields: fields.max('time')."
        )
    return _users(seasons, of, sign, setting, is_chosen=tail is not None)


def of_risk(
    seasons: Seasons, reduce: Callable[[ndarray], ndarray], meaning: Meaning, sign: int
) -> Measure:
    """A statistic of the path of r (season, day)."""
    limits = seasons.limits.of_risk(seasons.weights)
    take, template = partial(take_of_risk, reduce), xr.DataArray(np.nan)
    return Measure(take, template, np.zeros(1, int), meaning, sign, limits, reduce)


def take_of_risk(
    reduce: Callable[[ndarray], ndarray], drawer: Drawer, values: ndarray, numbers: ndarray
) -> ndarray:
    """The ``take`` of a `Measure` that reduces r."""
    risk = np.einsum("ijk,k->ij", values, drawer.generator.mover.weights)
    return reduce(risk).reshape(len(values), -1)


def risk_meaning(seasons: Seasons, what: str) -> Meaning:
    """That of a statistic of r in the data's units."""
    own = seasons.drawer.meaning
    where = f" (regional {seasons.risk_name})" if len(seasons.weights) > 1 else ""
    return replace(own, long_name=f"{what} {own.label}{where}".strip())


def highest_risk(seasons: Seasons, sign: int, days: int = 1) -> Measure:
    """The season's most extreme mean of r over so many days."""
    reduce = partial(_extreme_mean, days=days, sign=sign)
    return of_risk(seasons, reduce, risk_meaning(seasons, _extreme_text(days, sign)), sign)


def highest_at_sites(seasons: Seasons, days: int, sign: int) -> Measure:
    """Each site's most extreme mean over so many days."""
    drawer = seasons.drawer
    if checks.count(days, "days") > len(drawer.days):
        raise ValueError(f"days={days} is longer than a season, which has {len(drawer.days)}.")
    return Measure(
        take=partial(_at_sites, days=int(days), sign=sign),
        template=_cleared(drawer.sites.map(np.zeros(len(drawer.sites)), "", {})),
        cells=drawer.sites.cells,
        meaning=replace(
            drawer.meaning, long_name=f"{_extreme_text(days, sign)} {drawer.meaning.label}"
        ),
        sign=sign,
        limits=seasons.limits,
        name="the most extreme value of each site",
    )


def _extreme_text(days: int, sign: int) -> str:
    return ("highest" if sign > 0 else "lowest") + f" {days}-day mean of" * (days > 1)


def _at_sites(
    drawer: Drawer, values: ndarray, numbers: ndarray, *, days: int, sign: int
) -> ndarray:
    return _extreme_mean(values, days, sign).astype(np.float32)


def _extreme_mean(values: ndarray, days: int, sign: int) -> ndarray:
    """Along the second axis. Windows with a gap are skipped."""
    length = values.shape[1] - days + 1
    total = values[:, :length].copy() if days > 1 else values
    for day in range(1, days):
        total += values[:, day : day + length]
    return (np.fmax if sign > 0 else np.fmin).reduce(total, axis=1) / days


def _users(
    seasons: Seasons, of: Statistic, sign: int, setting: Setting, is_chosen: bool
) -> Measure:
    """Try the statistic on a few seasons, to learn its shape and units, and to catch mistakes."""
    drawer = seasons.drawer
    numbers = np.arange(np.clip(4 * drawer.block_size, 2, _TRIED))
    values = drawer.seasons(numbers, 0, setting)

    def tried(own: ndarray, which: slice = slice(None)) -> ndarray:
        with np.errstate(all="ignore"):
            return _flat(_result(of, drawer, own[which], numbers[which]))

    result = _result(of, drawer, values, numbers)
    found, template = _flat(result), result.isel(sample=0, drop=True)
    cells = _cells_with_values(found, template, drawer)
    if _are_alike(found, tried(values)):  # one that draws random numbers cannot be judged
        alone = np.vstack([tried(values, slice(i, i + 1)) for i in numbers])
        if not _are_alike(found, alone):
            raise ValueError(
                "of mixes the samples: a season's value depends on the other seasons that it is "
                "given with. Reduce over time and space only, and fix any threshold beforehand."
            )

    step = float(values.std()) or 1.0
    raised, doubled = tried(values + step), tried(2 * values)
    if sign < 0 and not is_chosen and np.nanmean(np.sign(raised - found)[:, cells]) < -0.1:
        warn(
            "of grows as the values fall, as a count of cold days does. In a model of the lower "
            "tail, rare means that it is low. For seasons in which it is high, pass tail='upper'."
        )
    scales, shifts = _are_alike(doubled, 2 * found), _are_alike(raised, found + step)
    meaning = _meaning(template, drawer.meaning, scales=scales, shifts=shifts)
    template = _cleared(template).copy(data=np.zeros(template.shape)).rename(None)
    template.attrs = {k: v for k, v in drawer.sites.grid.references.items() if template.ndim > 1}
    take = partial(_take, of, template.dims, template.shape, cells)
    limits = seasons.limits if scales and shifts else Limits()
    name = str(getattr(of, "__name__", type(of).__name__))
    return Measure(take, template, cells, meaning, sign, limits, name=name)


def _cleared(template: xr.DataArray) -> xr.DataArray:
    """Without labels, such as a pressure level, whose names the results need."""
    check_names_are_free(_RESULT_NAMES, template.dims)
    return template.drop_vars(_RESULT_NAMES, errors="ignore")


def _are_alike(first: ndarray, second: ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-6, 0, equal_nan=True)


def _meaning(result: xr.DataArray, data: Meaning, *, scales: bool, shifts: bool) -> Meaning:
    """The data's attributes reach anything in xarray, even a count, so they are judged."""
    own = Meaning.read(data.name, result.attrs)
    is_named = own.long_name and not own.long_name.endswith(data.label)
    long_name = own.long_name if is_named else f"statistic of {data.label}"
    if own.units and own.units != data.units:
        return Meaning(data.name, own.units, long_name, is_difference=own.is_difference)
    if scales and shifts:
        return replace(data, long_name=long_name)
    if result.dtype.kind in "biu":
        return Meaning(data.name, "1", long_name)
    is_total = scales and not data.is_temperature
    return Meaning(
        data.name, own.units if is_total else "", long_name, data.standard_name * is_total
    )


def _result(of: Statistic, drawer: Drawer, values: ndarray, numbers: ndarray) -> xr.DataArray:
    result = of(drawer.label(drawer.sites.spread(values), numbers))
    if not isinstance(result, xr.DataArray) or result.sizes.get("sample") != len(numbers):
        found = f"sizes {dict(result.sizes)}" if isinstance(result, xr.DataArray) else type(result)
        raise ValueError(
            f"of must return a DataArray with the dimension 'sample', of length {len(numbers)} "
            f"here, but gave {found}. Reduce over time and space only, as in f.max('time')."
        )
    if not isinstance(result.data, ndarray):  # a pint quantity, or lazy
        result = tidy_array(result)
        result = result.copy(data=parallel.compute(result.data)[0])
    if result.dtype.kind not in "biuf":
        raise ValueError(
            f"of must return numbers, not {result.dtype}. For a date or a duration, return its "
            "number of days."
        )
    return result.transpose("sample", ...)


def _flat(result: xr.DataArray) -> ndarray:
    return result.values.reshape(len(result), -1).astype(float)


def _cells_with_values(found: ndarray, template: xr.DataArray, drawer: Drawer) -> ndarray:
    """A statistic that keeps the grid is rightly NaN at the cells that have no data."""
    sites, is_empty = drawer.sites, np.isnan(found).all(axis=0)
    grid, may_be_empty = sites.grid, np.zeros(template.size, bool)
    if len(sites) < grid.size and set(grid.dims) & set(template.dims):
        may_be_empty[:] = True  # a cut or a coarser grid cannot be checked cell by cell
        if all(template.sizes.get(dim) == size for dim, size in grid.sizes.items()):
            no_site = sites.map(np.zeros(len(sites)), "", {}).isnull()
            no_site = no_site.reindex(
                {d: template[d] for d in no_site.indexes if d in template.indexes}, fill_value=True
            )
            may_be_empty = no_site.variable.set_dims(dict(template.sizes)).values.ravel()
    cells = np.flatnonzero(~(is_empty & may_be_empty))
    if not len(cells):
        raise _not_finite()
    check_finite(found[:, cells])
    return cells


def _take(
    of: Statistic,
    dims: tuple[Hashable, ...],
    shape: tuple[int, ...],
    cells: ndarray,
    drawer: Drawer,
    values: ndarray,
    numbers: ndarray,
) -> ndarray:
    result = _result(of, drawer, values, numbers)
    if (result.dims[1:], result.shape[1:]) != (dims, shape):
        first, later = dict(zip(dims, shape, strict=True)), dict(result.isel(sample=0).sizes)
        raise ValueError(
            f"of must give every season the same shape, but gave {first} and then {later}. Do not "
            "drop values in it."
        )
    return _flat(result)[:, cells]


def check_finite(values: ndarray) -> ndarray:
    """Refuse a statistic that has no value for some simulated season."""
    if not np.isfinite(values).all():
        raise _not_finite()
    return values


def _not_finite() -> ValueError:
    return ValueError(
        "of gives NaN or infinity for a simulated season, at a place that has data or for the "
        "whole of it. Check that it does not select a cell without data, such as sea, or keep the "
        "first days of a rolling window. Give a season without any event a value: x.fillna(0)."
    )
