"""How long `airysweep plan` takes for Sionna scenes of 500,000 triangles, and how much memory it needs."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from meshes import copies, cuboid, write_scene

TRIANGLES = 500_000
# This runs the command, and then prints its peak memory in kB. A child's own rusage would count its parent's too.
_MEASURED = (
    "import atexit, pathlib, runpy;"
    "atexit.register(lambda: print(pathlib.Path('/proc/self/status').read_text()));"
    "runpy.run_module('airysweep', run_name='__main__')"
)


def _filled_with(thing: trimesh.Trimesh, step: float) -> trimesh.Trimesh:
    """Return enough copies of a mesh on a square grid to have all the triangles."""
    count = -(-TRIANGLES // len(thing.faces))
    rows, columns = np.divmod(np.arange(count), int(np.sqrt(count)) + 1)
    return copies(thing, np.column_stack([step * rows, step * columns, np.zeros(count)]))


def _scenes() -> Iterator[tuple[str, trimesh.Trimesh]]:
    """Yield the name and the mesh of each scene."""
    top = trimesh.creation.cylinder(0.5, 0.04, sections=64).apply_translation((0, 0, 0.73))
    leg = trimesh.creation.cylinder(0.04, 0.7, sections=32).apply_translation((0, 0, 0.35))
    seat = trimesh.creation.icosphere(2, 0.25).apply_translation((0.9, 0, 0.25))
    yield "round furniture", _filled_with(top + leg + seat, 2.0)
    hall = cuboid((0, 0, 0), (30, 20, 3))
    for _ in range(7):
        hall = hall.subdivide()
    yield "finely divided halls", _filled_with(hall, 40.0)
    yield "columns", _filled_with(cuboid((0, 0, 0), (0.4, 0.4, 3)), 2.0)


def run(folder: Path) -> None:
    print("Sionna scenes with many triangles, read by `airysweep plan`")
    for name, mesh in _scenes():
        file = write_scene({"mesh": (mesh, "mat-itu_wood")}, folder=folder)
        started = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", _MEASURED, "plan", file], capture_output=True, text=True)
        seconds = time.perf_counter() - started
        assert done.returncode == 0 or "floor_plan.crop" in done.stderr, done.stderr
        megabytes = int(re.findall(r"VmHWM:\s+(\d+)", done.stdout)[0]) * 1024 / 1e6
        outcome = "refused" if done.returncode else "read"
        print(f"  {name}, {len(mesh.faces):,} triangles: {outcome} in {seconds:.1f} s with {megabytes:.0f} MB")
