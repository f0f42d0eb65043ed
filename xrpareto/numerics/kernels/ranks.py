"""Ranks with ties."""

import numpy as np
from numpy import ndarray

from .jit import kernel


@kernel
def midranks(values: ndarray, order: ndarray, out: ndarray) -> None:
    """Fill each row's ranks, from the ``order`` that sorts it. Ties share their mean rank."""
    for row in range(len(values)):
        first, size = 0, values.shape[1]
        while first < size:
            value, stop = values[row, order[row, first]], first + 1
            while stop < size and values[row, order[row, stop]] == value:
                stop += 1
            for place in range(first, stop):
                out[row, order[row, place]] = np.nan if np.isnan(value) else (first + stop + 1) / 2
            first = stop
