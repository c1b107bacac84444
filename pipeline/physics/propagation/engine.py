"""What an engine is: one way to solve some kinds of world."""

import abc
import math
from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..channels.channel import Channel, Paths
from ..sites.world import Terminal, World

K = math.tau  # the wavenumber, in the engines that measure lengths in wavelengths


class Problem(NamedTuple):
    """The arguments of `propagate`."""

    world: World
    transmitter: Terminal
    receivers: Terminal
    frequency: float  # [Hz]

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.frequency


class PicturePlan(NamedTuple):
    """How an engine draws the field in one world."""

    points_at_once: int = 100_000  # in one call, to limit the memory
    pixel_size: float = 1.0  # by how much the pixels should be larger than usual, to limit the time
    left_out: str = ""  # the waves that the picture lacks


class Engine(abc.ABC):
    @abc.abstractmethod
    def refusal(self, world: World) -> str:
        """What in this world it cannot solve, or "" if it can solve it."""

    @abc.abstractmethod
    def solve(self, problem: Problem) -> Channel: ...

    @abc.abstractmethod
    def paths(self, problem: Problem) -> Paths:
        """Those of `solve`, without the work for the matrix."""

    def draw(self, problem: Problem) -> Complexes:
        """The matrix for the many points of a field picture. It may leave out what a colour scale hardly shows."""
        return self.solve(problem).matrix

    def picture_plan(self, problem: Problem) -> PicturePlan:
        return PicturePlan()

    def seconds_to_draw(self, problem: Problem) -> float:
        """On one core, or 0 if it is always quick. It is counted and not timed, so a picture is always the same."""
        return 0.0

    def needs_compiling(self) -> bool:
        """Whether its first use must compile code for many seconds."""
        return False
