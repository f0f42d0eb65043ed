"""Curves of level against duration, and a GEV's QQ plot."""

import numpy as np
import xarray as xr

from .legends import legend
from .style import BLUE, Axes, band, color, label
from .words import duration_text, interval_text, sample_of


def duration_curves(ax: Axes, result: xr.Dataset) -> None:
    """The levels (period, duration), with a band for each period."""
    result = result.sortby("duration")
    hours = result.duration.values / np.timedelta64(1, "h")
    is_design = "chance" in result.coords
    for number in range(result.sizes["period"]):
        curve = result.isel(period=number)
        name = f"{100 * curve.chance.item():g}%" if is_design else f"{curve.period.item():g}"
        if "interval_low" in curve:
            band(ax, xr.DataArray(hours), curve.interval_low, curve.interval_high, color(number))
        ax.plot(hours, curve.level, "o-", color=color(number), ms=3.5, label=name)
    ax.set(xscale="log", xlabel="duration", ylabel=label(result.level))
    ax.set_xticks(hours, [duration_text(one) for one in hours])
    ax.set_xticks([], minor=True)
    legend(
        ax,
        title=f"{'chance' if is_design else 'seasons'}, with {interval_text(result, 'intervals')}",
    )


def quantiles(ax: Axes, result: xr.Dataset) -> None:
    """One site's seasons against the fitted quantiles of their ranks."""
    names = "expected", "expected_low", "expected_high", "shifted"
    table = np.array([result[name].values.ravel() for name in names])
    table = table[:, np.isfinite(table).all(axis=0)]
    if not table.size:
        raise ValueError("This site has no fit, so it has no QQ plot. Select another.")
    expected, low, high, seen = table[:, np.argsort(table[0])]
    ax.fill_between(
        expected, low, high, color="0.85", lw=0, label=interval_text(result, "range of each rank")
    )
    ax.plot(expected, expected, color="k", lw=1)
    ax.plot(expected, seen, "o", color=BLUE, ms=4, label=sample_of(result, "seasons"))
    ax.set(xlabel=label(result.expected), ylabel=label(result.observed))
    if result.p_value.size == 1:  # else the years are those of several checks
        verdict = "the fit is rejected" if result.is_suspect else "the fit is not rejected"
        ax.set_title(f"p = {result.p_value.item():.2g}: {verdict}")
    legend(ax)
