"""The maxima of seasons, their L-moments, and the GEV's likelihood."""

import math

import numpy as np
from numpy import ndarray

from .jit import kernel

_DIFFERENCE = 1e-6  # the step for the Hessian. All parameters are of order one
_CONVERGED = 1e-10  # the gain in log-likelihood that one more Newton step would bring, times two
_MOST_STEPS = 200

# A site's values, their censored counts, the covariates and their centre, whether a trend scales,
# and the mean and precision of the shape's prior.
Problem = tuple[ndarray, ndarray, ndarray, ndarray, bool, float, float]


@kernel
def add_windows(
    values: ndarray,
    factors: ndarray,
    rows: ndarray,
    lengths: ndarray,
    sums: ndarray,
    edges: ndarray,
    unbroken: ndarray,
    best: ndarray,
    when: ndarray,
    windows: ndarray,
    counts: ndarray,
) -> None:
    """Update each season's highest sums over some ``lengths``, with the next values (row, cell).

    ``rows`` holds each one's season, its part of that, the steps it spans, and the step it ends at.
    ``sums`` is a ring of running sums at the steps in ``edges``, and ``unbroken`` counts the steps
    since each cell's last gap. A window counts for the season and the part in which it ends.
    """
    ring = len(sums)
    for index in range(len(values)):
        season, part, span, end = rows[index]
        row, factor, first = values[index], factors[index], end - span
        if edges[first % ring] != first:  # the axis breaks here
            unbroken[:] = 0
            sums[first % ring], edges[first % ring] = 0.0, first
        before, now, seen = sums[first % ring], sums[end % ring], counts[season]
        edges[end % ring] = end
        for cell in range(len(row)):
            is_known = not math.isnan(row[cell])
            now[cell] = before[cell] + (factor * row[cell] if is_known else 0.0)
            unbroken[cell] = unbroken[cell] + span if is_known else 0
            seen[cell] += span * is_known
        for number, length in enumerate(lengths):
            if edges[(end - length) % ring] != end - length:  # it would split a longer step
                continue
            start, whole = sums[(end - length) % ring], windows[number, season, part]
            highest, highest_part = best[number, season], when[number, season]
            for cell in range(len(row)):
                # A single value is kept as it is, free of the running sum's rounding.
                total = factor * row[cell] if length == span else now[cell] - start[cell]
                is_whole = unbroken[cell] >= length
                is_highest = is_whole & (total > highest[cell])
                highest[cell] = total if is_highest else highest[cell]
                highest_part[cell] = part if is_highest else highest_part[cell]
                whole[cell] += span * is_whole


