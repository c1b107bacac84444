"""The quadrature nodes of one coordinate of a stop: a ray that leaves an edge, or a whole line along it."""

import math

import numpy as np

from ....arrays import Complexes
from ...compiling import compiled
from ..kernel import K
from .layout import FREE
from .paths import Path, slope, widths
from .rules import COUNTS, SLOPE_STEP, SLOPES, Rules


@compiled
def gauss_nodes(path: Path, n: int, i: int, axis: int, level: int, rules: Rules) -> Complexes:
    """(2, Q): the nodes and their weights. A coordinate that its neighbours can follow far gets more of them."""
    alone, followed = widths(path, n, i, axis, 1.0)
    scale, steepness = math.sqrt(alone * followed), slope(path, i, axis)
    scaled = K * abs(steepness) * scale
    level += int(min(3 * math.log(followed / alone) / (1 + scaled**2 / 8), 4.0))
    level, rule = min(level, len(COUNTS) - 1), SLOPES
    if path.owners[i, axis] != FREE:
        rule = min(int(math.asinh(scaled) / SLOPE_STEP + 0.5), SLOPES - 1)
        scale *= (math.sinh(rule * SLOPE_STEP) / scaled if scaled > 1 else 1.0) * (1 if steepness > 0 else -1)
    out = np.empty((2, COUNTS[level]), np.complex128)
    for q in range(COUNTS[level]):
        offset = scale * rules.gauss[rule, level, 0, q]
        out[0, q] = path.points[i, axis] + offset
        out[1, q] = scale * rules.gauss[rule, level, 1, q] * math.exp(K * steepness * offset.imag)
    return out
