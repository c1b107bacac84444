"""The exact solver in a room: the sum over each point's mirror images. Lengths are in wavelengths."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..screens.bodies import Body
from ..screens.problem import OFF_THE_WALL, ScreenProblem, Solution
from .factor_errors import straight_factor_errors, with_next_terms
from .kernel import free_field
from .legs import Legs, Obstacles, legs_between, obstacles_of
from .refinement import exact_field, rough_field

_SAMPLED = 5  # elements, on which errors are estimated
_SAMPLES = np.linspace(0, 1, _SAMPLED)
_SAFETY = 1.5  # for the terms after the first


class Unfolded(NamedTuple):
    """A problem with no walls in it, but for the reflections that its legs take."""

    sources: Reals  # (N,)
    points: Reals  # (copy * M, 2)
    bodies: Sequence[Body]
    obstacles: Obstacles
    copies: int = 1
    spreading_from: Reals | None = None  # (M, 2): the points themselves, if a longer path also loses more along y

    def total(self, field: Any, power: int = 1) -> Any:
        """(M, N), from the field (copy * M, N) at the images, or from its size to this power."""
        if self.copies == 1:
            return field
        field = field.reshape(self.copies, -1, field.shape[1])
        if self.spreading_from is not None:  # eq. (12) is applied later with the point's own distance, not the image's
            places = self.spreading_from, self.points.reshape(self.copies, -1, 2)
            own, mirrored = (np.hypot(at[..., :1] - self.sources, at[..., 1:]) for at in places)
            field = field * (own / mirrored) ** (power / 2)
        return field.sum(axis=0)

    def free_field(self) -> Complexes:
        """(copy * M, N)."""
        return free_field(self.sources, self.points)

    def legs(self, way: float = 0.0) -> Legs:
        return legs_between(self.sources, self.points, self.obstacles, way)

    def solved(self, free: Complexes, levels: int | None = None) -> Solution:
        """`free` is its `free_field`."""
        if not self.bodies and self.obstacles.mirrors is None:
            return Solution(self.total(free), 0.0)
        return exact_field(self.legs(), free, self.total, levels)

    def rough_field(self, finer: bool = False) -> Complexes:
        return self.total(rough_field(self.legs(), self.free_field(), finer))

    def sampled(self) -> "Unfolded":
        """With only a few sources."""
        if len(self.sources) <= _SAMPLED:
            return self
        return self._replace(sources=self.sources[0] + (self.sources[-1] - self.sources[0]) * _SAMPLES)

    def factor_errors(self) -> Reals:
        """(M,): the RMS error over the sources that comes from the models of materials and walls."""
        free = self.free_field()
        legs = self.legs()
        straight = straight_factor_errors(self.sources, self.points, self.obstacles)
        errors = np.sqrt(self.total(np.abs(free * straight) ** 2, 2).sum(axis=1))
        below, above = (self.legs(way).factors for way in (-1.0, 1.0))
        if len(legs.edge_x) and (below != above).any():
            plain, better = (rough_field(each, free, False) for each in (legs, with_next_terms(legs, below, above)))
            errors += _SAFETY * np.sqrt((np.abs(self.total(better - plain)) ** 2).sum(axis=1))
        return errors / math.sqrt(len(self.sources))


def unfolded(problem: ScreenProblem) -> Unfolded:
    """With the images up to the room's `reflections`."""
    sources, points = problem.in_plane()
    walls = problem.walls
    if walls is None:
        obstacles = obstacles_of(problem.bodies, max(points[:, 1].tolist()), problem.vertical)
        return Unfolded(sources, points, problem.bodies, obstacles)
    copies = walls.of_orders(0, walls.reflections)
    across = max(walls.reflections, 1)
    left = walls.left.at + OFF_THE_WALL
    right = walls.right.at - OFF_THE_WALL
    back = walls.back.at - OFF_THE_WALL
    inside = np.minimum(np.maximum(points, (left, 0.0)), (right, back))
    maps = np.fromiter(chain(*copies), float).reshape(len(copies), 1, -1)[..., -4:]  # the signs and the shifts
    images = (maps[..., ::2] * inside + maps[..., 1::2]).reshape(-1, 2)
    bodies = walls.unfolded(problem.bodies, across)
    own = points if problem.spreads_in_height else None
    obstacles = obstacles_of(bodies, images[:, 1].max(), problem.vertical, walls.mirrors(across))
    return Unfolded(sources, images, bodies, obstacles, len(copies), own)
