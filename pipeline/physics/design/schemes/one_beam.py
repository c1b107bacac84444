"""This module sets up the search for one user's beam on a link, while the other beams are fixed.

It turns a link's channel, paths and geometry into the plain arguments of search/airy.py. In each function, `beams` is
(N, K), and its column `user` is the one that is searched.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.zero_forcing import received_power
from airysweep.pipeline.physics.sites.world import Point

from ..search.airy import CROWD, AiryOptimum, SearchFoci, needs_wide_search, search_airy
from ..search.objective import BeamObjective, beam_objective, span_guard
from .settings import DesignSettings

LineSearch = Callable[[bool], AiryOptimum | None]  # Its argument says whether the phase has a cubic term.


def objective_for(link: Link, settings: DesignSettings, beams: Complexes, user: int) -> BeamObjective | None:
    """Return the zero-forcing cost as a function of this user's beam, with the service constraint of `settings.eta`.

    Return None if there is nothing to search: the array has one element, or no beam makes zero forcing possible.
    """
    if link.channel.shape[1] == 1:
        return None
    least_power = settings.eta * received_power(link.channel, link.geometry.focused, user)
    guard = span_guard(settings.phase_bits)
    if link.outside is None:
        return beam_objective(link.channel, beams, user, least_power, guard)

    # On a subarray, each other beam acts like one more element that only that beam uses.
    n_users, n_elements = link.channel.shape
    channel = np.hstack([link.channel, link.outside])
    others = np.eye(n_elements + n_users, n_users, -n_elements, complex)
    channel[:, n_elements + user] = 0
    objective = beam_objective(channel, others, user, least_power, guard)
    return objective and objective._replace(rows=np.ascontiguousarray(objective.rows[:, :n_elements]))


def is_wide(link: Link, user: int, edges: Sequence[Point]) -> bool:
    """Return whether the search on a line must look at every beam. `edges` are the user's `Paths.diffracted`.

    It must for a crowd among reflecting walls, or if an edge calls for it. The mirror images of edges do not count.
    """
    geometry = link.geometry
    if link.paths.has_reflectors:
        if len(geometry.users) >= CROWD:
            return True
        edges = link.paths.diffracted(user, with_reflections=False)
    wavelength = geometry.wavelength
    half_width = geometry.array.lines[0].half_width / wavelength
    user_x, _, user_z = geometry.users[user].tolist()
    return any(
        needs_wide_search(half_width, user_x / wavelength, user_z / wavelength, x / wavelength, z / wavelength)
        for x, _, z in edges
    )


def line_search(link: Link, settings: DesignSettings, beams: Complexes, user: int) -> LineSearch:
    """Return a function that searches this user's Airy beam on a line, either with or without the cubic term.

    The function holds all that those two searches share. It returns None if it finds no beam.
    """
    objective = objective_for(link, settings, beams, user)
    if objective is None:
        return lambda cubic: None
    geometry = link.geometry
    line = geometry.array.lines[0]
    edges = link.paths.diffracted(user)
    user_foci = [line.cubic_focus(point, fitted=True) for point in geometry.users.tolist()]
    foci = SearchFoci(
        user=user_foci[user],
        images=[line.cubic_focus(point, fitted=True) for point in link.paths.reflected(user)],
        edges=[line.cubic_focus(point) for point in edges],
        neighbours=user_foci[:user] + user_foci[user + 1 :],
    )
    scale = line.phase_scale(geometry.k)
    return functools.partial(search_airy, objective, line.basis, scale, foci, wide=is_wide(link, user, edges))
