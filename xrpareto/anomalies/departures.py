"""Climatologies and anomalies of whole arrays and datasets, and the way back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs import axes, chunks, tables
from ..inputs.field import SMALL
from ..inputs.meaning import Attrs, Meaning
from ..inputs.space import location
from ..inputs.space.grid import Grid
from ..inputs.tidying import tidy
from ..inputs.time.calendar import Days
from ..inputs.time.timeline import along_days, check_members, find_members
from ..inputs.types import Array, Data, Spans, Trailing
from ..inputs.units import conversion, difference_units
from ..inputs.values import checked
from ..numerics import kernels
from ..numerics.threads import blocks, thread_map
from ..runtime import checks, parallel
from ..runtime.messages import plural, warn
from .climatology import Cycle, Recipe, fit_cycle
from .stored_climatology import combine, find_cycle, plain, to_variables, variable_prefix
from .trailing import trailing_mean

# A date's standard deviation over that of the cell's most variable date. Mediterranean soil
# moisture comes down to 0.1, and is still of use; rain with a dry season is near 0.02.
_UNEVEN = 0.05

_LONGEST_SPAN = 3660  # days


def climatology(data: Data, recipe: Recipe) -> xr.Dataset:
    """The trend, mean and deviation of each time-varying variable."""
    parts = []
    for name, array in _daily(tidy(data), recipe.members).items():
        array, days = along_days(array, record=True, members=find_members(array, recipe.members))
        cycle = fit_cycle(array, days, recipe)
        parts.append(to_variables(cycle, array, f"{name}_" if isinstance(data, xr.Dataset) else ""))
    return combine(parts)


def anomalies(
    data: Data,
    recipe: Recipe,
    *,
    standardize: bool,
    trailing: Trailing,
    stored: xr.Dataset | None,
) -> xr.DataArray | xr.Dataset:
    """Anomalies of each time-varying variable; the others pass through."""
    if stored is not None and recipe != Recipe():
        raise ValueError(
            "climatology already fixes the baseline, the window, the trend and the members. "
            "Pass those to .evt.climatology() instead."
        )
    dataset, alone = tidy(data), isinstance(data, xr.DataArray)
    names, stored = _daily(dataset, recipe.members), None if stored is None else plain(stored)
    spans = trailing if isinstance(trailing, Mapping) else dict.fromkeys(names, trailing)
    if unknown := [name for name in spans if name not in names]:
        raise ValueError(f"trailing names {unknown[0]!r}, but the variables are {list(names)}.")

    def convert(array: xr.DataArray) -> list[xr.DataArray]:
        wanted = _spans(str(array.name), spans.get(str(array.name)))
        members = find_members(array, recipe.members)
        array, days = along_days(array, record=stored is None, members=members)
        given = Meaning.read(array.name, array.attrs)
        if stored is None:
            cycle = fit_cycle(array, days, recipe)
        elif given.anomaly:
            raise ValueError(f"{array.name!r} already holds anomalies. Pass the raw values.")
        else:
            array, cycle = _meet(array, stored, alone)
        raw = cycle.meaning
        scale = _scale(given, raw, raw.is_difference)
        remove = partial(
            _remove,
            scale=scale,
            standardize=bool(standardize),
            name=given.name,
            is_stored=stored is not None,
        )
        if stored is None or not parallel.is_on_cluster(cycle.stack):  # the user's may be persisted
            cycle = _ready_for(array.data, cycle)
        values = _apply(remove, array.data, days, cycle)
        long_name = f"{'standardised ' if standardize else ''}anomaly of {raw.label}"
        meaning = replace(
            raw,
            units="1" if standardize else difference_units(raw.units),
            anomaly="standardized" if standardize else "difference",
            raw_units=raw.units,
            is_difference=True,
        )
        results = []
        for name, span in wanted.items():
            mean = f", {span}-day mean" if span > 1 else ""
            attrs = replace(meaning, long_name=long_name + mean, trailing=span).attrs()
            results.append(
                _like(array, days, trailing_mean(values, days, span), attrs).rename(name)
            )
        return results

    has_several = any(np.ndim(span) for span in spans.values() if span is not None)
    result = _for_each(dataset, convert)
    return _only(result, data) if alone and not has_several else result


def _spans(name: str, spans: Spans | None) -> dict[str, int]:
    """The name of each result, and its span in days."""
    what = f"trailing for {name!r}"
    if not isinstance(spans, Sequence | np.ndarray) or isinstance(spans, str):
        return {name: 1 if spans is None else checks.count(spans, what, most=_LONGEST_SPAN)}
    checks.not_too_many(spans, f"spans of {what}", _LONGEST_SPAN)
    if not len(spans):
        raise ValueError(f"{what} is empty. Give one span or several, such as (1, 2, 5).")
    return {f"{name}_{checks.count(span, what, most=_LONGEST_SPAN)}d": int(span) for span in spans}


def restore(data: Data, stored: xr.Dataset) -> Data:
    """Anomalies back in the units of a climatology."""
    stored, alone = plain(stored), isinstance(data, xr.DataArray)

    def convert(array: xr.DataArray) -> list[xr.DataArray]:
        given = Meaning.read(array.name, array.attrs)
        array, days = along_days(array)
        array, cycle = _meet(array, stored, alone)
        raw = cycle.meaning
        standardized = given.anomaly == "standardized" or given.units == "1" != raw.units
        if not (standardized or given.is_difference):
            raise ValueError(
                f"{given.name!r} is not marked as an anomaly, so it may be restored already. If "
                "it is one, set attrs['evt_anomaly'] to 'standardized' or 'difference'."
            )
        factor = None if standardized else _scale(given, raw, True)[0]
        values = _apply(partial(_put_back, factor=factor), array.data, days, cycle)
        attrs = replace(raw, trailing=given.trailing).attrs()
        attrs |= {"standard_name": raw.standard_name} if raw.standard_name else {}
        return [_like(array, days, values, attrs)]

    result = _for_each(tidy(data), convert)
    return _only(result, data) if isinstance(data, xr.DataArray) else result


def _only(result: xr.Dataset, data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    return next(iter(result.data_vars.values())).rename(data.name)


def _for_each(
    dataset: xr.Dataset, convert: Callable[[xr.DataArray], list[xr.DataArray]]
) -> xr.Dataset:
    """Convert the time-varying variables, and keep the rest and each one's order of dimensions."""
    results = {
        name: [_laid_out_as(array, result) for result in convert(array)]
        for name, array in axes.time_varying(dataset).items() or _daily(dataset).items()
    }
    converted: list[xr.DataArray] = [result for by_span in results.values() for result in by_span]
    if len(converted) == len(dataset.data_vars) == 1:
        return converted[0].to_dataset().assign_attrs(dataset.attrs)
    names = [
        result.name for name, array in dataset.items() for result in results.get(str(name), [array])
    ]
    if taken := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"trailing would make a second {taken[0]!r}. Rename the one that exists.")
    rest = dataset.drop_vars(list(results))
    moved = {dim for dim in rest.dims if not any(dim in v.dims for v in rest.data_vars.values())}
    parts = [*(result.to_dataset() for result in converted), rest.drop_dims(moved)]
    merged = xr.merge(parts, join="outer", compat="override", combine_attrs="override")
    return merged[names].assign_attrs(dataset.attrs)


