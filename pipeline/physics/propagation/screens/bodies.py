"""Bodies: the boxes of a world at one frequency, with their lengths in wavelengths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

TOUCHING = 1e-7  # Two faces that are closer than this count as one. It is well above the rounding of their positions.
POSITION_STEPS = 1e9  # Positions are `rounded` to so many steps a wavelength, so that different units give one value.


class Body(NamedTuple):
    """A body covers low <= x <= high, bottom <= y <= top and front <= z <= back. An end may be infinitely far.

    A thin screen is a body whose front equals its back. If `hole_in` is above 0, the meaning is reversed: an endless
    wall fills the depth from front to back, and these ranges of x and y are a hole in it. Holes with the same number
    belong to one wall. Only the three-dimensional engine is given holes.
    """

    low: float
    high: float
    front: float
    back: float
    transmittance: float  # The share of the field that passes a thin screen. It is 0 if opaque or of a material.
    permittivity: complex  # The relative permittivity of its material. It is 0 for metal, or with no material.
    bottom: float = -math.inf
    top: float = math.inf
    hole_in: int = 0

    def with_sides(self, low: float, high: float, front: float, back: float) -> "Body":
        """Return the body with other ends along x and z. This is quicker than `_replace`."""
        return Body(low, high, front, back, self.transmittance, self.permittivity, self.bottom, self.top, self.hole_in)

    def swapped(self) -> "Body":
        """Return the body with x and y exchanged."""
        return self._replace(low=self.bottom, high=self.top, bottom=self.low, top=self.high)

    def closed(self) -> "Body":
        """Return the endless wall in which this body is a hole, as a solid body with no hole."""
        return Body(-math.inf, math.inf, self.front, self.back, self.transmittance, self.permittivity)


class BodyCorner(NamedTuple):
    """A corner of a body, as seen from above. In two dimensions, each corner is an edge that diffracts."""

    z: float
    x: float
    body: int  # The index of its body in the list of bodies.
    open_side: int  # +1 if the free side is toward +x, so that the body lies to its left. Otherwise -1.


def rounded(length: float, steps: float) -> float:
    """Round a length to the nearest multiple of 1 / `steps`. An infinite length stays as it is.

    Python's rounding to a number of digits is several times slower.
    """
    scaled = length * steps
    return round(scaled) / steps if math.isfinite(scaled) else length


def joined_along_x(bodies: Sequence[Body]) -> list[Body]:
    """Return the bodies in order of `low`, with those that continue each other along x made into one.

    One body continues another if it starts where the other ends, and all its other fields are equal. The seam between
    the two then does not diffract.
    """
    if len(bodies) < 2:
        return list(bodies)
    kept: list[Body] = []
    indices_by_section: dict[tuple[object, ...], list[int]] = {}  # The indices are those of `kept`.
    for body in sorted(bodies, key=lambda body: body.low):
        _low, _high, *cross_section = body
        alike = indices_by_section.setdefault(tuple(cross_section), [])
        for index in alike:
            if abs(kept[index].high - body.low) < TOUCHING:
                kept[index] = kept[index]._replace(high=body.high)
                break
        else:
            alike.append(len(kept))
            kept.append(body)
    return kept


def corners_of(bodies: Sequence[Body], before: float = math.inf) -> list[BodyCorner]:
    """Return the corners of the bodies whose z is less than `before`, in order of z and then of x.

    A thick body has up to four corners, and a thin screen up to two. An end that is infinitely far has none.
    """
    corners = []
    for index, body in enumerate(bodies):
        faces = (body.front,) if body.front == body.back else (body.front, body.back)
        for z in faces:
            if z < before and math.isfinite(body.low):
                corners.append(BodyCorner(z, body.low, index, -1))
            if z < before and math.isfinite(body.high):
                corners.append(BodyCorner(z, body.high, index, 1))
    corners.sort()
    return corners
