"""This module finds the outline of the bodies, as seen from above.

A *sheet* is a wall with no depth for a ray, and a *prism* is an opaque, upright solid.
Each sheet, and each side of a prism, is an upright face on some line of the plan. A corner is a point at which faces
end or cross. The corners cut the lines into segments, so two segments meet only at a corner.

Each side of a level sheet is a *rim*: a face with no height and no material. No ray meets it, but it gives the search
the segments along which the sheet's edges run. Lengths are in wavelengths.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Spot

from ..fields.coefficients import FaceMaterial
from .bodies import Bodies, Prism
from .plane_geometry import SNAP, Lines, Side, bounds_of, crossing, overlapping, sides_of

_NEAR = 0.1  # a prism is near a corner if its bounding box is nearer than this; edges.py tests points well within it


class Face(NamedTuple):
    """A face is an upright rectangle. It has no material on a side that looks into its prism."""

    name: str  # of its body
    line: int  # its number in `PlanOutline.lines`
    low: float  # the places of its ends along that line
    high: float
    bottom: float
    top: float
    left: FaceMaterial | None  # on the side to which the line's normal points
    right: FaceMaterial | None

    @property
    def is_rim(self) -> bool:
        """This says whether the face is the rim of a level sheet, which has no material on either side."""
        return self.left is None and self.right is None


class PlanCorner(NamedTuple):
    """A corner of the plan is a point at which faces end or cross."""

    spot: Spot
    faces: list[Face]  # that touch it
    prisms: list[Prism]  # that are near it


class Segment(NamedTuple):
    """A segment is the piece of a line from one corner to the next, if some face covers it."""

    line: int  # its number in `PlanOutline.lines`
    low: float  # the places of its ends along that line
    high: float
    corners: tuple[int, int]  # the numbers of the corners at `low` and at `high`
    faces: list[Face]  # that cover it, at any height
    prisms: list[Prism]  # that are near its first corner


class PlanOutline(NamedTuple):
    """The outline of the plan holds all the upright faces, with their lines, corners and segments."""

    lines: Lines
    faces: list[Face]  # those of prisms come first
    corners: list[PlanCorner]
    segments: list[Segment]  # sorted by line, and then along each line


class _BodySide(NamedTuple):
    """This record holds a face before its line is known. Left and right are as seen from the first of its ends."""

    name: str
    ends: Side
    bottom: float
    top: float
    left: FaceMaterial | None
    right: FaceMaterial | None


def _body_sides(bodies: Bodies) -> Iterator[_BodySide]:
    """Yield the sides of all prisms, the sheets and the rims, each with the material that a wave meets on either side.

    A prism's corners run so that its inside is on the left. A material lists its layers from a wall's left side.
    """
    for prism in bodies.prisms:
        for index, ends in enumerate(sides_of(prism.corners)):
            # The first side of a thick wall is its right one, from which a wave meets the layers in reverse order.
            # Its two ends keep the order of its left side. Every other prism has one layer, so this changes nothing.
            outside = prism.material.from_behind() if index == 0 else prism.material
            if math.dist(*ends) > SNAP:
                yield _BodySide(prism.name, ends, prism.bottom, prism.top, None, outside)
    for sheet in bodies.sheets:
        ends = sheet.start, sheet.end
        yield _BodySide(sheet.name, ends, sheet.bottom, sheet.top, sheet.material, sheet.material.from_behind())
    for name, corners, height, _ in bodies.level_sheets:
        for ends in sides_of(corners):
            if math.dist(*ends) > SNAP:
                yield _BodySide(name, ends, height, height, None, None)


def _faces(bodies: Bodies) -> tuple[Lines, list[Face]]:
    """Return the distinct lines of the plan, and the faces on them. A face runs in the direction of its line."""
    sides = list(_body_sides(bodies))
    lines = Lines([side.ends for side in sides])
    faces = []
    for (name, (start, end), bottom, top, left, right), line in zip(sides, lines.of_segment, strict=True):
        at_start = lines.along(line, start)
        at_end = lines.along(line, end)
        if at_start < at_end:
            faces.append(Face(name, line, at_start, at_end, bottom, top, left, right))
        else:
            faces.append(Face(name, line, at_end, at_start, bottom, top, right, left))
    return lines, faces


def _touches(lines: Lines, face: Face, spot: Spot) -> bool:
    """Return whether a point of the plan lies on a face, its ends included."""
    if abs(lines.distance(face.line, spot)) >= 2 * SNAP:
        return False
    return face.low - 2 * SNAP < lines.along(face.line, spot) < face.high + 2 * SNAP


def _crossings(lines: Lines, faces: Sequence[Face], ends: Sequence[Side], boxes: Reals) -> Iterator[Spot]:
    """Yield the points at which two faces on different lines meet. Each face comes with its ends and their box."""
    for first, near in enumerate(overlapping(boxes, boxes)):
        for second in near:
            if second <= first or faces[second].line == faces[first].line:
                continue
            spot = crossing(*ends[first], *ends[second])
            if spot and _touches(lines, faces[first], spot) and _touches(lines, faces[second], spot):
                yield spot


def _corners(lines: Lines, faces: Sequence[Face], prisms: Sequence[Prism]) -> list[PlanCorner]:
    """Return the points at which faces end or cross. Of several within `SNAP` of each other, the first is kept."""
    ends = [(lines.point(face.line, face.low), lines.point(face.line, face.high)) for face in faces]
    face_boxes = bounds_of(ends)
    spots = [*itertools.chain.from_iterable(ends), *_crossings(lines, faces, ends, face_boxes)]
    spot_boxes = bounds_of([[spot] for spot in spots], SNAP / 2)
    distinct = [index for index, near in enumerate(overlapping(spot_boxes, spot_boxes)) if near[0] == index]

    near_faces = overlapping(spot_boxes[distinct], face_boxes)
    near_prisms = overlapping(spot_boxes[distinct], bounds_of([prism.corners for prism in prisms], _NEAR))
    corners = []
    for index, face_numbers, prism_numbers in zip(distinct, near_faces, near_prisms, strict=True):
        spot = spots[index]
        touching = [faces[number] for number in face_numbers if _touches(lines, faces[number], spot)]
        corners.append(PlanCorner(spot, touching, [prisms[number] for number in prism_numbers]))
    return corners


def _segments(lines: Lines, corners: Sequence[PlanCorner]) -> Iterator[Segment]:
    """Yield the pieces between neighbouring corners on each line, unless no face covers them."""
    places_on_line = defaultdict[int, dict[int, float]](dict)  # by line, and then by corner
    for index, corner in enumerate(corners):
        for face in corner.faces:
            places_on_line[face.line][index] = lines.along(face.line, corner.spot)
    for line, places in sorted(places_on_line.items()):
        for first, second in itertools.pairwise(sorted(places, key=places.__getitem__)):
            middle = (places[first] + places[second]) / 2
            covering = [face for face in corners[first].faces if face.line == line and face.low < middle < face.high]
            if covering:
                yield Segment(line, places[first], places[second], (first, second), covering, corners[first].prisms)


def outline_of(bodies: Bodies) -> PlanOutline:
    """Return the faces, corners and segments of the bodies, as seen from above."""
    lines, faces = _faces(bodies)
    corners = _corners(lines, faces, bodies.prisms)
    return PlanOutline(lines, faces, corners, list(_segments(lines, corners)))
