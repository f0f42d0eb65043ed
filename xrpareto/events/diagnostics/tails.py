"""Checks of the tails: at sites, and of the risk."""

import itertools

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import ndtr

from ...extremes.events.search import MIN_EVENTS
from ...inputs.meaning import about
from ...inputs.types import Numbers, Places
from ...numerics import gpd
from ...numerics.ranks import normal_scores
from ...results.confidence import Confidence
from ...runtime import checks
from ..parts.state import EventState
from ..simulation.processes import LIMITING
from ..simulation.simulator import Simulator, each_day
from .selection import find_places, resample_seasons

_POOL = 10_000  # simulated fields for each period of a QQ plot


def qq(
    state: EventState, places: Places, *, n: int, seed: int, calibrate: bool, confidence: Confidence
) -> xr.Dataset:
    """Sorted excesses, the quantiles expected of them, and bands that allow for spells."""
    part, events = state.need_intensity("qq"), state.events
    n, rng = checks.count(n, "n", 2), np.random.default_rng(seed := checks.seed(seed))
    named = find_places(events, places)
    sites, rows = list(named.values()), np.flatnonzero(events.is_event)
    checks.memory(48 * n * len(rows), f"qq with n={n:,}", "Use a smaller n.")
    is_train, b = events.is_train[rows], events.local_threshold[sites]
    periods = {"training": is_train} | ({} if is_train.all() else {"held-out": ~is_train})
    excess = events.values[:, sites] - b
    calibrate = checks.flag(calibrate, "calibrate") and state.calibration is not None
    if calibrate:
        pools = [_simulated(state, rows[days], sites, seed) - b for days in periods.values()]
    else:
        scale = part.scale(events.sites, events.days[rows])[:, sites]
        usual = scale[is_train].mean(axis=0)
        excess *= usual / scale

    def quantiles(levels: ndarray, place: int, period: int) -> ndarray:
        if not calibrate:
            return usual[place] * gpd.from_exponential(-np.log1p(-levels), part.shape)
        pool = pools[period][:, place]
        pool = np.sort(pool[pool > 0]) if (pool > 0).any() else np.zeros(1)
        return np.interp(levels, np.linspace(0, 1, len(pool)), pool)

    longest = max(int((excess[days] > 0).sum(axis=0).max()) for days in periods.values())
    table = np.full((4, len(sites), len(periods), longest), np.nan)
    spell = np.searchsorted(events.days[rows].spell_starts, np.arange(len(rows)), side="right")
    for place, period in np.ndindex(table.shape[1:3]):
        chosen = list(periods.values())[period] & (excess[:, place] > 0)
        x, likeness = np.sort(excess[chosen, place]), _likeness(excess[:, place], spell)
        shared, alone = rng.standard_normal((2, n, len(x)))
        of_spell = shared[:, np.unique(spell[chosen], return_inverse=True)[1]]
        chances = ndtr(np.sqrt(likeness) * of_spell + np.sqrt(1 - likeness) * alone)
        band = np.quantile(np.sort(chances), confidence.ends, axis=0)
        levels = np.vstack([np.arange(1, len(x) + 1) / (len(x) + 1), band])
        curves = np.vstack([x, quantiles(levels, place, period)])
        table[:, place, period, : len(x)] = events.tail.orient(b[place] + curves)
    table[2:] = np.sort(table[2:], axis=0)
    lower, upper = confidence.end_names("band")
    names = {
        "observed": "observed quantile",
        "expected": "fitted quantile",
        "lower": lower,
        "upper": upper,
    }
    return xr.Dataset(
        {
            key: (("place", "period", "rank"), values, events.meaning.attrs(name))
            for (key, name), values in zip(names.items(), table, strict=True)
        },
        {"place": list(named), "period": list(periods), "rank": np.arange(1, longest + 1)},
        confidence.attrs() | ({} if calibrate else LIMITING),
    )


def _likeness(excess: ndarray, spell: ndarray) -> float:
    """The correlation of the normal scores z of two excesses in one spell.

    Over a spell's pairs, Σ zᵢ·zⱼ = (Σ z)² − Σ z².
    """
    spell, count = spell[excess > 0], np.bincount(spell[excess > 0])
    if not (pairs := count @ (count - 1)):
        return 0.0
    scores = normal_scores(excess[excess > 0])
    products = (np.bincount(spell, scores) ** 2).sum() - scores @ scores
    return float(np.clip(products / pairs / max(np.mean(scores**2), 1e-12), 0, 1))


def _simulated(state: EventState, rows: ndarray, sites: list[int], seed: int) -> ndarray:
    """(field, site), pooled over some event days."""
    days, n = state.events.days[rows], -(-_POOL // len(rows))
    drawn = each_day(state, days, seed, True, Simulator.at_sites, n, np.array(sites))
    return drawn.reshape(-1, len(sites))


def threshold_stability(
    state: EventState, quantiles: Numbers | None, n: int, seed: int, confidence: Confidence
) -> xr.Dataset:
    """A GPD fitted to r above each threshold, on the training days and on resampled seasons."""
    events, rng = state.events, np.random.default_rng(checks.seed(seed))
    risk = events.risk[events.is_train]
    if quantiles is None:
        rarest = min(max(2 * MIN_EVENTS / len(risk), 0.005), 0.4)
        quantiles = 1 - np.geomspace(max(0.2, 1.5 * rarest), rarest, 12)
    levels = checks.numbers(quantiles, "quantiles", 0, 1)
    thresholds = np.quantile(risk, events.as_levels(levels))
    count = (risk > thresholds[:, None]).sum(axis=1)
    if count.min() < MIN_EVENTS / 2:
        raise ValueError(
            f"Only {count.min()} training days lie beyond the {levels[count.argmin()]:g} quantile. "
            "Use lower quantiles."
        )
    n = checks.count(n, "n", 2)
    checks.memory(
        48 * n * int(count.max()), f"threshold_stability with n={n:,}", "Use a smaller n."
    )
    resampled = (events.risk[resample_seasons(events, rng)] for _ in range(n))
    samples = [r[r > thresholds.min()] for r in itertools.chain([risk], resampled)]
    padded = np.full((len(samples), max(map(len, samples))), -np.inf)
    for row, r in zip(padded, samples, strict=True):
        row[: len(r)] = r
    shapes = [gpd.fit_each((padded - u)[(padded > u).any(axis=1)])[1] for u in thresholds]
    lower, upper = np.transpose([np.quantile(s[1:], confidence.ends) for s in shapes])
    return xr.Dataset(
        {
            "shape": ("threshold", [float(s[0]) for s in shapes], about("tail index of the risk")),
            "lower": ("threshold", lower, about(confidence.end_names()[0])),
            "upper": ("threshold", upper, about(confidence.end_names()[1])),
            "count": ("threshold", count, about("training days beyond the threshold")),
        },
        {
            "threshold": (
                "threshold",
                events.tail.orient(thresholds),
                events.meaning.attrs("threshold"),
            ),
            "quantile": ("threshold", levels, about("quantile of the risk")),
        },
        confidence.attrs(),
    )
