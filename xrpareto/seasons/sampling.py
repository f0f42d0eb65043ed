"""Simulated seasons: as labelled fields, or streamed through a statistic in blocks."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.chunks import requested
from ..inputs.types import Chunks
from ..numerics.threads import blocks
from ..runtime import checks, parallel
from ..runtime.messages import progress_bar
from .climate import Setting
from .fitted import Drawer, NamedClimate
from .statistics import Measure, check_finite

R = TypeVar("R")

_TASKS_AT_ONCE = 16  # for each thread, between looks at the progress
_LAZY_BLOCKS = 8  # in a chunk, by default


def simulate(
    drawer: Drawer, n: int, climate: NamedClimate, seed: int, chunks: Chunks
) -> xr.DataArray:
    """Seasons (sample, time, *space), which are lazy if ``chunks`` is set."""
    n, shape = checks.count(n, "n"), (len(drawer.days), *drawer.sites.grid.shape)
    draw = partial(Drawer.gridded, seed=seed, setting=climate.setting)
    if chunks is None:
        size = 8 * n * np.prod(shape, dtype=float)
        checks.memory(
            size,
            f"Simulating {n:,} seasons",
            "Pass chunks='auto' for a lazy result, or give return_level a statistic of them.",
        )
        values: ndarray | dask.array.Array = np.empty((n, *shape))
        for own, block in in_blocks(drawer, range(n), draw):
            values[own] = block
    else:
        lengths = {"sample": n, "time": len(drawer.days)} | drawer.sites.grid.sizes
        wanted = requested(chunks, lengths, usual=[_LAZY_BLOCKS * drawer.block_size])
        space = range(1, 1 + len(shape))
        values = dask.array.blockwise(
            partial(parallel.serially, _in_pieces, draw),
            (0, *space),
            *(parallel.share(drawer), None, dask.array.arange(n, chunks=wanted[:1]), (0,)),
            new_axes=dict(zip(space, shape, strict=True)),
            token="seasons",
            meta=np.empty((0,) * (1 + len(shape))),
        ).rechunk(wanted)
    fields = drawer.label(values, np.arange(n))
    fields.attrs |= drawer.meaning.attrs(f"simulated {drawer.meaning.label}")
    return fields.assign_attrs(climate.attrs(), seed=str(seed))


def _in_pieces(
    draw: Callable[[Drawer, ndarray], ndarray], drawer: Drawer, numbers: ndarray
) -> ndarray:
    return np.concatenate(
        [draw(drawer, numbers[own]) for own in blocks(len(numbers), drawer.block_size)]
    )


def in_blocks(
    drawer: Drawer, numbers: range, work: Callable[[Drawer, ndarray], R]
) -> Iterator[tuple[slice, R]]:
    """Apply ``work(drawer, numbers)`` to blocks of seasons, a few tasks at a time."""
    checks.work(len(numbers) * len(drawer.days) * len(drawer.sites), f"n={len(numbers):,} seasons")
    at_once = _TASKS_AT_ONCE * parallel.width()
    if drawer.block_size == 1:  # a block's result may then be large
        at_once = 2 * parallel.width()
    homes = parallel.place([(drawer, work)] * min(at_once, -(-len(numbers) // drawer.block_size)))
    with progress_bar("simulating", "seasons", None, len(numbers)) as bar:
        for start in range(0, len(numbers), at_once * drawer.block_size):
            some = numbers[start : start + at_once * drawer.block_size]
            parts = blocks(len(some), drawer.block_size)
            calls = [(home, some[own]) for home, own in zip(homes, parts, strict=False)]
            with warnings.catch_warnings():
                # xarray hides these itself, but in a way that fails when threads overlap.
                warnings.filterwarnings("ignore", "All-NaN|Mean of empty slice", RuntimeWarning)
                results = parallel.run(_work, calls)
            for own, result in zip(parts, results, strict=True):
                yield slice(start + own.start, start + own.stop), result
            bar.update(len(some))


def _work(shared: tuple[Drawer, Callable[[Drawer, ndarray], R]], numbers: range) -> R:
    return shared[1](shared[0], np.array(numbers))


def measured(
    drawer: Drawer, measure: Measure, settings: Sequence[Setting], numbers: range, seed: int
) -> ndarray:
    """A statistic as (setting, season, column), with its extremes high.

    Each season is drawn once and set in every climate, so that their differences are sharp.
    """
    shape = len(settings), len(numbers), len(measure.cells)
    checks.memory(
        12 * np.prod(shape, dtype=float),
        f"A statistic with {shape[2]:,} values for each of {shape[1]:,} seasons",
        "Ask for a shorter period or a smaller n, or let the statistic keep fewer values.",
    )
    out = None
    work = partial(_measure, take=measure.take, settings=settings, seed=seed)
    for own, values in in_blocks(drawer, numbers, work):
        out = np.empty(shape, values.dtype) if out is None else out
        out[:, own] = measure.sign * values
    assert out is not None
    return out


def _measure(
    drawer: Drawer,
    numbers: ndarray,
    *,
    take: Callable[[Drawer, ndarray, ndarray], ndarray],
    settings: Sequence[Setting],
    seed: int,
) -> ndarray:
    steady = drawer.steady(seed, numbers)
    found = [take(drawer, drawer.climate.restore(steady, own), numbers) for own in settings]
    return check_finite(np.array(found))
