"""`trained_dft` and `trained_polar`: one pass through a fixed codebook, in which each user takes its strongest beam."""

import math

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ..beams import phase_beam
from .sounding import Probe, TrainingArray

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


def _steering_phases(array: TrainingArray, most: int) -> Reals:
    """(N, A), of far-field beams that are uniform in the sine of each angle."""
    counts = zip(thinned_shape(array, most), shape_of(array), strict=True)
    up, across = np.meshgrid(*((2 * _evenly(kept, size) + 1 - size) / size for kept, size in counts), indexing="ij")
    return -math.tau / array.wavelength * (np.outer(array.x, across) + np.outer(array.y, up))


def _strongest(beams: Complexes, probe: Probe) -> Complexes:
    """(N, K). The strongest report is served first, and no two users take the same beam while one is free."""
    power = np.abs(probe(beams))
    chosen = power.argmax(axis=1)
    for _ in range(min(power.shape)):
        user, beam = np.unravel_index(power.argmax(), power.shape)
        chosen[user], power[user], power[:, beam] = beam, -1, -1
    return beams[:, chosen]


def dft(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    return _strongest(phase_beam(_steering_phases(array, budget)), probe)


def polar(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """As many rings as the budget reaches, down to a range of one aperture. On ring s every angle has one curvature."""
    steering, longest = _steering_phases(array, budget), max(shape_of(array))
    length = max(np.ptp(array.x), np.ptp(array.y)) * longest / max(longest - 1, 1) or array.wavelength
    nearest = int(length / (2 * array.wavelength * _RING_SPACING**2))
    rings = min(math.ceil(budget / len(array.x)), nearest + 1)
    angle, ring = np.divmod(_evenly(min(budget, rings * steering.shape[1]), rings * steering.shape[1]), rings)
    curvature = math.tau * _RING_SPACING**2 * (array.x**2 + array.y**2) / length**2
    return _strongest(phase_beam(steering[:, angle] + np.outer(curvature, ring)), probe)
