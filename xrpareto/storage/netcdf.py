"""NetCDF files. Xarray encodes and decodes them, under one lock: netCDF-C is not thread-safe."""

import errno
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr
from numpy import ndarray
from xarray.backends import NetCDF4DataStore

from ..inputs.meaning import Attrs
from . import untrusted
from .streaming import Place, stream

if TYPE_CHECKING:
    from netCDF4 import Variable

# The lock that xarray's stores have by default, so that the user's own reading waits for us.
# `to_netcdf` and `open_dataset` take it only for some steps, and fail beside a thread that reads.
_LOCK = inspect.signature(NetCDF4DataStore).parameters["lock"].default


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write plain arrays. Lazy ones are computed outside the lock, since they may read files."""
    import netCDF4

    _claim(path, dataset.nbytes + len(str(dataset.attrs)) + 1024 * (16 + len(dataset.variables)))
    lazy = {str(name): array for name, array in dataset.variables.items() if array.chunks}
    loaded = dataset.drop_vars(list(lazy))
    with _LOCK:
        file = netCDF4.Dataset(path, "w")
    try:
        with _LOCK:
            plain = {name: {"_FillValue": None} for name in loaded}
            loaded.dump_to_store(NetCDF4DataStore(file, lock=False), encoding=plain)
            for dim in (dim for dim in dataset.sizes if dim not in loaded.sizes):
                file.createDimension(str(dim), dataset.sizes[dim])
        for name, array in lazy.items():
            native, dims = array.dtype.newbyteorder("="), tuple(map(str, array.dims))
            with _LOCK:
                target = file.createVariable(name, native, dims, fill_value=False)
            stream(array.data, partial(_put, target))
        with _LOCK:
            file.close()
    except BaseException as error:
        cause = _why_not_writable(path) if isinstance(error, RuntimeError) else None
        # A file that fails to close stays open, so deleting it would not give the room back.
        with _LOCK, suppress(RuntimeError, OSError):
            os.truncate(path, 0)
            file.close()
        os.truncate(path, 0)
        raise cause or error from None


def _put(target: "Variable", place: Place, block: ndarray) -> None:
    with _LOCK:
        target[place] = block


def _claim(path: Path, size: int) -> None:
    """Meet a lack of room here, where the error names it: HDF5's does not."""
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise
    path.unlink()


def _why_not_writable(path: Path) -> OSError | None:
    try:
        with path.open("ab") as file:
            file.write(bytes(2**20))
    except OSError as error:
        return error
    return None


def contents(path: Path) -> tuple[Attrs, set[str]]:
    """A file's attributes, and the names of its variables and groups."""
    import netCDF4

    with _LOCK, netCDF4.Dataset(path) as file:
        return dict(file.__dict__), {*file.variables, *file.groups}


def read(path: Path, wanted: Callable[[Attrs], list[str]]) -> xr.Dataset:
    """The attributes, and the arrays that they call for."""
    import netCDF4

    with _LOCK, netCDF4.Dataset(path) as file:
        names = wanted(dict(file.__dict__))
        found = {name: file.variables[name] for name in names if name in file.variables}
        untrusted.check_arrays({name: (v.dtype, v.shape) for name, v in found.items()}, str(path))
        dataset = xr.decode_cf(
            NetCDF4DataStore(file, lock=False),
            drop_variables=[name for name in file.variables if name not in found],
            decode_times=False,
            decode_timedelta=False,
            decode_coords=False,
        ).load()
    dataset.set_close(None)
    return dataset
