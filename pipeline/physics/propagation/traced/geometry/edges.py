"""This module finds the edges that diffract.

An edge is a straight line at which some half planes start, its wedge faces. The end of a thin wall has one, the corner
of a box has two, and a junction of walls has more. So all of these are one kind of thing. The sector between two
neighbouring faces is either open or solid.

Upright edges can only lie at the corners of the outline, and horizontal ones along its segments. At each such place, we
collect the faces that may start there, and test which sectors between them are solid. A line at which no ray of
geometrical optics ends does not diffract, and is left out. A level sheet is a wedge face of the horizontal edges at its
height: along its rim, and where a wall or a box ends on it. Lengths are in wavelengths, and angles are in radians.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.sites.world import Point, Spot

from ..fields.coefficients import FaceMaterial
from .bodies import Bodies, LevelSheet, Prism
from .outline import Face, PlanOutline
from .plane_geometry import SNAP, advanced, bounds_of, is_inside, overlapping

SAME_ANGLE = 1e-6  # angles that differ by less are equal
_STEPS_PER_TURN = round(math.tau / SAME_ANGLE)
_TEST_DISTANCE = 5e-3  # so far from an edge we test whether a sector is solid; it must be well over `SNAP`
_ALONG_X = 1.0, 0.0, 0.0
_UP = 0.0, 1.0, 0.0
_ALONG_Z = 0.0, 0.0, 1.0


class WedgeFace(NamedTuple):
    """A wedge face is a half plane that starts at an edge. It has no material on a side that is solid."""

    angle: float  # about the edge; see `EdgeFrame`
    ahead: FaceMaterial | None  # on the side toward larger angles
    behind: FaceMaterial | None

    @property
    def is_sheet(self) -> bool:
        """It is part of a sheet if both its sides are open."""
        return self.ahead is not None and self.behind is not None


class EdgeFrame(NamedTuple):
    """An edge's frame is a point of its line, and three unit vectors that are normal to each other."""

    origin: Point  # places along the edge are measured from here
    direction: Point
    u: Point  # the angle about the edge is 0 in this direction
    v: Point  # and pi / 2 in this one, which is direction x u


class Edge(NamedTuple):
    """An edge is an upright or horizontal piece of a line, along which the same wedge faces meet."""

    name: str  # of a body to which it belongs
    frame: EdgeFrame
    low: float  # the places of its ends; for an upright edge, they are heights
    high: float
    wedge_faces: tuple[WedgeFace, ...]  # sorted by angle, from 0 to 2 pi
    corner: int  # the corner of the outline at which an upright edge stands; -1 for a horizontal edge
    segments: tuple[int, ...]  # the segments of the outline along which a horizontal edge runs

    @property
    def is_upright(self) -> bool:
        """An edge that is not upright is horizontal."""
        return self.corner >= 0


def _holds(prism: Prism, point: Sequence[float]) -> bool:
    """Return whether a point (x, y, z) lies inside a prism."""
    x, y, z = point
    if not prism.bottom < y < prism.top:
        return False
    ax, az = prism.corners[-1]
    for bx, bz in prism.corners:
        if (bx - ax) * (z - az) < (bz - az) * (x - ax):
            return False  # it lies to the right of the side from a to b
        ax = bx
        az = bz
    return True


def _solid_in_sector(
    at: Point, frame: EdgeFrame, start: float, end: float, prisms: Sequence[Prism]
) -> FaceMaterial | None:
    """Return the material of the prism that fills a sector at the point `at` of an edge, or None if that is open.

    The sector runs from the angle `start` to `end`. It is a whole turn if the two are equal.
    """
    width = (end - start) % math.tau or math.tau
    along_u = _TEST_DISTANCE * math.cos(start + width / 2)
    along_v = _TEST_DISTANCE * math.sin(start + width / 2)
    point = [at[axis] + along_u * frame.u[axis] + along_v * frame.v[axis] for axis in range(3)]
    for prism in prisms:
        if _holds(prism, point):
            return prism.material
    return None


def _one_for_each_angle(faces: Sequence[WedgeFace]) -> list[WedgeFace]:
    """Return the faces sorted by their angles, taken from 0 to 2 pi. Of several at one angle, the first is kept."""
    by_step: dict[int, WedgeFace] = {}
    for angle, ahead, behind in faces:
        angle %= math.tau
        by_step.setdefault(round(angle / SAME_ANGLE) % _STEPS_PER_TURN, WedgeFace(angle, ahead, behind))
    return sorted(by_step.values(), key=lambda face: face.angle)


