"""Run the jobs of a design, and keep their results on disk, so that an interrupted command continues.

Jobs run in this process until it is clear that they take longer than the start of a local cluster does.
"""

import contextlib
import hashlib
import importlib.metadata
import logging
import os
import queue
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from airysweep.scenes.errors import AirysweepError
from airysweep.store.schema import MODEL_REVISION

from ..execution.processes import sigterm_as_exception
from ..execution.progress import Progress
from .tracing import Arrays

_log = logging.getLogger("airysweep")

_WORTH_A_CLUSTER = 8.0  # [s] of work that is left
_RESULT_WAIT = 0.5  # [s]; after so long without a result, the progress bar may be drawn again

_Calls = dict[int, tuple[Any, ...]]  # the arguments of each call, by its number


class KeptResults:
    """This class keeps the result of each job in a file of one folder, under a hash of all that the job was given."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._release = importlib.metadata.version("airysweep"), MODEL_REVISION

    def _file(self, job: Callable[..., Arrays], arguments: tuple[Any, ...]) -> Path | None:
        """Return the file for a job. The text of a scene names each of its files by a hash of the content."""
        text = repr((self._release, arguments)).encode()
        return self._folder and self._folder / f"{job.__name__}-{hashlib.sha256(text).hexdigest()[:24]}.npz"

    def load(self, job: Callable[..., Arrays], arguments: tuple[Any, ...]) -> Arrays | None:
        """Return the kept result of a job, or None if there is none or it is damaged."""
        file = self._file(job, arguments)
        if file is None:
            return None
        try:
            with file.open("rb") as stream, np.load(stream) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, job: Callable[..., Arrays], arguments: tuple[Any, ...], result: dict[str, Any]) -> None:
        """Keep the result of a job. A full disk costs only the chance to continue."""
        if file := self._file(job, arguments):
            with contextlib.suppress(OSError):
                file.parent.mkdir(exist_ok=True)
                np.savez(file, **result)


class Workers(contextlib.ExitStack):
    """This context runs jobs. It starts a local cluster when that pays, and stops it at its end."""

    def __init__(self, kept: KeptResults, shows_progress: bool) -> None:
        super().__init__()
        self._kept = kept
        self._shows_progress = shows_progress
        self._cluster: Any = None

    def __enter__(self) -> Self:
        self.enter_context(sigterm_as_exception())
        return self

    def _connected(self) -> Any:
        """Return the cluster, which the first call starts."""
        if self._cluster is None:
            import dask.config  # Dask is slow to import, and a small design needs none of it.

            from ..execution.clusters import local_cluster, quiet_dask
            from ..execution.settings import load_settings

            settings = load_settings()
            self.enter_context(dask.config.set(dict(settings.dask)))
            self.enter_context(quiet_dask())
            self._cluster = self.enter_context(local_cluster(settings.workers, settings))
        return self._cluster

    def _remotely(self, job: Callable[..., Any], calls: _Calls, bar: Progress) -> Iterator[tuple[int, Any]]:
        """Yield the number and the result of each call, as the workers finish them."""
        from distributed import Future, KilledWorker

        cluster = self._connected()
        bar.measure_anew(len(cluster.workers()))
        numbers = {cluster.submit(job, *arguments): number for number, arguments in calls.items()}
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for future in numbers:
            future.add_done_callback(ended.put)
        while numbers:
            try:
                future = ended.get(timeout=_RESULT_WAIT)
                yield numbers.pop(future), future.result()
            except queue.Empty:
                bar.keep_alive()
            except KilledWorker:
                raise AirysweepError("a worker died, perhaps for lack of memory; crop the floor plan") from None

    def _computed(self, job: Callable[..., Any], calls: _Calls, bar: Progress) -> Iterator[tuple[int, Any]]:
        """Yield the number and the result of each call, in any order."""
        waiting = dict(calls)
        durations: list[float] = []
        while waiting and self._cluster is None:
            # The first call also loads the compiled code, so it says nothing of the others.
            is_long = len(durations) > 1 and np.mean(durations[1:]) * len(waiting) > _WORTH_A_CLUSTER
            if is_long and len(waiting) > 1 and (os.cpu_count() or 1) > 1:
                break
            number = next(iter(waiting))
            start = time.monotonic()
            result = job(*waiting.pop(number))
            durations.append(time.monotonic() - start)
            yield number, result
        if waiting:
            yield from self._remotely(job, waiting, bar)

    def results(self, job: Callable[..., Arrays], calls: Sequence[tuple[Any, ...]], doing: str) -> list[Arrays]:
        """Return the result of a job for the arguments of each call. The progress bar says what it is `doing`."""
        results = {number: self._kept.load(job, arguments) for number, arguments in enumerate(calls)}
        missing = {number: calls[number] for number, result in results.items() if result is None}
        shows_bar = self._shows_progress and bool(missing)
        if shows_bar and len(missing) < len(calls):
            _log.info("%s: %s of %s candidates are done already", doing, len(calls) - len(missing), len(calls))
        with contextlib.closing(Progress(len(missing), shows_bar, doing, "candidates")) as bar:
            for number, result in self._computed(job, missing, bar):
                self._kept.save(job, calls[number], result)
                results[number] = result
                bar.advance(1)
        return [result for result in results.values() if result is not None]

    def call(self, function: Callable[..., Any], *arguments: Any, is_long: bool, doing: str) -> Any:
        """Return the result of one call. A long one goes to a worker, since Ctrl-C cannot interrupt the solver.

        While that worker computes, a bar with a running clock says what it is `doing`.
        """
        if not is_long:
            return function(*arguments)
        with contextlib.closing(Progress(1, self._shows_progress, doing, "searches")) as bar:
            [(_, result)] = self._remotely(function, {0: arguments}, bar)
            bar.advance(1)
        return result
