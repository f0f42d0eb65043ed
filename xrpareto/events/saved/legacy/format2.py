"""The calibration of format 2, in which every site is as rare as r.

This module compiles kernels, so it is imported only when such a model is opened.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy import ndarray

from ....inputs.values import Limits
from ....numerics.sampler import Sampler, generator
from ....numerics.site_scores import to_scores
from ....runtime.messages import warn
from ...parts.interfaces import Day, WeightedFields
from ...parts.pattern import Shift
from ...parts.state import REFIT, EventState
from . import format2_kernels as kernels
from .format2_radius import Format2Posterior, Format2Radius

_HEAVY_MEAN = 4.0  # of log M under the heavier law; the model's is 1
_RAREST = 15.0  # the largest log M of a stress test


@dataclass(frozen=True, eq=False)
class Format2Maps:
    """From a normal score to a value: a site's own sample up to its record, then a GPD."""

    span: ndarray  # (site, 2): the scores of the first and the last knot
    lowest: ndarray
    heights: ndarray  # (site, knot): above the lowest value
    tail_scale: ndarray
    shape: float

    def values(self, score: ndarray, spread: ndarray, shift: ndarray) -> ndarray:
        """The values (field, site) at spread·score + shift, from scores (site, field)."""
        out = np.empty(score.shape[::-1])
        maps = self.span, self.lowest, self.heights, self.tail_scale, self.shape
        kernels.to_values(score, spread, shift, *maps, out)
        return out


@dataclass(frozen=True, eq=False)
class Format2Calibration:
    """The dependence and the margins of the fields."""

    sampler: Sampler
    p: ndarray  # (site,)
    deviation: ndarray  # (site,): that of the noise at κ = 1
    kappa: float  # κ*, at the constant extent
    maps: Format2Maps
    mean_scale: ndarray | None  # each site's mean a on training events, if trees vary it
    is_learned: bool  # whether the events' own variogram enters

    @property
    def summary(self) -> list[str]:
        """Lines for the repr."""
        source = "the events' own" if self.is_learned else "the chosen"
        return [
            f"these describe the limit; calibrated fields follow {source} variogram",
            "note: from format 2: its rarest fields are too high far from the region; refit it",
        ]

    def process(self, state: EventState, excess: float | None) -> "Format2Process":
        """The law of the fields, or that law given r − u."""
        events, extent = state.events, state.need_extent("Simulation")
        pattern, radius = state.need_tails("Simulation")
        if excess is not None:
            warn(
                "This model was fitted by xrpareto 0.2 (format 2), whose stress tests lift every "
                f"site with the risk: sites far from the region come out too high. {REFIT}"
            )
        return Format2Process(
            calibration=self,
            radius=cast(Format2Radius, radius),
            constant_kappa=float(extent.dependence.kappa(extent.daily.start)),
            weights=events.weights,
            threshold=events.threshold,
            local_threshold=events.local_threshold,
            slope=pattern.slope,
            shift=pattern.shift and replace(pattern.shift, basis=None),  # days bring components
            limits=events.limits,
            excess=excess,
        )

    def noise(self, n: int, rng: np.random.Generator) -> ndarray:
        """Gaussian fields (site, field) with the variogram γ₀, and Σ p·noise = 0."""
        sampler, sites = self.sampler, len(self.p)
        normal, noise = rng.standard_normal((n, sites), np.float32), np.empty((sites, n))
        factor = sampler.rank, sampler.neighbors, sampler.beta, sampler.variance
        kernels.correlate(normal, *factor, self.p, noise)
        return noise


@dataclass(frozen=True, eq=False)
class Format2Process:
    """Scores from the process at ξ = 0, mapped to each site's record and moved to a drawn risk."""

    calibration: Format2Calibration
    radius: Format2Radius
    constant_kappa: float
    weights: ndarray
    threshold: float
    local_threshold: ndarray
    slope: ndarray
    shift: Shift | None
    limits: Limits
    excess: float | None = None  # the r − u of every field, for a stress test
    is_heavy: bool = False  # whether the radius comes from the heavier law

    @property
    def stream_length(self) -> int:
        """How many fields share a random stream."""
        return self.calibration.sampler.stream_length

    def heavier(self) -> "Format2Process":
        """The law that reaches rare conditions."""
        return replace(self, is_heavy=True)

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> WeightedFields:
        """The first n fields of a stream."""
        fitted, rng = self.calibration, generator((*stream, 1) if self.is_heavy else stream)
        uniform = rng.random((self.stream_length, 2))[:n]
        exponential, excess, odds = self._radius(day, uniform)
        noise = fitted.noise(n, rng)
        relative = day.kappa / self.constant_kappa
        scores = to_scores(noise, fitted.deviation, exponential, fitted.kappa, relative)
        spread, shift = np.ones(len(fitted.p)), np.zeros(len(fitted.p))
        if self.shift is not None:
            spread, shift = self.shift.spread, self.shift(day.components[None])[0]
        values = fitted.maps.values(scores, spread, shift)
        low, high = self.limits
        if fitted.mean_scale is not None:
            above = np.where(values < high, np.maximum(values - self.local_threshold, 0), 0)
            values += above * (day.scale / fitted.mean_scale - 1)
        least = (self.threshold - low * self.weights.sum()) / 2
        risk = self.threshold + excess
        kernels.move(values, risk, self.weights, self.slope, low, high, least)
        return WeightedFields(values, odds)

    def _radius(self, day: Day, uniform: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Each field's log M, r − u and odds. It draws its own tail, so r has no hard end point."""
        posterior, heavy = self.radius.posterior, self.radius.posterior.flattened
        offset = self.radius.offset((day.scale * self.weights).sum())
        if self.excess is not None:
            exponential = _given_excess(
                posterior, self.excess, posterior.scale(day.index, offset), uniform[:, 1]
            )
            return exponential, np.full(len(uniform), self.excess), np.ones(len(uniform))
        exponential = -np.log1p(-uniform[:, 0]) * (_HEAVY_MEAN if self.is_heavy else 1)
        atoms = (heavy if self.is_heavy else posterior).pick(uniform[:, 1])
        tails = posterior[atoms]
        odds = (
            np.exp(exponential * (1 - 1 / _HEAVY_MEAN))
            / _HEAVY_MEAN
            * heavy.weight[atoms]
            / tails.weight
        )
        return exponential, tails.excess(exponential, tails.scale(day.index, offset)), odds


def _given_excess(
    posterior: Format2Posterior, excess: float, scale: ndarray, uniform: ndarray
) -> ndarray:
    """The log magnitude given r − u: each field takes a tail by how well it explains that value."""
    likely = posterior.log_density(excess, scale) + np.log(posterior.weight)
    if np.isinf(likely.max()):
        return np.full(len(uniform), _RAREST)
    atoms = replace(posterior, weight=np.exp(likely - likely.max())).pick(uniform)
    return -np.log(np.maximum(posterior[atoms].survival(excess, scale[atoms]), np.exp(-_RAREST)))
