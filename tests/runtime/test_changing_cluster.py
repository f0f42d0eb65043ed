"""Workers that pause, retire, vanish or come late, and graphs that only a cluster can compute.

The workers are threads of this process, which start at once.
"""

import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_worker, wait

import xrpareto as xp
from tests.helpers import REGION
from xrpareto.anomalies import departures
from xrpareto.inputs import field
from xrpareto.runtime import parallel
from xrpareto.storage import archive


@pytest.fixture
def client(tmp_path):
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1TB", "processes": False}
    with (
        LocalCluster(local_directory=tmp_path, **local, **workers) as cluster,
        Client(cluster, timeout=5) as client,
    ):
        client.wait_for_workers(2)
        yield client


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def names_of_workers(shared, tasks=8):
    """Those that ran some tasks, each of which has checked the object that it got."""

    def work(values):
        assert values.tolist() == [0, 1, 2]
        time.sleep(0.02)
        return get_worker().name

    return set(parallel.run(work, [(shared,)] * tasks))


def test_a_paused_worker_is_passed_over(client):
    client.cluster.workers[0].memory_manager.memory_pause_fraction = 1e-12
    wait_until(lambda: len(client.cluster.scheduler.running) == 1)
    assert names_of_workers(parallel.persist(np.arange(3))) == {1}


def test_work_goes_on_without_a_retired_worker(client):
    shared = parallel.persist(np.arange(3))
    assert names_of_workers(shared) == {0, 1}
    client.retire_workers([client.cluster.workers[0].address])
    assert names_of_workers(shared) == {1}


def test_late_workers_take_over_when_all_others_are_gone(client):
    before = parallel.persist(np.arange(3))
    names_of_workers(before)
    for worker in list(client.cluster.workers.values()):
        client.sync(worker.close)
    wait_until(lambda: not client.nthreads())
    meanwhile = parallel.persist(np.arange(3))
    client.cluster.scale(4)
    wait_until(lambda: len(client.nthreads()) >= 2)
    for shared in (before, meanwhile):
        assert len(names_of_workers(shared, tasks=16)) >= 2


def test_a_worker_that_spills_a_shared_object_loads_no_second_copy(client):
    shared = parallel.persist((np.arange(3), "a tuple"))
    wait(shared)
    (holder,) = (worker for worker in client.cluster.workers.values() if shared.key in worker.data)
    before = holder.data[shared.key]
    holder.data.evict()
    assert shared.key in holder.data.disk
    assert holder.data[shared.key] is before


@pytest.mark.parametrize("sizes", [(-1, 3, 4), (2000, -1, -1)], ids=["tiles", "years"])
def test_a_large_record_that_p2p_rechunked_is_fitted_and_saved(
    raw, client, sizes, tmp_path, monkeypatch
):
    def events_of(data):
        return xr.Dataset({"t2m": data.evt.anomalies(), "other": data}).evt.rexceed(
            REGION, var="t2m"
        )

    for module in (field, departures, archive):
        monkeypatch.setattr(module, "SMALL", 1000)
    lazy = raw.t2m.chunk(time=4000, lon=4)
    events_of(lazy.copy(data=lazy.data.rechunk(sizes, method="p2p"))).save(tmp_path / "model.nc")
    found = xp.load(tmp_path / "model.nc").to_dataset()
    xr.testing.assert_equal(found, events_of(raw.t2m).to_dataset())
