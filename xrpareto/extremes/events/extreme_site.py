"""The region's most or least extreme site as the risk, in place of a weighted sum."""

import operator
from dataclasses import replace
from functools import partial

import dask.array
import numpy as np
from numpy import ndarray

from ...inputs.field import Field
from ...numerics.threads import blocks
from ...runtime import parallel
from ...runtime.messages import plural, warn
from .risk import MIN_COVERAGE, RiskSeries

EXTREMES = {"max": 1, "min": -1}
_HIGH_DAYS = 0.2  # the share of days that show which sites decide r
# The share of the high days that a site may decide, and still be missing. It is a choice.
_NEGLIGIBLE = 0.01


def with_extreme_site(series: RiskSeries, field: Field, sign: int, extreme: int) -> RiskSeries:
    """The series of the region's mean, with the highest or the lowest signed value in its place.

    A day's coverage is the chance that the site which decides r has data.
    """
    cells = np.flatnonzero(series.usable)
    values, column = field.at_cells(cells)
    if isinstance(values, dask.array.Array):
        pieces = list(parallel.pieces(values.rechunk({0: "auto", 1: -1}, method="tasks")).ravel())
    else:
        pieces = [values[block] for block in blocks(len(values), 2**20 // len(cells))]
    scan = partial(_scan, column=column, direction=sign * extreme)
    found = parallel.run(operator.call, [(scan, piece) for piece in pieces])
    risk, site, packed = (np.concatenate(part) for part in zip(*found, strict=True))

    days = blocks(len(risk), 2**22 // len(cells))
    is_high = sign * risk >= np.nanquantile(sign * risk, 1 - _HIGH_DAYS)
    seen = sum(np.unpackbits(packed[d][is_high[d]], 1, len(cells)).sum(axis=0) for d in days)
    share = (np.bincount(site[is_high], minlength=len(cells)) + 1 / len(cells)) / (seen + 1)
    coverage = np.concatenate(
        [np.unpackbits(packed[d], 1, len(cells)) @ share / share.sum() for d in days]
    )
    is_kept = coverage >= MIN_COVERAGE
    if (is_short := is_kept & (coverage < 1 - _NEGLIGIBLE)).any():
        warn(
            f"On {plural(is_short.sum(), 'day')}, {field.name!r} lacks sites that would have "
            f"decided r in about {1 - coverage[is_short].mean():.0%} of cases. There r comes from "
            f"the other sites, and may be too {'mild' if extreme > 0 else 'extreme'}. Fill the "
            "gaps, or leave those sites out of the region."
        )
    return replace(series, values=np.where(is_kept, risk, np.nan), coverage=coverage)


def _scan(values: ndarray, column: ndarray, direction: int) -> tuple[ndarray, ndarray, ndarray]:
    """Each day's r, the site that has it, and a bit for each site that has data."""
    values = values[:, column].astype(float)
    site = np.nan_to_num(direction * values, nan=-np.inf).argmax(axis=1)
    return values[np.arange(len(site)), site], site, np.packbits(~np.isnan(values), axis=1)
