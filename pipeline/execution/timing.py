"""Timing batches in a child process, which ends at a limit whatever it is doing. Compiling is not counted."""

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

from ..physics.channels.scene_channel import open_channel
from ..physics.compiled.compiling import compile_seconds
from .batch import Batch, score_batch
from .processes import our_module_paths

_LONGEST_COMPILING = 300.0  # [s]
_FEWEST = 16  # batches


class Timed(NamedTuple):
    """Of one batch."""

    seconds: float  # for each scene
    numbers: float  # the finite results of each scene


class Timings(NamedTuple):
    batches: list[Timed]  # the first ones
    unfinished: float = 0.0  # [s] spent on the next one, if the limit ended that
    start_up: float = 0.0  # [s]
    memory: int = 0  # the most that the process held [bytes]


def timed_batches(batches: Sequence[Batch], enough: float, limit: float) -> Timings:
    """In order, until some are done and have taken `enough` seconds. At the `limit`, a batch is stopped."""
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
        timed, *rest = json.loads(log.read_text()) if log.exists() else [[]]
    return Timings([Timed(*each) for each in timed], *rest)


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


def _time_all(batches: Sequence[Batch], enough: float, timed: list[Timed], starts: list[float]) -> None:
    for batch in batches:
        open_channel.cache_clear()  # it would answer for a scene that is timed twice
        scenes, values, _ = score_batch(batch)
        numbers = sum(int(np.isfinite(array).sum()) for array in values.values() if array.dtype == float)
        starts.append(_clock())
        timed.append(Timed((starts[-1] - starts[-2]) / scenes, numbers / scenes))
        if starts[-1] - starts[0] > enough and len(timed) >= _FEWEST:
            break


def _child(task: Path, log: Path, launched: float, enough: float, limit: float) -> None:
    """The main thread keeps the log current, so that it also holds after a crash."""
    batches = pickle.loads(task.read_bytes())
    timed = list[Timed]()
    memory = 0
    start_up = time.time() - launched
    starts = [_clock()]
    work = threading.Thread(target=_time_all, args=(batches, enough, timed, starts), daemon=True)
    work.start()
    while True:
        work.join(0.05)
        memory = max(memory, psutil.Process().memory_info().rss)
        is_running = work.is_alive()
        log.with_suffix(".new").write_text(json.dumps([timed, (_clock() - starts[-1]) * is_running, start_up, memory]))
        log.with_suffix(".new").replace(log)
        if not is_running or _clock() - starts[0] > limit:
            return


if __name__ == "__main__":
    try:
        _child(Path(sys.argv[1]), Path(sys.argv[2]), *map(float, sys.argv[3:]))
    finally:
        os._exit(0)
