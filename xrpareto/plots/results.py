"""``xrpareto.plot``: a result, drawn from what it holds."""

import json
from typing import cast

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import Data
from ..inputs.units import SKETCH, Meaning, conversion
from . import attribution, drivers, maps, scales, seasons
from .coastlines import chosen_coastlines
from .seasons import Sketch
from .style import (
    MAP_SIZE,
    RED,
    Axes,
    Figure,
    Panels,
    color,
    figure_of,
    label,
    legend,
    many_axes,
    one_axis,
    plain,
)
from .words import circumstances, climate_text

_QUANTITIES = ("probability_ratio", "intensity_change", "relative_change")
_MOST_CURVES = 12


def plot(
    result: xr.Dataset,
    *,
    units: str | None = None,
    coastlines: bool | None = None,
    ax: Axes | Panels = None,
) -> Axes | Figure:
    """Draw a result that is already there. Nothing is simulated, and no model is needed.

    Parameters
    ----------
    result : xarray.Dataset
        From `EventModel.drivers` or `synthesize`, or from a season model's ``return_level``,
        ``return_period``, ``hazard_map``, ``attribute`` or ``check``. Levels with a further
        dimension get a curve for each of its labels. Drivers get a row for each question, with the
        gains and then the map of each field that has one. Stippled cells are significant.
    units : str, optional
        Those to show levels and changes in, such as ``"degC"`` for data in kelvin.
    coastlines : bool, optional
        True lets cartopy download its coastlines if it lacks them, and False draws none. By
        default, maps have them if cartopy already does.
    ax : matplotlib.axes.Axes or list of them, optional
        One for each panel.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        The ``Figure`` of drivers, an attribution, a synthesis or a check, and else the ``Axes``.

    Examples
    --------
    >>> ax = xp.plot(summers.return_level([2, 10, 50], seed=0), units="degC")
    >>> ax.get_ylabel()[-4:]
    '[°C]'
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"plot takes a whole result, which is a Dataset, not {type(result)}.")
    with chosen_coastlines(coastlines):
        return draw(result, read_sketch(result), units, ax)


def read_sketch(result: xr.Dataset) -> Sketch:
    """The curves and the record that a result carries for its plot. It may have none."""
    found = json.loads(result.attrs.get(SKETCH, "{}"))
    return {name: {key: np.array(v) for key, v in parts.items()} for name, parts in found.items()}


def draw(
    result: xr.Dataset,
    sketch: Sketch,
    units: str | None,
    ax: Axes | Panels,
    outline: xr.DataArray | None = None,
) -> Axes | Figure:
    """`plot`, with what a model can add: curves, and the outline of its region."""
    if units is not None:
        result, sketch = _converted(result, sketch, units)
    axis, panels = cast(Axes | None, ax), cast(Panels, ax)
    if "gain" in result and "question" in result.coords:
        return drivers.draw(result, panels)
    if "kind" in result.coords and "source" in result.dims:
        return _synthesis(result, panels)
    if "probability_ratio" in result and "return_period" in result:
        return _attribution(result, sketch, panels, outline)
    if "simulated_low" in result:
        return _check(result, panels)
    if "level" in result and "is_bound" in result.coords:
        if Grid.of(result.level).dims and result.period.size == 1:
            return level_map(result, axis, outline)
        return levels(result, sketch, axis)
    if "period" in result.data_vars and "is_bound" in result.coords:
        return _periods(result, axis, outline)
    raise ValueError(
        f"A result with {list(result.data_vars)} cannot be drawn by itself. Give plot the whole "
        "result of drivers, of synthesize or of a season model's question, or use model.plot."
    )


def _converted(result: xr.Dataset, sketch: Sketch, units: str) -> tuple[xr.Dataset, Sketch]:
    def convert(array: xr.DataArray) -> tuple[float, float]:
        meaning = Meaning.read(array.name, array.attrs)
        is_change = meaning.is_difference or str(array.name).startswith("intensity_change")
        return conversion(meaning.units or "unknown", units, "The result", is_change, True)

    names = [
        name
        for name in map(str, result.variables)
        if name.startswith(("level", "value", "intensity_change", "observed", "simulated_"))
        or (name.startswith("interval_") and "level" in result)
    ]
    if "statistic_units" in result.coords or not names:
        raise ValueError("units does not apply to this result. Leave it out.")
    if sketch:
        factor, offset = convert(result["level" if "level" in result else "value"])
        sketch = {
            name: {key: v if key == "period" else v * factor + offset for key, v in parts.items()}
            for name, parts in sketch.items()
        }
    result = result.copy()
    for name in names:
        array = result[name]
        factor, offset = convert(array)
        result[name] = array.dims, array.values * factor + offset, array.attrs | {"units": units}
    return result, sketch


def only_along(data: Data, *along: object) -> Data:
    """The data, if they have no long dimension but these."""
    others = [dim for dim in data.dims if dim not in along]
    if long := [dim for dim in others if data.sizes[dim] > 1]:
        raise ValueError(
            f"This plot shows one value a season, and the statistic has the dimension {long[0]!r}. "
            "Select from the result, or reduce over it in the statistic."
        )
    return data.squeeze(others)


def levels(result: xr.Dataset, sketch: Sketch, ax: Axes | None) -> Axes:
    """A curve of levels with the record, or one for each label of a further dimension."""
    result = result if "period" in result.dims else result.expand_dims("period")
    further = [dim for dim, size in result.level.sizes.items() if dim != "period" and size > 1]
    if len(further) == 1 and result.sizes[further[0]] <= _MOST_CURVES:
        ax, (dim,) = one_axis(ax, (6, 4.2)), further
        units = result[dim].attrs.get("units", "")
        for number, name in enumerate(result[dim].values):
            part = only_along(result.isel({dim: number}), "period")
            seasons.level_curve(
                ax, part, np.zeros(0), color(number), f"{name} {units}", is_brief=True
            )
        legend(ax, title=plain(dim))
    else:
        result, ax = only_along(result, "period"), one_axis(ax, (6, 4.2))
        record = next((parts["record"] for parts in sketch.values()), np.zeros(0))
        seasons.level_curve(ax, result, record, RED, climate_text(result))
    climate = f", {climate_text(result)}" * bool(further)
    ax.set_title(plain(f"Return levels{climate}{circumstances(result)}"))
    return ax


def _outline_of(field: xr.DataArray, outline: xr.DataArray | None) -> xr.DataArray:
    return xr.zeros_like(field).where(field.notnull()) if outline is None else outline


def level_map(result: xr.Dataset, ax: Axes | None, outline: xr.DataArray | None) -> Axes:
    """Each site's level for one period."""
    level = maps.one_map(result.level)
    title = f"Level of one season in {result.period.item():g}, {climate_text(result)}"
    title += circumstances(result)
    title += "\n(only a bound: too few seasons were simulated)" * result.is_bound.item()
    scale = scales.full_scale(level, "YlOrRd" if result.attrs["tail"] == "upper" else "YlGnBu_r")
    return maps.draw_with_bar(
        one_axis(ax, MAP_SIZE), level, _outline_of(level, outline), title, scale
    )


