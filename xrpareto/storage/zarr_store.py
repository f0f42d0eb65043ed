"""Zarr stores on a local disk."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.meaning import Attrs
from ..runtime.messages import optional
from . import untrusted
from .streaming import stream

_METADATA = ("zarr.json", ".zattrs", ".zgroup", ".zarray", ".zmetadata", ".DS_Store")


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write plain arrays, in Zarr format 2."""
    zarr = optional("zarr", "zarr", "Saving to Zarr")
    # Zarr goes on writing an array's other chunks after one has failed, and so would bring back a
    # draft that we have removed. So it only encodes all but the lazy values, and we write them.
    files: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(files)
    dataset.to_zarr(store, zarr_format=2, consolidated=True, compute=False)
    for key, content in files.items():
        (path / key).parent.mkdir(parents=True, exist_ok=True)
        (path / key).write_bytes(content.to_bytes())
    for name, variable in dataset.variables.items():
        if variable.chunks:
            stream(variable.data, zarr.open_array(path / str(name), mode="r+").set_basic_selection)


def _attributes(path: Path) -> Attrs:
    if (path / "zarr.json").exists():
        return json.loads((path / "zarr.json").read_text("utf-8"))["attributes"]
    return json.loads((path / ".zattrs").read_text("utf-8"))


def contents(path: Path) -> tuple[Attrs, set[str]]:
    """A store's attributes, and the names of its arrays and of whatever else is in it."""
    names = {entry.name for entry in path.iterdir() if entry.name not in _METADATA}
    inside = (entry for name in names for entry in (path / name).rglob("*"))
    strays = [
        e for e in inside if e.name not in _METADATA and not re.fullmatch(r"c|[\d.]+", e.name)
    ]
    return _attributes(path), names | {str(entry.relative_to(path)) for entry in strays}


def read(path: Path, wanted: Callable[[Attrs], list[str]]) -> xr.Dataset:
    """The attributes, and the arrays that they call for."""
    zarr, attrs = optional("zarr", "zarr", "Loading from Zarr"), _attributes(path)
    names = [name for name in wanted(attrs) if (path / name).is_dir()]
    for name in names:
        for file in (path / name / "zarr.json", path / name / ".zarray"):
            if file.exists():
                untrusted.check_codecs(json.loads(file.read_text("utf-8")), name, str(path))
    arrays = {name: zarr.open_array(path / name, mode="r") for name in names}
    # A chunk is decoded whole, even if it is larger than its array.
    sizes = {
        name: (a.dtype, np.maximum(a.shape, a.shards or a.chunks)) for name, a in arrays.items()
    }
    untrusted.check_arrays(sizes, str(path))
    variables = {
        name: ([f"{name}_{i}" for i in range(a.ndim)], a[...]) for name, a in arrays.items()
    }
    return xr.Dataset(variables, attrs=attrs)
