"""These records are what the propagation returns. The schemes know them, but not the engine that made them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import NO_FLAGS, Flag

from ..sites.world import Point


class EdgePath(NamedTuple):
    """An edge path bends at one edge, and does not reflect."""

    point: Point  # where it meets the edge [m]
    axis: int  # along which it passes the edge: 0 for an upright edge, and 1 for a level one
    open_side: int  # +1 if the free side is toward larger values along that axis, else -1


class Paths:
    """This class offers the paths from the transmitter's centre to each receiver, besides the straight one.

    A path is given by its focal point, on which a beam must be focused to use it. Points are in metres, and in the
    frame of the schemes; see `seen_by` in sites/world.py.

    This base class stands for free space, which has no such paths. An engine's subclass works out each kind of path
    only when it is asked for, since many scenes need few of them.
    """

    has_obstacles = False  # whether anything in the world can block a path
    has_reflectors = False  # whether anything in the world can reflect a path

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Return the focal points of the paths that only reflect. These are mirror images of the receiver."""
        return []

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return the focal points of the paths that bend at an edge.

        Each is the point on that edge, or its mirror image if the path reflects before it.
        """
        return []

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return the paths over one edge, from the least obstructed and then from the shortest.

        For this order, a blocker of any material counts as opaque.
        """
        return []

    def aiming_points(self, receiver: int) -> list[Point]:
        """Return all points on which a beam may be focused to reach a receiver, besides the receiver itself."""
        return [*self.reflected(receiver), *self.diffracted(receiver)]

    def unreflected(self) -> Complexes | None:
        """Return the part of the matrix that arrives with no reflection, or None if that is all of it."""
        return None


class Errors(NamedTuple):
    """These are estimates for the worst row, relative to that row's norm. Each is NaN if the engine has none."""

    channel: float = math.nan  # of the solution of the model, with the paths that are left out
    model: float = math.nan  # of the models of materials and walls


class Channel(NamedTuple):
    """A channel holds the complex gain from each element to each receiver, with its paths, errors and warnings."""

    matrix: Complexes  # (receivers, elements)
    paths: Paths
    errors: Errors = Errors()
    flags: Flag = NO_FLAGS
    free: Complexes | None = None  # the matrix in an empty world, if the engine has computed that on the way


class TracedPath(NamedTuple):
    """A traced path starts at the middle element, or at another element if it does not exist at the middle one."""

    receiver: int
    element: int
    kinds: str  # a letter for each interaction: R for a reflection, T for a transmission and D for a diffraction
    names: tuple[str, ...]  # of the thing at each
    points: Reals  # (interactions + 2, 3): the element, the interactions and the receiver [m]
    length: float  # [m]
    gain: complex  # its part of that element's entry of the channel
    power: float  # the mean over the elements
