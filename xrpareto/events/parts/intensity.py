"""Intensity: the scale of the excesses at each site and day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import dask.array
import numpy as np
from numpy import ndarray

from ...extremes.events.events import Events
from ...inputs.field import Field
from ...inputs.predictors import Predictor, columns, day_features, side_by_side
from ...inputs.space.grid import Sites
from ...inputs.time.calendar import Days
from ...inputs.types import Level, Map, Numbers
from ...learning.boosting import Options, Trees
from ...learning.features import Table
from ...learning.validation import (
    Boosted,
    Candidate,
    Stages,
    assign_folds,
    train,
    trees_without_folds,
)
from ...numerics.posterior import SHAPE_LIMIT
from ...numerics.threads import blocks, thread_map
from ...runtime import checks, parallel
from ...runtime.messages import warn
from . import excess_gpd

# A choice, which bounds the time of the trees. The user can raise it.
MAX_ROWS = 500_000
# A shape above this gets a note, since from 1 on the tail has no mean.
_VERY_HEAVY = 0.75

OfTable = Callable[[Trees, Table, int], ndarray]

_FEW_SITES = 500
_JUDGED_SITES = 64  # of the region, at which held-out trees are asked


@dataclass(frozen=True, eq=False)
class Intensity:
    """The fitted part: a = exp(start + trees) + floor."""

    predictors: tuple[Predictor, ...]
    boosted: Boosted
    shape: float
    shapes: tuple[float, ...]  # all that were tried
    is_estimated: bool
    start: ndarray  # (site,)
    start_is_common: bool
    bound: ndarray  # (site,): m
    notes: tuple[str, ...] = ()
    # r(a) on training events, by trees that did not see them. Only the radius's fit needs it.
    held_out_scale: ndarray | None = None

    @property
    def floor(self) -> ndarray:
        """What keeps the end point of each site above its bound."""
        return excess_gpd.floors(self.bound, self.shape)

    @property
    def shape_is_given(self) -> bool:
        """Whether the user fixed the shape, or listed those to choose from."""
        return not self.is_estimated or len(self.shapes) > 1

    def map_days(
        self,
        function: OfTable,
        sites: Sites,
        days: Days,
        step: int | tuple[int, ...],
        width: int,
        subset: ndarray | slice = slice(None),
    ) -> dask.array.Array:
        """Lazily apply ``function(trees, table, days)`` to blocks of days, giving (day, width).

        The table has a row for each day and each site of ``subset``.
        """
        local = [p for p in self.predictors if p.is_local]
        reader = _TableBuilder(
            self.boosted.trees,
            _position(sites)[subset],
            [(p.cells[subset], p.scale, p.name) for p in local],
            function,
        )
        by_day = day_features(self.predictors, days)
        features = dask.array.from_array(by_day, (step, -1), name=False)
        arguments = [parallel.share(reader), None, features, (0, 1)]
        for predictor in local:
            predictor.check_days(days)
            raw, present = predictor.raw(days)
            for series in (raw, present):
                chunks = (features.chunks[0], *series.shape[1:])
                if not isinstance(series, dask.array.Array):
                    series = dask.array.from_array(series, chunks, name=False)
                space = range(10 * len(arguments), 10 * len(arguments) + series.ndim - 1)
                arguments += [series.rechunk(chunks, method="tasks"), (0, *space)]
        return dask.array.blockwise(
            partial(parallel.serially, _TableBuilder.__call__),
            (0, 2),
            *arguments,
            new_axes={2: width},
            concatenate=True,
            token="intensity",
            meta=np.empty((0, 0)),
        )

    def lazy_scale(
        self, sites: Sites, days: Days, step: int | tuple[int, ...] | None = None
    ) -> dask.array.Array:
        """The scale a as (day, site), in blocks of ``step`` days."""
        step = step or max(1, 2**18 // len(sites))
        if self.boosted.trees.n_trees:
            asked, stands_for = self._distinct(sites)
            scale = partial(_of_trees, partial(_scale, self.start, self.floor, stands_for))
            return self.map_days(scale, sites, days, step, len(sites), asked)
        constant = dask.array.from_array(np.exp(self.start) + self.floor, -1)
        return dask.array.broadcast_to(constant, (len(days), len(sites)), (step, len(sites)))

    def _distinct(
        self, sites: Sites, subset: ndarray | slice = slice(None)
    ) -> tuple[ndarray | slice, ndarray | slice]:
        """The sites to ask the trees about, and which of those answers for each of a subset.

        The trees cut a fine grid into a few hundred boxes, so one site of each is enough.
        """
        position = _position(sites)[subset]
        if len(position) <= _FEW_SITES or any(p.is_local for p in self.predictors):
            return subset, slice(None)
        asked, stands_for = self.boosted.trees.alike(position)
        return np.arange(len(sites))[subset][asked], stands_for

    def scale(self, sites: Sites, days: Days) -> ndarray:
        """The scale a as (day, site), in a new array."""
        out = np.empty((len(days), len(sites)), excess_gpd.precision(len(days) * len(sites)))
        if not self.boosted.trees.n_trees:
            out[:] = np.exp(self.start) + self.floor
            return out
        lazy = self.lazy_scale(sites, days)
        # Slabs keep the peak of memory low, but each would compute a lazy predictor anew.
        is_lazy = any(p.is_local and not isinstance(p.field.kept, ndarray) for p in self.predictors)
        slabs = blocks(len(days), len(days) if is_lazy else 2**22 // len(sites))

        def fill(rows: slice) -> None:
            out[rows] = parallel.compute(lazy[rows])[0]

        if any(p.is_local for p in self.predictors):
            for rows in slabs:
                fill(rows)
        else:  # these scales are quicker to compute here than to fetch from workers
            thread_map(fill, slabs)
        return out

    def risk_scale(self, events: Events, days: Days) -> ndarray:
        """r(a) on some days."""
        return self.weighted_scale(events.sites, days, events.region, events.weights[events.region])

    def weighted_scale(
        self, sites: Sites, days: Days, subset: ndarray, weights: ndarray
    ) -> ndarray:
        """Σ weights·a over a subset of the sites, on some days."""
        asked, stands_for = self._distinct(sites, subset)
        terms = self.start[subset], self.floor[subset], stands_for, weights
        scale, step = partial(_of_trees, partial(_risk_scale, *terms)), max(1, 2**18 // len(subset))
        return parallel.compute(self.map_days(scale, sites, days, step, 1, asked))[0][:, 0]


@dataclass(frozen=True)
class _TableBuilder:
    """Builds the table of a block of days on a worker. It holds no predictor's values."""

    trees: Trees
    position: ndarray
    local: list[tuple[ndarray, tuple[float, float], str]]
    function: OfTable

    def __call__(self, by_day: ndarray, *raw: ndarray) -> ndarray:
        local = [
            columns(values, present, *about)
            for values, present, about in zip(raw[::2], raw[1::2], self.local, strict=True)
        ]
        return self.function(self.trees, _table(by_day, local, self.position), len(by_day))


