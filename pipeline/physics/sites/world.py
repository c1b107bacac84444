"""These records describe what waves travel through, and the antennas at both ends. Nothing here knows a solver.

Lengths are in metres, and angles in radians. A position is a point (x, y, z), with y up. The plan is the view from
above, in which a point is (x, z). A material is a `Fit`, which gives its complex permittivity at any frequency.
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

TOLERANCE = 0.1  # By default, the paths that are not traced may have this share of a row's norm.
CELL = "cell"  # This names the pattern of a surface's cell, whose field is the root of the cosine.

Point = tuple[float, float, float]
Spot = tuple[float, float]  # x and z, in the plan


class AlignedBox(NamedTuple):
    """An aligned box is a blocker whose faces are normal to the axes. Any of its ends may be infinitely far.

    It covers low <= x <= high, bottom <= y <= top and front <= z <= back.
    """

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
    """A boundary is one side of a room. It is flat, has no ends, and reflects."""

    at: float  # along the axis to which it is normal
    material: Fit
    thickness: float = math.inf
    roughness: float = 0.0  # the standard deviation of the surface's height
    behind: tuple[tuple[Fit, float], ...] = ()  # more layers, each with its thickness


class Slab(NamedTuple):
    """A slab is an upright wall with no opening, whose centre line runs from `start` to `end`.

    It reflects and transmits.
    """

    name: str  # such as "objects.3"
    start: Spot
    end: Spot
    bottom: float
    top: float
    layers: tuple[tuple[Fit, float], ...]  # each with its thickness, from the left to the right as seen from `start`


class Solid(NamedTuple):
    """A solid is an upright box at any bearing. It reflects, and it is opaque unless it has `layers`."""

    name: str
    corners: tuple[Spot, ...]  # its four corners in the plan, in their order round it
    bottom: float
    top: float
    material: Fit
    # With layers it is a level slab, which transmits. Each comes with its thickness, from the top down.
    layers: tuple[tuple[Fit, float], ...] = ()


class Plate(NamedTuple):
    """A plate is a flat rectangle that absorbs. It is the body of a reconfigurable surface."""

    name: str
    centre: Point
    width: float
    height: float
    bearing: float
    downtilt: float


class PathLimits(NamedTuple):
    """These settings say which paths the traced engine adds."""

    tolerance: float | None = TOLERANCE  # With None, it adds all paths up to the next two orders.
    reflections: int = limits.REFLECTIONS  # the most on one path
    diffractions: int = 2  # the most on one path


class World(NamedTuple):
    """A world holds everything that waves meet. The exact engines take only its boxes and its boundaries."""

    dimensions: int  # In two dimensions, nothing changes along y.
    boxes: Sequence[AlignedBox] = ()
    boundaries: Mapping[str, Boundary] = {}  # by side: left, right, back, floor and ceiling
    reflections: int = 0  # the most on one path
    spreads_in_height: bool = False  # in two dimensions: whether a longer path also loses more along y; eq. (12)
    slabs: tuple[Slab, ...] = ()
    solids: tuple[Solid, ...] = ()
    carrier: float = math.nan  # [Hz]; the tracer decides at this frequency, for all tones, which slabs are opaque
    plates: tuple[Plate, ...] = ()

    def emptied(self) -> "World":
        """Return free space with the same dimensions and the same carrier."""
        return World(self.dimensions, carrier=self.carrier)


class Terminal(NamedTuple):
    """A terminal holds the antennas at one end of a channel. It is an array, or else it is all the receivers."""

    positions: Reals  # (N, 3)
    centre: Point = (0.0, 0.0, 0.0)  # of an array; its paths start here
    spacing: float = math.nan  # of an array; in two dimensions, an element's strength is this share of the aperture
    vertical: bool = True  # whether the electric field is along the array's `up`, and along y at a receiver
    bearing: float = 0.0  # of an array, from +z toward +x [rad]
    downtilt: float = 0.0
    rows: int = 1  # of an array; the position along a row varies fastest
    pattern: str | PatternTable = COSINE  # of an array's elements
    dual: tuple[int, ...] = ()  # the numbers of the receivers that have a twin of the other polarisation
    is_averaged: bool = False  # of receivers: whether only their local means are wanted, in which no fade matters


def hashable(thing: World | Terminal) -> tuple[Any, ...]:
    """Return a tuple that can be a key of a dictionary, and that is equal for equal worlds or terminals."""
    if isinstance(thing, World):
        return thing._replace(boxes=tuple(thing.boxes), boundaries=Named(thing.boundaries))
    return np.ascontiguousarray(thing.positions).tobytes(), *thing[1:]


def axes_of(bearing: float, downtilt: float) -> Reals:
    """Return the unit vectors across, up and forward of an array in this pose, as the rows of a matrix (3, 3)."""
    cos = math.cos(bearing)
    sin = math.sin(bearing)
    tilt_cos = math.cos(downtilt)
    tilt_sin = math.sin(downtilt)
    across = [cos, 0.0, -sin]
    up = [sin * tilt_sin, tilt_cos, cos * tilt_sin]
    forward = [sin * tilt_cos, -tilt_sin, cos * tilt_cos]
    return np.array([across, up, forward])


def seen_by(array: Terminal, points: Reals) -> Reals:
    """Return points (M, 3) of the world in the frame of the schemes.

    In that frame, the array stands upright at its true height, on x = 0 and z = 0, and faces +z. A flat array needs the
    same phases for a point and for its mirror image, so a point behind the array is put in front.
    """
    seen = (points - array.centre) @ axes_of(array.bearing, array.downtilt).T
    seen[:, 1] += array.centre[1]
    # A point in the array's own plane gets a tiny depth, so that its direction stays defined.
    least_depth = 1e-6 * np.linalg.norm(points - array.centre, axis=1) + 1e-12
    seen[:, 2] = np.maximum(np.abs(seen[:, 2]), least_depth)
    return seen
