"""This module decides what each body of a Sionna scene becomes, and keeps account of what is lost.

- A cuboid that is too thin to be hollow, or is opaque, becomes one solid piece.
- A compact body with mostly slanted or rounded faces, such as a column or a person, is simplified to a cuboid.
- Any other body is taken apart into its upright and level faces; see faces.py and mesh_slabs.py.
- A tiny body is left out. So are the smallest pieces of furniture, if there would be too many objects with them.

The largest bodies come first, so the time that a scene takes is bounded by the limit on objects.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from .faces import Face, X, Y, Z, are_level, are_upright, area_vectors, planes_of
from .geometry import GAP, Span
from .imported import Omission, Usage, short_list
from .mesh_bodies import SMALLEST_ROOM, Body, Cuboid, exact_cuboid, similar_cuboid
from .mesh_slabs import THICKEST_CORE, faces_of_cuboid, is_filled, lone_pieces, paired_pieces, solid_piece
from .mitsuba import RadioMaterial
from .pieces import Piece

_TINY = 0.03  # [m]; a smaller body, such as a screw, is left out
_LARGEST_FURNITURE = 2.2  # [m]; a body that is no longer and no higher than this may be left out
_PLAIN_TRIANGLES = 12  # A body with no more is a rectangle or a cuboid, and no fine detail.
# Furniture is left out once there are so many pieces. The rest of the limit is for the parts of walls that are cut.
_MOST_WITH_PLAIN_FURNITURE = limits.OBJECTS * 9 // 10
_MOST_WITH_DETAILED_FURNITURE = limits.OBJECTS // 5
_MOST_FACES = 2 * limits.OBJECTS  # Two faces can become one wall, but a scene with more is refused at once.
_POOR_SHARE = 0.85  # A body is simplified if its faces have less than this share of its area,
_MOST_DIRECTIONS = 4  # or if its upright faces run in more directions, as those of a round body do.
_MOST_NAMED = 3  # meshes in a message
_NO_LOSS = 1e-3  # A smaller share of a body's area is a rounding error.


@dataclass
class MeshPieces:
    """This record holds what the bodies of a scene have become. The dictionaries are by the name of a mesh."""

    pieces: list[Piece] = field(default_factory=list)
    usage: Usage = field(default_factory=lambda: Usage(unit="m²"))
    counts: Counter[str] = field(default_factory=Counter)  # of pieces
    simplified: Counter[str] = field(default_factory=Counter)  # of bodies
    lost: dict[str, float] = field(default_factory=dict)  # [m²]

    def leave_out(self, name: str, what: str, position: complex, area: float) -> None:
        """Record that an area [m²] of a mesh became nothing. `what` says which part of the mesh it is."""
        self.usage.omissions.append(Omission(f"{what} of the mesh {name!r}", position, area))
        self.lost[name] = self.lost.get(name, 0.0) + area


class TooManyPiecesError(ValueError):
    """This error says that a scene has too many pieces. It is made from their numbers by mesh."""

    def __init__(self, counts: Counter[str]) -> None:
        most = short_list(repr(name) for name, _ in counts.most_common(_MOST_NAMED))
        super().__init__(
            f"it gives more than {limits.OBJECTS:,} walls and boxes, and the most come from {most}. Choose a part with "
            "floor_plan.crop, or leave out a mesh or a material under floor_plan.layers, with {kind: ignore}"
        )


def _is_solid(cuboid: Cuboid, material: RadioMaterial) -> bool:
    """Return whether a cuboid that is no room becomes one solid piece."""
    return material.is_opaque or is_filled(min(cuboid.rectangle.width, cuboid.height), material)


def _cuboid_pieces(cuboid: Cuboid, body: Body, faces: Sequence[Face]) -> list[Piece]:
    """Return the pieces of a cuboid that is no room, given its faces."""
    if _is_solid(cuboid, body.material):
        return [solid_piece(cuboid, body.material)]
    return list(paired_pieces(faces, body.material, SMALLEST_ROOM))


def _count_directions(faces: Sequence[Face]) -> int:
    """Return in how many directions the upright faces run, to the nearest five degrees."""
    degrees = [math.degrees(np.angle(face.line.direction)) for face in faces if not face.is_level]
    return len({round(angle / 5) % 36 for angle in degrees})


def _faces_in(cuboid: Cuboid, room: Span) -> list[Face]:
    """Return the faces of a cuboid, without those that lie on the floor or the ceiling."""
    return [face for face in faces_of_cuboid(cuboid) if face.top > room[0] + GAP and face.bottom < room[1] - GAP]


def _middle_of_loss(body: Body, lost: np.ndarray) -> complex:
    """Return a point x + jz on a lost triangle near the middle of all, given the area that each triangle has lost.

    A crop keeps or drops the whole loss by this point, so it must not lie at the rim of a terrain.
    """
    centres = body.triangles.mean(axis=1)
    points = centres[:, X] + 1j * centres[:, Z]
    candidates = points[lost > _NO_LOSS * lost.max()]
    middle = np.average(points, weights=lost)
    return complex(candidates[np.abs(candidates - middle).argmin()])


def _body_pieces(body: Body, room: Span, found: MeshPieces) -> list[Piece]:
    """Return the pieces of one body, and record in `found` what is simplified or lost."""
    material = body.material
    cuboid = exact_cuboid(body)
    if material.is_opaque and material.has_ends:  # It is known to be a box.
        cuboid = cuboid or similar_cuboid(body)
    elif cuboid and cuboid.may_be_room:
        cuboid = None
    if cuboid and _is_solid(cuboid, material):
        return [solid_piece(cuboid, material)]

    normals = area_vectors(body.triangles)
    lost = np.linalg.norm(normals, axis=1)  # [m²] of each triangle
    faces: list[Face] = []
    is_simplified = False
    for plane in planes_of(body.triangles, room):
        faces += plane.faces
        lost[plane.triangles] *= 1 - plane.used_share
        is_simplified |= plane.is_simplified
        if len(faces) > _MOST_FACES:
            raise TooManyPiecesError(found.counts + Counter({body.name: len(faces)}))
    if cuboid:
        return _cuboid_pieces(cuboid, body, faces)

    is_poor = lost.sum() > (1 - _POOR_SHARE) * body.area
    if (is_poor or _count_directions(faces) > _MOST_DIRECTIONS) and (similar := similar_cuboid(body)):
        found.simplified[body.name] += 1
        return _cuboid_pieces(similar, body, _faces_in(similar, room))
    if is_simplified:
        found.simplified[body.name] += 1
    if lost.sum() > _NO_LOSS * body.area:
        found.leave_out(body.name, "slanted or small faces", _middle_of_loss(body, lost), float(lost.sum()))
    # A body with only upright or only level faces has no inside. Each face is a wall or a slab of its own.
    has_inside = are_upright(normals).any() and are_level(normals).any()
    return list(paired_pieces(faces, material, THICKEST_CORE)) if has_inside else lone_pieces(faces, material)


def _is_left_out(body: Body, work: int) -> bool:
    """Return whether a body is too small to be used, after `work` pieces."""
    most = _MOST_WITH_PLAIN_FURNITURE if len(body.triangles) <= _PLAIN_TRIANGLES else _MOST_WITH_DETAILED_FURNITURE
    return body.size < _TINY or (body.size <= _LARGEST_FURNITURE and work >= most)


def _area_in_room(body: Body, room: Span) -> float:
    """Return the area [m²] of a body, without the triangles that lie in or beyond the floor or the ceiling."""
    if room[0] + GAP < body.low[Y] and body.high[Y] < room[1] - GAP:
        return body.area
    heights = body.triangles[..., Y]
    is_inside = (heights.max(axis=1) > room[0] + GAP) & (heights.min(axis=1) < room[1] - GAP)
    return float(np.linalg.norm(area_vectors(body.triangles[is_inside]), axis=1).sum())


def pieces_of_bodies(bodies: Sequence[Body], room: Span) -> MeshPieces:
    """Turn bodies into pieces, which may still overlap. `room` has the heights of the floor and the ceiling.

    This raises a `TooManyPiecesError` if there are far too many.
    """
    found = MeshPieces()
    work = 0  # This counts the pieces, and also each body that gave none.
    for body in sorted(bodies, key=lambda body: -body.area):
        area = _area_in_room(body, room)
        if not area:
            continue
        found.usage.drawn += area
        if _is_left_out(body, work):
            found.leave_out(body.name, "a small body", body.middle, area)
            continue
        pieces = _body_pieces(body, room, found)
        found.pieces += pieces
        found.counts[body.name] += len(pieces)
        work += max(len(pieces), 1)
        if work > _MOST_FACES:
            raise TooManyPiecesError(found.counts)
    return found
