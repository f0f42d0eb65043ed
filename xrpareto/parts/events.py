"""Events: the days on which the risk passes its threshold, and the fields on those days."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq

from .. import plugins
from ..inputs import chunks, regions
from ..inputs.calendar import Days, date_text
from ..inputs.field import SMALL, Field
from ..inputs.grid import Sites
from ..inputs.regions import Region
from ..inputs.types import Array, Bounds, Level, Map, Months, TimeSelection
from ..inputs.units import Meaning
from ..inputs.values import Limits
from ..numerics.verification import quantiles
from ..runtime import checks
from ..runtime.messages import plural, warn
from .bounds import automatic_limits, given_limits
from .risk import risk_series

MIN_EVENTS = 10
FEW_EVENTS = 30
MIN_COVERAGE = 0.7
_ABSURD = 20


@dataclass(frozen=True, eq=False)
class Events:
    """Everything is multiplied by ``sign``, so that extremes are always high."""

    meaning: Meaning
    sites: Sites
    days: Days
    months: tuple[int, ...] | None
    sign: int
    risk_name: str
    risk_is_registered: bool
    risk: ndarray  # (day,)
    is_train: ndarray  # (day,)
    quantile: float | None  # None if the user gave the threshold
    threshold: float
    in_region: ndarray  # (site,)
    weights: ndarray  # (site,)
    local_quantile: float
    local_threshold: ndarray  # (site,)
    values: ndarray  # (event, site)
    limits: Limits
    limits_are_given: bool
    response: Field | None = None  # on all days, in the user's sign; None if it is not at hand
    saved_maxima: ndarray | None = None  # what a saved model keeps of it: see `other_maxima`

    @cached_property
    def is_event(self) -> ndarray:
        """Whether each day is an event."""
        return self.risk >= self.threshold

    @cached_property
    def season(self) -> ndarray:
        """The season of each day."""
        return self.days.seasons(self.is_event & self.is_train)

    @property
    def training(self) -> ndarray:
        """The days that are training events."""
        return np.flatnonzero(self.is_event & self.is_train)

    @property
    def region(self) -> ndarray:
        """The sites that have a weight."""
        return np.flatnonzero(self.weights)

    def observed(self, rows: ndarray) -> ndarray:
        """The fields on some event days."""
        events = np.cumsum(self.is_event)[rows] - 1
        if len(events) > 1 and (np.diff(events) == 1).all():  # they may be large, so spare a copy
            view = self.values[events[0] : events[-1] + 1]
            view.flags.writeable = False
            return view
        return self.values[events]

    def as_levels(self, quantiles: ndarray) -> ndarray:
        """Quantiles as levels of the signed values: in a lower tail, 0.95 and 0.05 are alike."""
        return quantiles if self.sign > 0 else np.maximum(quantiles, 1 - quantiles)

    @cached_property
    def member_season(self) -> ndarray:
        """A number for each season of each member."""
        return np.unique(self.season + self.days.run * 2**20, return_inverse=True)[1]

    @property
    def season_length(self) -> float:
        """The days in a typical season."""
        return float(np.median(np.bincount(self.member_season)))

    def excess(self, rows: ndarray) -> ndarray:
        """R − u on some event days."""
        return self.risk[rows] - self.threshold

    @property
    def largest_excess(self) -> float:
        """The r − u of a field that is at its upper limit everywhere."""
        return float(self.limits.high * self.weights.sum() - self.threshold)

    def spells(self, rows: ndarray) -> int:
        """How many runs of consecutive days some days make."""
        return len(self.days[rows].spell_starts)

    @cached_property
    def tied_share(self) -> float:
        """The share of training values that repeat a site's lowest value or its threshold."""
        training = self.observed(self.training)
        ties = self.local_threshold, np.fmin.reduce(training)
        repeats = [(training == tie).sum(axis=0) - 1 for tie in ties]
        return float(np.maximum(*repeats).clip(0).mean() / len(training))

    def record(self) -> "SiteRecord":
        """The sites on all days, or on the event days if only those are at hand."""
        if self.response is None:
            place = np.where(self.is_event, np.cumsum(self.is_event) - 1, -1)
            return SiteRecord(self.values, place, np.arange(len(self.sites)), 1)
        field = self.response
        values, column = chunks.take_cells(field.kept, self.sites.cells, field.check)
        return SiteRecord(values, field.days.find(self.days), column, self.sign)


