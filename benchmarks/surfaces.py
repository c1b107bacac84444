"""The time and the memory of reconfigurable surfaces."""

import json
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import threadpoolctl
from one_core import batch_of, per_scene

import airysweep

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import DATA, OFFICE

_SHADOW = json.loads((DATA / "reference-surfaces.json").read_text())["surface 32 x 32, user at -0.6"]["scene"]


def _moving_users(side: int, **changes: object) -> tuple[float, float]:
    """The seconds of the first scene, and of each later one."""
    surface = _SHADOW["surfaces"][0] | {"columns": side, "rows": side} | changes
    users = {
        "users.0.x": {"uniform": [-0.8, 0.3]},
        "users.0.z": {"uniform": [2.2, 3.5]},
        "count": 40 if side < 100 else 8,
    }
    sweep = airysweep.Sweep(scene=_SHADOW | {"surfaces": [surface]}, random=users, length_unit="m")
    started = time.perf_counter()
    batch = batch_of(sweep)
    return time.perf_counter() - started, statistics.median(per_scene(batch) for _ in range(3))


def _in_the_office() -> str:
    surface = {"x": 9, "y": 2, "z": 4.9, "bearing": "180 deg", "columns": 100, "rows": 100}
    seconds = []
    with threadpoolctl.threadpool_limits(1):
        for desk in OFFICE["users"][1:7]:
            started = time.perf_counter()
            airysweep.evaluate(OFFICE | {"users": [desk], "surfaces": [surface]}, length_unit="m")
            seconds.append(time.perf_counter() - started)
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return (
        f"{seconds[0]:.0f} s for the first desk, {statistics.median(seconds[1:]):.1f} s for each other; {peak:.0f} MB"
    )


def run() -> None:
    print("Surfaces, one core: a 64-element line, two users, three schemes; only a user moves")
    with threadpoolctl.threadpool_limits(1):
        _moving_users(4)
        for side in (16, 32, 64, 128, 256):
            first, each = _moving_users(side)
            print(f"  {side} x {side}: the first scene {first:.2f} s, then {1e3 * each:.0f} ms,", end=" ")
            print(f"or {1e6 * each / side**2:.0f} us a cell")
        each = _moving_users(32, phase_bits=2, min_amplitude=0.2, loss_db=1)[1]
        print(f"  32 x 32 with 2 bits and a phase-dependent amplitude: {1e3 * each:.0f} ms")
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        print("  100 x 100 in the office, with a 32 x 8 panel:", process.submit(_in_the_office).result())
