"""This module is the client's loop: it submits batches to the workers, and stores their results.

`Backlog` chooses each batch, `Watch` notices when nothing finishes, and `Writer` writes to the store. `compute_here` is
a simpler loop for a short sweep, in which the client computes the batches itself.
"""

import contextlib
import queue
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from distributed import Future, KilledWorker

from airysweep.store.metric_writer import MetricWriter
from airysweep.store.metrics import metrics_in
from airysweep.store.plan import StorePlan
from airysweep.store.work import needed_metrics
from airysweep.store.writer import Writer

from ..physics.compiled.compiling import compile_seconds
from .backlog import DEATHS_ALONE, Backlog, Job, batch_seconds
from .batch import Batch, Finished, score_batch
from .clusters import Cluster, ClusterError, task_errors
from .progress import Progress
from .remote import batch_call
from .settings import Settings
from .watch import Watch

_KILLED = (
    f"its worker died {DEATHS_ALONE} times running this scene alone; "
    "the cause may be a lack of memory, a crash, or a time limit"
)
_MOST_FAILED_FETCHES = 6  # The run stops after so many in a row.
_WORKERS_ASKED_A_SECOND = 100  # The state of the workers is read once a second, and less often if there are more.
_RESULT_WAIT = 0.2  # [s]; the loop waits so long for a result before it does its other duties
_BUDGET_FACTOR = 4  # A worker hands back the rest of a batch that takes this many times as long as planned.
_SECONDS_HERE = 3.0  # A sweep that promises to end in this time is computed by the client, without workers.
_BATCH_SECONDS_HERE = 0.1


class _Death(NamedTuple):
    """This record holds the death of a worker that had a batch of one scene.

    A nanny is the process that restarts a worker. If it does so, only the worker died, and the scene may be the cause.
    If it does not, the whole SLURM job or machine was lost, as happens at a wall time.
    """

    job: Job
    nanny: str  # its address
    deadline: float  # [s] on the monotonic clock; by then the nanny must have a worker again


def _batch_of(job: Job, plan: StorePlan, plugins: bytes, budget: float) -> Batch:
    """Return what a worker needs to compute a job. It starts no new scene after `budget` seconds."""
    names = [plan.schemes[index] for index in job.schemes]
    stored_metrics = metrics_in(plan.header.results)
    lacking = {name: needed_metrics(need, stored_metrics) for name, need in zip(names, job.needs, strict=True)}
    metrics = {name: own for name, own in lacking.items() if own}
    return Batch(replace(plan.table, labels={}).take(job.rows), names, plan.users, plugins, budget, metrics)


def _record(job: Job, finished: Finished, writer: Writer, progress: Progress) -> None:
    """Hand the results of a job's finished scenes to the writer, and show them and their failures in the progress."""
    rows = job.rows[: finished.scenes]
    if isinstance(writer, MetricWriter):
        errors = writer.add_needed(rows, job.schemes, job.needs, finished.values, finished.metrics).tolist()
    else:
        writer.add(rows, job.schemes, finished.values)
        errors = finished.values.get("error", ())  # A batch without errors lacks this variable.
    failures = [(int(rows[index]), error) for index, error in enumerate(errors) if error]
    progress.advance(finished.scenes, failures)


