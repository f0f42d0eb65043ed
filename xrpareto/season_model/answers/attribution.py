"""One value of a statistic in two climates: how much likelier, and how much more intense."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray
from scipy.special import ndtri

from ...inputs.types import ClimateChoice, Level, Numbers
from ...inputs.units import Attrs, about, difference_units
from ...numerics.threads import blocks
from ...runtime import checks
from ...runtime.messages import warn
from ..climate.choice import NamedClimate
from ..statistics.asked_values import Values, read_values, which
from ..statistics.observed import observe_so_far
from ..statistics.statistic import Statistic
from ..tail import Tail
from .curves import HANDFUL, Z90, Anchor, Curve, chance_of, variate
from .levels import HIGH, LOW, periods_of, sketch
from .question import ERROR_SEASONS, PASSES, USUAL_SEASONS, Question

_REPLICATES = 1000
_STEADY_ENDS = 25  # times the usual seasons beyond a value, so that no seed moves an interval much
# An interval holds for the simulated tail, and for one that is nearly exponential or longer. No
# record shows just where a tail ends, and near an end the ratio is at the mercy of the seed.
_LEAST_SHAPES = (-1.0, -0.05)

Estimate = tuple[ndarray, ndarray, ndarray]  # with the two ends of its interval


@dataclass(frozen=True, eq=False)
class Comparison:
    """The curves of two climates: the fitted one first, then one for each error of the trend."""

    now: list[Curve]
    then: list[Curve]

    def supported(self, level: ndarray) -> ndarray:
        """The level, or a less extreme one where the seasons of neither climate reach it."""
        curves = self.now[0], self.then[0]
        is_beyond = curves[0].chance(level)[1] & curves[1].chance(level)[1]
        y = curves[0].anchor.true(variate(np.array([min(PASSES / curves[0].n, 0.5)])))
        return np.where(is_beyond, np.maximum(*(curve.level(y) for curve in curves)), level)

    def ratio(self, level: ndarray) -> Estimate:
        """The chance of reaching a level now, over that then. Counts of a handful give a bound."""
        curves = self.now[0], self.then[0]
        (now, now_is_bound), (then, then_is_bound) = (curve.chance(level) for curve in curves)
        parts = blocks(level.shape[-1], 4096 // len(level))
        shapes = _LEAST_SHAPES if curves[0].n > ERROR_SEASONS else _LEAST_SHAPES[:1]
        ends = np.exp([np.dstack([self._ends(level, part, s) for part in parts]) for s in shapes])
        low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        low = np.where(now_is_bound, 0.0, np.minimum(low, now / then))
        return now / then, low, np.where(then_is_bound, np.inf, np.maximum(high, now / then))

    def _ends(self, level: ndarray, columns: slice, least_shape: float) -> ndarray:
        """The interval of the log ratio at levels (value, column), for some of the columns."""
        draws, first = _normal_draws(1 + len(self.now)), self.now[0]
        y = np.stack(
            [
                _with_errors(
                    [c.at(columns) for c in curves], level[:, columns], draws[:, 2:], least_shape
                )
                for curves in (self.now, self.then)
            ],
            axis=1,
        )
        if first.n > ERROR_SEASONS:
            counts = first.n * chance_of(first.at(columns).anchor.simulated(y)).swapaxes(0, 1)
        else:
            counts = np.array(
                [curves[0].count(level)[:, columns] for curves in (self.now, self.then)]
            )
        # Both climates have the same weather, so one's seasons lie mostly among the other's.
        noise = np.sqrt(abs(np.subtract(*(1 / np.maximum(counts, HANDFUL)))))
        # One error of the fit serves both climates. It may make a value impossible in one, or both.
        y = first.at(columns).without_error(y, draws[:, 0])
        with np.errstate(divide="ignore", invalid="ignore"):
            now, then = np.log(chance_of(y)).swapaxes(0, 1)
            logs = np.sort(now - then + draws[:, 1, None, None] * noise, axis=0)
        rows = np.multiply.outer([0.05, 0.95], (~np.isnan(logs)).sum(axis=0)).astype(int)
        return np.take_along_axis(logs, np.minimum(rows, len(logs) - 1), axis=0)

    def change(self, level: ndarray, *, is_relative: bool = False) -> Estimate:
        """The difference of the climates' levels, at the period that a level has now."""
        y = np.minimum(self.now[0].rarity(level), self.now[0].end)

        def between(now: Curve, then: Curve, y: ndarray) -> ndarray:
            before = then.level(y)
            step = now.level(y) - before
            if not is_relative:
                return step
            with np.errstate(divide="ignore"):
                return 100 * step / np.where(step == 0, 1, abs(before))

        fitted, *others = (between(*pair, y) for pair in zip(self.now, self.then, strict=True))
        error = self.now[0].error(y)
        rarer, commoner = (between(self.now[0], self.then[0], y + e) for e in (error, -error))
        with np.errstate(invalid="ignore"):  # any rise from nothing is infinite in per cent
            variance = ((rarer - commoner) / 2) ** 2 + sum(
                (other - fitted) ** 2 for other in others
            )
            half = Z90 * np.sqrt(np.where(np.isnan(variance), np.inf, variance))
            return fitted, np.fmax(fitted - half, -np.inf), np.fmin(fitted + half, np.inf)


