"""This module runs the coarse-to-fine search for one user's Airy beam on a line.

It maximises the gain of a `BeamObjective` over the phase a1 u + a2 u^2 + a3 u^3 of basis.py. "The searches" in
docs/theory.md lists its steps. It gathers *starts*, which are rows (a1, a2, a3, gain), and Newton steps then refine
them in rounds. A start whose gain is infinite has not been scored, and is always refined.

The first round has the peaks of a *block*, which is a small grid of candidates, about the beam focused on the user and
on each mirror image or edge. Later rounds have the peaks of the wide search, and points beside the beams of the other
users, who are called *neighbours*. Where an argument `cubic` is false, a3 stays 0 and the beam does not bend.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals

from ..beams import Cubic
from .basis import GAIN, SHEAR, Phase, PhaseBasis
from .coarse import HALF_WIDTH, MOST_PEAKS, block_peaks
from .neighbours import star_peaks, starts_near_neighbour
from .newton import NEXT_ROUND, refine
from .objective import BeamObjective
from .wide import wide_peaks

LONGEST_FOCUS = 20  # F stays under this many times that of the beam focused on the user, or on its flattest image.

# A coarse peak with this share of the best refined gain can still overtake it. Peaks are sharper,
# and so sampled worse, when the beam must be told from several neighbours.
_KEPT_SHARE = 0.5
_KEPT_SHARE_IN_CROWD = 0.2
_BLOCK_MARGIN = 3  # [rad] of a1. A point nearer than this to a block's side gets a block of its own.

# The best beam may lie very close to a neighbour's. That happens in a crowd of this many users or more,
CROWD = 3
# and with two users if the a1 of their focused beams differ by less than this [rad].
_CLOSE_SLOPES = 2.0
_MOST_NEIGHBOURS = 7  # The search looks beside the beams of only so many, who are nearest in direction.
# In a crowd, each neighbour's beam gets blocks with these multiples of the usual steps, and starts at these offsets
# [rad] in a1 and a2. The offsets only need to be small beside a main lobe, which is about 3 rad wide in a1.
_NEIGHBOUR_ZOOMS = (1.0, 0.4)
_NEIGHBOUR_OFFSETS = np.array([[0.03, 0, 0, 0], [-0.03, 0, 0, 0], [0, 0.05, 0, 0], [0, -0.05, 0, 0]])

# The blocks hold the best beam while the directions to an edge and to the user differ by no more than these.
_WIDEST_SINE = 0.2
_WIDEST_SLOPE = 24.0  # [rad] of a1
_SMALL_HALF_WIDTH = 5.0  # [wavelengths]. Below this, the array's grating lobes are within reach of a modest bend.


class SearchFoci(NamedTuple):
    """This record holds the cubic beams that are focused on the points about which a search starts."""

    user: Cubic
    images: Sequence[Cubic]  # the user's mirror images in the walls
    edges: Sequence[Cubic]  # the diffracting edges and their mirror images
    neighbours: Sequence[Cubic]  # the other users


class AiryOptimum(NamedTuple):
    """This record holds the best Airy beam that a search on a line has found."""

    cubic: Cubic
    on_limit: bool  # whether it lies on the boundary of the searched region
    evaluations: int  # the number of candidates that were scored
    log_excess: float = math.nan  # Only `search_airy` gives it.


def needs_wide_search(half_width: Any, user_x: Any, user_z: Any, edge_x: Any, edge_z: Any) -> Any:
    """Return whether the array is small, or one of its ends sees the edge in a direction far from the user's.

    Lengths are in wavelengths. The arguments may be numbers, or arrays that broadcast.
    """
    is_wide = half_width < _SMALL_HALF_WIDTH
    for end in (-half_width, half_width):
        to_user = user_x - end
        to_edge = edge_x - end
        user_sine = to_user / (to_user * to_user + user_z * user_z) ** 0.5
        edge_sine = to_edge / (to_edge * to_edge + edge_z * edge_z) ** 0.5
        sines_apart = abs(user_sine - edge_sine)
        slopes_apart = math.tau * half_width * sines_apart
        is_wide = is_wide | (sines_apart > _WIDEST_SINE) | (slopes_apart > _WIDEST_SLOPE)
    return is_wide


def _phases_of(beams: Sequence[Cubic], scale: tuple[float, float, float], cubic: bool) -> list[Phase]:
    """Return the (a1, a2, a3) of each beam. `scale` holds the factor for each of its three coefficients."""
    scale1, scale2, scale3 = scale
    return [(c1 * scale1, c2 * scale2, c3 * scale3 if cubic else 0.0) for c1, c2, c3 in beams]


def _block_centres(points: Sequence[Phase], least_a2: float) -> list[Phase]:
    """Return the centre of a block for each point that no earlier block covers. No block reaches below `least_a2`."""
    a1_reach, a2_reach, _ = HALF_WIDTH
    centres: list[Phase] = []
    for a1, a2, a3 in points:
        for centre_a1, centre_a2, centre_a3 in centres:
            turn = a1 - centre_a1 + SHEAR * (a3 - centre_a3)  # the difference in mean direction
            if abs(turn) < a1_reach - _BLOCK_MARGIN and -a2_reach <= a2 - centre_a2 < a2_reach:
                break
        else:
            centres.append((a1, max(a2, least_a2 + a2_reach), a3))
    return centres


class _Starts:
    """This class gathers the starts of one search, in the order in which they are refined."""

    def __init__(self, objective: BeamObjective, basis: PhaseBasis, cubic: bool) -> None:
        self._objective = objective
        self._basis = basis
        self._cubic = cubic
        self.parts: list[Reals] = []  # each (P, 4), with NEXT_ROUND between the rounds
        self.evaluations = 0

    def add_blocks(self, centres: Sequence[Phase]) -> None:
        """Add the highest peaks of the blocks about these centres, at most MOST_PEAKS of them in all."""
        found = []
        for centre in centres:
            peaks, count = block_peaks(self._objective, self._basis, centre, self._cubic)
            found.append(peaks)
            self.evaluations += count
        if len(found) > 1:
            peaks = np.concatenate(found)
            highest_first = np.argsort(-peaks[:, GAIN], kind="stable")
            peaks = peaks[highest_first[:MOST_PEAKS]]
        self.parts.append(peaks)

    def add_star(self, neighbour: Phase, is_crowded: bool) -> None:
        """Add the peaks of a *star*: a fixed set of small offsets in all directions from a neighbour's beam.

        Zero forcing uses only the part of a beam that differs from the other beams, however small that part is. So
        peaks that are too narrow for a block can stand there. In a crowd, four fixed offsets are added too, unscored.
        """
        peaks, count = star_peaks(self._objective, self._basis, neighbour, self._cubic)
        self.parts.append(peaks)
        self.evaluations += count
        if is_crowded:
            self.parts.append(np.array([*neighbour, np.inf]) + _NEIGHBOUR_OFFSETS)

    def add_unscored(self, points: Sequence[Phase]) -> None:
        """Add points that are refined whatever their gain is."""
        self.parts.append(np.array([(*point, math.inf) for point in points]))

    def add_wide_round(self, steepest: float) -> None:
        """Add a round with the best of all the beams that the array can radiate. `steepest` is the largest |a1|."""
        peaks, count = wide_peaks(self._objective, self._basis, steepest, self._cubic)
        self.parts += NEXT_ROUND, peaks
        self.evaluations += count

    def add_neighbour_rounds(self, neighbour: Phase, is_crowded: bool) -> None:
        """Add a round along the best small offset from a neighbour's beam, and in a crowd rounds of blocks about it."""
        rows, signs = self._objective
        self.parts += NEXT_ROUND, starts_near_neighbour(rows, signs, self._basis.powers, neighbour, self._cubic)
        if is_crowded:
            for zoom in _NEIGHBOUR_ZOOMS:
                peaks, count = block_peaks(self._objective, self._basis, neighbour, self._cubic, zoom)
                self.parts += NEXT_ROUND, peaks
                self.evaluations += count


