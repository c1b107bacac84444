"""The leg between the two faces of a thin body. Lengths are in wavelengths.

Its kernel is a peak much narrower than the spacing of a ray's nodes, so a sum over those nodes would
miss it. The rest of the integrand is smooth. It is therefore replaced by its polynomial through the
nodes, and only the kernel is sampled finely, about its peak.
"""

import math

import numpy as np

from ...arrays import Complexes
from ..compiling import compiled, compiled_helper
from .kernel import K, kernel_row
from .rays import Quadrature, Rays, direction


@compiled_helper
def is_short(gap: float, rays: Rays, e: int) -> bool:
    """Whether a leg over this gap is too short for the nodes of edge e."""
    return gap < 0.004 * max(rays.shapes[e, 0, 1], rays.shapes[e, 1, 1]) ** 2


@compiled
def short_leg_row(offset: complex, gap: float, rays: Rays, e: int, side: int, quadrature: Quadrature) -> Complexes:
    """(Q,), in place of the kernel at a ray's nodes. The source is at `offset` from the edge, `gap` before it."""
    rule, decay, n_nodes = quadrature.rule, quadrature.decay, quadrature.rule.shape[1]
    angle, length, scale = rays.shapes[e, side, 0], rays.shapes[e, side, 1], rays.shapes[e, side, 2]
    ray, span = direction(side, angle), math.log(1 + length / scale)
    peak = min(max((offset / ray).real, 0.0), length)
    width = min(gap, math.sqrt(gap))
    reach = decay / (K * math.sin(angle)) + math.sqrt(2 * decay * gap / (K * math.sin(2 * angle)))
    row, kernel, targets = (
        np.zeros(n_nodes, np.complex128),
        np.empty(n_nodes, np.complex128),
        np.empty(n_nodes, np.complex128),
    )
    distances, barycentric, lagrange = np.empty(n_nodes), np.empty(n_nodes), np.empty(n_nodes)
    for p in range(n_nodes):
        barycentric[p] = (1 - 2 * (p % 2)) * math.sqrt(rule[0, p] * (1 - rule[0, p]) * rule[1, p])
    for sign, room in ((-1.0, peak), (1.0, length - peak)):  # the fine nodes crowd toward the peak from each side
        fine_span = math.log(1 + min(room, reach) / width)
        if fine_span == 0 or abs(offset - peak * ray) > reach:
            continue
        for f in range(n_nodes):
            distances[f] = width * math.expm1(fine_span * rule[0, f])
            targets[f] = (peak + sign * distances[f]) * ray
        kernel_row(targets, offset, gap, 0.0, 0.0, kernel)
        for f in range(n_nodes):
            t = scale + peak + sign * distances[f]
            v, total = math.log(t / scale) / span, 0.0
            for p in range(n_nodes):
                lagrange[p] = barycentric[p] / (v - rule[0, p] if v != rule[0, p] else 1e-100)
                total += lagrange[p]
            share = kernel[f] * (rule[1, f] * fine_span * (width + distances[f]) / (span * t * total))
            for p in range(n_nodes):
                row[p] += share * lagrange[p]
    for p in range(n_nodes):
        row[p] *= 1 / rule[1, p]
    return row
