"""The client's loop: submit batches to the workers, or compute a few itself, and store their results."""

import contextlib
import queue
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from distributed import Future, KilledWorker

from airysweep.store.plan import Plan
from airysweep.store.writer import Writer

from ..physics.compiled.compiling import compile_seconds
from .backlog import DEATHS_ALONE, Backlog, Job, batch_seconds
from .batch import Batch, Finished, score_batch
from .clusters import Cluster, ClusterError, task_errors
from .progress import Progress
from .remote import batch_call
from .settings import Settings
from .watch import Watch

_KILLED = f"its worker died {DEATHS_ALONE} times running this scene alone: out of memory, a crash, or a time limit"
_MOST_FAILED_FETCHES = 6  # in a row
_WORKERS_ASKED_A_SECOND = 100
_SECONDS_HERE = 3.0
_BATCH_SECONDS_HERE = 0.1


class _Death(NamedTuple):
    """The death of a worker that had a batch of one scene.

    A nanny is the process that restarts a worker. If it does so, only the worker died, and the scene may be the
    cause. If it does not, the whole job or machine was lost, as at a wall time.
    """

    job: Job
    nanny: str
    deadline: float


def _batch_of(job: Job, plan: Plan, plugins: bytes, budget: float) -> Batch:
    names = [plan.schemes[index] for index in job.schemes]
    return Batch(replace(plan.table, labels={}).take(job.rows), names, plan.users, plugins, budget)


def _record(job: Job, finished: Finished, writer: Writer, progress: Progress) -> None:
    count, values, _ = finished
    writer.add(job.rows[:count], job.schemes, values)
    errors = enumerate(values.get("error", ()))
    progress.advance(count, [(int(job.rows[index]), error) for index, error in errors if error])


@dataclass
class _Dispatcher:
    _cluster: Cluster
    _plan: Plan
    _backlog: Backlog
    _writer: Writer
    _plugins: bytes
    _settings: Settings
    _progress: Progress

    def __post_init__(self) -> None:
        self._watch = Watch(self._cluster, self._progress.warn)
        self._running: dict[Future, Job] = {}
        self._arrived: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._deaths: list[_Death] = []
        self._failed_fetches = 0

    def run(self) -> None:
        commit_due = look_due = 0.0
        try:
            while self._backlog or self._running or self._deaths:
                if time.monotonic() >= commit_due:
                    self._writer.commit()
                    commit_due = time.monotonic() + self._settings.commit_interval
                if time.monotonic() >= look_due:
                    self._look()
                    look_due = time.monotonic() + max(1, len(self._watch.workers) / _WORKERS_ASKED_A_SECOND)
                while job := self._backlog.take(self._watch.threads, list(self._running.values())):
                    self._submit(job)
                with contextlib.suppress(queue.Empty):
                    self._receive(self._arrived.get(timeout=0.2))
        finally:
            self._writer.commit()
            for future in self._running:
                future.release()

    def _batch_seconds(self) -> float:
        return batch_seconds(self._settings.batch_time, self._watch.threads)

    def _submit(self, job: Job) -> None:
        batch = _batch_of(job, self._plan, self._plugins, 4 * self._batch_seconds())
        future = self._cluster.submit(*batch_call(self._cluster, score_batch, batch))
        self._running[future] = job
        future.add_done_callback(self._arrived.put)

    def _look(self) -> None:
        self._watch.look(bool(self._running), before_waiting=self._writer.commit)
        if stuck := self._watch.stuck():
            keys = self._cluster.tasks_on(stuck)
            for future in [future for future in self._running if future.key in keys]:
                self._backlog.put_back(self._running.pop(future))
                future.release()
        nannies = {worker.nanny for worker in self._watch.workers}
        deaths = self._deaths
        self._deaths = []
        for death in deaths:
            if death.nanny in nannies:
                self._retry(death.job)
            elif time.monotonic() < death.deadline:
                self._deaths.append(death)
            elif not self._backlog.excuse(death.job):
                self._retry(death.job)

    def _receive(self, future: Future) -> None:
        if (job := self._running.pop(future, None)) is None:  # taken back from a paused worker
            return
        self._watch.restart()
        try:
            # A finished result is lost if its worker dies, and Dask then waits until it is computed again.
            with task_errors():
                finished = future.result(timeout=self._settings.worker_timeout) if future.done() else None
        except KilledWorker as error:
            self._worker_died(job, error.last_worker.nanny)
        except TimeoutError:
            self._fetch_failed(job)
        else:
            if finished is None:
                self._backlog.put_back(job)
            else:
                self._store(job, finished)
        finally:
            future.release()

    def _store(self, job: Job, finished: Finished) -> None:
        self._failed_fetches = 0
        _record(job, finished, self._writer, self._progress)
        self._backlog.finished(job, finished.scenes, finished.seconds, self._batch_seconds())

    def _fetch_failed(self, job: Job) -> None:
        self._failed_fetches += 1
        problem = f"a finished batch did not arrive from its worker in {self._settings.worker_timeout:g} s"
        if self._failed_fetches >= _MOST_FAILED_FETCHES:
            raise ClusterError(
                f"{problem}, {self._failed_fetches} times in a row; check that the scheduler can connect to the "
                "workers' ports, or raise airysweep.worker-timeout in dask_config.yaml"
            )
        self._progress.warn(f"{problem}; it will be computed again")
        self._backlog.put_back(job)

    def _worker_died(self, job: Job, nanny: str | None) -> None:
        if nanny and len(job.rows) == 1:
            self._deaths.append(_Death(job, nanny, time.monotonic() + self._settings.worker_timeout))
        else:
            self._retry(job)

    def _retry(self, job: Job) -> None:
        if not self._backlog.retry(job):
            self._writer.fail(job.rows, np.array([_KILLED], object))
            self._progress.advance(1, [(int(job.rows[0]), _KILLED)])


def compute_here(plan: Plan, backlog: Backlog, writer: Writer, plugins: bytes, progress: Progress) -> None:
    """In this process, for as long as all the scenes promise to end in a few seconds. The rest stay in the backlog."""
    started = time.perf_counter()
    spent = 0.0
    # Ctrl-C reaches only the main thread. Within a compiled call, it would become an error of the scene.
    with ThreadPoolExecutor(1) as thread, contextlib.ExitStack() as stack:
        stack.callback(writer.commit)
        while spent * backlog.scenes <= _SECONDS_HERE * (backlog.scenes - backlog.waiting):
            if (job := backlog.take(1, [])) is None:
                break
            finished = thread.submit(score_batch, _batch_of(job, plan, plugins, _BATCH_SECONDS_HERE)).result()
            _record(job, finished, writer, progress)
            backlog.finished(job, finished.scenes, finished.seconds, _BATCH_SECONDS_HERE)
            spent = max(time.perf_counter() - started - compile_seconds(started) - _BATCH_SECONDS_HERE, 0.0)


def dispatch(
    cluster: Cluster,
    plan: Plan,
    backlog: Backlog,
    writer: Writer,
    plugins: bytes,
    settings: Settings,
    progress: Progress,
) -> None:
    """Compute all the scenes of the backlog. Every result received is committed, also after an error."""
    _Dispatcher(cluster, plan, backlog, writer, plugins, settings, progress).run()
