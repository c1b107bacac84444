"""Radio maps of examples/floor.yaml: their time and their errors, beside those of Sionna RT's RadioMapSolver.

The errors are against the full trace, in a seeded sample of the cells. All times are those of the processor.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import peer_result
from tables.pages import table
from timing import compared, in_turns

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES

_EXAMPLE = Path(__file__).parents[1] / "examples" / "floor.yaml"
_SIZE = 20, 12  # [m]; of the rectangle around the floor, along x and z
_STEP = 0.25  # [m]
_RAYS = 10_000_000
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


def full_trace(scene: airysweep.Scene, gains, samples: int) -> tuple[tuple, np.ndarray]:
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


def _error_cells(gains_db: np.ndarray, cells: tuple, traced: np.ndarray) -> list[object]:
    """Return the cells of a table's row that say how far a map is from the full trace."""
    counts = traced > _LEAST_GAIN_DB
    apart = np.abs(gains_db[cells][counts] - traced[counts])
    return [len(apart), *(f"{100 * np.mean(apart <= limit):.0f} %" for limit in (1, 3)), f"{apart.max():.1f} dB"]


def sionna_job(folder: Path, scene: airysweep.Scene) -> Path:
    """Write the scene for Sionna RT into a folder of its own, and return the file that describes the map."""
    (folder := folder / "radio-map").mkdir()
    command = [sys.executable, "-m", "airysweep", "plan", _EXAMPLE, "--out", folder / "floor.xml"]
    subprocess.run(command, check=True, capture_output=True)
    array = {axis: getattr(scene.array, axis) for axis in ("x", "y", "z", "bearing", "downtilt")}
    job = {"file": str(folder / "floor.xml"), "frequency": scene.frequency, "array": array, "rays": _RAYS}
    (folder / "job.json").write_text(json.dumps(job | {"size": _SIZE, "step": _STEP, "height": scene.users[0].y}))
    return folder / "job.json"


def _from_sionna(job: Path) -> dict:
    return peer_result("sionna-rt==2.2.0", "sionna_map.py", str(job))


def speed(folder: Path) -> Iterator[str]:
    element = scene_at("west", is_isotropic=True)
    panel = scene_at("east", is_isotropic=False)
    for scene in (element, panel):
        timed_map(scene, step=4)  # This loads the kernels.
    job = sionna_job(folder, element)
    maps = {
        "airysweep, with one element": lambda: timed_map(element)[0],
        "Sionna RT, with one element": lambda: _from_sionna(job)["seconds"],
        "airysweep, with the example's panel": lambda: timed_map(panel)[0],
    }
    yield table(["Map", "Time", "Ratio to the first row"], compared(in_turns(maps)))


def errors(folder: Path) -> Iterator[str]:
    element = scene_at("west", is_isotropic=True)
    _, gains = timed_map(element)
    reference = full_trace(element, gains, _SAMPLES)
    theirs = np.array(_from_sionna(sionna_job(folder, element))["gain_db"])
    panel = scene_at("east", is_isotropic=False)
    _, panel_gains = timed_map(panel)
    panel_reference = full_trace(panel, panel_gains, _PANEL_SAMPLES)
    rows = [
        ["airysweep, with one element", *_error_cells(gains.values, *reference)],
        ["Sionna RT, with one element", *_error_cells(theirs, *reference)],
        ["airysweep, with the example's panel", *_error_cells(panel_gains.values, *panel_reference)],
    ]
    yield table(["Map", "Cells compared", "Within 1 dB", "Within 3 dB", "Largest error"], rows)
