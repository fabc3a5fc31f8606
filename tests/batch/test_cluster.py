"""A real cluster of two worker processes on loopback gives what threads give."""

import json
import logging
import os
import signal
import socket
import sys
import time

import dask
import dask.array as da
import distributed
import numpy as np
import pytest

import peelfit as pf
from peelfit._batch import cluster as on_cluster
from peelfit._batch import running
from peelfit._cli import main

T = np.arange(48) * 0.2
MODEL = pf.Exponentials(1, background=True)
RATES = np.linspace(0.5, 2, 40 * 30).reshape(40, 30)
CUBE = np.random.default_rng(1).poisson(900 * np.exp(-RATES[..., None] * T) + 5).astype(np.uint16)
OPTIONS = {"statistic": "poisson", "binning": 1, "mask": RATES > 0.6}
PATIENCE = 300  # seconds: only a fault takes so long, however busy the machine is


def start_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        memory_limit=0,  # or workers pause when other programs take the memory
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture(scope="module")
def threaded():
    return pf.fit_many(T, CUBE, MODEL, threads=2, **OPTIONS)


@pytest.fixture(scope="module")
def cluster(threaded):  # the threads go first, so that the workers find the kernel compiled
    waiting = {"distributed.comm.timeouts.connect": PATIENCE}
    with dask.config.set(waiting), start_cluster(2) as started:
        yield started


@pytest.fixture
def client(cluster, monkeypatch):
    monkeypatch.setattr(running, "_MOST_CURVES", 30)  # forty blocks
    monkeypatch.setattr(on_cluster, "_CONNECTING", PATIENCE)
    with distributed.Client(cluster, set_as_default=False) as connected:
        connected.wait_for_workers(2, timeout=PATIENCE)
        yield connected
        connected.wait_for_workers(2, timeout=PATIENCE)  # one that was ended is being replaced


def assert_same(found, expected):
    assert found.tally == expected.tally
    assert found.tally[pf.Status.OK] > 1000
    for name in expected.values:
        np.testing.assert_array_equal(found.values[name], expected.values[name])
        np.testing.assert_array_equal(found.errors[name], expected.errors[name])
    np.testing.assert_array_equal(found.objective, expected.objective)


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def end_a_worker(cluster, client):
    """Without warning, as a crash would. It is one that this test's own cluster started."""
    nanny = next(iter(cluster.workers.values()))
    address = nanny.worker_address
    assert address in client.nthreads()
    os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    wait_until(lambda: address not in client.nthreads())


def test_both_workers_share_the_command(cluster, client, threaded, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", CUBE)
    np.save("mask.npy", OPTIONS["mask"])
    before = tasks_done(client)
    line = "batch cube.npy --dt 0.2 -n 1 --statistic poisson --binning 1 --mask mask.npy --json"
    assert main([*line.split(), "-o", "maps.npz", "--scheduler", cluster.scheduler_address]) == 0
    assert json.loads(capsys.readouterr().out)["tally"]["OK"] == threaded.tally[pf.Status.OK]
    with np.load("maps.npz") as maps:
        np.testing.assert_array_equal(maps["k1"], threaded.values["k1"])
    assert [count > before[worker] for worker, count in tasks_done(client).items()] == [True, True]


def test_a_dask_array_is_fitted_by_the_workers(client, threaded):
    before = sum(tasks_done(client).values())
    lazy = pf.fit_many(T, da.from_array(CUBE, (10, 15, 48)), MODEL, **OPTIONS)
    assert_same(lazy.compute(scheduler=client), threaded)
    assert sum(tasks_done(client).values()) >= before + 8


def test_a_global_fit_makes_its_maps_on_the_workers(client):
    y = np.random.default_rng(2).poisson(900 * RATES[..., None] * np.exp(-T) + 5)
    expected = pf.fit_many(T, y, MODEL, statistic="poisson", shared=True)
    found = pf.fit_many(T, y, MODEL, statistic="poisson", shared=True, scheduler=client)
    assert_same(found, expected)


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(on_cluster, "__version__", "99")
    with pytest.raises(pf.InputError, match=f"has peelfit {pf.__version__}: install 99"):
        pf.fit_many(T, CUBE, MODEL, scheduler=client)


@pytest.mark.parametrize("fault", [OSError(28, "No space left"), TimeoutError("No space left")])
def test_a_fault_on_a_worker_is_not_called_a_lost_connection(client, fault):
    def fail():
        raise fault

    with pytest.raises(pf.InputError, match=r"a worker could not fit its block: .*No space left"):
        on_cluster._outcome(client, client.submit(fail, pure=False))


def test_a_worker_that_is_ended_midway_costs_nothing(cluster, client, threaded):
    ended_at = []

    def progress(done, total):
        if done >= total / 4 and not ended_at:
            end_a_worker(cluster, client)
            ended_at.append(done / total)

    result = pf.fit_many(T, CUBE, MODEL, scheduler=client, progress=progress, **OPTIONS)
    assert ended_at == [0.25]
    assert_same(result, threaded)


def test_a_dask_array_outlives_a_worker_too(cluster, client, threaded):
    gate = distributed.Event(client=client)

    def hold_back_half(chunk, block_id):
        assert block_id[0] < 2 or distributed.Event(name).wait(PATIENCE)
        return chunk

    name = gate.name
    y = da.from_array(CUBE, (10, 30, 48)).map_blocks(hold_back_half, meta=CUBE[:0])
    lazy = pf.fit_many(T, y, MODEL, **OPTIONS)
    futures = client.compute([lazy.values["k1"], lazy.status])
    wait_until(lambda: any(client.call_stack().values()))
    assert not futures[0].done()
    end_a_worker(cluster, client)
    gate.set()
    rates, status = client.gather(futures)
    np.testing.assert_array_equal(rates, threaded.values["k1"])
    np.testing.assert_array_equal(status, threaded.status)


def test_a_cluster_with_no_worker_is_given_up(monkeypatch):
    monkeypatch.setattr(on_cluster, "_PATIENCE", 0.2)
    with start_cluster(0) as idle, pytest.raises(pf.InputError, match="has had no worker"):
        pf.fit_many(T, CUBE, MODEL, scheduler=idle.scheduler_address)


def test_a_scheduler_that_does_not_answer_is_one_line(monkeypatch):
    monkeypatch.setattr(on_cluster, "_CONNECTING", 0.2)
    with socket.socket() as closed:  # bound, so that the port is nobody else's, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(pf.InputError, match=f"cannot reach a Dask scheduler at {address}"):
            pf.fit_many(T, CUBE, MODEL, scheduler=address)


@pytest.mark.parametrize("address", ["", "nonsense://", "tcp://127.0.0.1", 8786])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(pf.InputError, match="scheduler"):
        pf.fit_many(T, CUBE, MODEL, scheduler=address)


def test_a_missing_distributed_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[cluster\]"'):
        pf.fit_many(T, CUBE, MODEL, scheduler="unused")
