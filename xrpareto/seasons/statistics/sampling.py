"""Simulated seasons: as labelled fields, or streamed through a statistic in blocks."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import dask.array
import numpy as np
from numpy import ndarray

from ...inputs.chunks import requested
from ...inputs.space.grid import Sites
from ...inputs.types import Array, Chunks
from ...numerics.threads import blocks
from ...results.climates import NamedClimate
from ...runtime import checks, parallel
from ...runtime.messages import guarded_filters, plural, progress_bar, warn
from ..climate.climate import Scenario
from ..simulator import Fields, SeasonSimulator
from .statistic import Statistic, check_finite

R = TypeVar("R")
_Draw: TypeAlias = Callable[[SeasonSimulator, ndarray], ndarray]

_TASKS_AT_ONCE = 16  # for each thread, between looks at the progress
_VALUES_AN_HOUR = 6e10  # that one core simulates, roughly
_SERIES_SITES, _PATH_SITES = 30, 3  # that cost as much as one series, and as r without its fields
_LAZY_BLOCKS = 8  # in a chunk, by default


def simulate(
    simulator: SeasonSimulator,
    n: int,
    climate: NamedClimate,
    seed: int,
    chunks: Chunks,
    first: Callable[[int], ndarray],
) -> Fields:
    """Seasons (sample, time, *space), which are lazy if ``chunks`` is set.

    ``first(n)`` gives their numbers.
    """
    n, days = checks.count(n, "n"), len(simulator.days)
    draw = partial(SeasonSimulator.seasons, seed=seed, scenario=Scenario.of(climate))
    if chunks is None:
        checks.memory(
            8.0 * n * days * simulator.cells,
            f"Simulating {n:,} seasons",
            "Pass chunks='auto' for a lazy result, or give return_level a statistic of them.",
        )
        check_work(simulator, n)
        numbers = first(n)
        gridded: list[Array] = [np.empty((n, days, *v.grid.shape)) for v in simulator.variables]
        for rows, parts in in_blocks(simulator, numbers, partial(_on_grids, draw)):
            for values, part in zip(gridded, parts, strict=True):
                values[rows] = part
    else:
        checks.memory(24 * n, f"Numbering {n:,} seasons", "Use a smaller n, and more seeds.")
        numbers, usual = first(n), _LAZY_BLOCKS * simulator.block_size
        lengths = {"sample": n, "time": days}
        gridded = lazily(simulator, partial(_in_pieces, draw), numbers, lengths, chunks, usual)
    fields = simulator.label(gridded, numbers)
    attrs = climate.attrs() | {"seed": str(seed)}
    for field, variable in zip(fields, simulator.variables, strict=True):
        field.attrs |= variable.meaning.attrs(f"simulated {variable.meaning.label}") | attrs
    return simulator.joined(fields).assign_attrs(attrs)


def _on_grids(draw: _Draw, simulator: SeasonSimulator, numbers: ndarray) -> list[ndarray]:
    return simulator.on_grids(draw(simulator, numbers))


def _in_pieces(draw: _Draw, simulator: SeasonSimulator, numbers: ndarray) -> ndarray:
    pieces = blocks(len(numbers), simulator.block_size)
    return np.concatenate([draw(simulator, numbers[piece]) for piece in pieces])


def lazily(
    simulator: SeasonSimulator,
    draw: _Draw,
    rows: ndarray,
    lengths: dict[str, int],
    chunks: Chunks,
    usual: int,
) -> list[Array]:
    """Each variable's (*lengths, *grid), from ``draw(simulator, rows)`` on chunks of the rows."""
    first, sizes = next(iter(lengths)), lengths.copy()
    for variable in simulator.variables:
        sizes |= variable.grid.sizes
    wanted = dict(zip(sizes, requested(chunks, sizes, [usual]), strict=True))
    leading, sites = tuple(lengths.values())[1:], simulator.columns[-1].stop
    axes = tuple(range(len(lengths) + 1))
    values = dask.array.blockwise(
        partial(parallel.serially, draw),
        axes,
        *(parallel.share(simulator), None),
        *(dask.array.from_array(rows, (wanted[first], *rows.shape[1:])), (0, -1)[: rows.ndim]),
        new_axes=dict(zip(axes[1:], (*leading, sites), strict=True)),
        concatenate=True,
        token="seasons",
        meta=np.empty((0,) * len(axes)),
    )
    found: list[Array] = []
    for variable, columns in zip(simulator.variables, simulator.columns, strict=True):
        grid, space = variable.grid, range(len(axes), len(axes) + len(variable.grid.dims))
        spread = dask.array.blockwise(
            Sites.spread,
            (*axes[:-1], *space),
            *(parallel.share(variable.sites), None, values[..., columns], axes),
            new_axes=dict(zip(space, grid.shape, strict=True)),
            concatenate=True,
            meta=np.empty((0,) * (len(lengths) + len(space))),
        )
        found.append(spread.rechunk(tuple(wanted[dim] for dim in (*lengths, *grid.dims))))
    return found


