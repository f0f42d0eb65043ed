"""Maps: the slope of each cell of a field on a question's observed quantity, and its test.

For a cell x, a quantity y, given columns G and weights w, let ~ mark what a weighted regression on
G leaves. Each season has U = Σ w·ỹ·x̃ and D = Σ w·ỹ². The slope is ΣU / ΣD, and if the cell is no
driver, every U has mean zero. All of that follows from sums, so a field is read once.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...extremes.fields.area import curve_in_risk
from ...extremes.fields.site_slopes import risk_design
from ...inputs import chunks
from ...inputs.field import Field
from ...inputs.time.calendar import Days
from ...inputs.values import checked
from ...numerics import kernels
from ...numerics.significance import discoveries, p_of_zero_mean, ratio_of_sums
from ...numerics.threads import blocks
from ...runtime import parallel
from ..parts.state import EventState

# It matches the 90% intervals, and is the usual choice for maps of climate.
FALSE_DISCOVERY_RATE = 0.1
FEWEST_SEASONS = 5  # with fewer, no sum of seasons can reach that rate
_CELLS_AT_ONCE = 1024


class Design(NamedTuple):
    """A question's regression, on all of a model's days."""

    columns: ndarray  # (day, column): z, which is G and then y
    weight: ndarray  # (day,): w, which is zero on the days that do not count

    @classmethod
    def of(cls, state: EventState, question: str) -> "Design":
        """The design of one question."""
        events, train = state.events, state.events.is_train
        ones = np.ones(len(train))
        if question == "occurrence":
            return cls(np.column_stack([ones, events.is_event]), 1.0 * train)
        if question == "intensity":
            weight = train & events.is_event
            excess = np.where(weight, events.risk - events.threshold, 0)
            return cls(np.column_stack([ones, excess]), 1.0 * weight)
        area, risk = state.need_area("drivers")[0].area[train], events.risk[train]
        of_training = np.column_stack([curve_in_risk(risk), np.nan_to_num(area)])
        design = cls(np.zeros((len(train), of_training.shape[1])), np.zeros(len(train)))
        design.columns[train] = of_training
        design.weight[train] = risk_design(risk)[1] * ~np.isnan(area)
        return design


class Maps(NamedTuple):
    """Each is (question, lag, cell). A cell with too few data has NaN, and is not significant."""

    slope: ndarray
    standard_error: ndarray
    is_significant: ndarray


def maps_of(
    field: Field, days: Days, designs: Sequence[Design], lags: Sequence[int], group: ndarray
) -> Maps:
    """Regress a field, so many days before each of ``days``, for each question."""
    by_lag = [_rows_before(field, days, lag, designs) for lag in lags]
    needed = np.unique(np.concatenate([rows[rows >= 0] for rows in by_lag]))
    places = [np.where(rows >= 0, np.searchsorted(needed, rows), -1) for rows in by_lag]
    reduction = chunks.together(
        [
            _regression(design, place, group, len(needed), field.name)
            for design in designs
            for place in places
        ]
    )
    values = field.rows(needed)
    if isinstance(values, ndarray):
        values = values.reshape(len(needed), -1)
        pieces = [values[:, block] for block in blocks(values.shape[1], _CELLS_AT_ONCE)]
        found = np.hstack([chunks.accumulate(piece, reduction, name="drivers") for piece in pieces])
    else:
        found = parallel.compute(chunks.accumulate(values, reduction, name="drivers", short=False))[
            0
        ]
    slope, error, p = np.moveaxis(found.reshape(len(designs), len(lags), 3, -1), 2, 0)
    return Maps(slope, error, np.apply_along_axis(discoveries, -1, p, FALSE_DISCOVERY_RATE))


def _rows_before(field: Field, days: Days, lag: int, designs: Sequence[Design]) -> ndarray:
    """The field's row ``lag`` days before each day, or −1 if it has none or the day is not used."""
    same_day, position = field.days.find(days), field.days.position
    order, wanted = np.argsort(position), position[same_day] - lag
    rows = order[np.searchsorted(position[order], wanted).clip(max=len(order) - 1)]
    is_used = np.any([design.weight > 0 for design in designs], axis=0)
    rows = np.where(is_used & (same_day >= 0) & (position[rows] == wanted), rows, -1)
    if (rows < 0).all():
        raise ValueError(
            f"{field.name!r} has no value {lag} days before any training day. Use shorter lags, or "
            "pass its whole record in fields."
        )
    return rows


