"""The usual shape of the GEV for each kind of variable."""

from ...inputs.kinds import QuantityKind
from ...inputs.meaning import Meaning
from ...inputs.tail import Tail
from .moments import Prior

# How many seasons a usual shape is worth: for a known kind of variable, and for an unknown one.
KNOWN, _UNKNOWN = 70, 30
_LONGEST_STORM = 10  # days. Totals over longer times have lighter tails than the usual one
_OF_STORMS = {
    QuantityKind.PRECIPITATION: (0.1, "rain and rivers"),
    QuantityKind.RIVER: (0.1, "rain and rivers"),
    QuantityKind.WIND: (-0.1, "wind"),
}


def usual_prior(meaning: Meaning, tail: Tail, days: float) -> tuple[Prior, str]:
    """That of the most extreme mean over so many ``days``, and the kind of variable in words.

    With no days the values are each year's own, and their attributes say what they cover.
    """
    if meaning.kind is QuantityKind.TEMPERATURE:
        return Prior(-0.2, KNOWN), "temperature"
    if meaning.kind not in _OF_STORMS:
        return Prior(0.0, _UNKNOWN), meaning.kind.label
    if not tail.is_upper:
        return Prior(0.0, _UNKNOWN), "a lower tail"
    if (days or meaning.days_of_annual_value) > _LONGEST_STORM:
        return Prior(0.0, _UNKNOWN), f"more than {_LONGEST_STORM} days"
    shape, words = _OF_STORMS[meaning.kind]
    return Prior(shape, KNOWN), words
