"""Whether the high or the low values of a user's statistic are the rare ones."""

from functools import partial

import numpy as np
from numpy import ndarray

from ...inputs.tail import Tail
from ...numerics.ranks import midranks, standardized
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from .probing import SEVERE, quietly
from .sampling import in_blocks
from .statistic import Statistic

# Seasons, and the rank correlation that chance passes among them in about one column of 10,000.
_TRIED, _CLEAR = 200, 0.27
_MOSTLY = 0.8  # of the seasons. If more have one value, no correlation can be clear
_FEW = 0.1  # of the clear columns. So many may point the other way, as a map's far corners do


def rare_side(simulator: SeasonSimulator, statistic: Statistic, scenario: Scenario) -> Tail:
    """The high side, unless all variables have lower tails and the statistic is no yes or no.

    There it is the side that clearly goes with the model's extremes, or else the low one. So the
    rare winter has a low minimum, and a high count of frost days.
    """
    if statistic.is_yes_or_no or any(variable.tail.is_upper for variable in simulator.variables):
        return Tail.UPPER
    usual, extremity = _trial(simulator, statistic, scenario)
    links = _links(usual, extremity)
    if not (abs(links) > _CLEAR).any() and _is_stuck(usual):
        # A rare count shows its side only when the same weather is made milder and harsher.
        mild, harsh = (
            _trial(simulator, statistic, scenario._replace(severity=severity))[0]
            for severity in (-SEVERE, SEVERE)
        )
        if not np.nan_to_num([mild, usual, harsh]).any():  # it counts what is rarer still
            return Tail.UPPER
        signs = np.sign(np.nan_to_num(harsh - mild))
        links = signs.sum(axis=0) / np.maximum(abs(signs).sum(axis=0), 1)
    rising, falling = (links > _CLEAR).sum(), (links < -_CLEAR).sum()
    if min(rising, falling) > _FEW * (rising + falling):
        raise ValueError(
            f"of has {rising:,} values that are high in this model's extreme seasons, and "
            f"{falling:,} that are low in them. Ask about the two kinds apart, or say which side "
            "is rare for all, with tail='upper' or tail='lower'."
        )
    return Tail.UPPER if rising > falling else Tail.LOWER


def _trial(
    simulator: SeasonSimulator, statistic: Statistic, scenario: Scenario
) -> tuple[ndarray, ndarray]:
    """The statistic (season, column), and the lowest and the mean r (season, 2·variable), negated.

    The seed is fixed, so that a question's own seed cannot change its side.
    """
    work = partial(_take_with_risks, statistic=statistic, scenario=scenario)
    parts = [part for _, part in in_blocks(simulator, range(_TRIED), work, is_labelled=True)]
    values, extremity = zip(*parts, strict=True)
    return np.vstack(values), np.vstack(extremity)


def _take_with_risks(
    simulator: SeasonSimulator, numbers: ndarray, *, statistic: Statistic, scenario: Scenario
) -> tuple[ndarray, ndarray]:
    seasons = simulator.seasons(numbers, 0, scenario)
    found = quietly(partial(statistic.take, simulator), seasons)
    pairs = zip(simulator.variables, simulator.columns, strict=True)
    risks = np.array([variable.risk_of(seasons[..., columns]) for variable, columns in pairs])
    nothing = np.full((len(numbers), len(statistic.cells)), np.nan)
    return nothing if found is None else found, -np.vstack([risks.min(2), risks.mean(2)]).T


def _scores(values: ndarray) -> ndarray:
    """Standardised ranks (column, season). A season without a value counts as an average one."""
    ranks = midranks(values.T)
    middle = (np.isfinite(ranks).sum(axis=1, keepdims=True) + 1) / 2
    return standardized(np.where(np.isnan(ranks), middle, ranks))


def _links(values: ndarray, extremity: ndarray) -> ndarray:
    """Each column's strongest rank correlation with a measure of how extreme its season is."""
    each = _scores(values) @ _scores(extremity).T / len(values)
    return np.take_along_axis(each, abs(each).argmax(axis=1)[:, None], axis=1)[:, 0]


def _is_stuck(values: ndarray) -> bool:
    """Whether most seasons have one value, or none."""
    values = np.nan_to_num(values)
    return bool((values == np.median(values, axis=0)).mean() > _MOSTLY)
