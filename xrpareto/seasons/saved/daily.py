"""The saved form of the distribution of a variable's daily fields."""

import numpy as np

from ...extremes.fields.site_maps import RiskAdjuster
from ...inputs.tail import Tail
from ...storage.archive import Reader, Record, Writer, read_limits, write_limits
from ...storage.fields import (
    check_sound,
    read_dependence,
    read_maps,
    read_noise,
    read_posterior,
    write_dependence,
    write_maps,
    write_noise,
    write_posterior,
)
from ..weather.daily import DailyDistribution, EventDays
from ..weather.low_tails import LOW_STEPS, LowRisk, LowSites
from ..weather.ordinary import OrdinaryDays
from ..weather.path import RiskCycle
from ..weather.tail_correction import TailCorrection


def write_daily(out: Writer, daily: DailyDistribution) -> Record:
    """Store the distribution of a variable's daily fields."""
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
    return {
        "limits": write_limits(adjuster.limits),
        "path_stretch": "path_stretch",
        "low_risk": low_risk
        and {
            "start": low_risk.start,
            "share": low_risk.share,
            "tails": write_posterior(out, low_risk.posterior, "low_tails"),
        },
        "low_sites": low_sites
        and out.array("low_sites", np.column_stack([low_sites.start, low_sites.values]), "site"),
        "rate": events.rate,
        "threshold": events.threshold,
        "tails": write_posterior(out, events.posterior),
        "event_dependence": write_dependence(out, events.dependence),
        "event_maps": write_maps(out, "event_maps", events.maps),
        "ordinary_noise": write_noise(out, "ordinary_noise", ordinary.noise),
        "ordinary_maps": write_maps(out, "ordinary_maps", ordinary.maps),
        "margins": margins and out.array("margins", np.array([margins.source, margins.target])),
    }


def read_daily(source: Reader, model: Record, sites: int, dates: int) -> DailyDistribution:
    """The inverse of `write_daily`, from the record of a variable."""
    record = model["generator"]
    weights, slope = (source.typed(name, float, sites) for name in ("weights", "slope"))
    adjuster = RiskAdjuster(weights, slope, read_limits(record["limits"]))
    top = adjuster.limits.largest_excess(weights, record["threshold"])
    cycle = source.typed("ordinary_cycle", float, dates, None)
    mean, deviation = source.typed("path_cycle", float, 2, dates)
    stretch = source.typed(record["path_stretch"], float, 2, dates)
    margins, low_risk, low_sites = None, None, None
    if low := record["low_risk"]:
        tails = read_posterior(source, low["tails"], np.inf, "low_tails")
        low_risk = LowRisk(adjuster.limits.of_risk(weights).low, low["start"], low["share"], tails)
    if record["low_sites"]:
        table = source.typed(record["low_sites"], float, sites, 1 + len(LOW_STEPS))
        low_sites = LowSites(table[:, 0].copy(), table[:, 1:].copy())
    if record["margins"]:
        knots, targets = source.typed(record["margins"], float, 2, None, sites)
        check_sound(len(knots) > 1)
        margins = TailCorrection(knots, targets)
    return DailyDistribution(
        tail=Tail(model["events_sign"]),
        cycle=RiskCycle(mean, deviation, *stretch),
        events=EventDays(
            count=model["events"],
            rate=record["rate"],
            threshold=record["threshold"],
            posterior=read_posterior(source, record["tails"], top),
            dependence=read_dependence(source, record["event_dependence"], sites),
            maps=read_maps(source, record["event_maps"], sites),
        ),
        ordinary=OrdinaryDays(
            risks=source.typed("ordinary_risks", float, None),
            cycle=cycle,
            lines=source.typed("ordinary_lines", float, sites, 1 + cycle.shape[1]),
            rest=source.typed("ordinary_rest", float, sites),
            noise=read_noise(source, record["ordinary_noise"], sites),
            maps=read_maps(source, record["ordinary_maps"], sites),
            low_risk=low_risk,
            low_sites=low_sites,
        ),
        adjuster=adjuster,
        correction=margins,
    )
