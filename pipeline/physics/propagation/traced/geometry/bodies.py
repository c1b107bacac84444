"""This module defines the bodies that rays meet, and the frame of coordinates in which they stand.

A sheet is a wall with no depth, which may let waves through, and a level sheet is a horizontal slab of that kind. A
prism is a solid, opaque box. Lengths are in wavelengths of the carrier. The plan is moved and turned so that the array
stands at its origin and faces +z, which makes a result the same wherever the scene lies. Heights are only scaled.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Spot, axes_of

from ..fields.coefficients import FaceMaterial

THICK = 2.0  # an opaque wall is a prism from this thickness on. Below it, two corners are too close to be two edges
LOWEST = 1.0  # a flatter box is extended downward to this height, for the same reason
# All bodies are moved by this (x, y, z), so that no ray meets an edge exactly in a scene of round numbers.
ASIDE = 0.7548777e-5, 0.5698403e-5, 0.8794562e-5


class Sheet(NamedTuple):
    """A sheet is an upright wall that has no depth for a ray. Its thickness counts only in its coefficients."""

    name: str  # such as "objects.3"
    start: Spot
    end: Spot
    bottom: float
    top: float
    material: FaceMaterial  # of its left side as seen from `start`, in a plan with x to the right and z up


class Prism(NamedTuple):
    """A prism is an opaque, upright solid with a horizontal top and bottom."""

    name: str
    corners: tuple[Spot, ...]  # four, which form a convex outline and run anticlockwise
    bottom: float
    top: float
    material: FaceMaterial


class LevelSheet(NamedTuple):
    """A level sheet is a horizontal slab that has no depth for a ray. Its thickness counts only in its coefficients."""

    name: str
    corners: tuple[Spot, ...]  # four, which form a convex outline and run anticlockwise
    height: float  # of the real slab's middle
    material: FaceMaterial  # of its upper side


class Horizontal(NamedTuple):
    """This record holds the floor or the ceiling, which is an endless horizontal plane."""

    name: str
    height: float
    material: FaceMaterial


class Bodies(NamedTuple):
    """This record holds all the bodies of a world."""

    sheets: list[Sheet]
    prisms: list[Prism]
    floor: Horizontal | None
    ceiling: Horizontal | None
    far: float  # an endless body is cut off at about this distance; all real ends are nearer than half of it
    level_sheets: Sequence[LevelSheet] = ()

    @property
    def height_range(self) -> tuple[float, float]:
        """All bodies lie between these heights: those of the floor and the ceiling, or `far` where there is none."""
        lowest = self.floor.height if self.floor else -self.far
        highest = self.ceiling.height if self.ceiling else self.far
        return lowest, highest


class Frame(NamedTuple):
    """A frame converts between the world's metres and the tracer's wavelengths about the array."""

    x: float  # [m]; the position of the array's centre in the world
    z: float
    bearing: float  # [rad]; the direction in which the array faces, from +z toward +x
    wavelength: float  # [m]; of the carrier

    def spot(self, x: float, z: float) -> Spot:
        """Return a body's point of the plan in this frame, given in metres. It is moved by `ASIDE`."""
        x = (x - self.x) / self.wavelength
        z = (z - self.z) / self.wavelength
        cos = math.cos(self.bearing)
        sin = math.sin(self.bearing)
        return x * cos - z * sin + ASIDE[0], x * sin + z * cos + ASIDE[2]

    def height(self, y: float) -> float:
        """Return a body's height in this frame, given in metres. It is moved by `ASIDE`."""
        return y / self.wavelength + ASIDE[1]

    def points(self, points: Reals) -> Reals:
        """Return the positions (M, 3) of antennas in this frame, given in metres. They are not moved aside."""
        return (points - [self.x, 0, self.z]) @ axes_of(self.bearing, 0.0).T / self.wavelength

    def in_world(self, points: Reals) -> Reals:
        """Return points (M, 3) of this frame in the world's metres. This is the inverse of `points`."""
        return points @ axes_of(self.bearing, 0.0) * self.wavelength + [self.x, 0, self.z]


def prism_of(name: str, corners: Sequence[Spot], bottom: float, top: float, material: FaceMaterial) -> Prism:
    """Return the prism with these four corners, which may run either way round."""
    (ax, az), (bx, bz), (cx, cz), (dx, dz) = corners
    is_anticlockwise = (cx - ax) * (dz - bz) - (cz - az) * (dx - bx) > 0
    return Prism(name, tuple(corners if is_anticlockwise else corners[::-1]), bottom, top, material)
