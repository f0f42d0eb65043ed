"""An amount that was never reset, as forecasts give rain."""

from collections.abc import Iterator

import numpy as np

from .findings import Fault, Finding
from .readings import Readings


def find_running_total(mean: Readings) -> Iterator[Finding]:
    """Weather falls about as often as it rises. A running total falls only when it is reset."""
    series = mean.values[0]
    changes = np.diff(series)[mean.schedule.steps_apart[1:] == 1]
    changes = changes[abs(changes) > 1e-3 * np.nanstd(series)]
    if len(changes) >= 100 and (rising := (changes > 0).mean()) > 0.75 and mean.is_amount:
        evidence = f"it rises on {rising:.0%} of the steps that change it, so it looks accumulated"
        yield mean.finding(Fault.RUNNING_TOTAL, 0, (0, len(series) - 1), evidence, rising)
