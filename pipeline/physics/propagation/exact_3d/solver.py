"""The field at a point: the sum over its mirror images, with more chains and nodes until it is accurate.

It stops at a limit on the number of chains, and the scene then gets a warning. In a lossy room whose later images leave
out more than the promised accuracy, the quadrature aims at a small share of that instead.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.errors import AirysweepError

from ..screens.crossings import PERMITTIVITY_REAL
from ..screens.problem import Solution
from .chain_search import Chains, chains_to
from .integrals import chain_fields, patches_of, widest_patch
from .layout import Layout
from .quadrature import rules
from .short_legs import SHORT_SHARE, SHORTEST

_SAFETY = 1.5  # the chains' errors are added in power, but some have the same phase
# of one chain, relative to the field in free space
_ROUGH_TOLERANCE = 3e-3
_LEAST_TOLERANCE = 1e-13
# in one pass over a point's images; several seconds each
_MOST_VISITS = 20_000_000
_MOST_CHAINS = 60_000


class TooManyChainsError(AirysweepError):
    pass


class Pass(NamedTuple):
    field: Complexes  # (T, N)
    errors: Reals  # (T,): the mean over the sources of the squared error


def depends_on_angle(layout: Layout) -> bool:
    return bool(
        layout.boxes[:, PERMITTIVITY_REAL].any() or layout.mirrors[:, 3:].any()
    )  # a roughness or a permittivity


class Solver:
    """For sources (N, 3) on z = 0, and targets that are no further from them than those given here (T, 3).

    It refuses a pass that would take too long. One `for_picture` does not, and gives a patch one set of angles.
    """

    def __init__(self, layout: Layout, sources: Reals, targets: Reals, for_picture: bool = False) -> None:
        self._layout = layout
        self._count = len(sources)
        self._limited = not for_picture
        self._by_angle = depends_on_angle(layout) and not for_picture
        planes = np.unique(layout.vertices[:, 2])
        deepest = float(targets[:, 2].max())
        planes = planes[planes < deepest]
        first_plane = planes[0] if len(planes) else math.inf
        self._patches = patches_of(sources, widest_patch(first_plane, deepest, self._by_angle))
        longest = np.linalg.norm(targets - sources[0], axis=1).max()
        self._short = rules() if (np.diff(planes) < max(SHORTEST, SHORT_SHARE * longest)).any() else None

    def _chains(self, targets: Reals, tolerances: Reals) -> list[Chains]:
        """For each patch."""
        found = []
        visits = _MOST_VISITS
        kept = _MOST_CHAINS + 30 * len(self._patches)
        if not self._limited:
            visits = kept = 2**62
        for _, patch in self._patches:
            found.append(chains_to(self._layout, patch.centre, targets, tolerances, visits, kept))
            visits = visits - found[-1].visits
            kept = kept - len(found[-1].rows)
            if visits < 0 or kept < 0:
                raise TooManyChainsError(
                    "too many edges lie near one path for the three-dimensional solver; set channel: traced, or "
                    "use fewer blockers, make them thin (with no thickness), or lower room.reflections"
                )
        return found

    def _summed(self, targets: Reals, tolerances: Reals) -> Pass:
        found = self._chains(targets, tolerances)
        field = np.empty((len(targets), self._count), complex)
        errors = np.zeros(len(targets))
        for (members, patch), chains in zip(self._patches, found, strict=True):
            field[:, members], own = chain_fields(
                self._layout, patch, targets, tolerances, chains.rows, self._by_angle, rules(), self._short
            )
            errors += (own + chains.dropped) * (len(members) / self._count)
        return Pass(field, errors)

    def rough_field(self, targets: Reals, tolerances: Reals) -> Complexes:
        """(T, N), from one pass."""
        return self._summed(targets, tolerances).field

    def seconds(self, targets: Reals, tolerances: Reals) -> float:
        """About how long a picture's `rough_field` takes on one core, from its counts of chains."""
        found = self._chains(targets, tolerances)
        total = 0.0
        for (members, _), chains in zip(self._patches, found, strict=True):
            for_each = 4e-6 + len(members) * 5e-8
            later_vertices = np.maximum(chains.rows[:, 1] - 1, 0).sum()
            total += (
                4e-7 * chains.visits + for_each * len(chains.rows) + later_vertices * (1e-4 if self._short else 1e-5)
            )
        return total

    def row(self, images: Reals, tolerance: float) -> Solution:
        """The field (N,) that is the sum over the images (T, 3). Its error is an RMS, and not relative."""
        field, errors = self._summed(images, np.full(len(images), tolerance))
        return Solution(field.sum(axis=0), _SAFETY * math.sqrt(errors.sum()))


def free_size(source: Reals, targets: Reals) -> Reals:
    """(T,): the size of the field in free space."""
    return targets[:, 2] / np.square(targets - source).sum(axis=1)


def rms(field: Complexes) -> float:
    return float(np.linalg.norm(field)) / math.sqrt(field.size)


def _first_tolerance(layout: Layout, centre: Reals, images: Reals, aim: float) -> float:
    """From the field of one source, which shows about how large that of the others is."""
    free = float(free_size(centre, images).max())
    if not len(layout.vertices):
        return free
    field, error = Solver(layout, centre[None], images).row(images, _ROUGH_TOLERANCE * free)
    return max(min(max(rms(field), error / 3), free), _LEAST_TOLERANCE * free) * aim / 8


def solved_row(layout: Layout, sources: Reals, images: Reals, aim: float) -> Solution:
    """The field (N,) at one point, from its images (T, 3). It may stop short of its `aim`; the error then says so."""
    centre = sources.mean(axis=0)
    solver = Solver(layout, sources, images)
    best = None
    tolerance = _first_tolerance(layout, centre, images, aim)
    free = float(free_size(centre, images).max())
    may_tighten = True
    while True:
        try:
            field, error = solver.row(images, tolerance)
        except TooManyChainsError:
            if best is not None:
                return best
            if tolerance >= _ROUGH_TOLERANCE * free:
                raise
            tolerance = min(4 * tolerance, _ROUGH_TOLERANCE * free)
            may_tighten = False
            continue
        found = Solution(field, error / max(rms(field), error) if error else 0.0)
        if found.error < aim or tolerance < _LEAST_TOLERANCE * free or not may_tighten:
            return found
        if best is not None and 0.7 * best.error < found.error < 0.5:  # more nodes no longer help
            return min(best, found, key=lambda solution: solution.error)
        best = found
        tolerance = tolerance * max(0.5 * aim / found.error, 0.02)
