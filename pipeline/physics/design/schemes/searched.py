"""Schemes that search one user's beam while the others stay focused."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.channels.link import Link
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing

from ..beams import bessel_beams
from ..search.airy import AiryOptimum
from ..search.dense import search_grid, search_wide_grid, wide_grid_size
from ..search.objective import BeamObjective
from ..search.panel import PanelOptimum, along_axis, search_panel
from .design import Design, Designer, NotApplicableError, airy_design, panel_design, with_beam
from .one_beam import is_wide, line_search, objective_for
from .straight import strongest_aims

_LARGEST_GRID = 400_000_000  # about 600 elements, and up to a minute
_MOST_STEERED = 8


def best_airy(designer: Designer, beams: Complexes, user: int) -> AiryOptimum | None:
    """The best Airy beam for column `user` of `beams`, the other columns being fixed."""
    return line_search(designer.link, designer.scene, beams, user)(True)


def best_panel_airy(designer: Designer, beams: Complexes, user: int, cubic: bool = True) -> PanelOptimum | None:
    """As `best_airy`, in three dimensions."""
    objective = objective_for(designer.link, designer.scene, beams, user)
    geometry = designer.link.geometry
    if objective is None:
        return None
    paths = designer.link.paths
    neighbours = np.delete(geometry.users, user, axis=0)
    foci = np.array([geometry.users[user], *paths.reflected(user)])
    return search_panel(objective, geometry.array, geometry.k, foci, paths.diffracted(user), neighbours, cubic)


def _design(link: Link, found: AiryOptimum | None) -> Design:
    if found is None:
        return Design(link.geometry.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    link = designer.link
    focused = designer.link.geometry.focused
    if not link.geometry.is_3d:
        return _design(link, designer.shaped_search(cubic))
    found = best_panel_airy(designer, focused, link.user, cubic)
    return panel_design(link, {link.user: found.beam}, found.evaluations, found.on_limit) if found else Design(focused)


def _steering_points(link: Link) -> list[Sequence[float]]:
    """The user; and in a room, each of its aiming points too."""
    aims = strongest_aims(link, link.user, _MOST_STEERED) if link.paths.has_reflectors else []
    return [link.geometry.users[link.user].tolist(), *aims]


def _cheapest(link: Link, designs: Sequence[Design]) -> Design:
    best = min(designs, key=lambda design: zero_forcing(link.channel, design.beams).cost)
    return best._replace(evaluations=sum(design.evaluations for design in designs))


def _panel_grids(link: Link, objective: BeamObjective) -> Iterator[Design]:
    """The paper's grid along one axis at a time, while the other is focused on the steering point."""
    array = link.geometry.array
    k = link.geometry.k
    for point, axis in itertools.product(_steering_points(link), array.axes):
        focus = array.panel_focus(point)
        x, y, z = array.seen_along(axis, point)
        found = search_grid(along_axis(objective, array, k, focus, axis), k, array.lines[axis].x, x, math.hypot(y, z))
        if found:
            yield panel_design(
                link, {link.user: focus.with_cubic(axis, found.cubic)}, found.evaluations, found.on_limit
            )


def airy_grid(designer: Designer) -> Design:
    """The paper's grid about each steering point; and where `airy` searches widely, a grid over that region."""
    link = designer.link
    geometry = designer.link.geometry
    array = designer.link.geometry.array.lines[0]
    objective = objective_for(designer.link, designer.scene, geometry.focused, link.user)
    place = geometry.users[link.user].tolist()
    if objective is None:
        return Design(geometry.focused)
    if geometry.is_3d:
        return _cheapest(link, [Design(geometry.focused), *_panel_grids(link, objective)])
    designs = [_design(link, search_grid(objective, geometry.k, array.x, x, z)) for x, _, z in _steering_points(link)]
    if is_wide(link, link.user, link.paths.diffracted(link.user)):
        scale = array.phase_scale(geometry.k)
        if wide_grid_size(len(array.x), scale[0]) > _LARGEST_GRID:
            raise NotApplicableError(f"a grid that covers this scene has over {_LARGEST_GRID:,} beams; use airy")
        designs.append(_design(link, search_wide_grid(objective, array.basis, scale, array.cubic_focus(place))))
    return _cheapest(link, designs)


def _best_cone(link: Link, objective: BeamObjective, point: Sequence[float]) -> Design:
    """A scan of the cone angle, at a quarter radian of phase at the aperture's end, then two finer ones."""
    k = link.geometry.k
    offsets = link.geometry.array.offsets
    point = link.geometry.array.seen_along(0, point)
    half = math.hypot(*offsets[-1])
    sines = np.array(point[:2]) / math.hypot(*point)
    end_phase = k * half
    widest = min(1.0, 3 * half / math.hypot(*point) + 4 * math.pi / end_phase)
    cones = np.linspace(0, widest, int(4 * end_phase * widest) + 2)
    evaluations = 0
    for _ in range(3):
        blocks = np.array_split(cones, len(cones) // 256 + 1)
        excess = [objective.excess(bessel_beams(k, offsets, sines, c), constrained=False) for c in blocks]
        best = cones[np.concatenate(excess).argmin()]
        step = cones[1] - cones[0]
        evaluations += len(cones)
        cones = np.linspace(max(best - step, 0), min(best + step, widest), 17)
    beam = bessel_beams(k, offsets, sines, np.array([best]))[:, 0]
    return Design(with_beam(link, beam), {}, evaluations, best >= widest)


def bessel(designer: Designer) -> Design:
    link = designer.link
    geometry = designer.link.geometry
    objective = objective_for(designer.link, designer.scene, geometry.focused, link.user)
    if objective is None:
        return Design(geometry.focused)
    return _cheapest(link, [_best_cone(link, objective, point) for point in _steering_points(link)])
