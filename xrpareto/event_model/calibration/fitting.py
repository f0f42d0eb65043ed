"""Fit the steps to a model: the tails with its intensity, and the fields with its extent."""

from collections.abc import Callable
from dataclasses import replace

from numpy import ndarray

from ...extremes.events.peaks import Peaks, RecordReader
from ...extremes.fields.dependence import SiteDependence, noise_like
from ...extremes.fields.risk_tail import fit_tail
from ...extremes.fields.site_fit import SiteFit, fit_sites
from ...extremes.fields.site_tails import SiteTails
from ...learning.boosting import Options
from ..parts.extent import Extent
from ..parts.intensity import Request, fit_intensity
from ..parts.pattern import Pattern, fit_pattern, plain_pattern
from ..parts.standardize import Standardized
from ..parts.state import EventState
from .calibrated_process import Calibration
from .radius import fit_radius


def with_intensity(
    state: EventState, request: Request, has_pattern: bool, options: Options
) -> EventState:
    """The state with a new intensity and all that comes with it, and without an extent."""
    events, reader = state.events, RecordReader(state.events, state.peaks)
    fields = request.fields if has_pattern else []
    pattern = fit_pattern(events, fields, reader=reader, options=options, earlier=state.pattern)
    peaks = reader.peaks()

    def shape_of_risk() -> float:
        prior = SiteTails.pool(peaks, events.limits.high).prior
        return fit_tail(events, events.training, prior).mean_shape

    intensity = fit_intensity(events, request, default_shape=shape_of_risk, options=options)
    return with_radius(replace(state, intensity=intensity, extent=None), pattern, peaks)


def with_radius(state: EventState, pattern: Pattern, peaks: Peaks) -> EventState:
    """The state with this pattern and the radius that goes with it, and without a calibration."""
    events, intensity = state.events, state.need_intensity("The radius")
    radius = fit_radius(events, intensity, pattern, SiteTails.pool(peaks, events.limits.high).prior)
    return replace(state, pattern=pattern, peaks=peaks, radius=radius, calibration=None)


def pattern_and_peaks(state: EventState) -> tuple[Pattern, Peaks]:
    """The state's own, or those of its events if it was saved without them."""
    if state.pattern and state.peaks:
        return state.pattern, state.peaks
    reader = RecordReader(state.events)
    return state.pattern or plain_pattern(state.events, reader), reader.peaks()


def with_extent(state: EventState, fit: Callable[[Standardized], Extent]) -> EventState:
    """The state with a new extent, which ``fit`` makes from the training events, calibrated."""
    events, intensity = state.events, state.need_intensity("fit_extent")
    if state.peaks is None:
        state = with_radius(state, *pattern_and_peaks(state))
    # The scales are slow to get and large, so both steps use one array. The second overwrites it.
    scales = intensity.scale(events.sites, events.days[events.training])
    sites = _fit_sites_of(state, scales)
    b, risk = events.local_threshold, events.functional
    extent = fit(
        Standardized.of(events.observed(events.training), b, risk, scales, intensity.shape)
    )
    del scales
    return _with_noise(replace(state, extent=extent), sites)


def calibrate(state: EventState) -> EventState:
    """The state with the dependence and the margins of its training events, for its own extent."""
    events, intensity = state.events, state.need_intensity("Calibration")
    scales = intensity.scale(events.sites, events.days[events.training])
    return _with_noise(state, _fit_sites_of(state, scales))


def _fit_sites_of(state: EventState, scales: ndarray) -> SiteFit:
    has_trees = state.need_intensity("Calibration").boosted.trees.n_trees
    pattern, peaks = pattern_and_peaks(state)
    return fit_sites(
        state.events,
        pattern.slope,
        peaks,
        scales=scales if has_trees else None,
        shift=pattern.shift_in_training,
    )


def _with_noise(state: EventState, sites: SiteFit) -> EventState:
    extent = state.need_extent("Calibration")
    chosen = extent.chosen
    dependence = SiteDependence(sites.loading, noise_like(sites.residuals, extent.plane, chosen))
    calibration = Calibration(dependence, sites.maps, sites.mean_scale, is_learned=chosen is None)
    return replace(state, calibration=calibration)
