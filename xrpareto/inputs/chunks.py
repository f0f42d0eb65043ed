"""The chunks that the passes over a long record work on."""

from collections.abc import Sequence
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

# A cell's running sums take 18 kB, so a block of this many takes 72 MB.
MAX_CELLS = 4096
_SPAN_BYTES = 2**27


def runs(sizes: Sequence[int], limit: float) -> list[range]:
    """Group consecutive chunks while their sizes sum to no more than a limit."""
    groups: list[range] = []
    total = np.inf
    for index, size in enumerate(sizes):
        total += size
        if total > limit:
            groups.append(range(index, index + 1))
            total = size
        else:
            groups[-1] = range(groups[-1].start, index + 1)
    return groups


def days_at_once(data: dask.array.Array) -> int:
    """How many days of one column of chunks a task may hold."""
    return max(1, _SPAN_BYTES // (data.dtype.itemsize * int(np.prod(data.chunksize[1:]))))


def from_tasks(
    name: str,
    tasks: Any,
    source: dask.array.Array,
    chunks: tuple[tuple[int, ...], ...],
    dtype: np.dtype | type,
) -> dask.array.Array:
    """An array whose blocks are the tasks under ``name``, which read the blocks of ``source``."""
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[source])  # type: ignore[list-item]
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def narrowed(data: dask.array.Array) -> dask.array.Array:
    """Split chunks that are too wide in space. Short ones are joined first, to keep tasks few."""
    if np.prod(data.chunksize[1:]) <= MAX_CELLS:
        return data
    days = data.chunks[0]
    joined = tuple(sum(days[i] for i in run) for run in runs(days, days_at_once(data) / 2))
    data = data.rechunk({0: joined}, method="tasks")
    chunks = list(data.chunks)
    for axis in range(1, data.ndim):
        step = max(1, MAX_CELLS // int(np.prod(data.chunksize[axis + 1 :])))
        chunks[axis] = tuple(min(step, n - i) for n in chunks[axis] for i in range(0, n, step))
    return data.rechunk(tuple(chunks), method="tasks")
