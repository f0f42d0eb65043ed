"""Charts of whole seasons. Each draws a result on the axis that it is given."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .style import BLUE, GREY, RED, Axes, color, label, legend, plain
from .words import climate_of


def level_curve(
    ax: Axes,
    result: xr.Dataset,
    record: np.ndarray,
    shade: str,
    name: str,
    *,
    is_brief: bool = False,
) -> None:
    """Return levels with their band, and the record's seasons at their empirical periods."""
    result = result.sortby("period")
    ends, level = (result.interval_low, result.interval_high), result.level
    is_curve = result.sizes["period"] > 1
    if is_curve:
        ax.fill_between(result.period, *ends, color=shade, alpha=0.18, lw=0)
    else:
        ax.vlines(result.period, *ends, color=shade)
    style, text = "-" if is_curve else "s", plain(name + ", with its 90% interval" * (not is_brief))
    is_bound = result.coords.get("is_bound", xr.DataArray(False))
    ax.plot(result.period, level.where(~is_bound), style, color=shade, label=text)
    is_upper = result.attrs["tail"] == "upper"
    if is_bound.any():
        marker, bounds = "^" if is_upper else "v", level.where(is_bound)
        ax.plot(result.period, bounds, marker, color=shade, mfc="none", label="only a bound")
    if "gev_level" in result and not is_brief:
        ax.plot(
            result.period,
            result.gev_level,
            "--" if is_curve else "x",
            color=GREY,
            label="textbook GEV",
        )
    if record.size:
        values = np.sort(record[~np.isnan(record)])[:: -1 if is_upper else 1]
        periods = (len(values) + 1) / np.arange(1, len(values) + 1)
        text = "seasons of the record" + ", shifted to it" * ("climate_covariate" in result.attrs)
        ax.plot(periods, values, "o", color=shade, mec="k", mew=0.4, ms=4, label=text)
    ax.set(xscale="log", xlabel="return period [seasons]", ylabel=label(level))
    _label_periods(ax)
    legend(ax)


def _label_periods(ax: Axes) -> None:
    """On a short axis, matplotlib would label every minor tick, as a power of ten."""
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.set_minor_formatter(partial(_minor_label, ax))


def _minor_label(ax: Axes, value: float, position: float) -> str:
    low, high = ax.get_xlim()
    is_shown = high < 3 * low or (high < 200 * low and f"{value:.0e}"[0] in "25")
    return f"{value:,g}" if is_shown else ""


def periods(ax: Axes, result: xr.Dataset, title: str) -> None:
    """Return periods against their values. An interval without an end runs off the axis."""
    period, low, high, is_bound = (
        np.atleast_1d(result[name])
        for name in ("period", "interval_low", "interval_high", "is_bound")
    )
    value, edge = np.atleast_1d(result.value), 5 * np.r_[period, high[np.isfinite(high)]].max()
    ax.hlines(value, low, np.minimum(high, edge), color=RED, alpha=0.5, label="90% interval")
    for chosen, marker, text in ((~is_bound, "o", "estimate"), (is_bound, ">", "lower bound")):
        if chosen.any():
            ax.plot(period[chosen], value[chosen], marker, color=RED, label=text)
    ax.set(xscale="log", xlabel="return period [seasons]", ylabel=label(result.value))
    ax.set(xlim=(None, edge), title=plain(title))
    _label_periods(ax)
    legend(ax)


def observed(ax: Axes, values: xr.DataArray) -> None:
    """A statistic by year, with a line for each member. A line breaks at a missing year."""
    years = np.arange(int(values.year.min()), int(values.year.max()) + 1)
    lines = values.reset_coords(drop=True).reindex(year=years).transpose("year", ...)
    ax.plot(years, lines, ".-", color=BLUE, lw=0.8, alpha=1 if values.ndim == 1 else 0.5)
    shifted = f", shifted to the {climate_of(values)}" * ("climate" in values.attrs)
    ax.set(xlabel="year", ylabel=label(values, width=30), title=plain(f"The record{shifted}"))
    ax.locator_params(axis="x", integer=True)


