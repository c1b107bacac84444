"""This module computes a batch in pieces whose results are taken in order and are not stored, as for an export."""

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

Work = Callable[[Batch], Values]  # It returns arrays by name, each with a row for each scene.
Stream = Callable[[Work, Batch, int], Iterator[tuple[Indices, Values]]]  # `in_this_process`, or `Session.stream`

# A piece has at most so many scenes, and its results at most so many bytes.
_SCENES = 1000
_BYTES = 2**24
_FEWEST_PIECES = 32  # Slow scenes are then spread over the workers, even if there are few.
_PIECES_PER_THREAD = 3  # So many are submitted ahead, which also limits the results that wait in memory.
_TRIES = 5  # for each piece


def pieces_of_batch(batch: Batch, bytes_a_scene: int) -> Iterator[tuple[Indices, Batch]]:
    """Cut a batch into pieces, and yield the rows and the batch of each. One scene's results take `bytes_a_scene`."""
    size = max(1, min(_SCENES, _BYTES // bytes_a_scene, batch.table.size // _FEWEST_PIECES))
    for start in range(0, batch.table.size, size):
        rows = np.arange(start, min(start + size, batch.table.size))
        yield rows, batch._replace(table=batch.table.take(rows))


def in_this_process(work: Work, batch: Batch, bytes_a_scene: int) -> Iterator[tuple[Indices, Values]]:
    """Apply `work` to each piece of the batch without a cluster. Yield the piece's rows and its results."""
    for rows, piece in pieces_of_batch(batch, bytes_a_scene):
        with one_thread():
            values = work(piece)
        yield rows, values


def _result(cluster: Cluster, watch: Watch, future: Future) -> Values | None:
    """Wait for a task and return its result, or None if its worker dies or stays paused."""
    while True:
        try:
            with task_errors():
                return future.result(timeout=cluster.timeout if future.done() else 1)
        except KilledWorker:
            return None
        except TimeoutError:
            watch.look(batches_out=True, before_waiting=lambda: None)
            stuck = watch.stuck()
            if stuck and future.key in cluster.tasks_on(stuck):
                return None


def _result_with_retries(cluster: Cluster, watch: Watch, future: Future, call: tuple[Any, ...]) -> Values:
    """Return the result of a task. If it is lost, submit `call`, its function and arguments, again a few times."""
    for attempt in range(_TRIES):
        if attempt > 0:
            future = cluster.submit(*call)
        values = _result(cluster, watch, future)
        future.release()
        watch.restart()
        if values is not None:
            return values
    raise ClusterError(f"workers died or were paused {_TRIES} times on the same scenes, perhaps for lack of memory")


def on_cluster(
    cluster: Cluster, show_bar: bool, work: Work, batch: Batch, bytes_a_scene: int
) -> Iterator[tuple[Indices, Values]]:
    """Apply `work` to each piece of the batch on the cluster. Yield the piece's rows and its results, in order.

    Only a few pieces are submitted ahead of the one that is awaited.
    """
    waiting = pieces_of_batch(batch, bytes_a_scene)
    running = collections.deque[tuple[Indices, Future, tuple[Any, ...]]]()  # each piece's rows, task and call
    with contextlib.closing(Progress(batch.table.size, show_bar)) as progress:
        watch = Watch(cluster, progress)
        watch.look(batches_out=False, before_waiting=lambda: None)
        progress.measure_anew(watch.threads)
        while True:
            free_places = _PIECES_PER_THREAD * max(watch.threads, 1) - len(running)
            for rows, piece in itertools.islice(waiting, max(free_places, 0)):
                call = batch_call(cluster, work, piece)
                running.append((rows, cluster.submit(*call), call))
            if not running:
                return
            rows, future, call = running.popleft()
            values = _result_with_retries(cluster, watch, future, call)
            progress.advance(len(rows))
            yield rows, values
