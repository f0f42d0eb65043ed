"""A legend that covers nothing. Matplotlib's own choice overlooks intervals, and may give up."""

from typing import Any

import numpy as np
from numpy import ndarray

from .style import Axes

_STYLE: dict[str, Any] = {"fontsize": "small", "framealpha": 0.8, "edgecolor": "none"}
_GAP = 0.05  # around the legend, as a share of the axes, which a layout may yet resize
_TALLEST = 0.6  # the most of the axes' height that is cleared for it
_STEPS = 12  # points on each straight piece of a line


def legend(ax: Axes, **options: Any) -> None:
    """Put a legend at ``loc``, or else in a free corner. If none is free, make room at the top.

    Call it last, when the limits and the scales are set.
    """
    if not (options.get("handles") or ax.get_legend_handles_labels()[0]):
        return
    drawn = ax.legend(**_STYLE, **{"loc": "upper left"} | options)
    if "loc" in options:
        return
    box = drawn.get_window_extent().transformed(ax.transAxes.inverted())
    width, height = box.width + _GAP, min(box.height + _GAP, _TALLEST)
    x, y = _drawn_points(ax).T
    sides = {"left": y[x < width], "right": y[x > 1 - width]}
    tops = {f"upper {side}": below.max(initial=0) for side, below in sides.items()}
    free = [corner for corner, top in tops.items() if top < 1 - height]
    free += [f"lower {side}" for side in ("right", "left") if sides[side].min(initial=1) > height]
    corner = free[0] if free else min(tops, key=tops.__getitem__)
    drawn.set(loc=corner)
    if not free:
        to_data = ax.transAxes + ax.transData.inverted()
        ax.set_ylim(top=to_data.transform((0.5, tops[corner] / (1 - height)))[1], auto=None)


def _drawn_points(ax: Axes) -> ndarray:
    """Points along all that shows data, as shares of the axes. Reference lines are left out."""
    from matplotlib.collections import PathCollection

    ax.get_xlim(), ax.get_ylim()  # this applies any autoscaling that is due
    points, outlines = [np.empty((0, 2))], []
    for line in ax.lines:
        if line.get_transform() is ax.transData:
            points.append(np.asarray(line.get_xydata()))
            outlines += [points[-1]] * (line.get_linestyle() != "None")
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            points.append(np.asarray(collection.get_offsets()))
        else:
            outlines += [np.asarray(path.vertices) for path in collection.get_paths()]
    outlines += [bar.get_patch_transform().transform(bar.get_path().vertices) for bar in ax.patches]
    to_axes = ax.transData + ax.transAxes.inverted()
    with np.errstate(invalid="ignore"):
        # Each outline ends in NaN, so that no piece joins it to the next.
        ends = [part for one in outlines for part in (one, np.full((1, 2), np.nan))]
        corners = to_axes.transform(np.concatenate([points[0], *ends]))
        pieces = np.linspace(corners[:-1], corners[1:], _STEPS).reshape(-1, 2)
        found = np.r_[to_axes.transform(np.concatenate(points)), pieces]
    return found[np.isfinite(found).all(axis=1)].clip(0, 1)
