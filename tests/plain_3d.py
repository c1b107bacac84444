"""A slow, plain solver in three dimensions: real Gauss nodes over finite rectangles. Lengths are in wavelengths.

It shares nothing with the product. Behind a finite screen the field is the incident one less what the screen
takes, and behind a hole it is what the hole passes. So no integral has an infinite range.
"""

import itertools

import numpy as np


def kernel(points, sources):
    """(P, S), between arrays of (x, y, z)."""
    dx, dy, dz = (points[:, None, axis] - sources[:, axis] for axis in range(3))
    r = np.sqrt(dx**2 + dy**2 + dz**2)
    return np.maximum(dz, 0) * (2j * np.pi + 1 / r) * np.exp(-2j * np.pi * r) / (2 * np.pi * r**2)


def _nodes(low, high, density):
    x, w = np.polynomial.legendre.leggauss(int(density * (high - low)) + 8)
    return (low + high + (high - low) * x) / 2, (high - low) * w / 2


def _planes(blockers, density):
    """In order of depth: the share of the incident field that passes everywhere, and the nodes with their weights."""
    faces = [(b["z"] + depth, b) for b in blockers for depth in {0, b.get("thickness", 0)}]
    for z, group in itertools.groupby(sorted(faces, key=lambda face: face[0]), key=lambda face: face[0]):
        passes, nodes, weights = 1.0, [], []
        for _, blocker in group:  # these do not overlap
            half, taken = blocker["width"] / 2, 1 - blocker.get("transmittance", 0)
            x, wx = _nodes(blocker["center"] - half, blocker["center"] + half, density)
            y, wy = _nodes(blocker["bottom"], blocker["top"], density)
            nodes += [(a, b, z) for a in x for b in y]
            weights += list(np.outer(wx, wy).ravel() * (taken if blocker["kind"] == "opening" else -taken))
            passes = 1 - taken if blocker["kind"] == "opening" else 1.0
        yield z, passes, np.array(nodes), np.array(weights)


def elements_of(scene):
    array = {"rows": 1, "y": 0} | scene["array"]
    x, y = ((np.arange(array[name]) - (array[name] - 1) / 2) * 0.49 for name in ("elements", "rows"))
    return np.array([(a, b + array["y"], 0) for b in y for a in x])


def plain_channel(scene, density=3.5):
    """Of thin strips, and of openings that may be thick. Each has a bottom and a top, and stands before the users."""
    points = np.array([(user["x"], user["y"], user["z"]) for user in scene["users"]], float)
    amounts = np.eye(len(points), dtype=complex)  # the users see the fields at `points` in these amounts
    for _, passes, nodes, weights in reversed(list(_planes(scene.get("blockers", []), density))):
        live = amounts.any(axis=0)
        seen = amounts[:, live] @ kernel(points[live], nodes) * weights
        points, amounts = np.vstack([points, nodes]), np.hstack([passes * amounts, seen])
    return amounts @ kernel(points, elements_of(scene)) / (4 * np.pi)
