"""The chance that a normal or Student vector lies below a limit, by quasi-Monte Carlo.

Each variable is drawn given the earlier ones (Genz 1992), with Botev's (2017) minimax tilt, which
keeps the relative error small where the chance is tiny. The points and the order of the variables
are fixed, so the result is a smooth function of the covariance.
"""

import threading
from functools import cache

import numpy as np
from numpy import ndarray
from scipy.special import gammaln, log_ndtr, logsumexp, ndtri_exp

from ..numerics import interrupts

_NEWTON_STEPS = 100
_SOBOL = threading.Lock()  # SciPy 1.14 gives wrong points if two threads load its tables at once


@cache
def _log_points(dimension: int) -> ndarray:
    """(variable, point). Longer vectors need more points."""
    from scipy.stats import qmc

    power = 9 + int(np.searchsorted([4, 12, 30], dimension))
    with _SOBOL:
        points = qmc.Sobol(dimension, seed=0).random_base2(power)
    return np.log(np.ascontiguousarray(points.T) + 2.0**-32)


def log_chance_below(limit: ndarray, root: ndarray, degrees: float = np.inf) -> float:
    """For a centred vector whose scale matrix has the lower Cholesky factor ``root``."""
    if not len(limit):
        return 0.0
    interrupts.checkpoint()
    lower, limit = root / root.diagonal()[:, None], limit / root.diagonal()
    pull = np.zeros(len(limit) + (degrees < np.inf))
    if degrees < np.inf:  # minus the χ that scales the limits is one more variable, below zero
        lower = np.pad(lower, (1, 0))
        lower[:, 0], limit = np.r_[1, limit / degrees**0.5], np.zeros(len(lower))
        pull[0] = -(degrees - 1) / degrees**0.5
    tilt, points = _minimax_tilt(lower, limit, pull), _log_points(len(limit))
    x, log_weight = np.empty(points.shape), np.zeros(points.shape[1])
    for k, mean in enumerate(tilt):
        inside = log_ndtr(limit[k] - mean - lower[k, :k] @ x[:k])
        x[k] = mean + ndtri_exp(inside + points[k])
        log_weight += inside + mean * (mean / 2 - x[k])
    if degrees < np.inf:
        constant = np.log(2 * np.pi) / 2 - (degrees / 2 - 1) * np.log(2) - gammaln(degrees / 2)
        log_weight += constant + (degrees - 1) * np.log(np.maximum(-x[0], 1e-300))
    return float(logsumexp(log_weight) - np.log(len(log_weight)))


def _minimax_tilt(lower: ndarray, limit: ndarray, pull: ndarray) -> ndarray:
    """The means to draw from, by Newton's method. ``pull`` is the slope of an extra log weight."""
    identity = np.eye(len(limit))
    coupling, target = lower @ lower.T - identity, limit - lower @ pull

    def residual(t: ndarray) -> tuple[ndarray, ndarray]:
        mills = np.exp(-(t**2) / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
        return t - coupling @ mills - target, mills

    t = np.zeros(len(limit))
    miss, mills = residual(t)
    for _ in range(_NEWTON_STEPS):
        step = np.linalg.solve(identity + coupling * np.clip(mills * (t + mills), 0, 1), miss)
        if abs(step).max() < 1e-9:
            break
        while (
            np.linalg.norm(residual(t - step)[0]) > np.linalg.norm(miss) and abs(step).max() > 1e-9
        ):
            step /= 2
        t -= step
        miss, mills = residual(t)
    return pull - (lower - identity).T @ mills
