"""Exact simulation of r-Pareto fields, on the scale y = log z."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from . import kernels
from .vecchia import Factor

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

    shape: float
    region: ndarray  # the sites with a weight
    p: ndarray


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
        log_risk = np.empty(len(out))
        if not kernels.sampler.draw(
            rng,
            kappa=np.full(len(out), kappa, float),
            shape=float(tilt.shape),
            region=tilt.region.astype(np.uint32),
            p=np.array(tilt.p, float),
            rank=self.rank,
            neighbors=self.neighbors,
            beta=self.beta,
            mean=self.mean,
            variance=self.variance,
            patience=MAX_REJECTIONS,
            out=out,
            log_risk=log_risk,
        ):
            raise RuntimeError(
                f"The simulation rejected {MAX_REJECTIONS:,} fields in a row: at this extent, "
                "sites are so nearly independent that the region is almost never extreme as a "
                "whole. Use a larger extent or a smaller region."
            )
        return log_risk
