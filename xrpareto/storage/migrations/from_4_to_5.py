"""Format 5 added the area, rounded readings, the reason for an order, and maxima models."""

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """Format 4 has event models and season models."""
    if "events" in settings:
        settings.update(area_record=None, area=None)
        if settings["calibration"]:
            settings["calibration"].update(area_move=None, mean_area=None)
        return
    model = settings["seasons"]
    for variable in (model, *model["other_variables"]):
        variable.update(limits_are_given=None, resolution=None)
    for order in model["orders"]:
        order["is_given"] = None
