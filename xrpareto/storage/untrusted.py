"""Checks of a file from someone else, made before any of its values is decoded."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..runtime import checks

_PLAIN_CODECS = {
    *("blosc", "zstd", "zlib", "gzip", "bz2", "lzma", "lz4"),
    *("bytes", "transpose", "shuffle", "crc32c", "sharding_indexed"),
}
CODEC_KEYS = ("compressor", "compressors", "filters", "codecs", "index_codecs", "serializer")


class RefusedError(ValueError):
    """The file is not read, for a reason that the message gives in full."""


def check_arrays(arrays: Mapping[str, tuple[object, Sequence[int]]], source: str) -> None:
    """Each array, given as its type and its shape, holds numbers, and all of them fit in memory."""
    size = 0
    for name, (dtype, shape) in arrays.items():
        if not isinstance(dtype, np.dtype) or dtype.kind not in "iuf":
            raise RefusedError(f"{source} is not read: its array {name!r} does not hold numbers.")
        size += dtype.itemsize * math.prod(map(int, shape))
    checks.memory(
        1.5 * size,
        f"Loading {source}",
        "Keep large predictors lazy: xp.load(xr.open_dataset(path, chunks={})).",
    )


def check_codecs(description: Mapping[str, object], name: str, source: str) -> None:
    """A Zarr codec can run any code, as ``pickle`` does, so only plain compressors pass."""
    for codec in _codecs(description):
        if codec.removeprefix("numcodecs.") not in _PLAIN_CODECS:
            raise RefusedError(
                f"{source} is not read: its array {name!r} uses the codec {codec!r}, which "
                "xrpareto does not write and which could run code. Ask for a plain copy."
            )


def _codecs(description: Mapping[str, object]) -> Iterator[str]:
    for key in CODEC_KEYS:
        value = description.get(key)
        for codec in value if isinstance(value, list | tuple) else [value] * (value is not None):
            for method in ("get_config", "to_dict"):  # an open store has objects in place of JSON
                codec = getattr(codec, method)() if hasattr(codec, method) else codec
            if not isinstance(codec, Mapping):
                yield str(codec)
                continue
            names = [str(codec[key]) for key in ("id", "name") if key in codec]
            yield from names or ["unnamed"]
            if (
                isinstance(inner := codec.get("configuration"), Mapping)
                and "sharding_indexed" in names
            ):
                yield from _codecs(inner)
