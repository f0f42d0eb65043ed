"""Charts of the diagnostics. Each draws a result on the axes that it is given."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..inputs.time.calendar import Days, date_text
from .style import BLUE, GREY, RED, Axes, color, label, legend, plain


def roc(ax: Axes, curves: Mapping[str, xr.Dataset]) -> None:
    """ROC curves of named models."""
    ax.plot([0, 1], [0, 1], ":", color=GREY)
    for index, (name, curve) in enumerate(curves.items(), _lines_drawn(ax)):
        text = f"{plain(name)} (AUC {float(curve.auc):.3f})"
        ax.plot(curve.false_alarm_rate, curve.hit_rate, color=color(index), label=text)
    ax.set(xlabel=label(curve.false_alarm_rate), ylabel=label(curve.hit_rate))
    ax.set_title(f"ROC, {_samples(curves)} days")
    legend(ax, loc="lower right")


def reliability(ax: Axes, curves: Mapping[str, xr.Dataset]) -> None:
    """Reliability curves of named models; a marker's size follows its number of days."""
    ax.axline((0, 0), slope=1, ls=":", color=GREY)
    for index, (name, curve) in enumerate(curves.items(), _lines_drawn(ax)):
        ax.plot(curve.predicted, curve.observed, color=color(index), label=plain(name))
        size = 10 + 120 * curve["count"] / curve["count"].max()
        ax.scatter(curve.predicted, curve.observed, size, color=color(index))
    ax.set(xlabel=label(curve.predicted), ylabel=label(curve.observed))
    ax.set_title(f"Reliability, {_samples(curves)} days")
    legend(ax, loc="upper left")


def _lines_drawn(ax: Axes) -> int:
    """A second model on one axis takes the next colour."""
    return len(ax.get_legend_handles_labels()[0])


def _samples(curves: Mapping[str, xr.Dataset]) -> str:
    return " or ".join(sorted({curve.attrs["sample"] for curve in curves.values()}))


def qq(ax: Axes, place: xr.Dataset) -> None:
    """One place's quantiles."""
    for period, marker, shade in zip(place.period.values, ".x", (BLUE, RED), strict=False):
        ranked = place.sel(period=period).dropna("rank")
        ax.fill_between(ranked.expected, ranked.lower, ranked.upper, color=shade, alpha=0.15, lw=0)
        ax.plot(ranked.expected, ranked.observed, marker, color=shade, ms=5, label=period)
    start = float(place.expected.min().fillna(0))
    ax.axline((start, start), slope=1, ls=":", color=GREY)
    ax.set(
        xlabel=label(place.expected), ylabel=label(place.observed), title=plain(place.place.item())
    )
    legend(ax, loc="upper left", title=place.attrs.get("process"), title_fontsize="small")


def tail_check(ax: Axes, result: xr.Dataset) -> None:
    """Observed over expected passes of each level, with the band that chance allows."""
    places = np.arange(result.sizes["one_in"])
    for index, quantity in enumerate(result.quantity.values):
        scores, x = result.sel(quantity=quantity), places + 0.22 * (index - 1)
        band = scores.lower / scores.expected, scores.upper / scores.expected
        ax.vlines(x, *band, color=color(index), lw=9, alpha=0.25)
        ax.plot(x, scores.ratio, "osD"[index], color=color(index), label=quantity, clip_on=False)
    ax.axhline(1, ls=":", color=GREY)
    ax.set_yscale("symlog", linthresh=2, linscale=1.5)
    top = max(12.0, 2 * float(np.maximum(result.ratio, result.upper / result.expected).max()))
    ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 30, 100, 1000) if tick < top]
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks(places, [f"1 in {one_in:,}" for one_in in result.one_in.values])
    ax.set(xlabel="level, with 90% bands", ylabel=label(result.ratio), ylim=(0, top))
    ax.set_title(f"Tail check, {result.attrs['sample']} events")
    legend(ax, loc="upper left", title=result.attrs.get("process"))


def extremogram(ax: Axes, result: xr.Dataset) -> None:
    """Pairs, their pooled values, and the curves."""
    ax.plot(result.pair_distance, result.empirical, ".", ms=2, color="0.75", rasterized=True)
    ax.plot(result.distance, result.pooled, "o", ms=4, color="k", label="pairs, pooled")
    ax.plot(result.distance, result.simulated, color=RED, lw=2, label="simulated")
    ax.plot(result.distance, result.fitted, "--", color=RED, label="limit, fitted θ")
    for index, (theta, curve) in enumerate(
        zip(result.extent.values, result.alternative, strict=True)
    ):
        ax.plot(result.distance, curve, "--", color=color(2 * index), label=f"limit, θ = {theta:g}")
    ax.set(xlabel=label(result.distance), ylabel="conditional exceedance probability [–]")
    ax.set(ylim=(-0.02, 1.02), title=f"Extremogram, {result.attrs['sample']} events")
    legend(ax, loc="upper right")


