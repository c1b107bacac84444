"""Keeping a number of SLURM jobs in the queue: one that ends is replaced, unless new jobs keep dying.

With N jobs wanted, submission stops after N + 4 in a row have ended before they finished a batch. Pre-empted jobs do
not count.
"""

import collections
import logging
import threading
import time
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from .clusters import ClusterError
from .slurm_queue import CommandError, JobState, SlurmQueue, job_number, log_ending

_log = logging.getLogger("airysweep")

WORKER_NAME = "job-$SLURM_JOB_ID-$$"  # the job's shell fills it in; a requeued job keeps its id but not its process
# [s] between calls of squeue; the pause doubles while nothing changes
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
LONGEST_OUTAGE = 1800.0  # [s]
_NEVER_FITS = "PartitionConfig", "PartitionNodeLimit", "PartitionTimeLimit", "BadConstraints"  # reasons of SLURM
_TOO_LARGE = "; check that cores, memory and walltime under jobqueue.slurm fit that queue"
_SPARE_FAILURES = 4  # all jobs may fail once, and then this many more


class Activity(SchedulerPlugin):
    """What the scheduler sees of the jobs' workers."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.productive: set[str] = set()  # the jobs that have finished a task
        self.worker_left = threading.Event()

    def transition(self, key: Any, start: str, finish: str, *args: Any, **details: Any) -> None:
        worker = self._scheduler.workers.get(details.get("worker", ""))
        if finish == "memory" and worker and str(worker.name).startswith("job-"):
            self.productive.add(str(worker.name).split("-")[1])

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: Any) -> None:
        self.worker_left.set()


class JobKeeper:
    """A thread that submits `wanted` jobs and replaces them. Only this thread calls SLURM."""

    def __init__(self, queue: SlurmQueue, script: str, wanted: int, activity: Activity) -> None:
        self._queue = queue
        self._script = script
        self._wanted = wanted
        self._activity = activity
        self._live: dict[str, JobState] = {}
        self._ended: set[str] = set()
        self._productive: set[str] = set()
        self._failures = 0  # jobs in a row that ended without finishing a task
        self._last_failure = ""
        self._last_log = ""
        self._failing_since: float | None = None  # when SLURM's commands began to fail
        self._warning = ""
        self._status: str | ClusterError = "submitting SLURM jobs"
        self._stopped = threading.Event()

    def __enter__(self) -> "JobKeeper":
        threading.Thread(target=self._keep, name="airysweep-slurm", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()

    def queued(self) -> str:
        """Why workers are still expected. Raises ClusterError if they are not."""
        if isinstance(status := self._status, ClusterError):
            raise status
        return status

    def _keep(self) -> None:
        pause = SHORTEST_PAUSE
        while True:
            before = self._status
            try:
                self._status = self._check()
            except ClusterError as error:
                self._status = error
            except Exception as error:  # otherwise the client would wait for this thread for ever
                self._status = ClusterError(f"cannot manage the SLURM jobs: {type(error).__name__}: {error}")
            changed = self._status != before and not self._failures and self._failing_since is None
            pause = SHORTEST_PAUSE if changed else min(2 * pause, LONGEST_PAUSE)
            self._stopped.wait(SHORTEST_PAUSE)
            if self._activity.worker_left.wait(pause - SHORTEST_PAUSE):
                self._activity.worker_left.clear()
                pause = SHORTEST_PAUSE
            if self._stopped.is_set():
                return

    def _check(self) -> str:
        """Read the queue and fill it. Returns the state of the jobs, in words."""
        try:
            self._update(self._queue.states())
        except CommandError as error:
            return self._command_failed(error)
        try:
            self._fill()
        except CommandError as error:
            if not (self._live or self._ended or error.is_outage):
                raise ClusterError(f"cannot start the SLURM cluster: {error}") from None
            if not self._live:
                return self._command_failed(error)
            self._warn_once(error)  # such as a limit on the number of jobs; the run uses those that it has
        else:
            self._warning = ""
        self._failing_since = None
        if not self._live:
            raise ClusterError(self._why_no_jobs())
        counts = collections.Counter(map(str, self._live.values()))
        advice = _TOO_LARGE * any(job.reason in _NEVER_FITS for job in self._live.values())
        return ", ".join(f"{count} SLURM job(s) {state}" for state, count in sorted(counts.items())) + advice

    def _warn_once(self, error: CommandError) -> None:
        if str(error) != self._warning and not self._stopped.is_set():
            _log.warning("%s; the jobs are kept, and the command is tried again", error)
        self._warning = str(error)

    def _command_failed(self, error: CommandError) -> str:
        self._warn_once(error)
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        if time.monotonic() - self._failing_since > LONGEST_OUTAGE:
            raise ClusterError(f"there is no worker, and SLURM has failed for {LONGEST_OUTAGE:g} s: {error}")
        return str(error)

    def _update(self, listed: dict[str, JobState]) -> None:
        live = {job: state for job, state in listed.items() if not state.ended}
        productive = self._activity.productive.copy()
        for job in sorted((listed.keys() | self._live.keys()) - live.keys() - self._ended, key=job_number):
            self._job_ended(job, listed.get(job, JobState("no longer listed")), str(job_number(job)) in productive)
        if productive - self._productive:
            self._failures = 0
        self._live = live
        self._productive = productive

    def _job_ended(self, job: str, state: JobState, productive: bool) -> None:
        self._ended.add(job)
        if self._stopped.is_set():
            return
        _log.info("SLURM job %s has ended: %s", job, state)
        if state.state == "CANCELLED":  # a person wants fewer jobs
            self._wanted -= 1
        elif productive:
            self._failures = 0
        elif state.state != "PREEMPTED":
            self._failures += 1
            self._last_failure, self._last_log = f"job {job}: {state}", self._queue.log_pattern(job)
            if self._failures == self._wanted + _SPARE_FAILURES:
                _log.warning("new SLURM jobs keep dying, so no more are submitted; see %s", self._last_log)

    def _fill(self) -> None:
        submitted = []
        try:
            while len(self._live) < self._wanted and self._failures < self._wanted + _SPARE_FAILURES:
                submitted.append(job := self._queue.submit(self._script))
                self._live[job] = JobState("PENDING")
        finally:
            if submitted:
                _log.info("submitted SLURM job(s) %s", ", ".join(submitted))

    def _why_no_jobs(self) -> str:
        if self._wanted <= 0:
            return "the SLURM jobs have ended, leaving no worker: they were cancelled, so they are not replaced"
        return (
            f"{self._failures} SLURM jobs in a row have ended without finishing a batch. "
            f"The last was {self._last_failure}. {log_ending(self._last_log)}"
        )
