"""Gauss rules with complex nodes, for the integral over one coordinate of a vertex in eq. (18).

Let s be the distance from the stationary path, in units of a Fresnel width. The integrand is then a smooth function
times exp(-j (slope s + s² / 2)). A free coordinate has no slope, and runs over the whole line. A coordinate at an edge
runs over the half line on which the path gets longer. A Gauss rule for exactly that weight needs only a few nodes. They
lie in the complex plane, near the path of steepest descent.

The rules are tabulated once, for some slopes and for each *level* of refinement. The nodes are the eigenvalues of a
Jacobi matrix, as in Golub and Welsch, "Calculation of Gauss Quadrature Rules". A rule is an array (2, Q) of nodes and
weights. `stationary` explains a path, its slopes and its Fresnel widths. Lengths are in wavelengths.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

from ..engine import WAVENUMBER
from ..screens.ray_quadrature import NODES, WEIGHTS, legendre_rule
from .obstacles import FREE
from .stationary import EDGES_HOLD, ChainPath, fresnel_widths, slope

NODE_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32)  # This is the number of nodes at each level.

# Rule i is for a half line with the slope sinh(i * _SLOPE_STEP). After those comes the rule for the whole line.
_SLOPE_STEP = 0.25
_N_SLOPES = 17
_WHOLE_LINE = _N_SLOPES
# The weight exp(-u²) on the path of steepest descent is sampled at so many points, up to this u.
_DESCENT_SAMPLES = 160
_DESCENT_END = 15.0
# If the neighbours of a point can follow it, the integrand has two widths, and needs more nodes. It gets so many more
# levels for each factor of e between the widths, and at most `_MOST_EXTRA_LEVELS`. These numbers trade time against
# repetitions of the integral. They do not set its accuracy, which is checked afterwards.
_LEVELS_PER_LOG = 3
_MOST_EXTRA_LEVELS = 4.0
_STEEP_SLOPE_SQUARED = 8  # At this squared slope, only half as many are added, as the slope then narrows the integrand.


class RuleTables(NamedTuple):
    """This record holds the rules of all levels. Each is padded with zeros to the largest number of nodes."""

    gauss: Complexes  # (slope, level, 2, node): the rules of this file. Their weights are for the whole integrand.
    legendre: Reals  # (level, 2, node): Gauss-Legendre rules on [0, 1], for `short_legs`.


@functools.cache
def _descent_samples() -> Reals:
    """Return the rule (2, Q) with which the path of steepest descent is sampled, in its variable u."""
    return _DESCENT_END * legendre_rule(_DESCENT_SAMPLES)


def _recurrence(slope: float) -> tuple[list[complex], list[complex]]:
    """Return the recurrence of the orthonormal polynomials for the weight exp(-j (slope s + s² / 2)) on s > 0.

    The two lists are a and b of b[i + 1] p[i + 1] = (s - a[i]) p[i] - b[i] p[i - 1], with p[0] = 1 / b[0]. They come
    from Lanczos's method on the path of steepest descent, where the weight is exp(-u²).
    """
    u, du = _descent_samples()
    root = np.sqrt(slope**2 - 2j * u**2)
    s = -2j * u**2 / (root + slope)  # This solves j (slope s + s² / 2) = u².
    ds = -2j * u / root * du
    measure = np.exp(-(u**2)) * ds
    a = []
    b = [np.sqrt(measure.sum())]
    previous = np.zeros_like(s)
    current = np.ones_like(s) / b[0]
    for _ in range(max(NODE_COUNTS)):
        a.append(measure @ (s * current**2))
        following = (s - a[-1]) * current - b[-1] * previous
        b.append(np.sqrt(measure @ following**2))
        previous = current
        current = following / b[-1]
    return a, b


def _half_line_rules(slope: float) -> list[Complexes]:
    """Return the Gauss rule of each level for the weight exp(-j (slope s + s² / 2)) on s > 0.

    That weight is divided out of the rule's weights again, so a rule applies to the whole integrand.
    """
    a, b = _recurrence(slope)
    rules = []
    for count in NODE_COUNTS:
        off_diagonal = np.diag(b[1:count], 1)
        nodes = np.linalg.eigvals(np.diag(a[:count]) + off_diagonal + off_diagonal.T)
        # The Gauss weight of a node is 1 over the sum of the squares of the polynomials there.
        polynomials = [np.zeros(count, complex), np.ones(count) / b[0]]
        for i in range(count - 1):
            polynomials.append(((nodes - a[i]) * polynomials[-1] - b[i] * polynomials[-2]) / b[i + 1])
        weights = np.exp(1j * (slope * nodes + nodes**2 / 2)) / np.square(polynomials).sum(axis=0)
        rules.append(np.array([nodes, weights]))
    return rules


def _whole_line_rule(count: int) -> Complexes:
    """Return the Gauss rule for the weight exp(-j s² / 2) on all s, with that weight divided out again.

    It is the Gauss-Hermite rule on a line at -45 degrees.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return np.array([nodes, weights * np.exp(nodes**2 / 2)]) * np.exp(-0.25j * np.pi)


