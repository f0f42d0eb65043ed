"""Format 5 knew few rates, so it holds the plain sums of others, such as cfs, as their totals."""

import re

import numpy as np

from ...inputs.meaning import Meaning
from ...inputs.time.intervals import Step
from ..archive import Record

_SECONDS = {"s|sec|second": 1, "min|minute": 60, "h|hr|hour": 3600, "d|day": 86_400}
_RATE = r"(?:/|\bper\s)\s*(?:{0})\b(?![-^*\d])|[ .](?:{0})(?:\*\*|\^)?-1\b"


def relabel_totals(model: Record) -> None:
    """Give them the unit that their numbers have, such as ``86400 ft3`` for daily cfs."""
    if not model["durations"]["is_total"]:
        return
    meaning, seconds = Meaning(**model["meaning"]), Step(*model["durations"]["step"]).seconds
    ratio = float(meaning.total_gain(seconds)) / _saved_gain(meaning.units, seconds)
    try:
        units = meaning.total().units
    except ValueError:  # a flow in a unit that is not understood
        model["meaning"]["units"] = ""
    else:
        if not np.isclose(ratio, 1):
            model["meaning"]["units"] = f"{ratio:.12g} {units}"


def _saved_gain(units: str, seconds: float) -> float:
    if re.match(r"W\b", units):
        return seconds
    gains = (seconds / n for names, n in _SECONDS.items() if re.search(_RATE.format(names), units))
    return next(gains, 1.0)
