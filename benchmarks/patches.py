"""What each of our changes to Numba saves: the time to compile and the time of a scene, with it and without it.

A shared machine's speed drifts by more than these savings. So two processes compile at the same time, one with the
change and one without, and then score scenes in short turns.
"""

import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from multiprocessing.connection import Connection

_TURNS = 30


def _serve(left_out: str, cache: str, pipe: Connection) -> None:
    """Sends the CPU seconds that compiling took, and then the time of a scene of each batch that is asked for."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    from airysweep.pipeline.physics.compiled import compiling

    assert "airysweep.pipeline.physics.design.beams" not in sys.modules, "the kernels are made already"
    compiling.PATCHES.discard(left_out)
    from one_core import batch_of, per_scene
    from workloads import people, workload

    import airysweep

    started = time.process_time()
    batches = [batch_of(airysweep.Sweep(**keys)) for keys in (workload(100), workload(10, walls=3), people(4))]
    pipe.send(time.process_time() - started)
    while (index := pipe.recv()) is not None:
        pipe.send(per_scene(batches[index]))


def _ratios(name: str) -> list[float]:
    """Of the times without this change to those with it."""
    context, pipes = multiprocessing.get_context("spawn"), []
    with tempfile.TemporaryDirectory() as folder:
        for left_out in (name, "nothing"):
            ours, theirs = context.Pipe()
            context.Process(target=_serve, args=(left_out, f"{folder}/{left_out}", theirs), daemon=True).start()
            pipes.append(ours)
        ratios = [pipes[0].recv() / pipes[1].recv()]

        def timed(pipe: Connection, index: int) -> float:
            pipe.send(index)
            return pipe.recv()

        ratios += [statistics.median(timed(pipes[0], i) / timed(pipes[1], i) for _ in range(_TURNS)) for i in range(3)]
        for pipe in pipes:
            pipe.send(None)
    return ratios


def run() -> None:
    from airysweep.pipeline.physics.compiled.compiling import PATCHES

    print("Without each change to Numba, times as long: compiling, a plain scene, three walls, three dimensions")
    for name in sorted(PATCHES - {"disk cache"}):
        print(f"  {name:30}", *(f"{ratio:6.2f}" for ratio in _ratios(name)))


if __name__ == "__main__":
    run()
