"""Sionna RT in a furnished scene. It runs in an environment of its own, and prints JSON.

The argument is a JSON file with the faces, the array and the users, in metres. Sionna's x, y and z are our z, x and y.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import drjit
import numpy as np
from sionna import rt

SAMPLES, DEPTH, ROUNDS = 100_000, 6, 3
ELEMENT_DEPTH, ELEMENT_PATHS = 4, 20_000  # when it traces each element; the second is the room for each one's paths


def build(ours: dict, folder: Path, users: list, is_panel: bool) -> rt.Scene:
    """It starts from the file of `ours`, or from one of Sionna's own scenes, if that names one."""
    scene, array = (
        rt.load_scene(getattr(rt.scene, ours["file"], ours["file"]) if "file" in ours else None),
        ours["array"],
    )
    scene.frequency = ours["frequency"]
    objects = []
    for index, body in enumerate(ours.get("bodies", ())):
        lines = [f"v {z} {x} {y}" for face in body["faces"] for x, y, z in face]
        lines += [f"f {at} {at + 1} {at + 2}\nf {at} {at + 2} {at + 3}" for at in range(1, len(lines), 4)]
        (file := folder / f"{index}.obj").write_text("\n".join(lines))
        material = rt.ITURadioMaterial(f"material{index}", body["material"], thickness=body["thickness"])
        objects.append(rt.SceneObject(fname=str(file), name=f"body{index}", radio_material=material))
    if objects:
        scene.edit(add=objects)
    antenna = {"pattern": "iso", "polarization": "V", "vertical_spacing": 0.49, "horizontal_spacing": 0.49}
    rows, columns = (array["rows"], array["elements"]) if is_panel else (1, 1)
    scene.tx_array = rt.PlanarArray(num_rows=rows, num_cols=columns, **antenna)
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, **antenna)
    place, orientation = [array[axis] for axis in "zxy"], [array["bearing"], array["downtilt"], 0]
    scene.add(rt.Transmitter("array", place, orientation))
    for index, (x, y, z) in enumerate(users):
        scene.add(rt.Receiver(f"user{index}", [z, x, y]))
    return scene


def timed(scene: rt.Scene, rounds: int, **options) -> dict:
    """The median seconds after a first run, which compiles; and each user's power, summed over its paths."""
    solver, seconds = rt.PathSolver(), []
    for _ in range(rounds + 1):
        started = time.perf_counter()
        paths = solver(scene, diffraction=True, edge_diffraction=True, **options)
        real, imaginary = (part.numpy() for part in paths.a)
        seconds.append(time.perf_counter() - started)
    power = (real**2 + imaginary**2).sum(axis=-1).reshape(len(real), -1).mean(axis=1)
    return {"seconds": float(np.median(seconds[1:])), "power_db": (10 * np.log10(power)).tolist()}


def listed(scene: rt.Scene) -> list:
    """For each user, the delay, power and interactions of each path with no diffraction."""
    paths = rt.PathSolver()(scene, max_depth=4, samples_per_src=1_000_000)
    power = sum(part.numpy() ** 2 for part in paths.a).reshape(len(scene.receivers), -1)
    delays, kinds = paths.tau.numpy().reshape(power.shape), paths.interactions.numpy().reshape(-1, *power.shape)
    angles = paths.phi_t.numpy().reshape(power.shape), paths.theta_t.numpy().reshape(power.shape)
    letters = {0: "", int(rt.InteractionType.SPECULAR): "R", int(rt.InteractionType.REFRACTION): "T"}
    return [
        {
            "user": int(user),
            "delay": float(delays[user, path]),
            "power_db": float(10 * np.log10(power[user, path])),
            "kinds": "".join(letters[kind] for kind in kinds[:, user, path].tolist()),
            "azimuth": float(angles[0][user, path]),
            "elevation": float(np.pi / 2 - angles[1][user, path]),
        }
        for user, path in zip(*np.nonzero(power), strict=True)
    ]


if __name__ == "__main__":
    drjit.set_thread_count(1)
    ours, task = json.loads(Path(sys.argv[1]).read_text()), sys.argv[2]
    with tempfile.TemporaryDirectory() as name:
        if task == "own file":
            result = getattr(rt.scene, ours["file"])
        elif task == "paths":
            result = listed(build(ours, Path(name), ours["users"], False))
        elif task == "plane waves":
            result = timed(
                build(ours, Path(name), ours["users"], True), ROUNDS, max_depth=DEPTH, samples_per_src=SAMPLES
            )
        else:
            scene, samples = build(ours, Path(name), ours["users"][:1], True), int(task)
            options = {"max_depth": ELEMENT_DEPTH, "samples_per_src": samples, "max_num_paths_per_src": ELEMENT_PATHS}
            result = timed(scene, 1, synthetic_array=False, **options)
    print(json.dumps(result))
