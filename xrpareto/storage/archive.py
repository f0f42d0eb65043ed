"""Labelled pieces as plain numeric arrays and JSON, which any NetCDF or Zarr writer can hold."""

import copy
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray

from ..inputs.field import SMALL, Field
from ..inputs.meaning import Meaning
from ..inputs.predictors import Predictor
from ..inputs.space.grid import Grid
from ..inputs.time.calendar import Days, date_type
from ..inputs.time.layout import Layout
from ..inputs.types import Array
from ..inputs.values import Limits
from ..numerics.threads import blocks
from ..runtime import checks

Record = dict[str, Any]


def checksum(values: ndarray) -> int:
    """CRC-32 of the values as doubles, so that it outlasts a change of type or byte order.

    Zarr reads a lost chunk as zeros or NaN, without an error.
    """
    flat, crc = np.ravel(values), 0
    for block in blocks(len(flat), 2**20):
        doubles = flat[block].astype("<f8")
        doubles[np.isnan(doubles)] = np.nan
        crc = zlib.crc32(doubles.tobytes(), crc)
    return crc


def _plain(value: Any) -> Any:
    """Any attribute or label, as JSON can hold it."""
    if isinstance(value, ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str | int | float | None) else str(value)


def write_limits(limits: Limits) -> list[float | None]:
    """Bounds as JSON, which has no infinity."""
    return [float(end) if np.isfinite(end) else None for end in limits]


def read_limits(ends: Sequence[float | None]) -> Limits:
    """The inverse of `write_limits`."""
    low, high = ends
    return Limits(-np.inf if low is None else float(low), np.inf if high is None else float(high))


