"""The GPD of the excesses before any tree: its shape, its bound and its starting scale."""

from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.meaning import Meaning
from ...inputs.tidying import tidy_array
from ...numerics import gpd
from ...numerics.losses import ExcessLoss
from ...numerics.threads import blocks
from ...runtime.slips import not_a_dataset

# For a site to have a scale of its own. With fewer, its error is about a half.
_FEWEST_EXCESSES = 5
_MOST_DOUBLES = 2**25


def precision(values: int) -> type[np.floating]:
    """That of an array over events and sites. A huge one has single precision, to save memory."""
    return np.float32 if values > _MOST_DOUBLES else np.float64


def excesses(values: ndarray, threshold: ndarray) -> ndarray:
    """(site, event): how far each value lies above its threshold, and 0 if it does not."""
    excess = np.empty(values.shape[::-1], precision(values.size))
    np.subtract(values.T, threshold[:, None], out=excess)
    return np.fmax(excess, 0, out=excess)


def upper_bounds(choice: Any, excess: ndarray, events: Events) -> ndarray:
    """m: the excess that each site's end point must lie above."""
    largest = excess.max(axis=1).astype(float)
    if isinstance(choice, str) and choice == "observed":
        return largest
    if isinstance(choice, str) and choice == "local_fit":
        scale, shape = gpd.fit_each(excess.astype(float, copy=False))
        bounded = (shape < 0) & ((excess > 0).sum(axis=1) >= _FEWEST_EXCESSES)
        return np.where(bounded, -scale / shape, largest)
    bound = events.tail.orient(np.asarray(_physical(choice, events))) - events.local_threshold
    if not (valid := np.isfinite(bound) & (bound >= largest * (1 - 1e-6))).all():
        site = int(np.argmin(valid))
        record = events.tail.orient((events.local_threshold + largest)[site])
        raise ValueError(
            f"upper_bound is missing, or passed by the training data, at {(~valid).sum()} sites. "
            f"At {events.sites.place(site)}, {events.meaning.name!r} reaches {record:.4g}. Give a "
            "bound beyond the record at every site, on the scale of the response."
        )
    return np.maximum(bound, largest)


def _physical(choice: Any, events: Events) -> ndarray | float:
    not_a_dataset(choice, "upper_bound")
    if isinstance(choice, str) and not any(character.isdigit() for character in choice):
        raise ValueError(
            "upper_bound must be 'observed', 'local_fit', a DataArray, or a value such as "
            f"'9 K', not {choice!r}."
        )
    if not np.ndim(getattr(choice, "magnitude", choice)):
        return events.meaning.level(choice, "upper_bound")
    values = events.sites.grid.read(choice, "upper_bound")[events.sites.cells]
    attrs = tidy_array(choice).attrs if isinstance(choice, xr.DataArray) else {}
    units = Meaning.read("upper_bound", attrs).units
    factor, offset = events.meaning.conversion_from(units, "upper_bound") if units else (1, 0)
    return values * factor + offset


def floors(bound: ndarray, shape: float) -> ndarray:
    """The least scale that keeps the end point, −a/ξ, above the bound."""
    return max(-shape, 0) * bound


def sample_rows(excess: ndarray, most: int, seed: int) -> ndarray:
    """The site and event of all excesses, or of a seeded sample, without listing them all."""
    before = np.r_[0, np.cumsum((excess > 0).sum(axis=1))]
    if before[-1] <= most:
        return np.array(np.nonzero(excess))
    picks = np.sort(np.random.default_rng(seed).choice(before[-1], most, False, shuffle=False))
    ends = picks.searchsorted(np.asarray(before))
    events = [
        np.flatnonzero(row)[picks[ends[site] : ends[site + 1]] - before[site]]
        for site, row in enumerate(excess)
    ]
    return np.array([np.arange(len(excess)).repeat(np.diff(ends)), np.concatenate(events)])


def site_starts(excess: ndarray, floor: ndarray, shape: float, common: float) -> ndarray:
    """Each site's maximum-likelihood θ, or the common one where it has too few excesses."""
    scale = gpd.fit_scale(excess.astype(float, copy=False), shape)[0]
    # A bound can force the scale above its best value; θ then starts small but alive.
    free = np.maximum(scale - floor, 0.01 * scale)
    return np.where((excess > 0).sum(axis=1) >= _FEWEST_EXCESSES, np.log(free), common)


class Starts:
    """The starting θ of each site: its own, or one for all where that validates better."""

    def __init__(
        self, excess: ndarray, bound: ndarray, shape: float, rows: ndarray, fold: ndarray
    ) -> None:
        """``rows`` holds the site and the event of each row, and ``fold`` is by event."""
        self.site, event = rows
        floor = floors(bound, shape)
        self.loss = ExcessLoss(excess[self.site, event].astype(float), floor[self.site], shape)
        both: dict[int | None, tuple[ndarray, ndarray]] = {}
        held_out = np.zeros(2)
        for left_out in (None, *np.unique(fold[event]).tolist()):
            seen = fold != left_out
            common = self.loss.subset(seen[event]).best_constant()
            parts = blocks(len(floor), 2**21 // len(seen))
            by_site = np.concatenate(
                [site_starts(excess[p, seen], floor[p], shape, common) for p in parts]
            )
            both[left_out] = by_site, np.full(len(floor), common)
            unseen = self.loss.subset(~seen[event])
            held_out += [unseen.value(s[self.site[~seen[event]]]).sum() for s in both[left_out]]
        self.is_common = bool(held_out[1] < held_out[0])
        self.by_site = {left_out: pair[self.is_common] for left_out, pair in both.items()}

    def __call__(self, left_out: int | None) -> ndarray:
        """The start of each row, estimated without one fold."""
        return self.by_site[left_out][self.site]
