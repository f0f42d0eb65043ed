import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.seasons.worlds import heat, heat_model, record, weather

QUICK = {"n": 300, "seed": 0}


def peak(fields):
    return fields.max("time")


def line(ax, words):
    (found,) = [drawn for drawn in ax.lines if words in drawn.get_label()]
    return found


def test_the_return_level_plot_has_the_record_on_its_curve(summers):
    ax = summers.plot.return_level([2, 10], climate=2005, **QUICK)
    points = line(ax, "seasons of the record")
    assert_allclose(points.get_ydata(), np.sort(summers.observed(climate=2005))[::-1])
    assert points.get_xdata()[0] == 21
    assert_allclose(
        line(ax, "climate of 2005").get_ydata(),
        summers.return_level([2, 10], None, 2005, **QUICK).level,
    )


def test_a_result_is_never_drawn_with_the_record_of_another_statistic(summers):
    result = summers.return_level([2, 10], peak, **QUICK)
    assert len(summers.plot.return_level(result).axes) == 2  # a map for each period
    site = {"lat": 4, "lon": 5}
    labels = [one.get_label() for one in summers.plot.return_level(result.isel(site)).lines]
    assert labels[1:] == ["textbook GEV"]
    points = line(summers.plot.return_level(result.isel(site), peak), "record").get_ydata()
    assert_allclose(points.max(), summers.observed(peak, 2022).isel(site).max())


@pytest.mark.parametrize("kind", ["grid", "stations"])
def test_every_plot_draws(summers, kind):
    model = summers if kind == "grid" else heat_model()
    usual = model.observed().median().item()
    assert len(model.plot.simulate(4).lines) == 4
    assert_allclose(model.plot.observed().lines[0].get_ydata(), model.observed())
    assert len(model.plot.check(n=200).axes) == 6
    assert "climate" in model.plot.return_period([usual, usual + 1], **QUICK).get_title()
    assert model.plot.return_period(model.observed(peak).median("year"), peak, **QUICK).collections
    ax = model.plot.hazard_map(10, **QUICK)
    assert np.isfinite(ax.collections[0].get_array()).sum() == model.weights.count()
    ax.figure.canvas.draw()


def test_users_text_stays_text():
    model = record(heat(weather(20, 0)), long_name=r"$\nonsense$").evt.fit_seasons()
    for ax in (model.plot.observed(), model.plot.simulate(), model.plot.check(n=100).axes[0]):
        ax.figure.canvas.draw()
        assert r"\$" in ax.get_ylabel()


def test_the_attribution_plot_has_both_climates_and_the_event(summers):
    result = summers.attribute(season=2015, against=2003, **QUICK)
    (ax,) = summers.plot.attribute(result).axes
    assert line(ax, "season of 2015").get_ydata()[0] == summers.observed().sel(year=2015)
    assert line(ax, "climate of 2015") is not line(ax, "climate of 2003")
    assert len([drawn for drawn in ax.lines if "shifted" in drawn.get_label()]) == 2
    value = summers.observed(peak).median("year")
    by_site = summers.attribute(value, of=peak, against=2003, **QUICK)
    assert len(summers.plot.attribute(by_site).axes) == 3
    assert len(summers.plot.attribute(by_site.isel(lat=4, lon=5)).axes) == 3  # no curves
    assert summers.plot.attribute(by_site.isel(lat=4, lon=5), of=peak).axes[0].lines
    assert_allclose(summers.plot.trend().collections[0].get_array().max(), summers.trend.max())


def test_the_plot_of_an_event_set(summers):
    events = summers.event_set(50, seed=0, chunks="auto")
    chart, footprint = summers.plot.event_set(events).axes
    assert_allclose(chart.lines[0].get_ydata(), events.peak)
    assert f"Event {int(events.peak.idxmax())}," in footprint.get_title()
