"""This module finds the doorway of each door's symbol (swings.py), and opens or shuts it.

A shut door lies along one radius of its arc. Each radius that could be the doorway is a *reading* of the symbol. It
may lie in a gap of a wall, in a wall that is drawn through the door, or across a passage between two other walls. The
most likely reading is taken. A casement window has a swing too, but it also has lines of glass across its gap.

Lengths are in metres. See pieces.py for `Piece`, and geometry.py for `PlanLine`.
"""

import cmath
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..model.floor_plan import BOX, OPENING
from .drawing_unit import DOOR_WORDS
from .geometry import GAP, PlanLine, connected_groups, longest, near_pairs, shape_of, tree_of
from .openings import JAMB, LineIndex
from .pieces import Piece, lines_of
from .segments import as_points
from .shapes import reaching
from .swings import NARROWEST_DOOR, SHORT_SWING, Swing

_ALONG_WALL = 0.27  # [rad]; an arc may end so far before or beyond its wall, and a wall may curve so much
_ALONG_LEAF = 0.1  # [rad]; a leaf within this angle of a radius lies along it
_ANGLE_STEP = 0.05  # [rad]; walls whose directions differ by less fit a radius equally well
_BESIDE_WALL = 0.1  # [m]; a hinge lies at most so far in front of its wall's face
_GLASS_SETBACK = 0.02  # [m]; glass lies at least this far behind the faces of its wall, and a threshold does not
_HEADROOM = 1.8  # [m]; a wall that starts higher over the floor is a lintel, and no door cuts it
_LEAF_THICKNESS = 0.04  # [m] of a shut door whose layer gives no thickness
_WINDOW_WORDS = r"window|fenster|fen[eê]tre|ventana|janela|окн|窗"


class Door(NamedTuple):
    """This record describes one door, which may have two leaves."""

    doorway: Piece  # the stretch of wall that it takes up, with that wall's properties
    layer: str  # of its symbol
    is_gap: bool  # The drawing has a gap for it.


class SortedSwings(NamedTuple):
    """This record holds what the swings of a drawing have turned out to be."""

    doors: list[Door]
    casements: list[Piece]  # the glass of each window that has a swing
    unclear: list[Swing]  # Each may as well stand open along its wall, so that wall is not cut.
    astray: list[Swing]  # Each lies at no wall.


class _Reading(NamedTuple):
    """This record holds one way to read a swing, in which one of its radii is taken for the doorway."""

    doorway: Piece
    radius: PlanLine
    is_in_line: bool  # It lies in a wall or continues one.
    is_gap: bool
    is_bounded: bool  # A wall, a box or another door is at its far end.
    has_leaf: bool  # A leaf is drawn along it, so it is more likely the open position.

    def likelihood(self) -> tuple[bool, ...]:
        """Return a key that is larger for a more likely reading."""
        return self.is_bounded, self.is_gap and self.is_in_line, not self.has_leaf, self.is_gap


def _angle_between(line: PlanLine, other: PlanLine) -> float:
    """Return the angle between two lines, whichever way they run, from 0 to π/2."""
    return abs(cmath.phase((other.direction / line.direction) ** 2)) / 2


def _lies_along(leaf: PlanLine, radius: PlanLine) -> bool:
    """Return whether a leaf points the way of this radius."""
    return abs(cmath.phase(leaf.direction / radius.direction)) < _ALONG_LEAF


def _full_width(piece: Piece) -> PlanLine:
    """Return a piece's line with the larger of its drawn width and its thickness."""
    return piece.line._replace(width=max(piece.line.width, piece.thickness or 0))


def _standing(pieces: Sequence[Piece]) -> list[bool]:
    """Return for each piece whether it is low enough to be in the way of a door."""
    floor = max(min((piece.bottom for piece in pieces), default=0.0), 0.0)
    return [piece.bottom < floor + _HEADROOM for piece in pieces]