def joint_brier(ax: Axes, table: xr.Dataset) -> None:
    """One place's scores against the quantile, with their p-values."""
    for index, model in enumerate(table.model.values):
        scores = table.brier.sel(model=model)
        ax.plot(table["quantile"], scores, "os"[index] + "-", color=color(index), label=model)
    ticks = zip(table["quantile"].values, table.p_value.values, strict=True)
    ax.set_xticks(table["quantile"], [f"{q:g}\np {p:.2g}" for q, p in ticks], fontsize="small")
    ax.set(xlabel="quantile [–]", ylabel="Brier score [–]", title=plain(table.place.item()))
    legend(ax, title=f"{table.attrs['sample']} events", title_fontsize="small")


def cv(ax: Axes, result: xr.Dataset, part: str) -> None:
    """Each curve with its band and its chosen round."""
    shapes = result["shape"].values if "shape" in result.dims else [None]
    for index, shape in enumerate(shapes):
        curve, shade = result if shape is None else result.isel(shape=index), color(index)
        chosen, loss, error = int(curve.n_trees), curve.loss.values, curve.standard_error.values
        name = f"{chosen} trees" if shape is None else f"ξ = {shape:g}, {chosen} trees"
        ax.plot(curve["round"], loss, color=shade)
        ax.fill_between(curve["round"], loss - error, loss + error, color=shade, alpha=0.2, lw=0)
        ax.plot(chosen, loss[chosen], "o", color=shade, label=name)
        ax.axvline(chosen, ls=":", color=shade)
    ax.set(xlabel="trees [count]", ylabel=label(result.loss), title=f"Cross-validation: {part}")
    legend(ax)


def threshold_stability(ax: Axes, result: xr.Dataset, threshold: float) -> None:
    """The tail index with its interval, and the model's threshold."""
    ax.fill_between(result.threshold, result.lower, result.upper, color=BLUE, alpha=0.2, lw=0)
    ax.plot(result.threshold, result["shape"], "o-", color=BLUE, ms=4, label="with 95% interval")
    ax.axvline(threshold, ls=":", color=RED, label="the model's threshold")
    ax.set(
        xlabel=label(result.threshold), ylabel=label(result["shape"]), title="Threshold stability"
    )
    legend(ax)


def _process(array: xr.DataArray) -> str:
    """A line that marks what does not describe calibrated fields."""
    return f"\n{plain(array.attrs['process'])}" if "process" in array.attrs else ""


def intervals(axes: Sequence[Axes], result: xr.Dataset) -> None:
    """One bootstrap interval an axis."""
    for ax, array in zip(axes, result.data_vars.values(), strict=True):
        estimate, lower, upper = array.values
        ax.plot([lower, upper], [0, 0], "|-", color=BLUE, ms=12)
        ax.plot(estimate, 0, "o", color=RED)
        span = "fixed" if array.attrs.get("fixed") else f"{lower:.3g} to {upper:.3g}"
        ax.set(yticks=[], xlabel=label(array) + _process(array))
        ax.locator_params(axis="x", nbins=4)
        ax.set_title(f"{estimate:.3g} ({span})", fontsize="medium")


def scores(axes: Sequence[Axes], result: xr.Dataset) -> None:
    """One score an axis, with a dot for each model that it applies to."""
    for ax, (name, array) in zip(axes, result.data_vars.items(), strict=True):
        known = array.dropna("model")
        shades = [RED if model == "fitted" else BLUE for model in known.model.values]
        ax.scatter(known, known.model.values, color=shades, zorder=2)
        if name == "coverage":
            ax.axvline(0.9, ls=":", color=GREY)
        ax.set(
            xlabel=label(array, f"{name}, {result.attrs['sample']}") + _process(array),
            ylim=(len(known) - 0.5, -0.5),
        )
        ax.locator_params(axis="x", nbins=4)
        ax.margins(x=0.15)
        ax.grid(axis="y", color="0.9")


def bars(ax: Axes, values: xr.DataArray, title: str) -> None:
    """Horizontal bars, in the order given."""
    values = values.expand_dims(name=[values.name]) if not values.ndim else values
    flat = values.stack(bar=values.dims)
    names = [plain(", ".join(map(str, labels))) for labels in flat.bar.values]
    ax.barh(range(len(names)), flat, color=BLUE, tick_label=names)
    ax.set_ylabel(plain(", ".join(map(str, values.dims))))
    ax.set(xlabel=label(values), ylim=(len(names) - 0.5, -0.5))
    ax.set_title(plain(title), fontsize="medium")


