"""The geometry of eq. (3): the straight legs between sources, edges and points, and the weight of each.

An edge is a corner of a body. Lengths are in wavelengths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled
from .bodies import Body, corners_of
from .kernel import K
from .slabs import slab_transmission

# Compiled code gets the bodies as the rows of one array, with these columns.
_LOW, _HIGH, _FRONT, _BACK, _TRANSMITTANCE, _PERMITTIVITY_REAL, _PERMITTIVITY_IMAG = range(7)
_NO_BODY = -1


class Legs(NamedTuple):
    """For N sources, M points and E edges in order of depth. A leg goes from a start to a deeper end."""

    starts: Reals  # (N + E, 2): x and z of the sources, then of the nudged edges
    ends: Reals  # (M + E, 2): of the points, then of the nudged edges
    edge_x: Reals  # (E,), without the nudge
    steps: Reals  # (E,): the mask right of the edge, less the mask left of it; a material counts as opaque here
    weights: Complexes  # (N + E, M + E): see `_leg_weight`


def _nudge(body: Body, index: int) -> float:
    """By how much a body is made wider on each side, so that no three corners lie on one straight line.

    A chain is counted or not by the side of a line on which an edge lies. Scenes often put edges
    exactly on such a line. Rounding errors would then answer each of these questions separately,
    and the answers could contradict each other. The amount is one to two millionths of a
    wavelength. It oscillates quickly with z and with the body's index, so that it differs between
    bodies, is no straight line itself, and is the same in every run. It also closes the seam between
    two bodies that touch. It only decides the sides: the integrals start at the true edge.
    """
    return 1e-6 * (1.5 + 0.5 * math.sin(1 + index + 997 * math.log(body.front or 1.0)))


@compiled
def _offset(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> float:
    """Above 0 if (x, z) lies right of the straight line from a to b. Every geometric decision uses this."""
    return (x - ax) * (bz - z) - (bx - x) * (z - az) if math.isfinite(x) else x


@compiled
def side_of(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """1 if (x, z) lies right of the straight line from a to b, else 0."""
    return 1 if _offset(ax, az, x, z, bx, bz) > 0 else 0


@compiled
def _crosses(bodies: Reals, b: int, ax: float, az: float, bx: float, bz: float) -> bool:
    """A leg misses a body only if it passes on the same side of both its faces."""
    first, last, low, high = max(az, bodies[b, _FRONT]), min(bz, bodies[b, _BACK]), bodies[b, _LOW], bodies[b, _HIGH]
    if first > last:
        return False
    left = _offset(ax, az, low, first, bx, bz) >= 0 and _offset(ax, az, low, last, bx, bz) >= 0
    right = _offset(ax, az, high, first, bx, bz) <= 0 and _offset(ax, az, high, last, bx, bz) <= 0
    return not (left or right)


@compiled
def _transmission(bodies: Reals, b: int, cosine: float, vertical: bool, depth_share: float) -> complex:
    """Through a share of a body's depth, at this cosine of the angle from the z axis."""
    if bodies[b, _PERMITTIVITY_REAL] == 0:
        return complex(bodies[b, _TRANSMITTANCE])
    permittivity = complex(bodies[b, _PERMITTIVITY_REAL], bodies[b, _PERMITTIVITY_IMAG])
    return slab_transmission(permittivity, depth_share * (bodies[b, _BACK] - bodies[b, _FRONT]), cosine, vertical)


@compiled
def _leg_weight(
    bodies: Reals, vertical: bool, ax: float, az: float, from_body: int, bx: float, bz: float, to_body: int
) -> complex:
    """What a leg is multiplied by. `from_body` and `to_body` own the corners at its ends, if it has any.

    The field is T times the field without a body, plus 1 - T times the field round it if it were
    opaque. So a leg that enters a body takes its T, and one that arrives at a corner of a material
    takes 1 - T, each at the leg's own angle. No chain both touches a corner of a body and crosses it.
    """
    weight, cosine = 1 + 0j, (bz - az) / math.sqrt((bx - ax) ** 2 + (bz - az) ** 2)
    for b in range(len(bodies)):
        if _crosses(bodies, b, ax, az, bx, bz):
            if b in (from_body, to_body):
                return 0j
            starts_inside = bodies[b, _LOW] < ax < bodies[b, _HIGH] and az >= bodies[b, _FRONT] and az > 0
            if not starts_inside:
                weight *= _transmission(bodies, b, cosine, vertical, 1.0)
        elif b == to_body and b != from_body and bodies[b, _PERMITTIVITY_REAL] != 0:
            weight *= 1 - _transmission(bodies, b, cosine, vertical, 1.0)
    return weight


