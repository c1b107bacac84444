"""Timing scenes in a child process, which is ended at a deadline whatever it is doing."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..physics.schemes.catalogue import BUILT_IN
from .batch import Batch, score_batch
from .fork_server import our_module_paths

_WARM_UP_SECONDS = 0.3  # after the first scene


class Timings(NamedTuple):
    seconds: list[float]  # of the first scenes of the batch
    numbers: list[int]  # the finite results of each
    unfinished: float  # [s] spent on the next scene until the deadline; 0 if none was started


def timed_scenes(batch: Batch, deadline: float) -> Timings:
    """Time the scenes in order, until they have taken `batch.budget`, or until `deadline` on `time.monotonic`."""
    if deadline <= time.monotonic():
        return Timings([], [], 0.0)
    with tempfile.TemporaryDirectory() as name:
        task, log = Path(name, "task"), Path(name, "log")
        task.write_bytes(pickle.dumps(batch))
        log.touch()
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            subprocess.run(
                [sys.executable, "-m", __name__, task, log, str(deadline - time.monotonic())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | our_module_paths(),
                timeout=deadline - time.monotonic(),
            )
        events = [json.loads(line) for line in log.read_text().split("\n")[:-1]]
    finished = [event for event in events if "seconds" in event]
    unfinished = time.time() - events[-1]["started"] if events and "started" in events[-1] else 0.0
    return Timings([event["seconds"] for event in finished], [event["numbers"] for event in finished], unfinished)


def _time_batch(batch: Batch, log: Path) -> None:
    """Write a line to the log when each scene starts, and another when it ends."""
    built_in = [name for name in batch.schemes if name in BUILT_IN] or ["focusing"]
    for budget in (0, _WARM_UP_SECONDS):  # loads or compiles the kernels
        if score_batch(batch._replace(schemes=built_in, budget=budget)).seconds > 10 * _WARM_UP_SECONDS:
            break
    spent = 0.0
    with log.open("a", buffering=1) as lines:
        for row in range(batch.table.size):
            print(json.dumps({"started": time.time()}), file=lines)
            _, values, seconds = score_batch(batch._replace(table=batch.table.take(np.array([row]))))
            numbers = sum(int(np.isfinite(array).sum()) for array in values.values() if array.dtype == float)
            print(json.dumps({"seconds": seconds, "numbers": numbers}), file=lines)
            if (spent := spent + seconds) > batch.budget:
                break


if __name__ == "__main__":
    timer = threading.Timer(float(sys.argv[3]) + 5, os._exit, [1])  # in case the parent is killed
    timer.daemon = True
    timer.start()
    _time_batch(pickle.loads(Path(sys.argv[1]).read_bytes()), Path(sys.argv[2]))
