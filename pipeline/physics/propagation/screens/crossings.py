"""What a straight leg is multiplied by: the bodies and the walls that it crosses. Lengths are in wavelengths."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Reals
from ...compiling import compiled, compiled_helper
from ..slabs import slab_transmission, wall_reflection
from .bodies import Body
from .walls import Surface

# Compiled code gets the bodies as the rows of one array, with these columns. It gets the mirrors likewise.
LOW, HIGH, _BOTTOM, _TOP, FRONT, BACK, PERMITTIVITY_REAL, _PERMITTIVITY_IMAG, TRANSMITTANCE = range(9)
_IS_BACK, _AT, _THICKNESS, _ROUGHNESS, _WALL_REAL, _WALL_IMAG = range(6)

Mirrors = Sequence[tuple[bool, Surface]]  # see `Walls.mirrors`
_NO_MIRRORS = np.zeros((0, 6))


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


def body_row(body: Body, across: float, up: float = 0.0) -> tuple[float, ...]:
    """Of a body that is made larger by `across` on each side, and by `up` above and below."""
    ends = body.low - across, body.high + across, body.bottom - up, body.top + up, body.front, body.back
    return *ends, body.permittivity.real, body.permittivity.imag, body.transmittance


def body_rows(bodies: Sequence[Body]) -> Reals:
    return np.array([body_row(body, _nudge(body, index)) for index, body in enumerate(bodies)]).reshape(-1, 9)


def mirror_rows(mirrors: Mirrors) -> Reals:
    rows = [
        (is_back, wall.at, wall.thickness, wall.roughness, wall.permittivity.real, wall.permittivity.imag)
        for is_back, wall in mirrors
    ]
    return np.array(rows, float) if rows else _NO_MIRRORS


@compiled_helper
def _offset(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> float:
    """Above 0 if (x, z) lies right of the straight line from a to b. Every geometric decision uses this."""
    return (x - ax) * (bz - z) - (bx - x) * (z - az) if math.isfinite(x) else x


@compiled_helper
def side_of(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """1 if (x, z) lies right of the straight line from a to b, else 0."""
    return 1 if _offset(ax, az, x, z, bx, bz) > 0 else 0


@compiled_helper
def crosses(bodies: Reals, b: int, ax: float, az: float, bx: float, bz: float) -> bool:
    """A leg misses a body only if it passes on the same side of both its faces."""
    first, last, low, high = max(az, bodies[b, FRONT]), min(bz, bodies[b, BACK]), bodies[b, LOW], bodies[b, HIGH]
    if first > last:
        return False
    left = _offset(ax, az, low, first, bx, bz) >= 0 and _offset(ax, az, low, last, bx, bz) >= 0
    right = _offset(ax, az, high, first, bx, bz) <= 0 and _offset(ax, az, high, last, bx, bz) <= 0
    return not (left or right)


@compiled_helper
def transmission(bodies: Reals, b: int, cosine: float, vertical: bool, depth_share: float) -> complex:
    """Through a share of a body's depth, at this cosine of the angle from the z axis."""
    if bodies[b, PERMITTIVITY_REAL] == 0:
        return complex(bodies[b, TRANSMITTANCE])
    permittivity = complex(bodies[b, PERMITTIVITY_REAL], bodies[b, _PERMITTIVITY_IMAG])
    return slab_transmission(permittivity, depth_share * (bodies[b, BACK] - bodies[b, FRONT]), cosine, vertical)


@compiled_helper
def wall_product(
    mirrors: Reals, transverse_electric: bool, a: float, az: float, b: float, bz: float, cosines: tuple[float, float]
) -> complex:
    """Of the reflections of the walls between (a, az) and (b, bz). The `cosines` are from the axis of a, and from z."""
    product, factor, known = 1 + 0j, 1 + 0j, -1
    for w in range(len(mirrors)):
        at, is_back = mirrors[w, _AT], mirrors[w, _IS_BACK] != 0
        if (az < at) == (bz < at) if is_back else (a < at) == (b < at):
            continue
        same = known >= 0 and not is_back
        for column in range(_THICKNESS, _WALL_IMAG + 1):
            same = same and mirrors[w, column] == mirrors[known, column]
        if not same:
            permittivity = complex(mirrors[w, _WALL_REAL], mirrors[w, _WALL_IMAG])
            cosine, thickness, roughness = cosines[1 if is_back else 0], mirrors[w, _THICKNESS], mirrors[w, _ROUGHNESS]
            factor, known = wall_reflection(permittivity, thickness, roughness, cosine, transverse_electric), w
        product *= factor
    return product


@compiled
def reflections(mirrors: Reals, vertical: bool, ax: float, az: float, bx: float, bz: float, turn: float) -> complex:
    """The product of those of the walls that a leg crosses, if it is turned by an angle of tangent `turn`."""
    if not len(mirrors):
        return 1 + 0j
    dx, dz = bx - ax + turn * (bz - az), bz - az - turn * (bx - ax)
    length = math.sqrt(dx * dx + dz * dz)
    return wall_product(mirrors, vertical, ax, az, bx, bz, (abs(dx) / length, abs(dz) / length))


@compiled_helper
def leg_factor(
    bodies: Reals, vertical: bool, ax: float, az: float, from_body: int, bx: float, bz: float, to_body: int
) -> complex:
    """What a leg is multiplied by. `from_body` and `to_body` own the corners at its ends, if it has any.

    The field is T times the field without a body, plus 1 - T times the field round it if it were
    opaque. So a leg that enters a body takes its T, and one that arrives at a corner of a material
    takes 1 - T, each at the leg's own angle. No chain both touches a corner of a body and crosses it.
    """
    factor, cosine = 1 + 0j, (bz - az) / math.sqrt((bx - ax) ** 2 + (bz - az) ** 2)
    for b in range(len(bodies)):
        if crosses(bodies, b, ax, az, bx, bz):
            if b in (from_body, to_body):
                return 0j
            starts_inside = bodies[b, LOW] < ax < bodies[b, HIGH] and az >= bodies[b, FRONT] and az > 0
            if not starts_inside:
                factor *= transmission(bodies, b, cosine, vertical, 1.0)
        elif b == to_body and b != from_body and bodies[b, PERMITTIVITY_REAL] != 0:
            factor *= 1 - transmission(bodies, b, cosine, vertical, 1.0)
    return factor
