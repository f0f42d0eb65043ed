"""NetCDF files, read and written under one lock: netCDF-C is not thread-safe."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xarray as xr

# The lock that xarray takes itself, so that the user's own reading is safe beside ours.
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as LOCK

from ..inputs.units import Attrs
from . import untrusted
from .streaming import stream

_DECODING = ("_FillValue", "_Unsigned", "scale_factor", "add_offset")


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write plain arrays. Lazy ones are computed outside the lock, since they may read files."""
    import netCDF4

    _claim(path, dataset.nbytes + len(str(dataset.attrs)) + 1024 * (16 + len(dataset.variables)))
    with LOCK:
        file = netCDF4.Dataset(path, "w")
    try:
        lazy = []
        with LOCK:
            file.setncatts(dataset.attrs)
            for dim, size in dataset.sizes.items():
                file.createDimension(str(dim), size)
            for name, variable in dataset.variables.items():
                dims = tuple(map(str, variable.dims))
                native = variable.dtype.newbyteorder("=")
                target = file.createVariable(str(name), native, dims, fill_value=False)
                if variable.chunks:
                    lazy.append((variable.data, target))
                elif variable.size:
                    target[...] = variable.values
        for source, target in lazy:
            stream(source, target, LOCK)
        with LOCK:
            file.close()
    except BaseException as error:
        cause = _why_not_writable(path) if isinstance(error, RuntimeError) else None
        # A file that fails to close stays open, so deleting it would not give the room back.
        with LOCK, suppress(RuntimeError, OSError):
            os.truncate(path, 0)
            file.close()
        os.truncate(path, 0)
        raise cause or error from None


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

    with LOCK, netCDF4.Dataset(path) as file:
        return dict(file.__dict__), {*file.variables, *file.groups}


def read(path: Path, wanted: Callable[[Attrs], list[str]]) -> xr.Dataset:
    """The attributes, and the arrays that they call for."""
    import netCDF4

    with LOCK, netCDF4.Dataset(path) as file:
        attrs = dict(file.__dict__)
        file.set_auto_maskandscale(False)
        found = {name: file.variables[name] for name in wanted(attrs) if name in file.variables}
        untrusted.check_arrays({name: (v.dtype, v.shape) for name, v in found.items()}, str(path))
        variables = {
            name: (v.dimensions, v[...], {k: v.getncattr(k) for k in _DECODING if k in v.ncattrs()})
            for name, v in found.items()
        }
    return xr.decode_cf(
        xr.Dataset(variables, attrs=attrs), decode_times=False, decode_timedelta=False
    )
