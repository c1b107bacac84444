"""Tools for integrals along a ray in the complex plane, which both exact engines use.

A *rule* is an array (2, Q) with the Q nodes of a Gauss-Legendre quadrature on [0, 1], and then their weights.

Values at those nodes are interpolated with the barycentric formula of Berrut and Trefethen, "Barycentric Lagrange
Interpolation".
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

NODES, WEIGHTS = range(2)  # These are the rows of a rule.
FINEST_SCALE = 1e-3  # Nodes crowd toward an edge on no finer scale than this [wavelengths], however thin its body is.
_ON_A_NODE = 1e-100  # It replaces a distance of 0 from a node, whose term then outweighs all the others.


def legendre_rule(count: int) -> Reals:
    """Return the Gauss-Legendre rule (2, count) on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.array([(nodes + 1) / 2, weights / 2])


@compiled_helper
def distance_to_decay(linear: float, quadratic: float, decay: float) -> float:
    """Return the distance t > 0 at which exp(-linear t - quadratic t²) has fallen to exp(-decay)."""
    return 2 * decay / (linear + math.sqrt(linear**2 + 4 * quadratic * decay))


@compiled
def barycentric_weights(rule: Reals, count: int) -> Reals:
    """Return the weights (count,) of the barycentric formula for a rule with `count` nodes, which may be padded."""
    weights = np.empty(count)
    for q in range(count):
        node = rule[NODES, q]
        sign = -1.0 if q % 2 else 1.0
        weights[q] = sign * math.sqrt(node * (1 - node) * rule[WEIGHTS, q])
    return weights


@compiled_helper
def fill_lagrange(rule: Reals, barycentric: Reals, u: float, out: Reals) -> None:
    """Write to `out` (Q,) the value at u of the Lagrange polynomial of each node of a rule.

    The polynomial through the values f[q] at the nodes then has the value sum(out * f) at u. `barycentric` (Q,) holds
    the rule's `barycentric_weights`.
    """
    total = 0.0
    for q in range(len(out)):
        distance = u - rule[NODES, q]
        out[q] = barycentric[q] / (distance if distance != 0 else _ON_A_NODE)
        total += out[q]
    scale = 1 / total
    for q in range(len(out)):
        out[q] *= scale
