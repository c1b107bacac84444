"""This module finds the symbols of doors in a drawing, on whatever layer they are.

A door's *leaf* is the panel that turns on its hinge. Its *swing* is the arc that the leaf's free edge follows. The arc
may be any entity, since dxf.py has flattened it into short lines, and the door may be drawn open by any angle. The
lines of a symbol are taken out of their layers, so that they never become walls. doors.py then looks for the doorway.
Lengths are in metres, and points are complex numbers; see segments.py.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from itertools import starmap
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..model.floor_plan import OPENING, WALL
from .curves import FEWEST_STEPS, LONGEST_STEP, fitted_circle, paths_of, runs_of, turns_of
from .geometry import GAP, IN_LINE, PlanLine, coordinates, shape_of
from .segments import Segments, as_shapes, directions_of, grown, lengths_of
from .solids import THICKEST

NARROWEST_DOOR = 0.45  # [m]
_NARROWEST_SIDE_LEAF = 0.25  # [m] of a double door; on a layer of walls, so small an arc is a rounded corner
_WIDEST_LEAF = 1.3  # [m]
_SMALLEST_SWING = 0.08  # [rad]
_LARGEST_SWING = 3.3  # [rad], a little over half a turn
_USUAL_SWINGS = (0.2, 1.75)  # [rad]; on a layer of walls, any other arc needs a leaf to count as a door
SHORT_SWING = 0.8  # [rad]; a shorter arc may be drawn by eye,
_LARGEST_RADIUS = 4.0  # [m] with any radius up to this
_ROUNDNESS = 0.03  # [m]; the distances of an arc's points from the hinge differ by less
_SMALLEST_TURN = 1e-3  # [rad] from one step of an arc to the next
_STEP_RATIO = 1.3  # A first or last step that differs by more from its neighbour may be another line, such as a jamb.

_HINGE_MARGIN = 0.15  # [m]; a leaf starts within this distance of the centre of its arc
_LEAF_LENGTHS = (0.7, 1.35)  # as shares of the radius
_LEAF_ANGLE = 0.15  # [rad]; a leaf may point so far outside its arc
_THICKEST_LEAF = 0.065  # [m]
_LONGEST_FITTING = 0.3  # [m]; on a layer of openings, a shorter line at a door is its handle or its frame
_TANGENT_COSINE = 0.98  # A line that leaves the end of an arc within this of its direction continues it.


class Swing(NamedTuple):
    """This record describes the symbol of a door."""

    layer: str  # of its arc
    hinge: complex
    radius: float
    arc: np.ndarray  # its points, anticlockwise
    angle: float  # [rad] from the first of them to the last
    leaves: tuple[PlanLine, ...] = ()  # the lines that may be its leaf or its threshold, from the hinge outward

    def radii(self) -> list[PlanLine]:
        """Return the lines from the hinge along which the door may be shut.

        These lead to the ends of the arc, and also to its middle for a door that swings both ways.
        """
        tips = [complex(self.arc[0]), complex(self.arc[-1])]
        if self.angle > _USUAL_SWINGS[1]:
            tips.append(self.hinge + (tips[0] - self.hinge) * cmath.rect(1, self.angle / 2))
        return [PlanLine(self.hinge, tip) for tip in tips]


def _without_other_lines(run: np.ndarray) -> np.ndarray:
    """Return a run without its first and its last step, if those leave the circle that the other steps follow."""
    if len(run) <= FEWEST_STEPS + 3:
        return run
    circle = fitted_circle(run[1:-1])
    steps = np.abs(np.diff(run))
    is_off = np.abs(np.abs(run[[0, -1]] - circle.centre) - circle.radius) > 2 * circle.spread + IN_LINE / 3
    is_unlike = np.abs(np.log(steps[[0, -1]] / steps[[1, -2]])) > math.log(_STEP_RATIO)
    first, last = (is_off | (is_unlike & (steps[[0, -1]] > steps[[1, -2]]))).astype(int)
    return run[first : len(run) - last]


def _arcs(layer: str, segments: Segments, narrowest: float) -> Iterator[Swing]:
    """Yield the arcs on a layer that have the size of a door's swing."""
    for path in paths_of(segments[lengths_of(segments) < LONGEST_STEP]):
        if len(path) <= FEWEST_STEPS:
            continue
        for run in runs_of(path):
            if len(run) <= FEWEST_STEPS or abs(run[-1] - run[0]) < narrowest * _SMALLEST_SWING:
                continue
            arc = _without_other_lines(run)
            turns = turns_of(arc)
            if turns.sum() < 0:
                arc = arc[::-1]
                turns = -turns
            if np.median(turns) < _SMALLEST_TURN:
                continue
            hinge, radius, spread = fitted_circle(arc)
            angle = float(np.angle((arc[1:] - hinge) / (arc[:-1] - hinge)).sum())
            largest = _LARGEST_RADIUS if angle < SHORT_SWING else _WIDEST_LEAF
            if spread < _ROUNDNESS and narrowest < radius < largest and _SMALLEST_SWING < angle < _LARGEST_SWING:
                yield Swing(layer, hinge, radius, arc, angle)


