"""The free-space kernel in three dimensions at complex x and y, and sums of it; eq. (17).

Points in a plane are arrays (4, Q): the real and the imaginary part of x, and then of y.
"""

import math

import numpy as np

from ....arrays import Complexes, Reals
from ...compiling import compiled, compiled_helper
from ..kernel import K


@compiled_helper
def wave_row(points: Reals, x: complex, y: complex, dz: float, sine_x: float, sine_y: float, out: Reals) -> None:
    """out (2, Q) = the kernel between (x, y) and the points, as its real and imaginary part.

    Off the real axis a leg grows as fast as the next one decays. That factor is taken out here, for a leg with
    these sines toward the points, and the weights of the nodes put it back. The loop has no branch and no
    library call, so that it compiles to vector instructions.
    """
    for q in range(points.shape[1]):
        a, b, c, d = points[0, q] - x.real, points[1, q] - x.imag, points[2, q] - y.real, points[3, q] - y.imag
        square_re, square_im = a * a - b * b + c * c - d * d + dz * dz, 2 * (a * b + c * d)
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
        out[0, q], out[1, q] = value.real, value.imag


@compiled
def plane_points(x: Complexes, y: Complexes) -> Reals:
    """Every pair, with y varying fastest."""
    points = np.empty((4, len(x) * len(y)))
    for i in range(len(x)):
        for j in range(len(y)):
            q = i * len(y) + j
            points[0, q], points[1, q], points[2, q], points[3, q] = x[i].real, x[i].imag, y[j].real, y[j].imag
    return points


@compiled
def carried(near: Reals, far: Reals, values: Complexes, dz: float, sine_x: float, sine_y: float) -> Complexes:
    """At each `near` point, the sum over the `far` ones of the kernel times their `values`."""
    along_near = near.shape[1] >= far.shape[1]  # the longer list is the one that is vectorised
    inner, outer, sign = (near, far, -1.0) if along_near else (far, near, 1.0)
    out, row = np.zeros(near.shape[1], np.complex128), np.empty((2, inner.shape[1]))
    for p in range(outer.shape[1]):
        x, y = complex(outer[0, p], outer[1, p]), complex(outer[2, p], outer[3, p])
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
