"""The record's seasons beside simulated ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import bdtrc, ndtri

from ...inputs.units import Meaning, about
from ...inputs.values import Limits
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..state import SeasonState
from ..tail import Tail
from .observed import observe
from .sampling import simulate_statistic
from .statistics import Statistic, highest_risk, of_risk, take_of_risk

_SPELL = 0.9  # the quantile of r that a spell passes
_PEAK_DAYS = 5
_CLIMATES = 5  # that are simulated, between which those of the seasons are interpolated
_UNLIKELY = 0.005  # for a right model to be flagged by each of two tests


def usual_statistics(state: SeasonState) -> dict[str, Statistic]:
    """Peaks, spells and the seasonal mean of r."""
    tail, record = state.variable.tail, state.record
    level = tail.orient(np.nanquantile(tail.orient(record.risk[record.is_train]), _SPELL))
    name = f"longest spell at or {'above' if tail is Tail.UPPER else 'below'} {level:.3g}"
    spell = of_risk(
        state, partial(_longest, level=level, tail=tail), Meaning("", "day", name), Tail.UPPER
    )
    return {
        "peak": highest_risk(state, tail),
        f"{_PEAK_DAYS}-day peak": highest_risk(state, tail, _PEAK_DAYS),
        "longest spell": spell,
        "mean": of_risk(state, _mean, state.variable.risk_meaning("seasonal mean of"), Tail.UPPER),
    }


def _mean(risk: ndarray) -> ndarray:
    return np.nanmean(risk, axis=1)


def _longest(risk: ndarray, level: float, tail: Tail) -> ndarray:
    is_beyond = tail.orient(risk - level) >= 0
    total = np.cumsum(is_beyond, axis=1)
    return (total - np.maximum.accumulate(np.where(is_beyond, 0, total), axis=1)).max(axis=1) * 1.0


def stacked(statistics: dict[str, Statistic]) -> Statistic:
    """Statistics of r as one, along ``statistic``."""
    reducers = [statistic.of_risk for statistic in statistics.values() if statistic.of_risk]
    attrs = [statistic.meaning.attrs() for statistic in statistics.values()]
    coords = {
        "statistic": list(statistics),
        "statistic_units": ("statistic", [described["units"] for described in attrs]),
        "description": ("statistic", [described["long_name"] for described in attrs]),
    }
    reduce = partial(_each, reducers)
    return Statistic(
        take=partial(take_of_risk, reduce),
        template=xr.DataArray(np.zeros(len(statistics)), coords, "statistic"),
        cells=np.arange(len(statistics)),
        meaning=Meaning("statistic", long_name="statistic, in its statistic_units"),
        tail=Tail.UPPER,
        limits=Limits(),
        of_risk=reduce,
    )


def _each(reducers: list[Callable[[ndarray], ndarray]], risk: ndarray) -> ndarray:
    return np.column_stack([reduce(risk) for reduce in reducers])


def check(state: SeasonState, statistic: Statistic, n: int, seed: int) -> xr.Dataset:
    """Where each observed season lies among simulated seasons of its own climate."""
    statistic, is_held_out = replace(statistic, tail=Tail.UPPER), state.record.is_held_out
    numbers = np.flatnonzero(is_held_out if is_held_out.any() else ~is_held_out)
    observed = observe(state, statistic, numbers).whole()
    seen, change = observed.values, state.changes[observed.numbers]
    knots = np.unique(np.linspace(change.min(), change.max(), _CLIMATES))
    simulated = simulate_statistic(
        state.simulator, statistic, list(map(Scenario, knots)), range(n), seed
    )
    simulated.sort(axis=1)

    low, high, below, ties = np.empty((4, *seen.shape))
    for row, place in enumerate(np.interp(change, knots, np.arange(len(knots)))):
        left, share = int(place), place % 1
        expected = simulated[left] + share * (
            simulated[min(left + 1, len(knots) - 1)] - simulated[left]
        )
        low[row], high[row] = expected[n // 20], expected[-1 - n // 20]
        below[row], ties[row] = (
            (expected < seen[row]).mean(axis=0),
            (expected == seen[row]).mean(axis=0),
        )
    rank = np.where(np.isnan(seen), np.nan, below + ties / 2)
    is_outside = (seen < low) | (seen > high)

    # A right model leaves one season in ten outside, and its ranks are uniform.
    count = np.isfinite(seen).sum(axis=0)
    mean_rank = np.nansum(rank, axis=0) / np.where(count, count, np.nan)
    # Held-out seasons also meet the error of the fit.
    error = np.sqrt((1 / np.maximum(count, 1) + is_held_out.any() / state.record.worth) / 12)
    is_suspect = abs(mean_rank - 0.5) > -ndtri(_UNLIKELY / 2) * error
    is_suspect |= bdtrc(is_outside.sum(axis=0) - 1, count, 0.1) < _UNLIKELY
    sample = "held-out" if is_held_out.any() else "training"
    _warn_if_suspect(statistic, is_suspect, sample)
    meaning = statistic.meaning
    return xr.Dataset(
        {
            "observed": observed.label(seen, meaning.attrs()),
            "simulated_low": observed.label(
                low, meaning.attrs("5% of simulated seasons lie below")
            ),
            "simulated_high": observed.label(
                high, meaning.attrs("5% of simulated seasons lie above")
            ),
            "rank": observed.label(
                rank, about("share of simulated seasons below the observed one")
            ),
            "is_outside": observed.label(is_outside, about("lies outside the simulated range")),
            "mean_rank": statistic.label(
                mean_rank, (), about("mean rank, which should be near 0.5")
            ),
            "is_suspect": statistic.label(is_suspect, (), about("the misses are more than chance")),
        },
        attrs={"sample": sample, "n": n, "seed": str(seed)},
    )


def _warn_if_suspect(statistic: Statistic, is_suspect: ndarray, sample: str) -> None:
    if "statistic" in statistic.template.coords:
        what = f"their {', '.join(statistic.template.statistic.values[is_suspect])}"
    else:
        count_text = f", in {is_suspect.sum():,} of its {len(is_suspect):,} values"
        what = "this statistic" + count_text * (len(is_suspect) > 1)
    if is_suspect.mean() > 0.05:  # among many sites, chance flags a few
        warn(
            f"The {sample} seasons differ from simulated ones by more than chance in {what}. See "
            "is_suspect. If the climate has changed, fit with a covariate."
        )
