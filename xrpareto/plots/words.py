"""Climates, numbers and findings in words, for titles and legends."""

import re

import numpy as np
import xarray as xr

from ..inputs.units import Meaning
from .style import units_of


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, with no exponent."""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{float(f'{value:.{digits}g}'):,.10g}".replace("-", "−")


def with_units(text: str, array: xr.DataArray) -> str:
    """A number's text, followed by the array's units if it has any."""
    units = units_of(array)
    return text if units in ("–", "units unknown") else f"{text}{' ' * (units != '%')}{units}"


def covariate_values(name: str) -> dict[str, float]:
    """Those in the name of a climate, such as ``"gmst = 1.2"``."""
    return {key: float(v) for key, v in re.findall(r"(?:^|, )(.+?) = ([-+.\de]+)(?=, |$)", name)}


def climate_text(result: xr.Dataset | xr.DataArray, name: str | None = None) -> str:
    """The result's climate, or another of its climates by ``name``."""
    attrs = result.attrs
    name = str(attrs.get("climate", "steady")) if name is None else name
    if not (values := covariate_values(name)):
        return "steady climate" if name == "steady" else f"climate of {name}"
    names, units = (
        str(attrs.get(key, "")).split(", ") for key in ("covariates", "covariate_units")
    )
    if names == ["year"]:
        return f"climate of {values['year']:.0f}"
    if name != attrs.get("climate") and len(names) == 1 and Meaning("", units[0]).is_temperature:
        change = values[names[0]] - attrs["climate_covariate"]
        degrees = "°F" if units[0].endswith("F") else "°C"
        return f"climate {rounded(abs(change))} {degrees} {'warmer' if change > 0 else 'cooler'}"
    unit_of = {
        key: f" {unit}"
        for key, unit in zip(names, units, strict=False)
        if unit not in ("1", "unknown")
    }
    parts = [
        f"{key} at {rounded(v, 2 + (abs(v) > 10))}{unit_of.get(key, '')}"
        for key, v in values.items()
    ]
    return f"climate with {' and '.join(parts)}"


def circumstances(result: xr.Dataset) -> str:
    """What a result is conditional on, as the end of a title."""
    known, given = result.attrs.get("known_days"), result.attrs.get("given")
    condition = "the condition" if given == "<lambda>" else given
    return f", after {known} known days" * bool(known) + f", given {condition}" * bool(given)


def finding(result: xr.Dataset, others: list[tuple[str, xr.Dataset]]) -> str:
    """An attribution in sentences. ``others`` has the name and the part of each other climate."""
    value = with_units(rounded(float(result.value), 3), result.value)
    event = (
        f"The season of {result.attrs['season']} ({value})"
        if "season" in result.attrs
        else f"A value of {value}"
    )
    period = rounded(float(result.return_period))
    if result.period_is_bound:
        rarity = f"less than once in {period} seasons"
    else:
        rarity = f"once in {period} seasons ({_interval(result, 'return_period')})"
    text = f"{event} is reached {rarity} in the {climate_text(result)}."
    for name, part in others:
        other = climate_text(result, name)
        article = "the" if other.startswith("climate of") else "a"
        text += f" Against {article} {other} it is {_likelihood(part)}, and {_change(part)}."
    return text


def _interval(result: xr.Dataset, name: str, sign: float = 1) -> str:
    low, high = sorted(sign * float(result[f"{name}_{end}"]) for end in ("low", "high"))
    return f"at least {rounded(low)}" if np.isinf(high) else f"{rounded(low)} to {rounded(high)}"


def _likelihood(part: xr.Dataset) -> str:
    """A ratio that is a bound depends on the simulation, so the end of its interval is quoted."""
    low, high = (float(part[f"probability_ratio_{end}"]) for end in ("low", "high"))
    if part.ratio_is_lower_bound:
        return f"at least {rounded(low)} times as likely"
    if part.ratio_is_upper_bound:
        return f"at most {rounded(high)} times as likely"
    ratio = rounded(float(part.probability_ratio))
    return f"{ratio} times as likely ({_interval(part, 'probability_ratio')})"


def _change(part: xr.Dataset) -> str:
    is_relative = "relative_change" in part and np.isfinite(
        part.relative_change_high - part.relative_change_low
    )
    name = "relative_change" if is_relative else "intensity_change"
    change = float(part[name])
    size, word = with_units(rounded(abs(change)), part[name]), "lower" if change < 0 else "higher"
    return f"{size} {word} ({_interval(part, name, -1 if change < 0 else 1)})"
