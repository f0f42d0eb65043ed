"""Ranks and normal scores, for many samples at once."""

import numpy as np
from numpy import ndarray
from scipy.special import ndtri


def midranks(values: ndarray) -> ndarray:
    """Ranks from 1 along the last axis. Ties share their mean rank, and NaN stays NaN."""
    order = np.argsort(values, axis=-1)
    ordered, place = np.take_along_axis(values, order, -1), np.arange(values.shape[-1])
    starts = np.ones(values.shape, bool)
    starts[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    first = np.maximum.accumulate(starts * place, axis=-1)
    ends = np.where(np.roll(starts, -1, axis=-1), place, len(place))
    last = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, (first + last) / 2 + 1, -1)
    ranks[np.isnan(values)] = np.nan
    return ranks


def normal_scores(values: ndarray) -> ndarray:
    """Φ⁻¹(rank / (n + 1)) along the last axis."""
    return ndtri(midranks(values) / ((~np.isnan(values)).sum(axis=-1, keepdims=True) + 1))
