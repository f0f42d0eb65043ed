"""Whole seasons: memory from day to day, and the hold on each site's highest values."""

import numpy as np
from numpy import ndarray

from .jit import kernel


@kernel
def remember(white: ndarray, steps: ndarray, shared: float, out: ndarray) -> None:
    """Give white noise (1 + day, series) memory, and write it to ``out`` (day, series).

    Row i of ``steps`` holds the standard deviation of a day's news and the weights of the three
    days before, when i days are known. The first row of ``white`` is common to the whole season.
    """
    series = white.shape[1]
    before, common, daily = np.zeros((3, series), white.dtype), shared**0.5, (1 - shared) ** 0.5
    for day in range(len(out)):
        step = steps[min(day, 3)]
        one, two, three = before[(day + 2) % 3], before[(day + 1) % 3], before[day % 3]
        for i in range(series):
            value = step[0] * white[day + 1, i] + step[1] * one[i] + step[2] * two[i]
            three[i] = value + step[3] * three[i]
            out[day, i] = common * white[0, i] + daily * three[i]


@kernel
def count_passes(
    values: ndarray, weight: ndarray, knots: ndarray, total: ndarray, count: ndarray
) -> None:
    """Count the fields (field, site) that pass each knot (knot, site), and sum their weights."""
    for field in range(len(values)):
        for site in range(values.shape[1]):
            knot = 0
            while knot < len(knots) and values[field, site] > knots[knot, site]:
                total[knot, site] += weight[field]
                count[knot, site] += 1
                knot += 1


@kernel
def bend(values: ndarray, source: ndarray, target: ndarray) -> None:
    """Map each site's values from its ``source`` knots (knot, site) to its ``target`` ones.

    Values below the first knot stay, and those above the last take its target.
    """
    last = len(source) - 1
    for field in range(len(values)):
        for site in range(values.shape[1]):
            value, knot = values[field, site], 0
            if value > source[0, site]:
                while knot < last and value > source[knot + 1, site]:
                    knot += 1
                values[field, site] = target[knot, site]
                if knot < last:
                    rise = target[knot + 1, site] - target[knot, site]
                    run = source[knot + 1, site] - source[knot, site]
                    values[field, site] += (value - source[knot, site]) * rise / run


@kernel
def extend_below(
    values: ndarray, scores: ndarray, start: ndarray, table: ndarray, step: float
) -> None:
    """Where a score (site, field) lies below its site's start, read its value from a table."""
    last = table.shape[1] - 1
    for site in range(len(scores)):
        for field in range(scores.shape[1]):
            if scores[site, field] < start[site]:
                place = min((start[site] - scores[site, field]) / step, last)
                knot = min(int(place), last - 1)
                rise = table[site, knot + 1] - table[site, knot]
                values[field, site] = table[site, knot] + (place - knot) * rise


@kernel
def set_components(white: ndarray, directions: ndarray, amplitudes: ndarray) -> None:
    """Replace the parts of each row of ``white`` that lie along orthonormal ``directions``."""
    by_site, total = np.ascontiguousarray(white.T), np.empty(len(white), white.dtype)
    steps = np.empty((len(directions), len(white)), white.dtype)
    for k, direction in enumerate(directions):
        total[:] = amplitudes[:, k]
        for site, weight in enumerate(direction):
            for day in range(len(total)):
                total[day] -= weight * by_site[site, day]
        steps[k] = total
    for day in range(len(white)):
        for k, direction in enumerate(directions):
            step = steps[k, day]
            for site in range(len(direction)):
                white[day, site] += step * direction[site]


@kernel
def autoregress(white: ndarray, start: ndarray, step: ndarray, view: ndarray, out: ndarray) -> None:
    """Fill ``out`` (season, day, series) from each season's ``start`` (season, state).

    The state holds the latest days and then the season's own terms. With a day's ``white`` noise
    after it, times ``step`` gives the next day. That day and those terms times ``view`` are seen.
    """
    series, size = out.shape[2], start.shape[1]
    state, today = np.empty(size + series), np.empty(series)
    out[:] = 0.0
    for season in range(len(out)):
        state[:size] = start[season]
        for day in range(out.shape[1]):
            state[size:], today[:] = white[season, day], 0.0
            for i in range(len(state)):
                for j in range(series):
                    today[j] += state[i] * step[i, j]
            for i in range(size - series - 1, -1, -1):
                state[i] = state[i - series] if i >= series else today[i]
            for i in range(2 * series):
                value = state[i] if i < series else state[size - 2 * series + i]
                for j in range(series):
                    out[season, day, j] += value * view[i, j]


@kernel
def spread(values: ndarray, site_of_cell: ndarray, out: ndarray) -> None:
    """Fill ``out`` (row, cell) from ``values`` (row, site), with NaN where a cell's site is −1."""
    for row in range(len(values)):
        for cell, site in enumerate(site_of_cell):
            out[row, cell] = values[row, site] if site >= 0 else np.nan
