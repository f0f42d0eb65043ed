"""Simulated seasons cut into events, in the form that loss models take."""

from dataclasses import dataclass
from functools import partial

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.axes import check_names_are_free
from ...inputs.chunks import requested
from ...inputs.time.calendar import Days
from ...inputs.types import Array, Chunks, Level
from ...inputs.units import Attrs, about
from ...numerics.threads import blocks
from ...runtime import checks, parallel
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from ..state import NamedClimate, SeasonState
from ..statistics.asked_values import read_values
from ..statistics.sampling import check_work, in_blocks
from ..statistics.statistic import highest_at_sites
from .spells import SpellRule

_NAMES = ("event_name", "intensity", "frequency", "season", "time", "date", "duration", "peak")
_TRIAL_SEASONS = 8  # that show how large the set will be
_CHUNK_VALUES = 2**22
_ORDINAL_OF_1970 = 719_163


def read_rule(
    state: SeasonState, *, level: Level | None, site_level: Level | None, gap: int, footprint: str
) -> SpellRule:
    """From the user's arguments. With no level, r must reach its quantile in the record."""
    tail, record, of_risk, of_sites = state.variable.tail, state.record, None, None
    if level is not None:
        of_risk = tail.orient(state.variable.meaning.level(level, "level"))
    elif site_level is None:
        of_risk = float(
            np.nanquantile(tail.orient(record.risk[record.is_train]), state.variable.quantile)
        )
    if site_level is not None:
        values = read_values(site_level, highest_at_sites(state, 1, tail))
        if len(values.signed) > 1:
            raise ValueError(
                f"site_level must be one value or a map, but it has {dict(values.template.sizes)}."
            )
        of_sites = np.full(len(state.variable.weights), np.inf)
        of_sites[values.columns] = values.signed[0]
    return SpellRule(
        weights=state.variable.weights,
        tail=tail,
        level=of_risk,
        site_level=of_sites,
        gap=checks.count(gap, "gap", 0),
        is_total=checks.choice(footprint, "footprint", ("max", "sum")) == "sum",
    )


@dataclass(frozen=True, eq=False)
class _Cutter:
    """Draws seasons and cuts them. It is all that a task needs beside the simulator."""

    rule: SpellRule
    scenario: Scenario
    seed: int

    def cut(
        self, simulator: SeasonSimulator, numbers: ndarray, *, is_lazy: bool
    ) -> tuple[ndarray, ...]:
        """The spells of some seasons, their peaks, and unless the set is lazy their footprints."""
        seasons = simulator.seasons(numbers, self.seed, self.scenario)
        spells, peaks = self.rule.find(seasons)
        footprints = self.rule.footprints(seasons, spells[:0] if is_lazy else spells)
        spells[:, 0] = numbers[spells[:, 0]]
        return spells, peaks, simulator.on_grid(footprints)

    def again(self, simulator: SeasonSimulator, spells: ndarray) -> ndarray:
        """The footprints of known spells, from a second drawing of their seasons."""
        numbers, parts = np.unique(spells[:, 0]), []
        for block in blocks(len(numbers), simulator.block_size):
            inside = spells[np.isin(spells[:, 0], numbers[block])]
            inside[:, 0] = np.searchsorted(numbers[block], inside[:, 0])
            seasons = simulator.seasons(numbers[block], self.seed, self.scenario)
            parts.append(self.rule.footprints(seasons, inside))
        return simulator.on_grid(np.concatenate(parts))


