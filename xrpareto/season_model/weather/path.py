"""The path of the risk through a season: how rare each day is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from ...numerics.ranks import normal_scores
from ..record.timetable import Timetable
from .memory import HIGH, Memory, fit_memory

_SCORES = np.linspace(-9, 9, 361)
_LEAST_VARIANCE = 0.2  # of a day's scores, over that of a usual day
_TIED = 0.02  # the share of days at the lowest risk from which they count as censored
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class RiskCycle:
    """The seasonal cycle of a Gaussian series, the path. Its level on a day is that of r."""

    mean: ndarray  # (day,)
    deviation: ndarray  # (day,)

    def chance(self, scores: ndarray, day: ndarray | slice = slice(None)) -> ndarray:
        """The share of all days that pass standard normal ``scores`` on these days of a season."""
        z = self.mean[day] + self.deviation[day] * scores
        return np.exp(np.interp(z, _SCORES, self._log_chances))

    @cached_property
    def _log_chances(self) -> ndarray:
        """The exact law of z is a mixture over the days."""
        each = log_ndtr((self.mean - _SCORES[:, None]) / self.deviation)
        return logsumexp(each, axis=1) - np.log(len(self.mean))


def waves(dates: ndarray) -> ndarray:
    """A constant and a few annual harmonics (day, term), for a season's dates as mmdd."""
    angle = 2 * np.pi * ((dates // 100 - 1) / 12 + (dates % 100 - 0.5) / 366)
    orders = range(1, int(np.clip(len(dates) // 75, 1, 3)) + 1)
    terms = np.column_stack([wave(k * angle) for k in orders for wave in (np.cos, np.sin)])
    # In a short season these are nearly one line, so they are made orthogonal.
    basis, sizes, _ = np.linalg.svd(terms - terms.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-6 * sizes[0]] * len(dates) ** 0.5
    return np.column_stack([np.ones(len(dates)), basis * np.sign(basis[:1])])


def fit_path(risk: ndarray, table: Timetable, share: ndarray) -> tuple[RiskCycle, Memory]:
    """From r on the days of a timetable, each of which stands for a ``share`` of a season."""
    cycle, rng = waves(table.season.dates), np.random.default_rng(0)
    is_tied = risk == risk.min()
    ceiling = ndtri(min(share @ is_tied, 0.99))
    scores = _weighted_scores(risk, share)

    def smooth(values: ndarray) -> ndarray:
        return cycle @ np.linalg.lstsq(cycle[table.place], values, rcond=None)[0]

    # A dry day says only that its score is low, so such scores are drawn and the fit is repeated.
    for _ in range(_ROUNDS if is_tied.mean() > _TIED else 1):
        mean = smooth(scores)
        variance = smooth((scores - mean[table.place]) ** 2)
        deviation = np.sqrt(np.maximum(variance, _LEAST_VARIANCE * variance.mean()))
        day_mean, day_deviation = mean[table.place], deviation[table.place]
        if is_tied.mean() > _TIED:
            below = ndtr((ceiling - day_mean) / day_deviation) * rng.uniform(1e-9, 1, len(risk))
            drawn = day_mean + day_deviation * ndtri(np.maximum(below, 1e-300))
            scores = np.where(is_tied, drawn, scores)
    plain = normal_scores((scores - day_mean) / day_deviation)
    memory = fit_memory(table.by_season(plain[:, None]), max(HIGH, ceiling))
    return RiskCycle(mean, deviation), memory


def _weighted_scores(values: ndarray, share: ndarray) -> ndarray:
    """Normal scores of a weighted sample. Ties share the middle of their levels."""
    place = np.unique(values, return_inverse=True)[1]
    mass = np.bincount(place, share)
    return ndtri((np.cumsum(mass) - mass / 2)[place] / mass.sum())
