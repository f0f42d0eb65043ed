"""The saved form of a season model."""

from dataclasses import asdict

import numpy as np
from numpy import ndarray

from ..calibration.values import Mover
from ..inputs.field import SMALL, Field
from ..inputs.space.grid import Sites
from ..inputs.time.season import Season
from ..inputs.units import Meaning
from ..inputs.values import Limits
from ..seasons.climate import Scaling, Shifting
from ..seasons.covariate import Covariate
from ..seasons.fitted import Drawer, Seasons
from ..seasons.generator import EventDays, Generator
from ..seasons.margins import Margins
from ..seasons.memory import ORDER, Memory
from ..seasons.ordinary import OrdinaryDays
from ..seasons.path import Path
from ..seasons.record import Record as SeasonRecord
from ..seasons.record import Timetable
from ..seasons.trends import Slope
from ..seasons.weather import Weather
from . import calibration
from .archive import Reader, Record, Writer, read_limits, write_limits


def write_seasons(out: Writer, seasons: Seasons) -> Record:
    """Store a season model. Of a large record, only r is kept."""
    drawer, record = seasons.drawer, seasons.record
    out.array("cell", drawer.sites.cells, "site")
    out.array("in_region", seasons.in_region, "site")
    out.array("season_dates", record.table.season.dates, "date")
    out.array("risk", record.risk, "day")
    out.array("is_train", record.is_train, "day")
    is_kept = record.field is not None and record.field.values.nbytes <= SMALL
    return {
        "meaning": asdict(drawer.meaning),
        "grid": out.grid("response", drawer.sites.grid),
        "days": out.days("response", record.table.days, "day"),
        "simulated_days": out.days("season", drawer.days, "date"),
        "record": out.field(record.field) if record.field and is_kept else None,
        "sign": seasons.sign,
        "events_sign": drawer.events_sign,
        "limits": write_limits(seasons.limits),
        "risk_name": seasons.risk_name,
        "quantile": seasons.quantile,
        "events": seasons.events,
        "generator": _write_generator(out, drawer.generator),
        "climate": _write_climate(out, drawer.climate),
        "covariate": seasons.covariate and _write_covariate(out, seasons.covariate),
    }


def read_seasons(source: Reader, record: Record, fields: list[Field]) -> Seasons:
    """The inverse of `write_seasons`."""
    sites = Sites(source.grid(record["grid"]), source.array("cell", None))
    days, limits = source.days(record["days"]), read_limits(record["limits"])
    table = Timetable(Season(source.array("season_dates", None)), days)
    drawer = Drawer(
        generator=_read_generator(source, record["generator"], len(sites), len(table.season)),
        events_sign=record["events_sign"],
        climate=_read_climate(source, record["climate"], (len(table.season), len(sites)), limits),
        sites=sites,
        meaning=Meaning(**record["meaning"]),
        days=source.days(record["simulated_days"]),
    )
    return Seasons(
        drawer=drawer,
        record=SeasonRecord(
            table=table,
            risk=source.array("risk", len(days)),
            is_train=source.array("is_train", len(days)).astype(bool),
            field=None if record["record"] is None else fields[record["record"]],
        ),
        covariate=record["covariate"] and _read_covariate(source, record["covariate"], table),
        sign=record["sign"],
        limits=limits,
        risk_name=record["risk_name"],
        in_region=source.array("in_region", len(sites)).astype(bool),
        quantile=record["quantile"],
        events=record["events"],
    )


def _write_generator(out: Writer, generator: Generator) -> Record:
    path, events, ordinary = generator.path, generator.events, generator.ordinary
    mover, margins = generator.mover, generator.margins
    out.array("weights", mover.weights, "site")
    out.array("slope", mover.slope, "site")
    out.array("path_cycle", np.array([path.mean, path.deviation]))
    out.array("ordinary_risks", ordinary.risks)
    out.array("ordinary_cycle", ordinary.cycle, "date")
    out.array("ordinary_lines", ordinary.lines, "site")
    out.array("ordinary_rest", ordinary.rest, "site")
    out.array("broad_direction", generator.weather.direction, "site")
    return {
        "limits": write_limits(mover.limits),
        "path_memory": _write_memory(path.memory),
        "local_memory": _write_memory(generator.weather.local),
        "broad_memory": _write_memory(generator.weather.broad),
        "rate": events.rate,
        "threshold": events.threshold,
        "tails": calibration.write_posterior(out, events.posterior),
        "event_dependence": calibration.write_dependence(out, events.dependence),
        "event_maps": calibration.write_maps(out, "event_maps", events.maps),
        "ordinary_noise": calibration.write_noise(out, "ordinary_noise", ordinary.noise),
        "ordinary_maps": calibration.write_maps(out, "ordinary_maps", ordinary.maps),
        "margins": margins and out.array("margins", np.array([margins.source, margins.target])),
    }


