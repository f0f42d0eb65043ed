"""The radius: how far the risk of an event passes the threshold."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..numerics.posterior import Posterior, fit_posterior
from .events import Events
from .intensity import Intensity
from .pattern import Pattern


@dataclass(frozen=True, eq=False)
class Radius:
    """The fitted part."""

    posterior: Posterior
    typical_scale: float | None  # r(a) on training events, if the intensity has trees

    def offset(self, risk_scale: ndarray) -> ndarray:
        """What the intensity's trees add to the log scale, from r(a)."""
        if self.typical_scale is None:
            return np.zeros(np.shape(risk_scale))
        return np.log(risk_scale / self.typical_scale)


def fit_radius(events: Events, intensity: Intensity, pattern: Pattern) -> Radius:
    """The posterior of the tail. A shape that the user gave, or listed, stays as it is."""
    rows, typical, offset = events.training, None, np.zeros(len(events.training))
    if intensity.boosted.trees.n_trees:
        logs = np.log(intensity.risk_scale(events, events.days[rows]))
        typical, offset = float(np.exp(logs.mean())), logs - logs.mean()
    posterior = fit_posterior(
        events.excess(rows),
        spells=events.spells(rows),
        index=0.0 if pattern.training_index is None else pattern.training_index,
        offset=offset,
        shape=intensity.shape if intensity.shape_is_given else None,
        top=events.largest_excess,
    )
    return Radius(posterior, typical)
