"""A statistic of the record's own seasons."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.axes import check_names_are_free
from ...inputs.units import Attrs, about
from ...numerics.threads import blocks
from ...runtime.messages import plural, warn
from ..climate.climate import Scenario
from ..state import SeasonState
from .statistics import Statistic

_WHOLE = 0.95  # of a season's days
_TRIED, _HARMLESS = 16, 0.1  # simulated seasons; and standard deviations that gaps may change them


@dataclass(frozen=True, eq=False)
class Observed:
    """The statistic of some seasons, in the data's sign. It is NaN where gaps may change it."""

    state: SeasonState
    statistic: Statistic
    numbers: ndarray  # of the seasons, in the record's timetable
    values: ndarray  # (season, column)
    coverage: ndarray  # (season,): the share of the values that the record has

    def __getitem__(self, rows: ndarray) -> "Observed":
        return Observed(
            self.state, self.statistic, self.numbers[rows], self.values[rows], self.coverage[rows]
        )

    def whole(self) -> "Observed":
        """Without the seasons that have no value, and with a warning that names them."""
        is_missing, name = np.isnan(self.values), self.state.variable.name
        years = self.state.table.years[self.numbers]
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

        def laid_out(by_season: ndarray, fill: float) -> ndarray:
            out = np.full((*shape, *by_season.shape[1:]), fill, np.result_type(by_season, fill))
            out[place] = by_season
            return out

        check_names_are_free(dims, self.statistic.template.dims)
        record, covariate = self.state.record, self.state.covariate
        coords["coverage"] = xr.Variable(
            dims, laid_out(self.coverage, 0.0), about("share of the season's values in the record")
        )
        coords["is_train"] = xr.Variable(
            dims, laid_out(~record.is_held_out[self.numbers], False), about("is a training season")
        )
        if covariate is not None:
            covariate_values = laid_out(covariate.by_season[self.numbers], np.nan)
            coords["covariate"] = xr.Variable(dims, covariate_values, covariate.meaning.attrs())
        filled = laid_out(values, False if values.dtype == bool else np.nan)
        return self.statistic.label(filled, dims, attrs).assign_coords(coords)

    def _layout(self) -> tuple[tuple[str, ...], dict[str, xr.Variable], tuple[ndarray, ...]]:
        table = self.state.table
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
    state: SeasonState,
    statistic: Statistic,
    numbers: ndarray | None = None,
    scenario: Scenario | None = None,
) -> Observed:
    """The statistic of some of the record's seasons, or of all, perhaps shifted to a climate."""
    numbers = np.arange(len(state.changes)) if numbers is None else numbers
    risk, change = state.record.risk_by_season[numbers], state.changes[numbers]
    coverage, climate = np.isfinite(risk).mean(axis=1), state.variable.climate
    values = np.full((len(numbers), len(statistic.cells)), np.nan)
    whole = np.flatnonzero(coverage >= _WHOLE)
    if statistic.of_risk is not None:
        if scenario is not None:
            risk = climate.of_risk(state.variable.weights).moved(risk[..., None], change, scenario)[
                ..., 0
            ]
        values[whole] = statistic.of_risk(risk[whole]).reshape(len(whole), len(statistic.cells))
        return Observed(state, statistic, numbers, values, coverage)

    gaps = _GapCheck(state, statistic)
    for block in blocks(len(whole), 8 * state.simulator.block_size):
        rows = whole[block]
        fields = _fields(state, numbers[rows])
        if scenario is not None:
            fields = climate.moved(fields, change[rows], scenario)
        coverage[rows] = np.isfinite(fields).mean(axis=(1, 2))
        with np.errstate(all="ignore"):
            values[rows] = statistic.take(state.simulator, fields, numbers[rows])
            for row, field in zip(rows, fields, strict=True):
                values[row, gaps.matter(np.isnan(field))] = np.nan
    values[~np.isfinite(values)] = np.nan
    return Observed(state, statistic, numbers, values, coverage)


def _fields(state: SeasonState, numbers: ndarray) -> ndarray:
    """Some seasons of the record as (season, day, site)."""
    table, field, sites = state.table, state.record.field, state.variable.sites
    if field is None:
        raise ValueError(
            f"This model was saved without its record of {state.variable.name!r}, which "
            "was too large. It still knows r, so leave out of=, or fit it again from the data."
        )
    rows = np.flatnonzero(np.isin(table.number, numbers))
    values = field.compute_rows(rows)[:, sites.cells]
    return table[rows].by_season(values.astype(float))


class _GapCheck:
    """Judges a season's gaps by cutting them out of simulated seasons."""

    def __init__(self, state: SeasonState, statistic: Statistic) -> None:
        self._drawer, self._take = state.simulator, statistic.take
        self._setting = state.climate(None).scenario
        self._numbers = np.arange(np.clip(4 * self._drawer.block_size, 3, _TRIED))
        self._trial: tuple[ndarray, ndarray] | None = None

    def matter(self, is_gap: ndarray) -> ndarray:
        """The columns of the statistic that these gaps (day, site) change."""
        if not is_gap.any():
            return np.zeros(0, int)
        simulator, numbers = self._drawer, self._numbers
        if self._trial is None:
            fields = simulator.seasons(numbers, 0, self._setting)
            self._trial = fields, self._take(simulator, fields, numbers)
        fields, whole = self._trial
        change = abs(self._take(simulator, np.where(is_gap, np.nan, fields), numbers) - whole)
        harmless = _HARMLESS * whole.std(axis=0) + 1e-9 * abs(whole).max(axis=0)
        return np.flatnonzero(~(change.mean(axis=0) <= harmless))  # a NaN is no small change
