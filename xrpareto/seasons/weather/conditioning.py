"""The weather of the rest of a season, given that of its first days."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag, toeplitz
from scipy.special import ndtr

from ...numerics import interrupts
from ...numerics.ranks import density
from .autoregression import LAGS, Autoregression, symmetric_root
from .inversion import Inverted
from .memory import Memory
from .weather import KnownWeather, Weather

# The variance of a day's amplitudes when every site is known. It is a choice, which keeps the
# filter from trusting one day fully.
_AMPLITUDE_ERROR = 0.05


def conditioned(weather: Weather, known: Sequence[Inverted], days: int) -> Weather:
    """``known`` holds the first days of each variable, and a season has so many ``days``."""
    series, first_days = weather.states.series, len(known[0].told)
    low, high = np.full((2, first_days, series), [[[-np.inf]], [[np.inf]]])
    error = np.zeros((first_days, series))
    for part, inverted in zip(weather.variables, known, strict=True):
        low[:, part.column], high[:, part.column] = inverted.path
        if part.scatter is not None:  # a wet day's amount says less of the path than that it is wet
            floor = part.scatter.floor[:first_days]
            is_wet = low[:, part.column] > floor
            if part.scatter.kept < 0.5:
                low[is_wet, part.column], high[is_wet, part.column] = floor[is_wet], np.inf
            else:
                error[is_wet, part.column] = (1 - part.scatter.kept**2) / 2
        columns, seen = (
            slice(part.column + 1, part.column + 1 + len(part.directions)),
            inverted.told > 0,
        )
        amplitudes = np.nan_to_num(inverted.noise[seen]) @ part.directions.T
        low[seen, columns] = high[seen, columns] = amplitudes
        error[seen, columns] = (
            _AMPLITUDE_ERROR + (1 - inverted.told[seen]) / (1 + inverted.told[seen])
        )[:, None]
    states, means, deviations = _filtered(weather.states, low, high, error)
    parts = [
        replace(
            part,
            known=KnownWeather(
                means[:, part.column],
                deviations[:, part.column],
                inverted.noise.astype(np.float32),
                _gain(part.local, inverted, days),
            ),
        )
        for part, inverted in zip(weather.variables, known, strict=True)
    ]
    return replace(weather, states=states, variables=tuple(parts))


def _filtered(
    process: Autoregression, low: ndarray, high: ndarray, error: ndarray
) -> tuple[Autoregression, ndarray, ndarray]:
    """Kalman's filter, for values (day, series) that are known or only known to lie in a range.

    Returns the process from the next day on, and the mean and the deviation of each known day.
    """
    series, size = process.series, len(process.start_mean)
    transition = block_diag(np.eye(LAGS * series, k=-series), np.eye(series))
    transition[:series] = process.step[:size].T
    view = np.zeros((series, size))
    view[:, :series], view[:, -series:] = np.hsplit(process.view.T, 2)
    mean, covariance = process.start_mean, process.start_root.T @ process.start_root
    means, deviations = np.empty((2, *low.shape))
    for day in range(len(low)):
        interrupts.checkpoint()
        mean, covariance = transition @ mean, transition @ covariance @ transition.T
        covariance[:series, :series] += process.step[size:].T @ process.step[size:]
        for one in np.flatnonzero(np.isfinite(low[day]) | np.isfinite(high[day])):
            shared = covariance @ view[one]
            deviation = np.sqrt(view[one] @ shared + error[day, one] + 1e-9)
            ends = (np.array([low[day, one], high[day, one]]) - view[one] @ mean) / deviation
            middle, variance = _within(*ends)
            mean = mean + shared * middle / deviation
            covariance -= np.outer(shared, shared) * (1 - variance) / deviation**2
        means[day], deviations[day] = (
            view @ mean,
            np.sqrt(((view @ covariance) * view).sum(axis=1).clip(0)),
        )
    return (
        replace(process, start_mean=mean, start_root=symmetric_root(covariance)),
        means,
        deviations,
    )


def _within(low: float, high: float) -> tuple[float, float]:
    """The mean and the variance of a standard normal value within a range."""
    mass = ndtr(-low) - ndtr(-high) if low > 0 else ndtr(high) - ndtr(low)
    if mass < 1e-9:
        return float(np.clip(0, low, high)), 0.0
    ends = np.clip([low, high], -40, 40)
    mean = -np.diff(density(ends))[0] / mass
    return mean, float(np.clip(1 - np.diff(ends * density(ends))[0] / mass - mean**2, 0, 1))


def _gain(memory: Memory, known: Inverted, days: int) -> ndarray:
    """The weights (day, known day) that krige the local noise in time."""
    correlation, seen = toeplitz(memory.correlations(days)), np.flatnonzero(known.told > 0)
    gain = np.zeros((days, len(known.told)), np.float32)
    between = correlation[np.ix_(seen, seen)] + 1e-6 * np.eye(len(seen))
    gain[:, seen] = np.linalg.solve(between, correlation[seen]).T
    return gain
