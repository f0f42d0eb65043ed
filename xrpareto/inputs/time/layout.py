"""Runs of days side by side: the members of an ensemble, and the starts of forecasts.

The model sees them laid end to end, as rows. A row's place is its number in the user's array.
"""

from dataclasses import dataclass

import dask.array
import numpy as np
import xarray as xr
from numpy import ndarray

from ...numerics.caching import cached_property
from ..axes import check_names_are_free
from ..types import Array, Data


@dataclass(frozen=True, eq=False)
class Layout:
    """The dimensions of the runs, and then that of the days within a run."""

    sizes: dict[str, int]
    roles: tuple[str, ...]  # "member" or "start", for each dimension but the last
    coords: dict[str, xr.Variable]

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the dimensions."""
        return tuple(self.sizes.values())

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        """Each run's labels, by role."""
        names = [
            [label_text(v) for v in self.coords[dim].values]
            if dim in self.coords
            else list(map(str, range(size)))
            for dim, size in list(self.sizes.items())[:-1]
        ]
        return [
            {
                role: role_names[i]
                for role, role_names, i in zip(self.roles, names, run, strict=True)
            }
            for run in np.ndindex(self.shape[:-1])
        ]

    def runs_of(self, other: "Layout") -> ndarray:
        """For each run of another layout, the run here that has its labels, or −1."""
        run_of = {tuple(labels.values()): run for run, labels in enumerate(self.labels)}
        keys = (tuple(labels.get(role, "") for role in self.roles) for labels in other.labels)
        return np.array([run_of.get(key, -1) for key in keys])

    def covered(self, chosen: ndarray, places: ndarray) -> ndarray:
        """Which places lie in the smallest rectangle that holds the ``chosen`` ones."""
        pairs = zip(*(np.unravel_index(p, self.shape) for p in (places, chosen)), strict=True)
        return np.logical_and.reduce([np.isin(index, used) for index, used in pairs])

    def read_mask(self, mask: xr.DataArray) -> ndarray:
        """A boolean array over some of these dimensions, at each place."""
        index = {dim: self.coords[str(dim)].values for dim in mask.indexes if dim in self.coords}
        return mask.reindex(index, fill_value=False).variable.set_dims(self.sizes).values.ravel()

    def unstack(self, result: Data, dim: str, places: ndarray) -> Data:
        """Give rows the user's dimensions. A hole in their rectangle is NaN, or False."""
        taken = {*result.dims, *(result.data_vars if isinstance(result, xr.Dataset) else ())}
        check_names_are_free(taken - {dim}, self.sizes)
        found = [np.unique(i, return_inverse=True) for i in np.unravel_index(places, self.shape)]
        used = {name: used_labels for name, (used_labels, _) in zip(self.sizes, found, strict=True)}
        row = np.full([len(used_labels) for used_labels in used.values()], -1)
        row[tuple(inverse for _, inverse in found)] = np.arange(len(places))

        def spread(variable: xr.Variable) -> xr.Variable:
            if dim not in variable.dims:
                return variable
            axis: int = variable.dims.index(dim)
            dims = (*variable.dims[:axis], *self.sizes, *variable.dims[axis + 1 :])
            return xr.Variable(dims, _spread(variable.data, axis, row), variable.attrs)

        taken = {dim, *self.coords, *self.sizes}  # such as the scalar `number` of a reanalysis
        coords = {n: spread(c.variable) for n, c in result.coords.items() if n not in taken}
        coords |= {n: c.isel({d: used[str(d)] for d in c.dims}) for n, c in self.coords.items()}
        if isinstance(result, xr.DataArray):
            return xr.DataArray(spread(result.variable), coords, name=result.name)
        return xr.Dataset({n: spread(v.variable) for n, v in result.items()}, coords, result.attrs)


def label_text(label: object) -> str:
    """One spelling for 1 and 1.0, and for a date at any precision."""
    if isinstance(label, np.datetime64):
        return str(label.astype("M8[s]"))
    return (
        str(int(label)) if isinstance(label, float | np.floating) and label % 1 == 0 else str(label)
    )


def _spread(values: Array, axis: int, row: ndarray) -> Array:
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    if not np.array_equal(row.ravel(), np.arange(row.size)):
        values = np.take(values, np.maximum(row.ravel(), 0), axis=axis)
    if (row < 0).any():
        holes = (row < 0).reshape(-1, *(1,) * len(after))
        values = np.where(holes, {"b": False, "i": 0}.get(values.dtype.kind, np.nan), values)
    if isinstance(values, dask.array.Array):  # a plain reshape would join each run's chunks
        length, lead = row.shape[-1], (slice(None),) * axis
        runs = [values[*lead, i : i + length] for i in range(0, row.size, length)]
        values = dask.array.stack(runs, axis)
    return values.reshape(*before, *row.shape, *after)
