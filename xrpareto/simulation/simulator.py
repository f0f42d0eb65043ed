"""Simulated fields. Each depends only on the seed, its date and its sample number."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from numpy import ndarray

from ..dependence import check_extent
from ..inputs.calendar import Days
from ..inputs.field import Field
from ..inputs.grid import Sites
from ..inputs.types import Array, Chunks, NewData, Numbers, Seed, TimeSelection
from ..inputs.units import Meaning
from ..numerics import gpd
from ..numerics.sampler import Calibration, Sampler, Tilt
from ..parts.chain import Chain
from ..runtime import checks, parallel

_BLOCK_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that a worker needs to draw the fields of some days, but for their scales."""

    sampler: Sampler
    calibration: Calibration | None
    shape: float
    weights: ndarray
    threshold: ndarray
    sign: int
    sites: Sites
    meaning: Meaning
    days: Days
    kappa: ndarray
    seed: int

    @classmethod
    def prepare(
        cls,
        chain: Chain,
        *,
        time: TimeSelection,
        data: NewData = None,
        seed: Seed,
        calibrate: bool = True,
        extent: Numbers | None = None,
        parts: tuple[str, ...] = ("intensity", "extent"),
        events_only: bool = True,
    ) -> tuple["Simulator", Chain]:
        """The simulator for a question, and the chain that reads that question's predictors."""
        fitted = chain.need_extent("Simulation")
        if calibrate and chain.calibration is None:
            raise RuntimeError(
                "This model has no calibration, because its fitted extent is too small to "
                "simulate from. Pass calibrate=False with a larger extent, or refit."
            )
        parts = tuple(part for part in parts if part != "extent" or extent is None)
        asked, days = chain.at(time, data, parts, events_only)
        if extent is None:
            theta = asked.need_extent("Simulation").daily.theta(days)
        else:
            theta = _given_extent(extent, days, fitted.values["alpha"])
        events = chain.events
        simulator = cls(
            sampler=fitted.sampler,
            calibration=chain.calibration if calibrate else None,
            shape=chain.need_intensity("Simulation").shape,
            weights=events.weights,
            threshold=events.local_threshold,
            sign=events.sign,
            sites=events.sites,
            meaning=events.meaning,
            days=days,
            kappa=fitted.dependence.kappa(theta),
            seed=checks.seed(seed),
        )
        return simulator, asked

    def scales(self, chain: Chain, step: int | tuple[int, ...]) -> dask.array.Array:
        """The scale (day, site), lazily, in blocks of days."""
        return chain.need_intensity("Simulation").lazy_scale(self.sites, self.days, step)

    def block_shape(self, n: int, values: int = _BLOCK_VALUES) -> tuple[int, int]:
        """The samples and days of a block of about so many values, in whole random streams."""
        fields, stream = values // self.sites.grid.size, self.sampler.stream_length
        samples = min(n, max(1, fields // stream) * stream)
        return samples, max(1, fields // samples)

    def draw(self, day: int, scale: ndarray, start: int, stop: int) -> ndarray:
        """Samples ``start:stop`` of one day as (sample, site), with extremes high."""
        region, length = np.flatnonzero(self.weights), self.sampler.stream_length
        p = self.weights[region] * scale[region]
        tilt = Tilt(self.shape, region, p / p.sum())
        first = start - start % length
        y, log_risk = np.empty((stop - first, len(scale))), np.empty(stop - first)
        date = int(self.days.keys[day]) % 2**32
        for begin in range(first, stop, length):
            rows = slice(begin - first, begin - first + length)
            log_risk[rows] = self.sampler.draw(
                y[rows], kappa=self.kappa[day], tilt=tilt, stream=(self.seed, date, begin)
            )
        y, log_risk = y[start - first :], log_risk[start - first :]
        if self.calibration is not None:
            self.calibration.apply(y, log_risk, tilt)
        with np.errstate(over="ignore"):
            values = gpd.from_exponential(y, self.shape)
            values *= scale
        values += self.threshold
        if not np.isfinite(values.sum()):
            raise RuntimeError(
                "Simulated values overflowed: the extent is far too small for this domain. "
                "Use a larger extent, or calibrate=True."
            )
        return values

    def block(self, samples: ndarray, days: ndarray, scale: ndarray) -> ndarray:
        """Consecutive samples of some days as (sample, day, *grid), in the user's sign."""
        grid, cells = self.sites.grid, self.sites.cells
        out = np.full((len(samples), len(days), grid.size), np.nan)
        for column, day in enumerate(days):
            values = self.draw(day, scale[column], int(samples[0]), int(samples[-1]) + 1)
            values *= self.sign
            for row, field in zip(out[:, column], values, strict=True):
                row[cells] = field
        return out.reshape(len(samples), len(days), *grid.shape)

    def label(self, values: Array, samples: ndarray, days: ndarray | slice) -> xr.DataArray:
        """A block with its coordinates."""
        sample = xr.Variable("sample", samples, {"long_name": "sample number"})
        attrs = self.meaning.attrs(f"simulated {self.meaning.label}")
        attrs |= {"seed": str(self.seed), "calibrated": int(self.calibration is not None)}
        leading = {"sample": sample} | self.days[days].coords
        return self.sites.label(values, leading, self.meaning.name, attrs)


def simulate(
    chain: Chain,
    n: int,
    *,
    time: TimeSelection,
    data: NewData,
    seed: Seed,
    calibrate: bool,
    extent: Numbers | None,
    chunks: Chunks,
) -> xr.DataArray:
    """Fields given an event, as a dask array that is computed at once unless ``chunks`` is set."""
    n = checks.count(n, "n")
    simulator, chain = Simulator.prepare(
        chain, time=time, data=data, seed=seed, calibrate=calibrate, extent=extent
    )
    days, grid = simulator.days, simulator.sites.grid
    if chunks is None:
        size = 8 * n * len(days) * grid.size
        checks.memory(
            2 * size,  # the blocks, and the array that joins them
            f"Simulating {size / 1e9:,.1f} GB of fields ({n:,} for each of {len(days):,} days)",
            "Pass chunks='auto' for a lazy result to reduce or write to Zarr, or ask for less.",
        )
    wanted = _chunks(chunks, simulator, n)
    space = range(3, 3 + len(grid.shape))
    values = dask.array.blockwise(
        partial(parallel.serially, Simulator.block),
        (0, 1, *space),
        *(parallel.share(simulator), None),
        *(dask.array.arange(n, chunks=wanted[:1]), (0,)),
        *(dask.array.arange(len(days), chunks=wanted[1:2]), (1,)),
        *(simulator.scales(chain, wanted[1]), (1, 2)),
        new_axes=dict(zip(space, grid.shape, strict=True)),
        concatenate=True,
        align_arrays=False,
        token="simulate",
        meta=np.empty((0,) * (2 + len(space))),
    )
    values = parallel.compute(values)[0] if chunks is None else values.rechunk(wanted)
    return simulator.label(values, np.arange(n), slice(None))


def _chunks(chunks: Chunks, simulator: Simulator, n: int) -> tuple[tuple[int, ...], ...]:
    days, grid = simulator.days, simulator.sites.grid
    lengths = {"sample": n, days.dim: len(days)} | grid.sizes
    auto = simulator.block_shape(n, _BLOCK_VALUES if chunks is None else 4 * _BLOCK_VALUES)
    sizes: dict[str, Any] = dict(zip(lengths, (*auto, *grid.shape), strict=True))
    if isinstance(chunks, Mapping):
        given = {days.dim if dim == "time" else dim: size for dim, size in chunks.items()}
        if unknown := [dim for dim in given if dim not in sizes]:
            raise ValueError(f"chunks names {unknown[0]!r}, but the dimensions are {list(sizes)}.")
        sizes |= {dim: size for dim, size in given.items() if size != "auto"}
    elif chunks not in (None, "auto"):
        sizes["sample"] = -1 if chunks == -1 else checks.count(chunks, "chunks")
    return normalize_chunks(tuple(sizes.values()), tuple(lengths.values()))


def _given_extent(extent: Numbers, days: Days, alpha: float) -> ndarray:
    if isinstance(extent, xr.DataArray) and extent.size > 1:
        series = Field.read(extent.rename("extent"))
        rows = series.days.find(days.keys)
        extent = np.where(rows < 0, np.nan, series.values.values.ravel()[rows])
    return check_extent(np.ravel(extent), len(days), alpha)
