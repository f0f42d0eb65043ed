"""``xp.plot`` draws what a result holds."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.plots.test_season_plots import QUICK, line
from tests.results.test_synthesis import ratio
from tests.seasons.worlds import rain_model


@pytest.fixture(scope="module")
def attribution(summers):
    return summers.attribute(season=2015, against=[2003, {"covariate": 2026}], **QUICK)


def test_an_attribution_from_a_file_is_drawn_in_celsius(attribution, summers, tmp_path):
    attribution.to_netcdf(tmp_path / "result.nc")
    (ax,) = xp.plot(xr.load_dataset(tmp_path / "result.nc"), units="degC").axes
    assert_allclose(line(ax, "season of 2015").get_ydata(), attribution.value.item() - 273.15)
    periods, levels = line(ax, "climate of 2003").get_data()
    expected = summers.return_level(periods, climate=2003, **QUICK).level
    assert_allclose(levels, expected - 273.15, atol=1e-3)
    title = ax.get_title(loc="left").replace("\n", " ")
    change = attribution.intensity_change.values
    assert f"{change[0]:.2g} °C higher" in title
    assert f"{-change[1]:.2g} °C lower" in title
    assert attribution.value.units == "K"


def test_a_selected_climate_keeps_its_own_curve(attribution):
    (whole,), (part,) = (xp.plot(one).axes for one in (attribution, attribution.isel(against=1)))
    assert_allclose(*(line(ax, "climate of 2026").get_ydata() for ax in (whole, part)))
    assert "2003" not in part.get_title(loc="left")


def test_depth_by_duration_has_a_curve_each():
    def depths(fields):
        series = fields.mean("site")
        found = [series.rolling(time=days).sum().max("time") for days in (1, 5)]
        return xr.concat(found, xr.DataArray([1, 5], dims="days"))

    result = rain_model().return_level([2, 10], depths, **QUICK)
    assert_allclose([curve.get_ydata() for curve in xp.plot(result).lines], result.level.T)


def test_maps_and_checks_need_no_model(summers):
    hazard = summers.hazard_map(10, **QUICK)
    drawn = xp.plot(hazard, units="degC").collections[0].get_array()
    assert_allclose(np.nanmax(drawn), hazard.level.max() - 273.15)
    assert len(xp.plot(summers.check(n=100, seed=0)).axes) == 6


def test_a_synthesis_has_a_bar_for_each_source_and_summary():
    with pytest.warns(xp.XrparetoWarning, match="no end"):
        joined = xp.synthesize({"$a$": ratio(8, 2, np.inf)}, {"m": ratio(2, 0.5, 8)})
    (ax,) = xp.plot(joined).axes
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == [r"\$a\$", "observations", "m", "models", "synthesis"]
    assert_allclose([bar.get_x() for bar in ax.patches], [2, 2, 0.5, 0.5, 1])
    assert "at least 1" in ax.get_title()


def test_other_data_are_refused(summers):
    with pytest.raises(TypeError, match="whole result"):
        xp.plot(summers.return_level([2, 5], **QUICK).level)
    with pytest.raises(ValueError, match="cannot be drawn"):
        xp.plot(xr.Dataset({"x": 1, "y": 2}))


def records_of(ax):
    return [drawn.get_ydata() for drawn in ax.lines if "record" in drawn.get_label()]


def test_joined_results_never_show_each_others_record_or_climate(summers):
    each = [summers.return_level([2, 10], climate=year, **QUICK) for year in (2005, 2020)]
    both = xr.concat(each, "which")
    assert_allclose(*(records_of(xp.plot(one)) for one in (both.isel(which=0), each[0])))
    assert records_of(xp.plot(each[1].sel(period=10)))
    for ax in (xp.plot(both.isel(which=1)), summers.plot.return_level(both.isel(which=1))):
        assert not records_of(ax)
        assert "2005" not in ax.get_title() + ax.get_legend().get_texts()[0].get_text()
    assert xp.plot(both).get_title() == "Return levels"

    maps = [summers.hazard_map(10, climate=year, **QUICK) for year in (2005, 2020)]
    assert "2020" in xp.plot(maps[1].isel(lat=slice(4))).get_title()
    assert "2005" not in xp.plot(xr.concat(maps, "which").isel(which=1)).get_title()


def test_a_joined_attribution_is_not_drawn_with_the_first_ones_curves(summers):
    each = [summers.attribute(period=5, against=year, **QUICK) for year in (2003, 2010)]
    axes = xp.plot(xr.concat(each, "which").isel(which=1)).axes
    assert [ax.get_title() for ax in axes] == ["Return period", "Probability ratio", "Change"]
    assert axes[1].lines[0].get_xdata()[0] == each[1].probability_ratio


@pytest.mark.filterwarnings("ignore:The hazard map")
def test_the_event_model_shares_these_plots(model):
    ax = xp.plot(model.return_level([10, 100]))
    assert_allclose(records_of(ax)[0].max(), model.risk.max(), rtol=1e-5)
    hazard = model.hazard_map(20, n=500)
    drawn = xp.plot(hazard).collections[0].get_array()
    assert np.isfinite(drawn).sum() == hazard.is_sound.sum() > 0


def test_a_short_axis_of_periods_has_plain_labels(raw):
    ax = xp.plot(raw.t2m[:, 3, 4].evt.fit_maxima().return_level([2, 10, 50]))
    ax.figure.canvas.draw()
    labels = [
        tick for tick in ax.get_xticklabels(which="both") if 2 <= tick.get_position()[0] <= 50
    ]
    assert {tick.get_text() for tick in labels} - {""} == {"2", "5", "10", "20", "50"}