def _with_errors(
    curves: list[Curve], level: ndarray, sizes: ndarray, least_shape: float
) -> ndarray:
    """The y (replicate, value, column) of levels, with errors of the trend of these sizes.

    Many smooth values move as a whole. A count does not, and there y moves along a line.
    """
    curve, y = curves[0], np.array([one.rarity(level) for one in curves])
    on_line = y[0] + np.tensordot(sizes, y[1:] - y[0], 1)
    if curve.n <= ERROR_SEASONS or curve.has_ties.all():
        return on_line
    at = np.minimum(y[0], curve.anchor.true(variate(PASSES / curve.n)))
    steps = np.array([one.level(at) - curve.level(at) for one in curves[1:]])
    moved = level - np.tensordot(sizes, steps, 1)
    return np.where(curve.has_ties, on_line, curve.smooth_rarity(moved, least_shape))


def _normal_draws(columns: int) -> ndarray:
    """Independent standard normal values (replicate, column), evenly spread and always the same."""
    evenly = ndtri((np.arange(_REPLICATES) + 0.5) / _REPLICATES)
    return np.random.default_rng(0).permuted(np.tile(evenly[:, None], columns), axis=0)


def listed_climates(against: object) -> list[ClimateChoice] | None:
    """The climates, if ``against`` lists them."""
    if isinstance(against, xr.DataArray | ndarray | pd.Index) and against.ndim:
        against = np.asarray(against).tolist()
    listed = list(against) if isinstance(against, list | tuple | range) else None
    if against is None or listed == [] or any(one is None for one in listed or ()):
        raise ValueError("against must name the other climate, such as against=1950.")
    if listed and any(listed.count(one) > 1 for one in listed):
        raise ValueError(f"against lists a climate twice: {listed}.")
    return listed


def observed_value(question: Question, year: int) -> xr.DataArray:
    """The statistic of one season of the record, for each of its members."""
    state, statistic = question.state, question.statistic
    found = observe_so_far(state, statistic, np.flatnonzero(state.table.years == year)).whole()
    value = found.label(found.values, statistic.meaning.attrs()).isel(year=0, drop=True)
    value = value.drop_vars(
        [n for n in value.coords if str(n).startswith(("coverage", "is_train", "covariate"))]
    )
    member = state.table.member_dim
    return value if member is None else value.dropna(member, how="all")


def attribute(
    question: Question,
    value: Level | Numbers | None,
    period: Numbers | None,
    against: Sequence[NamedClimate],
    *,
    is_listed: bool,
) -> xr.Dataset:
    """Compare the question's climate with others, for a ``value`` or the level of a ``period``."""
    state, statistic = question.state, question.statistic
    given = None if value is None else read_values(value, statistic)
    periods = None if period is None else checks.periods(period)
    scenarios = [state.with_errors(named.scenario) for named in (question.climate, *against)]
    size = len(scenarios[0])

    def values_of(curve: Callable[[], Curve]) -> Values:
        return given or _of_periods(
            curve(), cast(ndarray, periods), np.asarray(period).ndim > 0, statistic
        )

    def passes(found: ndarray, anchor: Anchor) -> ndarray:
        level = values_of(lambda: Curve(found[0].copy(), anchor)).signed.max(axis=0)
        counts = (found[::size] >= level.astype(found.dtype)).sum(axis=1)
        return np.minimum(counts.min(axis=0), counts.max(axis=0) / _STEADY_ENDS)

    n = USUAL_SEASONS if periods is None else max(USUAL_SEASONS, int(PASSES * periods.max()))
    columns = slice(None) if given is None else given.columns
    curves = question.curves(list(chain(*scenarios)), n=n, passes=passes, columns=columns)
    now, *others = (curves[start : start + size] for start in range(0, len(curves), size))
    values = values_of(lambda: now[0])
    *estimate, period_is_bound = periods_of(now, values.signed)
    if periods is not None:  # only a statistic with steps has no level of just that period
        estimate[0] = np.where(now[0].has_ties | period_is_bound, estimate[0], periods[:, None])
    result = xr.Dataset(
        _labelled(values, "return_period", estimate, about("return period, in seasons")),
        {"period_is_bound": values.label(period_is_bound, about("the period is a lower bound"))},
    )
    each = [
        _compare(question, Comparison(now, then), values, named)
        for then, named in zip(others, against, strict=True)
    ]
    result = result.merge(
        _along_against(each, against) if is_listed else each[0], compat="override", join="exact"
    )
    attrs = {} if is_listed else against[0].attrs("against")
    names = [named.name for named in (question.climate, *against)]
    attrs |= sketch(
        values.statistic, list(zip(names, [now, *others], strict=True)), with_levels=True
    )
    return values.added_to(question.described(result, values.statistic, now[0]).assign_attrs(attrs))


