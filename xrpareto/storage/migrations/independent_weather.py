"""The weather of format 3, as the autoregression that later formats hold. Its law is the same.

It had two independent series, each with its own memory: the path of r, and the amplitude of the one
direction of the noise that moves the domain's mean.
"""

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag, solve_discrete_lyapunov

from ..archive import Reader, Record

_ORDER, _LAGS = 3, 6  # the days that a memory knows, and those in the autoregression's state


def as_autoregression(old: Record, arrays: Reader) -> Record:
    """Put the arrays of the weather, and return its record."""
    direction = arrays.array("broad_direction", None)
    sites = len(direction)
    memories = [old["path_memory"], old["broad_memory"]][:sites]  # one site is its own risk
    for name, matrices in zip(
        ("weather_step", "weather_view", "weather_start"),
        zip(*map(_matrices, memories), strict=True),
        strict=True,
    ):
        # The state is ordered by lag, and then by series.
        pairs = zip(matrices, np.eye(len(memories)), strict=True)
        arrays.put(name, np.sum([np.kron(matrix, np.diag(one)) for matrix, one in pairs], axis=0))
    part = arrays.within("weather0_")
    part.put("place", np.arange(sites))
    variable = {
        "number": 0,
        "column": 0,
        "mixture": [[0, 1.0]],
        "places": sites,
        "path_memory": old["path_memory"],
        "local_memory": old["local_memory"],
        "directions": part.put("directions", direction[None]) if sites > 1 else None,
        "scatter": None,
    }
    return {"count": 1, "variables": [variable]}


def _matrices(memory: Record) -> tuple[ndarray, ndarray, ndarray]:
    """The step, the view and the root of the start, of one series.

    The series is √(1 − c)·x + √c·s, where x(t) = Σ weight(k)·x(t − k) + shock·white noise has unit
    variance, and s is one standard normal value for the whole season.
    """
    (shock, *weights), shared = memory["steps"][_ORDER], memory["shared"]
    transition = np.vstack([weights, np.eye(_ORDER - 1, _ORDER)])
    stationary = solve_discrete_lyapunov(transition, np.diag([shock**2, 0, 0]))
    unused = np.zeros(_LAGS - _ORDER)
    return (
        np.r_[weights, unused, 0, shock][:, None],
        np.sqrt([[1 - shared], [shared]]),
        block_diag(np.linalg.cholesky(stationary).T, np.diag(unused), 1),
    )
