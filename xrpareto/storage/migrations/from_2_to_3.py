"""Format 3 added the sites' peaks, the skill of the index, and season models."""

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """Format 2 has event models only."""
    settings["peaks"] = None
    if pattern := settings["pattern"]:
        # What the index explains says nearly as much as its skill on held-out days.
        index = pattern["index"]
        pattern["index_skill"] = [1.0, (1 - index["explained"]) ** 0.5] if index else [0.0, 1.0]
