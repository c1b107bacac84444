"""This module holds the schemes that search the shaped user's beam, while the other users' beams stay focused.

Each lowers the zero-forcing (ZF) cost. Where there is nothing to search, it returns the focused beams. The Airy schemes
keep the *service constraint*: the user must receive the share `eta` of the power that the focused beam brings.
"""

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
from ..search.panel import PanelOptimum, along_axis, search_panel, search_panel_quickly
from .design import Design, Designer, NotApplicableError, airy_design, panel_design, with_beam
from .one_beam import is_wide, line_search, objective_for
from .own_subarray import OwnSubarray
from .straight import strongest_focal_points

_LARGEST_GRID = 400_000_000  # beams. That is the grid of about 600 elements, which takes up to a minute.
_MOST_STEERING_POINTS = 8  # besides the user, in three dimensions

# The first scan of a Bessel beam's cone has so many steps for each radian of phase at the aperture's end.
_CONES_PER_RADIAN = 4
_N_CONE_SCANS = 3
_CONES_IN_FINER_SCAN = 17
_CONES_AT_ONCE = 256  # This limits the memory.


def best_airy(designer: Designer, beams: Complexes, user: int) -> AiryOptimum | None:
    """Return the best Airy beam on a line for column `user` of `beams` (N, K), or None. The other columns are fixed."""
    if designer.link.subarrays:
        own = OwnSubarray(designer, beams, user)
        found = best_airy(own.designer, own.focused, user)
        return found and found._replace(cubic=own.whole_cubic(found.cubic))
    search = line_search(designer.link, designer.settings, beams, user)
    return search(True)


def best_panel_airy(designer: Designer, beams: Complexes, user: int, cubic: bool = True) -> PanelOptimum | None:
    """Return the best Airy beam in three dimensions for column `user` of `beams` (N, K), or None.

    The other columns are fixed. If not `cubic`, the beam has B = 0.
    """
    link = designer.link
    if link.subarrays:
        own = OwnSubarray(designer, beams, user)
        found = best_panel_airy(own.designer, own.focused, user, cubic)
        return found and found._replace(beam=own.whole_panel_cubic(found.beam))
    geometry = link.geometry
    objective = objective_for(link, designer.settings, beams, user)
    if objective is None:
        return None
    foci = np.array([geometry.users[user], *link.paths.reflected(user)])
    neighbours = np.delete(geometry.users, user, axis=0)
    search = search_panel_quickly if designer.settings.is_quick else search_panel
    return search(objective, geometry.array, geometry.k, foci, link.paths.diffracted(user), neighbours, cubic)


def _line_design(link: Link, found: AiryOptimum | None) -> Design:
    """Return the design that gives the shaped user the beam found on a line, or with None the focused beams."""
    if found is None:
        return Design(link.geometry.focused)
    return airy_design(link, {link.user: found.cubic}, found.evaluations, found.on_limit)


def airy(designer: Designer, cubic: bool = True) -> Design:
    """Return the shaped user's best Airy beam from the coarse-to-fine search, with B = 0 if not `cubic`."""
    link = designer.link
    if not link.geometry.is_3d:
        return _line_design(link, designer.shaped_search(cubic))
    found = best_panel_airy(designer, link.geometry.focused, link.user, cubic)
    if found is None:
        return Design(link.geometry.focused)
    return panel_design(link, {link.user: found.beam}, found.evaluations, found.on_limit)


def _steering_points(link: Link) -> list[Sequence[float]]:
    """Return the points toward which a grid is steered: the shaped user, and among reflectors also its focal points."""
    points: list[Sequence[float]] = [link.geometry.users[link.user].tolist()]
    if link.paths.has_reflectors:
        points += strongest_focal_points(link, link.user, _MOST_STEERING_POINTS)
    return points


def _cost(link: Link, design: Design) -> float:
    """Return the ZF cost of a design for the shaped user's beam."""
    if link.outside is None:
        return zero_forcing(link.channel, design.beams).cost
    # Beams on separate subarrays are orthonormal, so their fields at the users say all.
    effective = link.outside.copy()
    effective[:, link.user] = link.channel @ design.beams[:, link.user]
    return zero_forcing(effective, np.eye(len(effective), dtype=complex)).cost


