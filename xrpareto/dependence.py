"""The variogram's parameters as users give them: their checks, and the variogram that they make."""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .numerics import vecchia
from .numerics.variogram import Dependence
from .plugins import Variogram
from .runtime import checks, parallel


def check_neighbors(neighbors: int | None, sites: int) -> None:
    """Refuse a conditioning set that is invalid or cannot fit in memory."""
    if neighbors is not None:
        checks.count(neighbors, "neighbors")
    checks.memory(
        vecchia.bytes_needed(sites, neighbors),
        f"neighbors={neighbors} on {sites:,} sites",
        "Use the Vecchia approximation, such as neighbors=20.",
        parallel.worker_memory(),
    )


def fixed_values(
    family: Variogram,
    alpha: float | None,
    anisotropy: float | None,
    angle: float | None,
    parameters: Mapping[str, float] | None,
) -> dict[str, float]:
    """The parameters that the user fixed, checked."""
    fixed = {}
    if alpha is not None:
        fixed["alpha"] = checks.number(alpha, "alpha", 0, max(2, family.alpha.upper + 1e-9))
    if anisotropy is not None:
        fixed["anisotropy"] = checks.number(anisotropy, "anisotropy", -10, 10)
    if angle is not None:
        fixed["angle"] = checks.number(angle, "angle")
    for name, value in (parameters or {}).items():
        if name not in family.parameters:
            raise ValueError(
                f"The {family.name!r} variogram has no parameter {name!r}. "
                f"Its own parameters are {list(family.parameters)}."
            )
        least = 0 if family.parameters[name].lower > 0 else -np.inf
        fixed[name] = checks.number(value, name, least)
    return fixed


def assemble(family: Variogram, values: Mapping[str, float]) -> Dependence:
    """A family with a value for each parameter."""
    own = {name: values[name] for name in family.parameters}
    return Dependence(family.function, values["alpha"], values["anisotropy"], values["angle"], own)


def check_extent(extent: ArrayLike, days: int, alpha: float) -> ndarray:
    """θ for each of some days or events."""
    theta = np.asarray(extent, dtype=float)
    if theta.shape not in ((), (1,), (days,)) or not (abs(alpha * theta) < 300).all():
        raise ValueError(
            f"extent must be one finite, moderate number, or {days}: one for each day or event. "
            "It is θ, the logarithm of the range (for a model, in units of 100 km)."
        )
    return np.broadcast_to(theta, days)
