"""What a result declares of itself, so that no plot has to guess.

The declaration is one attribute, in JSON, and so it survives a file. But xarray also keeps the
first result's attributes when it joins several. A declaration therefore holds the sums of the
numbers that it was made for, and says no more than its kind of a result that has other numbers.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.units import Meaning
from .climates import NamedClimate

_ATTRIBUTE = "evt_answer"


class Kind(StrEnum):
    """The kinds of result that `xrpareto.plot` draws."""

    LEVELS = "levels"
    PERIODS = "periods"
    ATTRIBUTION = "attribution"
    SYNTHESIS = "synthesis"
    CHECK = "check"
    QUANTILES = "quantiles"
    FIDELITY = "fidelity"
    DRIVERS = "drivers"


_ENDS = ("", "_low", "_high")
_CHANGES = tuple(f"intensity_change{end}" for end in (*_ENDS, "_unweighted"))
# The variables of each kind that are in the data's units: its levels, and its differences.
_IN_UNITS: dict[Kind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    Kind.LEVELS: (("level", "interval_low", "interval_high", "gev_level"), ()),
    Kind.PERIODS: (("value",), ()),
    Kind.ATTRIBUTION: (("value",), _CHANGES),
    Kind.SYNTHESIS: ((), _CHANGES),
    Kind.CHECK: (("observed", "simulated_low", "simulated_high"), ()),
    Kind.QUANTILES: (("observed", "shifted", "expected", "expected_low", "expected_high"), ()),
    Kind.FIDELITY: ((), ()),
    Kind.DRIVERS: ((), ()),
}
_MAIN = {Kind.LEVELS: "level", Kind.PERIODS: "period", Kind.ATTRIBUTION: "intensity_change"}


class Backdrop(NamedTuple):
    """What a plot of one climate shows behind a result's own numbers.

    For several sites, ``record`` is (site, season), and ``levels`` (period, site) tell them apart.
    """

    record: ndarray = np.zeros(0)  # the record's seasons, moved to that climate
    period: ndarray = np.zeros(0)
    levels: ndarray = np.zeros((3, 0))  # at those periods, with the two ends of their intervals

    def record_at(self, level: xr.DataArray) -> ndarray:
        """The record of the one site that has these levels along ``period``."""
        if self.record.ndim == 1:
            return self.record
        row = abs(self.period - level.period.values[0]).argmin()
        is_site = np.isclose(self.levels[row], level.values[0], rtol=1e-5, atol=0)
        records = np.unique(self.record[is_site], axis=0)
        return records[0] if len(records) == 1 else np.zeros(0)

    def converted(self, factor: float, offset: float) -> "Backdrop":
        """In other units."""
        return Backdrop(self.record * factor + offset, self.period, self.levels * factor + offset)


@dataclass(frozen=True)
class Declaration:
    """The first climate is that of the question. Those that it is set against follow."""

    kind: Kind
    climates: Sequence[NamedClimate] = ()
    backdrops: Mapping[str, Backdrop] = field(default_factory=dict)  # by the climate's name
    is_current: bool = True  # False if the result's attributes belong to other numbers

    @property
    def in_units(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the levels and of the differences that are in the data's units."""
        return _IN_UNITS[self.kind]

    @property
    def backdrop(self) -> Backdrop:
        """That of the question's climate, which may be empty."""
        return next(iter(self.backdrops.values()), Backdrop())

    def others_in(self, result: xr.Dataset) -> list[NamedClimate]:
        """The climates that a result, which may be a selection, is still set against."""
        if "against" not in result.coords:
            return list(self.climates[1:])
        by_name = {climate.name: climate for climate in self.climates[1:]}
        labels = map(str, result.coords["against"].values.flat)
        return [by_name.get(label, NamedClimate(label)) for label in labels]

    def added_to(self, result: xr.Dataset, along: Sequence[object] = ()) -> xr.Dataset:
        """The result with this declaration. ``along`` are the dimensions of what was asked."""
        stored: dict[str, object] = {
            "kind": self.kind,
            "climates": [_stored_climate(climate) for climate in self.climates],
            "backdrops": {
                name: [_rounded(values) for values in backdrop]
                for name, backdrop in self.backdrops.items()
            },
        }
        if self.kind in _MAIN:
            cells, sums = _sums(result[_MAIN[self.kind]], along)
            stored |= {"along": list(map(str, along)), "cells": cells, "sums": _rounded(sums)}
        return result.assign_attrs({_ATTRIBUTE: json.dumps(stored, separators=(",", ":"))})

    @classmethod
    def of(cls, result: xr.Dataset) -> "Declaration | None":
        """That of a result, or None if it is not one."""
        if _ATTRIBUTE not in result.attrs:
            return _of_earlier_release(result)
        stored = json.loads(result.attrs[_ATTRIBUTE])
        kind = Kind(stored["kind"])
        climates = [_read_climate(**climate) for climate in stored["climates"]]
        backdrops = {
            name: Backdrop(*map(np.array, parts)) for name, parts in stored["backdrops"].items()
        }
        if kind in _MAIN and _MAIN[kind] in result:
            cells, sums = _sums(result[_MAIN[kind]], stored["along"])
            is_part = cells < stored["cells"]  # of a map, which has no backdrop to get wrong
            if not (
                is_part or np.isclose(sums[:, None], stored["sums"], 1e-5, 0).any(axis=1).all()
            ):
                return cls(kind, is_current=False)
        return cls(kind, climates, backdrops)


