"""Schemes that search one user's beam while the others stay focused."""

import math

import numpy as np

from ...arrays import Complexes
from ..beams import bessel_beams
from ..link import Link
from ..search.airy import AiryOptimum, search_airy
from ..search.dense import search_grid
from ..search.objective import BeamObjective, beam_objective, span_guard
from .design import Design, Designer, airy_design, with_beam


def _objective(designer: Designer, beams: Complexes, user: int) -> BeamObjective | None:
    """None where there is nothing to search: one element, or no beam that makes ZF possible."""
    channel, scene = designer.link.channel, designer.scene
    if channel.shape[1] == 1:
        return None
    floor = scene.eta * abs(channel[user] @ designer.link.geometry.focused[:, user]) ** 2
    return beam_objective(channel, beams, user, floor, span_guard(scene.phase_bits))


def best_airy(designer: Designer, beams: Complexes, user: int, cubic: bool = True) -> AiryOptimum | None:
    """The best Airy beam for column `user` of `beams`, the other columns being fixed."""
    objective = _objective(designer, beams, user)
    if objective is None:
        return None
    geometry, array = designer.link.geometry, designer.link.geometry.array
    foci = [array.cubic_focus(point, fitted=True) for point in geometry.users.tolist()]
    aims = [array.cubic_focus(point) for point in geometry.aiming_points(user)]
    return search_airy(objective, array.basis, array.phase_scale(geometry.k), foci.pop(user), aims, foci, cubic)


def _design(link: Link, found: AiryOptimum | None) -> Design:
    if found is None:
        return Design(link.geometry.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    link = designer.link
    return _design(link, best_airy(designer, link.geometry.focused, link.user, cubic))


def airy_grid(designer: Designer) -> Design:
    link, geometry = designer.link, designer.link.geometry
    objective, (x, _, z) = _objective(designer, geometry.focused, link.user), geometry.users[link.user]
    return _design(link, objective and search_grid(objective, geometry.k, geometry.array.x, x, z))


def bessel(designer: Designer) -> Design:
    """A scan of the cone angle, at a quarter radian of phase at the aperture's end, then two finer ones."""
    link, geometry = designer.link, designer.link.geometry
    objective = _objective(designer, geometry.focused, link.user)
    if objective is None:
        return Design(geometry.focused)
    k, x, half, angle = geometry.k, geometry.array.x, geometry.array.half_width, geometry.angle(link.user)
    end_phase = k * half
    widest = min(1.0, 3 * half / math.hypot(*geometry.users[link.user]) + 4 * math.pi / end_phase)
    cones, evaluations = np.linspace(0, widest, int(4 * end_phase * widest) + 2), 0
    for _ in range(3):
        blocks = np.array_split(cones, len(cones) // 256 + 1)
        excess = [objective.excess(bessel_beams(k, x, angle, c), constrained=False) for c in blocks]
        best, step = cones[np.concatenate(excess).argmin()], cones[1] - cones[0]
        evaluations += len(cones)
        cones = np.linspace(max(best - step, 0), min(best + step, widest), 17)
    beam = bessel_beams(k, x, angle, np.array([best]))[:, 0]
    return Design(with_beam(link, beam), {}, evaluations, best >= widest)