class _Lines:
    """This class holds the lines of all layers together, and finds those that belong to a door's symbol."""

    def __init__(self, layers: Mapping[str, Segments], kinds: Mapping[str, str]) -> None:
        self.segments = np.concatenate(list(layers.values()))
        self.lengths = lengths_of(self.segments)
        self.layers = np.repeat(np.array(list(layers), object), [len(each) for each in layers.values()])
        self.is_wall = np.isin(self.layers, [name for name, kind in kinds.items() if kind == WALL])
        self.is_opening = np.isin(self.layers, [name for name, kind in kinds.items() if kind == OPENING])
        self.tree = shapely.STRtree(as_shapes(self.segments))

    def _leaving(self, point: complex, distance: float) -> tuple[np.ndarray, Segments]:
        """Return the lines within `distance` of a point: their indices, and each with its nearer end first."""
        indices = self.tree.query(shapely.Point(point.real, point.imag), "dwithin", distance)
        segments = self.segments[indices]
        return indices, np.take_along_axis(segments, np.argsort(np.abs(segments - point), axis=1), axis=1)

    def of_arc(self, swing: Swing) -> np.ndarray:
        """Return the indices of the steps of an arc."""
        indices = self.tree.query(shapely.LineString(coordinates(swing.arc)).buffer(IN_LINE), "covers")
        return indices[self.layers[indices] == swing.layer]

    def of_leaf(self, leaf: PlanLine, among_walls: bool) -> np.ndarray:
        """Return the indices of the lines that make up a leaf, which may be drawn as a thin rectangle.

        They lie either on the layers of walls or on the others, as a leaf may stand open close to the face of a wall.
        On the other layers, the leaf's back may go on past the hinge, as the side of the door's frame.
        """
        with_frame = leaf.part(_HINGE_MARGIN - _LONGEST_FITTING, leaf.length)
        outline = grown(leaf, _THICKEST_LEAF) if among_walls else grown(with_frame, _HINGE_MARGIN)
        indices = self.tree.query(shape_of(outline), "covers")
        return indices[self.is_wall[indices] == among_walls]

    def of_fittings(self, swing: Swing) -> np.ndarray:
        """Return the indices of the short lines in and around a swing, on the layers of openings."""
        sector = shapely.multipoints(coordinates(np.append(swing.arc, swing.hinge))).convex_hull
        indices = self.tree.query(sector.buffer(_HINGE_MARGIN), "covers")
        return indices[self.is_opening[indices] & (self.lengths[indices] < _LONGEST_FITTING)]

    def _leads_to_arc(self, point: complex) -> bool:
        """Return whether a short step on a layer of walls is at this point, as at the tip of another door's leaf."""
        indices, _ = self._leaving(point, GAP)
        return bool((self.is_wall[indices] & (self.lengths[indices] < _HINGE_MARGIN)).any())

    def _is_face(self, line: PlanLine, swing: Swing) -> bool:
        """Return whether a line on a layer of walls is rather the face of a short wall than a leaf.

        Other lines of walls go on from the far end of a face, or the wall's other face ends beside it.
        A leaf ends freely, or it is a thin rectangle.
        """
        own = self.of_leaf(line, among_walls=True)
        beside = [PlanLine(*ends) for ends in self.segments[own[self.lengths[own] > line.length / 2]].tolist()]
        if any(line.offset_of(other) > GAP for other in beside):
            return False
        indices, segments = self._leaving(line.end, THICKEST)
        for ends in segments[self.is_wall[indices] & (self.lengths[indices] > line.length / 2)].tolist():
            other = PlanLine(*ends)
            tip = line.local(other.start)
            ends_beside = abs(tip.real - line.length) < GAP and abs(tip.imag) > _THICKEST_LEAF
            if ends_beside and line.is_parallel(other) and not self._leads_to_arc(other.start):
                return True
        touching = np.setdiff1d(self._leaving(line.end, GAP)[0], np.concatenate([own, self.of_arc(swing)]))
        return bool(self.is_wall[touching].any())

    def leaves_of(self, swing: Swing) -> dict[PlanLine, bool]:
        """Return the lines that lead from the hinge to the arc, and for each whether it is on a layer of walls."""
        indices, segments = self._leaving(swing.hinge, _HINGE_MARGIN)
        shares = self.lengths[indices] / swing.radius
        towards_middle = (swing.arc[0] - swing.hinge) * cmath.rect(1, swing.angle / 2)
        is_leaf = (
            (np.abs(segments[:, 0] - swing.hinge) < _HINGE_MARGIN)
            & (shares > _LEAF_LENGTHS[0])
            & (shares < _LEAF_LENGTHS[1])
            & (np.abs(np.angle(directions_of(segments) / towards_middle)) < swing.angle / 2 + _LEAF_ANGLE)
        )
        found = zip(segments[is_leaf].tolist(), self.is_wall[indices[is_leaf]].tolist(), strict=True)
        leaves = {PlanLine(*ends): is_wall for ends, is_wall in found}
        return {leaf: is_wall for leaf, is_wall in leaves.items() if not (is_wall and self._is_face(leaf, swing))}

    def hinged_on_leaf(self, swing: Swing) -> Swing:
        """Return a short swing with its hinge at the far end of the free line that points at it, if there is one.

        A short arc that is drawn by eye does not have its centre on the hinge.
        """
        middle = complex(swing.arc[len(swing.arc) // 2])
        indices, segments = self._leaving(middle, abs(swing.arc[0] - middle) + _HINGE_MARGIN)
        for index, (tip, hinge) in zip(indices, segments.tolist(), strict=True):
            radii = np.abs(swing.arc - hinge)
            line = PlanLine(hinge, tip)
            is_radial = abs(cmath.phase(line.direction / (middle - swing.hinge))) < SHORT_SWING
            ends_at_arc = np.abs(swing.arc - tip).min() < _HINGE_MARGIN
            fits = NARROWEST_DOOR < line.length < _WIDEST_LEAF and is_radial and ends_at_arc
            if fits and self.layers[index] == swing.layer and not self._is_face(line, swing):
                angle = cmath.phase((swing.arc[-1] - hinge) / (swing.arc[0] - hinge))
                return swing._replace(hinge=hinge, radius=float(radii.mean()), angle=angle)
        return swing

    def is_rounded_corner(self, swing: Swing) -> bool:
        """Return whether a line of a wall goes straight on from each end of an arc."""
        for end, before in (swing.arc[:2].tolist(), swing.arc[:-3:-1].tolist()):
            indices, segments = self._leaving(end, GAP)
            cosines = (directions_of(segments) / PlanLine(before, end).direction).real
            if not (self.is_wall[indices] & (cosines > _TANGENT_COSINE)).any():
                return False
        return True


def _concentric(swings: list[Swing]) -> set[int]:
    """Return the indices of the arcs that share their centre with another one, as the faces of a curved wall do."""
    hinges = coordinates(np.array([swing.hinge for swing in swings]))
    found = set()
    for first, second in KDTree(hinges).query_pairs(_ROUNDNESS):
        is_copy = np.abs(swings[first].arc[[0, -1]] - swings[second].arc[[0, -1]]).max() < _ROUNDNESS
        if not is_copy and abs(swings[first].radius - swings[second].radius) <= THICKEST:
            found |= {first, second}
    return found


def find_swings(layers: Mapping[str, Segments], kinds: Mapping[str, str]) -> tuple[list[Swing], dict[str, np.ndarray]]:
    """Return the doors' symbols in these layers, and for each layer whether each of its lines is a part of one.

    `kinds` says which layers are used for walls, boxes or openings. An arc among walls may be a curved wall, so it
    needs more evidence there.
    """
    arcs = [arc for name, segments in layers.items() for arc in _arcs(name, segments, _NARROWEST_SIDE_LEAF)]
    if not arcs:
        return [], {name: np.zeros(len(segments), bool) for name, segments in layers.items()}
    lines = _Lines(layers, kinds)
    concentric = _concentric(arcs)
    is_symbol = np.zeros(len(lines.segments), bool)
    swings = []
    for index, arc in enumerate(arcs):
        swing = arc
        leaves = lines.leaves_of(swing) if swing.radius < _WIDEST_LEAF else {}
        if not leaves and swing.angle < SHORT_SWING:
            swing = lines.hinged_on_leaf(swing)
            leaves = lines.leaves_of(swing)
        if swing.radius >= _WIDEST_LEAF:
            continue
        swing = swing._replace(leaves=tuple(leaves))
        if kinds.get(swing.layer) == WALL and not swing.leaves:
            is_usual = swing.radius > NARROWEST_DOOR and _USUAL_SWINGS[0] < swing.angle < _USUAL_SWINGS[1]
            if not is_usual or index in concentric or lines.is_rounded_corner(swing):
                continue
        swings.append(swing)
        for part in (lines.of_arc(swing), lines.of_fittings(swing), *starmap(lines.of_leaf, leaves.items())):
            is_symbol[part] = True
    return swings, {name: is_symbol[lines.layers == name] for name in layers}
