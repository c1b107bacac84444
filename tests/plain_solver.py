"""A slow, plain Rayleigh-Sommerfeld solver that shares nothing with the product.

Gauss panels on the real axis, split at the edges, under a smooth taper. Lengths in wavelengths.
"""

from itertools import pairwise

import numpy as np
from scipy import special

K = 2 * np.pi
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def kernel(x, z):
    r = np.hypot(x, z)
    return -1j * K * z / (2 * r) * (special.j1(K * r) - 1j * special.y1(K * r))


def samples(low, high, margin, cuts, panel):
    """Nodes and tapered weights that are flat on [low, high] and vanish a margin beyond."""
    ends = sorted({low - margin, high + margin, *cuts})
    bounds = np.unique(np.concatenate([np.linspace(a, b, int((b - a) / panel) + 2) for a, b in pairwise(ends)]))
    half = np.diff(bounds)[:, None] / 2
    x = (bounds[:-1, None] + half * (NODES + 1)).ravel()
    outside = np.maximum(low - x, x - high)
    return x, (half * WEIGHTS).ravel() * special.erfc((outside / margin - 0.5) * 10) / 2


def field(sources, point, screens, wide=False):
    """The field (N,) at one point from unit sources on z = 0; screens are (z, low, high, transmittance).

    A path that grazes a screen needs the `wide` window, which holds every source, edge and point.
    """
    px, pz = point
    screens = [screen for screen in screens if screen[0] < pz]
    depths = sorted({screen[0] for screen in screens})
    corners = [(x, z) for z, *extent, _ in screens for x in extent if np.isfinite(x)]
    vertices = [(sources.min(), 0.0), (sources.max(), 0.0), *corners, (px, pz)]
    gap = np.diff([0, *depths, pz]).min()
    x_next, z_next, amplitude = np.array([px]), pz, np.ones(1, complex)
    for z in reversed(depths):
        # The window holds every point where a taut path between two vertices meets this plane.
        crossings = [
            ax + (bx - ax) * (z - az) / (bz - az)
            for ax, az in vertices
            for bx, bz in vertices
            if az <= z <= bz and az < bz
        ]
        slope = max(max(abs(x - px) / (pz - z), np.abs(x - sources).max() / z) for x in crossings)
        margin = 40 + 14 * np.sqrt(z * (pz - z) / pz) * (1 + min(slope, 3) ** 2) ** 0.75
        crossings += [x for x, _ in vertices if wide]
        cuts = [x for x, depth in corners if depth == z]
        x, w = samples(min(crossings), max(crossings), margin, cuts, min(4.0, 2 * gap))
        for depth, low, high, transmittance in screens:
            if depth == z:
                w = w * np.where((low <= x) & (x <= high), transmittance, 1)
        x, w = x[w != 0], w[w != 0]
        blocks = np.array_split(x, len(x) * len(x_next) // 2_000_000 + 1)
        amplitude = w * np.concatenate([kernel(b[:, None] - x_next, z_next - z) @ amplitude for b in blocks])
        x_next, z_next = x, z
    return np.array([kernel(x_next - source, z_next) @ amplitude for source in sources])
