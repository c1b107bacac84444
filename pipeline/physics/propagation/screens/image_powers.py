"""The sum of the paths' powers in an exact engine, where each mirror image of a receiver counts as one path.

The field of an image holds all that the blockers diffract toward it, so it is smooth across every shadow's boundary.
Lengths are in wavelengths.
"""

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..path_powers import row_powers, summed_power
from .problem import ScreenProblem


def image_powers(problem: ScreenProblem, by_image: Complexes) -> Reals:
    """Return the sum (M,) of the powers of each receiver's images, from their fields (I, M, N)."""
    if problem.walls is None:
        return row_powers(by_image[0])
    signs = np.array([image.signs for image in problem.walls.images()])
    images = problem.point_images()
    powers = np.empty(len(problem.points))
    for receiver in range(len(powers)):
        offsets = images[:, receiver, None] - problem.elements  # (I, N, 3)
        lengths = np.linalg.norm(offsets, axis=2, keepdims=True)
        departures = offsets / lengths
        courses = np.concatenate([lengths, departures, departures * signs[:, None]], axis=2)
        powers[receiver] = summed_power(np.ascontiguousarray(by_image[:, receiver]), courses)
    return powers
