"""The table of features that trees read. It is built a batch at a time, never whole."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ..numerics import interrupts
from ..numerics.threads import blocks, cores

if TYPE_CHECKING:
    from xgboost import QuantileDMatrix

_BATCH_VALUES = 2**22
# A choice. The table then stays near a million values, and each event keeps some of its sites
# apart.
_POOLED_VALUES, _FEWEST_PARTS = 2**20, 8
_BINNING = threading.Lock()


@dataclass(eq=False)
class Table:
    """Row i is ``by_day[day[i]]`` followed by ``by_row[i]``.

    Each row is one term of a loss, unless ``row_of_term`` says which terms it stands for.
    """

    by_day: ndarray
    day: ndarray
    by_row: ndarray
    row_of_term: ndarray | None = None
    _binned: "QuantileDMatrix | None" = field(default=None, repr=False)

    @classmethod
    def of_days(cls, by_day: ndarray) -> "Table":
        """One row a day."""
        return cls(by_day, np.arange(len(by_day)), np.empty((len(by_day), 0), np.float32))

    def __len__(self) -> int:
        return len(self.day)

    def __reduce__(self) -> tuple[object, ...]:
        # XGBoost's matrix cannot travel.
        return Table, (self.by_day, self.day, self.by_row, self.row_of_term)

    @property
    def width(self) -> int:
        """The number of features."""
        return self.by_day.shape[1] + self.by_row.shape[1]

    def to_terms(self, by_row: ndarray) -> ndarray:
        """Each term's value, from that of its row."""
        return by_row if self.row_of_term is None else by_row.take(self.row_of_term)

    def from_terms(self, by_term: ndarray) -> ndarray:
        """The sum over each row's terms."""
        return by_term if self.row_of_term is None else np.bincount(self.row_of_term, by_term)

    def pooled(self) -> "Table":
        """Join a day's similar rows, if the table is large.

        A split on the day's own columns needs only the day's summed gradients. So each day is
        halved a few times by the other columns, and each part becomes one row with their means.
        """
        days = len(np.unique(self.day))
        halvings = int(np.log2(max(_POOLED_VALUES / (days * max(self.width, 1)), _FEWEST_PARTS)))
        if not self.by_row.size or 2 * days * 2**halvings > len(self):
            return self
        x = self.by_row.astype(float)
        x = np.nan_to_num((x - np.nanmean(x, axis=0)) / (np.nanstd(x, axis=0) + 1e-30), nan=9.0)
        group = np.unique(self.day, return_inverse=True)[1]
        for _ in range(halvings):
            size = np.bincount(group)
            left = [((v - (np.bincount(group, v) / size)[group]) ** 2).sum() for v in x.T]
            order = np.lexsort((x[:, np.argmax(np.round(np.divide(left, len(x)), 3))], group))
            place = np.empty(len(x), int)
            place[order] = np.arange(len(x))
            is_upper = place - (np.cumsum(size) - size)[group] >= size[group] / 2
            group = np.unique(2 * group + is_upper, return_inverse=True)[1]
        counts = [np.bincount(group, ~np.isnan(v)) for v in self.by_row.T]
        sums = [np.bincount(group, np.nan_to_num(v)) for v in self.by_row.T]
        means = np.array(sums) / np.where(counts, counts, np.nan)
        day = self.day[np.unique(group, return_index=True)[1]]
        return Table(self.by_day, day, means.T.astype(np.float32), group)

    def batches(self) -> Iterator[ndarray]:
        """The rows, a few megabytes at a time."""
        for rows in blocks(len(self), _BATCH_VALUES // self.width):
            interrupts.checkpoint()
            batch = np.empty((rows.stop - rows.start, self.width), np.float32)
            batch[:, : self.by_day.shape[1]] = self.by_day[self.day[rows]]
            batch[:, self.by_day.shape[1] :] = self.by_row[rows]
            yield batch

    def binned(self, bins: int) -> "QuantileDMatrix":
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
