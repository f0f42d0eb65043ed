"""Each site's highest values on all training days, summed up for the fit of its tail."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from ..inputs import chunks
from ..inputs.values import Limits
from ..numerics import kernels
from ..numerics.ranks import unrounded
from ..numerics.threads import blocks, thread_map
from ..runtime import parallel
from ..runtime.messages import warn
from .events import Events

_SHARE_OF_DAYS, _SHARE_OF_EVENTS = 0.03, 0.2
_FEWEST, _FEWEST_ABOVE_LOWEST = 10, 3
_PILE = 0.2  # of a site's excesses

_Heaps = tuple[ndarray, ndarray, ndarray]  # the values, their days, and each cell's tally


@dataclass(frozen=True, eq=False)
class Peaks:
    """A summary of each site's excesses over the start of its tail."""

    start: ndarray
    mean: ndarray
    shape: ndarray  # by L-moments; NaN where a bound or too few values hide it
    independent: ndarray  # how many independent excesses they are worth
    share: ndarray  # of the days that pass the start
    is_from_events: bool  # whether the other days were not at hand

    @property
    def table(self) -> ndarray:
        """All that is known of each site, as (quantity, site)."""
        return np.array([getattr(self, own.name) for own in fields(self)[:-1]])

    @classmethod
    def from_table(cls, table: ndarray, is_from_events: bool) -> "Peaks":
        """The inverse of `table`."""
        start, mean, shape, independent, share = table
        return cls(start, mean, shape, independent, share, is_from_events)


class RecordReader:
    """Reads the response on all the days at hand. Its first reading also finds the peaks."""

    def __init__(self, events: Events, peaks: Peaks | None = None) -> None:
        self._events, self._peaks = events, peaks
        self.record = events.record()
        self.days = events.is_train & (events.is_event | (events.response is not None))

    def read(self, *reductions: chunks.Reduction[Any]) -> ndarray:
        """The rows of some reductions, with a column for each of the record's."""
        finder = [] if self._peaks else [self._peak_finder()]
        both = chunks.together([*reductions, *finder])
        (rows,) = parallel.compute(chunks.accumulate(self.record.values, both, name="record"))
        if finder:
            rows, table = np.split(rows, [both.rows - finder[0].rows])
            is_from_events = self._events.response is None
            self._peaks = Peaks.from_table(table[:, self.record.column], is_from_events)
        return rows

    def peaks(self) -> Peaks:
        """The peaks, from a reading of their own if there has been none."""
        if self._peaks is None:
            self.read()
        assert self._peaks is not None
        return self._peaks

    def _peak_finder(self) -> chunks.Reduction[_Heaps]:
        events, share = self._events, _SHARE_OF_DAYS
        if events.response is None:
            share = _SHARE_OF_EVENTS
            warn(
                f"This model was saved without {events.meaning.name!r} on days that are not "
                "events, so its sites' tails are fitted on the events alone. For the best fit, "
                "start from the data."
            )
        # Small numbers that differ by 1 where days are consecutive.
        day = np.cumsum(np.r_[0, np.minimum(np.diff(events.days.position[self.days]), 2)])
        add = partial(
            _add,
            size=max(_FEWEST, int(share * len(day))) + 1,
            sign=self.record.sign,
            limits=events.limits,
        )
        finish = partial(_finish, share=share, high=events.limits.high)
        return chunks.Reduction((self.record.spread(day, self.days, -1),), add, finish, rows=5)


def _add(
    day: ndarray, before: _Heaps | None, values: ndarray, *, size: int, sign: int, limits: Limits
) -> _Heaps:
    cells = values.shape[1]
    if before is None:
        heap, heap_day = np.full((cells, size), -np.inf), np.zeros((cells, size), np.int32)
        tally = np.tile([0, np.inf, 0, -np.inf, 0, -np.inf], (cells, 1))
    else:  # a task must leave its input alone
        heap, heap_day, tally = (own.copy() for own in before)
    values, bounds = np.ascontiguousarray(values), (float(sign), *map(float, limits))

    def add(own: slice) -> None:
        state = heap[own], heap_day[own], tally[own]
        kernels.peaks.keep_highest(values, day, *bounds, own.start, *state)

    thread_map(add, blocks(cells, 128))
    return heap, heap_day, tally


def _finish(heaps: _Heaps, share: float, high: float) -> ndarray:
    def summarize(own: slice) -> ndarray:
        return _summarize(heaps[0][own], heaps[1][own], heaps[2][own], share, high)

    return np.hstack(thread_map(summarize, blocks(len(heaps[0]), 2**16 // heaps[0].shape[1])))


def _summarize(heap: ndarray, day: ndarray, tally: ndarray, share: float, high: float) -> ndarray:
    """The table of `Peaks`."""
    count, _, at_lowest, dropped, at_dropped, under_dropped = (own for own in tally.T)
    k = np.maximum(_FEWEST, (share * count).astype(int))
    k = np.minimum(
        np.maximum(np.minimum(k, count - at_lowest - 1), _FEWEST_ABOVE_LOWEST), count - 1
    )
    k = k.astype(int)

    # Rounded values would pass for a short tail. Those at a bound are no rounding, and stay.
    ordered = np.sort(heap, axis=1)
    is_cut = dropped == ordered[:, 0]
    next_lower = np.where(is_cut, under_dropped, dropped)
    smooth = unrounded(ordered, more_ties=at_dropped * is_cut, next_lower=next_lower)
    smooth = np.where(ordered < high, np.minimum(smooth, high), high)
    start = smooth[np.arange(len(k)), -1 - k]
    rank = np.arange(heap.shape[1]) - (heap.shape[1] - k[:, None])
    excess = np.where(rank >= 0, smooth - start[:, None], 0)

    mean = excess.sum(axis=1) / k
    second = (excess * (2 * rank / np.maximum(k - 1, 1)[:, None] - 1)).sum(axis=1) / k
    # Values that pile up at the top show a bound, also where none was declared.
    at_top = (ordered == ordered[:, -1:]).sum(axis=1)
    is_bounded = (ordered[:, -2] >= high) | (at_top > np.maximum(3, _PILE * k))
    is_known = (k >= _FEWEST_ABOVE_LOWEST) & (second > 0) & ~is_bounded
    shape = 2 - mean / np.where(is_known, second, np.nan)

    is_above = heap > start[:, None]
    days = np.sort(np.where(is_above, day, -2), axis=1)
    spells = (np.diff(days, axis=1, prepend=-2) > 1).sum(axis=1)
    independent = k * np.sqrt(np.maximum(spells, 1) / np.maximum(is_above.sum(axis=1), 1))
    return np.array([start, mean, shape, independent, k / count])
