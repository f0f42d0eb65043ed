"""Return levels of the risk: what one season in so many passes."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import expit

from ..inputs.time.calendar import Days
from ..inputs.types import NewData, Numbers, TimeSelection
from ..inputs.units import about
from ..numerics.posterior import Posterior
from ..parts.chain import Chain
from ..parts.events import Events
from ..runtime import checks
from . import fit_error

HIGH = 0.99  # the quantile above which spells are counted


@dataclass(frozen=True)
class Climate:
    """The days that stand for a season, and the events that each is expected to bring to it."""

    chain: Chain
    days: Days
    events: ndarray

    @classmethod
    def of(
        cls, chain: Chain, time: TimeSelection, data: NewData, parts: tuple[str, ...]
    ) -> "Climate":
        """Without an occurrence part, the training events stand for themselves."""
        events = chain.events
        if chain.occurrence is None and time is None and data is None:
            each = events.season_length / events.is_train.sum()
            return cls(chain, events.days[events.training], np.full(len(events.training), each))
        chain.require("A return level for chosen days", "occurrence")
        chain, days = chain.at(time, data, ("occurrence", *parts))
        chance = expit(chain.need_occurrence("A return level").theta(days))
        return cls(chain, days, chance * events.season_length / len(days))


def read_periods(
    periods: Numbers, spells: float, name: str, most: float = 1.0
) -> tuple[xr.Variable, ndarray]:
    """The periods, and the spells a season that each means: up to ``most`` of all ``spells``."""
    values = checks.numbers(np.asarray(periods), "A return period, in seasons,", 1)
    if not len(values) or len(np.unique(values)) < len(values):
        raise ValueError(f"periods must be one number or several distinct ones, not {periods!r}.")
    rates = -np.log1p(-1 / values)
    if rates.max() >= most * spells:
        raise ValueError(
            f"A return period of {values.min():g} seasons is too short: the model of {name!r} "
            f"covers events only, which come in {spells:.3g} spells a season. Ask for more than "
            f"{-1 / np.expm1(-most * spells):.3g} seasons, or use a less extreme threshold."
        )
    return xr.Variable("period", values, about("return period, in seasons")), rates


def _spells(events: Events) -> tuple[int, int]:
    """The spells and the days that are high."""
    level = max(events.threshold, np.quantile(events.risk[events.is_train], HIGH))
    rows = np.flatnonzero(events.is_train & (events.risk >= level))
    return events.spells(rows), len(rows)


def shortest_period(chain: Chain, time: TimeSelection = None, data: NewData = None) -> float:
    """The period of the threshold itself."""
    spells, days = _spells(chain.events)
    return float(-1 / np.expm1(-Climate.of(chain, time, data, ()).events.sum() * spells / days))


def return_level(chain: Chain, periods: Numbers, time: TimeSelection, data: NewData) -> xr.Dataset:
    """Spells that pass a level are taken to come as a Poisson process."""
    posterior, events = chain.need_tails("return_level")[1].posterior, chain.events
    climate, (spells, days) = Climate.of(chain, time, data, ("intensity",)), _spells(events)
    weight = climate.events * spells / days
    period, rates = read_periods(periods, weight.sum(), events.meaning.name)
    index = climate.chain.need_tails("return_level")[0].on(climate.days)[0]
    groups = fit_error.DayGroups.of(climate.chain, climate.days, weight, index)

    tails = fit_error.replicate_tails(posterior)
    error = np.sqrt(fit_error.rate_error(chain) ** 2 + (1 - spells / days) / spells)
    factor = np.exp(error * fit_error.replicate_normals(2))
    table = np.empty((3, len(rates)))
    for column, rate in enumerate(rates):
        level = _mean_level(groups, posterior, rate)
        low, high = np.quantile(_own_levels(groups, tails, rate * factor), fit_error.ENDS)
        table[:, column] = level, min(low, level), max(high, level)
    table = events.sign * (events.threshold + table)
    table[1:] = np.sort(table[1:], axis=0)
    names = {
        "level": f"return level of the {events.risk_name} of {events.meaning.label}",
        "interval_low": "lower end of the 90% interval",
        "interval_high": "upper end of the 90% interval",
    }
    return xr.Dataset(
        {
            k: ("period", v, events.meaning.attrs(name))
            for (k, name), v in zip(names.items(), table, strict=True)
        },
        {"period": period},
        {"season_length": events.season_length, "spells_per_day": spells / days},
    )


def _mean_level(groups: fit_error.DayGroups, posterior: Posterior, rate: float) -> float:
    """The excess that simulated fields pass at this rate."""

    def surplus(log_excess: float) -> float:
        found = groups.passing(posterior, np.exp(log_excess)) @ posterior.weight
        return float(np.log(max(found, 1e-300) / rate))

    typical = posterior.weight @ posterior.log_scale
    return float(np.exp(brentq(surplus, typical - 40, typical + 80, xtol=1e-9)))


def _own_levels(groups: fit_error.DayGroups, tails: Posterior, rates: ndarray) -> ndarray:
    """The excess that each replicate passes at its rate, by bisection of its logarithm."""
    low, high = tails.log_scale - 20, tails.log_scale + 40
    for _ in range(24):
        middle = (low + high) / 2
        is_low = groups.passing(tails, np.exp(middle)) > rates
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.exp(low)


def season_maxima(events: Events) -> xr.DataArray:
    """The most extreme risk of each nearly whole season, at its empirical return period."""
    maxima = np.full(events.member_season.max() + 1, -np.inf)
    np.maximum.at(maxima, events.member_season, events.risk)
    maxima = np.sort(maxima[np.bincount(events.member_season) >= 0.8 * events.season_length])
    periods = (len(maxima) + 1) / np.arange(len(maxima), 0, -1)
    return xr.DataArray(events.sign * maxima, {"period": periods}, attrs=events.meaning.attrs())
