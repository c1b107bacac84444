"""Where the shortest path over each edge of a body meets that edge. Beams are aimed at these points."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.channels.channel import EdgePath
from airysweep.pipeline.physics.sites.world import Point

from ..screens.bodies import Body
from ..screens.problem import ScreenPaths, ScreenProblem

_NEAREST = 8  # of the points for one image in a room


class _EdgePoint(NamedTuple):
    length: float  # of the whole path
    point: Point
    axis: int  # along which a path passes the edge: 0 for an upright edge, and 1 for a level one
    open_side: int  # +1 if the free side is toward larger values along that axis, else -1
    at_corner: bool  # whether the shortest path would meet the edge's line beyond the edge's end
    body: int


def _edge_points(bodies: Sequence[Body], source: Sequence[float], target: Sequence[float]) -> list[_EdgePoint]:
    """Those before the target, from the shortest path."""
    found = []
    for index, body in enumerate(bodies):
        ends = (body.low, body.high), (body.bottom, body.top)
        for z, axis, side in ((z, a, s) for z in {body.front, body.back} for a in (0, 1) for s in (0, 1)):
            edge = ends[axis][side]
            other = 1 - axis
            if math.isfinite(edge) and z < target[2]:
                before = math.hypot(edge - source[axis], z)
                after = math.hypot(target[axis] - edge, target[2] - z)
                best = source[other] + (target[other] - source[other]) * before / (before + after)
                along = min(max(best, ends[other][0]), ends[other][1])
                point = (along, edge, z) if axis else (edge, along, z)
                open_side = 2 * (side ^ bool(body.hole_in)) - 1
                length = math.dist(source, point) + math.dist(point, target)
                found.append(_EdgePoint(length, point, axis, open_side, along != best, index))
    return sorted(found)


def _nearest_edge_points(
    bodies: Sequence[Body], source: Sequence[float], targets: Sequence[Sequence[float]]
) -> list[Point]:
    """All that lead to the first target, and for each other one those with the shortest paths."""
    lists = [_edge_points(bodies, source, target) for target in targets]
    most = None if len(targets) == 1 else 4 * _NEAREST
    return list(dict.fromkeys(e.point for i, each in enumerate(lists) for e in each[: _NEAREST if i else most]))


def _passed_share(bodies: Sequence[Body], source: Sequence[float], edge: _EdgePoint, target: Sequence[float]) -> float:
    """What the other bodies let through of a path over an edge, if a material counts as opaque."""
    share = 1.0
    for index, body in enumerate(bodies):
        if index != edge.body and body.front < target[2]:
            start, end = (source, edge.point) if body.front <= edge.point[2] else (edge.point, target)
            x, y = (start[i] + (end[i] - start[i]) * (body.front - start[2]) / (end[2] - start[2]) for i in (0, 1))
            if (body.low <= x <= body.high and body.bottom <= y <= body.top) != bool(body.hole_in):
                share *= body.transmittance
    return share


class EdgePaths(ScreenPaths):
    def __init__(self, problem: ScreenProblem) -> None:
        super().__init__(problem)
        self._centre = [length / problem.wavelength for length in problem.centre]
        self._diffracted: dict[int, list[Point]] = {}  # by receiver

    @functools.cached_property
    def _unfolded_bodies(self) -> Sequence[Body]:
        bodies = self.problem.bodies
        walls = self.problem.walls
        return walls.unfolded(bodies, walls.reflections) if walls else bodies

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Where the shortest paths to the receiver, and to each of its images, meet an edge."""
        end = self.problem.points[receiver].tolist()
        if not with_reflections:
            return list(map(self.in_metres, _nearest_edge_points(self.problem.bodies, self._centre, [end])))
        if receiver not in self._diffracted:
            points = _nearest_edge_points(self._unfolded_bodies, self._centre, [end, *self.images(receiver)])
            self._diffracted[receiver] = list(map(self.in_metres, points))
        return self._diffracted[receiver]

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Only those that meet their edge between its ends."""
        bodies = self.problem.bodies
        end = self.problem.points[receiver].tolist()
        edges = [edge for edge in _edge_points(bodies, self._centre, end) if not edge.at_corner]
        edges.sort(key=lambda edge: -_passed_share(bodies, self._centre, edge, end))
        return [EdgePath(self.in_metres(edge.point), edge.axis, edge.open_side) for edge in edges]
