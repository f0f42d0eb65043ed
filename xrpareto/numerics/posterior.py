"""The posterior of the tail of the risk, on a grid.

An excess r − u is GPD with shape ξ and log scale ℓ + c·index + offset, cut off at ``top``. The
priors are flat in ℓ, and normal about zero for c and ξ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.optimize import minimize
from scipy.special import exprel

from .threads import blocks, thread_map

SHAPE_LIMIT = 0.9
_SLOPE_PRIOR, _SHAPE_PRIOR = 0.5, 0.25  # standard deviations
_POINTS = (41, 15, 41)
_REACH = 5.5  # standard errors on each side of the mode


@dataclass(frozen=True, eq=False)
class Posterior:
    """Values of (ℓ, c, ξ), called atoms, and their probabilities. Atoms are a last axis."""

    log_scale: ndarray
    slope: ndarray
    shape: ndarray
    weight: ndarray
    top: float = np.inf

    def __getitem__(self, atoms: ndarray | slice) -> "Posterior":
        return Posterior(
            self.log_scale[atoms],
            self.slope[atoms],
            self.shape[atoms],
            self.weight[atoms],
            self.top,
        )

    @property
    def mean_shape(self) -> float:
        """The posterior mean of ξ."""
        return float((self.weight * self.shape).sum())

    @cached_property
    def _cumulative(self) -> ndarray:
        return np.cumsum(self.weight)

    @cached_property
    def flattened(self) -> "Posterior":
        """The same atoms, with more weight on the unlikely ones that hold the far tail."""
        weight = self.weight**0.4
        return replace(self, weight=weight / weight.sum())

    def pick(self, uniform: ndarray) -> ndarray:
        """The atom at each of some levels between 0 and 1."""
        atoms = np.searchsorted(self._cumulative, uniform * self._cumulative[-1], side="right")
        return np.minimum(atoms, len(self.weight) - 1)

    def scale(self, index: ndarray | float, offset: ndarray | float) -> ndarray:
        """The GPD's scale on a day."""
        return np.exp(self.log_scale + self.slope * index + offset)

    def _hazard(self, excess: ndarray | float, scale: ndarray) -> ndarray:
        """Minus the log of the GPD's survival function, before the cut."""
        z = excess / scale
        bent = np.maximum(self.shape * z, -1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.shape == 0, z, np.log1p(bent) / self.shape)

    def _cut(self, scale: ndarray) -> ndarray | float:
        """The probability that the cut removes."""
        return 0.0 if np.isinf(self.top) else np.exp(-self._hazard(self.top, scale))

    def survival(self, excess: ndarray | float, scale: ndarray) -> ndarray:
        """The probability of passing an excess."""
        cut = self._cut(scale)
        return np.maximum(np.exp(-self._hazard(excess, scale)) - cut, 0) / (1 - cut)

    def log_density(self, excess: ndarray | float, scale: ndarray) -> ndarray:
        """The log density of an excess; −inf past the end point."""
        uncut = -np.log(scale) - (1 + self.shape) * self._hazard(excess, scale)
        return uncut - np.log1p(-self._cut(scale))

    def excess(self, exponential: ndarray, scale: ndarray) -> ndarray:
        """The excess that is passed with probability exp(−exponential)."""
        if np.isfinite(self.top):
            cut = self._cut(scale)
            exponential = -np.log(cut + (1 - cut) * np.exp(-exponential))
        return np.minimum(scale * exponential * exprel(self.shape * exponential), self.top)


def fit_posterior(
    excess: ndarray,
    *,
    spells: int,
    index: ndarray | float = 0.0,
    offset: ndarray | float = 0.0,
    shape: float | None = None,
    top: float = np.inf,
) -> Posterior:
    """Weigh a grid round the mode. A ``shape`` that is given stays fixed.

    The days of a spell are not independent, so the likelihood is raised to a power below 1.
    """
    power = np.sqrt(min(spells / len(excess), 1.0))
    columns = [np.broadcast_to(v, len(excess))[:, None] for v in (excess, index, offset)]

    def atoms(points: ndarray) -> Posterior:
        log_scale, slope, xi = np.array(points.reshape(-1, 3).T, order="C")
        return Posterior(log_scale, slope, xi, np.ones(len(xi)), top)

    def log_posterior(at: Posterior) -> ndarray:
        likelihood = at.log_density(columns[0], at.scale(*columns[1:])).sum(axis=0)
        prior = (at.slope / _SLOPE_PRIOR) ** 2 + (at.shape / _SHAPE_PRIOR) ** 2
        return power * likelihood - prior / 2

    plain = excess * np.exp(-np.asarray(offset))
    typical, largest = np.log([plain.mean(), plain.max()])
    low = np.array([typical - 5, -4 * _SLOPE_PRIOR, -SHAPE_LIMIT])
    high = np.array([largest + 2, 4 * _SLOPE_PRIOR, SHAPE_LIMIT])
    if shape is not None:
        low[2] = high[2] = shape
    if not np.any(index):
        low[1] = high[1] = 0.0

    # A scale as large as the largest excess is inside the support for every shape.
    start = np.array([largest if shape and shape < 0 else typical, 0.0, shape or 0.0])
    free = low < high
    steps = 0.2 * np.eye(3)[free]
    search = minimize(
        lambda x: (
            -log_posterior(atoms(np.clip(start + x @ steps, low, high)))[0]
            + _beyond(start + x @ steps, low, high)
        ),
        np.zeros(len(steps)),
        method="Nelder-Mead",
        options={
            "initial_simplex": np.eye(len(steps) + 1, len(steps)),
            "xatol": 1e-7,
            "fatol": 1e-9,
        },
    )
    mode = np.clip(start + search.x @ steps, low, high)

    count, heavy = power * len(excess), 1 + max(mode[2], 0)
    variances = [
        (2.5 if np.isinf(top) else 10) * heavy / count,
        1 / (count * np.var(index) / heavy**2 + _SLOPE_PRIOR**-2),
        1 / (count / (1.1 * heavy) ** 2 + _SHAPE_PRIOR**-2),
    ]
    lines = [
        centre + np.linspace(-1, 1, points) * _REACH * np.sqrt(variance)
        for centre, points, variance in zip(mode, _POINTS, variances, strict=True)
    ]
    lines = [
        line[(line >= a - 1e-12) & (line <= b + 1e-12)] if a < b else np.array([a])
        for line, a, b in zip(lines, low, high, strict=True)
    ]
    grid = atoms(np.stack(np.meshgrid(*lines, indexing="ij"), -1))
    parts = blocks(len(grid.weight), 2**17 // len(excess))
    height = np.concatenate(thread_map(lambda own: log_posterior(grid[own]), parts))
    weight = np.exp(height - height.max())
    kept = weight > 1e-8
    return replace(grid, weight=weight / weight[kept].sum())[kept]


def _beyond(point: ndarray, low: ndarray, high: ndarray) -> float:
    """A penalty that turns the search back into its box."""
    return float(((point - np.clip(point, low, high)) ** 2).sum())
