"""The chance that one place is extreme, given that another is."""

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import betainc

from ...extremes.events.events import Events
from ...inputs.meaning import about
from ...inputs.space import sphere
from ...inputs.time.calendar import Days
from ...inputs.types import NewData, Place, TimeSelection
from ...numerics.verification import quantiles
from ...runtime import checks
from ...runtime.messages import warn
from ..parts.state import EventState
from ..simulation.processes import LIMITING, MANY_TIES, warn_of_limit
from ..simulation.simulator import each_day
from .pairs import simulated_together, together

# The limit is held against the record at this quantile of the events: the highest at which a
# hundred events still say something. A warning needs a difference that matters and is no accident.
_RECORD_QUANTILE, _NOTABLE, _SIGNIFICANCE = 0.8, 0.1, 0.05
# Simulated fields by default: for each day, and in all. The chance has an error of 0.035 with the
# first, and of 0.01 with the second.
_EACH_DAY, _IN_ALL = 1000, 10_000


def in_the_limit(
    state: EventState, a: Place, b: Place, *, quantile: float, time: TimeSelection, data: NewData
) -> xr.DataArray:
    """π between two points, by day."""
    if quantile != _RECORD_QUANTILE:
        raise ValueError("The limit is the same at every level. Give quantile or calibrate=False.")
    extent, events = state.need_extent("joint_exceedance"), state.events
    pair = _pair(events, a, b)
    lat, lon = np.array([a, b], dtype=float).T
    distance = np.array([extent.dependence.distance(*sphere.project(lat, lon, extent.plane.wkt))])

    def chance(source: EventState, days: Days) -> ndarray:
        theta = source.need_extent("joint_exceedance").daily.theta(days)
        return extent.dependence.joint_exceedance(distance, theta)

    asked, days = state.at(time, data, ("extent",))
    if events.tied_share > MANY_TIES:
        warn_of_limit(state)
    elif pair[0] != pair[1]:
        _warn_if_contradicted(events, pair, chance(state, events.days[events.training]).mean())
    attrs = about("limiting probability of an extreme at one point, given one at the other")
    return days.label(chance(asked, days), attrs | LIMITING, "joint_exceedance")


def at_quantile(
    state: EventState,
    a: Place,
    b: Place,
    *,
    quantile: float,
    time: TimeSelection,
    data: NewData,
    n: int | None,
    seed: int,
) -> xr.DataArray:
    """Pr(both sites are extreme) / Pr(one is), among each day's calibrated fields."""
    state.need_extent("joint_exceedance")
    events = state.events
    pair, quantile = _pair(events, a, b), checks.number(quantile, "quantile", 0, 1)
    level = _levels(events, pair, float(events.as_levels(np.array(quantile))))
    seen_both, seen_one = together(events.observed(events.training), pair, level)[:, 0]
    if not seen_one:
        raise ValueError(
            f"On the events with data at both places, {events.meaning.name!r} never passes its "
            f"{quantile:g} quantile at either. Use a less extreme quantile, or other places."
        )
    state, days = state.at(time, data, ("intensity", "extent"), events_only=True)
    n = max(_EACH_DAY, _IN_ALL // len(days)) if n is None else checks.count(n, "n")
    checks.work(n * len(days) * len(state.events.sites), f"n={n:,} on {len(days):,} days", n)
    counts = each_day(state, days, checks.seed(seed), True, simulated_together, n, pair, level)
    both, one = counts[..., 0].T
    if not one.any():
        raise ValueError("No simulated field is extreme at either place on these days. Raise n.")
    pooled = both.sum() / one.sum()
    name = "probability of an extreme at one place, given one at the other"
    # One field's worth of the pooled value gives an answer on a day with no extreme field.
    result = days.label((both + pooled) / (one + 1), about(name), "joint_exceedance")
    return result.assign_attrs(quantile=quantile).assign_coords(
        pooled=((), pooled, about(f"{name}, among the fields of all these days")),
        observed=((), seen_both / seen_one, about(f"{name}, among the training events")),
    )


def _pair(events: Events, a: Place, b: Place) -> ndarray:
    """The nearest sites, as (2, 1)."""
    return np.array(
        [[events.sites.nearest(p, f"The point {name}")] for p, name in ((a, "a"), (b, "b"))]
    )


def _levels(events: Events, pair: ndarray, quantile: float) -> ndarray:
    """That quantile of the training events at the pair's sites, and infinity at the others."""
    level, sites = np.full(len(events.sites), np.inf), pair.ravel()
    level[sites] = quantiles(np.sort(events.observed(events.training)[:, sites], axis=0), quantile)
    return level


def _warn_if_contradicted(events: Events, pair: ndarray, limit: float) -> None:
    level = _levels(events, pair, _RECORD_QUANTILE)
    both, one = together(events.observed(events.training), pair, level)[:, 0]
    if not one or abs(both / one - limit) < _NOTABLE:
        return
    # The binomial chance of a count at least as far from the limit as that of the record.
    if both / one > limit:
        tail = betainc(both, one - both + 1, limit)
    else:
        tail = betainc(one - both, both + 1, 1 - limit)
    if tail < _SIGNIFICANCE:
        warn(
            f"The limiting process gives these places a chance of {limit:.2f} of being extreme "
            f"together, but the record has {both / one:.2f} at the {_RECORD_QUANTILE} quantile of "
            "its events. Leave out calibrate=False for the chance among calibrated fields."
        )
