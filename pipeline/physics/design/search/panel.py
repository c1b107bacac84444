"""This module searches one user's Airy beam on a panel, which has seven parameters.

They are a cubic phase along x (axis 0), one along y (axis 1), and the *twist* k twist x y. While the rest of the phase
is fixed, the panel acts along one axis as a line. So the search of airy.py is run on the two axes in turn, from a few
focused beams. Newton steps on the twist and on each axis then *polish* the best results. objective.py defines the
excess that is minimised, and the service constraint. Points are (x, y, z) in metres.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.aperture import Aperture
from airysweep.pipeline.physics.sites.geometry import focused_beams

from ..beams import Cubic, PanelCubic, airy_beam, cubic_phase, panel_phase, phase_beam
from .airy import LONGEST_FOCUS, SearchFoci, needs_wide_search, search_airy
from .basis import PhaseBasis
from .newton import refine
from .objective import BeamObjective

_MOST_FOCAL_POINTS = 4  # The search starts from the user, and from so many mirror images and edges.
_SAME_BEAM = 0.9  # Two starts count as one if their beams correlate by more than this.
_MOST_POLISHED = 5  # So many of the best results are polished once,
_POLISHED_WITHIN = 0.3  # if their log(excess) is this close to the best.
_MOST_ROUNDS = 12  # The winner is polished for up to so many rounds,
_SETTLED = 1e-4  # or until a round lowers log(excess) by less than this.
_ROUNDING = 1e-12  # A coefficient within this share of its bound is on that bound.
_ONLY_A1_FREE = np.array([[-np.inf, 0, 0], [np.inf, 0, 0]])  # the least and the largest (a1, a2, a3)

_Points = Sequence[Sequence[float]]


class PanelOptimum(NamedTuple):
    """This record holds the best Airy beam that a search on a panel has found."""

    beam: PanelCubic
    on_limit: bool  # whether it lies on the boundary of the searched region
    evaluations: int  # the number of candidates that were scored


class _ScoredBeam(NamedTuple):
    """This record holds a beam and its score. The score comes first, so that `min` returns the better beam."""

    log_excess: float  # It is infinite if the beam is not known to meet the service constraint.
    beam: PanelCubic


def along_axis(objective: BeamObjective, array: Aperture, k: float, beam: PanelCubic, axis: int) -> BeamObjective:
    """Return the objective for a line along one axis, while the twist and the other axis keep the phase of `beam`."""
    across, up = array.lines
    fixed_phase = k * beam.twist * np.outer(up.x, across.x)  # (rows, columns) of the panel
    if axis == 0:
        fixed_phase += cubic_phase(k, up.x, beam.up)[:, None]
    else:
        fixed_phase += cubic_phase(k, across.x, beam.across)
    weighted = objective.rows.reshape(-1, *fixed_phase.shape) * np.exp(1j * fixed_phase)
    # A line along x sums over the panel's rows, and a line along y sums over its columns.
    rows = weighted.sum(axis=1 + axis)
    n_summed = fixed_phase.shape[axis]
    return objective._replace(rows=rows / math.sqrt(n_summed))


@functools.lru_cache(maxsize=32)
def _twist_basis(array: Aperture) -> PhaseBasis:
    """Return a basis over all elements whose coordinate is the product of those along x and y. Its a1 is the twist."""
    across, up = array.lines
    return PhaseBasis.of(np.outer(up.basis.u, across.basis.u).ravel())


class _PanelSearch:
    """This class holds what the steps of one search share, and counts their evaluations.

    `search_panel` explains its arguments.
    """

    def __init__(
        self, objective: BeamObjective, array: Aperture, k: float, cubic: bool, foci: Reals, neighbours: Reals
    ) -> None:
        self._objective = objective
        self._array = array
        self._k = k
        self._may_bend = cubic
        self._user = foci[0].tolist()
        # For each axis, these are the beam with the longest F among the foci, and the beams focused on the other users.
        self._flattest = [min(self._line_foci(axis, foci.tolist()), key=lambda focus: focus.c2) for axis in (0, 1)]
        self._neighbours = [self._line_foci(axis, neighbours.tolist()) for axis in (0, 1)]
        self.evaluations = 0

    def _line_foci(self, axis: int, points: _Points) -> list[Cubic]:
        """Return the cubic phase along one axis that focuses on each point."""
        line = self._array.lines[axis]
        return [line.cubic_focus(self._array.seen_along(axis, point), fitted=True) for point in points]

    def focus(self, point: Sequence[float]) -> PanelCubic:
        """Return the beam that is focused on a point, with no cubic terms if this search has none."""
        across, up, twist = self._array.panel_focus(point)
        if not self._may_bend:
            across = across._replace(c3=0.0)
            up = up._replace(c3=0.0)
        return PanelCubic(across, up, twist)

    def best_points(self, points: _Points) -> list[Sequence[float]]:
        """Return the few points whose focused beams do best, without any whose beam repeats that of a better one."""
        if not points:
            return []
        phases = [panel_phase(self._k, self._array.offsets, self.focus(point)) for point in points]
        beams = phase_beam(np.array(phases).T)
        excess = self._objective.excess(beams, constrained=False)
        self.evaluations += len(points)
        kept: list[int] = []
        for index in np.argsort(excess, kind="stable").tolist():
            correlations = np.abs(beams[:, index].conj() @ beams[:, kept])
            if not (correlations > _SAME_BEAM).any():
                kept.append(index)
            if len(kept) == _MOST_FOCAL_POINTS:
                break
        return [points[index] for index in kept]

    def _needs_wide_search(self, axis: int, edges: _Points) -> bool:
        """Return whether one of the `edges` calls for the wide search along this axis."""
        wavelength = math.tau / self._k
        seen = np.array([self._array.seen_along(axis, point) for point in (self._user, *edges)]) / wavelength
        along = seen[:, 0]
        away = np.hypot(seen[:, 1], seen[:, 2])
        half_width = self._array.lines[axis].half_width / wavelength
        return bool(needs_wide_search(half_width, along[0], away[0], along[1:], away[1:]).any())

    def searched(self, start: _ScoredBeam, axis: int, edges: _Points | None = None) -> _ScoredBeam:
        """Search along one axis, about the user and about the beam `start`. Return the result, or `start` if no worse.

        If `edges` is given, it runs the whole search of a line: also about those points, beside the other users'
        beams, and widely where that is needed.
        """
        [user] = self._line_foci(axis, [self._user])
        flattest = self._flattest[axis]
        images = [] if flattest == user else [flattest]  # Passing this one on sets the longest F.
        centres = [start.beam.along(axis)]
        if edges is None:
            foci = SearchFoci(user, images, centres, neighbours=[])
            is_wide = False
        else:
            foci = SearchFoci(user, images, centres + self._line_foci(axis, edges), self._neighbours[axis])
            is_wide = self._needs_wide_search(axis, edges)

        line = self._array.lines[axis]
        objective = along_axis(self._objective, self._array, self._k, start.beam, axis)
        found = search_airy(objective, line.basis, line.phase_scale(self._k), foci, self._may_bend, is_wide)
        if found is None:
            return start
        self.evaluations += found.evaluations
        if found.log_excess < start.log_excess:
            return _ScoredBeam(found.log_excess, start.beam.with_cubic(axis, found.cubic))
        return start

    def _bounds(self, axis: int) -> tuple[Cubic, Cubic]:
        """Return the least and the largest coefficients along one axis."""
        largest_c3 = math.inf if self._may_bend else 0.0
        least_c2 = self._flattest[axis].c2 / LONGEST_FOCUS
        return Cubic(-1.0, least_c2, -largest_c3), Cubic(1.0, math.inf, largest_c3)

    def is_on_limit(self, beam: PanelCubic, axis: int) -> bool:
        """Return whether the beam has the steepest launch angle or the longest F that is searched along this axis."""
        low, high = self._bounds(axis)
        cubic = beam.along(axis)
        return abs(cubic.c1) >= high.c1 - _ROUNDING or cubic.c2 <= low.c2 * (1 + _ROUNDING)

    def _refined(self, objective: BeamObjective, basis: PhaseBasis, start: Reals, bounds: Reals) -> tuple[Reals, float]:
        """Take Newton steps from `start` (3,) within `bounds` (2, 3). Return the best phase and its log(excess)."""
        low, high = bounds.tolist()
        starts = np.array([[*start, np.inf]])
        point, log_excess, count = refine(*objective, basis.powers, starts, (tuple(low), tuple(high)), 0.0)
        self.evaluations += count
        return np.array(point), log_excess

    def _axis_refined(self, beam: PanelCubic, axis: int) -> _ScoredBeam:
        """Return the beam after Newton steps on its cubic along one axis."""
        line = self._array.lines[axis]
        objective = along_axis(self._objective, self._array, self._k, beam, axis)
        scale = np.array(line.phase_scale(self._k))
        point, log_excess = self._refined(objective, line.basis, scale * beam.along(axis), scale * self._bounds(axis))
        cubic = Cubic(*(point / scale).tolist())
        return _ScoredBeam(log_excess, beam.with_cubic(axis, cubic))

    def _twist_refined(self, beam: PanelCubic) -> _ScoredBeam:
        """Return the beam after Newton steps on its twist."""
        across, up = self._array.lines
        # Both cubic phases go into the objective's rows, as weights of magnitude 1.
        untwisted = np.outer(airy_beam(self._k, up.x, beam.up), airy_beam(self._k, across.x, beam.across)).ravel()
        objective = self._objective._replace(rows=self._objective.rows * untwisted * len(untwisted) ** 0.5)
        scale = self._k * (across.half_width * up.half_width)  # the phase at a corner for a twist of 1 / m
        start = np.array([scale * beam.twist, 0, 0])
        point, log_excess = self._refined(objective, _twist_basis(self._array), start, _ONLY_A1_FREE)
        return _ScoredBeam(log_excess, beam._replace(twist=float(point[0]) / scale))

    def polished(self, found: _ScoredBeam, most_rounds: int) -> _ScoredBeam:
        """Return the beam after rounds of Newton steps on the twist and on each axis. A single line needs none."""
        if len(self._array.axes) < 2:
            return found
        for _ in range(most_rounds):
            before = found.log_excess
            found = min(found, self._twist_refined(found.beam))
            for axis in (0, 1):
                found = min(found, self._axis_refined(found.beam, axis))
            if not found.log_excess < before - _SETTLED:
                break
        return found

    def optimum(self, found: _ScoredBeam) -> PanelOptimum | None:
        """Return the result of a search that has ended on this beam, or None if that misses the service constraint."""
        if found.log_excess == math.inf:
            return None
        on_limit = any(self.is_on_limit(found.beam, axis) for axis in self._array.axes)
        return PanelOptimum(found.beam, on_limit, self.evaluations)


def search_panel(
    objective: BeamObjective, array: Aperture, k: float, foci: Reals, edges: _Points, neighbours: Reals, cubic: bool
) -> PanelOptimum | None:
    """Return the panel's Airy beam with the lowest excess, or None if no beam that was tried meets the constraint.

    `foci` (F, 3) are the user and then its mirror images, `edges` are points on diffracting edges, and `neighbours`
    (K - 1, 3) are the other users. `k` is the wavenumber [rad/m]. If not `cubic`, B is 0 on both axes.
    """
    search = _PanelSearch(objective, array, k, cubic, foci, neighbours)
    user, *images = foci.tolist()
    focal_points = search.best_points([*images, *edges])

    # From each focused beam, search the axes one after the other, in both orders.
    orders = {tuple(array.axes), tuple(reversed(array.axes))}
    ends = []
    for point, order in itertools.product((user, *focal_points), orders):
        found = _ScoredBeam(math.inf, search.focus(point))
        for axis in order:
            found = search.searched(found, axis)
        ends.append(found)

    # Polish the best few once, and go on with the winner.
    ends.sort()
    cutoff = ends[0].log_excess + _POLISHED_WITHIN
    found = min(search.polished(end, 1) for end in ends[:_MOST_POLISHED] if end.log_excess <= cutoff)
    for axis in array.axes:
        found = search.searched(found, axis, focal_points)
    return search.optimum(search.polished(found, _MOST_ROUNDS))


def search_panel_quickly(
    objective: BeamObjective, array: Aperture, k: float, foci: Reals, edges: _Points, neighbours: Reals, cubic: bool
) -> PanelOptimum | None:
    """Return a good Airy beam in a fraction of the time of `search_panel`, which explains the arguments.

    It starts only from the best focused beam, and searches each axis once. It does not look beside the beams of the
    `neighbours`.
    """
    points = np.array([*foci.tolist(), *edges])
    best = int(objective.excess(focused_beams(k, array, points), constrained=False).argmin())
    search = _PanelSearch(objective, array, k, cubic, points[[0, best]], neighbours[:0])
    search.evaluations = len(points)
    found = _ScoredBeam(math.inf, search.focus(points[best].tolist()))
    for axis in array.axes:
        found = search.searched(found, axis)
    return search.optimum(found)
