"""The whitened zero-forcing evaluator; eqs. (7) and (8). H is (K, N) and the beams W are (N, K).

Written as loops because at K <= 8 a LAPACK call costs more to enter than to run; benchmarks/kernels.py
measures that.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals
from .compiling import compiled

_DEPENDENT = 1e-10  # a beam this close to the span of the others makes W^H W singular
_SINGULAR = 1e-13


@compiled
def product(a: Complexes, b: Complexes) -> Complexes:
    out = np.zeros((a.shape[0], b.shape[1]), np.complex128)
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = 0j
            for n in range(a.shape[1]):
                total += a[i, n] * b[n, j]
            out[i, j] = total
    return out


@compiled
def _inner(a: Complexes, i: int, j: int) -> complex:
    total = 0j
    for n in range(len(a)):
        total += a[n, i].conjugate() * a[n, j]
    return total


@compiled
def whitened_beams(beams: Complexes) -> Complexes:
    """W (W^H W)^(-1/2) up to a unitary factor, which no metric sees. A dependent beam becomes zero."""
    basis = beams.copy()
    for j in range(basis.shape[1]):
        before = _inner(basis, j, j).real
        for _ in range(2):
            for i in range(j):
                overlap = _inner(basis, i, j)
                for n in range(len(basis)):
                    basis[n, j] -= overlap * basis[n, i]
        after = _inner(basis, j, j).real
        scale = 1 / math.sqrt(after) if after > _DEPENDENT**2 * before else 0.0
        for n in range(len(basis)):
            basis[n, j] *= scale
    return basis


@compiled
def singular_system(matrix: Complexes) -> tuple[Reals, Complexes]:
    """The singular values (K,), unsorted, and the inverse, by one-sided Jacobi rotations.

    If the matrix is singular, its negligible singular values and the whole inverse are zero.
    """
    size = len(matrix)
    a, v = matrix.copy(), np.zeros((size, size), np.complex128)
    for i in range(size):
        v[i, i] = 1
    for _ in range(40):
        rotated = False
        for p in range(size):
            for q in range(p + 1, size):
                alpha, beta, gamma = _inner(a, p, p).real, _inner(a, q, q).real, _inner(a, p, q)
                if abs(gamma) > 1e-15 * math.sqrt(alpha) * math.sqrt(beta):
                    rotated = True
                    zeta = (beta - alpha) / (2 * abs(gamma))
                    tan = math.copysign(1.0, zeta) / (abs(zeta) + math.hypot(1.0, zeta))
                    cos = 1 / math.hypot(1.0, tan)
                    sin = cos * tan * gamma / abs(gamma)
                    for m in (a, v):
                        for n in range(size):
                            left, right = m[n, p], m[n, q]
                            m[n, p], m[n, q] = cos * left - sin.conjugate() * right, sin * left + cos * right
        if not rotated:
            break
    sigma, largest = np.empty(size), 0.0
    for j in range(size):
        sigma[j] = math.sqrt(_inner(a, j, j).real)
        largest = max(largest, sigma[j])
    inverse, regular = np.zeros((size, size), np.complex128), True
    for j in range(size):
        if sigma[j] <= max(_SINGULAR * largest, 1e-140):
            sigma[j], regular = 0.0, False
    for j in range(size if regular else 0):
        for i in range(size):
            for n in range(size):
                inverse[i, n] += v[i, j] * a[n, j].conjugate() / sigma[j] ** 2
    return sigma, inverse


@compiled
def _zero_forcing(channel: Complexes, beams: Complexes, power: float) -> tuple[float, float, float, Complexes]:
    basis = whitened_beams(beams)
    sigma, inverse = singular_system(product(channel, basis))
    cost, least, largest = 0.0, math.inf, 0.0
    for value in sigma:
        cost, least, largest = cost + 1 / value**2, min(least, value), max(largest, value)
    for i in range(len(sigma)):
        for j in range(len(sigma)):
            inverse[i, j] *= math.sqrt(power / cost)
    return cost, largest / least if least > 0 else math.inf, least, product(basis, inverse)


class ZeroForcing(NamedTuple):
    cost: float  # the radiated power that gives every user unit gain and no interference; infinite if none does
    condition_number: float
    sigma_min: float
    precoder: Complexes  # (N, K)


def zero_forcing(channel: Complexes, beams: Complexes, power: float = 1.0) -> ZeroForcing:
    """The ZF stage behind the analog beams, with a precoder that radiates `power`."""
    return ZeroForcing(*_zero_forcing(channel, beams, power))


@compiled
def cost_of_one_beam(channel: Complexes, beams: Complexes, user: int, floor: float) -> tuple[Complexes, Reals]:
    """The rows (2K, N) and signs (2K,) of a `BeamObjective`; eq. (9). No rows if no beam allows ZF."""
    n_users, n_elements = channel.shape
    last, own = n_users - 1, 0.0
    rows, signs = np.empty((2 * n_users, n_elements), np.complex128), np.zeros(2 * n_users)
    others = np.empty((n_elements, last), np.complex128)
    for n in range(n_elements):
        own += channel[user, n].real ** 2 + channel[user, n].imag ** 2
        for j in range(last):
            others[n, j] = beams[n, j + (j >= user)]
    basis = whitened_beams(others)
    fixed = product(channel, basis)

    # `fixed` is squared up with the one direction among the users that the other beams cannot reach.
    spanning, square = (np.zeros((n_users, last + n_users), np.complex128), np.zeros((n_users, n_users), np.complex128))
    for i in range(n_users):
        spanning[i, last + i] = 1
        for j in range(last):
            spanning[i, j] = square[i, j] = fixed[i, j]
    spanning, size = whitened_beams(spanning), math.sqrt(_inner(square, 0, 0).real) if last else 1.0
    for i in range(n_users):
        for j in range(n_users):
            square[i, last] += size * spanning[i, last + j]
    sigma, inverse = singular_system(square)
    for value in sigma:
        if value == 0 or own == 0 or n_users > n_elements:
            return rows[:0], signs

    outside = channel.copy()
    for j in range(last):
        signs[1 + j], signs[n_users + j] = 1, -1
        for n in range(n_elements):
            rows[n_users + j, n] = basis[n, j].conjugate()
            for i in range(n_users):
                outside[i, n] -= fixed[i, j] * rows[n_users + j, n]
    projected = product(inverse, outside)
    for n in range(n_elements):
        rows[0, n] = projected[last, n] * (size / math.sqrt(own))
        rows[-1, n] = channel[user, n] * (1 / math.sqrt(max(floor, 1e-60 * own)))
        for j in range(last):
            rows[1 + j, n] = projected[j, n]
    return rows, signs


@compiled
def endpoint_powers(channel: Complexes, weights: Complexes) -> Reals:
    """(2, K): what each user receives from their own column of `weights`, and from all the others."""
    gains = product(channel, weights)
    powers = np.zeros((2, len(gains)))
    for i in range(len(gains)):
        for j in range(len(gains)):
            powers[0 if i == j else 1, i] += gains[i, j].real ** 2 + gains[i, j].imag ** 2
    return powers


@compiled
def analog_stage(channel: Complexes, beams: Complexes) -> tuple[float, float]:
    """For unit-norm beams: the condition number of the raw H W, and the largest correlation of two."""
    least, largest, correlation = math.inf, 0.0, 0.0
    for value in singular_system(product(channel, beams))[0]:
        least, largest = min(least, value), max(largest, value)
    for j in range(beams.shape[1]):
        for i in range(j):
            correlation = max(correlation, abs(_inner(beams, i, j)))
    return largest / least if least > 0 else math.inf, correlation


def regularised_precoder(channel: Complexes, beams: Complexes, epsilon: float, power: float) -> Complexes:
    """W Heff^H (Heff Heff^H + epsilon I)^-1 with Heff = H W, scaled to `power`."""
    left, sigma, right = np.linalg.svd(channel @ beams)
    precoder = beams @ (right.conj().T * (sigma / (sigma**2 + epsilon))) @ left.conj().T
    size = np.linalg.norm(precoder)
    return precoder * (math.sqrt(power) / size) if size > 0 else precoder
