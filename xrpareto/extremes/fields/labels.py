"""Simulated fields with their coordinates."""

import xarray as xr
from numpy import ndarray

from ...inputs.meaning import Meaning
from ...inputs.space.grid import Sites
from ...inputs.time.calendar import Days
from ...inputs.types import Array


def label_fields(
    values: Array, sites: Sites, meaning: Meaning, samples: ndarray, days: Days
) -> xr.DataArray:
    """Fields (sample, day, *grid) with their coordinates."""
    sample = xr.Variable("sample", samples, {"long_name": "sample number"})
    return sites.label(values, {"sample": sample} | days.coords, meaning.name, meaning.attrs())
