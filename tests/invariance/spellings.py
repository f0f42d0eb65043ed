"""Synthetic records, and the ways to write one of them down that must change no answer."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import strategies as st

import xrpareto as xp
from tests.helpers import square
from tests.seasons.worlds import heat, rain, weather

SEASONS, DAYS, SIDE = 24, 92, 2
SITES = np.array(["Augusta", "Spain", "Windsor", "Rainham"])  # each holds a kind's letters
FIRST_MONTHS = 6, 3, 8, 10, 11  # the three months from each have 92 days


@dataclass(frozen=True)
class World:
    """``units`` maps each to (factor, offset) from the first. ``value`` is a rare season's peak."""

    standard_name: str
    units: dict
    tail: str
    value: float


DEGREES = {"degC": (1, 0), "K": (1, 273.15), "degF": (1.8, 32)}
WORLDS = {
    "heat": World("air_temperature", DEGREES, "upper", 33.0),
    "cold": World("air_temperature", DEGREES, "lower", 16.0),
    "rain": World(
        "lwe_thickness_of_precipitation_amount",
        {"mm": (1, 0), "inch": (1 / 25.4, 0), "m": (1e-3, 0)},
        "upper",
        24.0,
    ),
    "low flow": World(
        "water_volume_transport_in_river_channel",
        {"m3 s-1": (1, 0), "cfs": (0.3048**-3, 0), "l/s": (1e3, 0)},
        "lower",
        3.8,
    ),
}


@cache
def values_of(world):
    """The response (season, day, site), and a predictor (season, day)."""
    z = weather(SEASONS, 7, DAYS, SIDE)
    predictor = z.mean(-1) + np.random.default_rng(7).normal(size=z.shape[:2])
    if world == "rain":
        return rain(z).round(1), predictor
    return (10 * np.exp(0.5 * z) if world == "low flow" else heat(z)), predictor


@dataclass(frozen=True)
class Spelling:
    """The defaults are the plain way to write a record."""

    world: str
    unit: int = 0
    name: str = "reading"
    site_order: tuple = tuple(range(len(SITES)))
    time_is_last: bool = False
    chunks: tuple | None = None
    first_year: int = 1971
    first_month: int = 6
    stamp: str = "start"
    form: str = "array"

    @property
    def units(self):
        return list(WORLDS[self.world].units)[self.unit]

    @property
    def options(self):
        """What every fit is told."""
        months = tuple((self.first_month + k - 1) % 12 + 1 for k in range(3))
        return {"var": self.name, "months": months, "tail": WORLDS[self.world].tail}

    @property
    def years(self):
        """The label of each season, which is the year in which it ends."""
        return self.first_year + np.arange(SEASONS)

    @property
    def covariate(self):
        return xr.DataArray(np.linspace(0, 1, SEASONS) ** 2, {"year": self.years}, name="warming")

    @property
    def days(self):
        starts = (f"{year - (self.first_month > 10)}-{self.first_month}" for year in self.years)
        return pd.DatetimeIndex(np.concatenate([pd.date_range(s, periods=DAYS) for s in starts]))

    def written(self, plain):
        """A plain value in these units."""
        factor, offset = WORLDS[self.world].units[self.units]
        return plain * factor + offset

    def plain(self, written, is_difference=False):
        """The inverse of `written`."""
        factor, offset = WORLDS[self.world].units[self.units]
        return (written - (0 if is_difference else offset)) / factor

    @property
    def data(self):
        """The response and a predictor."""
        values, predictor = values_of(self.world)
        lat, lon = square(SIDE).T
        shift = pd.Timedelta(hours={"start": 0, "noon": 12, "end": 24}[self.stamp])
        response = xr.DataArray(
            self.written(values.reshape(-1, len(SITES))),
            {"time": self.days + shift, "site": SITES},
            name=self.name,
        ).assign_coords(lat=("site", 45 + lat), lon=("site", lon))
        response = response.isel(site=list(self.site_order))
        if self.form == "table":
            table = response.to_dataframe().reset_index().sample(frac=1, random_state=0)
            response = xp.from_dataframe(table, time="time", site="site", units=self.units)
        response.attrs |= {"units": self.units, "standard_name": WORLDS[self.world].standard_name}
        data = response.to_dataset().assign(index=("time", predictor.ravel()))
        if self.stamp == "end":
            data["time_bnds"] = ("time", "bnds"), np.stack([self.days, self.days + shift], -1)
            data.time.attrs["bounds"] = "time_bnds"
        if self.time_is_last:
            data = data.transpose("site", "time", ...)
        return data.chunk(time=self.chunks[0], site=self.chunks[1]) if self.chunks else data


def spellings(world):
    """Many changes at once. Hypothesis shrinks a failure to the one that matters."""
    return st.builds(
        Spelling,
        st.just(world),
        unit=st.integers(0, 2),
        name=st.sampled_from(["reading", "Augusta", "train", "Flowerdale", "Tempe"]),
        site_order=st.permutations(range(len(SITES))).map(tuple),
        time_is_last=st.booleans(),
        chunks=st.none() | st.tuples(st.integers(400, 1500), st.integers(2, 4)),
        first_year=st.integers(1850, 2070),
        first_month=st.sampled_from(FIRST_MONTHS),
        stamp=st.sampled_from(["start", "noon", "end"]),
        form=st.sampled_from(["array", "table"]),
    )
