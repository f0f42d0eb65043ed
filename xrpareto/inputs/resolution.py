"""The steps that readings come in, such as whole degrees."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

# Steps under this share of the readings' standard deviation move a period by only a few per cent.
_COARSE = 0.05
_SLACK = 0.02  # of a step: what single precision, or a conversion of units, may have done
_ON_STEPS = 0.98  # the share of values that must be readings. Others may have been filled in
_FEWEST_VALUES = 10  # of a short series. Fewer could lie on steps by chance
_MOST_VALUES = 2**20


class Resolution(NamedTuple):
    """Readings lie at origin + step·k, for whole numbers k."""

    step: float
    origin: float

    @classmethod
    def of(cls, values: ndarray) -> "Resolution | None":
        """That of nearly all of some values, if it is coarse enough to matter."""
        values = values[:: 1 + values.size // _MOST_VALUES]
        values = values[np.isfinite(values)].astype(float)
        levels, counts = np.unique(values, return_counts=True)
        if len(usual := levels[counts > 2]) < 3:
            return None
        steps = np.diff(usual)
        found = cls(
            float(steps[steps < 1.5 * np.median(steps)].mean()), float(levels[counts.argmax()])
        )
        return (
            found
            if found.step > _COARSE * values.std() and found.holds(values).mean() > _ON_STEPS
            else None
        )

    def rounded(self, values: ndarray) -> ndarray:
        """The nearest readings."""
        return nearest_reading(values, *self)

    def holds(self, values: ndarray) -> ndarray:
        """Whether each value could be a reading."""
        return is_reading(values, *self)


def nearest_reading(values: ndarray, step: ndarray | float, origin: ndarray | float) -> ndarray:
    """The nearest origin + step·k."""
    return origin + step * np.round((values - origin) / step)


def is_reading(values: ndarray, step: ndarray | float, origin: ndarray | float) -> ndarray:
    """Whether each value lies at one of those. None does if the step is NaN."""
    return abs(values - nearest_reading(values, step, origin)) <= _SLACK * step


def resolution_of_each(values: ndarray) -> ndarray:
    """The step and the origin (2, row) of short series (row, value), or NaN if it is not coarse.

    A few values hold too few ties for `Resolution.of`, but their gaps are whole steps. The step is
    the median gap, which a stray value does not change, or else the least one.
    """
    ordered = np.sort(values.astype(float), axis=1)
    found, count = np.full((2, len(values)), np.nan), np.isfinite(ordered).sum(axis=1)
    if not len(rows := np.flatnonzero(count >= _FEWEST_VALUES)):
        return found
    ordered, count, each = ordered[rows], count[rows], np.arange(len(rows))
    coarse, gaps = _COARSE * np.nanstd(ordered, axis=1), np.diff(ordered, axis=1)
    gaps = np.sort(np.where(gaps > coarse[:, None] / 10, gaps, np.nan), axis=1)  # without ties
    origin = ordered[each, count // 2]
    for rank in (0, np.isfinite(gaps).sum(axis=1) // 2):
        step = gaps[each, rank]
        held = is_reading(ordered, step[:, None], origin[:, None]).sum(axis=1)
        is_found = (step > coarse) & (held >= np.floor(_ON_STEPS * count))
        found[:, rows[is_found]] = step[is_found], origin[is_found]
    return found
