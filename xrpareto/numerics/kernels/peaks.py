"""Each cell's highest values, kept in a heap while the days go by."""

import numpy as np
from numpy import ndarray

from .jit import kernel

# The rows of a cell's tally. "Dropped" is the highest value that the heap no longer holds.
COUNT, LOWEST, AT_LOWEST, DROPPED, AT_DROPPED, UNDER_DROPPED = range(6)


@kernel
def keep_highest(
    values: ndarray,
    day: ndarray,
    sign: float,
    low: float,
    high: float,
    first: int,
    heap: ndarray,
    heap_day: ndarray,
    tally: ndarray,
) -> None:
    """Take in the cells of ``values`` from ``first`` on, times the sign and within the bounds.

    A row whose ``day`` is negative is skipped. Each heap starts as −inf, with its least in front.
    """
    cells, size = heap.shape
    least = heap[:, 0].copy()
    for row in range(len(values)):
        for cell in range(cells if day[row] >= 0 else 0):
            if np.isnan(values[row, first + cell]):
                continue
            value, own = min(max(sign * values[row, first + cell], low), high), tally[cell]
            own[COUNT] += 1
            if value <= own[LOWEST]:
                own[AT_LOWEST] = own[AT_LOWEST] + 1 if value == own[LOWEST] else 1
                own[LOWEST] = value
            dropped = value
            if value > least[cell]:
                dropped, place = least[cell], 0
                while 2 * place + 1 < size:
                    child = 2 * place + 1
                    child += child + 1 < size and heap[cell, child + 1] < heap[cell, child]
                    if heap[cell, child] >= value:
                        break
                    heap[cell, place] = heap[cell, child]
                    heap_day[cell, place] = heap_day[cell, child]
                    place = child
                heap[cell, place], heap_day[cell, place] = value, day[row]
                least[cell] = heap[cell, 0]
            if dropped > own[DROPPED]:
                own[UNDER_DROPPED], own[DROPPED], own[AT_DROPPED] = own[DROPPED], dropped, 1
            elif dropped == own[DROPPED]:
                own[AT_DROPPED] += 1
            elif dropped > own[UNDER_DROPPED]:
                own[UNDER_DROPPED] = dropped
