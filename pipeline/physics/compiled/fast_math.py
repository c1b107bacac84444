"""Elementary functions that Numba can turn into vector instructions.

A loop that calls the C library handles one number at a time. These functions use only arithmetic and real square
roots, so a loop that calls them can handle several numbers at once.
"""

import math

import numpy as np

from .compiling import compiled_helper

_DOUBLINGS = 4  # The series of `cos_sin` then sees at most pi / 16, where its first missing term is under 1e-15.

_TAN_22 = math.tan(math.pi / 8)
# This polynomial in t² interpolates (atan(t) - t) / t³ at ten Chebyshev nodes, for |t| up to `_TAN_22`. The highest
# power comes first.
_ARCTANGENT = (
    0.022748017702418865,
    -0.044831512421114224,
    0.05736276504305262,
    -0.0664960461708979,
    0.07691054298962265,
    -0.09090852509603123,
    0.11111109635062966,
    -0.14285714266073962,
    0.19999999999898274,
    -0.3333333333333325,
)


@compiled_helper
def cos_sin(phase: float) -> tuple[float, float]:
    """Return the cosine and the sine of `phase` [rad], to about 1e-14.

    The phase is brought into [-pi, pi] and divided by 16. Taylor series give the cosine and the sine of that small
    angle, and the double-angle formulas are then applied four times.
    """
    turns = phase / math.tau
    angle = (turns - np.rint(turns)) * (math.tau / 2**_DOUBLINGS)
    s = angle * angle
    cos = 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
    sin = angle * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880)))))
    for _ in range(_DOUBLINGS):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, sin


@compiled_helper
def angle_of(x: float, y: float) -> float:
    """Return the angle of the vector (x, y) from 0 to 2 pi, to about 1e-15. It is exact along the axes.

    Symmetry brings the angle under 45°. If it is still over 22.5°, the vector is turned back by 45°.
    """
    smaller = min(abs(x), abs(y))
    larger = max(abs(x), abs(y), 1e-300)
    is_turned = smaller > _TAN_22 * larger
    tangent = (smaller - larger if is_turned else smaller) / (smaller + larger if is_turned else larger)
    square = tangent * tangent
    series = 0.0
    for coefficient in _ARCTANGENT:
        series = series * square + coefficient
    angle = tangent + tangent * square * series + (math.pi / 4 if is_turned else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return math.tau - angle if y < 0 else angle


@compiled_helper
def complex_root(real: float, imag: float) -> complex:
    """Return the principal square root of real + j imag, as `cmath.sqrt` does.

    The larger part of the root is computed first, from a sum that cannot cancel. The smaller part follows, because
    twice the product of the parts is `imag`. The squares of the arguments must neither overflow nor underflow.
    """
    modulus = math.sqrt(real * real + imag * imag)
    larger = math.sqrt(0.5 * (modulus + abs(real)))
    smaller = 0.5 * abs(imag) / larger if larger else 0.0
    root_real = larger if real > 0 else smaller
    root_imag = smaller if real > 0 else larger
    return complex(root_real, math.copysign(root_imag, imag))
