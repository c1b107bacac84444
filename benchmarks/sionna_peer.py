"""The channel behind one metal screen from Sionna RT. It runs in an environment of its own, and prints JSON.

The argument is a scene as JSON, in wavelengths. Sionna's x is our z, its y is our x, and its z is our y.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import drjit
import numpy as np
from sionna import rt

FREQUENCY, SAMPLES, ROUNDS = 28e9, 20_000, 3  # with fewer samples it misses edges
PATHS = 100  # room for each element's paths; the default of a million needs over 24 GB here
SIZE = 299_792_458 / FREQUENCY


def build(ours: dict, folder: Path) -> rt.Scene:
    [screen], array = ours["blockers"], ours["array"]
    sides = screen["center"] - screen["width"] / 2, screen["center"] + screen["width"] / 2
    corners = [(screen["z"], x, y) for x in sides for y in (screen["bottom"], screen["top"])]
    vertices = "".join("v {} {} {}\n".format(*np.multiply(corner, SIZE)) for corner in corners)
    (folder / "screen.obj").write_text(vertices + "f 1 2 4\nf 1 4 3\n")
    scene = rt.load_scene()
    scene.frequency = FREQUENCY
    metal = rt.ITURadioMaterial("metal", "metal", thickness=0.01)
    scene.edit(add=rt.SceneObject(fname=str(folder / "screen.obj"), name="screen", radio_material=metal))
    antenna = {"pattern": "iso", "polarization": "V", "vertical_spacing": 0.49, "horizontal_spacing": 0.49}
    scene.tx_array = rt.PlanarArray(num_rows=array["rows"], num_cols=array["elements"], **antenna)
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, **antenna)
    scene.add(rt.Transmitter("array", [0, 0, array["y"] * SIZE]))
    for index, user in enumerate(ours["users"]):
        scene.add(rt.Receiver(f"user{index}", [user[axis] * SIZE for axis in "zxy"]))
    return scene


def channel(scene: rt.Scene, solver: rt.PathSolver, array: dict) -> np.ndarray:
    """(user, element), in our order. Sionna counts down each column from the top."""
    options = {"synthetic_array": False, "diffraction": True, "edge_diffraction": True, "refraction": False}
    paths = solver(scene, max_depth=1, samples_per_src=SAMPLES, max_num_paths_per_src=PATHS, **options)
    h = paths.cfr([0.0], normalize_delays=False, out_type="numpy").reshape(-1, array["elements"], array["rows"])
    return h[:, :, ::-1].transpose(0, 2, 1).reshape(len(h), -1)


if __name__ == "__main__":
    drjit.set_thread_count(1)
    ours, seconds = json.loads(sys.argv[1]), []
    with tempfile.TemporaryDirectory() as folder:
        scene, solver = build(ours, Path(folder)), rt.PathSolver()
        for _ in range(ROUNDS + 1):  # the first one compiles
            started = time.perf_counter()
            found = channel(scene, solver, ours["array"])
            seconds.append(time.perf_counter() - started)
    print(json.dumps({"seconds": np.median(seconds[1:]), "real": found.real.tolist(), "imag": found.imag.tolist()}))
