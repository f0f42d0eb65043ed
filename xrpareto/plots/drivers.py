"""The figure of `EventModel.drivers`: a row for each question, with its gains and its maps."""

from string import ascii_lowercase

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from . import maps, scales
from .style import (
    BLUE,
    GREY,
    Axes,
    Figure,
    Panels,
    figure_of,
    many_axes,
    new_figure,
    plain,
    units_of,
)

_TITLES = {"occurrence": "How likely", "intensity": "How intense", "extent": "How widespread"}
_MOST_MAPS = 6  # in a row
_ROW_HEIGHT, _GAINS_WIDTH, _BAR_WIDTH = 2.6, 3.2, 1.3  # inches


def draw(result: xr.Dataset, ax: Panels) -> Figure:
    """The whole figure. Stippled cells are significant."""
    result = result if "question" in result.dims else result.expand_dims("question")
    names = [str(name) for name in result if f"{name}_is_significant" in result]
    columns = [
        (name, lag)
        for name in names
        if Grid.of(result[name]).dims
        for lag in result.lag.values.flat
    ]
    if len(columns) > _MOST_MAPS:
        raise ValueError(
            f"A row has room for {_MOST_MAPS} maps, and this result has {len(columns)}. Select "
            "some lags with result.sel(lag=[0, 5]), or leave out fields with result.drop_vars()."
        )
    rows = result.sizes["question"]
    if ax is None:
        axes = _new_axes(rows, [result[name] for name, _ in columns], result.predictor.size)
    else:
        axes = many_axes(ax, rows * (1 + len(columns)), 1 + len(columns))
    # All rows share one scale, which is wide enough that noise does not look like a gain.
    ends = np.r_[0, 0.1, result.gain_low.values.ravel(), result.gain_high.values.ravel()]
    gain_limits = 1.05 * ends.min(), 1.05 * ends.max()
    for number, panel in enumerate(axes):
        row, column = divmod(number, 1 + len(columns))
        part, letter = result.isel(question=row), f"({ascii_lowercase[number]})"
        if column:
            name, lag = columns[column - 1]
            _map(panel, part.sel(lag=lag) if part.lag.ndim else part, name, letter)
        else:
            _gains(panel, part, letter)
            panel.set_xlim(gain_limits)
        if row < rows - 1:
            panel.set_xlabel("")
    return figure_of(axes)


def _new_axes(rows: int, fields: list[xr.DataArray], predictors: int) -> list[Axes]:
    """Each column is as wide as its map needs."""
    height = max(_ROW_HEIGHT, 0.9 + 0.2 * predictors)
    widths = [(height - 0.6) * np.clip(maps.aspect_of(field), 0.6, 2) for field in fields]
    figure = new_figure(_GAINS_WIDTH + sum(widths) + _BAR_WIDTH * len(widths), rows * height)
    ratios = [_GAINS_WIDTH - 1, *widths]
    return list(figure.subplots(rows, len(ratios), width_ratios=ratios, squeeze=False).flat)


def _gains(ax: Axes, part: xr.Dataset, letter: str) -> None:
    """Bars with their 90% intervals. Those that are clear of zero have a colour."""
    skill, low, high = (float(part[f"skill{end}"]) for end in ("", "_low", "_high"))
    title = f"{letter} {_TITLES[part.question.item()]}\nskill {skill:.2f} ({low:.2f} to {high:.2f})"
    title += "\nnothing found" * part.finding.item().startswith("nothing")
    ax.set_title(title.replace("-", "−"), loc="left", fontsize="medium", fontweight="bold")
    places, is_used = np.arange(part.predictor.size), np.atleast_1d(part.is_used)
    gain, low_ends, high_ends = (np.atleast_1d(part[f"gain{end}"]) for end in ("", "_low", "_high"))
    ax.barh(places, gain, 0.55, color=[BLUE if end > 0 else "0.75" for end in low_ends])
    ax.hlines(places[is_used], low_ends[is_used], high_ends[is_used], color="k", lw=1.2)
    for place in places[~is_used].tolist():
        ax.text(0, place, " not used", va="center", color=GREY, fontsize="small")
    ax.axvline(0, color="0.3", lw=0.6)
    ax.set_yticks(places, [plain(name) for name in part.predictor.values.flat])
    margin = max(0.6, 2 - len(places) / 2)  # keeps a lone bar slim
    ax.set(ylim=(len(places) - 1 + margin, -margin), xlabel="gain: share of error removed")
    ax.spines[["top", "right"]].set_visible(False)


def _map(ax: Axes, part: xr.Dataset, name: str, letter: str) -> None:
    slope = part[name].compute()
    region = part.coords.get("in_region")
    if region is None or not Grid.of(region).dims:
        region = xr.zeros_like(slope).where(slope.notnull())
    scale = scales.centred_scale(float(abs(slope).fillna(0).max()))
    drawn = maps.draw_map(ax, slope, region, "", scale, has_names=False)
    maps.stipple(ax, part[f"{name}_is_significant"], region)
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(plain(units_of(slope)), fontsize="small")
    bar.ax.tick_params(labelsize="small")
    lag = int(part.lag)
    when = f", {abs(lag)} d {'before' if lag > 0 else 'after'}" * bool(lag)
    ax.set_title(plain(f"{letter} {name}{when}\n{part.per.item()}"), loc="left", fontsize="medium")
    ax.set_ylabel("")
    if not hasattr(ax, "coastlines"):
        ax.set_xlabel("")
        maps.label_degrees(ax)
