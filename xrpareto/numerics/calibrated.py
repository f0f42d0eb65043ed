"""The process at ξ = 0 as normal scores, and the map from those to the values of each site.

At ξ = 0 a site's y is a constant, plus log M, which is exponential, plus normal noise. That law
is known, so it gives standard normal scores with no table of simulated quantiles.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy import ndarray
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from . import gpd, kernels
from .sampler import Sampler

KNOTS = 128
_LOG_DEVIATIONS = np.linspace(-8, 8, 161)
_MOST_STRETCH = 1.2
_REACH = 8.0


@cache
def _table() -> ndarray:
    """The normal score of y = exponential + σ·normal, by log σ and by w.

    y = σw + w²/2 for w > 0, and σw below. The score is nearly linear in w.
    """
    sigma, w = np.exp(_LOG_DEVIATIONS)[:, None], np.linspace(-_REACH, _REACH, 513)
    y = sigma * w + np.maximum(w, 0) ** 2 / 2
    x = y / sigma
    crossed = sigma**2 / 2 - y + log_ndtr(x - sigma)
    above = np.logaddexp(log_ndtr(-x), crossed)
    below = log_ndtr(x) + np.log(-np.expm1(np.minimum(crossed - log_ndtr(x), -1e-12)))
    return np.where(above < below, -ndtri_exp(np.minimum(above, 0)), ndtri_exp(below))


def draw_noise(sampler: Sampler, p: ndarray, n: int, rng: np.random.Generator) -> ndarray:
    """Gaussian fields (site, field) with the variogram γ₀, and Σ p·noise = 0."""
    normal, noise = rng.standard_normal((n, len(p)), np.float32), np.empty((len(p), n))
    factor = sampler.rank, sampler.neighbors, sampler.beta, sampler.variance
    kernels.calibrated.correlate(normal, *factor, p, noise)
    return noise


def to_scores(
    noise: ndarray, deviation: ndarray, exponential: ndarray, kappa: float, relative: float = 1.0
) -> ndarray:
    """Turn noise of known standard ``deviation`` into scores, in place.

    They are standard normal for a day with this κ. A day whose κ is ``relative`` times as large
    has narrower scores, or wider ones up to a limit, so that no extent gives absurd values.
    """
    ends = _LOG_DEVIATIONS[[0, -1]]
    stretch = min(relative**-0.5, _MOST_STRETCH)
    usual = min((kappa * relative) ** -0.5 / stretch, np.exp(ends[1]) / deviation.max())
    sigma = np.maximum(usual * deviation, np.exp(ends[0]))
    row = np.interp(np.log(sigma), ends, [0, len(_LOG_DEVIATIONS) - 1.000001])
    exponential = np.ascontiguousarray(exponential)
    gain = usual * stretch
    kernels.calibrated.to_scores(noise, gain, exponential, sigma, row, _table(), _REACH)
    return noise


@dataclass(frozen=True, eq=False)
class SiteMaps:
    """From a normal score to a value: a site's own sample up to its record, then a GPD."""

    span: ndarray  # (site, 2): the scores of the first and the last knot
    lowest: ndarray
    heights: ndarray  # (site, knot): above the lowest value
    tail_scale: ndarray
    shape: float

    @classmethod
    def fit(cls, values: ndarray, threshold: ndarray, shape: float, high: float) -> "SiteMaps":
        """Read the maps off samples (site, event), whose i-th value has the level i / (n + 1)."""
        ordered, sites = np.sort(values, axis=1), np.arange(len(values))[:, None]
        n = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
        lowest, record = ordered[:, :1], ordered[sites, n - 1]
        # The knots leave out ties at the ends, so that the share of dry days is exact.
        first = (ordered == lowest).sum(axis=1, keepdims=True)
        last = np.maximum(
            n + 1 - np.maximum((ordered >= high).sum(axis=1, keepdims=True), 1), first + 0.5
        )
        span = ndtri(np.hstack([first, last]) / (n + 1))
        place = ndtr(np.linspace(span[:, 0], span[:, 1], KNOTS, axis=1)) * (n + 1) - 1
        place = np.clip(place.round(9), 0, n - 1)
        below = place.astype(int)
        left, right = ordered[sites, below], ordered[sites, np.minimum(below + 1, n - 1)]
        heights = left + (place - below) * (right - left) - lowest

        # A bounded tail, fitted to a short record, ends too soon.
        shape = max(shape, 0.0)
        scale = gpd.fit_scale(ordered - threshold[:, None], shape)[0]
        scale = np.where(np.isnan(scale), np.nanstd(ordered, axis=1), scale)
        tail_scale = scale + shape * np.maximum(record[:, 0] - threshold, 0)
        # Rounding up lets a site reach an upper bound exactly.
        heights[:, -1] *= 1 + 2e-7
        return cls(span, lowest[:, 0].copy(), heights.astype(np.float32), tail_scale, shape)

    @classmethod
    def join(cls, parts: list["SiteMaps"]) -> "SiteMaps":
        """The maps of consecutive blocks of sites."""
        names = "span", "lowest", "heights", "tail_scale"
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**arrays, shape=parts[0].shape)

    def values(self, score: ndarray, spread: ndarray, shift: ndarray) -> ndarray:
        """The values (field, site) at spread·score + shift, from scores (site, field)."""
        out = np.empty(score.shape[::-1])
        maps = self.span, self.lowest, self.heights, self.tail_scale, self.shape
        kernels.calibrated.to_values(score, spread, shift, *maps, out)
        return out


@dataclass(frozen=True, eq=False)
class Calibration:
    """The dependence and the margins of calibrated fields."""

    sampler: Sampler
    p: ndarray  # (site,)
    deviation: ndarray  # (site,): that of the noise at κ = 1
    kappa: float  # κ*, at the constant extent
    maps: SiteMaps
    mean_scale: ndarray | None  # each site's mean a on training events, if trees vary it
    is_learned: bool  # whether the events' own variogram enters
