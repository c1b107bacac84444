"""The integral over one plane: the nodes at a vertex, and the free-space kernel that is summed over them; eq. (17).

The nodes have complex x and y. Points in a plane are arrays (4, Q): the real and the imaginary part of x, and then
of y. A rule is in units of the Fresnel width.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import K
from .layout import FREE
from .stationary import Path, fresnel_widths, slope

COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32)  # nodes, by level
# rule i is for the slope sinh(i * SLOPE_STEP), and rule SLOPES for a whole line
SLOPE_STEP = 0.25
SLOPES = 17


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
    s = -2j * u**2 / (root + slope)
    mass = -2j * u / root * np.exp(-(u**2)) * du
    diagonal = []
    beside = [np.sqrt(mass.sum())]
    earlier = np.zeros_like(s)
    current = np.ones_like(s) / beside[0]
    for _ in range(COUNTS[-1]):
        diagonal.append(mass @ (s * current**2))
        following = (s - diagonal[-1]) * current - beside[-1] * earlier
        beside.append(np.sqrt(mass @ following**2))
        earlier = current
        current = following / beside[-1]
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
    gauss = np.zeros((SLOPES + 1, *shape), complex)
    legendre = np.zeros(shape)
    by_slope = [*map(_half_line, np.sinh(SLOPE_STEP * np.arange(SLOPES))), list(map(_whole_line, COUNTS))]
    for level, count in enumerate(COUNTS):
        gauss[:, level, :, :count] = [each[level] for each in by_slope]
        x, w = np.polynomial.legendre.leggauss(count)
        legendre[level, :, :count] = (x + 1) / 2, w / 2
    return Rules(gauss, legendre)


@compiled
def gauss_nodes(path: Path, n: int, i: int, axis: int, level: int, rules: Rules) -> Complexes:
    """(2, Q): the nodes and their weights. A coordinate that its neighbours can follow far gets more of them."""
    alone, followed = fresnel_widths(path, n, i, axis, 1.0)
    scale = math.sqrt(alone * followed)
    steepness = slope(path, i, axis)
    scaled = K * abs(steepness) * scale
    level += int(min(3 * math.log(followed / alone) / (1 + scaled**2 / 8), 4.0))
    level = min(level, len(COUNTS) - 1)
    rule = SLOPES
    if path.owners[i, axis] != FREE:
        rule = min(int(math.asinh(scaled) / SLOPE_STEP + 0.5), SLOPES - 1)
        scale *= (math.sinh(rule * SLOPE_STEP) / scaled if scaled > 1 else 1.0) * (1 if steepness > 0 else -1)
    out = np.empty((2, COUNTS[level]), np.complex128)
    for q in range(COUNTS[level]):
        offset = scale * rules.gauss[rule, level, 0, q]
        out[0, q] = path.points[i, axis] + offset
        out[1, q] = scale * rules.gauss[rule, level, 1, q] * math.exp(K * steepness * offset.imag)
    return out


@compiled_helper
def wave_row(points: Reals, x: complex, y: complex, dz: float, sine_x: float, sine_y: float, out: Reals) -> None:
    """out (2, Q) = the kernel between (x, y) and the points, as its real and imaginary part.

    Off the real axis a leg grows as fast as the next one decays. That factor is taken out here, for a leg with
    these sines toward the points, and the weights of the nodes put it back. The loop has no branch and no
    library call, so that it compiles to vector instructions.
    """
    for q in range(points.shape[1]):
        a = points[0, q] - x.real
        b = points[1, q] - x.imag
        c = points[2, q] - y.real
        d = points[3, q] - y.imag
        square_re = a * a - b * b + c * c - d * d + dz * dz
        square_im = 2 * (a * b + c * d)
        size = math.sqrt(square_re * square_re + square_im * square_im)  # |r|^2
        larger = math.sqrt(0.5 * (size + abs(square_re)))
        both = 1 / (larger * size)
        smaller = 0.5 * square_im * both * size
        r_re = larger if square_re > 0 else -smaller  # past the imaginary axis, the root that decays
        r_im = smaller if square_re > 0 else -larger
        inverse = complex(r_re, -r_im) * (both * larger)
        # exp(-jkr) as the 256th power of a Taylor series, after dropping whole turns
        growth = min(max(r_im - sine_x * b - sine_y * d, -12.0), 12.0)
        w = complex(growth * (K / 256), (np.rint(r_re) - r_re) * (K / 256))
        wave = 1 + w * (1 + w * (1 / 2 + w * (1 / 6 + w * (1 / 24 + w * (1 / 120)))))
        for _ in range(8):
            wave *= wave
        value = (dz if growth > -12.0 else 0.0) * inverse * inverse * (1j + inverse * (1 / K)) * wave
        out[0, q] = value.real
        out[1, q] = value.imag


@compiled
def plane_points(x: Complexes, y: Complexes) -> Reals:
    """Every pair, with y varying fastest."""
    points = np.empty((4, len(x) * len(y)))
    for i in range(len(x)):
        for j in range(len(y)):
            q = i * len(y) + j
            points[0, q] = x[i].real
            points[1, q] = x[i].imag
            points[2, q] = y[j].real
            points[3, q] = y[j].imag
    return points


@compiled
def carried(near: Reals, far: Reals, values: Complexes, dz: float, sine_x: float, sine_y: float) -> Complexes:
    """At each `near` point, the sum over the `far` ones of the kernel times their `values`."""
    along_near = near.shape[1] >= far.shape[1]  # the longer list is the one that is vectorised
    inner, outer, sign = (near, far, -1.0) if along_near else (far, near, 1.0)
    out = np.zeros(near.shape[1], np.complex128)
    row = np.empty((2, inner.shape[1]))
    for p in range(outer.shape[1]):
        x = complex(outer[0, p], outer[1, p])
        y = complex(outer[2, p], outer[3, p])
        wave_row(inner, x, y, dz, sign * sine_x, sign * sine_y, row)
        if along_near:
            value = values[p]
            for q in range(row.shape[1]):
                out[q] += value * complex(row[0, q], row[1, q])
        else:
            total = 0j
            for q in range(row.shape[1]):
                total += values[q] * complex(row[0, q], row[1, q])
            out[p] = total
    return out
