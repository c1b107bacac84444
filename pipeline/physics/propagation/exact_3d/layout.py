"""The bodies and walls of a three-dimensional scene, unfolded, as the arrays that compiled code reads."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals

from ..screens.bodies import Body
from ..screens.crossings import BACK, FRONT, TRANSMITTANCE, body_row, mirror_rows
from ..screens.problem import ScreenProblem

# `Layout.boxes` has the columns of `body_row`, and this one. The ends along an axis are columns 2 * axis and the next.
WALL = TRANSMITTANCE + 1
SOLID = -1  # in the column WALL; a hole has the row of the first hole in its wall
# in place of the row of a box: a coordinate that no edge fixes, and those of a path's ends
FREE = -1
END = -2
_STEEPEST = 4.0  # the slope of a path, up to which edges of two different thick bodies make a corner
_Vertex = tuple[float, float, float, int, int]  # x, y, z and the two owners


class Layout(NamedTuple):
    """A vertex is a part of a box at which a path can bend: an upright edge, a level edge, or a corner."""

    boxes: Reals  # (B, 10)
    vertices: Reals  # (S, 3): x, y and z, in order of z; the coordinate along an edge is not used
    owners: Indices  # (S, 2): the box whose edge fixes x, and the one that fixes y, or FREE
    deeper: Indices  # (S,): the first vertex in a deeper plane
    place: Indices  # (S,): the first vertex at the same place, as on the edges of boxes that stand above one another
    mirrors: Reals  # see `mirror_rows`
    vertical: bool  # whether the electric field is along y


def _nudge(body: Body, index: int, axis: int) -> float:
    """By how much a body grows along an axis, so that no three edges lie in line. See `crossings._nudge`."""
    size = 1e-5 * (1.5 + 0.5 * math.sin(1 + index + 41 * axis + 997 * math.log(body.front)))
    return -size if body.hole_in else size


def _boxes(bodies: Sequence[Body]) -> Reals:
    rows = []
    first_hole = dict[tuple[int, float], int]()
    for index, body in enumerate(sorted(bodies, key=lambda body: (body.front, body.hole_in))):
        across, up = (_nudge(body, index, axis) for axis in (0, 1))
        wall = first_hole.setdefault((body.hole_in, body.front), index) if body.hole_in else SOLID
        rows.append((*body_row(body, across, up), wall))
    return np.array(rows).reshape(-1, 10)


def _vertices_in_plane(boxes: list[list[float]], z: float) -> Iterator[_Vertex]:
    upright, level = (
        [
            (end, row)
            for row, box in enumerate(boxes)
            for end in box[2 * axis : 2 * axis + 2]
            if z in (box[FRONT], box[BACK]) and math.isfinite(end)
        ]
        for axis in (0, 1)
    )

    margins = [_STEEPEST * (box[BACK] - box[FRONT]) for box in boxes]
    across, up = (
        [(box[i] - more, box[i + 1] + more) for box, more in zip(boxes, margins, strict=True)] for i in (0, 2)
    )
    yield from ((x, 0.0, z, row, FREE) for x, row in upright)
    yield from ((0.0, y, z, FREE, row) for y, row in level)
    for (x, one), (y, other) in itertools.product(upright, level):
        if up[one][0] <= y <= up[one][1] and across[other][0] <= x <= across[other][1]:
            yield x, y, z, one, other


def _grouped_by_place(vertices: Iterable[_Vertex]) -> tuple[Reals, Indices]:
    """The vertices (S, 5), and `Layout.place`. The nudges do not count."""
    places: dict[tuple[float, ...], list[_Vertex]] = {}
    for vertex in vertices:
        x, y, z, one, other = vertex
        places.setdefault((round(x * 1000), round(y * 1000), z, one == FREE, other == FREE), []).append(vertex)
    counts = np.array([len(group) for group in places.values()], np.int64)
    together = np.array([vertex for group in places.values() for vertex in group]).reshape(-1, 5)
    return together, np.repeat(counts.cumsum() - counts, counts)


def layout_of(problem: ScreenProblem, reach: int) -> Layout:
    """With the images up to `reach` walls away along each axis."""
    bodies = problem.bodies
    walls = problem.walls
    boxes = _boxes(walls.unfolded(bodies, reach) if walls else bodies)
    planes = sorted(set(boxes[:, FRONT : BACK + 1].ravel().tolist()))
    rows = boxes.tolist()
    vertices, place = _grouped_by_place(vertex for z in planes for vertex in _vertices_in_plane(rows, z))
    mirrors = [*walls.mirrors(reach), *((1, wall) for _, wall in walls.swapped().mirrors(reach))] if walls else []
    deeper = np.searchsorted(vertices[:, 2], vertices[:, 2], side="right")
    places = vertices[:, :3].copy()
    owners = vertices[:, 3:].astype(np.int64)
    return Layout(boxes, places, owners, deeper, place, mirror_rows(mirrors), problem.vertical)
