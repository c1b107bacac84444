"""Scenes for the traced channel, and ways to describe one in another way. Lengths are in metres."""

import contextlib
import itertools
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.episodes import score_scene
from airysweep.pipeline.physics.propagation.traced.engine import Traced
from airysweep.pipeline.physics.sites.world import PathLimits, Terminal

DATA = Path(__file__).with_name("data")
# Boundary-element solutions in two dimensions, good to 2 %; and an office, by a plain search of all images.
REFERENCES = json.loads((DATA / "reference-plans.json").read_text())
OFFICE = {key: value for key, value in REFERENCES["office"]["scene"].items() if key != "tracing"}
WALLS = [("concrete", 0.2), ("glass", 0.01), ("plasterboard", 0.025), ("metal", 0.001), ("wood", 0.04), ("brick", 0.1)]


def solved(scene, length_unit="m"):
    """The `Channel`, with no link budget."""
    return Setup.of(next(iter(airysweep.Sweep(scene=scene, length_unit=length_unit)))).channel().propagated


def flags_of(scene):
    """Return a scene's warnings, with those that depend on its power and noise."""
    return score_scene(next(iter(airysweep.Sweep(scene=scene, length_unit="m"))), [], {}).flags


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
    world, array, _, carrier = Setup.of(resolved).problem
    site = Traced(PathLimits(None, 2 - diffractions, 1)).prepare(world, array, carrier)

    def place(share):
        return dict(zip(user, (start + share * step).tolist(), strict=True))

    def names(share):
        point = np.array([[place(share).get(axis, 0.0) for axis in "xyz"]])
        found = site.listed(Terminal(point))
        return sorted((path.kinds, path.names) for path in found if path.kinds.count("D") == diffractions)

    low, high, first = 0.0, 1.0, names(0.0)
    if names(high) == first:
        return None
    while (high - low) * np.linalg.norm(step) > 1e-6:
        low, high = ((low + high) / 2, high) if names((low + high) / 2) == first else (low, (low + high) / 2)
    return [place(low), place(high)]


def jumps(seeds, in_3d, diffractions):
    """By how much a row of one element changes across such a boundary, and `model_error`, in each scene with one."""
    for seed in seeds:
        scene = random_scene(seed, in_3d, 1, elements=1, **{"rows": 1} if in_3d else {})
        if users := across_a_boundary(scene, seed, diffractions):
            with contextlib.suppress(airysweep.AirysweepError):  # the boundary is the face of an object
                found = solved(scene | {"users": users, "tracing": {"tolerance": 0.01}})
                yield abs(np.diff(found.matrix[:, 0]).item()) / (np.abs(found.matrix).max() or 1), found.errors.model


def left_out(seeds, in_3d):
    """For each scene, the largest distance of a row from that of a much finer trace, and its `channel_error`."""
    for seed in seeds:
        scene = random_scene(seed, in_3d, elements=24)
        found, fine = solved(scene), channel_of(scene | {"tracing": {"tolerance": 0.01}})
        if fine.any(axis=1).all():
            yield distances(found.matrix, fine).max(), found.errors.channel


def _against_exact(scenes):
    """Of each row that is not 0: its distance from that of `exact`, and the ratio of their powers [dB]."""
    rows = [
        pair
        for scene in scenes
        for pair in zip(
            *(Setup.of(replace(scene, channel=name)).channel().matrix for name in ("traced", "exact")), strict=True
        )
    ]
    assert not any(ours.any() for ours, exact in rows if not exact.any())
    norms = np.array([list(map(np.linalg.norm, (ours - exact, ours, exact))) for ours, exact in rows if exact.any()])
    return norms[:, 0] / norms[:, 2], 20 * np.log10(norms[:, 1] / norms[:, 2])


def campaign_errors():
    return _against_exact(airysweep.Sweep.load("blockers"))


def room_errors():
    known = [
        each for name in ("rooms", "3d") for each in json.loads((DATA / f"reference-{name}.json").read_text()).values()
    ]
    return _against_exact(next(iter(airysweep.Sweep(scene=each["scene"], length_unit="lambda"))) for each in known)


# Without its plan, which is Sionna's own `box_two_screens`.
TWO_SCREENS = {
    "link_budget": OFFICE["link_budget"],
    "array": {"x": 0.7, "y": 2.9, "z": -3.6},
    "users": [{"x": -1.1, "y": 1.3, "z": 4.1}, {"x": 2.2, "y": 1.7, "z": 0.4}, {"x": 4.1, "y": 3.6, "z": 3.2}],
}


