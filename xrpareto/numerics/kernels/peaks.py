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
    # Most values change nothing but the count. What tells them apart is kept side by side.
    least, count = heap[:, 0].copy(), np.zeros(cells)
    lowest, under_dropped = tally[:, LOWEST].copy(), tally[:, UNDER_DROPPED].copy()
    values_of, waiting = np.empty(cells), np.empty(cells + 1, np.uint32)
    for row in range(len(values)):
        if day[row] < 0:
            continue
        found = 0
        for cell in range(cells):
            value = sign * values[row, first + cell]
            value = low if value < low else high if value > high else value
            count[cell] += not np.isnan(value)
            values_of[cell], waiting[found] = value, cell
            found += (value <= lowest[cell]) | (value >= under_dropped[cell])
        for cell in waiting[:found]:
            value = dropped = values_of[cell]
            if value <= lowest[cell]:
                tally[cell, AT_LOWEST] = 1 + tally[cell, AT_LOWEST] * (value == lowest[cell])
                tally[cell, LOWEST] = lowest[cell] = value
            if value > least[cell]:
                dropped, place, child = least[cell], 0, 1
                while child < size:  # each entry has four children, which halves the depth
                    smallest = heap[cell, child]
                    for other in range(child + 1, min(child + 4, size)):
                        is_less = heap[cell, other] < smallest
                        child += is_less * (other - child)
                        smallest = min(smallest, heap[cell, other])
                    if smallest >= value:
                        break
                    heap[cell, place], heap_day[cell, place] = smallest, heap_day[cell, child]
                    place, child = child, 4 * child + 1
                heap[cell, place], heap_day[cell, place] = value, day[row]
                least[cell] = heap[cell, 0]
            if dropped > tally[cell, DROPPED]:
                under_dropped[cell] = tally[cell, DROPPED]
                tally[cell, DROPPED], tally[cell, AT_DROPPED] = dropped, 1
            elif dropped == tally[cell, DROPPED]:
                tally[cell, AT_DROPPED] += 1
            elif dropped > under_dropped[cell]:
                under_dropped[cell] = dropped
    for cell in range(cells):
        tally[cell, COUNT] += count[cell]
        tally[cell, UNDER_DROPPED] = under_dropped[cell]
