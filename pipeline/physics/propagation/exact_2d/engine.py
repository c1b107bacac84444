"""The engine, and its paths."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.channel import Channel, EdgePath, Paths
from airysweep.pipeline.physics.compiled.compiling import needs_compiling
from airysweep.pipeline.physics.sites.world import Point, World
from airysweep.scenes.flags import ACCURACY_2D

from ..engine import Engine, PicturePlan, Problem
from ..screens.blocker_reflections import missing_reflections
from ..screens.bodies import Body, corners_of
from ..screens.left_out import left_out_sizes
from ..screens.problem import ScreenPaths, in_wavelengths, judged, largest_share
from .contours import rays_of
from .legs import legs_between, obstacles_of
from .pictures import picture_field, plan_of_picture
from .rooms import unfolded


def _hides(body: Body, x: float, z: float) -> bool:
    """Whether the point is inside an opaque body, so that an edge there does not diffract."""
    return not body.transmittance and body.low < x < body.high and body.front <= z <= body.back


class _Paths(ScreenPaths):
    """Each corner of a body is an edge."""

    @functools.cached_property
    def _mirrored_corners(self) -> list[tuple[float, float]]:
        walls = self.problem.walls
        corners = corners_of(self.problem.bodies)
        assert walls is not None
        return [copy.image(at.x, at.z) for copy in walls.of_orders(0, walls.reflections) for at in corners]

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """The corners, and their images, that lie before the receiver or before one of its images."""
        depth = float(self.problem.points[receiver, 2])
        if self.problem.walls is None or not with_reflections:
            return [self.in_metres((corner.x, 0.0, corner.z)) for corner in corners_of(self.problem.bodies, depth)]
        deepest = max([depth, *(z for _, _, z in self.images(receiver))])
        return [self.in_metres((x, 0.0, z)) for x, z in self._mirrored_corners if z < deepest]

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        end_x, _, end_z = self.problem.points[receiver].tolist()
        bodies = [body._replace(permittivity=0j) for body in self.problem.bodies]
        obstacles = obstacles_of(bodies, end_z, vertical=True)
        factors = np.abs(legs_between(np.zeros(1), np.array([[end_x, end_z]]), obstacles).factors)
        ranked = sorted(
            (-factors[0, e] * factors[e, 0], math.hypot(x, z) + math.hypot(end_x - x, end_z - z), x, z, side)
            for e, (z, x, body, side) in enumerate(corners_of(bodies, end_z), 1)
            if not any(_hides(other, x, z) for index, other in enumerate(bodies) if index != body)
        )
        return [EdgePath(self.in_metres((x, 0.0, z)), 0, side) for *_, x, z, side in ranked]

    def unreflected(self) -> Complexes | None:
        if self.problem.walls is None:
            return None
        solver = unfolded(self.problem._replace(walls=None))
        return solver.solved(solver.free_field()).field * self.problem.spacing


class Exact2d(Engine):
    def refusal(self, world: World) -> str:
        return "" if world.dimensions == 2 else "three dimensions"

    def solve(self, problem: Problem) -> Channel:
        scaled = in_wavelengths(problem)
        solver = unfolded(scaled)
        walls = scaled.walls
        free = solver.free_field()
        field, error = solver.solved(free)
        left_out = largest_share(left_out_sizes(scaled, 2), field) if walls else 0.0
        model_error = 0.0
        if walls or any(body.permittivity for body in scaled.bodies):
            model_error = largest_share(solver.sampled().factor_errors(), field)
        errors, flags = judged(error, ACCURACY_2D, left_out, model_error, missing_reflections(problem, field))
        return Channel(field * scaled.spacing, _Paths(scaled), errors, flags, None if walls else free * scaled.spacing)

    def paths(self, problem: Problem) -> Paths:
        return _Paths(in_wavelengths(problem))

    def draw(self, problem: Problem) -> Complexes:
        scaled = in_wavelengths(problem)
        return picture_field(scaled) * scaled.spacing

    def needs_compiling(self) -> bool:
        return needs_compiling(rays_of)

    def picture_plan(self, problem: Problem) -> PicturePlan:
        return plan_of_picture(in_wavelengths(problem))
