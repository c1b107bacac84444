"""This module decides which lines and arcs of a drawing are doors and windows, and puts them into their walls.

A door is drawn as an arc, its swing. It is held as the two radii from its hinge to the ends of that arc. One radius
lies along the wall, and is the doorway. The leaf, which is the panel that turns, is usually drawn along the other one.
A casement window has a swing too, but it also has lines of glass across its gap.

The host of a door or a window is the stretch of wall that it takes up, whether that is drawn or left as a gap. Lengths
are in metres. See pieces.py for `Piece`, and geometry.py for `PlanLine`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..model.floor_plan import OPENING
from .curves import is_door_leaf
from .geometry import GAP, PlanLine, longest, shape_of, tree_of
from .pieces import Piece, lines_of, merged_pieces, parts_around

_JAMB = 0.15  # A window or a door is drawn within this distance of its wall's end, which leaves room for its frame.
_WINDOW_REACH = 6.0  # A line of a window is within this distance of a wall that it continues.
_GLASS_SETBACK = 0.02  # Glass lies at least this far behind the faces of its wall, and a door's threshold does not.

Door = tuple[Piece, Piece]  # the radii from its hinge to the two ends of its swing, with the properties of their layer


class _LineIndex:
    """This is a list of lines that can be searched by position."""

    def __init__(self, lines: Sequence[PlanLine]) -> None:
        self._lines = lines
        self._tree = tree_of(lines)

    def parallel_near(self, line: PlanLine, distance: float) -> list[PlanLine]:
        """Return the lines that are parallel to this one, and whose rectangles come within `distance` of its middle."""
        indices = sorted(self._tree.query(shape_of(line).centroid, "dwithin", distance))
        return [self._lines[index] for index in indices if self._lines[index].is_parallel(line)]


class _WallIndex:
    """This is a list of walls in which the host of a door or a window can be found."""

    def __init__(self, walls: Sequence[Piece]) -> None:
        self._walls = walls
        self._tree = tree_of(lines_of(walls))

    def host_of(self, line: PlanLine) -> Piece | None:
        """Return the wall that this line lies in or continues, but only over the line's length. Else return None.

        An end that comes within `_JAMB` of the end of such a wall is moved there, so that the host fills its gap.
        """
        near = [self._walls[index] for index in sorted(self._tree.query(shape_of(line), "dwithin", _JAMB))]
        in_line = [
            wall
            for wall in near
            if wall.line.is_parallel(line)
            and wall.line.offset_of(line) < (wall.line.width + line.width) / 2 + _JAMB / 2
        ]
        if not in_line:
            return None
        host = max(in_line, key=lambda wall: wall.line.length)
        wall_ends = [end for wall in in_line for end in host.line.span_of(wall.line)]

        def snapped(along: float) -> float:
            nearest = min(wall_ends, key=lambda end: abs(end - along))
            return nearest if abs(nearest - along) < _JAMB else along

        low, high = map(snapped, host.line.span_of(line))
        return host._replace(line=host.line.part(low, high)) if high - low > GAP else None

    def is_gap(self, host: Piece) -> bool:
        """Return whether no wall is drawn at the middle of this host."""
        return len(self._tree.query(shape_of(host.line).centroid, "dwithin", GAP)) == 0

    def onto_centre_line(self, line: PlanLine) -> PlanLine | None:
        """Move a line of a window onto the centre line of the nearest wall that it is in line with, or return None."""
        shape = shape_of(line)
        near = self._tree.query(shape, "dwithin", _WINDOW_REACH)
        nearest_first = near[np.argsort(shapely.distance(self._tree.geometries[near], shape))]
        for index in nearest_first:
            wall = self._walls[index].line
            if wall.is_parallel(line) and wall.offset_of(line) < (wall.width + _JAMB) / 2:
                return wall.part(*wall.span_of(line))
        return None


class SortedSwings(NamedTuple):
    """This record holds what the swings of a drawing have turned out to be."""

    walls: list[Piece]  # with a new gap for each open door that was drawn on an unbroken wall
    open_doors: list[Door]
    shut_doors: list[Piece]  # the radius along the wall, for each door whose wall has no gap and is not cut
    casements: list[Piece]  # the glass of each window that has a swing


class _Doorway(NamedTuple):
    """This record holds one way to read a swing, in which one of its radii is taken for the doorway."""

    along_wall: Piece  # that radius
    other_radius: Piece
    host: Piece


def _doorways(door: Door, walls: _WallIndex) -> list[_Doorway]:
    """Return a reading of the swing for each of its radii that lies along a wall."""
    first, second = door
    doorways = []
    for radius, other_radius in ((first, second), (second, first)):
        if host := walls.host_of(radius.line):
            doorways.append(_Doorway(radius, other_radius, host))
    return doorways


def _has_leaf_along(radius: PlanLine, drawn: _LineIndex) -> bool:
    """Return whether a door's leaf is drawn along this radius, over more than half of its length."""
    near = drawn.parallel_near(radius, _JAMB)
    return any(line.length > radius.length / 2 and is_door_leaf(line, [radius]) for line in near)


