"""The index: a ridge regression of the risk's normal scores on the predictors, over all days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.predictors import Predictor
from ...inputs.time.calendar import Days, date_text
from ...learning.boosting import Options
from ...learning.components import Standardizer
from ...learning.linear import Columns, LinearFit
from ...learning.sums import product
from ...learning.validation import assign_folds
from ...numerics.ranks import normal_scores, standardized
from ...runtime.messages import plural, warn

# The skewness of what a predictor adds to the index, if that matters; and of any predictor.
_SKEWED, _MATTERS, _VERY_SKEWED = 0.7, 0.1, 2.5
_FAR = 1.5  # times as far from the mean as any training day


@dataclass(frozen=True, eq=False)
class Line:
    """A linear function of standardised predictors, and how far those went in training."""

    standardizer: Standardizer
    coefficients: ndarray  # (column,)
    reach: ndarray  # (predictor,): the largest root mean square of its columns
    explained: float  # the share of its target's variance, out of fold

    @classmethod
    def of(cls, fit: LinearFit, predictors: Sequence[Predictor], explained: float) -> "Line":
        """The line that a regression gives on all of its days."""
        reach = np.array([size.max() for size in _sizes(fit.columns.x, predictors)], float)
        return cls(fit.columns.standardizer, fit.coefficients(), reach, explained)

    def standardize(
        self, features: ndarray, predictors: Sequence[Predictor], days: Days
    ) -> ndarray:
        """The standardised columns, with a warning for days far outside the training days."""
        x = self.standardizer.apply(features)
        for predictor, size, reach in zip(
            predictors, _sizes(x, predictors), self.reach, strict=True
        ):
            if len(far := days.keys[size > _FAR * reach]):
                warn(
                    f"The predictor {predictor.name!r} lies far outside its training values on "
                    f"{plural(len(far), 'day')}, the first on {date_text(far[0])}. Lines "
                    "extrapolate, and trees do not extrapolate at all: do not rely on either there."
                )
        return x

    def __call__(self, x: ndarray) -> ndarray:
        """The value on each row of standardised columns."""
        return product(x, self.coefficients[:, None])[:, 0]

    def contributions(self, x: ndarray, predictors: Sequence[Predictor]) -> ndarray:
        """What each predictor adds on each row of standardised columns, as (predictor, row)."""
        return np.array([part.sum(axis=1) for part in split(x * self.coefficients, predictors)])

    def times(self, factor: float) -> "Line":
        """The line with another slope."""
        return replace(self, coefficients=factor * self.coefficients)


def split(columns: ndarray, predictors: Sequence[Predictor]) -> list[ndarray]:
    """Cut a last axis of columns into those of each predictor."""
    return np.split(columns, np.cumsum([len(p.cells) for p in predictors])[:-1], axis=-1)


def _sizes(x: ndarray, predictors: Sequence[Predictor]) -> list[ndarray]:
    return [
        np.sqrt(np.einsum("ij,ij->i", columns, columns) / columns.shape[1])
        for columns in split(x, predictors)
    ]


def _warn_of_skew(line: Line, x: ndarray, predictors: Sequence[Predictor]) -> None:
    """The index is a line, so it follows a predictor's long tail further than the risk does."""
    parts = zip(predictors, split(x, predictors), line.contributions(x, predictors), strict=True)
    for predictor, columns, added in parts:
        skewness = np.median(np.einsum("ij,ij,ij->j", columns, columns, columns)) / len(x)
        of_added = (standardized(added) ** 3).mean()
        is_skewed = of_added > max(_SKEWED, 10 / len(x) ** 0.5) and added.std() > _MATTERS
        is_flag = len(np.unique(columns[:, 0])) <= 3
        if (is_skewed or abs(skewness) > _VERY_SKEWED) and not is_flag:
            warn(
                f"The predictor {predictor.name!r} is strongly skewed (skewness "
                f"{max(of_added, abs(skewness)):.1f}), so its few extreme values make simulated "
                "events too intense. Fit on its logarithm or its square root instead."
            )


def folds_of_days(season: ndarray, options: Options, name: str) -> ndarray:
    """A fold for each day of a regression, which also has to work within one season."""
    if options.cv == "season" and not np.ptp(season):
        warn(f"The training days lie in one season, so the {name} uses random folds.")
        options = replace(options, cv="random")
    return assign_folds(season, options, name)


class IndexFit(LinearFit):
    """The regression of the risk's normal scores, on the training days."""

    def __init__(
        self,
        events: Events,
        predictors: Sequence[Predictor],
        features: ndarray,
        options: Options,
        directions: ndarray | None = None,
    ) -> None:
        fold = folds_of_days(events.season[events.is_train], options, "index")
        target = normal_scores(events.risk[events.is_train])
        super().__init__(Columns.of(features), target, fold, directions=directions)
        index, x = self.out_of_fold(), self.columns.x
        slope = max(np.cov(index, target)[0, 1], 0) / max(np.var(index, ddof=1), 1e-12)
        # The slope of the risk's scores on the index, and the standard deviation that it leaves.
        self.skill = float(slope), float(np.std(target - slope * index) / np.std(target))
        explained = max(0.0, 1 - float(np.var(target - index) / np.var(target)))
        self.line = Line.of(self, predictors, explained)
        _warn_of_skew(self.line, x[:: 1 + x.size // 2**22], predictors)
