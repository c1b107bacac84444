"""Elementary functions that Numba can turn into vector instructions.

A loop that calls the C library handles one number at a time. These functions use only arithmetic and real square
roots, so a loop that calls them can handle several numbers at once.
"""

import math

import numpy as np

from .compiling import compiled_helper

_DOUBLINGS = 4  # The series of `cos_sin` then sees at most pi / 16, where its first missing term is under 1e-15.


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
