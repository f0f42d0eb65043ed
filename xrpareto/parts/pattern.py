"""The pattern of an event: how each site moves with the risk."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..learning.sums import cross_products
from ..numerics.ranks import midranks
from ..runtime import parallel
from .events import Events


@dataclass(frozen=True, eq=False)
class Pattern:
    """The fitted part."""

    slope: ndarray  # (site,): β, with r(β) = 1


def fit_pattern(events: Events) -> Pattern:
    """Regress each site on the risk, over all the training days that are at hand."""
    rows = events.is_train if events.response else events.is_train & events.is_event
    risk = events.risk[rows]
    free = np.column_stack([np.ones(len(risk)), risk - risk.mean()])
    weight = 0.15 + (midranks(risk) / len(risk)) ** 4
    record = events.record()
    sums = cross_products(
        record.spread(free, rows),
        record.spread(weight, rows),
        record.values,
        record.spread(np.zeros(len(risk), int), rows, -1),
    )
    slope = np.linalg.solve(free.T * weight @ free, record.by_site(parallel.compute(sums)[0]))[1]
    return Pattern(slope / (slope @ events.weights))
