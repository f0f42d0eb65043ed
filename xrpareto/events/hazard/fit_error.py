"""The error of the fit, as replicates: each has its own tail of r, rate of events and sites."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.special import ndtr, ndtri

from ...extremes.events.events import Events
from ..parts.interfaces import DayTerms
from ..parts.state import EventState
from .counting import ChanceByDay

# So that 50 lie beyond each end of a 90% interval.
REPLICATES = 1000
# The edges of the bins of r − u, as minus the log of their chance.
_RARITY = np.arange(0, 22, 1 / 8)
# A choice, which bounds the time. Only the interval rests on the groups.
_MOST_GROUPS = 16


def replicate_atoms(state: EventState) -> ndarray:
    """One tail for each replicate, from the posterior to the power 1 / `dispersion`."""
    weight = state.need_tails("An interval")[1].posterior.weight ** (1 / dispersion(state.events))
    levels = (np.arange(REPLICATES) + np.random.default_rng(0).random(REPLICATES)) / REPLICATES
    return np.searchsorted(np.cumsum(weight), levels * weight.sum()).clip(max=len(weight) - 1)


def replicate_normals(which: int) -> ndarray:
    """Standard normal quantiles, in an order of their own for each source of error."""
    return ndtri((np.random.default_rng(which).permutation(REPLICATES) + 0.5) / REPLICATES)


def _spell_lengths(events: Events) -> ndarray:
    return np.diff(events.days[events.training].spell_starts, append=len(events.training))


def dispersion(events: Events) -> float:
    """The variance of the seasons' numbers of events, over that of independent spells.

        D = max(1, Σ (a season's events − their expected number)² / Σ (a spell's length)²)

    Where whole seasons differ, the record holds D times less evidence than its spells suggest.
    """
    season, is_event = events.member_season[events.is_train], events.is_event[events.is_train]
    part = events.calendar.part(events.days)[events.is_train]
    # A season with gaps expects only the events of the parts that it has.
    rate = np.bincount(part, is_event) / np.maximum(np.bincount(part), 1)
    surplus = np.bincount(season, is_event - rate[part])
    return max(1.0, float((surplus**2).sum() / (_spell_lengths(events) ** 2).sum()))


def rate_error(state: EventState) -> float:
    """The error of the log of the rate of events: √(D·Σ length²) / Σ length, over the spells."""
    lengths = _spell_lengths(state.events)
    return float(np.sqrt(dispersion(state.events)) * np.linalg.norm(lengths) / lengths.sum())


def bin_edges(state: EventState) -> ndarray:
    """The lower edges of bins of r − u, each about an eighth rarer than the one before."""
    radius = state.need_tails("An interval")[1]
    tails = radius.posterior
    typical = tails.weight @ np.exp(tails.log_scale)
    excess = np.minimum(typical * np.geomspace(0.02, 1e6, 120), tails.top)
    chance = np.maximum(radius.survival(excess[:, None]) @ tails.weight, 1e-300)
    return np.interp(_RARITY, np.r_[0, -np.log(chance)], np.r_[0, excess])


@dataclass(frozen=True)
class DayGroups:
    """Days with about the same law of r, so that the posterior meets each group once."""

    group: ndarray  # (day,)
    terms: DayTerms  # the mean of each group
    weight: ndarray  # (group,)

    @classmethod
    def of(cls, severity: ndarray, terms: DayTerms, weight: ndarray) -> "DayGroups":
        """Groups of about equal ``weight``."""
        weight = np.maximum(weight, 1e-300)
        values, place = np.unique(severity, return_inverse=True)
        if len(values) > _MOST_GROUPS:
            share = np.cumsum(np.bincount(place, weight)) / weight.sum()
            # The few highest days hold much of the far tail, so their groups are finer.
            height = 1 - np.sqrt(np.maximum(1 - share, 0))
            place = (height * (_MOST_GROUPS - 0.5)).astype(int)[place]
        group = np.unique(place, return_inverse=True)[1]
        total = np.bincount(group, weight)
        means = (np.bincount(group, weight * v) / total for v in (terms.index, terms.offset))
        return cls(group, DayTerms(*means), total)


def replicates(
    state: EventState, terms: DayTerms, chance: ndarray, found: ChanceByDay, edges: ndarray
) -> ndarray:
    """Pr(condition | event) as (day, replicate).

    Each bin of r is reweighted by its chance under the replicate's tail, over that under the model.
    """
    radius = state.need_tails("An interval")[1]
    groups = DayGroups.of(radius.severity(terms), terms, chance)
    atoms, out = replicate_atoms(state), np.zeros((len(found.share), REPLICATES))
    used = np.flatnonzero(found.by_bin.any(axis=0))
    ends, at_sites = np.union1d(used, used + 1), _site_factor(state, found.given_bin[used], used)
    limits, first = np.r_[edges, 1e100][ends, None], np.searchsorted(ends, used)
    for group in np.unique(groups.group[found.count > 0]):
        beyond = radius.passing(groups.terms[group : group + 1], np.ones(1))(limits, slice(None))
        beyond[ends == 0] = 1.0  # a rounded risk has mass at the threshold itself
        in_bins = beyond[first] - beyond[first + 1]
        usual = (in_bins @ radius.posterior.weight)[:, None]
        ratio = np.divide(in_bins[:, atoms], usual, out=np.ones(at_sites.shape), where=usual > 0)
        in_group = groups.group == group
        out[in_group] = found.by_bin[np.ix_(in_group, used)] @ (ratio * at_sites)
    return out.clip(0, 1)


def _site_factor(state: EventState, given_bin: ndarray, bins: ndarray) -> ndarray:
    """(bin, replicate): the error of Pr(condition | r), which rests on margins and dependence.

    It is taken as that of a normal regression on r, fitted to the training events: in the mean, in
    the spread, and in the slope. A condition that r decides has a probability of 1, and no error.
    """
    events = state.events
    count = np.sqrt(events.spells(events.training) * len(events.training)) / dispersion(events)
    z = ndtri(given_bin.clip(1e-12, 1 - 1e-12))[:, None]
    error = np.sqrt((1 + z**2 / 2 + (_RARITY[bins, None] - 1) ** 2) / count)
    factor = ndtr(z + error * replicate_normals(1)) / ndtr(z)
    return np.where(given_bin[:, None] < 1, factor, 1.0)