@dataclass
class _Dispatcher:
    """This class holds the state of one call of `dispatch`."""

    _cluster: Cluster
    _plan: StorePlan
    _backlog: Backlog
    _writer: Writer
    _plugins: bytes
    _settings: Settings
    _progress: Progress

    def __post_init__(self) -> None:
        self._watch = Watch(self._cluster, self._progress)
        self._running: dict[Future, Job] = {}
        self._arrived: queue.SimpleQueue[Future] = queue.SimpleQueue()  # Dask's thread puts ended tasks here.
        self._deaths: list[_Death] = []  # those whose cause is not yet known
        self._failed_fetches = 0

    def run(self) -> None:
        """Submit batches and receive their results until none is left. Commit and check the workers at intervals."""
        commit_due = 0.0
        check_due = 0.0
        try:
            while self._backlog or self._running or self._deaths:
                if time.monotonic() >= commit_due:
                    self._writer.commit()
                    commit_due = time.monotonic() + self._settings.commit_interval
                if time.monotonic() >= check_due:
                    self._check_workers()
                    check_due = time.monotonic() + max(1, len(self._watch.workers) / _WORKERS_ASKED_A_SECOND)
                while job := self._backlog.take(self._watch.threads, list(self._running.values())):
                    self._submit(job)
                with contextlib.suppress(queue.Empty):
                    self._receive(self._arrived.get(timeout=_RESULT_WAIT))
                self._progress.keep_alive()
        finally:
            self._writer.commit()
            for future in self._running:
                future.release()

    def _batch_seconds(self) -> float:
        """Return how long a batch should take on the cluster as it is now [s]."""
        return batch_seconds(self._settings.batch_time, self._watch.threads)

    def _submit(self, job: Job) -> None:
        """Submit a job. Its future is put into `_arrived` when it ends, whether it succeeds or not."""
        batch = _batch_of(job, self._plan, self._plugins, _BUDGET_FACTOR * self._batch_seconds())
        future = self._cluster.submit(*batch_call(self._cluster, score_batch, batch))
        self._running[future] = job
        future.add_done_callback(self._arrived.put)

    def _check_workers(self) -> None:
        """Read the state of the workers, waiting if there are none, and deal with the paused and the dead ones."""
        self._watch.look(bool(self._running), before_waiting=self._writer.commit)
        self._take_back_from_paused_workers()
        self._judge_deaths()

    def _take_back_from_paused_workers(self) -> None:
        """Queue again the batches that wait on workers which stay paused. Dask would leave them there."""
        if stuck := self._watch.stuck():
            keys = self._cluster.tasks_on(stuck)
            for future in [future for future in self._running if future.key in keys]:
                self._backlog.put_back(self._running.pop(future))
                future.release()

    def _judge_deaths(self) -> None:
        """Decide for each recent `_Death` whether it counts against its scene, and queue that scene again."""
        nannies = {worker.nanny for worker in self._watch.workers}
        deaths = self._deaths
        self._deaths = []
        for death in deaths:
            if death.nanny in nannies:  # Only the worker died, so the scene is a suspect.
                self._retry(death.job)
            elif time.monotonic() < death.deadline:  # The nanny may still restart it.
                self._deaths.append(death)
            else:  # The nanny is gone too.
                is_excused = self._backlog.excuse(death.job)
                if not is_excused:
                    self._retry(death.job)

    def _receive(self, future: Future) -> None:
        """Fetch and store the result of a task that has ended. If there is none, queue its job again."""
        job = self._running.pop(future, None)
        if job is None:  # It was taken back from a paused worker.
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
        """Record a job's results, and tell the backlog how fast it was."""
        self._failed_fetches = 0
        _record(job, finished, self._writer, self._progress)
        self._backlog.finished(job, finished.scenes, finished.seconds, self._batch_seconds())

    def _fetch_failed(self, job: Job) -> None:
        """Queue a job again whose result did not arrive in time. Raise a `ClusterError` if that keeps happening."""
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
        """Retry the job of a dead worker.

        For a single scene, first wait to see whether the nanny restarts the worker. A worker that runs with --no-nanny
        has none, so the loss of its whole job or machine is blamed on the scene too.
        """
        if nanny and len(job.rows) == 1:
            self._deaths.append(_Death(job, nanny, time.monotonic() + self._settings.worker_timeout))
        else:
            self._retry(job)

    def _retry(self, job: Job) -> None:
        """Queue the job of a dead worker again, or mark its scene as failed if that is now known to be the cause."""
        is_queued_again = self._backlog.retry(job)
        if not is_queued_again:
            self._writer.fail(job.rows, np.array([_KILLED], object))
            self._progress.advance(1, [(int(job.rows[0]), _KILLED)])


def compute_here(plan: StorePlan, backlog: Backlog, writer: Writer, plugins: bytes, progress: Progress) -> None:
    """Compute batches in this process, for as long as the whole backlog promises to end in a few seconds.

    The results are committed to the store, and the other scenes stay in the backlog.
    """
    started = time.perf_counter()
    spent = 0.0
    # Ctrl-C reaches only the main thread. Within a compiled call, it would become an error of the scene.
    with ThreadPoolExecutor(1) as thread, contextlib.ExitStack() as stack:
        stack.callback(writer.commit)
        while True:
            # The projected total time is spent * scenes / done. It is compared without dividing, as `done` starts at 0.
            done = backlog.scenes - backlog.waiting
            if spent * backlog.scenes > _SECONDS_HERE * done:
                break
            job = backlog.take(1, [])
            if job is None:
                break
            batch = _batch_of(job, plan, plugins, _BATCH_SECONDS_HERE)
            finished = thread.submit(score_batch, batch).result()
            _record(job, finished, writer, progress)
            backlog.finished(job, finished.scenes, finished.seconds, _BATCH_SECONDS_HERE)
            # Compiling and the time of one batch are not counted, so that a slow start does not decide.
            spent = max(time.perf_counter() - started - compile_seconds(started) - _BATCH_SECONDS_HERE, 0.0)


def dispatch(
    cluster: Cluster,
    plan: StorePlan,
    backlog: Backlog,
    writer: Writer,
    plugins: bytes,
    settings: Settings,
    progress: Progress,
) -> None:
    """Compute all the scenes of the backlog. Every result received is committed, also after an error."""
    progress.measure_anew(len(cluster.workers()))
    _Dispatcher(cluster, plan, backlog, writer, plugins, settings, progress).run()
