"""Schemes that search one user's beam while the others stay focused."""

import math

import numpy as np

from ...arrays import Complexes
from ..beams import Cubic, bessel_beams
from ..link import Link
from ..search.airy import AiryOptimum, search_airy
from ..search.dense import search_grid
from ..search.objective import BeamObjective, beam_objective, span_guard
from .design import Design, Designer, airy_design, with_beam


def _objective(link: Link, beams: Complexes, user: int) -> BeamObjective | None:
    """None where there is nothing to search: one element, or no beam that makes ZF possible."""
    if len(link.x) == 1:
        return None
    floor = link.scene.eta * abs(link.channel[user] @ link.focused[:, user]) ** 2
    return beam_objective(link.channel, beams, user, floor, span_guard(link.scene.phase_bits))


def best_airy(link: Link, beams: Complexes, user: int, cubic: bool = True) -> AiryOptimum | None:
    """The best Airy beam for column `user` of `beams`, the other columns being fixed."""
    objective = _objective(link, beams, user)
    if objective is None:
        return None
    wavelength = link.scene.wavelength
    foci = [Cubic.focused_on(person.x, person.z, float(link.x[-1])) for person in link.scene.users]
    edges = [
        Cubic.focused_on(x * wavelength, screen.z * wavelength)
        for screen in link.screens
        for x in (screen.low, screen.high)
        if math.isfinite(x) and screen.z * wavelength < link.scene.users[user].z
    ]
    return search_airy(objective, link.k, link.x, foci.pop(user), edges, foci, cubic)


def _design(link: Link, found: AiryOptimum | None) -> Design:
    if found is None:
        return Design(link.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    link = designer.link
    return _design(link, best_airy(link, link.focused, link.user, cubic))


def airy_grid(designer: Designer) -> Design:
    link = designer.link
    objective = _objective(link, link.focused, link.user)
    return _design(link, objective and search_grid(objective, link.k, link.x, *link.points[link.user]))


def bessel(designer: Designer) -> Design:
    """A scan of the cone angle, at a quarter radian of phase at the aperture's end, then two finer ones."""
    link = designer.link
    objective = _objective(link, link.focused, link.user)
    if objective is None:
        return Design(link.focused)
    end_phase, angle = link.k * link.x[-1], link.angle(link.user)
    widest = min(1.0, 3 * link.x[-1] / math.hypot(*link.points[link.user]) + 4 * math.pi / end_phase)
    cones, evaluations = np.linspace(0, widest, int(4 * end_phase * widest) + 2), 0
    for _ in range(3):
        blocks = np.array_split(cones, len(cones) // 256 + 1)
        excess = [objective.excess(bessel_beams(link.k, link.x, angle, c), constrained=False) for c in blocks]
        best, step = cones[np.concatenate(excess).argmin()], cones[1] - cones[0]
        evaluations += len(cones)
        cones = np.linspace(max(best - step, 0), min(best + step, widest), 17)
    beam = bessel_beams(link.k, link.x, angle, np.array([best]))[:, 0]
    return Design(with_beam(link, beam), {}, evaluations, best >= widest)