def _read_generator(source: Reader, record: Record, sites: int, dates: int) -> Generator:
    weights, slope = (source.typed(name, float, sites) for name in ("weights", "slope"))
    mover = Mover(weights, slope, read_limits(record["limits"]))
    top = float(mover.limits.of_risk(weights).high - record["threshold"])
    cycle = source.typed("ordinary_cycle", float, dates, None)
    mean, deviation = source.typed("path_cycle", float, 2, dates)
    margins = None
    if record["margins"]:
        knots, targets = source.typed(record["margins"], float, 2, None, sites)
        calibration.check_sound(len(knots) > 1)
        margins = Margins(knots, targets)
    return Generator(
        path=Path(mean, deviation, _read_memory(record["path_memory"])),
        weather=Weather(
            local=_read_memory(record["local_memory"]),
            broad=_read_memory(record["broad_memory"]),
            direction=source.typed("broad_direction", np.float32, sites),
        ),
        events=EventDays(
            rate=record["rate"],
            threshold=record["threshold"],
            posterior=calibration.read_posterior(source, record["tails"], top),
            dependence=calibration.read_dependence(source, record["event_dependence"], sites),
            maps=calibration.read_maps(source, record["event_maps"], sites),
        ),
        ordinary=OrdinaryDays(
            risks=source.typed("ordinary_risks", float, None),
            cycle=cycle,
            lines=source.typed("ordinary_lines", float, sites, 1 + cycle.shape[1]),
            rest=source.typed("ordinary_rest", float, sites),
            noise=calibration.read_noise(source, record["ordinary_noise"], sites),
            maps=calibration.read_maps(source, record["ordinary_maps"], sites),
        ),
        mover=mover,
        margins=margins,
    )


def _write_memory(memory: Memory) -> Record:
    return {"shared": memory.shared, "steps": memory.steps.tolist()}


def _read_memory(record: Record) -> Memory:
    steps = np.array(record["steps"], float)
    calibration.check_sound(steps.shape == (ORDER + 1, ORDER + 1))
    return Memory(float(record["shared"]), steps)


def _write_climate(out: Writer, climate: Shifting | Scaling) -> Record:
    if isinstance(climate, Scaling):
        return {"trend": climate.trend}
    out.array("climate_mean", climate.mean, "date", "site")
    out.array("climate_deviation", climate.deviation, "date", "site")
    out.array("climate_trend", np.array([climate.trend, climate.trend_error]))
    return {"stretch": climate.stretch, "region_error": climate.region_error}


def _read_climate(
    source: Reader, record: Record, shape: tuple[int, int], limits: Limits
) -> Shifting | Scaling:
    if "stretch" not in record:
        return Scaling(limits, Slope(*record["trend"]))
    trend, error = source.array("climate_trend", 2, shape[1])
    return Shifting(
        mean=source.typed("climate_mean", np.float32, *shape),
        deviation=source.typed("climate_deviation", np.float32, *shape),
        trend=trend,
        trend_error=error,
        region_error=record["region_error"],
        stretch=Slope(*record["stretch"]),
    )


def _write_covariate(out: Writer, covariate: Covariate) -> Record:
    table: ndarray | None = None
    if covariate.years is not None and covariate.by_year is not None:
        table = np.array([covariate.years, covariate.by_year])
    return {
        "meaning": asdict(covariate.meaning),
        "by_season": out.array("covariate_by_season", covariate.by_season),
        "by_year": None if table is None else out.array("covariate_by_year", table),
        "fitted": covariate.fitted,
        "centre": covariate.centre,
    }


def _read_covariate(source: Reader, record: Record, table: Timetable) -> Covariate:
    years = by_year = None
    if record["by_year"]:
        years, by_year = source.array(record["by_year"], 2, None)
    low, high = record["fitted"]
    return Covariate(
        meaning=Meaning(**record["meaning"]),
        by_season=source.array(record["by_season"], len(table.years)),
        years=None if years is None else years.astype(int),
        by_year=by_year,
        fitted=(low, high),
        centre=record["centre"],
    )
