"""The physical limits of the response."""

import numpy as np

from .meaning import Form, Meaning
from .names import code_of, has_phrase
from .types import Bounds
from .units import Dimension, conversion
from .values import ROUNDING, Limits

_RINGING = 0.1  # of the largest value: how far regridding can take rain below zero
# Metres. A day's rain stays under this, and nearly all gauges of rivers and seas pass it.
_DEEPEST_RAIN = 1.0
# Shares of a whole, by their phrases and their codes.
_SHARES = (
    "relative humidity, area fraction, cloud cover, cloud fraction, ice concentration, ice cover, "
    "ice fraction, snow cover"
)
_SHARE_CODES = "rh rhmin rhmax rh2m r2 hurs hursmin hursmax clt tcc siconc sic ci aice icec snc"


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
    A share is also bounded by its whole.
    """
    if meaning.is_difference or not _has_true_zero(meaning, lowest, highest):
        return Limits()
    is_rain = meaning.is_precipitation and risk is not None and risk.min() > -0.25 * risk.mean()
    if not lowest >= -(_RINGING if is_rain else ROUNDING) * highest:
        return Limits()
    return Limits(0.0, _whole(meaning, highest))


def _whole(meaning: Meaning, highest: float) -> float:
    """The 1 or the 100% of a share. It is infinite for other data, and for any that pass it."""
    names = f"{meaning.name} {meaning.long_name} {meaning.standard_name}"
    is_share = has_phrase(names, _SHARES) or code_of(meaning.name) in _SHARE_CODES.split()
    if meaning.dimension is Dimension.RATIO:
        whole = float(f"{conversion('1', meaning.units, '', True, False)[0]:.12g}")
        is_share = is_share or abs(highest - whole) <= 1e-6 * whole  # no other would stop there
    elif meaning.units:
        return np.inf
    else:  # the values must tell which whole is meant, and cloud in eighths has neither
        whole = 1.0 if highest < 2 else 100.0
        is_share = is_share and highest > whole / 2
    return whole if is_share and highest <= whole * (1 + ROUNDING) else np.inf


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