class _CellSums(NamedTuple):
    """Over the days on which a cell has a value."""

    cross: ndarray  # (season, column, cell): Σ w·z·x
    gram: ndarray  # (season, column², cell): Σ w·z·zᵀ, with one cell while all are alike
    squares: ndarray  # (1, cell): Σ w·x²
    shape: tuple[int, ...]  # of the cells


def _regression(
    design: Design, place: ndarray, group: ndarray, rows: int, name: str
) -> chunks.Reduction[_CellSums]:
    """``place`` is each day's row of the field. Members may share a row, and then add up."""
    used = place >= 0
    z, at = design.columns[used], place[used]
    weighted = design.weight[used, None] * z
    wz, wzz = np.zeros((rows, z.shape[1])), np.zeros((rows, z.shape[1] ** 2))
    np.add.at(wz, at, weighted)
    np.add.at(wzz, at, (weighted[:, :, None] * z[:, None]).reshape(len(z), -1))
    season = np.full(rows, -1)
    season[at] = group[used]
    season[wz[:, 0] == 0] = -1  # the first column is 1, so this is the weight
    return chunks.Reduction([wz, wzz, season], partial(_add, group.max() + 1, name), _finish, 3)


def _add(
    seasons: int,
    name: str,
    wz: ndarray,
    wzz: ndarray,
    season: ndarray,
    before: _CellSums | None,
    values: ndarray,
) -> _CellSums:
    shape, values = values.shape[1:], checked(values.reshape(len(values), -1), name)
    cells, is_missing = values.shape[1], np.isnan(values)
    if not is_missing.any():
        is_missing = is_missing[:, :1]
    if before is None:
        cross, gram = np.zeros((seasons, wz.shape[1], cells)), np.zeros((seasons, wzz.shape[1], 1))
        before = _CellSums(cross, gram, np.zeros((1, cells)), shape)
    cross, squares = before.cross.copy(), before.squares.copy()
    gram = before.gram + np.zeros(is_missing.shape[1])
    is_present = np.broadcast_to(~is_missing, (len(values), gram.shape[2]))
    for number in np.unique(season[season >= 0]):
        rows = season == number
        x = np.nan_to_num(values[rows].astype(float), copy=False)
        # The kernel adds days in order, so that no chunking changes a digit.
        for left, right, into in (
            (wz[rows], x, cross[number]),
            (wzz[rows], is_present[rows], gram[number]),
            (wz[rows, :1], x**2, squares),
        ):
            left, right = np.ascontiguousarray(left.T), np.ascontiguousarray(right, float)
            kernels.products.add_product(left, right, into)
    return _CellSums(cross, gram, squares, shape)


def _finish(sums: _CellSums) -> ndarray:
    """The slope, its standard error and the p-value, as (3, *cells)."""
    seasons, width, cells = sums.cross.shape
    cross = np.moveaxis(sums.cross, -1, 1)  # (season, cell, column)
    gram = np.moveaxis(sums.gram, -1, 1).reshape(seasons, -1, width, width)
    all_cross, all_gram = cross.sum(axis=0), gram.sum(axis=0)
    inverse = np.linalg.pinv(all_gram[:, :-1, :-1], 1e-12, hermitian=True)
    # x̃ = x − G·of_x, and ỹ = z·of_y.
    of_x = np.einsum("...ij,...j->...i", inverse, all_cross[:, :-1])
    of_y = -np.einsum("cij,cj->ci", inverse, all_gram[:, :-1, -1])
    of_y = np.column_stack([of_y, np.ones(len(of_y))])
    y_with_z = np.einsum("ci,scij->scj", of_y, gram)
    u = (of_y * cross).sum(axis=-1) - (y_with_z[..., :-1] * of_x).sum(axis=-1)
    d = np.broadcast_to((y_with_z * of_y).sum(axis=-1), u.shape)

    is_known = (gram[..., 0, 0] > 0).sum(axis=0) >= FEWEST_SEASONS
    is_known = is_known & (d.sum(axis=0) > 1e-10 * all_gram[:, -1, -1])
    squares = sums.squares[0]
    is_constant = squares - (of_x * all_cross[:, :-1]).sum(axis=1) <= 1e-13 * squares
    u, d = (u * ~is_constant)[:, is_known], d[:, is_known]
    found = np.full((3, cells), np.nan)
    found[:, is_known] = *ratio_of_sums(u, d), p_of_zero_mean(u)
    return found.reshape(3, *sums.shape)
