"""Between the data and a steady record: what both kinds of climate do.

G is the covariate less its mean in training, and A is the steady value. Without a covariate G is 0.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import dask.array
from numpy import ndarray

from ...inputs import chunks
from ...inputs.field import Field
from ...inputs.types import Array
from ...inputs.units import Meaning
from ..record.timetable import Timetable


class Scenario(NamedTuple):
    """A climate to simulate. Its trend and its stretch may be some standard errors off."""

    change: float = 0.0  # G
    trend_off: float = 0.0
    stretch_off: float = 0.0


class Climate(Protocol):
    """The seasonal cycle of a variable, and its change with the covariate."""

    def restore(self, steady: ndarray, scenario: Scenario) -> ndarray:
        """Steady seasons (season, day, site) in a climate."""

    def moved(self, values: ndarray, season_change: ndarray, scenario: Scenario) -> ndarray:
        """Seasons (season, day, site), each with its own G, in another climate."""

    def steady(self, field: Field, table: Timetable, change: ndarray) -> Array:
        """The steady values (day, *grid) of a field whose days have these G."""

    def of_risk(self, weights: ndarray) -> "Climate":
        """That of the risk, as one site. It serves only for `moved`."""

    def at_sites(self, cells: ndarray, sample: "SteadySample") -> "Climate":
        """At the cells that are sites, with the errors that a sample gives their trends."""

    def with_errors(self, scenario: Scenario) -> list[Scenario]:
        """A scenario, and the same with each fitted slope one standard error off."""

    def site_trends(self, meaning: Meaning) -> tuple[ndarray | float, ndarray | float, str]:
        """The sites' change for one unit of the covariate, its standard error, and their unit."""

    def describe(self, weights: ndarray, meaning: Meaning, per: str) -> list[str]:
        """Lines for the repr. ``per`` says what a slope is measured against."""


class SteadySample(NamedTuple):
    """Some whole seasons of the steady record."""

    name: str
    values: ndarray  # (day, site)
    weights: ndarray  # (site,)
    table: Timetable
    change: ndarray | None  # (season,): G, if there is a covariate


def map_blocks(
    function: Callable[..., ndarray], field: Field, place: ndarray, change: ndarray, stack: ndarray
) -> Array:
    """Map ``function(block, place, change, stack)`` over a field."""
    data, call = field.values.data, partial(_checked, function, field.check)
    if not isinstance(data, dask.array.Array):
        return call(data, place, change, stack)
    return chunks.map_with_stack(call, data, (place, change), stack, token="steady")


def _checked(
    function: Callable[..., ndarray],
    check: Callable[[ndarray], ndarray],
    block: ndarray,
    place: ndarray,
    change: ndarray,
    stack: ndarray,
) -> ndarray:
    block = check(block)
    change = change.astype(block.dtype).reshape(-1, *(1,) * (block.ndim - 1))
    return function(block, place, change, stack).astype(block.dtype, copy=False)
