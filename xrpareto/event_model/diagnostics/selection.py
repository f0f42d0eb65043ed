"""The events, places and resampled seasons that checks look at."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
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
