"""``model.plot``: each result of a model, drawn."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from ..inputs.space.grid import Grid
from ..inputs.types import Level, NewData, Numbers, Place, Places, Seed, TimeSelection
from ..numerics.caching import cached_property
from ..plots import charts, maps, results, scales
from ..plots.coastlines import chosen_coastlines
from ..plots.source import Results
from ..plots.style import (
    MAP_SIZE,
    SERIES_SIZE,
    Axes,
    Figure,
    Panels,
    close_ranks,
    figure_of,
    many_axes,
    notice,
    one_axis,
)
from ..results.declaration import Backdrop, Declaration, Kind
from ..runtime import checks
from .diagnostics import shap, snapshots
from .hazard import return_levels
from .hazard.counting import Condition
from .parts.state import EventState
from .views import Part

_PANEL_SIZE = (4.2, 3.6)


Others = Mapping[str, Results] | None


def _no_change(ax: Axes, title: str, part: str) -> Axes:
    return notice(ax, title, f"No predictor changes the {part}.")


class Plots:
    """The plots of a model, as ``model.plot``.

    A plot of one panel takes ``ax`` and returns the ``Axes``. A plot of several takes one axis
    for each and returns the ``Figure``. Maps also draw on cartopy axes.
    """

    def __init__(self, model: Results, state: EventState) -> None:
        self._model, self._state = model, state

    @cached_property
    def _outline(self) -> xr.DataArray:
        return snapshots.outline(self._state.events)

    def roc(
        self,
        others: Others = None,
        *,
        time: TimeSelection = None,
        label: str = "fitted",
        ax: Axes | None = None,
    ) -> Axes:
        """The ROC curve.

        Parameters
        ----------
        others : mapping of str to EventModel, optional
            More models to draw on the same axis.
        time : optional
            As in `EventModel.evaluate`.
        label : str
            This model's name in the legend.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        curves = {name: model.roc(time) for name, model in self._named(label, others).items()}
        charts.roc(ax := one_axis(ax), curves)
        return ax

    def reliability(
        self, others: Others = None, *, label: str = "fitted", ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """The reliability curve.

        Parameters
        ----------
        others, label
            As in `roc`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.reliability`.
        """
        curves = {n: model.reliability(**kwargs) for n, model in self._named(label, others).items()}
        charts.reliability(ax := one_axis(ax), curves)
        return ax

    def _named(self, label: str, others: Others) -> dict[str, Results]:
        if others is not None and (not isinstance(others, Mapping) or label in others):
            raise ValueError(f"others must map names other than {label!r} to models.")
        return {label: self._model, **(others or {})}

    def qq(self, places: Places = None, *, ax: Panels = None, **kwargs: Any) -> Figure:
        """A QQ plot for each place, training and held-out, with 95% bands.

        Parameters
        ----------
        places : mapping of name to (lat, lon), or list of (lat, lon), optional
            A panel for each. By default those that the model's method chooses.
        ax : matplotlib axes, optional
            One for each place.
        **kwargs
            These go to `EventModel.qq`.
        """
        return self._by_place(charts.qq, self._model.qq(places, **kwargs), ax)

    def joint_brier(self, places: Places = None, *, ax: Panels = None, **kwargs: Any) -> Figure:
        """For each place, the Brier scores of the spatial and the independent model.

        Parameters
        ----------
        places : mapping of name to (lat, lon), or list of (lat, lon), optional
            A panel for each. By default those that the model's method chooses.
        ax : matplotlib axes, optional
            One for each place.
        **kwargs
            These go to `EventModel.joint_brier`.
        """
        return self._by_place(charts.joint_brier, self._model.joint_brier(places, **kwargs), ax)

    def _by_place(
        self, draw: Callable[[Axes, xr.Dataset], None], result: xr.Dataset, ax: Panels
    ) -> Figure:
        count = result.sizes["place"]
        axes = many_axes(ax, count, 2 if count == 4 else 3)
        for place, panel in enumerate(axes):
            draw(panel, result.isel(place=place))
        return figure_of(axes)

    def extremogram(self, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """Pairwise probabilities against distance, with the fitted curve and those of other θ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.extremogram`.
        """
        result = self._model.extremogram(**kwargs)
        charts.extremogram(ax := one_axis(ax), result)
        return ax

    def tail_check(
        self, result: xr.Dataset | None = None, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """How often real events pass the far levels.

        Parameters
        ----------
        result : xarray.Dataset, optional
            From `EventModel.tail_check`. By default it is computed.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.tail_check`.
        """
        result = self._model.tail_check(**kwargs) if result is None else result
        charts.tail_check(ax := one_axis(ax), result)
        return ax

    def cv(self, part: str, *, ax: Axes | None = None) -> Axes:
        """A part's cross-validation curve, one for each ξ tried, with its band and chosen round.

        Parameters
        ----------
        part : {"occurrence", "intensity", "extent"}
            A part that was cross-validated.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        self._state.require("plot.cv", part)
        result = Part(self._state, part).cv
        if result is None:
            raise ValueError(
                f"The {part} part was not cross-validated. Fit it with predictors and n_trees=None."
            )
        charts.cv(ax := one_axis(ax), result, part)
        return ax

    def threshold_stability(self, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """The tail index of the risk against the threshold.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.threshold_stability`.
        """
        result = self._model.threshold_stability(**kwargs)
        events = self._state.events
        charts.threshold_stability(ax := one_axis(ax), result, events.tail.orient(events.threshold))
        return ax

    def bootstrap(
        self, result: xr.Dataset | int = 200, *, ax: Panels = None, **kwargs: Any
    ) -> Figure:
        """The bootstrap's interval of each parameter.

        Parameters
        ----------
        result : xarray.Dataset or int, default 200
            From `EventModel.bootstrap`, or the number of new replicates.
        ax : matplotlib axes, optional
            One for each parameter.
        **kwargs
            These go to `EventModel.bootstrap`.
        """
        found = (
            result if isinstance(result, xr.Dataset) else self._model.bootstrap(result, **kwargs)
        )
        charts.intervals(axes := many_axes(ax, len(found), 3, (3.2, 1.4)), found)
        return figure_of(axes)

    def evaluate(
        self, result: xr.Dataset | None = None, *, ax: Panels = None, **kwargs: Any
    ) -> Figure:
        """Each score beside its baselines.

        Parameters
        ----------
        result : xarray.Dataset, optional
            From `EventModel.evaluate`. By default it is computed.
        ax : matplotlib axes, optional
            One for each score.
        **kwargs
            These go to `EventModel.evaluate`.
        """
        result = self._model.evaluate(**kwargs) if result is None else result
        if "area_crps" in result and ax is not None and np.size(np.array(ax, object)) < len(result):
            result = result.drop_vars("area_crps")  # programs written for 0.4 have no axis for it
        charts.scores(axes := many_axes(ax, len(result), 3, (3.8, 1.7)), result)
        return figure_of(axes)

    def probability(
        self, condition: Condition | xr.Dataset, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """The daily probability of a condition.

        Parameters
        ----------
        condition : function or xarray.Dataset
            A condition as for `EventModel.probability`, or a result of that method.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.probability`.
        """
        is_result = isinstance(condition, xr.Dataset)
        result = condition if is_result else self._model.probability(condition, **kwargs)
        charts.probability(ax := one_axis(ax, SERIES_SIZE), cast(xr.Dataset, result))
        return ax

    def frequency(
        self, condition: Condition | xr.Dataset, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """A condition's days a season, beside the record's.

        Parameters
        ----------
        condition : function or xarray.Dataset
            A condition as for `EventModel.frequency`, or a result of that method.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.frequency`.
        """
        is_result = isinstance(condition, xr.Dataset)
        result = condition if is_result else self._model.frequency(condition, **kwargs)
        charts.frequency(ax := one_axis(ax, (6, 2.4)), cast(xr.Dataset, result))
        return ax

    def return_level(
        self, periods: Numbers | xr.Dataset | None = None, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """Return levels with their band, and the record's seasonal extremes.

        Parameters
        ----------
        periods : list of float or xarray.Dataset, optional
            In seasons, or a result of `EventModel.return_level`. By default they run up to 1,000.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.return_level`.
        """
        if periods is None:
            shortest = return_levels.shortest_period(self._state, **kwargs)
            periods = np.geomspace(1.05 * shortest, max(1000, 10 * shortest), 30)
        result = (
            periods
            if isinstance(periods, xr.Dataset)
            else self._model.return_level(periods, **kwargs)
        )
        record = Backdrop(return_levels.season_maxima(self._state.events))
        result = result.assign_attrs(tail=self._state.events.tail.word)
        return results.levels(result, Declaration(Kind.LEVELS, (), {"": record}), ax)

    def hazard_map(
        self, period: float | xr.Dataset = 100, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """Each site's level for one period.

        Parameters
        ----------
        period : float or xarray.Dataset, default 100
            In seasons, or a result of `EventModel.hazard_map` that has one period.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.hazard_map`.
        """
        result = (
            period if isinstance(period, xr.Dataset) else self._model.hazard_map(period, **kwargs)
        )
        return results.level_map(result, Declaration(Kind.LEVELS), ax, self._outline)

    def joint_exceedance(
        self, a: Place, b: Place, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """The chance that two places are extreme together, by day.

        Parameters
        ----------
        a, b : (lat, lon)
            The places.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.joint_exceedance`.
        """
        result = self._model.joint_exceedance(a, b, **kwargs)
        charts.series(ax := one_axis(ax, SERIES_SIZE), result)
        return ax

    def diagnostics(self, place: Place | None = None, *, ax: Panels = None) -> Figure:
        """The main checks on one page. Those that have nothing to show are left out.

        Parameters
        ----------
        place : (lat, lon), optional
            Where to draw the QQ plot. The centre of the region by default.
        ax : nine matplotlib axes, optional
            Where to draw all nine; an empty one says why. With eight, the tail check is left out.
        """
        self._state.require("plot.diagnostics")
        if place is not None:
            self._state.events.sites.nearest(place, "place")
        places = None if place is None else [place]
        panels: dict[str, Callable[..., object]] = {
            "ROC": self.roc,
            "Reliability": self.reliability,
            "QQ plot": lambda ax: charts.qq(ax, self._model.qq(places).isel(place=0)),
            "Extremogram": self.extremogram,
            "Cross-validation: occurrence": lambda ax: self.cv("occurrence", ax=ax),
            "Cross-validation: intensity": lambda ax: self.cv("intensity", ax=ax),
            "Cross-validation: extent": lambda ax: self.cv("extent", ax=ax),
            "Threshold stability": self.threshold_stability,
        }
        if ax is None or np.size(np.array(ax, object)) != len(panels):
            panels["Tail check"] = self.tail_check
        occurrence = self._state.occurrence
        if ax is None and not (occurrence and occurrence.predictors):
            del panels["ROC"], panels["Reliability"]  # every day has the same chance
        axes, empty = many_axes(ax, len(panels), 3, _PANEL_SIZE), {}
        for (title, draw), panel in zip(panels.items(), axes, strict=True):
            try:
                draw(ax=panel)
            except ValueError as error:
                empty[title] = notice(panel, title, str(error))
        figure = figure_of(axes)
        if ax is None and 0 < len(empty) < len(axes):
            close_ranks(axes, list(empty.values()), _PANEL_SIZE)
            figure.supxlabel(f"Nothing to show for: {'; '.join(empty)}", fontsize="small")
        return figure

    def map(self, field: xr.DataArray, *, title: str = "", ax: Axes | None = None) -> Axes:
        """Any map, such as ``model.local_threshold``, with the region and the data's outline.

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

    def explain(self, part: str, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """What each predictor, summed over its cells, adds to a part's θ on each day.

        For the pattern, it is the root mean square over the sites.

        Parameters
        ----------
        part : str
            As in `EventModel.explain`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.explain`.
        """
        if not shap.varies(self._state, part):
            return _no_change(one_axis(ax, SERIES_SIZE), f"Explanation of {part}", part)
        result = self._model.explain(part, **kwargs)
        charts.contributions(ax := one_axis(ax, SERIES_SIZE), result)
        return ax

    def pattern(
        self, time: TimeSelection = None, *, data: NewData = None, ax: Axes | None = None
    ) -> Axes:
        """Where the predictors put one day's event.

        Parameters
        ----------
        time : date, optional
            By default the most extreme event.
        data : Dataset or DataArrays, optional
            New predictors, as in `EventModel.predict`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        result = snapshots.pattern(self._state, time, data)
        scale = scales.centred_scale(float(abs(result).max()))
        return maps.draw_with_bar(
            one_axis(ax, MAP_SIZE), result, self._outline, result.attrs["title"], scale
        )

    def ranking(self, part: str, *, top: int = 15, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """Bars for the predictors that matter most to a part.

        Parameters
        ----------
        part : str
            As in `EventModel.ranking`.
        top : int, default 15
            The most bars to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.ranking`.
        """
        top, title = checks.count(top, "top"), f"Predictors of {part}"
        if not shap.varies(self._state, part):
            return _no_change(one_axis(ax), title, part)
        result = self._model.ranking(part, **kwargs)[:top]
        charts.bars(ax := one_axis(ax), result, title)
        return ax

    def importance(
        self, part: str, predictor: str | None = None, *, ax: Axes | None = None, **kwargs: Any
    ) -> Axes:
        """A predictor's smoothed importance map, or bars for one that has no map.

        Parameters
        ----------
        part : str
            As in `EventModel.importance`.
        predictor : str, optional
            By default the most important one that has a map. If none has, the ranking is drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.importance`.
        """
        gridded = shap.gridded_predictors(self._state, part)
        if predictor is None and not (gridded and shap.varies(self._state, part)):
            return self.ranking(part, ax=ax, time=kwargs.get("time"))
        result = self._model.importance(part, predictor, **kwargs)
        top, title = float(result.max()), f"Importance of {result.name} for {part}"
        title += "" if top else "\n(it is not used)"
        if result.name not in gridded:
            charts.bars(ax := one_axis(ax), result, title)
            return ax
        scale = {"cmap": "YlOrBr", "vmin": 0, "vmax": top or 1}
        return maps.draw_with_bar(one_axis(ax, MAP_SIZE), result, self._outline, title, scale)

    def composite(
        self,
        part: str,
        field: str | xr.DataArray,
        *,
        top: float = 0.1,
        contours: xr.DataArray | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A composite map, or bars if the field has no grid.

        Parameters
        ----------
        part, field, top
            As in `EventModel.composite`.
        contours : xarray.DataArray, optional
            A second daily field, whose composite is drawn as lines.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        result, ax = self._model.composite(part, field, top=top), one_axis(ax, MAP_SIZE)
        days = result.attrs["days"]
        which = "all" if days == len(self._state.events.training) else "top"
        title = f"{result.name}, {which} {days} events for {part}"
        if not Grid.of(result).dims:
            charts.bars(ax, result, title)
            return ax
        maps.draw_with_bar(ax, result, self._outline, title)
        if contours is not None:
            maps.draw_contours(ax, self._model.composite(part, contours, top=top), self._outline)
        return ax

    def drivers(
        self,
        fields: Sequence[str | xr.DataArray] | xr.Dataset | None = None,
        *,
        top: float = 0.1,
        contours: xr.DataArray | None = None,
        coastlines: bool | None = None,
        ax: Panels = None,
    ) -> Figure:
        """The paper's figure: for each question, composites of its top days, and importance.

        These maps have no test. For a figure with intervals and significance, give this the
        result of `EventModel.drivers`, or call ``xp.plot(model.drivers())``.

        Parameters
        ----------
        fields : list of str and DataArrays, or a result of `EventModel.drivers`, optional
            A column of composites for each. By default the two most important predictors, or
            the only one and the response.
        top, contours
            As in `composite`. The contours go on the first column.
        coastlines : bool, optional
            As in `xrpareto.plot`.
        ax : matplotlib axes, optional
            One for each panel, row by row. A question that no predictor changes has no row,
            unless there are axes for all fitted parts.
        """
        if isinstance(fields, xr.Dataset):
            return cast(Figure, results.plot(fields, coastlines=coastlines, ax=ax))
        state = self._state
        state.require("plot.drivers")
        parts = self._changed_parts()
        if fields is None:
            ranked = [
                str(name) for part in parts for name in self._model.ranking(part).predictor.values
            ]
            names = [
                name
                for name in (*ranked, *state.predictor_fields)
                if name in state.predictor_fields
            ]
            fields = list(dict.fromkeys([*names, state.events.meaning.name]))[:2]
        fields = [fields] if isinstance(fields, str | xr.DataArray) else fields
        columns = len(fields) + 1
        if ax is not None and (count := np.size(np.array(ax, object))) != len(parts) * columns:
            parts = [part for part in state.fitted if shap.varies(state, part)]
            parts = parts if count == len(parts) * columns else list(state.fitted)
        axes = many_axes(ax, len(parts) * columns or len(fields), columns, (5.2, 3.3))
        free = iter(axes)
        with chosen_coastlines(coastlines):
            # With no such part, the composites are of all events, and warn of it.
            for part in parts or state.fitted[:1]:
                for column, field in enumerate(fields):
                    lines = None if column else contours
                    self.composite(part, field, top=top, contours=lines, ax=next(free))
                if parts:
                    self.importance(part, ax=next(free))
        return figure_of(axes)

    def _changed_parts(self) -> list[str]:
        """For each question, the first of its parts that a predictor changes."""
        state = self._state
        candidates = {
            "occurrence": ["occurrence"],
            "intensity": ["radius", "intensity"] if state.radius else ["intensity"],
            "extent": ["area", "extent"] if state.area else ["extent"],
        }
        changed = ([p for p in candidates[name] if shap.varies(state, p)] for name in state.fitted)
        return [parts[0] for parts in changed if parts]

    def fields(
        self,
        time: TimeSelection = None,
        *,
        n: int = 3,
        extents: Sequence[float] | None = None,
        seed: Seed = 0,
        calibrate: bool = True,
        risk: Level | xr.Dataset | None = None,
        ax: Panels = None,
    ) -> Figure:
        """One day's observed field, if it was an event, beside simulated ones.

        The last two have a small and a large area: the 0.1 and the 0.9 quantile of the events'.

        Parameters
        ----------
        time : date, optional
            By default the most extreme event.
        n : int, default 3
            The number of fields from the fitted model.
        extents : list of float, optional
            In place of the two areas, a field for each of these values of the smoothness θ. With
            ``calibrate=False``, or in a model without the area, they are the paper's 0.05 and 4.
        seed, calibrate, risk
            As in `EventModel.simulate`.
        ax : matplotlib axes, optional
            One for each panel.
        """
        panels = snapshots.fields(
            self._state, time, n=n, extents=extents, seed=seed, calibrate=calibrate, risk=risk
        )
        if calibrate:
            # One wild cell in the record would leave no colour for the rest.
            count = n + (2 if extents is None else len(extents))
            observed, simulated = panels[:-count], panels[-count:]
            tamed = [field.clip(*field.quantile([0.02, 0.98]).values) for _, field in observed]
            scale = scales.whole_scale([*tamed, *(field for _, field in simulated)])
        else:  # these fields can reach absurd values, so the record sets the colours
            scale = scales.color_scale([snapshots.record(self._state.events)])
        axes = many_axes(ax, len(panels), 3, (3.8, 3.6))
        maps.draw_panels(axes, panels, self._outline, scale)
        return figure_of(axes)

    def density(
        self,
        places: Places,
        time: TimeSelection = None,
        *,
        n: int = 200,
        seed: Seed = 0,
        calibrate: bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """The joint density of simulated values at two places on one day, with the observed pair.

        Parameters
        ----------
        places : mapping of name to (lat, lon), or list of (lat, lon)
            Two places.
        time, seed, calibrate
            As in `fields`.
        n : int, default 200
            The number of simulated fields.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        result = snapshots.two_places(
            self._state, places, time, n=n, seed=seed, calibrate=calibrate
        )
        charts.density(ax := one_axis(ax), result)
        return ax
