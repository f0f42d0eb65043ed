"""Each site's return level, and where days that are not events make it too mild."""

import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.meaning import Attrs, about
from ...inputs.types import NewData, Numbers, Seed, TimeSelection
from ...numerics.threads import blocks
from ...results.builder import declared, period_coordinate
from ...results.declaration import Declaration, Kind
from ...runtime import checks, parallel
from ...runtime.messages import plural, warn
from ..parts.other_days import other_maxima
from ..parts.state import EventState
from ..simulation.simulator import Simulator
from .reference_days import ReferenceDays
from .return_levels import read_periods
from .spells import SpellShare

_SLOTS = 1024  # days that stand for the climate
# Simulated fields beyond the rarest level, so that its chance has an error of a tenth.
_PASSES = 100
# A site that misses a quarter of its extremes has periods that are a third too long. That is still
# small beside their error.
_MOST_MISSED = 0.25


def hazard_map(
    state: EventState,
    periods: Numbers,
    *,
    time: TimeSelection,
    data: NewData,
    n: int | None,
    seed: Seed,
) -> xr.Dataset:
    """Quantiles of fields for days that are drawn by their chance of an event."""
    state.need_extent("hazard_map")
    events, reference = state.events, ReferenceDays.of(state, time, data, ("intensity", "extent"))
    if (others := other_maxima(events)) is None:
        raise ValueError(
            f"hazard_map needs {events.meaning.name!r} on days that are not events, which this "
            "model was saved without. Refit it from the data."
        )
    overdispersion = reference.overdispersion(state, SpellShare.of_sites(events))
    in_all = reference.events.sum()
    period, days = read_periods(periods, overdispersion, in_all, events.meaning.name, most=0.5)
    shares = days / in_all
    n = (
        max(8000, int(_PASSES / shares.min()))
        if n is None
        else checks.count(n, "n", int(5 / shares.min()))
    )
    each = -(-n // _SLOTS)
    checks.work(n * len(events.sites), f"A period of {period.max():g} seasons", n)

    rows, repeats = _sample_days(reference)
    simulator, asked = Simulator.prepare(reference.state, time=reference.days[rows], seed=seed)
    ranks = shares * (each * _SLOTS + 1)  # from the top
    highest = _highest(asked, simulator, repeats * each, int(ranks.max()) + 2)
    above = ranks.astype(int) - 1
    levels = highest[above] + (ranks % 1)[:, None] * (highest[above + 1] - highest[above])

    missed = _missed(events, others, period)
    if count := int((missed > _MOST_MISSED).any(axis=0).sum()):
        side = "low" if events.tail.orient(1.0) > 0 else "high"
        warn(
            f"The hazard map of {events.meaning.name!r} is too {side} at {plural(count, 'site')} "
            f"of {len(events.sites):,}, whose own extremes often fall on days that are not events. "
            "See is_sound. For a map of every site, use data.evt.fit_seasons(...).hazard_map(...)."
        )

    def label(values: ndarray, attrs: Attrs) -> xr.DataArray:
        array = events.sites.label(
            events.sites.spread(values), {"period": period_coordinate(period)}, "", attrs
        )
        return array.drop_vars("level", errors="ignore")  # a pressure level has the result's name

    share = label(missed, about("share of the highest seasonal extremes that were not on events"))
    result = xr.Dataset(
        {
            "level": label(
                events.tail.orient(levels),
                events.meaning.attrs(f"return level of {events.meaning.label}"),
            ),
            "missed": share,
            "is_sound": (share <= _MOST_MISSED).assign_attrs(
                about("events hold the site's extremes")
            ),
        },
        attrs={"n": each * _SLOTS, "seed": str(simulator.seed)},
    )
    return declared(result, Declaration(Kind.LEVELS), events.tail, ["period"])


def _sample_days(reference: ReferenceDays) -> tuple[ndarray, ndarray]:
    """Days in proportion to their events, and how often each was drawn.

    One comes from each slice of their severity, at random: even steps would fall in with the
    seasons, and meet the same date in each.
    """
    radius, rng = reference.state.need_tails("hazard_map")[1], np.random.default_rng(0)
    severity = radius.severity(reference.state.day_terms(reference.days))
    order = np.lexsort((rng.random(len(severity)), severity))
    total = np.cumsum(reference.events[order])
    places = (np.arange(_SLOTS) + rng.random(_SLOTS)) / _SLOTS * total[-1]
    return np.unique(order[np.searchsorted(total, places)], return_counts=True)


def _highest(state: EventState, simulator: Simulator, counts: ndarray, kept: int) -> ndarray:
    """Each site's highest values, in falling order."""
    checks.memory(48 * kept * len(simulator.sites), "hazard_map", "Ask for periods less far apart.")
    shared, scales = parallel.share(simulator), parallel.pieces(simulator.scales(state, 1)).ravel()
    top = np.empty((0, len(simulator.sites)), np.float32)
    for days in blocks(len(counts), 2**25 // (kept * len(simulator.sites))):
        calls = [
            (shared, day, scales[day], int(counts[day]), kept)
            for day in range(days.start, days.stop)
        ]
        top = _keep(np.vstack([top, *parallel.run(_highest_of_day, calls)]), kept)
    return np.sort(top, axis=0)[::-1].astype(float)


def _highest_of_day(simulator: Simulator, day: int, scale: ndarray, n: int, kept: int) -> ndarray:
    top, step = np.empty((0, scale.shape[1])), simulator.block_shape(n)[0]
    for start in range(0, n, step):
        top = _keep(
            np.vstack([top, simulator.draw(day, scale[0], start, min(start + step, n))]), kept
        )
    return top


def _keep(values: ndarray, kept: int) -> ndarray:
    return values if len(values) <= kept else np.partition(values, -kept, axis=0)[-kept:].copy()


def _missed(events: Events, others: ndarray, periods: ndarray) -> ndarray:
    """(period, site): how many of a site's highest seasonal maxima fell off the events."""
    on_events = np.full(others.shape, -np.inf, np.float32)
    season = events.member_season[events.is_event]
    for number in np.unique(season):
        on_events[number] = np.fmax(
            on_events[number], np.fmax.reduce(events.values[season == number])
        )
    order = np.argsort(-np.maximum(on_events, others), axis=0, kind="stable")
    missed = np.cumsum(np.take_along_axis(others > on_events, order, axis=0), axis=0)
    # The seasons that pass the level, and some more: a long period has too few to judge by.
    seasons = np.isfinite(np.maximum(on_events, others)).sum(axis=0)  # in which a site has data
    count = np.minimum(np.maximum(8, 1.5 * seasons / periods[:, None]), seasons).astype(int)
    return np.take_along_axis(missed, count - 1, axis=0) / count
