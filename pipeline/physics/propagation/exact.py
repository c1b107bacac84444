"""The `exact` channel: the contour solver, refined until two quadratures agree."""

import functools
import math

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled
from .chains import chain_sum
from .kernel import free_field
from .legs import Edges, legs_between

ACCURACY = 1e-4  # promised for each row of H, relative to its norm
_AGREEMENT = 3e-5

# Nodes a ray, the ray's angle [deg] and its decay [nepers]. All three change from one level to the
# next, so that agreement checks the contour and its truncation as well as the quadrature.
_LEVELS = (
    (16, 45, 14),
    (24, 42, 17),
    (40, 38, 21),
    (64, 33, 26),
    (104, 27, 32),
    (168, 20, 38),
    (272, 13, 44),
    (440, 8, 50),
    (712, 5, 56),
)


@functools.cache
def _gauss_rule(nodes: int) -> Reals:
    x, w = np.polynomial.legendre.leggauss(nodes)
    return np.array([(x + 1) / 2, w / 2])


@compiled
def _worst_row_change(fine: Complexes, coarse: Complexes) -> float:
    worst = 0.0
    for m in range(fine.shape[0]):
        change = norm = 0.0
        for n in range(fine.shape[1]):
            step = fine[m, n] - coarse[m, n]
            change += step.real**2 + step.imag**2
            norm += fine[m, n].real ** 2 + fine[m, n].imag ** 2
        if not math.isfinite(change + norm):
            return math.inf
        if change > 0:
            worst = max(worst, math.sqrt(change / norm))
    return worst


def exact_field(sources: Reals, points: Reals, edges: Edges, levels: int | None = None) -> tuple[Complexes, float]:
    """The field (M, N) at (M, 2) points from (N,) unit sources, and its estimated relative error.

    Lengths are in wavelengths. The estimate is the largest change in any row between the two
    levels that agree best; the finer of the two is returned.
    """
    free = free_field(sources, points)
    if not len(edges.x):
        return free, 0.0
    legs = legs_between(sources, points, edges)
    best, error, previous = free, math.inf, None
    for nodes, angle, decay in _LEVELS[:levels]:
        field = chain_sum(legs, free, _gauss_rule(nodes), math.radians(angle), float(decay))
        if previous is not None and (change := _worst_row_change(field, previous)) < error:
            best, error = field, change
        if error < _AGREEMENT:
            break
        previous = field
    if math.isinf(error):
        raise FloatingPointError("the diffraction integral did not converge for this geometry")
    return best, error
