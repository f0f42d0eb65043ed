"""Season models of format 3: one slope for all dates, and weather that does not travel."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...inputs.values import Limits
from ...numerics.sampler import generator
from ...storage.archive import Reader, Record, Writer
from ..climate.climate import Climate
from ..climate.scaling import Scaling
from ..climate.shifting import Shifting
from ..climate.slopes import Slopes
from ..climate.trend import Trend
from ..weather.memory import ORDER, Memory
from ..weather.weather import Drivers

_MEMORIES = ("path", "local", "broad")


def read_climate(
    source: Reader, record: Record, shape: tuple[int, int], limits: Limits, has_covariate: bool
) -> Climate:
    """The same climate, in today's terms. The shape is (date, site)."""
    (dates, sites), none = shape, Slopes.none(int(has_covariate))

    def trend_of(slope: ndarray, error: float, factor: ndarray) -> Trend:
        if not has_covariate:
            return Trend.none(dates, len(slope))
        return Trend(np.ones((dates, 1)), slope[None, None], np.full((1, 1, 1), error), factor)

    if "stretch" not in record:
        value, error = record["trend"]
        return Scaling(limits, trend_of(np.array([value]), error, np.ones(1)), none)
    (slope, errors), regional = source.array("climate_trend", 2, sites), record["region_error"]
    stretch = np.array(record["stretch"], float)[:, None]
    return Shifting(
        mean=source.typed("climate_mean", np.float32, *shape),
        deviation=source.typed("climate_deviation", np.float32, *shape),
        trend=trend_of(slope, regional, errors / (regional or 1.0)),
        stretch=Slopes(stretch[0], stretch[1:]) if has_covariate else none,
    )


@dataclass(frozen=True, eq=False)
class Format3Weather:
    """The memory of the path and of the noise. One direction of the noise has its own."""

    path: Memory
    local: Memory
    broad: Memory
    direction: ndarray  # (site,): the unit vector of white noise that moves the domain's mean

    @property
    def path_memories(self) -> list[Memory]:
        """That of r."""
        return [self.path]

    def of_variable(self, number: int) -> "Format3Weather":
        """It has one only."""
        return self

    def draw(self, seed: int, numbers: ndarray, days: int) -> list[Drivers]:
        """Each season depends only on the seed and its number."""
        from .format3_kernels import set_component  # numba loads on first use

        sites, broad = len(self.direction), np.empty((days, 1), np.float32)
        path, tail_level = np.empty((len(numbers), days, 1)), np.empty(len(numbers))
        noise = np.empty((len(numbers), days, sites), np.float32)
        for row, number in enumerate(numbers.tolist()):
            rng = generator((seed, number))
            tail_level[row] = rng.random()
            self.path.apply(rng.standard_normal((days + 1, 1)), path[row])
            self.broad.apply(rng.standard_normal((days + 1, 1), np.float32), broad)
            self.local.apply(rng.standard_normal((days + 1, sites), np.float32), noise[row])
            set_component(noise[row], self.direction, broad[:, 0])
        return [Drivers(path[..., 0], tail_level, noise)]


def write_weather(out: Writer, weather: Format3Weather) -> Record:
    """Store it as format 3 did."""
    out.array("broad_direction", weather.direction, "site")
    return {f"{name}_memory": write_memory(getattr(weather, name)) for name in _MEMORIES}


def read_weather(source: Reader, record: Record, sites: int) -> Format3Weather:
    """The inverse of `write_weather`."""
    path, local, broad = (read_memory(record[f"{name}_memory"]) for name in _MEMORIES)
    return Format3Weather(path, local, broad, source.typed("broad_direction", np.float32, sites))


def write_memory(memory: Memory) -> Record:
    """A memory as JSON, in every format."""
    return {"shared": memory.shared, "steps": memory.steps.tolist()}


def read_memory(record: Record) -> Memory:
    """The inverse of `write_memory`."""
    return Memory(
        float(record["shared"]), np.reshape(record["steps"], (ORDER + 1, ORDER + 1)).astype(float)
    )
