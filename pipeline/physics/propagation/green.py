"""The `green` channel: the free-space model of Qin et al., "Overcoming Half-Space Blockage", kept for comparison."""

import math

import numpy as np

from ..channels.channel import Channel, Paths
from ..sites.geometry import distances
from ..sites.world import World
from .engine import WAVENUMBER, Engine, Problem
from .path_powers import row_powers


class Green(Engine):
    """This engine gives an element and a receiver at the distance r the entry λ / (4π r) exp(-jkr)."""

    def refusal(self, world: World) -> str:
        """Return what this engine cannot solve, or an empty string if the world is empty and two-dimensional."""
        is_plain = world.dimensions == 2 and not (world.boxes or world.boundaries or world.spreads_in_height)
        return "" if is_plain else "anything but empty space in two dimensions, with no link budget"

    def solve(self, problem: Problem) -> Channel:
        """Return the channel of the straight paths, with no estimate of an error."""
        receivers = problem.receivers.positions / problem.wavelength
        elements = problem.transmitter.positions / problem.wavelength
        r = distances(receivers, elements)
        matrix = np.asarray(np.exp(-1j * WAVENUMBER * r) / (4 * math.pi * r), complex)
        return Channel(matrix, Paths(), path_powers=row_powers(matrix))

    def paths(self, problem: Problem) -> Paths:
        """Return the paths of empty space, where nothing reflects or bends."""
        return Paths()
