"""Ctrl-C, threads, schedulers and limits."""

import contextlib
import itertools
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import dask
import pytest
import xarray as xr
import xgboost

import xrpareto as xp
from tests.helpers import DAY, SPACE
from xrpareto.events.simulation.simulator import Simulator
from xrpareto.learning.features import Table
from xrpareto.numerics import interrupts
from xrpareto.runtime import memory

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to itself")


def press_ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


@pytest.fixture
def default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


CALLS = {
    "in XGBoost's callback": (Table, "batches", lambda m: m.fit_occurrence(n_trees=3)),
    "in the final trees": (xgboost.Booster, "update", lambda m: m.fit_extent(n_trees=10**5)),
    "in the folds": (xgboost.Booster, "update", lambda m: m.fit_intensity()),
    "in a simulation": (
        Simulator,
        "draw_with_odds",
        lambda m: m.probability(lambda f: f.max(SPACE) > 3, time=DAY, n=10**9),
    ),
}


@posix
@pytest.mark.parametrize("where", CALLS)
def test_ctrl_c_stops_the_call_and_its_threads(model, where, default_handler, monkeypatch):
    owner, name, call = CALLS[where]
    original, once = getattr(owner, name), threading.Lock()

    def interrupting(*arguments, **keywords):
        if once.acquire(blocking=False):
            press_ctrl_c()
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, interrupting)
    with pytest.raises(KeyboardInterrupt):
        call(model)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("xrpareto")]
    assert model.fit_occurrence(n_trees=8).predict(DAY).identical(model.predict(DAY))


@posix
@pytest.mark.filterwarnings("ignore:Simulating .* will take about")
def test_ctrl_c_stops_a_question_about_seasons(summers, default_handler):
    calls = itertools.count()

    def statistic(fields):
        if next(calls) == 20:
            press_ctrl_c()
        return fields.max(["time", *SPACE])

    with pytest.raises(KeyboardInterrupt):
        summers.return_level(10, statistic, n=10**7)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("xrpareto")]


@posix
def test_an_interrupt_that_is_swallowed_still_arrives(default_handler):
    @interrupts.interruptible
    def careless():
        with contextlib.suppress(KeyboardInterrupt):
            press_ctrl_c()
            time.sleep(1)

    with pytest.raises(KeyboardInterrupt):
        careless()


def test_saving_and_loading_in_threads(model, tmp_path):
    def round_trip(number):
        path = tmp_path / f"{number % 6}.nc"
        model.save(path, overwrite=True)
        return xp.load(path).threshold

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(round_trip, range(40))) == {model.threshold}


def test_saving_and_loading_while_a_thread_reads_another_file(model, raw, tmp_path):
    raw.t2m.to_netcdf(tmp_path / "record.nc", encoding={"t2m": {"chunksizes": (50, 2, 2)}})
    is_done = threading.Event()

    def read(record):
        while not is_done.is_set():
            assert record.t2m[:2000].equals(raw.t2m[:2000])

    with (
        xr.open_dataset(tmp_path / "record.nc", cache=False) as record,
        ThreadPoolExecutor() as pool,
    ):
        reading = pool.submit(read, record)
        try:
            for _ in range(4):
                model.save(tmp_path / "model.nc", overwrite=True)
                assert xp.load(tmp_path / "model.nc").threshold == model.threshold
        finally:
            is_done.set()
        reading.result()


def test_no_call_changes_the_settings_of_dask_or_starts_processes(anomalies, tmp_path):
    with (
        dask.config.set(scheduler="processes"),
        mock.patch.object(dask.multiprocessing, "ProcessPoolExecutor") as pools,
        mock.patch.object(dask.config.set, "_assign") as changes,
    ):
        model = anomalies.chunk(time=3000).evt.rexceed(months=7).fit_intensity([]).fit_extent([])
        for name in ("model.nc", "model.zarr"):
            model.save(tmp_path / name)
    assert (pools.call_count, changes.call_count) == (0, 0)


@pytest.mark.parametrize(
    ("group", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/slurm/job_1/step_0", "slurm/job_1/memory.max"),
        ("5:cpu,memory:/slurm/job_1", "memory/slurm/job_1/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_container_or_a_job_counts(model, group, file, tmp_path, monkeypatch):
    (tmp_path / "groups").write_text(f"{group}\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("1000000000\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "groups")
    with pytest.raises(MemoryError, match=r"1\.0 GB in all"):
        model.simulate(10**6, time=DAY)


def test_an_absurd_number_of_refits_is_refused_at_once(model):
    with pytest.raises(ValueError, match="n must be at most 10,000"):
        model.bootstrap(n=10**13)


@pytest.mark.parametrize(
    "name", ["threshold_stability", "qq", "evaluate", "tail_check", "joint_brier"]
)
def test_an_absurd_n_is_refused_at_once(model, name):
    with pytest.raises(MemoryError, match="smaller n"):
        getattr(model, name)(n=10**13)
    with pytest.raises(MemoryError, match="smaller n"):
        model.simulate(10**15, chunks="auto")
