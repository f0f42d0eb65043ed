"""The record's seasons beside simulated ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import bdtrc, ndtri

from ..inputs.units import Meaning, about
from ..inputs.values import Limits
from ..runtime.messages import warn
from .climate import Setting
from .fitted import Seasons
from .observed import observe
from .sampling import measured
from .statistics import Measure, highest_risk, of_risk, risk_meaning, take_of_risk

_SPELL = 0.9  # the quantile of r that a spell passes
_PEAK_DAYS = 5
_CLIMATES = 5  # that are simulated, between which those of the seasons are interpolated
_UNLIKELY = 0.005  # for a right model to be flagged by each of two tests


def usual_statistics(seasons: Seasons) -> dict[str, Measure]:
    """Peaks, spells and the seasonal mean of r."""
    sign, record = seasons.sign, seasons.record
    level = sign * np.nanquantile(sign * record.risk[record.is_train], _SPELL)
    name = f"longest spell at or {'above' if sign > 0 else 'below'} {level:.3g}"
    spell = of_risk(seasons, partial(_longest, level=level, sign=sign), Meaning("", "day", name), 1)
    return {
        "peak": highest_risk(seasons, sign),
        f"{_PEAK_DAYS}-day peak": highest_risk(seasons, sign, _PEAK_DAYS),
        "longest spell": spell,
        "mean": of_risk(seasons, _mean, risk_meaning(seasons, "seasonal mean of"), 1),
    }


def _mean(risk: ndarray) -> ndarray:
    return np.nanmean(risk, axis=1)


def _longest(risk: ndarray, level: float, sign: int) -> ndarray:
    is_beyond = sign * risk >= sign * level
    total = np.cumsum(is_beyond, axis=1)
    return (total - np.maximum.accumulate(np.where(is_beyond, 0, total), axis=1)).max(axis=1) * 1.0


def stacked(measures: dict[str, Measure]) -> Measure:
    """Statistics of r as one, along ``statistic``."""
    reducers = [measure.of_risk for measure in measures.values() if measure.of_risk]
    attrs = [measure.meaning.attrs() for measure in measures.values()]
    coords = {
        "statistic": list(measures),
        "statistic_units": ("statistic", [own["units"] for own in attrs]),
        "description": ("statistic", [own["long_name"] for own in attrs]),
    }
    reduce = partial(_each, reducers)
    return Measure(
        take=partial(take_of_risk, reduce),
        template=xr.DataArray(np.zeros(len(measures)), coords, "statistic"),
        cells=np.arange(len(measures)),
        meaning=Meaning("statistic", long_name="statistic, in its statistic_units"),
        sign=1,
        limits=Limits(),
        of_risk=reduce,
    )


def _each(reducers: list[Callable[[ndarray], ndarray]], risk: ndarray) -> ndarray:
    return np.column_stack([reduce(risk) for reduce in reducers])


def check(seasons: Seasons, measure: Measure, n: int, seed: int) -> xr.Dataset:
    """Where each observed season lies among simulated seasons of its own climate."""
    measure, is_held_out = replace(measure, sign=1), seasons.record.is_held_out
    numbers = np.flatnonzero(is_held_out if is_held_out.any() else ~is_held_out)
    observed = observe(seasons, measure, numbers).whole()
    seen, change = observed.values, seasons.changes[observed.numbers]
    knots = np.unique(np.linspace(change.min(), change.max(), _CLIMATES))
    simulated = measured(seasons.drawer, measure, list(map(Setting, knots)), range(n), seed)
    simulated.sort(axis=1)

    low, high, below, ties = np.empty((4, *seen.shape))
    for row, place in enumerate(np.interp(change, knots, np.arange(len(knots)))):
        left, share = int(place), place % 1
        own = simulated[left] + share * (simulated[min(left + 1, len(knots) - 1)] - simulated[left])
        low[row], high[row] = own[n // 20], own[-1 - n // 20]
        below[row], ties[row] = (own < seen[row]).mean(axis=0), (own == seen[row]).mean(axis=0)
    rank = np.where(np.isnan(seen), np.nan, below + ties / 2)
    is_outside = (seen < low) | (seen > high)

    # A right model leaves one season in ten outside, and its ranks are uniform.
    count = np.isfinite(seen).sum(axis=0)
    mean_rank = np.nansum(rank, axis=0) / np.where(count, count, np.nan)
    # Held-out seasons also meet the error of the fit.
    error = np.sqrt((1 / np.maximum(count, 1) + is_held_out.any() / seasons.record.worth) / 12)
    is_suspect = abs(mean_rank - 0.5) > -ndtri(_UNLIKELY / 2) * error
    is_suspect |= bdtrc(is_outside.sum(axis=0) - 1, count, 0.1) < _UNLIKELY
    sample = "held-out" if is_held_out.any() else "training"
    _warn_if_suspect(measure, is_suspect, sample)
    meaning = measure.meaning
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
            "mean_rank": measure.label(mean_rank, (), about("mean rank, which should be near 0.5")),
            "is_suspect": measure.label(is_suspect, (), about("the misses are more than chance")),
        },
        attrs={"sample": sample, "n": n, "seed": str(seed)},
    )


def _warn_if_suspect(measure: Measure, is_suspect: ndarray, sample: str) -> None:
    if "statistic" in measure.template.coords:
        what = f"their {', '.join(measure.template.statistic.values[is_suspect])}"
    else:
        some = f", in {is_suspect.sum():,} of its {len(is_suspect):,} values"
        what = "this statistic" + some * (len(is_suspect) > 1)
    if is_suspect.mean() > 0.05:  # among many sites, chance flags a few
        warn(
            f"The {sample} seasons differ from simulated ones by more than chance in {what}. See "
            "is_suspect. If the climate has changed, fit with a covariate."
        )
