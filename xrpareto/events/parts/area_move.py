"""How the area's term moves a day's fields."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...extremes.fields.area import AreaRecord
from ...numerics.ranks import density, normal_scores
from ...numerics.threads import blocks
from .area import Area
from .pattern import LEAST_VARIANCE, Pattern

_MOST_SITES = 512  # are enough to tell what happens to a share
_MOST_STRETCH = 1.5  # of a day's scores, so that no term gives absurd values
# The same limit the other way. Both are choices.
_LEAST_STRETCH = 0.3


@dataclass(frozen=True, eq=False)
class AreaMove:
    """A site's normal score among events becomes spread·exp(γ·δ)·score + shift + v·δ.

    Here δ = term − centre − p·shift. The shift is the pattern's, which often widens an event
    already: p·shift is the part of the term that the fields would show anyway, and δ is what the
    term adds. Outside the region, an event widens along v. Inside it, r is fixed, so no site can
    rise unless another falls. There an event widens by being more even, and γ is negative.
    """

    slope: ndarray  # (site,): v
    overlap: ndarray  # (site,): p
    centre: float  # makes the mean of δ zero on the training events
    spread: ndarray  # (site,): what the shifts leave of a score's standard deviation
    stretch: float  # γ

    def apply(self, term: float, shift: ndarray) -> tuple[ndarray, ndarray]:
        """A day's spread and shift, from its term and the pattern's shift."""
        added = term - self.centre - (shift * self.overlap).sum()
        return self.spread * stretch_of(self.stretch, added), shift + self.slope * added


def stretch_of(slope: float, added: ndarray) -> ndarray:
    """exp(γ·δ), within limits."""
    return np.exp(np.clip(slope * added, np.log(_LEAST_STRETCH), np.log(_MOST_STRETCH)))


class TrainingShift:
    """What the pattern and the area's term together do to the training events, out of fold."""

    def __init__(self, events: Events, pattern: Pattern, record: AreaRecord, area: Area) -> None:
        self._pattern, self._slope = pattern, record.slope
        sample, term = record.thinned(_MOST_SITES), area.training_terms.sum(axis=0)
        scores = normal_scores(np.ascontiguousarray(events.observed(events.training)[:, sample].T))
        self._given = np.column_stack(
            [np.ones(len(term)), normal_scores(events.risk[events.training])]
        )

        self._overlap, added = np.zeros(len(events.sites)), term
        if pattern.shift is not None:
            # A site matters by its weight, and by how often it lies near its level.
            effect = record.weights[sample] * density(record.level_scores(events, sample))
            area_score = record.score[events.training]
            effect *= max(self._slope_on(effect @ np.nan_to_num(scores), area_score), 0)
            of_pattern = effect @ pattern.shift_in_training(sample)[0]
            share = np.cov(term, of_pattern)[0, 1] / max(np.var(of_pattern, ddof=1), 1e-12)
            share = float(np.clip(share, 0, 1))
            self._overlap[sample], added = share * effect, term - share * of_pattern
        self._centre, self._added = float(added.mean()), added - added.mean()

        by_block = blocks(len(events.sites), 2**20 // len(term))
        variance = np.concatenate([self._shift(block).var(axis=1) for block in by_block])
        self._spread = np.sqrt(np.maximum(1 - variance, LEAST_VARIANCE))
        left = np.ma.masked_invalid(scores - self._shift(sample))
        self._log_unevenness = np.log(left.std(axis=0).filled(np.nan).clip(0.05))

    def __call__(self, sites: slice) -> tuple[ndarray, ndarray]:
        """The shift (site, training event) at some sites, and the spread that it leaves."""
        return self._shift(sites), self._spread[sites]

    def move(self, stretch_by_theta: ndarray) -> AreaMove:
        """γ is the slope on δ of how uneven the events were, less what their θ already says."""
        slope = self._slope_on(self._added, self._log_unevenness - np.log(stretch_by_theta))
        typical = np.sqrt(np.mean(stretch_of(slope, self._added) ** 2))
        return AreaMove(self._slope, self._overlap, self._centre, self._spread / typical, slope)

    def _shift(self, sites: slice | ndarray) -> ndarray:
        of_area = np.outer(self._slope[sites], self._added)
        return self._pattern.shift_in_training(sites)[0] + of_area

    def _slope_on(self, x: ndarray, y: ndarray) -> float:
        """The slope of y on x among the training events, at a fixed r."""
        design, is_known = np.column_stack([x, self._given]), ~np.isnan(y)
        return float(np.linalg.lstsq(design[is_known], y[is_known], rcond=1e-8)[0][0])
