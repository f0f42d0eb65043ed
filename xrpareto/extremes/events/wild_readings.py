"""Readings that lie so far from all others of their site that they would decide its tail."""

import numpy as np
from numpy import ndarray

from ...inputs.space.grid import Grid, Sites
from ...inputs.time.calendar import Days
from ...inputs.units import Meaning
from ...numerics.verification import quantiles
from ...runtime.messages import warn

# How many times as far from the median as the next reading. A true flash flood can be five.
_FAR, _FAR_FOR_TEMPERATURE = 10.0, 2.5
_LEAST_DEGREES = 15.0  # by which a temperature must also pass the next
_MOST_WILD, _FEWEST_OTHERS = 5, 20  # at one site; and readings beyond its median to judge them by
_SAMPLED_DAYS = 256


def warn_of_wild_readings(values: ndarray, days: Days, grid: Grid, meaning: Meaning) -> None:
    """Name the site and the date of the wildest of some values (day, cell)."""
    factor = _FAR_FOR_TEMPERATURE if meaning.is_temperature else _FAR
    sampled = np.sort(values[:: 1 + len(values) // _SAMPLED_DAYS], axis=0)
    found = []
    for sign, extreme in ((1, np.fmax), (-1, np.fmin)):
        # Few cells pass this quick test, and only those are sorted.
        median, high = quantiles(sampled, 0.5), quantiles(sampled, 0.5 + 0.45 * sign)
        reach = sign * (extreme.reduce(values) - median)
        for cell in np.flatnonzero(reach > factor * abs(high - median)):
            distance = sign * (values[:, cell] - median[cell])
            if (distance > 0).sum() >= _FEWEST_OTHERS:
                top = -np.sort(np.partition(-distance[distance > 0], _MOST_WILD)[: _MOST_WILD + 1])
                least = np.maximum(
                    factor * top[1:], top[1:] + _LEAST_DEGREES * meaning.is_temperature
                )
                if len(jumps := np.flatnonzero(top[:-1] > least)):
                    usual = median[cell] + sign * top[jumps[-1] + 1]
                    found.append((top[0] / top[jumps[-1] + 1], cell, np.nanargmax(distance), usual))
    if found:
        _, cell, day, usual = max(found)
        place = f" at {Sites(grid, np.array([cell])).place(0)}" if grid.dims else ""
        date = days.describe(int(day))
        others = f" Such outliers stand at {len(found):,} sites." * (len(found) > 1)
        warn(
            f"{meaning.name!r} has the value {values[day, cell]:g}{place} on {date}, "
            f"where the other readings end at {usual:.4g}.{others} It is fitted as it is, and will "
            "decide the rare levels. If it is an error, mark it as missing with x.where()."
        )
