"""The whitened zero-forcing evaluator; eqs. (7) and (8). H is (K, N) and the beams W are (N, K).

Written as loops because at K <= 8 a LAPACK call costs more to enter than to run; benchmarks/kernels.py
measures that.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled, compiled_helper

_DEPENDENT = 1e-10  # a beam this close to the span of the others makes W^H W singular
_SINGULAR = 1e-13
_UNDERFLOW = 1e-295  # a singular matrix has columns that shrink with each rotation, until their products give NaN


@compiled_helper
def inner(a: Complexes, b: Complexes) -> complex:
    """The sum of conj(a) b."""
    re = im = 0.0
    for n in range(len(a)):
        re += a[n].real * b[n].real + a[n].imag * b[n].imag
        im += a[n].real * b[n].imag - a[n].imag * b[n].real
    return complex(re, im)


@compiled
def adjoint(a: Complexes) -> Complexes:
    """Beams are turned into rows by this, as only a loop over neighbouring numbers compiles to vector instructions."""
    out = np.empty((a.shape[1], a.shape[0]), np.complex128)
    for j in range(a.shape[1]):
        for i in range(a.shape[0]):
            out[j, i] = a[i, j].conjugate()
    return out


@compiled
def times_adjoint(a: Complexes, b: Complexes) -> Complexes:
    """A B^H."""
    out = np.empty((len(a), len(b)), np.complex128)
    for i in range(len(a)):
        for j in range(len(b)):
            out[i, j] = inner(b[j], a[i])
    return out


@compiled_helper
def add_multiple(factor: complex, a: Complexes, out: Complexes) -> None:
    for n in range(len(a)):
        out[n] += factor * a[n]


@compiled
def product(a: Complexes, b: Complexes) -> Complexes:
    out = np.zeros((len(a), b.shape[1]), np.complex128)
    for i in range(len(a)):
        for j in range(len(b)):
            add_multiple(a[i, j], b[j], out[i])
    return out


@compiled_helper
def whiten(rows: Complexes) -> None:
    """Make the rows orthonormal; a dependent one becomes 0.

    For beams W this is W (W^H W)^(-1/2), up to a unitary factor that no metric sees.
    """
    for j in range(len(rows)):
        before = inner(rows[j], rows[j]).real
        for _ in range(2):
            for i in range(j):
                add_multiple(-inner(rows[i], rows[j]), rows[i], rows[j])
        after = inner(rows[j], rows[j]).real
        scale = 1 / math.sqrt(after) if after > _DEPENDENT**2 * before else 0.0
        for n in range(rows.shape[1]):
            rows[j, n] = complex(scale * rows[j, n].real, scale * rows[j, n].imag)


@compiled_helper
def _column_inner(a: Complexes, i: int, j: int) -> complex:
    total = 0j
    for n in range(len(a)):
        total += a[n, i].conjugate() * a[n, j]
    return total


@compiled
def singular_system(matrix: Complexes) -> tuple[Reals, Complexes]:
    """The singular values (K,), unsorted, and the inverse, by one-sided Jacobi rotations.

    If the matrix is singular, its negligible singular values and the whole inverse are zero.
    """
    size = len(matrix)
    a = matrix.copy()
    v = np.zeros((size, size), np.complex128)
    for i in range(size):
        v[i, i] = 1
    for _ in range(40):
        rotated = False
        for p in range(size):
            for q in range(p + 1, size):
                alpha = _column_inner(a, p, p).real
                beta = _column_inner(a, q, q).real
                gamma = _column_inner(a, p, q)
                overlap = abs(gamma)
                if overlap > max(1e-15 * math.sqrt(alpha) * math.sqrt(beta), _UNDERFLOW):
                    rotated = True
                    zeta = (beta - alpha) / (2 * overlap)
                    tan = math.copysign(1.0, zeta) / (abs(zeta) + math.hypot(1.0, zeta))
                    cos = 1 / math.sqrt(1 + tan * tan)
                    sin = gamma * (cos * tan / overlap)
                    for m in (a, v):
                        for n in range(size):
                            left = m[n, p]
                            right = m[n, q]
                            m[n, p] = cos * left - sin.conjugate() * right
                            m[n, q] = sin * left + cos * right
        if not rotated:
            break
    sigma = np.empty(size)
    largest = 0.0
    for j in range(size):
        sigma[j] = math.sqrt(_column_inner(a, j, j).real)
        largest = max(largest, sigma[j])
    inverse = np.zeros((size, size), np.complex128)
    regular = True
    for j in range(size):
        if sigma[j] <= max(_SINGULAR * largest, 1e-140):
            sigma[j] = 0.0
            regular = False
    for j in range(size if regular else 0):
        for i in range(size):
            for n in range(size):
                inverse[i, n] += v[i, j] * a[n, j].conjugate() * (1 / sigma[j] ** 2)
    return sigma, inverse


@compiled
def received_power(channel: Complexes, beams: Complexes, user: int) -> float:
    """By one user, from its own beam."""
    field = 0j
    for n in range(len(beams)):
        field += channel[user, n] * beams[n, user]
    return field.real**2 + field.imag**2


@compiled
def endpoint_powers(gains: Complexes) -> Reals:
    """(2, K), from H W: what each user receives from their own column of W, and from all the others."""
    powers = np.zeros((2, len(gains)))
    for i in range(len(gains)):
        for j in range(len(gains)):
            powers[0 if i == j else 1, i] += gains[i, j].real ** 2 + gains[i, j].imag ** 2
    return powers


@compiled
def _zero_forcing(channel: Complexes, beams: Complexes, power: float) -> tuple[float, float, float, Complexes, Reals]:
    basis = adjoint(beams)
    whiten(basis)
    sigma, inverse = singular_system(times_adjoint(channel, basis))
    cost = 0.0
    least = math.inf
    largest = 0.0
    for value in sigma:
        cost = cost + 1 / value**2
        least = min(least, value)
        largest = max(largest, value)
    for i in range(len(sigma)):
        for j in range(len(sigma)):
            inverse[i, j] *= math.sqrt(power / cost)
    rows = product(adjoint(inverse), basis)
    kappa = largest / least if least > 0 else math.inf
    return cost, kappa, least, adjoint(rows), endpoint_powers(times_adjoint(channel, rows))


class ZeroForcing(NamedTuple):
    cost: float  # the radiated power that gives every user unit gain and no interference; infinite if none does
    condition_number: float
    sigma_min: float
    precoder: Complexes  # (N, K)
    powers: Reals  # its `endpoint_powers`


def zero_forcing(channel: Complexes, beams: Complexes, power: float = 1.0) -> ZeroForcing:
    """The ZF stage behind the analog beams, with a precoder that radiates `power`."""
    return ZeroForcing(*_zero_forcing(channel, beams, power))


@compiled
def analog_stage(channel: Complexes, beams: Complexes) -> tuple[float, float, Reals]:
    """For unit-norm beams: the condition number of H W, the largest correlation of two, and the `endpoint_powers`."""
    rows = adjoint(beams)
    least = math.inf
    largest = 0.0
    correlation = 0.0
    gains = times_adjoint(channel, rows)
    for value in singular_system(gains)[0]:
        least = min(least, value)
        largest = max(largest, value)
    for j in range(beams.shape[1]):
        for i in range(j):
            correlation = max(correlation, abs(inner(rows[i], rows[j])))
    return largest / least if least > 0 else math.inf, correlation, endpoint_powers(gains)


def regularised_precoder(channel: Complexes, beams: Complexes, epsilon: float, power: float) -> Complexes:
    """W Heff^H (Heff Heff^H + epsilon I)^-1 with Heff = H W, scaled to `power`."""
    left, sigma, right = np.linalg.svd(channel @ beams)
    precoder = beams @ (right.conj().T * (sigma / (sigma**2 + epsilon))) @ left.conj().T
    size = np.linalg.norm(precoder)
    return precoder * (math.sqrt(power) / size) if size > 0 else precoder
