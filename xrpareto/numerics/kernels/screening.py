"""The loops of the checks for faults. Values are (site, row), and NaN marks a gap."""

import numpy as np
from numpy import ndarray

from .jit import kernel

_FEWEST_SPELLS = 30  # at an end of a site's range, to learn how long such spells last


@kernel
def block_sums(values: ndarray, starts: ndarray) -> ndarray:
    """Each block's count, count of non-zeros, Σx and Σ(x − mean)², as (4, site, block)."""
    sites, rows = values.shape
    out = np.zeros((4, sites, len(starts)))
    for site in range(sites):
        for block in range(len(starts)):
            stop = starts[block + 1] if block + 1 < len(starts) else rows
            count = wet = total = squares = origin = 0.0
            for row in range(starts[block], stop):
                x = values[site, row]
                if not np.isnan(x):
                    origin = origin if count else x  # sums about a near value keep their digits
                    count += 1
                    wet += x != 0
                    total += x - origin
                    squares += (x - origin) ** 2
            out[0, site, block], out[1, site, block] = count, wet
            out[2, site, block] = total + count * origin
            out[3, site, block] = squares - total**2 / max(count, 1)
    return out


@kernel
def oddest_spans(series: ndarray, times: ndarray, fewest: int) -> tuple[ndarray, ndarray, ndarray]:
    """For each series, the span whose own offset most improves a straight line in time.

    Returns its first and last place, and the offset over the median change between neighbours.
    A span that touches an end is the shorter side of its break.
    """
    first, last = np.zeros(len(series), np.int64), np.zeros(len(series), np.int64)
    size, places = np.zeros(len(series)), np.zeros(len(times), np.int64)
    sum_r, sum_t = np.zeros(len(times) + 1), np.zeros(len(times) + 1)
    for i, y in enumerate(series):
        n, mean_t, mean_y, stt, sty = 0, 0.0, 0.0, 0.0, 0.0
        for place in range(len(times)):
            if not np.isnan(y[place]):
                places[n], n = place, n + 1
                mean_t, mean_y = mean_t + times[place], mean_y + y[place]
        if n < fewest:
            continue
        mean_t, mean_y = mean_t / n, mean_y / n
        for place in places[:n]:
            stt += (times[place] - mean_t) ** 2
            sty += (times[place] - mean_t) * (y[place] - mean_y)
        for k, place in enumerate(places[:n]):
            t = times[place] - mean_t
            sum_t[k + 1] = sum_t[k] + t
            sum_r[k + 1] = sum_r[k] + y[place] - mean_y - sty / stt * t
        # With r the line's residuals, a span of length L lowers Σr² by (Σ_span r)² / information.
        best = offset = 0.0
        for start in range(n):
            for stop in range(start + 1, n // 2 + 1 if start == 0 else n + (2 * start >= n)):
                length, total = stop - start, sum_r[stop] - sum_r[start]
                information = length - length**2 / n - (sum_t[stop] - sum_t[start]) ** 2 / stt
                if total**2 > best * information and information > 1e-9:
                    best, offset = total**2 / information, total / information
                    first[i], last[i] = places[start], places[stop - 1]
        changes = np.zeros(n - 1)
        for k in range(n - 1):
            changes[k] = abs(y[places[k + 1]] - y[places[k]])
        size[i] = abs(offset) / max(_ranked(changes, (n - 1) // 2), 1e-300)
    return first, last, size


@kernel
def _ranked(values: ndarray, rank: int) -> float:
    """The value of some rank from 0. It sorts by insertion: numba's sorts are slow to compile."""
    for i in range(1, len(values)):
        while i and values[i - 1] > values[i]:
            values[i - 1], values[i], i = values[i], values[i - 1], i - 1
    return values[rank]


@kernel
def surprising_runs(
    values: ndarray,
    ends: ndarray,
    month: ndarray,
    member_year: ndarray,
    years: int,
    least: float,
    over_usual: float,
) -> list[tuple[int, int, int, float, float]]:
    """Runs of one value: the site, first row, last row, surprise, and its greatest gain in a step.

    Runs go on across gaps. Their surprise passes ``least``, and ``over_usual`` times that of a
    usual year's worst run. The ``ends`` are each site's lowest and highest value.
    """
    found = [(0, 0, 0, 0.0, 0.0)][:0]
    member = member_year // years
    for site, x in enumerate(values):
        low, high = ends[0, site], ends[1, site]
        surprise_of = _surprise_of_a_repeat(x, low, high, month)
        greatest, runs = np.full(member_year[-1] + 1, -1.0), found[:0]
        first, last, surprise, steepest = -1, -1, 0.0, 0.0
        for row in range(len(x) + 1):
            if row < len(x) and np.isnan(x[row]):
                continue
            if row < len(x) and first >= 0 and x[row] == x[first] and member[row] == member[first]:
                gain = surprise_of[_kind(x[row], low, high), month[row]]
                last, surprise, steepest = row, surprise + gain, max(steepest, gain)
                continue
            if first >= 0:
                greatest[member_year[first]] = max(greatest[member_year[first]], surprise)
            if surprise > least:
                runs.append((site, first, last, surprise, steepest))
            first, last, surprise, steepest = row, row, 0.0, 0.0
        if runs:
            greatest = greatest[greatest >= 0]
            usual = _ranked(greatest, len(greatest) // 3)  # even if half of the years are faulty
            found.extend([run for run in runs if run[3] > over_usual * usual])
    return found


@kernel
def _kind(value: float, low: float, high: float) -> int:
    return 1 if value == low else 2 if value == high else 0


@kernel
def _surprise_of_a_repeat(x: ndarray, low: float, high: float, month: ndarray) -> ndarray:
    """−log P(a value is repeated), by month: for inner values, the lowest, and the highest.

    If an end has few spells and is not the rule, they may all be faults. It is then judged as the
    inner values are.
    """
    steps, repeats, before = np.ones((3, 12)), np.ones((3, 12)), np.nan
    for row in range(len(x)):
        if not np.isnan(x[row]):
            kind = _kind(before, low, high)
            steps[kind, month[row]] += 1
            repeats[kind, month[row]] += x[row] == before
            before = x[row]
    out = np.zeros((3, 12))
    for kind in range(3):
        spells = steps[kind].sum() - repeats[kind].sum()
        like = kind if spells >= _FEWEST_SPELLS or 2 * steps[kind].sum() > steps.sum() else 0
        for m in range(12):
            out[kind, m] = np.log(steps[like, m] / repeats[like, m])
    return out


@kernel
def piles(ordered: ndarray, stands_out: float, least_share: float, fewest: int) -> ndarray:
    """The plateau, the floor and the ceiling of each sorted site, or NaN: (3, site).

    A plateau ``stands_out`` from every other value within a tenth of the ranks, but the two ends.
    A floor or a ceiling is an end that so stands out from the next three values.
    """
    out = np.full((3, len(ordered)), np.nan)
    ends = np.zeros(ordered.shape[1] + 1, np.int64)  # the k-th value has the ranks ends[k : k + 2]
    for site, x in enumerate(ordered):
        n = 0
        for row in range(len(x)):
            if not np.isnan(x[row]):
                n += int(row == 0 or x[row] != x[row - 1])
                ends[n] = row + 1
        reach, most = ends[n] // 10, max(fewest, least_share * ends[n])
        for k in range(2, n - 1):
            count = ends[k + 1] - ends[k]
            if count >= most:
                rival = 0
                for j in range(1, n - 1):
                    if j != k and ends[j + 1] >= ends[k] - reach and ends[j] <= ends[k + 1] + reach:
                        rival = max(rival, ends[j + 1] - ends[j])
                if count > stands_out * rival:
                    out[0, site], most = x[ends[k]], count
        for side in range(2 * (n > 4)):
            end, inward = (n - 1, -1) if side else (0, 1)
            rival = 0
            for k in range(end + inward, end + 4 * inward, inward):
                rival = max(rival, ends[k + 1] - ends[k])
            if ends[end + 1] - ends[end] > stands_out * rival:
                out[1 + side, site] = x[ends[end]]
    return out


@kernel
def beside_gaps(values: ndarray, steps_apart: ndarray, longest: int) -> ndarray:
    """Four counts for each site: values, steps in short gaps, and two of values beside such gaps.

    Those are the values that lie below their other neighbour, and those that lie above it.
    """
    out = np.zeros((len(values), 4), np.int64)
    for site, x in enumerate(values):
        before, apart, apart_before, rise_before = np.nan, 0.0, np.inf, 0.0
        present = missing = lower = higher = 0
        for row in range(len(x)):
            apart += steps_apart[row]
            if np.isnan(x[row]):
                continue
            rise, present = x[row] - before, present + 1
            if 1 < apart <= longest + 1:
                missing += int(apart) - 1
                if apart_before == 1:  # the value before is the last one before a gap
                    lower, higher = lower + (rise_before < 0), higher + (rise_before > 0)
            elif apart == 1 and 1 < apart_before <= longest + 1:  # it is the first one after a gap
                lower, higher = lower + (rise > 0), higher + (rise < 0)
            before, apart_before, rise_before, apart = x[row], apart, rise, 0.0
        out[site, 0], out[site, 1], out[site, 2], out[site, 3] = present, missing, lower, higher
    return out


@kernel
def high_by_weekday(
    values: ndarray, month_starts: ndarray, weekday: ndarray, year: ndarray, years: int
) -> ndarray:
    """How many values there are, and how many pass their month's mean: (2, site, weekday, year)."""
    sites, rows = values.shape
    out = np.zeros((2, sites, 7, years))
    for site, x in enumerate(values):
        for block, start in enumerate(month_starts):
            stop = month_starts[block + 1] if block + 1 < len(month_starts) else rows
            count = total = 0.0
            for row in range(start, stop):
                if not np.isnan(x[row]):
                    count, total = count + 1, total + x[row]
            for row in range(start, stop):
                out[0, site, weekday[row], year[row]] += not np.isnan(x[row])
                out[1, site, weekday[row], year[row]] += x[row] * count > total
    return out
