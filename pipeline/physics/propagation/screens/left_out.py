"""An estimate of the field that the engines leave out: that of the mirror images beyond a room's `reflections`.

Each image of a receiver counts with the straight path to it. That path takes the reflections of the walls that it
crosses, and in the shadow of a body the loss of a knife edge. The images add in power, order after order, until the
rest can no longer matter. Lengths are in wavelengths.

An image is named by its *index* along each axis: the signed number of walls between it and the room (see `walls`). Its
order is the sum of their sizes. In the compiled functions:

- `walls` (5, 6) has the rows `_LEFT` to `_BACK_WALL`, with the columns of a mirror in `crossings`. A wall that is
  absent is infinitely far.
- `boxes` (B, 10) has the bodies in the room, with the columns of a body in `crossings` and then `_HOLE_IN`. The holes
  of one wall follow each other.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite
from airysweep.pipeline.physics.sites.world import Point

from ..slabs import slab_transmission
from .crossings import (
    AT,
    BACK,
    BODY_COLUMNS,
    FRONT,
    PERMITTIVITY_REAL,
    TRANSMITTANCE,
    Direction,
    body_row,
    ends_along,
    mirror_reflection,
    mirror_rows,
    permittivity_of,
    slab_axis,
    tm_direction,
)
from .problem import ScreenProblem
from .walls import mirror_map

_LEFT, _RIGHT, _FLOOR, _CEILING, _BACK_WALL = range(5)
_HOLE_IN = BODY_COLUMNS  # This column holds `Body.hole_in`: 0 for a solid body, or the number of a hole's wall.

_SAFETY = 1.5  # The estimate is raised by this factor, because images can add in phase.
_MOST_ORDERS = 60  # This limits the time between walls that lose almost nothing.
_NEGLIGIBLE = 1e-3  # The sum ends with an order that, with no body in its way, would add at most this share of power.
# The power is averaged over these places on the array: its centre, and two on each diagonal. Each row holds shares of
# the way from the first element to the last, along x and along y.
_SAMPLES = np.array([[0.5, 0.5], [0.1, 0.1], [0.3, 0.7], [0.7, 0.3], [0.9, 0.9]])


@compiled_helper
def _image(coordinate: float, low: float, high: float, index: int) -> float:
    """Return the image with this index of a coordinate between the walls `low` and `high`, or NaN if it has none."""
    sign, shift = mirror_map(low, high, index)
    return sign * coordinate + shift


@compiled_helper
def _folded(coordinate: float, low: float, high: float) -> float:
    """Return the coordinate between the walls `low` and `high` of which the given one is an image."""
    if is_finite(high - low):  # The images repeat after twice the width of the room.
        coordinate = low + (coordinate - low) % (2 * (high - low))
    if coordinate > high:
        return 2 * high - coordinate
    if coordinate < low:
        return 2 * low - coordinate
    return coordinate


@compiled_helper
def _reflected_field(walls: Reals, axis: int, index: int, direction: Direction, vertical: bool) -> tuple[float, float]:
    """Return the share of a ray's field that is left after the reflections that lead to an image along one axis.

    The first result is for the ray's own polarisation, as a weighted mean of TE and TM. The second is for the stronger
    of those two.
    """
    if index == 0:
        return 1.0, 1.0
    along_theta, along_phi = tm_direction(axis, direction)
    along_own = along_theta if vertical else along_phi
    norm_squared = along_theta**2 + along_phi**2
    tm_share = along_own**2 / norm_squared if norm_squared > 0 else 0.0

    # The ray meets the two walls of this axis in turn. Along z, it meets only the back wall, and only once.
    first_wall = 2 * axis
    second_wall = 2 * axis + 1
    if index > 0 and axis < 2:
        first_wall, second_wall = second_wall, first_wall
    second_count = abs(index) // 2
    first_count = abs(index) - second_count

    cosine = abs(direction[axis])
    own = 0.0
    stronger = 0.0
    for is_te in (True, False):
        size = abs(mirror_reflection(walls, first_wall, cosine, is_te)) ** first_count
        if second_count:
            size *= abs(mirror_reflection(walls, second_wall, cosine, is_te)) ** second_count
        own += size * (1 - tm_share if is_te else tm_share)
        stronger = max(stronger, size)
    return own, stronger


@compiled_helper
def _knife_edge_power(distance: float, fresnel_scale: float) -> float:
    """Return about what share of the power reaches a path that lies `distance` inside the shadow of a knife edge.

    With the Fresnel parameter v = distance / fresnel_scale, the share is 1/4 at v = 0, and tends to 1 / (2 π² v²).
    """
    return 1 / (4 + 2 * (math.pi * distance / fresnel_scale) ** 2)


@compiled_helper
def _power_past_face(boxes: Reals, box: int, x: float, y: float, fresnel_scales: tuple[float, float]) -> float:
    """Return the share of the power that gets past one face of an opaque box, or through one face of a hole.

    The path meets the plane of that face at (x, y). `fresnel_scales` are for `_knife_edge_power`, along x and y.
    """
    is_hole = boxes[box, _HOLE_IN] > 0
    round_solid = 0.0
    through_hole = 1.0
    for axis in range(2):
        at = y if axis else x
        low, high = ends_along(boxes, box, axis)
        is_beside = at < low or at > high
        if is_beside and not is_hole:
            return 1.0
        scale = fresnel_scales[axis]
        over_both_edges = _knife_edge_power(at - low, scale) + _knife_edge_power(high - at, scale)
        round_solid += over_both_edges  # A wave can go round any of the four edges.
        if is_beside:
            through_hole *= over_both_edges  # A wave must bend along each axis on which it misses the hole.
    return through_hole if is_hole else round_solid


@compiled_helper
def _power_past_box(
    boxes: Reals, box: int, is_behind: bool, walls: Reals, source: Reals, direction: Direction, length: float
) -> float:
    """Return the share of the power that gets past an opaque box or through a hole, by the worse of its two faces.

    The ray starts at `source` (x, y) on z = 0. With `is_behind`, the image of the box in the back wall is meant.
    """
    sine_x, sine_y, cosine = direction
    power = 1.0
    for face in (FRONT, BACK):
        z = 2 * walls[_BACK_WALL, AT] - boxes[box, face] if is_behind else boxes[box, face]
        if z < length * cosine:
            distance = z / cosine
            x = _folded(source[0] + distance * sine_x, walls[_LEFT, AT], walls[_RIGHT, AT])
            y = _folded(source[1] + distance * sine_y, walls[_FLOOR, AT], walls[_CEILING, AT])
            scale = math.sqrt(distance * (length - distance) / (2 * length))  # This is across the ray.
            scales_in_face = scale / math.sqrt(1 - sine_x**2), scale / math.sqrt(1 - sine_y**2)
            power = min(power, _power_past_face(boxes, box, x, y, scales_in_face))
    return power


@compiled_helper
def _larger_transmission(boxes: Reals, box: int, direction: Direction) -> float:
    """Return the size of the transmission coefficient of a box or a hole's wall, for the better of TE and TM."""
    if boxes[box, PERMITTIVITY_REAL] == 0:
        return boxes[box, TRANSMITTANCE]
    if boxes[box, _HOLE_IN]:
        normal = 2
        thickness = boxes[box, BACK] - boxes[box, FRONT]
    else:
        normal, thickness = slab_axis(boxes, box, direction)
    permittivity = permittivity_of(boxes, box)
    cosine = abs(direction[normal])
    te = slab_transmission(permittivity, thickness, cosine, True)
    tm = slab_transmission(permittivity, thickness, cosine, False)
    return max(abs(te), abs(tm))


