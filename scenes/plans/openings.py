"""Which lines and swings of a drawing are doors, and which are windows.

The arc of a door on an unbroken wall is a doorway only if its leaf is drawn open, and only its other side lies along a
wall. An arc with lines of its opening layer inside the wall, or in its gap, is a casement window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import shapely

from ..model.floor_plan import OPENING
from .curves import is_leaf
from .geometry import GAP, Line, shapes_of
from .pieces import JAMB, Door, Piece, in_wall, is_gap, parts_around

_GLASS = 0.02  # [m]; glass lies at least this far behind the faces of its wall, and a threshold does not


class Swings(NamedTuple):
    walls: list[Piece]  # with a gap for each door that was drawn on an unbroken wall
    doors: list[Door]  # the open ones
    shut: list[Piece]  # a side of each door that lies along a wall, and for which no gap was found
    casements: list[Piece]  # the glass of each window that has a swing


def _lines_near(line: Line, lines: Sequence[Line], tree: shapely.STRtree, distance: float) -> list[Line]:
    """The parallel ones beside its middle."""
    near = (lines[index] for index in sorted(tree.query(shapes_of([line])[0].centroid, "dwithin", distance)))
    return [other for other in near if other.is_parallel(line)]


def _without_doorway(wall: Piece, doorway: Piece) -> list[Piece]:
    is_in_line = wall.line.offset_of(doorway.line) < (wall.line.width + JAMB) / 2
    return list(parts_around(wall, doorway)) if is_in_line and wall.line.is_parallel(doorway.line) else [wall]


def sorted_swings(
    walls: Sequence[Piece], doors: Sequence[Door], drawn: Sequence[Line], of_openings: Sequence[Line]
) -> Swings:
    """`drawn` has the lines of all layers, and `of_openings` those of the layers of windows and doors.

    A swing with glass across its gap is a window. An unbroken wall is cut only if the leaf is drawn on the other side
    of the swing, since a leaf may also stand open along a wall.
    """
    found = Swings(list(walls), [], [], [])
    tree, all_lines, opening_lines = (
        shapely.STRtree(shapes_of(lines)) for lines in ([wall.line for wall in walls], drawn, of_openings)
    )

    def has_leaf(side: Line) -> bool:
        near = _lines_near(side, drawn, all_lines, JAMB)
        return any(line.length > side.length / 2 and is_leaf(line, [side]) for line in near)

    for door in doors:
        hosts = [(side, other, host) for side, other in (door, door[::-1]) if (host := in_wall(side.line, walls, tree))]
        gaps = [each for each in hosts if is_gap(each[2].line, tree)]
        if not hosts:
            found.doors.append(door)
            continue
        side, other, host = (gaps or hosts)[0]
        is_drawn_open = has_leaf(other.line)
        across = _lines_near(host.line, of_openings, opening_lines, host.line.width / 2 - _GLASS)
        glass = [line for line in across if is_drawn_open or not is_leaf(line, [side.line])]
        if glass and side.kind == OPENING:
            found.casements.append(side._replace(line=max(glass, key=lambda line: line.length)))
        elif gaps:
            found.doors.append(door)
        elif len(hosts) == 1 and is_drawn_open:
            found.walls[:] = [part for wall in found.walls for part in _without_doorway(wall, host)]
            found.doors.append(door)
        else:
            found.shut.append(side)
    return found


def beside_walls(windows: Sequence[Piece], walls: Sequence[Piece]) -> list[Piece]:
    """The lines that only run along the outside of an unbroken wall, as an open leaf does.

    The sill or the frame of a window does too, but it has another line in that wall or on its far face.
    """
    lines = [window.line for window in windows]
    wall_lines = [wall.line for wall in walls]
    own = shapely.STRtree(shapes_of(lines))
    tree = shapely.STRtree(shapes_of(wall_lines))

    def is_outside(line: Line, wall: Line) -> bool:
        middle = wall.local(line.at(line.length / 2))
        near = _lines_near(line, lines, own, wall.width + JAMB)
        outward = 1 if middle.imag > 0 else -1
        depths = [outward * wall.local(each.at(each.length / 2)).imag - each.width / 2 for each in near]
        return 0 < middle.real < wall.length and wall.width > 4 * GAP and min(depths) > wall.width / 2 - GAP

    return [
        window
        for window in windows
        if (near := _lines_near(window.line, wall_lines, tree, JAMB / 2))
        and all(is_outside(window.line, wall) for wall in near)
    ]
