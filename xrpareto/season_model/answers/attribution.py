"""One value of a statistic in two climates: how much likelier, and how much more intense."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import ndtri

from ...inputs.types import Level, Numbers
from ...inputs.units import Attrs, about, difference_units
from ...numerics.threads import blocks
from ...runtime.messages import warn
from ..climate.choice import NamedClimate
from ..statistics.asked_values import Values, read_values, which
from ..statistics.observed import observe_so_far
from ..tail import Tail
from .curves import HANDFUL, Z90, Curve, chance_of, variate
from .levels import HIGH, LOW, curves_that_reach, periods_of
from .question import PASSES, Question

_REPLICATES = 1000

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
        # Both climates have the same weather, so one's seasons lie mostly among the other's.
        noise = np.sqrt(
            abs(np.subtract(*(1 / np.maximum(c.count(level), HANDFUL) for c in curves)))
        )
        y = np.array([[c.rarity(level) for c in climate] for climate in (self.now, self.then)])
        parts = blocks(level.shape[-1], 4096 // len(level))
        low, high = np.exp(np.concatenate([self._ends(y, noise, part) for part in parts], axis=-1))
        low = np.where(now_is_bound, 0.0, np.minimum(low, now / then))
        return now / then, low, np.where(then_is_bound, np.inf, np.maximum(high, now / then))

    def _ends(self, y: ndarray, noise: ndarray, columns: slice) -> ndarray:
        """The interval of the log ratio, from the rarities (climate, curve, value, column)."""
        draws, y = _normal_draws(1 + y.shape[1]), y[..., columns]
        moved = y[:, 0] + np.einsum("rk,ckvs->rcvs", draws[:, 2:], y[:, 1:] - y[:, :1])
        # One error of the fit serves both climates. It may make a value impossible in one, or both.
        moved = self.now[0].without_error(moved, draws[:, 0], columns)
        with np.errstate(divide="ignore", invalid="ignore"):
            now, then = np.log(chance_of(moved)).swapaxes(0, 1)
            logs = np.sort(now - then + draws[:, 1, None, None] * noise[:, columns], axis=0)
        rows = np.multiply.outer([0.05, 0.95], (~np.isnan(logs)).sum(axis=0)).astype(int)
        return np.take_along_axis(logs, rows, axis=0)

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


def _normal_draws(columns: int) -> ndarray:
    """Independent standard normal values (replicate, column), evenly spread and always the same."""
    evenly = ndtri((np.arange(_REPLICATES) + 0.5) / _REPLICATES)
    return np.random.default_rng(0).permuted(np.tile(evenly[:, None], columns), axis=0)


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


def attribute(question: Question, value: Level | Numbers, against: NamedClimate) -> xr.Dataset:
    """Compare the question's climate with another."""
    state, statistic = question.state, question.statistic
    values = read_values(value, statistic)
    now, then = (state.with_errors(named.scenario) for named in (question.climate, against))
    curves = curves_that_reach(question, values, now + then, judged=[0, len(now)])
    comparison = Comparison(curves[: len(now)], curves[len(now) :])

    period, low, high, period_is_bound = periods_of(comparison.now, values.signed)
    level = comparison.supported(values.signed)
    ratio, ratio_low, ratio_high = comparison.ratio(level)
    is_beyond = level != values.signed
    is_lower = np.where(is_beyond, ratio >= 1, comparison.then[0].chance(level)[1])
    is_upper = np.where(is_beyond, ratio < 1, period_is_bound)
    ends = np.where(is_upper, 0.0, ratio_low), np.where(is_lower, np.inf, ratio_high)
    _warn_of_bounds(question, against, curves[0].n, is_lower, is_upper, is_beyond)

    result = _labelled(
        values, "return_period", (period, low, high), about("return period, in seasons")
    )
    result |= _labelled(values, "probability_ratio", (ratio, *ends), about("probability ratio"))
    change = _in_data_sign(comparison.change(values.signed), statistic.tail)
    result |= _labelled(values, "intensity_change", change, _change_attrs(question))
    if all(variable.is_bounded for variable in state.variables):
        change = _in_data_sign(comparison.change(values.signed, is_relative=True), statistic.tail)
        result |= _labelled(values, "relative_change", change, about("change in intensity", "%"))
    flags = {
        "period_is_bound": (period_is_bound, "the period is a lower bound"),
        "ratio_is_lower_bound": (is_lower, "the ratio is a lower bound"),
        "ratio_is_upper_bound": (is_upper, "the ratio is an upper bound"),
    }
    coords = {key: values.label(flag, about(text)) for key, (flag, text) in flags.items()}
    described = question.described(xr.Dataset(result, coords), values.statistic, curves[0])
    return values.added_to(described.assign_attrs(against.attrs("against")))


def _in_data_sign(estimate: Estimate, tail: Tail) -> Estimate:
    middle, low, high = estimate
    return estimate if tail is Tail.UPPER else (0.0 - middle, 0.0 - high, 0.0 - low)


def _change_attrs(question: Question) -> Attrs:
    meaning = question.statistic.meaning
    attrs = about("change in intensity", difference_units(meaning.units) or "unknown")
    is_temperature = meaning.units and meaning.is_temperature
    return attrs | ({"units_metadata": "temperature: difference"} if is_temperature else {})


def _labelled(
    values: Values, name: str, estimate: Estimate, attrs: Attrs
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
