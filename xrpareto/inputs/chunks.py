"""Dask chunks: those that the passes over a long record work on, and those of a result."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, repeat
from typing import Any, Generic, TypeVar

import dask.array
import numpy as np
from dask.array.core import normalize_chunks
from dask.base import tokenize
from dask.blockwise import Blockwise
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.typing import Key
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


def read_again(data: dask.array.Array, after: dask.array.Array) -> dask.array.Array:
    """The same values from tasks of their own, which wait until another array is computed.

    Dask's `bind` renames the inputs of plain tuples only. It breaks task objects, such as those
    of a slice, so these are wrapped in tuples first.
    """
    layers, keys = dict(data.dask.layers), data.dask.get_all_external_keys()
    for name, layer in data.dask.layers.items():
        if not isinstance(layer, Blockwise):
            tasks = {key: _as_tuple(task, keys) for key, task in layer.items()}
            layers[name] = MaterializedLayer(tasks, layer.annotations)
    graph = HighLevelGraph(layers, data.dask.dependencies)
    return bind(dask.array.Array(graph, data.name, data.chunks, meta=data._meta), after)


def _as_tuple(task: Any, keys: set[Key]) -> object:
    if not (callable(task) and hasattr(task, "dependencies") and keys >= task.dependencies):
        return task
    inputs = tuple(task.dependencies)
    return (partial(_run_task, task, inputs), *inputs)


def _run_task(task: Callable[..., object], keys: tuple[Key, ...], *values: object) -> object:
    return task(dict(zip(keys, values, strict=True)))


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
    name, graph, taken = f"cells-{tokenize(data, cells, check)}", {}, list[ndarray]()
    for column, column_cells in columns_of(data):
        if wanted[column_cells].any():
            take = partial(_take, check, np.flatnonzero(wanted[column_cells]))
            for block in range(data.numblocks[0]):
                graph[name, block, len(taken)] = take, (data.name, block, *column)
            taken.append(column_cells[wanted[column_cells]])
    place = np.zeros(len(wanted), int)
    place[np.concatenate(taken)] = np.arange(wanted.sum())
    sizes = data.chunks[0], tuple(map(len, taken))
    dtype = np.float32 if data.dtype == np.float32 else float
    return from_tasks(name, graph, data, sizes, dtype), place[cells]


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
    token = tokenize(data, by_day, add, finish)
    starts = np.cumsum((0, *data.chunks[0]))
    graph: dict[tuple[object, ...], tuple[object, ...]] = {}
    groups = runs(data.chunks[0], groups_of)
    for run in groups:
        run_series = [series[starts[run.start] : starts[run.stop]] for series in by_day]
        graph[f"{name}-step-{token}", run.start] = (
            partial(partial, parallel.serially, add, *run_series),
        )
    for column in np.ndindex(*data.numblocks[1:]):
        before = None
        for run in groups:
            key, step = (
                (f"{name}-sums-{token}", run.start, *column),
                (f"{name}-step-{token}", run.start),
            )
            graph[key] = (operator.call, step, before, *((data.name, i, *column) for i in run))
            before = key
        graph[(f"{name}-{token}", 0, *column)] = (partial(parallel.serially, finish), before)
    return from_tasks(f"{name}-{token}", graph, data, ((rows,), *data.chunks[1:]), float)
