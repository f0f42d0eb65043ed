"""Format 4 added maxima as risks, and gave season models several variables and covariates."""

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """Format 3 has event models and season models."""
    if "events" in settings:
        settings["events"]["extreme"] = 0
