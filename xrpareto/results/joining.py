"""The arithmetic of a synthesis, on a scale on which errors are about normal."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq

# From estimates and their half-widths (source, side), to their mean and its two half-widths.
Join = Callable[[ndarray, ndarray], ndarray]


def summaries_of(
    table: ndarray, bounds: ndarray, kinds: ndarray, z: float
) -> tuple[ndarray, ndarray, float]:
    """The summary of each kind of source, and then that of all.

    ``table`` holds each source's estimate and ends, and ``bounds`` whether it is only a lower or an
    upper bound. The results are the same two for the summaries, and their unweighted mean.
    """
    middle, half = table[:, 0], abs(table[:, 1:] - table[:, :1])
    is_open = np.isinf(half)
    half = np.maximum(np.where(is_open, half[~is_open].max(), half), 1e-12)
    rows, opens, flags, mere_bounds = [], [], [], []
    for kind in dict.fromkeys(kinds):
        join, group = _average if kind == "observations" else _pool_models, kinds == kind
        row, kept = _join_telling(partial(join, z=z), middle[group], half[group], bounds[group])
        rows.append(row)
        opens.append(is_open[group][kept].any(axis=0))
        flags.append(bounds[group][kept].any(axis=0))
        mere_bounds.append(bounds[group].all(axis=0))
    both = np.array(rows)
    row, kept = _join_telling(
        partial(_pool, extra=0.0), both[:, 0], both[:, 1:], np.array(mere_bounds)
    )
    for part in (opens, flags):
        part.append(np.array(part)[kept].any(axis=0))
    every = np.vstack([both, row])
    ends = every[:, :1] + np.where(opens, np.inf, every[:, 1:]) * [-1, 1]
    return np.column_stack([every[:, 0], ends]), np.array(flags), float(both[kept, 0].mean())


def _join_telling(
    join: Join, middle: ndarray, half: ndarray, bounds: ndarray
) -> tuple[ndarray, ndarray]:
    """The join of the sources that tell something, and which those are.

    "At least 2" says nothing against an estimate of 30, and must not pull it down. Where there is
    no estimate, all the bounds are joined.
    """
    kept, side = np.ones(len(middle), bool), bounds @ np.array([1, -1])
    while True:
        row = join(middle[kept], half[kept])
        slack = kept * side * (row[0] - middle)
        if side.all() or slack.max() <= 0:
            return row, kept
        kept[slack.argmax()] = False


def _pool(middle: ndarray, half: ndarray, extra: float) -> ndarray:
    """The weighted mean and its two half-widths, which do not shrink with the count."""
    weight = 1 / (half.mean(axis=1) ** 2 + extra**2)
    weight /= weight.sum()
    return np.r_[weight @ middle, np.sqrt(weight @ half**2 + extra**2)]


def _average(middle: ndarray, half: ndarray, z: float) -> ndarray:
    scatter = z * middle.std(ddof=1) if len(middle) > 1 else 0.0
    return np.r_[middle.mean(), np.hypot(half.mean(axis=0), scatter)]


def _pool_models(middle: ndarray, half: ndarray, z: float) -> ndarray:
    """With the least extra half-width that explains how the models scatter."""

    def surplus(extra: float) -> float:
        mean = _pool(middle, half, extra)[0]
        facing = np.where(middle > mean, half[:, 0], half[:, 1])
        return float((z**2 * (middle - mean) ** 2 / (facing**2 + extra**2)).sum() - len(middle) + 1)

    is_explained = len(middle) == 1 or surplus(0.0) <= 0
    return _pool(
        middle,
        half,
        0.0 if is_explained else brentq(surplus, 0, 2 * z * np.ptp(middle), xtol=1e-14),
    )