class _Site:
    """This class holds the walls and boxes among which the doorways are sought."""

    def __init__(self, pieces: Sequence[Piece], swings: Sequence[Swing]) -> None:
        self._pieces = [piece for piece, stands in zip(pieces, _standing(pieces), strict=True) if stands]
        self._tree = tree_of([_full_width(piece) for piece in self._pieces])
        self._swings = swings
        self._arc_ends = shapely.STRtree(as_points(np.array([swing.arc[[0, -1]] for swing in swings]).ravel()))

    def _near(self, shape: shapely.Geometry, distance: float) -> list[Piece]:
        """Return the pieces within `distance` of a shape."""
        return [self._pieces[index] for index in sorted(self._tree.query(shape, "dwithin", distance))]

    def _is_bounded(self, swing: Swing, tip: complex) -> bool:
        """Return whether a wall, a box or the other leaf of a double door is at this end of a doorway."""
        point = shapely.Point(tip.real, tip.imag)
        others = (self._swings[index // 2] for index in self._arc_ends.query(point, "dwithin", JAMB))
        return bool(self._near(point, JAMB)) or any(abs(other.hinge - swing.hinge) > swing.radius for other in others)

    def _along_wall(self, radius: PlanLine) -> tuple[Piece, bool] | None:
        """Return the doorway in the wall that this radius lies in or continues, and whether it is a gap."""
        in_line = [
            wall
            for wall in self._near(shape_of(radius), JAMB)
            if wall.kind != BOX
            and _angle_between(wall.line, radius) < _ALONG_WALL
            and min(abs(wall.line.local(end).imag) for end in radius.ends) < _full_width(wall).width / 2 + _BESIDE_WALL
        ]
        if not in_line:
            return None
        host = min(in_line, key=lambda wall: (_angle_between(wall.line, radius) // _ANGLE_STEP, -wall.line.length))
        frame = host.line
        hinge = frame.local(radius.start).real
        is_forward = (radius.direction / frame.direction).real > 0
        low, high = (hinge, hinge + radius.length) if is_forward else (hinge - radius.length, hinge)
        middle = (low + high) / 2
        spans = [frame.span_of(wall.line) for wall in in_line]
        is_gap = not any(first < middle < last for first, last in spans)

        # The doorway goes on to the ends of walls that are near, and in a gap it goes no further than those.
        stops = {}
        for wall in in_line:
            for end in wall.line.ends:
                along = frame.local(end).real
                stops[along] = frame.at(along) if frame.is_parallel(wall.line) else end
        before = [along for along in stops if low - JAMB < along < (middle if is_gap else low + GAP)]
        after = [along for along in stops if (middle if is_gap else high - GAP) < along < high + JAMB]
        start = stops[max(before)] if before else frame.at(low)
        end = stops[min(after)] if after else frame.at(high)
        return host._replace(line=PlanLine(start, end, frame.width)), is_gap

    def _across_passage(self, radius: PlanLine) -> Piece | None:
        """Return the doorway along a radius that leads from a wall or a box out into the open, or None."""
        at_hinge = self._near(shapely.Point(radius.start.real, radius.start.imag), JAMB)
        if not at_hinge or self._near(shape_of(radius).centroid, _BESIDE_WALL):
            return None
        host = max(at_hinge, key=lambda piece: (piece.kind != BOX, piece.line.length))
        line = radius._replace(width=min(host.line.width, JAMB))
        bodies = lines_of(self._near(shape_of(radius), JAMB))
        return host._replace(line=reaching([line], bodies, JAMB)[0])

    def readings(self, swing: Swing) -> list[_Reading]:
        """Return the readings of a swing, starting with the most likely one."""
        readings = []
        for radius in swing.radii():
            has_leaf = any(_lies_along(leaf, radius) for leaf in swing.leaves)
            is_bounded = self._is_bounded(swing, radius.end)
            if found := self._along_wall(radius):
                doorway, is_gap = found
                readings.append(_Reading(doorway, radius, True, is_gap, is_bounded or not is_gap, has_leaf))
            elif is_bounded and (passage := self._across_passage(radius)):
                readings.append(_Reading(passage, radius, False, True, True, has_leaf))
        in_line = [reading for reading in readings if reading.is_in_line]
        if in_line and swing.angle < SHORT_SWING:
            readings = in_line  # The other radius is the leaf, which stands ajar.
        return sorted(readings, key=_Reading.likelihood, reverse=True)


def _is_for_doors(layer: str) -> bool:
    """Return whether the name of a layer says that it holds doors, and no windows."""
    words = layer.lower().replace("_", " ")
    return bool(re.search(DOOR_WORDS, words)) and not re.search(_WINDOW_WORDS, words)


def _may_cut(swing: Swing, readings: Sequence[_Reading], is_trusted: bool) -> bool:
    """Return whether the first reading, which lies in an unbroken wall, is sure enough to cut that wall.

    A radius along a wall may also be a leaf that stands open against it, or the side of a shower tray. `is_trusted`
    says that arcs on this layer are doors even without a leaf.
    """
    best = readings[0]
    is_drawn_open = any(not _lies_along(leaf, best.radius) for leaf in swing.leaves)
    rivals = [
        each for each in readings if not each.is_gap and abs(each.doorway.line.middle - best.doorway.line.middle) > JAMB
    ]
    if rivals:
        return not best.has_leaf and all(rival.has_leaf for rival in rivals)
    return is_drawn_open or (is_trusted and not best.has_leaf)


def _glass_across(swing: Swing, reading: _Reading, lines: LineIndex) -> PlanLine | None:
    """Return the longest line inside the wall's thickness, unless it can be the leaf of a door that is drawn shut."""
    doorway = reading.doorway.line
    across = lines.parallel_near(doorway, doorway.width / 2 - _GLASS_SETBACK)
    is_drawn_open = any(not _lies_along(leaf, reading.radius) for leaf in swing.leaves)
    if not is_drawn_open:
        across = [line for line in across if line not in swing.leaves and line.reversed() not in swing.leaves]
    return longest(across) if across else None


def _with_double_doors_joined(doors: Sequence[Door]) -> list[Door]:
    """Make one door of those whose doorways meet on one line, such as two leaves or two copies of a symbol."""
    lines = [door.doorway.line for door in doors]
    pairs = []
    for first, second in near_pairs(lines, JAMB):
        is_in_line = lines[first].offset_of(lines[second]) < JAMB
        low, high = lines[first].span_of(lines[second])
        gap = max(low - lines[first].length, -high)
        if is_in_line and gap < _BESIDE_WALL / 2:
            pairs.append((first, second))
    joined = []
    for group in connected_groups(len(doors), pairs):
        main = doors[max(group, key=lambda index: lines[index].length)]
        stops = [stop for index in group for stop in main.doorway.line.span_of(lines[index])]
        joined.append(main._replace(doorway=main.doorway._replace(line=main.doorway.line.part(min(stops), max(stops)))))
    return joined


def sorted_swings(
    swings: Sequence[Swing],
    pieces: Sequence[Piece],
    templates: Mapping[str, Piece],
    of_openings: Sequence[Piece],
    lines_by_layer: Mapping[str, Sequence[PlanLine]],
) -> SortedSwings:
    """Decide for each swing whether it is a door or a casement window, and find its place among these `pieces`.

    `templates` has the properties of each layer with a rule. `of_openings` has the lines on the layers of openings, and
    `lines_by_layer` those on the layers with swings but no rule.
    """
    result = SortedSwings([], [], [], [])
    if not swings:
        return result
    site = _Site(pieces, swings)
    windows = {piece.line: piece for piece in of_openings}
    window_index = LineIndex(list(windows))
    other_indexes = {name: LineIndex(lines) for name, lines in lines_by_layer.items()}
    doors = []
    for swing in swings:
        is_chosen = swing.layer in templates and templates[swing.layer].kind != BOX
        is_for_doors = _is_for_doors(swing.layer)
        readings = site.readings(swing)
        if not readings:
            result.astray.extend([swing] if is_chosen else [])
            continue
        best = readings[0]
        may_be_window = best.is_in_line and not is_for_doors
        if may_be_window and (glass := _glass_across(swing, best, window_index)):
            result.casements.append(windows[glass])
        elif may_be_window and swing.layer in other_indexes and _glass_across(swing, best, other_indexes[swing.layer]):
            continue  # It is a window on a layer that the user has left out.
        elif not (is_chosen or is_for_doors or (swing.leaves and best.is_bounded) or (best.is_in_line and best.is_gap)):
            continue  # It is more likely a piece of furniture.
        elif best.is_gap or _may_cut(swing, readings, is_chosen or is_for_doors):
            doors.append(Door(best.doorway, swing.layer, best.is_gap))
        elif is_chosen or is_for_doors:
            result.unclear.append(swing)
    for door in _with_double_doors_joined(doors):
        if door.doorway.line.length > NARROWEST_DOOR or door.layer in templates:
            result.doors.append(door)
    return result


def cut_by_doors(pieces: Sequence[Piece], doors: Sequence[Door], shortest: float = GAP) -> list[Piece]:
    """Return the walls with a gap for each of these doors. A remnant up to the length `shortest` is dropped."""
    tree = tree_of(lines_of(pieces))
    is_standing = _standing(pieces)
    gaps = defaultdict(list)
    for door in doors:
        doorway = door.doorway.line
        for index in tree.query(shape_of(doorway), "dwithin", GAP):
            wall = pieces[index].line
            if is_standing[index] and _angle_between(wall, doorway) < _ALONG_WALL:
                low, high = wall.span_of(doorway)
                if min(high, wall.length) - max(low, 0) > GAP:
                    gaps[index].append((low, high))
    parts = []
    for index, piece in enumerate(pieces):
        if index not in gaps:
            parts.append(piece)
            continue
        start = 0.0
        for low, high in [*sorted(gaps[index]), (piece.line.length, piece.line.length)]:
            if low - start > shortest:
                parts.append(piece._replace(line=piece.line.part(start, low)))
            start = max(start, high)
    return parts


def doorway_line(door: Door) -> PlanLine:
    """Return the line across a doorway, with the width of its wall."""
    return _full_width(door.doorway)


def pieces_of_door(door: Door, template: Piece, is_shut: bool) -> list[Piece]:
    """Return the wall over a door, and its leaf if it is shut. `template` has the properties of the door's layer.

    The wall goes on over the door only if the door's own layer gives it a top.
    """
    wall = door.doorway
    pieces = []
    top = wall.top
    if template.top < wall.top and wall.kind != BOX:
        top = template.top
        pieces.append(wall._replace(bottom=top))
    if is_shut:
        thickness = template.thickness or _LEAF_THICKNESS
        pieces.append(template._replace(line=wall.line, thickness=thickness, bottom=wall.bottom, top=top, kind=OPENING))
    return pieces
