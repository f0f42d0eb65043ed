"""Statistics of a season: the built-in ones, and the user's own with their checks."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.axes import check_names_are_free
from ...inputs.tidying import tidy_array
from ...inputs.types import StatisticFunction
from ...inputs.units import Meaning
from ...inputs.values import Limits
from ...runtime import checks, parallel
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from ..state import SeasonState
from ..tail import Tail

DEFAULT = "the most extreme r"
_RESULT_NAMES = ("level", "period", "value", "year", "rank", "observed", "coverage")
_TRIED = 4  # seasons on which a user's statistic is tried first


@dataclass(frozen=True, eq=False)
class Statistic:
    """A statistic, ready to be taken of seasons (season, day, site) in the data's units."""

    take: Callable[
        [SeasonSimulator, ndarray, ndarray], ndarray
    ]  # also gets their numbers; (season, column)
    template: xr.DataArray  # the result for one season
    cells: ndarray  # of the template, flattened, that are the columns
    meaning: Meaning
    tail: Tail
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


def read_statistic(
    state: SeasonState, of: StatisticFunction | None, tail: str | None, scenario: Scenario
) -> Statistic:
    """The statistic that ``of`` means. By default it is the season's most extreme r."""
    rare = state.variable.tail if tail is None else Tail.read(tail)
    if of is None:
        return highest_risk(state, rare)
    if not callable(of):
        raise TypeError(
            "of must be a function from seasons (sample, time, ...) to a value for each sample, "
            "such as lambda fields: fields.max('time')."
        )
    return _users(state, of, rare, scenario, is_chosen=tail is not None)


def of_risk(
    state: SeasonState, reduce: Callable[[ndarray], ndarray], meaning: Meaning, tail: Tail
) -> Statistic:
    """A statistic of the path of r (season, day)."""
    limits = state.variable.risk_limits
    take, template = partial(take_of_risk, reduce), xr.DataArray(np.nan)
    return Statistic(take, template, np.zeros(1, int), meaning, tail, limits, reduce)


def take_of_risk(
    reduce: Callable[[ndarray], ndarray],
    simulator: SeasonSimulator,
    values: ndarray,
    numbers: ndarray,
) -> ndarray:
    """The ``take`` of a `Statistic` that reduces r."""
    risk = simulator.variable.risk_of(values)
    return reduce(risk).reshape(len(values), -1)


def highest_risk(state: SeasonState, tail: Tail, days: int = 1) -> Statistic:
    """The season's most extreme mean of r over so many days."""
    reduce = partial(_extreme_mean, days=days, tail=tail)
    return of_risk(state, reduce, state.variable.risk_meaning(_extreme_text(days, tail)), tail)


def highest_at_sites(state: SeasonState, days: int, tail: Tail) -> Statistic:
    """Each site's most extreme mean over so many days."""
    sites, meaning, length = state.variable.sites, state.variable.meaning, len(state.table.season)
    if checks.count(days, "days") > length:
        raise ValueError(f"days={days} is longer than a season, which has {length}.")
    return Statistic(
        take=partial(_at_sites, days=int(days), tail=tail),
        template=_cleared(sites.map(np.zeros(len(sites)), "", {})),
        cells=sites.cells,
        meaning=replace(meaning, long_name=f"{_extreme_text(days, tail)} {meaning.label}"),
        tail=tail,
        limits=state.variable.limits,
        name="the most extreme value of each site",
    )


def _extreme_text(days: int, tail: Tail) -> str:
    return tail.extreme + f" {days}-day mean of" * (days > 1)


def _at_sites(
    simulator: SeasonSimulator, values: ndarray, numbers: ndarray, *, days: int, tail: Tail
) -> ndarray:
    return _extreme_mean(values, days, tail).astype(np.float32)


def _extreme_mean(values: ndarray, days: int, tail: Tail) -> ndarray:
    """Along the second axis. Windows with a gap are skipped."""
    length = values.shape[1] - days + 1
    total = values[:, :length].copy() if days > 1 else values
    for day in range(1, days):
        total += values[:, day : day + length]
    return (np.fmax if tail is Tail.UPPER else np.fmin).reduce(total, axis=1) / days


