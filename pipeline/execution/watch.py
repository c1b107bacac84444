"""This module notices when no batch finishes. It says why, and stops the run if no worker will continue.

A worker that is computing is never stopped, because a long scene cannot be told from an endless loop.
"""

import time
from collections.abc import Callable

from dask.utils import format_bytes

from airysweep.scenes.errors import counted_subject

from .clusters import LONGEST_SILENCE, Cluster, ClusterError, Worker
from .progress import Progress

# The patience is the time [s] for which we put up with no progress. It cannot be very short, because what the scheduler
# knows of a worker is as old as that worker's last heartbeat.
_SHORTEST_PATIENCE = 5.0


class Watch:
    """This class follows the workers of a cluster over time.

    Call `look` at intervals, and `restart` when a batch ends.
    """

    def __init__(self, cluster: Cluster, progress: Progress) -> None:
        self._cluster = cluster
        self._progress = progress
        self._patience = max(cluster.timeout, _SHORTEST_PATIENCE)
        self.workers: list[Worker] = []
        self._heartbeats: dict[str, tuple[float, float]] = {}  # by address: the last one, and when we first saw it
        self._paused_since: dict[str, float] = {}  # by address, for the paused workers that compute nothing
        self.restart()

    def restart(self) -> None:
        """Start to measure the wait for the next result."""
        self._last_result = time.monotonic()
        self._idle_since: float | None = None
        self._report_after = self._patience

    @property
    def threads(self) -> int:
        """This is the number of batches that can run at once."""
        return sum(worker.threads for worker in self.workers if not worker.paused)

    def stuck(self) -> list[str]:
        """Return the addresses of the workers that stay paused. The batches that wait on these must go to others."""
        return [address for address, since in self._paused_since.items() if time.monotonic() - since > self._patience]

    def look(self, batches_out: bool, before_waiting: Callable[[], None]) -> None:
        """Update `workers`. If there are none, call `before_waiting`, and then wait for some.

        Warn if nothing has finished for a long time, and raise a `ClusterError` if nothing ever will. `batches_out`
        says whether any batch is submitted and unfinished.
        """
        self.workers = self._cluster.workers()
        if not self.workers:
            before_waiting()
            self.workers = self._cluster.await_workers()
            self.restart()
        now = time.monotonic()
        self._remember(now)
        if len(self.stuck()) == len(self.workers):
            raise ClusterError(_all_paused(self.workers))
        self._check_scheduler(batches_out, now)
        self._report_long_wait(now)

    def _check_scheduler(self, batches_out: bool, now: float) -> None:
        """Raise a `ClusterError` if batches have waited for long while all workers were healthy and idle."""
        has_explanation = self._paused_since or self._silent(now) or any(worker.computing for worker in self.workers)
        if not batches_out or has_explanation:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = now
        elif now - self._idle_since > 2 * self._patience:
            raise ClusterError(
                f"the scheduler has given no batch to its idle workers for {2 * self._patience:g} s; see its log"
            )

    def _report_long_wait(self, now: float) -> None:
        """Say why no batch has finished, if the wait has been long. The waits between such messages double, to a limit.

        A scene may be slow, so that is a warning only if a worker is silent or paused, or if none is computing.
        """
        waited = now - self._last_result
        if waited <= self._report_after:
            return
        are_healthy = not (self._silent(now) or self._paused_since)
        if are_healthy and self._cluster.has_compiled_within(self._patience):
            self._last_result = now
            self._progress.note("the workers are still compiling")
            return
        is_any_paused = any(worker.paused for worker in self.workers)
        if are_healthy and not is_any_paused and any(worker.computing for worker in self.workers):
            self._progress.note(f"still computing after {waited:.0f} s; a large scene can take minutes")
        else:
            self._progress.warn(f"no batch has finished for {waited:.0f} s: {self._reason(now)}")
        self._report_after = waited + min(waited, LONGEST_SILENCE)

    def _remember(self, now: float) -> None:
        """Note each worker's newest heartbeat, and since when it has been paused."""
        before = self._heartbeats
        self._heartbeats = {}
        for worker in self.workers:
            # The scheduler's clock is not ours, so we note when we first see each new heartbeat.
            last_heartbeat, seen = before.get(worker.address, (None, now))
            if worker.heartbeat != last_heartbeat:
                seen = now
            self._heartbeats[worker.address] = (worker.heartbeat, seen)
        self._paused_since = {
            worker.address: self._paused_since.get(worker.address, now)
            for worker in self.workers
            if worker.paused and not worker.computing
        }

    def _silent(self, now: float) -> list[str]:
        """Return the addresses of the workers that have sent no heartbeat for half the patience."""
        return [address for address, (_, seen) in self._heartbeats.items() if now - seen > self._patience / 2]

    def _reason(self, now: float) -> str:
        """Describe what the workers are doing, for a warning about a long wait."""
        silent = self._silent(now)
        reasons = []
        answering = [worker for worker in self.workers if worker.address not in silent]
        if computing := sum(worker.computing for worker in answering):
            reasons.append(f"{counted_subject(computing, 'worker', 'is', 'are')} computing (a scene can be slow)")
        if paused := sum(worker.paused for worker in answering):
            reasons.append(f"{counted_subject(paused, 'worker', 'is', 'are')} paused for lack of memory")
        if silent:
            reasons.append(
                f"{counted_subject(len(silent), 'worker', 'does', 'do')} not answer, such as {silent[0]} (the "
                "scheduler removes a silent worker after distributed.scheduler.worker-ttl)"
            )
        return "; ".join(reasons) or "the workers are idle"


def _all_paused(workers: list[Worker]) -> str:
    """Return the message for a cluster whose workers all stay paused."""
    first = workers[0]
    return (
        f"Dask has paused every worker for lack of memory: {first.address} uses {format_bytes(first.memory)} of its "
        f"{format_bytes(first.memory_limit)}. Give each worker more memory, or start fewer on each machine"
    )
