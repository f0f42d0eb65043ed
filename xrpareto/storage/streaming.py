"""Write a lazy array into an open file, from this process: workers may not share its disk."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise, product, starmap

import dask.array
from numpy import ndarray

from ..runtime import parallel

Place = tuple[slice, ...]


def stream(source: dask.array.Array, put: Callable[[Place, ndarray], None]) -> None:
    """Call ``put(place, block)`` for each block."""
    edges = (pairwise(accumulate(sizes, initial=0)) for sizes in source.chunks)
    places = product(*(starmap(slice, pairs) for pairs in edges))
    parallel.collect(parallel.pieces(source).ravel(), [partial(put, place) for place in places])
