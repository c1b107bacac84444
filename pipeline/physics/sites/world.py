"""What waves travel through, and the antennas at their ends. Lengths are in metres, and nothing here knows a solver.

A position is a point (x, y, z), with y up.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.scenes import limits
from airysweep.scenes.model.materials import Fit
from airysweep.scenes.model.patterns import COSINE, PatternTable
from airysweep.scenes.model.spec import Named

TOLERANCE = 0.1  # for the paths that are not traced, relative to a row's norm
CELL = "cell"  # the pattern of a cell of a surface: the root of the cosine

Point = tuple[float, float, float]
Spot = tuple[float, float]  # x and z, in the plan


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
    behind: tuple[tuple[Fit, float], ...] = ()  # more layers, each with its thickness


class Slab(NamedTuple):
    """An upright wall with no opening, about the line from `start` to `end`. It reflects and transmits."""

    name: str  # such as "objects.3"
    start: Spot
    end: Spot
    bottom: float
    top: float
    layers: tuple[tuple[Fit, float], ...]  # each with its thickness, from the left to the right as seen from `start`


class Solid(NamedTuple):
    """An upright, opaque box that reflects."""

    name: str
    corners: tuple[Spot, ...]
    bottom: float
    top: float
    material: Fit


class Plate(NamedTuple):
    """A flat rectangle that absorbs."""

    name: str
    centre: Point
    width: float
    height: float
    bearing: float
    downtilt: float


class Tracing(NamedTuple):
    """Which paths the traced engine adds."""

    tolerance: float | None = TOLERANCE  # with None, it adds all the paths of these orders
    reflections: int = limits.REFLECTIONS
    diffractions: int = 2


class World(NamedTuple):
    dimensions: int  # in 2, nothing changes along y
    boxes: Sequence[Box] = ()
    boundaries: Mapping[str, Boundary] = {}  # by side: left, right, back, floor and ceiling
    reflections: int = 0  # the most on one path
    spreads_in_height: bool = False  # in two dimensions: whether a longer path also loses more along y; eq. (12)
    slabs: tuple[Slab, ...] = ()
    solids: tuple[Solid, ...] = ()
    carrier: float = math.nan  # [Hz], at which it is decided for all tones which slabs are opaque
    plates: tuple[Plate, ...] = ()

    def emptied(self) -> "World":
        return World(self.dimensions, carrier=self.carrier)


class Terminal(NamedTuple):
    """The antennas at one end of a channel: an array, or all the receivers."""

    positions: Reals  # (N, 3)
    centre: Point = (0.0, 0.0, 0.0)  # of an array; its paths start here
    spacing: float = math.nan  # of an array; in two dimensions, an element's strength is this share of the aperture
    vertical: bool = True  # whether the electric field is along the array's `up`, and along y at a receiver
    bearing: float = 0.0  # of an array, from +z toward +x [rad]
    downtilt: float = 0.0
    rows: int = 1  # of an array; the position along a row varies fastest
    pattern: str | PatternTable = COSINE  # of an array's elements


def hashable(thing: World | Terminal) -> tuple[Any, ...]:
    """With its lists as tuples, or its positions as bytes."""
    if isinstance(thing, World):
        return thing._replace(boxes=tuple(thing.boxes), boundaries=Named(thing.boundaries))
    return np.ascontiguousarray(thing.positions).tobytes(), *thing[1:]


def axes_of(bearing: float, downtilt: float) -> Reals:
    """(3, 3): the unit vectors across, up and forward of an array."""
    (cos, sin), (level, down) = ((math.cos(angle), math.sin(angle)) for angle in (bearing, downtilt))
    return np.array([[cos, 0.0, -sin], [sin * down, level, cos * down], [sin * level, -down, cos * level]])


def seen_by(array: Terminal, points: Reals) -> Reals:
    """Points (M, 3) as the schemes see them: about an array that stands upright at its height, on x = 0 at z = 0.

    A flat array needs the same phases for a point and for its mirror image, so one behind it is put in front.
    """
    seen = (points - array.centre) @ axes_of(array.bearing, array.downtilt).T
    seen[:, 1] += array.centre[1]
    seen[:, 2] = np.maximum(np.abs(seen[:, 2]), 1e-6 * np.linalg.norm(points - array.centre, axis=1) + 1e-12)
    return seen
