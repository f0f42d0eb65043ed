"""Simulated seasons cut into events, in the form that loss models take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.axes import check_names_are_free
from ...inputs.chunks import requested
from ...inputs.meaning import Attrs, about
from ...inputs.tail import Tail
from ...inputs.time.calendar import Days
from ...inputs.types import Array, ByName, Chunks, Level
from ...numerics.threads import blocks
from ...results.asked_values import read_values
from ...runtime import checks
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator, side_by_side_sites
from ..state import SeasonState
from ..statistics.declared import Peak
from ..statistics.peaks import peak_statistic
from ..statistics.sampling import check_work, in_blocks, lazily
from ..variable import Variable

_NAMES = ("event_name", "intensity", "frequency", "season", "time", "date", "duration", "peak")
_TRIAL_SEASONS = 8  # that show how large the set will be
_CHUNK_VALUES = 2**22
_ORDINAL_OF_1970 = 719_163


@dataclass(frozen=True, eq=False)
class SpellRule:
    """A spell is a run of days on which r, or any site, reaches its level."""

    weights: ndarray
    tail: Tail
    level: float | None  # of r, with extremes high
    reached: float  # what r must reach for that, which is less for a rounded reading
    site_level: ndarray | None  # (site,), likewise; infinite where a site has none
    gap: int  # the most calm days that may lie inside a spell

    def find(self, seasons: ndarray) -> tuple[ndarray, ndarray]:
        """Each spell's (season, first day, length) in seasons (season, day, site), and its peak."""
        risk = self.tail.orient(np.einsum("ijk,k->ij", seasons, self.weights))
        is_extreme = risk >= self.reached
        if self.site_level is not None:
            is_extreme |= (self.tail.orient(seasons) >= self.site_level).any(axis=2)
        season, day = np.nonzero(is_extreme)
        is_new = (np.diff(season, prepend=-1) > 0) | (np.diff(day, prepend=0) > self.gap + 1)
        first, last = day[is_new], day[np.roll(is_new, -1)]
        spells = np.column_stack([season[is_new], first, last - first + 1])
        peaks = [risk[number, start : start + length].max() for number, start, length in spells]
        return spells, self.tail.orient(np.array(peaks))


def footprints(seasons: ndarray, spells: ndarray, tail: Tail, is_total: bool) -> ndarray:
    """Each site's sum or its extreme in each spell, as (spell, site)."""
    reduce = np.sum if is_total else np.max if tail is Tail.UPPER else np.min
    out = np.empty((len(spells), seasons.shape[2]))
    for row, (number, start, length) in enumerate(spells):
        out[row] = reduce(seasons[number, start : start + length], axis=0)
    return out


def read_rule(
    state: SeasonState, *, level: Level | None, site_level: Level | None, gap: int
) -> SpellRule:
    """From the user's arguments. With no level, r must reach its quantile in the record."""
    tail, record, of_risk, of_sites = state.variable.tail, state.record, None, None
    if level is not None:
        of_risk = tail.orient(state.variable.meaning.level(level, "level"))
    elif site_level is None:
        of_risk = float(
            np.nanquantile(tail.orient(record.risk[record.is_train]), state.variable.quantile)
        )
    reached = np.inf
    if of_risk is not None:
        peak = peak_statistic(state, Peak(), tail)
        reached = read_values(tail.orient(of_risk), peak).reached.item()
    if site_level is not None:
        values = read_values(site_level, peak_statistic(state, Peak(by_site=True), tail))
        if len(values.signed) > 1:
            raise ValueError(
                f"site_level must be one value or a map, but it has {dict(values.template.sizes)}."
            )
        of_sites = np.full(len(state.variable.weights), np.inf)
        of_sites[values.columns] = values.reached[0]
    return SpellRule(
        weights=state.variable.weights,
        tail=tail,
        level=of_risk,
        reached=reached,
        site_level=of_sites,
        gap=checks.count(gap, "gap", 0),
    )


@dataclass(frozen=True, eq=False)
class Cutter:
    """Draws seasons and cuts them. It is all that a task needs beside the simulator."""

    rule: SpellRule
    maker: int  # the variable that makes an event
    is_total: tuple[bool, ...]  # whether each variable's footprint is its sum, or else its extreme
    scenario: Scenario
    seed: int

    def cut(
        self, simulator: SeasonSimulator, numbers: ndarray, *, is_lazy: bool
    ) -> tuple[ndarray, ...]:
        """The spells of some seasons, their peaks, and unless the set is lazy their footprints."""
        seasons = simulator.seasons(numbers, self.seed, self.scenario)
        spells, peaks = self.rule.find(seasons[..., simulator.columns[self.maker]])
        found = self._footprints(simulator, seasons, spells[:0] if is_lazy else spells)
        spells[:, 0] = numbers[spells[:, 0]]
        return spells, peaks, *simulator.on_grids(found)

    def again(self, simulator: SeasonSimulator, spells: ndarray) -> ndarray:
        """The footprints of known spells, from a second drawing of their seasons."""
        numbers, parts = np.unique(spells[:, 0]), []
        for block in blocks(len(numbers), simulator.block_size):
            inside = spells[np.isin(spells[:, 0], numbers[block])]
            inside[:, 0] = np.searchsorted(numbers[block], inside[:, 0])
            seasons = simulator.seasons(numbers[block], self.seed, self.scenario)
            parts.append(self._footprints(simulator, seasons, inside))
        return np.concatenate(parts)

    def _footprints(self, simulator: SeasonSimulator, seasons: ndarray, spells: ndarray) -> ndarray:
        each = zip(simulator.variables, simulator.columns, self.is_total, strict=True)
        return side_by_side_sites(
            [footprints(seasons[..., c], spells, v.tail, total) for v, c, total in each]
        )


