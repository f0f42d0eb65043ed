"""Write a lazy array into an open file, from this process: workers may not share its disk."""

from contextlib import AbstractContextManager
from functools import partial
from typing import Protocol

import dask.array
import numpy as np
from numpy import ndarray

from ..runtime import parallel


class Target(Protocol):
    """An array in a file."""

    def __setitem__(self, place: tuple[slice, ...], values: ndarray, /) -> None: ...


def stream(source: dask.array.Array, target: Target, lock: AbstractContextManager[object]) -> None:
    """Copy block by block. Only the writing holds the lock."""
    places = dask.array.core.slices_from_chunks(source.chunks)

    def put(block: ndarray, place: tuple[slice, ...]) -> None:
        with lock:
            target[place] = np.asarray(block)

    pairs = zip(parallel.pieces(source).ravel(), places, strict=True)
    if parallel.is_on_cluster(source):
        for block, place in pairs:
            put(parallel.compute(block)[0], place)
    else:
        parallel.compute_here(
            *(dask.delayed(partial(put, place=place))(block) for block, place in pairs)
        )
