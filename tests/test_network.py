"""A scheduler and two workers on separate hosts, which are network namespaces that the test makes."""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from cluster_tools import gated_command, waiting_workers
from helpers import BIN, assert_same_values, done_in, started, wait_for

import airysweep

pytestmark = pytest.mark.namespaces

SCHEDULER = "10.13.0.1"


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """Three namespaces, with no link to any other network. The first has the bridge that joins them."""
    if not all(map(shutil.which, ("ip", "mount"))):
        pytest.skip("needs the commands ip and mount")
    names = [f"airysweep-{os.getpid()}-{index}" for index in range(3)]
    with contextlib.ExitStack() as stack:
        try:
            for name in names:
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
                ip("-n", name, "link", "set", "lo", "up")
            ip("-n", names[0], "link", "add", "eth0", "type", "bridge")
            for index, name in enumerate(names):
                if index:
                    ip("-n", names[0], "link", "add", f"port{index}", "type", "veth", "peer", "eth0", "netns", name)
                    ip("-n", names[0], "link", "set", f"port{index}", "master", "eth0", "up")
                ip("-n", name, "address", "add", f"10.13.0.{index + 1}/24", "dev", "eth0")
                ip("-n", name, "link", "set", "eth0", "up")
            ip("netns", "exec", names[1], "mount", "-t", "tmpfs", "empty", str(Path.cwd()))  # ends with the command
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces: {error.stderr.decode().strip()}")
        yield names


def on(host, *command, **options):
    """`ip netns exec` also gives the command its own mounts."""
    return started(shutil.which("ip"), "netns", "exec", host, *command, **options)


def test_cutting_a_workers_link_loses_nothing(hosts, clean, tmp_path):
    store = tmp_path / "hidden" / "x.zarr"
    store.parent.mkdir()
    command = [store if word == tmp_path / "x.zarr" else word for word in gated_command(tmp_path)]
    address, quiet = f"tcp://{SCHEDULER}:8786", ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    hiding_the_store = ["sh", "-c", 'mount -t tmpfs empty "$0" && exec "$@"', store.parent]
    with contextlib.ExitStack() as stack:
        stack.enter_context(on(hosts[0], BIN / "dask", "scheduler", "--host", SCHEDULER, *quiet))
        worker = [*hiding_the_store, BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *quiet]
        workers = {stack.enter_context(on(host, *worker)).pid: index for index, host in enumerate(hosts[1:], 1)}
        run = stack.enter_context(
            on(hosts[0], BIN / "airysweep", *command, "--scheduler", address, stderr=subprocess.PIPE)
        )
        wait_for(lambda: run.poll() is not None or (done_in(store) and waiting_workers()), "the first results")
        assert run.poll() is None, run.stderr.read()
        assert store.exists() and not any(Path(f"/proc/{pid}/root{store}").exists() for pid in workers)

        # This worker is inside a batch. With its port off the bridge, packets vanish and neither side is told.
        ip("-n", hosts[0], "link", "set", f"port{workers[waiting_workers()[0]]}", "nomaster")
        Path("gate").touch()
        cut = time.monotonic()
        assert run.wait(600) == 0, run.stderr.read()
        print(f"The run ended {time.monotonic() - cut:.0f} s after the cut.", run.stderr.read())
    assert_same_values(airysweep.open_results(store), clean)
