"""A real one-node SLURM on loopback, started in a temporary folder."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from cluster_tools import halfway
from helpers import done_in, started, wait_for

DAEMONS = {name: shutil.which(name) for name in ("munged", "slurmctld", "slurmd")}
pytestmark = pytest.mark.skipif(
    not os.environ.get("REQUIRE_SLURM") and not (all(DAEMONS.values()) and os.geteuid() == 0),
    reason="needs root, and SLURM's daemons: slurmctld, slurmd and munged",
)

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/c.pid
SlurmdPidFile={folder}/d.pid
ReturnToService=2
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
"""


def printed(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def _slurm():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(1024))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, ports=[free_port(), free_port()]))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        stack.enter_context(
            started(DAEMONS["munged"], "--foreground", "--force", f"--socket={folder}/munge.sock", *files)
        )
        wait_for((folder / "munge.sock").exists, "munged")
        stack.enter_context(started(DAEMONS["slurmctld"], "-D"))
        stack.enter_context(started(DAEMONS["slurmd"], "-D", "-N", "localhost"))
        wait_for(lambda: printed("sinfo", "--noheader", "--format=%T") == "idle", "the node")
        yield


def configure(more=""):
    Path("dask_config.yaml").write_text(f"jobqueue:\n  slurm: {{cores: 1, memory: 2GB, {more}}}")


def all_jobs_end():
    return wait_for(lambda: not printed("squeue", "--noheader"), "the jobs to be released")


def test_a_sweep_gives_the_local_result(finish):
    configure()
    assert "submitted SLURM job(s)" in finish("--cluster", "slurm", "--workers", 2).err
    assert all_jobs_end()


def test_jobs_are_released_even_after_kill_9():
    configure()
    with halfway("--cluster", "slurm") as process:
        assert printed("squeue", "--noheader", "--format=%T") == "RUNNING"
        process.kill()
        assert all_jobs_end() and done_in("x.zarr")


def test_queued_jobs_are_reported_and_released():
    configure("job-extra-directives: [--hold]")
    with started(
        "airysweep", "run", "range", "--out", "x.zarr", "--cluster", "slurm", stderr=subprocess.PIPE
    ) as process:
        assert "1 SLURM job(s) pending" in next(line for line in process.stderr if "waiting" in line)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert all_jobs_end()


@pytest.mark.parametrize(
    ("more", "words"), [("queue: absent", "nvalid partition"), ("job-script-prologue: [exit 1]", "have ended")]
)
def test_jobs_that_cannot_run(refused, more, words):
    configure(more)
    assert words in refused("run", "range", "--out", "x.zarr", "--cluster", "slurm")
