"""The calibration of format 1. Nothing fits it any more: it keeps old models' fields as they were.

It bends the limiting process by two increasing maps of y: one at each site, and one of the radius.
This module compiles kernels, so it is imported only when such a model is opened.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ....numerics import gpd
from ....numerics.kernels.jit import kernel
from ....numerics.kernels.sampler import log_mean
from ....numerics.sampler import Tilt
from ...parts.state import EventState
from ...simulation.processes import LimitingProcess


@dataclass(frozen=True)
class Format1Calibration:
    """The knots of each site's map, as (site, knot), and the factor of the radius."""

    source: ndarray
    target: ndarray
    radius_scale: float

    @property
    def summary(self) -> list[str]:
        """Lines for the repr."""
        return []

    def process(self, state: EventState, excess: float | None) -> "Format1Process":
        """The law of the fields."""
        return Format1Process(**vars(LimitingProcess.of(state, excess)), calibration=self)

    def bend(self, y: ndarray, log_risk: ndarray, tilt: Tilt) -> None:
        """Calibrate fields in place."""
        shape = float(tilt.shape)
        _map_sites(y, self.source, self.target)
        excess = self.radius_scale * gpd.from_exponential(log_risk, shape)
        # At the end point itself, rounding could step outside the support.
        excess = np.minimum(excess, (1e-15 - 1) / shape) if shape < 0 else excess
        _set_risk(
            y, gpd.to_exponential(excess, shape), tilt.region.astype(np.uint32), tilt.p, shape
        )


@dataclass(frozen=True, eq=False)
class Format1Process(LimitingProcess):
    """The limiting process, bent."""

    calibration: Format1Calibration

    def fill(self, y: ndarray, kappa: float, tilt: Tilt, stream: tuple[int, ...]) -> ndarray:
        """Draw fields of y = log z, and calibrate them."""
        log_risk = super().fill(y, kappa, tilt, stream)
        self.calibration.bend(y, log_risk, tilt)
        return log_risk


@kernel
def _map_sites(y: ndarray, source: ndarray, target: ndarray) -> None:
    """Interpolate each site through its knots: flat below the first, slope 1 above the last."""
    last = source.shape[1] - 1
    for first in range(0, y.shape[1], 64):  # tiles whose knots stay in the cache
        for field in range(len(y)):
            for site in range(first, min(first + 64, y.shape[1])):
                value, below = y[field, site], 0
                for knot in range(last + 1):
                    below += source[site, knot] <= value
                if below == 0:
                    y[field, site] = target[site, 0]
                elif below > last:
                    y[field, site] = target[site, last] + value - source[site, last]
                else:
                    x0, y0 = source[site, below - 1], target[site, below - 1]
                    slope = (target[site, below] - y0) / (source[site, below] - x0)
                    y[field, site] = y0 + slope * (value - x0)


@kernel
def _set_risk(y: ndarray, log_risk: ndarray, region: ndarray, p: ndarray, shape: float) -> None:
    """Add to each field the constant that gives it the wanted log M."""
    for field in range(len(y)):
        shift = log_risk[field] - log_mean(y[field], region, p, shape)
        for site in range(y.shape[1]):
            y[field, site] += shift
