"""Correct a simulated curve by the record's own seasons.

No generator suits every statistic: ours makes dry spells too short, and the floods of flashy rivers
too low. But the record has its own value of any statistic in each season, and those show the error.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...runtime.messages import plural, warn
from ..state import SeasonState
from ..statistics.conditions import Draws
from ..statistics.ensemble import Runs
from ..statistics.observed import observe, values_in_mean_climate
from ..statistics.statistic import Statistic
from .borrowing import Lenders, borrow
from .curves import Anchor, Sources, chance_of, variate
from .fidelity import weight_of
from .ranks import Ranks

# The simulated seasons among which the record's are ranked first. They outnumber a long record
# twenty times, which is enough to judge it.
REFERENCE_SEASONS = 2000
FEWEST_OBSERVED = 10  # seasons. With fewer, their L-scale is wrong by over 30%
# A column that the record hardly observed counts as so many seasons, since it still has the tail
# and the memory of the whole model. The value is a choice.
FEWEST_EFFECTIVE = 5
_DRAWS = 64  # of the places of tied seasons, whose mean then has an eighth of the noise of one
_MOST_SPREAD = 4.0  # a choice, which keeps one freak season from turning the curve
# |log spread|·√seasons has a standard deviation of about 0.9 if the simulation is right. Between
# these two values, the power of the spread rises from a half to one.
_CLEAR = (2.5, 6.0)
# The anchor passes through the levels of a mean season and of one in fifty.
_FIXED = np.array([np.euler_gamma, variate(1 / 50)])


class Evidence(NamedTuple):
    """The seasons that an answer is anchored to."""

    values: ndarray  # (season, column): their statistic in the mean climate, with extremes high
    covariate_values: ndarray  # (season, covariate)


def read_evidence(
    state: SeasonState, statistic: Statistic, draws: Draws, columns: ndarray | slice
) -> Evidence | None:
    """The training seasons, or those of them that meet the condition.

    There are none for a season that has begun or for a rare condition. Other causes get a warning.
    """
    numbers = _comparable_seasons(state, draws)
    if numbers is None:
        return None
    record, name = state.record, " and ".join(state.names)
    values = values_in_mean_climate(state, statistic, numbers) if len(numbers) else np.zeros((0, 1))
    if values is None:
        why = f"the model was saved without its record of {name!r}, which was too large."
        if record.saved_peaks:
            why += f" It kept hazard maps of {list(record.saved_peaks)} days."
        cure = "Fit it again from the data"
    elif (count := np.isfinite(values).sum(axis=0).max()) < FEWEST_OBSERVED:
        why = (
            f"only {plural(count, 'training season')} of {name!r} observed this statistic in full."
        )
        cure = f"That needs {FEWEST_OBSERVED}, so choose sites and months with fewer gaps"
    else:
        return Evidence(statistic.tail.orient(values)[:, columns], state.covariate_values[numbers])
    warn(f"The answer is not anchored to the record: {why} {cure}, or pass anchor=False.")
    return None


def _comparable_seasons(state: SeasonState, draws: Draws) -> ndarray | None:
    """The numbers of the record's seasons that are like the simulated ones."""
    if draws.simulator.known is not None:
        return None
    is_partly_held_out = np.bincount(state.table.number, ~state.record.is_train) > 0
    numbers = np.flatnonzero(~is_partly_held_out)
    if draws.condition is None:
        return numbers
    if not len(numbers) or any(record.field is None for record in state.records):
        return None
    moved = draws.scenario if state.covariates else None
    numbers = numbers[observe(state, draws.condition, numbers, moved).values[:, 0] == 1]
    return numbers if len(numbers) >= FEWEST_OBSERVED else None


