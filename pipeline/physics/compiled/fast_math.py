"""Elementary functions that Numba can turn into vector instructions."""

import math

import numpy as np

from .compiling import compiled_helper


@compiled_helper
def cos_sin(phase: float) -> tuple[float, float]:
    """To about 1e-15, by a Taylor series and four doublings. Unlike the library's, it vectorises."""
    turns = phase / math.tau
    t = (turns - np.rint(turns)) * (math.tau / 16)
    s = t * t
    cos = 1 - s * (1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s * (1 / 3628800)))))
    sin = t * (1 - s * (1 / 6 - s * (1 / 120 - s * (1 / 5040 - s * (1 / 362880)))))
    for _ in range(4):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, sin
