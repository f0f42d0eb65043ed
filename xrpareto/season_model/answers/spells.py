"""What counts as one event in a season, and its footprint."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..tail import Tail


@dataclass(frozen=True, eq=False)
class SpellRule:
    """A spell is a run of days on which r, or any site, reaches its level."""

    weights: ndarray
    tail: Tail
    level: float | None  # of r, with extremes high
    site_level: ndarray | None  # (site,), with extremes high; infinite where a site has none
    gap: int  # the most calm days that may lie inside a spell

    def find(self, seasons: ndarray) -> tuple[ndarray, ndarray]:
        """Each spell's (season, first day, length) in seasons (season, day, site), and its peak."""
        risk = self.tail.orient(np.einsum("ijk,k->ij", seasons, self.weights))
        is_extreme = risk >= (np.inf if self.level is None else self.level)
        if self.site_level is not None:
            is_extreme |= (self.tail.orient(seasons) >= self.site_level).any(axis=2)
        season, day = np.nonzero(is_extreme)
        is_new = (np.diff(season, prepend=-1) > 0) | (np.diff(day, prepend=0) > self.gap + 1)
        first, last = day[is_new], day[np.roll(is_new, -1)]
        spells = np.column_stack([season[is_new], first, last - first + 1])
        peaks = [risk[number, start : start + length].max() for number, start, length in spells]
        return spells, self.tail.orient(np.array(peaks))


def footprints(seasons: ndarray, spells: ndarray, tail: Tail, is_total: bool) -> ndarray:
    """Each site's sum or its extreme in each spell, as (spell, site)."""
    reduce = np.sum if is_total else np.max if tail is Tail.UPPER else np.min
    out = np.empty((len(spells), seasons.shape[2]))
    for row, (number, start, length) in enumerate(spells):
        out[row] = reduce(seasons[number, start : start + length], axis=0)
    return out
