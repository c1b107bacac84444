"""Scenes for the traced channel, and ways to describe one in another way. Lengths are in metres."""

import json
import math
from pathlib import Path

import numpy as np

import airysweep
from airysweep.pipeline.physics.propagation.traced.engine import Traced
from airysweep.pipeline.physics.scene_channel import Setup
from airysweep.pipeline.physics.world import Terminal, Tracing

REFERENCES = json.loads(Path(__file__).with_name("data").joinpath("reference-plans.json").read_text())
OFFICE = {key: value for key, value in REFERENCES["office"]["scene"].items() if key != "tracing"}
WAVELENGTH = 299_792_458 / 28e9
WALLS = [("concrete", 0.2), ("glass", 0.01), ("plasterboard", 0.025), ("metal", 0.001), ("wood", 0.04), ("brick", 0.1)]


def solved(scene, length_unit="m"):
    """The `Channel`, with no link budget."""
    return Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit=length_unit)))).channel().propagated


def channel_of(scene, length_unit="m"):
    return solved(scene, length_unit).matrix


def stored_channel(reference):
    return np.array(reference["channel"]["real"]) + 1j * np.array(reference["channel"]["imag"])


def distances(ours, theirs):
    """Of each row, relative to the norm of theirs."""
    return np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)


def wall(start, end, material="concrete", thickness=0.2, **more):
    return {"kind": "wall", "start": list(start), "end": list(end), "material": material, "thickness": thickness} | more


def _objects(rng, in_3d):
    """Two walls that meet in a corner or a T, at a right angle or not; a box or a person; and a free wall."""

    def heights(share):
        return {"top": rng.uniform(1, 2.2)} if in_3d and rng.random() < share else {}

    def toward(start, angle, length):
        return (start + length * np.array([math.sin(angle), math.cos(angle)])).tolist()

    start, angle, length = rng.uniform([-2, 1], [0, 4]), rng.uniform(0, math.pi), rng.uniform(1.5, 3)
    first = wall(start.tolist(), toward(start, angle, length), *WALLS[rng.integers(len(WALLS))])
    if rng.random() < 0.5:
        window = {"material": "glass", "thickness": 0.006} if rng.random() < 0.5 else {}
        first["openings"] = [{"from": 0.2, "to": 0.7} | window | heights(0.8)]
    joint = np.array(toward(start, angle, length * rng.choice([0.7, 1])))
    turn = rng.choice([-1, 1]) * rng.choice([math.pi / 2, rng.uniform(0.6, 2.2)])
    second = wall(joint.tolist(), toward(joint, angle + turn, 1.5), *WALLS[rng.integers(len(WALLS))], **heights(0.3))
    x, z = rng.uniform([-2, 1], [2, 5]).tolist()
    body = {"kind": "person", "x": x, "z": z, "bearing": f"{rng.uniform(0, 3)} rad"}
    if rng.random() < 0.5:
        body |= {"kind": "box", "width": 0.8, "depth": 0.5, "material": str(rng.choice(["metal", "concrete"]))}
        body |= heights(0.7)
    start = rng.uniform([-2, 0], [2, 6])
    free = wall(
        start.tolist(), toward(start, rng.uniform(0, 6.3), 1.2), *WALLS[rng.integers(len(WALLS))], **heights(0.5)
    )
    return [first, second, body, free]


def random_scene(seed, in_3d, users=2, **array):
    """A valid one. The options are fields of the array."""
    for attempt in range(100):
        rng = np.random.default_rng([seed, in_3d, attempt])
        places = rng.uniform([-3, 0.5, -1], [3, 2, 7], (users, 3)).tolist()
        scene = {
            "link_budget": {"power_dbm": 10, "bandwidth": 4e8},
            "array": {"elements": 8, "x": rng.uniform(-1, 1), "z": 0, "bearing": f"{rng.uniform(-0.5, 0.5)} rad"},
            "users": [{"x": x, "z": z} | ({"y": y} if in_3d else {}) for x, y, z in places],
            "objects": _objects(rng, in_3d),
            "polarization": str(rng.choice(["vertical", "horizontal"])),
        }
        if in_3d:
            scene["array"] |= {"rows": 2, "y": rng.uniform(1, 2.5), "downtilt": f"{rng.uniform(0, 0.4)} rad"}
            scene["room"] = {"floor": {"at": 0, "material": "concrete"}, "ceiling": {"at": 2.8, "material": "concrete"}}
        scene["array"] |= {"pattern": "isotropic"} | array
        try:
            channel_of(scene | {"tracing": {"tolerance": 1}})
        except airysweep.AirysweepError:
            continue
        return scene
    raise AssertionError("no valid scene")


def moved(scene, angle, dx, dz):
    """Turned about the origin, from +z toward +x, and then shifted."""

    def point(x, z):
        return [x * math.cos(angle) + z * math.sin(angle) + dx, z * math.cos(angle) - x * math.sin(angle) + dz]

    def thing(item):
        if "start" in item:
            return item | {"start": point(*item["start"]), "end": point(*item["end"])}
        size, unit = item.get("bearing", "0 rad").split()
        bearing = (math.radians(float(size)) if unit == "deg" else float(size)) + angle
        return item | dict(zip("xz", point(item["x"], item["z"]), strict=True)) | {"bearing": f"{bearing!r} rad"}

    return (
        scene | {"array": thing(scene["array"])} | {key: list(map(thing, scene[key])) for key in ("users", "objects")}
    )


def across_a_boundary(scene, seed, diffractions):
    """Two places of user 0 that are 1 µm apart, between which a path with so many diffractions appears or vanishes."""
    rng, user = np.random.default_rng(seed), scene["users"][0]
    start, step = np.array(list(user.values())), rng.normal(0, 0.4, len(user))
    one = {"elements": 1, "rows": 1} if "y" in user else {"elements": 1}
    resolved = next(iter(airysweep.Sweep(scene=scene | {"array": scene["array"] | one}, length_unit="m")))
    problem, engine = Setup.of(resolved).problem, Traced(Tracing(None, 2 - diffractions, 1))

    def place(share):
        return dict(zip(user, (start + share * step).tolist(), strict=True))

    def names(share):
        point = np.array([[place(share).get(axis, 0.0) for axis in "xyz"]])
        found = engine.listed(problem._replace(receivers=Terminal(point)))
        return sorted((path.kinds, path.names) for path in found if path.kinds.count("D") == diffractions)

    low, high, first = 0.0, 1.0, names(0.0)
    if names(high) == first:
        return None
    while (high - low) * np.linalg.norm(step) > 1e-6:
        low, high = ((low + high) / 2, high) if names((low + high) / 2) == first else (low, (low + high) / 2)
    return [place(low), place(high)]