def _cheapest(link: Link, designs: Sequence[Design]) -> Design:
    """Return the design with the lowest ZF cost, and give it the evaluations of all."""
    best = min(designs, key=lambda design: _cost(link, design))
    return best._replace(evaluations=sum(design.evaluations for design in designs))


def _panel_grids(link: Link, objective: BeamObjective) -> Iterator[Design]:
    """Yield the best of the paper's grid for each steering point and each axis, while the other axis is focused."""
    array = link.geometry.array
    k = link.geometry.k
    for point, axis in itertools.product(_steering_points(link), array.axes):
        focus = array.panel_focus(point)
        line_objective = along_axis(objective, array, k, focus, axis)
        along, across, ahead = array.seen_along(axis, point)
        found = search_grid(line_objective, k, array.lines[axis].x, along, math.hypot(across, ahead))
        if found:
            beam = focus.with_cubic(axis, found.cubic)
            yield panel_design(link, {link.user: beam}, found.evaluations, found.on_limit)


def _wide_grid(link: Link, objective: BeamObjective) -> Design:
    """Return the best of a grid over every Airy beam on a line, or raise `NotApplicableError` if that is too large."""
    line = link.geometry.array.lines[0]
    scale = line.phase_scale(link.geometry.k)
    if wide_grid_size(len(line.x), steepest=scale[0]) > _LARGEST_GRID:
        raise NotApplicableError(f"a grid that covers this scene has more than {_LARGEST_GRID:,} beams; use airy")
    focus = line.cubic_focus(link.geometry.users[link.user].tolist())
    return _line_design(link, search_wide_grid(objective, line.basis, scale, focus))


def airy_grid(designer: Designer) -> Design:
    """Return the best Airy beam on the paper's grid about each steering point.

    Where `airy` searches every beam on a line, this scheme adds a grid over that whole region.
    """
    link = designer.link
    geometry = link.geometry
    objective = objective_for(link, designer.settings, geometry.focused, link.user)
    if objective is None:
        return Design(geometry.focused)
    if geometry.is_3d:
        return _cheapest(link, [Design(geometry.focused), *_panel_grids(link, objective)])
    line = geometry.array.lines[0]
    optima = [search_grid(objective, geometry.k, line.x, x, z) for x, _, z in _steering_points(link)]
    designs = [_line_design(link, found) for found in optima]
    if is_wide(link, link.user, link.paths.diffracted(link.user)):
        designs.append(_wide_grid(link, objective))
    return _cheapest(link, designs)


def _best_cone(link: Link, objective: BeamObjective, point: Sequence[float]) -> Design:
    """Return the best Bessel beam that is steered toward a point, from a scan of the cone's sine and two finer ones."""
    k = link.geometry.k
    offsets = link.geometry.array.offsets
    x, y, z = link.geometry.array.seen_along(0, point)
    distance = math.hypot(x, y, z)
    sines = np.array([x, y]) / distance
    radius = math.hypot(*offsets[-1])  # from the centre to the last element
    end_phase = k * radius  # at that element, for a cone whose sine is 1

    # With the sine radius / distance, the outermost rays meet at the point. The scan reaches three times as far, and
    # then two more turns of phase.
    widest = min(1.0, 3 * radius / distance + 4 * math.pi / end_phase)
    cones = np.linspace(0, widest, int(_CONES_PER_RADIAN * end_phase * widest) + 2)
    evaluations = 0
    for _ in range(_N_CONE_SCANS):
        parts = np.array_split(cones, len(cones) // _CONES_AT_ONCE + 1)
        excess = [objective.excess(bessel_beams(k, offsets, sines, part), constrained=False) for part in parts]
        evaluations += len(cones)
        best = cones[np.concatenate(excess).argmin()]
        step = cones[1] - cones[0]
        cones = np.linspace(max(best - step, 0), min(best + step, widest), _CONES_IN_FINER_SCAN)
    beam = bessel_beams(k, offsets, sines, np.array([best]))[:, 0]
    return Design(with_beam(link, beam), evaluations=evaluations, on_limit=best >= widest)


def bessel(designer: Designer) -> Design:
    """Return the shaped user's best beam with a conical phase, over all steering points. It ignores `eta`."""
    link = designer.link
    objective = objective_for(link, designer.settings, link.geometry.focused, link.user)
    if objective is None:
        return Design(link.geometry.focused)
    return _cheapest(link, [_best_cone(link, objective, point) for point in _steering_points(link)])
