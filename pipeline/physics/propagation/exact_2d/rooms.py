"""A two-dimensional problem with its room unfolded, so that a receiver's field is the sum over its mirror images.

`screens.walls` explains the images. With no wall, each receiver is its own only image. Lengths are in wavelengths.
"""

from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..screens.errors import Solution
from ..screens.problem import ScreenProblem
from .kernel import free_field
from .legs import ChainLegs, Obstacles, X, Z, legs_between, obstacles_of
from .refinement import exact_field


class UnfoldedRoom(NamedTuple):
    """This record holds N sources, I images of each of M receivers, and the bodies and the mirrors between them."""

    sources: Reals  # (N,): x of the sources, which lie on z = 0.
    points: Reals  # (I M, 2): x and z of the first image of all M receivers, then of the second, and so on.
    obstacles: Obstacles
    n_images: int = 1
    # (M, 2): x and z of the receivers themselves, if a longer path also loses more along y. Otherwise it is None.
    spreading_from: Reals | None = None

    def total(self, values: Any, exponent: int = 1) -> Any:
        """Return the sum (M, N) over each receiver's images, of values (I M, N) at the images.

        The values are fields if `exponent` is 1, and powers if it is 2.
        """
        if self.n_images == 1:
            return values
        return self.by_image(values, exponent).sum(axis=0)

    def by_image(self, values: Any, exponent: int = 1) -> Any:
        """Return the terms (I, M, N) of the sum that `total` makes of these values."""
        by_image = values.reshape(self.n_images, -1, values.shape[1])
        if self.spreading_from is not None:
            # Eq. (12) is later applied with the receiver's own distance. Correct that to the distance of each image.
            own_distances = self._distances(self.spreading_from)
            image_distances = self._distances(self.points).reshape(by_image.shape)
            by_image = by_image * (own_distances / image_distances) ** (exponent / 2)
        return by_image

    def _distances(self, points: Reals) -> Reals:
        """Return the distances (P, N) between points (P, 2) and the sources."""
        return np.hypot(points[:, X, None] - self.sources, points[:, Z, None])

    def free_field(self) -> Complexes:
        """Return the field (I M, N) that the images would get in empty space."""
        return free_field(self.sources, self.points)

    def legs(self, spreads: float = 0.0) -> ChainLegs:
        """Return all the legs from the sources over the edges to the images. See `legs_between` for `spreads`."""
        return legs_between(self.sources, self.points, self.obstacles, spreads)

    def solved(self, free: Complexes, most_levels: int | None = None) -> Solution:
        """Return the field (M, N) at the receivers with its error, by eq. (3).

        `free` is the result of `free_field`. `most_levels` limits the levels of refinement.
        """
        if not len(self.obstacles.bodies) and self.obstacles.mirrors is None:
            return Solution(self.total(free), 0.0, free)
        return exact_field(self.legs(), free, self.total, most_levels)


def unfolded(problem: ScreenProblem) -> UnfoldedRoom:
    """Replace the walls of a problem by mirror images of its receivers and bodies, up to the room's `reflections`."""
    sources, receivers = problem.in_plane()
    walls = problem.walls
    if walls is None:
        deepest = max(receivers[:, Z].tolist())
        return UnfoldedRoom(sources, receivers, obstacles_of(problem.bodies, deepest, problem.vertical))
    images = problem.point_images()
    points = np.ascontiguousarray(images[:, :, ::2]).reshape(-1, 2)  # Only x and z are kept.
    obstacles = obstacles_of(problem.unfolded_bodies(), points[:, Z].max(), problem.vertical, walls.mirrors())
    return UnfoldedRoom(sources, points, obstacles, len(images), receivers if problem.spreads_in_height else None)
