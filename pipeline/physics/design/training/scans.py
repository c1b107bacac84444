"""`trained_dft` and `trained_polar`: one pass through a fixed codebook, in which each user takes its strongest beam.

The far-field beams are uniform in the sine of the angle. The polar codebook of Cui and Dai has the same angles on the
rings r = N² d² (1 - sin² θ) / (2 λ β² s), with β = 1.2 and s = 0, 1, and so on, down to a range of one aperture. A
codebook that exceeds the budget is thinned evenly. No two users take the same beam while one is free.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from .sounding import Probe, TrainingArray, blocks

_RING_SPACING = 1.2  # beta of Cui and Dai's polar codebook


def shape_of(array: TrainingArray) -> tuple[int, int]:
    """Rows and columns."""
    return array.rows, len(array.x) // array.rows


def thinned_shape(array: TrainingArray, most: int) -> tuple[int, int]:
    """As many directions along y and x as there are elements; or fewer in proportion, to make at most `most`."""
    rows, columns = shape_of(array)
    up = min(max(round(rows * math.sqrt(most / len(array.x))), 1), rows, most)
    across = min(most // up, columns)
    return min(most // across, rows), across


def _evenly(count: int, total: int) -> Indices:
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _directions(array: TrainingArray, most: int) -> Reals:
    """(2, A): the sines toward x and y of far-field beams that are uniform in both."""
    counts = zip(thinned_shape(array, most), shape_of(array), strict=True)
    up, across = np.meshgrid(*((2 * _evenly(kept, size) + 1 - size) / size for kept, size in counts), indexing="ij")
    return np.array([across.ravel(), up.ravel()])


def _strongest(array: TrainingArray, directions: Reals, curvatures: Reals, probe: Probe) -> Complexes:
    """(N, K), of the beams with these directions (2, P) and these multiples (P,) of the phase x² + y².

    The strongest report is served first, and no two users take the same beam while one is free.
    """

    def beams(chosen: slice | Indices) -> Complexes:
        steering = np.outer(array.x, directions[0, chosen]) + np.outer(array.y, directions[1, chosen])
        return phase_beam(
            -math.tau / array.wavelength * steering + np.outer(array.x**2 + array.y**2, curvatures[chosen])
        )

    power = np.hstack([np.abs(probe(beams(block))) for block in blocks(len(curvatures), len(array.x))])
    chosen = power.argmax(axis=1)
    for _ in range(min(power.shape)):
        user, beam = np.unravel_index(power.argmax(), power.shape)
        chosen[user] = beam
        power[user] = -1
        power[:, beam] = -1
    return beams(chosen)


def dft(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    directions = _directions(array, budget)
    return _strongest(array, directions, np.zeros(directions.shape[1]), probe)


def polar(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """As many rings as the budget reaches, down to a range of one aperture. On ring s every angle has one curvature."""
    directions = _directions(array, budget)
    longest = max(shape_of(array))
    length = max(np.ptp(array.x), np.ptp(array.y)) * longest / max(longest - 1, 1) or array.wavelength
    nearest = int(length / (2 * array.wavelength * _RING_SPACING**2))
    rings = min(math.ceil(budget / len(array.x)), nearest + 1)
    angle, ring = np.divmod(_evenly(min(budget, rings * directions.shape[1]), rings * directions.shape[1]), rings)
    return _strongest(array, directions[:, angle], math.tau * (_RING_SPACING / length) ** 2 * ring, probe)
