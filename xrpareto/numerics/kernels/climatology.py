"""Trend, climatology and trailing means of (day, cell) arrays.

Days are added one at a time and in order, so no result depends on how the record is chunked.
The running sums of a cell are its first value (which centres the rest), and then for each calendar
date: n, Σt, Σt², Σx, Σx², Σxt. The baseline's dates come first. A second set of dates may follow,
for other days that enter the trend.
"""

import numpy as np
from numpy import ndarray

from .jit import kernel


@kernel
def add_times(x: ndarray, t: ndarray, date: ndarray, lo: int, hi: int, sums: ndarray) -> None:
    """Add to n, Σt and Σt² (date, 3, cell) where cells ``lo:hi`` have data. Date −1 is skipped."""
    for day in range(len(x)):
        if date[day] < 0:
            continue
        row, now, into = x[day, lo:hi], t[day], sums[date[day]]
        n, st, stt = into[0, lo:hi], into[1, lo:hi], into[2, lo:hi]
        for cell in range(hi - lo):
            present = 0.0 if np.isnan(row[cell]) else 1.0
            n[cell] += present
            st[cell] += present * now
            stt[cell] += present * now * now


@kernel
def add_values(
    x: ndarray, t: ndarray, date: ndarray, lo: int, hi: int, centre: ndarray, sums: ndarray
) -> None:
    """Add cells ``lo:hi`` of ``x`` to Σx, Σx² and Σxt (date, 3, cell). Date −1 is skipped."""
    first = centre[lo:hi]
    for day in range(len(x)):
        if date[day] < 0:
            continue
        row, now, into = x[day, lo:hi], t[day], sums[date[day]]
        sx, sxx, sxt = into[0, lo:hi], into[1, lo:hi], into[2, lo:hi]
        for cell in range(hi - lo):
            first[cell] = row[cell] if np.isnan(first[cell]) else first[cell]
        for cell in range(hi - lo):
            value = 0.0 if np.isnan(row[cell]) else row[cell] - first[cell]
            sx[cell] += value
            sxx[cell] += value * value
            sxt[cell] += value * now


@kernel
def mark_present(x: ndarray, date: ndarray, lo: int, hi: int, seen: ndarray) -> None:
    """Note in ``seen`` (date, cell) where cells ``lo:hi`` of ``x`` have data."""
    for day in range(len(x)):
        row, into = x[day, lo:hi], seen[date[day], lo:hi]
        for cell in range(hi - lo):
            into[cell] |= not np.isnan(row[cell])


@kernel
def finish(centre: ndarray, sums: ndarray, lag: ndarray, least_run: float) -> ndarray:
    """Stack the trend, each date's mean and each date's deviation.

    ``lag`` holds the days from each date to each other one in its window, and NaN outside it. A
    cell has a trend if the sum of squares of its times, within dates, passes ``least_run``.
    """
    dates, cells = len(lag), len(centre)
    out = np.zeros((1 + 2 * dates, cells))
    rise, run = np.zeros(cells), np.zeros(cells)
    for date in range(dates):  # within dates: across them, the seasonal cycle passes for a trend
        for cell in range(cells):
            n = sx = st = stt = sxt = 0.0
            for slot in range(date, len(sums), dates):
                s = sums[slot]
                n, st, stt = n + s[0, cell], st + s[1, cell], stt + s[2, cell]
                sx, sxt = sx + s[3, cell], sxt + s[5, cell]
            if n > 1:
                rise[cell] += sxt - sx * st / n
                run[cell] += stt - st * st / n
    for cell in range(cells):
        if np.isnan(centre[cell]):
            out[0, cell] = np.nan
        elif run[cell] > least_run:
            out[0, cell] = rise[cell] / run[cell]
    daily = np.zeros((dates, 3, cells))  # whether the date has data, its mean, its deviation
    for date in range(dates):
        for cell in range(cells):
            n, slope, s = sums[date, 0, cell], out[0, cell], sums[date]
            if n > 0:
                mean = (s[3, cell] - slope * s[1, cell]) / n
                square = (s[4, cell] - 2 * slope * s[5, cell] + slope * slope * s[2, cell]) / n
                daily[date, 0, cell], daily[date, 1, cell] = 1.0, mean
                daily[date, 2, cell] = np.sqrt(max(square - mean * mean, 0.0)) if n > 1 else 0.0
    for date in range(dates):
        window = np.zeros((6, cells))  # sums of those three, and of lag, lag² and lag·mean
        for other in range(dates):
            apart = lag[date, other]
            if not np.isnan(apart):
                for moment in range(3):
                    for cell in range(cells):
                        window[moment, cell] += daily[other, moment, cell]
                for cell in range(cells):
                    window[3, cell] += apart * daily[other, 0, cell]
                    window[4, cell] += apart * apart * daily[other, 0, cell]
                    window[5, cell] += apart * daily[other, 1, cell]
        for cell in range(cells):
            n = window[0, cell]
            mean, middle = window[1, cell] / n, window[3, cell] / n
            spread = window[4, cell] / n - middle * middle
            # A straight line mends a one-sided window, but is not drawn far past its dates.
            if spread > 0.0 and (daily[date, 0, cell] or middle * middle < 5 * spread):
                mean -= middle * (window[5, cell] / n - middle * mean) / spread
            out[1 + date, cell] = centre[cell] + mean
            out[1 + dates + date, cell] = window[2, cell] / n
    return out


@kernel
def remove(
    x: ndarray, t: ndarray, date: ndarray, stack: ndarray, standardize: bool, out: ndarray
) -> None:
    """Write the anomalies of ``x`` (day, member, cell) to ``out``."""
    dates = len(stack) // 2
    for day in range(len(x)):
        trend, mean, std = stack[0], stack[1 + date[day]], stack[1 + dates + date[day]]
        for member in range(x.shape[1]):
            row, into, now = x[day, member], out[day, member], t[day]
            for cell in range(len(row)):
                value = row[cell] - mean[cell] - trend[cell] * now
                if standardize:
                    # A constant cell stays constant, so that it is reported and not lost.
                    flat = 0.0 if value == 0.0 else np.nan
                    value = value / std[cell] if std[cell] > 0.0 else flat
                into[cell] = value


@kernel
def trailing_mean(x: ndarray, first: ndarray, out: ndarray) -> None:
    """Average the last ``len(out)`` days of ``x``, each over the values from row ``first``."""
    total, n = np.empty(x.shape[1]), np.empty(x.shape[1])
    for day in range(len(out)):
        for cell in range(len(n)):
            total[cell] = n[cell] = 0.0
        for earlier in range(first[day], len(x) - len(out) + day + 1):
            row = x[earlier]
            for cell in range(len(n)):
                total[cell] += 0.0 if np.isnan(row[cell]) else row[cell]
                n[cell] += 0.0 if np.isnan(row[cell]) else 1.0
        for cell in range(len(n)):
            out[day, cell] = total[cell] / n[cell]
