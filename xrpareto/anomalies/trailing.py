"""Means over the trailing calendar days."""

from functools import partial

import dask.array
import numpy as np
from dask.base import tokenize
from numpy import ndarray

from ..inputs.chunks import from_tasks
from ..inputs.time.calendar import Days
from ..inputs.types import Array
from ..numerics import kernels


def trailing_mean(data: Array, days: Days, span: int) -> Array:
    """Average each day with those of the ``span − 1`` days before it that have a value."""
    if span == 1:
        return data
    first = np.searchsorted(days.position, days.position - span + 1)
    if not isinstance(data, dask.array.Array):
        return _mean(first, data)
    # Chunks shorter than the span are common, and dask's own overlap would rechunk them.
    name, graph = f"trailing-mean-{tokenize(data, first)}", {}
    starts = np.cumsum((0, *data.chunks[0]))
    for block in range(data.numblocks[0]):
        window_starts = first[starts[block] : starts[block + 1]]
        earliest = int(np.searchsorted(starts, window_starts[0], side="right")) - 1
        mean = partial(_mean, window_starts - starts[earliest])
        for column in np.ndindex(*data.numblocks[1:]):
            pieces = ((data.name, i, *column) for i in range(earliest, block + 1))
            graph[(name, block, *column)] = (mean, *pieces)
    return from_tasks(name, graph, data, data.chunks, data.dtype)


def _mean(first: ndarray, *pieces: ndarray) -> ndarray:
    x = np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces)
    out = np.empty(pieces[-1].shape, x.dtype)
    kernels.climatology.trailing_mean(x.reshape(len(x), -1), first, out.reshape(len(out), -1))
    return out
