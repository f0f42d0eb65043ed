"""Simulated seasons: as labelled fields, or streamed through a statistic in blocks."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.chunks import requested
from ...inputs.types import Chunks
from ...numerics.threads import blocks
from ...runtime import checks, parallel
from ...runtime.messages import plural, progress_bar, warn
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from ..state import NamedClimate
from .statistic import Statistic, check_finite

R = TypeVar("R")

_TASKS_AT_ONCE = 16  # for each thread, between looks at the progress
_VALUES_AN_HOUR = 6e10  # that one core simulates, roughly
_LAZY_BLOCKS = 8  # in a chunk, by default


def simulate(
    simulator: SeasonSimulator, n: int, climate: NamedClimate, seed: int, chunks: Chunks
) -> xr.DataArray:
    """Seasons (sample, time, *space), which are lazy if ``chunks`` is set."""
    n, shape = checks.count(n, "n"), (len(simulator.days), *simulator.grid.shape)
    draw = partial(SeasonSimulator.gridded, seed=seed, scenario=climate.scenario)
    if chunks is None:
        size = 8 * n * np.prod(shape, dtype=float)
        checks.memory(
            size,
            f"Simulating {n:,} seasons",
            "Pass chunks='auto' for a lazy result, or give return_level a statistic of them.",
        )
        check_work(simulator, n)
        values: ndarray | dask.array.Array = np.empty((n, *shape))
        for block_rows, block in in_blocks(simulator, range(n), draw):
            values[block_rows] = block
    else:
        checks.memory(24 * n, f"Numbering {n:,} seasons", "Use a smaller n, and more seeds.")
        lengths = {"sample": n, "time": len(simulator.days)} | simulator.grid.sizes
        wanted = requested(chunks, lengths, usual=[_LAZY_BLOCKS * simulator.block_size])
        space = range(1, 1 + len(shape))
        values = dask.array.blockwise(
            partial(parallel.serially, _in_pieces, draw),
            (0, *space),
            *(parallel.share(simulator), None, dask.array.arange(n, chunks=wanted[:1]), (0,)),
            new_axes=dict(zip(space, shape, strict=True)),
            token="seasons",
            meta=np.empty((0,) * (1 + len(shape))),
        ).rechunk(wanted)
    fields = simulator.label(values, np.arange(n))
    meaning = simulator.variable.meaning
    fields.attrs |= meaning.attrs(f"simulated {meaning.label}")
    return fields.assign_attrs(climate.attrs(), seed=str(seed))


def _in_pieces(
    draw: Callable[[SeasonSimulator, ndarray], ndarray],
    simulator: SeasonSimulator,
    numbers: ndarray,
) -> ndarray:
    return np.concatenate(
        [draw(simulator, numbers[piece]) for piece in blocks(len(numbers), simulator.block_size)]
    )


def check_work(simulator: SeasonSimulator, n: int, climates: int = 1) -> None:
    """Refuse a simulation that would take months, and announce one that will take hours."""
    what, values = f"n={n:,} seasons", n * season_work(simulator, climates)
    checks.work(values, what)
    if (hours := values / _VALUES_AN_HOUR / parallel.width()) > 0.5:
        warn(
            f"Simulating {what} will take about {plural(math.ceil(hours), 'hour')}. "
            "Stop it, and ask for a shorter period or a smaller n, unless you mean that. No record "
            "supports periods of over some thousand seasons."
        )


def season_work(simulator: SeasonSimulator, climates: int) -> float:
    """In simulated values. Even one series costs as much as some sites."""
    return max(simulator.season_size, 30 * len(simulator.days)) * (1 + climates) / 2


def in_blocks(
    simulator: SeasonSimulator, numbers: range, work: Callable[[SeasonSimulator, ndarray], R]
) -> Iterator[tuple[slice, R]]:
    """Apply ``work(simulator, numbers)`` to blocks of seasons, a few tasks at a time."""
    at_once = _TASKS_AT_ONCE * parallel.width()
    if simulator.block_size == 1:  # a block's result may then be large
        at_once = 2 * parallel.width()
    homes = parallel.place(
        [(simulator, work)] * min(at_once, -(-len(numbers) // simulator.block_size))
    )
    with progress_bar("simulating", "seasons", None, len(numbers)) as bar:
        for start in range(0, len(numbers), at_once * simulator.block_size):
            batch = numbers[start : start + at_once * simulator.block_size]
            parts = blocks(len(batch), simulator.block_size)
            calls = [(home, batch[part]) for home, part in zip(homes, parts, strict=False)]
            with warnings.catch_warnings():
                # xarray hides these itself, but in a way that fails when threads overlap.
                warnings.filterwarnings("ignore", "All-NaN|Mean of empty slice", RuntimeWarning)
                results = parallel.run(_work, calls)
            for part, result in zip(parts, results, strict=True):
                yield slice(start + part.start, start + part.stop), result
            bar.update(len(batch))


def _work(
    shared: tuple[SeasonSimulator, Callable[[SeasonSimulator, ndarray], R]], numbers: range
) -> R:
    return shared[1](shared[0], np.array(numbers))


def check_request(simulator: SeasonSimulator, statistic: Statistic, n: int, climates: int) -> None:
    """Judge the memory and the time that `simulate_statistic` will need for ``n`` seasons."""
    checks.memory(
        12.0 * climates * n * len(statistic.cells),
        f"A statistic with {len(statistic.cells):,} values for each of {n:,} seasons",
        "Ask for a shorter period or a smaller n, or let the statistic keep fewer values.",
    )
    check_work(simulator, n, climates)


def simulate_statistic(
    simulator: SeasonSimulator,
    statistic: Statistic,
    scenarios: Sequence[Scenario],
    numbers: range,
    seed: int,
) -> ndarray:
    """A statistic as (scenario, season, column), with its extremes high.

    Each season is drawn once and set in every climate, so that their differences are sharp.
    """
    shape = len(scenarios), len(numbers), len(statistic.cells)
    out = None
    work = partial(_take_in_scenarios, take=statistic.take, scenarios=scenarios, seed=seed)
    for rows, values in in_blocks(simulator, numbers, work):
        out = np.empty(shape, values.dtype) if out is None else out
        out[:, rows] = statistic.tail.orient(values)
    assert out is not None
    return out


def _take_in_scenarios(
    simulator: SeasonSimulator,
    numbers: ndarray,
    *,
    take: Callable[[SeasonSimulator, ndarray, ndarray], ndarray],
    scenarios: Sequence[Scenario],
    seed: int,
) -> ndarray:
    drawn = simulator.in_scenarios(numbers, seed, scenarios)
    found = [take(simulator, seasons, numbers) for seasons in drawn]
    return check_finite(np.array(found))
