"""Time per scene on one core, against the paper's algorithm in NumPy and in diffractio."""

import gc
import pickle
import statistics
import timeit
from typing import Any

import algorithm1
import numpy as np
import threadpoolctl
from peers import peer_result
from workloads import workload

import airysweep
from airysweep.pipeline.execution.batch import Batch, score_batch
from airysweep.scenes.model.columns import entries
from airysweep.scenes.sweep import definition_of

_ROUNDS = 7
_OTHERS: dict[str, dict[str, Any]] = {
    "a strip": {"blockers": "strip"},
    "two knife edges": {"blockers": "two walls"},
    "256 elements": {"elements": 256},
    "1,024 elements": {"elements": 1024},
}


def batch_of(sweep: airysweep.Sweep, *schemes: str) -> Batch:
    """With the compiled kernels loaded."""
    table = definition_of(sweep).table
    batch = Batch(table, schemes or sweep.schemes, len(entries(table, "users")), pickle.dumps({}))
    score_batch(batch._replace(budget=0))
    gc.freeze()  # as a worker does
    return batch


def per_scene(batch: Batch) -> float:
    """As a worker spends it: building the scene, the channel, the search, the scores and their arrays [s]."""
    finished = score_batch(batch)
    assert "error" not in finished.values, finished.values["error"]
    return finished.seconds / finished.scenes


def run() -> float:
    """Prints the figures, and returns Algorithm 1's time for a scene [s]."""
    ours, propagate = batch_of(airysweep.Sweep(**workload(2_000))), algorithm1.fft_propagator()
    with threadpoolctl.threadpool_limits(1):  # in turns, as a shared machine's speed drifts
        rounds = [(algorithm1.timed_search(propagate), per_scene(ours)) for _ in range(_ROUNDS)]
    slow = statistics.median(found["seconds"] for found, _ in rounds)
    fast = statistics.median(seconds for _, seconds in rounds)
    with threadpoolctl.threadpool_limits(1):
        turns = [(timeit.timeit(algorithm1.matrix_search, number=20) / 20, per_scene(ours)) for _ in range(_ROUNDS)]
    ratios = [t / own for t, own in turns]
    script, ratio = statistics.median(t for t, _ in turns), statistics.median(ratios)
    exact = airysweep.evaluate(next(iter(airysweep.Sweep.load("principal"))))
    print(f"One core, per scene (medians of {_ROUNDS} rounds; rates and errors in the principal scene)")
    for name, found in (
        ("NumPy", rounds[0][0] | {"seconds": slow}),
        ("diffractio", peer_result("diffractio==1.0.0", "algorithm1.py")),
    ):
        channel = np.array(found["real"]) + 1j * np.array(found["imag"])
        error = (np.linalg.norm(channel - exact.channel.values, axis=1) / np.linalg.norm(exact.channel, axis=1)).max()
        print(
            f"  Algorithm 1, {name:10} {found['seconds']:7.2f} s   {found['seconds'] / fast:6,.0f} times ours; "
            f"sum rate {found['rate']:.3f}, channel off by {error:.1%}"
        )
    print(
        f"  H once, then NumPy products {script * 1e3:.1f} ms  {ratio:.0f} times ours "
        f"({min(ratios):.0f} to {max(ratios):.0f}); sum rate {algorithm1.matrix_search():.3f}"
    )
    rate, error = float(exact.sum_rate.sel(scheme="airy")), float(exact.channel_error)
    print(f"  airysweep, a knife edge {fast * 1e3:7.2f} ms  sum rate {rate:.3f}, channel error under {error:.0e}")
    for name, options in _OTHERS.items():
        batch = batch_of(airysweep.Sweep(**workload(400, **options)))
        print(f"  {name:23} {statistics.median(per_scene(batch) for _ in range(_ROUNDS)) * 1e3:7.2f} ms")
    bare = batch_of(airysweep.Sweep(**workload(1_000)))
    for name, options in (("4 users", {"users": 4}), ("one wall", {"walls": 1}), ("three walls", {"walls": 3})):
        batch = batch_of(airysweep.Sweep(**workload(400, **options)))
        times = [(per_scene(bare), per_scene(batch)) for _ in range(_ROUNDS)]
        seconds, ratio = statistics.median(t for _, t in times), statistics.median(t / plain for plain, t in times)
        print(f"  {name:23} {seconds * 1e3:7.2f} ms  {ratio:.1f} times the plain scene")
    one, nine = (
        batch_of(airysweep.Sweep(**workload(200), grid={"noise_power": [None], "snr_db": list(range(n))}))
        for n in (1, 9)
    )
    ratio = statistics.median(9 * per_scene(nine) / per_scene(one) for _ in range(_ROUNDS))
    print(f"  nine SNR values take {ratio:.1f} times as long as one")
    for users in (16, 64):
        drop = {"users": users, "x": [-400, 400], "z": [230, 600]}
        scene = {"array": {"elements": 256}, "blockers": [{"kind": "knife_edge", "z": 150, "edge": 0}], "drop": drop}
        batch = batch_of(
            airysweep.Sweep(scene=scene | {"snr_db": 30}, length_unit="lambda", grid={"drop.seed": [0, 1, 2]})
        )
        print(f"  {users} users, 256 elements {per_scene(batch) * 1e3:.0f} ms")
    campaign = airysweep.Sweep.load("blockers")
    airy, free = (batch_of(campaign, scheme) for scheme in ("airy", "phase_only"))
    ratio = statistics.median(per_scene(free) / per_scene(airy) for _ in range(_ROUNDS))
    print(f"  phase_only on the campaign takes {ratio:.1f} times as long as airy")
    return slow
