"""The edges that diffract. Each is a straight line from which half planes fan out.

So the end of a wall, the corner of a box, a window's frame and a junction of walls are all one kind of thing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.sites.world import Point

from ..fields.coefficients import FaceMaterial
from .bodies import Bodies, Prism
from .outline import Corner, Face, Outline, Segment
from .plane_geometry import SNAP

_PROBE = 5e-3  # the distance from an edge at which we look for what is there
_UP = 0.0, 1.0, 0.0


class WedgeFace(NamedTuple):
    """A half plane. It has no surface on a side that is solid."""

    angle: float
    ahead: FaceMaterial | None  # toward larger angles
    behind: FaceMaterial | None


class Edge(NamedTuple):
    name: str
    frame: tuple[
        Point, Point, Point, Point
    ]  # its origin, its direction e, and u and v = e x u; angles turn from u to v
    low: float  # along e
    high: float
    fan: tuple[WedgeFace, ...]  # by angle, from 0 to 2 pi
    corner: int  # of an upright edge, or -1
    segments: tuple[int, ...]  # along which a level edge runs


def _solid_at(prisms: Sequence[Prism], point: Sequence[float]) -> FaceMaterial | None:
    x, y, z = point
    for prism in prisms:
        if prism.bottom < y < prism.top:
            ax, az = prism.corners[-1]
            for bx, bz in prism.corners:
                if (bx - ax) * (z - az) < (bz - az) * (x - ax):
                    break
                ax = bx
                az = bz
            else:
                return prism.surface
    return None


def _fan(at: Point, u: Point, v: Point, leaves: list[WedgeFace], prisms: Sequence[Prism]) -> tuple[WedgeFace, ...]:
    """From the faces that may start at this point. Of those at one angle, the first counts."""
    by_angle: dict[int, WedgeFace] = {}
    for leaf in leaves:
        by_angle.setdefault(round(leaf.angle % math.tau * 1e6) % round(math.tau * 1e6), leaf)
    leaves = sorted(
        (leaf._replace(angle=leaf.angle % math.tau) for leaf in by_angle.values()), key=lambda leaf: leaf.angle
    )
    solids = []
    for leaf, following in zip(leaves, leaves[1:] + leaves[:1], strict=True):
        middle = leaf.angle + ((following.angle - leaf.angle) % math.tau or math.tau) / 2
        cos = _PROBE * math.cos(middle)
        sin = _PROBE * math.sin(middle)
        solids.append(_solid_at(prisms, [at[axis] + cos * u[axis] + sin * v[axis] for axis in range(3)]))
    fan = []
    for index, leaf in enumerate(leaves):
        ahead = solids[index]
        behind = solids[index - 1]
        if ahead and not behind:
            fan.append(WedgeFace(leaf.angle, None, leaf.behind if leaf.behind and not leaf.ahead else ahead))
        elif behind and not ahead:
            fan.append(WedgeFace(leaf.angle, leaf.ahead if leaf.ahead and not leaf.behind else behind, None))
        elif not ahead and leaf.ahead and leaf.behind:
            fan.append(leaf)
    return tuple(fan)


def _diffracts(fan: Sequence[WedgeFace]) -> bool:
    """Not if the leaves are at right angles, and each goes on beyond the edge or into a solid. No ray ends there."""
    quarters = [(leaf.angle - fan[0].angle) / (math.pi / 2) for leaf in fan]
    if any(abs(quarter - round(quarter)) > 1e-6 for quarter in quarters):
        return True
    leaves = {round(quarter) % 4: leaf for quarter, leaf in zip(quarters, fan, strict=True)}
    for quarter, leaf in leaves.items():
        if opposite := leaves.get((quarter + 2) % 4):
            if (leaf.ahead, leaf.behind) != (opposite.behind, opposite.ahead):
                return True
        elif leaves.get((quarter + 1) % 4, leaf).ahead:
            return True
    return False


def _same_fan(a: Sequence[WedgeFace], b: Sequence[WedgeFace]) -> bool:
    return len(a) == len(b) and all(abs(p.angle - q.angle) < 1e-6 and p[1:] == q[1:] for p, q in zip(a, b, strict=True))


def _heights(faces: Sequence[Face | Prism]) -> list[float]:
    heights = sorted({y for face in faces for y in (face.bottom, face.top)})
    return [y for index, y in enumerate(heights) if not index or y - heights[index - 1] > SNAP]


def _upright_edges(outline: Outline, index: int, corner: Corner) -> Iterator[Edge]:
    x, z = corner.spot
    u = (0.0, 0.0, 1.0)
    v = (1.0, 0.0, 0.0)
    for low, high in itertools.pairwise(_heights([*corner.faces, *corner.prisms])):
        leaves = []
        y = (low + high) / 2
        for face in (face for face in corner.faces if face.bottom < y < face.top):
            nx, nz, _ = outline.lines.equations[face.line]
            along = outline.lines.along(face.line, corner.spot)
            if along < face.high - 2 * SNAP:
                leaves.append(WedgeFace(math.atan2(nz, -nx), face.right, face.left))
            if along > face.low + 2 * SNAP:
                leaves.append(WedgeFace(math.atan2(-nz, nx), face.left, face.right))
        if _diffracts(fan := _fan((x, y, z), u, v, leaves, corner.prisms)):
            name = next(face.name for face in corner.faces if face.bottom < y < face.top)
            yield Edge(name, ((x, 0.0, z), _UP, u, v), low, high, fan, index, ())


def _level_edges(outline: Outline, index: int, segment: Segment, lowest: float, highest: float) -> Iterator[Edge]:
    nx, nz, offset = outline.lines.equations[segment.line]
    x, z = outline.lines.point(segment.line, (segment.low + segment.high) / 2)
    for y in (y for y in _heights(segment.faces) if lowest + SNAP < y < highest - SNAP):
        leaves = [
            WedgeFace(0.0, face.left, face.right) for face in segment.faces if face.bottom < y + 2 * SNAP < face.top
        ]
        leaves += [WedgeFace(math.pi, f.right, f.left) for f in segment.faces if f.bottom < y - 2 * SNAP < f.top]
        leaves += [WedgeFace(quarter * math.pi / 2, None, None) for quarter in range(4)]
        if _diffracts(fan := _fan((x, y, z), _UP, (nx, 0.0, nz), leaves, segment.prisms)):
            name = next(face.name for face in segment.faces if min(abs(face.bottom - y), abs(face.top - y)) <= SNAP)
            frame = (nx * offset, y, nz * offset), (nz, 0.0, -nx), _UP, (nx, 0.0, nz)
            yield Edge(name, frame, segment.low, segment.high, fan, -1, (index,))


def edges_of(bodies: Bodies, outline: Outline) -> list[Edge]:
    """Each goes on for as long as its fan stays the same."""
    lowest = bodies.floor.height if bodies.floor else -bodies.far
    highest = bodies.ceiling.height if bodies.ceiling else bodies.far
    near = ((index, each) for index, each in enumerate(outline.corners) if math.hypot(*each.spot) < bodies.far / 2)
    pieces = [edge for each in near for edge in _upright_edges(outline, *each)]
    pieces += [edge for each in enumerate(outline.segments) for edge in _level_edges(outline, *each, lowest, highest)]
    edges: list[Edge] = []
    latest: dict[tuple[Point, ...], int] = {}  # on each line
    for piece in pieces:
        before = edges[latest[piece.frame]] if piece.frame in latest else None
        if before and abs(before.high - piece.low) < 2 * SNAP and _same_fan(before.fan, piece.fan):
            edges[latest[piece.frame]] = before._replace(high=piece.high, segments=before.segments + piece.segments)
        else:
            latest[piece.frame] = len(edges)
            edges.append(piece)
    return edges
