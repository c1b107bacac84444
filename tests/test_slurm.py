"""A real one-node SLURM on loopback, started in a temporary folder."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest
from cluster_tools import halfway, listening_hosts, waiting_workers
from helpers import assert_same_values, done_in, small_sweep, started, wait_for, write_sweep

import airysweep
from airysweep.pipeline.execution import slurm_jobs
from airysweep.pipeline.execution.slurm_queue import SlurmQueue

DAEMONS = {name: shutil.which(name) for name in ("munged", "slurmctld", "slurmd")}
pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        not os.environ.get("REQUIRE_SLURM") and not (all(DAEMONS.values()) and os.geteuid() == 0),
        reason="needs root, and SLURM's daemons: slurmctld, slurmd and munged",
    ),
]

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
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=urgent Nodes=localhost PriorityTier=2 State=UP
"""
RUN = ["run", "range", "--out", "x.zarr", "--cluster", "slurm"]
HOLD = "job-extra-directives: [--hold]"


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
    assert re.search(r"submitted \d+ SLURM job", finish("--cluster", "slurm", "--workers", 2).err)
    assert all_jobs_end()


SHOWS_SETTINGS = """
import os, airysweep, dask.config

@airysweep.register_scheme("settings")
def settings(scene, channel):
    keys = "distributed.worker.memory.target", "distributed.worker.profile.enabled"
    raise ValueError([*map(dask.config.get, keys), os.environ["OWN_LINE"], os.environ.get("MALLOC_TRIM_THRESHOLD_")])
"""


def test_dask_settings_reach_the_workers(cli):
    configure('job-script-prologue: ["export OWN_LINE=3"]')
    with Path("dask_config.yaml").open("a") as file:
        file.write("\ndistributed: {worker: {memory: {target: 0.31}}}")
    Path("settings.py").write_text(SHOWS_SETTINGS)
    sweep = write_sweep("s.yaml", small_sweep([-5], schemes=["settings"]))
    cli("run", sweep, "--out", "x.zarr", "--cluster", "slurm", "--plugin", "settings.py")
    assert "[0.31, False, '3', None]" in airysweep.open_results("x.zarr").error.item() and all_jobs_end()


def test_jobs_are_released_even_after_kill_9():
    configure()
    with halfway("--cluster", "slurm") as process:
        assert printed("squeue", "--noheader", "--format=%T") == "RUNNING"
        process.kill()
        assert all_jobs_end() and done_in("x.zarr")


def test_on_one_machine_the_jobs_listen_on_loopback_only():
    configure()
    with halfway("--cluster", "slurm"):
        [job] = jobs_in("RUNNING")
        pids = [int(line.split()[0]) for line in printed("scontrol", "listpids", job).splitlines()[1:]]
        assert set().union(*(hosts for pid in pids for hosts in listening_hosts(psutil.Process(pid)))) == {"127.0.0.1"}
    assert all_jobs_end()


def test_a_job_that_fits_no_node_gets_advice():
    Path("dask_config.yaml").write_text("jobqueue:\n  slurm: {cores: 999, memory: 2GB}")
    with waiting_run() as process:
        assert "check that cores, memory and walltime" in line_with("partitionconfig", process)
        process.kill()
        assert all_jobs_end()


def jobs_in(state):
    return printed("squeue", "--noheader", "--partition=main", f"--states={state}", "--format=%A").split()


def waiting_run(*options):
    return started("airysweep", *RUN, *options, stderr=subprocess.PIPE)


def line_with(words, process):
    return next(line for line in process.stderr if words in line)


@pytest.fixture
def wrap(monkeypatch, tmp_path):
    """Puts a shell script in front of one of SLURM's commands. In the script, `real` runs the command."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")

    def write(command, script):
        text = f'#!/bin/sh\nreal() {{ {shutil.which(command)} "$@"; }}\n{script}\n'
        (tmp_path / "bin" / command).touch(0o755)
        (tmp_path / "bin" / command).write_text(text)

    return write


@pytest.fixture
def _short_pauses(monkeypatch):
    monkeypatch.setattr(slurm_jobs, "SHORTEST_PAUSE", 0.2)
    monkeypatch.setattr(slurm_jobs, "LONGEST_PAUSE", 0.2)


def assert_finishes(process, clean):
    Path("gate").touch()
    err = process.communicate(timeout=180)[1]
    assert process.returncode == 0, err
    assert_same_values(airysweep.open_results("x.zarr"), clean)
    assert all_jobs_end()
    return err


def test_a_sweep_outlasts_two_wall_times(clean):
    """SLURM itself ends each job, at its next check of the time limits. It checks every 30 s."""
    configure()
    with halfway("--cluster", "slurm") as process:
        for _ in range(2):
            [job], workers = jobs_in("RUNNING"), set(waiting_workers())
            subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+1"], check=True)
            wait_for(lambda job=job: job in jobs_in("TIMEOUT"), "the wall time")
            wait_for(lambda workers=workers: set(waiting_workers()) - workers, "the next job's worker")
        assert assert_finishes(process, clean).count("has ended: timeout") == 2


def test_a_preempted_job_is_replaced_while_another_runs(clean):
    configure()
    with halfway("--cluster", "slurm", "--workers", 2) as process:
        first = set(jobs_in("RUNNING"))
        subprocess.run(["sbatch", "--partition=urgent", "--wrap=true"], check=True)
        wait_for(lambda: set(jobs_in("RUNNING")) - first, "a new job")
        assert len(first & set(jobs_in("RUNNING"))) == 1
        assert "has ended: preempted" in assert_finishes(process, clean)


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_queued_jobs_are_reported_and_released(monkeypatch, stop, code):
    """The nodes have an interface that the login node lacks, and the user's defaults select other jobs."""
    configure(f"{HOLD}, interface: ib9, scheduler-options: {{interface: lo, contact_address: 'tcp://localhost:1'}}")
    with monkeypatch.context() as patch, contextlib.ExitStack() as stack:
        patch.setenv("SQUEUE_PARTITION", "urgent")
        patch.setenv("SCANCEL_PARTITION", "urgent")
        process = stack.enter_context(waiting_run())
        patch.undo()
        assert "1 SLURM job pending" in line_with("jobheld", process)
        script = printed("scontrol", "write", "batch_script", *jobs_in("PENDING"), "-")
        assert "--interface ib9" in script and " tcp://localhost:1 " in script
        process.send_signal(stop)
        assert process.wait(60) == code and "run the same command again" in process.stderr.read()
    assert all_jobs_end()