@dataclass(frozen=True, eq=False)
class SiteRecord:
    """The response as (row, column), perhaps lazy, in the order and the sign that it has."""

    values: Array
    row: ndarray  # of each of the model's days
    column: ndarray  # of each site
    sign: int

    def spread(self, by_day: ndarray, days: ndarray, fill: float = 0) -> ndarray:
        """Put what is known of some of the model's ``days`` on the rows."""
        out = np.full((len(self.values), *by_day.shape[1:]), fill, by_day.dtype)
        out[self.row[days]] = by_day
        return out

    def by_site(self, by_column: ndarray) -> ndarray:
        """Sums of the values, for the model's sites and in its sign."""
        return self.sign * by_column[..., self.column]


def find_events(
    field: Field,
    region: Region,
    *,
    quantile: float,
    threshold: Level | None,
    months: Months,
    train: TimeSelection,
    risk: str | plugins.Risk,
    weights: Map | None,
    tail: str,
    bounds: Bounds,
) -> Events:
    """Compute the risk series, and then the fields on event days only."""
    sign = 1 if checks.choice(tail, "tail", ("upper", "lower")) == "upper" else -1
    level = None if threshold is None else sign * field.meaning.level(threshold, "threshold")
    quantile = _quantile(quantile, sign, level is not None)
    functional = plugins.risks.get(_as_risk(risk))
    in_region = regions.inside(region, field.grid, field.name)
    months = _months(months, field)
    limits = given_limits(bounds, field.meaning)
    if months or field.values.nbytes <= SMALL:  # a huge array is not worth a copy
        field = field.during(field.days[np.isin(field.days.month, months or range(1, 13))])
    field = replace(field, limits=limits, days=replace(field.days, listed=None))
    is_train = np.zeros(len(field.days), bool)
    is_train[slice(None) if train is None else field.days.select(train, "train")] = True

    candidates, dropped = in_region, np.zeros_like(in_region)
    while True:
        _check_length(field, is_train.sum())
        series = risk_series(field, candidates, is_train, functional, weights)
        kept = series.coverage >= MIN_COVERAGE
        r = sign * series.values
        if series.coverage.min() < 0.999:
            field.grid.check_not_split(field.name)
        _check_length(field, (kept & is_train).sum())
        u = float(np.quantile(r[kept & is_train], quantile)) if level is None else level
        rows = np.flatnonzero(kept & (r >= u))
        _check_count(field, r[kept & is_train], u, sign, quantile if level is None else None)
        values = field.compute_rows(rows)
        training = values[is_train[rows]]
        if np.isnan(values.sum()):
            field.grid.check_not_split(field.name)
        field.grid.check_placed(~np.isnan(values).all(axis=0) | series.usable, field.name)
        varies = np.fmin.reduce(training) < np.fmax.reduce(training)
        dropped |= series.constant | (~varies & ~np.isnan(values).all(axis=0))
        dropped |= series.usable & ~varies
        if varies[series.usable].all():
            break
        candidates = series.usable & varies  # r has to do without sites that cannot be fitted
        if not candidates.any():
            raise _all_tied(field)

    cells = field.grid.order[(varies & (series.usable | ~in_region))[field.grid.order]]
    _report_losses(field, kept, dropped)
    del training
    values = values.take(cells, axis=1)
    is_standardized = field.meaning.anomaly == "standardized" and series.lowest < 0
    if is_standardized and (top := np.nanmax(values)) > _ABSURD:
        warn(
            f"{field.name!r} reaches {top:.0f} standard deviations, as standardised rain does "
            "among dry days. Simulated fields can then be absurd: model such data raw."
        )
    if limits is None:
        lowest, highest = (
            min(series.lowest, np.nanmin(values)),
            max(series.highest, np.nanmax(values)),
        )
        limits = automatic_limits(field.meaning, lowest, highest)
    values *= sign
    training = values[is_train[rows]]
    local_quantile, b = local_thresholds(training, series.weights[cells], u)
    if len(training) < FEW_EVENTS:
        warn(
            f"{field.name!r} has only {len(training)} training events, so every estimate will be "
            "rough. Use a longer record, and see model.bootstrap()."
        )
    return Events(
        meaning=field.meaning,
        sites=Sites(field.grid, cells),
        days=field.days[kept],
        months=months,
        sign=sign,
        risk_name=functional.name,
        risk_is_registered=plugins.risks.known.get(functional.name) is functional,
        risk=r[kept],
        is_train=is_train[kept],
        quantile=quantile if level is None else None,
        threshold=u,
        in_region=in_region[cells],
        weights=series.weights[cells],
        local_quantile=local_quantile,
        local_threshold=b,
        values=values,
        limits=limits.times(sign),
        limits_are_given=field.limits is not None,
        response=field,
    )


