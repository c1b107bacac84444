"""This module starts a local Dask cluster or connects to an existing one. slurm.py starts a cluster on SLURM.

Each gives a `Cluster`, whose requests have time limits, and whose failures become messages for the user.
"""

import contextlib
import functools
import logging
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
import dask.system
from distributed import Client, Future, KilledWorker, LocalCluster

from airysweep.scenes.errors import AirysweepError

from ..physics.compiled.compiling import compiled_within
from .address import address_in, connect_timeout, require_scheduler
from .processes import sigint_blocked, variables_restored
from .settings import Settings

_log = logging.getLogger("airysweep")

LOOPBACK = "127.0.0.1"
LONGEST_SILENCE = 600.0  # [s] between two messages during a wait
_SHORT_WAIT = 10.0  # [s] for a request whose answer we can do without
_FIRST_NOTICE = 5.0  # [s] until a wait for workers is first logged
# These are the pauses [s] between two looks for workers. Those of a queued SLURM job are in no hurry.
_PAUSE = 0.1
_PAUSE_WHILE_QUEUED = 2.0
_LONGEST_WAIT_FOR_FILE = 15  # [s] for a scheduler file to appear
_NO_LOGGING = logging.CRITICAL + 1
# A client that has lost its scheduler raises one of these. It is the last one if `client.scheduler` has become None.
_CONNECTION_ERRORS = (OSError, RuntimeError, AttributeError)
_LOST = "the connection to the scheduler was lost"


class ClusterError(AirysweepError):
    """This error says that the cluster cannot be reached, cannot run our tasks, or has stopped."""


class Worker(NamedTuple):
    """This record holds what the scheduler last heard from a worker."""

    address: str
    nanny: str | None  # the address of the process that restarts it
    threads: int
    paused: bool  # It lacks memory, so it finishes the task that it has started, and starts no other.
    computing: bool
    heartbeat: float  # [s] on the scheduler's clock
    memory: int  # [bytes]
    memory_limit: int


@dataclass
class Cluster:
    """This class wraps a Dask client, so that a lost or silent scheduler gives an error and not an endless wait."""

    client: Client
    timeout: float  # [s] for which we wait without any worker
    queued: Callable[[], str | None] = lambda: None  # It says why workers are still to be expected, if they are.
    _shared: dict[str, str] = field(default_factory=dict)  # by text, its key on the scheduler

    def _answer_timeout(self) -> float:
        """Return how long we wait for an answer from the scheduler [s]."""
        return max(self.timeout, connect_timeout())

    def within_timeout(self, request: Callable[[], Any]) -> Any:
        """Make a call of the client and return its answer, or raise a `TimeoutError`.

        Dask sets no limit on such calls.
        """
        return self.client.sync(request, callback_timeout=self._answer_timeout())

    def _ask(self, request: Callable[[], Any]) -> Any:
        """Make a call of the client and return its answer. Raise a `ClusterError` after two timeouts or a lost
        connection.
        """
        silence = f"the scheduler has not answered for {self._answer_timeout():g} s"
        for is_last_try in (False, True):
            if self.client.status != "running":
                break
            try:
                return self.within_timeout(request)
            except TimeoutError:
                if is_last_try:
                    raise ClusterError(f"{silence}, twice; it is stopped or overloaded") from None
                _log.warning("%s; asking again", silence)
            except _CONNECTION_ERRORS:
                break
        raise ClusterError(_LOST)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """Submit a call of `function` as a task.

        Each task gets a new key, so that Dask never reuses an earlier result.
        """
        try:
            return self.client.submit(function, *arguments, key=f"airysweep-{uuid.uuid4().hex}")
        except Exception:  # A closed client raises a plain Exception.
            if self.client.status != "running":
                raise ClusterError(_LOST) from None
            raise

    def share(self, text: str) -> str:
        """Put a text on the scheduler, once, and return the key by which workers can fetch it."""
        if text not in self._shared:
            key = f"airysweep-{uuid.uuid4().hex}"
            self._ask(lambda: self.client.set_metadata(key, text))
            self._shared[text] = key
        return self._shared[text]

    def unshare(self) -> None:
        """Remove the shared texts from the scheduler, which may outlive many runs. Keys cannot be deleted, so they are
        emptied.
        """
        with contextlib.suppress(TimeoutError, *_CONNECTION_ERRORS):
            while self._shared and self.client.status == "running":
                _, key = self._shared.popitem()
                self.within_timeout(functools.partial(self.client.set_metadata, key, None))

    def workers(self) -> list[Worker]:
        """Return the workers that are running or paused."""
        scheduler: Any = self.client.scheduler
        connected = self._ask(lambda: scheduler.identity(n_workers=-1))["workers"]
        running = self._ask(lambda: scheduler.ncores_running())
        return [
            Worker(
                address,
                nanny=info["nanny"],
                threads=info["nthreads"],
                paused=address not in running,
                computing=bool(info["metrics"].get("task_counts", {}).get("executing")),
                heartbeat=info["last_seen"],
                memory=info["metrics"].get("memory", 0),
                memory_limit=info["memory_limit"] or 0,
            )
            for address, info in connected.items()
            if address in running or info.get("status", "paused") == "paused"
        ]

    def has_compiled_within(self, seconds: float) -> bool:
        """Return whether any worker has been compiling in the last `seconds`. Return False if they do not answer in
        time.
        """
        with contextlib.suppress(TimeoutError, *_CONNECTION_ERRORS):
            ask = functools.partial(self.client.run, compiled_within, seconds, on_error="ignore")
            return any(self.client.sync(ask, callback_timeout=_SHORT_WAIT).values())
        return False

    def tasks_on(self, addresses: list[str]) -> set[str]:
        """Return the keys of the unfinished tasks that the workers at these addresses hold."""
        held = self._ask(self.client.processing)
        return {key for address in addresses for key in held.get(address, ())}

    def await_workers(self) -> list[Worker]:
        """Wait until there is a worker, and return the workers.

        This raises a `ClusterError` after `timeout` seconds with none. That time does not run while `queued` gives a
        reason to expect some.
        """
        if workers := self.workers():
            return workers
        demand = self.submit(int)  # An adaptive cluster starts its first worker only when a task waits.
        deadline = time.monotonic() + self.timeout
        logged_reason = None
        log_due = time.monotonic() + _FIRST_NOTICE
        try:
            while not (workers := self.workers()):
                reason = self.queued()
                if reason:
                    deadline = time.monotonic() + self.timeout
                elif time.monotonic() > deadline:
                    raise ClusterError(
                        f"the scheduler has had no workers for {self.timeout:g} s; start some, or raise "
                        "airysweep.worker-timeout in dask_config.yaml"
                    )
                if (reason and reason != logged_reason) or time.monotonic() > log_due:
                    _log.info("waiting for workers: %s", reason or "none is connected")
                    logged_reason = reason
                    log_due = time.monotonic() + LONGEST_SILENCE
                time.sleep(_PAUSE_WHILE_QUEUED if reason else _PAUSE)
        finally:
            demand.release()
        return workers


