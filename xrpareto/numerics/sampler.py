"""Exact simulation of r-Pareto fields, on the scale y = log z."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.special import logsumexp

from . import kernels
from .vecchia import Factor

# A choice: so many in a row mean that the simulation would take thousands of times as long as
# usual.
MAX_REJECTIONS = 10_000


def generator(stream: tuple[int, ...]) -> np.random.Generator:
    """The random numbers of a stream: a seed, and then what tells it from the seed's others."""
    return np.random.default_rng(np.random.SeedSequence(stream[0], spawn_key=stream[1:]))


def stream_length(sites: int) -> int:
    """How many fields share a random stream. Changing this changes what a seed gives."""
    return 32 if sites > 2000 else 128


@dataclass(frozen=True)
class Tilt:
    """The risk M = (Σ p z^ξ)^(1/ξ) that makes a field an event."""

    shape: float  # ξ, which is ∞ for the maximum and −∞ for the minimum
    region: ndarray  # the sites with a weight
    p: ndarray

    @property
    def envelope(self) -> tuple[ndarray, float]:
        """The weights of a mean of z, and a factor at which that mean is never under M."""
        if self.shape <= 1:
            return np.array(self.p, float), 1.0
        weights = self.p ** (1 / self.shape)
        return weights / weights.sum(), float(weights.sum())

    @property
    def patience(self) -> int:
        """The rejections in a row at which to give up. Above ξ = 1 that never happens by chance."""
        return MAX_REJECTIONS + int(100 * (self.envelope[1] - 1))

    def log_risk(self, y: ndarray) -> ndarray:
        """The log M of fields (field, site) of y = log z, in which z may be zero."""
        inside = y[:, self.region]
        if np.isinf(self.shape):
            return inside.max(axis=1) if self.shape > 0 else inside.min(axis=1)
        if not self.shape:
            return inside @ self.p
        return logsumexp(self.shape * inside, axis=1, b=self.p) / self.shape


@dataclass(frozen=True)
class Sampler:
    """A factor laid out in max-min order, for the sweeps of the simulation."""

    rank: ndarray
    neighbors: ndarray
    beta: ndarray
    mean: ndarray
    variance: ndarray

    @classmethod
    def from_factor(cls, factor: Factor) -> "Sampler":
        """Reorder a factor."""
        graph = factor.graph
        rank, order = graph.rank.astype(np.uint32), np.argsort(graph.rank)
        rows = factor.beta[order], factor.mean[order], factor.variance[order]
        return cls(rank[graph.position], rank[graph.neighbors[order]], *rows)

    @property
    def stream_length(self) -> int:
        """How many fields share a random stream."""
        return stream_length(len(self.rank))

    def draw(
        self, out: ndarray, *, kappa: ndarray | float, tilt: Tilt, stream: tuple[int, ...]
    ) -> ndarray:
        """Fill ``out`` with the first fields of a stream, one for each κ, and return log M."""
        rng = generator(stream)
        log_risk, (proposal, factor) = np.empty(len(out)), tilt.envelope
        if not kernels.sampler.draw(
            rng,
            kappa=np.full(len(out), kappa, float),
            shape=float(tilt.shape),
            region=tilt.region.astype(np.uint32),
            p=np.array(tilt.p, float),
            proposal=proposal,
            log_envelope=float(np.log(factor)),
            rank=self.rank,
            neighbors=self.neighbors,
            beta=self.beta,
            mean=self.mean,
            variance=self.variance,
            patience=tilt.patience,
            out=out,
            log_risk=log_risk,
        ):
            raise RuntimeError(
                f"The simulation rejected {MAX_REJECTIONS:,} fields in a row: at this extent, "
                "sites are so nearly independent that the region is almost never extreme as a "
                "whole. Use a larger extent or a smaller region."
            )
        return log_risk
