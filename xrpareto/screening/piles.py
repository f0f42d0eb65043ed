"""Values at which readings pile up: a plateau among the others, a floor or a ceiling."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from ..inputs.kinds import QuantityKind
from ..inputs.meaning import Meaning
from ..inputs.values import ROUNDING, Limits
from ..numerics import kernels
from .findings import Fault, Finding
from .readings import Readings

# Observers who favour round numbers make some values two or three times as common as others.
_STANDS_OUT = 5
_LEAST_SHARE, _FEWEST = 0.005, 20  # of a site's readings, on a plateau
_FEWEST_SPELLS = 4  # that it takes to hold half of a pile. Fewer are runs of one value
_UNBOUNDED = (
    QuantityKind.PRECIPITATION,
    QuantityKind.RIVER,
    QuantityKind.WIND,
    QuantityKind.WAVES,
    QuantityKind.LEVEL,
)


def find_piles(readings: Readings) -> Iterator[Finding]:
    """Those of each site, but for bounds that are natural or declared."""
    plateaus, floors, ceilings = kernels.screening.piles(
        readings.ordered, _STANDS_OUT, _LEAST_SHARE, _FEWEST
    )
    for site in np.flatnonzero(~np.isnan(plateaus)).tolist():
        yield from _pile(readings, Fault.PLATEAU, site, plateaus[site])
    if np.isnan([floors, ceilings]).all() or not _has_no_ceiling(readings.meaning):
        return
    low, high = readings.limits or Limits()
    for site in np.flatnonzero(ceilings + ROUNDING * abs(ceilings) < high).tolist():
        yield from _pile(readings, Fault.CEILING, site, ceilings[site])
    # Dry days pile up at zero, and so may the lowest flows of whole years.
    if readings.meaning.is_precipitation or readings.schedule.step > 1:
        return
    for site in np.flatnonzero(floors - ROUNDING * abs(floors) > low).tolist():
        # Calm air and dry rivers pile up at zero too, but their other values come down to it.
        above = readings.ordered[site][readings.ordered[site] > floors[site]]
        if not readings.is_amount or above[0] > 0.5 * above[len(above) // 2]:
            yield from _pile(readings, Fault.FLOOR, site, floors[site])


def _pile(readings: Readings, fault: Fault, site: int, value: float) -> Iterator[Finding]:
    series: ndarray = readings.values[site]
    is_at = series == value
    spells = np.sort(np.bincount(np.cumsum(~is_at & ~np.isnan(series))[is_at]))
    if 2 * spells[1 - _FEWEST_SPELLS :].sum() < is_at.sum():
        share = is_at.sum() / np.isfinite(series).sum()
        evidence = f"{is_at.sum():,} readings, or {share:.1%}, pile up at exactly "
        evidence += readings.amount(value)
        if fault is Fault.PLATEAU:
            evidence += f", and {(series > value).sum():,} lie above it"
        yield readings.finding(fault, site, readings.rows_with(is_at), evidence, share)


def _has_no_ceiling(meaning: Meaning) -> bool:
    """Humidity, cloud, ice and soil water rightly pile up at their highest value."""
    return meaning.kind in _UNBOUNDED or meaning.is_of_air
