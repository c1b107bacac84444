"""A channel with its surfaces set: its matrix, the paths at which beams are aimed, and its errors."""

from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.flags import ROUGH, Flag

from ..channels.channel import Channel, EdgePath, Errors, Paths
from ..sites.world import Point, Terminal, axes_of, seen_by
from .legs import Legs, through


class SurfacePaths(Paths):
    """Besides the others, each surface is a reflector."""

    has_reflectors = True

    def __init__(self, direct: Channel, aims: Sequence[Sequence[Point]]) -> None:
        """`aims` are by receiver."""
        self._direct = direct
        self._aims = aims
        self.has_obstacles = direct.paths.has_obstacles

    def reflected(self, receiver: int) -> Sequence[Point]:
        return [*self._aims[receiver], *self._direct.paths.reflected(receiver)]

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        return self._direct.paths.diffracted(receiver, with_reflections)

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        return self._direct.paths.over_one_edge(receiver)

    def unreflected(self) -> Complexes | None:
        own = self._direct.paths.unreflected()
        return self._direct.matrix if own is None else own


def surface_aims(array: Terminal, surfaces: Sequence[Terminal], receivers: Terminal) -> list[list[Point]]:
    """By receiver: each surface's centre, and the receiver's mirror image in it."""
    aims = []
    for cells in surfaces:
        forward = axes_of(cells.bearing, cells.downtilt)[2]
        points = receivers.positions
        images = points - 2 * np.outer((points - cells.centre) @ forward, forward)
        aims += [seen_by(array, np.tile(cells.centre, (len(points), 1))), seen_by(array, images)]
    return [list(map(tuple, own)) for own in np.stack(aims, axis=1).tolist()]


def with_surfaces(
    direct: Channel,
    legs: Sequence[Legs],
    states: Sequence[Complexes],
    aims: Sequence[Sequence[Point]],
    tolerance: float,
) -> Channel:
    """The error of each part counts by that part's size."""
    parts = [direct.matrix, *through(legs, states)]
    matrix = sum(parts[1:], parts[0])
    sizes = np.linalg.norm(parts, axis=2)
    whole = np.linalg.norm(matrix, axis=1)
    own = np.array([direct.errors, *(each.errors for each in legs)])
    errors = Errors(*(np.linalg.norm(own[..., None] * sizes[:, None], axis=0) / (whole + 1e-300)).max(axis=1).tolist())
    errors = Errors(*map(max, errors, direct.errors)) if not whole.all() else errors
    holds = {
        Flag.NO_PATH: not whole.all() and Flag.NO_PATH in direct.flags,
        Flag.TRACE_INCOMPLETE: errors.channel > tolerance and own[:, 0].max() > 2**0.5 * tolerance,
        Flag.ROUGH_EDGES: errors.model > ROUGH,
    }
    holds[Flag.TRACE_INCOMPLETE] |= errors.channel > tolerance and Flag.TRACE_INCOMPLETE in direct.flags
    flags = direct.flags & ~Flag(sum(holds)) | Flag(sum(flag for flag, is_set in holds.items() if is_set))
    for each in legs:
        flags |= each.lit.flags
    lit = [aim for each in legs for aim in each.lit.aims]
    return Channel(matrix, SurfacePaths(direct, [[*each, *lit] for each in aims]), errors, flags)
