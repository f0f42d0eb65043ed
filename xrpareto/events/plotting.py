"""``model.plot``: each result of a model, drawn."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from ..inputs.types import Level, NewData, Numbers, Place, Places, Seed, TimeSelection
from ..numerics.caching import cached_property
from ..plots import charts, maps, scales
from ..plots.coastlines import chosen_coastlines
from ..plots.drivers import mapped_fields
from ..plots.source import ModelPlots, Results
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
from ..results.confidence import Confidence
from ..results.declaration import Declaration
from ..runtime import checks
from .diagnostics import shap, snapshots
from .hazard import return_levels
from .hazard.counting import Condition
from .parts.state import EventState
from .views import Part

_PANEL_SIZE = (4.2, 3.6)
_CONTOURS = "evt_contours"  # the name of that field, which may also be a predictor's

Others = Mapping[str, Results] | None


def _no_change(ax: Axes, title: str, part: str) -> Axes:
    return notice(ax, title, f"No predictor changes the {part}.")


def _listed(fields: object) -> list[str | xr.DataArray] | None:
    """The fields that the figure of drivers was asked for, or None if it was given a result."""
    if isinstance(fields, xr.Dataset):
        return None if Declaration.of(fields) else list(fields.values())
    if isinstance(fields, str | xr.DataArray):
        return [fields]
    return list(cast(Sequence[str | xr.DataArray], fields or ()))


def _only_maps_of(drivers: xr.Dataset, fields: Sequence[str | xr.DataArray]) -> xr.Dataset:
    """Drivers with the maps of these fields in their order, or else those of the predictors."""
    mapped = mapped_fields(drivers)
    names = [field if isinstance(field, str) else field.name for field in fields]
    shown = names or [name for name in mapped if name != _CONTOURS]
    return drivers.drop_vars(mapped).assign({name: drivers[name] for name in shown})


class Plots(ModelPlots):
    """The plots of an event model, as ``model.plot``.

    Where the model has a method of the same name, the plot takes its arguments, such as
    ``confidence``, and draws its result as `xrpareto.plot` does, with the region on each map. A
    plot of one panel takes ``ax`` and returns the ``Axes``. A plot of several takes one axis for
    each and returns the ``Figure``. Maps also draw on cartopy axes.
    """

    def __init__(self, model: Results, state: EventState) -> None:
        super().__init__(model)
        self._state = state

    @cached_property
    def _outline(self) -> xr.DataArray | None:
        events = self._state.events
        return snapshots.outline(events) if events.sites.grid.is_located else None

    def predict(
        self,
        time: TimeSelection | xr.Dataset = None,
        *,
        units: str | None = None,
        ax: Panels = None,
        **kwargs: Any,
    ) -> Figure:
        """How likely, how intense and how widespread an event is by day. One day has its pattern.

        Parameters
        ----------
        time : date, slice, list or xarray.Dataset, optional
            The days, or a result of `EventModel.predict`.
        units : str, optional
            As in `xrpareto.plot`.
        ax : matplotlib axes, optional
            One for each panel.
        **kwargs
            These go to `EventModel.predict`.
        """
        return self._draw(self._ask("predict", time, **kwargs), ax, units)

    def simulate(
        self,
        n: int | xr.DataArray = 1,
        *,
        units: str | None = None,
        ax: Panels = None,
        **kwargs: Any,
    ) -> Figure:
        """The first six simulated fields. `fields` sets some beside an observed one.

        Parameters
        ----------
        n : int or xarray.DataArray, default 1
            The number of fields for each day, or a result of `EventModel.simulate`.
        units : str, optional
            As in `xrpareto.plot`.
        ax : matplotlib axes, optional
            One for each field.
        **kwargs
            These go to `EventModel.simulate`.
        """
        return self._draw(self._ask("simulate", n, **kwargs), ax, units)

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

    def _result(self, name: str, given: xr.Dataset | None, **kwargs: Any) -> xr.Dataset:
        if given is None:
            return getattr(self._model, name)(**kwargs)
        return self._ask(name, given, **kwargs)

    def _named(self, label: str, others: Others) -> dict[str, Results]:
        if others is not None and (not isinstance(others, Mapping) or label in others):
            raise ValueError(f"others must map names other than {label!r} to models.")
        return {label: self._model, **(others or {})}

    def qq(self, places: Places = None, *, ax: Panels = None, **kwargs: Any) -> Figure:
        """A QQ plot for each place, training and held-out, with its bands.

        Parameters
        ----------
        places : mapping of name to (lat, lon), or list of (lat, lon), optional
            A panel for each. By default those that the model's method chooses.
        ax : matplotlib axes, optional
            One for each place.
        **kwargs
            These go to `EventModel.qq`.
        """
        return self._draw(self._model.qq(places, **kwargs), ax)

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
        return self._draw(self._model.joint_brier(places, **kwargs), ax)

    def extremogram(self, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """Pairwise probabilities against distance, with the fitted curve and those of other θ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.extremogram`.
        """
        return self._draw(self._model.extremogram(**kwargs), ax)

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
        return self._draw(self._result("tail_check", result, **kwargs), ax)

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
        return self._draw(result, ax)

    def threshold_stability(self, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """The tail index of the risk against the threshold.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.threshold_stability`.
        """
        return self._draw(self._model.threshold_stability(**kwargs), ax)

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
        return self._draw(self._ask("bootstrap", result, **kwargs), ax)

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
        return self._draw(self._result("evaluate", result, **kwargs), ax)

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
        return self._draw(self._ask("probability", condition, **kwargs), ax)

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
        return self._draw(self._ask("frequency", condition, **kwargs), ax)

    def return_level(
        self,
        periods: Numbers | xr.Dataset | None = None,
        *,
        units: str | None = None,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Return levels with their band, and the record's seasonal extremes.

        Parameters
        ----------
        periods : list of float or xarray.Dataset, optional
            In seasons, or a result of `EventModel.return_level`. By default they run up to 1,000.
        units : str, optional
            As in `xrpareto.plot`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.return_level`.
        """
        if periods is None:
            shortest = return_levels.shortest_period(
                self._state, kwargs.get("time"), kwargs.get("data")
            )
            periods = np.geomspace(1.05 * shortest, max(1000, 10 * shortest), 30)
        return self._draw(self._ask("return_level", periods, **kwargs), ax, units)

    def hazard_map(
        self,
        period: float | xr.Dataset = 100,
        *,
        units: str | None = None,
        ax: Axes | None = None,
        **kwargs: Any,
    ) -> Axes:
        """Each site's level for one period.

        Parameters
        ----------
        period : float or xarray.Dataset, default 100
            In seasons, or a result of `EventModel.hazard_map`.
            It may also be given as ``periods``, which is its name there.
        units : str, optional
            As in `xrpareto.plot`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **kwargs
            These go to `EventModel.hazard_map`.
        """
        periods = kwargs.pop("periods", period)
        return self._draw(self._ask("hazard_map", periods, **kwargs), ax, units)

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
        return self._draw(self._model.joint_exceedance(a, b, **kwargs), ax)

    def diagnostics(
        self, place: Place | None = None, *, confidence: float = 0.9, ax: Panels = None
    ) -> Figure:
        """The main checks on one page. Those that have nothing to show are left out.

        Parameters
        ----------
        place : (lat, lon), optional
            Where to draw the QQ plot. The centre of the region by default.
        confidence : float, default 0.9
            The level of the bands and intervals.
        ax : nine matplotlib axes, optional
            Where to draw all nine; an empty one says why.
        """
        self._state.require("plot.diagnostics")
        if place is not None:
            self._state.events.sites.nearest(place, "place")
        places, confidence = None if place is None else [place], Confidence.read(confidence).share
        panels: dict[str, Callable[..., object]] = {
            "ROC": self.roc,
            "Reliability": self.reliability,
            "QQ plot": lambda ax: self._draw(
                self._model.qq(places, confidence=confidence).isel(place=0), ax
            ),
            "Extremogram": self.extremogram,
            "Cross-validation: occurrence": lambda ax: self.cv("occurrence", ax=ax),
            "Cross-validation: intensity": lambda ax: self.cv("intensity", ax=ax),
            "Cross-validation: extent": lambda ax: self.cv("extent", ax=ax),
            "Threshold stability": partial(self.threshold_stability, confidence=confidence),
            "Tail check": partial(self.tail_check, confidence=confidence),
        }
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

    def explain(self, part: str, *, ax: Axes | None = None, **kwargs: Any) -> Axes:
        """What each predictor, summed over its cells, adds to a part's θ on each day.

        One day gets bars. For the pattern, it is the root mean square over the sites.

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
        return self._draw(self._model.explain(part, **kwargs), ax)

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
        scale = scales.centred_on(result)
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
        return self._draw(self._model.ranking(part, **kwargs).assign_attrs(top=top), ax)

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
        return self._draw(self._model.importance(part, predictor, **kwargs), ax)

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
        ax = self._draw(result := self._model.composite(part, field, top=top), ax)
        if contours is not None and maps.dims_of(result):
            maps.draw_contours(ax, self._model.composite(part, contours, top=top), self._outline)
        return ax

    def drivers(
        self,
        fields: Sequence[str | xr.DataArray] | xr.Dataset | None = None,
        *,
        contours: xr.DataArray | None = None,
        coastlines: bool | None = None,
        ax: Panels = None,
        **kwargs: Any,
    ) -> Figure:
        """For each question, the predictors' gains and the fields' maps, with their tests.

        Parameters
        ----------
        fields : list of str and DataArrays, or a result of `EventModel.drivers`, optional
            A column of maps for each. By default all the predictors.
        contours : xarray.DataArray, optional
            A further daily field, whose map is drawn as lines on those of the first field.
        coastlines : bool, optional
            As in `xrpareto.plot`.
        ax : matplotlib axes, optional
            One for each panel, row by row: the gains, and then the maps.
        **kwargs
            These go to `EventModel.drivers`.
        """
        listed, lines = _listed(fields), [] if contours is None else [contours.rename(_CONTOURS)]
        if listed is None:
            result = self._ask("drivers", fields, **kwargs)
            found = self._model.drivers(lines, result.lag.values.tolist()) if lines else result
        else:
            found = self._model.drivers([*listed, *lines], **kwargs)
            result = _only_maps_of(found, listed)
        with chosen_coastlines(coastlines):
            return self._draw(result, ax, contours=found.get(_CONTOURS))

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
            tamed = [f.clip(*np.nanquantile(f.values, [0.02, 0.98])) for _, f in observed]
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
