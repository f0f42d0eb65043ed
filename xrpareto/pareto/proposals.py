"""Exact draws of the extremal-t process, and of either process given some of its sites.

A proposal draws so many fields of y = log z, and those that are events are kept.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy import ndarray
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from ..numerics import interrupts
from ..numerics.sampler import Tilt
from ..numerics.variogram import Dependence
from ..numerics.vecchia import Factor, build_graph, factorize
from ..runtime import checks
from .censored import root_of, variogram_matrix

Proposal: TypeAlias = Callable[[np.random.Generator, int], ndarray]


def keep_events(
    propose: Proposal, tilt: Tilt, rng: np.random.Generator, shape: tuple[int, int]
) -> ndarray:
    """The first proposed fields whose risk is at least 1."""
    out, filled, rejected = np.empty(shape), 0, 0
    while filled < len(out):
        interrupts.checkpoint()
        y = propose(rng, min(len(out) - filled + rejected, 1 + 2**20 // shape[1]))
        kept = y[tilt.log_risk(y) >= 0][: len(out) - filled]
        out[filled : filled + len(kept)] = kept
        filled, rejected = filled + len(kept), 0 if len(kept) else rejected + len(y)
        if rejected >= tilt.patience:
            raise RuntimeError(
                f"The simulation rejected {rejected:,} fields in a row, whose risk was under 1. "
                "Use a larger extent, or check that any known values allow an event."
            )
    return out


def by_kappa(
    xy: ndarray,
    dependence: Dependence,
    neighbors: int | None,
    degrees: float,
    tilt: Tilt,
    known: ndarray | None,
) -> Callable[[float], Proposal]:
    """The proposal for each κ. Infinite ``degrees`` stand for the Brown–Resnick process."""
    if known is not None and not np.isnan(known).any():
        return lambda kappa: lambda rng, n: np.tile(np.log(known), (n, 1))
    if known is not None and np.isinf(degrees):
        return _given_sites(factorize(build_graph(xy, neighbors), dependence), known)
    checks.memory(40 * len(xy) ** 2, f"The extremal-t at {len(xy):,} sites", "Use fewer sites.")
    gamma = variogram_matrix(xy, dependence)
    return lambda kappa: _extremal_t(gamma / kappa, degrees, tilt, known)


def _given_sites(factor: Factor, known: ndarray) -> Callable[[float], Proposal]:
    """For each κ, Brown–Resnick fields with the values of ``known`` where that is not NaN.

    The others are normal, with a part of the sparse precision matrix.
    """
    graph, is_free = factor.graph, np.isnan(known)
    sites, k = graph.neighbors.shape
    weights = factor.beta.ravel(), graph.neighbors.ravel(), np.arange(sites + 1) * k
    gain = np.where(graph.rank > 0, factor.variance**-0.5, 0.0)
    whitening = diags_array(gain) @ (eye_array(sites) - csr_array(weights, shape=(sites, sites)))
    whitening = whitening.tocsc()[:, graph.position]
    free, offset = whitening[:, is_free], whitening[:, ~is_free] @ np.log(known[~is_free])
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
    solver = splu((free.T @ free).tocsc(), **options, options={"SymmetricMode": True})
    drift = free.T @ (gain * factor.mean) - (graph.rank[graph.position] == 0)[is_free]

    def at(kappa: float) -> Proposal:
        def propose(rng: np.random.Generator, n: int) -> ndarray:
            y, noise = np.tile(np.log(known), (n, 1)), rng.standard_normal((n, sites)) / kappa**0.5
            y[:, is_free] = solver.solve(free.T @ (noise - offset).T + drift[:, None] / kappa).T
            return y

        return propose

    return at


def _extremal_t(gamma: ndarray, degrees: float, tilt: Tilt, known: ndarray | None) -> Proposal:
    """Fields z = max(x, 0)^ν, where x is elliptical with the correlation exp(−γ)."""
    correlation = np.exp(-gamma)
    if known is not None:
        return _extremal_t_given(correlation, degrees, known)
    root, (weights, factor) = root_of(correlation), tilt.envelope

    def propose(rng: np.random.Generator, n: int) -> ndarray:
        site = rng.choice(tilt.region, n, p=weights)
        x = rng.standard_normal((n, len(root))) @ root.T
        lift = np.sqrt(rng.chisquare(degrees + 1, n)) - x[np.arange(n), site]
        y = _log_power(x + correlation[site] * lift[:, None], degrees)
        mean = Tilt(1.0, tilt.region, weights).log_risk(y)
        return y + (rng.standard_exponential(n) - mean - np.log(factor))[:, None]

    return propose


def _extremal_t_given(correlation: ndarray, degrees: float, known: ndarray) -> Proposal:
    order, count = np.argsort(np.isnan(known), kind="stable"), np.isfinite(known).sum()
    root = root_of(correlation[np.ix_(order, order)])
    white = solve_triangular(
        root[:count, :count], known[order[:count]] ** (1 / degrees), lower=True
    )

    def propose(rng: np.random.Generator, n: int) -> ndarray:
        scale = np.sqrt(white @ white / rng.chisquare(degrees + count, (n, 1)))
        x = scale * rng.standard_normal((n, len(known) - count)) @ root[count:, count:].T
        y = np.tile(np.log(known), (n, 1))
        y[:, order[count:]] = _log_power(x + root[count:, :count] @ white, degrees)
        return y

    return propose


def _log_power(x: ndarray, degrees: float) -> ndarray:
    with np.errstate(divide="ignore"):
        return degrees * np.log(np.maximum(x, 0))
