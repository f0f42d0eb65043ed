"""Correct a simulated curve by the record's own seasons. No generator suits every statistic."""

import numpy as np
from numpy import ndarray

from ...runtime.messages import plural, warn
from ..state import SeasonState
from ..statistics.conditions import Draws
from ..statistics.observed import observe, pooled_values
from ..statistics.statistic import Statistic
from .curves import Anchor
from .ranks import Ranks

REFERENCE_SEASONS = 2000  # simulated ones, among which those of the record are ranked
FEWEST_OBSERVED = 10
_DRAWS = 64  # of the places of tied seasons
_MOST_SPREAD = 4.0
_CLEAR = (2.5, 6.0)  # standard errors


def observed_for_anchor(
    state: SeasonState, statistic: Statistic, draws: Draws
) -> tuple[ndarray, ndarray] | None:
    """The training seasons' statistic, with its extremes high, and their G.

    There are none for a season that has begun or for a rare condition. Other causes get a warning.
    """
    if draws.simulator.known is not None:
        return None
    record, name = state.record, " and ".join(state.names)
    is_partly_held_out = np.bincount(state.table.number, ~record.is_train) > 0
    numbers = np.flatnonzero(~is_partly_held_out)
    if draws.condition and all(one.field is not None for one in state.records) and len(numbers):
        moved = draws.scenario if state.covariates else None
        numbers = numbers[observe(state, draws.condition, numbers, moved).values[:, 0] == 1]
        if len(numbers) < FEWEST_OBSERVED:
            return None
    elif draws.condition:
        return None
    values = pooled_values(state, statistic, numbers) if len(numbers) else np.zeros((0, 1))
    if values is None:
        kept = (
            f" It kept hazard maps of {list(record.saved_peaks)} days."
            if record.saved_peaks
            else ""
        )
        why = f"the model was saved without its record of {name!r}, which was too large.{kept}"
        cure = "Fit it again from the data"
    elif (count := np.isfinite(values).sum(axis=0).max()) < FEWEST_OBSERVED:
        why = (
            f"only {plural(count, 'training season')} of {name!r} observed this statistic in full."
        )
        cure = f"That needs {FEWEST_OBSERVED}, so choose sites and months with fewer gaps"
    else:
        return statistic.tail.orient(values), state.changes[numbers]
    warn(f"The answer is not anchored to the record: {why} {cure}, or pass anchor=False.")
    return None


def fit_anchor(ranks: Ranks) -> Anchor:
    """Compare the mean and the L-scale of the record's y with those of Gumbel's distribution."""
    rng, count = np.random.default_rng(0), np.maximum(ranks.count, 2)
    weight = 2 * np.arange(len(ranks.observed))[:, None] / (count - 1) - 1
    moments = []
    for _ in range(_DRAWS if ranks.has_ties else 1):
        y = np.nan_to_num(np.sort(ranks.variates(rng), axis=0))
        moments.append([y.sum(axis=0) / count, (weight * y).sum(axis=0) / count])
    mean, scale = np.mean(moments, axis=0)
    is_anchored = ranks.count >= FEWEST_OBSERVED
    spread = np.where(is_anchored, np.clip(scale / np.log(2), 1 / _MOST_SPREAD, _MOST_SPREAD), 1.0)
    # Half of the spread's logarithm is believed, and all of it once chance cannot explain it.
    power = np.interp(abs(np.log(spread)) * count**0.5, _CLEAR, (0.5, 1.0))
    doubt = np.round(20 * (1 - power) * abs(spread - 1) / spread**0.5) / 20
    worth = np.maximum(ranks.count, FEWEST_OBSERVED)
    return Anchor(mean, spread**power, doubt, ranks.count * is_anchored, worth, ranks.variates(rng))


def warn_of_contradiction(
    state: SeasonState, statistic: Statistic, ranks: Ranks, change: ndarray
) -> None:
    """Say so if the record's seasons differ from simulated ones by more than chance allows."""
    if (kind := ranks.contradiction(change)) is None:
        return
    units = f" {statistic.meaning.units}" * (statistic.meaning.units not in ("", "1"))
    known = ranks.count >= FEWEST_OBSERVED
    worst = np.argmax(np.where(known, abs(np.nansum(ranks.levels() - 0.5, axis=0)), -1))

    def summary(values: ndarray) -> str:
        low, middle, high = np.nanquantile(statistic.tail.orient(values[:, worst]), (0.1, 0.5, 0.9))
        return f"{middle:.4g}{units} ({low:.4g} to {high:.4g})"

    where = f", over its {len(known):,} values together. Where they differ most" * (len(known) > 1)
    warn(
        f"The record contradicts the simulation in the {kind} of the {statistic.meaning.label}"
        f"{where or '. In one climate'}, the median season has {summary(ranks.observed)} in the "
        f"record and {summary(ranks.simulated)} in the simulation, with eight in ten in those "
        f"ranges. The answer is anchored to the record, but its rare end is less sure than its "
        f"interval says. {_cure(state, statistic, kind)}"
    )


def _cure(state: SeasonState, statistic: Statistic, kind: str) -> str:
    variable = state.variables[0]
    if len(state.variables) > 1:
        return "Look at check() for each variable and for their links, which may not be Gaussian."
    if kind == "trend":
        return "It changes otherwise than the fitted trend: fit its own months, region and tail."
    if len(state.table.season) > 150:
        return "Fit only the months in which it happens."
    if statistic.tail is not variable.tail and statistic.meaning.units == variable.meaning.units:
        return f"Fit the model with tail={statistic.tail.word!r}."
    if len(variable.sites) > 1 and statistic.of_risk is None:
        return "Make the sites that matter the region, or fit each of them by itself."
    if not state.covariates:
        return (
            "Look at plot.observed for a trend, which needs a covariate, or a break in the record."
        )
    return "Look at plot.observed for a break in the record, and quote only short periods."
