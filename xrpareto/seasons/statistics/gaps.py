"""What a season's gaps do to a statistic, judged by cutting them out of simulated seasons."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...numerics.caching import cached_property
from ..climate.climate import Scenario
from ..state import SeasonState
from .probing import quietly
from .statistic import Statistic, sites_of_cells

# Simulated seasons. They tell a bias to a quarter of its scatter.
_TRIED = 16
# In standard deviations of the statistic: a mean change that is none, and a scatter of the change
# that still leaves a season worth having.
_HARMLESS, _CORRECTABLE = 0.1, 0.4
_SEVERITIES = (-1.5, 1.5)  # of the seasons in which a rare count shows what it depends on
# The share of a site's days without which it has no statistic of its own. It is a choice.
_ABSENT = 0.5


class _Trial(NamedTuple):
    fields: ndarray  # (season, day, site)
    whole: ndarray  # (season, column): their statistic


class GapCheck:
    """It simulates only once a gap is met."""

    def __init__(self, state: SeasonState, statistic: Statistic) -> None:
        self._simulator, self._statistic = state.simulator, statistic
        self._scenario = Scenario.of(state.climate(None))
        self._numbers = np.arange(np.clip(4 * self._simulator.block_size, 3, _TRIED))
        self._known: dict[bytes, ndarray] = {}

    def correction(self, is_gap: ndarray) -> ndarray:
        """What to add to each column for these gaps (day, site): 0, their bias, or else NaN."""
        if not is_gap.any():
            return np.zeros(len(self._statistic.cells))
        if (key := np.packbits(is_gap).tobytes()) not in self._known:
            self._known[key] = self._correction(is_gap)
        return self._known[key]

    def _correction(self, is_gap: ndarray) -> ndarray:
        whole, loss = self._usual.whole, self._loss(self._usual, is_gap)
        size = whole.std(axis=0) + 1e-8 * abs(whole).max(axis=0)
        bias = loss.mean(axis=0)
        bias = np.where((whole % 1 == 0).all(axis=0), bias.round(), bias)  # a count stays one
        found = np.where((loss.std(axis=0) <= _CORRECTABLE * size) & (bias != 0), bias, np.nan)
        found[abs(loss).mean(axis=0) <= _HARMLESS * size] = 0.0  # a NaN is no small change
        if (is_flat := np.ptp(whole, axis=0) == 0).any():
            loss, size = abs(self._loss(self._severe, is_gap)), self._severe.whole.std(axis=0)
            found[is_flat & ~(loss.mean(axis=0) <= _HARMLESS * size)] = np.nan
        if self._site_of_column is not None and is_gap.shape[1] > 1:
            found[is_gap.mean(axis=0)[self._site_of_column] > _ABSENT] = np.nan
        return found

    def only_lessens(self, is_gap: ndarray) -> bool:
        """Whether these gaps can only make the statistic less extreme, as they do to a peak."""
        loss = self._statistic.tail.orient(self._loss(self._usual, is_gap))
        return bool((loss >= -1e-6 * abs(self._usual.whole)).all())

    def _loss(self, trial: _Trial, is_gap: ndarray) -> ndarray:
        found = quietly(self._take, np.where(is_gap, np.nan, trial.fields))
        return trial.whole - (np.nan if found is None else found)

    def _take(self, fields: ndarray, numbers: ndarray) -> ndarray:
        return self._statistic.take(self._simulator, fields, numbers)

    def _trial(self, *severities: float) -> _Trial:
        scenarios = [self._scenario._replace(severity=severity) for severity in severities]
        drawn = self._simulator.in_scenarios(self._numbers, 0, scenarios, self._statistic.earlier)
        fields = np.concatenate(list(drawn))
        whole = quietly(self._take, fields)
        nothing = np.zeros((len(fields), len(self._statistic.cells)))
        return _Trial(fields, nothing if whole is None else whole)

    @cached_property
    def _usual(self) -> _Trial:
        return self._trial(0.0)

    @cached_property
    def _severe(self) -> _Trial:
        return self._trial(*_SEVERITIES)

    @cached_property
    def _site_of_column(self) -> ndarray | None:
        """For a statistic that keeps the sites of one variable."""
        variable, *others = self._simulator.variables
        found = None if others else sites_of_cells(self._statistic.template, variable.sites)
        if found is None or np.isnan(found := found[self._statistic.cells]).any():
            return None
        return found.astype(int)
