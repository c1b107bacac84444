"""A world's boxes at one frequency. Lengths are in wavelengths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .....scenes.model.materials import METAL, permittivity
from .....scenes.units import SPEED_OF_LIGHT
from ...world import World


class Body(NamedTuple):
    """It covers low <= x <= high, bottom <= y <= top and front <= z <= back. A thin screen has no depth."""

    low: float
    high: float
    front: float
    back: float
    transmittance: float  # of a thin screen; 0 for a body that is opaque or has a material
    permittivity: complex  # of its material; 0 if it has none, or is metal
    bottom: float = -math.inf
    top: float = math.inf
    hole_in: int = 0  # in three dimensions only: above 0, the box is a hole in the whole wall with this number

    def swapped(self) -> "Body":
        """With x and y exchanged."""
        return self._replace(low=self.bottom, high=self.top, bottom=self.low, top=self.high)

    def closed(self) -> "Body":
        """Of a hole: its wall without it."""
        return Body(-math.inf, math.inf, self.front, self.back, self.transmittance, self.permittivity)


class Corner(NamedTuple):
    z: float
    x: float
    body: int  # its position in the list of bodies
    open_side: int  # +1 if the body lies to the left of it, and -1 if to the right


def permittivity_or_zero(material: str | None, frequency: float) -> complex:
    """At a frequency [Hz]; 0 for metal or for no material."""
    return 0j if material is None or material == METAL else permittivity(material, frequency)


def bodies_of(world: World, frequency: float) -> list[Body]:
    """At one frequency [Hz]. A box that is clear or has no area gives none.

    In two dimensions, a wall with a hole is two bodies. In three it is one, which stands for the hole.
    """
    wavelength, bodies = SPEED_OF_LIGHT / frequency, []
    for number, box in enumerate(world.boxes, 1):
        if box.transmittance == 1:
            continue
        # Rounded, so that faces or edges written in different units still coincide.
        low, high, front, back = (round(length / wavelength, 9) for length in (box.low, box.high, box.front, box.back))
        rest = front, back, box.transmittance, permittivity_or_zero(box.material, frequency)
        if world.dimensions == 2:
            spans = ((-math.inf, low), (high, math.inf)) if box.is_hole else ((low, high),)
            bodies += [Body(start, end, *rest) for start, end in spans if start < end]
            continue
        bottom, top = (round(length / wavelength, 9) for length in (box.bottom, box.top))
        body, has_area = Body(low, high, *rest, bottom, top, number * box.is_hole), low < high and bottom < top
        if has_area or box.is_hole:
            bodies.append(body if has_area else body.closed())
    if world.dimensions == 2:
        return joined(bodies)
    return [body.swapped() for body in joined([body.swapped() for body in joined(bodies)])]


def joined(bodies: Sequence[Body]) -> list[Body]:
    """Equal bodies that stand side by side with no gap become one, so that their seam does not diffract."""
    if len(bodies) < 2:
        return list(bodies)
    kept: list[Body] = []
    alike: dict[tuple[object, ...], list[int]] = {}  # by all but their ends along x
    for body in sorted(bodies, key=lambda body: body.low):
        others = alike.setdefault(body[2:], [])
        for index in others:
            if abs(kept[index].high - body.low) < 1e-7:
                kept[index] = kept[index]._replace(high=body.high)
                break
        else:
            others.append(len(kept))
            kept.append(body)
    return kept


def corners_of(bodies: Sequence[Body], before: float = math.inf) -> list[Corner]:
    """Those with z below `before`, in order of z and then x. A thin screen has one at each edge."""
    corners = [
        Corner(z, x, index, side)
        for index, body in enumerate(bodies)
        for x, side in ((body.low, -1), (body.high, 1))
        for z in {body.front, body.back}
        if math.isfinite(x) and z < before
    ]
    return sorted(corners)
