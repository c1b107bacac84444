"""Schemes that search one user's beam while the others stay focused."""

import math
from collections.abc import Sequence

import numpy as np

from ....scenes.model.search_effort import needs_wide_search
from ...arrays import Complexes
from ..beams import bessel_beams
from ..geometry import Geometry
from ..link import Link
from ..search.airy import AiryOptimum, search_airy
from ..search.dense import search_grid, search_wide_grid, wide_grid_size
from ..search.objective import BeamObjective, beam_objective, span_guard
from ..zero_forcing import zero_forcing
from .design import Design, Designer, NotApplicableError, airy_design, with_beam

_LARGEST_GRID = 400_000_000  # about 600 elements, and up to a minute


def _objective(designer: Designer, beams: Complexes, user: int) -> BeamObjective | None:
    """None where there is nothing to search: one element, or no beam that makes ZF possible."""
    channel, scene = designer.link.channel, designer.scene
    if channel.shape[1] == 1:
        return None
    floor = scene.eta * abs(channel[user] @ designer.link.geometry.focused[:, user]) ** 2
    return beam_objective(channel, beams, user, floor, span_guard(scene.phase_bits))


def _is_wide(geometry: Geometry, user: int, aiming_points: Sequence[Sequence[float]]) -> bool:
    size, (user_x, _, user_z) = geometry.wavelength, geometry.users[user].tolist()
    half = geometry.array.half_width / size
    return any(needs_wide_search(half, user_x / size, user_z / size, x / size, z / size) for x, _, z in aiming_points)


def best_airy(designer: Designer, beams: Complexes, user: int, cubic: bool = True) -> AiryOptimum | None:
    """The best Airy beam for column `user` of `beams`, the other columns being fixed."""
    objective = _objective(designer, beams, user)
    if objective is None:
        return None
    geometry, array = designer.link.geometry, designer.link.geometry.array
    foci = [array.cubic_focus(point, fitted=True) for point in geometry.users.tolist()]
    points = geometry.aiming_points(user)
    aims, scale = [array.cubic_focus(point) for point in points], array.phase_scale(geometry.k)
    return search_airy(
        objective, array.basis, scale, foci.pop(user), aims, foci, cubic, _is_wide(geometry, user, points)
    )


def _design(link: Link, found: AiryOptimum | None) -> Design:
    if found is None:
        return Design(link.geometry.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    link = designer.link
    return _design(link, best_airy(designer, link.geometry.focused, link.user, cubic))


def airy_grid(designer: Designer) -> Design:
    """The paper's grid; and where `airy` searches widely, a grid over that whole region too."""
    link, geometry, array = designer.link, designer.link.geometry, designer.link.geometry.array
    objective, place = _objective(designer, geometry.focused, link.user), geometry.users[link.user].tolist()
    if objective is None:
        return Design(geometry.focused)
    designs = [_design(link, search_grid(objective, geometry.k, array.x, place[0], place[2]))]
    if _is_wide(geometry, link.user, geometry.aiming_points(link.user)):
        scale = array.phase_scale(geometry.k)
        if wide_grid_size(len(array.x), scale[0]) > _LARGEST_GRID:
            raise NotApplicableError(f"a grid that covers this scene has over {_LARGEST_GRID:,} beams; use airy")
        designs.append(_design(link, search_wide_grid(objective, array.basis, scale, array.cubic_focus(place))))
    best = min(designs, key=lambda design: zero_forcing(link.channel, design.beams).cost)
    return best._replace(evaluations=sum(design.evaluations for design in designs))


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
