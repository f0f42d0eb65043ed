"""What the reprs say of a season model."""

import calendar

import numpy as np

from ..inputs.units import difference_units
from ..runtime.messages import plural
from ..seasons.climate import Shifting
from ..seasons.fitted import Seasons


def sections(seasons: Seasons) -> dict[str, list[str]]:
    """Titled lines."""
    memory = seasons.drawer.generator.path.memory
    next_day = memory.correlations(2)[1]
    return {
        "response": _response_lines(seasons),
        "seasons": _season_lines(seasons),
        "events": _event_lines(seasons),
        "memory": [f"correlation {next_day:.2f} with the next day, {memory.shared:.2f} all season"],
        "climate": _climate_lines(seasons),
    }


def _response_lines(seasons: Seasons) -> list[str]:
    meaning, sites = seasons.drawer.meaning, len(seasons.drawer.sites)
    name = meaning.name + f" ({meaning.long_name})" * bool(meaning.long_name)
    where = f"{plural(sites, 'site')}, {seasons.in_region.sum():,} in the region"
    return [
        name + f", in {meaning.units}" * bool(meaning.units),
        where if sites > 1 else "one series",
        f"{'upper' if seasons.sign > 0 else 'lower'} tail, bounds: {seasons.limits}",
    ]


def _season_lines(seasons: Seasons) -> list[str]:
    record, table = seasons.record, seasons.record.table
    ends = table.season.dates[[0, -1]]
    first, last = (f"{date % 100} {calendar.month_abbr[date // 100]}" for date in ends)
    years = f"{table.years.min()} to {table.years.max()}"
    members = f", {len(np.unique(table.runs))} members pooled" if table.days.layout else ""
    training = (~record.is_held_out).sum()
    gaps = f" (with their gaps, worth {record.worth:.1f})" * bool(training - record.worth > 0.5)
    return [
        f"{first} to {last} ({len(table.season)} days), {years}{members}",
        f"{training:,} training{gaps}, {record.is_held_out.sum():,} held out",
    ]


def _event_lines(seasons: Seasons) -> list[str]:
    events = seasons.drawer.generator.events
    side = "highest" if seasons.drawer.events_sign > 0 else "lowest"
    return [
        f"{seasons.events:,} days, with the {side} {100 * events.rate:.2g}% of the steady risk",
        f"risk: {seasons.risk_name}, with tail shape {events.posterior.mean_shape:.2f}",
    ]


def _climate_lines(seasons: Seasons) -> list[str]:
    covariate, climate = seasons.covariate, seasons.drawer.climate
    if covariate is None:
        return ["steady: no covariate"]
    (low, high), per = covariate.fitted, covariate.per_unit
    fitted = f"covariate {covariate.meaning.name}, fitted from {low:.4g} to {high:.4g}"
    if not isinstance(climate, Shifting):
        value, error = (100 * part for part in climate.trend)
        return [fitted, f"trend {value:+.3g} ± {error:.2g}% {per}"]
    trend = seasons.weights @ climate.trend / seasons.weights.sum()
    units = f"{difference_units(seasons.drawer.meaning.units)} {per}".strip()
    value, error = (100 * part for part in climate.stretch)
    return [
        fitted,
        f"trend {trend:+.3g} ± {climate.region_error:.2g} {units}, in the region",
        f"stretch of the extremes {value:+.2g} ± {error:.2g}% {per}",
    ]
