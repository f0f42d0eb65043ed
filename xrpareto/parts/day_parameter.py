"""A part with one parameter a day, θ = constant + trees: occurrence, and the extent's θ."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import ndarray

from ..inputs.calendar import Days, date_text
from ..inputs.predictors import Predictor, day_features
from ..learning.boosting import Options
from ..learning.features import Table
from ..learning.validation import Boosted, Candidate, assign_folds, train
from ..numerics.losses import Loss
from ..runtime.messages import plural, warn


@dataclass(frozen=True, eq=False)
class DayParameter:
    """The fitted part."""

    predictors: tuple[Predictor, ...]
    boosted: Boosted
    start: float

    def theta(self, days: Days) -> ndarray:
        """θ on some days."""
        if not self.boosted.trees.n_trees:
            return np.full(len(days), self.start)
        features = day_features(self.predictors, days)
        if len(blind := days.keys[np.isnan(features).all(axis=1)]):
            warn(
                f"Every predictor is missing on {plural(len(blind), 'day')}, the first on "
                f"{date_text(blind[0])}. Results there say nothing of that day's weather."
            )
        return self.start + self.boosted.trees.predict(Table.of_days(features))


def fit_day_parameter(
    features: tuple[tuple[Predictor, ...], ndarray],
    loss: Loss,
    season: ndarray,
    options: Options,
    name: str,
) -> DayParameter:
    """Boost from the best constant."""
    folds = cache(lambda: assign_folds(season, options, name))

    def start(left_out: int | None) -> ndarray:
        seen = loss if left_out is None else loss.subset(folds() != left_out)
        return np.full(len(season), seen.best_constant())

    boosted = train(Table.of_days(features[1]), [Candidate(loss, start)], folds, options, name)
    return DayParameter(features[0], boosted, loss.best_constant())
