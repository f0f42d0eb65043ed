"""Occurrence: the probability that a day is an event."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.field import Field
from ...inputs.predictors import read_features
from ...learning.boosting import Options
from ...learning.features import Table
from ...learning.validation import Candidate, train
from ...numerics.descent import descend
from ...numerics.losses import LogLoss
from ...runtime import checks
from .day_parameter import DayParameter, boost_from_constant
from .index import IndexFit

# The trees only have to find what the line misses. Sampling columns too would hide interactions.
_AFTER_LINE = Options(max_depth=3, xgboost={"max_bin": 64, "subsample": 0.5})
_ALONE = Options(xgboost={"max_bin": 64})
_SLOPE_PRIOR = 10.0  # a standard deviation: it keeps a perfect predictor finite


def read_options(start: str, boosting: Mapping[str, object]) -> Options:
    """The user's keywords, with the defaults that suit the start."""
    is_linear = checks.choice(start, "start", ("linear", "constant")) == "linear"
    return Options.read(boosting, _AFTER_LINE if is_linear else _ALONE)


def fit_occurrence(
    events: Events, fields: Sequence[Field], *, is_linear: bool, options: Options
) -> DayParameter:
    """The log-odds of an event, from all training days."""
    rows = events.is_train
    predictors, features = read_features(fields, events.days[rows])
    loss = LogLoss(events.is_event[rows].astype(float))
    if not (is_linear and fields):
        return boost_from_constant(
            predictors,
            features,
            loss,
            season=events.season[rows],
            options=options,
            name="occurrence",
        )
    index = IndexFit(events, predictors, features, options, options.directions(features.shape[1]))

    def log_odds(left_out: int | None) -> ndarray:
        m, seen = index.out_of_fold(left_out), index.fold != left_out
        intercept, slope = logistic(m[seen], loss.subset(seen))
        return intercept + slope * m

    table, candidates = Table.of_days(features), [Candidate(loss, log_odds)]
    boosted = train(
        table, candidates, lambda: index.fold, options, "occurrence", is_start_fitted=True
    )
    intercept, slope = logistic(index.out_of_fold(), loss)
    return DayParameter(predictors, boosted, intercept, index.line.times(slope))


def logistic(index: ndarray, loss: LogLoss) -> tuple[float, float]:
    """The intercept and the slope of the log-odds. A higher index cannot make events rarer."""

    def objective(line: ndarray) -> tuple[float, ndarray]:
        theta, prior = line[0] + line[1] * index, line[1] / _SLOPE_PRIOR**2
        gradient = loss.derivatives(theta)[0]
        slopes = np.array([gradient.sum(), (gradient * index).sum() + prior])
        return loss.value(theta).sum() + prior * line[1] / 2, slopes

    start = [loss.best_constant(), 0.0]
    best = descend(objective, start, [-np.inf, 0], np.inf, tolerance=1e-13, steps=200).point
    return float(best[0]), float(best[1])