def test_kill_9_during_submission_leaves_no_job(wrap):
    """The second sbatch reaches SLURM only after the client has died, and the first scancel fails."""
    configure(HOLD)
    wrap(
        "sbatch",
        """script=$(cat)
        if [ -e first ]; then touch second; until [ -e killed ]; do sleep 0.1; done; sleep 1; fi
        echo "$script" | real "$@" >> first; tail -1 first""",
    )
    wrap("scancel", 'mkdir refused && exit 1; real "$@"')
    with waiting_run("--workers", 3) as process:
        wait_for(Path("second").exists, "the second submission")
        process.kill()
        process.wait()
    Path("killed").touch()
    wait_for(lambda: len(Path("first").read_text().split()) == 2, "the second job")
    assert all_jobs_end() and set(Path("first").read_text().split()) <= set(jobs_in("CANCELLED"))


def test_an_outage_keeps_the_jobs_and_a_cancelled_job_is_not_replaced(wrap):
    """The first sbatch also reports a timeout, although SLURM has accepted its job."""
    configure(HOLD)
    Path("dask_config.yaml").write_text(Path("dask_config.yaml").read_text() + "\nairysweep: {worker-timeout: 0.5s}")
    wrap("sbatch", 'real "$@" >> jobs; echo "Socket timed out on send/recv operation" >&2; exit 1')
    wrap("squeue", 'if [ -e down ]; then echo >> down; echo "Unable to contact" >&2; exit 1; fi; real "$@"')
    with waiting_run() as process:
        line_with("jobheld", process)
        Path("down").touch()
        line_with("waiting for workers: squeue failed: Unable to contact", process)
        wait_for(lambda: len(Path("down").read_text()) >= 2, "another call of squeue")
        Path("down").unlink()
        assert process.poll() is None and jobs_in("PENDING") == Path("jobs").read_text().split()
        subprocess.run(["scancel", *jobs_in("PENDING")], check=True)
        assert "they were cancelled" in process.stderr.read() and process.wait() == 2
    assert len(Path("jobs").read_text().split()) == 1


@pytest.mark.usefixtures("_short_pauses")
def test_an_endless_outage_is_an_error(refused, wrap, monkeypatch):
    configure()
    monkeypatch.setattr(slurm_jobs, "LONGEST_OUTAGE", 0.5)
    wrap("squeue", "echo 'Unable to contact' >&2; exit 1")
    assert "SLURM has failed for 0.5 s: squeue failed: Unable to contact" in refused(*RUN)


@pytest.mark.usefixtures("_short_pauses")
@pytest.mark.parametrize("logs", ["", "log-directory: logs"])
def test_jobs_that_keep_dying_stop_the_run_with_their_log(refused, logs):
    configure(f"job-script-prologue: ['echo no module in $SLURM_JOB_ID >&2', exit 1], {logs}")
    message = refused(*RUN)
    assert re.search(r"5 SLURM jobs in a row .* job (\d+): failed.* ends with:\s+no module in \1$", message), message
    assert len(re.findall(r"submitted \d+ SLURM job", message)) == 5


def test_a_limit_on_jobs_is_a_warning_and_waiting_does_not_call_squeue(wrap, monkeypatch, caplog):
    monkeypatch.setattr(slurm_jobs, "SHORTEST_PAUSE", 3600)
    wrap("sbatch", 'mkdir first 2>/dev/null || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }; real --hold "$@"')
    wrap("squeue", 'case "$*" in *--name=limited*) echo >> calls;; esac; real "$@"')
    with (
        contextlib.closing(SlurmQueue("limited")) as queue,
        slurm_jobs.JobKeeper(queue, "#!/bin/sh\ntrue", 2, slurm_jobs.Activity(None)) as keeper,
    ):
        wait_for(lambda: "pending" in keeper.queued(), "the first job")
        assert {keeper.queued() for _ in range(100)} == {"1 SLURM job pending"}
    assert Path("calls").read_text() == "\n" and "QOSMaxSubmitJobPerUserLimit" in caplog.text
    assert all_jobs_end()


def test_a_refused_job_stops_the_run(refused):
    configure("queue: absent")
    assert "nvalid partition" in refused(*RUN)
