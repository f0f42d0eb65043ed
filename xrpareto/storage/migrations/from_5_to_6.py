"""From format 5 to format 6. Each change is one small function, called by `migrate`."""

from ..archive import Reader, Record


def migrate(settings: Record, arrays: Reader) -> None:
    """The settings hold one of the keys ``events``, ``seasons`` and ``maxima``."""
