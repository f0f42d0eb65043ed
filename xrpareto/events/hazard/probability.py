"""Probabilities and frequencies of sets of fields, with the error of the fit."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import betaincinv, expit, gammaincinv, logit

from ...inputs.axes import check_names_are_free
from ...inputs.meaning import about
from ...inputs.time.calendar import Days
from ...inputs.types import NewData, Seed, TimeSelection
from ...results.confidence import Confidence
from ...runtime import checks
from ...runtime.messages import plural, warn
from ...runtime.slips import is_function_of_fields
from ..parts.state import PARTS, EventState
from ..simulation.simulator import Simulator
from . import fit_error, reference_days
from .counting import ChanceByDay, Condition, estimate
from .observed_frequency import days_in_record
from .probing import ConditionTrial

_INTERVAL = "interval, with the error of the fit"


@dataclass(frozen=True)
class ConditionQuery:
    """A condition, the days to ask it of, and how to simulate them."""

    condition: Condition
    time: TimeSelection
    data: NewData
    n: int
    seed: Seed
    rare: bool | None
    confidence: Confidence


@dataclass(frozen=True)
class _Answer:
    asked: EventState  # it reads the predictors of the days
    days: Days
    chance: ndarray  # Pr(event)
    found: ChanceByDay
    replicates: ndarray  # of Pr(condition | event)
    attrs: dict[str, object]


def probability(state: EventState, query: ConditionQuery, given_event: bool) -> xr.Dataset:
    """Pr(event) × Pr(condition | event) for each day."""
    answer, n = _simulate(state, query, given_event), query.n
    if not given_event and reference_days.correction(state) is not None:
        warn(
            "The occurrence part misses what the intensity learned from its predictors, so the "
            "probabilities of far extremes are too low on the days that matter. Give "
            "fit_occurrence the same predictors, and let it grow trees."
        )
    found, chance, count = answer.found, answer.chance, answer.found.count
    confidence, upper = query.confidence, query.confidence.ends[1]
    # With no hit, or no miss, the usual formula would claim that there is no error.
    guarded = np.clip(count, 0.5, n - 0.5) / n
    error = np.sqrt(guarded * (1 - guarded) / n)
    bound = np.where(count < n, betaincinv(count + 1, np.maximum(n - count, 1), upper), 1.0)
    if found.is_weighted:
        error = np.where(count, np.sqrt(found.variance), error)
        bound = np.where(
            count, _upper_bound(found.share, found.variance, found.step, upper).clip(0, 1), bound
        )
    what = "the condition, given an event" if given_event else "an event that meets the condition"
    variables = {
        "probability": (chance * found.share, f"probability of {what}"),
        "standard_error": (chance * error, "Monte Carlo error"),
        "upper_bound": (
            chance * bound,
            f"{100 * upper:g}% Monte Carlo upper bound of the probability",
        ),
        "count": (count, "simulated fields that meet the condition"),
    }
    draws = (answer.replicates * _noise(found.share, found.variance)).clip(0, 1)
    if not given_event:
        draws *= _chances(state, chance)
    low, high = _interval(draws, chance * found.share, chance * bound, confidence)
    names = confidence.end_names(_INTERVAL)
    variables |= {"interval_low": (low, names[0]), "interval_high": (high, names[1])}
    check_names_are_free(variables, answer.days.layout.sizes if answer.days.layout else ())
    return xr.Dataset(
        {key: answer.days.label(values, about(name)) for key, (values, name) in variables.items()},
        attrs=answer.attrs | {"given_event": int(given_event)},
    )


def frequency(state: EventState, query: ConditionQuery) -> xr.Dataset:
    """The expected number of such days in a season made of the days asked for."""
    answer, length = _simulate(state, query, given_event=False), state.events.season_length
    found, weight = answer.found, reference_days.expected_events(state, answer.asked, answer.days)
    expected, variance = weight @ found.share, weight**2 @ found.variance
    step = (weight * found.step)[found.count > 0 if found.is_weighted else slice(None)].max()
    confidence, upper = query.confidence, query.confidence.ends[1]
    bound = _upper_bound(expected, variance, step, upper)
    variables = {
        "expected_days": (expected, "expected days in a season that meet the condition", "day"),
        "standard_error": (np.sqrt(variance) if expected else step, "Monte Carlo error", "day"),
        "upper_bound": (
            bound,
            f"{100 * upper:g}% Monte Carlo upper bound of the expected days",
            "day",
        ),
        "return_period": (1 / expected if expected else np.inf, "seasons for each such day", "1"),
    }
    rate = np.exp(fit_error.rate_error(state) * fit_error.replicate_normals(2))
    draws = weight @ answer.replicates * rate * _noise(expected, variance)
    low, high = _interval(draws, expected, bound, confidence)
    names = confidence.end_names(_INTERVAL)
    variables |= {
        "interval_low": (low, names[0], "day"),
        "interval_high": (high, names[1], "day"),
    }
    result = xr.Dataset(
        {key: ((), float(v), about(name, units)) for key, (v, name, units) in variables.items()},
        attrs=answer.attrs | {"season_length": length, "days": str(answer.days)},
    )
    result.return_period.attrs["comment"] = (
        "This counts days: a spell of three days counts three times, so spells, and seasons with "
        "any, are rarer than this. For those, use return_level, or data.evt.fit_seasons(...)."
    )
    past = answer.days if query.data is None else state.events.days
    return result.assign(days_in_record(state.events, query.condition, past))


def _simulate(state: EventState, query: ConditionQuery, given_event: bool) -> _Answer:
    if not is_function_of_fields(query.condition):
        raise TypeError(
            "condition must be a function from simulated fields to booleans, such as "
            "lambda fields: fields.evt.mean(region) > 3."
        )
    n, parts = checks.count(query.n, "n"), PARTS[1:] if given_event else PARTS
    rare = None if query.rare is None else checks.flag(query.rare, "rare")
    state.require("A probability", *parts)
    simulator, state = Simulator.prepare(
        state,
        time=query.time,
        data=query.data,
        seed=query.seed,
        parts=parts,
        events_only=given_event,
    )
    days = simulator.days
    checks.work(n * len(days) * len(simulator.sites), f"n={n:,} on {plural(len(days), 'day')}", n)
    chance = np.ones(len(days))
    if not given_event:
        chance = expit(state.need_occurrence("A probability").theta(days))
    edges = fit_error.bin_edges(state)
    trial = ConditionTrial(state.events, query.condition, days)
    trial.check_days_alone()
    found = estimate(state, simulator, query.condition, n=n, edges=edges, rare=rare)
    if not found.count.any():
        trial.warn_if_never()
    attrs: dict[str, object] = {
        "n": n,
        "seed": str(simulator.seed),
        "weighted": int(found.is_weighted),
        **query.confidence.attrs(),
    }
    replicates = fit_error.replicates(state, state.day_terms(days), chance, found, edges)
    return _Answer(state, days, chance, found, replicates, attrs)


def _upper_bound(total: ndarray, variance: ndarray, step: ndarray, quantile: float) -> ndarray:
    """Fay and Feuer's bound for a weighted sum of counts. It also holds when all are zero."""
    top, spread = 1 + total / step, 1 + variance / step**2
    return gammaincinv(top**2 / spread, quantile) * spread / top * step