def local_thresholds(values: ndarray, weights: ndarray, threshold: float) -> tuple[float, ndarray]:
    """The level q′ and the sites' q′ quantiles b, such that r(b) = u."""
    ordered = np.sort(values, axis=0)
    region = np.flatnonzero(weights)
    inside = ordered[:, region]

    def surplus(level: float) -> float:
        return float(quantiles(inside, level) @ weights[region] - threshold)

    if surplus(0.0) >= 0 or surplus(1.0) <= 0:  # as with one site, whose events all lie above u
        level = float(surplus(0.0) < 0)
    else:
        level = brentq(surplus, 0.0, 1.0, xtol=1e-14)
    b = quantiles(ordered, level)
    b[region] -= surplus(level) / weights.sum()
    return level, b


def _as_risk(risk: Any) -> Any:
    if callable(risk):
        raise TypeError(
            "risk must be a name or an xp.Risk(name, function), and the function must be linear."
        )
    return risk


def _quantile(quantile: float, sign: int, has_threshold: bool) -> float:
    quantile = checks.number(quantile, "quantile", 0, 1)
    if has_threshold and quantile != 0.95:
        raise ValueError("Give either quantile or threshold, not both.")
    if quantile < 0.5 and sign > 0:
        raise ValueError(
            f"quantile={quantile} would make most days events. For low extremes pass tail='lower'."
        )
    return max(quantile, 1 - quantile)


def _months(months: Months, field: Field) -> tuple[int, ...] | None:
    if months is None:
        return None
    chosen = np.unique(np.atleast_1d(list(months) if isinstance(months, set) else months))
    if chosen.dtype.kind not in "iu" or not np.isin(chosen, range(1, 13)).all():
        raise ValueError(f"months must be numbers from 1 to 12, such as (6, 7, 8), not {months!r}.")
    if not np.isin(chosen, field.days.month).any():
        raise ValueError(
            f"{field.name!r} has no day in months={months!r}. "
            f"Choose from {np.unique(field.days.month).tolist()}."
        )
    return tuple(chosen.tolist())


def _check_length(field: Field, days: int) -> None:
    if days < 2 * MIN_EVENTS:
        raise ValueError(
            f"Too few events: {field.name!r} has only {plural(days, 'training day')} with data in "
            "the region. The record is too short; use one of ten years or more."
        )


def _check_count(field: Field, r: ndarray, u: float, sign: int, quantile: float | None) -> None:
    found = int((r >= u).sum())
    about = (
        f"{found:,} of the {len(r):,} training days of {field.name!r} pass the threshold "
        f"{sign * u:.4g}; their risk runs from {(sign * r).min():.4g} to {(sign * r).max():.4g}"
    )
    if found < MIN_EVENTS:
        raise ValueError(
            f"Too few events: {about}. The fit needs {MIN_EVENTS}. Use a less extreme "
            f"{'threshold' if quantile is None else 'quantile'} or a longer record."
        )
    if found == len(r):
        raise ValueError(f"Every day is an event: {about}. Check the threshold and its units.")


def _all_tied(field: Field) -> ValueError:
    return ValueError(
        f"{field.name!r} has the same values in the region on all events, as rainfall has on dry "
        "days, and the model needs continuous values. Use sums over several days."
    )


def _report_losses(field: Field, kept: ndarray, dropped: ndarray) -> None:
    if dropped.any():
        first = Sites(field.grid, np.flatnonzero(dropped)).place(0)
        warn(
            f"Dropped {plural(dropped.sum(), 'cell')} of {field.name!r}, the first at {first}: "
            "constant, or without data, on the training events."
        )
    if not kept.all():
        warn(
            f"Left out {plural((~kept).sum(), 'day')} with gaps in {field.name!r}, the first on "
            f"{date_text(field.days.keys[~kept][0])}: "
            f"under {MIN_COVERAGE:.0%} of the region has data."
        )
