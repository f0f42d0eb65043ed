"""Return levels and return periods of any statistic of a season."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.types import Level, Numbers
from ...inputs.units import Attrs, about
from ...runtime import checks
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..state import NamedClimate, SeasonState
from .asked_values import Values, read_values, which
from .curves import HANDFUL, VARIATES, Z90, Curve, chance_of, variate
from .sampling import simulate_statistic
from .statistics import Statistic

USUAL_SEASONS, FEWEST_SEASONS = 2000, 50
# Simulated seasons beyond a level, by default: enough, and more while that is quick.
_PASSES, _PLENTY, _QUICK_VALUES = 40, 200, 2**26
# A search for a rare value stops at so many seasons, or at so many simulated values.
_MOST_SEASONS, _MOST_VALUES = 128_000, 2**30
LOW, HIGH = (f"{end} end of the 90% interval" for end in ("lower", "upper"))


@dataclass(frozen=True)
class Question:
    """A statistic, a climate, and how to simulate them."""

    state: SeasonState
    statistic: Statistic
    climate: NamedClimate
    n: int | None
    seed: int

    def attrs(self, n: int) -> Attrs:
        """What every answer says of itself."""
        name, tail = self.statistic.name, self.statistic.tail
        described = {"statistic": name, "tail": tail.word, "n": n, "seed": str(self.seed)}
        return self.climate.attrs() | described


def _work_of_a_season(state: SeasonState, scenarios: list[Scenario]) -> float:
    """In simulated values. Even one series costs as much as some sites."""
    simulator = state.simulator
    return max(simulator.season_size, 30 * len(simulator.days)) * (1 + len(scenarios)) / 2


def return_level(question: Question, periods: Numbers) -> xr.Dataset:
    """The quantiles of a statistic among simulated seasons."""
    state, statistic, period = question.state, question.statistic, checks.periods(periods)
    scenarios = state.with_errors(question.climate.scenario)
    if question.n is None:
        quick = _QUICK_VALUES / _work_of_a_season(state, scenarios)
        n = max(USUAL_SEASONS, int(np.clip(quick, *np.multiply(period.max(), (_PASSES, _PLENTY)))))
    else:
        n = checks.count(question.n, "n", FEWEST_SEASONS)
    curve, *others = map(
        Curve, simulate_statistic(state.simulator, statistic, scenarios, range(n), question.seed)
    )

    y, is_bound = variate(1 / period)[:, None], (n + 1) / period < HANDFUL + 1
    error, level = Z90 * np.sqrt(curve.variance(y, state.record.worth)), curve.level(y)
    of_trend = Z90**2 * sum((other.level(y) - level) ** 2 for other in others)
    low, high = (
        level + side * np.sqrt((curve.level(y + side * error) - level) ** 2 + of_trend)
        for side in (-1, 1)
    )
    level[is_bound] = curve.last
    table = statistic.tail.orient(np.array([level, np.minimum(low, level), high]))
    table[1:] = np.sort(table[1:], axis=0)
    table = np.clip(table + 0.0, *statistic.limits)
    if is_bound.any():
        warn(
            f"Only a handful of the {n:,} simulated seasons pass the level of "
            f"{period[is_bound].min():g} seasons, so that level is a bound: the true one is more "
            "extreme. See is_bound, and leave out n or raise it."
        )
    meaning = statistic.meaning
    names = {
        "level": f"return level of the {meaning.label}",
        "interval_low": LOW,
        "interval_high": HIGH,
    }
    result = {
        key: statistic.label(values, ("period",), meaning.attrs(name))
        for (key, name), values in zip(names.items(), table, strict=True)
    }
    return xr.Dataset(
        result,
        {
            "period": ("period", period, about("return period, in seasons")),
            "is_bound": ("period", is_bound, about("the level rests on too few seasons")),
        },
        question.attrs(n),
    )


def curves_that_reach(
    question: Question, values: Values, scenarios: list[Scenario], judged: list[int]
) -> list[Curve]:
    """A curve for each scenario. Without ``n``, seasons are added until enough reach the values.

    Only the ``judged`` scenarios need to reach them.
    """
    simulator, statistic, seed = question.state.simulator, question.statistic, question.seed
    n = USUAL_SEASONS if question.n is None else checks.count(question.n, "n", FEWEST_SEASONS)
    found = simulate_statistic(simulator, statistic, scenarios, range(n), seed)[..., values.columns]
    season = _work_of_a_season(question.state, scenarios)
    most = min(_MOST_SEASONS, _MOST_VALUES / max(season, 16 * found[:, 0].size))
    while question.n is None and 2 * n <= most:
        reached = (found[judged] >= values.signed.max(axis=0).astype(found.dtype)).sum(axis=1)
        if np.quantile(reached.min(axis=0), 0.1) >= _PASSES:  # on a map, nine sites in ten will do
            break
        more = simulate_statistic(simulator, statistic, scenarios, range(n, n := 2 * n), seed)
        found = np.concatenate([found, more[..., values.columns]], axis=1)
    return [Curve(in_scenario) for in_scenario in found]


def period_interval(curves: list[Curve], level: ndarray, seasons: float) -> tuple[ndarray, ndarray]:
    """The periods at which the band of the levels meets a level. The upper one may be infinite."""
    curve, y = curves[0], curves[0].rarity(level)
    of_trend = sum((other.rarity(level) - y) ** 2 for other in curves[1:])
    error = Z90 * np.sqrt(curve.variance(VARIATES, seasons))
    upper_band, lower_band = VARIATES + error, np.maximum.accumulate(VARIATES - error)
    low, high = np.interp(y, upper_band, VARIATES), np.interp(y, lower_band, VARIATES, right=np.inf)
    low, high = (
        y + side * np.sqrt((end - y) ** 2 + Z90**2 * of_trend)
        for side, end in ((-1, low), (1, high))
    )
    with np.errstate(divide="ignore"):
        return 1 / chance_of(low), 1 / chance_of(high)


def periods_of(curves: list[Curve], level: ndarray, seasons: float) -> tuple[ndarray, ...]:
    """The period of reaching a level, the ends of its interval, and whether it is only a bound."""
    count = curves[0].count(level)
    period, is_bound = 1 / curves[0].chance(count), count <= HANDFUL
    low, high = period_interval(curves, level, seasons)
    return (
        period,
        np.minimum(low, period),
        np.where(is_bound, np.inf, np.maximum(high, period)),
        is_bound,
    )


def return_period(question: Question, value: Level | Numbers) -> xr.Dataset:
    """One over the share of simulated seasons whose statistic reaches a value."""
    state, values = question.state, read_values(value, question.statistic)
    curves = curves_that_reach(question, values, state.with_errors(question.climate.scenario), [0])
    period, low, high, is_bound = periods_of(curves, values.signed, state.record.worth)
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
        question.attrs(curves[0].n),
    )
    return values.added_to(result)
