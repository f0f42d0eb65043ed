"""A coarse record on a finer axis, with NaN between its values."""

import numpy as np
from numpy import ndarray

from .calendar import date_text
from .steps import Steps

_EVEN = 0.15  # of a gap: how much the next may differ from it, as months do


def padded_seasons(values: ndarray, steps: Steps) -> str:
    """In words with the cure, if some site of ``values`` (row, site) has seasons like that.

    Such a value may be the total since the one before or that of one step, so the user must say.
    """
    ends, season = steps.ends, np.cumsum(np.diff(steps.years, prepend=steps.years[0]) != 0)
    is_known = ~np.isnan(values)
    is_alone = is_known[1:-1] & ~is_known[2:] & ~is_known[:-2]
    for site in np.flatnonzero(is_alone.any(axis=0)).tolist():
        rows = np.flatnonzero(is_known[:, site])
        gaps = np.diff(ends[rows])
        is_even = (np.diff(rows)[1:] > 1) & (abs(np.diff(gaps)) <= _EVEN * gaps[1:])
        rows, gaps = rows[2:][is_even], gaps[1:][is_even]
        covered = np.bincount(season[rows], gaps, minlength=1)
        is_padded = (covered > steps.in_season / 2) & (np.bincount(season[rows], minlength=1) > 2)
        if (is_listed := is_padded[season[rows]]).any():
            first, last = (date_text(key) for key in steps.days.keys[rows[is_listed][[0, -1]]])
            dim, step = steps.days.dim, steps.step.text(int(np.median(gaps[is_listed])))
            return (
                f"a value only every {step}{' at some site' * (values.shape[1] > 1)} from about "
                f"{first} to {last}, with NaN between, and such seasons count as incomplete. If "
                f"each value covers that time, fit {'that site alone, ' * (values.shape[1] > 1)}"
                f"without the empty rows: x.dropna({dim!r})."
            )
    return ""
