"""The saved form of the sites' peaks, the radius and the calibration."""

from dataclasses import asdict

import numpy as np

from ..event_model.calibration.area_move import AreaMove
from ..event_model.calibration.calibrated_process import Calibration
from ..event_model.calibration.radius import Radius
from ..event_model.calibration.rarity import Rarity
from ..event_model.parts import interfaces, state
from ..extremes.events.peaks import Peaks
from ..extremes.fields.dependence import SiteDependence
from ..extremes.fields.site_maps import KNOTS, SiteMaps
from ..numerics.correlation import Noise
from ..numerics.posterior import Posterior
from .archive import Reader, Record, Writer
from .legacy import calibrations


def write_peaks(out: Writer, peaks: Peaks) -> Record:
    """Store the sites' peaks."""
    out.array("site_peaks", peaks.table)
    return {"is_from_events": peaks.is_from_events}


def read_peaks(source: Reader, record: Record, sites: int) -> Peaks:
    """The inverse of `write_peaks`."""
    return Peaks.from_table(source.array("site_peaks", 5, sites), record["is_from_events"])


def write_radius(out: Writer, radius: interfaces.Radius) -> Record:
    """Store a radius of any format."""
    if not isinstance(radius, Radius):
        return calibrations.write_radius(out, radius)
    return {
        "tails": write_posterior(out, radius.posterior),
        "rarity": asdict(radius.rarity)
        | {"knots": out.array("radius_rarity", radius.rarity.knots)},
        "swing": radius.seasonal_share,
        "tree_weight": radius.tree_weight,
        "typical_scale": radius.typical_scale,
    }


def read_radius(source: Reader, record: Record, top: float) -> interfaces.Radius:
    """The inverse of `write_radius`."""
    if "rarity" not in record:
        return calibrations.read_radius(source, record, top)
    return Radius(
        posterior=read_posterior(source, record["tails"], top),
        rarity=Rarity(**record["rarity"] | {"knots": source.array("radius_rarity", 2, None)}),
        seasonal_share=record["swing"],
        tree_weight=record["tree_weight"],
        typical_scale=record["typical_scale"],
    )


def write_posterior(out: Writer, tails: Posterior, name: str = "radius_tails") -> Record:
    """Store the tails of r."""
    out.array(name, np.array([tails.log_scale, tails.shape, tails.weight]))
    return {"origin": tails.origin}


def read_posterior(
    source: Reader, record: Record, top: float, name: str = "radius_tails"
) -> Posterior:
    """The inverse of `write_posterior`."""
    log_scale, shape, weight = source.array(name, 3, None)
    return Posterior(log_scale, shape, weight, top, record["origin"])


def write_calibration(out: Writer, calibration: state.AnyCalibration) -> Record:
    """Store a calibration of any format."""
    if not isinstance(calibration, Calibration):
        return calibrations.write_calibration(out, calibration)
    mean_scale, mean_area = calibration.mean_scale, calibration.mean_area
    return {
        "dependence": write_dependence(out, calibration.dependence),
        "maps": write_maps(out, "event_maps", calibration.maps),
        "mean_scale": None if mean_scale is None else out.array("mean_scale", mean_scale, "site"),
        "is_learned": calibration.is_learned,
        "area_move": calibration.area_move and _write_area_move(out, calibration.area_move),
        "mean_area": None if mean_area is None else mean_area.tolist(),
    }


def read_calibration(source: Reader, record: Record, sites: int) -> state.AnyCalibration:
    """The inverse of `write_calibration`."""
    if "dependence" not in record:
        return calibrations.read_calibration(source, record, sites)
    return Calibration(
        dependence=read_dependence(source, record["dependence"], sites),
        maps=read_maps(source, record["maps"], sites),
        mean_scale=record["mean_scale"] and source.typed(record["mean_scale"], float, sites),
        is_learned=record["is_learned"],
        area_move=record.get("area_move") and _read_area_move(source, record["area_move"], sites),
        mean_area=np.array(record["mean_area"], float) if record.get("mean_area") else None,
    )


def _write_area_move(out: Writer, move: AreaMove) -> Record:
    out.array("area_move", np.array([move.slope, move.overlap, move.spread]))
    return {"centre": move.centre, "stretch": move.stretch}


def _read_area_move(source: Reader, record: Record, sites: int) -> AreaMove:
    slope, overlap, spread = source.typed("area_move", float, 3, sites)
    return AreaMove(slope, overlap, record["centre"], spread, record["stretch"])


def write_dependence(out: Writer, dependence: SiteDependence) -> Record:
    """Store the dependence of events."""
    return {
        "loading": out.array("event_loading", dependence.loading, "site"),
        "noise": write_noise(out, "event_noise", dependence.noise),
    }


def read_dependence(source: Reader, record: Record, sites: int) -> SiteDependence:
    """The inverse of `write_dependence`."""
    loading = source.typed(record["loading"], float, sites)
    check_sound(((loading > 0) & (loading < 1)).all())
    return SiteDependence(loading, read_noise(source, record["noise"], sites))


def write_noise(out: Writer, name: str, noise: Noise) -> str:
    """Store the kriging of some noise."""
    for key, values in vars(noise).items():
        out.array(f"{name}_{key}", values, "site")
    return name


def read_noise(source: Reader, name: str, sites: int) -> Noise:
    """The inverse of `write_noise`."""
    site_at = source.typed(f"{name}_site_at", np.uint32, sites)
    neighbors = source.typed(f"{name}_neighbors", np.uint32, sites, None)
    check_sound((np.sort(site_at) == np.arange(sites)).all() and (neighbors < sites).all())
    return Noise(
        site_at=site_at,
        neighbors=neighbors,
        beta=source.typed(f"{name}_beta", np.float32, *neighbors.shape),
        spread=source.typed(f"{name}_spread", np.float32, sites),
        gain=source.typed(f"{name}_gain", float, sites),
    )


def write_maps(out: Writer, name: str, maps: SiteMaps) -> str:
    """Store the sites' maps."""
    for key in ("span", "lowest", "heights"):
        out.array(f"{name}_{key}", getattr(maps, key), "site")
    return name


def read_maps(source: Reader, name: str, sites: int) -> SiteMaps:
    """The inverse of `write_maps`."""
    span = source.typed(f"{name}_span", float, sites, 3)
    check_sound(np.isfinite(span).all() and (np.diff(span) > 0).all())
    heights = source.typed(f"{name}_heights", np.float32, sites, KNOTS)
    return SiteMaps(span, source.typed(f"{name}_lowest", float, sites), heights)


def check_sound(is_sound: bool | np.bool_) -> None:
    """Kernels follow these numbers as indices, without checks of their own."""
    if not is_sound:
        raise ValueError("its calibration is not valid")
