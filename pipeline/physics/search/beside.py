"""The best beams right beside another user's beam.

Zero forcing uses only what separates two beams, however small it is. Very narrow peaks can therefore
stand beside a neighbour's beam. There a beam is linear in its small offset, so the gain is a ratio of
two quadratic forms, and its highest point is an eigenvector.
"""

import numpy as np

from ...arrays import Reals
from ..beams import phase_beam
from .basis import PhaseBasis
from .objective import BeamObjective

_LONGEST = (0.01, 0.1, 0.5)  # [rad] RMS; the offset is also tried at these lengths, as it may not be small


def starts_beside(objective: BeamObjective, basis: PhaseBasis, centre: Reals, cubic: bool) -> Reals:
    """Rows (a1, a2, a3, infinity) near `centre` (3,), which is the cubic nearest to a neighbour's beam."""
    shapes = basis.cubic[: 3 if cubic else 2]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    columns = phase_beam(centre @ basis.cubic)[:, None] * np.vstack([np.ones(shapes.shape[1]), 1j * shapes]).T
    fields, signs = objective.rows @ columns, objective.signs
    norms = (columns.conj().T @ columns).real
    numerator = signs[0] * norms + (fields[1:].conj().T @ (signs[1:, None] * fields[1:])).real
    denominator = np.outer(fields[0].conj(), fields[0]).real
    values, vectors = np.linalg.eig(np.linalg.pinv(numerator) @ denominator)
    best = vectors[:, values.real.argmax()].real
    offset = np.zeros(3)
    offset[: len(shapes)] = best[1:] / (best[0] or 1e-30)
    size = float((offset[: len(shapes)] @ shapes).std()) or 1.0
    factors = [1.0] if size < _LONGEST[-1] else []
    factors += [sign * longest / size for longest in _LONGEST for sign in (1, -1) if longest < size]
    return np.array([[*(centre + factor * offset), np.inf] for factor in factors])
