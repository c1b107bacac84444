"""`best_path`: the best straight beams, as a planner with a ray tracer would choose them.

Up to 30,000 combinations of aims are all scored. With more, two users are changed at a time, or past 8 users one, until
nothing improves. On a panel, each user has the 48 aims that it hears best.
"""

import itertools

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.sites.geometry import focused_beams
from airysweep.pipeline.physics.sites.world import Point

from ..beams import quantised
from ..search.choices import best_choices
from ..search.objective import span_guard
from .design import Design, Designer

_MOST_AIMS = 48


def strongest_aims(link: Link, user: int, most: int) -> list[Point]:
    """The user's aiming points. Three dimensions can have hundreds, so there only the `most` that it hears best."""
    geometry = link.geometry
    points = link.paths.aiming_points(user)
    if not geometry.is_3d or len(points) <= most:
        return points
    heard = np.abs(link.channel[user] @ focused_beams(geometry.k, geometry.array, np.array(points)))
    return [points[index] for index in np.argsort(-heard, kind="stable")[:most]]


def best_aims(designer: Designer) -> tuple[Reals, int]:
    """For each user, its own place or one of its aiming points, as (K, 3); and the count scored.

    Rounded phases are judged as rounded.
    """
    link = designer.link
    geometry = designer.link.geometry
    bits = designer.scene.phase_bits
    points = [[place, *strongest_aims(link, user, _MOST_AIMS)] for user, place in enumerate(geometry.users.tolist())]
    lists = list(itertools.starmap(range, itertools.pairwise([0, *itertools.accumulate(map(len, points))])))
    aims = np.concatenate(points)
    beams = focused_beams(geometry.k, geometry.array, aims)
    chosen, evaluations = best_choices(link.channel, quantised(beams, bits) if bits else beams, lists, span_guard(None))
    return aims[chosen], evaluations


def best_path(designer: Designer) -> Design:
    aims, evaluations = best_aims(designer)
    geometry = designer.link.geometry
    return Design(focused_beams(geometry.k, geometry.array, aims), {}, evaluations)
