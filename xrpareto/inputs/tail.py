"""Which end of a variable, or of a statistic, is the extreme one."""

from enum import Enum
from typing import TypeVar

from numpy import ndarray

from ..runtime import checks

Oriented = TypeVar("Oriented", ndarray, float)


class Tail(Enum):
    """Its value is the sign that makes its extremes high."""

    UPPER = 1
    LOWER = -1

    @classmethod
    def read(cls, word: object) -> "Tail":
        """From the user's ``"upper"`` or ``"lower"``."""
        return cls[checks.choice(word, "tail", ("upper", "lower")).upper()]

    @property
    def is_upper(self) -> bool:
        """Whether high values are the extreme ones."""
        return self is Tail.UPPER

    @property
    def word(self) -> str:
        """As the user writes it."""
        return self.name.lower()

    @property
    def extreme(self) -> str:
        """What its most extreme value is called."""
        return "highest" if self is Tail.UPPER else "lowest"

    def orient(self, values: Oriented) -> Oriented:
        """Values with their extremes high. A second call takes them back."""
        return self.value * values
