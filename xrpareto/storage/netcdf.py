"""NetCDF files, through xarray's store, safe beside other threads and on a full disk."""

import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import xarray as xr
from numpy import ndarray
from xarray.backends import NetCDF4DataStore

from ..inputs.units import Attrs
from . import untrusted
from .streaming import Place, stream

# netCDF-C is not thread-safe, and older xarrays open and close files without their own lock.
_TURN = threading.Lock()


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[NetCDF4DataStore]:
    with _TURN:
        store = NetCDF4DataStore.open(path, mode)
    try:
        yield store
    finally:
        with _TURN:
            store.close()


@contextmanager
def _alone(store: NetCDF4DataStore) -> Iterator[NetCDF4DataStore]:
    """The store, with its lock held throughout, so that the user's own reading waits.

    `to_netcdf` takes that lock only for values, and crashes beside a thread that reads a file.
    """
    with _TURN:
        file = store.ds
        with store.lock:
            yield NetCDF4DataStore(file, lock=False)


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write plain arrays. Lazy ones are computed outside the lock, since they may read files."""
    _claim(path, dataset.nbytes + len(str(dataset.attrs)) + 1024 * (16 + len(dataset.variables)))
    lazy = {str(name): array for name, array in dataset.variables.items() if array.chunks}
    loaded = dataset.drop_vars(list(lazy))
    with _opened(path, "w") as store:
        try:
            with _alone(store) as held:
                loaded.dump_to_store(held, encoding={v: {"_FillValue": None} for v in loaded})
                for dim in (dim for dim in dataset.sizes if dim not in loaded.sizes):
                    held.ds.createDimension(dim, dataset.sizes[dim])
                for name, array in lazy.items():
                    native = array.dtype.newbyteorder("=")
                    held.ds.createVariable(name, native, array.dims, fill_value=False)
            for name, array in lazy.items():
                stream(array.data, partial(_put, store, name))
            with _TURN:
                store.close()  # here, because closing writes too
        except BaseException as error:
            cause = _why_not_writable(path) if isinstance(error, RuntimeError) else None
            # A file that fails to close stays open, so deleting it would not give the room back.
            with _TURN, suppress(RuntimeError, OSError):
                os.truncate(path, 0)
                store.close()
            os.truncate(path, 0)
            raise cause or error from None


def _put(store: NetCDF4DataStore, name: str, place: Place, block: ndarray) -> None:
    with _alone(store) as held:
        held.ds[name][place] = block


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
    with _opened(path, "r") as store, _alone(store) as held:
        return dict(held.get_attrs()), {*held.ds.variables, *held.ds.groups}


def read(path: Path, wanted: Callable[[Attrs], list[str]]) -> xr.Dataset:
    """The attributes, and the arrays that they call for."""
    with _opened(path, "r") as store, _alone(store) as held:
        attrs, arrays = dict(held.get_attrs()), held.ds.variables
        found = {name: arrays[name] for name in wanted(attrs) if name in arrays}
        untrusted.check_arrays({name: (v.dtype, v.shape) for name, v in found.items()}, str(path))
        dataset = xr.decode_cf(
            held,
            drop_variables=[name for name in arrays if name not in found],
            decode_times=False,
            decode_timedelta=False,
            decode_coords=False,
        ).load()
    dataset.set_close(None)
    return dataset