def _noise(value: ndarray, variance: ndarray) -> ndarray:
    """A factor for each replicate that stands for the Monte Carlo error."""
    spread = np.sqrt(np.log1p((np.sqrt(variance) / np.where(value > 0, value, 1)) ** 2))
    return np.exp(np.multiply.outer(spread, fit_error.replicate_normals(3)))


def _chances(state: EventState, chance: ndarray) -> ndarray:
    """Pr(event) as (day, replicate), with the error of a logistic line through the events."""
    events, theta = state.events, logit(chance.clip(1e-300, 1 - 1e-12))
    usual = state.need_occurrence("A probability").theta(events.days[events.is_train])
    information = expit(usual) * expit(-usual)
    centre = np.average(usual, weights=information)
    spread = np.average((usual - centre) ** 2, weights=information)
    leverage = 1 + ((theta - centre) ** 2 / spread if spread > 1e-12 else 0 * theta)
    error = fit_error.rate_error(state) * np.sqrt(
        leverage * len(events.training) / information.sum()
    )
    return expit(theta[:, None] + error[:, None] * fit_error.replicate_normals(2))


def _interval(
    draws: ndarray, value: ndarray, bound: ndarray, confidence: Confidence
) -> tuple[ndarray, ndarray]:
    """The estimate is a mean, which far in the tail can lie above nearly all replicates."""
    low, high = np.quantile(draws, confidence.ends, axis=-1)
    return np.minimum(low, value), np.where(value > 0, np.maximum(high, value), bound)
