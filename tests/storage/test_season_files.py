import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.seasons.worlds import heat, rain, record, weather
from xrpareto.seasons.saved import state as season_model


def peak(fields):
    return fields.max("time")


def members():
    runs = [
        record(rain(weather(8, seed, 90)), (12, 1, 2), "360_day", name="pr") for seed in range(3)
    ]
    covariate = xr.DataArray(np.linspace(0, 1, 30), {"year": np.arange(1890, 1920)}, name="gmst")
    return xr.concat(runs, "member").evt.fit_seasons(covariate=covariate)


def series():
    return (
        record(heat(weather(20, 0, side=1))).isel(site=0, drop=True).evt.fit_seasons(tail="lower")
    )


@pytest.mark.parametrize(
    ("kind", "name"), [("grid", "a.nc"), ("grid", "a.zarr"), (members, "a.nc"), (series, "a.nc")]
)
def test_a_saved_model_answers_as_it_did(summers, kind, name, tmp_path):
    model = summers if kind == "grid" else kind()
    model.save(tmp_path / name)
    opened = xp.load(tmp_path / name)
    assert repr(opened) == repr(model)
    for ask in (
        lambda m: m.simulate(3, seed=0),
        lambda m: m.observed(peak),
        lambda m: m.return_level(5, n=100, seed=0),
    ):
        xr.testing.assert_identical(ask(opened), ask(model))
    with pytest.raises(FileExistsError):
        model.save(tmp_path / name)


def test_a_large_record_is_left_out_and_the_model_says_so(summers, monkeypatch):
    monkeypatch.setattr(season_model, "SMALL", 0)
    opened = xp.load(summers.to_dataset())
    assert opened.observed().identical(summers.observed())
    with pytest.raises(ValueError, match="saved without its record"):
        opened.observed(peak)


def test_a_file_with_any_array_missing_or_cut_is_refused(summers):
    saved = summers.to_dataset()
    for name in saved.data_vars:
        with pytest.raises(ValueError, match="damaged"):
            xp.load(saved.drop_vars(name))
    for dim in saved.dims:
        if saved.sizes[dim] > 1:
            with pytest.raises(ValueError, match="damaged"):
                xp.load(saved.isel({dim: slice(1, None)}))