def _of_periods(curve: Curve, periods: ndarray, is_listed: bool, statistic: Statistic) -> Values:
    level = curve.level(variate(1 / periods)[:, None])
    coordinate = xr.Variable("period", periods, about("return period, in seasons"))
    template = xr.DataArray(periods, {"period": coordinate})
    return Values(
        level,
        template if is_listed else template.squeeze("period"),
        statistic,
        np.arange(level.shape[1]),
    )


def _compare(
    question: Question, comparison: Comparison, values: Values, against: NamedClimate
) -> xr.Dataset:
    level, tail = comparison.supported(values.signed), question.statistic.tail
    ratio, ratio_low, ratio_high = comparison.ratio(level)
    is_beyond = level != values.signed
    is_lower = np.where(is_beyond, ratio >= 1, comparison.then[0].chance(level)[1])
    is_upper = np.where(is_beyond, ratio < 1, comparison.now[0].chance(level)[1])
    ends = np.where(is_upper, 0.0, ratio_low), np.where(is_lower, np.inf, ratio_high)
    _warn_of_bounds(question, against, comparison.now[0].n, is_lower, is_upper, is_beyond)

    result = _labelled(values, "probability_ratio", (ratio, *ends), about("probability ratio"))
    change = _in_data_sign(comparison.change(values.signed), tail)
    result |= _labelled(values, "intensity_change", change, _change_attrs(question))
    if all(variable.is_bounded for variable in question.state.variables):
        change = _in_data_sign(comparison.change(values.signed, is_relative=True), tail)
        result |= _labelled(values, "relative_change", change, about("change in intensity", "%"))
    flags = {
        "ratio_is_lower_bound": values.label(is_lower, about("the ratio is a lower bound")),
        "ratio_is_upper_bound": values.label(is_upper, about("the ratio is an upper bound")),
    }
    return xr.Dataset(result, flags)


def _along_against(each: list[xr.Dataset], against: Sequence[NamedClimate]) -> xr.Dataset:
    """Labelled by year if all are years, and else by name."""
    names = [named.name for named in against]
    labels = [int(name) for name in names] if all(map(str.isdigit, names)) else names
    flags = ["ratio_is_lower_bound", "ratio_is_upper_bound"]
    result = xr.concat(
        each, "against", data_vars="all", coords=flags, compat="override", join="exact"
    )
    first = [named.scenario.change[0] for named in against]
    return result.assign_coords(against=labels, against_covariate=("against", first))


def _in_data_sign(estimate: Estimate, tail: Tail) -> Estimate:
    middle, low, high = estimate
    return estimate if tail is Tail.UPPER else (0.0 - middle, 0.0 - high, 0.0 - low)


def _change_attrs(question: Question) -> Attrs:
    meaning = question.statistic.meaning
    attrs = about("change in intensity", difference_units(meaning.units) or "unknown")
    is_temperature = meaning.units and meaning.is_temperature
    return attrs | ({"units_metadata": "temperature: difference"} if is_temperature else {})


def _labelled(
    values: Values, name: str, estimate: Sequence[ndarray], attrs: Attrs
) -> dict[str, xr.DataArray]:
    middle, low, high = estimate
    return {
        name: values.label(middle, attrs),
        f"{name}_low": values.label(low, attrs | {"long_name": LOW}),
        f"{name}_high": values.label(high, attrs | {"long_name": HIGH}),
    }


def _warn_of_bounds(
    question: Question,
    against: NamedClimate,
    n: int,
    is_lower: ndarray,
    is_upper: ndarray,
    is_beyond: ndarray,
) -> None:
    def hardly(chosen: ndarray, climate: str) -> str:
        return f"Hardly any of the {n:,} simulated seasons of {climate} reach {which(chosen)}"

    if (chosen := is_lower & ~is_beyond).any():
        warn(
            f"{hardly(chosen, f'the climate of {against.name}')}, so the probability ratio is a "
            "lower bound. See ratio_is_lower_bound. A larger n may raise it."
        )
    if (chosen := is_upper & ~is_beyond).any():
        warn(
            f"{hardly(chosen, f'the climate of {question.climate.name}')}, so the period is a "
            "lower bound, and the probability ratio an upper one. See ratio_is_upper_bound."
        )
    if is_beyond.any():
        warn(
            f"{hardly(is_beyond, 'either climate')}, so the period is a lower bound. The ratio "
            "and the change are those of a less extreme value, and the ratio is marked as a "
            "bound. Check the value's units, or raise n."
        )
