"""Normal scores of the process at ξ = 0.

There a site's y is log M, which is exponential, plus normal noise. That law is known, so it gives
standard normal scores with no table of simulated quantiles.
"""

from functools import cache

import numpy as np
from numpy import ndarray
from scipy.special import log_ndtr, ndtri_exp

from . import kernels

_LOG_DEVIATIONS = np.linspace(-8, 8, 161)
# How much a small θ may widen the scores. They index each site's tail, so more gives absurd values.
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


def stretch_by(relative: ndarray) -> ndarray:
    """The factor on the noise of days whose κ is ``relative`` times the usual one."""
    return np.minimum(relative**-0.5, _MOST_STRETCH)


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
