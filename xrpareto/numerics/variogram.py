"""Semivariograms, and the anisotropic distances that they take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray
from scipy.special import erfc


def power(h: ndarray, alpha: float) -> ndarray:
    """The power law, h^α."""
    return h**alpha


def powered_exponential(h: ndarray, alpha: float, length: float) -> ndarray:
    """A bounded variogram that follows the power law while h is well below ``length``."""
    return -(length**alpha) * np.expm1(-((h / length) ** alpha))


def with_nugget(h: ndarray, alpha: float, nugget: float, sill: float, length: float) -> ndarray:
    """A variogram that jumps to ``nugget`` at once, and then rises ``sill`` of the way to 1."""
    return nugget - (1 - nugget) * sill * np.expm1(-((h / length) ** alpha))


@dataclass(frozen=True)
class Dependence:
    """The semivariogram γ = γ₀/κ, with κ = exp(αθ): everything about it but θ."""

    function: Callable[..., ndarray]
    alpha: float
    anisotropy: float = 0.0
    angle: float = 0.0
    parameters: Mapping[str, float] = field(default_factory=dict)

    def stretch(self, xy: ndarray) -> ndarray:
        """Coordinates in which the process is isotropic."""
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        x, y = xy[..., 0], xy[..., 1]
        return np.stack([cos * x + sin * y, (cos * y - sin * x) * np.exp(self.anisotropy)], -1)

    def distance(self, a: ndarray, b: ndarray) -> ndarray:
        """The stretched distance between points."""
        return np.linalg.norm(self.stretch(a - b), axis=-1)

    def gamma(self, h: ndarray) -> ndarray:
        """γ₀ at stretched distances."""
        return np.asarray(self.function(h, self.alpha, **self.parameters), dtype=float)

    def kappa(self, extent: ndarray | float) -> ndarray:
        """κ for each θ."""
        return np.exp(self.alpha * np.asarray(extent, dtype=float))

    def joint_exceedance(self, h: ndarray, extent: ndarray | float) -> ndarray:
        """π = 2(1 − Φ(√(γ/2))) at stretched distances."""
        gamma = np.where(h > 0, self.gamma(np.where(h > 0, h, 1.0)), 0.0)
        return erfc(np.sqrt(gamma / self.kappa(extent)) / 2)
