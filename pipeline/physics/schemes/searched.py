"""Schemes that search one user's beam while the others stay focused."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ....scenes.model.search_effort import CROWD, needs_wide_search
from ...arrays import Complexes
from ..aperture import Point
from ..beams import bessel_beams
from ..geometry import Geometry
from ..link import Link
from ..search.airy import Aims, AiryOptimum, search_airy
from ..search.dense import search_grid, search_wide_grid, wide_grid_size
from ..search.objective import BeamObjective, beam_objective, span_guard
from ..search.panel import PanelOptimum, along_axis, search_panel
from ..zero_forcing import zero_forcing
from .design import Design, Designer, NotApplicableError, airy_design, panel_design, with_beam
from .straight import strongest_aims

_LARGEST_GRID = 400_000_000  # about 600 elements, and up to a minute
_MOST_STEERED = 8


def _objective(designer: Designer, beams: Complexes, user: int) -> BeamObjective | None:
    """None where there is nothing to search: one element, or no beam that makes ZF possible."""
    channel, scene = designer.link.channel, designer.scene
    if channel.shape[1] == 1:
        return None
    floor = scene.eta * abs(channel[user] @ designer.link.geometry.focused[:, user]) ** 2
    return beam_objective(channel, beams, user, floor, span_guard(scene.phase_bits))


def _is_wide(geometry: Geometry, user: int, edges: Sequence[Point]) -> bool:
    """`edges` are those of `Geometry.edges`."""
    if geometry.surroundings.walls and len(geometry.users) >= CROWD:
        return True
    size, (user_x, _, user_z) = geometry.wavelength, geometry.users[user].tolist()
    half, edges = (
        geometry.array.lines[0].half_width / size,
        geometry.edges_before(user) if geometry.surroundings.walls else edges,
    )
    return any(needs_wide_search(half, user_x / size, user_z / size, x / size, z / size) for x, _, z in edges)


def _line_search(designer: Designer, beams: Complexes, user: int) -> Callable[[bool], AiryOptimum | None]:
    """All that the searches with and without the cubic term share. The result's argument says which to run."""
    objective = _objective(designer, beams, user)
    if objective is None:
        return lambda cubic: None
    geometry, line = designer.link.geometry, designer.link.geometry.array.lines[0]
    foci = [line.cubic_focus(point, fitted=True) for point in geometry.users.tolist()]
    images = [line.cubic_focus(point, fitted=True) for point in geometry.images(user)]
    edges = geometry.edges(user)
    aims, scale = Aims(foci.pop(user), images, list(map(line.cubic_focus, edges)), foci), line.phase_scale(geometry.k)
    return functools.partial(search_airy, objective, line.basis, scale, aims, wide=_is_wide(geometry, user, edges))


def best_airy(designer: Designer, beams: Complexes, user: int) -> AiryOptimum | None:
    """The best Airy beam for column `user` of `beams`, the other columns being fixed."""
    return _line_search(designer, beams, user)(True)


def best_panel_airy(designer: Designer, beams: Complexes, user: int, cubic: bool = True) -> PanelOptimum | None:
    """As `best_airy`, in three dimensions."""
    objective, geometry = _objective(designer, beams, user), designer.link.geometry
    if objective is None:
        return None
    foci, neighbours = np.array([geometry.users[user], *geometry.images(user)]), np.delete(geometry.users, user, axis=0)
    return search_panel(objective, geometry.array, geometry.k, foci, geometry.edges(user), neighbours, cubic)