def check(ax: Axes, result: xr.Dataset, name: str) -> None:
    """Each season beside the simulated range. ``name`` labels the statistic."""
    year = result.year.broadcast_like(result.observed).values.ravel()
    seen, low, high, is_outside = (
        result[key].values.ravel()
        for key in ("observed", "simulated_low", "simulated_high", "is_outside")
    )
    ax.vlines(year, low, high, color="0.8", lw=3, label="90% of simulated seasons")
    text = f"{result.attrs['sample']} seasons"
    ax.plot(year[~is_outside], seen[~is_outside], "o", color=BLUE, ms=3.5, label=text)
    ax.plot(year[is_outside], seen[is_outside], "D", color=RED, ms=4, label="outside")
    verdict = "more than chance explains" if result.is_suspect else "as chance allows"
    title = f"{is_outside.sum()} of {np.isfinite(seen).sum()} outside"
    ax.set_title(f"{title}, mean rank {float(result.mean_rank):.2f}:\n{verdict}", fontsize="medium")
    ax.set(xlabel="year", ylabel=name)
    ax.locator_params(axis="x", integer=True, nbins=6)


def paths(ax: Axes, simulated: xr.DataArray, record: np.ndarray) -> None:
    """The risk (sample, time) through some simulated seasons, over the record's (season, day)."""
    day = np.arange(simulated.sizes["time"])
    lowest, highest = np.fmin.reduce(record), np.fmax.reduce(record)
    ax.fill_between(day, lowest, highest, color=GREY, alpha=0.2, lw=0, label="range of the record")
    for index, path in enumerate(simulated):
        text = f"season {int(path['sample'])}" if index < 6 else None
        ax.plot(day, path, color=color(index), lw=1.1, label=text)
    ticks = np.linspace(0, day[-1], 6).round().astype(int)
    ax.set_xticks(ticks, simulated.time[ticks].dt.strftime("%d %b").values)
    ax.set(xlabel="date", ylabel=label(simulated, width=30))
    ax.set_title(plain(f"Simulated seasons, {climate_of(simulated)}"))
    legend(ax, ncols=4, loc="upper left")
    ax.margins(y=0.2)


def events(ax: Axes, found: xr.Dataset) -> None:
    """The peak and the duration of each event of a set."""
    spread = np.random.default_rng(0).uniform(-0.3, 0.3, found.sizes["event_id"])
    ax.plot(found.duration + spread, found.peak, ".", color=BLUE, ms=3, alpha=0.4, rasterized=True)
    ax.set(xlabel="duration [day]", ylabel=label(found.peak))
    ax.locator_params(axis="x", integer=True)
    title = f"{float(found.frequency.sum()):.2g} events a season, {climate_of(found)}"
    ax.set_title(plain(title), fontsize="medium")


def joint_periods(
    ax: Axes,
    period: xr.DataArray,
    levels: np.ndarray,
    seen: Sequence[np.ndarray],
    years: np.ndarray,
) -> None:
    """Contours of the joint period, and the record's seasons, of which the rarest are named."""
    lines = ax.contour(
        period["first"], period["second"], period.T, np.sort(levels), colors=RED, linewidths=1.2
    )
    ax.clabel(lines, fmt="%g", fontsize="small")
    ax.plot([], [], color=RED, label="both reached once in so many seasons")
    text = "seasons of the record" + ", shifted to that climate" * (
        "climate_covariate" in period.attrs
    )
    ax.plot(*seen, "o", color=BLUE, mec="k", mew=0.4, ms=4, label=text)
    known = np.flatnonzero(np.isfinite(seen).all(axis=0))
    nearest = {
        name: xr.Variable("season", values[known])
        for name, values in zip(period.dims, seen, strict=True)
    }
    for row in known[np.argsort(period.sel(nearest, method="nearest").values)[-3:]]:
        ax.annotate(
            str(years[row]),
            (seen[0][row], seen[1][row]),
            (4, 4),
            textcoords="offset points",
            fontsize="small",
        )
    ax.set(xlabel=label(period["first"], width=60), ylabel=label(period["second"]))
    ax.set_title(plain(f"Joint return period, {climate_of(period)}"))
    legend(ax)


def fidelity(ax: Axes, result: xr.Dataset) -> None:
    """One moment of the record, beside its range in as many seasons of an ensemble."""
    stages = np.arange(result.sizes["stage"])
    ends = result.simulated_low, result.simulated_high
    ax.vlines(stages, *ends, color="0.8", lw=12, label="95% of the ensemble's")
    ax.plot(stages, result.simulated, "_", color=GREY, ms=12)
    ax.axhline(float(result.observed), color=RED, label="the record")
    ax.set_xticks(stages, result.stage.values)
    moment = result.moment.item()
    ax.set(xlim=(-0.7, len(stages) - 0.3), title=moment)
    ax.set_ylabel("" if moment == "skewness" else label(result.observed, width=30))
