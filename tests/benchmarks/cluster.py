"""Both models on a synthetic Zarr store, with two workers of 2 GB: time and peak memory.

python tests/benchmarks/cluster.py 50000
"""

import multiprocessing
import sys
import tempfile
import threading
import time
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr
from distributed import Client
from scipy.ndimage import gaussian_filter

import xrpareto as xp

DAYS = 23_000


def write_store(path, sites):
    """Weather with small and large patterns, of which an index drives the largest."""
    rows = round((sites * 0.8) ** 0.5)
    shape, rng = (rows, round(sites / rows)), np.random.default_rng(0)
    index = rng.standard_normal((DAYS, 12)).astype(np.float32)
    widths = np.geomspace(rows / 3, 1, 200)
    modes = np.array([gaussian_filter(rng.standard_normal(shape), w).ravel() for w in widths])
    modes = (modes * (widths**0.3 / modes.std(axis=1))[:, None] / 20).astype(np.float32)

    def block(day):
        own = np.random.default_rng(day[0])
        noise = own.standard_normal((len(day), 200), np.float32) * np.exp(0.2 * index[day, 1:2])
        season = (285 + 8 * np.sin(2 * np.pi * day / 365.25) + index[day, 0]).astype(np.float32)
        values = season[:, None] + noise @ modes
        values += 0.1 * own.standard_normal(values.shape, np.float32)
        return values.reshape(-1, *shape)

    days = dask.array.arange(DAYS, chunks=365)
    values = days.map_blocks(block, new_axis=[1, 2], chunks=(days.chunks[0], *shape), dtype="f4")
    xr.Dataset(
        {"t2m": (("time", "lat", "lon"), values, {"units": "K"}), "index": (("time", "k"), index)},
        {
            "time": xr.date_range("1960", periods=DAYS),
            "lat": np.linspace(35, 60, shape[0]),
            "lon": np.linspace(-10, 30, shape[1]),
        },
    ).to_zarr(path, zarr_format=2)


def watch(pids, peaks, done):
    processes = [psutil.Process(pid) for pid in pids]
    while not done.wait(0.05):
        peaks[:] = np.maximum(peaks, [process.memory_info().rss for process in processes])


def fit_summers(data, region):
    return data.t2m.evt.fit_seasons(region, months=(6, 7, 8), covariate="year")


def main(sites, folder):
    writer = multiprocessing.get_context("spawn").Process(
        target=write_store, args=(folder / "in.zarr", sites)
    )
    writer.start()
    writer.join()
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as client:
        workers = client.run(lambda: psutil.Process().pid)
        peaks, done = np.zeros(3), threading.Event()
        pids = [psutil.Process().pid, *workers.values()]
        threading.Thread(target=watch, args=(pids, peaks, done), daemon=True).start()
        marks = [time.perf_counter()]

        def step(name, result):
            marks.append(time.perf_counter())
            took, gigabytes = marks[-1] - marks[-2], np.round(peaks / 1e9, 2)
            print(f"  {name:<22}{took:6.0f} s, peaks so far {gigabytes} GB", flush=True)
            return result

        data = xr.open_zarr(folder / "in.zarr")
        print(f"{data.t2m[0].size:,} sites x {DAYS:,} days, {data.t2m.nbytes / 1e9:.1f} GB")
        region = xp.Box(lat=(46, 54), lon=(-2, 8))
        model = step("anomalies and events", data.evt.anomalies().evt.rexceed(region))
        model = step("occurrence", model.fit_occurrence())
        model = step("intensity", model.fit_intensity())
        model = step("extent", model.fit_extent())
        fields = model.simulate(1000, time="2022-07-18", seed=0, chunks="auto")
        step(
            "1,000 fields to Zarr", fields.to_dataset().to_zarr(folder / "out.zarr", zarr_format=2)
        )
        total, chain_peaks = marks[-1] - marks[0], peaks.copy()
        if hasattr(xp, "SeasonModel"):
            summers = step("fit_seasons", fit_summers(data, region))
            levels = step("a map from 200 seasons", summers.hazard_map(20, n=200, seed=0))
        done.set()
        assert workers == client.run(lambda: psutil.Process().pid), "a worker was restarted"
        print(model)
        print(
            f"  the chain took {total:.0f} s; its peak memory was {chain_peaks[0] / 1e9:.2f} GB in "
            f"the client, {chain_peaks[1:].max() / 1e9:.2f} GB in a worker"
        )
    if hasattr(xp, "SeasonModel"):
        in_memory = fit_summers(data.load(), region).hazard_map(20, n=200, seed=0)
        print(f"  the map is the same as from data in memory: {in_memory.identical(levels)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), Path(scratch))
