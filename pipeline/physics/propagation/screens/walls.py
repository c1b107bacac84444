"""The walls of a room, replaced by mirror images of the room (the method of images). Lengths are in wavelengths.

To *unfold* a room is to fill the space beyond each wall with a mirror image of the room, and so on beyond the walls of
that image. A path that reflects then becomes a straight line to an image of the receiver. It takes the reflection
coefficient of each wall that it crosses. The bodies and the receivers are mirrored, but the array is not.

The *order* of an image is the number of reflections that lead to it. Along one axis, the images have an *index*: 0 is
the room itself, 1, 2, ... lie beyond its upper wall, and -1, -2, ... beyond its lower wall. The floor and the ceiling
count as walls. Along z there is only a back wall, since waves travel toward +z.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper, is_finite
from airysweep.pipeline.physics.sites.world import Point, World
from airysweep.scenes.units import SPEED_OF_LIGHT

from .bodies import POSITION_STEPS, TOUCHING, Body, joined_along_x, rounded

_OFF_THE_WALL = 1e-8  # A point on a wall is moved this far into the room, so that its image lies beyond the wall.
_IMAGE_STEPS = 1e8  # Images of bodies are `rounded` to so many steps a wavelength, so that equal faces stay equal.


class RoomWall(NamedTuple):
    """A flat, endless wall that reflects."""

    at: float  # Its position along the axis to which it is normal. A wall that is absent is infinitely far.
    permittivity: complex = 0j  # 0 stands for metal.
    thickness: float = math.inf
    roughness: float = 0.0  # The standard deviation of the height of its surface.


Mirrors = Sequence[tuple[int, RoomWall]]  # The walls of an unfolded room, each after the axis to which it is normal.


@compiled_helper
def mirror_map(low: float, high: float, index: int) -> tuple[float, float]:
    """Return the sign and the shift that take a coordinate x to its image, sign * x + shift.

    The walls are at `low` and `high`, and the image lies `index` walls away: toward `high` if the index is positive.
    The shift is NaN if the image does not exist, because a wall that it needs is infinitely far.
    """
    sign = 1.0
    shift = 0.0
    if index % 2:  # An odd number of reflections starts with one in the nearer wall.
        nearer_wall = high if index > 0 else low
        sign = -1.0
        shift = 2 * nearer_wall
    pairs = abs(index) // 2
    if pairs:  # Each pair of reflections moves the image by twice the width of the room.
        shift += pairs * math.copysign(2 * (high - low), index)
    return sign, shift if is_finite(shift) else math.nan


class _AxisImage(NamedTuple):
    """An image of the room along one axis, with the sign and the shift of its `mirror_map`."""

    number: int  # The index of the image.
    sign: float
    shift: float


@functools.lru_cache(maxsize=64)
def _axis_images(low: float, high: float, reach: int) -> tuple[_AxisImage, ...]:
    """Return the images that lie up to `reach` walls away along one axis, from the lowest index. The room is one."""
    images = [_AxisImage(index, *mirror_map(low, high, index)) for index in range(-reach, reach + 1)]
    return tuple(image for image in images if not math.isnan(image.shift))


class RoomImage(NamedTuple):
    """A mirror image of the whole room. It takes each coordinate of a point to sign * coordinate + shift."""

    order: int
    signs: Point
    shifts: Point

    def of(self, x: float, y: float, z: float) -> Point:
        """Return the image of a point of the room."""
        x_sign, y_sign, z_sign = self.signs
        x_shift, y_shift, z_shift = self.shifts
        return x_sign * x + x_shift, y_sign * y + y_shift, z_sign * z + z_shift


@functools.lru_cache(maxsize=64)
def _room_images(
    left: float, right: float, floor: float, ceiling: float, back: float, reach: int
) -> tuple[RoomImage, ...]:
    """Return the images that lie up to `reach` walls away along x and along y, before and behind the back wall.

    They are sorted by their reflections along x and z, and then by those along y. So the room itself comes first.
    """
    in_plan = itertools.product(_axis_images(left, right, reach), _axis_images(-math.inf, back, 1))
    in_height = sorted(_axis_images(floor, ceiling, reach), key=lambda image: abs(image.number))
    images = []
    for x, z in sorted(in_plan, key=lambda pair: sum(abs(image.number) for image in pair)):
        for y in in_height:
            order = abs(x.number) + abs(y.number) + abs(z.number)
            images.append(RoomImage(order, (x.sign, y.sign, z.sign), (x.shift, y.shift, z.shift)))
    return tuple(images)


def _unfolded_walls(low: RoomWall, high: RoomWall, reach: int) -> list[RoomWall]:
    """Return the walls that lie between the room and its images along one axis, up to `reach` walls away.

    `low` and `high` are the room's own two walls on that axis. All the images of `low` come first.
    """
    images_of_low: list[RoomWall] = []
    images_of_high: list[RoomWall] = []
    for index, sign, shift in _axis_images(low.at, high.at, reach):
        if index == 0:
            continue
        # A line from the room enters image 1 through the high wall, image 2 through an image of the low wall, and so
        # on in turn. Toward the negative indices, it starts with the low wall.
        is_odd = index % 2 == 1
        wall, images = (high, images_of_high) if is_odd == (index > 0) else (low, images_of_low)
        images.append(RoomWall(sign * wall.at + shift, wall.permittivity, wall.thickness, wall.roughness))
    return images_of_low + images_of_high


def _unfolded_in_plan(bodies: Sequence[Body], left: float, right: float, back: float, reach: int) -> list[Body]:
    """Return the bodies with their images in the back wall, and in up to `reach` side walls.

    A body that meets its own image at a wall is joined with it. One that reaches the outermost wall of all the images
    goes on for ever. So no body has an edge on a side wall.
    """
    images = _room_images(left, right, -math.inf, math.inf, back, reach)
    mirrored = []
    wall_positions = []
    for image in images:
        x_sign, _, z_sign = image.signs
        x_shift, _, z_shift = image.shifts
        wall_positions += [x_sign * left + x_shift, x_sign * right + x_shift]
        for body in bodies:
            x1 = rounded(x_sign * max(body.low, left) + x_shift, _IMAGE_STEPS)
            x2 = rounded(x_sign * min(body.high, right) + x_shift, _IMAGE_STEPS)
            z1 = rounded(z_sign * body.front + z_shift, _IMAGE_STEPS)
            z2 = rounded(z_sign * body.back + z_shift, _IMAGE_STEPS)
            mirrored.append(body.with_sides(min(x1, x2), max(x1, x2), min(z1, z2), max(z1, z2)))

    leftmost = min(wall_positions) + TOUCHING
    rightmost = max(wall_positions) - TOUCHING
    unfolded = []
    for body in joined_along_x(mirrored):
        low = body.low if body.low > leftmost else -math.inf
        high = body.high if body.high < rightmost else math.inf
        unfolded.append(body.with_sides(low, high, body.front, body.back))
    return unfolded


class Walls(NamedTuple):
    """This record holds the five walls of a room. Any may be absent, as floor and ceiling are in two dimensions."""

    left: RoomWall
    right: RoomWall
    floor: RoomWall
    ceiling: RoomWall
    back: RoomWall
    reflections: int  # The highest order of the receivers' images.

    @property
    def reach(self) -> int:
        """The engines unfold the bodies and the walls up to so many walls away along x and y, and at least once."""
        return max(self.reflections, 1)

    def images(self) -> list[RoomImage]:
        """Return the images of the room up to the order `reflections`. The first is the room itself."""
        positions = self.left.at, self.right.at, self.floor.at, self.ceiling.at, self.back.at
        return [image for image in _room_images(*positions, self.reflections) if image.order <= self.reflections]

    def point_images(self, points: Reals) -> Reals:
        """Return the places (I, M, 3) of the points (M, 3) in each of the I `images` of the room.

        A point that lies on a wall, or beyond it, is first moved to just inside the room.
        """
        lowest = self.left.at + _OFF_THE_WALL, self.floor.at + _OFF_THE_WALL, 0.0
        highest = self.right.at - _OFF_THE_WALL, self.ceiling.at - _OFF_THE_WALL, self.back.at - _OFF_THE_WALL
        inside = np.minimum(np.maximum(points, lowest), highest)
        images = self.images()
        signs = np.array([image.signs for image in images])
        shifts = np.array([image.shifts for image in images])
        return signs[:, None] * inside + shifts[:, None]

    def mirrors(self) -> Mirrors:
        """Return the walls of the unfolded room, up to `reach` walls away, each after its normal axis.

        The images of one wall come together, so that a leg which crosses several can use one coefficient for all.
        """
        mirrors = [(0, wall) for wall in _unfolded_walls(self.left, self.right, self.reach)]
        if math.isfinite(self.back.at):
            mirrors.append((2, self.back))
        return mirrors + [(1, wall) for wall in _unfolded_walls(self.floor, self.ceiling, self.reach)]

    def inside(self, bodies: Sequence[Body]) -> list[Body]:
        """Return the parts of the bodies that stand in the room.

        A body that reaches a side wall, the floor or the ceiling is made endless there, so that it has no edge there.
        A wall with holes is closed if all its holes lie outside the room.
        """
        left = self.left.at
        right = self.right.at
        floor = self.floor.at
        ceiling = self.ceiling.at
        back = self.back.at
        kept = []
        closed_walls = {}  # The keys are the values of `hole_in`.
        for body in bodies:
            # A sheet that lies on the back wall covers it. A material that starts there has no depth in the room.
            if body.front > back or (body.front == back and body.permittivity):
                continue
            if body.back > back:
                body = body._replace(back=back)
            if body.low < right and body.high > left and body.bottom < ceiling and body.top > floor:
                low = body.low if body.low > left else -math.inf
                high = body.high if body.high < right else math.inf
                bottom = body.bottom if body.bottom > floor else -math.inf
                top = body.top if body.top < ceiling else math.inf
                kept.append(body._replace(low=low, high=high, bottom=bottom, top=top))
            elif body.hole_in:
                closed_walls[body.hole_in] = body.closed()
        open_walls = {body.hole_in for body in kept}
        return kept + [wall for number, wall in closed_walls.items() if number not in open_walls]

    def body_images(self, bodies: Sequence[Body], reach: int) -> list[Body]:
        """Return bodies that are `inside` the room, together with their images.

        The images lie up to `reach` walls away along x and along y, before and behind the back wall.
        """
        if math.isfinite(self.floor.at) or math.isfinite(self.ceiling.at):
            # With x and y exchanged, the floor and the ceiling are side walls.
            swapped = [body.swapped() for body in bodies]
            swapped = _unfolded_in_plan(swapped, self.floor.at, self.ceiling.at, math.inf, reach)
            bodies = [body.swapped() for body in swapped]
        return _unfolded_in_plan(bodies, self.left.at, self.right.at, self.back.at, reach)


def walls_of(world: World, frequency: float) -> Walls | None:
    """Return the walls of a world in wavelengths at one frequency [Hz], or None if it has no wall."""
    if not world.boundaries:
        return None
    wavelength = SPEED_OF_LIGHT / frequency

    def wall(side: str, position_if_absent: float) -> RoomWall:
        boundary = world.boundaries.get(side)
        if boundary is None:
            return RoomWall(position_if_absent)
        return RoomWall(
            at=rounded(boundary.at / wavelength, POSITION_STEPS),
            permittivity=boundary.material.at(frequency),
            thickness=boundary.thickness / wavelength,
            roughness=boundary.roughness / wavelength,
        )

    return Walls(
        left=wall("left", -math.inf),
        right=wall("right", math.inf),
        floor=wall("floor", -math.inf),
        ceiling=wall("ceiling", math.inf),
        back=wall("back", math.inf),
        reflections=world.reflections,
    )
