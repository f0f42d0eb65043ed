"""Extent: the variogram of the events, and how predictors rescale it from day to day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...extremes.fields.plane import Plane
from ...extremes.fields.smooth_variogram import ChosenVariogram
from ...inputs.field import Field
from ...inputs.predictors import read_features
from ...learning.boosting import Options
from ...numerics import vecchia
from ...numerics.caching import cached_property
from ...numerics.losses import ScoreLoss
from ...numerics.sampler import Sampler
from ...numerics.score import ScoredEvents
from ...numerics.threads import blocks
from ...numerics.variogram import Dependence
from ...pareto.variogram_search import estimate
from ...plugins import Variogram, assemble, variograms
from ...runtime import parallel
from ...runtime.messages import plural, progress_bar
from .day_parameter import DayParameter, boost_from_constant
from .standardize import Standardized

_BATCH_BYTES = 2**27
# Two or three parameters are well known from so many values, as long as there are so many events.
_SEARCHED_VALUES, _FEWEST_SEARCHED = 10**7, 200


def score_coefficients(plane: Plane, events: Standardized, dependence: Dependence) -> ndarray:
    """Each event's A, B and C under one variogram."""
    sample = ScoredEvents.prepare(
        events.y, events.region, events.p, events.power, plane.graph, plane.neighbors
    )
    return sample.coefficients(dependence)


def scorer(plane: Plane, events: Standardized) -> Callable[[Dependence], ndarray]:
    """`score_coefficients` for a search over many variograms. The events travel once.

    A few parameters do not need tens of millions of values, so those are thinned by event.
    """
    step = min(-(-events.y.size // _SEARCHED_VALUES), max(1, len(events.y) // _FEWEST_SEARCHED))
    y, p = np.ascontiguousarray(events.y[::step]), events.p[::step]

    def prepare(rows: slice) -> ScoredEvents:
        about = events.power, plane.graph, plane.neighbors
        return ScoredEvents.prepare(y[rows], events.region, p[rows], *about)

    # Without gaps all events share one kriging, which every task would have to repeat.
    if not parallel.has_cluster() and not np.isnan(y).any():
        return prepare(slice(None)).coefficients
    count = max(parallel.width(), -(-y.nbytes // _BATCH_BYTES))
    batches = [parallel.persist(prepare(rows)) for rows in blocks(len(y), -(-len(y) // count))]
    return lambda dependence: np.hstack(
        parallel.run(ScoredEvents.coefficients, [(batch, dependence) for batch in batches])
    )


@dataclass(frozen=True, eq=False)
class Extent:
    """The fitted part."""

    daily: DayParameter
    plane: Plane
    family: Variogram
    values: Mapping[str, float]
    fixed: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def dependence(self) -> Dependence:
        """The variogram, but for θ."""
        return assemble(self.family, self.values)

    @property
    def chosen(self) -> ChosenVariogram | None:
        """The family and the fixed parameters, if the user chose any of them."""
        is_fixed = any(name != "angle" or self.values[name] for name in self.fixed)
        if not is_fixed and self.family == variograms.known["power"]:
            return None
        return ChosenVariogram(self.family, {name: self.values[name] for name in self.fixed})

    def loss(self, events: Standardized) -> ScoreLoss:
        """The gradient score of some events under this variogram, as a function of θ."""
        return ScoreLoss(
            score_coefficients(self.plane, events, self.dependence), self.values["alpha"]
        )

    @cached_property
    def sampler(self) -> Sampler:
        """The factor, ready to simulate from."""
        return Sampler.from_factor(vecchia.factorize(self.plane.graph, self.dependence))


def fit_extent(
    events: Events,
    training: Standardized,
    fields: Sequence[Field],
    *,
    plane: Plane,
    family: Variogram,
    fixed: Mapping[str, float],
    options: Options,
) -> Extent:
    """Fit the variogram without predictors, and then boost θ with the rest held still."""
    predictors, features = read_features(fields, events.days[events.training])
    coefficients = scorer(plane, training)
    with progress_bar("extent: variogram", "scores", options.progress) as bar:

        def counted(dependence: Dependence) -> ndarray:
            bar.update()
            return coefficients(dependence)

        values, notes = estimate(family, fixed, counted)
    if training.outside:
        notes.append(f"{plural(training.outside, 'value')} below the GPD's support scored as gaps")
    loss = ScoreLoss(score_coefficients(plane, training, assemble(family, values)), values["alpha"])
    season = events.season[events.training]
    daily = boost_from_constant(
        predictors, features, loss, season=season, options=options, name="extent"
    )
    return Extent(daily, plane, family, values, tuple(fixed), tuple(notes))
