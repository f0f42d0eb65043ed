"""The run of years that holds the most evidence."""

import numpy as np
from numpy import ndarray


def best_spans(log_ratios: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """The greatest sum of consecutive terms along the last axis, and its first and last place.

    This is Page's CUSUM. The terms are logarithms of likelihood ratios, of a fault against none.
    Without the fault, n such terms give a sum over h with a chance of at most n·exp(−h).
    """
    sums = np.cumsum(log_ratios, axis=-1)
    before = sums - log_ratios
    gains = sums - np.minimum.accumulate(before, axis=-1)
    last = gains.argmax(axis=-1)
    is_later = np.arange(sums.shape[-1]) > last[..., None]
    # Of equal starts the latest is taken, so that a span does not begin with empty years.
    backwards = np.where(is_later, np.inf, before)[..., ::-1]
    return gains.max(axis=-1), sums.shape[-1] - 1 - backwards.argmin(axis=-1), last
