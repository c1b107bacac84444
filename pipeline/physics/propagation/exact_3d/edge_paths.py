"""The points at which the shortest path over each edge of a body meets that edge. Beams are aimed at these points.

Each path runs from the centre of the array over one edge to a target, which is a receiver or a mirror image of one.
Lengths are in wavelengths, except in the results of `EdgePaths`.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.channels.channel import EdgePath
from airysweep.pipeline.physics.sites.world import Point

from ..screens.bodies import Body
from ..screens.problem import ScreenPaths, ScreenProblem

# In a room, only the edges with the shortest paths are offered: so many for the receiver, and so many for each of its
# images. More would give the schemes more beams to try, and take longer.
_MOST_FOR_RECEIVER = 32
_MOST_FOR_IMAGE = 8


class _EdgePoint(NamedTuple):
    """This record holds the point of one edge at which the path over that edge is shortest."""

    length: float  # The length of the whole path.
    point: Point
    axis: int  # The path passes the edge along this axis: 0 for an upright edge, and 1 for a level one.
    open_side: int  # +1 if the free side is toward larger values along that axis, and otherwise -1.
    at_corner: bool  # True if the point is an end of the edge, because an endless edge would be met beyond it.
    body: int  # The index of the edge's body.


def _best_along_edge(source: Sequence[float], target: Sequence[float], axis: int, edge_at: float, z: float) -> float:
    """Return where along an endless edge the path from a source on z = 0 to the target is shortest.

    The edge lies at the depth z, and at `edge_at` on `axis`. It runs along the other of x and y. The path is straight
    if its two legs are unfolded about the edge into one plane.
    """
    along = 1 - axis
    before = math.hypot(edge_at - source[axis], z)
    after = math.hypot(target[axis] - edge_at, target[2] - z)
    return source[along] + (target[along] - source[along]) * before / (before + after)


def _edge_points(bodies: Sequence[Body], source: Sequence[float], target: Sequence[float]) -> list[_EdgePoint]:
    """Return the best point on each edge of the front and back faces before the target, in order of path length."""
    found = []
    for index, body in enumerate(bodies):
        ranges = (body.low, body.high), (body.bottom, body.top)
        faces = [z for z in {body.front, body.back} if z < target[2]]
        for z, axis in itertools.product(faces, (0, 1)):
            first_end, last_end = ranges[1 - axis]
            for edge_at, outward in zip(ranges[axis], (-1, 1), strict=True):
                if not math.isfinite(edge_at):
                    continue
                best = _best_along_edge(source, target, axis, edge_at, z)
                along = min(max(best, first_end), last_end)
                point = (edge_at, along, z) if axis == 0 else (along, edge_at, z)
                open_side = -outward if body.hole_in else outward
                length = math.dist(source, point) + math.dist(point, target)
                found.append(_EdgePoint(length, point, axis, open_side, along != best, index))
    return sorted(found)


def _aiming_points(
    bodies: Sequence[Body], source: Sequence[float], receiver: Sequence[float], images: Sequence[Point]
) -> list[Point]:
    """Return the distinct points on edges for the paths to a receiver and to its images.

    With no image, all edges count. Otherwise, only those with the shortest paths to each target do.
    """
    edges = _edge_points(bodies, source, receiver)
    if images:
        edges = edges[:_MOST_FOR_RECEIVER]
    for image in images:
        edges += _edge_points(bodies, source, image)[:_MOST_FOR_IMAGE]
    return list(dict.fromkeys(edge.point for edge in edges))


def _passed_share(bodies: Sequence[Body], source: Sequence[float], edge: _EdgePoint, target: Sequence[float]) -> float:
    """Return the share of the field on a path over an edge that the fronts of the other bodies let through.

    A material counts as opaque.
    """
    _, _, edge_z = edge.point
    share = 1.0
    for index, body in enumerate(bodies):
        if index == edge.body or body.front >= target[2]:
            continue
        start, end = (source, edge.point) if body.front <= edge_z else (edge.point, target)
        x, y = (start[i] + (end[i] - start[i]) * (body.front - start[2]) / (end[2] - start[2]) for i in (0, 1))
        is_within = body.low <= x <= body.high and body.bottom <= y <= body.top
        is_blocked = not is_within if body.hole_in else is_within
        if is_blocked:
            share *= body.transmittance
    return share


class EdgePaths(ScreenPaths):
    """These paths bend at the upright and the level edges of bodies. Receivers are given by their index."""

    def __init__(self, problem: ScreenProblem) -> None:
        super().__init__(problem)
        self._centre = [length / problem.wavelength for length in problem.centre]
        self._diffracted: dict[int, list[Point]] = {}  # It keeps the result with reflections for each receiver.

    @functools.cached_property
    def _unfolded_bodies(self) -> Sequence[Body]:
        """These are the bodies with their mirror images, up to the room's `reflections` along x and y."""
        bodies = self.problem.bodies
        walls = self.problem.walls
        return walls.body_images(bodies, walls.reflections) if walls else bodies

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return points [m] on edges, on which a beam can be focused to reach the receiver by diffraction.

        Each is where the shortest path over one edge meets it, whether or not another body blocks that path. Only the
        edges of fronts and backs count, and only those nearer in z than the receiver. With reflections, the mirror
        images of the edges and of the receiver count too, so a point may lie outside the room. Only the shortest
        paths are then kept: see `_aiming_points`.
        """
        target = self.problem.points[receiver].tolist()
        if not with_reflections:
            points = _aiming_points(self.problem.bodies, self._centre, target, images=[])
            return [self.in_metres(point) for point in points]
        if receiver not in self._diffracted:
            points = _aiming_points(self._unfolded_bodies, self._centre, target, self.images(receiver))
            self._diffracted[receiver] = [self.in_metres(point) for point in points]
        return self._diffracted[receiver]

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return the paths that meet one edge between its ends, from the least obstructed and then the shortest."""
        bodies = self.problem.bodies
        target = self.problem.points[receiver].tolist()
        edges = [edge for edge in _edge_points(bodies, self._centre, target) if not edge.at_corner]
        edges.sort(key=lambda edge: -_passed_share(bodies, self._centre, edge, target))
        return [EdgePath(self.in_metres(edge.point), edge.axis, edge.open_side) for edge in edges]