def event_set(
    state: SeasonState, rule: SpellRule, n: int, climate: NamedClimate, seed: int, chunks: Chunks
) -> xr.Dataset:
    """The events of ``n`` seasons. A lazy set finds them now, and their footprints later."""
    simulator, n, cutter = (
        state.simulator,
        checks.count(n, "n"),
        _Cutter(rule, climate.scenario, seed),
    )
    grid = simulator.grid
    check_names_are_free(_NAMES, grid.dims)
    trial = np.arange(min(n, _TRIAL_SEASONS))[:, None]
    each = (
        np.mean(
            [len(cutter.cut(simulator, trial_number, is_lazy=True)[0]) for trial_number in trial]
        )
        or 0.1
    )
    checks.memory(
        n * each * (200 + 16 * grid.size * (chunks is None)),
        f"A set of about {n * each:,.0f} events",
        "Use a smaller n or a higher level" + (", or chunks='auto'." if chunks is None else "."),
    )
    check_work(simulator, n)
    shape = {"event_id": 1} | grid.sizes
    if chunks is not None:  # mistakes in it should not wait for the simulation
        requested(chunks, shape, usual=[1])
    work = partial(cutter.cut, is_lazy=chunks is not None)
    parts = (found for _, found in in_blocks(simulator, range(n), work))
    spells, peaks, footprints = map(np.concatenate, zip(*parts, strict=True))
    _warn_of_level(spells, n, len(simulator.days))

    intensity: Array = footprints
    if chunks is not None and len(spells):
        usual = max(1, _CHUNK_VALUES // grid.size)
        wanted = requested(chunks, shape | {"event_id": len(spells)}, [usual])
        space = range(2, 2 + len(grid.dims))
        intensity = dask.array.blockwise(
            partial(parallel.serially, cutter.again),
            (0, *space),
            *(
                parallel.share(simulator),
                None,
                dask.array.from_array(spells, (wanted[0], 3)),
                (0, 1),
            ),
            new_axes=dict(zip(space, grid.shape, strict=True)),
            concatenate=True,
            token="footprints",
            meta=np.empty((0,) * len(shape)),
        ).rechunk(wanted)
    result = _labelled(state, rule, spells, peaks, intensity, n)
    return result.assign_attrs(climate.attrs(), n=n, seed=str(seed))


def _warn_of_level(spells: ndarray, n: int, days: int) -> None:
    if not len(spells):
        warn(f"None of the {n:,} seasons has an event. Check the level and its units, or raise n.")
    elif (share := spells[:, 2].sum() / (n * days)) > 0.5:
        warn(
            f"Events cover {share:.0%} of all days, so they are long and hardly extreme. Check the "
            "level and its units."
        )


def _labelled(
    state: SeasonState, rule: SpellRule, spells: ndarray, peaks: ndarray, intensity: Array, n: int
) -> xr.Dataset:
    simulator, (number, first, length) = state.simulator, spells.T
    extreme, meaning = rule.tail.extreme, state.variable.meaning
    what = "sum of the daily" if rule.is_total else extreme
    footprint = meaning.attrs(f"{what} {meaning.label} in the event")
    if rule.is_total:  # the days of a rate add up to an amount
        footprint["units"] = meaning.total_units or footprint["units"]

    def along(values: ndarray, attrs: Attrs) -> xr.Variable:
        return xr.Variable("event_id", values, attrs)

    event_id = along(np.arange(1, len(spells) + 1), {"long_name": "number of the event"})
    footprints = simulator.variable.sites.label(intensity, {"event_id": event_id}, "", footprint)
    variables = {
        "intensity": footprints.drop_vars(_NAMES, errors="ignore"),
        "frequency": along(np.full(len(spells), 1 / n), about("rate of the event", "year-1")),
        # CLIMADA refuses two events with one date and one name, and the dates do repeat.
        "event_name": along(
            event_id.values.astype(f"U{len(str(len(spells)))}"), {"long_name": "name of the event"}
        ),
        "season": along(number, {"long_name": "number of the simulated season, from 0"}),
        # With a plural unit, xarray may read this back as a timedelta.
        "duration": along(length, about("days from the event's first to its last", "day")),
        "peak": along(peaks, state.variable.risk_meaning(extreme).attrs()),
        "date": along(_ordinals(simulator.days)[first], {"long_name": "ordinal of the first day"}),
    }
    time = along(simulator.days.stamps[first], {"long_name": "first day; its year is only a label"})
    attrs: Attrs = {"gap": rule.gap, "footprint": "sum" if rule.is_total else "max"}
    attrs |= {} if rule.level is None else {"level": rule.tail.orient(rule.level)}
    return xr.Dataset(variables, {"time": time}, attrs)


def _ordinals(days: Days) -> ndarray:
    """As `datetime.date.toordinal`. A date that its month lacks takes the month's last."""
    month = (12 * (days.year.astype(int) - 1970) + days.month - 1).astype("datetime64[M]")
    start, end = (dates.astype("datetime64[D]").astype(int) for dates in (month, month + 1))
    return np.minimum(start + days.month_day % 100 - 1, end - 1) + _ORDINAL_OF_1970
