"""The panels of a figure, counted before it is made, and repeated for further dimensions."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..inputs.types import Data
from ..results.declaration import Declaration
from .style import Axes, Figure, Panels, figure_of, many_axes, plain
from .words import labels_along

MOST_PANELS = 36


class Context(NamedTuple):
    """What a figure knows beside the numbers. Only a model can give the last three."""

    declared: Declaration
    outline: xr.DataArray | None = None  # of the region, as in `maps`
    record: np.ndarray | None = None  # r, as (season, day)
    contours: xr.DataArray | None = None  # for the first maps of drivers


@dataclass(frozen=True)
class Sheet:
    """So many panels, and the function that fills their axes."""

    fill: Callable[[Sequence[Axes]], object]
    count: int
    size: tuple[float, float]  # of a panel, in inches
    columns: int = 3
    widths: Sequence[float] | None = None  # of the columns, as ratios
    is_figure: bool = True  # False for a kind of plot that has one panel

    @classmethod
    def single(
        cls, fill: Callable[[Axes], object], size: tuple[float, float] = (5.2, 4.0)
    ) -> "Sheet":
        """One panel. Repeats of a wide one go below each other."""
        return cls(lambda axes: fill(axes[0]), 1, size, 1 if size[0] > 7 else 3, is_figure=False)

    def draw(self, ax: Axes | Panels) -> Axes | Figure:
        """Fill the user's axes, or new ones."""
        columns = 2 if (self.count, self.columns) == (4, 3) else self.columns
        self.fill(axes := many_axes(ax, self.count, columns, self.size, self.widths))
        return figure_of(axes) if self.is_figure else axes[0]


def joined(sheets: Sequence[Sheet]) -> Sheet:
    """One figure of several, in the layout of the first."""
    if not sheets:
        raise ValueError("This selection has nothing to draw. Give plot more of the result.")
    starts = np.cumsum([0, *(sheet.count for sheet in sheets)]).tolist()

    def fill(axes: Sequence[Axes]) -> None:
        for sheet, start in zip(sheets, starts, strict=False):
            sheet.fill(axes[start : start + sheet.count])

    return replace(sheets[0], fill=fill, count=starts[-1], is_figure=True)


def further(array: xr.DataArray, *along: Hashable) -> list[Hashable]:
    """An array's dimensions other than these."""
    return [dim for dim in array.dims if dim not in along]


def with_dims(data: Data, *dims: str) -> Data:
    """The data with those of these dimensions back that a selection took away."""
    return data.expand_dims([dim for dim in dims if dim not in data.dims])


def check_room(data: xr.Dataset | xr.DataArray, dims: Iterable[Hashable], most: int) -> None:
    """Refuse more labels along some dimensions than a figure can show."""
    sizes = {dim: data.sizes[dim] for dim in dims}
    if (count := math.prod(sizes.values())) > most:
        names = " and ".join(repr(dim) for dim, size in sizes.items() if size > 1)
        raise ValueError(
            f"This plot has room for {most} along {names}, and the result has {count:,}. Select "
            f"from it, as in result.isel({{{max(sizes, key=sizes.__getitem__)!r}: 0}})."
        )


def parts(data: Data, dims: Sequence[Hashable], most: int) -> list[tuple[str, Data]]:
    """Each label of some dimensions in words, with its part of the data."""
    check_room(data, dims, most)
    places = np.ndindex(*(data.sizes[dim] for dim in dims))
    return [
        (name, data.isel(dict(zip(dims, place, strict=True))))
        for name, place in zip(labels_along(data, dims), places, strict=True)
    ]


def split(
    data: Data, dims: Sequence[Hashable], make: Callable[[Data], Sheet], *, is_named: bool = True
) -> Sheet:
    """A sheet for each label of some dimensions, which heads its first panel."""
    first = make(parts(data, dims, MOST_PANELS)[0][1])
    each = parts(data, dims, max(1, MOST_PANELS // first.count))
    if len(each) == 1:
        return first
    return joined([headed(make(part), name) if is_named else make(part) for name, part in each])


def headed(sheet: Sheet, name: str) -> Sheet:
    """A sheet with a further line above the title of its first panel."""

    def fill(axes: Sequence[Axes]) -> None:
        sheet.fill(axes)
        ax = axes[0]
        if title := ax.get_title("left"):
            ax.set_title(f"{plain(name)}\n{title}", loc="left", fontsize="small")
        else:
            ax.set_title(f"{plain(name)}\n{ax.get_title()}".rstrip(), fontsize="medium")

    return replace(sheet, fill=fill)
