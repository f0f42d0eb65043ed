"""Fit the shorter memory of the days that are not extreme, where the record shows a need for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq

from ...numerics.ranks import standardized
from ..climate.season_values import season_means
from ..weather.autoregression import correlation_root, mean_products
from ..weather.daily import DailyDistribution
from ..weather.memory import ORDER, Memory, fit_memory
from ..weather.scatter import FarSide

# The skewness from which the far side rules a season's mean. Rivers have 2 to 5, and heat under 1.
_SKEWED = 1.0
# By this factor, and by two standard errors, simulated means may spread too widely. It is a choice.
_TOLERATED = 1.25
_TRIAL_SEASONS = 400  # which tell that spread to about 5%


def fit_far_side(daily: DailyDistribution, scores: ndarray, memory: Memory) -> FarSide | None:
    """From the record's path (season, day), and the ``memory`` of its extreme side.

    The order of the other days is kept just so far that seasonal means spread as in the record.
    """
    if np.mean(standardized(daily.ordinary.risks) ** 3) > -_SKEWED:
        return None
    lags = fit_memory(-scores[..., None]).correlations(ORDER + 1)[1:]
    if lags[-1] >= memory.correlations(ORDER + 1)[-1]:
        return None

    def means(path: ndarray) -> ndarray:
        level = (1 - daily.cycle.chance(path)) / (1 - daily.events.rate)
        found = season_means(daily.ordinary.quantile(level))
        return found[np.isfinite(found)]

    seen, far = means(scores), FarSide(Memory.of_lags(lags, 0.0), 1.0)
    shape = 2, _TRIAL_SEASONS, 1 + scores.shape[1]
    of_path, white = np.random.default_rng(0).standard_normal(shape)
    path = memory.seasons(of_path)

    def surplus(kept: float) -> float:
        """The logarithm of the simulated spread over the record's."""
        simulated = means(replace(far, kept=kept).apply(path, white))
        return float(np.log(simulated.std() / seen.std(ddof=1)))

    if surplus(1.0) < max(np.log(_TOLERATED), 2 / np.sqrt(2 * len(seen))):
        return None
    return replace(far, kept=0.0 if surplus(0.0) >= 0 else brentq(surplus, 0, 1, xtol=0.02))


def linked(sides: Sequence[FarSide | None], paths: ndarray) -> list[FarSide | None]:
    """With their noise as correlated as the variables' paths (season, day, variable) are."""
    chosen = [number for number, side in enumerate(sides) if side]
    root = np.zeros((len(sides), len(sides)))
    if chosen:
        root[np.ix_(chosen, chosen)] = correlation_root(mean_products(*[paths[..., chosen]] * 2))
    pairs = zip(sides, root.tolist(), strict=True)
    return [side and replace(side, mixture=tuple(weights)) for side, weights in pairs]
