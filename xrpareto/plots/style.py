"""Colours, labels and axes. Nothing here touches matplotlib's settings."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
import xarray as xr

from ..inputs.meaning import ANOMALY
from ..runtime.messages import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # matplotlib is optional, and slow to import
    Axes = Figure = Any

Keywords: TypeAlias = dict[str, Any]  # for matplotlib
Panels: TypeAlias = Sequence[Axes] | np.ndarray | None

# Okabe and Ito's palette, which is safe for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREY = COLORS[0], COLORS[1], "#777777"
MAP_SIZE, SERIES_SIZE = (6.4, 4.0), (8, 3.2)  # inches


def color(index: int) -> str:
    """The colour of a series."""
    return COLORS[index % len(COLORS)]


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: no mathematics, and never hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def units_of(array: xr.DataArray) -> str:
    """The units, as an axis shows them."""
    if array.attrs.get(ANOMALY) == "standardized":
        return "s.d."
    units = str(array.attrs.get("units", "1"))
    return {"1": "–", "unknown": "units unknown", "degC": "°C", "degF": "°F"}.get(units, units)


def label(array: xr.DataArray, name: object = None, width: int = 40) -> str:
    """A name with its units."""
    name = array.attrs.get("long_name", array.name) if name is None else name
    units = units_of(array).replace(" ", "\0")  # so that no line breaks within them
    text = textwrap.fill(f"{name} [{units}]", width, break_on_hyphens=False)
    return plain(text.replace("\0", " "))


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, of a size in inches."""
    pyplot = optional("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def one_axis(ax: Axes | None, size: tuple[float, float] = (5.2, 4.0)) -> Axes:
    """The user's axis, or a new one."""
    return new_figure(*size).subplots() if ax is None else ax


def many_axes(
    ax: Axes | Panels,
    count: int,
    columns: int,
    size: tuple[float, float] = (3.7, 3.3),
    widths: Sequence[float] | None = None,
) -> list[Axes]:
    """The user's axes, or a new grid of them. ``widths`` are the ratios of its columns."""
    if ax is not None:
        axes = list(np.array(ax, object).flat)
        if len(axes) != count:
            raise ValueError(f"This plot has {count} panels, but ax holds {len(axes)} axes.")
        return axes
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new_figure(size[0] * columns, size[1] * rows)
    grid = figure.add_gridspec(rows, columns, width_ratios=widths)
    return [figure.add_subplot(grid[place]) for place in range(count)]


def close_ranks(axes: Sequence[Axes], dropped: Sequence[Axes], size: tuple[float, float]) -> None:
    """Take some axes off their figure, and shrink it to a grid of the rest."""
    figure, kept = figure_of(axes), [ax for ax in axes if ax not in dropped]
    for ax in dropped:
        ax.remove()
    columns = 2 if len(kept) == 4 else 4 if len(kept) in (7, 8) else min(len(kept), 3)
    grid = figure.add_gridspec(-(-len(kept) // columns), columns)
    for place, ax in enumerate(kept):
        ax.set_subplotspec(grid[place])
    figure.set_size_inches(size[0] * grid.ncols, size[1] * grid.nrows)


def figure_of(axes: Sequence[Axes]) -> Figure:
    """The figure that some axes are on."""
    return cast(Figure, axes[0].figure)


def band(ax: Axes, x: xr.DataArray, low: xr.DataArray, high: xr.DataArray, shade: str) -> None:
    """The intervals of a curve. That of a lone point is a line."""
    if x.size > 1:
        ax.fill_between(x, low, high, color=shade, alpha=0.18, lw=0)
    else:
        ax.vlines(x, low, high, color=shade)


def notice(ax: Axes, title: str, text: str) -> Axes:
    """Say why a panel is empty."""
    ax.set_axis_off()
    ax.set_title(title)
    ax.text(
        0.5, 0.5, plain(textwrap.fill(text, 34)), ha="center", va="center", transform=ax.transAxes
    )
    return ax
