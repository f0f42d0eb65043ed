"""Simulations, records, trends and parameters: maps where they have sites, and charts elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..inputs.time.calendar import date_text
from ..results.confidence import USUAL_CONFIDENCE, Confidence
from ..runtime import checks
from . import days, maps, scales, seasons
from .estimates import bar_sheet, ends_of, map_sheet, row_sheet
from .sheets import Context, Sheet, further, joined, split, with_dims
from .style import BLUE, MAP_SIZE, SERIES_SIZE, Axes, label, notice
from .words import climate_of, interval_text, label_of

_MOST_FIELDS, _MOST_PATHS = 6, 50  # of a simulation
_MOST_RANKED = 15
_PARAMETERS = ("location", "scale", "shape", "trend")


def each_variable(
    make: Callable[[xr.DataArray, Context], Sheet],
) -> Callable[[xr.DataArray | xr.Dataset, Context], Sheet]:
    """Let the figure of an array also draw the Dataset of a model of several variables."""

    def sheet(data: xr.DataArray | xr.Dataset, context: Context) -> Sheet:
        if isinstance(data, xr.DataArray):
            return make(data, context)
        arrays = [array.assign_attrs(data.attrs | array.attrs) for array in data.values()]
        return joined([make(array, context) for array in arrays])

    return sheet


def any_array(array: xr.DataArray, context: Context) -> Sheet:
    """A map or a series that is no answer of its own, such as a model's weights or its risk."""
    if maps.dims_of(array):
        return map_sheet(array, context)
    return days.series_sheet(array)


def simulated_fields(fields: xr.DataArray, context: Context) -> Sheet:
    """The first few fields. At one site, the histogram of all values."""
    grid = maps.dims_of(fields)
    others = sorted(further(fields, *grid), key=lambda dim: dim != "sample")
    if not grid:
        return Sheet.single(lambda ax: _histogram(ax, fields))
    shape = [fields.sizes[dim] for dim in others]
    count = int(np.prod(shape))
    places = [np.unravel_index(number, shape) for number in range(min(count, _MOST_FIELDS))]
    shown = [fields.isel(dict(zip(others, place, strict=True))) for place in places]
    named = [dim for dim in others if fields.sizes[dim] > 1 and dim in fields.coords]

    def fill(axes: Sequence[Axes]) -> None:
        panels = [(_field_title(field, named), maps.one_map(field)) for field in shown]
        if count > len(panels):
            panels[0] = f"The first {len(panels)} of {count:,} fields\n{panels[0][0]}", panels[0][1]
        maps.draw_panels(axes, panels, context.outline, scales.whole_scale([f for _, f in panels]))

    return Sheet(fill, len(shown), (4.0, 3.4) if len(shown) > 1 else MAP_SIZE)


def _field_title(field: xr.DataArray, named: Sequence[object]) -> str:
    time, day = days.time_of(field), days.days_of(field.isel(dict.fromkeys(field.dims, 0)))
    labels = [label_of(field[dim]) for dim in named if time is None or dim != time.name]
    return ", ".join(labels if day is None else [date_text(day.keys[0]), *labels])


def _histogram(ax: Axes, values: xr.DataArray) -> None:
    checks.memory(values.nbytes, "A histogram of these values", "Select fewer.")
    known = values.values[np.isfinite(values.values)]
    ax.hist(known, min(50, 1 + int(known.size**0.5)), color=BLUE, ec="w", lw=0.4)
    ax.set(xlabel=label(values), ylabel="simulated values [count]")


def simulated_seasons(fields: xr.DataArray, context: Context) -> Sheet:
    """The path of the mean over the sites through the first seasons. Of one day, the fields."""
    if fields.sizes.get("time", 1) == 1:
        return simulated_fields(fields, context)
    fields, grid = with_dims(fields, "sample"), maps.dims_of(fields)
    # Joined simulations keep the first one's climate, so only a model's own plot names it.
    title = "Simulated seasons" + f", {climate_of(fields)}" * (context.record is not None)
    if (count := fields.sizes["sample"]) > _MOST_PATHS:
        title += f": the first {_MOST_PATHS} of {count:,}"

    def one(part: xr.DataArray) -> Sheet:
        def fill(ax: Axes) -> None:
            paths = part.isel(sample=slice(_MOST_PATHS)).compute()
            if grid:
                name = f"{part.attrs.get('long_name', part.name)}, mean of the sites"
                paths = paths.reduce(np.nanmean, grid, keep_attrs=True).assign_attrs(long_name=name)
            seasons.paths(ax, paths.transpose("sample", "time"), context.record, title)

        return Sheet.single(fill, SERIES_SIZE)

    return split(fields, further(fields, "sample", "time", *grid), one)


