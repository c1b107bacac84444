"""The stationary points of a chain: the shortest path through its vertices, and the shape of its length about them.

A path has n points: the source, the vertices and the target. Leg i goes from point i to point i + 1.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import K
from .layout import END, FREE, Layout

EXACT = 1e-9  # the precision of a path on which sides are decided; much smaller than the nudges


class Path(NamedTuple):
    """Work space for paths of up to P points."""

    points: Reals  # (P, 3)
    owners: Indices  # (P, 2)
    legs: Reals  # (P, 3): the sines toward x and toward y, and the length
    materials: Indices  # (B, 2); see `mask_factor`
    crossings: Reals  # (B + W, 2); see `angle_factor`


@compiled
def new_path(layout: Layout, most_vertices: int) -> Path:
    size = most_vertices + 2
    boxes = len(layout.boxes)
    materials = np.zeros((boxes, 2), np.int64)
    crossings = np.zeros((boxes + len(layout.mirrors), 2))
    return Path(np.zeros((size, 3)), np.zeros((size, 2), np.int64), np.zeros((size, 3)), materials, crossings)


@compiled_helper
def lay_path(path: Path, layout: Layout, source: Reals, chain: Indices, n: int, target: Reals) -> None:
    """Through the first n - 2 vertices of `chain`. The free coordinates are left to `tighten`."""
    for p in range(3):
        path.points[0, p] = source[p]
        path.points[n - 1, p] = target[p]
        for i in range(1, n - 1):
            path.points[i, p] = layout.vertices[chain[i - 1], p]
    for axis in range(2):
        path.owners[0, axis] = path.owners[n - 1, axis] = END
        for i in range(1, n - 1):
            path.owners[i, axis] = layout.owners[chain[i - 1], axis]
    _straighten(path, n, 1, 0.0)


@compiled_helper
def _straighten(path: Path, n: int, axis: int, other_share: float) -> float:
    """The best free coordinates along one axis, for those of the other. Returns the largest move."""
    points = path.points
    moved = 0.0
    start = 0
    for vertex in range(1, n):
        if path.owners[vertex, axis] == FREE:
            continue
        total = 0.0
        for i in range(start, vertex if vertex > start + 1 else start):
            other = other_share * (points[i + 1, 1 - axis] - points[i, 1 - axis])
            total += math.sqrt(other * other + (points[i + 1, 2] - points[i, 2]) ** 2)
            path.legs[i, 2] = total
        for i in range(start + 1, vertex):
            best = points[start, axis] + (points[vertex, axis] - points[start, axis]) * path.legs[i - 1, 2] / total
            moved = max(moved, abs(best - points[i, axis]))
            points[i, axis] = best
        start = vertex
    return moved


@compiled_helper
def tighten(path: Path, n: int, precision: float) -> None:
    """Make the path as short as its vertices allow, and fill in its legs. Its length is convex, so this converges."""
    _straighten(path, n, 0, 1.0)
    for turn in range(1, 2000):
        if _straighten(path, n, turn % 2, 1.0) < precision:
            break
    points = path.points
    for i in range(n - 1):
        dx = points[i + 1, 0] - points[i, 0]
        dy = points[i + 1, 1] - points[i, 1]
        dz = points[i + 1, 2] - points[i, 2]
        length = math.sqrt(dx * dx + dy * dy + dz * dz)
        path.legs[i, 0] = dx / length
        path.legs[i, 1] = dy / length
        path.legs[i, 2] = length


@compiled
def slope(path: Path, i: int, axis: int) -> float:
    """The derivative of the path's length by one coordinate of point i."""
    return 0.0 if path.owners[i, axis] == FREE else path.legs[i - 1, axis] - path.legs[i, axis]


@compiled_helper
def stiffness(path: Path, leg: int, axis: int) -> float:
    """The second derivative of a leg's length by one coordinate of its end."""
    return max(1 - path.legs[leg, axis] ** 2, 1e-12) / path.legs[leg, 2]


@compiled_helper
def _in_series(a: float, b: float) -> float:
    return a * b / (a + b)


@compiled_helper
def chain_size(path: Path, n: int) -> float:
    """About the size of the chain's integral, from the path length's first two derivatives."""
    square = 1.0
    for i in range(n - 1):
        square *= ((path.points[i + 1, 2] - path.points[i, 2]) / path.legs[i, 2] ** 2) ** 2
    for axis in range(2):
        before = stiffness(path, 0, axis)
        for i in range(1, n - 1):
            after = stiffness(path, i, axis)
            held = math.tau * K * slope(path, i, axis) ** 2
            square /= (1.0 if path.owners[i, axis] == FREE else 2.0) * (before + after) + held
            before = _in_series(after, before + held)
    return math.sqrt(square)


@compiled_helper
def fresnel_widths(path: Path, n: int, i: int, axis: int, hold: float) -> tuple[float, float]:
    """The two Fresnel widths of one coordinate of point i: the distance over which its phase changes by half a radian.

    For the first, the neighbouring points stay where they are. For the second, they move to keep the path shortest.

    A neighbour on an edge follows less, the steeper its slope. `hold` is 1 to count that, or 0.
    """
    before = stiffness(path, 0, axis)
    after = stiffness(path, n - 2, axis)
    for j in range(1, i):
        before = _in_series(stiffness(path, j, axis), before + hold * K / 4 * slope(path, j, axis) ** 2)
    for j in range(n - 2, i, -1):
        after = _in_series(stiffness(path, j - 1, axis), after + hold * K / 4 * slope(path, j, axis) ** 2)
    alone = stiffness(path, i - 1, axis) + stiffness(path, i, axis)
    return 1 / math.sqrt(K * alone), 1 / math.sqrt(K * (before + after))
