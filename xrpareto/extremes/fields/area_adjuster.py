"""Fields with a given area, and with the risk that they had."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..events.events import Events, Functional
from .area import AreaRecord, moments_on_events
from .site_maps import RiskAdjuster

# The least that a site moves, in its deviations on events for a unit of the area's score. Sites
# outside the region have about 1. Without it, the area could not change where the whole domain is
# the region, and v is near zero.
_LEAST_SLOPE = 0.25
# Past its level, a value slows down so as to stay within so many deviations of its mean on events.
# Otherwise the sites that cross first would end far outside the record.
_USUAL_RANGE = 3.0
_MOST_STRETCH = 8.0  # in deviations on events: how far a site may go to restore r
_HALVINGS = 45  # of the search for that stretch, which gives r to rounding
_TRIES = 6  # of the search for the nearest area that a field can have


@dataclass(frozen=True, eq=False)
class AreaAdjuster:
    """Raises or lowers all sites along v until enough of them pass, and then restores r.

    No site crosses its level in the second step, so both the area and r are met.
    """

    area: float
    record: AreaRecord
    mean: ndarray  # of each site on the training events
    deviation: ndarray
    risk: RiskAdjuster

    @classmethod
    def of(
        cls, area: float, record: AreaRecord, events: Events, risk: RiskAdjuster
    ) -> "AreaAdjuster":
        """The adjuster of a model."""
        mean, deviation = moments_on_events(events)
        return cls(area, record, mean, deviation, risk)

    @property
    def _speed(self) -> ndarray:
        """How far each site moves in a unit step, in the response's units."""
        return self.deviation * np.maximum(self.record.slope, _LEAST_SLOPE)

    def to_area(self, values: ndarray, risk: ndarray) -> None:
        """Move fields (field, site), whose r is ``risk``, in place.

        A field that cannot have the area at its r gets the nearest one that it can have.
        """
        moved, is_met = self._attempt(values, risk, np.full(len(values), self.area))
        values[is_met] = moved[is_met]
        if len(missed := np.flatnonzero(~is_met)):
            start = values[missed]
            possible, impossible = self.record.of_fields(start), np.full(len(missed), self.area)
            for _ in range(_TRIES):
                middle = (possible + impossible) / 2
                moved, is_met = self._attempt(start, risk[missed], middle)
                values[missed[is_met]] = moved[is_met]
                possible[is_met], impossible[~is_met] = middle[is_met], middle[~is_met]

    def _attempt(self, values: ndarray, risk: ndarray, area: ndarray) -> tuple[ndarray, ndarray]:
        """Fields with these areas, and whether each of them has its r again."""
        low, high = self._bounds(values, risk)
        crossing = self._crossings(values, low, high)
        step = _step_for(area, crossing, self.record.weights)
        moved = self._moved(values, crossing, step[:, None], low, high)
        if self.risk.extreme:
            return moved, np.ones(len(moved), bool)
        return moved, self._restore_risk(moved, risk)

    def _bounds(self, values: ndarray, risk: ndarray) -> tuple[ndarray, ndarray]:
        """Those of each value. If r is the region's highest or lowest site, it is one of them."""
        low, high = (np.full(values.shape, float(end)) for end in self.risk.limits)
        if extreme := self.risk.extreme:
            region = np.flatnonzero(self.risk.weights)
            (high if extreme > 0 else low)[:, region] = risk[:, None]
            holder = np.arange(len(values)), region[(extreme * values[:, region]).argmax(axis=1)]
            low[holder] = high[holder] = values[holder]
        return low, high

    def _crossings(self, values: ndarray, low: ndarray, high: ndarray) -> ndarray:
        """The step at which each value meets its level: infinite if its bounds keep it away."""
        level = self.record.level
        crossing = (level - values) / self._speed
        # A value at a bound, such as that of a dry site, is the last to leave its side. The small
        # term breaks the ties of such values.
        last = abs(crossing).max(axis=1, keepdims=True) + np.linspace(1e-3, 2e-3, len(level))
        crossing += last * ((values <= low) * 1.0 - (values >= high))
        return np.where(high <= level, np.inf, np.where(low > level, -np.inf, crossing))

    def _moved(
        self, values: ndarray, crossing: ndarray, step: ndarray, low: ndarray, high: ndarray
    ) -> ndarray:
        """The values after the step.

        A value y that ends a distance d past its level L becomes L + (end − L)·d / (d + |end − y|).
        So it nears an end without meeting it, and a step of zero changes nothing.
        """
        level, way = self.record.level, np.where(step > 0, 1.0, -1.0)
        ends = way * self.mean + _USUAL_RANGE * self.deviation
        ends = np.maximum(ends, np.maximum(way * values, way * level) + self.deviation / 2)
        ends = (way * ends).clip(low, high)
        is_free = np.isfinite(crossing)
        past = way * (step - np.where(is_free, crossing, step)) * self._speed
        is_past = (past > 0) & (values != ends) & (step != 0)
        share = past / np.where(is_past, past + abs(ends - values), 1)
        is_free &= (values > low) & (values < high)
        return np.where(
            is_past, level + (ends - level) * share, values + is_free * step * self._speed
        )

    def _restore_risk(self, values: ndarray, risk: ndarray) -> ndarray:
        """Move the region's sites on one side away from their levels, and the others nearer.

        Returns whether that was enough for each field.
        """
        region, (low, high) = np.flatnonzero(self.risk.weights), self.risk.limits
        inside, level = values[:, region], self.record.level[region]
        is_free, distance = (inside > low) & (inside < high), inside - level
        # Far sites all move away by as much, since a factor would make the farthest absurd.
        away = self.deviation[region] * np.tanh(distance / self.deviation[region])
        risk_of = Functional(self.risk.weights[region])

        def stretched(rise: ndarray) -> ndarray:
            rise = rise[:, None]
            nearer, further = distance * np.exp(-abs(rise)), distance + abs(rise) * away
            moved = level + np.where(distance * rise > 0, further, nearer)
            return np.where(is_free, moved.clip(low, high), inside)

        rise, width = np.zeros(len(values)), _MOST_STRETCH / 2
        for _ in range(_HALVINGS):
            rise += np.where(risk_of(stretched(rise)) < risk, width, -width)
            width /= 2
        values[:, region] = stretched(rise)
        tolerance = 1e-9 * (abs(risk) + risk_of(self.deviation[None, region]))
        return abs(risk_of(values[:, region]) - risk) <= tolerance


def _step_for(area: ndarray, crossing: ndarray, weights: ndarray) -> ndarray:
    """For each field, the step between two crossings that comes nearest to an area."""
    sample = np.flatnonzero(weights)
    order = np.argsort(crossing[:, sample], axis=1)
    ordered = np.take_along_axis(crossing[:, sample], order, axis=1)
    # Entry k of these three is about the steps at which the first k sites pass.
    lowest = np.pad(ordered, [(0, 0), (1, 0)], constant_values=-np.inf)
    highest = np.pad(ordered, [(0, 0), (0, 1)], constant_values=np.inf)
    areas = np.pad(np.cumsum(weights[sample][order], axis=1), [(0, 0), (1, 0)])
    best = np.where(lowest < highest, abs(areas - area[:, None]), np.inf).argmin(axis=1)
    lowest, highest = (ends[np.arange(len(best)), best] for ends in (lowest, highest))
    # The step nearest to zero, with a margin that keeps all sites clear of their levels.
    margin = np.minimum((highest - lowest) / 2, 0.1)
    return np.where(lowest >= 0, lowest + margin, np.where(highest <= 0, highest - margin, 0.0))
