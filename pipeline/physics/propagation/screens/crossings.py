"""What a straight leg is multiplied by: the bodies and the walls that it crosses. Lengths are in wavelengths."""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite

from ..engine import K
from ..slabs import slab_transmission, wall_reflection
from .bodies import Body
from .walls import Surface

# Compiled code gets the bodies as the rows of one array, with these columns. It gets the mirrors likewise.
LOW, HIGH, _BOTTOM, _TOP, FRONT, BACK, PERMITTIVITY_REAL, _PERMITTIVITY_IMAG, TRANSMITTANCE = range(9)
NORMAL, AT, _THICKNESS, _ROUGHNESS, _WALL_REAL, _WALL_IMAG = range(6)

Mirrors = Sequence[tuple[int, Surface]]  # see `Walls.mirrors`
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
        (normal, wall.at, wall.thickness, wall.roughness, wall.permittivity.real, wall.permittivity.imag)
        for normal, wall in mirrors
    ]
    return np.array(rows, float) if rows else _NO_MIRRORS


@compiled_helper
def _offset(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> float:
    """Above 0 if (x, z) lies right of the straight line from a to b. Every geometric decision uses this."""
    return (x - ax) * (bz - z) - (bx - x) * (z - az) if is_finite(x) else x


@compiled_helper
def side_of(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """1 if (x, z) lies right of the straight line from a to b, else 0."""
    return 1 if _offset(ax, az, x, z, bx, bz) > 0 else 0


@compiled_helper
def crosses(bodies: Reals, b: int, ax: float, az: float, bx: float, bz: float) -> bool:
    """A leg misses a body only if it passes on the same side of both its faces."""
    first = max(az, bodies[b, FRONT])
    last = min(bz, bodies[b, BACK])
    low = bodies[b, LOW]
    high = bodies[b, HIGH]
    if first > last:
        return False
    left = _offset(ax, az, low, first, bx, bz) >= 0 and _offset(ax, az, low, last, bx, bz) >= 0
    right = _offset(ax, az, high, first, bx, bz) <= 0 and _offset(ax, az, high, last, bx, bz) <= 0
    return not (left or right)


@compiled_helper
def slab_axis(boxes: Reals, b: int, direction: tuple[float, float, float]) -> tuple[int, float]:
    """The normal and the thickness of the slab that a solid box is to a ray: of its three, the one crossed soonest."""
    axis = 2
    thickness = boxes[b, BACK] - boxes[b, FRONT]
    for other in range(2):
        size = boxes[b, 2 * other + 1] - boxes[b, 2 * other]
        if size * abs(direction[axis]) < thickness * abs(direction[other]):
            axis = other
            thickness = size
    return axis, thickness


@compiled_helper
def permittivity_of(boxes: Reals, b: int) -> complex:
    return complex(boxes[b, PERMITTIVITY_REAL], boxes[b, _PERMITTIVITY_IMAG])


@compiled_helper
def transmission(
    boxes: Reals, b: int, direction: tuple[float, float, float], transverse_electric: bool, share: float
) -> complex:
    """Of a solid box for a ray with this unit direction, if the ray crosses this share of the slab."""
    if boxes[b, PERMITTIVITY_REAL] == 0:
        return complex(boxes[b, TRANSMITTANCE])
    axis, thickness = slab_axis(boxes, b, direction)
    return slab_transmission(permittivity_of(boxes, b), share * thickness, abs(direction[axis]), transverse_electric)


@compiled_helper
def crossed_share(boxes: Reals, b: int, x: float, y: float, direction: tuple[float, float, float]) -> float:
    """What share of its slab a ray from (x, y, 0) really crosses in a solid box with a depth."""
    first = boxes[b, FRONT] / direction[2]
    last = boxes[b, BACK] / direction[2]
    for axis in range(2):
        if direction[axis] != 0:
            start = y if axis else x
            one = (boxes[b, 2 * axis] - start) / direction[axis]
            other = (boxes[b, 2 * axis + 1] - start) / direction[axis]
            first = max(first, min(one, other))
            last = min(last, max(one, other))
    normal, thickness = slab_axis(boxes, b, direction)
    return max(last - first, 0.0) * abs(direction[normal]) / thickness if thickness else 1.0


@compiled_helper
def mirror_reflection(mirrors: Reals, w: int, cosine: float, transverse_electric: bool) -> complex:
    permittivity = complex(mirrors[w, _WALL_REAL], mirrors[w, _WALL_IMAG])
    return wall_reflection(permittivity, mirrors[w, _THICKNESS], mirrors[w, _ROUGHNESS], cosine, transverse_electric)


@compiled_helper
def reflect_alike(mirrors: Reals, w: int, other: int) -> bool:
    """Whether two walls have one normal, and are made alike."""
    same = mirrors[w, NORMAL] == mirrors[other, NORMAL]
    for column in range(_THICKNESS, _WALL_IMAG + 1):
        same = same and mirrors[w, column] == mirrors[other, column]
    return same


@compiled_helper
def angle_spread(length: float) -> float:
    """The spread of angles [rad] of the plane waves that make up a leg of this length."""
    return 1 / math.sqrt(K * length + 10)


@compiled_helper
def next_term(below: complex, centre: complex, above: complex, tilt: float) -> complex:
    """What the `angle_spread` adds to a leg's factor, from that at three angles. `tilt` is the spread times tan θ."""
    return 0.5j * (below + above - 2 * centre - tilt * (above - below))


@compiled_helper
def turned(dx: float, dz: float, turn: float) -> tuple[float, float, float]:
    """The unit direction of a level leg that is turned toward +x by an angle of tangent `turn`."""
    x = dx + turn * dz
    z = dz - turn * dx
    length = math.sqrt(x * x + z * z)
    return x / length, 0.0, z / length


@compiled
def reflections(mirrors: Reals, vertical: bool, ax: float, az: float, bx: float, bz: float, turn: float) -> complex:
    """The product of those of the walls that a level leg crosses, at its own angle or at a `turned` one."""
    product = 1 + 0j
    factor = 1 + 0j
    known = -1
    direction = turned(bx - ax, bz - az, turn)
    for w in range(len(mirrors)):
        at = mirrors[w, AT]
        is_back = mirrors[w, NORMAL] == 2
        if (az < at) == (bz < at) if is_back else (ax < at) == (bx < at):
            continue
        if known < 0 or not reflect_alike(mirrors, w, known):
            factor = mirror_reflection(mirrors, w, abs(direction[2 if is_back else 0]), vertical)
            known = w
        product *= factor
    return product


@compiled_helper
def _level_transmission(bodies: Reals, b: int, vertical: bool, dx: float, dz: float, turn: float) -> complex:
    if bodies[b, PERMITTIVITY_REAL] == 0:  # most bodies; they need no direction
        return complex(bodies[b, TRANSMITTANCE])
    return transmission(bodies, b, turned(dx, dz, turn), vertical, 1.0)


@compiled_helper
def leg_factor(
    bodies: Reals, vertical: bool, ax: float, az: float, from_body: int, bx: float, bz: float, to_body: int, turn: float
) -> complex:
    """What a level leg is multiplied by. `from_body` and `to_body` own the corners at its ends, if it has any.

    The field is T times the field without a body, plus 1 - T times the field round it if it were
    opaque. So a leg that enters a body takes its T, and one that arrives at a corner of a material
    takes 1 - T, each at the leg's own angle. No chain both touches a corner of a body and crosses it.
    """
    factor = 1 + 0j
    for b in range(len(bodies)):
        if crosses(bodies, b, ax, az, bx, bz):
            if b in (from_body, to_body):
                return 0j
            if not (bodies[b, LOW] < ax < bodies[b, HIGH] and az >= bodies[b, FRONT] and az > 0):  # it starts outside
                factor *= _level_transmission(bodies, b, vertical, bx - ax, bz - az, turn)
        elif b == to_body and b != from_body and bodies[b, PERMITTIVITY_REAL] != 0:
            factor *= 1 - _level_transmission(bodies, b, vertical, bx - ax, bz - az, turn)
    return factor
