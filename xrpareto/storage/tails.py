"""The saved form of the linear terms, the pattern, the radius and the calibration."""

import numpy as np
from numpy import ndarray

from ..inputs.field import Field
from ..learning.components import Scaling
from ..numerics.calibrated import Calibration, SiteMaps
from ..numerics.posterior import Posterior
from ..numerics.sampler import Sampler
from ..parts.chain import Bend
from ..parts.index import Line
from ..parts.pattern import Pattern, Shift
from ..parts.radius import Radius
from .archive import Reader, Record, Writer


def write_line(out: Writer, name: str, line: Line) -> Record:
    """Store a linear term."""
    columns = np.array([line.scaling.mean, line.scaling.gain, line.coefficients])
    return {
        "columns": out.array(f"{name}_line", columns),
        "reach": line.reach.tolist(),
        "explained": line.explained,
    }


def read_line(source: Reader, record: Record) -> Line:
    """The inverse of `write_line`."""
    mean, gain, coefficients = source.array(record["columns"], 3, None)
    return Line(Scaling(mean, gain), coefficients, np.array(record["reach"]), record["explained"])


def write_pattern(out: Writer, pattern: Pattern) -> Record:
    """Store the pattern."""
    out.array("pattern_slopes", np.array([pattern.slope, pattern.plain_slope]))
    if pattern.training_index is not None:
        out.array("pattern_training_index", pattern.training_index)
    if (shift := pattern.shift) and pattern.training_shift is not None:
        out.array("pattern_training_shift", pattern.training_shift)
        out.array("pattern_loadings", shift.loadings)
        out.array("pattern_sites", np.array([shift.centre, shift.deviation, shift.spread]))
    return {
        "predictors": out.predictors("pattern", pattern.predictors),
        "index": pattern.index and write_line(out, "pattern", pattern.index),
        "index_centre": pattern.index_centre,
        "strength": shift and shift.strength,
        "basis": out.array("pattern_basis", shift.basis)
        if shift and shift.basis is not None
        else None,
    }


def read_pattern(source: Reader, record: Record, fields: list[Field], sites: int) -> Pattern:
    """The inverse of `write_pattern`."""
    slope, plain_slope = source.array("pattern_slopes", 2, sites)
    if not record["index"]:
        return Pattern(slope, plain_slope)
    index, shift = read_line(source, record["index"]), None
    if record["strength"]:
        columns = len(index.coefficients)
        basis = source.array(record["basis"], columns, None) if record["basis"] else None
        loadings = source.array(
            "pattern_loadings", columns if basis is None else basis.shape[1], sites
        )
        centre, deviation, spread = source.array("pattern_sites", 3, sites)
        shift = Shift(basis, loadings, centre, deviation, spread, record["strength"])
    return Pattern(
        slope=slope,
        plain_slope=plain_slope,
        predictors=source.predictors(record["predictors"], fields),
        index=index,
        index_centre=record["index_centre"],
        shift=shift,
        training_index=source.array("pattern_training_index", None),
        training_shift=source.array("pattern_training_shift", None, sites) if shift else None,
    )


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
        from ..legacy.format1 import Format1Calibration

        assert isinstance(calibration, Format1Calibration)
        out.array("calibration_source", calibration.source, "site", "knot")
        out.array("calibration_target", calibration.target, "site", "knot")
        return {"radius_scale": calibration.radius_scale}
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
        from ..legacy.format1 import Format1Calibration

        knots = source.array("calibration_source", sites, None).astype(np.float32)
        target = source.array("calibration_target", *knots.shape).astype(np.float32)
        return Format1Calibration(knots, target, record["radius_scale"])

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
