"""The events, places and resampled seasons that checks look at."""

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.space import sphere
from ...inputs.types import Place, Places, TimeSelection
from ..parts.state import EventState


def judged_events(state: EventState, time: TimeSelection, purpose: str) -> tuple[ndarray, str]:
    """The event days to judge the model on, and what kind they are."""
    rows, sample = state.judged_days(time, purpose)
    if not state.events.is_event[rows].any():
        raise ValueError(
            f"{purpose} needs events, and these {sample} days have none. Use more days."
        )
    return rows[state.events.is_event[rows]], sample


def find_places(events: Events, places: Places, count: int = 4) -> dict[str, int]:
    """The site of each named place. By default, sites spread over the region."""
    sites = events.sites
    if places is None:
        region = np.flatnonzero(events.in_region)
        region = region if len(region) >= count else np.arange(len(sites))
        points = sphere.vectors(sites.lat[region], sites.lon[region])
        chosen = [np.argmin(((points - points.mean(axis=0)) ** 2).sum(axis=1))]
        while len(chosen) < min(count, len(region)):
            gaps = ((points[:, None] - points[chosen]) ** 2).sum(axis=2).min(axis=1)
            chosen.append(np.argmax(gaps))
        return {sites.place(site): int(site) for site in region[chosen]}
    if not len(places):
        raise ValueError("places is empty. Give at least one (lat, lon), or None.")
    if isinstance(places, Mapping):
        return {str(name): sites.nearest(point, repr(name)) for name, point in places.items()}
    given = cast(Sequence[Place], [places] if np.ndim(places) == 1 else places)
    return {sites.place(site): site for site in (sites.nearest(p, "A place") for p in given)}


def resample_seasons(events: Events, rng: np.random.Generator) -> ndarray:
    """The training days of as many seasons as there are, drawn with replacement.

    Each member's seasons count as seasons of their own.
    """
    rows = np.flatnonzero(events.is_train)
    rows = rows[np.argsort(events.member_season[rows], kind="stable")]
    seasons = np.split(rows, np.flatnonzero(np.diff(events.member_season[rows])) + 1)
    if len(seasons) < 3:
        raise ValueError("Resampling seasons needs at least three of them. Use a longer record.")
    return np.concatenate([seasons[i] for i in rng.integers(len(seasons), size=len(seasons))])


def beside(result: xr.Dataset, array: xr.DataArray, common: Collection[str]) -> xr.DataArray:
    """An array that can join a result without being aligned with it.

    If the result uses the names of its grid for another grid, they get the array's name as a
    suffix. Scalar coordinates are dropped, since they would then describe every variable.
    """
    array = array.drop_vars([name for name, coord in array.coords.items() if not coord.ndim])
    array.attrs = {key: value for key, value in array.attrs.items() if key != "grid_mapping"}
    labels = {*array.dims, *array.coords} - set(common)
    shared = [name for name in labels if name in result.variables or name in result.dims]
    if all(array[name].variable.equals(result[name].variable) for name in shared):
        return array
    return array.rename({name: f"{name}_{array.name}" for name in labels})
