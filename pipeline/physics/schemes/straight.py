"""`best_path`: the best straight beams, as a planner with a ray tracer would choose them."""

import itertools

import numpy as np

from ..beams import quantised
from ..geometry import focused_beams
from ..search.choices import best_choices
from ..search.objective import span_guard
from .design import Design, Designer


def best_path(designer: Designer) -> Design:
    """Each user's beam is focused on the user or on one of its aiming points. Rounded phases are judged as rounded."""
    link, geometry, bits = designer.link, designer.link.geometry, designer.scene.phase_bits
    points = [[tuple(place), *geometry.aiming_points(user)] for user, place in enumerate(geometry.users.tolist())]
    lists = list(itertools.starmap(range, itertools.pairwise([0, *itertools.accumulate(map(len, points))])))
    beams = focused_beams(geometry.k, geometry.array, np.concatenate(points))
    chosen, evaluations = best_choices(link.channel, quantised(beams, bits) if bits else beams, lists, span_guard(None))
    return Design(np.ascontiguousarray(beams[:, chosen]), {}, evaluations)
