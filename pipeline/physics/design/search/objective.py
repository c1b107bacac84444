"""This module writes the zero-forcing (ZF) cost as a function of one user's beam, while the other beams are fixed.

It follows eq. (9) of docs/theory.md. H (K, N) is the channel and w the beam. Q (N, K - 1) is an orthonormal basis of
the other beams, A = H Q, n is the unit vector orthogonal to A's columns, and v = H (I - Q Q^H) w. Then

    cost = |A^+|^2 + (1 + guard - |Q^H w|^2 + |A^+ v|^2) / |n^H v|^2.

The searches use three terms. The *excess* is the fraction, up to a constant factor. The *gain* is 1 / excess. The
*service constraint* asks that the user receives at least a given power from the beam: the scene's share `eta` of what
the focused beam delivers.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.compiled.linear_algebra import (
    add_multiple,
    inner,
    product,
    singular_system,
    times_adjoint,
    whiten,
)

# This is the least value of 1 + guard in single precision, which cannot resolve a beam closer to the others' span.
SINGLE_PRECISION_GUARD = 1.001
_DOUBLE_PRECISION_GUARD = 1e-11
_LEAST_FLOOR = 1e-60  # of a matched beam's power. It keeps the service row finite where no power is asked for.


def span_guard(bits: int | None, least: float = _DOUBLE_PRECISION_GUARD) -> float:
    """Return the guard of eq. (9): the squared distance from the other beams' span below which a beam gains no more.

    Without it a search would chase a singular Gram matrix, where rounding decides the score. The guard is at least
    `least`. With phase shifters of so many `bits`, it is also at least the variance that they add to two beams.
    """
    if not bits:
        return least
    step = math.tau / 2**bits
    return max(least, step**2 / 6)  # Rounding one beam adds the variance step^2 / 12.


class BeamObjective(NamedTuple):
    """This record holds the linear forms from which the excess of a unit-norm beam w follows. With f = rows @ w,

        excess = (signs[0] + sum(signs[1:] |f[1:]|^2)) / |f[0]|^2.

    Row 0 gives n^H v over the norm of the user's channel, and signs[0] is 1 + guard. The next K - 1 rows give A^+ v,
    with the sign +1. The next K - 1 give Q^H w, with the sign -1. The last is the *service row*, with the sign 0: the
    beam meets the service constraint if |f[-1]| >= 1.
    """

    rows: Complexes  # (2K, N)
    signs: Reals  # (2K,)

    def excess(self, beams: Complexes, constrained: bool = True) -> Reals:
        """Return the excess (C,) of the beams (N, C). If `constrained`, it is infinite where the service fails."""
        powers = np.abs(self.rows @ beams) ** 2
        usable = powers[0] > 0
        if constrained:
            usable &= powers[-1] >= 1
        numerator = self.signs[0] + self.signs[1:] @ powers[1:]
        return np.divide(numerator, powers[0], out=np.full(len(numerator), np.inf), where=usable)


@compiled
def gains(powers: Reals | Singles, signs: Reals, least_constant: float) -> Reals:
    """Return the gain (C,) of candidates from their |f|^2 (2K, C); see `BeamObjective`.

    signs[0] is raised to `least_constant`. The service row may hold infinities. A candidate that fails the service
    constraint is not dropped, as it may lie beside a peak that meets it. Its gain is scaled by the share that it meets.
    """
    n_candidates = powers.shape[1]
    service = len(powers) - 1
    # The array first holds the numerators of the excess, and then the gains.
    out = np.full(n_candidates, max(signs[0], least_constant))
    for i in range(1, service):
        for c in range(n_candidates):
            out[c] += signs[i] * powers[i, c]
    for c in range(n_candidates):
        out[c] = min(powers[service, c], 1.0) * powers[0, c] / out[c]
    return out


@compiled
def _with_normal_column(fixed: Complexes) -> tuple[Complexes, float]:
    """Return the square matrix [A, size n] (K, K) for A = `fixed` (K, K - 1), and `size`.

    The rows of its inverse are A^+ and n^H / size. `size` is the norm of A's first column, or 1 if A has no column,
    so that the new column does not make the matrix look singular.
    """
    n_users, n_others = fixed.shape
    square = np.zeros((n_users, n_users), np.complex128)
    # Gram-Schmidt on A's columns and then the unit vectors turns one unit vector into n, and the others into 0.
    vectors = np.zeros((n_others + n_users, n_users), np.complex128)
    for i in range(n_users):
        vectors[n_others + i, i] = 1
        for j in range(n_others):
            vectors[j, i] = fixed[i, j]
            square[i, j] = fixed[i, j]
    size = math.sqrt(inner(vectors[0], vectors[0]).real)
    whiten(vectors)
    for i in range(n_users):
        for j in range(n_users):
            square[i, n_others] += size * vectors[n_others + j, i]
    return square, size


@compiled
def _rows_and_signs(channel: Complexes, beams: Complexes, user: int, floor: float) -> tuple[Complexes, Reals]:
    """Return the rows (2K, N) and the signs (2K,) of a `BeamObjective`, but for signs[0].

    There are no rows if no beam makes ZF possible. The arguments are those of `beam_objective`.
    """
    n_users, n_elements = channel.shape
    n_others = n_users - 1
    matched_power = inner(channel[user], channel[user]).real
    rows = np.empty((2 * n_users, n_elements), np.complex128)
    signs = np.zeros(2 * n_users)

    # Write Q^H into its place among the rows.
    basis = rows[n_users:-1]
    for j in range(n_others):
        other = j if j < user else j + 1
        for n in range(n_elements):
            basis[j, n] = beams[n, other].conjugate()
    whiten(basis)

    # Find A^+ and n^H from one inverse.
    fixed = times_adjoint(channel, basis)
    square, size = _with_normal_column(fixed)
    singular_values, inverse = singular_system(square)
    if matched_power == 0 or n_users > n_elements:
        return rows[:0], signs
    for value in singular_values:
        if value == 0:
            return rows[:0], signs

    # Apply both to H (I - Q Q^H), which maps w to v.
    outside = channel.copy()
    for j in range(n_others):
        for i in range(n_users):
            add_multiple(-fixed[i, j], basis[j], outside[i])
    projected = product(inverse, outside)

    normal_scale = size / math.sqrt(matched_power)
    service_scale = 1 / math.sqrt(max(floor, _LEAST_FLOOR * matched_power))
    for n in range(n_elements):
        rows[0, n] = projected[n_others, n] * normal_scale
        rows[-1, n] = channel[user, n] * service_scale
        for j in range(n_others):
            rows[1 + j, n] = projected[j, n]
    for j in range(n_others):
        signs[1 + j] = 1
        signs[n_users + j] = -1
    return rows, signs


def beam_objective(channel: Complexes, beams: Complexes, user: int, floor: float, guard: float) -> BeamObjective | None:
    """Return the objective for column `user` of the beams (N, K) on the channel (K, N).

    That beam must deliver at least the power `floor` to its user. `guard` comes from `span_guard`. Return None if the
    whitened channel is singular whatever that beam is.
    """
    rows, signs = _rows_and_signs(channel, beams, user, floor)
    if not len(rows):
        return None
    signs[0] = 1 + guard
    return BeamObjective(rows, signs)
