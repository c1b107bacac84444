"""This module lays out curved beams from geometry alone; see eqs. (13) and (14) of docs/theory.md.

A curved beam follows a *caustic*: a curve x = p(z) to which all the rays from the aperture are tangent. The method for
a given curve is that of Greenfield, Segev, Walasik and Raz, "Accelerating Light Beams along Arbitrary Convex
Trajectories". Points are (x, z) in metres, with the aperture on z = 0. The wavenumber k is in rad/m, and `aperture` is
the aperture's whole width.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from airysweep.pipeline.arrays import Reals

from .beams import Cubic

PlanePoint = tuple[float, float]
_FIRST_AIRY_PEAK = 1.018793  # The Airy function Ai(-s) is largest at this s,
_FIRST_AIRY_ZERO = 2.338107  # and its main lobe ends at this s.


def parabola(launch: float, edge: PlanePoint, user: PlanePoint) -> Polynomial:
    """Return the parabola p(z) that starts at (launch, 0) and passes through the edge and the user."""
    edge_x, edge_z = edge
    user_x, user_z = user
    slope_to_edge = (edge_x - launch) / edge_z
    slope_to_user = (user_x - launch) / user_z
    bend = (slope_to_user - slope_to_edge) / (user_z - edge_z)
    return Polynomial([launch, slope_to_edge - bend * edge_z, bend])


def caustic_phase(k: float, x: Reals, path: Polynomial) -> Reals:
    """Return the phase (N,) [rad] at x whose rays are all tangent to the parabola `path`; eq. (13).

    The parabola starts at one end of the aperture.
    """
    launch, launch_slope, bend = path.coef.astype(float)
    touch_z = np.sqrt(np.abs((launch - x) / bend))  # where the ray from x touches the parabola
    ray_slope = launch_slope + 2 * bend * touch_z
    # This is the integral of -k p' / sqrt(1 + p'^2) dx, in closed form with the ray's slope p' as the variable.
    secant = np.hypot(1, ray_slope)
    return k / (2 * bend) * ((ray_slope * secant - np.arcsinh(ray_slope)) / 2 - launch_slope * secant)


def cubic_through(k: float, aperture: float, edge: PlanePoint, user: PlanePoint, side: int) -> Cubic:
    """Return the cubic beam whose caustic grazes the edge and whose main lobe meets the user; eq. (14).

    `side` is +1 for a beam that passes the edge at larger x and then bends toward smaller x, and -1 for its mirror
    image. The two conditions leave beta = B / F^3 free. It is set so that half the aperture feeds the lobe between the
    edge and the user.
    """
    edge_x, edge_z = edge
    user_x, user_z = user
    inverse_range_gap = 1 / edge_z - 1 / user_z
    beta = -side * inverse_range_gap / aperture
    lobe_offset = _FIRST_AIRY_PEAK * float(np.cbrt(beta / k**2))  # the angle between the caustic and the main lobe
    # The ray that touches the caustic at z starts at x = (1 / z - 1 / F) / (2 beta). These are two such x: midway
    # between the rays of the edge and of the user, and that of the edge.
    middle_source = (edge_x / edge_z - user_x / user_z - lobe_offset) / inverse_range_gap
    edge_source = middle_source - side * aperture / 4
    sine = edge_x / edge_z - beta * edge_source**2
    inverse_f = 1 / edge_z - 2 * beta * edge_source
    return Cubic(-sine, inverse_f / 2, beta / 3)


def lobes_missed(k: float, aperture: float, path: Polynomial, depth: float) -> float:
    """Return by how many widths of the main lobe the rays of a `caustic_phase` miss their parabola at z = `depth`.

    The ray from the aperture's far end is the last one that touches the parabola. From there the beam goes straight.
    """
    bend = abs(float(path.coef[2]))
    last_touch_z = math.sqrt(aperture / bend)
    miss = bend * max(depth - last_touch_z, 0.0) ** 2
    lobe_width = _FIRST_AIRY_ZERO / float(np.cbrt(4 * bend * k**2))
    return miss / lobe_width
