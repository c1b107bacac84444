"""A room, unfolded: the space beyond each wall holds a mirror image of it. Lengths are in wavelengths.

A path that reflects is then a straight line that crosses a wall, and it takes that wall's reflection
where it crosses. The blockers and the users are mirrored; the array is not.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.physics.sites.world import World
from airysweep.scenes.units import SPEED_OF_LIGHT

from .bodies import Body, joined, rounded


class Surface(NamedTuple):
    at: float  # infinite for a wall that is absent
    permittivity: complex = 0j  # 0 for metal
    thickness: float = math.inf
    roughness: float = 0.0


class Copy(NamedTuple):
    """One mirror image of the room."""

    across: int  # how many side walls lie between it and the room; negative to the left
    order: int  # the number of walls in all
    x_sign: float
    x_shift: float
    z_sign: float
    z_shift: float

    def image(self, x: float, z: float) -> tuple[float, float]:
        return self.x_sign * x + self.x_shift, self.z_sign * z + self.z_shift


@functools.lru_cache(maxsize=64)
def _copies(left: float, right: float, back: float, across: int) -> Sequence[Copy]:
    reach = across if math.isfinite(right - left) else min(across, 1)
    copies = []
    for place in range(-reach if math.isfinite(left) else 0, reach + 1 if math.isfinite(right) else 1):
        pairs, odd = divmod(abs(place), 2)  # each pair of side walls shifts by twice the room's width
        shift = 2 * (right if place > 0 else left) if odd else 0.0
        shift += math.copysign(2 * pairs * (right - left), place) if pairs else 0.0
        copies.append(Copy(place, abs(place), (-1.0) ** odd, shift, 1.0, 0.0))
        if math.isfinite(back):
            copies.append(Copy(place, abs(place) + 1, (-1.0) ** odd, shift, -1.0, 2 * back))
    return tuple(sorted(copies, key=lambda copy: copy.order))


class Walls(NamedTuple):
    left: Surface
    right: Surface
    back: Surface
    reflections: int
    floor: Surface = Surface(-math.inf)
    ceiling: Surface = Surface(math.inf)

    def swapped(self) -> "Walls":
        """The floor and the ceiling as side walls, alone. The other methods then work along y."""
        return Walls(self.floor, self.ceiling, Surface(math.inf), self.reflections)

    def images_3d(self, point: Sequence[float], lowest: int, highest: int) -> list[tuple[float, float, float]]:
        """Those of a point (x, y, z) in all five walls, between these orders."""
        x, y, z = point
        heights = [(copy.order, copy.image(y, z)[0]) for copy in self.swapped().copies(highest)]
        return [
            (across, height, depth)
            for copy in self.copies(highest)
            for across, depth in [copy.image(x, z)]
            for order, height in heights
            if lowest <= copy.order + order <= highest
        ]

    def copies(self, across: int) -> Sequence[Copy]:
        """Those up to so many side walls away, from the lowest order. The first is the room itself."""
        return _copies(self.left.at, self.right.at, self.back.at, across)

    def of_orders(self, lowest: int, highest: int) -> list[Copy]:
        return [copy for copy in self.copies(highest) if lowest <= copy.order <= highest]

    def _crossed(self, across: int) -> list[Surface]:
        """The side walls between the room and a copy, each at its unfolded position."""
        near, far = (self.right, self.left) if across > 0 else (self.left, self.right)
        beyond = [
            Surface(near.at + step * (near.at - far.at), *(near, far)[step % 2][1:]) for step in range(1, abs(across))
        ]
        return [near, *beyond] if across else []

    def mirrors(self, across: int) -> list[tuple[int, Surface]]:
        """Each wall up to so many side walls away, after its normal axis: 0 or 2. Equal walls come together."""
        places = [copy.across for copy in self.copies(across)]
        ways = self._crossed(min(places)), self._crossed(max(places))
        sides = [*ways[0][::2], *ways[1][1::2], *ways[0][1::2], *ways[1][::2]]
        back = [(2, self.back)] if math.isfinite(self.back.at) else []
        return [*((0, wall) for wall in sides), *back]

    def inside(self, bodies: Sequence[Body]) -> list[Body]:
        """The bodies as they stand in the room. One that reaches a wall has no edge there."""
        left, right, floor, ceiling, back = (w.at for w in (self.left, self.right, self.floor, self.ceiling, self.back))
        kept = []
        closed = {}
        for body in bodies:
            if body.front > back or (body.front == back and body.permittivity):  # a sheet on the wall covers it
                continue
            body = body if body.back <= back else body._replace(back=back)
            if body.low < right and body.high > left and body.bottom < ceiling and body.top > floor:
                low = body.low if body.low > left else -math.inf
                high = body.high if body.high < right else math.inf
                bottom = body.bottom if body.bottom > floor else -math.inf
                top = body.top
                kept.append(body._replace(low=low, high=high, bottom=bottom, top=top if top < ceiling else math.inf))
            elif body.hole_in:
                closed[body.hole_in] = body.closed()
        return kept + [body for wall, body in closed.items() if all(other.hole_in != wall for other in kept)]

    def unfolded(self, bodies: Sequence[Body], across: int) -> list[Body]:
        """Bodies that are `inside`, with their images up to so many walls away along x, and along y."""
        if math.isfinite(self.floor.at) or math.isfinite(self.ceiling.at):
            bodies = [body.swapped() for body in self.swapped().unfolded([body.swapped() for body in bodies], across)]
        copies = self.copies(across)
        mirrored = []
        for copy in copies:
            for body in bodies:
                x1, z1 = copy.image(max(body.low, self.left.at), body.front)
                x2, z2 = copy.image(min(body.high, self.right.at), body.back)
                sides = min(x1, x2), max(x1, x2), min(z1, z2), max(z1, z2)
                mirrored.append(body.with_sides(*[rounded(side, 1e8) for side in sides]))
        ends = [copy.image(wall.at, 0.0)[0] for copy in copies for wall in (self.left, self.right)]
        # the outermost walls make no edge either
        least = min(ends) + 1e-7
        most = max(ends) - 1e-7
        return [
            body.with_sides(
                body.low if body.low > least else -math.inf,
                body.high if body.high < most else math.inf,
                body.front,
                body.back,
            )
            for body in joined(mirrored)
        ]


def walls_of(world: World, frequency: float) -> Walls | None:
    """At one frequency [Hz]."""
    if not world.boundaries:
        return None
    wavelength = SPEED_OF_LIGHT / frequency

    def surface(side: str, absent: float) -> Surface:
        if (wall := world.boundaries.get(side)) is None:
            return Surface(absent)
        sizes = wall.thickness / wavelength, wall.roughness / wavelength
        return Surface(rounded(wall.at / wavelength, 1e9), wall.material.at(frequency), *sizes)

    sides = surface("left", -math.inf), surface("right", math.inf)
    levels = surface("floor", -math.inf), surface("ceiling", math.inf)
    return Walls(*sides, surface("back", math.inf), world.reflections, *levels)
