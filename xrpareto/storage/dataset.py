"""A model as a Dataset. Released formats must open for ever: see docs/format.md."""

from collections.abc import Callable
from typing import TypeVar

import xarray as xr

from ..inputs.field import Field
from . import untrusted
from .archive import Reader, Record, Writer, stays_lazy
from .header import array_names, read_settings, saved_format, write_settings
from .migrations import migrate

Model = TypeVar("Model")


class PluginError(ValueError):
    """The file is sound, but this environment lacks what it needs."""


def to_dataset(write: Callable[[Writer], Record]) -> xr.Dataset:
    """The arrays that ``write`` stores as variables, and its settings as JSON in one attribute."""
    out = Writer()
    settings = write(out)
    attrs = write_settings(settings | {"fields": out.fields, "checksums": out.checksums})
    return xr.Dataset(out.variables, attrs=attrs)


def from_dataset(
    dataset: xr.Dataset, read: Callable[[Reader, Record, list[Field]], Model]
) -> Model:
    """Rebuild a model with ``read``, or say what is wrong with the Dataset or its file."""
    source = dataset.encoding.get("source", "The Dataset")
    try:
        settings = read_settings(dataset.attrs, source)
        arrays = {
            name: dataset.variables[name] for name in array_names(settings) if name in dataset
        }
        for name, array in arrays.items():
            untrusted.check_codecs(array.encoding, name, source)
        loaded = {name: (a.dtype, a.shape) for name, a in arrays.items() if not stays_lazy(a)}
        untrusted.check_arrays(loaded, source)
        reader = Reader(xr.Dataset(arrays), settings["checksums"])
        migrate(settings, reader, saved_format(dataset.attrs))
        fields = [reader.field(record) for record in settings["fields"]]
        return read(reader, settings, fields)
    except untrusted.RefusedError:
        raise
    except PluginError as error:
        raise ValueError(f"{source} {error}") from None
    except (LookupError, TypeError, AttributeError, ValueError, OSError, RuntimeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{source} is damaged: {cause}. Copy it or save it again.") from error
