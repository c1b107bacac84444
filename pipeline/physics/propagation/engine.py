"""What an engine is, and what a site is.

An engine is one method of solving some kinds of world. A site is a world and one transmitter, which an engine has
prepared once for all receivers and tones. Tones are the subcarriers of a band.
"""

import abc
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..channels.channel import Channel, Paths, Place
from ..sites.world import Terminal, World
from .noise_floor import NoiseFloor

WAVENUMBER = math.tau  # This is k in radians per wavelength, for the engines that measure lengths in wavelengths.
_POINTS_AT_ONCE = 16  # An exact engine refines all its receivers as far as the hardest one needs, so a map takes few.


class Problem(NamedTuple):
    """A problem asks for the channel from one transmitter to some receivers, in one world and at one frequency."""

    world: World
    transmitter: Terminal
    receivers: Terminal
    frequency: float  # [Hz]

    @property
    def wavelength(self) -> float:
        """This is the wavelength at the problem's frequency [m]."""
        return SPEED_OF_LIGHT / self.frequency


class PicturePlan(NamedTuple):
    """This record says how an engine draws the field in one world."""

    points_at_once: int = 100_000  # It draws so many points in one call, to limit the memory.
    pixel_size: float = 1.0  # The pixels should be so many times as large as usual, to limit the time.
    left_out: str = ""  # These words name the waves that the picture lacks.


class PowerMap(NamedTuple):
    """This record holds the sum of the paths' powers at many points, as a mean over the elements."""

    powers: Reals  # (points,)
    least_power: float  # No weaker path was looked for.
    is_cut_short: NDArray[np.bool_]  # (points,): whether a table had no room for all the paths that should count
    lacks_second_edges: bool = False  # whether the scene's paths over two edges were left out, also in deep shadows


class Engine(abc.ABC):
    """An engine solves the worlds that it does not refuse."""

    # If this is false, the array must lie on z = 0 and face +z, and all its elements have the cosine pattern.
    takes_any_pose = False
    # If this is true, preparing a site takes long, so a site is worth keeping for later scenes.
    has_costly_sites = False

    @abc.abstractmethod
    def refusal(self, world: World) -> str:
        """Name what the engine cannot solve in this world, or return "" if it can solve it."""

    @abc.abstractmethod
    def solve(self, problem: Problem) -> Channel:
        """Return the channel of a problem, with its paths, errors and flags."""

    @abc.abstractmethod
    def paths(self, problem: Problem) -> Paths:
        """Return the same paths as `solve`, without the work for the matrix."""

    def prepare(self, world: World, transmitter: Terminal, carrier: float) -> "Site":
        """Return the site of one transmitter in a world, for a carrier frequency [Hz]."""
        return Site(self, world, transmitter, carrier)

    def draw(self, problem: Problem) -> Complexes:
        """Return the matrix for the many points of a picture. It may leave out what a colour scale hardly shows."""
        return self.solve(problem).matrix

    def picture_plan(self, problem: Problem) -> PicturePlan:
        """Say how the field of this problem should be drawn."""
        return PicturePlan()

    def seconds_to_draw(self, problem: Problem) -> float:
        """Estimate how long `draw` takes on one core, or return 0 if it is always quick."""
        return 0.0

    def needs_compiling(self) -> bool:
        """Return whether the engine's first use must compile code for many seconds."""
        return False


class Site:
    """A site is a world and one transmitter. It gives the channel to any receivers.

    This plain site keeps nothing, and its engine solves each tone anew. An engine that can share work among receivers
    or tones has a subclass. The result of a call never depends on earlier calls.
    """

    def __init__(self, engine: Engine, world: World, transmitter: Terminal, carrier: float) -> None:
        self.engine = engine
        self.world = world
        self.transmitter = transmitter
        self.carrier = carrier  # [Hz]

    def down_to(self, noise: NoiseFloor) -> "Site":
        """Return a view of this site that may leave out paths under the `noise`. This plain site leaves out none."""
        return self

    def free_memory(self) -> None:
        """Drop the large tables that serve only to make later searches quick. This plain site has none."""

    def problem(self, receivers: Terminal, frequency: float | None = None) -> Problem:
        """Return the problem for these receivers at a frequency [Hz], or at the carrier if none is given."""
        return Problem(self.world, self.transmitter, receivers, frequency or self.carrier)

    def channels(self, receivers: Terminal, tones: Sequence[float] = (), users: Indices | None = None) -> list[Channel]:
        """Return the channel at the carrier, and then that at each of the rising frequencies `tones` [Hz].

        `users` may give, for each receiver, the user to which it belongs. A user's first receiver is its centre, and
        the others are its antennas, in their order along a line. An engine may let them share their paths.
        """
        channels = [self.engine.solve(self.problem(receivers))]
        for tone in tones:
            # Beams are designed at the carrier, so the paths of a tone are not kept.
            at_tone = self.engine.solve(self.problem(receivers, tone))
            channels.append(at_tone._replace(paths=channels[0].paths, free=None))
        return channels

    def paths(self, receivers: Terminal) -> Paths:
        """Return the paths to these receivers at the carrier, without the work for the matrix."""
        return self.engine.paths(self.problem(receivers))

    def power_map(self, receivers: Terminal, is_dual: bool = False, places: Sequence[Place] = ()) -> PowerMap:
        """Return the sum of the paths' powers at any number of receivers, at the carrier.

        Dual receivers get both polarisations. With the `places` of a local mean, the result is the mean over their
        tones and walls. Only the tracer turns a polarisation or takes a local mean, so this plain site needs neither.
        """
        points = receivers.positions
        powers = []
        for some in np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE)):
            found = self.engine.solve(self.problem(Terminal(some))).path_powers
            assert found is not None, "a map is refused if the engine cannot tell its paths apart"
            powers.append(found)
        return PowerMap(np.concatenate(powers), 0.0, np.zeros(len(points), bool))

    def free_field(self, receivers: Terminal, frequency: float) -> Complexes:
        """Return the matrix (receivers, elements) that the transmitter would have in an empty world."""
        return self.engine.solve(Problem(self.world.emptied(), self.transmitter, receivers, frequency)).matrix

    def draw(self, receivers: Terminal, frequency: float) -> Complexes:
        """Return the matrix (receivers, elements) for the many points of a picture."""
        return self.engine.draw(self.problem(receivers, frequency))

    def seconds_to_draw(self, receivers: Terminal) -> float:
        """Estimate how long `draw` takes on one core. The work is counted and not timed, so the result never varies."""
        return self.engine.seconds_to_draw(self.problem(receivers))
