"""The attributes of a saved model: its format, and its settings as JSON with their checksum."""

import json
import re
import zlib

import xarray as xr

from .._version import __version__
from ..inputs.meaning import Attrs
from .archive import Record
from .untrusted import RefusedError

FORMAT = 6
_FORMAT_KEY, _SETTINGS_KEY, _CHECKSUM_KEY = (
    "xrpareto_format",
    "xrpareto_settings",
    "xrpareto_checksum",
)


def holds_model(dataset: xr.Dataset) -> bool:
    """Whether a Dataset claims to be a model."""
    return _FORMAT_KEY in dataset.attrs


def write_settings(settings: Record) -> Attrs:
    """The attributes of a model with these settings."""
    text = json.dumps(settings)
    return {
        "title": "xrpareto model: open it with xrpareto.load",
        "xrpareto_version": __version__,
        _FORMAT_KEY: FORMAT,
        _SETTINGS_KEY: text,
        _CHECKSUM_KEY: _checksum(text),
    }


def read_settings(attrs: Attrs, source: str) -> Record:
    """The settings, if they are a model's, of a known format, and as they were saved."""
    if _FORMAT_KEY not in attrs:
        raise RefusedError(
            f"{source} is not an xrpareto model: it has no {_FORMAT_KEY!r} attribute. Open data "
            "with xarray, and save a model with model.save()."
        )
    found, text = str(attrs[_FORMAT_KEY]), str(attrs.get(_SETTINGS_KEY))
    if found.isdigit() and int(found) > FORMAT:
        raise RefusedError(
            f"{source} has format {found}, from a newer xrpareto; version {__version__} reads "
            f"formats up to {FORMAT}. Upgrade xrpareto."
        )
    if found not in map(str, range(1, FORMAT + 1)) or _checksum(text) != attrs.get(_CHECKSUM_KEY):
        raise RefusedError(
            f"{source} is damaged: its settings are not as they were saved. Copy it again."
        )
    return json.loads(text)


def saved_format(attrs: Attrs) -> int:
    """The format of a model whose settings were read."""
    return int(str(attrs[_FORMAT_KEY]))


def array_names(settings: Record) -> list[str]:
    """Every array that belongs to the model. Large lazy fields have no checksum."""
    names = {*settings["checksums"], *(field["values"] for field in settings["fields"])}
    return sorted(name for name in names if re.fullmatch(r"\w+", name))


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"
