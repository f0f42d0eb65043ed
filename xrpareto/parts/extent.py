"""Extent: the variogram of the events, and how predictors rescale it from day to day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ..inputs.field import Field
from ..inputs.predictors import read_features
from ..inputs.space import sphere
from ..inputs.types import Projection
from ..learning.boosting import Options
from ..numerics import vecchia
from ..numerics.losses import ScoreLoss
from ..numerics.sampler import Sampler
from ..numerics.score import Sample
from ..numerics.threads import blocks
from ..numerics.variogram import Dependence
from ..plugins import Variogram, assemble, variograms
from ..runtime import checks, parallel
from ..runtime.messages import plural, progress_bar
from .day_parameter import DayParameter, boost_from_constant
from .events import Events
from .standardize import Standardized
from .variogram_search import estimate

_BATCH_BYTES = 2**27
_SEARCHED_VALUES, _FEWEST_SEARCHED = 10**7, 200
_FEW_VALUES = 10**5  # up to which making tasks takes longer than the score
_SAME_PLACE = 1e-4  # 10 m


@dataclass(frozen=True, eq=False)
class Plane:
    """The sites on a projection, in units of 100 km."""

    wkt: str
    xy: ndarray
    neighbors: int | None

    @classmethod
    def of(cls, events: Events, crs: Projection, neighbors: int | None) -> "Plane":
        """Project the sites, and refuse those that no variogram can join."""
        sites, name = events.sites, events.meaning.name
        if len(sites) < 2:
            raise ValueError(
                f"{name!r} has one site, and an extent needs more. Use a wider domain."
            )
        checks.neighbors(neighbors, len(sites))
        wkt = sphere.choose_plane(sites.lat, sites.lon, crs, name)
        # Regular grids are full of equal distances. Rounding to 10 cm keeps them equal, so that
        # the ordering does not hang on the last digits of the projection.
        xy = sphere.project(sites.lat, sites.lon, wkt).round(6)
        if pair := vecchia.coincident_pair(xy, _SAME_PLACE):
            raise ValueError(
                f"{name!r} has two sites at the same place, {sites.place(pair[0])}, and the model "
                "needs them apart. Drop or average the duplicates; look for a station listed "
                "twice, a repeated longitude, or a row at the pole."
            )
        return cls(wkt, xy, None if neighbors is None else int(neighbors))

    @cached_property
    def graph(self) -> vecchia.Graph:
        """The ordering and the neighbours."""
        return vecchia.build_graph(self.xy, self.neighbors)

    def coefficients(self, events: Standardized, dependence: Dependence) -> ndarray:
        """Each event's A, B and C under one variogram."""
        sample = Sample.prepare(
            events.y, events.region, events.p, events.shape, self.graph, self.neighbors
        )
        return sample.coefficients(dependence)

    def scorer(self, events: Standardized) -> Callable[[Dependence], ndarray]:
        """`coefficients` for a search over many variograms. The events travel once.

        A few parameters do not need tens of millions of values, so those are thinned by event.
        """
        step = min(-(-events.y.size // _SEARCHED_VALUES), max(1, len(events.y) // _FEWEST_SEARCHED))
        y, p = np.ascontiguousarray(events.y[::step]), events.p[::step]

        def prepare(rows: slice) -> Sample:
            about = events.shape, self.graph, self.neighbors
            return Sample.prepare(y[rows], events.region, p[rows], *about)

        # With gaps, each event needs kriging of its own, which is worth a task.
        if y.size <= _FEW_VALUES and not (parallel.has_cluster() or np.isnan(y).any()):
            return prepare(slice(None)).coefficients
        count = max(parallel.width(), -(-y.nbytes // _BATCH_BYTES))
        batches = parallel.place([prepare(rows) for rows in blocks(len(y), -(-len(y) // count))])
        return lambda dependence: np.hstack(
            parallel.run(Sample.coefficients, [(batch, dependence) for batch in batches])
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
    def is_chosen(self) -> bool:
        """Whether the user chose the family or one of its parameters."""
        fixed = {name for name in self.fixed if name != "angle" or self.values[name]}
        return bool(fixed) or self.family != variograms.known["power"]

    def loss(self, events: Standardized) -> ScoreLoss:
        """The gradient score of some events under this variogram, as a function of θ."""
        return ScoreLoss(self.plane.coefficients(events, self.dependence), self.values["alpha"])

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
    coefficients = plane.scorer(training)
    with progress_bar("extent: variogram", "scores", options.progress) as bar:

        def counted(dependence: Dependence) -> ndarray:
            bar.update()
            return coefficients(dependence)

        values, notes = estimate(family, fixed, counted)
    if training.outside:
        notes.append(f"{plural(training.outside, 'value')} below the GPD's support scored as gaps")
    loss = ScoreLoss(plane.coefficients(training, assemble(family, values)), values["alpha"])
    season = events.season[events.training]
    daily = boost_from_constant(
        predictors, features, loss, season=season, options=options, name="extent"
    )
    return Extent(daily, plane, family, values, tuple(fixed), tuple(notes))
