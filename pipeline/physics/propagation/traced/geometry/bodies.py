"""The two kinds of body that rays meet, sheets and prisms, and the frame in which they stand.

Lengths are in wavelengths of the carrier. The plan is moved and turned so that the array stands at its origin and faces
+z, which makes a result the same wherever the scene lies. Heights stay as they are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Spot, axes_of

from ..fields.coefficients import FaceMaterial

THICK = 2.0  # an opaque wall is a prism from this thickness on. Below it, two corners are too close to be two edges
LOWEST = 1.0  # a flatter box is made so high, downward, for the same reason
ASIDE = 0.7548777e-5, 0.5698403e-5, 0.8794562e-5  # bodies are moved by this, so that no ray meets an edge exactly


class Sheet(NamedTuple):
    """It has no depth for a ray. Its `surface` is that on its left as seen from `start`, with z up and x right."""

    name: str
    start: Spot
    end: Spot
    bottom: float
    top: float
    surface: FaceMaterial


class Prism(NamedTuple):
    """Opaque and upright. Its four corners are convex, and run anticlockwise."""

    name: str
    corners: tuple[Spot, ...]
    bottom: float
    top: float
    surface: FaceMaterial


class Horizontal(NamedTuple):
    """The floor or the ceiling."""

    name: str
    height: float
    surface: FaceMaterial


class Bodies(NamedTuple):
    sheets: list[Sheet]
    prisms: list[Prism]
    floor: Horizontal | None
    ceiling: Horizontal | None
    far: float  # where a body with no end is cut off


class Frame(NamedTuple):
    """From metres in the world to wavelengths about the array."""

    x: float
    z: float
    bearing: float
    wavelength: float

    def spot(self, x: float, z: float) -> Spot:
        """Of a body."""
        x = (x - self.x) / self.wavelength
        z = (z - self.z) / self.wavelength
        cos = math.cos(self.bearing)
        sin = math.sin(self.bearing)
        return x * cos - z * sin + ASIDE[0], x * sin + z * cos + ASIDE[2]

    def points(self, points: Reals) -> Reals:
        """Of antennas (M, 3)."""
        return (points - [self.x, 0, self.z]) @ axes_of(self.bearing, 0.0).T / self.wavelength

    def in_world(self, points: Reals) -> Reals:
        """The inverse of `points`."""
        return points @ axes_of(self.bearing, 0.0) * self.wavelength + [self.x, 0, self.z]

    def height(self, y: float) -> float:
        """Of a body."""
        return y / self.wavelength + ASIDE[1]


def prism_of(name: str, corners: Sequence[Spot], bottom: float, top: float, surface: FaceMaterial) -> Prism:
    """Return the prism with these four corners, which may run either way round."""
    (ax, az), (bx, bz), (cx, cz), (dx, dz) = corners
    turn = 1 if (cx - ax) * (dz - bz) - (cz - az) * (dx - bx) > 0 else -1
    return Prism(name, tuple(corners[::turn]), bottom, top, surface)