@compiled_helper
def _power_past_bodies(boxes: Reals, walls: Reals, source: Reals, direction: Direction, length: float) -> float:
    """Return the share of a ray's power that gets round or through all the bodies and their images.

    The losses of several bodies would add to too much, since a wave that has bent once needs less bending at the next.
    So, in decibels, the largest loss counts fully and the others count half.
    """
    product = 1.0
    least = 1.0
    for is_behind in (False, True):
        power = 0.0  # This is for one obstacle: a solid box, or a wall with all its holes.
        for box in range(len(boxes)):
            power += _power_past_box(boxes, box, is_behind, walls, source, direction, length)
            wall = boxes[box, _HOLE_IN]
            has_more_holes = wall > 0 and box + 1 < len(boxes) and boxes[box + 1, _HOLE_IN] == wall
            if has_more_holes:
                continue
            if power < 1:
                power = min(power + _larger_transmission(boxes, box, direction) ** 2, 1.0)
                product *= power
                least = min(least, power)
            power = 0.0
    return math.sqrt(product * least)


@compiled_helper
def _ray(source: Reals, target: Point) -> tuple[Direction, float]:
    """Return the direction and the distance from a source (x, y) on z = 0 to a target."""
    x, y, z = target
    dx = x - source[0]
    dy = y - source[1]
    length = math.sqrt(dx * dx + dy * dy + z * z)
    return (dx / length, dy / length, z / length), length


