"""From days to spells. The higher a level, the shorter the spells that pass it.

A flood stays over the threshold for a week, and over the 10-year level for a day. So the share s of
the days beyond a level that start a spell is fitted as a line in the level's rarity:

    logit s = a + b·log(−log p),

with p the share of all days that pass. b is 0 where extremes last alike at all levels, and about 1
for Gaussian weather with a long memory.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.optimize import minimize
from scipy.special import expit, lambertw, log_expit

from ...extremes.events.events import Events

# Days so close are one spell, since weather that dips under a level soon comes back. In simulated
# records, 1 gave periods that were up to a quarter too short, and 10 did no better than 5.
_REACH = 5
# Spells are counted at so many levels, from that of the highest days to that of a share of all.
# Below it, too many spells meet by chance.
_LEVELS, _FEWEST_DAYS, _LARGEST_SHARE = 8, 10, 0.05
_STEEPEST = 4.0  # with a larger b, a higher level could have more spells
_MOST_SERIES = 500  # of the sites. Neighbours have their spells together, so more add little


@dataclass(frozen=True)
class SpellShare:
    """The line's a and b."""

    intercept: float
    slope: float

    @classmethod
    def of_risk(cls, events: Events) -> "SpellShare":
        """That of r."""
        return cls._fit(events, events.risk[events.training, None])

    @classmethod
    def of_sites(cls, events: Events) -> "SpellShare":
        """That of each site's highest values on events, pooled over the region."""
        sites = events.region[:: 1 + len(events.region) // _MOST_SERIES]
        return cls._fit(events, events.observed(events.training)[:, sites])

    @classmethod
    def _fit(cls, events: Events, values: ndarray) -> "SpellShare":
        """A logistic regression, for values (training event, series).

        A level weighs only by the root of its days, since the line serves beyond the highest.
        """
        ordered, all_days = (
            np.sort(np.nan_to_num(values, nan=-np.inf), axis=0),
            events.is_train.sum(),
        )
        ranks = np.geomspace(_FEWEST_DAYS, max(_LARGEST_SHARE * all_days, _FEWEST_DAYS), _LEVELS)
        ranks = np.unique(np.minimum(ranks.round().astype(int), len(values)))
        is_high = [values >= ordered[-rank] for rank in ranks]
        days = np.mean([high.sum(axis=0) for high in is_high], axis=1)
        counted = np.array([_share_of_starts(events, high) for high in is_high])
        # Spells also meet by chance, so the count is s·exp(−s·p·reach). This solves that for s.
        near = np.minimum(days / all_days, _LARGEST_SHARE) * _REACH
        share = np.minimum(-lambertw(-counted * near).real / near, 1)
        rarity, weight = _rarity(days / all_days), np.sqrt(days)
        design = np.column_stack([np.ones(len(days)), rarity - rarity.mean()])

        def loss(line: ndarray) -> tuple[float, ndarray]:
            odds = design @ line
            value = -weight @ (share * log_expit(odds) + (1 - share) * log_expit(-odds))
            return value, weight * (expit(odds) - share) @ design

        bounds = [(-20, 20), (0, _STEEPEST)]
        middle, slope = minimize(loss, np.zeros(2), jac=True, bounds=bounds, tol=1e-12).x
        return cls(float(middle - slope * rarity.mean()), float(slope))

    def __call__(self, chance: ndarray | float) -> ndarray:
        """Spells over days, at the level that a day passes with this chance."""
        return expit(self.intercept + self.slope * _rarity(chance))


def _rarity(chance: ndarray | float) -> ndarray:
    return np.log(-np.log(np.minimum(chance, _LARGEST_SHARE)))


def _share_of_starts(events: Events, is_high: ndarray) -> float:
    """Among the high days (training event, series), those with no other shortly before them.

    After a gap it is not known whether a spell starts, so such days do not count.
    """
    is_new_season = np.diff(events.member_season, prepend=-1) != 0
    step = np.where(is_new_season, _REACH + 1, np.diff(events.days.position, prepend=0))
    is_known, day = (is_new_season | (step == 1))[events.training], step.cumsum()[events.training]
    latest = np.maximum.accumulate(np.where(is_high, day[:, None], 0), axis=0)
    starts = is_high & (np.diff(latest, axis=0, prepend=0) > _REACH)
    return max(int(starts[is_known].sum()), 1) / max(int(is_high[is_known].sum()), 1)
