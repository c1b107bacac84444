"""Starting or reaching a Dask cluster, and making sure that it can do the work."""

import contextlib
import json
import logging
import multiprocessing.resource_tracker
import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config
import dask.system
from distributed import Client, LocalCluster

from ...scenes.errors import AirysweepError, InputError
from .settings import Settings

_log = logging.getLogger("airysweep")

LOOPBACK = "127.0.0.1"


class ClusterError(AirysweepError):
    """The cluster cannot be reached, cannot run our tasks, or has stopped."""


@dataclass
class Cluster:
    client: Client
    timeout: float  # [s] without any worker
    queued: Callable[[], str | None] = lambda: None  # why workers are still to be expected

    def threads(self) -> int:
        """How many batches can run at once; 0 if no worker is connected."""
        try:
            if self.client.status == "running":
                return sum(self.client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):  # Dask raises the last when `scheduler` is None
            pass
        raise ClusterError("the connection to the scheduler was lost")

    def await_workers(self) -> int:
        """The number of threads, once there are any."""
        deadline, logged = time.monotonic() + self.timeout, None
        while not (threads := self.threads()):
            reason = self.queued()
            if reason:
                deadline = time.monotonic() + self.timeout
            elif time.monotonic() > deadline:
                raise ClusterError(
                    f"the scheduler has had no workers for {self.timeout:g} s; start some, or raise "
                    "airysweep.worker-timeout in dask_config.yaml"
                )
            if reason != logged and reason:
                _log.info("waiting for workers: %s", logged := reason)
            time.sleep(2 if reason else 0.1)
        return threads


@contextlib.contextmanager
def cluster_errors(doing: str) -> Iterator[None]:
    """Dask reports a bad address, certificate or setting by many kinds of exception."""
    try:
        yield
    except AirysweepError:
        raise
    except Exception as error:
        cause = f" ({error.__cause__})" if error.__cause__ else ""
        raise ClusterError(f"cannot {doing}: {error or type(error).__name__}{cause}") from None


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each lost worker or connection; we report those ourselves."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    if not (dask.config.get("logging", None) or dask.config.get("distributed.logging", None)):
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Stop spawned processes from importing the user's script, which may have no `__main__` guard."""
    names = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {key: names[key] for key in ("__spec__", "__file__") if key in names}
    names.update(dict.fromkeys(saved))
    try:
        yield
    finally:
        names.update(saved)


@contextlib.contextmanager
def _sigint_blocked() -> Iterator[None]:
    """Processes started in this block do not receive Ctrl-C, which a terminal sends to the whole process group."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # on its first call, this clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def local_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(_main_hidden())
        with _sigint_blocked(), cluster_errors("start the local cluster"):
            cluster = LocalCluster(
                n_workers=workers or dask.system.CPU_COUNT,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",  # its HTTP server starts even without a dashboard
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL + 1,
            )
            stack.callback(close_quietly, cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(close_quietly, client)
        yield Cluster(client, settings.worker_timeout)


def close_quietly(resource: Any) -> None:
    """Close a client or a cluster. The results are already stored, so a timeout or a lost connection is ignored."""
    with contextlib.suppress(OSError, RuntimeError):
        resource.close(timeout=10)


def _address_in(file: Path, timeout: float) -> str:
    """Read the scheduler's address from its file, with a timeout. Dask itself has none."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                state = "names no scheduler" if file.exists() else "does not exist"
                raise InputError(f"the scheduler file {file} {state}, after waiting {timeout:g} s") from None
            time.sleep(0.2)


@contextlib.contextmanager
def existing_cluster(address: str | None, file: Path | None, settings: Settings) -> Iterator[Cluster]:
    if file:
        address = _address_in(file, min(settings.worker_timeout, 15))
    with cluster_errors(f"reach the scheduler at {address}"):
        client = Client(address, set_as_default=False)
    try:
        yield Cluster(client, settings.worker_timeout)
    finally:
        close_quietly(client)
