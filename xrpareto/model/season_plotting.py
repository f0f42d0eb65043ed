"""``model.plot`` of a season model: each of its results, drawn."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import Level, Numbers, Statistic
from ..plots import maps
from ..plots import seasons as charts
from ..plots.style import RED, Axes, Figure, Panels, figure_of, label, legend, many_axes, one_axis
from ..seasons.fitted import Seasons
from ..seasons.statistics import DEFAULT, risk_meaning
from .plotting import MAP_SIZE, SERIES_SIZE, Results

_PERIODS = np.geomspace(1.05, 200, 30)


class SeasonPlots:
    """The plots of a season model, as ``model.plot``.

    Each takes the arguments of the model's method of the same name, or that method's result. A
    plot of one panel takes ``ax`` and returns the ``Axes``. A plot of several takes one axis for
    each and returns the ``Figure``.
    """

    def __init__(self, model: Results, seasons: Seasons) -> None:
        self._model, self._seasons = model, seasons

    @property
    def _outline(self) -> xr.DataArray:
        return self._seasons.drawer.sites.map(self._seasons.in_region * 1.0, "", {})

    def simulate(self, n: int | xr.DataArray = 3, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """The path of r through some simulated seasons, over its range in the record."""
        fields = n if isinstance(n, xr.DataArray) else self._model.simulate(n, **kwargs)
        fields = fields if "sample" in fields.dims else fields.expand_dims("sample")
        own = self._seasons
        weights = own.drawer.sites.map(own.weights, "", {})
        risk = (fields * weights).sum(weights.dims).compute()
        risk.attrs = fields.attrs | risk_meaning(own, "daily").attrs()
        charts.paths(ax := one_axis(ax, SERIES_SIZE), risk, own.record.risk_by_season)
        return ax

    def observed(
        self, of: Statistic | xr.DataArray | None = None, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """A statistic of the record's seasons, by year."""
        values = of if isinstance(of, xr.DataArray) else self._model.observed(of, **kwargs)
        charts.observed(ax := one_axis(ax, SERIES_SIZE), _one_value(values, *self._season_dims))
        return ax

    def return_level(
        self,
        periods: Numbers | xr.Dataset | None = None,
        of: Statistic | None = None,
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

    def _curve(self, ax: Axes, result: xr.Dataset, of: Statistic | None, shade: str) -> None:
        record, climate = None, _climate_of(result)
        if of is not None or result.attrs["statistic"] == DEFAULT:
            record = self._model.observed(of, climate=climate, tail=result.attrs["tail"])
            # The result may be one part of a statistic that has more dimensions.
            extra = [dim for dim in record.dims if dim not in self._season_dims]
            record = _part_like(record, result, extra)
        others = [dim for dim in result.dims if dim != "period"]
        charts.level_curve(ax, result.squeeze(others), record, shade)

    def return_period(
        self,
        value: Level | Numbers | xr.Dataset,
        of: Statistic | None = None,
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
            maps.draw_with_bar(ax, period, self._outline, title, maps.log_scale(period))
            maps.mark(ax, maps.one_map(result.is_bound), self._outline, "a lower bound")
            return ax
        _one_value(result.period, *result.value.dims[:1])
        charts.periods(ax := one_axis(ax), result)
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
        return maps.draw_with_bar(ax, level, self._outline, title, maps.full_scale(level, colors))

    def check(
        self, of: Statistic | xr.Dataset | None = None, *, ax: Panels = None, **kwargs: Any
    ) -> Figure:
        """The record's seasons beside the simulated range, with a panel for each statistic."""
        result = of if isinstance(of, xr.Dataset) else self._model.check(of, **kwargs)
        if "statistic_units" in result.coords:
            panels = [result]
            if "statistic" in result.dims:
                panels = [result.sel(statistic=name) for name in result.statistic.values]
            names = [_statistic_label(own) for own in panels]
        else:
            panels, values = [result], _one_value(result.observed, *self._season_dims)
            names = [label(values, width=30)]
        axes = many_axes(ax, len(panels), 2, (5.2, 3.3))
        for own, panel, name in zip(axes, panels, names, strict=True):
            charts.check(own, panel, name)
        legend(axes[0])
        return figure_of(axes)

    def map(self, field: xr.DataArray, *, title: str = "", ax: Axes | None = None) -> Axes:
        """Any map, such as ``model.weights``, with the region and the data's outline."""
        return maps.draw_with_bar(one_axis(ax, MAP_SIZE), maps.one_map(field), self._outline, title)

    @property
    def _season_dims(self) -> list[str]:
        member = self._seasons.record.table.days.member_dim
        return ["year"] if member is None else ["year", member]


def _statistic_label(panel: xr.Dataset) -> str:
    values = panel.observed.assign_attrs(units=panel.statistic_units.item())
    return label(values, panel.description.item(), width=30)


def _climate_of(result: xr.Dataset, key: str = "climate") -> int | Mapping[str, float] | None:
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


def _part_like(
    record: xr.DataArray, result: xr.Dataset, dims: list[Hashable]
) -> xr.DataArray | None:
    """The part of the record that was selected from a result, if its labels say which."""
    if any(record.sizes[dim] > 1 and dim not in record.indexes for dim in dims):
        return None
    return record.sel({dim: result[dim].values.ravel()[0] for dim in dims if dim in record.indexes})
