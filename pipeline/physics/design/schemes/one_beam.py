"""Setting up the search for one user's beam on a link, while the other beams are fixed."""

import functools
from collections.abc import Callable, Sequence

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.zero_forcing import received_power
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes.model.scene import Scene

from ..search.airy import CROWD, Aims, AiryOptimum, needs_wide_search, search_airy
from ..search.objective import BeamObjective, beam_objective, span_guard

LineSearch = Callable[[bool], AiryOptimum | None]  # its argument says whether the phase has a cubic term


def objective_for(link: Link, scene: Scene, beams: Complexes, user: int) -> BeamObjective | None:
    """None where there is nothing to search: one element, or no beam that makes ZF possible."""
    if link.channel.shape[1] == 1:
        return None
    floor = scene.eta * received_power(link.channel, link.geometry.focused, user)
    return beam_objective(link.channel, beams, user, floor, span_guard(scene.phase_bits))


def is_wide(link: Link, user: int, edges: Sequence[Point]) -> bool:
    """Whether the search on a line must look at every beam. `edges` are the user's `Paths.diffracted`."""
    geometry = link.geometry
    if link.paths.has_reflectors:
        if len(geometry.users) >= CROWD:
            return True
        edges = link.paths.diffracted(user, with_reflections=False)
    size = geometry.wavelength
    user_x, _, user_z = geometry.users[user].tolist()
    half = geometry.array.lines[0].half_width / size
    return any(needs_wide_search(half, user_x / size, user_z / size, x / size, z / size) for x, _, z in edges)


def line_search(link: Link, scene: Scene, beams: Complexes, user: int) -> LineSearch:
    """For column `user` of `beams`. It holds all that the searches with and without the cubic term share."""
    objective = objective_for(link, scene, beams, user)
    if objective is None:
        return lambda cubic: None
    geometry = link.geometry
    line = link.geometry.array.lines[0]
    foci = [line.cubic_focus(point, fitted=True) for point in geometry.users.tolist()]
    images = [line.cubic_focus(point, fitted=True) for point in link.paths.reflected(user)]
    edges = link.paths.diffracted(user)
    aims = Aims(foci.pop(user), images, list(map(line.cubic_focus, edges)), foci)
    scale = line.phase_scale(geometry.k)
    return functools.partial(search_airy, objective, line.basis, scale, aims, wide=is_wide(link, user, edges))
