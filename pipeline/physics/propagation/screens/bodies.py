"""A world's boxes at one frequency. Lengths are in wavelengths."""

import math
from collections.abc import Sequence
from typing import NamedTuple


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

    def with_sides(self, low: float, high: float, front: float, back: float) -> "Body":
        return Body(low, high, front, back, *self[4:])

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


def rounded(length: float, steps: float) -> float:
    """To so many steps a wavelength, if it is finite. Rounding to digits is several times slower."""
    return round(length * steps) / steps if math.isfinite(length * steps) else length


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
    corners = []
    for index, (low, high, front, back, *_) in enumerate(bodies):
        for z in (front,) if front == back else (front, back):
            if z < before and math.isfinite(low):
                corners.append(Corner(z, low, index, -1))
            if z < before and math.isfinite(high):
                corners.append(Corner(z, high, index, 1))
    corners.sort()
    return corners
