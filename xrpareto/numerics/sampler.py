"""Exact simulation of r-Pareto fields, on the scale y = log z."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from . import gpd, kernels
from .vecchia import Factor

MAX_REJECTIONS = 10_000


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
        """How many fields share a random stream. Changing this changes what a seed gives."""
        return 32 if len(self.rank) > 2000 else 128

    def draw(
        self, out: ndarray, *, kappa: ndarray | float, tilt: Tilt, stream: tuple[int, ...]
    ) -> ndarray:
        """Fill ``out`` with the first fields of a stream, one for each κ, and return log M."""
        rng = np.random.default_rng(np.random.SeedSequence(stream[0], spawn_key=stream[1:]))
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


@dataclass(frozen=True)
class Calibration:
    """Two monotone maps that bring simulated margins and radius to the observed ones."""

    source: ndarray  # (site, knot)
    target: ndarray
    radius_scale: float

    def apply(self, y: ndarray, log_risk: ndarray, tilt: Tilt) -> None:
        """Calibrate fields in place."""
        shape, region, p = tilt.shape, tilt.region, tilt.p
        kernels.sampler.map_sites(y, self.source, self.target)
        excess = self.radius_scale * gpd.from_exponential(log_risk, shape)
        # At the end point itself, rounding could step outside the support.
        excess = np.minimum(excess, (1e-15 - 1) / shape) if shape < 0 else excess
        wanted = gpd.to_exponential(excess, shape)
        kernels.sampler.set_risk(y, wanted, region.astype(np.uint32), p, float(shape))
