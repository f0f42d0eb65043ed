"""``model.plot`` of a season model: each of its results, drawn."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import ClimateChoice, Data, Level, Numbers, Seed, StatisticFunction
from ..plots import maps, results, scales
from ..plots import seasons as charts
from ..plots.attribution import other_climates
from ..plots.results import declaration_of, only_along
from ..plots.source import Results
from ..plots.style import (
    MAP_SIZE,
    SERIES_SIZE,
    Axes,
    Figure,
    Panels,
    figure_of,
    many_axes,
    one_axis,
)
from ..results.builder import Z90
from ..results.declaration import Backdrop
from ..results.measure import DEFAULT
from ..runtime import checks
from .answers.joint import joint_periods
from .answers.question import Question
from .answers.trend_map import trend_map
from .climate.climate import Scenario
from .state import SeasonState
from .statistics.conditions import Draws
from .statistics.observed import observe
from .statistics.users_statistic import read_statistic

_PERIODS = np.geomspace(1.05, 200, 30)
_MOST_DRAWN = 4000  # seasons behind the curves of an attribution


class SeasonPlots:
    """The plots of a season model, as ``model.plot``.

    Each takes the arguments of the model's method of the same name, or that method's result. A
    plot of one panel takes ``ax`` and returns the ``Axes``. A plot of several takes one axis for
    each and returns the ``Figure``.
    """

    def __init__(self, model: Results, state: SeasonState) -> None:
        self._model, self._state = model, state

    @property
    def _outline(self) -> xr.DataArray:
        sites = self._state.variable.sites
        if not sites.grid.dims:
            raise ValueError("This model is of one series, so it has no map. Print the result.")
        return sites.map(self._state.variable.in_region * 1.0, "", {})

    def _draw(self, result: xr.Dataset, ax: Axes | Panels, units: str | None = None) -> Any:
        has_map = len(self._state.variables) == 1 and self._state.variable.grid.dims
        return results.draw(
            result, declaration_of(result), units, ax, self._outline if has_map else None
        )

    def simulate(self, n: int | xr.DataArray = 3, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """The path of r through some simulated seasons, over its range in the record.

        Parameters
        ----------
        n : int or xarray.DataArray, default 3
            How many seasons to simulate, or a result of `SeasonModel.simulate`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `SeasonModel.simulate`.
        """
        fields = n if isinstance(n, xr.DataArray) else self._model.simulate(n, **kwargs)
        fields = fields if "sample" in fields.dims else fields.expand_dims("sample")
        state = self._state
        weights = state.variable.sites.map(state.variable.weights, "", {})
        risk = (fields * weights).sum(weights.dims).compute()
        risk.attrs = fields.attrs | state.variable.risk_meaning("").attrs()
        charts.paths(ax := one_axis(ax, SERIES_SIZE), risk, state.record.risk_by_season)
        return ax

    def observed(
        self,
        of: StatisticFunction | xr.DataArray | None = None,
        *,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """A statistic of the record's seasons, by year.

        Parameters
        ----------
        of : function or xarray.DataArray, optional
            The statistic, or a result of `SeasonModel.observed`. By default the season's highest r.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `SeasonModel.observed`.
        """
        values = of if isinstance(of, xr.DataArray) else self._model.observed(of, **kwargs)
        charts.observed(ax := one_axis(ax, SERIES_SIZE), only_along(values, *self._season_dims))
        return ax

    def return_level(
        self,
        periods: Numbers | xr.Dataset | None = None,
        of: StatisticFunction | None = None,
        *,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Return levels with their band, and the record's seasons, shifted to their climate.

        A further dimension of the statistic gets a curve for each of its labels.

        Parameters
        ----------
        periods : list of float or xarray.Dataset, optional
            In seasons, or a result of `SeasonModel.return_level`. By default they run up to 200.
        of : function, optional
            The statistic. Give it also with a result of your own statistic, or the record is left
            out.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `SeasonModel.return_level`.
        """
        if isinstance(periods, xr.Dataset):
            result = periods
        else:
            result = self._model.return_level(
                _PERIODS if periods is None else periods, of, **kwargs
            )
        declared = declaration_of(result)
        is_plain = declared.is_current and not {"given", "known_days"} & set(result.attrs)
        has_statistic = of is not None or result.attrs["statistic"] == DEFAULT
        if is_plain and has_statistic and result.level.size == result.period.size:
            climate = declared.climates[0]
            backdrop = Backdrop(self._record(result, of, climate.choice))
            declared = replace(declared, backdrops={climate.name: backdrop})
        return results.levels(result, declared, ax)

    def _record(
        self, result: xr.Dataset, of: StatisticFunction | None, climate: ClimateChoice
    ) -> np.ndarray:
        record = self._model.observed(of, climate=climate, tail=result.attrs["tail"])
        return only_along(_part_like(record, result), *self._season_dims).values.ravel()

    def return_period(
        self,
        value: Level | Numbers | xr.Dataset,
        of: StatisticFunction | None = None,
        *,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Return periods with their intervals, or their map if the statistic keeps its sites.

        Parameters
        ----------
        value : float, quantity, str, list of those, or xarray.Dataset
            The values whose periods to draw, or a result of `SeasonModel.return_period`.
        of : function, optional
            The statistic. By default the season's highest r.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `SeasonModel.return_period`.
        """
        ask = self._model.return_period
        result = value if isinstance(value, xr.Dataset) else ask(value, of, **kwargs)
        return self._draw(result, ax)

    def joint_return_period(
        self,
        first: StatisticFunction,
        second: StatisticFunction,
        periods: Numbers = (5, 10, 25, 100),
        *,
        tail: tuple[str, str] = ("upper", "upper"),
        climate: ClimateChoice = None,
        n: int = 5000,
        seed: Seed = 0,
        ax: Axes | None = None,
    ) -> Axes:
        """Contours of the period of seasons in which two statistics both reach their levels.

        Parameters
        ----------
        first, second : function
            The statistics along the horizontal and the vertical axis.
        periods : list of float
            A contour for each, in seasons.
        tail : pair of {"upper", "lower"}
            Which end of each statistic is the rare one.
        climate : int or mapping, optional
            As in `SeasonModel.return_level`. The record's seasons are shown shifted to it.
        n : int, default 5000
            How many seasons to simulate.
        seed : int or None, default 0
            The same seed gives the same seasons.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        state, named = self._state, self._state.climate(climate)
        draws = Draws(state.simulator, Scenario.of(named), checks.seed(seed))
        if isinstance(tail, str) or len(tail) != 2:
            raise ValueError(f"tail must be a pair, such as ('upper', 'lower'), not {tail!r}.")
        both = [
            read_statistic(state, of, end, draws)
            for of, end in zip((first, second), tail, strict=True)
        ]
        found = joint_periods(*(Question(state, one, named, draws, n, True) for one in both))
        shifted = Scenario.of(named) if state.covariates else None
        seen = [observe(state, one, scenario=shifted).values[:, 0] for one in both]
        charts.joint_periods(
            ax := one_axis(ax, (6, 4.8)), found, checks.periods(periods), seen, state.table.years
        )
        return ax

    def hazard_map(
        self, period: float | xr.Dataset = 50, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """Each site's level for one period.

        Parameters
        ----------
        period : float or xarray.Dataset, default 50
            In seasons, or a result of `SeasonModel.hazard_map` that has one period.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `SeasonModel.hazard_map`.
        """
        ask = self._model.hazard_map
        result = period if isinstance(period, xr.Dataset) else ask(period, **kwargs)
        return results.level_map(result, declaration_of(result), ax, self._outline)

    def attribute(
        self,
        value: Level | xr.Dataset | None = None,
        *,
        of: StatisticFunction | None = None,
        ax: Axes | Panels = None,
        units: str | None = None,
        **kwargs: Any,
    ) -> Figure:
        """The return levels of each climate, the record shifted to each, and the event.

        A statistic that keeps its sites gives three maps instead. The ``Figure`` is returned in
        both cases.

        Parameters
        ----------
        value : float, quantity, str or xarray.Dataset, optional
            The event's value, or a result of `SeasonModel.attribute`.
        of : function, optional
            The statistic. Give it also with a part that you selected from a result of many values.
        ax : matplotlib axes, optional
            One for the curves, or three for the maps.
        units : str, optional
            As in `xrpareto.plot`.
        **kwargs
            These go to `SeasonModel.attribute`.
        """
        ask = self._model.attribute
        result = value if isinstance(value, xr.Dataset) else ask(value, of=of, **kwargs)
        has_statistic = of is not None or result.attrs["statistic"] == DEFAULT
        declared = declaration_of(result)
        lacks_curves = declared.is_current and not declared.backdrops
        if Grid.of(result.return_period).dims or not (lacks_curves and has_statistic):
            return self._draw(result, ax, units)
        others = other_climates(only_along(result, "against"), declared)
        climates = [declared.climates[0], *(climate for climate, _ in others)]
        backdrops = {
            climate.name: self._backdrop(result, of, climate.choice) for climate in climates
        }
        return cast(Figure, results.draw(result, replace(declared, backdrops=backdrops), units, ax))

    def _backdrop(
        self, result: xr.Dataset, of: StatisticFunction | None, climate: ClimateChoice
    ) -> Backdrop:
        """The curve and the record of a part that was selected from an attribution."""
        attrs, n = result.attrs, min(result.attrs["n"], _MOST_DRAWN)
        options = {
            "seed": int(attrs["seed"]),
            "tail": attrs["tail"],
            "anchor": bool(attrs.get("anchored")),
        }
        found = self._model.return_level(np.geomspace(1.05, n / 10, 30), of, climate, n, **options)
        found = only_along(_part_like(found, result), "period")
        levels = np.array([found.level, found.interval_low, found.interval_high])
        return Backdrop(self._record(result, of, climate), found.period.values, levels)

    def event_set(self, n: int | xr.Dataset = 1000, *, ax: Panels = None, **kwargs: Any) -> Figure:
        """Each event's peak against its duration, and a map of the one with the highest peak.

        Parameters
        ----------
        n : int or xarray.Dataset, default 1000
            How many seasons to simulate, or a result of `SeasonModel.event_set`.
        ax : matplotlib axes, optional
            Two, or one for a model of one series.
        **kwargs
            These go to `SeasonModel.event_set`.
        """
        events = n if isinstance(n, xr.Dataset) else self._model.event_set(n, **kwargs)
        if not events.sizes["event_id"]:
            raise ValueError("This set has no event to draw. Use a less extreme level.")
        has_map = events.intensity.ndim > 1
        axes = many_axes(ax, 1 + has_map, 2, (5.4, 4))
        charts.events(axes[0], events)
        if has_map:
            worst = events.intensity[
                np.argmax(self._state.variable.tail.orient(events.peak.values))
            ].compute()
            title = f"Event {worst.event_id.item()}, with the most extreme peak"
            maps.draw_with_bar(axes[1], worst.drop_vars("time"), self._outline, title)
        return figure_of(axes)

    def trend(self, covariate: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Each site's trend. A cross marks those within 1.645 standard errors of none.

        Parameters
        ----------
        covariate : str, optional
            The name of one of several covariates. By default the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        trend, title = trend_map(self._state.variable, self._state.covariates), "Trend"
        names = [one.name for one in self._state.covariates]
        if covariate not in (None, *names):
            raise ValueError(f"covariate must be one of {names}, not {covariate!r}.")
        if len(names) > 1:
            trend, title = (
                trend.sel(covariate=covariate or names[0]),
                f"Trend with {covariate or names[0]}",
            )
        ax = one_axis(ax, MAP_SIZE)
        scale = scales.centred_scale(float(abs(trend).max()))
        maps.draw_with_bar(ax, trend, self._outline, title, scale)
        maps.mark(ax, abs(trend) <= Z90 * trend.standard_error, self._outline, "could be none")
        return ax

    def check(
        self, of: StatisticFunction | xr.Dataset | None = None, *, ax: Panels = None, **kwargs: Any
    ) -> Figure:
        """The record's seasons beside the simulated range, with a panel for each statistic.

        Parameters
        ----------
        of : function or xarray.Dataset, optional
            The statistic, or a result of `SeasonModel.check`. By default that method's own set.
        ax : matplotlib axes, optional
            One for each statistic.
        **kwargs
            These go to `SeasonModel.check`.
        """
        result = of if isinstance(of, xr.Dataset) else self._model.check(of, **kwargs)
        return self._draw(result, ax)

    def map(self, field: xr.DataArray, *, title: str = "", ax: Axes | None = None) -> Axes:
        """Any map, such as ``model.weights``, with the region and the data's outline.

        Parameters
        ----------
        field : xarray.DataArray
            One value for each site.
        title : str, optional
            The map's title.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        return maps.draw_with_bar(one_axis(ax, MAP_SIZE), maps.one_map(field), self._outline, title)

    @property
    def _season_dims(self) -> list[str]:
        member = self._state.table.member_dim
        return ["year"] if member is None else ["year", member]


def _part_like(whole: Data, result: xr.Dataset) -> Data:
    """The part of a statistic that was selected from a result, by the labels that it kept."""
    kept = [dim for dim in whole.indexes if dim in result.coords and result[dim].size == 1]
    return whole.sel({dim: result[dim].item() for dim in kept if dim not in ("period", "year")})
