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
def set_component(white: ndarray, direction: ndarray, series: ndarray) -> None:
    """Replace the part of each row of ``white`` that lies along a unit vector."""
    for day in range(len(white)):
        step = series[day]
        for i in range(len(direction)):
            step -= white[day, i] * direction[i]
        for i in range(len(direction)):
            white[day, i] += step * direction[i]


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
