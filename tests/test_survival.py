"""Whatever is killed or stopped, the same command ends with the values of a clean run."""

import json
import os
import pickle
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from cluster_tools import dask_cluster, gated_command, halfway, listening_hosts, waiting_workers
from helpers import assert_same_values, done_in, small_sweep, wait_for, write_sweep
from sizes import only_in_full, sizes

import airysweep
from airysweep.pipeline.execution.batch import Batch, score_batch
from airysweep.scenes.sweep import definition_of

pytestmark = pytest.mark.slow


def alive(processes):
    return [p for p in processes if psutil.pid_exists(p.pid) and p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize(
    ("stop", "code"), [(signal.SIGINT, 130), only_in_full(signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_stopping_the_client(cli, finish, stop, code):
    with halfway() as process:
        children, stored = psutil.Process(process.pid).children(recursive=True), done_in("x.zarr")
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # a terminal signals the group
        assert process.wait(60) == code
        wait_for(lambda: not alive(children), "the workers to end")
        if code > 0:
            message = process.stderr.read()
            assert "run the same command again" in message and "Traceback" not in message
    [row] = json.loads(cli("status", "x.zarr", "--format", "json").out)
    assert row["state"] == "stopped" and stored <= row["done"] == 240 - row["pending"] < 240
    assert f"240 scenes, {row['pending']} to compute" in finish().err


def test_a_running_store_can_be_read_but_not_written(cli, refused, clean):
    with halfway() as process:
        assert "running" in cli("status", "x.zarr").out
        [row] = json.loads(cli("summary", "x.zarr", "--format", "json").out)
        assert row["pending"] >= 20 and row["outage"] == 0
        assert row["advantage"] + row["equivalent"] + row["pending"] == 240
        assert "pending" in cli("query", "x.zarr", "--where", "scene == 239", "--columns", "outcome").out
        for command in ("report", "plot"):
            assert cli(command, "x.zarr").code == 0
        assert "another run is writing" in refused(*gated_command(Path.cwd()))
        Path("gate").touch()
        assert process.wait(60) == 0
    assert_same_values(airysweep.open_results("x.zarr"), clean)


def test_a_default_run_listens_on_loopback_only_and_outlives_a_worker(clean):
    with halfway() as process:
        hosts = list(filter(None, listening_hosts(process)))
        assert len(hosts) >= 2 and set().union(*hosts) == {"127.0.0.1"}
        [victim] = [p for p in psutil.Process(process.pid).children(recursive=True) if p.pid == waiting_workers()[0]]
        victim.kill()
        Path("gate").touch()
        assert process.wait(120) == 0
    assert_same_values(airysweep.open_results("x.zarr"), clean)


def test_killing_the_scheduler(finish):
    Path("dask_config.yaml").write_text("distributed.comm.timeouts.connect: 3s")
    with dask_cluster(2) as (scheduler, address), halfway("--scheduler", address) as process:
        scheduler.kill()
        assert process.wait(120) == 2
        message = process.stderr.read()
        assert "scheduler" in message.splitlines()[-1] and "Traceback" not in message
    assert done_in("x.zarr")
    finish()


def test_a_long_batch_gives_the_bits_of_its_scenes_alone():
    table = definition_of(airysweep.Sweep(**small_sweep(np.linspace(-20, 20, 401).tolist()))).table
    batch = Batch(table, ["focusing", "airy"], 2, pickle.dumps({}))
    whole = score_batch(batch).values
    for row in (0, 13, 191, 192, 400):
        for name, own in score_batch(batch._replace(table=table.take(np.array([row])))).values.items():
            np.testing.assert_array_equal(own[0], whole[name][row], name)


@pytest.mark.parametrize("batch_time", ["1ms", "60s"])
def test_values_do_not_depend_on_batches_or_workers(finish, batch_time):
    Path("dask_config.yaml").write_text(f"airysweep: {{batch-time: {batch_time}}}")
    assert "240 to compute" in finish().err


DYING = """
import os, airysweep

@airysweep.register_scheme("dying")
def dying(scene, channel):
    if os.path.exists("die"):
        if not os.path.exists("always"):
            os.remove("die")
        os._exit(1)
    return channel.conj().T
"""


@sizes("kills_always", False, True)
def test_an_export_outlives_a_worker_but_not_a_scene_that_always_kills(cli, refused, kills_always):
    Path("dying.py").write_text(DYING)
    options = ["--plugin", "dying.py", "--workers", 1]
    assert cli("run", write_sweep("s.yaml", small_sweep(schemes=["dying"])), "--out", "x.zarr", *options).code == 0
    export = ["channels", "x.zarr", "--scheme", "dying", *options, "--out"]
    Path("die").touch()
    assert cli(*export, "h.npz").code == 0 and not Path("die").exists()
    with np.load("h.npz") as arrays:
        np.testing.assert_array_equal(arrays["sum_rate"], airysweep.open_results("x.zarr").sum_rate[:, 0])
    if kills_always:
        Path("die").touch()
        Path("always").touch()
        assert "5 times on the same scenes" in refused(*export, "never.npz") and not Path("never.npz").exists()
