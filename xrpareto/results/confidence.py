"""The level of an interval, as every call that gives one reads it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

# Many intervals are quantiles of a thousand replicates, which say nothing of rarer errors.
_HIGHEST = 0.999


@dataclass(frozen=True)
class Confidence:
    """The share of cases in which an interval should hold the truth. As text it is in per cent."""

    share: float

    @classmethod
    def read(cls, value: object, name: str = "confidence") -> "Confidence":
        """A user's ``confidence=``."""
        number = float(value) if isinstance(value, Real) else np.nan
        if not 0 < number <= _HIGHEST:
            meant = number / 100 if 50 <= number <= 100 * _HIGHEST else 0.9
            raise ValueError(
                f"{name} must be a share above 0 and at most {_HIGHEST}, not {value!r}. For a "
                f"{cls(meant)} interval, write confidence={meant:g}."
            )
        return cls(number)

    def __str__(self) -> str:
        return f"{100 * self.share:g}%"

    @property
    def ends(self) -> ndarray:
        """The quantiles at the two ends. Rounding makes those of 0.9 exactly 0.05 and 0.95."""
        return np.round([(1 - self.share) / 2, (1 + self.share) / 2], 15)

    @property
    def z(self) -> float:
        """The standard errors on each side of a normal estimate."""
        return float(ndtri(self.ends[1]))

    def end_names(self, what: str = "interval") -> tuple[str, str]:
        """The long names of the two ends."""
        return f"lower end of the {self} {what}", f"upper end of the {self} {what}"

    def attrs(self) -> dict[str, float]:
        """What a result records of it."""
        return {"confidence": self.share}


# Warnings judge at this level, whichever interval is asked for.
USUAL_CONFIDENCE = Confidence(0.9)
