"""Tables with evenly spaced knots."""

import numpy as np
from numpy import ndarray


def at_places(table: ndarray, places: ndarray) -> ndarray:
    """``np.interp(places, np.arange(len(table)), table)``, without its slow search."""
    places = places.clip(0, len(table) - 1)
    with np.errstate(invalid="ignore"):  # NaN takes any knot, and stays NaN
        below = places.astype(np.intp)
    slopes = np.diff(table, append=table[-1])
    return table.take(below, mode="clip") + (places - below) * slopes.take(below, mode="clip")
