"""The ZF cost as a function of one user's beam, the other beams being fixed; eq. (9)."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.scoring.zero_forcing import (
    add_multiple,
    inner,
    product,
    singular_system,
    times_adjoint,
    whiten,
)

SINGLE_PRECISION_GUARD = 1.001  # single precision cannot resolve a beam closer than this to the others' span


def span_guard(bits: int | None, least: float = 1e-11) -> float:
    """A beam within this squared distance of the others' span gains nothing more by getting closer.

    Without it a search would chase a singular Gram matrix, where rounding decides the score: that of
    the arithmetic, or with phase shifters of so many `bits`, the variance that they add to two beams.
    """
    return max(least, (math.tau / 2**bits) ** 2 / 6) if bits else least


class BeamObjective(NamedTuple):
    """With f = rows @ w for a unit-norm beam w, the ZF cost is a constant plus `excess`.

    excess = (signs[0] + sum(signs[1:] |f[1:]|^2)) / |f[0]|^2, up to a scale. The last row measures
    service: the beam keeps its share eta of the focused power if |f[-1]| >= 1.
    """

    rows: Complexes  # (2K, N)
    signs: Reals  # (2K,)

    def excess(self, beams: Complexes, constrained: bool = True) -> Reals:
        """For candidates (N, C); infinite where the service constraint fails. `gains` is the compiled form."""
        power = np.abs(self.rows @ beams) ** 2
        usable = (power[0] > 0) & ((power[-1] >= 1) | (not constrained))
        cost = self.signs[0] + self.signs[1:] @ power[1:]
        return np.divide(cost, power[0], out=np.full(len(cost), np.inf), where=usable)


@compiled
def gains(powers: Reals | Singles, signs: Reals, least_constant: float) -> Reals:
    """1 / excess (C,) from |f|^2 (2K, C), with signs[0] raised to `least_constant`. The last row may hold infinities.

    A candidate that fails the service constraint is scaled down by its shortfall and not dropped,
    as it may lie beside a peak that meets the constraint.
    """
    out = np.full(powers.shape[1], max(signs[0], least_constant))
    last = len(powers) - 1
    for i in range(1, last):
        for c in range(len(out)):
            out[c] += signs[i] * powers[i, c]
    for c in range(len(out)):
        out[c] = min(powers[last, c], 1.0) * powers[0, c] / out[c]
    return out


@compiled
def _cost_of_one_beam(channel: Complexes, beams: Complexes, user: int, floor: float) -> tuple[Complexes, Reals]:
    """The rows (2K, N) and signs (2K,) of a `BeamObjective`; eq. (9). No rows if no beam allows ZF."""
    n_users, n_elements = channel.shape
    last = n_users - 1
    own = inner(channel[user], channel[user]).real
    rows = np.empty((2 * n_users, n_elements), np.complex128)
    signs = np.zeros(2 * n_users)
    basis = rows[n_users:-1]
    for j in range(last):
        for n in range(n_elements):
            basis[j, n] = beams[n, j + (j >= user)].conjugate()
    whiten(basis)
    fixed = times_adjoint(channel, basis)

    # `fixed` is squared up with the one direction among the users that the other beams cannot reach.
    spanning = np.zeros((last + n_users, n_users), np.complex128)
    square = np.zeros((n_users, n_users), np.complex128)
    for i in range(n_users):
        spanning[last + i, i] = 1
        for j in range(last):
            spanning[j, i] = square[i, j] = fixed[i, j]
    size = math.sqrt(inner(spanning[0], spanning[0]).real)
    whiten(spanning)
    for i in range(n_users):
        for j in range(n_users):
            square[i, last] += size * spanning[last + j, i]
    sigma, inverse = singular_system(square)
    for value in sigma:
        if value == 0 or own == 0 or n_users > n_elements:
            return rows[:0], signs

    outside = channel.copy()
    for j in range(last):
        signs[1 + j] = 1
        signs[n_users + j] = -1
        for i in range(n_users):
            add_multiple(-fixed[i, j], basis[j], outside[i])
    projected = product(inverse, outside)
    for n in range(n_elements):
        rows[0, n] = projected[last, n] * (size / math.sqrt(own))
        rows[-1, n] = channel[user, n] * (1 / math.sqrt(max(floor, 1e-60 * own)))
        for j in range(last):
            rows[1 + j, n] = projected[j, n]
    return rows, signs


def beam_objective(channel: Complexes, beams: Complexes, user: int, floor: float, guard: float) -> BeamObjective | None:
    """For column `user` of beams (N, K) on channel (K, N), which must deliver the power `floor`.

    None if the whitened channel is singular whatever that beam is.
    """
    rows, signs = _cost_of_one_beam(channel, beams, user, floor)
    signs[0] = 1 + guard
    return BeamObjective(rows, signs) if len(rows) else None
