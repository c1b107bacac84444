"""This module times batches in a child process, which ends at a limit whatever it is doing.

The child is this module, run as a script. It reads the batches from one file, and keeps its `Timings` in another as
JSON. Time spent on compiling is not counted.
"""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from ..physics.compiled.compiling import compile_seconds
from .batch import Batch, score_batch
from .processes import our_module_paths

_LONGEST_COMPILING = 300.0  # [s]; a child that outlasts its limit by this much is killed
_FEWEST_BATCHES = 16  # The timing ends early only after so many.
_LOG_INTERVAL = 0.05  # [s]


class Timed(NamedTuple):
    """This record holds the measurements of one batch, as means over its scenes."""

    seconds: float  # for each scene
    numbers: float  # the finite results of each scene


class Timings(NamedTuple):
    """This record holds all that the child process has measured."""

    batches: list[Timed]  # those that finished, which are the first ones
    unfinished: float = 0.0  # [s] spent on the next one, if the limit ended that
    start_up: float = 0.0  # [s] from the launch of the process until it was ready
    memory: int = 0  # the most that the process held [bytes]


def timed_batches(batches: Sequence[Batch], enough: float, limit: float) -> Timings:
    """Time the batches in their order, until at least 16 are done and they have taken `enough` seconds together.

    After `limit` seconds the timing stops, even in the middle of a batch. After a crash, the earlier times are
    returned.
    """
    with tempfile.TemporaryDirectory() as name:
        task = Path(name, "task")
        log = Path(name, "log")
        task.write_bytes(pickle.dumps(batches))
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            subprocess.run(
                [sys.executable, "-m", __name__, task, log, str(time.time()), str(enough), str(limit)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | our_module_paths(),
                timeout=limit + _LONGEST_COMPILING,
            )
        if not log.exists():
            return Timings([])
        logged = Timings(*json.loads(log.read_text()))
    return logged._replace(batches=[Timed(*each) for each in logged.batches])  # JSON has turned these into lists.


def _clock() -> float:
    """Return the time [s] on a clock that stands still while this process compiles."""
    return time.perf_counter() - compile_seconds()


def _time_all(batches: Sequence[Batch], enough: float, timed: list[Timed], starts: list[float]) -> None:
    """Score batches until enough are timed.

    After each, append its measurements to `timed`, and the clock to `starts`.
    """
    for batch in batches:
        finished = score_batch(batch)
        numbers = sum(int(np.isfinite(array).sum()) for array in finished.values.values() if array.dtype == float)
        starts.append(_clock())
        seconds = starts[-1] - starts[-2]
        timed.append(Timed(seconds / finished.scenes, numbers / finished.scenes))
        if starts[-1] - starts[0] > enough and len(timed) >= _FEWEST_BATCHES:
            break


def _child(task: Path, log: Path, launched: float, enough: float, limit: float) -> None:
    """Time the batches in the file `task` on a second thread. This thread keeps the file `log` current, in case of a
    crash.

    `launched` is the `time.time` at which the parent started this process.
    """
    batches = pickle.loads(task.read_bytes())
    timed = list[Timed]()
    memory = 0
    start_up = time.time() - launched
    starts = [_clock()]
    work = threading.Thread(target=_time_all, args=(batches, enough, timed, starts), daemon=True)
    work.start()
    while True:
        work.join(_LOG_INTERVAL)
        memory = max(memory, psutil.Process().memory_info().rss)
        is_running = work.is_alive()
        unfinished = _clock() - starts[-1] if is_running else 0.0
        # The log is replaced in one step, so that a crash cannot leave half of it.
        new_log = log.with_suffix(".new")
        new_log.write_text(json.dumps(Timings(timed, unfinished, start_up, memory)))
        new_log.replace(log)
        if not is_running or _clock() - starts[0] > limit:
            return


if __name__ == "__main__":
    try:
        _child(Path(sys.argv[1]), Path(sys.argv[2]), *map(float, sys.argv[3:]))
    finally:
        os._exit(0)  # This ends the process at once, even if the other thread is still in a scene.
