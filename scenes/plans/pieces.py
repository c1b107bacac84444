"""The walls of all layers together: their junctions, their openings, and those that lie in one place.

Walls that meet are made to end on each other's centre line. Of two in one place the shorter one stays, but a thin
lining on the face of a wall is left out.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..model.floor_plan import BOX, OPENING, WALL
from ..model.objects import Box, Partition
from .geometry import GAP, IN_LINE, Line, merged, near_pairs, shapes_of

THICKEST_GIVEN = 2.5  # [m]; a larger thickness of a wall is in the wrong unit
_WINDOW = 6.0  # [m]; a line of a window is within this distance of its wall
JAMB = 0.15  # [m]; a window or a door is drawn within this distance of its wall's end


class Piece(NamedTuple):
    line: Line  # with the width that is drawn
    layer: str
    material: str = ""
    thickness: float | None = None  # in place of that width
    bottom: float = -math.inf
    top: float = math.inf
    kind: str = WALL

    @property
    def depth(self) -> float:
        return self.thickness or round(self.line.width, 5)

    def is_beside(self, other: "Piece") -> bool:
        """Whether their heights overlap."""
        return min(self.top, other.top) - max(self.bottom, other.bottom) > GAP

    def as_object(self) -> Partition | Box:
        start, end, width = self.line
        material = self.material
        bottom, top = (None if math.isinf(height) else height for height in (self.bottom, self.top))
        if self.kind == BOX:
            middle = (start + end) / 2
            bearing = -cmath.phase(end - start) % math.pi
            sides: dict[str, Any] = {
                "width": self.line.length,
                "depth": width,
                "bearing": round(bearing, 9) % round(math.pi, 9),
            }
            return Box(x=middle.real, z=middle.imag, material=material, bottom=bottom, top=top, **sides)
        return Partition(
            start=(start.real, start.imag),
            end=(end.real, end.imag),
            material=material,
            thickness=self.depth or None,
            bottom=bottom,
            top=top,
        )


Door = tuple[Piece, Piece]  # the lines from its hinge to the two ends of its swing


def _neighbours(pieces: Sequence[Piece], distance: float) -> dict[int, list[Piece]]:
    found = defaultdict(list)
    for i, j in near_pairs([piece.line for piece in pieces], distance):
        if pieces[i].is_beside(pieces[j]):
            found[i].append(pieces[j])
            found[j].append(pieces[i])
    return found


def _last_end(line: Line, others: Sequence[Line]) -> complex:
    """Where the line's end belongs: on the centre line of a wall that it meets, or at the start of the next one."""
    stops = []
    for other in others:
        if line.is_parallel(other):
            low, high = line.span_of(other)
            offset = abs(other.local(line.end).imag)
            if abs(low - line.length) < GAP and high > line.length and offset <= (line.width + other.width) / 2 + GAP:
                return line.at(max(low, line.length))
            continue
        turn = other.direction / line.direction
        start = line.local(other.start)
        along_other = -start.imag / turn.imag
        stop = start.real + along_other * turn.real
        # The faces of two walls meet this far from where their centre lines do.
        own, theirs = (
            min((b + a * abs(turn.real)) / abs(2 * turn.imag), 3 * (a + b)) + 2 * GAP
            for a, b in ((line.width, other.width), (other.width, line.width))
        )
        if (
            abs(stop - line.length) <= own
            and stop > line.length / 2
            and -theirs <= along_other <= other.length + theirs
        ):
            stops.append(stop)
    return line.at(max(stops)) if stops else line.end


def _merged(pieces: Sequence[Piece]) -> list[Piece]:
    alike = defaultdict(list)
    for piece in pieces:
        alike[piece[1:]].append(piece.line)
    return [Piece(line, *rest) for rest, lines in alike.items() for line in merged(lines)]


def _joined_once(walls: Sequence[Piece]) -> list[Piece]:
    near = _neighbours(walls, GAP)
    found = []
    for index, wall in enumerate(walls):
        start, end, width = wall.line
        others = [other.line for other in near[index]]
        ends = _last_end(Line(end, start, width), others), _last_end(wall.line, others)
        found.append(wall._replace(line=Line(*ends, width)))
    return _merged(found)


def joined(walls: Sequence[Piece]) -> list[Piece]:
    """The faces of a wall end at those of the next wall. Its centre line is made to end at that one's centre line.

    Where three unlike walls meet, one may touch another only after that has been made longer.
    """
    return _joined_once(_joined_once(walls))


def in_wall(line: Line, walls: Sequence[Piece], tree: shapely.STRtree) -> Piece | None:
    """The wall that this line continues or lies in, over the length of the line."""
    near = [walls[index] for index in sorted(tree.query(shapes_of([line])[0], "dwithin", JAMB))]
    hosts = [
        wall
        for wall in near
        if wall.line.is_parallel(line) and wall.line.offset_of(line) < (wall.line.width + line.width) / 2 + JAMB / 2
    ]
    if not hosts:
        return None
    host = max(hosts, key=lambda wall: wall.line.length)
    stops = [stop for wall in hosts for stop in host.line.span_of(wall.line)]
    span = [
        min(stops, key=lambda stop: abs(stop - end)) if any(abs(stop - end) < JAMB for stop in stops) else end
        for end in host.line.span_of(line)
    ]
    return host._replace(line=host.line.part(*span)) if span[1] - span[0] > GAP else None


