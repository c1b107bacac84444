"""A cluster of SLURM jobs. dask-jobqueue starts the scheduler and writes the job script, and we submit it."""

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
    if not any("--dashboard-address" in str(argument) for argument in arguments):
        arguments += ["--dashboard-address", f"{LOOPBACK}:0"]  # else even a worker with no dashboard serves HTTP to all
    security = Security()
    return {
        "scheduler_options": {"dashboard_address": f"{LOOPBACK}:0", "dashboard": False} | scheduler,
        "worker_extra_args": ["--no-dashboard", *arguments, "--name", WORKER_NAME],
        "security": security if security.require_encryption else None,
    }


def _prologue(settings: Settings) -> list[str]:
    """The job's first lines. They give its workers the Dask settings, in the variable by which Dask passes them on."""
    private = ("jobqueue.", "distributed.comm.tls.client.", "distributed.comm.tls.scheduler.")
    shared = {key: value for key, value in settings.dask.items() if not key.startswith(private)}
    own = dask.config.get("jobqueue.slurm.job-script-prologue", None) or dask.config.get(
        "jobqueue.slurm.env-extra", None
    )
    return [*(own or ()), f"export DASK_INTERNAL_INHERIT_CONFIG={dask.config.serialize(shared)}"]


def _job_script(cluster: Any) -> str:
    """`job_script` ignores the scheduler's option `contact_address`, the address by which the nodes reach it."""
    address = cluster.scheduler.address
    return str(cluster.job_script()).replace(address, cluster.scheduler.contact_address or address)


def _cluster_class() -> Any:
    """Importing dask-jobqueue makes Ctrl-C exit with code 0, as if the run had finished. That is undone here."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError("a SLURM cluster needs dask-jobqueue: pip install dask-jobqueue") from None
    except SystemExit:  # Ctrl-C during the import
        raise KeyboardInterrupt from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)
    return SLURMCluster


@contextlib.contextmanager
def slurm_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    cluster_class = _cluster_class()
    for command in ("sbatch", "squeue", "scancel"):
        if not shutil.which(command):
            raise InputError(f"there is no {command} on the PATH; run this on a SLURM login node")
    if not all(dask.config.get(f"jobqueue.slurm.{key}", None) for key in ("cores", "memory")):
        raise InputError(f"set jobqueue.slurm.cores and jobqueue.slurm.memory in {FILE_NAME}")
    with contextlib.ExitStack() as stack:
        # dask-jobqueue sets its defaults on the first import only. They are removed when that run ends.
        defaults = dask.config.merge(*dask.config.defaults)["jobqueue"]
        stack.enter_context(dask.config.set(jobqueue=dask.config.merge(defaults, dask.config.get("jobqueue"))))
        with cluster_errors("start the SLURM cluster with the settings under jobqueue.slurm"):
            processes = dask.config.get("jobqueue.slurm.processes", None) or dask.config.get("jobqueue.slurm.cores")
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
