"""The bodies and the walls of an unfolded three-dimensional scene, as the arrays that compiled code reads.

A *vertex* is a part of a box's front or back face at which a path can bend. An upright edge fixes the x of the path, a
level edge fixes its y, and a corner fixes both. The box whose edge fixes a coordinate is that coordinate's *owner*. The
two edges of a corner may belong to different boxes in one plane. Lengths are in wavelengths.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals

from ..screens.bodies import Body
from ..screens.crossings import (
    BACK,
    BODY_COLUMNS,
    BOTTOM,
    FRONT,
    HIGH,
    LOW,
    MIRROR_PERMITTIVITY_IMAG,
    MIRROR_PERMITTIVITY_REAL,
    PERMITTIVITY_REAL,
    ROUGHNESS,
    TOP,
    body_row,
    mirror_rows,
    nudge,
)
from ..screens.problem import ScreenProblem

# `Obstacles3d.boxes` has the columns of a body in `screens.crossings`, and then this one. For a hole, it holds the row
# of the first hole in the same wall. For a solid box, it holds `SOLID`.
WALL = BODY_COLUMNS
SOLID = -1
# These stand in place of an owner: for a coordinate that no edge fixes, and for those of a path's source and target.
FREE = -1
END = -2

_NUDGE = 1e-5  # This is the smallest `nudge` in three dimensions. It is well above the precision of a shortest path.
_NUDGE_KEY_FOR_Y = 41  # It is added to the key of the nudge, so that a box grows by different amounts along x and y.
_STEEPEST = 4.0  # Edges of two different thick bodies make a corner if a path up to this slope can pass both.
_PLACE_STEPS = 1000  # Vertices lie at one place if they agree when rounded to so many steps a wavelength.


class Obstacles3d(NamedTuple):
    """This record holds B boxes in order of their front, their S vertices in order of z, and W mirrors."""

    boxes: Reals  # (B, 10): the nudged bodies; see `WALL`. The holes of one wall follow each other.
    vertices: Reals  # (S, 3): x, y and z. The coordinate along an edge is not used.
    owners: Indices  # (S, 2): the owner of x and that of y, as a row of `boxes`, or `FREE`.
    deeper: Indices  # (S,): the first vertex in a deeper plane, or S if there is none.
    # (S,): the first vertex at the same place. The upright edges of boxes that stand above one another share a place.
    # Vertices at one place follow each other.
    place: Indices
    mirrors: Reals  # (W, 6): the walls of the unfolded room; `screens.crossings` names the columns.
    vertical: bool  # True if the electric field is along y.

    def depend_on_angle(self) -> bool:
        """Return whether a leg's factor can depend on its angle: at a material, or at any wall but smooth metal."""
        wall_constants = self.mirrors[:, [ROUGHNESS, MIRROR_PERMITTIVITY_REAL, MIRROR_PERMITTIVITY_IMAG]]
        return bool(self.boxes[:, PERMITTIVITY_REAL].any() or wall_constants.any())


class _Vertex(NamedTuple):
    """A vertex lies at this point, and has these owners; see `Obstacles3d`."""

    x: float
    y: float
    z: float
    x_owner: int
    y_owner: int


def _boxes(bodies: Sequence[Body]) -> Reals:
    """Return `Obstacles3d.boxes`. Each solid grows by its `nudge`, and each hole shrinks by it."""
    rows = []
    first_holes: dict[tuple[int, float], int] = {}  # A wall and its image in the back wall differ only in their front.
    for index, body in enumerate(sorted(bodies, key=lambda body: (body.front, body.hole_in))):
        wider = nudge(_NUDGE, body.front, index)
        taller = nudge(_NUDGE, body.front, index + _NUDGE_KEY_FOR_Y)
        if body.hole_in:
            first_hole = first_holes.setdefault((body.hole_in, body.front), index)
            rows.append((*body_row(body, -wider, -taller), first_hole))
        else:
            rows.append((*body_row(body, wider, taller), SOLID))
    return np.array(rows).reshape(-1, BODY_COLUMNS + 1)


def _is_within_reach(box: list[float], coordinate: float, low_column: int, high_column: int) -> bool:
    """Return whether a path that meets one face's plane at this coordinate can meet the box within its depth.

    The two columns hold the ends of the box along that coordinate.
    """
    margin = _STEEPEST * (box[BACK] - box[FRONT])
    return box[low_column] - margin <= coordinate <= box[high_column] + margin


def _vertices_in_plane(boxes: list[list[float]], z: float) -> Iterator[_Vertex]:
    """Yield the upright edges, the level edges and the corners of the faces that lie in the plane z."""
    in_plane = [(row, box) for row, box in enumerate(boxes) if z in (box[FRONT], box[BACK])]
    upright = [(x, row) for row, box in in_plane for x in (box[LOW], box[HIGH]) if math.isfinite(x)]
    level = [(y, row) for row, box in in_plane for y in (box[BOTTOM], box[TOP]) if math.isfinite(y)]
    for x, owner in upright:
        yield _Vertex(x, 0.0, z, owner, FREE)
    for y, owner in level:
        yield _Vertex(0.0, y, z, FREE, owner)
    for (x, x_owner), (y, y_owner) in itertools.product(upright, level):
        if _is_within_reach(boxes[x_owner], y, BOTTOM, TOP) and _is_within_reach(boxes[y_owner], x, LOW, HIGH):
            yield _Vertex(x, y, z, x_owner, y_owner)


def _grouped_by_place(vertices: Iterable[_Vertex]) -> tuple[list[_Vertex], list[int]]:
    """Return the vertices with those of one kind at one place together, and `Obstacles3d.place` for that order."""
    groups: dict[tuple[float, ...], list[_Vertex]] = {}
    for vertex in vertices:
        x, y, z, x_owner, y_owner = vertex
        key = round(x * _PLACE_STEPS), round(y * _PLACE_STEPS), z, x_owner == FREE, y_owner == FREE
        groups.setdefault(key, []).append(vertex)
    ordered: list[_Vertex] = []
    places = []
    for group in groups.values():
        places += [len(ordered)] * len(group)
        ordered += group
    return ordered, places


def obstacles_of(problem: ScreenProblem) -> Obstacles3d:
    """Unfold the room of a problem, and return its boxes, their vertices and its mirrors."""
    boxes = _boxes(problem.unfolded_bodies())
    planes = sorted(set(boxes[:, [FRONT, BACK]].ravel().tolist()))
    rows = boxes.tolist()
    vertices, places = _grouped_by_place(vertex for z in planes for vertex in _vertices_in_plane(rows, z))
    depths = np.array([vertex.z for vertex in vertices])
    return Obstacles3d(
        boxes=boxes,
        vertices=np.array([(vertex.x, vertex.y, vertex.z) for vertex in vertices]).reshape(-1, 3),
        owners=np.array([(vertex.x_owner, vertex.y_owner) for vertex in vertices], np.int64).reshape(-1, 2),
        deeper=np.searchsorted(depths, depths, side="right"),
        place=np.array(places, np.int64),
        mirrors=mirror_rows(problem.walls.mirrors() if problem.walls else ()),
        vertical=problem.vertical,
    )
