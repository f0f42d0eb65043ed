"""The days that stand for a season, and the events that each is expected to bring to it."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.optimize import minimize
from scipy.special import expit

from ..inputs.time.calendar import Days
from ..inputs.types import NewData, TimeSelection
from ..numerics.losses import LogLoss
from ..parts.chain import Chain
from ..parts.laws import DayTerms

_MOST_SHORT = 1.4  # how many times too seldom the occurrence may bring the record's highest risks


@dataclass(frozen=True)
class Climate:
    """Some days, with the chain that reads their predictors."""

    chain: Chain
    days: Days
    events: ndarray  # (day,): their sum is the number of events in a season

    @classmethod
    def of(
        cls, chain: Chain, time: TimeSelection | Days, data: NewData, parts: tuple[str, ...]
    ) -> "Climate":
        """Without an occurrence part, the training events stand for themselves."""
        events = chain.events
        if chain.occurrence is None and time is None and data is None:
            each = events.season_length / events.is_train.sum()
            return cls(chain, events.days[events.training], np.full(len(events.training), each))
        chain.require("A return level for chosen days", "occurrence")
        asked, days = chain.at(time, data, ("occurrence", *parts))
        if (line := correction(chain)) is None:
            chance = expit(asked.need_occurrence("A return level").theta(days))
        else:
            chance = corrected_chances(asked, days, line)
        return cls(asked, days, chance * events.season_length / len(days))


def correction(chain: Chain) -> ndarray | None:
    """A logistic line for Pr(event), if the intensity knows better than the occurrence.

    An occurrence that lacks a predictor spreads the events over days that the intensity knows to
    be mild, and every sum over days would then come out too low.
    """
    events, radius = chain.events, chain.radius
    if radius is None or not (radius.line[1] or radius.typical_scale):
        return None
    days, is_event = events.days[events.is_train], events.is_event[events.is_train]
    theta, day_terms = chain.need_occurrence("A frequency").theta(days), chain.day_terms(days)
    high = np.sort(events.risk[events.training])[-3] - events.threshold
    by_events, by_occurrence = (
        radius.passing(day_terms, weight)(0.999 * high, slice(None)) @ radius.posterior.weight
        for weight in (is_event.astype(float), expit(theta))
    )
    if by_events <= _MOST_SHORT * by_occurrence:
        return None
    terms, loss = _side_by_side(theta, day_terms), LogLoss(is_event.astype(float))
    start = np.array([0.0, 1, 0, 0])

    def objective(line: ndarray) -> tuple[float, ndarray]:
        odds, pull = terms @ line, (line - start) / 100  # it keeps a perfect predictor finite
        value = loss.value(odds).sum() + pull @ (line - start) / 2
        return value, loss.derivatives(odds)[0] @ terms + pull

    return minimize(objective, start, jac=True, method="BFGS").x


def corrected_chances(chain: Chain, days: Days, line: ndarray) -> ndarray:
    """Pr(event) on some days, by the line of a `correction`."""
    theta = chain.need_occurrence("A frequency").theta(days)
    return expit(_side_by_side(theta, chain.day_terms(days)) @ line)


def _side_by_side(theta: ndarray, terms: DayTerms) -> ndarray:
    return np.column_stack([np.ones(len(theta)), theta, terms.index, terms.offset])
