"""``model.plot`` of a season model: each of its results, drawn."""

from typing import Any, cast

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import ClimateChoice, Data, Level, Numbers, Seed, StatisticFunction
from ..plots import maps, scales
from ..plots import seasons as charts
from ..plots.style import (
    BLUE,
    RED,
    Axes,
    Figure,
    Panels,
    figure_of,
    label,
    legend,
    many_axes,
    one_axis,
)
from ..runtime import checks
from ..season_model.answers.curves import Z90
from ..season_model.answers.joint import joint_periods
from ..season_model.answers.question import Question
from ..season_model.answers.trend_map import trend_map
from ..season_model.state import SeasonState
from ..season_model.statistics.observed import observe
from ..season_model.statistics.statistic import DEFAULT
from ..season_model.statistics.users_statistic import read_statistic
from .plotting import MAP_SIZE, SERIES_SIZE, Results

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

    def simulate(self, n: int | xr.DataArray = 3, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """The path of r through some simulated seasons, over its range in the record."""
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
        """A statistic of the record's seasons, by year."""
        values = of if isinstance(of, xr.DataArray) else self._model.observed(of, **kwargs)
        charts.observed(ax := one_axis(ax, SERIES_SIZE), _one_value(values, *self._season_dims))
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

        ``periods`` run up to 200 seasons by default. With a result for a statistic of your own,
        give ``of`` too, or the record is left out.
        """
        if isinstance(periods, xr.Dataset):
            result = periods if "period" in periods.dims else periods.expand_dims("period")
        else:
            result = self._model.return_level(
                _PERIODS if periods is None else periods, of, **kwargs
            )
        _one_value(result.level, "period")
        self._curve(ax := one_axis(ax, (6, 4.2)), result, of, RED)
        ax.set_title("Return levels")
        return ax

    def _curve(
        self, ax: Axes, result: xr.Dataset, of: StatisticFunction | None, shade: str
    ) -> None:
        record, climate = None, _climate_of(result)
        if of is not None or result.attrs["statistic"] == DEFAULT:
            record = self._model.observed(of, climate=climate, tail=result.attrs["tail"])
            record = _one_value(_part_like(record, result), *self._season_dims)
        others = [dim for dim in result.dims if dim != "period"]
        charts.level_curve(ax, result.squeeze(others), record, shade)

    def return_period(
        self,
        value: Level | Numbers | xr.Dataset,
        of: StatisticFunction | None = None,
        *,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Return periods with their intervals, or their map if the statistic keeps its sites."""
        ask = self._model.return_period
        result = value if isinstance(value, xr.Dataset) else ask(value, of, **kwargs)
        if Grid.of(result.period).dims:
            title, ax = f"Return period, {charts.climate_text(result)}", one_axis(ax, MAP_SIZE)
            period = maps.one_map(result.period)
            maps.draw_with_bar(ax, period, self._outline, title, scales.log_scale(period))
            maps.mark(ax, maps.one_map(result.is_bound), self._outline, "a lower bound")
            return ax
        _one_value(result.period, *result.value.dims[:1])
        charts.periods(ax := one_axis(ax), result)
        return ax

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

        ``tail`` says which end of each is the rare one. The record's seasons are shown too, shifted
        to the ``climate``.
        """
        state, named, seed = self._state, self._state.climate(climate), checks.seed(seed)
        if isinstance(tail, str) or len(tail) != 2:
            raise ValueError(f"tail must be a pair, such as ('upper', 'lower'), not {tail!r}.")
        both = [
            read_statistic(state, of, end, named.scenario)
            for of, end in zip((first, second), tail, strict=True)
        ]
        found = joint_periods(*(Question(state, one, named, n, seed, True) for one in both))
        shifted = named.scenario if state.covariates else None
        seen = [observe(state, one, scenario=shifted).values[:, 0] for one in both]
        charts.joint_periods(
            ax := one_axis(ax, (6, 4.8)), found, checks.periods(periods), seen, state.table.years
        )
        return ax

    def hazard_map(
        self, period: float | xr.Dataset = 50, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """Each site's level for one period."""
        ask = self._model.hazard_map
        result = period if isinstance(period, xr.Dataset) else ask(period, **kwargs)
        level, ax = maps.one_map(result.level), one_axis(ax, MAP_SIZE)
        title = f"Level of one season in {result.period.item():g}, {charts.climate_text(result)}"
        title += "\n(only a bound: too few seasons were simulated)" * result.is_bound.item()
        colors = "YlOrRd" if result.attrs["tail"] == "upper" else "YlGnBu_r"
        return maps.draw_with_bar(ax, level, self._outline, title, scales.full_scale(level, colors))

    def attribute(
        self,
        value: Level | xr.Dataset | None = None,
        *,
        of: StatisticFunction | None = None,
        ax: Axes | Panels = None,
        **kwargs: Any,
    ) -> Figure:
        """The return levels of both climates, the record shifted to each, and the event.

        A statistic that keeps its sites gives three maps instead, so the ``Figure`` is returned in
        both cases. With a result for a statistic of your own, the curves need ``of`` too.
        """
        ask = self._model.attribute
        result = value if isinstance(value, xr.Dataset) else ask(value, of=of, **kwargs)
        panels = cast(Panels, ax)
        if Grid.of(result.return_period).dims:
            axes = many_axes(panels, 3, 3, (5.2, 3.8))
            charts.attribution_maps(axes, result, self._outline)
            return figure_of(axes)
        _one_value(result.return_period)
        if of is None and result.attrs["statistic"] != DEFAULT:
            raise ValueError("The curves need the result's statistic. Pass it again, as of=.")
        (axis,), n = many_axes(panels, 1, 1, (6.6, 4.8)), min(result.attrs["n"], _MOST_DRAWN)
        periods = np.geomspace(1.05, n / 10, 30)
        options = {"n": n, "seed": int(result.attrs["seed"]), "tail": result.attrs["tail"]}
        options["anchor"] = bool(result.attrs.get("anchored"))
        for key, shade in (("climate", RED), ("against", BLUE)):
            levels = self._model.return_level(periods, of, _climate_of(result, key), **options)
            self._curve(axis, _part_like(levels, result), of, shade)
        charts.event_line(axis, result.squeeze())
        return figure_of([axis])

    def event_set(self, n: int | xr.Dataset = 1000, *, ax: Panels = None, **kwargs: Any) -> Figure:
        """Each event's peak against its duration, and a map of the one with the highest peak."""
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

    def trend(self, *, ax: Axes | None = None) -> Axes:
        """Each site's trend. A cross marks those within 1.645 standard errors of none."""
        trend, ax = trend_map(self._state.variable, self._state.covariates), one_axis(ax, MAP_SIZE)
        scale = scales.centred_scale(float(abs(trend).max()))
        maps.draw_with_bar(ax, trend, self._outline, "Trend", scale)
        maps.mark(ax, abs(trend) <= Z90 * trend.standard_error, self._outline, "could be none")
        return ax

    def check(
        self, of: StatisticFunction | xr.Dataset | None = None, *, ax: Panels = None, **kwargs: Any
    ) -> Figure:
        """The record's seasons beside the simulated range, with a panel for each statistic."""
        result = of if isinstance(of, xr.Dataset) else self._model.check(of, **kwargs)
        if "statistic_units" in result.coords:
            panels = [result]
            if "statistic" in result.dims:
                panels = [result.sel(statistic=name) for name in result.statistic.values]
            names = [_statistic_label(panel) for panel in panels]
        else:
            panels, values = [result], _one_value(result.observed, *self._season_dims)
            names = [label(values, width=30)]
        axes = many_axes(ax, len(panels), 2, (5.2, 3.3))
        for axis, panel, name in zip(axes, panels, names, strict=True):
            charts.check(axis, panel, name)
        legend(axes[0])
        return figure_of(axes)

    def map(self, field: xr.DataArray, *, title: str = "", ax: Axes | None = None) -> Axes:
        """Any map, such as ``model.weights``, with the region and the data's outline."""
        return maps.draw_with_bar(one_axis(ax, MAP_SIZE), maps.one_map(field), self._outline, title)

    @property
    def _season_dims(self) -> list[str]:
        member = self._state.table.member_dim
        return ["year"] if member is None else ["year", member]


def _statistic_label(panel: xr.Dataset) -> str:
    values = panel.observed.assign_attrs(units=panel.statistic_units.item())
    return label(values, panel.description.item(), width=30)


def _climate_of(result: xr.Dataset, key: str = "climate") -> ClimateChoice:
    """The argument that asks for a result's climate."""
    if f"{key}_covariate" not in result.attrs:
        return None
    name = result.attrs[key]
    return int(name) if name.isdigit() else {"covariate": result.attrs[f"{key}_covariate"]}


def _one_value(array: xr.DataArray, *along: object) -> xr.DataArray:
    """The array, if it has no long dimension but these."""
    others = [dim for dim in array.dims if dim not in along]
    if long := [dim for dim in others if array.sizes[dim] > 1]:
        raise ValueError(
            f"This plot shows one value a season, and the statistic has the dimension {long[0]!r}. "
            "Select from the result, or reduce over it in the statistic."
        )
    return array.squeeze(others)


def _part_like(whole: Data, result: xr.Dataset) -> Data:
    """The part of a statistic that was selected from a result, by the labels that it kept."""
    kept = [dim for dim in whole.indexes if dim in result.coords and result[dim].size == 1]
    return whole.sel({dim: result[dim].item() for dim in kept if dim not in ("period", "year")})
