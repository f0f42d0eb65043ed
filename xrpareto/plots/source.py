"""What the plots of all models share: ask the model, and draw its result."""

from collections.abc import Callable
from typing import Any, Protocol

import xarray as xr

from ..results.declaration import Declaration
from . import maps, results
from .sheets import Context
from .style import MAP_SIZE, Axes, Panels, one_axis


class Results(Protocol):
    """A model as its plots see it: each name is a method that gives a labelled result."""

    def __getattribute__(self, name: str, /) -> Callable[..., Any]: ...


class ModelPlots:
    """The base of each ``model.plot``."""

    def __init__(self, model: Results) -> None:
        self._model = model

    @property
    def _outline(self) -> xr.DataArray | None:
        """That of the model's region, if it has one."""
        return None

    def _ask(self, name: str, first: object, /, *arguments: Any, **keywords: Any) -> Any:
        """The result of a method, unless its first argument is that result already."""
        if not is_result(first, name):
            return getattr(self._model, name)(first, *arguments, **keywords)
        if "confidence" in keywords:
            raise ValueError(
                f"A result is drawn with its own intervals. Give confidence to model.{name}."
            )
        return first

    def _draw(
        self, result: object, ax: Axes | Panels, units: str | None = None, **known: Any
    ) -> Any:
        """`xrpareto.plot`, with the region and whatever else the model knows."""
        result, declared = results.read(result)
        return results.draw(result, Context(declared, self._outline, **known), units, ax)

    def map(self, field: xr.DataArray, *, title: str = "", ax: Axes | None = None) -> Axes:
        """Any map, with the data's outline and any region.

        Parameters
        ----------
        field : xarray.DataArray
            One value for each site.
        title : str, optional
            The map's title.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        return maps.draw_with_bar(one_axis(ax, MAP_SIZE), maps.one_map(field), self._outline, title)


def is_result(argument: object, method: str) -> bool:
    """Whether an argument is a method's result. Most take arrays as values, periods or dates."""
    if isinstance(argument, xr.DataArray):
        return method in ("simulate", "observed") and (
            argument.ndim > 0 or Declaration.of(argument) is not None
        )
    return isinstance(argument, xr.Dataset)
