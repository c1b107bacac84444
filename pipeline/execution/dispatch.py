"""The client's loop: submit batches to the workers, and store their results."""

import contextlib
import pickle
import queue
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
from distributed import Future, KilledWorker

from ...store.plan import Plan
from ...store.writer import Writer
from .backlog import DEATHS_ALONE, Backlog, Job, batch_seconds
from .batch import Batch
from .clusters import Cluster, ClusterError
from .remote import batch_task
from .settings import Settings

_KILLED = f"its worker died {DEATHS_ALONE} times running this scene alone: out of memory, or a crash"


def dispatch(
    cluster: Cluster,
    plan: Plan,
    backlog: Backlog,
    writer: Writer,
    plugins: bytes,
    settings: Settings,
    advance: Callable[[int], object],
) -> None:
    """Compute all the scenes of the backlog. Every result received is committed, also after an error."""
    scenes, task = replace(plan.table, labels={}), batch_task()
    running: dict[Future, Job] = {}
    arrived: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def submit(job: Job) -> None:
        names = [plan.schemes[index] for index in job.schemes]
        batch = Batch(
            scenes.take(job.rows), names, plan.users, plugins, 4 * batch_seconds(settings.batch_time, threads)
        )
        future = cluster.client.submit(task, pickle.dumps(batch), pure=False)
        running[future] = job
        future.add_done_callback(arrived.put)

    def receive(future: Future) -> None:
        job = running.pop(future)
        try:
            # A finished result is lost if its worker dies, so this wait needs a timeout.
            count, values, seconds = future.result(timeout=settings.worker_timeout)
        except (KilledWorker, TimeoutError) as error:
            if not backlog.retry(job if isinstance(error, KilledWorker) else job._replace(trial=0)):
                writer.fail(job.rows, np.array([_KILLED], object))
                advance(1)
        except CancelledError:
            raise ClusterError("the scheduler was lost, or cancelled our tasks") from None
        except Exception as error:
            raise ClusterError(f"a worker cannot run our tasks: {type(error).__name__}: {error}") from None
        else:
            writer.add(job.rows[:count], job.schemes, values)
            backlog.finished(job, count, seconds, batch_seconds(settings.batch_time, threads))
            advance(count)

    threads, due = cluster.await_workers(), 0.0
    try:
        while backlog or running:
            while job := backlog.take(threads, list(running.values())):
                try:
                    submit(job)
                except Exception:  # a closed client raises a plain Exception; `threads` explains it
                    cluster.threads()
                    raise
            if time.monotonic() >= due:
                writer.commit()
                due = time.monotonic() + settings.commit_interval
                threads = cluster.await_workers()
            with contextlib.suppress(queue.Empty):
                receive(arrived.get(timeout=0.2))
    finally:
        writer.commit()
        for future in running:
            future.release()
