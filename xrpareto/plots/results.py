"""``xrpareto.plot``: a result, drawn from what it holds."""

from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import Data
from ..inputs.units import Meaning, conversion
from ..results.climates import NamedClimate
from ..results.declaration import Declaration, Kind
from . import attribution, drivers, maps, maxima, scales, seasons
from .coastlines import chosen_coastlines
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
        From any model's ``return_level``, ``return_period``, ``hazard_map``, ``attribute``,
        ``check`` or ``drivers``, or from `synthesize`. Levels with a further dimension get a curve
        for each of its labels, and those along ``duration`` one for each period. Drivers get a row
        for each question, with the gains and then the map of each field that has one. Stippled
        cells are significant.

        It may be a selection, or several results that were joined. The record and the climate are
        then shown only where they still belong to the numbers.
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
        The ``Figure`` of drivers, an attribution, a synthesis or a season model's check, and else
        the ``Axes``.

    Examples
    --------
    >>> ax = xp.plot(summers.return_level([2, 10, 50], seed=0), units="degC")
    >>> ax.get_ylabel()[-4:]
    '[°C]'
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"plot takes a whole result, which is a Dataset, not {type(result)}.")
    with chosen_coastlines(coastlines):
        return draw(result, declaration_of(result), units, ax)


def declaration_of(result: xr.Dataset) -> Declaration:
    """What a result declares of itself."""
    if (declared := Declaration.of(result)) is None:
        raise ValueError(
            f"A result with {list(result.data_vars)} cannot be drawn by itself. Give plot the "
            "whole result of a model's question, with its attributes, or use the model's own plot."
        )
    return declared


def draw(
    result: xr.Dataset,
    declared: Declaration,
    units: str | None,
    ax: Axes | Panels,
    outline: xr.DataArray | None = None,
) -> Axes | Figure:
    """`plot`, with what a model can add: a fuller declaration, and the outline of its region."""
    if units is not None:
        result, declared = _converted(result, declared, units)
    axis, panels = cast(Axes | None, ax), cast(Panels, ax)
    match declared.kind:
        case Kind.LEVELS if Grid.of(result.level).dims and result.period.size == 1:
            return level_map(result, declared, axis, outline)
        case Kind.LEVELS:
            return levels(result, declared, axis)
        case Kind.PERIODS:
            return _periods(result, declared, axis, outline)
        case Kind.ATTRIBUTION:
            return _attribution(result, declared, panels, outline)
        case Kind.SYNTHESIS:
            return _synthesis(result, declared, panels)
        case Kind.CHECK:
            return _check(result, panels)
        case Kind.QUANTILES:
            return _quantiles(result, axis)
        case Kind.FIDELITY:
            return _fidelity(result, panels)
        case Kind.DRIVERS:
            return drivers.draw(result, panels)


def _converted(
    result: xr.Dataset, declared: Declaration, units: str
) -> tuple[xr.Dataset, Declaration]:
    levels, differences = (
        [name for name in names if name in result] for names in declared.in_units
    )
    if "statistic_units" in result.coords or not (levels or differences):
        raise ValueError("units does not apply to this result. Leave it out.")

    def convert(name: str) -> tuple[float, float]:
        meaning = Meaning.read(name, result[name].attrs)
        is_difference = meaning.is_difference or name in differences
        return conversion(meaning.units or "unknown", units, "The result", is_difference, True)

    backdrops = {
        name: one.converted(*convert(levels[0])) for name, one in declared.backdrops.items()
    }
    converted = result.copy()
    for name in (*levels, *differences):
        array, (factor, offset) = result[name], convert(name)
        converted[name] = array.dims, array.values * factor + offset, array.attrs | {"units": units}
    return converted, replace(declared, backdrops=backdrops)


def only_along(data: Data, *along: object) -> Data:
    """The data, if they have no long dimension but these."""
    others = [dim for dim in data.dims if dim not in along]
    if long := [dim for dim in others if data.sizes[dim] > 1]:
        if long[0] in ("period", "value", "against", "duration"):
            raise ValueError(
                f"This plot shows one {long[0]!r}. Select it, as in result.isel({long[0]}=0)."
            )
        raise ValueError(
            f"This plot shows one value a season, and the statistic has the dimension {long[0]!r}. "
            "Select from the result, or reduce over it in the statistic."
        )
    return data.squeeze(others)


def levels(result: xr.Dataset, declared: Declaration, ax: Axes | None) -> Axes:
    """A curve of levels with the record, or one for each label of a further dimension."""
    result = result.swap_dims(chance="period") if "chance" in result.dims else result
    result = result if "period" in result.dims else result.expand_dims("period")
    further = [dim for dim, size in result.level.sizes.items() if dim != "period" and size > 1]
    if further == ["duration"] and result.duration.dtype.kind == "m":
        maxima.duration_curves(ax := one_axis(ax, (6, 4.2)), only_along(result, "period", *further))
    elif len(further) == 1 and result.sizes[further[0]] <= _MOST_CURVES:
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
        name = climate_text(declared.climates[0]) if declared.climates else "model"
        seasons.level_curve(ax, result, declared.backdrop.record_at(result.level), RED, name)
    ax.set_title(
        plain(f"Return levels{circumstances(result, declared, has_climate=bool(further))}")
    )
    return ax