def observed(values: xr.DataArray, context: Context) -> Sheet:
    """A statistic by year. One year of a statistic that keeps its sites is a map."""
    title = "The record" + f", shifted to the {climate_of(values)}" * ("climate" in values.attrs)
    if values.sizes.get("year", 1) == 1:
        title += f", {values.year.item()}" if "year" in values.coords else ""
        if maps.dims_of(values):
            return map_sheet(values, context, title)
        return row_sheet(values, None, title)
    grid = maps.dims_of(values)
    return split(
        values,
        further(values, "year", *grid) if grid else [],
        lambda part: Sheet.single(lambda ax: seasons.observed(ax, part, title), SERIES_SIZE),
    )


def event_set(events: xr.Dataset, context: Context) -> Sheet:
    """Each event's peak against its duration, and a map of the one with the most extreme peak."""

    def one(part: xr.Dataset) -> Sheet:
        part = part.isel(event_id=np.isfinite(part.peak.values))  # a join pads the shorter sets
        if not part.sizes["event_id"]:
            return Sheet.single(lambda ax: notice(ax, "", "This set has no event."))
        sheets = [Sheet.single(lambda ax: seasons.events(ax, part), (5.4, 4))]
        if maps.dims_of(part.intensity):
            sign = 1 if part.attrs["tail"] == "upper" else -1
            worst = part.intensity.isel(event_id=np.argmax(sign * part.peak.values))
            title = f"Event {worst.event_id.item()}, with the most extreme peak"
            sheets.append(map_sheet(worst.drop_vars("time"), context, title))
        return replace(joined(sheets), columns=2)

    events = with_dims(events, "event_id")
    return split(events, further(events.peak, "event_id"), one)


def trend(slopes: xr.DataArray, context: Context) -> Sheet:
    """Each site's trend. A cross marks those whose interval holds zero."""
    name = (
        "standard_error" if "standard_error" in slopes.coords else f"{slopes.name}_standard_error"
    )
    confidence = Confidence(slopes.attrs.get("confidence", USUAL_CONFIDENCE.share))
    error = slopes.coords.get(name, xr.DataArray(np.nan))  # a selection may have dropped it
    reach = slopes.copy(data=confidence.z * error.broadcast_like(slopes).values)
    both = xr.Dataset({"slope": slopes, "reach": reach})
    if not (grid := maps.dims_of(slopes)):
        note = f"with the {confidence} interval"
        return row_sheet(slopes, (slopes - reach, slopes + reach), "Trend", note, mark=0)

    def one(part: xr.Dataset) -> Sheet:
        def fill(ax: Axes) -> None:
            title = "Trend" + (
                f" with {part.covariate.item()}" if "covariate" in part.coords else ""
            )
            slope, text = part.slope, f"could be none, at {confidence}"
            maps.draw_with_bar(ax, slope, context.outline, title, scales.centred_on(slope))
            maps.mark(ax, abs(slope) <= part.reach, context.outline, text)

        return Sheet.single(fill, MAP_SIZE)

    others = further(slopes, *grid)
    return split(both, others, one, is_named=others != ["covariate"])


def parameters(result: xr.Dataset, context: Context) -> Sheet:
    """Each parameter of a GEV: its map, or its estimates with their intervals."""
    sheets, note = [], f"with the {interval_text(result)}"
    for name in (name for name in _PARAMETERS if name in result):
        array, title, is_signed = result[name], name.capitalize(), name in ("shape", "trend")
        if maps.dims_of(array):
            scale = scales.centred_on(array) if is_signed else scales.full_scale(array, "viridis")
            sheets.append(map_sheet(array, context, title, scale))
        else:
            mark = 0 if is_signed else None
            sheets.append(row_sheet(array, ends_of(result, name), title, note, mark=mark))
    sheet = joined(sheets)
    return replace(sheet, columns=max(2, min(4, sheets[0].count)))


def ranking(sizes: xr.DataArray, context: Context) -> Sheet:
    """Bars for the predictors that matter most."""
    sizes = with_dims(sizes, "predictor").transpose("predictor", ...)
    title, top = f"Predictors of {sizes.attrs['part']}", sizes.attrs.get("top", _MOST_RANKED)
    if (count := sizes.sizes["predictor"]) > top:
        title += f": the first {top} of {count:,}"
    return bar_sheet(sizes[:top], title)


def importance(sizes: xr.DataArray, context: Context) -> Sheet:
    """Where a predictor matters: its map, or bars for one that has none."""
    top = scales.reach_of(sizes)
    title = f"Importance of {sizes.name} for {sizes.attrs['part']}" + "\n(it is not used)" * (
        not top
    )
    if not maps.dims_of(sizes):
        return bar_sheet(sizes, title)
    return map_sheet(sizes, context, title, {"cmap": "YlOrBr", "vmin": 0, "vmax": top or 1})


def composite(mean: xr.DataArray, context: Context) -> Sheet:
    """A field's mean on some events: its map, or bars for one that has none."""
    title = str(mean.name)
    if "days" in mean.attrs:
        title += f", mean of the top {mean.attrs['days']} events for {mean.attrs['part']}"
    return map_sheet(mean, context, title) if maps.dims_of(mean) else bar_sheet(mean, title)
