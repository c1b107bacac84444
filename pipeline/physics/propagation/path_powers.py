"""The sum of the powers of some paths, in which paths that are one wave stay coherent; eq. (29).

The powers of different paths add up, because their phases change within a few wavelengths and within a band. But near
the boundary of a shadow, the direct or reflected ray and the diffracted one are two parts of one wave. Each part jumps
at the boundary, and only their coherent sum is smooth. There, both have the same length and the same directions.

So each pair of paths keeps a share of its interference. That *coherence* is a Gaussian function of the differences of
their lengths, their directions of departure and their directions of arrival. It is 1 on a boundary, and it is nearly 0
beyond the second Fresnel zone. A Gaussian is positive definite, so the sum is never negative.

Lengths are in wavelengths. P is the number of paths, and N that of the elements.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

# These are the standard deviations of the Gaussian. The first Fresnel zone ends at half a wavelength.
COHERENT_LENGTH = 0.5  # [wavelengths]
COHERENT_ANGLE = 0.25  # [rad]; it parts the two paths of equal length that a symmetric room has
INCOHERENT = 4.5  # Beyond so many standard deviations, the coherence is under 1e-4 and counts as 0.

# A *course* describes one path from one element by seven numbers. Both directions are unit vectors along the wave.
LENGTH = 0
DEPARTURE = 1  # the first of its three components
ARRIVAL = 4  # likewise
COURSE_SIZE = 7


@compiled
def row_powers(matrix: Complexes) -> Reals:
    """Return the power (M,) of each row of a matrix (M, N), as a mean over the elements."""
    powers = np.zeros(len(matrix))
    for row in range(len(matrix)):
        for value in matrix[row]:
            powers[row] += value.real**2 + value.imag**2
        powers[row] /= matrix.shape[1]
    return powers


@compiled
def summed_power(fields: Complexes, courses: Reals) -> float:
    """Return the sum of the powers of some paths, with their coherent parts, as a mean over the elements.

    `fields` (P, N) are the paths' entries of the channel, and `courses` is (P, N, COURSE_SIZE).
    """
    n_paths, n_elements = fields.shape
    total = 0.0
    for first in range(n_paths):
        for n in range(n_elements):
            total += fields[first, n].real ** 2 + fields[first, n].imag ** 2
        for second in range(first):
            for n in range(n_elements):
                squared = ((courses[first, n, LENGTH] - courses[second, n, LENGTH]) / COHERENT_LENGTH) ** 2
                if squared > INCOHERENT**2:
                    continue
                for axis in range(DEPARTURE, COURSE_SIZE):
                    squared += ((courses[first, n, axis] - courses[second, n, axis]) / COHERENT_ANGLE) ** 2
                interference = 2 * (fields[first, n] * fields[second, n].conjugate()).real
                total += math.exp(-squared / 2) * interference
    return max(total, 0.0) / n_elements