def _cut_by_doorway(walls: Sequence[Piece], doorway: Piece) -> list[Piece]:
    """Return the walls, with a gap cut into those that are in line with the doorway."""
    parts: list[Piece] = []
    for wall in walls:
        is_in_line = wall.line.offset_of(doorway.line) < (wall.line.width + _JAMB) / 2
        if is_in_line and wall.line.is_parallel(doorway.line):
            parts += parts_around(wall, doorway)
        else:
            parts.append(wall)
    return parts


def sorted_swings(
    walls: Sequence[Piece], doors: Sequence[Door], drawn: Sequence[PlanLine], of_openings: Sequence[PlanLine]
) -> SortedSwings:
    """Decide for each swing whether it is an open door, a door in a wall that stays whole, or a casement window.

    `drawn` has the lines of all chosen layers, and `of_openings` those of the layers of windows and doors.

    An unbroken wall is cut only if just one radius lies along a wall, and the leaf is drawn along the other one.
    Otherwise the radius along the wall could be a leaf that stands open against it.
    """
    wall_index = _WallIndex(walls)
    drawn_index = _LineIndex(drawn)
    opening_index = _LineIndex(of_openings)
    cut_walls = list(walls)
    open_doors = []
    shut_doors = []
    casements = []
    for door in doors:
        doorways = _doorways(door, wall_index)
        if not doorways:
            open_doors.append(door)
            continue
        in_gaps = [doorway for doorway in doorways if wall_index.is_gap(doorway.host)]
        along_wall, other_radius, host = in_gaps[0] if in_gaps else doorways[0]
        is_drawn_open = _has_leaf_along(other_radius.line, drawn_index)

        # A line inside the wall's thickness is glass, unless it can be the leaf of a door that is drawn shut.
        across = opening_index.parallel_near(host.line, host.line.width / 2 - _GLASS_SETBACK)
        glass = [line for line in across if is_drawn_open or not is_door_leaf(line, [along_wall.line])]
        if glass and along_wall.kind == OPENING:
            casements.append(along_wall._replace(line=longest(glass)))
        elif in_gaps:
            open_doors.append(door)
        elif len(doorways) == 1 and is_drawn_open:
            cut_walls = _cut_by_doorway(cut_walls, host)
            open_doors.append(door)
        else:
            shut_doors.append(along_wall)
    return SortedSwings(cut_walls, open_doors, shut_doors, casements)


def beside_walls(windows: Sequence[Piece], walls: Sequence[Piece]) -> list[Piece]:
    """Return the lines of `windows` that only run along the outside of an unbroken wall, as an open leaf does.

    The sill or the frame of a window does that too, but it has another line in that wall or on its far face.
    """
    window_index = _LineIndex(lines_of(windows))
    wall_index = _LineIndex(lines_of(walls))

    def is_outside(line: PlanLine, wall: PlanLine) -> bool:
        """Return whether the line is beside the wall, and all window lines near it are on or beyond the same face."""
        middle = wall.local(line.middle)
        outward = 1 if middle.imag > 0 else -1
        near = window_index.parallel_near(line, wall.width + _JAMB)
        clearances = [outward * wall.local(each.middle).imag - each.width / 2 for each in near]  # from the centre line
        is_between_ends = 0 < middle.real < wall.length
        has_two_faces = wall.width > 4 * GAP
        return is_between_ends and has_two_faces and min(clearances) > wall.width / 2 - GAP

    beside = []
    for window in windows:
        near_walls = wall_index.parallel_near(window.line, _JAMB / 2)
        if near_walls and all(is_outside(window.line, wall) for wall in near_walls):
            beside.append(window)
    return beside


def _panes(windows: Sequence[Piece], walls: _WallIndex) -> list[Piece]:
    """Merge the lines of each window's frame and glass into one pane on the centre line of its wall."""
    moved = []
    for window in windows:
        if line := walls.onto_centre_line(window.line):
            moved.append(window._replace(line=line))
    return merged_pieces(moved)


def with_openings(walls: Sequence[Piece], windows: Sequence[Piece], doors: Sequence[Door]) -> list[Piece]:
    """Return the walls with their windows, and with the wall over each doorway.

    The wall is continued across each window's gap at its full height. `without_overlaps` later cuts the pane out of it,
    which leaves the parts under and over the window.
    """
    wall_index = _WallIndex(walls)
    pieces = list(walls)

    doorways = []
    for door in doors:
        gaps = [doorway.host for doorway in _doorways(door, wall_index) if wall_index.is_gap(doorway.host)]
        if not gaps:
            continue
        host = gaps[0]
        doorways.append(host.line)
        door_top = door[0].top
        if door_top < host.top:
            pieces.append(host._replace(bottom=door_top))

    # A line across a doorway is its threshold, and not a window.
    doorway_tree = tree_of([line._replace(width=line.width + _JAMB) for line in doorways])
    for pane in _panes(windows, wall_index):
        is_threshold = len(doorway_tree.query(shape_of(pane.line).centroid, "intersects")) > 0
        wall = None if is_threshold else wall_index.host_of(pane.line)
        if wall:
            glass = pane._replace(line=wall.line, bottom=max(pane.bottom, wall.bottom), top=min(pane.top, wall.top))
            pieces += [wall, glass]
    return merged_pieces(pieces)
