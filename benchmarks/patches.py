"""Measure what turning off Numba's reference counts in helpers saves, in compiling and in the time of a scene.

A shared machine's speed drifts by more than this saving. So two processes compile at the same time, one with the
patch and one without, and then score scenes in short turns.
"""

import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from multiprocessing.connection import Connection

_TURNS = 30
_WORKLOADS = "a plain scene", "three walls", "three dimensions"


def _serve(is_patched: bool, cache: str, pipe: Connection) -> None:
    """Send the CPU seconds that compiling took. Then send the time of a scene for each workload that is asked for."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    from airysweep.pipeline.physics.compiled import compiling

    assert "airysweep.pipeline.physics.design.beams" not in sys.modules, "the kernels are made already"
    if not is_patched:
        compiling.PATCHES.discard(compiling.NO_REFERENCE_COUNTS)
    from one_core import batch_of, per_scene
    from workloads import people, workload

    import airysweep

    started = time.process_time()
    batches = [batch_of(airysweep.Sweep(**keys)) for keys in (workload(100), workload(10, walls=3), people(4))]
    pipe.send(time.process_time() - started)
    while (index := pipe.recv()) is not None:
        pipe.send(per_scene(batches[index]))


def _start(is_patched: bool, cache: str) -> Connection:
    """Start a process that runs `_serve` with an empty cache, and return the pipe to it."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    context.Process(target=_serve, args=(is_patched, cache, theirs), daemon=True).start()
    return ours


def _scene_time(pipe: Connection, workload: int) -> float:
    """Return the time that the process behind a pipe takes for one scene of a workload."""
    pipe.send(workload)
    return pipe.recv()


def run() -> None:
    """Print how many times as long each task takes without the patch."""
    print("With Numba's reference counts left on, times as long:")
    with tempfile.TemporaryDirectory() as folder:
        plain = _start(False, f"{folder}/plain")
        patched = _start(True, f"{folder}/patched")
        print(f"  {'compiling':20}{plain.recv() / patched.recv():6.2f}")
        for index, name in enumerate(_WORKLOADS):
            ratios = [_scene_time(plain, index) / _scene_time(patched, index) for _ in range(_TURNS)]
            print(f"  {name:20}{statistics.median(ratios):6.2f}")
        plain.send(None)
        patched.send(None)


if __name__ == "__main__":
    run()
