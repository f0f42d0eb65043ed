"""Return levels and return periods of any statistic of a season."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.types import Level, Numbers
from ...inputs.units import SKETCH, Attrs, about
from ...runtime import checks
from ...runtime.messages import warn
from ..statistics.asked_values import read_values, which
from ..statistics.sampling import season_work
from ..statistics.statistic import Statistic
from .curves import HANDFUL, Z90, Anchor, Curve, chance_of, variate
from .question import ERROR_SEASONS, PASSES, USUAL_SEASONS, Question

_PLENTY, _QUICK_VALUES = 200, 2**26  # simulated seasons beyond a level, while that is quick
_NAMES = ("level", "interval_low", "interval_high")
LOW, HIGH = (f"{end} end of the 90% interval" for end in ("lower", "upper"))


def return_level(question: Question, periods: Numbers) -> xr.Dataset:
    """The quantiles of a statistic among simulated seasons."""
    state, statistic, period = question.state, question.statistic, checks.periods(periods)
    scenarios, y = state.with_errors(question.climate.scenario), variate(1 / period)[:, None]
    draws = question.draws
    quick = _QUICK_VALUES / season_work(state.simulator, 1) * draws.chance
    n = max(
        ERROR_SEASONS if draws.condition else USUAL_SEASONS,
        int(np.clip(quick, *np.multiply(period.max(), (PASSES, _PLENTY)))),
    )

    def passes(found: ndarray, anchor: Anchor) -> ndarray:
        # An anchor that asks for far rarer seasons is itself far less sure than they would be.
        return 4 * found.shape[1] * chance_of(anchor.simulated(y.max()))

    curves = question.curves(scenarios, n=n, passes=passes)
    curve = curves[0]
    is_bound = (curve.n + 1) / period < HANDFUL + 1
    table = _levels(statistic, curves, period)
    if is_bound.any():
        warn(
            f"Only a handful of the {curve.n:,} simulated seasons pass the level of "
            f"{period[is_bound].min():g} seasons, so that level is a bound: the true one is more "
            "extreme. See is_bound, and leave out n or raise it."
        )
    meaning = statistic.meaning
    names = f"return level of the {meaning.label}", LOW, HIGH
    result = {
        key: statistic.label(values, ("period",), meaning.attrs(name))
        for key, name, values in zip(_NAMES, names, table, strict=True)
    }
    coords = {
        "period": ("period", period, about("return period, in seasons")),
        "is_bound": ("period", is_bound, about("the level rests on too few seasons")),
    }
    drawn = sketch(statistic, [(question.climate.name, curves)], with_levels=False)
    return question.described(xr.Dataset(result, coords, drawn), statistic, curve)


def _levels(statistic: Statistic, curves: list[Curve], period: ndarray) -> ndarray:
    """The levels (period, column) and both ends of their intervals, in the data's sign."""
    (curve, *others), y = curves, variate(1 / period)[:, None]
    is_bound = (curve.n + 1) / period < HANDFUL + 1
    error, level = Z90 * curve.error(y), curve.level(y)
    of_trend = Z90**2 * sum((other.level(y) - level) ** 2 for other in others)
    low, high = (
        level + side * np.sqrt((curve.level(y + side * error) - level) ** 2 + of_trend)
        for side in (-1, 1)
    )
    level[is_bound] = curve.level(variate(np.array([(HANDFUL + 1) / (curve.n + 1)])))
    table = statistic.tail.orient(np.array([level, np.minimum(low, level), high]))
    table[1:] = np.sort(table[1:], axis=0)
    return np.clip(table + 0.0, *_range_of(statistic, curve))


def sketch(
    statistic: Statistic, climates: Sequence[tuple[str, list[Curve]]], *, with_levels: bool
) -> Attrs:
    """What a plot needs beyond a result's numbers, as JSON: each climate's record and levels."""
    if statistic.template.size > 1:
        return {}
    found = {}
    for name, curves in climates:
        variates = curves[0].anchor.variates
        record = curves[0].simulated_level(variates[np.isfinite(variates[:, 0])])
        parts = {"record": statistic.tail.orient(record[:, 0])}
        if with_levels:
            parts["period"] = np.geomspace(1.05, min(curves[0].n / 10, 1000), 25)
            parts |= zip(_NAMES, _levels(statistic, curves, parts["period"])[..., 0], strict=True)
        found[name] = {key: [float(f"{x:.6g}") for x in values] for key, values in parts.items()}
    return {SKETCH: json.dumps(found, separators=(",", ":"))}


def _range_of(statistic: Statistic, curve: Curve) -> tuple[ndarray, ndarray]:
    """Its limits, and any plateaus that hold all simulated values between them."""
    lowest, highest = np.sort(statistic.tail.orient(curve.span), axis=0)
    ends = np.array(statistic.limits)[:, None].repeat(len(lowest), axis=1)
    ends = ends if statistic.plateaus is None else np.vstack([ends, statistic.plateaus])
    slack = 1e-6 * np.maximum(abs(lowest), abs(highest))
    # A count that is zero in every season of this climate need not be zero in the true one.
    is_ceiling = (ends >= highest - slack) & (ends > lowest)
    low = np.max(ends, axis=0, where=ends <= lowest + slack, initial=-np.inf)
    return low, np.min(
        ends, axis=0, where=is_ceiling | (ends == statistic.limits.high), initial=np.inf
    )


def periods_of(curves: list[Curve], level: ndarray) -> tuple[ndarray, ...]:
    """The period of reaching a level, the ends of its interval, and whether it is only a bound.

    The ends are where the band of the levels meets the level. The upper one may be infinite.
    """
    curve, y = curves[0], curves[0].rarity(level)
    chance, is_bound = curve.chance(level)
    of_trend = sum((other.rarity(level) - y) ** 2 for other in curves[1:])
    ends = curve.without_error(np.array([y, y]), np.array([Z90, -Z90]))
    with np.errstate(divide="ignore"):
        low, high = (
            1 / chance_of(y + side * np.sqrt((end - y) ** 2 + Z90**2 * of_trend))
            for side, end in zip((-1, 1), ends, strict=True)
        )
    high = np.where(is_bound, np.inf, np.maximum(high, 1 / chance))
    return 1 / chance, np.minimum(low, 1 / chance), high, is_bound


def return_period(question: Question, value: Level | Numbers) -> xr.Dataset:
    """One over the share of simulated seasons whose statistic reaches a value."""
    values = read_values(value, question.statistic)
    scenarios = question.state.with_errors(question.climate.scenario)
    highest = values.signed.max(axis=0)

    def passes(found: ndarray, anchor: Anchor) -> ndarray:
        return (found[0] >= highest.astype(found.dtype)).sum(axis=0)

    curves = question.curves(scenarios, passes=passes, columns=values.columns)
    period, low, high, is_bound = periods_of(curves, values.signed)
    if is_bound.any():
        warn(
            f"Hardly any of the {curves[0].n:,} simulated seasons reach {which(is_bound)}, so the "
            "period is a lower bound: the true one is longer. See is_bound. Check the value's "
            "units, or raise n."
        )
    result = xr.Dataset(
        {
            "period": values.label(period, about("return period, in seasons")),
            "interval_low": values.label(low, about(LOW)),
            "interval_high": values.label(high, about(HIGH)),
        },
        {"is_bound": values.label(is_bound, about("the period is a lower bound"))},
    )
    return values.added_to(question.described(result, values.statistic, curves[0]))
