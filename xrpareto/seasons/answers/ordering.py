"""Keep levels in the order that every simulated season has, as for totals of 3 and 5 days.

Each column has its own anchor, and so their far levels could else cross.
"""

import numpy as np
from numpy import ndarray

from ...results.measure import Measure

_LONGEST_AXIS = 32  # longer dimensions are maps, whose pairs would be many and are seldom ordered
# Each label is compared with so many of the next higher ones. A chain of durations needs only one,
# and the others step over labels of another kind.
_NEXT = 4
_GLANCE = 20  # seasons, which rule out nearly all pairs


def ordered_pairs(values: ndarray, measure: Measure, columns: ndarray | slice) -> ndarray:
    """The columns (lower and upper, pair) of values (season, column) that differ in one label."""
    number = np.full(measure.template.size, -1)
    number[measure.cells[columns]] = np.arange(values.shape[1])
    number, found = number.reshape(measure.template.shape), [np.zeros((2, 0), int)]
    slack = 1e-6 * abs(values[:_GLANCE]).max(axis=0)  # sums are rounded
    means = np.r_[values.mean(axis=0), np.inf]  # cells without a column come last
    for axis, size in enumerate(number.shape):
        lines = np.moveaxis(number, axis, 0).reshape(size, -1)
        lines = np.take_along_axis(lines, np.argsort(means[lines], axis=0, kind="stable"), axis=0)
        for label in range(size - 1 if size <= _LONGEST_AXIS else 0):
            higher = lines[label + 1 : label + 1 + _NEXT]
            pairs = np.reshape(np.broadcast_arrays(lines[label], higher), (2, -1))
            pairs = pairs[:, (pairs >= 0).all(axis=0)]
            for seasons in (values[:_GLANCE], values):
                is_kept = seasons[:, pairs[0]] <= seasons[:, pairs[1]] + slack[pairs[1]]
                pairs = pairs[:, is_kept.all(axis=0)]
            found.append(pairs)
    return np.hstack(found)


def in_order(levels: ndarray, pairs: ndarray) -> ndarray:
    """Levels (..., column): the mean of lifting each upper one, and of lowering each lower one."""
    moved = []
    for pick, (source, target) in ((np.maximum, pairs), (np.minimum, pairs[::-1])):
        values, before = levels.T.copy(), None
        while before is None or not np.array_equal(values, before, equal_nan=True):
            before = values.copy()
            pick.at(values, target, before[source])
        moved.append(values.T)
    return (moved[0] + moved[1]) / 2
