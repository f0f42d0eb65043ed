"""Fit the steps to a model: the tails with its intensity, and the fields with its extent."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..learning.boosting import Options
from ..numerics.ranks import normal_scores, standardized
from ..numerics.threads import blocks, thread_map
from ..parts.chain import Chain
from ..parts.events import Events
from ..parts.extent import Extent
from ..parts.intensity import Request, fit_intensity
from ..parts.pattern import SCORE_STEP, Pattern, fit_pattern, plain_pattern
from ..parts.peaks import Peaks, RecordReader
from ..parts.standardize import Standardized
from .dependence import SiteDependence, noise_like, split_scores
from .fields import Calibration
from .radius import fit_radius, fit_tail
from .site_tails import SiteTails
from .values import SiteMaps


def with_intensity(chain: Chain, request: Request, has_pattern: bool, options: Options) -> Chain:
    """The chain with a new intensity and all that comes with it, and without an extent."""
    events, reader = chain.events, RecordReader(chain.events, chain.peaks)
    fields = request.fields if has_pattern else []
    pattern = fit_pattern(events, fields, reader=reader, options=options, earlier=chain.pattern)
    peaks = reader.peaks()

    def shape_of_risk() -> float:
        prior = SiteTails.pool(peaks, events.limits.high).prior
        return fit_tail(events, events.training, prior).mean_shape

    intensity = fit_intensity(events, request, default_shape=shape_of_risk, options=options)
    return with_radius(replace(chain, intensity=intensity, extent=None), pattern, peaks)


def with_radius(chain: Chain, pattern: Pattern, peaks: Peaks) -> Chain:
    """The chain with this pattern and the radius that goes with it, and without a calibration."""
    events, intensity = chain.events, chain.need_intensity("The radius")
    radius = fit_radius(events, intensity, pattern, SiteTails.pool(peaks, events.limits.high).prior)
    return replace(chain, pattern=pattern, peaks=peaks, radius=radius, calibration=None)


def pattern_and_peaks(chain: Chain) -> tuple[Pattern, Peaks]:
    """The chain's own, or those of its events if it was saved without them."""
    if chain.pattern and chain.peaks:
        return chain.pattern, chain.peaks
    reader = RecordReader(chain.events)
    return chain.pattern or plain_pattern(chain.events, reader), reader.peaks()


def with_extent(chain: Chain, fit: Callable[[Standardized], Extent]) -> Chain:
    """The chain with a new extent, which ``fit`` makes from the training events, calibrated."""
    events, intensity = chain.events, chain.need_intensity("fit_extent")
    if chain.peaks is None:
        chain = with_radius(chain, *pattern_and_peaks(chain))
    # The scales are slow to get and large, so both steps use one array. The second overwrites it.
    scales = intensity.scale(events.sites, events.days[events.training])
    sites = _fit_sites_of(chain, scales)
    b, w = events.local_threshold, events.weights
    extent = fit(Standardized.of(events.observed(events.training), b, w, scales, intensity.shape))
    del scales
    return _with_noise(replace(chain, extent=extent), sites)


def calibrate(chain: Chain) -> Chain:
    """The chain with the dependence and the margins of its training events, for its own extent."""
    events, intensity = chain.events, chain.need_intensity("Calibration")
    scales = intensity.scale(events.sites, events.days[events.training])
    return _with_noise(chain, _fit_sites_of(chain, scales))


def _fit_sites_of(chain: Chain, scales: ndarray) -> "SiteFit":
    has_trees = chain.need_intensity("Calibration").boosted.trees.n_trees
    return fit_sites(chain.events, *pattern_and_peaks(chain), scales if has_trees else None)


def _with_noise(chain: Chain, sites: "SiteFit") -> Chain:
    extent = chain.need_extent("Calibration")
    chosen = extent if extent.is_chosen else None
    dependence = SiteDependence(sites.loading, noise_like(sites.residuals, extent.plane, chosen))
    calibration = Calibration(dependence, sites.maps, sites.mean_scale, is_learned=chosen is None)
    return replace(chain, calibration=calibration)


class SiteFit(NamedTuple):
    """What the training events say of each site."""

    maps: SiteMaps
    loading: ndarray
    residuals: ndarray  # (site, event), at unit variance
    mean_scale: ndarray | None  # (site,), if trees vary the scale


def fit_sites(
    events: Events, pattern: Pattern, peaks: Peaks, scales: ndarray | None = None
) -> SiteFit:
    """``scales`` (event, site) are those of the intensity, if trees vary them."""
    training, risk = events.is_train[events.is_event], events.risk[events.training]
    tails, spells = SiteTails.pool(peaks, events.limits.high), events.spells(events.training)
    risk_scores = standardized(normal_scores(risk))
    loading = np.empty(len(events.sites))
    residuals = np.empty((len(loading), len(risk)), np.float32)

    def fit(sites: slice) -> SiteMaps:
        values = np.clip(events.values[training, sites].astype(float), *events.limits)
        if scales is not None:  # simulation puts the day's scale back
            b, own = events.local_threshold[sites], scales[:, sites]
            rescaled = b + (values - b) * own.mean(axis=0) / own
            values = np.where((values > b) & (values < events.limits.high), rescaled, values)
        values = np.ascontiguousarray(values.T)
        shift = pattern.training_shift
        deviation = np.maximum(np.nanstd(values, axis=1), 1e-30)
        loading[sites], residuals[sites] = split_scores(
            standardized(normal_scores(values)),
            risk_scores,
            slope=pattern.slope[sites] * risk.std() / deviation,
            spread=pattern.shift.spread[sites] if pattern.shift else np.ones(len(values)),
            shift=0.0 if shift is None else SCORE_STEP * shift[:, sites].T,
        )
        return SiteMaps.fit(
            values,
            tail_start=peaks.start[sites],
            beyond=partial(tails.beyond, sites),
            high=events.limits.high,
            spells=spells,
        )

    parts = thread_map(fit, blocks(len(loading), min(512, 2**17 // len(risk))))
    mean_scale = None if scales is None else scales.mean(axis=0)
    return SiteFit(SiteMaps.join(parts), loading, residuals, mean_scale)