@contextlib.contextmanager
def cluster_errors(doing: str) -> Iterator[None]:
    """Turn any exception in the block into a `ClusterError` that says "cannot `doing`". Our own errors pass through.

    Dask reports a bad address, certificate or setting by many kinds of exception.
    """
    try:
        yield
    except AirysweepError:
        raise
    except Exception as error:
        text = str(error) or type(error).__name__
        if error.__cause__ and str(error.__cause__) not in str(error):
            text += f" ({error.__cause__})"
        raise ClusterError(f"cannot {doing}: {text}") from None


@contextlib.contextmanager
def task_errors() -> Iterator[None]:
    """Turn an exception from fetching a task's result into a `ClusterError`.

    A dead worker and a timeout pass through, since another try may succeed.
    """
    try:
        yield
    except (KilledWorker, TimeoutError):
        raise
    except CancelledError:
        raise ClusterError("the scheduler was lost, or cancelled our tasks") from None
    except Exception as error:
        raise ClusterError(f"a worker cannot run our tasks: {type(error).__name__}: {error}") from None


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence Dask's loggers in the block, unless the user has configured them.

    Dask logs a traceback for each lost worker or connection, and we report those ourselves.
    """
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    user_configures_logging = dask.config.get("logging", None) or dask.config.get("distributed.logging", None)
    if not user_configures_logging:
        for logger in loggers:
            logger.setLevel(_NO_LOGGING)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Stop spawned processes from importing the user's script, which may have no `__main__` guard."""
    # multiprocessing finds the script by these two names, so both are set to None for a while.
    names = vars(sys.modules["__main__"])
    saved: dict[str, Any] = {key: names[key] for key in ("__spec__", "__file__") if key in names}
    names.update(dict.fromkeys(saved))
    try:
        yield
    finally:
        names.update(saved)


@contextlib.contextmanager
def local_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    """Run a cluster on this machine for the duration of the block. It listens only on loopback.

    It has `workers` processes, by default one for each core, with one thread each.
    """
    worker_variables = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    with contextlib.ExitStack() as stack:
        stack.enter_context(_main_hidden())
        # Dask sets variables for its workers in this process, each time that it starts one.
        stack.enter_context(variables_restored("PYTHONHASHSEED", "__DASK_PARENT_PID", *worker_variables))
        with sigint_blocked(), cluster_errors("start the local cluster"):
            cluster = LocalCluster(
                n_workers=workers or dask.system.CPU_COUNT,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",  # Its HTTP server starts even without a dashboard.
                scheduler_kwargs={"dashboard": False},
                silence_logs=_NO_LOGGING,
            )
            stack.callback(close_quietly, cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(close_quietly, client)
        yield Cluster(client, settings.worker_timeout)


def close_quietly(resource: Any) -> None:
    """Close a client or a cluster. The results are already stored, so a timeout or a lost connection is ignored."""
    with contextlib.suppress(OSError, RuntimeError):
        resource.close(timeout=_SHORT_WAIT)


@contextlib.contextmanager
def existing_cluster(address: str | None, file: Path | None, settings: Settings) -> Iterator[Cluster]:
    """Connect to a running scheduler for the duration of the block, by its address or else by its scheduler file."""
    if file:
        address = address_in(file, min(settings.worker_timeout, _LONGEST_WAIT_FOR_FILE))
    with cluster_errors(f"reach the scheduler at {address}"):
        require_scheduler(str(address))
        client = Client(address, set_as_default=False)
    try:
        yield Cluster(client, settings.worker_timeout)
    finally:
        close_quietly(client)
