"""The table of features that trees read. It is built a batch at a time, never whole."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray

from ..numerics.threads import blocks, cores

_BATCH_VALUES = 2**22
_BINNING = threading.Lock()


@dataclass(eq=False)
class Table:
    """Row i is ``by_day[day[i]]`` followed by ``by_row[i]``."""

    by_day: ndarray
    day: ndarray
    by_row: ndarray
    _binned: Any = field(default=None, repr=False)

    @classmethod
    def of_days(cls, by_day: ndarray) -> "Table":
        """One row a day."""
        return cls(by_day, np.arange(len(by_day)), np.empty((len(by_day), 0), np.float32))

    def __len__(self) -> int:
        return len(self.day)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.by_day, self.day, self.by_row)  # XGBoost's matrix cannot travel

    @property
    def width(self) -> int:
        """The number of features."""
        return self.by_day.shape[1] + self.by_row.shape[1]

    def batches(self) -> Iterator[ndarray]:
        """The rows, a few megabytes at a time."""
        for rows in blocks(len(self), _BATCH_VALUES // self.width):
            yield np.hstack([self.by_day[self.day[rows]], self.by_row[rows]], dtype=np.float32)

    def binned(self, bins: int) -> Any:
        """XGBoost's binned copy, made once in a process for all folds and shapes."""
        import xgboost

        table = self

        class Batches(xgboost.DataIter):
            def reset(self) -> None:
                self.rest = table.batches()

            def next(self, input_data: Callable[..., None]) -> bool:
                batch = next(self.rest, None)
                if batch is not None:
                    input_data(data=batch)
                return batch is not None

        with _BINNING:
            if self._binned is None:
                batches = Batches()
                batches.reset()
                self._binned = xgboost.QuantileDMatrix(batches, max_bin=bins, nthread=cores())
        return self._binned