def search_airy(
    objective: BeamObjective,
    basis: PhaseBasis,
    scale: tuple[float, float, float],
    foci: SearchFoci,
    cubic: bool = True,
    wide: bool = False,
) -> AiryOptimum | None:
    """Return the Airy beam with the lowest excess, or None if no candidate met the service constraint.

    `scale` turns the coefficients of a `Cubic` into (a1, a2, a3). The beam has B = 0 if not `cubic`. A `wide` search
    also looks at every beam outside the blocks.
    """
    # Put the foci into the coordinates of the search.
    user_and_images = _phases_of((foci.user, *foci.images), scale, cubic)
    edges = _phases_of(foci.edges, scale, cubic)
    neighbours = _phases_of(foci.neighbours, scale, cubic)
    user_a1, _, _ = user_and_images[0]
    if len(neighbours) > _MOST_NEIGHBOURS:
        neighbours.sort(key=lambda neighbour: abs(neighbour[0] - user_a1))
        neighbours = neighbours[:_MOST_NEIGHBOURS]
    is_crowded = len(neighbours) + 1 >= CROWD

    # The launch angle must be real, and F positive and not too long.
    steepest = scale[0]
    least_a2 = min([a2 for _, a2, _ in user_and_images]) / LONGEST_FOCUS
    largest_a3 = math.inf if cubic else 0.0
    bounds = (-steepest, least_a2, -largest_a3), (steepest, math.inf, largest_a3)

    # Gather the first round, and then the later ones.
    starts = _Starts(objective, basis, cubic)
    starts.add_blocks(_block_centres(user_and_images + edges, least_a2))
    for neighbour in neighbours:
        starts.add_star(neighbour, is_crowded)
    starts.add_unscored(user_and_images)
    if wide:
        starts.add_wide_round(steepest)
    for neighbour in neighbours:
        if is_crowded or abs(neighbour[0] - user_a1) < _CLOSE_SLOPES:
            starts.add_neighbour_rounds(neighbour, is_crowded)

    kept_share = _KEPT_SHARE_IN_CROWD if is_crowded else _KEPT_SHARE
    best, log_excess, count = refine(*objective, basis.powers, np.concatenate(starts.parts), bounds, kept_share)
    if log_excess == math.inf:
        return None
    a1, a2, a3 = best
    beam = Cubic(a1 / scale[0], a2 / scale[1], a3 / scale[2] if cubic else 0.0)
    on_limit = a2 <= least_a2 or abs(a1) >= steepest
    return AiryOptimum(beam, on_limit, starts.evaluations + count, log_excess)
