"""The effect of the covariates on each date and site. In a long season it varies with the date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...inputs.time.season import Season
from ...numerics.slopes import Slopes, evidence

# Days from which the trend follows one annual wave, and two. Shorter seasons cannot tell a wave
# from a constant.
_LONG, _WHOLE_YEAR = 150, 270


@dataclass(frozen=True, eq=False)
class Trend:
    """A slope for each covariate and each term of the seasonal cycle. The first term is 1."""

    terms: ndarray  # (day, term)
    slopes: ndarray  # (covariate, term, site)
    errors: ndarray  # (error, covariate, term): independent errors of the region's slopes
    error_factor: ndarray  # (site,): how much larger those of each site are

    @classmethod
    def of(cls, terms: ndarray, slopes: ndarray, regional: Sequence[Slopes]) -> "Trend":
        """``regional`` holds the region's fit for each term."""
        covariates, count, sites = slopes.shape
        errors = np.zeros((min(count, 3), len(regional[0].errors), covariates, count))
        for term in range(len(errors)):
            # Two waves carry the errors of all, since each error costs a simulation.
            alike = regional[term::2] if term else regional[:1]
            size = np.linalg.norm([fit.errors for fit in alike], axis=0)
            errors[term, ..., term] = np.copysign(size, regional[term].errors)
        flat = errors.reshape(errors.shape[0] * errors.shape[1], covariates, count)
        return cls(terms, slopes, flat, np.ones(sites))

    @classmethod
    def none(cls, days: int, sites: int) -> "Trend":
        """That of a steady climate."""
        return cls(np.ones((days, 1)), np.zeros((0, 1, sites)), np.zeros((0, 0, 1)), np.ones(sites))

    def effect(self, covariate_values: ndarray, error: int = -1, size: float = 1.0) -> ndarray:
        """(..., day, site) at these G (..., covariate), with one of the errors added."""
        slopes = self.slopes
        if 0 <= error < len(self.errors):
            slopes = slopes + size * self.errors[error, ..., None] * self.error_factor
        by_term = np.tensordot(covariate_values, slopes, 1)
        return by_term if self.terms.shape[1] == 1 else self.terms @ by_term

    @property
    def regional_error(self) -> ndarray:
        """The standard error of the region's mean slope on each covariate."""
        return np.sqrt((self.errors[..., 0] ** 2).sum(axis=0))


def trend_terms(season: Season) -> ndarray:
    """(day, term), each with a mean square of 1."""
    return season.waves((len(season) > _LONG) + (len(season) > _WHOLE_YEAR))


def kept_waves(slopes: ndarray, regional: Sequence[Slopes], error_factor: ndarray) -> ndarray:
    """Shrink the waves of slopes (covariate, term, site) as far as chance could explain them."""
    if len(regional) == 1:
        return slopes
    error = np.column_stack([fit.standard_error for fit in regional[1:]])[..., None] * error_factor
    chi_square = ((slopes[:, 1:] / np.maximum(error, 1e-300)) ** 2).sum(axis=1, keepdims=True)
    kept = slopes[:, 1:] * evidence(chi_square, len(regional) - 1)
    return np.concatenate([slopes[:, :1], kept], axis=1)
