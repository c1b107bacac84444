"""When nothing finishes, a run says why. It stops only if no worker will continue."""

import contextlib
import functools
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.config
import pytest
from cluster_tools import LOCAL, dask_cluster, halfway, own_cluster, waiting_workers
from distributed import Future, Status, get_worker
from helpers import done_in, small_sweep, started, wait_for

import airysweep
from airysweep.pipeline.execution import watch
from airysweep.pipeline.execution.clusters import Cluster
from airysweep.pipeline.execution.run import ClusterChoice

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _impatient(_isolated, monkeypatch):
    Path("dask_config.yaml").write_text("airysweep.worker-timeout: 2s")
    monkeypatch.setattr(watch, "_SHORTEST_PATIENCE", 2.0)


def all_done(dataset):
    return set(dataset.status.values) == {"done"}


def test_workers_that_are_all_paused_for_memory():
    with (
        dask.config.set({"distributed.worker.memory.pause": 0.001}),
        own_cluster(1, memory_limit="4GiB") as client,
        pytest.raises(airysweep.AirysweepError, match=r"paused every worker for lack of memory: .* of its 4\.00 GiB"),
    ):
        wait_for(lambda: not client.sync(client.scheduler.ncores_running), "the pause")
        airysweep.run(small_sweep(), "x.zarr", client, progress=False)


def test_a_long_scene_is_only_reported_and_a_paused_workers_batches_move(caplog, tmp_path):
    """The first scene on worker 0 pauses it, and lasts until two reports are made."""

    @airysweep.register_scheme("heavy")
    def heavy(scene, channel):
        worker = get_worker()
        if worker.name == 0:
            worker.loop.add_callback(setattr, worker, "status", Status.paused)
            while not (tmp_path / "gate").exists():
                time.sleep(0.05)
        return channel.conj().T

    sweep = small_sweep(range(-60, 0), schemes=["heavy"])
    settings = {"distributed.worker.memory.pause": False, "distributed.scheduler.work-stealing": False}
    with dask.config.set(settings), ThreadPoolExecutor() as pool, own_cluster(2) as client:
        result = pool.submit(airysweep.run, sweep, "x.zarr", client, progress=False)
        try:
            reason = "1 worker is computing (a scene can be slow); 1 worker is paused"
            wait_for(lambda: result.done() or caplog.text.count(reason) >= 2, "two reports")
            assert not result.done(), result.exception()
        finally:
            Path("gate").touch()
        assert all_done(result.result(180))


def test_a_scheduler_that_hands_out_nothing(run, client, monkeypatch):
    monkeypatch.setattr(client, "submit", functools.partial(client.submit, resources={"absent": 1}))
    with pytest.raises(airysweep.AirysweepError, match="given no batch to its idle workers"):
        run(small_sweep())


def test_results_that_never_arrive(run, monkeypatch):
    def never(future, timeout):
        raise TimeoutError

    monkeypatch.setattr(Future, "result", never)
    with pytest.raises(airysweep.AirysweepError, match="scheduler can connect to the workers' ports"):
        run(small_sweep())


def test_a_frozen_worker_is_named_and_a_frozen_scheduler_ends_the_run():
    Path("dask_config.yaml").write_text("airysweep.worker-timeout: 5s\ndistributed.comm.timeouts.connect: 5s")
    with dask_cluster(1) as (scheduler, address), halfway("--scheduler", address) as process:
        os.kill(waiting_workers()[0], signal.SIGSTOP)
        assert any("1 worker does not answer" in line for line in process.stderr)
        scheduler.send_signal(signal.SIGSTOP)
        assert process.wait(180) == 2
        message = process.stderr.read()
    assert "the scheduler has not answered" in message.splitlines()[-1] and "Traceback" not in message
    assert done_in("x.zarr")


def test_a_scene_is_not_blamed_for_three_lost_jobs(tmp_path, monkeypatch):
    """As at a wall time, the worker ends together with its nanny, and another job follows."""

    @airysweep.register_scheme("unlucky")
    def unlucky(scene, channel):
        while not (tmp_path / "gate").exists():
            (tmp_path / f"gate.{os.getpid()}").touch()
            time.sleep(0.05)
        return channel.conj().T

    sweep = small_sweep([-5], schemes=["unlucky"])
    settings = {"distributed.scheduler.allowed-failures": 0}
    with dask.config.set(settings), ThreadPoolExecutor() as pool, own_cluster(0) as client:
        cluster = Cluster(client, 2, lambda: "a job is queued")
        monkeypatch.setattr(ClusterChoice, "connect", lambda *_: contextlib.nullcontext(cluster))
        result = pool.submit(airysweep.run, sweep, "x.zarr", client, progress=False)
        job = ["dask", "worker", client.scheduler.address, "--nthreads", 1, *LOCAL]
        for lost in range(3):
            with started(*job) as nanny:
                wait_for(lambda: result.done() or len(waiting_workers()) > lost, "the scene to start")  # noqa: B023
                os.killpg(nanny.pid, signal.SIGKILL)
        Path("gate").touch()
        with started(*job):
            assert all_done(result.result(180))
