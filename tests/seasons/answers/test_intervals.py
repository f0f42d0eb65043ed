"""Intervals hold only what is possible, and are as wide as the evidence behind them."""

import numpy as np
import pytest

import xrpareto as xp
from tests.seasons.worlds import heat, rain, record, weather

QUICK = {"n": 600, "seed": 0}


def one_site(values, **attrs):
    return record(values, **attrs).squeeze("site", drop=True)


@pytest.fixture(scope="module", params=[1, -1], ids=["upper", "lower"])
def warming(request):
    sign = request.param
    data = one_site(sign * (heat(weather(30, 0, side=1)) + 0.05 * np.arange(30)[:, None, None]))
    return data, data.evt.fit_seasons(covariate="year", tail="upper" if sign > 0 else "lower"), sign


def test_no_end_lies_below_a_peak_that_has_been_measured(warming):
    data, model, sign = warming
    begun = data[-92:-30].copy()
    begun[20] = sign * 35
    found = sign * model.return_level([1.5, 3, 6, 12, 50], so_far=begun, **QUICK).to_dataarray()
    assert found.min() == pytest.approx(35)
    assert found.max() > 36
    assert model.return_period(sign * 34, so_far=begun, **QUICK).interval_high < 1.01


def test_no_end_breaks_its_condition(warming):
    _, model, sign = warming

    def peak(fields):
        return (sign * fields).max("time")

    mild = model.return_level([2, 10, 100], given=lambda f: peak(f) < 33, **QUICK)
    assert 32.9 < (sign * mild.to_dataarray()).max() <= 33
    severe = model.return_level([1.1, 2], given=lambda f: peak(f) > 33, **QUICK)
    assert (sign * severe.to_dataarray()).min() >= 33


def test_an_unusual_start_widens_the_interval():
    data = one_site(heat(weather(30, 0, side=1)))
    model, widths = data.evt.fit_seasons(), []
    usual = data[:30].copy(data=data.values.reshape(30, 92).mean(axis=0)[:30])
    for begun in (usual, usual + 4):
        found = model.return_level(2, lambda f: f.mean("time"), so_far=begun, **QUICK)
        widths.append((found.interval_high - found.interval_low).item())
    assert 2 < widths[1] / widths[0] < 4.5  # √(1 + z²), with z near 3


@pytest.mark.parametrize(
    "of", [None, lambda f: f.max("time"), lambda f: f[..., [0, 8]].mean("time")]
)
def test_a_short_station_has_a_wider_interval_without_the_anchor(of):
    values = heat(weather(48, 0))
    values[:-12, :, 8] = np.nan
    model, ask = record(values).evt.fit_seasons(xp.Box(lon=(-1, 0.5))), QUICK | {"anchor": False}
    found = model.hazard_map(10, **ask) if of is None else model.return_level(10, of, **ask)
    width = (found.interval_high - found.interval_low).values.ravel()
    assert 1.4 < width[-1] / width[0] < 2.8  # √(48 / 12)


@pytest.mark.filterwarnings("ignore:Hardly any", "ignore:.*no end")
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_an_amount_falls_by_no_more_than_all_of_it(tail):
    model = one_site(rain(weather(25, 1, side=1)), name="pr").evt.fit_seasons(covariate="year")
    found = model.attribute(
        period=[2, 10], of=lambda f: (f - 8).clip(0).sum("time"), against=1901, tail=tail, **QUICK
    )
    assert (found.relative_change_low >= -100).all()
    assert (found.relative_change_low <= found.relative_change).all()
    assert (found.relative_change <= found.relative_change_high).all()
    assert (np.sign(found.relative_change) == np.sign(found.intensity_change)).all()
    assert "intensity_change" in xp.synthesize({"gauge": found})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*has a clear trend")  # as one of twelve may, by chance
def test_the_default_period_is_that_of_theory():
    """Independent normal days give the exact period of any peak."""
    from scipy.stats import norm

    true, periods = 1 / (1 - norm.cdf(3.2) ** 92), []
    for seed in range(12):
        days = np.random.default_rng(seed).normal(size=(60, 92, 1))
        periods.append(one_site(days).evt.fit_seasons().return_period(3.2, seed=0).period.item())
    assert np.exp(np.log(periods).mean()) == pytest.approx(true, rel=0.25)


@pytest.mark.parametrize(
    ("factor", "offset", "tail"), [(1, 273.15, "upper"), (-5 / 9, 0.3, "lower")]
)
@pytest.mark.filterwarnings("ignore:The record contradicts")  # as one of six may, by chance
def test_a_rounded_reading_is_reached_from_half_a_step_below(factor, offset, tail):
    def readings(seasons, seed):
        return np.round(30 + 1.3 * weather(seasons, seed, side=1, memory=0.5))

    true, value = 1 / (readings(20_000, 99).max(axis=1) >= 34).mean(), 34 * factor + offset
    periods = []
    for seed in range(6):
        model = one_site(readings(80, seed) * factor + offset).evt.fit_seasons(tail=tail)
        of = (lambda f: f.max("time") if tail == "upper" else f.min("time")) if seed % 2 else None
        found = xp.load(model.to_dataset()).return_period(value, of, n=2000, seed=0)
        periods.append(found.period.item())
    assert f"steps of {abs(factor):.3g}" in repr(model)
    assert np.exp(np.log(periods).mean()) == pytest.approx(true, rel=0.2)
    assert found.value == value
    assert model.return_period(34.1 * factor + offset, n=2000, seed=0).period > 2 * found.period


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_whole_degrees_do_not_pass_for_a_heavy_tail(seed):
    exact = one_site(30 + 1.3 * weather(80, seed, side=1, memory=0.5))
    rounded = exact.round().assign_attrs(exact.attrs)
    true, found, lazy = (
        x.evt.fit_seasons().return_level(100, n=4000, seed=0).level
        for x in (exact, rounded, rounded.chunk(time=1000))
    )
    assert found == pytest.approx(true, abs=0.7)
    assert lazy == pytest.approx(found, abs=1e-3)
