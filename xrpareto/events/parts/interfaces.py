"""What the simulator and the questions of risk need of a model's distributions.

The calibration implements these, and so do the frozen calibrations of earlier formats.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

from numpy import ndarray


class KnownSites(NamedTuple):
    """Values that every field of a day has."""

    sites: ndarray
    values: ndarray  # with extremes high
    precision: ndarray  # the inverse of the correlation of their noise


@dataclass(frozen=True)
class Day:
    """What the parts say about one day."""

    kappa: float  # exp(αθ)
    scale: ndarray  # (site,): a
    index: float
    components: ndarray  # of the pattern
    known: KnownSites | None = None
    area_term: float = 0.0


class WeightedFields(NamedTuple):
    """Fields, with what it takes to weigh them."""

    values: ndarray  # (field, site)
    odds: ndarray  # the density of each under the heavier law, over that under the model


class Process(Protocol):
    """A law that fields are drawn from."""

    @property
    def stream_length(self) -> int:
        """How many fields share a random stream."""

    def draw(self, day: Day, n: int, stream: tuple[int, ...]) -> WeightedFields:
        """The first n fields of a stream."""

    def heavier(self) -> "Process | None":
        """The law that reaches rare conditions, if there is one."""


@dataclass(frozen=True)
class DayTerms:
    """What the predictors say of the risk on each of some days."""

    index: ndarray  # centred on the training events
    offset: ndarray  # from the intensity's trees

    def __getitem__(self, days: ndarray | slice) -> "DayTerms":
        return DayTerms(self.index[days], self.offset[days])


class Atoms(Protocol):
    """The tails of r that the data allow, each with its probability."""

    @property
    def weight(self) -> ndarray:
        """The probability of each."""

    @property
    def log_scale(self) -> ndarray:
        """The logarithm of each one's scale."""

    @property
    def top(self) -> float:
        """The largest r − u that the bounds allow."""

    def pick(self, uniform: ndarray) -> ndarray:
        """The atom at each of some levels between 0 and 1."""


# From r − u and some atoms to the weight of the days that pass it. Atoms are a last axis.
Passing: TypeAlias = Callable[[ndarray | float, ndarray | slice], ndarray]


class AnyRadius(Protocol):
    """The law of r − u on an event."""

    @property
    def posterior(self) -> Atoms:
        """Its tails."""

    @property
    def typical_scale(self) -> float | None:
        """r(a) on training events, or None if the intensity's trees say nothing of r."""

    @property
    def seasonal_share(self) -> float | None:
        """The share of the variance of r's score that a season has in common, if it was fitted."""

    @property
    def line(self) -> tuple[float, float]:
        """The intercept and the slope of what the index predicts, for an explanation."""

    def offset(self, risk_scale: ndarray) -> ndarray:
        """What the intensity's trees say, from r(a)."""

    def severity(self, terms: DayTerms) -> ndarray:
        """A number that is alike for days whose laws are alike."""

    def survival(self, excess: ndarray | float) -> ndarray:
        """The chance that an event passes an excess, under each atom."""

    def passing(self, terms: DayTerms, weight: ndarray) -> Passing:
        """The law on some days, each with a weight."""
