"""The choices of ``fit_maxima`` that need the data to be understood."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..extremes.maxima.fitting import History
from ..extremes.maxima.moments import Prior
from ..extremes.maxima.pooling import NEIGHBOURS, Neighbours
from ..inputs.field import Field
from ..inputs.space import sphere
from ..inputs.tail import Tail
from ..inputs.types import Map
from ..inputs.units import Meaning, measures
from ..runtime import checks
from ..runtime.messages import warn
from .steps import DAY

# How many seasons a usual shape is worth: for a known kind of variable, and for an unknown one.
_KNOWN, _UNKNOWN = 70, 30
_LONGEST_STORM = 10 * DAY  # totals over longer times have lighter tails than the usual one


def read_prior(
    shape: float | str, meaning: Meaning, tail: Tail, seconds: float
) -> tuple[Prior, str]:
    """The usual shape of this kind of variable over so many ``seconds``, and the kind."""
    if not (isinstance(shape, str) and shape == "auto"):
        return Prior(checks.number(shape, "prior_shape", -0.5, 0.5), _KNOWN), "given"
    if meaning.is_temperature:
        return Prior(-0.2, _KNOWN), "auto, for temperature"
    if tail.is_upper and seconds <= _LONGEST_STORM:
        is_river = re.search(r"discharge|stream ?flow|river flow|runoff", meaning.words)
        if meaning.is_precipitation or is_river or measures(meaning.units, "m3 s-1"):
            return Prior(0.1, _KNOWN), "auto, for rain and rivers"
        if re.search(r"wind|gust", meaning.words):
            return Prior(-0.1, _KNOWN), "auto, for wind"
    return Prior(0.0, _UNKNOWN), "auto, for no known kind"


def read_pool(pool: bool | Map, field: Field) -> tuple[Neighbours | None, str]:
    """Who lends to whom, also in words."""
    grid = field.grid
    if isinstance(pool, xr.DataArray | ndarray):
        codes = pd.factorize(np.ravel(pool))[0].reshape(pool.shape)
        codes = np.where(codes < 0, np.nan, codes)
        labels = grid.read(
            pool.copy(data=codes) if isinstance(pool, xr.DataArray) else codes, "pool"
        )
        alone = -1 - np.arange(grid.size)
        return Neighbours(groups=np.where(np.isnan(labels), alone, labels)), "its own group"
    if not checks.flag(pool, "pool"):
        return None, ""
    if grid.size == 1:
        warn(f"{field.name!r} is one series, so pool=True has no neighbours to borrow from.")
        return None, ""
    if not grid.is_located:
        raise ValueError(
            f"pool=True needs the latitude and longitude of {field.name!r} to find neighbours. "
            "Give it those, or give pool a label for each site, such as its catchment."
        )
    return Neighbours(points=sphere.vectors(*grid.points)), f"its {NEIGHBOURS} nearest sites"


def read_history(given: Mapping[str, object], meaning: Meaning, tail: Tail) -> History:
    """With its extremes high."""
    if not isinstance(given, Mapping) or not {"threshold", "years"} <= set(given) <= set(
        History._fields
    ):
        raise ValueError(
            "historical must be like {'threshold': 7000, 'years': 110, 'values': [9000]}, not "
            f"{given!r}."
        )
    threshold = tail.orient(meaning.level(given["threshold"], "The historical threshold"))
    listed = given.get("values", ())
    listed = listed if np.ndim(listed) else [listed]  # type: ignore[arg-type]
    values = [tail.orient(meaning.level(x, "A historical value")) for x in listed]  # type: ignore[attr-defined]
    years = checks.count(given["years"], "The historical years", max(len(values), 1))
    if min(values, default=threshold) < threshold:
        raise ValueError(
            f"The historical value {tail.orient(min(values)):g} does not pass the threshold "
            f"{tail.orient(threshold):g}. List only those that did, and all of them."
        )
    return History(threshold, years, tuple(values))