def series(
    ax: Axes,
    values: xr.DataArray,
    band: tuple[xr.DataArray, xr.DataArray] | None = None,
    name: str | None = None,
    band_name: str = "90% interval",
) -> None:
    """Days side by side, in any calendar, with a line for each member or forecast.

    A line breaks where days are not consecutive.
    """
    time = values["valid_time" if "valid_time" in values.coords else values.dims[-1]]
    days = Days.from_stamps("time", time.variable.set_dims(dict(values.sizes)).values.ravel())
    dates, place = np.unique(days.keys, return_inverse=True)
    is_first = np.arange(1, len(days)) % values.shape[-1] == 0
    breaks = np.flatnonzero((np.diff(days.ordinal) > 1) | is_first) + 1
    x, y = (np.insert(np.ravel(v).astype(float), breaks, np.nan) for v in (place, values))
    shade, alpha = color(len(ax.lines)), 1 if values.ndim == 1 else 0.5
    ax.plot(x, y, ".-", color=shade, ms=3, lw=1, alpha=alpha, label=name and plain(name))
    if band is not None:
        ends = np.ravel(band[0]), np.ravel(band[1])
        ax.vlines(place, *ends, color=shade, alpha=0.4 * alpha, label=band_name)
    if name or band is not None:
        legend(ax)
    ticks = np.unique(np.linspace(0, len(dates) - 1, 5).round().astype(int))
    ax.set_xticks(ticks, [date_text(key) for key in dates[ticks]], rotation=25, ha="right")
    ax.set(xlabel="date", ylabel=label(values, width=26))


def contributions(ax: Axes, result: xr.Dataset) -> None:
    """What each predictor, summed over its cells, adds on each day."""
    for name, shap in result.items():
        attrs = {"long_name": f"SHAP value for {result.attrs['part']}", "units": "1"}
        cells = [
            d for d in shap.dims if d in result.base_value.dims or d not in result.prediction.dims
        ]
        total = shap.sum(cells)
        if result.attrs["part"] == "pattern":
            total = (shap**2).mean(cells) ** 0.5
            attrs = {"long_name": "size of the term in the pattern", "units": shap.units}
        series(ax, total.assign_attrs(attrs), name=str(name))


def probability(ax: Axes, result: xr.Dataset) -> None:
    """Daily probabilities with their intervals; without any, the Monte Carlo range."""
    if "interval_low" in result:
        series(ax, result.probability, band=(result.interval_low, result.interval_high))
        return
    lower = (result.probability - 1.645 * result.standard_error).clip(0)
    series(
        ax, result.probability, band=(lower, result.upper_bound), band_name="90% Monte Carlo range"
    )


def frequency(ax: Axes, result: xr.Dataset) -> None:
    """The model's days a season, beside the record's."""
    names = {
        "expected_days": "model, events",
        "observed_days": "record, events",
        "other_days": "record, other days",
    }
    values = [float(result[name]) for name in names]
    ax.barh(
        range(3), np.nan_to_num(values), color=[RED, BLUE, GREY], tick_label=list(names.values())
    )
    for row, value in enumerate(values):
        text = "not known" if np.isnan(value) else f"{value:.3g}"
        ax.annotate(text, (np.nan_to_num(value), row), (4, 5), textcoords="offset points")
    if "interval_low" in result:
        ax.plot([result.interval_low, result.interval_high], [0, 0], "k|-", label="90% interval")
        legend(ax, loc="lower right")
    ax.margins(x=0.15)
    ax.set(xlabel="days a season that meet the condition [day]", ylim=(2.5, -0.5))


def density(ax: Axes, result: xr.Dataset) -> None:
    """Simulated values at two sites, with contours of their density."""
    from scipy.stats import gaussian_kde  # slow to import

    x, y = result.simulated
    low, high = np.quantile([x, y], [0.002, 1], axis=1)
    margin = 0.15 * (high - low)
    mesh = np.meshgrid(*np.linspace(low - margin, high + margin, 80).T)
    height = gaussian_kde([x, y])(np.reshape(mesh, (2, -1))).reshape(80, 80)
    ax.contourf(*mesh, height, np.linspace(0.05, 1, 8) * height.max(), cmap="Blues")
    ax.plot(x, y, ".", color="k", ms=2, label="simulated")
    ax.use_sticky_edges = False
    if "observed" in result:
        ax.plot(*result.observed.values, "X", color=RED, mec="w", ms=11, label="observed")
    ax.set(
        xlabel=label(x, x.place.item()), ylabel=label(y, y.place.item()), title=result.attrs["day"]
    )
    legend(ax, loc="upper left")
