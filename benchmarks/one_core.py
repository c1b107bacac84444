"""Time per scene on one core, against the paper's algorithm in NumPy and in diffractio."""

import functools
import gc
import pickle
import timeit
from collections.abc import Iterator
from typing import Any

import algorithm1
import numpy as np
from peers import peer_result
from tables.pages import table
from timing import compared, in_turns
from workloads import workload

import airysweep
from airysweep.pipeline.execution.batch import Batch, score_batch
from airysweep.scenes.model.columns import entries
from airysweep.scenes.sweep import definition_of

_SCENES = 1_000  # in each turn with the scripts
_SCRIPT_CALLS = 20  # in each turn
_VARIED_SCENES = 200  # in each turn, for each kind of scene
_VARIED: dict[str, dict[str, Any]] = {
    "The plain scene": {},
    "256 elements": {"elements": 256},
    "1,024 elements": {"elements": 1024},
    "Two knife edges": {"blockers": "two walls"},
    "One reflecting wall": {"walls": 1},
    "Three reflecting walls": {"walls": 3},
    "4 users": {"users": 4},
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


def against_scripts() -> Iterator[str]:
    """Yield the table that compares us with three programs that solve the paper's principal scene."""
    batch = batch_of(airysweep.Sweep(**workload(_SCENES)))
    propagate = algorithm1.fft_propagator()
    exact = airysweep.evaluate(next(iter(airysweep.Sweep.load("principal"))))
    script_rate = algorithm1.matrix_search()

    def ours() -> dict[str, Any]:
        return {"seconds": per_scene(batch), "rate": float(exact.sum_rate.sel(scheme="airy"))}

    def script() -> dict[str, Any]:
        seconds = timeit.timeit(algorithm1.matrix_search, number=_SCRIPT_CALLS) / _SCRIPT_CALLS
        return {"seconds": seconds, "rate": script_rate}

    def error(found: dict[str, Any]) -> str:
        apart = np.array(found["real"]) + 1j * np.array(found["imag"]) - exact.channel.values
        return f"{100 * (np.linalg.norm(apart, axis=1) / np.linalg.norm(exact.channel, axis=1)).max():.1f} %"

    turns = in_turns(
        {
            "airysweep": ours,
            "A competent NumPy script": script,
            "The paper's Algorithm 1 in NumPy": lambda: algorithm1.timed_search(propagate),
            "Algorithm 1 with diffractio 1.0.0": lambda: peer_result("diffractio==1.0.0", "algorithm1.py"),
        }
    )
    results = [own[0] for own in turns.values()]
    fft_error, diffractio_error = map(error, results[2:])
    # The script has the same FFT grid as Algorithm 1, and so the same channel.
    errors = [f"{float(exact.channel_error):.0e}, by its own estimate", fft_error, fft_error, diffractio_error]
    times = compared({name: [found["seconds"] for found in own] for name, own in turns.items()})
    rows = [[*row, f"{found['rate']:.3f}", own] for row, found, own in zip(times, results, errors, strict=True)]
    yield table(["Program", "Time for a scene", "Ratio to ours", "Sum rate (bit/s/Hz)", "Channel error"], rows)


def _many_users(users: int) -> airysweep.Sweep:
    scene = {
        "array": {"elements": 256},
        "blockers": [{"kind": "knife_edge", "z": 150, "edge": 0}],
        "drop": {"users": users, "x": [-400, 400], "z": [230, 600]},
        "snr_db": 30,
    }
    return airysweep.Sweep(scene=scene, length_unit="lambda", grid={"drop.seed": [0, 1, 2]})


def growth() -> Iterator[str]:
    """Yield the table of how the time grows with the elements, the walls and the users."""
    sweeps = {name: airysweep.Sweep(**workload(_VARIED_SCENES, **options)) for name, options in _VARIED.items()}
    sweeps |= {f"{users} users and 256 elements": _many_users(users) for users in (16, 64)}
    seconds = in_turns({name: functools.partial(per_scene, batch_of(sweep)) for name, sweep in sweeps.items()})
    yield table(["Scene in two dimensions", "Time for a scene", "Ratio to the first row"], compared(seconds))
