import shutil

import pytest

import xrpareto as xp
from tests.helpers import ROOT, python

pytestmark = pytest.mark.slow

IMPORT = """
import os, sys, warnings, dask, dask.array, numpy, pandas, scipy.stats, xarray
def state():
    return [dict(os.environ), repr(dask.config.config), dict(xarray.get_options()),
            list(warnings.filters), numpy.geterr(), numpy.random.get_state()[1].tolist()]
before, names = state(), set(dir(xarray.Dataset))
# Other packages may have loaded these. Blocked, any import of them by xrpareto fails.
heavy = {name: sys.modules.pop(name, None) for name in ("xgboost", "numba", "matplotlib", "pint")}
sys.modules.update(dict.fromkeys(heavy))
import xrpareto
assert state() == before
assert set(dir(xarray.Dataset)) - names == {"evt"}
for name, module in heavy.items():
    assert sys.modules.pop(name) is None
    if module:
        sys.modules[name] = module
import pint
registry = pint.get_application_registry().get()
xrpareto.inputs.units.conversion("gpm", "km", "x", False)
assert pint.get_application_registry().get() is registry and not hasattr(registry, "gpm")
print("clean")
"""

THREADS = """
import dask, numpy as np, xrpareto as xp
xy = np.random.default_rng(0).uniform(0, 30, (1500, 2))
def work():
    z = xp.simulate_pareto(64, xy, alpha=1, extent=2, seed=0)
    return xp.gradient_score(z, xy, alpha=1, extent=2).sum()
tasks = [dask.delayed(work)() for _ in range(8)]
print(len(set(dask.compute(*tasks, scheduler="threads", num_workers=4))))
"""

KERNEL = """
import numpy as np, xrpareto
from xrpareto.numerics import gpd
from xrpareto.numerics import kernels
print(gpd.fit_scale(np.array([[1.0, 3.0]]), 0.0)[0][0], len(kernels.gpd.fit_rows.stats.cache_hits))
"""


def test_import_is_light_and_changes_no_global_state():
    assert python("-c", IMPORT).stdout == "clean\n"


def test_kernels_run_from_dask_threads_under_the_workqueue_layer():
    assert python("-c", THREADS, NUMBA_THREADING_LAYER="workqueue").stdout == "1\n"


def test_kernels_are_cached_and_work_without_a_cache(tmp_path):
    runs = [python("-c", KERNEL, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout for _ in range(2)]
    assert runs == ["2.0 0\n", "2.0 1\n"]
    # A file where each folder should be stops even root from writing.
    shutil.copytree(
        ROOT / "xrpareto", tmp_path / "xrpareto", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "xrpareto" / "numerics" / "kernels" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked / "x"))
    assert [python("-c", KERNEL, cwd=tmp_path, **nowhere).stdout for _ in range(2)] == [
        "2.0 0\n"
    ] * 2


def test_every_public_name_is_documented(model):
    for owner in (xp.EventModel, type(model.plot), type(model.extent), type(model.risk.evt)):
        for name in dir(owner):
            assert name.startswith("_") or getattr(owner, name).__doc__, name
