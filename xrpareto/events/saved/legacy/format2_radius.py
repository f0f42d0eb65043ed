"""The tail of r in format 2.

An excess r − u is GPD with shape ξ and log scale ℓ + c·index + offset, cut off at ``top``.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray
from scipy.special import exprel

from ....numerics.caching import cached_property
from ...hazard.fit_error import DayGroups
from ...parts.interfaces import DayTerms, Passing


@dataclass(frozen=True, eq=False)
class Format2Posterior:
    """Values of (ℓ, c, ξ), called atoms, and their probabilities. Atoms are a last axis."""

    log_scale: ndarray
    slope: ndarray
    shape: ndarray
    weight: ndarray
    top: float = np.inf

    def __getitem__(self, atoms: ndarray | slice) -> "Format2Posterior":
        return Format2Posterior(
            self.log_scale[atoms],
            self.slope[atoms],
            self.shape[atoms],
            self.weight[atoms],
            self.top,
        )

    @cached_property
    def _cumulative(self) -> ndarray:
        return np.cumsum(self.weight)

    @cached_property
    def flattened(self) -> "Format2Posterior":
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


@dataclass(frozen=True, eq=False)
class Format2Radius:
    """The posterior, and what the intensity's trees are measured against."""

    posterior: Format2Posterior
    typical_scale: float | None  # r(a) on training events, if the intensity has trees
    seasonal_share: None = None

    def offset(self, risk_scale: ndarray) -> ndarray:
        """What the intensity's trees add to the log scale, from r(a)."""
        if self.typical_scale is None:
            return np.zeros(np.shape(risk_scale))
        return np.log(risk_scale / self.typical_scale)

    @property
    def line(self) -> tuple[float, float]:
        """The mean of ℓ and of c."""
        tails = self.posterior
        return float(tails.weight @ tails.log_scale), float(tails.weight @ tails.slope)

    def severity(self, terms: DayTerms) -> ndarray:
        """The mean of each day's log scale, less ℓ."""
        return self.line[1] * terms.index + terms.offset

    def survival(self, excess: ndarray | float) -> ndarray:
        """The chance that a usual event passes an excess, under each atom."""
        return self.posterior.survival(excess, self.posterior.scale(0.0, 0.0))

    def passing(self, terms: DayTerms, weight: ndarray) -> Passing:
        """The weight of the days that pass an excess."""
        groups = DayGroups.of(self.severity(terms), terms, weight)
        index, offset = groups.terms.index[:, None], groups.terms.offset[:, None]

        def passing(excess: ndarray | float, atoms: ndarray | slice) -> ndarray:
            tails = self.posterior[atoms]
            each = np.asarray(excess)[..., None, :] if np.ndim(excess) else excess
            return groups.weight @ tails.survival(each, tails.scale(index, offset))

        return passing
