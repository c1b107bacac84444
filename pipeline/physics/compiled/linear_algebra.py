"""Linear algebra on small complex matrices, for compiled code.

The matrices have one side as long as the count of users, which is seldom over 8. At that size a call of LAPACK costs
more to enter than to run, so these functions are plain loops. benchmarks/kernels.py measures the difference.

Only a loop over numbers that are neighbours in memory compiles to vector instructions. So long vectors, such as beams,
are kept as the rows of a matrix.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from .compiling import compiled, compiled_helper

_DEPENDENT = 1e-10  # A row is dependent if less than this share of its norm lies outside the span of the earlier rows.
_ORTHOGONAL = 1e-15  # Two columns count as orthogonal if the cosine between them is at most this rounding error.
_MOST_SWEEPS = 40  # Jacobi's method needs far fewer. The limit only makes sure that it ends.
_SINGULAR = 1e-13  # A singular value under this share of the largest one is taken for 0.
_LEAST_SINGULAR_VALUE = 1e-140  # A smaller one is taken for 0 too, so that 1 / σ² cannot overflow.
# A singular matrix has columns that shrink with each rotation. Smaller inner products than this would lead to NaN.
_UNDERFLOW = 1e-295


@compiled_helper
def inner(a: Complexes, b: Complexes) -> complex:
    """Return the inner product of two vectors: the sum of conj(a) b. They may be rows or columns of matrices."""
    real = 0.0
    imag = 0.0
    for n in range(len(a)):
        real += a[n].real * b[n].real + a[n].imag * b[n].imag
        imag += a[n].real * b[n].imag - a[n].imag * b[n].real
    return complex(real, imag)


@compiled_helper
def add_multiple(factor: complex, a: Complexes, out: Complexes) -> None:
    """Add `factor` times the vector `a` to the vector `out`, in place."""
    for n in range(len(a)):
        out[n] += factor * a[n]


@compiled
def adjoint(a: Complexes) -> Complexes:
    """Return the conjugate transpose of a matrix, as a new contiguous array."""
    out = np.empty((a.shape[1], a.shape[0]), np.complex128)
    for j in range(a.shape[1]):
        for i in range(a.shape[0]):
            out[j, i] = a[i, j].conjugate()
    return out


@compiled
def product(a: Complexes, b: Complexes) -> Complexes:
    """Return the matrix product A B (I, N), for A (I, J) and B (J, N)."""
    out = np.zeros((len(a), b.shape[1]), np.complex128)
    for i in range(len(a)):
        for j in range(len(b)):
            add_multiple(a[i, j], b[j], out[i])
    return out


@compiled
def times_adjoint(a: Complexes, b: Complexes) -> Complexes:
    """Return the matrix product A Bᴴ (I, J), for A (I, N) and B (J, N)."""
    out = np.empty((len(a), len(b)), np.complex128)
    for i in range(len(a)):
        for j in range(len(b)):
            out[i, j] = inner(b[j], a[i])
    return out


@compiled_helper
def whiten(rows: Complexes) -> None:
    """Make the rows orthonormal in place, by Gram-Schmidt. A row that depends on the earlier ones becomes 0.

    For beams W this gives the W (WᴴW)^(-1/2) of eq. (7), up to a unitary factor that changes no result.
    """
    for j in range(len(rows)):
        power_before = inner(rows[j], rows[j]).real
        for _ in range(2):  # The second pass removes what the rounding of the first has left.
            for i in range(j):
                add_multiple(-inner(rows[i], rows[j]), rows[i], rows[j])
        power_after = inner(rows[j], rows[j]).real
        is_independent = power_after > _DEPENDENT**2 * power_before
        scale = 1 / math.sqrt(power_after) if is_independent else 0.0
        for n in range(rows.shape[1]):
            rows[j, n] = complex(scale * rows[j, n].real, scale * rows[j, n].imag)


@compiled_helper
def _rotate_columns(matrix: Complexes, p: int, q: int, cos: float, sin: complex) -> None:
    """Apply a complex plane rotation to the columns p and q, in place."""
    for n in range(len(matrix)):
        left = matrix[n, p]
        right = matrix[n, q]
        matrix[n, p] = cos * left - sin.conjugate() * right
        matrix[n, q] = sin * left + cos * right


@compiled_helper
def _orthogonalise_columns(a: Complexes, v: Complexes) -> None:
    """Rotate pairs of columns of `a` in place until all are orthogonal, and apply the same rotations to `v`."""
    for _ in range(_MOST_SWEEPS):
        has_rotated = False
        for p in range(len(a)):
            for q in range(p + 1, len(a)):
                power_p = inner(a[:, p], a[:, p]).real
                power_q = inner(a[:, q], a[:, q]).real
                overlap = inner(a[:, p], a[:, q])
                size = abs(overlap)
                if size > max(_ORTHOGONAL * math.sqrt(power_p) * math.sqrt(power_q), _UNDERFLOW):
                    # Of the two angles that make this pair orthogonal, take the smaller.
                    cot_of_double = (power_q - power_p) / (2 * size)
                    tan = math.copysign(1.0, cot_of_double) / (abs(cot_of_double) + math.hypot(1.0, cot_of_double))
                    cos = 1 / math.sqrt(1 + tan * tan)
                    sin = overlap * (cos * tan / size)
                    _rotate_columns(a, p, q, cos, sin)
                    _rotate_columns(v, p, q, cos, sin)
                    has_rotated = True
        if not has_rotated:
            break


@compiled
def singular_system(matrix: Complexes) -> tuple[Reals, Complexes]:
    """Return the singular values (K,) of a square matrix, unsorted, and its inverse (K, K).

    This is the one-sided Jacobi method. Rotations V turn the matrix M into A = M V, whose columns are orthogonal. Their
    norms are the singular values σ, and the inverse is V diag(σ⁻²) Aᴴ.

    If the matrix is singular, its negligible singular values and the whole inverse are 0.
    """
    size = len(matrix)
    a = matrix.copy()
    v = np.zeros((size, size), np.complex128)
    for i in range(size):
        v[i, i] = 1
    _orthogonalise_columns(a, v)

    sigma = np.empty(size)
    largest = 0.0
    for j in range(size):
        sigma[j] = math.sqrt(inner(a[:, j], a[:, j]).real)
        largest = max(largest, sigma[j])
    is_regular = True
    for j in range(size):
        if sigma[j] <= max(_SINGULAR * largest, _LEAST_SINGULAR_VALUE):
            sigma[j] = 0.0
            is_regular = False

    inverse = np.zeros((size, size), np.complex128)
    if is_regular:
        for j in range(size):
            for i in range(size):
                for n in range(size):
                    inverse[i, n] += v[i, j] * a[n, j].conjugate() * (1 / sigma[j] ** 2)
    return sigma, inverse
