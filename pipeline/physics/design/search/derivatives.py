"""The exact first and second derivatives of a `BeamObjective` in (a1, a2, a3).

A derivative of a field by a_p brings down a factor j u^p. So all of them follow from the field's moments: its sums over
the elements with the weights u^0 to u^6.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from .basis import Phase, fill_wave

_ROWS = WIDTH // 2  # in one pack: their real parts, and then their imaginary parts

# A value, its gradient (3), and its Hessian's entries 11, 12, 13, 22, 23 and 33.
Jet = tuple[float, float, float, float, float, float, float, float, float, float]


@compiled_helper
def constant(value: float) -> Jet:
    return value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0


@compiled
def packed(rows: Complexes) -> Reals:
    """(G, N, 2, WIDTH): for each group of rows and each element, a pack of its entries, and one of j times those."""
    packs = np.zeros(((len(rows) + _ROWS - 1) // _ROWS, rows.shape[1], 2, WIDTH))
    for i in range(len(rows)):
        group = i // _ROWS
        re = i % _ROWS
        im = _ROWS + i % _ROWS
        for n in range(rows.shape[1]):
            entry = rows[i, n] * (1 / math.sqrt(rows.shape[1]))
            packs[group, n, 0, re] = entry.real
            packs[group, n, 0, im] = entry.imag
            packs[group, n, 1, re] = -entry.imag
            packs[group, n, 1, im] = entry.real
    return packs


@compiled_helper
def fill_moments(packs: Reals, powers: Reals, a: Phase, wave: Reals, moments: Reals) -> None:
    """moments (G, 7, WIDTH): the sums of u^0 to u^6 times each row times the beam of phase `a`."""
    fill_wave(powers, a, wave)
    for group in range(len(packs)):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = zero_pack()
        for n in range(powers.shape[1]):
            term = load(packs[group, n, 0]) * wave[0, n] + load(packs[group, n, 1]) * wave[1, n]
            u = powers[1, n]
            square = powers[2, n]
            cube = powers[3, n]
            third = term * cube
            m0 = m0 + term
            m1 = m1 + term * u
            m2 = m2 + term * square
            m3 = m3 + third
            m4 = m4 + third * u
            m5 = m5 + third * square
            m6 = m6 + third * cube
        for p, moment in enumerate((m0, m1, m2, m3, m4, m5, m6)):
            store(moment, moments[group, p])


@compiled_helper
def _power_jet(moments: Reals, row: int) -> Jet:
    """Of |row . w(a)|^2."""
    x = moments[row // _ROWS, :, row % _ROWS]
    y = moments[row // _ROWS, :, _ROWS + row % _ROWS]
    x0 = x[0]
    y0 = y[0]
    return (
        x0 * x0 + y0 * y0,
        2 * (y0 * x[1] - x0 * y[1]),
        2 * (y0 * x[2] - x0 * y[2]),
        2 * (y0 * x[3] - x0 * y[3]),
        2 * (x[1] * x[1] + y[1] * y[1] - x0 * x[2] - y0 * y[2]),
        2 * (x[1] * x[2] + y[1] * y[2] - x0 * x[3] - y0 * y[3]),
        2 * (x[1] * x[3] + y[1] * y[3] - x0 * x[4] - y0 * y[4]),
        2 * (x[2] * x[2] + y[2] * y[2] - x0 * x[4] - y0 * y[4]),
        2 * (x[2] * x[3] + y[2] * y[3] - x0 * x[5] - y0 * y[5]),
        2 * (x[3] * x[3] + y[3] * y[3] - x0 * x[6] - y0 * y[6]),
    )


@compiled_helper
def plus(a: Jet, weight: float, b: Jet) -> Jet:
    gradient = a[1] + weight * b[1], a[2] + weight * b[2], a[3] + weight * b[3]
    first = a[4] + weight * b[4], a[5] + weight * b[5], a[6] + weight * b[6]
    return (a[0] + weight * b[0], *gradient, *first, a[7] + weight * b[7], a[8] + weight * b[8], a[9] + weight * b[9])


@compiled_helper
def applied(inner: Jet, value: float, slope: float, curvature: float) -> Jet:
    """The chain rule, for a function of `inner` that has this value and these derivatives."""
    g1 = inner[1]
    g2 = inner[2]
    g3 = inner[3]
    square = (0.0, 0.0, 0.0, 0.0, g1 * g1, g1 * g2, g1 * g3, g2 * g2, g2 * g3, g3 * g3)
    changes = (0.0, g1, g2, g3, inner[4], inner[5], inner[6], inner[7], inner[8], inner[9])
    return plus(plus(constant(value), slope, changes), curvature, square)


@compiled_helper
def log_jets(moments: Reals, signs: Reals) -> tuple[Jet, Jet]:
    """Of log(excess), and of the log of the service row's power."""
    top = constant(signs[0])
    for i in range(1, len(signs) - 1):
        top = plus(top, signs[i], _power_jet(moments, i))
    bottom = _power_jet(moments, 0)
    service = _power_jet(moments, len(signs) - 1)
    t = 1 / top[0]
    b = 1 / bottom[0]
    s = 1 / service[0]
    excess = plus(applied(top, math.log(top[0] * b), t, -t * t), -1.0, applied(bottom, 0.0, b, -b * b))
    return excess, applied(service, math.log(service[0]), s, -s * s)
