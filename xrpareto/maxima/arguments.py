"""The choices of ``fit_maxima`` that need the data to be understood."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray

from ..extremes.maxima.fitting import History
from ..extremes.maxima.moments import Prior
from ..extremes.maxima.pooling import NEIGHBOURS, Neighbours
from ..extremes.maxima.priors import KNOWN, usual_prior
from ..inputs.field import Field
from ..inputs.space import sphere
from ..inputs.tail import Tail
from ..inputs.types import Map
from ..inputs.units import Meaning
from ..runtime import checks
from ..runtime.messages import warn
from .steps import DAY


def read_prior(
    shape: float | str, meaning: Meaning, tail: Tail, seconds: float
) -> tuple[Prior, str]:
    """The usual shape of this kind of variable over so many ``seconds``, and the kind."""
    if not (isinstance(shape, str) and shape == "auto"):
        return Prior(checks.number(shape, "prior_shape", -0.5, 0.5), KNOWN), "given"
    prior, kind = usual_prior(meaning, tail, seconds / DAY)
    return prior, f"auto, for {kind}"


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
