"""This module gives the exact first and second derivatives of a `BeamObjective` by the phase's (a1, a2, a3).

A row's field is f = sum of row * w over the elements, with w = exp(j (a1 u + a2 u^2 + a3 u^3)) / sqrt(N). A derivative
by a_p brings down the factor j u^p. So all derivatives follow from the field's *moments* m_p = sum of u^p * row * w,
for p from 0 to 6. They are then carried through sums and logarithms as *jets*, as in automatic differentiation.

The moments of four rows are summed at once, in a *pack*: a vector of WIDTH = 8 numbers (see compiled/packs.py). A pack
holds the four real parts, and then the four imaginary parts. The rows form G such groups of four.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from .basis import Phase, fill_wave

_ROWS_PER_PACK = WIDTH // 2


class Jet(NamedTuple):
    """A jet holds the value of a function of (a1, a2, a3), its gradient g, and the upper half of its Hessian h."""

    value: float
    g1: float
    g2: float
    g3: float
    h11: float
    h12: float
    h13: float
    h22: float
    h23: float
    h33: float


@compiled_helper
def constant(value: float) -> Jet:
    """Return the jet of a function that has this value everywhere."""
    return Jet(value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled_helper
def plus(a: Jet, weight: float, b: Jet) -> Jet:
    """Return the jet of a + weight * b."""
    return Jet(
        a.value + weight * b.value,
        a.g1 + weight * b.g1,
        a.g2 + weight * b.g2,
        a.g3 + weight * b.g3,
        a.h11 + weight * b.h11,
        a.h12 + weight * b.h12,
        a.h13 + weight * b.h13,
        a.h22 + weight * b.h22,
        a.h23 + weight * b.h23,
        a.h33 + weight * b.h33,
    )


@compiled_helper
def chain_rule(inner: Jet, value: float, slope: float, curvature: float) -> Jet:
    """Return the jet of F(inner), where F has this value, first derivative and second derivative at `inner.value`."""
    g1 = inner.g1
    g2 = inner.g2
    g3 = inner.g3
    derivatives = Jet(0.0, g1, g2, g3, inner.h11, inner.h12, inner.h13, inner.h22, inner.h23, inner.h33)
    gradient_products = Jet(0.0, 0.0, 0.0, 0.0, g1 * g1, g1 * g2, g1 * g3, g2 * g2, g2 * g3, g3 * g3)
    return plus(plus(constant(value), slope, derivatives), curvature, gradient_products)


@compiled
def packed_rows(rows: Complexes) -> Reals:
    """Return the rows (R, N) over sqrt(N) as packs (G, N, 2, WIDTH), with zeros to fill the last group.

    Each group and element has two packs: one of the entries, and one of j times the entries.
    """
    n_rows, n_elements = rows.shape
    n_groups = (n_rows + _ROWS_PER_PACK - 1) // _ROWS_PER_PACK
    packs = np.zeros((n_groups, n_elements, 2, WIDTH))
    for row in range(n_rows):
        group = row // _ROWS_PER_PACK
        real_lane = row % _ROWS_PER_PACK
        imaginary_lane = _ROWS_PER_PACK + real_lane
        for n in range(n_elements):
            entry = rows[row, n] * (1 / math.sqrt(n_elements))
            packs[group, n, 0, real_lane] = entry.real
            packs[group, n, 0, imaginary_lane] = entry.imag
            packs[group, n, 1, real_lane] = -entry.imag
            packs[group, n, 1, imaginary_lane] = entry.real
    return packs


@compiled_helper
def fill_moments(packs: Reals, powers: Reals, a: Phase, wave: Reals, moments: Reals) -> None:
    """Write the moments m_0 to m_6 of every row, for the beam with the phase `a`, to `moments` (G, 7, WIDTH).

    `packs` come from `packed_rows`, and `powers` (7, N) are those of the `PhaseBasis`. `wave` (2, N) is overwritten.
    """
    fill_wave(powers, a, wave)
    for group in range(len(packs)):
        m0 = m1 = m2 = m3 = m4 = m5 = m6 = zero_pack()
        for n in range(powers.shape[1]):
            # This is the complex product entry * (cos + j sin).
            term = load(packs[group, n, 0]) * wave[0, n] + load(packs[group, n, 1]) * wave[1, n]
            u = powers[1, n]
            square = powers[2, n]
            cube = powers[3, n]
            term_times_cube = term * cube
            m0 = m0 + term
            m1 = m1 + term * u
            m2 = m2 + term * square
            m3 = m3 + term_times_cube
            m4 = m4 + term_times_cube * u
            m5 = m5 + term_times_cube * square
            m6 = m6 + term_times_cube * cube
        for p, moment in enumerate((m0, m1, m2, m3, m4, m5, m6)):
            store(moment, moments[group, p])


@compiled_helper
def _power_jet(moments: Reals, row: int) -> Jet:
    """Return the jet of one row's power |f|^2, from the array that `fill_moments` wrote.

    Its gradient is g_p = -2 Im(conj(m_0) m_p), and its Hessian is h_pq = 2 Re(conj(m_p) m_q - conj(m_0) m_(p+q)).
    """
    group = row // _ROWS_PER_PACK
    lane = row % _ROWS_PER_PACK
    # The moment m_p is x[p] + j y[p].
    x = moments[group, :, lane]
    y = moments[group, :, _ROWS_PER_PACK + lane]
    x0 = x[0]
    y0 = y[0]
    return Jet(
        value=x0 * x0 + y0 * y0,
        g1=2 * (y0 * x[1] - x0 * y[1]),
        g2=2 * (y0 * x[2] - x0 * y[2]),
        g3=2 * (y0 * x[3] - x0 * y[3]),
        h11=2 * (x[1] * x[1] + y[1] * y[1] - x0 * x[2] - y0 * y[2]),
        h12=2 * (x[1] * x[2] + y[1] * y[2] - x0 * x[3] - y0 * y[3]),
        h13=2 * (x[1] * x[3] + y[1] * y[3] - x0 * x[4] - y0 * y[4]),
        h22=2 * (x[2] * x[2] + y[2] * y[2] - x0 * x[4] - y0 * y[4]),
        h23=2 * (x[2] * x[3] + y[2] * y[3] - x0 * x[5] - y0 * y[5]),
        h33=2 * (x[3] * x[3] + y[3] * y[3] - x0 * x[6] - y0 * y[6]),
    )


@compiled_helper
def _log_jet(inner: Jet, value: float) -> Jet:
    """Return the derivatives of log(inner), in a jet with the given `value`. So a quotient needs only one logarithm."""
    reciprocal = 1 / inner.value
    return chain_rule(inner, value, reciprocal, -reciprocal * reciprocal)


@compiled_helper
def log_jets(moments: Reals, signs: Reals) -> tuple[Jet, Jet]:
    """Return the jets of log(excess) and of the log of the service row's power; see `BeamObjective` for both.

    The service constraint is met where the second one is at least 0.
    """
    service_row = len(signs) - 1
    numerator = constant(signs[0])
    for row in range(1, service_row):
        numerator = plus(numerator, signs[row], _power_jet(moments, row))
    denominator = _power_jet(moments, 0)
    service = _power_jet(moments, service_row)
    log_quotient = math.log(numerator.value * (1 / denominator.value))
    log_excess = plus(_log_jet(numerator, log_quotient), -1.0, _log_jet(denominator, 0.0))
    return log_excess, _log_jet(service, math.log(service.value))
