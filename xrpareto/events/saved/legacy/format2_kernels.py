"""The kernels of format 2's fields. Noise and scores are (site, field)."""

import math

import numpy as np
from numpy import ndarray

from ....numerics.kernels.jit import kernel


@kernel
def correlate(
    normal: ndarray,
    rank: ndarray,
    neighbors: ndarray,
    beta: ndarray,
    variance: ndarray,
    p: ndarray,
    out: ndarray,
) -> None:
    """Turn ``normal`` (field, site) into noise with the factor's variogram and Σ p·noise = 0."""
    fields, sites = normal.shape
    noise, total = np.empty((sites, fields)), np.zeros(fields)
    for field in range(fields):
        noise[0, field] = 0.0
    for i in range(1, sites):
        spread = np.sqrt(variance[i])
        for field in range(fields):
            total[field] = spread * normal[field, i]
        for j in range(min(i, beta.shape[1])):
            weight, other = beta[i, j], neighbors[i, j]
            for field in range(fields):
                total[field] += weight * noise[other, field]
        for field in range(fields):
            noise[i, field] = total[field]
    for field in range(fields):
        total[field] = 0.0
    for site in range(sites):
        if p[site] > 0.0:
            for field in range(fields):
                total[field] += p[site] * noise[rank[site], field]
    for site in range(sites):
        for field in range(fields):
            out[site, field] = noise[rank[site], field] - total[field]


@kernel
def to_values(
    score: ndarray,
    spread: ndarray,
    shift: ndarray,
    span: ndarray,
    lowest: ndarray,
    heights: ndarray,
    tail_scale: ndarray,
    shape: float,
    out: ndarray,
) -> None:
    """Fill ``out`` (field, site) with each site's value at spread·score + shift."""
    last = heights.shape[1] - 1
    for site in range(len(score)):
        knots, first, end = heights[site], span[site, 0], span[site, 1]
        per_unit = last / (end - first)
        for field in range(score.shape[1]):
            z = spread[site] * score[site, field] + shift[site]
            place = min(max((z - first) * per_unit, 0.0), last)
            j = int(min(place, last - 1.0))
            height = knots[j] + (place - j) * (np.float64(knots[j + 1]) - knots[j])
            if z > end:
                tail = math.erfc(min(z, 30.0) / math.sqrt(2.0))
                beyond = np.log(math.erfc(end / math.sqrt(2.0)) / tail)
                height += tail_scale[site] * (np.expm1(shape * beyond) / shape if shape else beyond)
            out[field, site] = lowest[site] + height


@kernel
def move(
    values: ndarray,
    risk: ndarray,
    weights: ndarray,
    slope: ndarray,
    low: float,
    high: float,
    least: float,
) -> None:
    """Move each field to its risk, within the bounds.

    Sites move along ``slope``, or in proportion to their height above a lower bound. A region
    whose own height is under ``least`` does not multiply the sites outside it without limit.
    """
    sites = len(weights)
    way = np.empty(sites)
    for field in range(len(values)):
        y, now, height, size = values[field], 0.0, 0.0, 0.0
        for site in range(sites):
            y[site] = min(max(y[site], low), high)
            now += weights[site] * y[site]
            size += weights[site] * abs(y[site])
            way[site] = y[site] - low if low > -np.inf else slope[site]
            height += weights[site] * way[site]
        gap = risk[field] - now
        if high < np.inf:
            for site in range(sites):  # a site that is at the bound stays there if it can
                way[site] = max(way[site], 0.0) if y[site] < high else 0.0
        if low > -np.inf and gap > 0.0 and height < least:
            for site in range(sites):
                way[site] *= 1.0 if weights[site] > 0.0 else height / least
        # Newton's method: each step reaches the risk, or takes another site to a bound.
        for _ in range(sites + 4):
            limit, rate = high if gap > 0.0 else low, 0.0
            for site in range(sites):
                rate += weights[site] * way[site] if y[site] != limit else 0.0
            if rate <= 0.0:
                for site in range(sites):
                    way[site] = 1.0 if weights[site] > 0.0 else 0.0
                    rate += weights[site] if y[site] != limit else 0.0
                if rate <= 0.0:
                    break
            step, now = gap / rate, 0.0
            for site in range(sites):
                y[site] = min(max(y[site] + step * way[site], low), high)
                now += weights[site] * y[site]
            gap = risk[field] - now
            if abs(gap) <= 1e-12 * (size + abs(risk[field])):
                break
