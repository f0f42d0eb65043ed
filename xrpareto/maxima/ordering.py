"""Keep the levels of several durations from contradicting each other.

With T the total over a duration, and extremes high, a long duration L and a short one S have

    T(L) ≤ k·T(S).

For values that are never negative, k = ⌈L / S⌉ windows cover L, and T(S) ≤ T(L) too. For values
that are never positive, k = ⌊L / S⌋ windows fit in L. Else this holds only where S divides L.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy import ndarray

from ..inputs.values import Limits
from .durations import Durations

_NODES = 48  # chances at which all durations are ordered in one round of `before_ordering`
_ROUNDS = 10  # each gains about two digits, and less beside a kink of the curve
_COMMON, _RARE = -2.8, 16.2  # Gumbel's variates of the chances 1 − 10⁻⁷ and 10⁻⁷


def ordered(levels: ndarray, durations: Durations, limits: Limits) -> ndarray:
    """Levels (duration, ...) with their extremes high, moved until no two contradict."""
    if len(levels) == 1:
        return levels
    flat, sign = levels.reshape(len(levels), -1), int(limits.low >= 0) - int(limits.high <= 0)
    gains = 1 if durations.is_total else np.array(durations.lengths)[:, None]
    totals = flat * gains
    moved = ordered_totals(totals, durations.lengths, sign)
    return np.where(moved == totals, flat, moved / gains).reshape(levels.shape)


def ordered_totals(totals: ndarray, lengths: Sequence[int], sign: int) -> ndarray:
    """Totals (duration, column) in order. The ``sign`` is that of all possible values, or 0.

    One pass keeps the shortest duration and moves the longer ones, and another does the reverse.
    Their mean keeps the order too, and favours neither end. A duration without a fit has no say.
    """
    rising, moved = np.argsort(lengths), totals.copy()
    for is_known, columns in _alike(~np.isnan(totals[rising])):
        if len(rows := rising[is_known]) > 1:
            chosen, known = np.ix_(rows, columns), tuple(lengths[row] for row in rows)
            moved[chosen] = _mean_of_passes(totals[chosen], known, sign)
    return moved


def _alike(is_known: ndarray) -> list[tuple[ndarray, ndarray]]:
    """Each set of known durations, with the columns that have it."""
    left, found = np.flatnonzero(is_known.any(axis=0)), []
    while len(left):
        is_same = (is_known[:, left] == is_known[:, left[:1]]).all(axis=0)
        found.append((is_known[:, left[0]], left[is_same]))
        left = left[~is_same]
    return found


def _mean_of_passes(totals: ndarray, lengths: tuple[int, ...], sign: int) -> ndarray:
    forward, backward = totals.copy(), totals.copy()
    shorter, longer = _binding(lengths, sign)
    for row in range(1, len(lengths)):
        others, times = shorter[row]
        end = (forward[others] * times).min(axis=0, initial=np.inf)
        forward[row] = np.clip(totals[row], forward[row - 1] if sign > 0 else None, end)
    for row in range(len(lengths) - 2, -1, -1):
        others, times = longer[row]
        end = (backward[others] / times).max(axis=0, initial=-np.inf)
        backward[row] = np.clip(totals[row], end, backward[row + 1] if sign > 0 else None)
    return (forward + backward) / 2


@lru_cache(maxsize=32)
def _binding(lengths: tuple[int, ...], sign: int) -> list[list[tuple[ndarray, ndarray]]]:
    """For each duration, the shorter and the longer ones that can limit it, with their k.

    Those are already in order, so of all that have the same k, only the first or the last counts.
    """
    sizes = np.array(lengths)

    def limiting(row: int, others: ndarray) -> tuple[ndarray, ndarray]:
        short, long = np.minimum(sizes[row], sizes[others]), np.maximum(sizes[row], sizes[others])
        times, rest = np.divmod(long, short)
        usable = np.flatnonzero((rest == 0) | (sign != 0))
        distinct, first = np.unique((times + (sign > 0) * (rest > 0))[usable], return_index=True)
        return others[usable[first]], distinct[:, None]

    # The farthest of them binds where totals grow with the duration, and else the nearest.
    rows, step = np.arange(len(sizes)), 1 if sign > 0 else -1
    return [
        [limiting(row, rows[:row][::step]) for row in range(len(rows))],
        [limiting(row, rows[row + 1 :][::-step]) for row in range(len(rows))],
    ]


def before_ordering(
    values: ndarray, curves: Callable[[ndarray], tuple[ndarray, ndarray]]
) -> ndarray:
    """What each duration's own curve gives where its ordered curve gives ``values``.

    Values are (duration, question, site). For Gumbel's variates (node, question, site), ``curves``
    gives the own and the ordered levels (duration, node, question, site).

    Ordering costs as much for one duration as for all. So all share some nodes, and each value is
    interpolated between the nearest node on either side. Each round puts the next nodes at these
    estimates, or at an even sample of them if the durations are many.
    """
    variates = np.linspace(_COMMON, _RARE, _NODES).reshape(-1, 1, 1)
    sample = np.linspace(0, len(values) - 1, min(len(values), _NODES)).round().astype(int)
    # For the nearest node below and above: the distance of its level, its variate, and the move.
    nearest = np.zeros((2, 3, *values.shape))
    nearest[:, 0], move = np.inf, np.full(values.shape, np.nan)
    for _ in range(_ROUNDS):
        unordered, levels = curves(variates)
        excess = levels - values[:, None]
        distances = np.where(excess < 0, -excess, np.inf), np.where(excess >= 0, excess, np.inf)
        for side, distance in zip(nearest, distances, strict=True):
            node = distance.argmin(axis=1, keepdims=True)
            parts = np.broadcast_arrays(distance, variates, unordered - levels)
            found = np.array([np.take_along_axis(part, node, 1)[:, 0] for part in parts])
            side[:] = np.where(found[0] < side[0], found, side)
        below, above = nearest
        with np.errstate(invalid="ignore"):
            weight = np.nan_to_num(below[0] / (below[0] + above[0]), nan=1.0)
        last, (estimates, move) = move, below[1:] + weight * (above[1:] - below[1:])
        if np.array_equal(last, move):
            break
        variates = np.sort(estimates, axis=0)[sample]
    return values + move
