"""These records are what the propagation returns. The schemes know them, but not the engine that made them."""

import math
from collections.abc import Callable, Sequence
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


class PathsView(Paths):
    """This view shows the paths of some `receivers`, numbered anew from 0, with all points moved along x [m]."""

    def __init__(self, paths: Paths, receivers: Sequence[int], shift: float = 0.0) -> None:
        self._paths = paths
        self._receivers = receivers
        self._shift = shift
        self.has_obstacles = paths.has_obstacles
        self.has_reflectors = paths.has_reflectors

    def _moved(self, points: Sequence[Point]) -> list[Point]:
        """Return these points in the frame of the view."""
        return [(x + self._shift, y, z) for x, y, z in points]

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Return one receiver's mirror images."""
        return self._moved(self._paths.reflected(self._receivers[receiver]))

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return the points at which one receiver's paths bend at an edge."""
        return self._moved(self._paths.diffracted(self._receivers[receiver], with_reflections))

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return one receiver's paths that bend at a single edge, from the best."""
        paths = self._paths.over_one_edge(self._receivers[receiver])
        return [path._replace(point=self._moved([path.point])[0]) for path in paths]

    def aiming_points(self, receiver: int) -> list[Point]:
        """Return the points on which a beam for one receiver may be focused, besides its own place."""
        return self._moved(self._paths.aiming_points(self._receivers[receiver]))


class Errors(NamedTuple):
    """These are estimates for the worst row, relative to that row's norm. Each is NaN if the engine has none."""

    channel: float = math.nan  # of the solution of the model, with the paths that are left out
    model: float = math.nan  # of the models of materials and walls


class RowError(NamedTuple):
    """This record holds the power of one row and the powers of its errors, each as a mean over the elements.

    gain_errors.py explains the aligned parts, and turns all of it into decibels.
    """

    power: float
    better_power: float  # that of a better solution, if one was computed too, and else the row's own
    missing: float = 0.0  # of the traced paths that the better solution still lacks
    aligned_missing: float = 0.0
    under_noise: float = 0.0  # the part of `missing` that a search was free to leave out, since the noise hides it
    edges: float = 0.0  # of the model of the traced edges
    aligned_edges: float = 0.0
    leaked: float = 0.0  # of the wave that a box would let through
    other: float = 0.0  # of all else, which has warnings of its own


class Place(NamedTuple):
    """A place is one sample of a local mean; see places.py."""

    offsets: tuple[Point, ...]  # by which each user is moved [m]
    tones: tuple[float, ...]  # [Hz]; with none, the place is scored at the carrier
    wall_share: float  # from -1 to 1: the share of the building tolerance by which the layered walls are thicker


class Replayed(NamedTuple):
    """This record holds the rows of a channel at all places of a local mean."""

    matrices: Complexes  # (places, 1 + tones, rows, elements), with the carrier first
    path_powers: Reals  # (rows,): as `Channel.path_powers`, but as a mean over the places and tones
    reflected_powers: Reals  # (rows,): the part of that which arrives by reflection


class Channel(NamedTuple):
    """A channel holds the complex gain from each element to each receiver, with its paths, errors and warnings."""

    matrix: Complexes  # (receivers, elements)
    paths: Paths
    errors: Errors = Errors()
    flags: Flag = NO_FLAGS
    free: Complexes | None = None  # the matrix in an empty world, if the engine has computed that on the way
    # This is the sum (receivers,) of the powers of each receiver's paths, as a mean over the elements; see
    # propagation/path_powers.py. It is None if the engine cannot tell its paths apart.
    path_powers: Reals | None = None
    row_errors: Sequence[RowError] = ()  # of each receiver; it is empty if the engine has no estimate
    # This function takes places and the user of each row. Only the tracer has it.
    replay: Callable[[Sequence[Place], Sequence[int]], Replayed] | None = None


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
