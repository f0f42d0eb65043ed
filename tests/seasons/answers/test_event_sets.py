import datetime

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.helpers import risk_of
from tests.seasons.worlds import heat, heat_model, rain_model, record, weather
from xrpareto.inputs.tail import Tail
from xrpareto.seasons.answers.event_set import SpellRule


def plain_spells(is_extreme, gap=0):
    """Each spell's [season, first day, last day], one day at a time."""
    spells = []
    for season, day in np.argwhere(np.asarray(is_extreme)).tolist():
        if spells and spells[-1][0] == season and day - spells[-1][2] - 1 <= gap:
            spells[-1][2] = day
        else:
            spells.append([season, day, day])
    return spells


@given(st.lists(st.booleans(), min_size=24, max_size=24), st.integers(0, 4))
def test_spells_are_those_of_a_plain_loop(days, gap):
    days = np.reshape(days, (3, 8))
    spells, _ = SpellRule(np.ones(1), Tail.UPPER, 1.0, 1.0, None, gap).find(days[..., None] * 1.0)
    assert [[s, d, d + n - 1] for s, d, n in spells.tolist()] == plain_spells(days, gap)


@pytest.mark.parametrize(("footprint", "gap"), [("max", 0), ("sum", 2)])
def test_events_are_cut_from_the_simulated_seasons(summers, footprint, gap):
    ask = {"climate": 2010, "seed": 1}
    fields = summers.simulate(30, **ask)
    risk = risk_of(fields, summers)
    found = summers.event_set(30, level="22 degC", gap=gap, footprint=footprint, **ask)
    spells = plain_spells(risk >= 295.15, gap)
    assert found.event_id.values.tolist() == list(range(1, len(spells) + 1))
    assert (found.frequency == 1 / 30).all()
    for row, (season, first, last) in enumerate(spells):
        event, days = found.isel(event_id=row), fields[season, first : last + 1]
        assert_allclose(event.intensity, getattr(np, footprint)(days.values, axis=0))
        assert_allclose(event.peak, risk[season, first : last + 1].max())
        assert (event.season, event.duration, event.time) == (season, len(days), days.time[0])
        assert datetime.date.fromordinal(int(event.date)) == days.time.dt.date[0]
    assert found.intensity.units == "K"


def test_any_site_can_start_an_event_and_a_cold_spell_has_its_lowest_values():
    model = record(heat(weather(25, 0))).evt.fit_seasons(tail="lower")
    fields = model.simulate(20, seed=0)
    level = (17 + 0 * model.weights).where(model.weights.site > 5).assign_attrs(units="degC")
    found = model.event_set(20, site_level=level, seed=0)
    assert found.sizes["event_id"] == len(plain_spells((fields <= level).any("site")))
    assert (found.intensity[:, 6:].min("site") <= 17).all()
    either = model.event_set(20, site_level=level, level=19, seed=0)
    assert (
        either.duration.sum() == ((fields <= level).any("site") | (fields.mean("site") <= 19)).sum()
    )


def test_the_set_has_the_true_climates_events_and_the_models_own_levels():
    model = record(heat(weather(100, 0))).evt.fit_seasons()
    found = model.event_set(6000, seed=0)
    true = np.array(plain_spells(heat(weather(3000, 999)).mean(2) >= found.level))
    assert_allclose(found.frequency.sum(), len(true) / 3000, rtol=0.15)
    assert_allclose(found.duration.mean(), np.mean(true[:, 2] - true[:, 1] + 1), rtol=0.15)
    assert_allclose(len(set(found.season.values)) / 6000, len(set(true[:, 0])) / 3000, atol=0.05)
    level = model.return_level(20, n=6000, seed=1, anchor=False).level.item()
    assert 16 < 1 / found.frequency[found.peak > level].sum() < 25


@pytest.mark.parametrize("kind", ["grid", "360_day", "series"])
def test_a_lazy_set_is_the_same_and_is_written(summers, kind, tmp_path):
    data = record(heat(weather(20, 0, 90)), (12, 1, 2), "360_day")
    data = data.isel(site=0, drop=True) if kind == "series" else data
    model = summers if kind == "grid" else data.evt.fit_seasons()
    eager, lazy = (model.event_set(300, seed=0, chunks=chunks) for chunks in (None, 101))
    assert lazy.intensity.chunks[0][0] == 101
    lazy.to_netcdf(tmp_path / "a.nc")
    lazy.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for found in (xr.load_dataset(tmp_path / "a.nc"), xr.open_zarr(tmp_path / "a.zarr")):
        xr.testing.assert_identical(found.compute(), eager)
    months = [datetime.date.fromordinal(day).month for day in eager.date.values]
    assert (eager.time.dt.month == months).all()


def test_the_set_can_be_stacked_as_climadas_reader_does(summers):
    found = summers.event_set(5, seed=0)
    stacked = found.stack(event=found.time.dims, lat_lon=["lat", "lon"])
    assert stacked.intensity.dims == ("event", "lat_lon")
    assert all(stacked[name].dims == ("event",) for name in ("frequency", "event_id", "date"))
    assert len(set(found.event_name.values)) == found.sizes["event_id"]
    assert stacked.date.dtype.kind == stacked.event_id.dtype.kind == "i"


def test_a_level_that_makes_no_sense_and_a_set_that_cannot_fit():
    with pytest.warns(xp.XrparetoWarning, match="None of the 20 seasons"):
        assert heat_model().event_set(20, level=300, chunks="auto").sizes["event_id"] == 0
    with pytest.warns(xp.XrparetoWarning, match="100% of all days"):
        rain_model().event_set(3, level=0)
    with pytest.raises(MemoryError, match="chunks='auto'"):
        heat_model().event_set(10**10)
    with pytest.raises(ValueError, match="one value or a map"):
        heat_model().event_set(3, site_level=[30, 31])


def test_the_sum_of_a_daily_rate_is_an_amount():
    model = xp.tutorial.rain_grid().evt.fit_seasons(months=10)
    units = [model.event_set(9, footprint=kind, seed=0).intensity.units for kind in ("max", "sum")]
    assert units == ["mm day-1", "mm"]
