"""One level in two climates: the ratio of its chances, and the change of its intensity."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.special import ndtri

from ...answers.results import Z90, Estimate
from ...numerics.threads import blocks
from .curves import HANDFUL, Curve, Curves, chance_of, variate
from .question import PASSES
from .sample import ERROR_SEASONS

_REPLICATES = 1000  # which puts 50 of them beyond each end of an interval
# An interval holds for the simulated tail, and for one that is nearly exponential or longer. No
# record shows just where a tail ends, and near an end the ratio is at the mercy of the seed.
_LEAST_SHAPES = (-1.0, -0.05)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Both climates have the same simulated weather, and the same errors of the fit."""

    now: Curves
    then: Curves

    @property
    def _fitted(self) -> tuple[Curve, Curve]:
        return self.now.fitted, self.then.fitted

    def supported(self, level: ndarray) -> ndarray:
        """The level, or a less extreme one where the seasons of neither climate reach it."""
        now, then = self._fitted
        is_beyond = now.chance(level)[1] & then.chance(level)[1]
        y = now.anchor.true(variate(np.array([min(PASSES / now.n, 0.5)])))
        return np.where(is_beyond, np.maximum(now.level(y), then.level(y)), level)

    def ratio(self, level: ndarray) -> Estimate:
        """The chance of reaching a level now, over that then. Counts of a handful give a bound."""
        (now, now_is_bound), (then, then_is_bound) = (curve.chance(level) for curve in self._fitted)
        parts = blocks(level.shape[-1], 4096 // len(level))
        shapes = _LEAST_SHAPES if self.now.fitted.n > ERROR_SEASONS else _LEAST_SHAPES[:1]
        ends = np.exp([np.dstack([self._ends(level, part, s) for part in parts]) for s in shapes])
        low, high = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
        low = np.where(now_is_bound, 0.0, np.minimum(low, now / then))
        high = np.where(then_is_bound, np.inf, np.maximum(high, now / then))
        return Estimate(now / then, low, high)

    def _ends(self, level: ndarray, columns: slice, least_shape: float) -> ndarray:
        """The 5% and 95% points of the log ratio's replicates, for some of the columns.

        A replicate draws standard normal numbers. Some move the level by the errors of the trend,
        which gives its y in each climate. One is the error of the fit, which both y share. The last
        is the noise of the simulation: with N seasons beyond the level, its variance is
        |1/N_now − 1/N_then|, since one climate's seasons lie mostly among the other's.
        """
        draws = _normal_draws(2 + len(self.now.with_errors))
        of_fit, of_simulation, of_trend = draws[:, 0], draws[:, 1, None, None], draws[:, 2:]
        both, level = (self.now.at(columns), self.then.at(columns)), level[:, columns]
        curve = both[0].fitted
        y = np.stack([_rarities(one, level, of_trend, least_shape) for one in both], axis=1)
        if curve.n > ERROR_SEASONS:
            counts = curve.n * chance_of(curve.anchor.simulated(y)).swapaxes(0, 1)
        else:
            counts = np.array([one.fitted.count(level) for one in both])
        noise = np.sqrt(abs(np.subtract(*(1 / np.maximum(counts, HANDFUL)))))
        # The error may make a value impossible in both climates. Such replicates have no ratio.
        y = curve.without_error(y, of_fit)
        with np.errstate(divide="ignore", invalid="ignore"):
            now, then = np.log(chance_of(y)).swapaxes(0, 1)
            logs = np.sort(now - then + of_simulation * noise, axis=0)
        rows = np.multiply.outer([0.05, 0.95], (~np.isnan(logs)).sum(axis=0)).astype(int)
        return np.take_along_axis(logs, np.minimum(rows, len(logs) - 1), axis=0)

    def change(self, level: ndarray, *, is_relative: bool = False) -> Estimate:
        """The difference D of the climates' levels, at the y that a level has now.

        With s the standard error of y, and Dₖ the difference with the trend's k-th error, its
        variance is ((D(y + s) − D(y − s)) / 2)² + Σ (Dₖ − D)².
        """
        curve = self.now.fitted
        y = np.minimum(curve.rarity(level), curve.end)

        def between(now: Curve, then: Curve, y: ndarray) -> ndarray:
            before = then.level(y)
            step = now.level(y) - before
            if not is_relative:
                return step
            with np.errstate(divide="ignore"):
                return 100 * step / np.where(step == 0, 1, abs(before))

        fitted, error = between(*self._fitted, y), curve.error(y)
        rarer, commoner = (between(*self._fitted, y + e) for e in (error, -error))
        pairs = zip(self.now.with_errors, self.then.with_errors, strict=True)
        with np.errstate(invalid="ignore"):  # any rise from nothing is infinite in per cent
            of_trend = sum((between(*pair, y) - fitted) ** 2 for pair in pairs)
            variance = ((rarer - commoner) / 2) ** 2 + of_trend
            half = Z90 * np.sqrt(np.where(np.isnan(variance), np.inf, variance))
            return Estimate(fitted, np.fmax(fitted - half, -np.inf), np.fmin(fitted + half, np.inf))


def _rarities(curves: Curves, level: ndarray, sizes: ndarray, least_shape: float) -> ndarray:
    """The y (replicate, value, column) of levels, with errors of the trend of these sizes.

    Many smooth values move as a whole. A count does not, and there y moves along a line.
    """
    curve, y = curves.fitted, curves.fitted.rarity(level)
    on_line = y + np.tensordot(sizes, [one.rarity(level) - y for one in curves.with_errors], 1)
    if curve.n <= ERROR_SEASONS or curve.has_ties.all():
        return on_line
    at = np.minimum(y, curve.anchor.true(variate(PASSES / curve.n)))
    steps = np.array([one.level(at) - curve.level(at) for one in curves.with_errors])
    moved = level - np.tensordot(sizes, steps, 1)
    return np.where(curve.has_ties, on_line, curve.smooth_rarity(moved, least_shape))


def _normal_draws(columns: int) -> ndarray:
    """Independent standard normal values (replicate, column), evenly spread and always the same."""
    evenly = ndtri((np.arange(_REPLICATES) + 0.5) / _REPLICATES)
    return np.random.default_rng(0).permuted(np.tile(evenly[:, None], columns), axis=0)