def fit_anchor(ranks: Ranks, lenders: Lenders | None, runs: Runs | None) -> tuple[Anchor, Sources]:
    """Draw one line through the levels on which all sources of evidence agree.

    The record's ranks give a first line. Where the statistic can borrow, blended levels replace its
    levels. An ensemble's quantiles, shifted to the record's mean, are averaged in. All of that is
    evidence of the far tail, so the first slope stays for common values.
    """
    (anchor, power), curve = _of_ranks(ranks), ranks.curve
    first = anchor.simulated(_FIXED[:, None])
    levels, kept, sources = curve.simulated_level(first), np.ones(len(power)), Sources()
    is_moved = np.zeros(len(power), bool)
    if lenders is not None:
        found = borrow(ranks.observed, curve.ordered, lenders, power, _FIXED)
        is_moved, kept = np.isfinite(found.levels[0]), found.kept_variance
        # Only neighbours know more of a mean season than the record's own ranks do.
        rows = slice(None) if lenders.points is not None else slice(1, None)
        levels[rows] = np.where(is_moved, found.levels[rows], levels[rows])
        sources = Sources(tuple(found.sources))
    if runs is not None:
        weight, is_moved = weight_of(runs), anchor.seasons > 0
        mean = np.nansum(ranks.observed, axis=0) / np.maximum(ranks.count, 1)
        theirs = np.quantile(runs.mapped, 1 - chance_of(_FIXED), axis=0) - runs.mapped.mean(axis=0)
        levels, kept = (1 - weight) * levels + weight * (mean + theirs), kept * (1 - weight)
        sources = Sources((*sources.names, "an ensemble"), len(runs.years), weight)
    low, high = curve.simulated_variate(levels, first)
    slope = np.clip((high - low) / np.ptp(_FIXED), 1 / _MOST_SPREAD, _MOST_SPREAD)
    return anchor._replace(
        mean=np.where(is_moved, low, anchor.mean),
        slope=np.where(is_moved, slope, anchor.slope),
        kept_variance=np.where(is_moved, np.round(kept, 1), 1),  # so that sites share their tables
    ), sources


def _of_ranks(ranks: Ranks) -> tuple[Anchor, ndarray]:
    """Compare the y of the record's seasons among simulated ones with Gumbel's distribution.

    If the simulation is right, those y have the mean γ = 0.577 and the L-scale log 2. Let m be
    their mean, and ρ their L-scale over log 2. A level that is truly at y then lies among simulated
    ones at

        y′ = m + (y − γ)·ρ^power.

    The power is a half: a short record knows its spread badly, and on real weather taking all of ρ
    did no better. It rises to one once chance cannot explain ρ.
    """
    rng, count = np.random.default_rng(0), np.maximum(ranks.count, 2)
    l_weights = 2 * np.arange(len(ranks.observed))[:, None] / (count - 1) - 1
    moments = []
    for _ in range(_DRAWS if ranks.has_ties else 1):
        y = np.nan_to_num(np.sort(ranks.variates(rng), axis=0))
        moments.append([y.sum(axis=0) / count, (l_weights * y).sum(axis=0) / count])
    mean, l_scale = np.mean(moments, axis=0)

    is_anchored = ranks.count >= FEWEST_OBSERVED
    spread = np.where(
        is_anchored, np.clip(l_scale / np.log(2), 1 / _MOST_SPREAD, _MOST_SPREAD), 1.0
    )
    power = np.interp(abs(np.log(spread)) * count**0.5, _CLEAR, (0.5, 1.0))
    # The part of the correction that is not applied counts as an error of the slope. It is rounded
    # to 0.05, so that the sites of a map share a few tables in `Curve.without_error`.
    slope_error = np.round(20 * (1 - power) * abs(spread - 1) / spread**0.5) / 20
    return Anchor(
        mean=mean,
        slope=spread**power,
        low_slope=spread**power,
        slope_relative_error=slope_error,
        seasons=ranks.count * is_anchored,
        effective_seasons=np.maximum(ranks.count, FEWEST_EFFECTIVE),
        variates=ranks.variates(rng),
        observed=ranks.observed,
        kept_variance=np.ones(len(mean)),
    ), power


def warn_of_contradiction(
    state: SeasonState, statistic: Statistic, ranks: Ranks, covariate_values: ndarray
) -> None:
    """Say so if the record's seasons differ from simulated ones by more than chance allows."""
    if (kind := ranks.contradiction(covariate_values)) is None:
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
