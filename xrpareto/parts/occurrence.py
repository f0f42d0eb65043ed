"""Occurrence: the probability that a day is an event."""

from collections.abc import Sequence

from ..inputs.field import Field
from ..inputs.predictors import read_features
from ..learning.boosting import Options
from ..numerics.losses import LogLoss
from .day_parameter import DayParameter, fit_day_parameter
from .events import Events


def fit_occurrence(events: Events, fields: Sequence[Field], options: Options) -> DayParameter:
    """The log-odds of an event, from all training days."""
    rows = events.is_train
    features = read_features(fields, events.days[rows])
    loss = LogLoss(events.is_event[rows].astype(float))
    return fit_day_parameter(features, loss, events.season[rows], options, "occurrence")
