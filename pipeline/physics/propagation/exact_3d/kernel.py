"""The free-space kernel g of eq. (17) between two planes, at complex x and y, and its sum over the nodes of a plane.

Lengths are in wavelengths, so k = 2π and g = z (j + 1 / (kr)) exp(-jkr) / r². Q points in a plane are an array (4, Q),
whose rows are the real and imaginary parts of x and y. The loops over them then compile to vector instructions.

Off the real axis, the kernel of an oblique leg grows as fast as that of the next leg decays, and each alone would
overflow. So the kernel is divided by exp(k (sine_x Im dx + sine_y Im dy)), with the sines of the leg on the stationary
path. The weights of the nodes put that factor back.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import WAVENUMBER

X_REAL, X_IMAG, Y_REAL, Y_IMAG = range(4)  # These are the rows of an array of points.

_MOST_GROWTH = 12.0  # A kernel is limited to exp(k _MOST_GROWTH), and is set to 0 under the inverse of that.
_SQUARINGS = 8  # `_wave` sums a Taylor series for its exponent / 2**8, and squares the result so many times.


@compiled_helper
def _distance_and_inverse(square_real: float, square_imag: float) -> tuple[complex, complex]:
    """Return a complex distance r and 1 / r, from the two parts of r².

    If r² has a positive real part, r is the principal root. Otherwise it is the root with a negative imaginary part,
    for which the wave decays. Both results share one division, which is the slowest step here.
    """
    modulus = math.sqrt(square_real * square_real + square_imag * square_imag)  # This is |r|².
    larger = math.sqrt(0.5 * (modulus + abs(square_real)))
    inverse_of_both = 1 / (larger * modulus)
    smaller = 0.5 * square_imag * inverse_of_both * modulus
    real = larger if square_real > 0 else -smaller
    imag = smaller if square_real > 0 else -larger
    return complex(real, imag), complex(real, -imag) * (inverse_of_both * larger)


@compiled_helper
def _wave(distance: float, growth: float) -> complex:
    """Return exp(k (growth - j distance)). Unlike the library's function, it vectorises."""
    part_of_a_turn = distance - np.rint(distance)
    w = complex(growth * (WAVENUMBER / 2**_SQUARINGS), -part_of_a_turn * (WAVENUMBER / 2**_SQUARINGS))
    wave = 1 + w * (1 + w * (1 / 2 + w * (1 / 6 + w * (1 / 24 + w * (1 / 120)))))
    for _ in range(_SQUARINGS):
        wave *= wave
    return wave


@compiled_helper
def kernel_row(points: Reals, x: complex, y: complex, dz: float, sine_x: float, sine_y: float, out: Reals) -> None:
    """Write to `out` (2, Q) the real and imaginary parts of the kernel from (x, y) to points (4, Q) that are dz away.

    The growth of a leg with these sines, from (x, y) toward the points, is divided out. The loop has no branch and
    calls no library, so that it compiles to vector instructions.
    """
    for q in range(points.shape[1]):
        dx_real = points[X_REAL, q] - x.real
        dx_imag = points[X_IMAG, q] - x.imag
        dy_real = points[Y_REAL, q] - y.real
        dy_imag = points[Y_IMAG, q] - y.imag
        square_real = dx_real * dx_real - dx_imag * dx_imag + dy_real * dy_real - dy_imag * dy_imag + dz * dz
        square_imag = 2 * (dx_real * dx_imag + dy_real * dy_imag)
        r, inverse = _distance_and_inverse(square_real, square_imag)
        growth = min(max(r.imag - sine_x * dx_imag - sine_y * dy_imag, -_MOST_GROWTH), _MOST_GROWTH)
        amplitude = dz if growth > -_MOST_GROWTH else 0.0
        value = amplitude * inverse * inverse * (1j + inverse * (1 / WAVENUMBER)) * _wave(r.real, growth)
        out[0, q] = value.real
        out[1, q] = value.imag


@compiled
def plane_points(x: Complexes, y: Complexes) -> Reals:
    """Return the points (4, X Y) for every pair of these values of x (X,) and y (Y,), with y varying fastest."""
    points = np.empty((4, len(x) * len(y)))
    for i in range(len(x)):
        for j in range(len(y)):
            q = i * len(y) + j
            points[X_REAL, q] = x[i].real
            points[X_IMAG, q] = x[i].imag
            points[Y_REAL, q] = y[j].real
            points[Y_IMAG, q] = y[j].imag
    return points


@compiled
def carried_back(near: Reals, far: Reals, values: Complexes, dz: float, sine_x: float, sine_y: float) -> Complexes:
    """Return, at each `near` point (4, P), the sum over the `far` points (4, Q) of the kernel times `values` (Q,).

    The far plane lies dz behind the near one. The sines are those of the leg from near to far.
    """
    # The longer list of points goes in the inner loop, which is vectorised.
    near_is_inner = near.shape[1] >= far.shape[1]
    inner, outer = (near, far) if near_is_inner else (far, near)
    sign = -1.0 if near_is_inner else 1.0  # `kernel_row` takes the sines toward the inner points.
    out = np.zeros(near.shape[1], np.complex128)
    row = np.empty((2, inner.shape[1]))
    for p in range(outer.shape[1]):
        x = complex(outer[X_REAL, p], outer[X_IMAG, p])
        y = complex(outer[Y_REAL, p], outer[Y_IMAG, p])
        kernel_row(inner, x, y, dz, sign * sine_x, sign * sine_y, row)
        if near_is_inner:
            value = values[p]
            for q in range(row.shape[1]):
                out[q] += value * complex(row[0, q], row[1, q])
        else:
            total = 0j
            for q in range(row.shape[1]):
                total += values[q] * complex(row[0, q], row[1, q])
            out[p] = total
    return out
