"""Radio maps of examples/floor.yaml: their time, memory and errors, beside those of Sionna RT's RadioMapSolver.

The errors are against the full trace, in a seeded sample of the cells. All times are those of the processor.
"""

import json
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import peer_result

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import furnished_rooms

_EXAMPLE = Path(__file__).parents[1] / "examples" / "floor.yaml"
_SIZE = 20, 12  # [m]; of the rectangle around the floor, along x and z
_STEP = 0.25  # [m]
_RAYS = 10_000_000
_ROUNDS = 3
_SAMPLES = 200
_PANEL_SAMPLES = 100
_SEED = 7  # The map's constants were chosen on another sample.
_LEAST_GAIN_DB = -140
_TOLERANCE = 0.2  # of the full trace, which may then lack 0.2 dB


def scene_at(site: str, is_isotropic: bool) -> airysweep.Scene:
    """Return a scene of the example, with its own panel or with one isotropic element.

    The user has both polarisations, as the receiver of Sionna RT's maps has.
    """
    by_place = {(scene.array.x, scene.array.z): scene for scene in airysweep.Sweep.load(_EXAMPLE)}
    scene = dict(zip(("west", "south", "east", "north"), by_place.values(), strict=True))[site]
    scene = replace(scene, users=[replace(scene.users[0], polarization="dual")])
    if is_isotropic:
        scene = replace(scene, array=replace(scene.array, elements=1, rows=1, downtilt=0.0, pattern="isotropic"))
    return scene


def timed_map(scene: airysweep.Scene, step: float = _STEP):
    """Return the seconds of one whole call, in which the site is prepared too, and the map."""
    x, z = (np.arange(step / 2, size, step) for size in _SIZE)
    PROCESS_SITES.clear()
    started = time.process_time()
    gains = airysweep.radio_map(scene, x=x, z=z)
    return time.process_time() - started, gains


def full_trace(scene: airysweep.Scene, gains, samples: int = _SAMPLES) -> tuple[tuple, np.ndarray]:
    """Return the rows and the columns of some cells of a map on the floor, and the `mean_gain_db` of each."""
    is_outdoors = (gains.x > 13) & (gains.z > 7)
    on_floor = np.argwhere((gains.notnull() & ~is_outdoors).values)
    rows, columns = np.random.default_rng(_SEED).choice(on_floor, samples, replace=False).T
    # With so much power, the trace does not stop under the noise. The example's local mean changes no mean gain.
    budget = replace(scene.link_budget, power_dbm=80)
    scene = replace(scene, link_budget=budget, local_mean=None, tracing=airysweep.Tracing(tolerance=_TOLERANCE))
    traced = []
    for x, z in zip(gains.x.values[columns], gains.z.values[rows], strict=True):
        user = replace(scene.users[0], x=x, z=z)
        traced.append(airysweep.evaluate(replace(scene, users=[user]), ["focusing"]).mean_gain_db.item())
    return (rows, columns), np.array(traced)


def errors_in_words(gains_db: np.ndarray, cells: tuple, traced: np.ndarray) -> str:
    """Say how far a map is from the full trace in these cells."""
    counts = traced > _LEAST_GAIN_DB
    errors = gains_db[cells][counts] - traced[counts]
    shares = ", ".join(f"{np.mean(np.abs(errors) <= limit):.1%} within {limit} dB" for limit in (1, 3))
    return f"of {len(errors)} cells, {shares}; median {np.median(errors):+.2f} dB, worst {np.abs(errors).max():.1f} dB"


def sionna_job(folder: Path, scene: airysweep.Scene) -> Path:
    """Write the scene for Sionna RT into a folder of its own, and return the file that describes the map."""
    (folder := folder / "radio-map").mkdir()
    command = [sys.executable, "-m", "airysweep", "plan", _EXAMPLE, "--out", folder / "floor.xml"]
    subprocess.run(command, check=True, capture_output=True)
    array = {axis: getattr(scene.array, axis) for axis in ("x", "y", "z", "bearing", "downtilt")}
    job = {"file": str(folder / "floor.xml"), "frequency": scene.frequency, "array": array, "rays": _RAYS}
    (folder / "job.json").write_text(json.dumps(job | {"size": _SIZE, "step": _STEP, "height": scene.users[0].y}))
    return folder / "job.json"


def ten_times_the_cells() -> None:
    """Print the time and the memory of a map with ten times the cells. This needs a process of its own."""
    scene = scene_at("west", is_isotropic=True)
    timed_map(scene, step=4)  # It loads the kernels.
    few, _ = timed_map(scene)
    many, gains = timed_map(scene, _STEP / 10**0.5)
    # The peak that `getrusage` gives would include that of the parent process.
    megabytes = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    print(f"  {gains.size:,} cells: {many:.1f} s, or {many / few:.1f} times as long, in {megabytes:.0f} MB")


def run(folder: Path) -> None:
    print("Radio maps of the example's floor, on one core")
    scene = scene_at("west", is_isotropic=True)
    _, gains = timed_map(scene)
    seconds = [timed_map(scene)[0] for _ in range(_ROUNDS)]
    ours = statistics.median(seconds)
    reference = full_trace(scene, gains)
    print(f"  one element, {gains.size:,} cells: {ours:.2f} s ({min(seconds):.2f} to {max(seconds):.2f});", end=" ")
    print(errors_in_words(gains.values, *reference))

    theirs = peer_result("sionna-rt==2.2.0", "sionna_map.py", str(sionna_job(folder, scene)))
    print(
        f"  Sionna RT, {_RAYS:,} rays: {theirs['seconds']:.0f} s, or {theirs['seconds'] / ours:.0f} times ours;",
        end=" ",
    )
    print(errors_in_words(np.array(theirs["gain_db"]), *reference))
    subprocess.run([sys.executable, __file__], check=True)

    scene = scene_at("east", is_isotropic=False)
    panel_seconds, gains = timed_map(scene)
    reference = full_trace(scene, gains, _PANEL_SAMPLES)
    print(f"  the panel at the site east: {panel_seconds:.2f} s; {errors_in_words(gains.values, *reference)}")

    for name, furnished in (("64 desks", furnished_rooms.open_plan()), ("300 pieces", furnished_rooms.hall())):
        started = time.process_time()
        gains = airysweep.radio_map(furnished, x=np.linspace(-5, 5, 20), z=np.linspace(1, 11, 20), length_unit="m")
        print(f"  a room with {name}, {gains.size} cells: {time.process_time() - started:.1f} s")


if __name__ == "__main__":
    ten_times_the_cells()
