"""A statistic of simulated seasons in several scenarios, which grows until there are enough."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..climate.climate import Scenario
from ..statistics.conditions import Draws
from ..statistics.sampling import simulate_statistic
from ..statistics.statistic import Statistic
from .curves import has_ties

# The seasons that are simulated with each error of the trend. All scenarios share their weather,
# so the effect of an error has little noise, and a quarter of the usual sample shows it.
ERROR_SEASONS = 500


class Sample:
    """``values`` is (scenario, season, column), with extremes high.

    Each climate must come before its own scenarios with errors.
    """

    def __init__(
        self,
        draws: Draws,
        statistic: Statistic,
        scenarios: Sequence[Scenario],
        columns: ndarray | slice,
    ) -> None:
        self._draws, self._statistic, self._columns = draws, statistic, columns
        self._scenarios = list(scenarios)
        self.values = np.empty((len(scenarios), 0, 0))

    @property
    def size(self) -> int:
        """The number of seasons so far."""
        return self.values.shape[1]

    def pop(self) -> ndarray:
        """Take the last scenario out, and return its values (season, column)."""
        self._scenarios.pop()
        last, self.values = self.values[-1], self.values[:-1]
        return last

    def extend_to(self, n: int) -> None:
        """Add seasons, if there are fewer than ``n``."""
        if not self.size:
            self.values = self._simulated(self._scenarios, min(n, ERROR_SEASONS))
        if self.size < n:
            self._add(n)
        if self._draws.is_confined:
            self._confine()

    def _confine(self) -> None:
        """An error of the trend must not take a season past its condition or its known days."""
        for values, scenario in zip(self.values, self._scenarios, strict=True):
            if scenario.error < 0:
                lowest, highest = values.min(axis=0), values.max(axis=0)
            else:
                values.clip(lowest, highest, out=values)

    def _add(self, n: int) -> None:
        first = np.sort(self.values[:, :ERROR_SEASONS], axis=1)
        # An error of the trend moves a smooth statistic along a line, so it need not be simulated
        # any further. A count moves in steps.
        is_smooth = not has_ties(first).any()
        rows = [i for i, one in enumerate(self._scenarios) if one.error < 0 or not is_smooth]
        new = self._simulated([self._scenarios[row] for row in rows], n)
        values = np.empty((len(self.values), n, new.shape[2]), new.dtype)
        values[:, : self.size], values[rows, self.size :] = self.values, new
        for row in sorted(set(range(len(values))) - set(rows)):
            climate = max(i for i in rows if i < row)
            moved = _along_line(first[climate], first[row], values[climate])
            values[row, ERROR_SEASONS:] = moved[ERROR_SEASONS:]
        self.values = values

    def _simulated(self, scenarios: Sequence[Scenario], n: int) -> ndarray:
        """The seasons from the present size up to ``n``."""
        draws = self._draws
        numbers = draws.first(n)[self.size :]
        found = simulate_statistic(draws.simulator, self._statistic, scenarios, numbers, draws.seed)
        return found[..., self._columns]


def _along_line(before: ndarray, after: ndarray, values: ndarray) -> ndarray:
    """Move ``values`` by the line from the upper half of sorted ``before`` to that of ``after``."""
    x, y = (v[len(v) // 2 :].astype(float) for v in (before, after))
    centred = x - x.mean(axis=0)
    slope = (centred * y).sum(axis=0) / (centred**2).sum(axis=0)
    return y.mean(axis=0) + slope * (values - x.mean(axis=0))
