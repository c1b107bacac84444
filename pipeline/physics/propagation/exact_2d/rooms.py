"""The exact solver in a room: the sum over each point's mirror images. Lengths are in wavelengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Reals
from ..screens.bodies import Body
from ..screens.crossings import Mirrors
from ..screens.problem import FAR_ORDERS, OFF_THE_WALL, SAFETY, ScreenProblem, Solution
from ..screens.walls import Copy, Walls
from .factor_errors import straight_factor_errors
from .kernel import free_field
from .legs import Legs, legs_between, straight_factors
from .refinement import exact_field, rough_field

_SAMPLED = 5  # elements, on which errors are estimated


class Unfolded(NamedTuple):
    """A problem with no walls in it, but for the reflections that its legs take."""

    sources: Reals  # (N,)
    points: Reals  # (copy * M, 2)
    bodies: Sequence[Body]
    mirrors: Mirrors
    vertical: bool
    shares: Reals | None = None  # (copy, M, N): what each image's field is multiplied by; None without a room

    def total(self, field: Complexes) -> Complexes:
        """(M, N), from the field (copy * M, N) at the images."""
        return field if self.shares is None else (field.reshape(self.shares.shape) * self.shares).sum(axis=0)

    def free_field(self) -> Complexes:
        """(copy * M, N)."""
        return free_field(self.sources, self.points)

    def legs(self) -> Legs:
        return legs_between(self.sources, self.points, self.bodies, self.vertical, self.mirrors)

    def solved(self, free: Complexes, levels: int | None = None) -> Solution:
        """`free` is its `free_field`."""
        if not self.bodies and not self.mirrors:
            return Solution(self.total(free), 0.0)
        return exact_field(self.legs(), free, self.total, levels)

    def rough_field(self, finer: bool = False) -> Complexes:
        return self.total(rough_field(self.legs(), self.free_field(), finer))

    def sizes(self, factors: Reals | Complexes) -> Reals:
        """(M,): the RMS over the sources of the images' free fields times `factors` (copy * M, N), added in power."""
        squares = np.abs(self.free_field() * factors) ** 2
        if self.shares is not None:
            squares = (squares.reshape(self.shares.shape) * self.shares**2).sum(axis=0)
        return np.sqrt(squares.mean(axis=1))

    def factor_errors(self) -> Reals:
        """(M,): the RMS error over the sources that comes from the models of materials and walls."""
        return self.sizes(straight_factor_errors(self.sources, self.points, self.bodies, self.vertical, self.mirrors))


def _mirrored(problem: ScreenProblem, walls: Walls, copies: Sequence[Copy], across: int, sampled: bool) -> Unfolded:
    sources, points = problem.in_plane()
    if sampled and len(sources) > _SAMPLED:
        sources = np.linspace(sources[0], sources[-1], _SAMPLED)
    lowest, highest = (
        (walls.left.at + OFF_THE_WALL, 0),
        (walls.right.at - OFF_THE_WALL, walls.back.at - OFF_THE_WALL),
    )
    images = walls.images(copies, np.clip(points, lowest, highest))
    shares = np.ones((*images.shape[:2], len(sources)))
    if problem.spreads_in_height:  # eq. (12) is applied later with the point's own distance, not the image's
        own, mirrored = (np.hypot(at[..., :1] - sources, at[..., 1:]) for at in (points, images))
        shares = np.sqrt(own / mirrored)
    bodies = walls.unfolded(problem.bodies, across)
    return Unfolded(
        sources, np.ascontiguousarray(images.reshape(-1, 2)), bodies, walls.mirrors(across), problem.vertical, shares
    )


def unfolded(problem: ScreenProblem, sampled: bool = False) -> Unfolded:
    """With the images up to the room's `reflections`. If `sampled`, a room's problem has only a few sources."""
    bodies, walls = problem.bodies, problem.walls
    if walls is None:
        return Unfolded(*problem.in_plane(), bodies, (), problem.vertical)
    return _mirrored(problem, walls, walls.of_orders(0, walls.reflections), max(walls.reflections, 1), sampled)


def left_out_size(problem: ScreenProblem) -> Reals:
    """(M,): about the RMS field of the images past the room's `reflections`."""
    walls, size = problem.walls, np.zeros(len(problem.points))
    if walls is None or not (first := walls.of_orders(walls.reflections + 1, walls.reflections + 1)):
        return size
    field = _mirrored(problem, walls, first, walls.reflections + 1, sampled=True).rough_field()
    size = np.sqrt((np.abs(field) ** 2).mean(axis=1))
    last = walls.reflections + 1 + FAR_ORDERS
    if rest := walls.of_orders(walls.reflections + 2, last):
        far = _mirrored(problem, walls, rest, last, sampled=True)
        size = size + far.sizes(straight_factors(far.sources, far.points, far.bodies, far.vertical, far.mirrors))
    return SAFETY * size
