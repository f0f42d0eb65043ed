"""The saved form of a season model."""

from dataclasses import asdict

import numpy as np
from numpy import ndarray

from ..extremes.fields.site_maps import RiskAdjuster
from ..inputs.field import SMALL, Field
from ..inputs.space.grid import Sites
from ..inputs.time.season import Season
from ..inputs.units import Meaning
from ..season_model.record.covariate import Covariate
from ..season_model.record.record import Record as SeasonRecord
from ..season_model.record.timetable import Timetable
from ..season_model.simulator import SeasonSimulator
from ..season_model.state import SeasonState
from ..season_model.statistics.observed import site_peaks
from ..season_model.tail import Tail
from ..season_model.variable import Variable
from ..season_model.weather.daily import DailyDistribution, EventDays
from ..season_model.weather.low_tails import LOW_STEPS, LowRisk, LowSites
from ..season_model.weather.memory import ORDER, Memory
from ..season_model.weather.ordinary import OrdinaryDays
from ..season_model.weather.path import RiskCycle
from ..season_model.weather.scatter import Scatter
from ..season_model.weather.tail_correction import TailCorrection
from ..season_model.weather.weather import Weather
from . import calibration
from .archive import Reader, Record, Writer, read_limits, write_limits
from .season_climate import read_climate, write_climate


def write_seasons(out: Writer, state: SeasonState) -> Record:
    """Store a season model. Of a large record, only r and each site's peaks are kept."""
    simulator, variable, record = state.simulator, state.variable, state.record
    daily = variable.daily
    out.array("cell", variable.sites.cells, "site")
    out.array("in_region", variable.in_region, "site")
    out.array("season_dates", record.table.season.dates, "date")
    out.array("risk", record.risk, "day")
    out.array("is_train", record.is_train, "day")
    is_kept = record.field is not None and record.field.values.nbytes <= SMALL
    peaks = record.saved_peaks if is_kept or record.field is None else site_peaks(state)
    return {
        "site_peaks": {
            days: out.array(f"site_peaks_{days}", v) for days, v in (peaks or {}).items()
        },
        "meaning": asdict(variable.meaning),
        "grid": out.grid("response", variable.sites.grid),
        "days": out.days("response", record.table.days, "day"),
        "simulated_days": out.days("season", simulator.days, "date"),
        "record": out.field(record.field) if record.field and is_kept else None,
        "sign": variable.tail.value,
        "events_sign": daily.tail.value,
        "limits": write_limits(variable.limits),
        "risk_name": variable.risk_name,
        "quantile": variable.quantile,
        "events": daily.events.count,
        "generator": _write_generator(out, daily, simulator.weather),
        "climate": write_climate(out, variable.climate),
        "covariate": state.covariate and _write_covariate(out, state.covariate),
    }


def read_seasons(source: Reader, record: Record, fields: list[Field]) -> SeasonState:
    """The inverse of `write_seasons`."""
    sites = Sites(source.grid(record["grid"]), source.array("cell", None))
    days, limits = source.days(record["days"]), read_limits(record["limits"])
    table = Timetable(Season(source.array("season_dates", None)), days)
    variable = Variable(
        meaning=Meaning(**record["meaning"]),
        sites=sites,
        tail=Tail(record["sign"]),
        limits=limits,
        risk_name=record["risk_name"],
        weights=source.typed("weights", float, len(sites)),
        in_region=source.array("in_region", len(sites)).astype(bool),
        quantile=record["quantile"],
        climate=read_climate(source, record, (len(table.season), len(sites)), limits),
        daily=_read_daily(source, record, len(sites), len(table.season)),
    )
    memories = (record["generator"][f"{name}_memory"] for name in ("path", "local", "broad"))
    path, local, broad = map(_read_memory, memories)
    scatter = record["generator"].get("scatter")
    scatter = scatter and Scatter(
        source.array(scatter["floor"], len(table.season)), scatter["kept"]
    )
    direction = source.typed("broad_direction", np.float32, len(sites))
    weather = Weather(path, local, broad, direction, scatter)
    return SeasonState(
        simulator=SeasonSimulator(variable, weather, source.days(record["simulated_days"])),
        record=SeasonRecord(
            table=table,
            risk=source.array("risk", len(days)),
            is_train=source.array("is_train", len(days)).astype(bool),
            field=None if record["record"] is None else fields[record["record"]],
            saved_peaks={
                int(days): source.array(name, len(table.years), len(sites))
                for days, name in (record.get("site_peaks") or {}).items()
            },
        ),
        covariate=record["covariate"] and _read_covariate(source, record["covariate"], table),
    )