def is_gap(line: Line, walls: shapely.STRtree) -> bool:
    return not len(walls.query(shapes_of([line])[0].centroid, "dwithin", GAP))


def _panes(windows: Sequence[Piece], walls: Sequence[Piece], tree: shapely.STRtree) -> list[Piece]:
    """The lines of a window's frame and glass as one line, in line with the nearest wall that they continue."""
    found = []
    for window, shape in zip(windows, shapes_of([window.line for window in windows]), strict=True):
        near = tree.query(shape, "dwithin", _WINDOW)
        for line in (walls[index].line for index in near[np.argsort(shapely.distance(tree.geometries[near], shape))]):
            if line.is_parallel(window.line) and line.offset_of(window.line) < (line.width + JAMB) / 2:
                found.append(window._replace(line=line.part(*line.span_of(window.line))))
                break
    return _merged(found)


def with_openings(walls: Sequence[Piece], windows: Sequence[Piece], doors: Sequence[Door]) -> list[Piece]:
    """The walls with their windows, and with what lies under and over each.

    A door is two lines from its hinge. The one that continues a wall is the doorway, and the wall is over its `top`.
    """
    found = list(walls)
    doorways = []
    tree = shapely.STRtree(shapes_of([wall.line for wall in walls]))
    for door in doors:
        hosts = [host for side in door if (host := in_wall(side.line, walls, tree))]
        gaps = [host for host in hosts if is_gap(host.line, tree)]
        doorways += [host.line for host in gaps[:1]]
        found += [host._replace(bottom=door[0].top) for host in gaps[:1] if door[0].top < host.top]
    sills = shapely.STRtree(shapes_of([line._replace(width=line.width + JAMB) for line in doorways]))
    for pane in _panes(windows, walls, tree):
        is_sill = len(sills.query(shapes_of([pane.line])[0].centroid, "intersects"))
        if not is_sill and (host := in_wall(pane.line, walls, tree)):
            bottom = max(pane.bottom, host.bottom)
            top = min(pane.top, host.top)
            found += [host, pane._replace(line=host.line, bottom=bottom, top=top)]
    return _merged(found)


def parts_around(wall: Piece, other: Piece) -> Iterator[Piece]:
    """The parts of the wall that the other one does not cover."""
    low, high = wall.line.span_of(other.line)
    low = max(low, 0)
    high = min(high, wall.line.length)
    if high - low < GAP or not wall.is_beside(other):
        yield wall
        return
    parts = (
        ((0, low), wall.bottom, wall.top),
        ((high, wall.line.length), wall.bottom, wall.top),
        ((low, high), wall.bottom, other.bottom),
        ((low, high), other.top, wall.top),
    )
    for span, bottom, top in parts:
        if span[1] - span[0] > 1e-4 and top > bottom + 1e-4:
            yield wall._replace(line=wall.line.part(*span), bottom=bottom, top=top)


def without_overlaps(walls: Sequence[Piece]) -> tuple[list[Piece], list[tuple[Piece, Piece]]]:
    """Where two lie in one place, an opening or the shorter one holds, but never a lining on the face of the other.

    Also returns each wall that cuts an unlike one, with the part that it takes from that one.
    """
    lines = [wall.line._replace(width=wall.depth) for wall in walls]
    cuts = defaultdict(list)
    winners = []
    for i, j in near_pairs(lines, IN_LINE):
        low, high = lines[i].span_of(lines[j])
        a = walls[i]
        b = walls[j]
        overlap = min(high, lines[i].length) - max(low, 0)
        offset = abs(lines[j].local(lines[i].at(max(low, 0) + overlap / 2)).imag)
        is_within = offset < max((a.depth + b.depth) / 2 - IN_LINE, IN_LINE)
        if overlap > GAP and is_within and lines[i].is_parallel(lines[j]) and a.is_beside(b):
            is_lining = b.kind != OPENING and b.depth < a.depth / 2 and offset > (a.depth - b.depth) / 2 - GAP
            loser, winner = (j, a) if a.kind == OPENING != b.kind or is_lining else (i, b)
            cuts[loser].append(winner)
            if winner.kind != OPENING and a[2:4] != b[2:4] and overlap > a.depth + b.depth:
                shared = lines[i].part(max(low, 0), min(high, lines[i].length))
                winners.append((winner, walls[loser]._replace(line=shared)))
    found = []
    for index, wall in enumerate(walls):
        parts = [wall]
        for other in cuts[index]:
            parts = [part for each in parts for part in parts_around(each, other)]
        found += parts
    return found, winners
