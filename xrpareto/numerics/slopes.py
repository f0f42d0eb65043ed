"""Slopes with the seasons as their units, since the days of one season are not independent."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .ranks import standardized

# It doubles the error. More is likelier a bend in the trend than memory.
_MOST_PERSISTENCE = 0.6


class Slopes(NamedTuple):
    """A slope on each covariate, and their errors."""

    value: ndarray  # (covariate,)
    errors: ndarray  # (error, covariate): independent ones, each of one standard deviation

    @classmethod
    def none(cls, covariates: int) -> "Slopes":
        """No change, and no doubt of that."""
        return cls(np.zeros(covariates), np.zeros((0, covariates)))

    @property
    def standard_error(self) -> ndarray:
        """That of each slope."""
        return np.sqrt((self.errors**2).sum(axis=0))

    def off_by(self, error: int, size: float) -> ndarray:
        """The slopes with one of their errors added, if they have one of that number."""
        return (
            self.value + size * self.errors[error] if 0 <= error < len(self.errors) else self.value
        )


def slopes_of(values: ndarray, covariate_values: ndarray, runs: ndarray) -> Slopes:
    """Regress each season's value on its covariates (season, covariate). NaN is skipped.

    The errors are wider where the residuals persist from one season of a member to the next.
    """
    known, covariates = np.isfinite(values), covariate_values.shape[1]
    if known.sum() < 3 + covariates or not np.ptp(covariate_values[known], axis=0).all():
        raise ValueError(
            "Too few whole seasons differ in the covariate to fit a trend. Use a longer record, "
            "fewer months, or no covariate."
        )
    x, y = (v[known] - v[known].mean(axis=0) for v in (covariate_values, values))
    root = np.linalg.inv(np.linalg.cholesky(x.T @ x))
    slopes = root.T @ root @ (x.T @ y)
    rest, follows = y - x @ slopes, np.diff(runs[known]) == 0
    lag = np.clip((rest[1:] * rest[:-1]) @ follows / max(rest @ rest, 1e-300), 0, _MOST_PERSISTENCE)
    variance = rest @ rest / (len(x) - 1 - covariates) * (1 + lag) / (1 - lag)
    return Slopes(slopes, root * np.sqrt(variance))


def curvature(values: ndarray, covariate_values: ndarray, runs: ndarray) -> float:
    """How far the seasons' values bend away from a line in the first covariate, in errors."""
    design = np.column_stack([covariate_values, standardized(covariate_values[:, 0]) ** 2])
    known = standardized(design[np.isfinite(values)].T) if np.isfinite(values).any() else design[:0]
    if known.shape[1] < 10 or np.linalg.matrix_rank(known, 1e-3) < len(known):
        return 0.0
    bend = slopes_of(values, design, runs)
    return float(abs(bend.value[-1]) / max(bend.standard_error[-1], 1e-300))


def evidence(chi_square: ndarray, terms: int) -> ndarray:
    """The share of an estimate to keep, as James and Stein do: none if chance explains it."""
    return np.maximum(1 - terms / np.maximum(chi_square, 1e-300), 0)
