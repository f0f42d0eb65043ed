"""Means over the trailing calendar days."""

import dask.array
import numpy as np
from numpy import ndarray

from ..inputs.time.calendar import Days
from ..inputs.types import Array
from ..numerics import kernels


def trailing_mean(data: Array, days: Days, span: int) -> Array:
    """Average each day with those of the ``span − 1`` days before it that have a value."""
    if span == 1:
        return data
    rows = np.arange(len(days))
    back = rows - np.searchsorted(days.position, days.position - span + 1)
    if not isinstance(data, dask.array.Array):
        return _mean(back, data)
    # Chunks shorter than the span are common, and dask's own overlap would rechunk them.
    numbers, index = np.arange(data.numblocks[0]), tuple(range(data.ndim))
    chunk_of_row = numbers.repeat(data.chunks[0])
    reach = (chunk_of_row - chunk_of_row[rows - back]).max()
    earlier = [data.blocks[np.maximum(numbers - lag, 0)] for lag in range(reach, 0, -1)]
    return dask.array.blockwise(
        _mean,
        index,
        *(dask.array.from_array(back, data.chunks[:1]), (0,)),
        *(argument for piece in (*earlier, data) for argument in (piece, index)),
        align_arrays=False,
        adjust_chunks={0: data.chunks[0]},
        token="trailing-mean",
        meta=np.empty((0,) * data.ndim, data.dtype),
    )


def _mean(back: ndarray, *pieces: ndarray) -> ndarray:
    """The mean of each row of the last piece and the ``back`` rows before it."""
    x = np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces)
    first, out = np.arange(len(x) - len(back), len(x)) - back, np.empty(pieces[-1].shape, x.dtype)
    kernels.climatology.trailing_mean(x.reshape(len(x), -1), first, out.reshape(len(out), -1))
    return out
