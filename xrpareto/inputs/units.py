"""Units, read with a pint registry of our own, and what a variable's numbers mean."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..runtime import checks
from .types import Quantity

Attrs = dict[str, Any]

ANOMALY = "evt_anomaly"  # "standardized" or "difference"
TRAILING = "evt_trailing_days"
RAW_UNITS = "evt_raw_units"
RAW_NAME = "evt_raw_standard_name"

AIR_TEMPERATURES = (
    *("t2m", "t2", "tas", "tasmax", "tasmin", "tmax", "tmin", "tmean", "tg", "tx", "tn", "air"),
    *("air_temperature", "2m_temperature", "mx2t", "mn2t"),
)

_DEGREE = r"(?:°|deg(?:ree)?s?)[ _]?"
_TEMPERATURE_UNITS = ("K", "degC", "degF", "delta_degF")
_SPELLINGS = {
    rf"(?:{_DEGREE})?(?:c|celsius|centigrade)": "degC",
    rf"(?:{_DEGREE})?(?:f|fahrenheit)": "degF",
    rf"(?:{_DEGREE})?(?:k|kelvins?)": "K",
    r"gpm|geopotential[ _]met(?:er|re)s?|m of water equivalent": "m",
    r"\(?0 ?- ?1\)?|fraction|unitless|dimensionless|none|-|~|1": "dimensionless",
    r"%": "percent",
    r"mb|millibars?": "hPa",
}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _respell(text: str) -> str:
    for pattern, spelling in _SPELLINGS.items():
        if re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return spelling
    text = re.sub(r"(?<=[A-Za-z])\.(?=[A-Za-z])", " ", text)
    return re.sub(r"(?<=[A-Za-z])\^?(-?\d+)(?![\dA-Za-z_])", r"**\1", text)  # m2 s-2


def conversion(
    source: str, target: str, name: str, difference: bool, water: bool = False
) -> tuple[float, float]:
    """The factor and the offset that take values from one unit to another.

    For ``water``, a kilogram is a litre.
    """
    if _respell(source) == _respell(target):
        return 1.0, 0.0
    units = []
    for text in (source, target):
        try:
            units.append(_registry().parse_units(_respell(text)))
        except Exception:  # pint's parser raises many kinds
            raise ValueError(
                f"{name} must be converted from {source!r} to {target!r}, but the unit {text!r} is "
                "unknown. Convert the values yourself and set attrs['units'] to match."
            ) from None
    if units[0].dimensionality != units[1].dimensionality:
        density = _registry().Quantity(1000.0, "kg m**-3")
        is_amount = water and "[temperature]" not in units[0].dimensionality
        for amount in (units[0] * density, units[0] / density) if is_amount else ():
            if amount.dimensionality == units[1].dimensionality:
                return float(amount.to(units[1]).magnitude), 0.0
        raise ValueError(
            f"{name} is in {source!r}, which cannot be converted to {target!r}. "
            f"Pass the same quantity in {target!r}, or correct attrs['units']."
        )
    zeros = [_registry().Quantity(0.0, unit) for unit in units]
    steps = [_registry().Quantity(1.0, zero.units) - zero for zero in zeros]
    factor = float(steps[0].to(steps[1].units).magnitude)
    if difference or any(str(unit).startswith("delta_") for unit in units):
        return factor, 0.0
    return factor, float(zeros[0].to(units[1]).magnitude)


def daily_conversion(source: str, target: str, name: str, difference: bool) -> tuple[float, float]:
    """`conversion` for water, where a day's amount and a rate over that day are one quantity."""
    try:
        return conversion(source, target, name, difference, True)
    except ValueError:
        # Metres a second are likelier a wind, so only the usual units of rain are taken so.
        if all(re.match(r"mm|kg|inch|millimet", units) for units in (source, target)):
            for factor in ("/ day", "* day"):
                with suppress(ValueError):
                    return conversion(f"({_respell(source)}) {factor}", target, name, True, True)
        raise


def difference_units(units: str) -> str:
    """The unit of a difference of two values, spelled so that no tool adds 273.15 to it."""
    return {"degC": "K", "degF": "delta_degF"}.get(_respell(units), units)


def about(long_name: str, units: str = "1") -> Attrs:
    """The attributes of a result."""
    return {"long_name": long_name, "units": units}


def measures(units: str, like: str) -> bool:
    """Whether a unit measures the same kind of quantity as another."""
    try:
        conversion(units or "unknown", like, "", True)
    except ValueError:
        return False
    return True


def is_quantity(value: object) -> bool:
    """Whether this is a pint quantity, from any registry."""
    return hasattr(value, "magnitude") and hasattr(value, "dimensionality")


def unit_text(quantity: Quantity) -> str:
    """A pint quantity's unit, whatever format its registry prefers."""
    text = f"{quantity.units:D}"
    return {"kelvin": "K", "degree_Celsius": "degC", "dimensionless": "1"}.get(text, text or "1")


