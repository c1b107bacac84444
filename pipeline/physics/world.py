"""What waves travel through, and the antennas at their ends. Lengths are in metres, and nothing here knows a solver.

A position is a point (x, y, z), with y up.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...scenes.model.materials import Fit
from ..arrays import Reals

Point = tuple[float, float, float]


class Box(NamedTuple):
    """It covers low <= x <= high, bottom <= y <= top and front <= z <= back. An end may be infinitely far."""

    low: float
    high: float
    bottom: float
    top: float
    front: float
    back: float  # equal to `front` for a thin screen
    material: Fit | None = None  # without one, it absorbs
    transmittance: float = 0.0  # of a thin screen with no material
    is_hole: bool = False  # whether it covers all of its depth but this range of x and y


class Boundary(NamedTuple):
    """A flat surface with no ends, which reflects."""

    at: float  # along the axis to which it is normal
    material: Fit
    thickness: float = math.inf
    roughness: float = 0.0  # the standard deviation of the surface's height


class World(NamedTuple):
    dimensions: int  # in 2, nothing changes along y
    boxes: Sequence[Box] = ()
    boundaries: Mapping[str, Boundary] = {}  # by side: left, right, back, floor and ceiling
    reflections: int = 0  # the most on one path
    spreads_in_height: bool = False  # in two dimensions: whether a longer path also loses more along y; eq. (12)

    def emptied(self) -> "World":
        return World(self.dimensions)


class Terminal(NamedTuple):
    """The antennas at one end of a channel: an array, or all the receivers. An array faces +z."""

    positions: Reals  # (N, 3)
    centre: Point = (0.0, 0.0, 0.0)  # of an array; its paths start here
    spacing: float = math.nan  # of an array; in two dimensions, an element's strength is this share of the aperture
    vertical: bool = True  # whether the electric field is along y
