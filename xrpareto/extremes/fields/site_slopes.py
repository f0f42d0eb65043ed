"""How each site moves with the risk: its slope β, from a regression on all days."""

import numpy as np
from numpy import ndarray

from ...learning.ridge import Ridge
from ...learning.sums import cross_products
from ...numerics.ranks import midranks
from ..events.events import Events
from ..events.peaks import RecordReader


def regress_sites(events: Events, reader: RecordReader, scores: ndarray, fold: ndarray) -> Ridge:
    """The risk has no penalty, and the days nearest to being events count most."""
    used, record = reader.days, reader.record
    risk = events.risk[used]
    weight = 0.15 + (midranks(risk) / len(risk)) ** 4
    features = np.column_stack([np.ones(len(risk)), risk - risk.mean(), scores])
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