def _outline_of(field: xr.DataArray, outline: xr.DataArray | None) -> xr.DataArray:
    return xr.zeros_like(field).where(field.notnull()) if outline is None else outline


def level_map(
    result: xr.Dataset, declared: Declaration, ax: Axes | None, outline: xr.DataArray | None
) -> Axes:
    """Each site's level for one period. Sites where it is not sound get a cross, and no colour."""
    if result.period.size > 1:
        raise ValueError("This plot shows one period. Select it: result.sel(period=100).")
    level, ax = maps.one_map(result.level), one_axis(ax, MAP_SIZE)
    is_sound = maps.one_map(result.is_sound) if "is_sound" in result else level.notnull()
    title = f"Level of one season in {result.period.item():g}{circumstances(result, declared)}"
    if "is_bound" in result.coords and result.is_bound.all():
        title += "\n(only a bound: too few seasons were simulated)"
    colors = "YlOrRd" if result.attrs.get("tail", "upper") == "upper" else "YlGnBu_r"
    scale = scales.full_scale(level.where(is_sound) if is_sound.any() else level, colors)
    outline = _outline_of(level, outline)
    maps.draw_with_bar(ax, level.where(is_sound), outline, title, scale)
    maps.mark(ax, level.notnull() & ~is_sound, outline, "too low: extremes fall on other days")
    return ax


def _periods(
    result: xr.Dataset, declared: Declaration, ax: Axes | None, outline: xr.DataArray | None
) -> Axes:
    if not Grid.of(result.period).dims:
        only_along(result.period, *result.value.dims[:1])
        seasons.periods(
            ax := one_axis(ax), result, f"Return periods{circumstances(result, declared)}"
        )
        return ax
    period, ax = maps.one_map(result.period), one_axis(ax, MAP_SIZE)
    title, outline = f"Return period{circumstances(result, declared)}", _outline_of(period, outline)
    maps.draw_with_bar(ax, period, outline, title, scales.log_scale(period))
    maps.mark(ax, maps.one_map(result.is_bound), outline, "a lower bound")
    return ax


def _attribution(
    result: xr.Dataset, declared: Declaration, ax: Panels, outline: xr.DataArray | None
) -> Figure:
    if Grid.of(result.return_period).dims:
        outline = _outline_of(maps.one_map(result.return_period), outline)
        maps.one_map(result.probability_ratio)
        axes = many_axes(ax, 3, 3, (5.2, 3.8))
        attribution.attribution_maps(axes, result, declared, outline)
        return figure_of(axes)
    result = only_along(result, "against")
    if not declared.is_current:
        raise ValueError(
            "This attribution was joined with another or changed, so the curves that it holds are "
            "not its own. Plot each result before you join them, or plot their synthesis."
        )
    if not declared.backdrops:
        raise ValueError(
            "This result does not hold its curves, since its statistic has several values. Give it "
            "to model.plot.attribute, and pass the statistic again, as of=."
        )
    (axis,) = many_axes(ax, 1, 1, (6.6, 5.8))
    attribution.attribution_curves(axis, result, declared)
    return figure_of([axis])


def _synthesis(result: xr.Dataset, declared: Declaration, ax: Panels) -> Figure:
    parts: list[tuple[NamedClimate | None, xr.Dataset]]
    parts = [*attribution.other_climates(result, declared)] or [(None, result)]
    quantities = [name for name in _QUANTITIES if name in result]
    size = 5.0, 1.5 + 0.3 * result.sizes["source"]
    axes = many_axes(ax, len(parts) * len(quantities), len(quantities), size)
    for axis, ((against, part), quantity) in zip(axes, product(parts, quantities), strict=True):
        attribution.synthesis_bars(axis, only_along(part, "source"), quantity)
        if against is not None and declared.climates:
            now = declared.climates[0]
            both = f"{climate_text(now)} against the {climate_text(against, now)}"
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


def _quantiles(result: xr.Dataset, ax: Axes | None) -> Axes:
    if result.p_value.size == 1 or not Grid.of(result.p_value).dims:
        only_along(result.p_value)
        maxima.quantiles(ax := one_axis(ax, (5, 4.6)), result)
        return ax
    p_value, ax = maps.one_map(result.p_value), one_axis(ax, MAP_SIZE)
    outline = _outline_of(p_value, None)
    maps.draw_with_bar(ax, p_value, outline, "Test of the GEV", scales.full_scale(p_value, "Blues"))
    maps.mark(ax, maps.one_map(result.is_suspect), outline, "the fit is rejected")
    return ax


def _fidelity(result: xr.Dataset, ax: Panels) -> Figure:
    result, axes = only_along(result, "stage", "moment"), many_axes(ax, 3, 3, (3.4, 3.4))
    for number, axis in enumerate(axes):
        seasons.fidelity(axis, result.isel(moment=number))
    axes[-1].margins(y=0.3)
    legend(axes[-1])
    return figure_of(axes)
