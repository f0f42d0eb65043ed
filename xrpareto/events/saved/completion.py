"""What an event model needs and its file lacks, computed from the events that the file holds."""

from dataclasses import replace

from ...extremes.events.peaks import RecordReader
from ..calibration.fitting import calibrate, with_radius
from ..parts.pattern import plain_pattern
from ..parts.state import EventState


def completed(state: EventState) -> EventState:
    """The state with the steps that come with its intensity and its extent. No part is refitted."""
    events, intensity = state.events, state.intensity
    if intensity is not None and state.radius is None:
        reader = RecordReader(events, state.peaks)
        pattern = state.pattern or plain_pattern(events, reader)
        # No file holds what held-out trees said of r. Without the fitted ones in their place, r
        # would stop following the intensity's predictors.
        scale = intensity.risk_scale(events, events.days[events.training])
        state = replace(state, intensity=replace(intensity, held_out_scale=scale))
        state = with_radius(state, pattern, reader.peaks())
    if state.extent is not None and state.calibration is None:
        state = calibrate(state)
    return state
