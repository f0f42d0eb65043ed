"""The r-Pareto process on plain arrays."""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .. import plugins
from ..numerics import score, vecchia
from ..numerics.interrupts import interruptible
from ..numerics.losses import ScoreLoss
from ..numerics.sampler import Sampler, Tilt
from ..numerics.threads import blocks, thread_map
from ..numerics.variogram import Dependence
from ..plugins import Variogram, assemble, fixed_values
from ..runtime import checks


@interruptible
def gradient_score(
    z: ArrayLike,
    coords: ArrayLike,
    *,
    alpha: float,
    extent: ArrayLike,
    anisotropy: float = 0.0,
    shape: float = 1.0,
    weights: ArrayLike | None = None,
    neighbors: int | None = 20,
    variogram: str | Variogram = "power",
    angle: float = 0.0,
    parameters: Mapping[str, float] | None = None,
) -> ndarray:
    """The gradient score of each event under a Brown–Resnick r-Pareto process; lower is better.

    This is the score of de Fondeville and Davison (2018), with the weight function
    ``z (1 - exp(1 - M))``, where ``M = (Σ p z^ξ)^(1/ξ)``. A row with ``M < 1`` is not an event
    and scores zero.

    Parameters
    ----------
    z : array_like, (event, site)
        Positive values on the Pareto scale. An event with NaN is scored on its other sites.
    coords : array_like, (site, 2)
        East and north on a plane.
    alpha : float
        The smoothness α of the semivariogram ``γ(h) = (h / exp θ)^α``, below 2.
    extent : float or array_like, (event,)
        θ, the logarithm of a length in the units of ``coords``.
    anisotropy : float, default 0
        North distances are multiplied by its exponential.
    shape : float, default 1
        The tail index ξ, in (−1, 1].
    weights : array_like, (site,), optional
        The weights p of the risk, scaled here to sum to 1. Equal by default.
    neighbors : int or None, default 20
        The size of the Vecchia conditioning sets. None is exact.
    variogram : str or Variogram, default "power"
        The family γ₀, with ``γ = γ₀ / exp(α θ)``.
    angle : float, default 0
        Degrees by which the axes of the anisotropy are turned anticlockwise.
    parameters : mapping, optional
        Values of the family's other parameters.

    Returns
    -------
    numpy.ndarray, (event,)

    Examples
    --------
    >>> coords = np.random.default_rng(0).uniform(0, 10, (30, 2))
    >>> z = xp.simulate_pareto(500, coords, alpha=1.2, extent=1.5, seed=0)
    >>> def score(extent):
    ...     return xp.gradient_score(z, coords, alpha=1.2, extent=extent).mean()
    >>> min([0.5, 1.5, 2.5], key=score)
    1.5
    """
    dependence = _dependence(variogram, alpha, anisotropy, angle, parameters)
    xy = _coords(coords, neighbors)
    y = _log_events(z, len(xy))
    theta = checks.extent(extent, len(y), dependence.alpha)
    region, p = _weights(weights, len(xy))
    graph = vecchia.build_graph(xy, neighbors)
    sample = score.Sample.prepare(y, region, p, checks.shape(shape), graph, neighbors)
    for event in np.flatnonzero(sample.gappy):
        if np.isfinite(y[event]).sum() < 2 or np.isnan(y[event, region]).all():
            raise ValueError(f"Event {event} of z has too few sites to be scored. Drop it.")
    return ScoreLoss(sample.coefficients(dependence), dependence.alpha).value(theta)


@interruptible
def spectral_nll(
    z: ArrayLike,
    coords: ArrayLike,
    *,
    alpha: float,
    extent: ArrayLike,
    anisotropy: float = 0.0,
    shape: float = 1.0,
    weights: ArrayLike | None = None,
    neighbors: int | None = 20,
    variogram: str | Variogram = "power",
    angle: float = 0.0,
    parameters: Mapping[str, float] | None = None,
) -> ndarray:
    """The negative spectral log-likelihood of each event, for shape 1; lower is better.

    Parameters
    ----------
    z : array_like, (event, site)
        Positive values on the Pareto scale, without gaps.
    coords, alpha, extent, anisotropy, neighbors, variogram, angle, parameters
        As in `gradient_score`.
    shape : float, default 1
        Must be 1: only then is the normalising constant free of the parameters.
    weights : array_like, optional
        As in `gradient_score`. At shape 1 the likelihood does not depend on them.

    Returns
    -------
    numpy.ndarray, (event,)

    Examples
    --------
    >>> coords = np.random.default_rng(0).uniform(0, 10, (30, 2))
    >>> z = xp.simulate_pareto(500, coords, alpha=1.2, extent=1.5, seed=0)
    >>> def loss(alpha):
    ...     return xp.spectral_nll(z, coords, alpha=alpha, extent=1.5).sum()
    >>> min([1.0, 1.2, 1.4], key=loss)
    1.2
    """
    if shape != 1:
        raise ValueError(
            f"spectral_nll needs shape=1, not {shape!r}: otherwise its normalising constant "
            "depends on the parameters. Use gradient_score."
        )
    dependence = _dependence(variogram, alpha, anisotropy, angle, parameters)
    xy = _coords(coords, neighbors)
    y = _log_events(z, len(xy))
    _weights(weights, len(xy))
    if np.isnan(y).any():
        raise ValueError("z has NaN. Drop those events or sites, or use gradient_score.")
    kappa = dependence.kappa(checks.extent(extent, len(y), dependence.alpha))
    factor = vecchia.factorize(vecchia.build_graph(xy, neighbors), dependence)
    return score.spectral_nll(y, factor, kappa)


