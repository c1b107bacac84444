"""This module runs a Dask cluster on SLURM. dask-jobqueue starts the scheduler and writes the job script.

We submit that script ourselves (slurm_queue.py says why), and slurm_jobs.py replaces the jobs that end.
"""

import contextlib
import logging
import math
import shutil
import signal
from collections.abc import Iterator
from typing import Any

import dask.config
from distributed import Client, Security

from airysweep.scenes.errors import InputError

from .clusters import LOOPBACK, Cluster, close_quietly, cluster_errors
from .settings import FILE_NAME, Settings
from .slurm_jobs import WORKER_NAME, Activity, JobKeeper
from .slurm_queue import SlurmQueue

_log = logging.getLogger("airysweep")


def _slurm_setting(key: str) -> Any:
    """Return the setting `key` under jobqueue.slurm, or None if it is not set."""
    return dask.config.get(f"jobqueue.slurm.{key}", None)


def _network_options() -> dict[str, Any]:
    """Return the network arguments of `SLURMCluster`. All listens on loopback, unless a host or an interface is set."""
    given_options = dict(_slurm_setting("scheduler-options") or {})
    scheduler = {key.replace("-", "_"): value for key, value in given_options.items()}
    arguments = list(_slurm_setting("worker-extra-args") or [])
    interface = scheduler.get("interface") or _slurm_setting("interface")
    if not interface and "host" not in scheduler:
        _log.warning("the scheduler listens on loopback; for jobs on other nodes set jobqueue.slurm.interface")
        scheduler["host"] = LOOPBACK
    is_local = scheduler.get("host", "").partition(":")[0] in (LOOPBACK, "localhost")
    if is_local and not interface and not any("--host" in str(argument) for argument in arguments):
        arguments += ["--host", LOOPBACK]
    if not any("--dashboard-address" in str(argument) for argument in arguments):
        # Without this, even a worker that has no dashboard serves HTTP on all interfaces.
        arguments += ["--dashboard-address", f"{LOOPBACK}:0"]
    security = Security()
    return {
        "scheduler_options": {"dashboard_address": f"{LOOPBACK}:0", "dashboard": False} | scheduler,
        "worker_extra_args": ["--no-dashboard", *arguments, "--name", WORKER_NAME],
        "security": security if security.require_encryption else None,
    }


def _prologue(settings: Settings) -> list[str]:
    """Return the first lines of the job script: the user's own, and one that gives the workers our Dask settings.

    That line sets the variable by which Dask passes settings on. It omits the TLS files of the client and the
    scheduler.
    """
    private = ("jobqueue.", "distributed.comm.tls.client.", "distributed.comm.tls.scheduler.")
    shared = {key: value for key, value in settings.dask.items() if not key.startswith(private)}
    users_lines = _slurm_setting("job-script-prologue") or _slurm_setting("env-extra") or []
    return [*users_lines, f"export DASK_INTERNAL_INHERIT_CONFIG={dask.config.serialize(shared)}"]


def _job_script(cluster: Any) -> str:
    """Return the job script of a `SLURMCluster`, with the address by which the nodes reach the scheduler.

    dask-jobqueue's own script ignores the scheduler's option `contact_address`, which gives that address.
    """
    address = cluster.scheduler.address
    return str(cluster.job_script()).replace(address, cluster.scheduler.contact_address or address)


def _cluster_class() -> Any:
    """Import and return dask-jobqueue's `SLURMCluster`.

    That import makes Ctrl-C exit with code 0, as if the run had finished. So the earlier signal handler is restored.
    """
    handler = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError("a SLURM cluster needs dask-jobqueue: pip install dask-jobqueue") from None
    except SystemExit:  # Ctrl-C was pressed during the import.
        raise KeyboardInterrupt from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)
    return SLURMCluster


@contextlib.contextmanager
def slurm_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    """Run a scheduler here and its workers in SLURM jobs, for the duration of the block.

    There are enough jobs for `workers` processes, and by default there is one job. All are cancelled at the end.
    """
    cluster_class = _cluster_class()
    for command in ("sbatch", "squeue", "scancel"):
        if not shutil.which(command):
            raise InputError(f"there is no {command} on the PATH; run this on a SLURM login node")
    if not (_slurm_setting("cores") and _slurm_setting("memory")):
        raise InputError(f"set jobqueue.slurm.cores and jobqueue.slurm.memory in {FILE_NAME}")
    with contextlib.ExitStack() as stack:
        # dask-jobqueue sets its defaults on the first import only. They are removed when that run ends.
        defaults = dask.config.merge(*dask.config.defaults)["jobqueue"]
        stack.enter_context(dask.config.set(jobqueue=dask.config.merge(defaults, dask.config.get("jobqueue"))))
        with cluster_errors("start the SLURM cluster with the settings under jobqueue.slurm"):
            processes = _slurm_setting("processes") or _slurm_setting("cores")
            cluster = cluster_class(processes=processes, job_script_prologue=_prologue(settings), **_network_options())
            stack.callback(close_quietly, cluster)
            activity = Activity(cluster.scheduler)
            cluster.scheduler.add_plugin(activity)
            client = Client(cluster, set_as_default=False)
            stack.callback(close_quietly, client)
            queue = stack.enter_context(contextlib.closing(SlurmQueue(str(cluster.job_name or "dask-worker"))))
            jobs = math.ceil((workers or processes) / processes)
            keeper = stack.enter_context(JobKeeper(queue, _job_script(cluster), jobs, activity))
        yield Cluster(client, settings.worker_timeout, keeper.queued)