def _exposed_faces(
    at: Point, frame: EdgeFrame, candidates: Sequence[WedgeFace], prisms: Sequence[Prism]
) -> tuple[WedgeFace, ...]:
    """Return those of the `candidates` that a ray can meet near the point `at` of an edge, sorted by angle.

    These are the sheets between two open sectors, and the faces between an open and a solid sector. Such a face keeps
    its material if it is the side of a prism, and otherwise gets the material of the solid.
    """
    faces = _one_for_each_angle(candidates)
    solids = [
        _solid_in_sector(at, frame, face.angle, following.angle, prisms)
        for face, following in zip(faces, faces[1:] + faces[:1], strict=True)
    ]
    exposed = []
    for index, face in enumerate(faces):
        solid_ahead = solids[index]
        solid_behind = solids[index - 1]
        if solid_ahead and solid_behind:
            continue
        if solid_ahead:
            material = face.behind if face.behind and not face.ahead else solid_ahead
            exposed.append(WedgeFace(face.angle, None, material))
        elif solid_behind:
            material = face.ahead if face.ahead and not face.behind else solid_behind
            exposed.append(WedgeFace(face.angle, material, None))
        elif face.is_sheet:
            exposed.append(face)
    return tuple(exposed)


def _diffracts(faces: Sequence[WedgeFace]) -> bool:
    """Return whether a line with these wedge faces diffracts.

    It does not if all the faces are at right angles, and each goes on beyond the line, either unchanged or into a
    solid. No ray ends at such a line. Examples are a seam in a flat wall, and the inner corner of a room.
    """
    by_quarter = {}
    for face in faces:
        quarters = (face.angle - faces[0].angle) / (math.pi / 2)
        if abs(quarters - round(quarters)) > SAME_ANGLE:
            return True
        by_quarter[round(quarters) % 4] = face
    for quarter, face in by_quarter.items():
        opposite = by_quarter.get((quarter + 2) % 4)
        if opposite is None:
            last_before_opposite = by_quarter.get((quarter + 1) % 4, face)
            goes_on = last_before_opposite.ahead is None  # the sector beyond the line is solid
        else:
            goes_on = face.ahead == opposite.behind and face.behind == opposite.ahead
        if not goes_on:
            return True
    return False


def _heights(bodies: Sequence[Face | Prism]) -> list[float]:
    """Return the distinct heights at which these faces or prisms begin or end, from the lowest up."""
    heights = sorted({y for body in bodies for y in (body.bottom, body.top)})
    return heights[:1] + [y for below, y in itertools.pairwise(heights) if y - below > SNAP]


def _upright_edges(outline: PlanOutline, index: int) -> Iterator[Edge]:
    """Yield the edges at the corner with this index: at most one between each two heights at which a body ends."""
    corner = outline.corners[index]
    x, z = corner.spot
    frame = EdgeFrame((x, 0.0, z), _UP, _ALONG_Z, _ALONG_X)
    for low, high in itertools.pairwise(_heights([*corner.faces, *corner.prisms])):
        y = (low + high) / 2
        faces = [face for face in corner.faces if face.bottom < y < face.top]
        candidates = []
        for face in faces:
            # A face may leave the corner in the direction of its line, against it, or both ways.
            nx, nz, _ = outline.lines.equations[face.line]
            place = outline.lines.along(face.line, corner.spot)
            if place < face.high - 2 * SNAP:
                candidates.append(WedgeFace(math.atan2(nz, -nx), face.right, face.left))
            if place > face.low + 2 * SNAP:
                candidates.append(WedgeFace(math.atan2(-nz, nx), face.left, face.right))
        wedge_faces = _exposed_faces((x, y, z), frame, candidates, corner.prisms)
        if _diffracts(wedge_faces):
            yield Edge(faces[0].name, frame, low, high, wedge_faces, index, ())


def _middle_of(outline: PlanOutline, index: int) -> Spot:
    """Return the point of the plan that lies halfway along the segment with this index."""
    segment = outline.segments[index]
    return outline.lines.point(segment.line, (segment.low + segment.high) / 2)


def _sheets_by_segment(outline: PlanOutline, sheets: Sequence[LevelSheet]) -> list[list[LevelSheet]]:
    """Return for each segment of the outline those level sheets that lie near its middle."""
    if not sheets:
        return [[] for _ in outline.segments]
    middles = bounds_of([[_middle_of(outline, index)] for index in range(len(outline.segments))], 2 * _TEST_DISTANCE)
    near_sheets = overlapping(middles, bounds_of([sheet.corners for sheet in sheets]))
    return [[sheets[index] for index in near] for near in near_sheets]