def _laid_out_as(array: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    result = result.squeeze([d for d in result.dims if d in array.coords and not array[d].ndim])
    return result.transpose(*array.dims) if set(result.dims) == set(array.dims) else result


def _daily(dataset: xr.Dataset, members: str | None = None) -> dict[str, xr.DataArray]:
    if arrays := tables.daily_variables(dataset):
        check_members(members, dataset)
        return arrays
    raise axes.no_time_axis(f"The data ({', '.join(map(str, dataset.data_vars))})")


def _like(array: xr.DataArray, days: Days, values: Array, attrs: Attrs) -> xr.DataArray:
    """New values on old coordinates. The old encoding is left behind: its packing would clip."""
    attrs = attrs | location.references(array)
    return days.unstack(xr.DataArray(values, array.coords, array.dims, array.name, attrs))


def _scale(given: Meaning, raw: Meaning, difference: bool) -> tuple[float, float]:
    if not (given.units and raw.units):
        return 1.0, 0.0
    return conversion(given.units, raw.units, repr(given.name), difference, raw.is_water)


def _meet(array: xr.DataArray, stored: xr.Dataset, alone: bool) -> tuple[xr.DataArray, Cycle]:
    """Put last the dimensions that a stored climatology varies along, and bring it onto them."""
    known = stored[variable_prefix(stored, array.name, alone) + "mean"].dims
    place = Grid.of(array).dims
    space = [dim for dim in array.dims[1:] if dim in place or dim in known]
    array = array.transpose(array.dims[0], ..., *space)
    return array, find_cycle(stored, array, space, alone)


def _ready_for(data: Array, cycle: Cycle) -> Cycle:
    """Compute a lazy climatology now, if the record's columns of chunks are too long to hold.

    A chunk's anomalies need the sums of its whole column, so in one graph dask would keep every
    chunk of the column from its reading until those sums are done.
    """
    if not isinstance(data, dask.array.Array) or data.numblocks[0] == 1:
        return cycle
    if len(data) * math.prod(data.chunksize[1:]) * data.dtype.itemsize <= SMALL:
        return cycle
    checks.memory(
        2 * cycle.stack.nbytes,
        f"The climatology of {cycle.meaning.name!r}",
        "Select the area that you need first, or store the record in tiles that hold all days.",
    )
    return replace(cycle, stack=parallel.compute(cycle.stack)[0])


def _apply(function: Callable[..., ndarray], data: Array, days: Days, cycle: Cycle) -> Array:
    """Map ``function(block, t, date, stack)`` over (time, *members, *space)."""
    t, date, stack = days.decimal_year - cycle.reference_year, cycle.rows(days), cycle.stack
    if not isinstance(data, dask.array.Array):
        return function(np.asarray(data), t, date, parallel.compute(stack)[0])
    data = chunks.narrowed(data) if data.ndim == stack.ndim else data
    return chunks.map_with_stack(function, data, (t, date), stack, token="anomalies")


def _remove(
    block: ndarray,
    t: ndarray,
    date: ndarray,
    stack: ndarray,
    scale: tuple[float, float],
    standardize: bool,
    name: str,
    is_stored: bool,
) -> ndarray:
    flat = np.ascontiguousarray(stack).reshape(len(stack), -1)
    deviation = flat[1 + len(flat) // 2 :]
    if standardize and (np.fmin.reduce(deviation) < _UNEVEN * np.fmax.reduce(deviation)).any():
        warn(
            f"{name!r} hardly varies at some times of the year, as rain in a dry season, so its "
            "standardised anomalies are divided by nearly zero and can be absurd. Model such data "
            "raw, with no anomalies. For a predictor, use standardize=False."
        )
    out = np.empty(block.shape, np.float32 if block.dtype == np.float32 else float)

    def fill(days: slice) -> None:
        x = np.ascontiguousarray(checked(block[days], name))
        x = x if scale == (1, 0) else x.astype(float) * scale[0] + scale[1]
        shape = len(x), -1, flat.shape[1]
        into = out[days].reshape(shape)
        kernels.climatology.remove(x.reshape(shape), t[days], date[days], flat, standardize, into)

    thread_map(fill, blocks(len(block), 2**20 // max(1, block[0].size)))
    if is_stored and (lost := (np.isnan(out) & ~np.isnan(block)).any(axis=0).sum()):
        warn(
            f"{name!r} has data at {plural(lost, 'cell')} whose climatology is missing or flat on "
            "those dates, so their anomalies are NaN. Use a baseline that covers them."
        )
    return out


def _put_back(
    block: ndarray, t: ndarray, date: ndarray, stack: ndarray, factor: float | None
) -> ndarray:
    shape = len(block), *(1,) * (block.ndim - stack.ndim), *stack.shape[1:]
    mean = (stack[1 + date] + np.multiply.outer(t, stack[0])).reshape(shape)
    spread = stack[1 + len(stack) // 2 + date].reshape(shape) if factor is None else factor
    return (block * spread + mean).astype(np.float32 if block.dtype == np.float32 else float)