@kernel
def l_moments(ordered: ndarray, out: ndarray) -> None:
    """The mean, L-scale and L-skewness (3, site) of sorted values (site, season), with NaN last."""
    for site, row in enumerate(ordered):
        n = 0
        while n < len(row) and not math.isnan(row[n]):
            n += 1
        b0 = b1 = b2 = 0.0  # probability-weighted moments, of the distance from the lowest value
        for i in range(n):
            x = (row[i] - row[0]) / n
            b0 += x
            b1 += x * i / (n - 1)
            b2 += x * i * (i - 1) / ((n - 1) * (n - 2))
        out[0, site], out[1, site] = row[0] + b0, 2 * b1 - b0
        out[2, site] = (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


@kernel
def _loss(theta: ndarray, problem: Problem, gradient: ndarray) -> float:
    """The negative log-likelihood and its gradient, for θ = (μ, log σ, ξ, trends).

    With z = (x − η − μ) / σ, or (x·exp(−η) − μ) / σ if the trend η scales, and with
    y = log(1 + ξz) / ξ, a value adds log σ + (1 + ξ)·y + exp(−y), and η if that scales. A threshold
    adds exp(−y) for each of the ``censored`` seasons that stayed below it.
    """
    values, censored, covariates, centre, is_scaled, prior, precision = problem
    location, inverse_scale, shape = theta[0], math.exp(-theta[1]), theta[2]
    gradient[:] = 0.0
    loss, gradient[2] = precision * (shape - prior) ** 2 / 2, precision * (shape - prior)
    for i in range(len(values)):
        if math.isnan(values[i]):
            continue
        eta = 0.0
        for k in range(len(centre)):
            eta += theta[3 + k] * (covariates[i, k] - centre[k])
        x = values[i] * math.exp(-eta) if is_scaled else values[i] - eta
        z = (x - location) * inverse_scale
        u, is_seen = shape * z, censored[i] == 0
        if u <= -1:
            if is_seen or shape > 0:
                return np.inf
            continue
        if abs(u) < 1e-4:
            y, y_by_shape = z * (1 - u / 2 + u * u / 3), z * z * (-1 / 2 + 2 * u / 3 - 0.75 * u * u)
        else:
            y = math.log1p(u) / shape
            y_by_shape = (z / (1 + u) - y) / shape
        rate = math.exp(-y) * (1.0 if is_seen else censored[i])
        loss += rate + is_seen * (theta[1] + (1 + shape) * y + is_scaled * eta)
        by_y = is_seen * (1 + shape) - rate
        by_z = by_y / (1 + u)
        gradient[0] -= by_z * inverse_scale
        gradient[1] += is_seen - by_z * z
        gradient[2] += is_seen * y + by_y * y_by_shape
        by_eta = is_seen - by_z * inverse_scale * x if is_scaled else -by_z * inverse_scale
        for k in range(len(centre)):
            gradient[3 + k] += by_eta * (covariates[i, k] - centre[k])
    return loss


@kernel
def _solve(matrix: ndarray, damping: float, vector: ndarray, lower: ndarray, out: ndarray) -> bool:
    """Solve (matrix + damping·I)·out = vector by Cholesky. False unless it is positive definite."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            rest = (matrix[i, j] + matrix[j, i]) / 2 + damping * (i == j)
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i == j and not rest > 0:
                return False
            lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]
        out[i] = vector[i]
        for k in range(i):
            out[i] -= lower[i, k] * out[k]
        out[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            out[i] -= lower[k, i] * out[k]
        out[i] /= lower[i, i]
    return True


@kernel
def _minimize(
    theta: ndarray, problem: Problem, hessian: ndarray, work: ndarray, lower: ndarray
) -> bool:
    """Newton's method, damped where a step does not gain. True if it ends at a minimum."""
    gradient, trial, other, step = work[0], work[1], work[2], work[3]
    size, loss, damping = len(theta), _loss(theta, problem, gradient), 0.0
    for _ in range(_MOST_STEPS):
        for i in range(size):
            for j in range(size):
                trial[j] = theta[j] + _DIFFERENCE * (i == j)
            if not math.isfinite(_loss(trial, problem, other)):
                return False
            for j in range(size):
                hessian[i, j] = (other[j] - gradient[j]) / _DIFFERENCE
        if _solve(hessian, 0.0, gradient, lower, step):
            gain = 0.0
            for j in range(size):
                gain += step[j] * gradient[j]
            if gain < _CONVERGED:
                return True
        new = np.inf
        while not new <= loss:
            if damping > 1e12:
                return False
            if _solve(hessian, damping, gradient, lower, step):
                for j in range(size):
                    trial[j] = theta[j] - step[j]
                # Below a shape of −1 the likelihood grows without limit at the highest value.
                new = _loss(trial, problem, other) if trial[2] > -1 else np.inf
            if not new <= loss:
                damping = max(4 * damping, 1.0)
        loss, damping = new, damping / 8
        for j in range(size):
            theta[j], gradient[j] = trial[j], other[j]
    return False


@kernel
def maximize(
    values: ndarray,
    censored: ndarray,
    covariates: ndarray,
    centres: ndarray,
    is_scaled: bool,
    prior: float,
    precision: float,
    thetas: ndarray,
    hessians: ndarray,
) -> None:
    """Move each site's θ to the maximum of its likelihood, or to NaN. Values are (site, season)."""
    size = thetas.shape[1]
    work, lower = np.empty((4, size)), np.empty((size, size))
    for site, theta in enumerate(thetas):
        problem = values[site], censored, covariates, centres[site], is_scaled, prior, precision
        for _ in range(60):  # a start that some value lies beyond is moved towards a Gumbel law
            if math.isfinite(_loss(theta, problem, work[0])):
                break
            theta[2] *= 0.7
        if not _minimize(theta, problem, hessians[site], work, lower):
            theta[:] = np.nan