@compiled
def _leg_arrays(
    sources: Reals, points: Reals, corners: Reals, bodies: Reals, vertical: bool
) -> tuple[Reals, Reals, Reals, Reals, Complexes]:
    """The fields of `Legs`. `corners` (E, 4) holds the fields of each `Corner`."""
    n_sources, n_points, n_edges = len(sources), len(points), len(corners)
    starts, ends = np.zeros((n_sources + n_edges, 2)), np.empty((n_points + n_edges, 2))
    edge_x, steps = np.empty(n_edges), np.empty(n_edges)
    for n in range(n_sources):
        starts[n, 0] = sources[n]
    for m in range(n_points):
        ends[m, 0], ends[m, 1] = points[m, 0], points[m, 1]
    for e in range(n_edges):
        z, edge_x[e], b, open_side = corners[e, 0], corners[e, 1], int(corners[e, 2]), corners[e, 3]
        starts[n_sources + e, 0] = ends[n_points + e, 0] = bodies[b, _HIGH if open_side > 0 else _LOW]
        starts[n_sources + e, 1] = ends[n_points + e, 1] = z
        steps[e] = open_side * (1 - bodies[b, _TRANSMITTANCE])
    weights = np.zeros((len(starts), len(ends)), np.complex128)
    for i in range(len(starts)):
        ax, az, from_body = starts[i, 0], starts[i, 1], int(corners[i - n_sources, 2]) if i >= n_sources else _NO_BODY
        for j in range(len(ends)):
            if az < ends[j, 1]:
                to_body = int(corners[j - n_points, 2]) if j >= n_points else _NO_BODY
                weights[i, j] = _leg_weight(bodies, vertical, ax, az, from_body, ends[j, 0], ends[j, 1], to_body)
    return starts, ends, edge_x, steps, weights


def _nudged_rows(bodies: Sequence[Body]) -> Reals:
    rows = []
    for index, body in enumerate(bodies):
        nudge, material = _nudge(body, index), body.permittivity
        low, high = body.low - nudge, body.high + nudge
        rows.append((low, high, body.front, body.back, body.transmittance, material.real, material.imag))
    return np.array(rows).reshape(-1, 7)


def legs_between(sources: Reals, points: Reals, bodies: Sequence[Body], vertical: bool) -> Legs:
    """From (N,) sources on z = 0 to (M, 2) points, with vertical or horizontal polarisation."""
    corners = np.array(corners_of(bodies, max(points[:, 1].tolist())), float).reshape(-1, 4)
    return Legs(*_leg_arrays(sources, points, corners, _nudged_rows(bodies), vertical))


@compiled
def _depth_share(bodies: Reals, b: int, ax: float, slope: float) -> float:
    """Over what share of a body's depth the line x = ax + slope z is inside it."""
    if slope == 0 or bodies[b, _BACK] == bodies[b, _FRONT]:
        return 1.0
    one, other = (bodies[b, _LOW] - ax) / slope, (bodies[b, _HIGH] - ax) / slope
    inside = min(max(one, other), bodies[b, _BACK]) - max(min(one, other), bodies[b, _FRONT])
    return inside / (bodies[b, _BACK] - bodies[b, _FRONT])


@compiled
def _weight_errors(sources: Reals, points: Reals, bodies: Reals, vertical: bool) -> Reals:
    errors = np.empty((len(points), len(sources)))
    for m in range(len(points)):
        for n in range(len(sources)):
            dx, dz = points[m, 0] - sources[n], points[m, 1]
            angle, spread = math.atan2(dx, dz), 1 / math.sqrt(K * math.hypot(dx, dz))
            cosine, cosines = math.cos(angle), (abs(math.cos(angle - spread)), abs(math.cos(angle + spread)))
            centre = below = above = clipped = 1 + 0j
            for b in range(len(bodies)):
                if _crosses(bodies, b, sources[n], 0.0, points[m, 0], dz):
                    centre *= _transmission(bodies, b, cosine, vertical, 1.0)
                    below *= _transmission(bodies, b, cosines[0], vertical, 1.0)
                    above *= _transmission(bodies, b, cosines[1], vertical, 1.0)
                    clipped *= _transmission(bodies, b, cosine, vertical, _depth_share(bodies, b, sources[n], dx / dz))
            next_term = (below + above - 2 * centre - dx / dz * spread * (above - below)) / 2
            errors[m, n] = abs(next_term) + abs(clipped - centre)
    return errors


def straight_weight_errors(sources: Reals, points: Reals, bodies: Sequence[Body], vertical: bool) -> Reals:
    """(M, N): about how far the slab model puts the weight of each straight path from the truth.

    A wave meets a slab at a small spread of angles, not at one; this adds the next term of that
    expansion. A path through a side of a body takes the T of its whole depth; this adds the change
    if it took only the depth that it crosses.
    """
    return _weight_errors(sources, points, _nudged_rows(bodies), vertical)
