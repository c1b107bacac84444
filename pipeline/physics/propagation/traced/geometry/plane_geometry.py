"""Lines and boxes in the plan, and a tree of boxes that compiled code searches. Lengths are in wavelengths."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.sites.world import Spot

LEAF_SIZE = 64  # so many items are tested at once, which is faster than a deeper tree
SNAP = 1e-4  # nearer points are one point, and a point that is nearer to a line lies on it
# a ray crosses no plane that is so near to its end on an edge, or on a face
ON_EDGE = 5e-4
ON_FACE = 1e-9


class Lines:
    """The distinct lines on which some segments lie.

    A segment lies on the line of a longer one if both its ends are within `tolerance` of that line. The first `leading`
    segments count as longer than all others.
    """

    def __init__(self, segments: Sequence[tuple[Spot, Spot]], tolerance: float = SNAP, leading: int = 0) -> None:
        self.of_segment = [0] * len(segments)
        self.equations: list[tuple[float, float, float]] = []  # nx, nz and the offset; the normal points to the left
        known = np.empty((len(segments), 3))
        for index in sorted(range(len(segments)), key=lambda index: (index >= leading, -math.dist(*segments[index]))):
            (ax, az), (bx, bz) = segments[index]
            misses = np.abs(known[: len(self.equations)] @ [[ax, bx], [az, bz], [-1, -1]]).max(axis=1)
            if len(misses) and misses.min() < tolerance:
                self.of_segment[index] = int(misses.argmin())
                continue
            size = math.hypot(bx - ax, bz - az)
            nx = (az - bz) / size
            nz = (bx - ax) / size
            self.of_segment[index] = len(self.equations)
            known[len(self.equations)] = equation = nx, nz, nx * ax + nz * az
            self.equations.append(equation)

    def along(self, line: int, spot: Spot) -> float:
        nx, nz, _ = self.equations[line]
        return nz * spot[0] - nx * spot[1]

    def distance(self, line: int, spot: Spot) -> float:
        """Positive on the left."""
        nx, nz, offset = self.equations[line]
        return nx * spot[0] + nz * spot[1] - offset

    def point(self, line: int, along: float) -> Spot:
        nx, nz, offset = self.equations[line]
        return nx * offset + nz * along, nz * offset - nx * along


def crossing(a: Spot, b: Spot, c: Spot, d: Spot) -> Spot | None:
    """Of the line through a and b with that through c and d. None if they are parallel."""
    ux = b[0] - a[0]
    uz = b[1] - a[1]
    vx = d[0] - c[0]
    vz = d[1] - c[1]
    turn = ux * vz - uz * vx
    if abs(turn) < 1e-9 * math.hypot(ux, uz) * math.hypot(vx, vz):
        return None
    share = ((c[0] - a[0]) * vz - (c[1] - a[1]) * vx) / turn
    return a[0] + share * ux, a[1] + share * uz


def direction_of(start: Spot, end: Spot) -> Spot:
    """Return the unit vector from one point to another."""
    size = math.dist(start, end)
    return (end[0] - start[0]) / size, (end[1] - start[1]) / size


def beside(spot: Spot, direction: Spot, left: float) -> Spot:
    """Return the point that lies this far to the left of `spot`, as seen along a unit vector."""
    return spot[0] - left * direction[1], spot[1] + left * direction[0]


def along_and_across(start: Spot, end: Spot, spot: Spot) -> tuple[float, float]:
    """Return how far a point lies along the line from `start` to `end`, and how far to its left."""
    dx, dz = direction_of(start, end)
    x = spot[0] - start[0]
    z = spot[1] - start[1]
    return x * dx + z * dz, z * dx - x * dz


def nearest_on(start: Spot, end: Spot, spot: Spot, inset: float = 0.0) -> Spot:
    """Return the point of a segment that is nearest to `spot`, and at least `inset` from both ends if it can be."""
    length = math.dist(start, end)
    inset = min(inset, length / 2)
    share = min(max(along_and_across(start, end, spot)[0], inset), length - inset) / length
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def nearest_points(one: tuple[Spot, Spot], two: tuple[Spot, Spot]) -> tuple[Spot, Spot]:
    """Return a point of each segment, such that the two are as near to each other as any."""
    pairs = [(end, nearest_on(*two, end)) for end in one] + [(nearest_on(*one, end), end) for end in two]
    if met := crossing(*one, *two):
        pairs.append((nearest_on(*one, met), nearest_on(*two, met)))
    return min(pairs, key=lambda pair: math.dist(*pair))


def bounds_of(shapes: Sequence[Any] | Reals, margins: ArrayLike = 3 * SNAP) -> Reals:
    """(shapes, 2, axes): the lowest and the highest coordinates of each list of points, all of one length."""
    points = np.array(shapes, float) if len(shapes) else np.empty((0, 1, 2))
    margins = np.reshape(margins, (-1, 1))
    return np.stack([points.min(axis=1) - margins, points.max(axis=1) + margins], axis=1)


def _meet(boxes: Reals, others: Reals) -> NDArray[np.bool_]:
    """(boxes, others)."""
    (x0, z0), (x1, z1) = boxes.transpose(1, 2, 0)[..., None]
    (left, near), (right, far) = others.transpose(1, 2, 0)
    return (x0 <= right) & (left <= x1) & (z0 <= far) & (near <= z1)


def overlapping(boxes: Reals, others: Reals) -> list[list[int]]:
    """For each box in the plan, the others that it meets, in order. Boxes are taken in strips along x."""
    found: list[list[int]] = [[] for _ in boxes]
    order = np.argsort(boxes[:, 0, 0])
    for strip in (order[start : start + 256] for start in range(0, len(boxes), 256)):
        whole = np.array([[boxes[strip, 0].min(axis=0), boxes[strip, 1].max(axis=0)]])
        near = np.flatnonzero(_meet(whole, others))
        rows, columns = np.nonzero(_meet(boxes[strip], others[near]))
        for box, other in zip(strip[rows].tolist(), near[columns].tolist(), strict=True):
            found[box].append(other)
    return found


class Tree(NamedTuple):
    """Boxes in boxes, in the order of a search. After a node comes its first child."""

    boxes: Reals  # (nodes, 2, axes)
    links: Indices  # (nodes, 3): the next node that is not inside this one; and the range of a leaf's places
    items: Indices  # of each place
    columns: Reals  # (values, places): what the search needs of each item, laid out for vector instructions


def tree_of(boxes: Reals, values: Reals) -> Tree:
    """Of items with these boxes and (items, values). A cut makes the halves' sizes times their items least."""
    nodes = []
    links = []
    order = list[int]()

    def add(items: Indices) -> None:
        own = boxes[items]
        link = [0, len(order), len(order)]
        nodes.append((own[:, 0].min(axis=0), own[:, 1].max(axis=0)))
        links.append(link)
        if len(items) > LEAF_SIZE:
            ranked, cut = _best_cut(own)
            add(items[ranked[:cut]])
            add(items[ranked[cut:]])
        else:
            order.extend(items.tolist())
            link[2] = len(order)
        link[0] = len(links)

    if len(boxes):
        add(np.arange(len(boxes)))
    shaped = np.array(nodes, float).reshape(-1, *boxes.shape[1:]), np.array(links, np.int64).reshape(-1, 3)
    return Tree(*shaped, np.array(order, np.int64), np.ascontiguousarray(values[order].T))


def _best_cut(boxes: Reals) -> tuple[Indices, int]:
    plan = boxes[..., [0, -1]]
    orders = np.argsort(plan.sum(axis=1).T, axis=1, kind="stable")
    both = plan[np.stack([orders, orders[:, ::-1]])]
    sizes = (np.maximum.accumulate(both[..., 1, :], axis=2) - np.minimum.accumulate(both[..., 0, :], axis=2)).sum(
        axis=3
    )
    costs = (sizes * np.arange(1, len(boxes) + 1))[..., :-1]
    least = len(boxes) // 8  # items on each side, which limits the depth
    total = (costs[0] + costs[1, :, ::-1])[:, least : len(boxes) - 1 - least]
    axis, cut = divmod(int(total.argmin()), total.shape[1])
    return orders[axis], cut + least + 1
