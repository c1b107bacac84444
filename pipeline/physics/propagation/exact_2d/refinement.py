"""The sum over chains, with more nodes until two quadratures agree."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.compiled.compiling import compiled, is_finite

from ..screens.problem import Solution
from .chain_sum import chain_sum
from .contours import Quadrature
from .legs import Legs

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
# If those do not agree, a path may graze a screen. These add the clearance by which each ray is flattened.
_GRAZING_LEVELS = (
    (64, 45, 14, 0.8),
    (104, 42, 16, 0.75),
    (168, 39, 18, 0.7),
    (272, 36, 20, 0.65),
    (440, 33, 22, 0.6),
    (712, 30, 24, 0.55),
    (1152, 27, 26, 0.5),
)
_ROUGH_LEVEL = 10, 45, 8
_MOST_VALUES = 10**8  # edges squared, times points, times nodes: up to 3 GB
Total = Callable[[Complexes], Complexes]
_NEARLY_SETTLED = 1e-3  # up to this error, the first list of levels is trusted


@functools.cache
def _quadrature(nodes: int, angle: float, decay: float, clearance: float = math.inf) -> Quadrature:
    x, w = np.polynomial.legendre.leggauss(nodes)
    return Quadrature(np.array([(x + 1) / 2, w / 2]), math.radians(angle), float(decay), clearance)


@compiled
def worst_row_change(fine: Complexes, coarse: Complexes) -> float:
    """The largest change in any row, relative to the norm of that row in `fine`."""
    worst = 0.0
    for m in range(fine.shape[0]):
        change = norm = 0.0
        for n in range(fine.shape[1]):
            step = fine[m, n] - coarse[m, n]
            change += step.real**2 + step.imag**2
            norm += fine[m, n].real ** 2 + fine[m, n].imag ** 2
        if not is_finite(change + norm):
            return math.inf
        if change > 0:
            worst = max(worst, math.sqrt(change / norm))
    return worst


def _refined(legs: Legs, free: Complexes, total: Total, levels: Iterable[tuple[float, ...]]) -> Solution:
    """The first level that agrees with the one before it.

    If none does, two that come close may do so by chance. The estimate is then several times the
    larger of two changes in a row, at the level where that is least.
    """
    best = Solution(free, math.inf)
    previous = None
    previous_change = math.inf
    for level in levels:
        if previous_change < math.inf and len(legs.edge_x) ** 2 * len(free) * level[0] > _MOST_VALUES:
            break
        field = total(chain_sum(legs, free, _quadrature(*level)))
        change = math.inf if previous is None else worst_row_change(field, previous)
        if change < _AGREEMENT:
            return Solution(field, change)
        error = 3 * max(change, previous_change)
        if error < best.error or (math.isinf(best.error) and math.isfinite(change)):
            best = Solution(field, error)
        previous = field
        previous_change = change
    return best


def exact_field(legs: Legs, free: Complexes, total: Total, levels: int | None) -> Solution:
    """The field at the points of `legs`, whose `free_field` is `free`. A number of `levels` limits the work.

    `total` adds up the rows that belong together, and the error is that of its result.
    """
    solution = _refined(legs, free, total, _LEVELS[:levels])
    if solution.error > _AGREEMENT and levels is None:
        flattened = _refined(legs, free, total, _GRAZING_LEVELS)
        if flattened.error < solution.error:
            solution = flattened
        elif solution.error > _NEARLY_SETTLED:  # the steep rays may all miss the same part of the integral
            solution = solution._replace(error=flattened.error + worst_row_change(solution.field, flattened.field))
    if solution.field is free:
        raise FloatingPointError("the diffraction integral did not converge for this geometry")
    return solution


def rough_field(legs: Legs, free: Complexes, finer: bool) -> Complexes:
    """From one short quadrature, with no estimate of its error: a few percent, or if `finer`, much less."""
    return chain_sum(legs, free, _quadrature(*(_LEVELS[1] if finer else _ROUGH_LEVEL)))
