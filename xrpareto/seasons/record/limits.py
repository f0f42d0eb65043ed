"""The bounds that a record shows, and which of its days can serve as events."""

import numpy as np
from numpy import ndarray

from ...extremes.events.risk import RiskSeries
from ...inputs.bounds import automatic_limits
from ...inputs.field import Field
from ...inputs.values import Limits

# A pile holds this share of the values, and so many times as many as the next value. Rounding alone
# gives the end fewer than its neighbour.
_PILE, _STANDS_OUT = 0.01, 3


def declared_limits(field: Field, series: RiskSeries) -> Limits:
    """The user's, or those that the variable's meaning and its values in the region suggest."""
    risk = series.values[~np.isnan(series.values)]
    return field.limits or automatic_limits(field.meaning, series.lowest, series.highest, risk)


def limits_of(field: Field, series: RiskSeries, sample: ndarray) -> Limits:
    """The user's, or those that a sample (day, cell) of all sites shows.

    A value at which many days pile up is a bound, as the freezing point is for a sea.
    """
    if field.limits is not None:
        return field.limits
    lowest, highest = min(series.lowest, np.nanmin(sample)), max(series.highest, np.nanmax(sample))
    risk = series.values[~np.isnan(series.values)]
    low, high = automatic_limits(field.meaning, lowest, highest, risk)
    region = sample[:, series.usable]
    return Limits(
        max(low, float(lowest)) if _is_pile(-region, -lowest) else low,
        float(highest) if _is_pile(region, highest) else high,
    )


def _is_pile(values: ndarray, top: float) -> bool:
    at_top = (values == top).sum()
    if at_top < _PILE * np.isfinite(values).sum():
        return False
    return bool(
        at_top > _STANDS_OUT * (values == np.max(values, where=values < top, initial=-np.inf)).sum()
    )


def event_quantile(risk: ndarray, quantile: float, limits: Limits) -> float:
    """The quantile of r that makes events, moved out of any pile of days at a bound.

    ``risk`` and its ``limits`` have their extremes high. A desert's events are its wetter wet days.
    """
    risk = risk[~np.isnan(risk)]
    slack = 1e-6 * np.ptp(risk)
    at_low, at_high = (risk <= limits.low + slack).mean(), (risk >= limits.high - slack).mean()
    free = 1 - at_low - at_high
    highest = 1 - at_high - min(at_high, 0.05, 0.3 * free)
    return float(min(max(quantile, at_low + 0.3 * free), highest))
