"""A statistic of the record's own seasons."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.axes import check_names_are_free
from ..inputs.units import Attrs, about
from ..numerics.threads import blocks
from ..runtime.messages import plural, warn
from .climate import Setting
from .fitted import Seasons
from .statistics import Measure

_WHOLE = 0.95  # of a season's days
_TRIED, _HARMLESS = 16, 0.1  # simulated seasons; and standard deviations that gaps may change them


@dataclass(frozen=True, eq=False)
class Observed:
    """The statistic of some seasons, in the data's sign. It is NaN where gaps may change it."""

    seasons: Seasons
    measure: Measure
    numbers: ndarray  # of the seasons, in the record's timetable
    values: ndarray  # (season, column)
    coverage: ndarray  # (season,): the share of the values that the record has

    def __getitem__(self, rows: ndarray) -> "Observed":
        return Observed(
            self.seasons, self.measure, self.numbers[rows], self.values[rows], self.coverage[rows]
        )

    def whole(self) -> "Observed":
        """Without the seasons that have no value, and with a warning that names them."""
        is_missing, name = np.isnan(self.values), self.seasons.drawer.meaning.name
        years = self.seasons.record.table.years[self.numbers]
        if is_missing.all():
            raise ValueError(
                f"Gaps in {name!r} change this statistic in every season that was asked for, so it "
                "was not observed. Choose one that needs only the sites and days with data."
            )
        if len(spoiled := np.unique(years[is_missing.any(axis=1)])):
            listed = ", ".join(map(str, spoiled[:6])) + ", …" * (len(spoiled) > 6)
            count = plural(is_missing.any(axis=1).sum(), "season")
            warn(
                f"Gaps would change the statistic in {count} of {name!r} ({listed}). Those are "
                "left out, or NaN where the gaps are."
            )
        return self[~is_missing.all(axis=1)]

    def label(self, values: ndarray, attrs: Attrs) -> xr.DataArray:
        """Values (season, column) along ``year``, and along the members if there are any."""
        dims, coords, place = self._layout()
        shape = [len(coords[dim]) for dim in dims]

        def laid_out(own: ndarray, fill: float) -> ndarray:
            out = np.full((*shape, *own.shape[1:]), fill, np.result_type(own, fill))
            out[place] = own
            return out

        check_names_are_free(dims, self.measure.template.dims)
        record, covariate = self.seasons.record, self.seasons.covariate
        coords["coverage"] = xr.Variable(
            dims, laid_out(self.coverage, 0.0), about("share of the season's values in the record")
        )
        coords["is_train"] = xr.Variable(
            dims, laid_out(~record.is_held_out[self.numbers], False), about("is a training season")
        )
        if covariate is not None:
            own = laid_out(covariate.by_season[self.numbers], np.nan)
            coords["covariate"] = xr.Variable(dims, own, covariate.meaning.attrs())
        filled = laid_out(values, False if values.dtype == bool else np.nan)
        return self.measure.label(filled, dims, attrs).assign_coords(coords)

    def _layout(self) -> tuple[tuple[str, ...], dict[str, xr.Variable], tuple[ndarray, ...]]:
        table = self.seasons.record.table
        years, column = np.unique(table.years[self.numbers], return_inverse=True)
        coords = {
            "year": xr.Variable("year", years, {"long_name": "year in which the season ends"})
        }
        layout, member = table.days.layout, table.days.member_dim
        if layout is None or member is None:
            return ("year",), coords, (column,)
        check_names_are_free(["year"], [member])
        coords[member] = layout.coords.get(
            member, xr.Variable(member, np.arange(layout.sizes[member]))
        )
        return (member, "year"), coords, (table.runs[self.numbers], column)


def observe(
    seasons: Seasons,
    measure: Measure,
    numbers: ndarray | None = None,
    setting: Setting | None = None,
) -> Observed:
    """The statistic of some of the record's seasons, or of all, perhaps shifted to a climate."""
    numbers = np.arange(len(seasons.changes)) if numbers is None else numbers
    risk, change = seasons.record.risk_by_season[numbers], seasons.changes[numbers]
    coverage, climate = np.isfinite(risk).mean(axis=1), seasons.drawer.climate
    values = np.full((len(numbers), len(measure.cells)), np.nan)
    whole = np.flatnonzero(coverage >= _WHOLE)
    if measure.of_risk is not None:
        if setting is not None:
            risk = climate.of_risk(seasons.weights).shifted(risk[..., None], change, setting)[
                ..., 0
            ]
        values[whole] = measure.of_risk(risk[whole]).reshape(len(whole), len(measure.cells))
        return Observed(seasons, measure, numbers, values, coverage)

    gaps = _GapCheck(seasons, measure)
    for own in blocks(len(whole), 8 * seasons.drawer.block_size):
        rows = whole[own]
        fields = _fields(seasons, numbers[rows])
        if setting is not None:
            fields = climate.shifted(fields, change[rows], setting)
        coverage[rows] = np.isfinite(fields).mean(axis=(1, 2))
        with np.errstate(all="ignore"):
            values[rows] = measure.take(seasons.drawer, fields, numbers[rows])
            for row, field in zip(rows, fields, strict=True):
                values[row, gaps.matter(np.isnan(field))] = np.nan
    values[~np.isfinite(values)] = np.nan
    return Observed(seasons, measure, numbers, values, coverage)


def _fields(seasons: Seasons, numbers: ndarray) -> ndarray:
    """Some seasons of the record as (season, day, site)."""
    table, field = seasons.record.table, seasons.record.field
    if field is None:
        raise ValueError(
            f"This model was saved without its record of {seasons.drawer.meaning.name!r}, which "
            "was too large. It still knows r, so leave out of=, or fit it again from the data."
        )
    rows = np.flatnonzero(np.isin(table.number, numbers))
    values = field.compute_rows(rows)[:, seasons.drawer.sites.cells]
    return table[rows].by_season(values.astype(float))


class _GapCheck:
    """Judges a season's gaps by cutting them out of simulated seasons."""

    def __init__(self, seasons: Seasons, measure: Measure) -> None:
        self._drawer, self._take = seasons.drawer, measure.take
        self._setting = seasons.climate(None).setting
        self._numbers = np.arange(np.clip(4 * self._drawer.block_size, 3, _TRIED))
        self._trial: tuple[ndarray, ndarray] | None = None

    def matter(self, is_gap: ndarray) -> ndarray:
        """The columns of the statistic that these gaps (day, site) change."""
        if not is_gap.any():
            return np.zeros(0, int)
        drawer, numbers = self._drawer, self._numbers
        if self._trial is None:
            fields = drawer.seasons(numbers, 0, self._setting)
            self._trial = fields, self._take(drawer, fields, numbers)
        fields, whole = self._trial
        change = abs(self._take(drawer, np.where(is_gap, np.nan, fields), numbers) - whole)
        harmless = _HARMLESS * whole.std(axis=0) + 1e-9 * abs(whole).max(axis=0)
        return np.flatnonzero(~(change.mean(axis=0) <= harmless))  # a NaN is no small change
