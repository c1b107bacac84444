"""A slow, plain solver for doors in a corridor, in two and three dimensions, with vector fields.

It integrates over each door with real Gauss nodes. Between two nodes it sums the rays of many reflections. Each ray is
followed in the real room, and is split into TE and TM at each wall, at its own angle.
Lengths are in wavelengths, at 28 GHz.
"""

import collections
import itertools

import numpy as np
import plain_3d
import plain_solver
from plain_room import reflection

_SIDES = {0: ("left", "right"), 1: ("floor", "ceiling")}


# A vector has its three components along the first axis, which is much quicker than along the last.
def _dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a, b):
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _unit(vectors):
    return vectors / np.sqrt(_dot(vectors, vectors))


def _basis(direction):
    """(3, 2, ...): the vertical and the horizontal polarisation."""
    level = _unit(_cross([0, 1, 0], direction))
    return np.stack([_cross(direction, level), level], axis=1)


def _bounces(room, axis, most):
    """Each series of walls that a ray can meet along one axis, with the position of each in the unfolded room."""
    yield []
    for names in (_SIDES[axis], _SIDES[axis][::-1]):
        series = []
        for name in itertools.islice(itertools.cycle(names), most):
            if name not in room:
                break
            step = room[names[0]]["at"] - room[names[1]]["at"] if series else 0
            series = [*series, (axis, room[name], (series[-1][2] if series else room[name]["at"]) + step)]
            yield series


def ray_matrices(starts, images, bounces):
    """(S, E, 2, 2): from the polarisations at the starts to those at the ends, whose unfolded `images` are given."""
    run = images.T[:, None, :] - starts.T[:, :, None]
    direction = _unit(run)
    field = _basis(direction)
    if bounces:
        # A reflection changes only a sign of the direction, so a ray meets one wall at the same angle each time.
        walls = {(axis, wall["at"]): wall for axis, wall, _ in bounces}
        by_wall = {
            (axis, at): [reflection(wall, abs(direction[axis]), magnetic) for magnetic in (False, True)]
            for (axis, at), wall in walls.items()
        }
        coefficients = np.array([by_wall[axis, wall["at"]] for axis, wall, _ in bounces])  # (bounces, 2, S, E)
        normals = np.eye(3)[:, [axis for axis, _, _ in bounces]]
        reached = [(at - starts[:, None, axis]) / run[axis] for axis, _, at in bounces]
        start_index, end_index = np.indices(run.shape[1:], sparse=True)
        for turn in np.argsort(reached, axis=0):
            normal = normals[:, turn]
            soft, hard = (coefficients[turn, kind, start_index, end_index] for kind in range(2))
            across, leaving = _unit(_cross(direction, normal)), direction * (1 - 2 * normal)
            te = soft * _dot(field, across)
            tm = hard * _dot(field, _cross(across, direction))
            field = te * across[:, None] + tm * _cross(across, leaving)[:, None]
            direction = leaving
    return _dot(field[:, :, None], _basis(direction)[:, None]).transpose(2, 3, 0, 1)


def _leg(starts, ends, room, most, in_3d, horizontal):
    """(S, E, 2, 2). In two dimensions the polarisations do not mix, and only the one in use is right."""
    total = 0
    for series in itertools.product(*(_bounces(room, axis, most) for axis in _SIDES)):
        images = ends.copy()
        for axis, own in enumerate(series):
            for _, wall, _ in reversed(own):
                images[:, axis] = 2 * wall["at"] - images[:, axis]
        if in_3d:
            wave = plain_3d.kernel(images, starts).T
            total = total + wave[..., None, None] * ray_matrices(starts, images, [*series[0], *series[1]])
            continue
        dx, dz = images[:, 0] - starts[:, None, 0], ends[0, 2] - starts[0, 2]
        counts, cosine = collections.Counter(wall["at"] for _, wall, _ in series[0]), abs(dx) / np.hypot(dx, dz)
        wave = plain_solver.kernel(dx, dz)
        for wall in (room[name] for name in _SIDES[0] if name in room and room[name]["at"] in counts):
            wave = wave * reflection(wall, cosine, horizontal) ** counts[wall["at"]]
        total = total + wave
    return total if in_3d else total[..., None, None] * np.eye(2)


