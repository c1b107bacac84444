"""The free-space Rayleigh-Sommerfeld kernel of eq. (1), at real and complex x. Lengths in wavelengths."""

import cmath
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin

from ..engine import K

MOST_GROWTH = 12.0  # of a kernel along a ray, in units of k, that a rounded tilt leaves
_VANISHED = -2 * MOST_GROWTH - 8  # a kernel under this growth stays negligible, whatever the legs beside it gain


@compiled_helper
def _scaled_hankel(w: complex) -> complex:
    """H1^(2)(w) over its leading asymptotic term, for arguments too small for three terms."""
    if abs(w) >= 10:
        total = term = 1 + 0j
        inverse = -1j / w
        for m in range(1, 14):
            term *= inverse * ((4 - (2 * m - 1) ** 2) / (8 * m))
            total += term
        return total
    term = w / 2
    digammas = 1 - 2 * np.euler_gamma
    j1 = weighted = 0j
    for m in range(1, 32):
        j1 += term
        weighted += digammas * term
        term *= -w * w / (4 * m * (m + 1))
        digammas += 1 / m + 1 / (m + 1)
    y1 = (2 * cmath.log(w / 2) * j1 - 2 / w - weighted) / math.pi
    return (j1 - 1j * y1) * cmath.sqrt(math.pi * w / 2) * cmath.exp(1j * (w - 0.75 * math.pi))


@compiled_helper
def kernel_row(targets: Complexes, source: complex, dz: float, tilt: float, lift: float, out: Complexes) -> None:
    """out = g(targets - source, dz) exp(k (lift - tilt Im targets)), with the kernel g of eq. (1).

    Off the real axis an oblique leg grows as fast as the next one decays. `tilt` and `lift` take
    that factor out of both, or they would overflow. The first loop has no branch and no library
    call, so that it compiles to vector instructions.
    """
    for q in range(len(targets)):
        a = targets[q].real - source.real
        b = targets[q].imag - source.imag
        square_re = a * a - b * b + dz * dz
        square_im = 2 * a * b
        size = math.sqrt(square_re * square_re + square_im * square_im)  # |r|^2
        larger = math.sqrt(0.5 * (size + abs(square_re)))
        smaller = 0.5 * abs(square_im) / larger
        r_re = larger if square_re > 0 else smaller
        r_im = math.copysign(smaller if square_re > 0 else larger, square_im)
        root_re = math.sqrt(0.5 * (math.sqrt(size) + r_re))
        inverse = complex(r_re / size, -r_im / size)
        root = complex(root_re, 0.5 * r_im / root_re)
        growth = r_im - tilt * targets[q].imag + lift
        cos, sin = cos_sin(K * (0.125 - r_re))
        w = max(growth, _VANISHED) * (K / 1024)  # exp(k growth) is the 1024th power of a Taylor series
        s = w * w
        even = 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320))))
        factor = even + w * (1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880)))))
        for _ in range(10):
            factor *= factor
        series = 1 + inverse * (-0.375j / K + inverse * (15 / 128 / K**2))
        factor *= dz if growth > _VANISHED else 0.0
        out[q] = inverse * inverse * root * series * complex(factor * cos, factor * sin)
    if dz < 20:
        for q in range(len(targets)):
            dx = targets[q] - source
            square = dx * dx + dz * dz
            if square.real**2 + square.imag**2 < 20.0**4:
                r = cmath.sqrt(square)
                wave = cmath.exp(K * (lift - tilt * targets[q].imag - 1j * (r - 0.125)))
                out[q] = dz / (r * cmath.sqrt(r)) * wave * _scaled_hankel(K * r)


@compiled
def free_field(sources: Reals, points: Reals) -> Complexes:
    """The kernel from (N,) sources on z = 0 to (M, 2) points, as (M, N)."""
    field = np.empty((len(points), len(sources)), np.complex128)
    targets = sources.astype(np.complex128)
    for m in range(len(points)):
        kernel_row(targets, complex(points[m, 0]), points[m, 1], 0.0, 0.0, field[m])
    return field
