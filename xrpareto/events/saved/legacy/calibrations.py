"""The saved form of the calibrations of formats 1 and 2, which later formats hold unchanged.

Their modules compile kernels, so each is imported only when such a model is met.
"""

import numpy as np
from numpy import ndarray

from ....numerics.sampler import Sampler
from ....storage.archive import Reader, Record, Writer
from ...parts.interfaces import AnyRadius
from ...parts.state import AnyCalibration
from .format2_radius import Format2Posterior, Format2Radius


def write_radius(out: Writer, radius: AnyRadius) -> Record:
    """Store the radius of format 2."""
    assert isinstance(radius, Format2Radius)
    tails = radius.posterior
    out.array(
        "radius_posterior", np.array([tails.log_scale, tails.slope, tails.shape, tails.weight])
    )
    return {"typical_scale": radius.typical_scale}


def read_radius(source: Reader, record: Record, top: float) -> AnyRadius:
    """The inverse of `write_radius`."""
    log_scale, slope, shape, weight = source.array("radius_posterior", 4, None)
    return Format2Radius(
        Format2Posterior(log_scale, slope, shape, weight, top), record["typical_scale"]
    )


def write_calibration(out: Writer, calibration: AnyCalibration) -> Record:
    """Store a calibration of either format."""
    from .format1 import Format1Calibration
    from .format2 import Format2Calibration

    if isinstance(calibration, Format1Calibration):
        out.array("calibration_source", calibration.source, "site", "knot")
        out.array("calibration_target", calibration.target, "site", "knot")
        return {"radius_scale": calibration.radius_scale}
    assert isinstance(calibration, Format2Calibration)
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


def read_calibration(source: Reader, record: Record, sites: int) -> AnyCalibration:
    """The inverse of `write_calibration`."""
    from .format1 import Format1Calibration
    from .format2 import Format2Calibration, Format2Maps

    if "radius_scale" in record:
        knots = source.array("calibration_source", sites, None).astype(np.float32)
        target = source.array("calibration_target", *knots.shape).astype(np.float32)
        return Format1Calibration(knots, target, record["radius_scale"])

    def array(name: str, *shape: int | None, dtype: type = float) -> ndarray:
        return source.typed(f"calibration_{name}", dtype, sites, *shape)

    rank, neighbors = array("rank", dtype=np.uint32), array("neighbors", None, dtype=np.uint32)
    span, heights = array("span", 2), array("heights", None, dtype=np.float32)
    deviation = array("deviation")
    is_sound = max(rank.max(), neighbors.max()) < sites and heights.shape[1] > 1
    if not (is_sound and np.isfinite(deviation).all() and (span[:, 0] < span[:, 1]).all()):
        raise ValueError("its calibration is not valid")
    beta = array("beta", neighbors.shape[1])
    return Format2Calibration(
        sampler=Sampler(rank, neighbors, beta, np.zeros(sites), array("variance")),
        p=array("p"),
        deviation=deviation,
        kappa=record["kappa"],
        maps=Format2Maps(span, array("lowest"), heights, array("tail_scale"), record["tail_shape"]),
        mean_scale=array("mean_scale") if record["has_mean_scale"] else None,
        is_learned=record["is_learned"],
    )