def _door_nodes(door, in_3d):
    x, wx = plain_3d._nodes(door["center"] - door["width"] / 2, door["center"] + door["width"] / 2, 3.2)
    y, wy = plain_3d._nodes(door["bottom"], door["top"], 2.5) if in_3d else ([0], [1])
    return np.array([(a, b, door["z"]) for a in x for b in y]), np.outer(wx, wy).ravel()


def plain_row(scene, most):
    """(N,), for one user behind doors in order of depth, with up to `most` reflections along each axis."""
    user, in_3d, own = scene["users"][0], "rows" in scene["array"], int(scene["polarization"] == "horizontal")
    points, heard = np.array([[user["x"], user.get("y", 0), user["z"]]]), np.eye(2)[[own]]
    for door in reversed(scene["blockers"]):
        nodes, weights = _door_nodes(door, in_3d)
        heard = np.einsum("seab,eb->sa", _leg(nodes, points, scene["room"], most, in_3d, own), heard) * weights[:, None]
        points = nodes
    row = np.einsum(
        "seb,eb->s", _leg(plain_3d.elements_of(scene), points, scene["room"], most, in_3d, own)[:, :, own], heard
    )
    return row / (4 * np.pi) if in_3d else 0.49 * row


def random_corridor(seed, in_3d):
    """With one door or two, or a partition from one wall. In three dimensions the paths slope by up to 45 degrees."""
    rng = np.random.default_rng([seed, in_3d])
    kinds = [{"material": "metal"}, {"material": "concrete"}, {"material": "glass", "thickness": 0.56}]
    half = rng.uniform(15, 40) if in_3d else rng.uniform(30, 120)
    depth, (left, right) = half * rng.uniform(3, 10), -half * np.array([1, -1]) * rng.uniform(0.7, 1.3, 2)
    kind = kinds[rng.integers(3)]
    room = {"left": {"at": left} | kind, "right": {"at": right} | (kind if rng.random() < 0.7 else kinds[1])}
    room = {name: wall for name, wall in room.items() if name == "right" or rng.random() < 0.7}
    doors = []
    for share in np.sort(rng.permutation(4)[: 1 if in_3d else rng.integers(1, 3)] + rng.uniform(0.7, 1.3)) / 5:
        width = rng.uniform(4, 14) if in_3d else rng.uniform(10, 45)
        is_flush = rng.random() < 0.4 and room["right"]["material"] == "metal"  # this solver has no field in a wall
        centre = right - width / 2 if is_flush else rng.uniform(left + width / 2, right - width / 2)
        doors.append({"kind": "opening", "z": share * depth, "center": centre, "width": width})
    scene = {
        "array": {"elements": int(rng.choice([1, 4, 16]))},
        "users": [{"x": 0.9 * rng.uniform(left, right), "z": depth}],
    }
    if in_3d:
        height, end = rng.uniform(10, 10 + 0.9 * depth, 2)
        bottom = max(height + (end - height) * doors[0]["z"] / depth + rng.normal(-5, 6), 1)
        doors[0] |= {"bottom": bottom, "top": bottom + rng.uniform(4, 10)}
        scene = {
            "array": {"elements": int(rng.choice([1, 3])), "rows": 1, "y": height},
            "users": [scene["users"][0] | {"y": end}],
        }
        room |= {"floor": {"at": 0} | kinds[1]} if rng.random() < 0.4 else {}
    room["reflections"] = int(rng.choice([1, 2, 2, 4]))
    return scene | {"blockers": doors, "room": room, "snr_db": 20, "polarization": ("vertical", "horizontal")[seed % 2]}
