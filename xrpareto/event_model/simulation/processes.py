"""The law that a question draws its fields from: the calibrated one, or the paper's limit."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...numerics import gpd
from ...numerics.sampler import Sampler, Tilt
from ...runtime.messages import warn
from ..parts.interfaces import Day, Draws, Process
from ..parts.state import EventState

MANY_TIES = 0.05
LIMITING = {"process": "limiting process"}  # marks results that do not describe calibrated fields


@dataclass(frozen=True, eq=False)
class LimitingProcess:
    """The r-Pareto process itself."""

    sampler: Sampler
    shape: float
    weights: ndarray
    local_threshold: ndarray
    excess: float | None  # the r − u of every field, for a stress test

    @classmethod
    def of(cls, state: EventState, excess: float | None) -> "LimitingProcess":
        """The process of a model."""
        return cls(
            sampler=state.need_extent("Simulation").sampler,
            shape=state.need_intensity("Simulation").shape,
            weights=state.events.weights,
            local_threshold=state.events.local_threshold,
            excess=excess,
        )

    @property
    def stream_length(self) -> int:
        """How many fields share a random stream."""
        return self.sampler.stream_length

    def heavier(self) -> None:
        """There is no law for rare conditions."""

    def fill(self, y: ndarray, kappa: float, tilt: Tilt, stream: tuple[int, ...]) -> ndarray:
        """Draw fields of y = log z, and return their log M."""
        return self.sampler.draw(y, kappa=kappa, tilt=tilt, stream=stream)

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> Draws:
        """The first n fields of a stream."""
        region = np.flatnonzero(self.weights)
        p = self.weights[region] * day.scale[region]
        tilt, y = Tilt(self.shape, region, p / p.sum()), np.empty((n, len(self.weights)))
        log_risk = self.fill(y, day.kappa, tilt, stream)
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


def process_of(state: EventState, calibrate: bool, excess: float | None = None) -> Process:
    """The law that a model simulates, or that law given r − u."""
    state.need_extent("Simulation")
    if not calibrate:
        warn_of_limit(state)
        return LimitingProcess.of(state, excess)
    if excess is not None:
        radius = state.need_tails("A stress test")[1]
        if excess < radius.posterior.top and not radius.survival(excess).any():
            warn(
                "risk lies past the end point of every tail that the model allows, so it calls "
                "such fields impossible. They are scaled up from its rarest ones."
            )
    if state.calibration is None:
        raise RuntimeError(
            "This model has no calibration, because its fitted extent is too small to "
            "simulate from. Pass calibrate=False with a larger extent, or refit."
        )
    return state.calibration.process(state, excess)


def warn_of_limit(state: EventState) -> None:
    """Say where the limiting process does not suit the data."""
    events = state.events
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
