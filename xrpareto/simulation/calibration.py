"""Calibration: real events are not yet in the limit that the process describes."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from ..numerics import gpd
from ..numerics.sampler import Calibration, Tilt
from ..numerics.threads import blocks, thread_map
from ..numerics.verification import quantiles
from ..parts.chain import Chain
from ..parts.events import Events
from ..parts.extent import Extent
from ..parts.standardize import Standardized, standardize
from ..runtime.messages import warn

_SEED = 0
_FIELDS_AN_EVENT = 16


def calibrate(chain: Chain) -> Chain:
    """The chain with a calibration for its intensity and its extent."""
    events, extent = chain.events, chain.need_extent("Calibration")
    training = standardize(events, chain.need_intensity("Calibration"), events.training)
    return replace(chain, calibration=_fit(events, training, extent))


def _fit(events: Events, training: Standardized, extent: Extent) -> Calibration | None:
    """Fit the map of each site and the scale of the radius. None if nothing can be simulated."""
    try:
        simulated = _simulate(events, training, extent)
    except RuntimeError as error:
        warn(f"The fitted model cannot be calibrated. {error}")
        return None
    q = min(max(events.local_quantile, 0.002), 0.98)
    first = max(1 / len(training.y), 0.005)
    lower = np.linspace(first**0.5, q**0.5, 12)[:-1] ** 2 if first < q else np.empty(0)
    upper = np.linspace(0, 4, 13)  # on the exponential scale
    levels = np.r_[lower, 1 - (1 - q) * np.exp(-upper)]

    def knots(sites: slice) -> tuple[ndarray, ndarray]:
        source = quantiles(np.sort(simulated[:, sites], axis=0), levels).T
        observed = quantiles(np.sort(training.y[:, sites], axis=0), lower).T
        return source, np.hstack([np.minimum(observed, 0), np.tile(upper, (len(source), 1))])

    source, target = zip(*thread_map(knots, blocks(simulated.shape[1], 256)), strict=True)
    excess = (events.risk[events.training] - events.threshold) / training.risk_scale
    scale = gpd.fit_scale(excess[None], training.shape)[0][0]
    # Above 1, a bounded radius would pass the end point of the sites.
    scale = min(scale, 1.0) if training.shape < 0 else scale
    tables = (np.ascontiguousarray(np.vstack(table), np.float32) for table in (source, target))
    return Calibration(next(tables), next(tables), float(scale))


def _simulate(events: Events, training: Standardized, extent: Extent) -> ndarray:
    """A few thousand fields, spread evenly over the training events."""
    n_events, sites = training.y.shape
    slots = 512 if sites <= 2_000 else 256 if sites <= 20_000 else 128
    kappa = extent.dependence.kappa(extent.daily.theta(events.days[events.training]))
    simulated = np.empty((slots, _FIELDS_AN_EVENT, sites), np.float32)
    sampler = extent.sampler

    def fill(slot: int) -> None:
        event = slot * n_events // slots
        y = np.empty(simulated.shape[1:])
        tilt = Tilt(training.shape, training.region, training.p[event])
        sampler.draw(y, kappa=kappa[event], tilt=tilt, stream=(_SEED, slot))
        simulated[slot] = y

    fill(0)  # if simulation is hopeless, find out once
    thread_map(fill, range(1, slots))
    return simulated.reshape(-1, sites)
