"""What propagation returns. The schemes know these types, and nothing of the engine that made them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import NO_FLAGS, Flag

from ..sites.world import Point


class EdgePath(NamedTuple):
    """A path that bends at one edge, and does not reflect."""

    point: Point  # where it meets the edge [m]
    axis: int  # along which it passes the edge: 0 for an upright edge, and 1 for a level one
    open_side: int  # +1 if the free side is toward larger values along that axis, else -1


class Paths:
    """The paths from the transmitter's centre to each receiver, besides the straight one. Points are in metres, and
    as the schemes see them; see `seen_by`.

    A path is given by the point on which a beam must be focused to use it. This class is for free space. An engine's
    subclass works out each kind of path only when it is asked for, since many scenes need few of them.
    """

    has_obstacles = False  # whether anything in the world can block a path
    has_reflectors = False  # or reflect one

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Those that only reflect: the receiver's mirror images."""
        return []

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Those that bend at an edge: the point on that edge, or its mirror image if the path reflects before it."""
        return []

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """From the least obstructed, and among equals from the shortest. A material counts as opaque."""
        return []

    def aiming_points(self, receiver: int) -> list[Point]:
        """Where a beam may be aimed, besides at the receiver."""
        return [*self.reflected(receiver), *self.diffracted(receiver)]

    def unreflected(self) -> Complexes | None:
        """The part of the matrix that arrives with no reflection. None if that is all of it."""
        return None


class Errors(NamedTuple):
    """Estimates, each for the worst row and relative to that row's norm. NaN if the engine has none."""

    channel: float = math.nan  # of the solution of the model, with the paths that are left out
    model: float = math.nan  # of the models of materials and walls


class Channel(NamedTuple):
    matrix: Complexes  # (receivers, elements)
    paths: Paths
    errors: Errors = Errors()
    flags: Flag = NO_FLAGS
    free: Complexes | None = None  # the matrix in an empty world, if the engine has computed that on the way


class TracedPath(NamedTuple):
    """One path from the middle of the array, or if it does not exist there from another element."""

    receiver: int
    element: int
    kinds: str  # a letter for each interaction: R for a reflection, T for a transmission and D for a diffraction
    names: tuple[str, ...]  # of the thing at each
    points: Reals  # (interactions + 2, 3): the element, the interactions and the receiver [m]
    length: float  # [m]
    gain: complex  # its part of that element's entry of the channel
    power: float  # the mean over the elements
