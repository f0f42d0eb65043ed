"""Write a model beside its path and move it into place, so that a failure loses nothing."""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path

import xarray as xr

from ..numerics import interrupts
from ..runtime.messages import warn
from . import netcdf, zarr_store
from .header import array_names, read_settings
from .untrusted import RefusedError

_MOVING = threading.Lock()


def save(build: Callable[[], xr.Dataset], path: str | PathLike[str], overwrite: bool) -> None:
    """Check the path, and only then build the Dataset and write it."""
    target = _local(path).resolve()  # through a link, to what it points at
    with _MOVING:
        if not target.exists() and _previous(target).exists():
            os.replace(_previous(target), target)  # finish undoing a save that was killed
        is_zarr = _local(path).suffix.lower() == ".zarr" or target.is_dir()
        _check_target(target, overwrite)
    dataset = build()
    try:
        with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as folder:
            draft = Path(folder, target.name)
            (zarr_store if is_zarr else netcdf).write(dataset, draft)
            for file in filter(Path.is_file, [draft, *draft.rglob("*")]):
                with file.open("rb+") as handle:
                    os.fsync(handle.fileno())
            with _MOVING, interrupts.held():
                _check_target(target, overwrite)
                _keep_permissions(draft, target)
                _move(draft, target)
    except FileExistsError:
        raise
    except OSError as error:
        message = f"Cannot save {target}: {error.strerror or error}. Any earlier file is as it was."
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {target}: create the folder {target.parent} first.")
    additions = _additions(target) if target.exists() else None
    if target.is_dir() and additions is None:
        raise FileExistsError(
            f"{target} is a folder that holds something other than a saved model, and is never "
            "replaced. Choose another path."
        )
    if additions:
        raise FileExistsError(
            f"{target} holds {min(additions)!r} beside a saved model, and is never replaced. "
            "Move that out of it, or choose another path."
        )
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists. Pass overwrite=True to replace it.")


def _additions(path: Path) -> set[str] | None:
    """What was put into a saved model afterwards. None if it is not one that can be read."""
    try:
        attrs, names = (zarr_store if path.is_dir() else netcdf).contents(path)
        return names - set(array_names(read_settings(attrs, str(path))))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _keep_permissions(draft: Path, target: Path) -> None:
    if not target.exists() or draft.is_dir() != target.is_dir():
        return
    old_file = next(filter(Path.is_file, [target, *sorted(target.glob("*"))]))
    for entry in [*draft.rglob("*"), draft]:
        old = target if entry.is_dir() else old_file
        with suppress(PermissionError, AttributeError):  # only members may give a file to a group
            os.chown(entry, -1, old.stat().st_gid)
        shutil.copymode(old, entry)


def _previous(target: Path) -> Path:
    return target.with_name(f".{target.name}.xrpareto-previous")


def _move(draft: Path, target: Path) -> None:
    if not target.exists() or (draft.is_file() and target.is_file()):
        os.replace(draft, target)
        return
    # One rename cannot replace a folder. Between the two, `read` finds the earlier one.
    previous = _previous(target)
    _remove(previous)
    os.replace(target, previous)
    try:
        os.replace(draft, target)
    except BaseException:
        os.replace(previous, target)
        raise
    _remove(previous)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def read(path: str | PathLike[str]) -> xr.Dataset:
    """The settings, checked first, and then only the arrays that they name. The file is closed."""
    target = _local(path)
    if not target.exists() and _additions(previous := _previous(target)) is not None:
        warn(f"A save to {target} was interrupted. Opening the earlier model, {previous}.")
        target = previous
    if not target.exists():
        raise FileNotFoundError(f"There is no saved model at {target}. Check the path.")
    try:
        dataset = (zarr_store if target.is_dir() else netcdf).read(
            target, lambda attrs: array_names(read_settings(attrs, str(target)))
        )
    except (RefusedError, MemoryError, ImportError):
        raise
    except Exception as error:  # each library and codec has errors of its own
        raise ValueError(
            f"{target} cannot be read: it is cut short, damaged, or not an xrpareto model "
            f"({error}). Copy it or save it again."
        ) from error
    dataset.encoding["source"] = str(target)
    return dataset


def _local(path: str | PathLike[str]) -> Path:
    if "://" in os.fspath(path):
        raise ValueError(
            f"{path} is not a local path. For remote stores use model.to_dataset().to_zarr(url) "
            "and xp.load(xr.open_zarr(url))."
        )
    return Path(path).expanduser()
