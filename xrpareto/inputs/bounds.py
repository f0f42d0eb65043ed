"""The physical limits of the response."""

import re

import numpy as np

from .types import Bounds
from .units import Meaning, measures
from .values import ROUNDING, Limits

_RINGING = 0.1  # of the largest value: how far regridding can take rain below zero
# Words of quantities that end at zero, and of those that are measured from a datum or lie far from
# it.
_AMOUNTS = (
    r"\b(wave|swh|hs\b|snow|thickness|runoff|evapo|vapou?r|vpd|visibility|boundary layer|discharge"
    r"|wind|gust)"
)
_LEVELS = (
    r"(sea|water|lake|river|tide|tidal) (level|surface height|table)|\b(datum|stage|tide|surge"
    r"|geopotential|elevation|altitude|pressure|ssh|zos|sla|zg|z500|psl|ps|msl|mslp|slp|sp)\b"
)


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
    if (
        meaning.is_difference
        or meaning.is_temperature
        or not _has_true_zero(meaning, lowest, highest)
    ):
        return Limits()
    is_rain = meaning.is_precipitation and risk is not None and risk.min() > -0.25 * risk.mean()
    return Limits(low=0.0) if lowest >= -(_RINGING if is_rain else ROUNDING) * highest else Limits()


def _has_true_zero(meaning: Meaning, lowest: float, highest: float) -> bool:
    """Whether zero means none of it. The names decide, then the units, and last the values."""
    if meaning.is_precipitation or re.search(_AMOUNTS, meaning.words):
        return True
    if re.search(_LEVELS, meaning.words):
        return False
    if abs(lowest) <= 1e-6 * highest:  # a level would not stop just there
        return True
    is_length = meaning.units != "mm" and measures(meaning.units, "m")
    if is_length or measures(meaning.units, "Pa"):
        return False
    return bool(meaning.units) or lowest < highest / 2
