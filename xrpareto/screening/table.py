"""The table of ``evt.screen``: every site of every variable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray

from ..inputs import chunks
from ..inputs.bounds import given_limits
from ..inputs.field import SMALL, Field
from ..inputs.space.grid import Grid
from ..inputs.time.season import read_months
from ..inputs.types import Bounds, Months
from ..inputs.values import non_measurement
from ..numerics.threads import blocks
from ..runtime import parallel
from .checks import find_faults
from .findings import WHOLE, Fault, Finding
from .readings import Readings

_COLUMNS = "variable", "site", "lat", "lon", "member", "start", "end", "fault", "evidence", "cure"


def screen(fields: Sequence[Field], months: Months, bounds: Bounds) -> pd.DataFrame:
    """A row for each finding, with the worst first."""
    fields = [_as_asked(field, months, bounds) for field in fields]
    grids = {field.name: field.grid for field in fields}
    findings = sorted((one for field in fields for one in _findings(field)), key=lambda f: f.rank)
    rows = [
        (
            *(one.variable, *_site(grids[one.variable], one.cell), one.member, one.start, one.end),
            *(one.fault.label, f"{one.evidence[0].upper()}{one.evidence[1:]}.", one.fault.cure),
        )
        for one in findings
    ]
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype({"lat": float, "lon": float})


def _as_asked(field: Field, months: Months, bounds: Bounds) -> Field:
    field = replace(field, limits=given_limits(bounds, field.meaning))
    if (chosen := read_months(months, field.days.month, field.name)) is None:
        return field
    rows = np.flatnonzero(np.isin(field.days.month, chosen))
    return replace(field, days=field.days[rows], values=field.values[rows])


def _site(grid: Grid, cell: int) -> tuple[object, float, float]:
    """Its label, latitude and longitude, as the data have them."""
    if cell == WHOLE:
        return None, np.nan, np.nan
    label = grid.label(cell)
    site = next(iter(label.values()), None) if len(label) < 2 else tuple(label.values())
    if grid.lat is None or grid.lon is None:
        return site, np.nan, np.nan
    return site, grid.lat[cell], grid.lon[cell]


def _findings(field: Field) -> list[Finding]:
    """It is read in parts. A fault of the whole record shows in each, and counts once."""
    data, at_sites = field.values.data, []
    of_record: dict[tuple[Fault, str | None], Finding] = {}
    cells = np.arange(field.grid.size)
    if field.values.chunks:  # a part should touch few chunks
        cells = np.concatenate([column for _, column in chunks.columns_of(data)])
    for part in blocks(len(cells), SMALL // (8 * len(field.days))):
        values, column = chunks.take_cells(data, cells[part], np.asarray)
        values = parallel.compute(values)[0].astype(float)
        readings = Readings.of(field, values, cells[part][np.argsort(column)])
        readings = replace(readings, screened=len(cells))
        for finding in (*_take_out_fill_values(readings), *find_faults(readings)):
            if finding.cell == WHOLE:
                of_record.setdefault((finding.fault, finding.member), finding)
            else:
                at_sites.append(finding)
    return [*of_record.values(), *sorted(at_sites, key=lambda finding: finding.cell)]


def _take_out_fill_values(readings: Readings) -> Iterator[Finding]:
    """The fits refuse them. Here they are listed, and then left out of our copy."""
    values: ndarray = readings.values
    while (code := non_measurement(values)) is not None:
        is_code = values == code
        for site in np.flatnonzero(is_code.any(axis=1)).tolist():
            count = is_code[site].sum()
            evidence = f"the value {code:g} cannot be a measurement, and stands in {count:,} steps"
            rows = readings.rows_with(is_code[site])
            yield readings.finding(Fault.FILL_VALUE, site, rows, evidence, count)
        values[is_code] = np.nan