@interruptible
def simulate_pareto(
    n: int,
    coords: ArrayLike,
    *,
    alpha: float,
    extent: ArrayLike,
    anisotropy: float = 0.0,
    shape: float = 1.0,
    weights: ArrayLike | None = None,
    neighbors: int | None = 20,
    variogram: str | Variogram = "power",
    angle: float = 0.0,
    parameters: Mapping[str, float] | None = None,
    seed: int | np.random.Generator | None = None,
) -> ndarray:
    """Draw fields of a Brown–Resnick r-Pareto process, exactly, by rejection.

    Parameters
    ----------
    n : int
        The number of fields.
    coords, alpha, extent, anisotropy, shape, weights, neighbors, variogram, angle, parameters
        As in `gradient_score`. ``extent`` may hold one value a field.
    seed : int or numpy.random.Generator, optional
        One seed gives one result.

    Returns
    -------
    numpy.ndarray, (n, site)
        Fields z whose risk ``M = (Σ p z^ξ)^(1/ξ)`` is standard Pareto.

    Raises
    ------
    RuntimeError
        If the dependence is so weak that 10,000 draws in a row are rejected.

    Examples
    --------
    >>> z = xp.simulate_pareto(100, [(0, 0), (1, 0), (0, 2)], alpha=1, extent=1, seed=0)
    >>> z.shape, bool((z.mean(axis=1) >= 1).all())
    ((100, 3), True)
    """
    n, shape, root = checks.count(n, "n"), checks.shape(shape), checks.seed(seed)
    dependence = _dependence(variogram, alpha, anisotropy, angle, parameters)
    xy = _coords(coords, neighbors)
    checks.memory(
        8 * n * len(xy), f"Simulating {n:,} fields", "Draw them in batches, each with its own seed."
    )
    kappa = dependence.kappa(checks.extent(extent, n, dependence.alpha))
    tilt = Tilt(shape, *_weights(weights, len(xy)))
    sampler = Sampler.from_factor(vecchia.factorize(vecchia.build_graph(xy, neighbors), dependence))
    z = np.empty((n, len(xy)))

    def fill(rows: slice) -> None:
        sampler.draw(z[rows], kappa=kappa[rows], tilt=tilt, stream=(root, rows.start))
        np.exp(z[rows], out=z[rows])

    thread_map(fill, blocks(n, sampler.stream_length))
    return z


def _dependence(
    variogram: str | Variogram,
    alpha: float,
    anisotropy: float,
    angle: float,
    parameters: Mapping[str, float] | None,
) -> Dependence:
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


def _coords(coords: ArrayLike, neighbors: int | None) -> ndarray:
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


def _log_events(z: ArrayLike, sites: int) -> ndarray:
    values: ndarray = np.atleast_2d(np.ma.filled(np.ma.asarray(z, dtype=float), np.nan))
    if values.ndim != 2 or values.shape[1] != sites or not len(values):
        raise ValueError(f"z must have shape (event, {sites}) to match coords, not {values.shape}.")
    y = np.empty(values.shape)

    def fill(rows: slice) -> None:
        block = values[rows]
        if np.fmin.reduce(block, None) <= 0 or np.fmax.reduce(block, None) == np.inf:
            raise ValueError("z must be positive and finite: put the data on the Pareto scale.")
        np.log(block, out=y[rows])

    thread_map(fill, blocks(len(y), 100_000 // sites))
    return y


def _weights(weights: ArrayLike | None, sites: int) -> tuple[ndarray, ndarray]:
    p = np.ones(sites) if weights is None else np.asarray(weights, dtype=float)
    if p.shape != (sites,) or not (np.isfinite(p).all() and (p >= 0).all() and p.any()):
        raise ValueError(f"weights must be {sites} finite numbers, none negative and not all zero.")
    region = np.flatnonzero(p)
    return region, p[region] / p.sum()
