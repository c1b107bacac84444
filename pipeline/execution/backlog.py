"""This module holds the scenes that are still to compute, and cuts the next batch from them.

The size of a batch follows the measured speed. When a worker dies, each batch that it held is split and tried again.
A single scene that is left as a suspect then runs alone on the cluster, and fails only if it kills its worker there
too.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.store.schema import BLOCK

from ..arrays import Indices

_FIRST_BATCH = 16  # scenes, until a speed has been measured
_LARGEST_BATCH = 8192  # scenes
# A batch holds the results of at most so many pairs of a user and a scheme. Each takes about 200 bytes.
_LARGEST_RESULTS = 2**19
_BATCHES_A_SECOND = 25  # The client receives at most about so many, however large the cluster is.
_BATCHES_PER_THREAD = 3  # One runs and two wait, so that the thread is never idle.
_END_SHRINK = 16  # Near the end of a run, a batch may shrink by up to this factor.
_SPLIT = 8  # A batch whose worker died is split into so many.
DEATHS_ALONE = 2  # A scene fails after so many, since a worker can die once for another reason.
_EXCUSED_LOSSES = 3  # This is limited, because a scene may need more time or memory than any SLURM job has.


def batch_seconds(least: float, threads: int) -> float:
    """Return how long a batch should take [s] on a cluster with so many threads. It is at least `least`.

    A batch costs the client about the same whatever its size, so batches grow with the cluster.
    """
    return max(least, threads / _BATCHES_A_SECOND)


def in_batch_order(rows: Indices, keys: Indices | None) -> Indices:
    """Return the rows sorted by the store's blocks, and within each block by `keys`, which has one key for each scene.

    Scenes with one key can share work, and the blocks keep the writer's memory small. Without keys, the order stays.
    """
    if keys is None:
        return rows
    return rows[np.lexsort([keys[rows], rows // BLOCK])]


class Job(NamedTuple):
    """A job is a set of scenes that all lack the same results. It is not a SLURM job."""

    rows: Indices  # in the store
    schemes: tuple[int, ...]  # positions in the store's list of schemes
    needs: tuple[int, ...]  # for each of these schemes, what the store lacks of it; see store/work.py
    trial: int = 0  # Above 0, this is one scene that may have killed a worker, on its nth run alone.
    losses: int = 0  # how often it was lost together with a whole SLURM job or machine


class Backlog:
    """This is the queue of the jobs that are not yet submitted. It is true as long as it holds any.

    `scenes` counts the scenes with which it started, and `waiting` those that it holds now, without the suspects.
    """

    def __init__(self, needs: NDArray[Any], order: Indices | None, users: int = 1) -> None:
        """Queue the cells that are not 0 in `needs`, (scenes, schemes). `order` has keys for `in_batch_order`.

        `users` is the length of the store's user dimension, which every scene's results are filled up to.
        """
        self._largest_batch = int(np.clip(_LARGEST_RESULTS // (users * needs.shape[1]), 1, _LARGEST_BATCH))
        self._jobs: deque[Job] = deque()
        self._suspects: deque[Job] = deque()  # single scenes that wait to run alone
        self._batch_size = _FIRST_BATCH
        rows = in_batch_order(np.flatnonzero(needs.any(axis=1)), order)
        self.scenes = len(rows)
        self.waiting = len(rows)
        while len(rows):
            first_needs = needs[rows[0]]
            lacks_the_same = (needs[rows] == first_needs).all(axis=1)
            schemes = np.flatnonzero(first_needs)
            self._jobs.append(Job(rows[lacks_the_same], tuple(schemes.tolist()), tuple(first_needs[schemes].tolist())))
            rows = rows[~lacks_the_same]

    def __bool__(self) -> bool:
        return bool(self._jobs or self._suspects)

    def take(self, threads: int, running: list[Job]) -> Job | None:
        """Remove and return the next batch, or return None if no more should be submitted now.

        `running` has the batches that are out on the cluster's `threads`. Suspects come last, one at a time.
        """
        if len(running) >= _BATCHES_PER_THREAD * threads or any(job.trial for job in running):
            return None
        if not self._jobs:
            return self._suspects.popleft() if self._suspects and not running else None

        # Near the end, batches shrink so that every thread still gets two, and all finish at about the same time.
        even_share = self.waiting // (2 * threads)
        smallest = max(self._batch_size // _END_SHRINK, 1)
        size = min(self._batch_size, max(even_share, smallest))
        job = self._jobs.popleft()
        if len(job.rows) > size:
            self._jobs.appendleft(job._replace(rows=job.rows[size:]))
        self.waiting -= min(size, len(job.rows))
        return job._replace(rows=np.sort(job.rows[:size]))

    def _put_back_rows(self, job: Job, rows: Indices) -> None:
        """Put these rows of a job at the front of the queue."""
        if len(rows):
            self._jobs.appendleft(job._replace(rows=rows))
            self.waiting += len(rows)

    def put_back(self, job: Job) -> None:
        """Queue a job again as it is."""
        if job.trial:
            self._suspects.appendleft(job)
        else:
            self._put_back_rows(job, job.rows)

    def excuse(self, job: Job) -> bool:
        """Queue a job again after a loss that it did not cause, and return True. After too many, only return False."""
        if job.losses >= _EXCUSED_LOSSES:
            return False
        self.put_back(job._replace(losses=job.losses + 1))
        return True

    def finished(self, job: Job, scenes: int, seconds: float, wanted: float) -> None:
        """Note that the first `scenes` of a job took `seconds`, and queue the rest of it again.

        Later batches get the size that takes `wanted` seconds at this speed.
        """
        size = wanted * scenes / max(seconds, 1e-6)
        self._batch_size = int(np.clip(size, 1, self._largest_batch))
        self._put_back_rows(job, job.rows[scenes:])

    def retry(self, job: Job) -> bool:
        """Queue a job again after its worker died, and return True.

        It is split, or becomes a suspect if it is one scene. If that scene is now known to be the cause, only return
        False.
        """
        if job.trial >= DEATHS_ALONE:
            return False
        if len(job.rows) > 1:
            for rows in np.array_split(job.rows, _SPLIT):
                self._put_back_rows(job, rows)
        else:
            self._suspects.appendleft(job._replace(trial=job.trial + 1))
        return True
