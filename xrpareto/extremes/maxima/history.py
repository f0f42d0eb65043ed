"""What is known of the years before a record."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray


class History(NamedTuple):
    """All the ``values`` that passed a ``threshold`` in so many ``years`` before the record."""

    threshold: float
    years: int
    values: tuple[float, ...]

    @property
    def quiet_years(self) -> int:
        """Those that stayed below the threshold."""
        return self.years - len(self.values)

    def agreement(self, maxima: ndarray) -> float:
        """The p-value that a record passes the threshold as often, by Fisher's exact test."""
        from scipy.stats import fisher_exact

        record = [np.sum(maxima >= self.threshold), np.sum(maxima < self.threshold)]
        return float(fisher_exact([record, [len(self.values), self.quiet_years]]).pvalue)
