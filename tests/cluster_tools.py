"""Real Dask processes on loopback, and a sweep that stops halfway until a test lets it go on."""

import contextlib
import json
import subprocess
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, LocalCluster
from helpers import done_in, small_sweep, started, wait_for, write_sweep

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SWEEP = small_sweep(np.linspace(-12, 0, 240).tolist(), schemes=["focusing", "airy", "gated"])
PLUGIN = """
import os, time, airysweep

@airysweep.register_scheme("gated")
def gated(scene, channel):
    while scene.users[0].x > -scene.wavelength and not os.path.exists({gate!r}):
        open({gate!r} + f".{{os.getpid()}}", "w").close()
        time.sleep(0.05)
    return channel.conj().T
"""


def gated_command(folder):
    """The arguments that run SWEEP into folder/x.zarr. Its last scenes wait for the file folder/gate."""
    (folder / "gated.py").write_text(PLUGIN.format(gate=str(folder / "gate")))
    return ["run", write_sweep(folder / "s.yaml", SWEEP), "--out", folder / "x.zarr", "--plugin", folder / "gated.py"]


@contextlib.contextmanager
def halfway(*options):
    """A run in the working folder that has stored some scenes, and has a worker waiting at the gate."""
    with started("airysweep", *gated_command(Path.cwd()), *options, stderr=subprocess.PIPE) as process:
        wait_for(lambda: process.poll() is not None or (done_in("x.zarr") and waiting_workers()), "the first results")
        assert process.poll() is None, process.stderr.read()
        yield process


def listening_hosts(process):
    """For a process, and then for each of its descendants, the addresses on which it listens."""
    family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    return [{c.laddr.ip for c in member.net_connections() if c.status == psutil.CONN_LISTEN} for member in family]


def waiting_workers():
    return [int(path.suffix[1:]) for path in Path().glob("gate.*")]


@contextlib.contextmanager
def dask_cluster(workers, options=(), protocol="tcp", **worker_settings):
    """A scheduler and workers, each in a folder of its own. Gives the scheduler's process and address."""
    file = Path("scheduler.json").resolve()
    with contextlib.ExitStack() as stack:

        def start(name, *arguments, **settings):
            Path(name).mkdir()
            return stack.enter_context(started("dask", *arguments, *LOCAL, *options, cwd=name, **settings))

        scheduler = start("scheduler", "scheduler", "--port", 0, "--protocol", protocol, "--scheduler-file", file)
        address = json.loads(wait_for(lambda: file.exists() and file.read_text(), "the scheduler"))["address"]
        for index in range(workers):
            start(f"worker{index}", "worker", address, "--nthreads", 1 + index, "--no-nanny", **worker_settings)
        yield scheduler, address


@contextlib.contextmanager
def own_cluster(workers, **options):
    """The client of a new cluster, which a test may harm."""
    options |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
