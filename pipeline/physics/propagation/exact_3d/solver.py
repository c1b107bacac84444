"""The field at one receiver: the sum over its mirror images, with more chains and nodes until it is accurate.

A *pass* finds the chains that are larger than a tolerance, and integrates each to that tolerance. It also estimates its
own error, from the chains that it leaves out and from the quadratures. If that error is too large, the next pass takes
a lower tolerance. There is a limit on the number of chains. If it stops the refinement, the error says so, and the
scene gets a warning.

A *tolerance* is an absolute field, for one chain. The *goal* is the error that is wanted, relative to the receiver's
field. The *targets* are the mirror images of receivers. Lengths are in wavelengths.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.errors import AirysweepError

from ..screens.errors import Solution
from .chain_search import N_VERTICES, Chains, chains_to
from .integrals import chain_fields
from .obstacles import Obstacles3d
from .patches import patches_of, widest_patch
from .quadrature import rule_tables
from .short_legs import SHORT_SHARE, SHORTEST
from .stationary import Z

# The errors of the chains are added in power, and then raised by this factor, as some have the same phase.
_SAFETY = 1.5
# The roughest and the finest tolerance are these shares of the field in free space.
_ROUGH_TOLERANCE = 3e-3
_LEAST_TOLERANCE = 1e-13
# One pass over a receiver's images may take so many visits and chains. Each limit stands for several seconds.
_MOST_VISITS = 20_000_000
_MOST_CHAINS = 60_000
_CHAINS_PER_PATCH = 30  # Each patch repeats the chains, and so raises their limit by this number.
_NO_LIMIT = 2**62

# These constants choose the tolerance of the next pass. They trade the work of a pass against the number of passes.
_FIRST_SHARE_OF_GOAL = 1 / 8  # The first tolerance is this share of the error that is wanted, as many chains add to it.
_LEAST_FIELD_PER_ERROR = 1 / 3  # A rough field is taken as at least this share of its own error.
_NEXT_SHARE_OF_GOAL = 0.5  # A later pass aims at this share of the goal.
_LEAST_TIGHTENING = 0.02  # A tolerance is at least this share of the one before.
_LOOSENING = 4  # If the first pass has too many chains, its tolerance is raised by this factor.
_STALLED = 0.7  # The refinement has stalled if a pass leaves over this share of the error of the one before.
_UNKNOWN_FIELD = 0.5  # But above this relative error, the field itself is not yet known, and the refinement goes on.

# The time of a picture is estimated from these costs on one core [s].
_SECONDS_PER_VISIT = 4e-7
_SECONDS_PER_CHAIN = 4e-6
_SECONDS_PER_CHAIN_AND_SOURCE = 5e-8
_SECONDS_PER_LATER_VERTEX = 1e-5  # This is for each vertex of a chain after its first.
_SECONDS_PER_LATER_VERTEX_IF_SHORT = 1e-4  # It replaces that in a scene that may have short legs.


class TooManyChainsError(AirysweepError):
    """This error says that a pass would need more chains than its limit."""


class ChainSolver:
    """This solver makes passes from sources (N, 3) on z = 0, to targets no further away than the given ones (T, 3).

    It raises a `TooManyChainsError` for a pass that would take too long. A solver `for_picture` has no such limit, and
    it takes the factors of all the sources of a patch at the angles of its centre.
    """

    def __init__(self, obstacles: Obstacles3d, sources: Reals, targets: Reals, for_picture: bool = False) -> None:
        self._obstacles = obstacles
        self._n_sources = len(sources)
        self._is_limited = not for_picture
        self._by_angle = obstacles.depend_on_angle() and not for_picture

        deepest = float(targets[:, Z].max())
        planes = np.unique(obstacles.vertices[:, Z])
        planes = planes[planes < deepest]
        first_plane = planes[0] if len(planes) else math.inf
        self._patches = patches_of(sources, widest_patch(first_plane, deepest, self._by_angle))

        longest_path = np.linalg.norm(targets - sources[0], axis=1).max()
        may_have_short_legs = (np.diff(planes) < max(SHORTEST, SHORT_SHARE * longest_path)).any()
        self._short_rules = rule_tables() if may_have_short_legs else None

    def _chains(self, targets: Reals, tolerances: Reals) -> list[Chains]:
        """Return the chains from the centre of each patch to the targets (T, 3), for their tolerances (T,)."""
        visits_left = _MOST_VISITS if self._is_limited else _NO_LIMIT
        chains_left = _MOST_CHAINS + _CHAINS_PER_PATCH * len(self._patches) if self._is_limited else _NO_LIMIT
        by_patch = []
        for _, patch in self._patches:
            chains = chains_to(self._obstacles, patch.centre, targets, tolerances, visits_left, chains_left)
            visits_left -= chains.visits
            chains_left -= len(chains.rows)
            if visits_left < 0 or chains_left < 0:
                raise TooManyChainsError(
                    "too many edges lie near one path for the three-dimensional solver; set channel: traced, or "
                    "use fewer blockers, make them thin (with no thickness), or lower room.reflections"
                )
            by_patch.append(chains)
        return by_patch

    def one_pass(self, targets: Reals, tolerances: Reals) -> tuple[Complexes, Reals]:
        """Return the field (T, N) at the targets (T, 3), and its squared error (T,) as a mean over the sources."""
        by_patch = self._chains(targets, tolerances)
        field = np.empty((len(targets), self._n_sources), complex)
        squared_errors = np.zeros(len(targets))
        for (members, patch), chains in zip(self._patches, by_patch, strict=True):
            field[:, members], from_quadrature = chain_fields(
                self._obstacles,
                patch,
                targets,
                tolerances,
                chains.rows,
                self._by_angle,
                rule_tables(),
                self._short_rules,
            )
            share_of_sources = len(members) / self._n_sources
            squared_errors += (from_quadrature + chains.dropped) * share_of_sources
        return field, squared_errors

    def seconds(self, targets: Reals, tolerances: Reals) -> float:
        """Return about how long `one_pass` takes for a picture on one core, by finding and counting its chains."""
        per_later_vertex = _SECONDS_PER_LATER_VERTEX_IF_SHORT if self._short_rules else _SECONDS_PER_LATER_VERTEX
        total = 0.0
        for (members, _), chains in zip(self._patches, self._chains(targets, tolerances), strict=True):
            per_chain = _SECONDS_PER_CHAIN + len(members) * _SECONDS_PER_CHAIN_AND_SOURCE
            later_vertices = np.maximum(chains.rows[:, N_VERTICES] - 1, 0).sum()
            total += (
                _SECONDS_PER_VISIT * chains.visits + per_chain * len(chains.rows) + per_later_vertex * later_vertices
            )
        return total

    def row(self, images: Reals, tolerance: float) -> tuple[Complexes, float]:
        """Return the fields (T, N) from one pass at one receiver's images (T, 3), and the RMS error of their sum."""
        field, squared_errors = self.one_pass(images, np.full(len(images), tolerance))
        return field, _SAFETY * math.sqrt(squared_errors.sum())


