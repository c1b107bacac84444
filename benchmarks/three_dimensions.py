"""Three-dimensional scenes on one core, and Sionna RT beside us."""

import json
import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl
from one_core import batch_of, per_scene
from peers import peer_result
from workloads import PERSON

import airysweep
from airysweep._figures.scene import panel_of
from airysweep._figures.slices import draw_slices
from airysweep._figures.style import drawn
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.episodes import score_scene

[_BODY] = PERSON["blockers"]
_CONCRETE = {"material": "concrete"}
_ROOM = {
    "left": {"at": -250} | _CONCRETE,
    "right": {"at": 200, "material": "plasterboard", "thickness": "12.5 mm"},
    "back": {"at": 560} | _CONCRETE,
    "floor": {"at": 0} | _CONCRETE,
    "ceiling": {"at": 270, "material": "ceiling_board", "thickness": "15 mm"},
}
_PLACES = np.random.default_rng(0).uniform([60, -250], [290, 250], (16, 2)).tolist()
_SCENES: dict[str, dict[str, Any]] = {
    "a 64 x 64 panel": {"array": {"elements": 64, "rows": 64, "y": 220}},
    "three people": {"blockers": [_BODY, _BODY | {"z": 170, "center": 25}, _BODY | {"z": 280, "center": -20}]},
    "five walls": {"room": _ROOM},
    "a solid person": {"blockers": [_BODY | {"thickness": 23}]},
    "a pane of glass": {"blockers": [_BODY | {"material": "glass", "thickness": "6 mm"}]},
    "sixteen people": {"blockers": [_BODY | {"z": z, "center": x} for z, x in _PLACES]},
}


def _sweep(changes: dict[str, Any]) -> airysweep.Sweep:
    return airysweep.Sweep(scene=PERSON | changes, length_unit="lambda")


def _scene_cost(name: str) -> str:
    """In a process of its own, whose peak memory is read."""
    batch = batch_of(_sweep(_SCENES[name]))
    seconds = per_scene(batch)
    seconds = statistics.median(per_scene(batch) for _ in range(5)) if seconds < 1 else seconds
    error = score_scene(next(iter(batch.table)), [], {}).metrics["channel_error"]
    # Not getrusage, whose peak includes that of the parent process.
    megabytes = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return f"  {name:16} {seconds * 1e3:9,.0f} ms {megabytes:5.0f} MB  channel_error {error:.1e}"


def _picture_seconds(changes: dict[str, Any]) -> float:
    scene, names = next(iter(_sweep(changes))), ["focusing", "airy"]
    started, result = time.perf_counter(), score_scene(scene, names, BUILT_IN)
    row = [panel_of(name, scene, scored, "beam", 0) for name, scored in zip(names, result.schemes, strict=True)]
    drawn(lambda figure: draw_slices(figure, [row], 0, "m", "")).draw_without_rendering()
    return time.perf_counter() - started


def _against_sionna() -> None:
    batch = batch_of(_sweep({}))
    before = [per_scene(batch) for _ in range(50)]  # before and after, as a shared machine's speed drifts
    theirs = peer_result("sionna-rt==2.2.0", "sionna_peer.py", json.dumps(PERSON))
    seconds = statistics.median(before + [per_scene(batch) for _ in range(50)])
    result = airysweep.evaluate(PERSON, length_unit="lambda")
    ours, traced = result.channel.values, theirs["channel"]
    norms = np.linalg.norm(traced, axis=1), np.linalg.norm(ours, axis=1)
    apart = np.sqrt(1 - (np.abs((ours.conj() * traced).sum(axis=1)) / (norms[0] * norms[1])) ** 2)
    print(f"  airysweep, with the search {seconds * 1e3:.1f} ms  channel_error {float(result.channel_error):.1e}")
    print(f"  Sionna RT, the channel alone {theirs['seconds']:.2f} s: {theirs['seconds'] / seconds:.0f} times ours")
    print(f"    its rows' power over ours {np.round(20 * np.log10(norms[0] / norms[1]), 2)} dB;", end=" ")
    print(f"after one complex scale for each, they differ by {np.round(100 * apart, 1)} %")


def run() -> None:
    print("Three dimensions, one core: a 32 x 8 panel, two users and one person")
    with threadpoolctl.threadpool_limits(1):
        _against_sionna()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            for line in pool.map(_scene_cost, _SCENES):
                print(line)
        for name, changes in (("one person", {}), ("five walls", _SCENES["five walls"])):
            print(f"  a field picture, {name}: {_picture_seconds(changes):.0f} s")