class Writer:
    """Collects arrays, and returns the JSON records that point to them."""

    def __init__(self) -> None:
        self.variables: dict[str, xr.Variable] = {}
        self.checksums: dict[str, int] = {}
        self.fields: list[Record] = []
        self._numbers: dict[int, int] = {}
        self._prefix = ""

    def within(self, prefix: str) -> "Writer":
        """A writer to the same file, whose arrays and dimensions have a prefix."""
        writer = copy.copy(self)
        writer._prefix = prefix
        return writer

    def array(self, name: str, values: Array, *dims: str) -> str:
        """Store an array. Axes without a given name get names of their own."""
        stored, dims = self._prefix + name, tuple(self._prefix + dim for dim in dims)
        if values.dtype == bool:
            values = values.astype(np.int8)
        elif values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
            # NetCDF has no other floats.
            values = values.astype(np.float32 if values.dtype.itemsize < 4 else float)
        if isinstance(values, ndarray):
            self.checksums[stored] = checksum(values)
            values = values.view()
            values.flags.writeable = False  # the Dataset shares the model's memory
        else:  # Zarr needs equal chunks
            values = values.rechunk(values.chunksize, method="tasks")
        further_dims = (f"{stored}_{axis}" for axis in range(len(dims), values.ndim))
        self.variables[stored] = xr.Variable((*dims, *further_dims), values)
        return name

    def days(self, name: str, days: Days, *dims: str) -> Record:
        """Dates and times of day, apart, so that no reader reinterprets the calendar."""
        stamps = days.stamps
        if stamps.dtype.kind == "M":
            kind: Record = {"dtype": stamps.dtype.name}
            clock = (stamps - stamps.astype("M8[D]")).astype("m8[ns]").astype(np.int64)
        else:
            kind = {"calendar": stamps[0].calendar, "has_year_zero": stamps[0].has_year_zero}
            seconds = np.array([(t.hour * 60 + t.minute) * 60 + t.second for t in stamps], np.int64)
            clock = seconds * 10**9 + [1000 * t.microsecond for t in stamps]
        if days.layout is not None:
            member, size = next(iter(days.layout.sizes.items()))
            member_coords = {key: c for key, c in days.layout.coords.items() if c.dims == (member,)}
            kind["members"] = {
                "dim": member,
                "size": size,
                "coords": self.coords(f"{name}_member", member_coords),
                "member": self.array(f"{name}_member", days.run.astype(np.int32), *dims),
            }
        return kind | {
            "dim": days.dim,
            "date": self.array(f"{name}_date", days.keys.astype(np.int32), *dims),
            "nanosecond": self.array(f"{name}_nanosecond", clock.astype(float), *dims),
        }

    def coords(self, name: str, variables: dict[str, xr.Variable]) -> Record:
        """The user's own coordinates."""
        coords = {}
        for number, (key, coord) in enumerate(variables.items()):
            attrs = {str(k): _plain(v) for k, v in coord.attrs.items()}
            record = coords[key] = {"dims": coord.dims, "attrs": attrs}
            if coord.dtype.kind in "iuf" and coord.ndim:
                record["array"] = self.array(f"{name}_coord{number}", coord.values)
            elif coord.dtype.kind in "mM":
                record |= {
                    "values": coord.values.astype(np.int64).tolist(),
                    "dtype": coord.dtype.name,
                }
            elif coord.size and all(isinstance(label, bytes) for label in coord.values.flat):
                # A member's label names its random streams, so it must come back as it was.
                text = np.char.decode(coord.values.astype(bytes), "latin-1")
                record |= {"values": text.tolist(), "dtype": "bytes"}
            else:
                dtype = coord.dtype.name if coord.dtype.kind in "biuf" else "str"
                record |= {"values": _plain(coord.values), "dtype": dtype}
        return coords

    def grid(self, name: str, grid: Grid) -> Record:
        """A grid."""
        location = {
            axis: None if values is None else self.array(f"{name}_{axis}", values)
            for axis, values in (("lat", grid.lat), ("lon", grid.lon))
        }
        return {
            "sizes": grid.sizes,
            "coords": self.coords(name, grid.coords),
            "references": grid.references,
        } | location

    def field(self, field: Field) -> int:
        """The number of a field among those stored; parts that share one store it once."""
        if id(field) not in self._numbers:
            number = self._numbers[id(field)] = len(self.fields)
            name = f"predictor{number}"
            values = field.kept if field.values.nbytes <= SMALL else field.values.data
            self.fields.append(
                {
                    "meaning": asdict(field.meaning),
                    "days": self.days(name, field.days),
                    "grid": self.grid(name, field.grid),
                    "values": self.array(name, values),
                }
            )
        return self._numbers[id(field)]

    def predictors(self, name: str, predictors: Sequence[Predictor]) -> list[Record]:
        """The predictors of a part."""
        return [
            {
                "field": self.field(p.field),
                "cells": self.array(f"{name}_cells{number}", p.cells),
                "is_local": p.is_local,
                "level": p.level,
                "spread": p.spread,
            }
            for number, p in enumerate(predictors)
        ]


def stays_lazy(array: xr.Variable) -> bool:
    """Whether an array is large, and was opened lazily."""
    return bool(array.chunks) and array.nbytes > SMALL


