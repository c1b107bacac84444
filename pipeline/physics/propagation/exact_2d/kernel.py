"""The free-space Rayleigh-Sommerfeld kernel g(x, z) of eq. (1), at real and at complex x.

Lengths are in wavelengths, so k = 2π. With r = sqrt(x² + z²), the kernel is

    g = z r^(-3/2) exp(-jk (r - 1/8)) S(kr),

where S is the Hankel function H1^(2) divided by its leading asymptotic term. S tends to 1 for a long leg. Its series
are from Abramowitz and Stegun, "Handbook of Mathematical Functions", chapter 9.
"""

import cmath
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import complex_root, cos_sin

from ..engine import WAVENUMBER

# Along a ray, a kernel may grow to exp(k MOST_GROWTH) after its tilt is taken out; see `contours`. A higher limit lets
# more legs share one row of kernels, but comes closer to overflow.
MOST_GROWTH = 12.0
# A kernel under exp(k _VANISHED) is set to 0. It stays negligible even if the legs on both sides of it grow fully.
_VANISHED = -2 * MOST_GROWTH - 8
_FAR = 20.0  # From this distance r on, three terms of S are enough: the fourth is about 5e-8.
_SQUARINGS = 10  # `_exp` sums a Taylor series for exponent / 2**10, and squares the result so many times.

_ASYMPTOTIC_FROM = 10.0  # From this |kr| on, the asymptotic series of S is used, and below it the power series.
_ASYMPTOTIC_TERMS = 14
_POWER_TERMS = 31


@compiled_helper
def _hankel_by_power_series(w: complex) -> complex:
    """Return the Hankel function H1^(2)(w) = J1(w) - j Y1(w), from the power series of the two Bessel functions."""
    term = w / 2
    digammas = 1 - 2 * np.euler_gamma  # This is ψ(m) + ψ(m + 1), for m = 1.
    j1 = 0j
    weighted_terms = 0j
    for m in range(1, _POWER_TERMS + 1):
        j1 += term
        weighted_terms += digammas * term
        term *= -w * w / (4 * m * (m + 1))
        digammas += 1 / m + 1 / (m + 1)
    y1 = (2 * cmath.log(w / 2) * j1 - 2 / w - weighted_terms) / math.pi
    return j1 - 1j * y1


@compiled_helper
def _scaled_hankel(w: complex) -> complex:
    """Return S(w): the Hankel function H1^(2)(w), divided by sqrt(2 / (π w)) exp(-j (w - 3π/4))."""
    if abs(w) < _ASYMPTOTIC_FROM:
        return _hankel_by_power_series(w) * cmath.sqrt(math.pi * w / 2) * cmath.exp(1j * (w - 0.75 * math.pi))
    term = 1 + 0j
    total = term
    inverse = -1j / w
    for m in range(1, _ASYMPTOTIC_TERMS):
        term *= inverse * ((4 - (2 * m - 1) ** 2) / (8 * m))
        total += term
    return total


@compiled_helper
def _exp(exponent: float) -> float:
    """Return exp(exponent), for an exponent up to about 200 in size. Unlike the library's function, it vectorises."""
    w = exponent * (1 / 2**_SQUARINGS)
    s = w * w
    even_terms = 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320))))
    odd_terms = w * (1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880)))))
    value = even_terms + odd_terms
    for _ in range(_SQUARINGS):
        value *= value
    return value


@compiled_helper
def _far_kernel(dx: complex, dz: float, gain: float) -> complex:
    """Return g(dx, dz) exp(k gain) with three terms of S, which is accurate for |r| over `_FAR`.

    It has no branch and calls no library, so that a loop over it compiles to vector instructions.
    """
    square_real = dx.real * dx.real - dx.imag * dx.imag + dz * dz
    square_imag = 2 * dx.real * dx.imag
    r = complex_root(square_real, square_imag)
    size_squared = r.real * r.real + r.imag * r.imag
    inverse = complex(r.real / size_squared, -r.imag / size_squared)
    spreading = inverse * inverse * complex_root(r.real, r.imag)  # This is r^(-3/2).
    series = 1 + inverse * (-3j / (8 * WAVENUMBER) + inverse * (15 / (128 * WAVENUMBER**2)))

    growth = r.imag + gain
    amplitude = _exp(WAVENUMBER * max(growth, _VANISHED))
    amplitude *= dz if growth > _VANISHED else 0.0
    cos, sin = cos_sin(WAVENUMBER * (1 / 8 - r.real))
    return spreading * series * complex(amplitude * cos, amplitude * sin)


@compiled_helper
def kernel_row(targets: Complexes, source: complex, dz: float, tilt: float, gain: float, out: Complexes) -> None:
    """Write to `out` (Q,) the kernel g(targets - source, dz), times exp(k (gain + tilt Im targets)).

    `targets` (Q,) and `source` are complex values of x in two planes that are `dz` apart. The kernel is even in x, so
    the wave may travel either way.

    Off the real axis, an oblique leg grows as fast as the next leg decays, and each alone would overflow. The caller
    chooses `tilt` and `gain` so that they cancel that growth; see `contours`. With both at 0, this is the plain kernel.
    """
    for q in range(len(targets)):
        out[q] = _far_kernel(targets[q] - source, dz, gain + tilt * targets[q].imag)
    if dz >= _FAR:
        return
    # Compute the near targets again, with the whole Hankel function. This loop does not vectorise.
    for q in range(len(targets)):
        dx = targets[q] - source
        square = dx * dx + dz * dz
        if square.real**2 + square.imag**2 < _FAR**4:
            r = cmath.sqrt(square)
            wave = cmath.exp(WAVENUMBER * (gain + tilt * targets[q].imag - 1j * (r - 1 / 8)))
            out[q] = dz / (r * cmath.sqrt(r)) * wave * _scaled_hankel(WAVENUMBER * r)


@compiled
def free_field(sources: Reals, points: Reals) -> Complexes:
    """Return the kernel (M, N) from sources on z = 0, given by their x (N,), to points given by x and z (M, 2)."""
    field = np.empty((len(points), len(sources)), np.complex128)
    source_x = sources.astype(np.complex128)
    for m in range(len(points)):
        kernel_row(source_x, complex(points[m, 0]), points[m, 1], 0.0, 0.0, field[m])
    return field
