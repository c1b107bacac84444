"""The bodies as seen from above: upright faces, the corners at which they end or cross, and the segments between."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

from airysweep.pipeline.physics.sites.world import Spot

from ..fields.coefficients import FaceMaterial
from .bodies import Bodies, Prism
from .plane_geometry import SNAP, Lines, bounds_of, crossing, overlapping


class Face(NamedTuple):
    """An upright rectangle. A side that looks into a prism has no surface."""

    name: str
    line: int
    low: float  # along the line
    high: float
    bottom: float
    top: float
    left: FaceMaterial | None
    right: FaceMaterial | None


class Corner(NamedTuple):
    spot: Spot
    faces: list[Face]  # that touch it
    prisms: list[Prism]  # that are near it


class Segment(NamedTuple):
    """From one corner to the next along a line."""

    line: int
    low: float
    high: float
    corners: tuple[int, int]
    faces: list[Face]
    prisms: list[Prism]


class Outline(NamedTuple):
    lines: Lines
    faces: list[Face]  # those of prisms first
    corners: list[Corner]
    segments: list[Segment]  # in order along each line


def _faces(bodies: Bodies) -> tuple[Lines, list[Face]]:
    sides = [
        (prism, start, end, None, prism.surface.from_behind() if index == 0 else prism.surface)
        for prism in bodies.prisms
        for index, (start, end) in enumerate(itertools.pairwise([*prism.corners, prism.corners[0]]))
        if math.dist(start, end) > SNAP
    ]
    sides += [(each, each.start, each.end, each.surface, each.surface.from_behind()) for each in bodies.sheets]  # type: ignore[misc]
    lines = Lines([side[1:3] for side in sides])
    faces = []
    for (body, start, end, left, right), line in zip(sides, lines.of_segment, strict=True):
        low = lines.along(line, start)
        high = lines.along(line, end)
        ends, surfaces = ((low, high), (left, right)) if low < high else ((high, low), (right, left))
        faces.append(Face(body.name, line, *ends, body.bottom, body.top, *surfaces))
    return lines, faces


def _touches(lines: Lines, face: Face, spot: Spot) -> bool:
    return abs(lines.distance(face.line, spot)) < 2 * SNAP and (
        face.low - 2 * SNAP < lines.along(face.line, spot) < face.high + 2 * SNAP
    )


def outline_of(bodies: Bodies) -> Outline:
    lines, faces = _faces(bodies)
    ends = [(lines.point(face.line, face.low), lines.point(face.line, face.high)) for face in faces]
    boxes = bounds_of(ends)
    spots = [spot for pair in ends for spot in pair]
    for first, near in enumerate(overlapping(boxes, boxes)):
        for second in (other for other in near if other > first and faces[other].line != faces[first].line):
            met = crossing(*ends[first], *ends[second])
            if met and _touches(lines, faces[first], met) and _touches(lines, faces[second], met):
                spots.append(met)
    points = bounds_of([[spot] for spot in spots], SNAP / 2)
    distinct = [index for index, near in enumerate(overlapping(points, points)) if near[0] == index]
    points = points[distinct]
    solids = bounds_of([prism.corners for prism in bodies.prisms], 0.1)
    corners = list[Corner]()
    on_line = defaultdict[int, dict[int, float]](dict)
    for index, near, prisms in zip(distinct, overlapping(points, boxes), overlapping(points, solids), strict=True):
        touching = [faces[each] for each in near if _touches(lines, faces[each], spots[index])]
        for face in touching:
            on_line[face.line][len(corners)] = lines.along(face.line, spots[index])
        corners.append(Corner(spots[index], touching, [bodies.prisms[each] for each in prisms]))
    segments = []
    for line, places in sorted(on_line.items()):
        for first, second in itertools.pairwise(sorted(places, key=places.__getitem__)):
            low = places[first]
            high = places[second]
            at = corners[first]
            if covering := [face for face in at.faces if face.line == line and face.low < (low + high) / 2 < face.high]:
                segments.append(Segment(line, low, high, (first, second), covering, at.prisms))
    return Outline(lines, faces, corners, segments)
