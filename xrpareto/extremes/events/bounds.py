"""The physical limits of the response."""

import numpy as np

from ...inputs.types import Bounds
from ...inputs.units import Meaning
from ...inputs.values import ROUNDING, Limits

_RINGING = 0.1  # of the largest value: how far regridding can take rain below zero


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
    if meaning.is_difference or meaning.is_temperature:
        return Limits()
    is_rain = meaning.is_precipitation and risk is not None and risk.min() > -0.25 * risk.mean()
    return Limits(low=0.0) if lowest >= -(_RINGING if is_rain else ROUNDING) * highest else Limits()