def read_footprints(state: SeasonState, footprint: ByName[str]) -> tuple[bool, ...]:
    """Whether each variable's footprint is a total."""
    kinds = footprint if isinstance(footprint, Mapping) else dict.fromkeys(state.names, footprint)
    if unknown := [name for name in kinds if name not in state.names]:
        raise ValueError(f"footprint names {unknown[0]!r}, but the variables are {state.names}.")
    chosen = (checks.choice(kinds.get(n, "max"), "footprint", ("max", "sum")) for n in state.names)
    return tuple(kind == "sum" for kind in chosen)


def event_set(simulator: SeasonSimulator, cutter: Cutter, n: int, chunks: Chunks) -> xr.Dataset:
    """The events of ``n`` seasons. A lazy set finds them now, and their footprints later."""
    n, sizes = checks.count(n, "n"), {"event_id": 1}
    for variable in simulator.variables:
        check_names_are_free(_NAMES, variable.grid.dims)
        sizes |= variable.grid.sizes
    trial = np.arange(min(n, _TRIAL_SEASONS))[:, None]
    each = np.mean([len(cutter.cut(simulator, one, is_lazy=True)[0]) for one in trial]) or 0.1
    checks.memory(
        n * each * (200 + 16 * simulator.cells * (chunks is None)),
        f"A set of about {n * each:,.0f} events",
        "Use a smaller n or a higher level" + (", or chunks='auto'." if chunks is None else "."),
    )
    check_work(simulator, n)
    if chunks is not None:  # mistakes in it should not wait for the simulation
        requested(chunks, sizes, usual=[1])
    work = partial(cutter.cut, is_lazy=chunks is not None)
    parts = (found for _, found in in_blocks(simulator, range(n), work))
    spells, peaks, *gridded = map(np.concatenate, zip(*parts, strict=True))
    _warn_of_level(spells, n, len(simulator.days))
    intensities: Sequence[Array] = gridded
    if chunks is not None and len(spells):
        usual, lengths = max(1, _CHUNK_VALUES // simulator.cells), {"event_id": len(spells)}
        intensities = lazily(simulator, cutter.again, spells, lengths, chunks, usual)
    result = _labelled(simulator, cutter, spells, peaks, intensities, n)
    return result.assign_attrs(n=n, seed=str(cutter.seed))


def _footprint_attrs(variable: Variable, is_total: bool) -> Attrs:
    meaning, what = variable.meaning, "sum of the daily" if is_total else variable.tail.extreme
    units = meaning.total_units if is_total else meaning.units
    return replace(meaning, units=units).attrs(f"{what} {meaning.label} in the event")


def _warn_of_level(spells: ndarray, n: int, days: int) -> None:
    if not len(spells):
        warn(f"None of the {n:,} seasons has an event. Check the level and its units, or raise n.")
    elif (share := spells[:, 2].sum() / (n * days)) > 0.5:
        warn(
            f"Events cover {share:.0%} of all days, so they are long and hardly extreme. Check the "
            "level and its units."
        )


def _labelled(
    simulator: SeasonSimulator,
    cutter: Cutter,
    spells: ndarray,
    peaks: ndarray,
    intensities: Sequence[Array],
    n: int,
) -> xr.Dataset:
    rule, maker, (number, first, length) = cutter.rule, simulator.variables[cutter.maker], spells.T

    def along(values: ndarray, attrs: Attrs) -> xr.Variable:
        return xr.Variable("event_id", values, attrs)

    event_id = along(np.arange(1, len(spells) + 1), {"long_name": "number of the event"})
    maps = {
        f"intensity_{v.name}": v.sites.label(
            values, {"event_id": event_id}, "", _footprint_attrs(v, total)
        ).drop_vars(_NAMES, errors="ignore")
        for v, values, total in zip(simulator.variables, intensities, cutter.is_total, strict=True)
    }
    variables = {
        "intensity": maps[f"intensity_{maker.name}"],
        **(maps if simulator.is_joint else {}),
        "frequency": along(np.full(len(spells), 1 / n), about("rate of the event", "year-1")),
        # CLIMADA refuses two events with one date and one name, and the dates do repeat.
        "event_name": along(
            event_id.values.astype(f"U{len(str(len(spells)))}"), {"long_name": "name of the event"}
        ),
        "season": along(number, {"long_name": "number of the simulated season, from 0"}),
        # With a plural unit, xarray may read this back as a timedelta.
        "duration": along(length, about("days from the event's first to its last", "day")),
        "peak": along(peaks, maker.risk_meaning(rule.tail.extreme).attrs()),
        "date": along(_ordinals(simulator.days)[first], {"long_name": "ordinal of the first day"}),
    }
    time = along(simulator.days.stamps[first], {"long_name": "first day; its year is only a label"})
    attrs: Attrs = {"gap": rule.gap, "footprint": "sum" if cutter.is_total[cutter.maker] else "max"}
    attrs |= {} if rule.level is None else {"level": rule.tail.orient(rule.level)}
    result = xr.Dataset(variables, {"time": time}, attrs)
    # CLIMADA makes dimensions of one gauge's position, and would spread these along them.
    is_one_gauge = not maker.grid.dims and bool(maker.grid.coords)
    return result.set_coords(["frequency", "event_name", "date"]) if is_one_gauge else result


def _ordinals(days: Days) -> ndarray:
    """As `datetime.date.toordinal`. A date that its month lacks takes the month's last."""
    month = (12 * (days.year.astype(int) - 1970) + days.month - 1).astype("datetime64[M]")
    start, end = (
        dates.astype("datetime64[D]").astype(int)
        for dates in (month, month + np.timedelta64(1, "M"))
    )
    return np.minimum(start + days.month_day % 100 - 1, end - 1) + _ORDINAL_OF_1970
