"""Starting or reaching a Dask cluster, and making sure that it can do the work."""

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
_SHORT_WAIT = 10.0  # [s]
_LOST = "the connection to the scheduler was lost"


class ClusterError(AirysweepError):
    """The cluster cannot be reached, cannot run our tasks, or has stopped."""


class Worker(NamedTuple):
    """What the scheduler last heard from a worker."""

    address: str
    nanny: str | None  # the address of the process that restarts it
    threads: int
    paused: bool  # for lack of memory: it finishes the task that it has started, and starts no other
    computing: bool
    heartbeat: float  # [s] on the scheduler's clock
    memory: int  # [bytes]
    memory_limit: int


@dataclass
class Cluster:
    client: Client
    timeout: float  # [s] without any worker
    queued: Callable[[], str | None] = lambda: None  # why workers are still to be expected
    _shared: dict[str, str] = field(default_factory=dict)  # by text, its key on the scheduler

    def _answer_timeout(self) -> float:
        return max(self.timeout, connect_timeout())

    def within_timeout(self, request: Callable[[], Any]) -> Any:
        """The answer to a call of the client, or a `TimeoutError`. Dask sets no limit on these calls."""
        return self.client.sync(request, callback_timeout=self._answer_timeout())

    def _ask(self, request: Callable[[], Any]) -> Any:
        silence = f"the scheduler has not answered for {self._answer_timeout():g} s"
        for is_last in (False, True):
            if self.client.status != "running":
                break
            try:
                return self.within_timeout(request)
            except TimeoutError:
                if is_last:
                    raise ClusterError(f"{silence}, twice; it is stopped or overloaded") from None
                _log.warning("%s; asking again", silence)
            except (OSError, RuntimeError, AttributeError):  # Dask raises the last when `scheduler` is None
                break
        raise ClusterError(_LOST)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        try:
            return self.client.submit(function, *arguments, key=f"airysweep-{uuid.uuid4().hex}")
        except Exception:  # a closed client raises a plain Exception
            if self.client.status != "running":
                raise ClusterError(_LOST) from None
            raise

    def share(self, text: str) -> str:
        """The key under which the scheduler holds this text, for workers to fetch."""
        if text not in self._shared:
            key = f"airysweep-{uuid.uuid4().hex}"
            self._ask(lambda: self.client.set_metadata(key, text))
            self._shared[text] = key
        return self._shared[text]

    def unshare(self) -> None:
        """A scheduler may outlive many runs. It cannot delete a key, so each is emptied."""
        with contextlib.suppress(TimeoutError, OSError, RuntimeError, AttributeError):
            while self._shared and self.client.status == "running":
                self.within_timeout(functools.partial(self.client.set_metadata, self._shared.popitem()[1], None))

    def workers(self) -> list[Worker]:
        """Those that are running or paused."""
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
        """Whether any worker has. One that does not answer counts as idle."""
        with contextlib.suppress(TimeoutError, OSError, RuntimeError, AttributeError):
            ask = functools.partial(self.client.run, compiled_within, seconds, on_error="ignore")
            return any(self.client.sync(ask, callback_timeout=_SHORT_WAIT).values())
        return False

    def tasks_on(self, addresses: list[str]) -> set[str]:
        """The keys of the unfinished tasks that these workers hold."""
        held = self._ask(self.client.processing)
        return {key for address in addresses for key in held.get(address, ())}

    def await_workers(self) -> list[Worker]:
        """The workers, once there are any."""
        if workers := self.workers():
            return workers
        demand = self.submit(int)  # an adaptive cluster starts its first worker only when a task waits
        deadline = time.monotonic() + self.timeout
        logged = None
        log_due = time.monotonic() + 5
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
                if (reason and reason != logged) or time.monotonic() > log_due:
                    _log.info("waiting for workers: %s", reason or "none is connected")
                    logged = reason
                    log_due = time.monotonic() + LONGEST_SILENCE
                time.sleep(2 if reason else 0.1)
        finally:
            demand.release()
        return workers


@contextlib.contextmanager
def cluster_errors(doing: str) -> Iterator[None]:
    """Dask reports a bad address, certificate or setting by many kinds of exception."""
    try:
        yield
    except AirysweepError:
        raise
    except Exception as error:
        cause = f" ({error.__cause__})" if error.__cause__ and str(error.__cause__) not in str(error) else ""
        raise ClusterError(f"cannot {doing}: {str(error) or type(error).__name__}{cause}") from None


@contextlib.contextmanager
def task_errors() -> Iterator[None]:
    """Around the fetch of a result. A dead worker and a timeout pass through, since another try may succeed."""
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
def local_cluster(workers: int | None, settings: Settings) -> Iterator[Cluster]:
    early = dask.config.get("distributed.nanny.pre-spawn-environ", {})
    with contextlib.ExitStack() as stack:
        stack.enter_context(_main_hidden())
        # Dask sets variables for its workers in this process, each time that it starts one.
        stack.enter_context(variables_restored("PYTHONHASHSEED", "__DASK_PARENT_PID", *early))
        with sigint_blocked(), cluster_errors("start the local cluster"):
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


@contextlib.contextmanager
def existing_cluster(address: str | None, file: Path | None, settings: Settings) -> Iterator[Cluster]:
    if file:
        address = address_in(file, min(settings.worker_timeout, 15))
    with cluster_errors(f"reach the scheduler at {address}"):
        require_scheduler(str(address))
        client = Client(address, set_as_default=False)
    try:
        yield Cluster(client, settings.worker_timeout)
    finally:
        close_quietly(client)