def _design(link: Link, found: AiryOptimum | None) -> Design:
    if found is None:
        return Design(link.geometry.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    link, focused = designer.link, designer.link.geometry.focused
    if not link.geometry.spatial:
        if _line_search not in designer.prepared:
            designer.prepared[_line_search] = _line_search(designer, focused, link.user)
        return _design(link, designer.prepared[_line_search](cubic))
    found = best_panel_airy(designer, focused, link.user, cubic)
    return panel_design(link, {link.user: found.beam}, found.evaluations, found.on_limit) if found else Design(focused)


def _steering_points(link: Link) -> list[Sequence[float]]:
    """The user; and in a room, each of its aiming points too."""
    aims = strongest_aims(link, link.user, _MOST_STEERED) if link.geometry.surroundings.walls else []
    return [link.geometry.users[link.user].tolist(), *aims]


def _cheapest(link: Link, designs: Sequence[Design]) -> Design:
    best = min(designs, key=lambda design: zero_forcing(link.channel, design.beams).cost)
    return best._replace(evaluations=sum(design.evaluations for design in designs))


def _panel_grids(link: Link, objective: BeamObjective) -> Iterator[Design]:
    """The paper's grid along one axis at a time, while the other is focused on the steering point."""
    array, k = link.geometry.array, link.geometry.k
    for point, axis in itertools.product(_steering_points(link), array.axes):
        focus, (x, y, z) = array.panel_focus(point), array.seen_along(axis, point)
        found = search_grid(along_axis(objective, array, k, focus, axis), k, array.lines[axis].x, x, math.hypot(y, z))
        if found:
            yield panel_design(
                link, {link.user: focus.with_cubic(axis, found.cubic)}, found.evaluations, found.on_limit
            )


def airy_grid(designer: Designer) -> Design:
    """The paper's grid about each steering point; and where `airy` searches widely, a grid over that region."""
    link, geometry, array = designer.link, designer.link.geometry, designer.link.geometry.array.lines[0]
    objective, place = _objective(designer, geometry.focused, link.user), geometry.users[link.user].tolist()
    if objective is None:
        return Design(geometry.focused)
    if geometry.spatial:
        return _cheapest(link, [Design(geometry.focused), *_panel_grids(link, objective)])
    designs = [_design(link, search_grid(objective, geometry.k, array.x, x, z)) for x, _, z in _steering_points(link)]
    if _is_wide(geometry, link.user, geometry.edges(link.user)):
        scale = array.phase_scale(geometry.k)
        if wide_grid_size(len(array.x), scale[0]) > _LARGEST_GRID:
            raise NotApplicableError(f"a grid that covers this scene has over {_LARGEST_GRID:,} beams; use airy")
        designs.append(_design(link, search_wide_grid(objective, array.basis, scale, array.cubic_focus(place))))
    return _cheapest(link, designs)


def _best_cone(link: Link, objective: BeamObjective, point: Sequence[float]) -> Design:
    """A scan of the cone angle, at a quarter radian of phase at the aperture's end, then two finer ones."""
    k, offsets, point = link.geometry.k, link.geometry.array.offsets, link.geometry.array.seen_along(0, point)
    half, sines = math.hypot(*offsets[-1]), np.array(point[:2]) / math.hypot(*point)
    end_phase = k * half
    widest = min(1.0, 3 * half / math.hypot(*point) + 4 * math.pi / end_phase)
    cones, evaluations = np.linspace(0, widest, int(4 * end_phase * widest) + 2), 0
    for _ in range(3):
        blocks = np.array_split(cones, len(cones) // 256 + 1)
        excess = [objective.excess(bessel_beams(k, offsets, sines, c), constrained=False) for c in blocks]
        best, step = cones[np.concatenate(excess).argmin()], cones[1] - cones[0]
        evaluations += len(cones)
        cones = np.linspace(max(best - step, 0), min(best + step, widest), 17)
    beam = bessel_beams(k, offsets, sines, np.array([best]))[:, 0]
    return Design(with_beam(link, beam), {}, evaluations, best >= widest)


def bessel(designer: Designer) -> Design:
    link, geometry = designer.link, designer.link.geometry
    objective = _objective(designer, geometry.focused, link.user)
    if objective is None:
        return Design(geometry.focused)
    return _cheapest(link, [_best_cone(link, objective, point) for point in _steering_points(link)])
