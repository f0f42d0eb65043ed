"""One pass over a steady record: its event days, and what all days say of each site."""

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...extremes.events.peaks import Peaks, peak_finder
from ...extremes.fields.site_slopes import risk_design, slopes_on_risk
from ...inputs import chunks
from ...inputs.field import Field
from ...inputs.tail import Tail
from ...inputs.values import Limits
from ...learning.ridge import Ridge
from ...learning.sums import cross_products


class SteadyReader:
    """The sites are known only after the pass, so it takes all ``cells`` that have data."""

    def __init__(self, cells: ndarray, tail: Tail, limits: Limits) -> None:
        self._cells, self._tail, self._limits = cells, tail, limits.times(tail.value)

    def read(self, field: Field, risk: ndarray, rows: ndarray) -> ndarray:
        """The values (day, cell) on some days. The ``risk`` has its events high."""
        is_used = ~np.isnan(risk)
        features, weight = np.zeros((len(risk), 2)), np.zeros(len(risk))
        features[is_used], weight[is_used] = risk_design(risk[is_used])
        sums = cross_products(features, weight, np.where(is_used, 0, -1))
        peaks = peak_finder(field.days.position, is_used, self._tail.value, self._limits)
        record, column = field.at_cells(self._cells)
        both = chunks.accumulate(record, chunks.together([sums, peaks]), name="record")
        values, table = field.compute_rows_with(rows, both)
        self._sums, self._peaks = np.split(np.asarray(table)[:, column], [sums.rows])
        return values

    def slopes_and_peaks(self, events: Events) -> tuple[ndarray, Peaks]:
        """Those of the sites of the events that were read last."""
        sites = np.searchsorted(self._cells, events.sites.cells)
        cross, fold = self._tail.orient(self._sums[None, :, sites]), np.zeros(len(events.risk), int)
        ridge = Ridge.fit(*risk_design(events.risk), cross, fold, free=2)
        return slopes_on_risk(ridge, events), Peaks.from_table(self._peaks[:, sites], False)
