"""The integral over a short leg, such as the one between the two faces of a thin body.

The kernel of such a leg is a peak that is much narrower than the spacing of the nodes at the leg's end. A plain sum
over those nodes would miss it. The rest of the integrand is smooth. It is therefore replaced by its polynomial through
the nodes, and only the kernel is sampled finely, about its peak. This is known as product integration.

Lengths are in wavelengths. `Contours` explains the rays and their nodes.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import WAVENUMBER
from ..screens.ray_quadrature import NODES, WEIGHTS, barycentric_weights, fill_lagrange
from .contours import ANGLE, LENGTH, SCALE, Contours, Quadrature, ray_direction
from .kernel import kernel_row

# A leg is short if its gap is under this number times the square of a ray's length. Its peak, which is about sqrt(gap)
# wide, then covers under 6 % of the ray. A higher number sends more legs the slower and safer way.
_SHORT_GAP = 0.004


@compiled_helper
def is_short(gap: float, contours: Contours, edge: int) -> bool:
    """Return whether a leg that arrives straight at an edge, over this gap in z, is too short for the edge's nodes."""
    longer_ray = max(contours.shapes[edge, 0, LENGTH], contours.shapes[edge, 1, LENGTH])
    return gap < _SHORT_GAP * longer_ray**2


@compiled_helper
def _kernel_reach(gap: float, angle: float, decay: float) -> float:
    """Return how far from its peak, along a ray at this angle, the kernel over a gap has fallen to exp(-decay)."""
    gaussian_core = math.sqrt(2 * decay * gap / (WAVENUMBER * math.sin(2 * angle)))
    exponential_tail = decay / (WAVENUMBER * math.sin(angle))
    return exponential_tail + gaussian_core


@compiled
def short_leg_row(
    offset: complex, gap: float, contours: Contours, edge: int, side: int, quadrature: Quadrature
) -> Complexes:
    """Return the values (Q,) that take the place of a short leg's kernel at the nodes of one ray.

    The leg starts at the edge's x plus `offset`, and `gap` before the edge in z. The sum over the nodes of these
    values, times the weights, times a smooth function, is the integral of the kernel times that function. No tilt is
    applied.
    """
    rule = quadrature.rule
    n_nodes = rule.shape[1]
    angle = contours.shapes[edge, side, ANGLE]
    length = contours.shapes[edge, side, LENGTH]
    scale = contours.shapes[edge, side, SCALE]
    direction = ray_direction(side, angle)
    span = math.log(1 + length / scale)

    peak = min(max((offset / direction).real, 0.0), length)  # The ray comes nearest to the leg's start here.
    peak_width = min(gap, math.sqrt(gap))
    reach = _kernel_reach(gap, angle, quadrature.decay)
    row = np.zeros(n_nodes, np.complex128)
    if abs(offset - peak * direction) > reach:
        return row

    barycentric = barycentric_weights(rule, n_nodes)
    lagrange = np.empty(n_nodes)
    from_peak = np.empty(n_nodes)
    fine_nodes = np.empty(n_nodes, np.complex128)
    kernel = np.empty(n_nodes, np.complex128)
    for way, room in ((-1.0, peak), (1.0, length - peak)):  # Go from the peak toward the edge, and then away from it.
        fine_span = math.log(1 + min(room, reach) / peak_width)
        if fine_span == 0:
            continue
        # Sample the kernel at fine nodes that crowd toward the peak.
        for f in range(n_nodes):
            from_peak[f] = peak_width * math.expm1(fine_span * rule[NODES, f])
            fine_nodes[f] = (peak + way * from_peak[f]) * direction
        kernel_row(fine_nodes, offset, gap, 0.0, 0.0, kernel)
        # Share out each sample among the ray's own nodes. u is the variable of their rule, from 0 to 1.
        for f in range(n_nodes):
            stretched = scale + peak + way * from_peak[f]
            u = math.log(stretched / scale) / span
            du = rule[WEIGHTS, f] * fine_span * (peak_width + from_peak[f]) / (span * stretched)
            fill_lagrange(rule, barycentric, u, lagrange)
            sample = kernel[f] * du
            for q in range(n_nodes):
                row[q] += sample * lagrange[q]
    for q in range(n_nodes):  # The caller multiplies by the ray's own weights, which du has replaced.
        row[q] *= 1 / rule[WEIGHTS, q]
    return row