@functools.cache
def rule_tables() -> RuleTables:
    """Return the rules for all slopes and levels. They are computed once in each process."""
    by_slope = [_half_line_rules(slope) for slope in np.sinh(_SLOPE_STEP * np.arange(_N_SLOPES))]
    by_slope.append([_whole_line_rule(count) for count in NODE_COUNTS])
    shape = len(NODE_COUNTS), 2, max(NODE_COUNTS)
    gauss = np.zeros((len(by_slope), *shape), complex)
    legendre = np.zeros(shape)
    for level, count in enumerate(NODE_COUNTS):
        gauss[:, level, :, :count] = [rules[level] for rules in by_slope]
        legendre[level, :, :count] = legendre_rule(count)
    return RuleTables(gauss, legendre)


@compiled
def gauss_nodes(path: ChainPath, n_points: int, i: int, axis: int, level: int, rules: RuleTables) -> Complexes:
    """Return the complex nodes and weights (2, Q) for one coordinate of point i, at this level or a higher one.

    At an edge, the integral runs from the edge outward, so the weights are negative toward lower coordinates. They also
    put back the growth that `kernel.kernel_row` takes out of the two legs at this point.
    """
    width_alone, width_followed = fresnel_widths(path, n_points, i, axis, EDGES_HOLD)
    unit = math.sqrt(width_alone * width_followed)  # This is the length that s = 1 stands for.
    length_slope = slope(path, i, axis)
    phase_slope = WAVENUMBER * abs(length_slope) * unit

    extra_levels = (
        _LEVELS_PER_LOG * math.log(width_followed / width_alone) / (1 + phase_slope**2 / _STEEP_SLOPE_SQUARED)
    )
    level = min(level + int(min(extra_levels, _MOST_EXTRA_LEVELS)), len(NODE_COUNTS) - 1)

    rule = _WHOLE_LINE
    if path.owners[i, axis] != FREE:
        rule = min(int(math.asinh(phase_slope) / _SLOPE_STEP + 0.5), _N_SLOPES - 1)  # This has the nearest slope.
        if phase_slope > 1:  # The slope matters more than the curvature, so make it match the rule exactly.
            unit *= math.sinh(rule * _SLOPE_STEP) / phase_slope
        if length_slope <= 0:  # The path gets longer toward lower coordinates.
            unit = -unit

    out = np.empty((2, NODE_COUNTS[level]), np.complex128)
    for q in range(NODE_COUNTS[level]):
        offset = unit * rules.gauss[rule, level, NODES, q]
        out[NODES, q] = path.points[i, axis] + offset
        out[WEIGHTS, q] = (
            unit * rules.gauss[rule, level, WEIGHTS, q] * math.exp(WAVENUMBER * length_slope * offset.imag)
        )
    return out
