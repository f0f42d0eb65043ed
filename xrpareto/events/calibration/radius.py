"""Fit the radius: its tail, and how far the predictors make a day's risk rarer."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...extremes.fields.risk_tail import fit_tail
from ...numerics.posterior import ShapePrior
from ...numerics.ranks import normal_scores
from ..parts.intensity import Intensity
from ..parts.interfaces import DayTerms
from ..parts.pattern import Pattern
from ..parts.radius import Radius
from ..parts.rarity import Rarity
from .overdispersion import fit_seasonal_share


def fit_radius(events: Events, intensity: Intensity, pattern: Pattern, prior: ShapePrior) -> Radius:
    """The plain tail, and the rarity of each day. A shape that the user chose stays as it is."""
    rows = events.training
    prior = ShapePrior(intensity.shape, 0.0) if intensity.shape_is_given else prior
    index = np.zeros(len(rows)) if pattern.training_index is None else pattern.training_index
    slope, noise = pattern.index_skill
    rarity = Rarity.plain(
        len(rows), events.is_train.sum(), slope * pattern.index_centre, slope, noise
    )
    radius = Radius(fit_tail(events, rows, prior), rarity, fit_seasonal_share(events))
    terms = DayTerms(index, np.zeros(len(rows)))
    if intensity.boosted.trees.n_trees and intensity.held_out_scale is not None:
        scores = normal_scores(events.risk[events.is_train])[events.is_event[events.is_train]]
        weight = _tree_weight(rarity.on_its_day(scores, terms), np.log(intensity.held_out_scale))
        if weight:
            scale = intensity.risk_scale(events, events.days[rows])
            typical = float(np.exp(np.log(scale).mean()))
            radius = replace(radius, tree_weight=weight, typical_scale=typical)
            terms = DayTerms(index, radius.offset(scale))
    return replace(radius, rarity=rarity.among(terms, events.training_share[rows]))


def _tree_weight(exponential: ndarray, log_scale: ndarray) -> float:
    """The likeliest c within [0, 1], if each ``exponential`` has a mean in proportion to scaleᶜ."""
    exponential, log_scale = (v[np.isfinite(log_scale)] for v in (exponential, log_scale))
    weights = np.linspace(0, 1, 21)
    losses = np.exp(-np.outer(weights, log_scale - log_scale.mean())) @ exponential.clip(0)
    return float(weights[np.argmin(losses.round(9))])
