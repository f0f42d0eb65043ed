"""Cells with little data in the baseline: mend their deviation, and name the doubtful ones."""

from collections.abc import Hashable, Mapping
from functools import partial

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs import axes
from ..inputs.space.grid import twin_labels
from ..inputs.types import Array
from ..runtime.messages import plural, warn

# A cell is thin on a date if it has under this share of the years that the other dates have. A
# choice.
_THIN = 0.7
# A standard deviation needs more than one year. With under ten, its error passes a fifth.
_FEWEST_YEARS, _ENOUGH_YEARS = 1.25, 10
_NAMED = 3


def allow_for_gaps(
    stack: ndarray, sums: ndarray, seen: ndarray, *, near: ndarray, years: ndarray
) -> ndarray:
    """Mend a climatology in place where a cell lacks much of the baseline round a date.

    The deviation of a few values is too small, which would inflate the anomalies. Returns the
    fewest years that each cell has round such a date, among the dates that it has ``seen``.
    """
    dates, fewest = len(near), np.full(stack.shape[1], np.inf)
    cells = np.flatnonzero((sums[:dates, 0] < years[:, None]).any(axis=0) & seen.any(axis=0))
    n, t, tt, x, xx, xt = sums[:dates, :, cells].swapaxes(0, 1)
    window, trend = near.astype(float), stack[0, cells]
    # Dates that a cell never has, as outside a seasonal station's months, are no gap in it.
    has = window @ seen[:, cells]
    cell_years = window @ n / np.maximum(has, 1)
    is_thin = (has > 0) & (cell_years < _THIN * (window @ years / window.sum(axis=1))[:, None])

    squares = xx - 2 * trend * xt + trend**2 * tt - (x - trend * t) ** 2 / np.maximum(n, 1)
    freedom = window @ np.maximum(n - 1, 0)
    is_lost = is_thin & (cell_years < _FEWEST_YEARS)
    variance = window @ np.where(n > 1, np.maximum(squares, 0), 0) / np.maximum(freedom, 1)
    mean, deviation = stack[1 : 1 + dates], stack[1 + dates :]
    deviation[:, cells] = np.where(is_thin, np.sqrt(variance), deviation[:, cells])
    for values in (mean, deviation):
        values[:, cells] = np.where(is_lost, np.nan, values[:, cells])
    fewest[cells] = np.where(is_thin & seen[:, cells], cell_years, np.inf).min(axis=0)
    return fewest


def judged(stack: Array, array: xr.DataArray) -> Array:
    """A climatology without its last row, which holds the baseline years of each thin cell.

    For lazy data the warnings come when it is computed.
    """
    space, places = array.dims[1:], [axes.find_axis(array, axis) for axis in axes.AXES]
    wanted = [array[dim] for dim in space] + [c for c in places if c is not None]
    labels = {c.name: c.variable.compute() for c in wanted if set(c.dims) <= set(space)}
    judge = partial(_judge, name=str(array.name), space=space, labels=labels)
    if not isinstance(stack, dask.array.Array):
        return judge(stack, np.arange(stack[0].size).reshape(stack.shape[1:]))
    cells = np.arange(np.prod(stack.shape[1:], dtype=int)).reshape(stack.shape[1:])
    index = tuple(range(stack.ndim))
    return dask.array.blockwise(
        judge,
        index,
        *(stack, index, dask.array.from_array(cells, stack.chunks[1:]), index[1:]),
        adjust_chunks={0: len(stack) - 1},
        token="climatology",
        meta=np.empty((0,) * stack.ndim),
    )


def _judge(
    stack: ndarray,
    cells: ndarray,
    *,
    name: str,
    space: tuple[Hashable, ...],
    labels: Mapping[Hashable, xr.Variable],
) -> ndarray:
    shape = [labels[dim].size for dim in space]

    def listed(chosen: ndarray) -> str:
        places = []
        for cell in np.extract(chosen, cells)[:_NAMED]:
            index = dict(zip(space, np.unravel_index(cell, shape), strict=True))
            at_cell = {
                key: v.isel(index, missing_dims="ignore").values for key, v in labels.items()
            }
            places.append(", ".join(f"{key}={value}" for key, value in at_cell.items()))
        places += ["…"] * int(chosen.sum() > _NAMED)
        return f"{plural(chosen.sum(), 'cell')} ({'; '.join(places)})"

    if len(space) > 1 and any(twin_labels(labels[dim]) for dim in space):
        return stack[:-1]  # the real cause is a doubled grid, which every fit refuses
    years, cure = stack[-1], "Choose a baseline that covers them, or drop them."
    if (is_lost := years < _FEWEST_YEARS).any():
        warn(
            f"{name!r} has one year or none in the baseline at {listed(is_lost)}, for some or all "
            f"of the dates on which they have data. Their anomalies are NaN there. {cure}"
        )
    if (is_doubtful := ~is_lost & (years < _ENOUGH_YEARS)).any():
        warn(
            f"{name!r} has under {_ENOUGH_YEARS} years in the baseline at {listed(is_doubtful)}, "
            f"for some or all dates. Their anomalies allow for that, but are doubtful. {cure}"
        )
    return stack[:-1]
