"""The sum over chains, repeated with more nodes until two quadratures agree.

Each repetition is a *level*. From one level to the next, the number of nodes, the angle of the rays and their length
all change. So agreement checks the contour and its truncation as well as the quadrature. The difference between the
last two levels is the estimate of the error.
"""

import functools
import math
from collections.abc import Callable, Iterable

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.compiled.compiling import compiled, is_finite

from ..screens.errors import Solution
from ..screens.ray_quadrature import legendre_rule
from .chain_sum import chain_sum
from .contours import Quadrature
from .legs import ChainLegs

# Each level holds the arguments of `_quadrature`: the nodes on a ray, its angle [degrees] and its decay [nepers].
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
# If those levels do not agree, a path may graze a screen. These add a clearance, which flattens each ray as it needs.
_GRAZING_LEVELS = (
    (64, 45, 14, 0.8),
    (104, 42, 16, 0.75),
    (168, 39, 18, 0.7),
    (272, 36, 20, 0.65),
    (440, 33, 22, 0.6),
    (712, 30, 24, 0.55),
    (1152, 27, 26, 0.5),
)
_ROUGH_LEVEL = 10, 45, 8  # It is good to a few per cent.

_AGREEMENT = 3e-5  # Two levels agree if no row changes by more. This is about a third of the promised accuracy.
_NEARLY_SETTLED = 1e-3  # Up to this error, the estimate from `_LEVELS` is trusted without the grazing levels.
# If no two levels agree, the error is taken as so many times the change, which may be small by chance.
_CHANCE_FACTOR = 3
_MOST_VALUES = 10**8  # This limits edges squared, times points, times nodes, and so the memory to about 3 GB.

Total = Callable[[Complexes], Complexes]  # Such a function adds up the rows of the mirror images of each receiver.


@functools.cache
def _quadrature(n_nodes: int, degrees: float, decay: float, clearance: float = math.inf) -> Quadrature:
    """Return the quadrature of one level, whose rays leave the real axis at an angle in degrees."""
    return Quadrature(legendre_rule(n_nodes), math.radians(degrees), float(decay), clearance)


@compiled
def worst_row_change(fine: Complexes, coarse: Complexes) -> float:
    """Return the largest norm of a row of fine - coarse, relative to the norm of that row of `fine`.

    The result is infinite if any value is not finite.
    """
    worst = 0.0
    for m in range(fine.shape[0]):
        change_squared = 0.0
        norm_squared = 0.0
        for n in range(fine.shape[1]):
            difference = fine[m, n] - coarse[m, n]
            change_squared += difference.real**2 + difference.imag**2
            norm_squared += fine[m, n].real ** 2 + fine[m, n].imag ** 2
        if not is_finite(change_squared + norm_squared):
            return math.inf
        if change_squared > 0:
            worst = max(worst, math.sqrt(change_squared / norm_squared))
    return worst


def _refined(legs: ChainLegs, free: Complexes, total: Total, levels: Iterable[tuple[float, ...]]) -> Solution:
    """Return the field of the first level that agrees with the one before it. See `exact_field` for the arguments.

    If none does, a level's error is taken as several times the larger of its last two changes, and the level with the
    least error is returned. If not even one change is finite, the returned field is the object `free` itself.
    """
    best = Solution(free, math.inf)
    previous_field = None
    previous_change = math.inf
    values_per_node = len(legs.edge_x) ** 2 * len(free)
    for n_nodes, *ray_settings in levels:
        if previous_change < math.inf and values_per_node * n_nodes > _MOST_VALUES:
            break
        by_image = chain_sum(legs, free, _quadrature(n_nodes, *ray_settings))
        field = total(by_image)
        change = math.inf if previous_field is None else worst_row_change(field, previous_field)
        if change < _AGREEMENT:
            return Solution(field, change, by_image)
        error = _CHANCE_FACTOR * max(change, previous_change)
        is_better_than_nothing = math.isinf(best.error) and math.isfinite(change)
        if error < best.error or is_better_than_nothing:
            best = Solution(field, error, by_image)
        previous_field = field
        previous_change = change
    return best


def exact_field(legs: ChainLegs, free: Complexes, total: Total, most_levels: int | None) -> Solution:
    """Return the field at the receivers, refined until it is accurate, with its relative error.

    `free` is the `free_field` at the points of `legs`. `total` turns a field at those points into that at the
    receivers. `most_levels` limits the work, and with None all levels may be used. If no level gives a finite field,
    this raises a FloatingPointError.
    """
    solution = _refined(legs, free, total, _LEVELS[:most_levels])
    if solution.error > _AGREEMENT and most_levels is None:
        flattened = _refined(legs, free, total, _GRAZING_LEVELS)
        if flattened.error < solution.error:
            solution = flattened
        elif solution.error > _NEARLY_SETTLED:
            # The steep rays may all miss the same part of the integral. So measure them against the flattened ones.
            solution = solution._replace(error=flattened.error + worst_row_change(solution.field, flattened.field))
    if solution.field is free:
        raise FloatingPointError("the diffraction integral did not converge for this geometry")
    return solution


def rough_field(legs: ChainLegs, free: Complexes, finer: bool) -> Complexes:
    """Return the field at the points of `legs` from one short quadrature, with no estimate of its error.

    That error is a few per cent, or much less with `finer`. `free` is the `free_field` at the points.
    """
    level = _LEVELS[1] if finer else _ROUGH_LEVEL
    return chain_sum(legs, free, _quadrature(*level))
