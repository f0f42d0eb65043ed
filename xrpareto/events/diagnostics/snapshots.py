"""One day as it was, and as it could have been."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from ...extremes.events.events import Events
from ...inputs.types import Level, NewData, Places, Seed, TimeSelection
from ...runtime import checks
from ..hazard.stress import at_levels
from ..parts.state import EventState
from ..simulation.prediction import pattern_of
from ..simulation.simulator import Simulator, simulate
from .selection import find_places

_SMALL_AND_LARGE = (0.1, 0.9)  # quantiles of the training events' areas
_PAPERS_THETAS = (0.05, 4.0)


def outline(events: Events) -> xr.DataArray:
    """What maps are drawn over: 1 in the region, 0 at the other sites, and NaN elsewhere."""
    return events.sites.map(events.in_region, "region", {})


def record(events: Events) -> xr.DataArray:
    """Values from the events, thinned to about a million."""
    values = events.tail.orient(events.values[:: 1 + events.values.size // 2**20])
    return xr.DataArray(values, attrs=events.meaning.attrs())


def fields(
    state: EventState,
    time: TimeSelection,
    *,
    n: int,
    extents: Sequence[float] | None,
    seed: Seed,
    calibrate: bool,
    risk: Level | xr.Dataset | None,
) -> list[tuple[str, xr.DataArray]]:
    """Titled maps: the observed field if the day was an event, and simulated ones."""
    events, row = state.events, _one_day(state.events, time)
    state.need_extent("plot.fields")

    def draw(n: int, extent: float | None = None, area: float | None = None) -> xr.DataArray:
        day = events.days[row : row + 1]
        plain = partial(
            simulate,
            state,
            n,
            time=day,
            data=None,
            seed=seed,
            calibrate=calibrate,
            extent=extent,
            chunks=None,
            area=area,
            warns_of_area=False,  # the user asked for none, and the titles give no number
        )
        fields = plain() if risk is None else at_levels(events, risk, lambda x: plain(excess=x))
        if fields.size > n * events.sites.grid.size:
            raise ValueError("This plot shows one level of risk. Select one period.")
        return _without_days(fields, events, "sample")

    panels = [(f"simulated {number}", field) for number, field in enumerate(draw(n), 1)]
    record = state.area_record if state.area else None
    if extents is None and calibrate and record:
        small, large = np.nanquantile(record.area[events.training], _SMALL_AND_LARGE)
        panels += [
            (f"simulated 1 with a {size} area", draw(1, area=area)[0])
            for size, area in (("small", small), ("large", large))
        ]
    else:
        panels += [
            (f"simulated, smoothness θ = {theta:g}", draw(1, extent=theta)[0])
            for theta in (_PAPERS_THETAS if extents is None else extents)
        ]
    if events.is_event[row]:
        values = events.tail.orient(events.observed(np.array([row]))[0])
        observed = events.sites.map(values, events.meaning.name, events.meaning.attrs())
        panels.insert(0, (f"observed, {events.days.describe(row)}", observed))
    weights = events.weights

    def described(field: xr.DataArray) -> str:
        values = field.values.ravel()[events.sites.cells]
        known = ~np.isnan(values)
        risk = np.average(values[known], weights=weights[known]) * weights.sum()
        if direction := events.tail.orient(events.extreme):
            risk = direction * np.nanmax(direction * values[weights > 0])
        text = f"r = {risk:.2f}"
        if record:
            text += f", area {record.of_fields(events.tail.orient(values[None]))[0]:.0%}"
        if events.tail.is_upper:
            return f"{text}, highest site {np.nanmax(values):.2f}"
        return f"{text}, lowest site {np.nanmin(values):.2f}"

    return [(f"{title}\n{described(field)}", field) for title, field in panels]


def two_places(
    state: EventState, places: Places, time: TimeSelection, *, n: int, seed: Seed, calibrate: bool
) -> xr.Dataset:
    """``simulated`` values at two places, and the ``observed`` ones if the day was an event."""
    events, row = state.events, _one_day(state.events, time)
    named = find_places(events, places, 2)
    sites = list(named.values())
    if len(sites) != 2 or sites[0] == sites[1]:
        raise ValueError(f"The density needs two places at different sites, not {list(named)}.")
    day = events.days[row : row + 1]
    simulator, _ = Simulator.prepare(state, time=day, seed=seed, calibrate=calibrate)
    scale = state.need_intensity("plot.density").scale(events.sites, simulator.days)[0]
    n = checks.count(n, "n", 10)
    checks.memory(16 * n * len(events.sites), f"plot.density with n={n:,}", "Use a smaller n.")
    values = events.tail.orient(simulator.draw(0, scale, 0, n)[:, sites])
    result = xr.Dataset(
        {"simulated": (("place", "sample"), values.T, events.meaning.attrs())},
        {"place": [f"{events.meaning.name}, {name}" for name in named]},
        {"day": events.days.describe(row)},
    )
    if events.is_event[row]:
        result["observed"] = "place", events.tail.orient(events.observed(np.array([row]))[0, sites])
    return result


def pattern(state: EventState, time: TimeSelection, data: NewData) -> xr.DataArray:
    """The pattern of one day, with a ``title``."""
    state.need_tails("plot.pattern")
    if data is None:
        days = state.events.days[np.array([_one_day(state.events, time)])]
    else:
        state, days = state.at(time, data, ("intensity",))
    if len(days) != 1:
        raise ValueError(f"This plot shows one day, and data has {len(days)}. Select one.")
    title = f"Pattern, {days.describe(0)}"
    return _without_days(pattern_of(state, days), state.events).assign_attrs(title=title)


def _without_days(field: xr.DataArray, events: Events, *kept: str) -> xr.DataArray:
    return field.squeeze(
        [d for d in field.dims if d not in (*kept, *events.sites.grid.dims)], drop=True
    )


def _one_day(events: Events, time: TimeSelection) -> int:
    """The row of a date; among members, the one with the highest risk."""
    rows = np.arange(len(events.days)) if time is None else events.days.select(time)
    if time is not None and (dates := len(np.unique(events.days.keys[rows]))) != 1:
        raise ValueError(f"This plot shows one day, and time={time!r} has {dates}. Give a date.")
    return int(rows[np.argmax(events.risk[rows])])
