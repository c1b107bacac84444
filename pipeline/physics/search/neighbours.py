"""The best beams very close to another user's beam.

Zero forcing uses only what separates two beams, however small it is. Very narrow peaks can therefore
stand close to a neighbour's beam. `star_peaks` tries small offsets in every direction. `starts_near_neighbour` uses
that a beam is linear in a small offset: the gain is then a ratio of two quadratic forms, and its highest point is an
eigenvector.
"""

import functools
import itertools
import math

import numpy as np
from scipy.linalg import lapack

from ...arrays import Complexes, Reals
from ..beams import phase_beam
from ..compiling import compiled
from .basis import Phase, PhaseBasis, centred_rows
from .coarse import SHEAR, STEPS
from .objective import BeamObjective, gains

_RADII = (1e-4, 0.003, 0.05, 0.35)  # in steps
_LONGEST = (0.01, 0.1, 0.5)  # [rad] RMS; the offset is also tried at these lengths, as it may not be small


@functools.lru_cache(maxsize=32)
def _star(basis: PhaseBasis, cubic: bool) -> tuple[Reals, Reals]:
    """Small offsets (C, 3) at each radius in turn, and the re and im (C / 2, 2, N) of every second one's weights.

    Each offset is followed by its negative, whose weights are the complex conjugates.
    """
    directions = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if d < (0, 0, 0) and (cubic or not d[2])])
    offsets = np.concatenate([radius * STEPS * directions for radius in _RADII])
    offsets[:, 0] -= SHEAR * offsets[:, 2]
    phases = offsets @ basis.cubic
    weights = np.stack([np.cos(phases), np.sin(phases)], axis=1) / math.sqrt(len(basis.u))
    return np.stack([offsets, -offsets], axis=1).reshape(-1, 3), weights


@compiled
def _field_powers(centred: Reals, weights: Reals) -> Reals:
    """(R, C). With so few rows, a BLAS call would spend most of its time in copying the weights."""
    out = np.empty((len(centred), 2 * len(weights)))
    for c in range(len(weights)):
        for i in range(len(centred)):
            re_cos = im_cos = re_sin = im_sin = 0.0
            for n in range(centred.shape[2]):
                re, im, cos, sin = centred[i, 0, n], centred[i, 1, n], weights[c, 0, n], weights[c, 1, n]
                re_cos += re * cos
                im_cos += im * cos
                re_sin += re * sin
                im_sin += im * sin
            out[i, 2 * c] = (re_cos - im_sin) ** 2 + (im_cos + re_sin) ** 2
            out[i, 2 * c + 1] = (re_cos + im_sin) ** 2 + (im_cos - re_sin) ** 2
    return out


@compiled
def _ring_peaks(rows: Complexes, signs: Reals, powers: Reals, centre: Phase, offsets: Reals, weights: Reals) -> Reals:
    found = np.full((len(_RADII), 4), -1.0)
    for c, gain in enumerate(gains(_field_powers(centred_rows(rows, powers, centre), weights), signs, 0.0)):
        ring = c * len(found) // len(offsets)
        if gain > found[ring, 3]:
            found[ring, 3] = gain
            for p in range(3):
                found[ring, p] = centre[p] + offsets[c, p]
    return found


def star_peaks(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> tuple[Reals, int]:
    """The best point at each small radius about `centre`, as rows (a1, a2, a3, gain), and the count scored."""
    offsets, weights = _star(basis, cubic)
    return _ring_peaks(objective.rows, objective.signs, basis.powers, centre, offsets, weights), len(offsets)


@functools.lru_cache(maxsize=32)
def _directions(basis: PhaseBasis, cubic: bool) -> tuple[Complexes, Reals]:
    """A beam and its changes (N, 1 + S) as factors of its weights, and their Gram matrix."""
    shapes = basis.cubic[: 3 if cubic else 2]
    columns = np.vstack([np.ones(shapes.shape[1]), 1j * (shapes - shapes.mean(axis=1, keepdims=True))]).T
    return columns, (columns.conj().T @ columns).real / len(columns)


def starts_near_neighbour(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> Reals:
    """Rows (a1, a2, a3, infinity) near `centre`, which is the cubic nearest to a neighbour's beam."""
    (directions, norms), signs = _directions(basis, cubic), objective.signs
    fields = (objective.rows * phase_beam(centre @ basis.cubic)) @ directions
    numerator = signs[0] * norms + (fields[1:].conj().T @ (signs[1:, None] * fields[1:])).real
    # The denominator has rank two, so the eigenvector follows from one of a 2 x 2 matrix.
    parts = np.array([fields[0].real, fields[0].imag])
    solved, singular = lapack.dgesv(numerator, parts.T)[2:]
    (a, b), (_, d) = (parts @ solved).tolist()
    angle = math.atan2(2 * b, a - d) / 2
    first, *rest = (solved @ [math.cos(angle), math.sin(angle)]).tolist()
    offset = np.array([*rest, 0.0][:3]) / (first or 1e-30)
    size = math.sqrt(max(offset[: len(rest)] @ norms[1:, 1:] @ offset[: len(rest)], 0.0)) or 1.0
    if singular or not math.isfinite(size):
        return np.array([[*centre, np.inf]])
    factors = [1.0] if size < _LONGEST[-1] else []
    factors += [sign * longest / size for longest in _LONGEST for sign in (1, -1) if longest < size]
    starts = np.full((len(factors), 4), np.inf)
    starts[:, :3] = centre + np.outer(factors, offset)
    return starts
