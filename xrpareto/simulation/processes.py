"""The two laws that fields are drawn from: the calibrated one, and the paper's limit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..inputs.values import Limits
from ..numerics import calibrated, gpd, kernels
from ..numerics.calibrated import Calibration
from ..numerics.posterior import Posterior
from ..numerics.sampler import Sampler, Tilt, generator
from ..parts.chain import Bend, Chain
from ..parts.pattern import Shift
from ..parts.radius import Radius
from ..runtime.messages import warn

MANY_TIES = 0.05
_HEAVY_MEAN = 4.0  # of log M under the heavier law; the model's is 1
_RAREST = 15.0  # the largest log M of a stress test
LIMITING = {"process": "limiting process"}  # marks results that do not describe calibrated fields


@dataclass(frozen=True)
class Day:
    """What the parts say about one day."""

    kappa: float  # exp(αθ)
    scale: ndarray  # (site,): a
    index: float
    components: ndarray  # of the pattern


class Draws(NamedTuple):
    """Fields, with what it takes to weigh them."""

    values: ndarray  # (field, site)
    odds: ndarray  # the density of each under the heavier law, over that under the model


@dataclass(frozen=True, eq=False)
class LimitingProcess:
    """The r-Pareto process itself. A model of format 1 bends it."""

    sampler: Sampler
    shape: float
    weights: ndarray
    local_threshold: ndarray
    bend: Bend | None
    excess: float | None = None  # the r − u of every field, for a stress test

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> Draws:
        """The first n fields of a stream."""
        region = np.flatnonzero(self.weights)
        p = self.weights[region] * day.scale[region]
        tilt, y = Tilt(self.shape, region, p / p.sum()), np.empty((n, len(self.weights)))
        log_risk = self.sampler.draw(y, kappa=day.kappa, tilt=tilt, stream=stream)
        if self.bend is not None:
            self.bend.bend(y, log_risk, tilt)
        if self.excess is not None:
            wanted = gpd.to_exponential(np.array(self.excess / p.sum()), self.shape)
            if np.isnan(wanted):
                raise ValueError(
                    "risk lies past the end point of the limiting process. Use calibrate=True."
                )
            y += (wanted - log_risk)[:, None]
        with np.errstate(over="ignore"):
            values = gpd.from_exponential(y, self.shape)
            values *= day.scale
        values += self.local_threshold
        return Draws(values, np.ones(n))


@dataclass(frozen=True, eq=False)
class CalibratedProcess:
    """Scores from the process at ξ = 0, mapped to each site's record and moved to a drawn risk."""

    calibration: Calibration
    radius: Radius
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
    def sampler(self) -> Sampler:
        """The factor of the variogram."""
        return self.calibration.sampler

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> Draws:
        """The first n fields of a stream."""
        own, rng = self.calibration, generator((*stream, 1) if self.is_heavy else stream)
        uniform = rng.random((self.sampler.stream_length, 2))[:n]
        exponential, excess, odds = self._radius(day, uniform)
        noise = calibrated.draw_noise(own.sampler, own.p, n, rng)
        relative = day.kappa / self.constant_kappa
        scores = calibrated.to_scores(noise, own.deviation, exponential, own.kappa, relative)
        spread, shift = np.ones(len(own.p)), np.zeros(len(own.p))
        if self.shift is not None:
            spread, shift = self.shift.spread, self.shift(day.components[None])[0]
        values = own.maps.values(scores, spread, shift)
        low, high = self.limits
        if own.mean_scale is not None:
            above = np.where(values < high, np.maximum(values - self.local_threshold, 0), 0)
            values += above * (day.scale / own.mean_scale - 1)
        least = (self.threshold - low * self.weights.sum()) / 2
        risk = self.threshold + excess
        kernels.calibrated.move(values, risk, self.weights, self.slope, low, high, least)
        return Draws(values, odds)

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


def _given_excess(posterior: Posterior, excess: float, scale: ndarray, uniform: ndarray) -> ndarray:
    """The log magnitude given r − u: each field takes a tail by how well it explains that value."""
    likely = posterior.log_density(excess, scale) + np.log(posterior.weight)
    if np.isinf(likely.max()):
        return np.full(len(uniform), _RAREST)
    atoms = replace(posterior, weight=np.exp(likely - likely.max())).pick(uniform)
    return -np.log(np.maximum(posterior[atoms].survival(excess, scale[atoms]), np.exp(-_RAREST)))


def process_of(
    chain: Chain, calibrate: bool, excess: float | None = None
) -> LimitingProcess | CalibratedProcess:
    """The law that a model simulates, or that law given r − u."""
    events, extent, calibration = chain.events, chain.need_extent("Simulation"), chain.calibration
    if excess is not None and calibrate:
        tails = chain.need_tails("A stress test")[1].posterior
        if excess < tails.top and not tails.survival(excess, tails.scale(0.0, 0.0)).any():
            warn(
                "risk lies past the end point of every tail that the model allows, so it calls "
                "such fields impossible. They are scaled up from its rarest ones."
            )
    if not calibrate:
        warn_of_limit(chain)
    elif calibration is None:
        raise RuntimeError(
            "This model has no calibration, because its fitted extent is too small to "
            "simulate from. Pass calibrate=False with a larger extent, or refit."
        )
    elif isinstance(calibration, Calibration):
        pattern, radius = chain.need_tails("Simulation")
        return CalibratedProcess(
            calibration=calibration,
            radius=radius,
            constant_kappa=float(extent.dependence.kappa(extent.daily.start)),
            weights=events.weights,
            threshold=events.threshold,
            local_threshold=events.local_threshold,
            slope=pattern.slope,
            shift=pattern.shift and replace(pattern.shift, basis=None),  # days bring components
            limits=events.limits,
            excess=excess,
        )
    return LimitingProcess(
        sampler=extent.sampler,
        shape=chain.need_intensity("Simulation").shape,
        weights=events.weights,
        local_threshold=events.local_threshold,
        bend=calibration if calibrate and not isinstance(calibration, Calibration) else None,
        excess=excess,
    )


def warn_of_limit(chain: Chain) -> None:
    """Say where the limiting process does not suit the data."""
    events = chain.events
    name, cure = events.meaning.name, "Calibrated fields, which are the default, allow for this."
    if events.tied_share > MANY_TIES:
        warn(
            f"{name!r} has many ties at or below its local thresholds ({events.tied_share:.0%} of "
            "the values on events), as dry days give in rainfall. The limiting process assumes "
            f"continuous values: its extent may be biased, and its fields negative. {cure}"
        )
    elif events.limits.exist:
        bounds = events.limits.times(events.sign)
        warn(f"The limiting process ignores the bounds of {name!r} ({bounds}). {cure}")
