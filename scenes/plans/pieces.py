"""This module defines the pieces of a plan, and fits the walls of all layers together.

Walls that meet are made to end on each other's centre line (`joined`). Where two walls lie in one place, one of them
is cut back (`without_overlaps`). Lengths are in metres, and points are complex numbers x + jz; see geometry.py.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..model.floor_plan import BOX, OPENING, WALL, LayerPart
from ..model.objects import Box, Partition
from .geometry import GAP, IN_LINE, PlanLine, merged, near_pairs

THICKEST_GIVEN = 2.5  # [m]; a larger thickness of a wall is taken to be in the wrong unit
_SMALLEST_PART = 1e-4  # [m]; a part of a wall that is shorter or lower is dropped
_LONGEST_JUNCTION = 3  # At a sharp angle, an end moves by at most so many times the widths of both walls together.


class Piece(NamedTuple):
    """A piece is one wall, window or box of a plan, before it becomes an object of the scene."""

    line: PlanLine  # its centre line, with the width that is drawn
    layer: str
    material: str = ""
    thickness: float | None = None  # [m]; if it is given, it replaces the drawn width of a wall
    bottom: float = -math.inf  # [m]
    top: float = math.inf  # [m]
    kind: str = WALL  # or BOX, OPENING or IGNORE
    transmits: bool = False  # It is true for a box that is a level slab, which waves cross upward and downward.
    parts: tuple[LayerPart, ...] = ()  # those of its layer's rule, which layer_parts.py applies after the reading

    @property
    def wall_thickness(self) -> float:
        """This is the thickness that the wall gets [m]: the given one, or else the drawn one. It is 0 with neither."""
        return self.thickness or round(self.line.width, 5)

    def overlaps_in_height(self, other: "Piece") -> bool:
        """Return whether the two pieces share a range of heights."""
        return min(self.top, other.top) - max(self.bottom, other.bottom) > GAP

    def as_object(self) -> Partition | Box:
        """Return the piece as an object of a scene. A window becomes a wall of its own material."""
        line = self.line
        bottom = None if math.isinf(self.bottom) else self.bottom
        top = None if math.isinf(self.top) else self.top
        if self.kind == BOX:
            # A bearing turns from +z toward +x, against the sense of the phase. Half a turn gives the same box.
            bearing = -cmath.phase(line.end - line.start) % math.pi
            bearing = round(bearing, 9) % round(math.pi, 9)  # This turns a value just below π into 0.
            return Box(
                x=line.middle.real,
                z=line.middle.imag,
                width=line.length,
                depth=line.width,
                bearing=bearing,
                transmits=self.transmits or None,
                material=self.material,
                bottom=bottom,
                top=top,
            )
        return Partition(
            start=(line.start.real, line.start.imag),
            end=(line.end.real, line.end.imag),
            material=self.material,
            thickness=self.wall_thickness or None,
            bottom=bottom,
            top=top,
        )


def lines_of(pieces: Sequence[Piece]) -> list[PlanLine]:
    """Return the centre line of each piece."""
    return [piece.line for piece in pieces]


def merged_pieces(pieces: Sequence[Piece]) -> list[Piece]:
    """Join the pieces that overlap or meet on one straight line, and are alike in all else."""
    no_line = PlanLine(0, 0)
    lines_by_properties = defaultdict(list)
    for piece in pieces:
        lines_by_properties[piece._replace(line=no_line)].append(piece.line)
    return [
        properties._replace(line=line) for properties, lines in lines_by_properties.items() for line in merged(lines)
    ]


def _touching_lines(pieces: Sequence[Piece]) -> dict[int, list[PlanLine]]:
    """Return for the index of each piece the lines of the other pieces that it touches."""
    touching = defaultdict(list)
    for i, j in near_pairs(lines_of(pieces), GAP):
        if pieces[i].overlaps_in_height(pieces[j]):
            touching[i].append(pieces[j].line)
            touching[j].append(pieces[i].line)
    return touching


def _junction_length(width: float, other_width: float, turn: complex) -> float:
    """Return how far along a wall its drawn end may be from the point where its centre line meets another wall's.

    The faces of the two walls meet at that distance. `turn` is exp(j·angle) for the angle between the walls.
    """
    cosine = abs(turn.real)
    sine = abs(turn.imag)
    to_faces = (other_width + width * cosine) / (2 * sine)
    return min(to_faces, _LONGEST_JUNCTION * (width + other_width)) + 2 * GAP


def _crossing_near_end(line: PlanLine, other: PlanLine) -> float | None:
    """Return how far along `line` the centre line of `other` crosses it, if the two walls meet near the end of `line`.

    Return None if they do not meet there. The two must not be parallel.
    """
    # In the frame of `line`, the other one is start + t·turn. It crosses where the imaginary part is zero.
    turn = other.direction / line.direction
    start = line.local(other.start)
    along_other = -start.imag / turn.imag
    along_line = start.real + along_other * turn.real
    own_margin = _junction_length(line.width, other.width, turn)
    other_margin = _junction_length(other.width, line.width, turn)
    is_near_end = abs(along_line - line.length) <= own_margin and along_line > line.length / 2
    is_on_other = -other_margin <= along_other <= other.length + other_margin
    return along_line if is_near_end and is_on_other else None


def _joined_end(line: PlanLine, others: Sequence[PlanLine]) -> complex:
    """Return the point to which the end of a wall should move, given the walls that it touches.

    That is the start of a parallel wall that continues it, or else the furthest centre line that it meets there.
    """
    crossings = []
    for other in others:
        if line.is_parallel(other):
            low, high = line.span_of(other)
            starts_at_end = abs(low - line.length) < GAP and high > line.length
            is_in_line = abs(other.local(line.end).imag) <= (line.width + other.width) / 2 + GAP
            if starts_at_end and is_in_line:
                return line.at(max(low, line.length))
        else:
            crossing = _crossing_near_end(line, other)
            if crossing is not None:
                crossings.append(crossing)
    return line.at(max(crossings)) if crossings else line.end


def _joined_once(walls: Sequence[Piece]) -> list[Piece]:
    """Move both ends of each wall to the walls that it touches, and merge the walls that are then in line."""
    touching = _touching_lines(walls)
    moved = []
    for index, wall in enumerate(walls):
        start = _joined_end(wall.line.reversed(), touching[index])
        end = _joined_end(wall.line, touching[index])
        moved.append(wall._replace(line=PlanLine(start, end, wall.line.width)))
    return merged_pieces(moved)


def joined(walls: Sequence[Piece]) -> list[Piece]:
    """Return the walls with their centre lines meeting. In a drawing, a wall ends at the face of the next one.

    This takes two passes. Where three unlike walls meet, one may touch another only after that has been made longer.
    """
    return _joined_once(_joined_once(walls))


def parts_around(wall: Piece, other: Piece) -> Iterator[Piece]:
    """Yield the parts of a wall that a parallel piece does not cover: before it, after it, under it and over it."""
    length = wall.line.length
    low, high = wall.line.span_of(other.line)
    low = max(low, 0)
    high = min(high, length)
    if high - low < GAP or not wall.overlaps_in_height(other):
        yield wall
        return
    parts = (
        (0, low, wall.bottom, wall.top),
        (high, length, wall.bottom, wall.top),
        (low, high, wall.bottom, other.bottom),
        (low, high, other.top, wall.top),
    )
    for start, end, bottom, top in parts:
        if end - start > _SMALLEST_PART and top > bottom + _SMALLEST_PART:
            yield wall._replace(line=wall.line.part(start, end), bottom=bottom, top=top)


class Replacement(NamedTuple):
    """This record says that one wall has taken the place of a part of an unlike wall."""

    kept: Piece
    lost: Piece  # Its line is the stretch that both had.


def _longer_one_stays(longer: Piece, shorter: Piece, offset: float) -> bool:
    """Return whether the longer of two pieces in one place cuts the shorter one. Usually the shorter one stays.

    The longer one stays if only it is a window, or if the shorter one is a thin lining on its face. `offset` is the
    distance between their centre lines.
    """
    if shorter.kind == OPENING:
        return False
    is_thin = shorter.wall_thickness < longer.wall_thickness / 2
    is_on_face = offset > (longer.wall_thickness - shorter.wall_thickness) / 2 - GAP
    return longer.kind == OPENING or (is_thin and is_on_face)


def without_overlaps(walls: Sequence[Piece], layered: Mapping[str, float]) -> tuple[list[Piece], list[Replacement]]:
    """Cut back one of each two parallel walls that lie in one place. This also cuts the holes for windows.

    Return the remaining walls, and the places where a wall has replaced one of another material or given thickness.
    `layered` has the thickness of each material with layers, which its walls get however thin they are drawn.
    """
    lines = [wall.line._replace(width=max(wall.wall_thickness, layered.get(wall.material, 0.0))) for wall in walls]
    cutters = defaultdict(list)  # by the index of a wall, the pieces that take its place
    replacements = []
    for i, j in near_pairs(lines, IN_LINE):
        longer = walls[i]
        shorter = walls[j]
        low, high = lines[i].span_of(lines[j])
        low = max(low, 0)
        high = min(high, lines[i].length)
        overlap = high - low
        offset = abs(lines[j].local(lines[i].at(low + overlap / 2)).imag)  # in the middle of the overlap
        both_thicknesses = lines[i].width + lines[j].width
        share_space = overlap > GAP and offset < max(both_thicknesses / 2 - IN_LINE, IN_LINE)
        if not (share_space and lines[i].runs_along(lines[j]) and longer.overlaps_in_height(shorter)):
            continue
        kept, cut_index = (longer, j) if _longer_one_stays(longer, shorter, offset) else (shorter, i)
        cutters[cut_index].append(kept)
        are_unlike = longer.material != shorter.material or longer.thickness != shorter.thickness
        if kept.kind != OPENING and are_unlike and overlap > both_thicknesses:  # A shorter overlap is a junction.
            replacements.append(Replacement(kept, walls[cut_index]._replace(line=lines[i].part(low, high))))

    remaining = []
    for index, wall in enumerate(walls):
        parts = [wall]
        for cutter in cutters[index]:
            parts = [smaller for part in parts for smaller in parts_around(part, cutter)]
        remaining += parts
    return remaining, replacements
