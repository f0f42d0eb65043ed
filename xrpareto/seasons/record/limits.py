"""The bounds that a record shows, and which of its days can serve as events."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from ...extremes.events.risk import RiskSeries
from ...inputs.bounds import automatic_limits
from ...inputs.field import Field
from ...inputs.quantity import Quantity
from ...inputs.values import Limits

# A pile holds this share of the values, and so many times as many as the next value. Rounding alone
# gives the end fewer than its neighbour.
_PILE, _STANDS_OUT = 0.01, 3


def declared_limits(field: Field, series: RiskSeries) -> Limits:
    """The user's, or those that the variable's meaning and its values in the region suggest."""
    risk = series.values[~np.isnan(series.values)]
    return field.limits or automatic_limits(field.meaning, series.lowest, series.highest, risk)


def quantity_of(field: Field, series: RiskSeries, sample: ndarray) -> Quantity:
    """That of a field, with what a sample (day, cell) of all sites shows.

    Unless the user gave the bounds, a value at which many days pile up is one, as the freezing
    point is for a sea.
    """
    lowest, highest = min(series.lowest, np.nanmin(sample)), max(series.highest, np.nanmax(sample))
    risk = series.values[~np.isnan(series.values)]
    quantity = Quantity.of(field, lowest, highest, risk=risk, readings=sample)
    if quantity.limits_are_given:
        return quantity
    (low, high), region = quantity.limits, sample[:, series.usable]
    limits = Limits(
        max(low, float(lowest)) if _is_pile(-region, -lowest) else low,
        float(highest) if _is_pile(region, highest) else high,
    )
    return replace(quantity, limits=limits)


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