def _table(by_day: ndarray, local: Sequence[ndarray], position: ndarray) -> Table:
    """A row for each day and site. Each ``local`` predictor is (day, site)."""
    days = len(by_day)
    by_row = np.hstack([*(column.reshape(-1, 1) for column in local), np.tile(position, (days, 1))])
    return Table(by_day, np.arange(days).repeat(len(position)), by_row)


def _scale(start: ndarray, floor: ndarray, columns: ndarray | slice, theta: ndarray) -> ndarray:
    return np.exp(start + np.ascontiguousarray(theta[:, columns])) + floor


def _risk_scale(
    start: ndarray, floor: ndarray, columns: ndarray | slice, weights: ndarray, theta: ndarray
) -> ndarray:
    return (_scale(start, floor, columns, theta) * weights).sum(axis=1, keepdims=True)


def _of_trees(
    of_theta: Callable[[ndarray], ndarray], trees: Trees, table: Table, days: int
) -> ndarray:
    return of_theta(trees.predict(table).reshape(days, -1))


def _position(sites: Sites) -> ndarray:
    return np.column_stack([sites.lat, sites.lon]).astype(np.float32)


@dataclass(frozen=True)
class IntensityRequest:
    """The arguments of a fit, checked."""

    fields: Sequence[Field]
    local: set[str]
    shapes: list[float] | None
    upper_bound: Level | Map
    max_rows: int

    @classmethod
    def read(
        cls,
        sites: Sites,
        fields: Sequence[Field],
        *,
        local: Sequence[str] | None,
        shape: Numbers | None,
        upper_bound: Level | Map,
        max_rows: int,
    ) -> "IntensityRequest":
        """Check them before the record is read."""
        shapes = None if shape is None else [checks.shape(s) for s in np.atleast_1d(shape).tolist()]
        if shapes is not None and (not shapes or len(set(shapes)) < len(shapes)):
            raise ValueError(
                f"shape must be a number, None, or a list of distinct numbers: {shape!r}."
            )
        max_rows = checks.count(max_rows, "max_rows", 100)
        return cls(fields, _local(local, fields, sites), shapes, upper_bound, max_rows)


