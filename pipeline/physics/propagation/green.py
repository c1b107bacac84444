"""The paper's free-space channel, kept for comparing with it."""

import math

import numpy as np

from ..channels.channel import Channel, Paths
from ..sites.geometry import distances
from ..sites.world import World
from .engine import Engine, Problem


class Green(Engine):
    def refusal(self, world: World) -> str:
        is_plain = world.dimensions == 2 and not (world.boxes or world.boundaries or world.spreads_in_height)
        return "" if is_plain else "anything but empty space in two dimensions, with no link budget"

    def solve(self, problem: Problem) -> Channel:
        r = distances(*(end.positions / problem.wavelength for end in (problem.receivers, problem.transmitter)))
        return Channel(np.asarray(np.exp(-1j * math.tau * r) / (4 * math.pi * r), complex), Paths())

    def paths(self, problem: Problem) -> Paths:
        return Paths()
