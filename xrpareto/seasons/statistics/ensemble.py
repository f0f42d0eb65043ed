"""The seasons of a climate or forecast model, brought to the record's climate and units."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs import tables
from ...inputs.field import Field, choose_response
from ...inputs.tidying import tidy
from ...inputs.time.timeline import find_members
from ...inputs.time.timetable import Timetable
from ...numerics.threads import blocks
from ...runtime.messages import plural
from ...screening.readings import Readings
from ...screening.running_totals import refuse_running_totals
from ..state import SeasonState
from ..variable import Variable
from .day_maps import DayMap, persistence
from .statistic import Statistic

_FEWEST_SEASONS = 30  # with fewer, an ensemble knows no more than a short record does
_WHOLE = 0.95  # of a season's days. It lets a 360-day calendar stand in for the real one
_SAMPLED_VALUES = 2**24  # that the maps of days are fitted to, and that are in memory at once


class Runs(NamedTuple):
    """A statistic of the ensemble's seasons, with its extremes high."""

    mapped: ndarray  # (season, column), in the record's mean climate
    raw: ndarray | None  # only converted to the record's units, if that was asked and can be done
    years: ndarray
    persistence: tuple[float, float]  # of the record's days, and of the ensemble's


@dataclass(frozen=True, eq=False)
class _Source:
    """One variable of the ensemble, on the model's dates and sites."""

    field: Field
    cells: ndarray
    table: Timetable

    def seasons(self, numbers: ndarray) -> ndarray:
        """(season, day, site). Absent days repeat the last one, and too many make a season NaN."""
        rows = np.flatnonzero(np.isin(self.table.number, numbers))
        values = self.field.compute_rows(rows)[:, self.cells]
        refuse_running_totals(Readings.of(self.field, values, self.cells, self.field.days[rows]))
        values = self.table[rows].by_season(values)
        is_known = np.isfinite(values)
        if is_known.all():
            return values
        day = np.maximum.accumulate(is_known * np.arange(values.shape[1])[:, None], axis=1)
        values = np.take_along_axis(values, np.maximum(day, is_known.argmax(axis=1)[:, None]), 1)
        values[(is_known.mean(axis=1) < _WHOLE).any(axis=1)] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Raw runs at the model's sites."""

    state: SeasonState
    sources: list[_Source]
    covariate_values: ndarray  # (season, covariate), about their own mean

    @classmethod
    def read(cls, data: xr.DataArray | xr.Dataset, state: SeasonState) -> "Ensemble":
        """Understand it, without computing it."""
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise TypeError(f"ensemble must be a DataArray or a Dataset, not {type(data)}.")
        if any(record.field is None for record in state.records):
            raise ValueError(
                "ensemble is mapped to the record's days, and this model was saved without its "
                "record, which was too large. Fit it again from the data."
            )
        arrays = tables.daily_variables(tidy(data))
        names = state.names
        if len(names) == 1 and names[0] not in arrays:
            names = [choose_response(arrays, names[0] if len(arrays) > 1 else None)]
        if missing := [name for name in names if name not in arrays]:
            raise ValueError(f"ensemble lacks {missing}. Give a Dataset with all of {names}.")
        sources: list[_Source] = []
        for name, variable in zip(names, state.variables, strict=True):
            field = Field.read(
                arrays[name], record=True, members=find_members(arrays[name], "auto")
            )
            variable.meaning.check_same_quantity(field.meaning, "ensemble")
            table = sources[0].table if sources else _whole_seasons(field, state)
            sources.append(_Source(field.during(table.days), _cells(field, variable), table))
        years = sources[0].table.years
        values = [
            [c.in_year(int(y), "The ensemble's year") for c in state.covariates] for y in years
        ]
        return cls(state, sources, np.array(values) - np.mean(values, axis=0))

    def take(self, statistic: Statistic, *, with_raw: bool = False) -> Runs:
        """One pass over a sample fits the maps of days, and another takes the statistic."""
        state, years = self.state, self.sources[0].table.years
        size = sum(source.field.grid.size for source in self.sources) * len(state.table.season)
        at_once = max(_SAMPLED_VALUES // size, 10)
        sampled = np.unique(np.linspace(0, len(years) - 1, min(at_once, len(years))).astype(int))
        first = next(self._blocks([sampled]))
        training = np.flatnonzero(~state.record.is_held_out)
        training = training[:: 1 + len(training) // at_once]
        climate = state.mean_climate if state.covariates else None
        record = np.concatenate([x for _, x in state.field_blocks(training, climate)])
        _check_enough(len(first[0]) * len(years) // len(sampled), self.sources[0].field.name)
        columns, waves = (
            state.simulator.columns,
            state.table.season.waves(state.table.season.harmonics),
        )
        maps = [
            DayMap.fit(
                first[1][..., part],
                self.covariate_values[first[0]],
                record[..., part],
                waves,
                v.limits,
            )
            for part, v in zip(columns, state.variables, strict=True)
        ]

        def mapped(numbers: ndarray, fields: ndarray) -> ndarray:
            each = zip(maps, columns, strict=True)
            return np.dstack(
                [m(fields[..., part], self.covariate_values[numbers]) for m, part in each]
            )

        def taken(fields: ndarray, numbers: ndarray) -> ndarray:
            if statistic.earlier:  # where a run has no year before, another stands in for it
                fields = np.hstack([np.roll(fields[:, -statistic.earlier :], 1, axis=0), fields])
            values = statistic.take(state.simulator, fields.astype(record.dtype), numbers)
            return statistic.tail.orient(np.asarray(values, float))

        units = self._conversions() if with_raw else None
        parts = [np.arange(len(years))[block] for block in blocks(len(years), at_once)]
        kept, found, raw = [], [], []
        for numbers, fields in [first] if len(parts) == 1 else self._blocks(parts):
            if len(numbers):
                kept.append(numbers)
                found.append(taken(mapped(numbers, fields), numbers))
                raw += [] if units is None else [taken(fields * units[0] + units[1], numbers)]
        memories = persistence(record), persistence(mapped(*first))
        return Runs(
            np.vstack(found), np.vstack(raw) if raw else None, years[np.hstack(kept)], memories
        )

    def _blocks(self, parts: list[ndarray]) -> Iterator[tuple[ndarray, ndarray]]:
        """The whole seasons among each list of numbers, with their values."""
        for numbers in parts:
            fields = np.dstack([source.seasons(numbers) for source in self.sources])
            is_whole = np.isfinite(fields).all(axis=(1, 2))
            yield numbers[is_whole], fields[is_whole]

    def _conversions(self) -> ndarray | None:
        """The factor and the offset (2, site) to the record's units, if all can be converted."""
        each = []
        for source, variable in zip(self.sources, self.state.variables, strict=True):
            units, ours = source.field.meaning.units, variable.meaning
            try:
                ends = (
                    (1, 0) if units in ("", ours.units) else ours.daily_conversion_from(units, "")
                )
            except ValueError:
                return None
            each += [ends] * len(source.cells)
        return np.transpose(each)


def _whole_seasons(field: Field, state: SeasonState) -> Timetable:
    table = Timetable(state.table.season, field.days)
    table = table[np.flatnonzero(table.is_regular)]
    is_whole = np.bincount(table.number) >= _WHOLE * len(table.season)
    _check_enough(is_whole.sum(), field.name)
    return table[np.flatnonzero(is_whole[table.number])]


def _check_enough(seasons: int, name: str) -> None:
    if seasons < _FEWEST_SEASONS:
        raise ValueError(
            f"The ensemble of {name!r} has {plural(seasons, 'whole season')} on the model's dates "
            f"and at all of its sites, and needs {_FEWEST_SEASONS}. Give it more members or years, "
            "or fit only the months and sites that it has."
        )


def _cells(field: Field, variable: Variable) -> ndarray:
    """The ensemble's cell for each site. One series stands for another, wherever it lies."""
    sites = variable.sites
    if len(sites) == 1 == field.grid.size:
        return np.zeros(1, int)
    cells = sites.grid.locate(field.grid)[sites.cells]
    if (cells < 0).any():
        raise ValueError(
            f"The ensemble of {field.name!r} lacks {plural((cells < 0).sum(), 'site')} of the "
            f"model's {len(sites):,}. Bring it to them first, as with "
            "ensemble.interp(lat=record.lat, lon=record.lon, method='nearest')."
        )
    return cells
