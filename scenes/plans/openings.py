"""This module puts the windows of a drawing into their walls, and makes walls of the glazing that has none.

The *host* of a window is the stretch of wall that it takes up, whether that is drawn or left as a gap. The wall goes on
under and over the window. Glazing that continues no wall, such as a shop front, is a wall of glass at full height.
Lengths are in metres. See pieces.py for `Piece`, and geometry.py for `PlanLine`.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from ..model.floor_plan import WALL
from .geometry import GAP, PlanLine, connected_groups, near_pairs, shape_of, tree_of
from .pieces import Piece, joined, lines_of, merged_pieces
from .segments import as_points, segments_of
from .shapes import reaching, walls_in

JAMB = 0.15  # [m]; a window or a door is drawn within this distance of its wall's end, which leaves room for its frame
_WINDOW_REACH = 6.0  # [m]; a line of a window is within this distance of a wall that it continues
_SILL = 0.3  # [m]; a line that runs along a wall within this distance is no wall of glass
_NARROWEST_PANE = 0.25  # [m]; a shorter piece of glazing is a mullion or a frame
_SHORTEST_FRONT = 2.0  # [m]; shorter glazing may be a door's leaf, unless it has two faces and is held at both ends


class LineIndex:
    """This is a list of lines that can be searched by position."""

    def __init__(self, lines: Sequence[PlanLine]) -> None:
        self._lines = lines
        self._tree = tree_of(lines)

    def parallel_near(self, line: PlanLine, distance: float) -> list[PlanLine]:
        """Return the lines that are parallel to this one, and whose rectangles come within `distance` of its middle."""
        indices = sorted(self._tree.query(shape_of(line).centroid, "dwithin", distance))
        return [self._lines[index] for index in indices if self._lines[index].is_parallel(line)]


class _WallIndex:
    """This is a list of walls in which the host of a window can be found."""

    def __init__(self, walls: Sequence[Piece]) -> None:
        self._walls = walls
        self._tree = tree_of(lines_of(walls))

    def host_of(self, line: PlanLine) -> Piece | None:
        """Return the wall that this line lies in or continues, but only over the line's length. Else return None.

        An end that comes within `JAMB` of the end of such a wall is moved there, so that the host fills its gap.
        """
        near = [self._walls[index] for index in sorted(self._tree.query(shape_of(line), "dwithin", JAMB))]
        in_line = [
            wall
            for wall in near
            if wall.line.is_parallel(line) and wall.line.offset_of(line) < (wall.line.width + line.width) / 2 + JAMB / 2
        ]
        if not in_line:
            return None
        host = max(in_line, key=lambda wall: wall.line.length)
        wall_ends = [end for wall in in_line for end in host.line.span_of(wall.line)]

        def snapped(along: float) -> float:
            nearest = min(wall_ends, key=lambda end: abs(end - along))
            return nearest if abs(nearest - along) < JAMB else along

        low, high = map(snapped, host.line.span_of(line))
        return host._replace(line=host.line.part(low, high)) if high - low > GAP else None

    def onto_centre_line(self, line: PlanLine) -> PlanLine | None:
        """Move a line of a window onto the centre line of the nearest wall that it is in line with, or return None."""
        shape = shape_of(line)
        near = self._tree.query(shape, "dwithin", _WINDOW_REACH)
        nearest_first = near[np.argsort(shapely.distance(self._tree.geometries[near], shape))]
        for index in nearest_first:
            wall = self._walls[index].line
            if wall.is_parallel(line) and wall.offset_of(line) < (wall.width + JAMB) / 2:
                return wall.part(*wall.span_of(line))
        return None


def beside_walls(windows: Sequence[Piece], walls: Sequence[Piece]) -> list[Piece]:
    """Return the lines of `windows` that only run along the outside of an unbroken wall, as an open leaf does.

    The sill or the frame of a window does that too, but it has another line in that wall or on its far face.
    """
    window_index = LineIndex(lines_of(windows))
    wall_index = LineIndex(lines_of(walls))

    def is_outside(line: PlanLine, wall: PlanLine) -> bool:
        """Return whether the line is beside the wall, and all window lines near it are on or beyond the same face."""
        middle = wall.local(line.middle)
        outward = 1 if middle.imag > 0 else -1
        near = window_index.parallel_near(line, wall.width + JAMB)
        clearances = [outward * wall.local(each.middle).imag - each.width / 2 for each in near]  # from the centre line
        is_between_ends = 0 < middle.real < wall.length
        has_two_faces = wall.width > 4 * GAP
        return is_between_ends and has_two_faces and min(clearances) > wall.width / 2 - GAP

    beside = []
    for window in windows:
        near_walls = wall_index.parallel_near(window.line, JAMB / 2)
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


def windows_in(walls: Sequence[Piece], windows: Sequence[Piece]) -> list[Piece]:
    """Return the glass of each window that has a host, and that host. `windows` has a piece for each of their lines.

    The host has the wall's full height. `without_overlaps` later cuts the pane out of it, which leaves the parts under
    and over the window.
    """
    if not windows:
        return []
    wall_index = _WallIndex(walls)
    pieces = []
    for pane in _panes(windows, wall_index):
        if wall := wall_index.host_of(pane.line):
            glass = pane._replace(line=wall.line, bottom=max(pane.bottom, wall.bottom), top=min(pane.top, wall.top))
            pieces += [wall, glass]
    return pieces


def without_wall(windows: Sequence[Piece], walls: Sequence[Piece]) -> list[Piece]:
    """Return the lines of `windows` that lie neither in one of these walls nor along one."""
    if not windows:
        return []
    lines = lines_of(walls)
    tree = tree_of(lines)
    middles = as_points(segments_of(lines_of(windows)).mean(axis=1))
    taken = set()
    for window, wall in tree.query(middles, "dwithin", _SILL).T.tolist():
        line = windows[window].line
        is_beside = lines[wall].is_parallel(line) and 0 < lines[wall].local(line.middle).real < lines[wall].length
        if is_beside or (
            line.length < lines[wall].width + JAMB and tree.geometries[wall].distance(middles[window]) < GAP
        ):
            taken.add(window)
    return [window for index, window in enumerate(windows) if index not in taken]


def glass_walls(windows: Sequence[Piece], others: Sequence[Piece]) -> list[Piece]:
    """Return the walls of glass that these lines of windows form. They end on the `others`, walls and boxes, nearby."""
    lines_by_template = defaultdict(list)
    for window in windows:
        lines_by_template[window._replace(line=PlanLine(0, 0))].append(window.line)
    panes = []
    for template, lines in lines_by_template.items():
        shapes = walls_in(lines, template.thickness or GAP, finds_boxes=False)
        wall = template._replace(kind=WALL, bottom=-math.inf, top=math.inf)
        panes += [wall._replace(line=line) for line in shapes.walls + shapes.singles if line.length > _NARROWEST_PANE]
    if not panes:
        return []

    supports = tree_of(lines_of(others))
    kept = []
    for group in connected_groups(len(panes), near_pairs(lines_of(panes), JAMB)):
        members = [panes[index] for index in group]
        ends = segments_of(lines_of(members)).ravel()
        first = ends[np.abs(ends - ends[0]).argmax()]
        last = ends[np.abs(ends - first).argmax()]
        held_ends = np.unique(supports.query(as_points(np.array([first, last])), "dwithin", JAMB)[0])
        is_held = len(held_ends) == 2 and all(pane.line.width for pane in members)
        if is_held or abs(last - first) >= _SHORTEST_FRONT:
            kept += members
    kept = joined(kept)
    lines = reaching(lines_of(kept), lines_of([*kept, *others]), JAMB)
    return merged_pieces([pane._replace(line=line) for pane, line in zip(kept, lines, strict=True)])
