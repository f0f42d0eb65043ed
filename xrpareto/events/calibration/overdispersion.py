"""Overdispersion of the number of spells between seasons, as under El Niño or over a dry soil.

A share c of the variance of r's normal score is common to all the days of a season. Spells then
crowd into some seasons, and fewer seasons have any than their mean number suggests.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.special import logsumexp, ndtr, ndtri, xlogy

from ...extremes.events.events import Events

# The shares of the variance that a season may have in common. Near 1, its days would all be alike.
_SHARES = np.linspace(0, 0.9, 46)
_CLEAR_GAIN = 2.0  # in log-likelihood, which chance gives about once in forty records
_STATES = np.linspace(-4, 9, 131)  # of a season; far extremes come from the highest
_STATE_WEIGHTS = np.exp(-(_STATES**2) / 2) / np.exp(-(_STATES**2) / 2).sum()


def _in_each_state(chance: ndarray | float, share: float) -> ndarray:
    """A day's chance of passing a level, along a last axis of the season's states."""
    return ndtr((ndtri(np.asarray(chance))[..., None] + share**0.5 * _STATES) / (1 - share) ** 0.5)


def fit_seasonal_share(events: Events) -> float:
    """The share c that best explains each season's number of spells, if it clearly does."""
    days, is_event = events.days[events.is_train], events.is_event[events.is_train]
    season = np.unique(events.member_season[events.is_train], return_inverse=True)[1]
    starts = np.flatnonzero(is_event)[days[is_event].spell_starts]
    spells = np.bincount(season[starts], minlength=season.max() + 1)
    # A season with gaps expects only the spells of the parts that it has.
    part = events.calendar.part(events.days)[events.is_train]
    by_part = np.bincount(part[starts], minlength=part.max() + 1) / np.maximum(np.bincount(part), 1)
    expected = np.bincount(season, by_part[part])

    def log_likelihood(share: float) -> float:
        chance = _in_each_state(is_event.mean(), share)
        factor = chance * (1 - chance)  # a spell starts where an event follows a day without one
        mean = np.outer(expected, factor / (factor @ _STATE_WEIGHTS))
        return logsumexp(xlogy(spells[:, None], mean) - mean, b=_STATE_WEIGHTS, axis=1).sum()

    heights = np.array([log_likelihood(share) for share in _SHARES])
    return float(_SHARES[heights.argmax()]) if heights.max() > heights[0] + _CLEAR_GAIN else 0.0


@dataclass(frozen=True)
class Overdispersion:
    """The link between a season's mean number of days beyond a level, and its chance of any."""

    share: float
    length: float  # of a season, in days
    spells_per_day: Callable[[ndarray], ndarray]  # at the level that a day passes with a chance

    def chance(self, days: ndarray | float) -> ndarray:
        """The chance of one spell or more. Each season's comes before the mean over seasons."""
        daily = np.minimum(np.asarray(days) / self.length, 1)
        trials = self.length * self.spells_per_day(daily)
        return -np.expm1(-trials[..., None] * _in_each_state(daily, self.share)) @ _STATE_WEIGHTS

    def days(self, chance: ndarray) -> ndarray:
        """The inverse of `chance`, by bisection of the logarithm."""
        low, high = np.log(chance), np.full(chance.shape, np.log(self.length))
        for _ in range(40):
            middle = (low + high) / 2
            is_low = self.chance(np.exp(middle)) < chance
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.exp(low)
