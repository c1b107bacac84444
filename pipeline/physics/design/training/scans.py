"""This module holds the protocols of `trained_dft` and `trained_polar`, which pass once through a fixed codebook.

Each beam of the codebook is sent as a probe (a pilot), and each of the K users takes its strongest. A codebook that
exceeds the budget is thinned evenly.

The far-field beams are uniform in the sine of the angle. The polar codebook is that of Cui and Dai, "Channel Estimation
for Extremely Large-Scale MIMO: Far-Field or Near-Field?". It has the same angles on the *rings*
r = N² d² (1 - sin² θ) / (2 λ β² s), with β = 1.2 and s = 0, 1, and so on, down to a range of one aperture.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from .sounding import Probe, TrainingArray, blocks

_RING_SPACING = 1.2  # β


def shape_of(array: TrainingArray) -> tuple[int, int]:
    """Return the array's numbers of rows and of columns."""
    return array.rows, len(array.x) // array.rows


def thinned_shape(array: TrainingArray, most: int) -> tuple[int, int]:
    """Return how many directions a scan has along y and along x, with a product of at most `most`.

    They are the numbers of rows and columns if that is allowed, and else smaller in about the same proportion.
    """
    rows, columns = shape_of(array)
    proportional = round(rows * math.sqrt(most / len(array.x)))
    n_up = min(max(proportional, 1), rows, most)
    n_across = min(most // n_up, columns)
    n_up = min(most // n_across, rows)  # This uses up what the rounding has left.
    return n_up, n_across


def _evenly(count: int, total: int) -> Indices:
    """Return `count` evenly spread indices out of `total`."""
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _sines(count: int, n_elements: int) -> Reals:
    """Return `count` evenly spread ones of the `n_elements` sines that cover -1 to 1 uniformly."""
    return (2 * _evenly(count, n_elements) + 1 - n_elements) / n_elements


def _directions(array: TrainingArray, most: int) -> Reals:
    """Return the sines toward x and toward y (2, A) of at most `most` far-field beams on a uniform grid."""
    rows, columns = shape_of(array)
    n_up, n_across = thinned_shape(array, most)
    up, across = np.meshgrid(_sines(n_up, rows), _sines(n_across, columns), indexing="ij")
    return np.array([across.ravel(), up.ravel()])


def _assigned(magnitudes: Reals) -> Indices:
    """Return a probe (K,) for each user, from the magnitudes (K, P) that they heard. It overwrites those.

    The strongest report is served first, and no two users take the same probe while one is free.
    """
    chosen = magnitudes.argmax(axis=1)
    for _ in range(min(magnitudes.shape)):
        user, beam = np.unravel_index(magnitudes.argmax(), magnitudes.shape)
        chosen[user] = beam
        magnitudes[user] = -1
        magnitudes[:, beam] = -1
    return chosen


def _sweep(array: TrainingArray, directions: Reals, curvatures: Reals, probe: Probe) -> Complexes:
    """Send every beam of a codebook, and return the beams (N, K) that the users take.

    The beams have the `directions` (2, P) as sines, and the phase x² + y² times their `curvatures` (P,) [rad/m²].
    """

    def beams(numbers: slice | Indices) -> Complexes:
        steering = np.outer(array.x, directions[0, numbers]) + np.outer(array.y, directions[1, numbers])
        focusing = np.outer(array.x**2 + array.y**2, curvatures[numbers])
        return phase_beam(-math.tau / array.wavelength * steering + focusing)

    heard = [probe(beams(block)) for block in blocks(len(curvatures), len(array.x))]
    return beams(_assigned(np.abs(np.hstack(heard))))


def dft(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """Return each user's strongest far-field beam (N, K), out of one for each element or as many as the budget has."""
    directions = _directions(array, budget)
    return _sweep(array, directions, np.zeros(directions.shape[1]), probe)


def _aperture_length(array: TrainingArray) -> float:
    """Return N d [m] for the array's longer side, or one wavelength for a single element."""
    n_elements = max(shape_of(array))
    if n_elements == 1:
        return array.wavelength
    first_to_last = max(np.ptp(array.x), np.ptp(array.y))
    return first_to_last * n_elements / (n_elements - 1)


def polar(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """Return each user's strongest beam (N, K) in the polar codebook, with as many rings as the budget reaches."""
    directions = _directions(array, budget)
    length = _aperture_length(array)
    nearest_ring = int(length / (2 * array.wavelength * _RING_SPACING**2))  # Its range is one aperture.
    n_rings = min(math.ceil(budget / len(array.x)), nearest_ring + 1)
    n_beams = n_rings * directions.shape[1]
    angles, rings = np.divmod(_evenly(min(budget, n_beams), n_beams), n_rings)
    curvatures = math.tau * (_RING_SPACING / length) ** 2 * rings  # All the angles of a ring have one curvature.
    return _sweep(array, directions[:, angles], curvatures, probe)