@dataclass(frozen=True)
class Meaning:
    """What the numbers of a variable stand for. Empty text is unknown."""

    name: str
    units: str = ""
    long_name: str = ""
    standard_name: str = ""
    anomaly: str = ""  # set only by our own `anomalies`
    trailing: int = 1
    raw_units: str = ""
    is_difference: bool = False
    method: str = ""  # over time, from CF's cell_methods, such as "minimum"

    @classmethod
    def read(cls, name: object, attrs: Mapping[Any, Any]) -> "Meaning":
        """Read it from a variable's attributes."""

        def text(key: str) -> str:
            return "" if attrs.get(key) is None else str(attrs[key]).strip()

        described = f"{name} {text('long_name')} {text('standard_name')}".lower()
        return cls(
            "value" if name is None else str(name),
            "" if text("units") == "unknown" else text("units"),
            text("long_name"),
            text("standard_name") or text(RAW_NAME),
            text(ANOMALY),
            int(attrs.get(TRAILING, 1)),
            text(RAW_UNITS),
            bool(text(ANOMALY))
            or "difference" in text("units_metadata")
            or text("units").startswith("delta_")
            or ("anom" in described and "on_scale" not in text("units_metadata")),
            "".join(re.findall(r"time:\s*(\w+)", text("cell_methods"))[-1:]),
        )

    @property
    def words(self) -> str:
        """All of its names, in lower case and with spaces between their words."""
        return re.sub(r"[\W_]+", " ", f"{self.name} {self.long_name} {self.standard_name}".lower())

    @property
    def label(self) -> str:
        """The best name for people."""
        return self.long_name or self.name

    @property
    def is_temperature(self) -> bool:
        """By its unit if it has one, and else by its names."""
        if self.units:
            return _respell(self.units) in _TEMPERATURE_UNITS
        names = f"{self.name} {self.long_name} {self.standard_name}".lower()
        return "temp" in names or self.name.lower() in (*AIR_TEMPERATURES, "sst", "tos")

    @property
    def is_precipitation(self) -> bool:
        """By its names."""
        names = f"{self.name} {self.long_name} {self.standard_name}".lower()
        short = ("pr", "tp", "rr", "prcp", "prate", "ppt", "mtpr", "apcp")
        return bool(re.search(r"precip|\brain|snowfall", names)) or self.name.lower() in short

    @property
    def is_water(self) -> bool:
        """Whether this may be an amount of water: its standard name, if it has one, says so."""
        words = "precipitation|rainfall|snowfall|water|runoff|evapo|lwe_|moisture|snow_amount"
        is_solid = "thickness_of_snow" in self.standard_name and "lwe_" not in self.standard_name
        return not self.standard_name or (
            bool(re.search(words, self.standard_name)) and not is_solid
        )

    @property
    def total_units(self) -> str:
        """Those of a sum over days: of a daily amount, or a rate a day. Empty for anything else."""
        amount = re.sub(r"(\s*/\s*(day|d)|[ .](day|d)(\*\*|\^)?-1)$", "", self.units)
        return amount if amount != self.units or not re.search(r"/|-1", amount) else ""

    def attrs(self, long_name: str | None = None) -> Attrs:
        """Attributes for a result that is measured as this variable is."""
        attrs: Attrs = {"long_name": long_name or self.label}
        attrs["units"] = self.units or "unknown"
        if self.is_difference and _respell(self.units) in _TEMPERATURE_UNITS:
            attrs["units_metadata"] = "temperature: difference"
        elif not self.is_difference and "anom" in f"{self.name} {self.label}".lower():
            attrs["units_metadata"] = "temperature: on_scale"
        if self.anomaly:
            attrs |= {ANOMALY: self.anomaly, RAW_UNITS: self.raw_units}
            attrs[RAW_NAME] = self.standard_name
        if self.trailing > 1:
            attrs[TRAILING] = self.trailing
        return attrs

    def conversion_from(self, units: str, what: str) -> tuple[float, float]:
        """The factor and offset that bring values in ``units`` to this variable's."""
        if self.anomaly == "standardized" and _respell(units) != "dimensionless":
            raise ValueError(
                f"{what} is in {units!r}, but {self.name!r} is a standardised anomaly, with unit "
                "1. Give it in standard deviations, or use anomalies(standardize=False)."
            )
        if not self.units:
            raise ValueError(
                f"{what} is in {units!r}, but {self.name!r} has no units to convert it to. "
                "Set its attrs['units'], or give plain numbers."
            )
        return conversion(units, self.units, what, self.is_difference, self.is_water)

    def daily_conversion_from(self, units: str, what: str) -> tuple[float, float]:
        """`conversion_from` for daily values, of which mm and mm a day are the same."""
        if self.units and self.is_water and not self.is_temperature:
            return daily_conversion(units, self.units, what, self.is_difference)
        return self.conversion_from(units, what)

    def level(self, value: Any, what: str) -> float:
        """A number, a quantity or text such as ``"2 K"``, in this variable's units."""
        number, units = number_and_units(value, what)
        factor, offset = self.conversion_from(units, what) if units else (1.0, 0.0)
        return number * factor + offset


def number_and_units(value: Any, what: str) -> tuple[float, str]:
    """Those of a number, a quantity, or text such as ``"2 K"``. The units may be empty."""
    units = ""
    if hasattr(value, "attrs"):  # a scalar DataArray
        value, units = value.squeeze().data, Meaning.read(what, value.attrs).units
    if is_quantity(value):
        value, units = value.magnitude, unit_text(value)
    elif isinstance(value, str):
        pattern = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^,\s].*)?"
        if not (match := re.fullmatch(pattern, value.replace("−", "-"))):
            raise ValueError(f"Cannot read {what} {value!r}. Write it like '2.5 K'.")
        value, units = float(match[1]), match[2]
    return checks.number(value, what), units or ""
