"""The search for one user's Airy beam on a panel. With one axis's phase fixed, the other is a search on a line."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.aperture import Aperture

from ..beams import Cubic, PanelCubic, airy_beam, cubic_phase, panel_phase, phase_beam
from .airy import LONGEST_FOCUS, Aims, needs_wide_search, search_airy
from .basis import PhaseBasis
from .newton import refine
from .objective import BeamObjective

_STARTS = 4  # aiming points, besides the user
_DISTINCT = 0.9  # two starts whose beams correlate by more than this are one
_SETTLED = 1e-4  # a round that lowers the excess by less than this share is the last
_MOST_ROUNDS = 12
# so many ends are refined, if their log(excess) is this close to the best
_POLISHED = 5
_CLOSE = 0.3
_ONLY_SLOPE = np.array([[-np.inf, 0, 0], [np.inf, 0, 0]])


class PanelOptimum(NamedTuple):
    beam: PanelCubic
    on_limit: bool
    evaluations: int


class _Found(NamedTuple):
    log_excess: float  # infinite if the beam is not known to meet the service constraint
    beam: PanelCubic


def along_axis(objective: BeamObjective, array: Aperture, k: float, beam: PanelCubic, axis: int) -> BeamObjective:
    """The objective of the line along one axis, where the rest of the phase is that of `beam`."""
    across, up = array.lines
    fixed = k * beam.twist * np.outer(up.x, across.x)
    fixed += cubic_phase(k, across.x, beam.across) if axis else cubic_phase(k, up.x, beam.up)[:, None]
    rows = (objective.rows.reshape(-1, *fixed.shape) * np.exp(1j * fixed)).sum(axis=1 + axis)
    return objective._replace(rows=rows / math.sqrt(fixed.shape[axis]))


@functools.lru_cache(maxsize=32)
def _twist_basis(array: Aperture) -> PhaseBasis:
    return PhaseBasis.of(np.outer(array.lines[1].basis.u, array.lines[0].basis.u).ravel())


class _Search:
    """Points are (x, y, z) in metres. `foci` holds the user and its images."""

    def __init__(
        self, objective: BeamObjective, array: Aperture, k: float, cubic: bool, foci: Reals, neighbours: Reals
    ) -> None:
        self.objective = objective
        self.array = array
        self.k = k
        self.cubic = cubic
        self.evaluations = 0
        self._user = foci[0].tolist()
        self._flattest = [min(self._foci(axis, foci.tolist()), key=lambda focus: focus.c2) for axis in (0, 1)]
        self._neighbours = [self._foci(axis, neighbours.tolist()) for axis in (0, 1)]

    def _foci(self, axis: int, points: Sequence[Sequence[float]]) -> list[Cubic]:
        return [self.array.lines[axis].cubic_focus(self.array.seen_along(axis, point), True) for point in points]

    def focus(self, point: Sequence[float]) -> PanelCubic:
        across, up, twist = self.array.panel_focus(point)
        if not self.cubic:
            across = across._replace(c3=0.0)
            up = up._replace(c3=0.0)
        return PanelCubic(across, up, twist)

    def _is_wide(self, axis: int, edges: Sequence[Sequence[float]]) -> bool:
        size = math.tau / self.k
        seen = np.array([self.array.seen_along(axis, point) for point in (self._user, *edges)]) / size
        x = seen[:, 0]
        z = np.hypot(seen[:, 1], seen[:, 2])
        half = self.array.lines[axis].half_width / size
        return bool(needs_wide_search(half, x[0], z[0], x[1:], z[1:]).any())

    def searched(self, start: _Found, axis: int, edges: Sequence[Sequence[float]] | None = None) -> _Found:
        """With the best cubic along one axis that a search about the user and about this beam finds.

        If it is given `edges`, it is the whole search of a line: also about those, and beside the other users.
        """
        line = self.array.lines[axis]
        [user] = self._foci(axis, [self._user])
        flattest = self._flattest[axis]
        images = [] if flattest == user else [flattest]
        neighbours = [] if edges is None else self._neighbours[axis]
        aims = Aims(user, images, [start.beam.along(axis), *self._foci(axis, edges or [])], neighbours)
        objective = along_axis(self.objective, self.array, self.k, start.beam, axis)
        wide = edges is not None and self._is_wide(axis, edges)
        found = search_airy(objective, line.basis, line.phase_scale(self.k), aims, self.cubic, wide)
        self.evaluations += found.evaluations if found else 0
        if found and found.log_excess < start.log_excess:
            return _Found(found.log_excess, start.beam.with_cubic(axis, found.cubic))
        return start

    def bounds(self, axis: int) -> Reals:
        """(2, 3): the least and the largest `Cubic`."""
        bend = np.inf if self.cubic else 0.0
        return np.array([[-1, self._flattest[axis].c2 / LONGEST_FOCUS, -bend], [1, np.inf, bend]])

    def _refined(self, objective: BeamObjective, basis: PhaseBasis, start: Reals, bounds: Reals) -> tuple[Reals, float]:
        (l1, l2, l3), (h1, h2, h3) = bounds.astype(float).tolist()
        starts = np.array([[*start, np.inf]])
        limits = ((l1, l2, l3), (h1, h2, h3))
        point, value, count = refine(*objective, basis.powers, starts, limits, 0.0)
        self.evaluations += count
        return np.array(point), value

    def _axis_refined(self, beam: PanelCubic, axis: int) -> _Found:
        line = self.array.lines[axis]
        objective = along_axis(self.objective, self.array, self.k, beam, axis)
        scale = np.array(line.phase_scale(self.k))
        point, value = self._refined(objective, line.basis, scale * beam.along(axis), scale * self.bounds(axis))
        return _Found(value, beam.with_cubic(axis, Cubic(*(point / scale).tolist())))

    def _twist_refined(self, beam: PanelCubic) -> _Found:
        array = self.array
        size = self.k * math.prod(line.half_width for line in self.array.lines)
        across, up = (airy_beam(self.k, line.x, beam.along(axis)) for axis, line in enumerate(array.lines))
        objective = self.objective._replace(
            rows=self.objective.rows * np.outer(up, across).ravel() * len(array.positions) ** 0.5
        )
        point, value = self._refined(objective, _twist_basis(array), np.array([size * beam.twist, 0, 0]), _ONLY_SLOPE)
        return _Found(value, beam._replace(twist=float(point[0]) / size))

    def polished(self, found: _Found, rounds: int) -> _Found:
        """Newton steps on the twist and on each axis, in turn."""
        for _ in range(rounds if len(self.array.axes) == 2 else 0):
            before = found.log_excess
            found = min(found, self._twist_refined(found.beam))
            for axis in (0, 1):
                found = min(found, self._axis_refined(found.beam, axis))
            if not found.log_excess < before - _SETTLED:
                break
        return found


def _best_points(search: _Search, points: Sequence[Sequence[float]]) -> list[Sequence[float]]:
    """The few whose focused beams do best, apart from any that repeat a better one."""
    if not points:
        return []
    phases = [panel_phase(search.k, search.array.offsets, search.focus(point)) for point in points]
    beams = phase_beam(np.array(phases).T)
    kept = list[int]()
    for index in np.argsort(search.objective.excess(beams, constrained=False), kind="stable").tolist():
        if len(kept) < _STARTS and not (np.abs(beams[:, index].conj() @ beams[:, kept]) > _DISTINCT).any():
            kept.append(index)
    search.evaluations += len(points)
    return [points[index] for index in kept]


def search_panel(
    objective: BeamObjective,
    array: Aperture,
    k: float,
    foci: Reals,
    edges: Sequence[Sequence[float]],
    neighbours: Reals,
    cubic: bool,
) -> PanelOptimum | None:
    """Minimise the objective over all seven parameters, or with B = 0 on both axes if not `cubic`.

    `foci` (F, 3) are the user and its images, and `neighbours` the other users. None if no beam that was tried meets
    the service constraint.
    """
    search = _Search(objective, array, k, cubic, foci, neighbours)
    user = foci[0].tolist()
    points = _best_points(search, [*foci[1:].tolist(), *edges])
    ends = []
    for point, axes in itertools.product((user, *points), {tuple(array.axes), tuple(array.axes[::-1])}):
        ends.append(functools.reduce(search.searched, axes, _Found(math.inf, search.focus(point))))
    ends.sort()
    found = min(search.polished(end, 1) for end in ends[:_POLISHED] if end.log_excess <= ends[0].log_excess + _CLOSE)
    for axis in array.axes:
        found = search.searched(found, axis, points)
    log_excess, best = search.polished(found, _MOST_ROUNDS)
    if log_excess == math.inf:
        return None
    on_limit = any(
        abs(best.along(axis).c1) >= 1 - 1e-12 or best.along(axis).c2 <= search.bounds(axis)[0, 1] * (1 + 1e-12)
        for axis in array.axes
    )
    return PanelOptimum(best, on_limit, search.evaluations)
