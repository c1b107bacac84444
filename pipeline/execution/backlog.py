"""Choosing the next batch. Its size follows the measured speed, and a batch that kills a worker is split."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.store.schema import BLOCK

from ..arrays import Indices

_FIRST_BATCH = 16
_LARGEST_BATCH = 8192
_BATCHES_A_SECOND = 25
_SPLIT = 8
DEATHS_ALONE = 2  # a worker can die once for a reason other than its scene
_EXCUSED_LOSSES = 3  # limited, as a scene may need more time or memory than any job has


def batch_seconds(least: float, threads: int) -> float:
    """A batch costs the client the same whatever its size, so batches grow with the cluster."""
    return max(least, threads / _BATCHES_A_SECOND)


def in_batch_order(rows: Indices, keys: Indices | None) -> Indices:
    """Sorted by their keys within each block, so that the writer holds few blocks at a time."""
    return rows if keys is None else rows[np.lexsort([keys[rows], rows // BLOCK])]


class Job(NamedTuple):
    rows: Indices
    schemes: tuple[int, ...]
    trial: int = 0  # above 0: one scene that may have killed a worker, and now runs alone
    losses: int = 0  # how often it was lost with a whole job or machine


class Backlog:
    def __init__(self, missing: NDArray[np.bool_], order: Indices | None) -> None:
        """`missing` is (scene, scheme). Batches take the scenes by their key in `order`."""
        self._jobs: deque[Job] = deque()
        self._suspects: deque[Job] = deque()
        self._size = _FIRST_BATCH
        rows = in_batch_order(np.flatnonzero(missing.any(axis=1)), order)
        self.scenes = self.waiting = len(rows)
        while len(rows):
            alike = (missing[rows] == missing[rows[0]]).all(axis=1)
            self._jobs.append(Job(rows[alike], tuple(np.flatnonzero(missing[rows[0]]).tolist())))
            rows = rows[~alike]

    def __bool__(self) -> bool:
        return bool(self._jobs or self._suspects)

    def take(self, threads: int, running: list[Job]) -> Job | None:
        """The next batch, or None if enough are submitted. Two are queued for each thread, so that none is idle."""
        if len(running) >= 3 * threads or any(job.trial for job in running):
            return None
        if not self._jobs:
            return self._suspects.popleft() if self._suspects and not running else None
        job = self._jobs.popleft()
        size = min(self._size, max(self.waiting // (2 * threads), self._size // 16, 1))
        if len(job.rows) > size:
            self._jobs.appendleft(job._replace(rows=job.rows[size:]))
        self.waiting -= min(size, len(job.rows))
        return job._replace(rows=np.sort(job.rows[:size]))

    def _put_back(self, job: Job, rows: Indices) -> None:
        if len(rows):
            self._jobs.appendleft(job._replace(rows=rows))
            self.waiting += len(rows)

    def put_back(self, job: Job) -> None:
        """Queue `job` again as it is."""
        if job.trial:
            self._suspects.appendleft(job)
        else:
            self._put_back(job, job.rows)

    def excuse(self, job: Job) -> bool:
        """Queue `job` again after a loss that it did not cause. Returns False, instead, after too many of these."""
        if job.losses >= _EXCUSED_LOSSES:
            return False
        self.put_back(job._replace(losses=job.losses + 1))
        return True

    def finished(self, job: Job, scenes: int, seconds: float, wanted: float) -> None:
        """`scenes` of the job took `seconds`, and a batch should take `wanted`."""
        self._size = int(np.clip(wanted * scenes / max(seconds, 1e-6), 1, _LARGEST_BATCH))
        self._put_back(job, job.rows[scenes:])

    def retry(self, job: Job) -> bool:
        """Queue `job` again after its worker died. Returns False if its one scene is now known to be the cause."""
        if len(job.rows) > 1:
            for rows in np.array_split(job.rows, _SPLIT):
                self._put_back(job, rows)
        elif job.trial < DEATHS_ALONE:
            self._suspects.appendleft(job._replace(trial=job.trial + 1))
        return job.trial < DEATHS_ALONE
