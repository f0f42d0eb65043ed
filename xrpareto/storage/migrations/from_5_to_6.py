"""From format 5 to format 6. Each change is one small function, called by `migrate`.

A model that was loaded and saved again kept its parts as they were. So a file of format 5 may hold
the calibration of format 1 or 2, or the weather of format 3.
"""

from ..archive import Reader, Record
from .independent_weather import as_autoregression
from .odds_at_limits import from_shares
from .units_of_totals import relabel_totals


def migrate(settings: Record, arrays: Reader) -> None:
    """The settings hold one of the keys ``events``, ``seasons`` and ``maxima``."""
    if "events" in settings:
        _drop_early_calibration(settings, arrays)
    if model := settings.get("seasons"):
        _settle_bounds(model)
        if "broad_memory" in model["weather"]:
            model["weather"] = as_autoregression(model["weather"], arrays)
        for variable in model["weather"]["variables"]:
            variable["far_side"] = None  # all of its days have the memory of the extremes
    if "maxima" in settings:
        from_shares(settings["maxima"], arrays)
        relabel_totals(settings["maxima"])


def _drop_early_calibration(settings: Record, arrays: Reader) -> None:
    """It was computed from the events alone, and the reader computes today's from them."""
    for part, mark in (("radius", "rarity"), ("calibration", "dependence")):
        if settings[part] and mark not in settings[part]:
            settings[part] = None
    for name in settings["checksums"]:
        if name == "radius_posterior" or name.startswith("calibration_"):
            arrays.array(name)  # damage is still reported


def _settle_bounds(model: Record) -> None:
    """Bounds that were saved without saying who chose them count as automatic."""
    for variable in (model, *model["other_variables"]):
        variable["limits_are_given"] = bool(variable["limits_are_given"])