@compiled_helper
def _image_power(
    boxes: Reals,
    walls: Reals,
    sources: Reals,
    image: Point,
    indices: tuple[int, int, int],
    falloff: int,
    vertical: bool,
) -> tuple[float, float]:
    """Return the power at one image of a receiver, and the power that it would have at best, with no body in the way.

    `indices` are those of the image along x, y and z. See `_left_out_power` for the other arguments.
    """
    # All the sources take the reflections of the ray from the centre of the array.
    direction, length = _ray(sources[0], image)
    own = 1.0
    stronger = 1.0
    for axis in range(3):
        own_field, stronger_field = _reflected_field(walls, axis, indices[axis], direction, vertical)
        own *= own_field**2
        stronger *= stronger_field**2
    unblocked = stronger * direction[2] ** 2 / length**falloff

    total = 0.0
    for source in range(len(sources)):
        direction, length = _ray(sources[source], image)
        passed = _power_past_bodies(boxes, walls, sources[source], direction, length)
        # A wave that bends meets the walls at other angles, so Brewster's angle does not weaken it.
        reflected = passed * own + (1 - passed) * stronger
        total += passed * reflected * direction[2] ** 2 / length**falloff
    return total / len(sources), unblocked


@compiled
def _left_out_power(
    boxes: Reals, walls: Reals, sources: Reals, point: Reals, first_order: int, falloff: int, vertical: bool
) -> float:
    """Return the total power at the images of a point (3,) from `first_order` on, as a mean over the sources.

    `sources` (S, 2) holds x and y on z = 0, with the centre of the array first. In free space, a path of the length r
    at the angle θ to z has the power cos²θ / r^falloff. `vertical` says that the electric field is along y.
    """
    back = walls[_BACK_WALL, AT]
    total = 0.0
    for order in range(first_order, first_order + _MOST_ORDERS):
        unblocked = 0.0
        # Share out the reflections of this order among the three axes, in every way.
        for z_index in range(2 if is_finite(back) else 1):
            z = 2 * back - point[2] if z_index else point[2]
            most_along_x = order - z_index
            for x_index in range(-most_along_x, most_along_x + 1):
                x = _image(point[0], walls[_LEFT, AT], walls[_RIGHT, AT], x_index)
                along_y = most_along_x - abs(x_index)
                for way in range(2 if along_y else 1):  # The image lies below the floor, or above the ceiling.
                    y_index = along_y if way else -along_y
                    y = _image(point[1], walls[_FLOOR, AT], walls[_CEILING, AT], y_index)
                    if math.isnan(x) or math.isnan(y):
                        continue
                    indices = x_index, y_index, z_index
                    power, at_best = _image_power(boxes, walls, sources, (x, y, z), indices, falloff, vertical)
                    total += power
                    unblocked += at_best
        if unblocked <= _NEGLIGIBLE * total:
            break
    return total


def _sampled_sources(elements: Reals) -> Reals:
    """Return x and y (S, 2) of the `_SAMPLES` on an array with these elements (N, 3). One element is its own sample."""
    first = elements[0, :2]
    last = elements[-1, :2]
    shares = _SAMPLES if len(elements) > 1 else _SAMPLES[:1]
    return first + (last - first) * shares


def left_out_sizes(problem: ScreenProblem, dimensions: int) -> Reals:
    """Return, for each receiver (M,), the estimated RMS field of its images beyond the room's `reflections`.

    The mean is over the elements. The scale is that of the engine's kernel g: eq. (1) in two dimensions, and eq. (17)
    in three.
    """
    walls = problem.walls
    if walls is None:
        return np.zeros(len(problem.points))
    bodies = sorted(problem.bodies, key=lambda body: body.hole_in)
    boxes = np.array([(*body_row(body), body.hole_in) for body in bodies]).reshape(-1, BODY_COLUMNS + 1)
    wall_rows = mirror_rows([(0, walls.left), (0, walls.right), (1, walls.floor), (1, walls.ceiling), (2, walls.back)])
    sources = _sampled_sources(problem.elements)
    falloff = dimensions if problem.spreads_in_height else dimensions - 1
    first_order = walls.reflections + 1
    powers = np.array(
        [
            _left_out_power(boxes, wall_rows, sources, point, first_order, falloff, problem.vertical)
            for point in problem.points
        ]
    )
    if problem.spreads_in_height:  # Eq. (12) later divides the power by the receiver's own distance once more.
        powers *= np.linalg.norm(problem.points[:, ::2], axis=1)
    return _SAFETY * np.sqrt(powers)