def check_work(
    simulator: SeasonSimulator, n: int, climates: int = 1, *, is_path: bool = False
) -> None:
    """Refuse a simulation of months, and announce one of over half a minute."""
    what, values = f"n={n:,} seasons", n * season_work(simulator, climates, is_path=is_path)
    checks.work(values, what)
    if (hours := values / _VALUES_AN_HOUR / parallel.width()) > 0.5 / 60:
        wait = (
            plural(math.ceil(hours), "hour")
            if hours > 0.5
            else plural(math.ceil(60 * hours), "minute")
        )
        warn(
            f"Simulating {what} will take about {wait}. "
            "Stop it, and ask for a shorter period or a smaller n, unless you mean that. No record "
            "supports periods of over some thousand seasons."
        )


def season_work(simulator: SeasonSimulator, climates: int, *, is_path: bool = False) -> float:
    """In simulated values. Even one series costs as much as some sites, unless it is only r."""
    sites = _PATH_SITES if is_path else max(simulator.cells, _SERIES_SITES)
    return len(simulator.days) * sites * (1 + climates) / 2


def in_blocks(
    simulator: SeasonSimulator,
    numbers: range | ndarray,
    work: Callable[[SeasonSimulator, ndarray], R],
    *,
    is_labelled: bool = False,
) -> Iterator[tuple[slice, R]]:
    """Apply ``work(simulator, numbers)`` to blocks of seasons, a few tasks at a time."""
    width = parallel.width()
    size = simulator.labelled_block_size if is_labelled else simulator.block_size
    tasks = -(-len(numbers) // size)
    if tasks > width:  # blocks of one size, and as many for each thread
        tasks += -tasks % width
    size = -(-len(numbers) // max(tasks, 1)) or 1
    shared, start = parallel.persist((simulator, work)), 0
    with progress_bar("simulating", "seasons", None, len(numbers)) as bar:
        while start < len(numbers):  # workers may come and go between batches
            batch = numbers[start : start + parallel.width() * _TASKS_AT_ONCE * size]
            parts = blocks(len(batch), size)
            calls = [(shared, batch[part]) for part in parts]
            with guarded_filters:
                results = parallel.run(_work, calls)
            for part, result in zip(parts, results, strict=True):
                yield slice(start + part.start, start + part.stop), result
            bar.update(len(batch))
            start += len(batch)


def _work(
    shared: tuple[SeasonSimulator, Callable[[SeasonSimulator, ndarray], R]],
    numbers: range | ndarray,
) -> R:
    return shared[1](shared[0], np.array(numbers))


def check_request(
    simulator: SeasonSimulator,
    statistic: Statistic,
    n: int,
    scenarios: int,
    climates: int = 1,
    *,
    is_path: bool = False,
) -> None:
    """Judge the memory and the time that `simulate_statistic` will need for ``n`` seasons."""
    checks.memory(
        (16.0 * scenarios * n + 48 * min(n, 2000)) * len(statistic.cells),  # ranks take the rest
        f"A statistic with {len(statistic.cells):,} values for each of {n:,} seasons",
        "Ask for a shorter period or a smaller n, or let the statistic keep fewer values.",
    )
    check_work(simulator, n, climates, is_path=is_path)


def simulate_statistic(
    simulator: SeasonSimulator,
    statistic: Statistic,
    scenarios: Sequence[Scenario],
    numbers: range | ndarray,
    seed: int,
) -> ndarray:
    """A statistic as (scenario, season, column), with its extremes high.

    Each season is drawn once and set in every climate, so that their differences are sharp.
    """
    shape = len(scenarios), len(numbers), len(statistic.cells)
    out = None
    work = partial(
        _take_in_scenarios,
        take=statistic.take,
        earlier=statistic.earlier,
        scenarios=scenarios,
        seed=seed,
    )
    is_labelled = statistic.of_risk is None and statistic.site_days is None
    for rows, values in in_blocks(simulator, numbers, work, is_labelled=is_labelled):
        out = np.empty(shape, values.dtype) if out is None else out
        out[:, rows] = statistic.tail.orient(values)
    assert out is not None
    return out


def _take_in_scenarios(
    simulator: SeasonSimulator,
    numbers: ndarray,
    *,
    take: Callable[[SeasonSimulator, ndarray, ndarray], ndarray],
    earlier: int,
    scenarios: Sequence[Scenario],
    seed: int,
) -> ndarray:
    drawn = simulator.in_scenarios(numbers, seed, scenarios, earlier)
    found = [take(simulator, next(drawn), numbers) for _ in scenarios]
    return check_finite(np.array(found))