class Reader:
    """The inverse of `Writer`."""

    def __init__(self, dataset: xr.Dataset, checksums: dict[str, int]) -> None:
        self.dataset, self.checksums = dataset, checksums
        self._read = 0  # settings may name one array many times
        self._prefix = ""

    def within(self, prefix: str) -> "Reader":
        """The inverse of `Writer.within`."""
        reader = copy.copy(self)
        reader._prefix = prefix
        return reader

    def array(self, name: str, *shape: int | None) -> ndarray:
        """A checked array in memory. Kernels trust a ``shape``, in which None is any length."""
        name = self._prefix + name
        if name not in self.dataset.variables:
            raise ValueError(f"the array {name!r} is missing")
        values = self.dataset[name].values
        if name in self.checksums and checksum(values) != self.checksums[name]:
            raise ValueError(f"the array {name!r} is not as it was saved")
        lengths = zip(values.shape, shape, strict=False)
        if shape and (values.ndim != len(shape) or any(b not in (None, a) for a, b in lengths)):
            raise ValueError(f"the array {name!r} has the wrong shape")
        self._read += values.nbytes
        checks.memory(self._read, "This model", "Load it on a larger machine.")
        # The model must not share the user's memory, but a huge predictor is not worth doubling.
        return values if values.nbytes > SMALL else values.copy()

    def typed(self, name: str, dtype: type, *shape: int | None) -> ndarray:
        """An `array` in the layout and the type that a kernel takes."""
        return np.ascontiguousarray(self.array(name, *shape), dtype)

    def put(self, name: str, values: ndarray) -> str:
        """Add or replace an array, for a migration. The user's Dataset stays as it is."""
        stored = self._prefix + name
        self.checksums.pop(stored, None)
        self.dataset[stored] = [f"{stored}_new{axis}" for axis in range(values.ndim)], values
        return name

    def days(self, record: Record) -> Days:
        """A time axis."""
        keys = self.array(record["date"]).astype(np.int64)
        clock = self.array(record["nanosecond"]).astype(np.int64)
        year, month, day = keys // 10000, keys // 100 % 100, keys % 100
        if "dtype" in record:
            dates = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]") + (day - 1)
            stamps = dates.astype(record["dtype"])
            stamps += clock.astype("m8[ns]").astype(f"m8[{np.datetime_data(stamps.dtype)[0]}]")
        else:
            second, micro = np.divmod(clock // 1000, 10**6)
            parts = zip(
                year, month, day, second // 3600, second // 60 % 60, second % 60, micro, strict=True
            )
            kind = date_type(record["calendar"])
            stamps = np.array([kind(*p, has_year_zero=record["has_year_zero"]) for p in parts])
        if "members" not in record:
            return Days(record["dim"], stamps, keys)
        members, (_, first, date) = record["members"], np.unique(keys, True, True)
        layout = Layout(
            sizes={members["dim"]: members["size"], record["dim"]: len(first)},
            roles=("member",),
            coords=self.coords(members["coords"])
            | Days(record["dim"], stamps[first], keys[first]).coords,
        )
        place = self.array(members["member"], len(keys)).astype(np.int64) * len(first) + date
        return Days(record["dim"], stamps, keys, layout, place)

    def coords(self, record: Record) -> dict[str, xr.Variable]:
        """The user's own coordinates."""

        def values(coord: Record) -> ndarray:
            if "array" in coord:
                return self.array(coord["array"])
            if coord["dtype"] == "bytes":
                return np.char.encode(np.array(coord["values"], str), "latin-1")
            return np.array(coord["values"], coord["dtype"])

        return {key: xr.Variable(c["dims"], values(c), c["attrs"]) for key, c in record.items()}

    def grid(self, record: Record) -> Grid:
        """A grid."""
        coords = self.coords(record["coords"])
        size = math.prod(record["sizes"].values())
        lat, lon = (record[axis] and self.array(record[axis], size) for axis in ("lat", "lon"))
        return Grid(record["sizes"], coords, lat, lon, record["references"])

    def field(self, record: Record) -> Field:
        """A field, which stays lazy if it is large and was opened so."""
        days, grid, name = self.days(record["days"]), self.grid(record["grid"]), record["values"]
        is_lazy = name in self.dataset and stays_lazy(self.dataset.variables[name])
        values = self.dataset[name].data if is_lazy else self.array(name, len(days), *grid.shape)
        return Field(
            Meaning(**record["meaning"]), days, grid, xr.Variable((days.dim, *grid.dims), values)
        )

    def predictors(self, records: list[Record], fields: list[Field]) -> tuple[Predictor, ...]:
        """The predictors of a part."""
        return tuple(
            Predictor(
                fields[p["field"]], self.array(p["cells"]), p["is_local"], p["level"], p["spread"]
            )
            for p in records
        )
