"""What a trivial metric adds to a plain scene: on a worker, and in a whole run that writes a store.

Both figures are processor times, which other work on the machine disturbs less than times on the clock.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from one_core import batch_of, per_scene
from workloads import workload

import airysweep
from airysweep.pipeline.execution.batch import Batch
from airysweep.pipeline.plugins import registry
from airysweep.store.metrics import METRIC

_ROUNDS = 21
_RUN_ROUNDS = 3


def first_gain(scene: airysweep.Scene, channel: np.ndarray, precoder: np.ndarray, noise: float) -> float:
    """Return the size of one entry of the channel."""
    return abs(channel[0, 0])


def _added(ratios: list[float]) -> str:
    """Return the median and the spread of some ratios of times, as the share that is added."""
    return f"{statistics.median(ratios) - 1:+.0%} ({min(ratios) - 1:+.0%} to {max(ratios) - 1:+.0%})"


def _scene_seconds(batch: Batch) -> float:
    """Return the processor time that a worker needs for each scene of a batch."""
    started = time.process_time()
    per_scene(batch)
    return (time.process_time() - started) / batch.table.size


def _processor_seconds() -> float:
    """Return the processor time of this process and of its workers that have ended."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def _run_seconds(keys: dict[str, Any], folder: Path) -> float:
    """Return the processor time of a whole run on one worker, with the start of that worker."""
    started = _processor_seconds()
    airysweep.run(keys, folder / "metric.zarr", workers=1, overwrite=True, progress=False)
    return _processor_seconds() - started


def run(folder: Path, scenes: int = 4_000) -> None:
    """Print the figures. Each whole run has so many `scenes`, and a batch has a quarter of them."""
    airysweep.register_metric("first_gain", first_gain)
    plain = batch_of(airysweep.Sweep(**workload(scenes // 4)))
    plugins = registry.packed([METRIC + "first_gain"], ())
    measured = plain._replace(plugins=plugins, metrics=dict.fromkeys(plain.schemes, ("first_gain",)))
    turns = [(_scene_seconds(plain), _scene_seconds(measured)) for _ in range(_ROUNDS)]
    seconds = statistics.median(without for without, _ in turns)
    print(f"A trivial metric on all three schemes, beside a plain scene of {seconds * 1e3:.2f} ms")
    print(f"  on a worker, {_ROUNDS} turns   {_added([with_it / without for without, with_it in turns])}")

    keys = workload(scenes)
    with_metric = keys | {"metrics": ["first_gain"]}
    ratios = [_run_seconds(with_metric, folder) / _run_seconds(keys, folder) for _ in range(_RUN_ROUNDS)]
    print(f"  a run of {scenes:,} scenes, {_RUN_ROUNDS} turns   {_added(ratios)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), *map(int, sys.argv[1:]))
