"""The four steps together: the law that calibrated fields are drawn from."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy import ndarray

from ...extremes.fields.dependence import SiteDependence
from ...extremes.fields.site_maps import RiskAdjuster, SiteMaps
from ...numerics.sampler import generator, stream_length
from ..parts.interfaces import Day, DayTerms, Draws
from ..parts.pattern import Shift
from ..parts.state import EventState
from .radius import Radius


@dataclass(frozen=True, eq=False)
class Calibration:
    """The dependence and the margins of calibrated fields."""

    dependence: SiteDependence
    maps: SiteMaps
    mean_scale: ndarray | None  # each site's mean a on training events, if trees vary it
    is_learned: bool  # whether the events' own correlation enters

    @property
    def summary(self) -> list[str]:
        """Lines for the repr."""
        source = "the events' own" if self.is_learned else "the chosen"
        return [f"these describe the limit; calibrated fields follow {source} variogram"]

    def process(self, state: EventState, excess: float | None) -> "CalibratedProcess":
        """The law of the fields, or that law given r − u."""
        events, extent = state.events, state.need_extent("Simulation")
        pattern, radius = state.need_tails("Simulation")
        return CalibratedProcess(
            calibration=self,
            radius=cast(Radius, radius),
            adjuster=RiskAdjuster(events.weights, pattern.slope, events.limits),
            shift=pattern.shift and replace(pattern.shift, basis=None),  # days bring components
            constant_kappa=float(extent.dependence.kappa(extent.daily.start)),
            threshold=events.threshold,
            local_threshold=events.local_threshold,
            excess=excess,
        )


@dataclass(frozen=True, eq=False)
class CalibratedProcess:
    """Scores from the process at ξ = 0, mapped to each site's record and moved to a drawn risk."""

    calibration: Calibration
    radius: Radius
    adjuster: RiskAdjuster
    shift: Shift | None
    constant_kappa: float
    threshold: float
    local_threshold: ndarray
    excess: float | None = None  # the r − u of every field, for a stress test
    is_heavy: bool = False  # whether the radius comes from the heavier law

    @property
    def stream_length(self) -> int:
        """How many fields share a random stream."""
        return stream_length(len(self.local_threshold))

    def heavier(self) -> "CalibratedProcess":
        """The law that reaches rare conditions."""
        return replace(self, is_heavy=True)

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> Draws:
        """The first n fields of a stream."""
        rng = generator((*stream, 1) if self.is_heavy else stream)
        uniform = rng.random((self.stream_length, 3))[:n]
        if self.excess is None:
            offset = self.radius.offset((day.scale * self.adjuster.weights).sum())
            terms = DayTerms(np.array(day.index), offset)
            excess, odds = self.radius.draw(terms, uniform, self.is_heavy)
        else:
            excess, odds = np.full(n, self.excess), np.ones(n)
        log_m = self.radius.site_rarity(excess, uniform[:, 2])

        fitted, sites = self.calibration, len(self.local_threshold)
        white = rng.standard_normal((n, sites), np.float32).T
        scores = fitted.dependence.scores(log_m, white, day.kappa / self.constant_kappa)
        spread, shift = np.ones(sites), np.zeros(sites)
        if self.shift is not None:
            spread, shift = self.shift.spread, self.shift(day.components[None])[0]
        values = fitted.maps.values(scores, spread, shift)
        if fitted.mean_scale is not None:
            # A site's tail comes from all days, so it holds the trees' variation already.
            factor = day.scale / fitted.mean_scale
            above = np.maximum(np.minimum(values, fitted.maps.joint) - self.local_threshold, 0)
            values += above * (values < self.adjuster.limits.high) * (factor - 1)
        self.adjuster.to_risk(values, self.threshold + excess)
        return Draws(values, odds)
