"""What can be known of a user's statistic for sure: its unit, and the ends of its range.

It is only ever called with values within the range of simulated seasons.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.meaning import Attrs, Meaning
from ...inputs.resolution import Resolution
from ...inputs.values import Limits
from ...numerics.threads import blocks
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from ..variable import Variable

SEVERE = 1.0  # standard deviations, by which a season's weather is raised or lowered for a trial
# So many seasons hardly ever lie on wider steps than the true ones. Their least gap is taken to
# hold at most so many steps. With a gap of so many, the steps are too fine to matter.
_ROUNDED_SEASONS, _MOST_PARTS, _WIDEST_GAP = 16, 10, 1000
_NUDGE = 2.0**-8  # of the way from each value to the lowest or the highest one

Take: TypeAlias = Callable[[ndarray, ndarray], ndarray]  # from seasons and their numbers


class _DataUnits(str):
    """Units that xarray has carried along, as it does even to a count, and that nobody has set."""


def with_marked_units(fields: xr.DataArray) -> xr.DataArray:
    """Mark the units in place, to tell them later from the same units that a statistic sets."""
    fields.attrs["units"] = _DataUnits(fields.attrs["units"])
    return fields


def quietly(take: Take, values: ndarray) -> ndarray | None:
    """The statistic of seasons that nobody asked for. If it fails on them, that tells nothing."""
    try:
        with np.errstate(all="ignore"):
            return take(values, np.arange(len(values)))
    except Exception:  # it is the user's code
        return None


@dataclass(frozen=True, eq=False)
class Probe:
    """A statistic, with some simulated seasons and its values for them."""

    take: Take
    values: ndarray  # (season, day, site)
    found: ndarray  # (season, column)
    dtype: np.dtype
    sites: slice | None = None  # of the variable that is nudged

    def meaning(self, attrs: Attrs, simulator: SeasonSimulator) -> tuple[Meaning, Limits, str]:
        """With its limits, and the units that it is likely to have if it has none for sure."""
        pairs = list(zip(simulator.variables, simulator.columns, strict=True))
        each = [replace(self, sites=sites)._meaning(attrs, variable) for variable, sites in pairs]
        meaning, limits, likely = max(
            each, key=lambda one: (one[0].units != "", one[1].exist, one[2])
        )
        if len(pairs) > 1 and meaning.long_name.startswith("statistic of"):
            names = " and ".join(variable.name for variable, _ in pairs)
            meaning = replace(meaning, long_name=f"statistic of {names}")
        return meaning, limits, likely

    def _meaning(self, attrs: Attrs, variable: Variable) -> tuple[Meaning, Limits, str]:
        data, declared = variable.meaning, Meaning.read(variable.name, attrs)
        is_named = declared.long_name and not declared.long_name.endswith(data.label)
        name = declared.long_name if is_named else f"statistic of {data.label}"
        is_set = declared.units and not isinstance(attrs["units"], _DataUnits)
        if is_set and declared.units != data.units:
            return (
                Meaning(data.name, declared.units, name, is_difference=declared.is_difference),
                Limits(),
                "",
            )
        gain, is_proportional = self._gain()
        if gain == 1 and is_proportional:
            return replace(data, long_name=name), variable.limits, ""
        if is_set:
            is_difference = declared.is_difference or (gain == 0 and is_proportional)
            if data.is_temperature and "on_scale" not in str(attrs.get("units_metadata")):
                # An excess over a level lies nearer to zero than to any temperature of the data.
                seen = self.values[..., self.sites]
                is_difference |= bool(abs(self.found).max() < seen.min() / 2)
            return replace(data, long_name=name, is_difference=is_difference), Limits(), ""
        if self.dtype.kind in "biu":
            return Meaning(data.name, "1", name), Limits(), ""
        if not is_proportional or data.is_temperature:
            return Meaning(data.name, "", name), Limits(), ""
        units = data.total_units if gain > 1 and self._is_sum(gain) else ""
        return Meaning(data.name, units, name, data.standard_name), Limits(), data.units

    def _nudged(self, days: slice = slice(None)) -> tuple[ndarray, ndarray, float] | None:
        """Its rise for a rise of 1 on some days, the part of it that is left, and their error."""
        sites = self.sites or slice(None)
        ends, changes = (self.values[..., sites].min(), self.values[..., sites].max()), []
        for end in ends:
            values = self.values.copy()
            values[:, days, sites] += _NUDGE * (end - values[:, days, sites])
            if (found := quietly(self.take, values)) is None or not np.ptp(ends):
                return None
            changes.append((found - self.found) / _NUDGE)
        gain = (changes[1] - changes[0]) / np.ptp(ends)
        rounding = 8 * np.finfo(np.result_type(self.dtype, np.float32)).eps * abs(self.found).max()
        rest = (changes[0] + self.found - gain * ends[0]) / np.ptp(ends)
        return gain, rest, float(1e-4 + rounding / _NUDGE / np.ptp(ends))

    def _gain(self) -> tuple[int, bool]:
        """Its rise for a rise of 1 in the data, or −1 if that is no one whole number.

        Also whether it is in proportion to the data, as °C are not to K.
        """
        if self.dtype.kind != "f" or (nudged := self._nudged()) is None:
            return -1, False
        gain, rest, error = nudged
        whole, size = np.round(np.nan_to_num(gain.flat[0])), error * np.maximum(abs(gain), 1)
        is_whole = (abs(gain - whole) <= size).all()
        return int(whole) if is_whole else -1, bool((abs(rest) <= 20 * size).all())

    def _is_sum(self, days: int) -> bool:
        """A total of so many days holds one of every so many, but ten times a maximum does not."""
        nudged = self._nudged(slice(None, None, days))
        if nudged is None or days > self.values.shape[1]:
            return False
        return bool(abs(np.median(nudged[0]) - 1) <= nudged[2] and nudged[0].max() < 1.5)

    def resolution(self, simulator: SeasonSimulator, scenario: Scenario) -> Resolution | None:
        """The steps that it takes once the readings are rounded, as a gauge's peak does."""
        pairs = zip(simulator.variables, simulator.columns, strict=True)
        steps = [
            (variable.quantity.resolution, sites)
            for variable, sites in pairs
            if variable.quantity.resolution
        ]
        if not steps or self.dtype.kind != "f":
            return None
        exact, rounded = [], []
        for block in blocks(_ROUNDED_SEASONS, simulator.block_size):
            values = simulator.seasons(np.arange(_ROUNDED_SEASONS)[block], 0, scenario)
            exact.append(quietly(self.take, values))
            values = values.copy()
            for resolution, sites in steps:
                values[..., sites] = resolution.rounded(values[..., sites])
            rounded.append(quietly(self.take, values))
        parts = [part for part in exact + rounded if part is not None]
        if len(parts) < 2 * len(exact):
            return None
        before, after = np.split(np.vstack(parts), 2)
        found = _steps_of(after[np.isfinite(after)])
        # A count has its steps whether or not the readings are rounded.
        return found if found and not found.holds(before[np.isfinite(before)]).all() else None

    def plateaus(self, simulator: SeasonSimulator, scenario: Scenario) -> ndarray:
        """Where it stops, as a count does, if each site stays at its lowest or highest value."""
        scenarios = [scenario._replace(severity=severity) for severity in (-SEVERE, SEVERE)]
        mild, severe = simulator.in_scenarios(np.arange(len(self.values)), 0, scenarios)
        sign = simulator.by_site(lambda variable: variable.tail.value)
        ends = sign * np.array([(sign * mild).min(axis=(0, 1)), (sign * severe).max(axis=(0, 1))])
        levels = np.vstack([ends, ends + _NUDGE * (ends[::-1] - ends)])
        found = quietly(self.take, levels[:, None].repeat(self.values.shape[1], axis=1))
        if found is None:
            return np.full((2, self.found.shape[1]), np.nan)
        limits = simulator.by_site(lambda variable: variable.limits)
        is_at_bound = (ends[:, None] == limits).any(axis=1).all(axis=1)
        return np.where((found[:2] == found[2:]) | is_at_bound[:, None], found[:2], np.nan)


def _steps_of(values: ndarray) -> Resolution | None:
    """The widest even steps on which all of some values lie."""
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > 1e-6 * abs(values).max(initial=0)]  # sums are rounded
    for parts in range(1, _MOST_PARTS + 1) if len(gaps) else ():
        whole = np.round(gaps / gaps.min() * parts)
        found = Resolution(float(gaps.sum() / whole.sum()), float(values[0]))
        if (abs(gaps / found.step - whole) < 2e-3).all() and whole.max() < _WIDEST_GAP:
            return found
    return None