def _users(
    state: SeasonState, of: StatisticFunction, tail: Tail, scenario: Scenario, is_chosen: bool
) -> Statistic:
    """Try the statistic on a few seasons, to learn its shape and units, and to catch mistakes."""
    simulator = state.simulator
    numbers = np.arange(np.clip(4 * simulator.block_size, 2, _TRIED))
    values = simulator.seasons(numbers, 0, scenario)

    def tried(probe: ndarray, which: slice = slice(None)) -> ndarray:
        with np.errstate(all="ignore"):
            return _flat(_result(of, simulator, probe[which], numbers[which]))

    result = _result(of, simulator, values, numbers)
    found, template = _flat(result), result.isel(sample=0, drop=True)
    cells = _cells_with_values(found, template, simulator)
    if _are_alike(found, tried(values)):  # one that draws random numbers cannot be judged
        alone = np.vstack([tried(values, slice(i, i + 1)) for i in numbers])
        if not _are_alike(found, alone):
            raise ValueError(
                "of mixes the samples: a season's value depends on the other seasons that it is "
                "given with. Reduce over time and space only, and fix any threshold beforehand."
            )

    step = float(values.std()) or 1.0
    raised, doubled = tried(values + step), tried(2 * values)
    if (
        tail is Tail.LOWER
        and not is_chosen
        and np.nanmean(np.sign(raised - found)[:, cells]) < -0.1
    ):
        warn(
            "of grows as the values fall, as a count of cold days does. In a model of the lower "
            "tail, rare means that it is low. For seasons in which it is high, pass tail='upper'."
        )
    scales, shifts = _are_alike(doubled, 2 * found), _are_alike(raised, found + step)
    meaning = _meaning(template, simulator.variable.meaning, scales=scales, shifts=shifts)
    template = _cleared(template).copy(data=np.zeros(template.shape)).rename(None)
    template.attrs = {k: v for k, v in simulator.grid.references.items() if template.ndim > 1}
    take = partial(_take, of, template.dims, template.shape, cells)
    limits = state.variable.limits if scales and shifts else Limits()
    name = str(getattr(of, "__name__", type(of).__name__))
    return Statistic(take, template, cells, meaning, tail, limits, name=name)


def _cleared(template: xr.DataArray) -> xr.DataArray:
    """Without labels, such as a pressure level, whose names the results need."""
    check_names_are_free(_RESULT_NAMES, template.dims)
    return template.drop_vars(_RESULT_NAMES, errors="ignore")


def _are_alike(first: ndarray, second: ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-6, 0, equal_nan=True)


def _meaning(result: xr.DataArray, data: Meaning, *, scales: bool, shifts: bool) -> Meaning:
    """The data's attributes reach anything in xarray, even a count, so they are judged."""
    declared = Meaning.read(data.name, result.attrs)
    is_named = declared.long_name and not declared.long_name.endswith(data.label)
    long_name = declared.long_name if is_named else f"statistic of {data.label}"
    if declared.units and declared.units != data.units:
        return Meaning(data.name, declared.units, long_name, is_difference=declared.is_difference)
    if scales and shifts:
        return replace(data, long_name=long_name)
    if result.dtype.kind in "biu":
        return Meaning(data.name, "1", long_name)
    is_total = scales and not data.is_temperature
    return Meaning(
        data.name, declared.units if is_total else "", long_name, data.standard_name * is_total
    )


def _result(
    of: StatisticFunction, simulator: SeasonSimulator, values: ndarray, numbers: ndarray
) -> xr.DataArray:
    result = of(simulator.label(simulator.on_grid(values), numbers))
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


def _cells_with_values(
    found: ndarray, template: xr.DataArray, simulator: SeasonSimulator
) -> ndarray:
    """A statistic that keeps the grid is rightly NaN at the cells that have no data."""
    sites, is_empty = simulator.variable.sites, np.isnan(found).all(axis=0)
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
    of: StatisticFunction,
    dims: tuple[Hashable, ...],
    shape: tuple[int, ...],
    cells: ndarray,
    simulator: SeasonSimulator,
    values: ndarray,
    numbers: ndarray,
) -> ndarray:
    result = _result(of, simulator, values, numbers)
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
