"""The steps that readings come in, such as whole degrees."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

# Steps under this share of the readings' standard deviation move a period by only a few per cent.
_COARSE = 0.05
_SLACK = 0.02  # of a step: what single precision, or a conversion of units, may have done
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
            if found.step > _COARSE * values.std() and found.holds(values).mean() > 0.98
            else None
        )

    def rounded(self, values: ndarray) -> ndarray:
        """The nearest readings."""
        return self.origin + self.step * np.round((values - self.origin) / self.step)

    def holds(self, values: ndarray) -> ndarray:
        """Whether each value could be a reading."""
        return abs(values - self.rounded(values)) <= _SLACK * self.step