def free_size(source: Reals, targets: Reals) -> Reals:
    """Return the size (T,) of the field in free space, from one source (3,) at each of the targets (T, 3)."""
    return targets[:, Z] / np.square(targets - source).sum(axis=1)


def rms(field: Complexes) -> float:
    """Return the root of the mean squared size of the entries of a field."""
    return float(np.linalg.norm(field)) / math.sqrt(field.size)


def _first_tolerance(obstacles: Obstacles3d, centre: Reals, images: Reals, free: float, goal: float) -> float:
    """Return the tolerance for the first pass of `solved_row`. `free` is the size of the field in free space.

    It comes from a rough pass for one source at the array's `centre`, which shows about how large the receiver's field
    is.
    """
    if not len(obstacles.vertices):  # There are only straight paths, which any tolerance keeps.
        return free
    by_image, error = ChainSolver(obstacles, centre[None], images).row(images, _ROUGH_TOLERANCE * free)
    size = max(rms(by_image.sum(axis=0)), _LEAST_FIELD_PER_ERROR * error)
    size = max(min(size, free), _LEAST_TOLERANCE * free)
    return size * goal * _FIRST_SHARE_OF_GOAL


def solved_row(obstacles: Obstacles3d, sources: Reals, images: Reals, goal: float) -> Solution:
    """Return the field (N,) from the sources (N, 3) at one receiver, as the sum over its images (T, 3).

    The passes go on until the relative error is under `goal`. They may stop short of it, and the returned error then
    says so. If even the roughest pass has too many chains, this raises a `TooManyChainsError`.
    """
    solver = ChainSolver(obstacles, sources, images)
    centre = sources.mean(axis=0)
    free = float(free_size(centre, images).max())
    roughest = _ROUGH_TOLERANCE * free
    tolerance = _first_tolerance(obstacles, centre, images, free, goal)
    previous = None
    was_loosened = False
    while True:
        try:
            by_image, error = solver.row(images, tolerance)
        except TooManyChainsError:
            if previous is not None:
                return previous
            if tolerance >= roughest:
                raise
            tolerance = min(_LOOSENING * tolerance, roughest)
            was_loosened = True
            continue
        field = by_image.sum(axis=0)
        relative_error = error / max(rms(field), error) if error else 0.0
        found = Solution(field, relative_error, by_image)
        if relative_error < goal or tolerance < _LEAST_TOLERANCE * free or was_loosened:
            return found
        if previous is not None and _STALLED * previous.error < relative_error < _UNKNOWN_FIELD:
            return min(previous, found, key=lambda solution: solution.error)
        previous = found
        tolerance *= max(_NEXT_SHARE_OF_GOAL * goal / relative_error, _LEAST_TIGHTENING)
