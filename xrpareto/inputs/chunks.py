"""Dask chunks: those that the passes over a long record work on, and those of a result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product, repeat
from typing import Any, Generic, TypeVar

import dask.array
import numpy as np
from dask.array.core import normalize_chunks
from dask.tokenize import tokenize
from numpy import ndarray

from ..runtime import checks, parallel
from .types import Array, Chunks

# A cell's running sums take 9 to 35 kB, so a block of this many takes up to 144 MB.
MAX_CELLS = 4096
_SPAN_BYTES = 2**27

State = TypeVar("State")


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


def requested(
    chunks: Chunks, lengths: Mapping[str, int], usual: Sequence[int]
) -> tuple[tuple[int, ...], ...]:
    """The user's ``chunks`` for a result. A plain number is for its first dimension.

    By default the leading dimensions have the ``usual`` sizes, and the others are whole.
    """
    first = next(iter(lengths))
    sizes: dict[str, int | str] = {**lengths, **dict(zip(lengths, usual, strict=False))}
    if isinstance(chunks, Mapping):
        if unknown := [dim for dim in chunks if dim not in sizes]:
            raise ValueError(f"chunks names {unknown[0]!r}, but the dimensions are {list(sizes)}.")
        sizes |= {dim: size for dim, size in chunks.items() if size != "auto"}
    elif chunks not in (None, "auto"):
        sizes[first] = -1 if chunks == -1 else checks.count(chunks, "chunks")
    checks.chunk_count(lengths.values(), sizes.values())
    return normalize_chunks(tuple(sizes.values()), tuple(lengths.values()))


def map_with_stack(
    function: Callable[..., ndarray],
    data: dask.array.Array,
    by_day: Sequence[ndarray],
    stack: Array,
    *,
    token: str,
) -> dask.array.Array:
    """Map ``function(block, *by_day, stack)`` over days. The stack is (row, *space)."""
    index, space = tuple(range(data.ndim)), data.ndim - stack.ndim + 1
    stack = dask.array.asarray(stack).rechunk((-1, *data.chunks[space:]), method="tasks")
    arguments: list[Any] = [data, index]
    for series in by_day:
        arguments += [dask.array.from_array(series, chunks=data.chunks[:1]), (0,)]
    return dask.array.blockwise(
        partial(parallel.serially, _with_whole_last, function),
        index,
        *(*arguments, stack, (-1, *index[space:])),
        token=token,
        meta=np.empty((0,) * data.ndim, np.float32 if data.dtype == np.float32 else float),
    )


def _with_whole_last(function: Callable[..., ndarray], *blocks: Any) -> ndarray:
    """The stack comes as a list of one chunk, which ``concatenate=True`` would copy each time."""
    *others, (whole,) = blocks
    return function(*others, whole)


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


def columns_of(data: dask.array.Array) -> Iterator[tuple[tuple[int, ...], ndarray]]:
    """The index of each column of chunks, and its cells, numbered over the whole grid."""
    number = np.arange(np.prod(data.shape[1:], dtype=int)).reshape(data.shape[1:])
    edges = [np.cumsum((0, *sizes)) for sizes in data.chunks[1:]]
    for column in np.ndindex(*data.numblocks[1:]):
        window = tuple(slice(e[i], e[i + 1]) for e, i in zip(edges, column, strict=True))
        yield column, number[window].ravel()


def take_cells(
    data: Array, cells: ndarray, check: Callable[[ndarray], ndarray]
) -> tuple[Array, ndarray]:
    """Checked values (day, cell), in the order of the chunks, and the column of each cell."""
    if not isinstance(data, dask.array.Array):
        return _take(check, cells, data), np.arange(len(cells))
    wanted = np.zeros(np.prod(data.shape[1:], dtype=int), bool)
    wanted[cells] = True
    meta = np.empty((0, 0), np.float32 if data.dtype == np.float32 else float)
    parts, taken = [], []
    for column, column_cells in columns_of(data):
        if len(inside := np.flatnonzero(wanted[column_cells])):
            flat = data.blocks[(slice(None), *column)].reshape(len(data), -1)
            take, sizes = partial(_take, check, inside), (data.chunks[0], (len(inside),))
            parts.append(flat.map_blocks(take, chunks=sizes, meta=meta))
            taken.append(column_cells[inside])
    place = np.zeros(len(wanted), int)
    place[np.concatenate(taken)] = np.arange(wanted.sum())
    return dask.array.concatenate(parts, axis=1), place[cells]


def _take(check: Callable[[ndarray], ndarray], cells: ndarray, block: ndarray) -> ndarray:
    block = np.asarray(block).reshape(len(block), -1)
    is_whole = np.array_equal(cells, np.arange(block.shape[1]))
    return check(block if is_whole else block.take(cells, axis=1))


@dataclass(frozen=True)
class Reduction(Generic[State]):
    """A way to reduce the days of a record, in order, to an array (rows, *space).

    ``add(*by_day, state, *pieces)`` takes some consecutive days, and the state is None at first.
    """

    by_day: Sequence[ndarray]
    add: Callable[..., State]
    finish: Callable[[State], ndarray]
    rows: int


def together(reductions: Sequence[Reduction[Any]]) -> Reduction[list[object]]:
    """Several reductions in one reading of the record. Their rows lie one after the other."""
    return Reduction(
        by_day=[series for reduction in reductions for series in reduction.by_day],
        add=partial(
            _add_each, [(reduction.add, len(reduction.by_day)) for reduction in reductions]
        ),
        finish=partial(_finish_each, [reduction.finish for reduction in reductions]),
        rows=sum(reduction.rows for reduction in reductions),
    )


def _add_each(adders: list[tuple[Callable[..., object], int]], *arguments: Any) -> list[object]:
    rest = iter(arguments)
    by_day = [list(islice(rest, count)) for _, count in adders]
    states, *pieces = rest
    joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return [
        add(*series, state, joined)
        for (add, _), series, state in zip(adders, by_day, states or repeat(None), strict=False)
    ]


def _finish_each(finishers: list[Callable[[Any], ndarray]], states: list[object]) -> ndarray:
    return np.concatenate([finish(state) for finish, state in zip(finishers, states, strict=True)])


def accumulate(data: Array, reduction: Reduction[State], *, name: str, short: bool = True) -> Array:
    """Apply a reduction, lazily if the data are lazy.

    Tasks form a chain down each column of chunks, so that one state is alive at a time. ``short``
    tasks hold little data, but each copies the state.
    """
    by_day, add, finish, rows = reduction.by_day, reduction.add, reduction.finish, reduction.rows
    if not isinstance(data, dask.array.Array):
        return finish(add(*by_day, None, np.asarray(data)))
    groups_of = days_at_once(data) / (8 if short else 1)
    data = narrowed(data)
    token, starts = tokenize(data, by_day, add, finish), np.cumsum((0, *data.chunks[0]))
    # Not optimised, so that whatever else is computed with this shares the reading of each chunk.
    pieces = data.to_delayed(optimize_graph=False).reshape(data.numblocks[0], -1)
    states = [None] * pieces.shape[1]
    for run in runs(data.chunks[0], groups_of):
        days = slice(starts[run.start], starts[run.stop])
        step = dask.delayed(partial(parallel.serially, add, *(series[days] for series in by_day)))
        states = [
            step(state, *column, dask_key_name=f"{name}-sums-{token}-{run.start}-{i}")
            for i, (state, column) in enumerate(zip(states, pieces[run].T, strict=True))
        ]
    last, blocks = dask.delayed(partial(parallel.serially, finish)), np.empty(len(states), object)
    for i, (state, space) in enumerate(zip(states, product(*data.chunks[1:]), strict=True)):
        found = last(state, dask_key_name=f"{name}-{token}-{i}")
        blocks[i] = dask.array.from_delayed(found, (rows, *space), float)
    return dask.array.block(blocks.reshape(1, *data.numblocks[1:]).tolist())
