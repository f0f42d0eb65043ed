"""Format 2 added bounds, linear terms, the radius, and the coordinates that a grid refers to."""

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """Format 1 has event models only."""
    settings.update(response=None, pattern=None, radius=None)
    settings["events"].update(limits=None, limits_are_given=False, other_maxima=None)
    for part in ("occurrence", "extent"):
        if settings[part]:
            settings[part]["line"] = None
    for record in (settings["events"], *settings["fields"]):
        grid = record["grid"]
        mappings = [name for name, c in grid["coords"].items() if "grid_mapping_name" in c["attrs"]]
        grid["references"] = {"grid_mapping": mappings[0]} if mappings else {}