def _level_faces(spot: Spot, normal: Spot, sheets: Sequence[LevelSheet]) -> list[WedgeFace]:
    """Return the wedge faces that these level sheets have at a point of a horizontal edge, which lies at their height.

    The angle about the edge is 0 straight up, and pi / 2 along `normal`. Where sheets overlap, the first counts.
    """
    faces = []
    for sheet in sheets:
        upper = sheet.material
        lower = upper.from_behind()
        if is_inside(sheet.corners, advanced(spot, normal, _TEST_DISTANCE)):
            faces.append(WedgeFace(math.pi / 2, lower, upper))
        if is_inside(sheet.corners, advanced(spot, normal, -_TEST_DISTANCE)):
            faces.append(WedgeFace(3 * math.pi / 2, upper, lower))
    return _one_for_each_angle(faces)


def _lined(face: WedgeFace, level_faces: Sequence[WedgeFace]) -> WedgeFace:
    """Return a face with the material of the level sheet that lies on it, as a floor lies under a cabinet's bottom."""
    for level in level_faces:
        if abs(level.angle - face.angle) < SAME_ANGLE:
            return WedgeFace(face.angle, level.ahead if face.ahead else None, level.behind if face.behind else None)
    return face


def _horizontal_edges(
    outline: PlanOutline, index: int, lowest: float, highest: float, level_sheets: Sequence[LevelSheet]
) -> Iterator[Edge]:
    """Yield the edges along the segment with this index, where its faces end between the heights given.

    `level_sheets` are those that lie near the middle of the segment.
    """
    segment = outline.segments[index]
    nx, nz, offset = outline.lines.equations[segment.line]
    x, z = _middle_of(outline, index)
    for y in _heights(segment.faces):
        if not lowest + SNAP < y < highest - SNAP:
            continue
        frame = EdgeFrame((nx * offset, y, nz * offset), (nz, 0.0, -nx), _UP, (nx, 0.0, nz))
        above = [face for face in segment.faces if face.bottom < y + 2 * SNAP < face.top]
        below = [face for face in segment.faces if face.bottom < y - 2 * SNAP < face.top]
        candidates = [WedgeFace(0.0, face.left, face.right) for face in above]
        candidates += [WedgeFace(math.pi, face.right, face.left) for face in below]
        at_height = [sheet for sheet in level_sheets if abs(sheet.height - y) <= SNAP]
        level_faces = _level_faces((x, z), (nx, nz), at_height)
        candidates += level_faces
        # The top or the bottom of a prism may start here too. It is found as the border of a solid sector.
        candidates += [WedgeFace(quarter * math.pi / 2, None, None) for quarter in range(4)]
        wedge_faces = _exposed_faces((x, y, z), frame, candidates, segment.prisms)
        if level_faces:
            wedge_faces = tuple(_lined(face, level_faces) for face in wedge_faces)
        if _diffracts(wedge_faces):
            name = next(face.name for face in segment.faces if min(abs(face.bottom - y), abs(face.top - y)) <= SNAP)
            yield Edge(name, frame, segment.low, segment.high, wedge_faces, -1, (index,))


def _continues(edge: Edge, piece: Edge) -> bool:
    """Return whether a piece on an edge's line starts where the edge ends, and has the same wedge faces."""
    if abs(edge.high - piece.low) >= 2 * SNAP or len(edge.wedge_faces) != len(piece.wedge_faces):
        return False
    return all(
        abs(one.angle - two.angle) < SAME_ANGLE and one.ahead == two.ahead and one.behind == two.behind
        for one, two in zip(edge.wedge_faces, piece.wedge_faces, strict=True)
    )


def edges_of(bodies: Bodies, outline: PlanOutline) -> list[Edge]:
    """Return all edges that diffract, the upright ones first. Each goes on for as long as its faces stay the same."""
    pieces: list[Edge] = []
    for index, corner in enumerate(outline.corners):
        if math.hypot(*corner.spot) < bodies.far / 2:  # a further corner only cuts off an endless body
            pieces += _upright_edges(outline, index)
    lowest, highest = bodies.height_range
    for index, level_sheets in enumerate(_sheets_by_segment(outline, bodies.level_sheets)):
        pieces += _horizontal_edges(outline, index, lowest, highest, level_sheets)

    # The pieces of each line come in order, so each can only continue the latest edge on its line.
    edges: list[Edge] = []
    latest_on_line: dict[EdgeFrame, int] = {}
    for piece in pieces:
        latest = latest_on_line.get(piece.frame)
        if latest is not None and _continues(edges[latest], piece):
            edges[latest] = edges[latest]._replace(high=piece.high, segments=edges[latest].segments + piece.segments)
        else:
            latest_on_line[piece.frame] = len(edges)
            edges.append(piece)
    return edges
