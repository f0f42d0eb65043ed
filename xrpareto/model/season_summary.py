"""What the reprs say of a season model."""

import calendar

import numpy as np

from ..runtime.messages import plural
from ..season_model.state import SeasonState
from ..season_model.variable import Variable


def sections(state: SeasonState) -> dict[str, list[str]]:
    """Titled lines."""
    variable, weather = state.variable, state.simulator.weather
    memory = weather.path
    next_day = memory.correlations(2)[1]
    return {
        "response": _response_lines(variable),
        "seasons": _season_lines(state),
        "events": variable.daily.describe(variable.risk_name),
        "memory": [f"correlation {next_day:.2f} with the next day, {memory.shared:.2f} all season"],
        "climate": _climate_lines(state),
    }


def _response_lines(variable: Variable) -> list[str]:
    meaning, sites = variable.meaning, len(variable.sites)
    name = meaning.name + f" ({meaning.long_name})" * bool(meaning.long_name)
    where = f"{plural(sites, 'site')}, {variable.in_region.sum():,} in the region"
    return [
        name + f", in {meaning.units}" * bool(meaning.units),
        where if sites > 1 else "one series",
        f"{variable.tail.word} tail, bounds: {variable.limits}",
    ]


def _season_lines(state: SeasonState) -> list[str]:
    record, table = state.record, state.table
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


def _climate_lines(state: SeasonState) -> list[str]:
    covariate, variable = state.covariate, state.variable
    if covariate is None:
        return ["steady: no covariate"]
    (low, high), per = covariate.fitted, covariate.per_unit
    fitted = f"covariate {covariate.meaning.name}, fitted from {low:.4g} to {high:.4g}"
    return [fitted, *variable.climate.describe(variable.weights, variable.meaning, [per])]
