"""The arguments of the functions on plain arrays, checked."""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .. import plugins
from ..numerics import vecchia
from ..numerics.threads import blocks, thread_map
from ..numerics.variogram import Dependence
from ..plugins import Variogram, assemble, fixed_values
from ..runtime import checks


def read_dependence(
    variogram: str | Variogram,
    alpha: float,
    anisotropy: float,
    angle: float,
    parameters: Mapping[str, float] | None,
) -> Dependence:
    """The variogram, with a value for each parameter."""
    family = plugins.variograms.get(variogram)
    values = fixed_values(family, alpha, anisotropy, angle, parameters)
    if missing := [
        n for n in ("alpha", "anisotropy", "angle", *family.parameters) if n not in values
    ]:
        raise ValueError(
            f"The {family.name!r} variogram needs a number for {missing[0]!r}. "
            "The family's own parameters go in parameters={...}."
        )
    return assemble(family, values)


def read_coords(coords: ArrayLike, neighbors: int | None) -> ndarray:
    """Distinct sites (site, 2)."""
    xy = np.asarray(coords, dtype=float)
    if xy.ndim != 2 or xy.shape[1] != 2 or len(xy) < 2 or not np.isfinite(xy).all():
        raise ValueError(
            f"coords must be finite, with shape (site, 2) and two sites or more; got {xy.shape}."
        )
    checks.neighbors(neighbors, len(xy))
    if pair := vecchia.coincident_pair(xy):
        raise ValueError(
            f"Sites {pair[0]} and {pair[1]} of coords are at the same place. Drop one of them."
        )
    return xy


def read_events(z: ArrayLike, sites: int) -> ndarray:
    """Values (event, site), with NaN where they are masked."""
    values: ndarray = np.atleast_2d(np.ma.filled(np.ma.asarray(z, dtype=float), np.nan))
    if values.ndim != 2 or values.shape[1] != sites or not len(values):
        raise ValueError(f"z must have shape (event, {sites}) to match coords, not {values.shape}.")
    return values


def read_log_events(z: ArrayLike, sites: int) -> ndarray:
    """Their logarithms."""
    values = read_events(z, sites)
    y = np.empty(values.shape)

    def fill(rows: slice) -> None:
        block = values[rows]
        if np.fmin.reduce(block, None) <= 0 or np.fmax.reduce(block, None) == np.inf:
            raise ValueError("z must be positive and finite: put the data on the Pareto scale.")
        np.log(block, out=y[rows])

    thread_map(fill, blocks(len(y), 100_000 // sites))
    return y


def read_weights(weights: ArrayLike | None, sites: int) -> tuple[ndarray, ndarray]:
    """The sites that have a weight, and their shares."""
    p = np.ones(sites) if weights is None else np.asarray(weights, dtype=float)
    if p.shape != (sites,) or not (np.isfinite(p).all() and (p >= 0).all() and p.any()):
        raise ValueError(f"weights must be {sites} finite numbers, none negative and not all zero.")
    region = np.flatnonzero(p)
    return region, p[region] / p.sum()


def read_power(risk: str | float | None, shape: float) -> float:
    """That of the power mean which is the risk. The maximum has ∞, and the minimum −∞."""
    if risk is None:
        return checks.shape(shape)
    if shape != 1:
        raise ValueError("Give either risk or shape, not both: each is the power of the risk.")
    if isinstance(risk, str):
        return np.inf if checks.choice(risk, "risk", ("max", "min")) == "max" else -np.inf
    return checks.number(risk, "risk")


def read_degrees(degrees: float | None) -> float:
    """The Brown–Resnick process has infinitely many."""
    return np.inf if degrees is None else checks.number(degrees, "degrees", 0, 1e4)


def read_censored_events(
    z: ArrayLike, sites: int, shape: float, weights: ArrayLike | None
) -> ndarray:
    """Events whose values under 1 may be anything, as those of the extremal-t are often zero."""
    if (
        shape != 1
        or np.ptp(read_weights(weights, sites)[1])
        or not np.all(1 if weights is None else weights)
    ):
        raise ValueError(
            "A censored likelihood is for events of the maximum, on the Pareto scale, so it takes "
            "no shape and no weights. Leave them out, or use gradient_score."
        )
    values = read_events(z, sites)
    if (values == np.inf).any():
        raise ValueError("z must be finite: put the data on the Pareto scale.")
    return values


def read_known(known: ArrayLike | None, sites: int) -> ndarray | None:
    """A value or NaN for each site, or None if no site is known."""
    if known is None:
        return None
    values: ndarray = np.ma.filled(np.ma.asarray(known, dtype=float), np.nan)
    if values.shape != (sites,) or (values <= 0).any() or np.isinf(values).any():
        raise ValueError(
            f"known must have shape ({sites},), with a positive value on the Pareto scale at each "
            "known site, and NaN at the others."
        )
    return None if np.isnan(values).all() else values
