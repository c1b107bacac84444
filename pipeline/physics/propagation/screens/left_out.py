"""About how much the mirror images past a room's `reflections` would add. Lengths are in wavelengths.

Each image counts with the straight path to it. That path takes the reflections of its walls, and in a body's shadow the
loss of a knife edge. The images add in power, order after order, until the rest can no longer matter.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite

from ..slabs import slab_transmission
from .crossings import (
    AT,
    BACK,
    FRONT,
    PERMITTIVITY_REAL,
    TRANSMITTANCE,
    body_row,
    mirror_reflection,
    mirror_rows,
    permittivity_of,
    slab_axis,
)
from .problem import ScreenProblem

_SAFETY = 1.5  # images can add in phase
_SAMPLES = np.array([[0.5, 0.5], [0.1, 0.1], [0.3, 0.7], [0.7, 0.3], [0.9, 0.9]])  # from the first element to the last
_MOST_ORDERS = 60
_NEGLIGIBLE = 1e-3  # the share of the power so far, under which an order with nothing in its way is the last
_WALL = TRANSMITTANCE + 1  # a column after those of `body_row`: 0 for a solid, and else the number of a hole's wall


@compiled_helper
def _image(at: float, low: float, high: float, copy: int) -> float:
    """Of a coordinate between two walls, so many walls away; NaN if one of those walls is absent."""
    if copy == 0:
        return at
    near = high if copy > 0 else low
    if not is_finite(near if abs(copy) == 1 else high - low):
        return math.nan
    shift = (abs(copy) // 2) * math.copysign(2 * (high - low), copy) if abs(copy) > 1 else 0.0
    return shift + (2 * near - at if copy % 2 else at)


@compiled_helper
def _folded(at: float, low: float, high: float) -> float:
    """The coordinate between two walls of which this one is an image."""
    if is_finite(high - low):
        at = low + (at - low) % (2 * (high - low))
    return 2 * high - at if at > high else 2 * low - at if at < low else at


@compiled_helper
def _reflected(
    walls: Reals, axis: int, copy: int, direction: tuple[float, float, float], vertical: bool
) -> tuple[float, float]:
    """The size of the reflections on the way to a copy along one axis: for this polarisation, and for the stronger."""
    if copy == 0:
        return 1.0, 1.0
    x, y, z = direction
    along, across = (1.0, 0.0) if axis == 1 else ((x * y) ** 2, z * z) if axis == 0 else ((y * z) ** 2, x * x)
    magnetic = (along if vertical else across) / (along + across) if along + across > 0 else 0.0  # its share of TM
    near = 2 * axis + (copy > 0 and axis < 2)
    own = 0.0
    stronger = 0.0
    for electric in (True, False):
        size = abs(mirror_reflection(walls, near, abs(direction[axis]), electric)) ** ((abs(copy) + 1) // 2)
        if abs(copy) > 1:
            size *= abs(mirror_reflection(walls, near ^ 1, abs(direction[axis]), electric)) ** (abs(copy) // 2)
        own = own + size * (1 - magnetic if electric else magnetic)
        stronger = max(stronger, size)
    return own, stronger


@compiled_helper
def _past_edge(depth: float, width: float) -> float:
    """The power behind a knife edge, at this depth in its shadow. A depth of one Fresnel `width` gives v = 1."""
    return 1 / (4 + 2 * (math.pi * depth / width) ** 2)


@compiled_helper
def _past_face(boxes: Reals, b: int, x: float, y: float, widths: tuple[float, float]) -> float:
    """The power that passes one face of an opaque box, or one face of a hole, on a path that meets it at (x, y)."""
    is_hole = boxes[b, _WALL] > 0
    power = 1.0 if boxes[b, _WALL] > 0 else 0.0
    for axis in range(2):
        at = y if axis else x
        one = at - boxes[b, 2 * axis]
        other = boxes[b, 2 * axis + 1] - at
        if min(one, other) < 0 and not is_hole:
            return 1.0
        edges = _past_edge(one, widths[axis]) + _past_edge(other, widths[axis])
        power = power + edges if not is_hole else power * edges if min(one, other) < 0 else power
    return power


@compiled_helper
def _passed(boxes: Reals, walls: Reals, source: Reals, direction: tuple[float, float, float], length: float) -> float:
    """The share of the power that passes the bodies.

    The losses of several bodies add to too much, since a wave that has bent once needs less bending at the next. So
    the largest loss counts fully, and the others half.
    """
    product = 1.0
    least = 1.0
    depth = length * direction[2]
    for behind in (False, True):
        power = 0.0
        for b in range(len(boxes)):
            own = 1.0
            for face in (FRONT, BACK):
                z = 2 * walls[4, AT] - boxes[b, face] if behind else boxes[b, face]
                if z < depth:
                    run = z / direction[2]
                    width = math.sqrt(run * (length - run) / (2 * length))
                    x = _folded(source[0] + run * direction[0], walls[0, AT], walls[1, AT])
                    y = _folded(source[1] + run * direction[1], walls[2, AT], walls[3, AT])
                    widths = width / math.sqrt(1 - direction[0] ** 2), width / math.sqrt(1 - direction[1] ** 2)
                    own = min(own, _past_face(boxes, b, x, y, widths))
            power += own
            if not boxes[b, _WALL] or b == len(boxes) - 1 or boxes[b + 1, _WALL] != boxes[b, _WALL]:
                if power < 1:
                    power += _through(boxes, b, direction) ** 2
                if power < 1:
                    product = product * power
                    least = min(least, power)
                power = 0.0
    return math.sqrt(product * least)


@compiled_helper
def _through(boxes: Reals, b: int, direction: tuple[float, float, float]) -> float:
    """The larger of the two transmissions."""
    if boxes[b, PERMITTIVITY_REAL] == 0:
        return boxes[b, TRANSMITTANCE]
    axis, thickness = (2, boxes[b, BACK] - boxes[b, FRONT]) if boxes[b, _WALL] else slab_axis(boxes, b, direction)
    permittivity = permittivity_of(boxes, b)
    cosine = abs(direction[axis])
    electric = slab_transmission(permittivity, thickness, cosine, True)
    return max(abs(electric), abs(slab_transmission(permittivity, thickness, cosine, False)))


@compiled_helper
def _ray(source: Reals, x: float, y: float, z: float) -> tuple[tuple[float, float, float], float]:
    """The unit direction and the distance to a point."""
    length = math.sqrt((x - source[0]) ** 2 + (y - source[1]) ** 2 + z * z)
    return ((x - source[0]) / length, (y - source[1]) / length, z / length), length


@compiled
def _power(boxes: Reals, walls: Reals, sources: Reals, point: Reals, first: int, falloff: int, vertical: bool) -> float:
    """The mean over the sources, of which the first is the centre. A free path has cos² over its length^falloff."""
    total = 0.0
    for order in range(first, first + _MOST_ORDERS):
        unblocked = 0.0
        for behind in range(2 if is_finite(walls[4, AT]) else 1):
            z = 2 * walls[4, AT] - point[2] if behind else point[2]
            rest = order - behind
            for across in range(-rest, rest + 1):
                x = _image(point[0], walls[0, AT], walls[1, AT], across)
                left = rest - abs(across)
                for up in range(-left, left + 1, max(2 * left, 1)):
                    y = _image(point[1], walls[2, AT], walls[3, AT], up)
                    if math.isnan(x + y):
                        continue
                    direction, length = _ray(sources[0], x, y, z)
                    own = stronger = 1.0
                    for axis, copy in enumerate((across, up, behind)):
                        sizes = _reflected(walls, axis, copy, direction, vertical)
                        own = own * sizes[0] ** 2
                        stronger = stronger * sizes[1] ** 2
                    unblocked += stronger * direction[2] ** 2 / length**falloff
                    for s in range(len(sources)):
                        direction, length = _ray(sources[s], x, y, z)
                        passed = _passed(boxes, walls, sources[s], direction, length)
                        # A wave that bends meets the walls at other angles, so Brewster's angle does not weaken it.
                        power = passed * (passed * own + (1 - passed) * stronger)
                        total += power * direction[2] ** 2 / length**falloff / len(sources)
        if unblocked <= _NEGLIGIBLE * total:
            break
    return total


def _sampled(elements: Reals) -> Reals:
    """The centre, and points spread over the array's two diagonals."""
    first = elements[0, :2]
    last = elements[-1, :2]
    return first + (last - first) * (_SAMPLES if len(elements) > 1 else _SAMPLES[:1])


def left_out_sizes(problem: ScreenProblem, dimensions: int) -> Reals:
    """(M,): their RMS field over the elements, on the scale of the solver's kernel."""
    if (walls := problem.walls) is None:
        return np.zeros(len(problem.points))
    bodies = sorted(problem.bodies, key=lambda body: body.hole_in)
    boxes = np.array([(*body_row(body, 0.0), body.hole_in) for body in bodies]).reshape(-1, _WALL + 1)
    sides = mirror_rows([(0, walls.left), (0, walls.right), (1, walls.floor), (1, walls.ceiling), (2, walls.back)])
    sources = _sampled(problem.elements)
    falloff = dimensions - 1 + problem.spreads_in_height
    powers = [
        _power(boxes, sides, sources, point, walls.reflections + 1, falloff, problem.vertical)
        for point in problem.points
    ]
    own = np.linalg.norm(problem.points[:, ::2], axis=1) if problem.spreads_in_height else 1.0  # see `Unfolded.total`
    return _SAFETY * np.sqrt(own * np.array(powers))
