"""How each site moves with the risk: its slope β, from a regression on all days."""

import numpy as np
from numpy import ndarray

from ...learning.ridge import Ridge
from ...learning.sums import cross_products
from ...numerics.ranks import midranks
from ..events.events import Events
from ..events.peaks import RecordReader


def risk_design(risk: ndarray) -> tuple[ndarray, ndarray]:
    """The features of a line in r, and weights by which the days nearest to events count most."""
    features = np.column_stack([np.ones(len(risk)), risk - risk.mean()])
    return features, 0.15 + (midranks(risk) / len(risk)) ** 4


def regress_sites(events: Events, reader: RecordReader, scores: ndarray, fold: ndarray) -> Ridge:
    """On the risk, which has no penalty, and on the scores."""
    used, record = reader.days, reader.record
    line, weight = risk_design(events.risk[used])
    features = np.column_stack([line, scores])
    sums = cross_products(
        record.spread(features, used),
        record.spread(weight, used),
        record.spread(fold, used, fill=-1),
    )
    cross = record.by_site(reader.read(sums)).reshape(-1, features.shape[1], len(events.sites))
    if len(np.unique(fold)) < 2:
        features, cross = features[:, :2], cross[:, :2]
    return Ridge.fit(features, weight, cross, fold, free=2)


def slopes_on_risk(ridge: Ridge, events: Events) -> ndarray:
    """β, with r(β) = 1 if the risk is linear."""
    slope = ridge.coefficients()[1]
    return slope if events.extreme else slope / (slope * events.weights).sum()


def plain_slopes(events: Events, reader: RecordReader) -> ndarray:
    """β without predictors."""
    days = reader.days.sum()
    ridge = regress_sites(events, reader, np.empty((days, 0)), fold=np.zeros(days, int))
    return slopes_on_risk(ridge, events)
