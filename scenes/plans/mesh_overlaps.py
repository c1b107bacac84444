"""This module separates the walls and slabs of a Sionna scene that lie in one place.

Faces with no depth may lie as near to each other as they like, but the slabs that they become may not. The larger of
two pieces stays as it is. If the smaller one is of the same material, the two are one face that was drawn twice, or
two bodies that touch, and it is cut back. If it is of another, as a whiteboard on a wall is, it is moved onto the
larger one's face, so that a ray still meets both. Lengths are in metres.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from ..model.floor_plan import WALL
from .faces import snapped
from .geometry import GAP, IN_LINE, PlanLine, Span, rectangles_in, shape_of, shapes_of, tree_of
from .mesh_slabs import shifted
from .pieces import Piece, lines_of, parts_around

_TOUCHING = 1e-5  # [m]; walls that overlap by less only touch, as the layers of one wall do
_SLIGHT = 0.2  # A piece that sinks into another by less than this share of its depth is always moved.
_STEEPEST = 0.5  # the cosine of the largest angle at which two walls can run side by side


def _earlier_neighbours(lines: Sequence[PlanLine]) -> Iterator[list[int]]:
    """Yield for each line the indices of the earlier ones whose rectangles touch its own."""
    tree = tree_of(lines)
    for index, shape in enumerate(tree.geometries):
        near = tree.query(shape, "dwithin", 2 * GAP)
        yield np.sort(near[near < index]).tolist()


def _depth(wall: Piece, other: Piece) -> float:
    """Return the least distance between the centre lines of two parallel walls that do not overlap."""
    return max((wall.wall_thickness + other.wall_thickness) / 2, 2 * IN_LINE)


def _shared_stretch(wall: Piece, other: Piece) -> tuple[float, float] | None:
    """Return the length along which two walls lie in one place, and how far `other` is to the left there, or None."""
    line = wall.line
    if not wall.overlaps_in_height(other) or abs((other.line.direction / line.direction).real) < _STEEPEST:
        return None
    low, high = line.span_of(other.line)
    ends = max(low, 0.0), min(high, line.length)
    start = line.local(other.line.start)
    step = line.local(other.line.end) - start
    offsets = [start.imag + (along - start.real) * step.imag / step.real for along in ends]
    offset = sum(offsets) / 2
    length = ends[1] - ends[0]
    if line.is_parallel(other.line):
        shortest = GAP
        apart = abs(offset)
    else:  # Walls at an angle overlap wherever they meet. That is a joint, unless it is long.
        shortest = wall.wall_thickness + other.wall_thickness + GAP
        apart = max(map(abs, offsets))
    return (length, offset) if length > shortest and apart < _depth(wall, other) - _TOUCHING else None


def _moved_aside(wall: Piece, larger: Sequence[Piece], middle: complex) -> Piece:
    """Return a wall that is moved out of the first larger one with which it should not merge.

    If their centre lines coincide, it moves toward the point `middle`.
    """
    for other in larger:
        stretch = _shared_stretch(wall, other)
        if stretch is None or not wall.line.is_parallel(other.line):
            continue
        length, offset = stretch
        depth = _depth(wall, other)
        overlap = depth - abs(offset)
        is_unlike = wall.material != other.material
        if (is_unlike and length > wall.line.length / 2) or overlap < _SLIGHT * depth:
            side = -offset if abs(offset) > IN_LINE else wall.line.local(middle).imag
            return wall._replace(line=shifted(wall.line, offset + (depth if side > 0 else -depth)))
    return wall


def _separated_walls(walls: Sequence[Piece]) -> list[Piece]:
    """Return the walls, moved or cut so that no two lie in one place."""
    if not walls:
        return []
    walls = sorted(walls, key=lambda wall: -wall.line.length * (wall.top - wall.bottom))
    middle = complex(np.mean([wall.line.middle for wall in walls]))
    # A wall moves by about its own and another's thickness, so it can meet only the walls that are so near.
    neighbours = _earlier_neighbours([wall.line._replace(width=3 * wall.wall_thickness) for wall in walls])
    kept: list[list[Piece]] = []  # the parts of each wall
    for wall, near in zip(walls, neighbours, strict=True):
        larger = [part for other in near for part in kept[other] if wall.overlaps_in_height(part)]
        parts = [_moved_aside(wall, larger, middle)]
        for other in larger:
            parts = [
                rest
                for part in parts
                for rest in (parts_around(part, other) if _shared_stretch(part, other) else [part])
                if rest.line.length > GAP
            ]
        kept.append(parts)
    return [part for parts in kept for part in parts]


def _shared_height(slab: Piece, other: Piece) -> float:
    """Return the height over which two slabs lie side by side. It is negative if there is a gap between them."""
    return min(slab.top, other.top) - max(slab.bottom, other.bottom)


def _moved_off(slab: Piece, larger: Sequence[Piece]) -> Piece:
    """Return a level slab that is moved over or under the first larger one with which it should not merge."""
    shape = shape_of(slab.line)
    for other in larger:
        if _shared_height(slab, other) <= _TOUCHING or shape.intersection(shape_of(other.line)).area < shape.area / 2:
            continue
        rise = min(other.top - slab.bottom, other.bottom - slab.top, key=abs)
        if slab.material != other.material or abs(rise) < _SLIGHT * (slab.top - slab.bottom):
            return slab._replace(bottom=slab.bottom + rise, top=slab.top + rise)
    return slab


def _cut_back(slab: Piece, larger: Sequence[Piece]) -> list[Piece]:
    """Return the parts of a level slab that lie in none of the larger ones."""
    cutters = [other.line for other in larger if _shared_height(slab, other) > _TOUCHING]
    if not cutters:
        return [slab]
    shape = shape_of(slab.line)
    rest = shape.difference(shapely.union_all(shapes_of(cutters)))
    if shape.area - rest.area < GAP**2:
        return [slab]
    lines = rectangles_in(rest, slab.line.direction) if rest.area > GAP**2 else []
    return [slab._replace(line=line) for line in lines if min(line.length, line.width) > GAP]


def _separated_slabs(slabs: Sequence[Piece]) -> list[Piece]:
    """Return the level slabs, moved or cut so that no two lie in one place."""
    if not slabs:
        return []
    slabs = sorted(slabs, key=lambda slab: -slab.line.length * slab.line.width)
    kept: list[list[Piece]] = []  # the parts of each slab
    for slab, near in zip(slabs, _earlier_neighbours(lines_of(slabs)), strict=True):
        larger = [part for other in near for part in kept[other]]
        kept.append(_cut_back(_moved_off(slab, larger), larger))
    return [part for parts in kept for part in parts]


def _with_common_heights(walls: Sequence[Piece], room: Span) -> Iterator[Piece]:
    """Yield the walls with nearly equal heights made equal, and cut off at the floor and the ceiling."""
    floor, ceiling = room
    heights = snapped(np.reshape([(wall.bottom, wall.top) for wall in walls], (-1, 2)))
    heights[heights < floor + 2 * GAP] = floor
    heights[heights > ceiling - 2 * GAP] = ceiling
    for wall, (bottom, top) in zip(walls, heights.tolist(), strict=True):
        if top > bottom and wall.line.length > GAP:
            yield wall._replace(bottom=bottom, top=top)


def separated(pieces: Sequence[Piece], room: Span) -> list[Piece]:
    """Return the pieces with those merged or moved that lie in one place. `room` has the floor's and ceiling's y."""
    in_room = [piece for piece in pieces if piece.top > room[0] + GAP and piece.bottom < room[1] - GAP]
    walls = list(_with_common_heights([piece for piece in in_room if piece.kind == WALL], room))
    slabs = [piece for piece in in_room if piece.transmits]
    # Opaque boxes may overlap, and an opening is meant to lie in a wall.
    others = [piece for piece in in_room if piece.kind != WALL and not piece.transmits]
    return [*_separated_walls(walls), *_separated_slabs(slabs), *others]
