"""This module keeps a number of SLURM jobs in the queue. One that ends is replaced, unless new jobs keep dying.

With N jobs wanted, submission stops after N + 4 in a row have ended before they finished a batch. Pre-empted jobs do
not count. A job that someone cancels is not replaced.
"""

import collections
import logging
import threading
import time
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from airysweep.scenes.errors import counted

from .clusters import ClusterError
from .slurm_queue import CommandError, JobState, SlurmQueue, job_number, log_ending

_log = logging.getLogger("airysweep")

# The job's shell fills in this name. A requeued job keeps its id, but gets another process id.
WORKER_NAME = "job-$SLURM_JOB_ID-$$"
# The pause [s] between two calls of squeue doubles from the shortest to the longest while nothing changes.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
LONGEST_OUTAGE = 1800.0  # [s] for which SLURM's commands may fail before a run with no worker gives up
# SLURM gives these reasons for a pending job that does not fit its queue.
_NEVER_FITS = "PartitionConfig", "PartitionNodeLimit", "PartitionTimeLimit", "BadConstraints"
_TOO_LARGE = "; check that cores, memory and walltime under jobqueue.slurm fit that queue"
_SPARE_FAILURES = 4  # All jobs may fail once, and then this many more.


class Activity(SchedulerPlugin):
    """This plug-in of the Dask scheduler notes which SLURM jobs have done work, and when a worker leaves."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.productive: set[str] = set()  # the numbers of the jobs that have finished a task
        self.worker_left = threading.Event()

    def transition(self, key: Any, start: str, finish: str, *args: Any, **details: Any) -> None:
        """Note the job of a worker that has finished a task. Dask calls this whenever a task changes its state."""
        worker = self._scheduler.workers.get(details.get("worker", ""))
        if finish == "memory" and worker and str(worker.name).startswith("job-"):
            _, number, *_ = str(worker.name).split("-")  # See WORKER_NAME.
            self.productive.add(number)

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: Any) -> None:
        """Wake the `JobKeeper`, since a job may have ended. Dask calls this when a worker leaves."""
        self.worker_left.set()


class JobKeeper:
    """This context manager runs a thread that submits `wanted` jobs and replaces them. Only that thread calls SLURM."""

    def __init__(self, queue: SlurmQueue, script: str, wanted: int, activity: Activity) -> None:
        self._queue = queue
        self._script = script
        self._wanted = wanted
        self._activity = activity
        self._live: dict[str, JobState] = {}  # by id, the jobs that are pending or running
        self._ended: set[str] = set()
        self._productive: set[str] = set()  # `activity.productive` at the last check
        self._failures = 0  # jobs in a row that ended without finishing a task
        self._last_failure = ""  # the id and the state of the last such job
        self._last_log = ""  # a glob pattern for its log
        self._failing_since: float | None = None  # when SLURM's commands began to fail
        self._warning = ""  # the last error that was logged
        self._status: str | ClusterError = "submitting SLURM jobs"
        self._stopped = threading.Event()

    def __enter__(self) -> "JobKeeper":
        threading.Thread(target=self._keep, name="airysweep-slurm", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()

    def queued(self) -> str:
        """Return the reason why workers are still expected, or raise a `ClusterError` if they are not."""
        status = self._status  # It is read once, as the other thread may change it.
        if isinstance(status, ClusterError):
            raise status
        return status

    def _keep(self) -> None:
        """Check the queue again and again until the keeper is stopped, and leave each outcome in `_status`."""
        pause = SHORTEST_PAUSE
        while True:
            before = self._status
            try:
                self._status = self._check()
            except ClusterError as error:
                self._status = error
            except Exception as error:  # Otherwise the client would wait for this thread for ever.
                self._status = ClusterError(f"cannot manage the SLURM jobs: {type(error).__name__}: {error}")
            is_healthy = not self._failures and self._failing_since is None
            has_changed = self._status != before
            pause = SHORTEST_PAUSE if is_healthy and has_changed else min(2 * pause, LONGEST_PAUSE)
            # A worker that leaves ends the pause early, but not before the shortest one is over.
            self._stopped.wait(SHORTEST_PAUSE)
            if self._activity.worker_left.wait(pause - SHORTEST_PAUSE):
                self._activity.worker_left.clear()
                pause = SHORTEST_PAUSE
            if self._stopped.is_set():
                return

    def _check(self) -> str:
        """Read the queue and fill it. Return the state of the jobs in words, or raise a `ClusterError` if none will
        come.
        """
        try:
            self._update(self._queue.states())
        except CommandError as error:
            return self._command_failed(error)
        try:
            self._fill()
        except CommandError as error:
            has_submitted_before = self._live or self._ended
            if not has_submitted_before and not error.is_outage:
                raise ClusterError(f"cannot start the SLURM cluster: {error}") from None
            if not self._live:
                return self._command_failed(error)
            self._warn_once(error)  # It may be a limit on the number of jobs. The run uses those that it has.
        else:
            self._warning = ""
        self._failing_since = None
        if not self._live:
            raise ClusterError(self._why_no_jobs())
        counts = collections.Counter(map(str, self._live.values()))
        advice = _TOO_LARGE if any(job.reason in _NEVER_FITS for job in self._live.values()) else ""
        return ", ".join(f"{counted(count, 'SLURM job')} {state}" for state, count in sorted(counts.items())) + advice

    def _warn_once(self, error: CommandError) -> None:
        """Log a failed command, unless its error is the same as the last one."""
        if str(error) != self._warning and not self._stopped.is_set():
            _log.warning("%s; the jobs are kept, and the command is tried again", error)
        self._warning = str(error)

    def _command_failed(self, error: CommandError) -> str:
        """Note a failed command and return its error as a text. Raise a `ClusterError` if the outage has lasted too
        long.
        """
        self._warn_once(error)
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        if time.monotonic() - self._failing_since > LONGEST_OUTAGE:
            raise ClusterError(f"there is no worker, and SLURM has failed for {LONGEST_OUTAGE:g} s: {error}")
        return str(error)

    def _update(self, listed: dict[str, JobState]) -> None:
        """Take in the states that squeue has listed, by job id, and deal with each job that has ended since the last
        check.
        """
        live = {job: state for job, state in listed.items() if not state.ended}
        productive = self._activity.productive.copy()
        newly_ended = (listed.keys() | self._live.keys()) - live.keys() - self._ended
        for job in sorted(newly_ended, key=job_number):
            state = listed.get(job, JobState("no longer listed"))
            self._job_ended(job, state, productive=str(job_number(job)) in productive)
        if productive - self._productive:
            self._failures = 0
        self._live = live
        self._productive = productive

    def _job_ended(self, job: str, state: JobState, productive: bool) -> None:
        """Log the end of a job, and count it as cancelled or failed if it was. It is `productive` if it finished a
        task.
        """
        self._ended.add(job)
        if self._stopped.is_set():
            return
        _log.info("SLURM job %s has ended: %s", job, state)
        if state.state == "CANCELLED":  # A person wants fewer jobs.
            self._wanted -= 1
        elif productive:
            self._failures = 0
        elif state.state != "PREEMPTED":
            self._failures += 1
            self._last_failure = f"job {job}: {state}"
            self._last_log = self._queue.log_pattern(job)
            if self._failures == self._wanted + _SPARE_FAILURES:
                _log.warning("new SLURM jobs keep dying, so no more are submitted; see %s", self._last_log)

    def _fill(self) -> None:
        """Submit jobs until the wanted number is live, unless too many have failed in a row."""
        submitted = []
        try:
            while len(self._live) < self._wanted and self._failures < self._wanted + _SPARE_FAILURES:
                job = self._queue.submit(self._script)
                submitted.append(job)
                self._live[job] = JobState("PENDING")
        finally:
            if submitted:
                _log.info("submitted %s: %s", counted(len(submitted), "SLURM job"), ", ".join(submitted))

    def _why_no_jobs(self) -> str:
        """Return the message for a run that has no job left, and will submit none."""
        if self._wanted <= 0:
            return "the SLURM jobs have ended, leaving no worker: they were cancelled, so they are not replaced"
        return (
            f"{self._failures} SLURM jobs in a row have ended without finishing a batch. "
            f"The last was {self._last_failure}. {log_ending(self._last_log)}"
        )