def against_sionna(theirs, scene=OFFICE):
    """The differences in power [dB] of the paths that both have, and how many only Sionna or we have.

    Paths count that have up to four reflections and transmissions, and are within 30 dB of their desk's strongest.
    """
    array = scene["array"] | {"elements": 1, "rows": 1, "pattern": "isotropic"}
    found = airysweep.paths(
        scene | {"array": array, "tracing": {"reflections": 4, "diffractions": 1, "tolerance": 0.01}}, length_unit="m"
    )
    found = found[~found.interactions.str.contains("D") & (found.interactions.str.len() <= 4)]
    lengths = np.array([np.linalg.norm(np.diff(points, axis=0), axis=1).sum() for points in found.points])
    floors = found.groupby("user").power_db.max() - 30
    unmatched, differences, lacking = (found.power_db > floors[found.user].values).to_numpy(copy=True), [], 0
    for path in theirs:
        near = (found.user == path["user"]) & (found.interactions == path["kinds"])
        near &= np.abs(lengths - path["delay"] * 299_792_458) < 1e-3
        near &= (
            np.hypot(found.departure_azimuth - path["azimuth"], found.departure_elevation - path["elevation"]) < 1e-3
        )
        unmatched &= ~near.values
        if path["power_db"] > floors[path["user"]]:
            differences += (found.power_db[near] - path["power_db"]).tolist()
            lacking += not near.any()
    return np.array(differences), (lacking, int(unmatched.sum()))


def offices(columns, rows):
    """Copies of the office side by side, with a door to the next one along x. The array and desks are in the first."""
    door, own = {"openings": [{"from": 0.5, "to": 1.4, "top": 2.05}]}, list(OFFICE["objects"])
    if columns > 1:
        own[1], own[6] = own[1] | door, own[6] | {"openings": [{"from": 6.1, "to": 7, "top": 2.05}]}
    places = [(14.1 * column, 9.1 * row) for column in range(columns) for row in range(rows)]
    return OFFICE | {
        "objects": [each for place in places for each in moved(OFFICE | {"objects": own}, 0, *place)["objects"]]
    }


def _bodies(places, **more):
    return [{"kind": "strip", "center": x, "z": z, "width": 0.45, "thickness": 0.3} | more for x, z in places]


def _concrete(**sides):
    return {side: {"at": at, "material": "concrete"} for side, at in sides.items()}


CROWDED = {  # too much for `exact`
    "a classroom": {
        "channel": "traced",
        "snr_db": 20,
        "drop": {"users": 12, "x": [-2, 2], "z": [2, 7]},
        "blockers": _bodies([(-1, 1), (1, 2), (0, 3), (2, 4)]),
        "room": _concrete(left=-3, right=3, back=8),
    },
    "four people": {
        "channel": "traced",
        "snr_db": 20,
        "array": {"elements": 32, "rows": 8, "y": 2},
        "users": [{"x": 0.043, "y": 1.1, "z": 6.901}],
        "blockers": _bodies([(-0.23, 2.09), (-0.27, 3.9), (-1.42, 2.92), (0.11, 3.64)], bottom=0, top=1.75),
        "room": _concrete(left=-2, right=2, back=8, floor=0, ceiling=3),
    },
}

# Three rooms in a row, with a thick wall after the first and a metal one after the second.
_CORNERS = [(0, 0), (9, 0), (9, 4), (0, 4), (0, 0)]
_ROOM_WALLS = [wall(a, b) for a, b in itertools.pairwise(_CORNERS)] + [
    wall((3, 0), (3, 4), "plasterboard", 0.1),
    wall((6, 0), (6, 4), "metal", 0.002),
]
DESKS = {"Ana": (1.2, 2.8), "Bo": (4.4, 2.2), "Cy": (5.2, 3.1), "Di": (7.7, 2.6)}
SITES = {"left": 1.4, "middle": 4.6, "right": 7.4}
THREE_ROOMS = {
    "name": "rooms",
    "length_unit": "m",
    "scene": {
        "link_budget": {"power_dbm": -10, "bandwidth": "400 MHz"},
        "array": {"elements": 8, "z": 0.3},
        "objects": _ROOM_WALLS,
        "tracing": {"tolerance": 0.3},
    },
    "cases": [{"labels.site": name, "array.x": x} for name, x in SITES.items()],
    "parts": [
        {"name": "desks", "cases": [{"labels.desk": n, "users": [{"x": x, "z": z}]} for n, (x, z) in DESKS.items()]},
        {"name": "map", "grid": {"users.0": {"step": 1}}},
    ],
    "schemes": ["focusing", "digital_zf"],
}
