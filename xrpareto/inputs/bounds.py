"""The physical limits of the response."""

import numpy as np

from .types import Bounds
from .unit_arithmetic import Dimension, conversion
from .units import Form, Meaning
from .values import ROUNDING, Limits

_RINGING = 0.1  # of the largest value: how far regridding can take rain below zero
# Metres. A day's rain stays under this, and nearly all gauges of rivers and seas pass it.
_DEEPEST_RAIN = 1.0


def given_limits(bounds: Bounds, meaning: Meaning) -> Limits | None:
    """The user's bounds in the response's units, or None for ``"auto"``."""
    if isinstance(bounds, str) and bounds == "auto":
        return None
    if bounds is None:
        return Limits()
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ValueError(
            f"bounds must be 'auto', None, or a pair such as (0, None) or (0, 100), not {bounds!r}."
        )
    low, high = (
        none
        if end is None or (isinstance(end, float) and end == none)
        else meaning.level(end, "bounds")
        for end, none in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"bounds must be (lower, upper) with lower < upper, not {bounds!r}.")
    return Limits(low, high)


def automatic_limits(
    meaning: Meaning, lowest: float, highest: float, risk: np.ndarray | None = None
) -> Limits:
    """Zero bounds an amount that is never negative, but for packing or regridding.

    Regridding leaves deeper holes beside heavy rain, but those cancel in the region's ``risk``.
    """
    if meaning.is_difference or not _has_true_zero(meaning, lowest, highest):
        return Limits()
    is_rain = meaning.is_precipitation and risk is not None and risk.min() > -0.25 * risk.mean()
    return Limits(low=0.0) if lowest >= -(_RINGING if is_rain else ROUNDING) * highest else Limits()


def _has_true_zero(meaning: Meaning, lowest: float, highest: float) -> bool:
    """Whether zero means none of it. The kind decides, and else the values, in whatever unit."""
    if meaning.kind.has_true_zero is not None:
        return meaning.kind.has_true_zero
    if abs(lowest) <= 1e-6 * highest:  # a level would not stop just there
        return True
    if meaning.dimension is Dimension.DEPTH and meaning.form()[0] is not Form.AMOUNT:
        return highest * conversion(meaning.units, "m", "", True, True)[0] < _DEEPEST_RAIN
    if meaning.dimension is Dimension.PRESSURE:
        return False
    return bool(meaning.units) or lowest < highest / 2