def _write_generator(out: Writer, daily: DailyDistribution, weather: Weather) -> Record:
    path, events, ordinary = daily.cycle, daily.events, daily.ordinary
    adjuster, margins = daily.adjuster, daily.correction
    out.array("weights", adjuster.weights, "site")
    out.array("slope", adjuster.slope, "site")
    out.array("path_cycle", np.array([path.mean, path.deviation]))
    out.array("path_stretch", np.array([path.low_stretch, path.high_stretch]))
    low_risk, low_sites = ordinary.low_risk, ordinary.low_sites
    out.array("ordinary_risks", ordinary.risks)
    out.array("ordinary_cycle", ordinary.cycle, "date")
    out.array("ordinary_lines", ordinary.lines, "site")
    out.array("ordinary_rest", ordinary.rest, "site")
    out.array("broad_direction", weather.direction, "site")
    return {
        "limits": write_limits(adjuster.limits),
        "path_memory": _write_memory(weather.path),
        "local_memory": _write_memory(weather.local),
        "broad_memory": _write_memory(weather.broad),
        "path_stretch": "path_stretch",
        "low_risk": low_risk
        and {
            "start": low_risk.start,
            "share": low_risk.share,
            "tails": calibration.write_posterior(out, low_risk.posterior, "low_tails"),
        },
        "low_sites": low_sites
        and out.array("low_sites", np.column_stack([low_sites.start, low_sites.values]), "site"),
        "scatter": weather.scatter
        and {
            "floor": out.array("scatter_floor", weather.scatter.floor, "date"),
            "kept": weather.scatter.kept,
        },
        "rate": events.rate,
        "threshold": events.threshold,
        "tails": calibration.write_posterior(out, events.posterior),
        "event_dependence": calibration.write_dependence(out, events.dependence),
        "event_maps": calibration.write_maps(out, "event_maps", events.maps),
        "ordinary_noise": calibration.write_noise(out, "ordinary_noise", ordinary.noise),
        "ordinary_maps": calibration.write_maps(out, "ordinary_maps", ordinary.maps),
        "margins": margins and out.array("margins", np.array([margins.source, margins.target])),
    }


def _read_daily(source: Reader, model: Record, sites: int, dates: int) -> DailyDistribution:
    record = model["generator"]
    weights, slope = (source.typed(name, float, sites) for name in ("weights", "slope"))
    adjuster = RiskAdjuster(weights, slope, read_limits(record["limits"]))
    top = adjuster.limits.largest_excess(weights, record["threshold"])
    cycle = source.typed("ordinary_cycle", float, dates, None)
    mean, deviation = source.typed("path_cycle", float, 2, dates)
    stretch, margins, low_risk, low_sites = np.ones((2, dates)), None, None, None
    if "path_stretch" in record:
        stretch = source.typed(record["path_stretch"], float, 2, dates)
    if low := record.get("low_risk"):
        tails = calibration.read_posterior(source, low["tails"], np.inf, "low_tails")
        low_risk = LowRisk(adjuster.limits.of_risk(weights).low, low["start"], low["share"], tails)
    if record.get("low_sites"):
        table = source.typed(record["low_sites"], float, sites, 1 + len(LOW_STEPS))
        low_sites = LowSites(table[:, 0].copy(), table[:, 1:].copy())
    if record["margins"]:
        knots, targets = source.typed(record["margins"], float, 2, None, sites)
        calibration.check_sound(len(knots) > 1)
        margins = TailCorrection(knots, targets)
    return DailyDistribution(
        tail=Tail(model["events_sign"]),
        cycle=RiskCycle(mean, deviation, *stretch),
        events=EventDays(
            count=model["events"],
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
            low_risk=low_risk,
            low_sites=low_sites,
        ),
        adjuster=adjuster,
        correction=margins,
    )


def _write_memory(memory: Memory) -> Record:
    return {"shared": memory.shared, "steps": memory.steps.tolist()}


def _read_memory(record: Record) -> Memory:
    steps = np.array(record["steps"], float)
    calibration.check_sound(steps.shape == (ORDER + 1, ORDER + 1))
    return Memory(float(record["shared"]), steps)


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
