"""Quadrature rules for one coordinate of a stop, in units of the width over which its phase changes."""

import functools
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Reals

COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32)  # nodes, by level
SLOPE_STEP, SLOPES = 0.25, 17  # rule i is for the slope sinh(i * SLOPE_STEP), and rule SLOPES for a whole line


class Rules(NamedTuple):
    """Each has axes (level, 2, node): the nodes, then the weights."""

    gauss: Complexes  # with a first axis for the slope; see `_half_line`
    legendre: Reals  # on [0, 1]


def _half_line(slope: float) -> list[Complexes]:
    """Gauss rules for the weight exp(-j (slope s + s^2 / 2)) on s > 0, with that weight divided out again.

    The weight is complex, and so are the nodes. Its orthogonal polynomials come from the Lanczos recurrence
    on the path of steepest descent, where the weight is exp(-u^2).
    """
    u, du = _steepest_path()
    root = np.sqrt(slope**2 - 2j * u**2)
    s, mass = -2j * u**2 / (root + slope), -2j * u / root * np.exp(-(u**2)) * du
    diagonal, beside = [], [np.sqrt(mass.sum())]
    earlier, current = np.zeros_like(s), np.ones_like(s) / beside[0]
    for _ in range(COUNTS[-1]):
        diagonal.append(mass @ (s * current**2))
        following = (s - diagonal[-1]) * current - beside[-1] * earlier
        beside.append(np.sqrt(mass @ following**2))
        earlier, current = current, following / beside[-1]
    rules = []
    for count in COUNTS:
        sides = np.diag(beside[1:count], 1)
        nodes = np.linalg.eigvals(np.diag(diagonal[:count]) + sides + sides.T)
        values = [np.zeros(count, complex), np.ones(count) / beside[0]]
        for order in range(count - 1):
            values.append(((nodes - diagonal[order]) * values[-1] - beside[order] * values[-2]) / beside[order + 1])
        weights = np.exp(1j * (slope * nodes + nodes**2 / 2)) / np.square(values).sum(axis=0)
        rules.append(np.array([nodes, weights]))
    return rules


@functools.cache
def _steepest_path() -> tuple[Reals, Reals]:
    x, w = np.polynomial.legendre.leggauss(160)
    return 7.5 * (x + 1), 7.5 * w


def _whole_line(count: int) -> Complexes:
    """Likewise for exp(-j s^2 / 2) on all s, which is Gauss-Hermite on a line at -45 degrees."""
    x, w = np.polynomial.hermite_e.hermegauss(count)
    return np.array([x, w * np.exp(x**2 / 2)]) * np.exp(-0.25j * np.pi)


@functools.cache
def rules() -> Rules:
    shape = len(COUNTS), 2, COUNTS[-1]
    gauss, legendre = np.zeros((SLOPES + 1, *shape), complex), np.zeros(shape)
    by_slope = [*map(_half_line, np.sinh(SLOPE_STEP * np.arange(SLOPES))), list(map(_whole_line, COUNTS))]
    for level, count in enumerate(COUNTS):
        gauss[:, level, :, :count] = [each[level] for each in by_slope]
        x, w = np.polynomial.legendre.leggauss(count)
        legendre[level, :, :count] = (x + 1) / 2, w / 2
    return Rules(gauss, legendre)
