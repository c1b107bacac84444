"""Work on a cluster whose results are taken in order and not stored, as for an export."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from distributed import Future, KilledWorker

from airysweep.store.schema import Values

from ..arrays import Indices
from .batch import Batch, one_thread
from .clusters import Cluster, ClusterError, task_errors
from .progress import Progress
from .remote import batch_call
from .watch import Watch

Work = Callable[[Batch], Values]
Stream = Callable[[Work, Batch, int], Iterator[tuple[Indices, Values]]]  # see `on_cluster`
# the most in one piece
_SCENES = 1000
_BYTES = 2**24
_PIECES = 32  # the fewest, so that slow scenes are spread over the workers
_AHEAD = 3  # pieces for each thread
_TRIES = 5  # of one piece


def pieces_of_batch(batch: Batch, bytes_a_scene: int) -> Iterator[tuple[Indices, Batch]]:
    """The rows and the scenes of each piece."""
    size = max(1, min(_SCENES, _BYTES // bytes_a_scene, batch.table.size // _PIECES))
    for start in range(0, batch.table.size, size):
        rows = np.arange(start, min(start + size, batch.table.size))
        yield rows, batch._replace(table=batch.table.take(rows))


def in_this_process(work: Work, batch: Batch, bytes_a_scene: int) -> Iterator[tuple[Indices, Values]]:
    """As `on_cluster`."""
    for rows, piece in pieces_of_batch(batch, bytes_a_scene):
        with one_thread():
            values = work(piece)
        yield rows, values


def _result(cluster: Cluster, watch: Watch, future: Future) -> Values | None:
    """None if its worker dies or stays paused."""
    while True:
        try:
            with task_errors():
                return future.result(timeout=cluster.timeout if future.done() else 1)
        except KilledWorker:
            return None
        except TimeoutError:
            watch.look(batches_out=True, before_waiting=lambda: None)
            if (stuck := watch.stuck()) and future.key in cluster.tasks_on(stuck):
                return None


def _result_with_retries(cluster: Cluster, watch: Watch, future: Future, call: tuple[Any, ...]) -> Values:
    for tries in itertools.count(1):
        values = _result(cluster, watch, future)
        future.release()
        watch.restart()
        if values is not None:
            return values
        if tries == _TRIES:
            break
        future = cluster.submit(*call)
    raise ClusterError(f"workers died or were paused {_TRIES} times on the same scenes, perhaps for lack of memory")


def on_cluster(
    cluster: Cluster, show_bar: bool, work: Work, batch: Batch, bytes_a_scene: int
) -> Iterator[tuple[Indices, Values]]:
    """The rows of each piece of the batch, with what `work` gives for it. Only a few pieces are out at a time."""
    waiting = pieces_of_batch(batch, bytes_a_scene)
    running = collections.deque[tuple[Indices, Future, tuple[Any, ...]]]()
    with contextlib.closing(Progress(batch.table.size, show_bar)) as progress:
        watch = Watch(cluster, progress.warn)
        watch.look(batches_out=False, before_waiting=lambda: None)
        while True:
            while len(running) < _AHEAD * max(watch.threads, 1) and (piece := next(waiting, None)):
                call = batch_call(cluster, work, piece[1])
                running.append((piece[0], cluster.submit(*call), call))
            if not running:
                return
            rows, future, call = running.popleft()
            values = _result_with_retries(cluster, watch, future, call)
            progress.advance(len(rows))
            yield rows, values
