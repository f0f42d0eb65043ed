"""How fast is the GEV? All data are synthetic.

taskset -c 0 python tests/benchmarks/maxima.py         beside xclim, which it needs, on one core
python tests/benchmarks/maxima.py cluster [CELLS ...]  lazy summers on two workers of 2 GB
"""

import resource
import sys
import time
import timeit

import dask.array
import numpy as np
import xarray as xr
from scipy import stats

import xrpareto  # noqa: F401


def beside_xclim(sites=5000, of_xclim=100):
    from xclim.compute.stats import fit

    values = stats.genextreme.rvs(-0.1, 30, 5, size=(35, sites), random_state=0)
    x = xr.DataArray(
        values, {"time": xr.date_range("1986", periods=35, freq="YS")}, ("time", "site")
    )
    x = x.rename("pr").assign_attrs(units="mm")
    jobs = {
        "xclim, by likelihood": (lambda: fit(x[:, :of_xclim], "genextreme", method="ML"), of_xclim),
        "by likelihood": (lambda: x.evt.fit_maxima(method="likelihood"), sites),
        "default, with three levels": (
            lambda: x.evt.fit_maxima().return_level([10, 50, 100]),
            sites,
        ),
    }
    each = {
        name: min(timeit.repeat(job, number=1, repeat=3)) / n for name, (job, n) in jobs.items()
    }
    for name, seconds in each.items():
        print(f"{name:<30}{1e6 * seconds:8.0f} µs a site{max(each.values()) / seconds:8.0f} times")


def on_a_cluster(sizes):
    from distributed import Client

    days = xr.date_range("1991", "2020-12-31")
    days = days[days.month.isin([6, 7, 8])]
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    for cells in sizes:
        side = round(cells**0.5)
        values = dask.array.random.default_rng(0).standard_normal(
            (len(days), side, side), chunks=(920, 50, 50), dtype=np.float32
        )
        coords = {"time": days, "lat": np.linspace(30, 70, side), "lon": np.linspace(-20, 40, side)}
        x = xr.DataArray(values, coords, name="tasmax", attrs={"units": "degC"})
        with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as client:
            start = time.perf_counter()
            model = x.evt.fit_maxima()
            fitted = time.perf_counter()
            level = model.return_level(50).level.mean().item()
            print(
                f"{side**2:>9,} cells: fit {fitted - start:.0f} s, levels "
                f"{time.perf_counter() - fitted:.0f} s, client {peak():.2f} GB, worker "
                f"{max(client.run(peak).values()):.2f} GB, level {level:.2f} for a true "
                f"{stats.norm.ppf(0.98 ** (1 / 92)):.2f}"
            )


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    if sys.argv[1:2] == ["cluster"]:
        on_a_cluster(map(int, sys.argv[2:] or (250_000, 1_000_000)))
    else:
        beside_xclim()
