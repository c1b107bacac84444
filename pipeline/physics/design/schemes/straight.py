"""This module holds the scheme `best_path`: the best straight beams, as a planner with a ray tracer would choose them.

Each user's beam is focused on one *focal point*: the user, one of its mirror images, or a point on an edge.
search/choices.py finds the combination with the lowest zero-forcing cost, which is the power that gives every user
unit gain with no interference. With many combinations, it may find only a local minimum.
"""

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.sites.geometry import focused_beams
from airysweep.pipeline.physics.sites.world import Point

from ..beams import quantised, unit_columns
from ..search.choices import best_choices, consecutive_lists
from ..search.objective import span_guard
from .design import Design, Designer

_MOST_FOCAL_POINTS = 48  # for each user in three dimensions. More would make the choice slower.


def strongest_focal_points(link: Link, user: int, most: int) -> list[Point]:
    """Return the mirror images and the points on edges through which a focused beam can reach this user.

    Three dimensions can have hundreds, so there it keeps only the `most` whose beams the user receives best.
    """
    geometry = link.geometry
    points = link.paths.aiming_points(user)
    if not geometry.is_3d or len(points) <= most:
        return points
    beams = focused_beams(geometry.k, geometry.array, np.array(points))
    amplitudes = np.abs(link.channel[user] @ beams)
    strongest = np.argsort(-amplitudes, kind="stable")[:most]
    return [points[index] for index in strongest]


def best_focal_points(designer: Designer) -> tuple[Reals, int]:
    """Return the best focal point for each user (K, 3) [m], and the number of combinations that were scored.

    With phase shifters of few bits, the beams are judged with their phases rounded.
    """
    link = designer.link
    geometry = link.geometry
    by_user = [
        [place, *strongest_focal_points(link, user, _MOST_FOCAL_POINTS)]
        for user, place in enumerate(geometry.users.tolist())
    ]
    points = np.concatenate(by_user)
    beams = quantised(focused_beams(geometry.k, geometry.array, points), designer.settings.phase_bits)
    if link.subarrays:
        owners = np.repeat(np.arange(len(by_user)), [len(own) for own in by_user])
        beams = unit_columns(beams * link.subarrays.user_masks[:, owners])
    if designer.settings.is_quick and len(by_user) == 1:  # A single user's best beam is its strongest one.
        return points[[np.abs(link.channel[0] @ beams).argmax()]], len(points)
    lists = consecutive_lists(map(len, by_user))  # Each user has one range of the columns of `beams`.
    guard = span_guard(bits=None)  # The beams are rounded already, so no margin for their rounding is needed.
    chosen, evaluations = best_choices(link.channel, beams, lists, guard)
    return points[chosen], evaluations


def best_path(designer: Designer) -> Design:
    """Return the beams that are focused on the users' best focal points."""
    points, evaluations = best_focal_points(designer)
    geometry = designer.link.geometry
    return Design(focused_beams(geometry.k, geometry.array, points), evaluations=evaluations)
