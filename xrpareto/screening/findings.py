"""The kinds of fault, and what is told of one that is found."""

from enum import Enum
from typing import NamedTuple

# The chance that one check raises a false alarm anywhere in a sound record. Each of its tests gets
# an equal part of that, so that more sites bring no more alarms.
FALSE_ALARMS = 1e-3
WHOLE = -1  # the cell of a mean over sites, which stands for the whole record


class Fault(Enum):
    """Each kind with its name and its cure, from the most harmful to the least."""

    FILL_VALUE = "fill value", "Mark that value as missing, with x.where()."
    RUNNING_TOTAL = (
        "running total",
        "Take each step's own amount: its rise from the step before, or after a reset the value "
        "itself. The fits refuse it, with the code for that.",
    )
    REPEATED_MEMBER = (
        "repeated member",
        "Keep those years in one member, and mark them as missing in the others, with x.where(). "
        "Copies make intervals too narrow.",
    )
    UNLIKE_MEMBER = (
        "member with another climate",
        "Correct each member's bias first, or fit each one by itself. Pooled members must share "
        "one climate, unless a covariate accounts for their differences.",
    )
    JUMP = (
        "jump",
        "Look for a change of units, of instrument or of place. Convert those years, or leave "
        "them out.",
    )
    WILD_READING = (
        "wild reading",
        "If it is an error, mark it as missing with x.where(), since it decides the rare levels.",
    )
    RUN = (
        "run of one value",
        "If that was an outage or a stuck sensor, mark it as missing with x.where(). A sum over "
        "gaps gives zero, unless you pass min_count=1.",
    )
    WEEKLY_CYCLE = (
        "weekly cycle",
        "If the site is not read on every day of the week, mark the unread days and the day after "
        "them as missing, or ask only about totals of a week or more.",
    )
    CENSORING = (
        "censoring",
        "The fit takes gaps for days like the others. Fill them if you know what they stand "
        "for, as with x.fillna(0) for dry days, and mark as missing any reading that holds "
        "several days.",
    )
    ROUNDING = (
        "coarse rounding",
        "An event model's tails allow for that. For another model, fit the raw readings, since "
        "such clusters can pass for a heavy tail.",
    )
    CEILING = (
        "ceiling",
        "If nothing can pass it, declare it with bounds=. If the instrument ends there, the values "
        "are censored, and the site cannot tell of higher levels.",
    )
    FLOOR = (
        "floor",
        "If nothing can fall below it, declare it with bounds=. If low values are not measured, "
        "they are censored, so ask only about levels above it.",
    )
    PLATEAU = (
        "plateau",
        "If that value fills gaps, mark it as missing with x.where(). If a dam or another rule "
        "holds it, a smooth tail misjudges the levels beyond it, so fit the unregulated values.",
    )

    def __init__(self, label: str, cure: str) -> None:
        self.label, self.cure = label, cure


class Finding(NamedTuple):
    """One fault of one variable."""

    fault: Fault
    variable: str
    cell: int
    member: str | None
    rows: tuple[int, int]  # the first and the last
    start: str
    end: str
    evidence: str
    size: float  # orders the findings of one kind

    @property
    def rank(self) -> tuple[int, float]:
        """Lowest for the worst."""
        return list(Fault).index(self.fault), -self.size
