"""Runs of one value that last far longer than a site's own weather allows."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from ..numerics import kernels
from .findings import Fault, Finding
from .readings import Readings

# Real spells last longer than a Markov chain's. So a run must be 1.6 times as surprising as the
# worst in a hundred records of that chain, and five times as surprising as the longest run of a
# usual year.
_OVER_CHANCE, _OVER_USUAL = 1.6, 5
# The chain is worse where spells usually last over a week, as in dry climates, and for values
# above the lowest, as for snow that lies still. Such runs need half as much again.
_USUAL_DAYS, _MORE = 7, 1.5
_FEWEST_DAYS, _FEWEST_STEPS = 7, 5


def find_runs(readings: Readings) -> Iterator[Finding]:
    """Each run whose surprise, −log P(it lasts so long), is too great."""
    schedule, days = readings.schedule, readings.schedule.days
    least = -_OVER_CHANCE * np.log(0.01 / (readings.screened * len(days)))
    runs = kernels.screening.surprising_runs(
        readings.values,
        np.array([end.reduce(readings.values, axis=1) for end in (np.fmin, np.fmax)]),
        schedule.month,
        schedule.member_year,
        len(schedule.years),
        least,
        _OVER_USUAL,
    )
    for site, first, last, surprise, steepest in runs:
        series = readings.values[site]
        steps = int(np.isfinite(series[first : last + 1]).sum())
        is_long = days.ordinal[last] - days.ordinal[first] + 1 >= _FEWEST_DAYS
        is_long &= steps >= _FEWEST_STEPS
        usual_days = schedule.step / steepest  # in the month whose spells are shortest
        if usual_days > _USUAL_DAYS or series[first] > readings.ordered[site, 0]:
            is_long &= surprise > _MORE * least
        if is_long and not _is_approached(series, first, schedule.steps_apart):
            value = "zero" if series[first] == 0 else readings.amount(series[first])
            evidence = f"all {steps:,} readings have the same value, {value}"
            yield readings.finding(Fault.RUN, site, (first, last), evidence, surprise)


def _is_approached(series: ndarray, first: int, steps_apart: ndarray) -> bool:
    """Whether values glide into this run, or into most runs of its value, as a river dries up.

    They do so if three steps lead straight to it, the last from the outer tenth of the others. The
    lowest value is not among those, since dry days may be most of them.
    """
    value = series[first]
    is_at = series == value
    starts = np.flatnonzero(is_at[3:] & ~is_at[2:-1] & (steps_apart[3:] == 1)) + 3
    starts = starts[~np.isnan(series[starts - 1])]
    paths, others = (
        series[starts[:, None] + np.arange(-3, 1)],
        series[~is_at & (series > np.nanmin(series))],
    )
    if not (len(starts) and len(others)):
        return False
    low, high = np.quantile(others, [0.1, 0.9])
    falls = (np.diff(paths) <= 0).all(axis=1) & (paths[:, -2] <= low)
    rises = (np.diff(paths) >= 0).all(axis=1) & (paths[:, -2] >= high)
    glides = falls | rises
    return bool(glides[starts == first].any() or glides.mean() > 0.5)
