"""The exact solver in a room: the sum over each point's mirror images. Lengths are in wavelengths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Reals
from ..screens.bodies import Body
from ..screens.crossings import Mirrors
from ..screens.problem import OFF_THE_WALL, ScreenProblem, Solution
from .factor_errors import straight_factor_errors, with_next_terms
from .kernel import free_field
from .legs import Legs, legs_between
from .refinement import exact_field, rough_field

_SAMPLED = 5  # elements, on which errors are estimated
_SAFETY = 1.5  # for the terms after the first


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

    def legs(self, way: float = 0.0) -> Legs:
        return legs_between(self.sources, self.points, self.bodies, self.vertical, self.mirrors, way)

    def solved(self, free: Complexes, levels: int | None = None) -> Solution:
        """`free` is its `free_field`."""
        if not self.bodies and not self.mirrors:
            return Solution(self.total(free), 0.0)
        return exact_field(self.legs(), free, self.total, levels)

    def rough_field(self, finer: bool = False) -> Complexes:
        return self.total(rough_field(self.legs(), self.free_field(), finer))

    def factor_errors(self) -> Reals:
        """(M,): the RMS error over the sources that comes from the models of materials and walls."""
        free, legs = self.free_field(), self.legs()
        straight = straight_factor_errors(self.sources, self.points, self.bodies, self.vertical, self.mirrors)
        squares = np.abs(free * straight) ** 2
        if self.shares is not None:
            squares = (squares.reshape(self.shares.shape) * self.shares**2).sum(axis=0)
        errors = np.sqrt(squares.mean(axis=1))
        below, above = (self.legs(way).factors for way in (-1.0, 1.0))
        if len(legs.edge_x) and not np.array_equal(below, above):
            plain, better = (rough_field(each, free, False) for each in (legs, with_next_terms(legs, below, above)))
            errors += _SAFETY * np.sqrt((np.abs(self.total(better - plain)) ** 2).mean(axis=1))
        return errors


def unfolded(problem: ScreenProblem, sampled: bool = False) -> Unfolded:
    """With the images up to the room's `reflections`. If `sampled`, it has only a few sources."""
    (sources, points), walls = problem.in_plane(), problem.walls
    if sampled and len(sources) > _SAMPLED:
        sources = np.linspace(sources[0], sources[-1], _SAMPLED)
    if walls is None:
        return Unfolded(sources, points, problem.bodies, (), problem.vertical)
    copies, across = walls.of_orders(0, walls.reflections), max(walls.reflections, 1)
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