def _sums(main: xr.DataArray, along: Sequence[object]) -> tuple[int, ndarray]:
    """How many values there are for each thing that was asked, and the sum of their sizes."""
    others = [dim for dim in main.dims if dim not in along]
    sums = abs(main).where(np.isfinite(main), 0).sum(others)
    return main.size // max(sums.size, 1), sums.values.ravel()


def _rounded(values: ndarray) -> list[object]:
    return np.vectorize(lambda x: float(f"{x:.6g}"), otypes=[float])(values).tolist()


def _stored_climate(climate: NamedClimate) -> dict[str, object]:
    covariates = [(meaning.name, meaning.units) for meaning in climate.covariates]
    return asdict(climate) | {"covariates": covariates}


def _read_climate(
    name: str, values: list[float], covariates: list[list[str]], year: int | None
) -> NamedClimate:
    return NamedClimate(name, tuple(values), tuple(Meaning(n, u) for n, u in covariates), year)


def _of_earlier_release(result: xr.Dataset) -> Declaration | None:
    """Results that were written to a file before 0.5 are known by their variables."""
    marks = {
        Kind.SYNTHESIS: ("kind", "source"),
        Kind.ATTRIBUTION: ("probability_ratio", "return_period"),
        Kind.CHECK: ("simulated_low",),
        Kind.LEVELS: ("level", "is_bound"),
        Kind.PERIODS: ("period", "is_bound"),
    }
    kind = next((kind for kind, names in marks.items() if all(n in result for n in names)), None)
    if kind is None:
        return None
    backdrops = {
        name: Backdrop(
            np.array(parts["record"]),
            np.array(parts.get("period", [])),
            np.array([parts.get(key, []) for key in _IN_UNITS[Kind.LEVELS][0][:3]]),
        )
        for name, parts in json.loads(result.attrs.get("evt_sketch", "{}")).items()
    }
    return Declaration(kind, climates_in_attrs(result), backdrops)


def climates_in_attrs(result: xr.Dataset) -> list[NamedClimate]:
    """The climates that a result without a declaration names. A list has only one covariate."""
    if "climate" not in result.attrs:
        return []
    first = NamedClimate.from_attrs(result.attrs)
    if "against" in result.attrs:
        return [first, NamedClimate.from_attrs(result.attrs, "against")]
    names, values = (
        np.ravel(result.coords.get(key, [])) for key in ("against", "against_covariate")
    )
    return [first] + [
        replace(
            first,
            name=str(name),
            values=(float(value), *first.values[1:]),
            year=int(name) if str(name).isdigit() else None,
        )
        for name, value in zip(names, values, strict=False)
    ]
