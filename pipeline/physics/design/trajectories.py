"""Curved beams laid out from geometry alone; eqs. (13) and (14). Points are (x, z), in metres.

`side` is +1 for a path that passes right of its edge and bends to the left, and -1 for the mirror.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from airysweep.pipeline.arrays import Reals

from .beams import Cubic

PlanePoint = tuple[float, float]
_FIRST_AIRY_PEAK = 1.018793  # Ai(-s) is largest here
_FIRST_AIRY_ZERO = 2.338107  # and its main lobe ends here


def parabola(launch: float, edge: PlanePoint, user: PlanePoint) -> Polynomial:
    """p(z) from (launch, 0) through the edge and the user."""
    to_edge, to_user = ((x - launch) / z for x, z in (edge, user))
    bend = (to_user - to_edge) / (user[1] - edge[1])
    return Polynomial([launch, to_edge - bend * edge[1], bend])


def caustic_phase(k: float, x: Reals, path: Polynomial) -> Reals:
    """The aperture phase (N,) whose rays are all tangent to `path`, which starts at one end of x."""
    launch, slope, bend = path.coef.astype(float)
    tangent = slope + 2 * bend * np.sqrt(np.abs((launch - x) / bend))  # p' where the ray from x touches
    # The integral of -k p' / sqrt(1 + p'^2) dx, in closed form with p' as the variable.
    root = np.hypot(1, tangent)
    return k / (2 * bend) * ((tangent * root - np.arcsinh(tangent)) / 2 - slope * root)


def cubic_through(k: float, aperture: float, edge: PlanePoint, user: PlanePoint, side: int) -> Cubic:
    """The cubic beam whose caustic grazes the edge and whose main lobe meets the user.

    That leaves the bend free. It is set so that half the aperture feeds the lobe between the two.
    """
    nearer = 1 / edge[1] - 1 / user[1]
    beta = -side * nearer / aperture
    offset = _FIRST_AIRY_PEAK * float(np.cbrt(beta / k**2))
    middle = (edge[0] / edge[1] - user[0] / user[1] - offset) / nearer
    feeds_edge = middle - side * aperture / 4
    sine = edge[0] / edge[1] - beta * feeds_edge**2
    return Cubic(-sine, (1 / edge[1] - 2 * beta * feeds_edge) / 2, beta / 3)


def lobes_missed(k: float, aperture: float, path: Polynomial, depth: float) -> float:
    """By how many widths of the main lobe the rays of a `caustic_phase` miss their parabola at this depth.

    The ray from the aperture's far end is the last one that touches it. From there on, the beam goes straight.
    """
    bend = abs(float(path.coef[2]))
    beyond = max(depth - math.sqrt(aperture / bend), 0.0)
    return bend * beyond**2 * float(np.cbrt(4 * bend * k**2)) / _FIRST_AIRY_ZERO
