"""The saved form of what format 2 added: the pattern, the radius and the calibration."""

import numpy as np
from numpy import ndarray

from ..numerics.calibrated import Calibration, SiteMaps
from ..numerics.posterior import Posterior
from ..numerics.sampler import Sampler
from ..parts.chain import Bend
from ..parts.pattern import Pattern
from ..parts.radius import Radius
from .archive import Reader, Record, Writer


def write_pattern(out: Writer, pattern: Pattern) -> Record:
    """Store the pattern."""
    return {"slope": out.array("pattern_slope", pattern.slope, "site")}


def read_pattern(source: Reader, record: Record, sites: int) -> Pattern:
    """The inverse of `write_pattern`."""
    return Pattern(source.array("pattern_slope", sites))


def write_radius(out: Writer, radius: Radius) -> Record:
    """Store the radius."""
    own = radius.posterior
    out.array("radius_posterior", np.array([own.log_scale, own.slope, own.shape, own.weight]))
    return {"typical_scale": radius.typical_scale}


def read_radius(source: Reader, record: Record, top: float) -> Radius:
    """The inverse of `write_radius`."""
    log_scale, slope, shape, weight = source.array("radius_posterior", 4, None)
    return Radius(Posterior(log_scale, slope, shape, weight, top), record["typical_scale"])


def write_calibration(out: Writer, calibration: Calibration | Bend) -> Record:
    """Store a calibration of either format."""
    if not isinstance(calibration, Calibration):
        from .format1 import Format1Calibration

        assert isinstance(calibration, Format1Calibration)
        return calibration.write(out)
    sampler, maps = calibration.sampler, calibration.maps
    arrays = {
        "rank": sampler.rank,
        "neighbors": sampler.neighbors,
        "beta": sampler.beta,
        "variance": sampler.variance,
        "p": calibration.p,
        "deviation": calibration.deviation,
        "span": maps.span,
        "lowest": maps.lowest,
        "heights": maps.heights,
        "tail_scale": maps.tail_scale,
        "mean_scale": calibration.mean_scale,
    }
    for name, values in arrays.items():
        if values is not None:
            out.array(f"calibration_{name}", values, "site")
    return {
        "kappa": calibration.kappa,
        "tail_shape": maps.shape,
        "has_mean_scale": calibration.mean_scale is not None,
        "is_learned": calibration.is_learned,
    }


def read_calibration(source: Reader, record: Record, sites: int) -> Calibration | Bend:
    """The inverse of `write_calibration`."""
    if "radius_scale" in record:
        from .format1 import Format1Calibration

        return Format1Calibration.read(source, record, sites)

    def array(name: str, *shape: int | None, dtype: type = float) -> ndarray:
        return np.ascontiguousarray(source.array(f"calibration_{name}", sites, *shape), dtype)

    rank, neighbors = array("rank", dtype=np.uint32), array("neighbors", None, dtype=np.uint32)
    span, heights = array("span", 2), array("heights", None, dtype=np.float32)
    deviation = array("deviation")
    is_sound = max(rank.max(), neighbors.max()) < sites and heights.shape[1] > 1
    if not (is_sound and np.isfinite(deviation).all() and (span[:, 0] < span[:, 1]).all()):
        raise ValueError("its calibration is not valid")
    beta = array("beta", neighbors.shape[1])
    return Calibration(
        sampler=Sampler(rank, neighbors, beta, np.zeros(sites), array("variance")),
        p=array("p"),
        deviation=deviation,
        kappa=record["kappa"],
        maps=SiteMaps(span, array("lowest"), heights, array("tail_scale"), record["tail_shape"]),
        mean_scale=array("mean_scale") if record["has_mean_scale"] else None,
        is_learned=record["is_learned"],
    )
