"""The usual shape of the GEV for each kind of variable."""

import re

from ...inputs.tail import Tail
from ...inputs.units import Meaning, measures
from .moments import Prior

# How many seasons a usual shape is worth: for a known kind of variable, and for an unknown one.
KNOWN, _UNKNOWN = 70, 30
_LONGEST_STORM = 10  # days. Totals over longer times have lighter tails than the usual one


def usual_prior(meaning: Meaning, tail: Tail, days: float) -> tuple[Prior, str]:
    """That of the most extreme mean over so many ``days``, and the kind of variable in words."""
    if meaning.is_temperature:
        return Prior(-0.2, KNOWN), "temperature"
    if tail.is_upper and days <= _LONGEST_STORM:
        is_river = re.search(r"discharge|stream ?flow|river flow|runoff", meaning.words)
        if meaning.is_precipitation or is_river or measures(meaning.units, "m3 s-1"):
            return Prior(0.1, KNOWN), "rain and rivers"
        if re.search(r"wind|gust", meaning.words):
            return Prior(-0.1, KNOWN), "wind"
    return Prior(0.0, _UNKNOWN), "no known kind"
