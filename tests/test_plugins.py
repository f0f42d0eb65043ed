from importlib.metadata import EntryPoint, EntryPoints

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xrpareto as xp
from tests.helpers import DAY, REGION, ROOT, python, risk_of
from xrpareto import plugins

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def own_registries(monkeypatch):
    for registry in (plugins.risks, plugins.variograms):
        monkeypatch.setattr(registry, "known", dict(registry.known))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y, _: y.max(axis=1), "not linear"),
        (lambda y, _: np.median(y, axis=1), "not linear"),
        (lambda y, _: abs(y).mean(axis=1), "not linear"),
        (lambda y, _: y.mean(axis=1) + 1, "not linear"),
        (lambda y, _: y[:, 0] - y[:, 1], "negative weight"),
        (lambda y, _: y.mean(), "one number for each row"),
    ],
)
def test_a_risk_must_be_linear(anomalies, function, message):
    with pytest.raises(ValueError, match=message):
        anomalies.evt.rexceed(REGION, risk=xp.Risk("mine", function))


def test_a_risk_sees_the_sites_that_have_data(anomalies):
    risk = xp.Risk("west", lambda y, sites: y[:, np.argmin(sites.lon + sites.lat / 100)])
    first = anomalies.t2m.stack(site=["lon", "lat"]).dropna("site")[:, 0]
    assert_allclose(anomalies.evt.rexceed(risk=risk).risk, first)


@pytest.mark.parametrize(
    "family",
    ["power", "powered_exponential", xp.Variogram("log", lambda h, alpha: np.log1p(h**alpha))],
)
def test_any_family_fits_simulates_is_judged_and_is_saved(model, family, tmp_path):
    fitted = model.fit_extent(variogram=family, angle=None, n_trees=2)
    assert (risk_of(fitted.simulate(5, seed=0), model) >= model.threshold).all()
    assert (np.diff(fitted.extremogram().fitted) < 0).all()
    assert {"angle", *fitted.extent.parameters} <= set(fitted.bootstrap(3))
    fitted.save(tmp_path / "model.nc")
    if not isinstance(family, str):
        with pytest.raises(ValueError, match=r"model\.nc needs the variogram 'log'.*register"):
            xp.load(tmp_path / "model.nc")
        xp.register(family)
    assert (
        xp.load(tmp_path / "model.nc")
        .simulate(time=DAY, seed=0)
        .identical(fitted.simulate(time=DAY, seed=0))
    )


def test_another_function_under_a_known_name_is_caught(model):
    impostor = xp.Variogram("power", lambda h, alpha: 2 * h**alpha)
    with pytest.raises(ValueError, match="Pick a new name"):
        xp.register(impostor)
    with pytest.raises(ValueError, match="differs from this one"):
        xp.load(model.fit_extent([], variogram=impostor).to_dataset())


def test_a_broken_plugin_only_warns_and_only_when_asked_for(model, monkeypatch):
    broken = EntryPoints([EntryPoint("broken", "no_such_module:x", "xrpareto.variograms")])
    monkeypatch.setattr(plugins, "entry_points", broken.select)
    assert model.fit_extent([]).extent.variogram == "power"
    with pytest.raises(ValueError, match="Known: 'broken', 'power', 'powered_exponential'"):
        model.fit_extent(variogram="matern")
    with (
        pytest.warns(xp.XrparetoWarning, match="broken"),
        pytest.raises(ValueError, match="Unknown"),
    ):
        model.fit_extent(variogram="broken")


FIT = """
import sys, xarray as xr, xrpareto as xp
assert "xrpareto_example_plugin" not in sys.modules
events = xr.load_dataset("data.nc").evt.rexceed(risk="southern_half", months=7)
model = events.fit_intensity([]).fit_extent([], variogram="cauchy")
model.save("model.nc")
print(model.simulate(seed=0).sum().item())
"""
LOAD = "import xrpareto as xp; print(xp.load('model.nc').simulate(seed=0).sum().item())"


def test_the_example_plugin_installed(anomalies, tmp_path):
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--quiet"
    python(
        "-m",
        "pip",
        "install",
        *offline,
        "--target",
        tmp_path / "site",
        ROOT / "examples" / "plugin",
    )
    anomalies.to_netcdf(tmp_path / "data.nc")
    first, second = (
        python("-c", code, cwd=tmp_path, PYTHONPATH="site").stdout for code in (FIT, LOAD)
    )
    assert float(first) == float(second)
    without = python("-c", LOAD, cwd=tmp_path, check=False).stderr
    assert "needs the variogram 'cauchy'" in without
    assert "risk 'southern_half' is missing" in without