def fit_intensity(
    events: Events,
    request: IntensityRequest,
    *,
    default_shape: Callable[[], float],
    options: Options,
) -> Intensity:
    """Boost the scale on rows of (event, site) that lie above the local threshold."""
    fields, shapes, max_rows = request.fields, request.shapes, request.max_rows
    days, notes = events.days[events.training], []
    order = [f.name for f in sorted(fields, key=lambda f: f.name in request.local)]
    if options.has_constraints and order != [f.name for f in fields]:
        warn(f"Local predictors come last, so the constraints take them in the order {order}.")
    excess = excess_gpd.excesses(events.observed(events.training), events.local_threshold)
    bound = excess_gpd.upper_bounds(request.upper_bound, excess, events)
    if shapes is None:
        shapes = [default_shape()]
        if shapes[0] > _VERY_HEAVY:
            notes.append(f"a very heavy tail; the estimate of the shape cannot pass {SHAPE_LIMIT}")
            warn(f"Intensity of {events.meaning.name!r}: {notes[-1]}. Consider its logarithm.")

    rows = excess_gpd.sample_rows(excess, max_rows, options.seed)
    if rows.shape[1] < (total := np.count_nonzero(excess)):
        notes.append(
            f"trees fitted on a random sample of {max_rows:,} of {total:,} rows (max_rows)"
        )
        if fields:
            warn(f"Intensity: {notes[-1]}.")
    site, event = rows
    judged = events.region[:: 1 + (len(events.region) - 1) // _JUDGED_SITES]
    predictors, by_day, by_row, at_judged = [], [], [], []
    for field in fields:
        predictor, values = Predictor.fit(
            field, days, events.sites if field.name in request.local else None
        )
        predictors.append(predictor)
        if predictor.is_local:
            by_row.append(values[event, site][:, None])
            at_judged.append(values[:, judged])
        else:
            by_day.append(values)
    by_row += [_position(events.sites)[site]] if fields else []
    table = Table(side_by_side(by_day, len(days)), event, side_by_side(by_row, len(event))).pooled()

    fold = assign_folds(events.season[events.training], options, "intensity")
    starts = [excess_gpd.Starts(excess, bound, xi, rows, fold) for xi in shapes]
    del excess
    candidates = [Candidate(start.loss, start) for start in starts]
    stages: Stages = {}
    boosted = train(table, candidates, lambda: fold[event], options, "intensity", stages=stages)
    best = starts[boosted.candidate]
    part = Intensity(
        predictors=tuple(predictors),
        boosted=boosted,
        shape=shapes[boosted.candidate],
        shapes=tuple(shapes),
        is_estimated=request.shapes is None or len(shapes) > 1,
        start=best.by_site[None],
        start_is_common=best.is_common,
        bound=bound,
        notes=tuple(notes),
    )
    if not boosted.trees.n_trees:
        return part

    # In sample, trees absorb the largest excesses, so what they say of r is judged out of fold.
    held_out = np.full(len(days), np.nan)
    chosen = candidates[boosted.candidate]
    terms = part.start[judged], part.floor[judged], slice(None), events.weights[judged]
    for k, trees in trees_without_folds(table, chosen, fold[event], boosted, stages).items():
        local = [values[fold == k] for values in at_judged]
        fold_table = _table(table.by_day[fold == k], local, _position(events.sites)[judged])
        theta = np.sum([stage.predict(fold_table) for stage in trees], axis=0)
        held_out[fold == k] = _risk_scale(*terms, theta.reshape(-1, len(judged)))[:, 0]
    return replace(part, held_out_scale=held_out)


def _local(local: Sequence[str] | None, fields: Sequence[Field], sites: Sites) -> set[str]:
    if local is None:
        return {field.name for field in fields if sites.grid.match(field.grid) is not None}
    names, known = {local} if isinstance(local, str) else set(local), [f.name for f in fields]
    if unknown := sorted(names - set(known)):
        raise ValueError(f"local names {unknown[0]!r}, which is not among the predictors, {known}.")
    return names
