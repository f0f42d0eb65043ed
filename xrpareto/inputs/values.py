"""Values that are not measurements: infinities, undecoded fill values, and what passes a limit."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

_HUGE = 1e19  # catches 1e20, and NetCDF's default of 9.97e36
_FILLS = np.array(
    [-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768, -(2**31), -(2**31) + 1]
)
_FILLS = np.r_[_FILLS, 9999, 9999.9, 99999, 999999, 32767, 65535]


ROUNDING = 1e-4  # of the largest value: what packing into 16 bits can do


class Limits(NamedTuple):
    """The lowest and the highest value that is possible."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def exist(self) -> bool:
        """Whether either is finite."""
        return bool(np.isfinite(self).any())

    def times(self, sign: int) -> "Limits":
        """The limits of the values times 1 or −1."""
        return self if sign > 0 else Limits(-self.high, -self.low)

    def __str__(self) -> str:
        ends = zip(("at least", "at most"), self, strict=True)
        return " and ".join(f"{word} {end:g}" for word, end in ends if np.isfinite(end)) or "none"


def checked(block: ndarray, name: str, limits: Limits | None = None) -> ndarray:
    """The block as floating point, after a search for values that cannot be data."""
    if block.dtype not in (np.float32, np.float64):
        block = block.astype(float)
    if not block.size:
        return block
    extremes = np.fmin.reduce(block, None), np.fmax.reduce(block, None)
    for extreme in extremes:
        if np.isinf(extreme):
            raise ValueError(
                f"{name!r} has infinite values. Mark them as missing: x.where(np.isfinite(x))."
            )
        if abs(extreme) >= _HUGE or _is_fill(block, extreme):
            raise ValueError(
                f"{name!r} has the value {extreme:g}, which looks like an undecoded fill value. "
                f"Mark it as missing: x.where(abs(x) < {0.99 * abs(extreme):.3g})."
            )
        slack = ROUNDING * np.ptp(extremes)
        if limits and (extreme < limits.low - slack or extreme > limits.high + slack):
            raise ValueError(
                f"{name!r} has the value {extreme:g}, outside its bounds ({limits}). Widen the "
                "bounds, check their units, or clip the data with x.clip()."
            )
    return block


def _is_fill(block: ndarray, extreme: float) -> bool:
    """A usual fill value is one only if it stands well apart from the other values."""
    if not (abs(_FILLS - extreme) <= 1e-7 * abs(_FILLS)).any():
        return False
    rest = block[(block != extreme) & ~np.isnan(block)]
    if len(rest) < 20:  # too few to judge by: a real pressure may be 99999
        return bool(extreme < 0 and (not len(rest) or rest.min() > extreme / 2))
    return bool(abs(rest - extreme).min() > 0.5 * np.ptp(rest))
