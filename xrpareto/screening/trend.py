"""A trend in a record that is fitted as steady."""

import numpy as np
from numpy import ndarray

from ..inputs.meaning import Meaning
from ..numerics.slopes import slopes_of
from ..runtime.messages import warn

_CLEAR = 3.0  # standard errors. Chance passes them in under 1% of sound records
_FEWEST_YEARS = 5


def warn_of_trend(
    values: ndarray, years: ndarray, runs: ndarray, meaning: Meaning, what: str
) -> bool:
    """Warn if the seasons' values have a clear trend, and say so. ``runs`` are their members."""
    if len(np.unique(years[np.isfinite(values)])) < _FEWEST_YEARS:
        return False
    slope = slopes_of(values, years[:, None].astype(float), runs)
    value, error = 10 * slope.value[0], 10 * slope.standard_error[0]
    if is_clear := bool(abs(value) > _CLEAR * error):
        units = f" {meaning.units}" if meaning.units else ""
        warn(
            f"{meaning.name!r} has a clear trend: {what} change by {value:+.2g} ± "
            f"{error:.1g}{units} a decade. A steady model mixes the climates of all years, and is "
            "right for none. Pass covariate='year', or a series such as the global mean "
            "temperature."
        )
    return is_clear
