"""The coarse-to-fine search for one user's Airy beam. docs/theory.md explains the region."""

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..beams import Cubic
from .basis import Phase, PhaseBasis
from .coarse import HALF_WIDTH, MOST_PEAKS, SHEAR, block_peaks
from .neighbours import star_peaks, starts_near_neighbour
from .newton import NEXT_ROUND, refine
from .objective import BeamObjective
from .wide import wide_peaks

LONGEST_FOCUS = 20  # F stays under this many times that of the beam focused on the user, or on its flattest image
# A coarse peak with this share of the best refined gain can still overtake it. Peaks are sharper,
# and so sampled worse, when the beam must be told from several neighbours.
_KEEP = 0.5
_KEEP_CROWDED = 0.2
_NEAREST = 7  # neighbours, in direction, close to whose beams the search looks
_ZOOMS = (1.0, 0.4)  # of the blocks about each neighbour's beam, in a crowd
CROWD = 3  # from this many users, the best beam may lie very close to another user's
CLOSE = 2.0  # and with two users, if their beams' phases at the aperture's end differ by less than this [rad]
# a block about each edge holds the best beam up to these
_WIDEST_SINE = 0.2
_WIDEST_SLOPE = 24.0
_SMALL_ARRAY = 5.0  # below this half width, the array's grating lobes are within reach of a modest bend
_SECOND = operator.itemgetter(1)
_OFFSETS = np.array([[0.03, 0, 0, 0], [-0.03, 0, 0, 0], [0, 0.05, 0, 0], [0, -0.05, 0, 0]])


class Aims(NamedTuple):
    """The cubic beams that are focused on the points from which a search starts."""

    user: Cubic
    images: Sequence[Cubic]  # of the user, in the walls
    edges: Sequence[Cubic]  # and their images
    neighbours: Sequence[Cubic]  # the other users


class AiryOptimum(NamedTuple):
    cubic: Cubic
    on_limit: bool
    evaluations: int
    log_excess: float = math.nan  # only `search_airy` gives it


def needs_wide_search(half_width: Any, user_x: Any, user_z: Any, edge_x: Any, edge_z: Any) -> Any:
    """Whether the array is small, or one of its ends sees the edge far from the user. Lengths in wavelengths."""
    wide = half_width < _SMALL_ARRAY
    for end in (-half_width, half_width):
        user = user_x - end
        edge = edge_x - end
        apart = abs(user / (user * user + user_z * user_z) ** 0.5 - edge / (edge * edge + edge_z * edge_z) ** 0.5)
        wide = wide | (apart > _WIDEST_SINE) | (math.tau * half_width * apart > _WIDEST_SLOPE)
    return wide


def _block_centres(points: Sequence[Phase], flattest: float) -> list[Phase]:
    """One for each point that no earlier block covers. No block reaches below an a2 of `flattest`."""
    centres: list[Phase] = []
    for a1, a2, a3 in points:
        for c1, c2, c3 in centres:
            if abs(a1 - c1 + SHEAR * (a3 - c3)) < HALF_WIDTH[0] - 3 and -HALF_WIDTH[1] <= a2 - c2 < HALF_WIDTH[1]:
                break
        else:
            centres.append((a1, max(a2, flattest + HALF_WIDTH[1]), a3))
    return centres


def search_airy(
    objective: BeamObjective,
    basis: PhaseBasis,
    scale: tuple[float, float, float],
    aims: Aims,
    cubic: bool = True,
    wide: bool = False,
) -> AiryOptimum | None:
    """Minimise the objective over (B, F, theta), or with B = 0 if not `cubic`.

    `scale` turns a `Cubic` into the coefficients of `basis`. A block of candidates is laid about the
    user's focus, and about any image or edge that no block covers yet. A `wide` search then looks
    at every other beam too.
    """
    points = [
        (c1 * scale[0], c2 * scale[1], c3 * scale[2] if cubic else 0.0)
        for c1, c2, c3 in (aims.user, *aims.images, *aims.edges, *aims.neighbours)
    ]
    n_foci = 1 + len(aims.images)
    n_aims = len(points) - len(aims.neighbours)
    foci = points[:n_foci]
    neighbours = points[n_aims:]
    if len(neighbours) > _NEAREST:
        neighbours = sorted(neighbours, key=lambda anchor: abs(anchor[0] - foci[0][0]))[:_NEAREST]
    flattest = min(map(_SECOND, foci)) / LONGEST_FOCUS
    bend = math.inf if cubic else 0.0
    bounds = (-scale[0], flattest, -bend), (scale[0], math.inf, bend)
    crowded = len(neighbours) + 1 >= CROWD

    starts = []
    evaluations = 0
    for centre in _block_centres(points[:n_aims], flattest):
        peaks, count = block_peaks(objective, basis, centre, cubic)
        starts.append(peaks)
        evaluations += count
    if len(starts) > 1:
        peaks = np.concatenate(starts)
        starts = [peaks[np.argsort(-peaks[:, 3], kind="stable")[:MOST_PEAKS]]]

    # Whitening magnifies whatever separates a beam from a neighbour's, so peaks too narrow for
    # the block can stand very close to each neighbour's focus.
    for anchor in neighbours:
        peaks, count = star_peaks(objective, basis, anchor, cubic)
        starts.append(peaks)
        evaluations += count
        if crowded:
            starts.append(np.array([*anchor, np.inf]) + _OFFSETS)
    starts.append(np.array([(*focus, math.inf) for focus in foci]))

    if wide:
        peaks, count = wide_peaks(objective, basis, scale[0], cubic)
        starts += NEXT_ROUND, peaks
        evaluations += count
    for anchor in neighbours:
        if crowded or abs(anchor[0] - foci[0][0]) < CLOSE:
            starts += NEXT_ROUND, starts_near_neighbour(*objective, basis.powers, anchor, cubic)
        for zoom in _ZOOMS if crowded else ():
            peaks, count = block_peaks(objective, basis, anchor, cubic, zoom)
            starts += NEXT_ROUND, peaks
            evaluations += count

    keep = _KEEP_CROWDED if crowded else _KEEP
    (a1, a2, a3), log_excess, count = refine(*objective, basis.powers, np.concatenate(starts), bounds, keep)
    if log_excess == math.inf:  # no candidate met the service constraint
        return None
    return AiryOptimum(
        Cubic(a1 / scale[0], a2 / scale[1], a3 / scale[2] if cubic else 0.0),
        a2 <= flattest or abs(a1) >= scale[0],
        evaluations + count,
        log_excess,
    )