def _periods(result: xr.Dataset, ax: Axes | None, outline: xr.DataArray | None) -> Axes:
    if not Grid.of(result.period).dims:
        only_along(result.period, *result.value.dims[:1])
        seasons.periods(ax := one_axis(ax), result)
        return ax
    period, ax = maps.one_map(result.period), one_axis(ax, MAP_SIZE)
    title = f"Return period, {climate_text(result)}{circumstances(result)}"
    outline = _outline_of(period, outline)
    maps.draw_with_bar(ax, period, outline, title, scales.log_scale(period))
    maps.mark(ax, maps.one_map(result.is_bound), outline, "a lower bound")
    return ax


def _attribution(
    result: xr.Dataset, sketch: Sketch, ax: Panels, outline: xr.DataArray | None
) -> Figure:
    if Grid.of(result.return_period).dims:
        outline = _outline_of(maps.one_map(result.return_period), outline)
        maps.one_map(result.probability_ratio)
        attribution.attribution_maps(axes := many_axes(ax, 3, 3, (5.2, 3.8)), result, outline)
        return figure_of(axes)
    result = only_along(result, "against")
    if not sketch:
        raise ValueError(
            "This result does not hold its curves, since its statistic has several values. Give it "
            "to model.plot.attribute, and pass the statistic again, as of=."
        )
    (axis,) = many_axes(ax, 1, 1, (6.6, 5.8))
    attribution.attribution_curves(axis, result, sketch)
    return figure_of([axis])


def _synthesis(result: xr.Dataset, ax: Panels) -> Figure:
    parts = (
        attribution.other_climates(result)
        if "against" in (*result.coords, *result.attrs)
        else [("", result)]
    )
    parts = [(name, only_along(part, "source")) for name, part in parts]
    quantities = [name for name in _QUANTITIES if name in result]
    size = 5.0, 1.5 + 0.3 * result.sizes["source"]
    axes = many_axes(ax, len(parts) * len(quantities), len(quantities), size)
    for number, axis in enumerate(axes):
        (name, part), quantity = (
            parts[number // len(quantities)],
            quantities[number % len(quantities)],
        )
        attribution.synthesis_bars(axis, part, quantity)
        if name:
            both = f"{climate_text(result)} against the {climate_text(result, name)}"
            axis.set_xlabel(f"{axis.get_xlabel()}\n{plain(both)}", fontsize="small")
    return figure_of(axes)


def _check(result: xr.Dataset, ax: Panels) -> Figure:
    if "statistic_units" in result.coords:
        listed = result if "statistic" in result.dims else result.expand_dims("statistic")
        panels = [listed.sel(statistic=name) for name in listed.statistic.values]
        names = [
            label(p.observed.assign_attrs(units=p.statistic_units.item()), p.description.item(), 30)
            for p in panels
        ]
    else:
        only_along(result.mean_rank)
        panels, names = [result], [label(result.observed, width=30)]
    axes = many_axes(ax, len(panels), 2, (5.2, 3.3))
    for axis, panel, name in zip(axes, panels, names, strict=True):
        seasons.check(axis, panel, name)
    legend(axes[0])
    return figure_of(axes)
