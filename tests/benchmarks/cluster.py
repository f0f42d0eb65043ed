"""Both models on a synthetic Zarr store, with two workers of 2 GB: time and peak memory.

python tests/benchmarks/cluster.py 50000
"""

import argparse
import json
import multiprocessing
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

REGION = xp.Box(lat=(46, 54), lon=(-2, 8))


def write_store(path, cells, length, has_sea):
    """Weather with small and large patterns, of which an index drives the largest."""
    rows = round((cells * 0.8) ** 0.5)
    shape, rng = (rows, round(cells / rows)), np.random.default_rng(0)
    index = rng.standard_normal((length, 12)).astype(np.float32)
    widths = np.geomspace(rows / 3, 1, 200)
    modes = np.array([gaussian_filter(rng.standard_normal(shape), w).ravel() for w in widths])
    modes = (modes * (widths**0.3 / modes.std(axis=1))[:, None] / 20).astype(np.float32)
    if has_sea:
        height = gaussian_filter(rng.standard_normal(shape), rows / 20).ravel()
        modes[:, height < np.quantile(height, 2 / 3)] = np.nan

    def block(day):
        stream = np.random.default_rng(day[0])
        noise = stream.standard_normal((len(day), 200), np.float32)
        noise *= np.exp(0.2 * index[day, 1:2])
        season = (285 + 8 * np.sin(2 * np.pi * day / 365.25) + index[day, 0]).astype(np.float32)
        values = season[:, None] + noise @ modes
        values += 0.1 * stream.standard_normal(values.shape, np.float32)
        return values.reshape(-1, *shape)

    days = dask.array.arange(length, chunks=min(365, 365 * 50_000 // cells))
    values = days.map_blocks(block, new_axis=[1, 2], chunks=(days.chunks[0], *shape), dtype="f4")
    xr.Dataset(
        {"t2m": (("time", "lat", "lon"), values, {"units": "K"}), "index": (("time", "k"), index)},
        {
            "time": xr.date_range("1960", periods=length),
            "lat": np.linspace(35, 60, shape[0]),
            "lon": np.linspace(-10, 30, shape[1]),
        },
    ).to_zarr(path, zarr_format=2)


def watch(pids, peaks, done):
    processes = [psutil.Process(pid) for pid in pids]
    while not done.wait(0.05):
        peaks[:] = np.maximum(peaks, [process.memory_info().rss for process in processes])


def counted(array, tally):
    """The array, which adds a byte to a file whenever one of its chunks is read."""

    def read(block):
        with open(tally, "ab") as file:
            file.write(b".")
        return block

    tally.write_bytes(b"")
    return array.copy(data=array.data.map_blocks(read, meta=array.data._meta))


def fit_summers(field):
    return field.evt.fit_seasons(REGION, months=(6, 7, 8), covariate="year")


def event_chain(data, output, step):
    model = step("anomalies and events", data.evt.anomalies().evt.rexceed(REGION))
    model = step("occurrence", model.fit_occurrence())
    model = step("intensity", model.fit_intensity())
    model = step("extent", model.fit_extent())
    fields = model.simulate(1000, time=str(data.time.values[-200])[:10], seed=0, chunks="auto")
    step("1,000 fields to Zarr", fields.to_dataset().to_zarr(output, zarr_format=2))
    return model


def main(options, scratch):
    store = (options.folder or scratch) / f"{options.cells}-{options.years}-{options.sea}.zarr"
    if not store.exists():
        about = store, options.cells, 365 * options.years, options.sea
        writer = multiprocessing.get_context("spawn").Process(target=write_store, args=about)
        writer.start()
        writer.join()
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **cluster) as client:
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

        data, tally = xr.open_zarr(store), scratch / "reads"
        print(
            f"xrpareto {xp.__version__}: {data.t2m[0].count().values:,} sites among "
            f"{data.t2m[0].size:,} cells, {len(data.time):,} days, {data.t2m.nbytes / 1e9:.1f} GB"
        )
        if not options.seasons_only:
            model = event_chain(data, scratch / "out.zarr", step)  # it stays in memory
            print(model)
        summers = step("fit_seasons", fit_summers(counted(data.t2m, tally)))
        reads = tally.stat().st_size / data.t2m.data.npartitions
        figures = {"time": marks[-1] - marks[-2], "reads": reads}
        levels = step("a map from 200 seasons", summers.hazard_map(20, n=200, seed=0))
        done.set()
        assert workers == client.run(lambda: psutil.Process().pid), "a worker was restarted"
    if options.compare:
        in_memory = fit_summers(data.t2m.load()).hazard_map(20, n=200, seed=0)
        print(f"  the map is the same as from data in memory: {in_memory.identical(levels)}")
    print(json.dumps(figures | {"peak": peaks[0] / 1e9}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int)
    parser.add_argument("--years", type=int, default=63)
    parser.add_argument("--sea", action="store_true", help="two thirds of the cells have no data")
    parser.add_argument("--seasons-only", action="store_true", help="fit no event model")
    parser.add_argument("--compare", action="store_true", help="fit the data in memory too")
    parser.add_argument("--folder", type=Path, help="where the store is kept for later runs")
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args(), Path(folder))
