"""A cluster of SLURM jobs, through dask-jobqueue."""

import collections
import contextlib
import logging
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

import dask.config
from distributed import Client, Security, Status

from ...scenes.errors import InputError
from .clusters import LOOPBACK, Cluster, ClusterError, close_quietly, cluster_errors
from .settings import FILE_NAME, Settings

_log = logging.getLogger("airysweep")


def _network_options() -> dict[str, Any]:
    """Loopback, unless the configuration names a host or an interface."""
    scheduler = dict(dask.config.get("jobqueue.slurm.scheduler-options", None) or {})
    scheduler = {key.replace("-", "_"): value for key, value in scheduler.items()}
    arguments = list(dask.config.get("jobqueue.slurm.worker-extra-args", None) or [])
    interface = scheduler.get("interface") or dask.config.get("jobqueue.slurm.interface", None)
    if not interface and "host" not in scheduler:
        _log.warning("the scheduler listens on loopback; for jobs on other nodes set jobqueue.slurm.interface")
        scheduler["host"] = LOOPBACK
    local = scheduler.get("host", "").partition(":")[0] in (LOOPBACK, "localhost")
    if local and not interface and not any("--host" in str(argument) for argument in arguments):
        arguments += ["--host", LOOPBACK]
    security = Security()
    return {
        "scheduler_options": {"dashboard_address": f"{LOOPBACK}:0", "dashboard": False} | scheduler,
        "worker_extra_args": ["--no-dashboard", *arguments],
        "security": security if security.require_encryption else None,
    }


def _queue_state(jobs: list[str]) -> str | None:
    listing = subprocess.run(
        ["squeue", "--noheader", "--format=%T (%r)", f"--jobs={','.join(jobs)}"], capture_output=True, text=True
    )
    states = collections.Counter(listing.stdout.replace(" (None)", "").lower().splitlines())
    if not states and (listing.returncode == 0 or "Invalid job id" in listing.stderr):
        raise ClusterError(f"the SLURM jobs {', '.join(jobs)} have ended, leaving no worker; see their logs")
    return ", ".join(f"{count} SLURM job(s) {state}" for state, count in states.items()) or None


async def _submit(cluster: Any, workers: int) -> None:
    """`scale` only schedules the submissions, and hides their errors unless they are awaited at once."""
    cluster.scale(workers)
    await cluster._correct_state()


def _close(cluster: Any) -> None:
    for job in cluster.workers.values():
        job.status = Status.closing  # Dask asserts this status for each remaining job, but never sets it
    close_quietly(cluster)


@contextlib.contextmanager
def slurm_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError("a SLURM cluster needs dask-jobqueue: pip install dask-jobqueue") from None
    if not shutil.which("sbatch"):
        raise InputError("there is no sbatch on the PATH; run this on a SLURM login node")
    if not all(dask.config.get(f"jobqueue.slurm.{key}", None) for key in ("cores", "memory")):
        raise InputError(f"set jobqueue.slurm.cores and jobqueue.slurm.memory in {FILE_NAME}")
    with contextlib.ExitStack() as stack:
        # dask-jobqueue sets its defaults on the first import only. They are removed when that run ends.
        defaults = dask.config.merge(*dask.config.defaults)["jobqueue"]
        stack.enter_context(dask.config.set(jobqueue=dask.config.merge(defaults, dask.config.get("jobqueue"))))
        # This cancels the jobs when its input closes, which happens on any exit of this process, even kill -9.
        canceller = stack.enter_context(
            subprocess.Popen(["xargs", "-r", "scancel", "--quiet"], stdin=subprocess.PIPE, start_new_session=True)
        )
        with cluster_errors("start the SLURM cluster"):
            processes = dask.config.get("jobqueue.slurm.processes", None) or dask.config.get("jobqueue.slurm.cores")
            cluster = SLURMCluster(processes=processes, **_network_options())
            stack.callback(_close, cluster)
            cluster.sync(_submit, cluster, workers or processes)
            jobs = [job.job_id for job in cluster.workers.values()]
            assert canceller.stdin is not None
            canceller.stdin.write(" ".join(jobs).encode())
            canceller.stdin.flush()
            client = Client(cluster, set_as_default=False)
            stack.callback(close_quietly, client)
        _log.info("submitted SLURM job(s) %s", ", ".join(jobs))
        yield Cluster(client, settings.worker_timeout, lambda: _queue_state(jobs))
