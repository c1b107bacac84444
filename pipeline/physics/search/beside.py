"""The best beams right beside another user's beam.

Zero forcing uses only what separates two beams, however small it is. Very narrow peaks can therefore
stand beside a neighbour's beam. There a beam is linear in its small offset, so the gain is a ratio of
two quadratic forms, and its highest point is an eigenvector.
"""

import functools
import math

import numpy as np
from scipy.linalg import lapack

from ...arrays import Complexes, Reals
from ..beams import phase_beam
from .basis import Phase, PhaseBasis
from .objective import BeamObjective

_LONGEST = (0.01, 0.1, 0.5)  # [rad] RMS; the offset is also tried at these lengths, as it may not be small


@functools.lru_cache(maxsize=32)
def _directions(basis: PhaseBasis, cubic: bool) -> tuple[Complexes, Reals]:
    """A beam and its changes (N, 1 + S) as factors of its weights, and their Gram matrix."""
    shapes = basis.cubic[: 3 if cubic else 2]
    columns = np.vstack([np.ones(shapes.shape[1]), 1j * (shapes - shapes.mean(axis=1, keepdims=True))]).T
    return columns, (columns.conj().T @ columns).real / len(columns)


def starts_beside(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> Reals:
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
