"""This module searches every cubic phase that an array can radiate, for scenes in which a few blocks are too small.

A grid of all phases (a1, a2, a3) would grow with the cube of the array's size. So the search goes by levels, as in
branch and bound. The aperture is first cut into short *segments*, and the magnitudes of their fields are added. That
sum is an upper bound of the true field. It changes slowly with the phase, so a coarse grid of *cells* finds where it is
high. The best cells then become *parents*: each is split into 2 H *children* of half the side, and the segments become
twice as long. At the last level one segment is the whole aperture, and the score is the true gain.

A cell is a cube in the phase's slopes at the three Gauss points u = -c, 0 and c. It has 2 H = 8 children. Where `cubic`
is false, a3 is 0, and a cell is a square in the slopes at the outer two points, with 4 children. Cells are given by
their centres (a1, a2, a3). basis.py defines those, and objective.py the gain, its R rows, and the service constraint.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from .basis import GAIN, PhaseBasis
from .newton import squared_distance
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains

_GAUSS_POINT = math.sqrt(0.6)  # c
# A row of slopes at the Gauss points, times one of these matrices, gives (a1, a2, a3).
_FROM_SLOPES = np.linalg.inv(np.array([[1, 2 * u, 3 * u**2] for u in (-_GAUSS_POINT, 0.0, _GAUSS_POINT)])).T
_FROM_OUTER_SLOPES = np.array([[1 / 2, -1 / (4 * _GAUSS_POINT), 0], [1 / 2, 1 / (4 * _GAUSS_POINT), 0]])

# These trade the time of a search against the chance that it misses the highest peak.
_SIDE_PER_SEGMENT = 2.0  # [rad]. A cell's side is this times the number of segments.
_MOST_FIRST_CELLS = 36  # along each axis, at the first level
_KEPT_CELLS = 400  # at each level
_KEPT_CELLS_IF_THOROUGH = 2500
_FEWER_WITHOUT_BEND = 4  # With a3 = 0, the number of kept cells is divided by this.
_MISLEADING = 0.8  # If the strongest beam gains under this share of its bound, the bound is a poor guide.
_MOST_STARTS = 24
_LEAST_START_DISTANCE = 0.6**2  # the mean square phase between two starts [rad²]

_TILE = 128  # So many parents are summed together, because their sums then stay in the processor's first cache.
_HELD = 4  # The terms of so many elements are added to the sums in one pass. `_add_held_terms` is written for 4.
_ALMOST_HALF = 0.499999  # It takes u + 1 to just under 1, so that the last element stays in the last segment.
# Entries of a row are kept between these sizes, so that their squares fit in single precision.
_SMALLEST_ENTRY = 1e-15
_LARGEST_ENTRY = 1e12


@compiled_helper
def _fill_parent_waves(turns: Singles, u: np.float32, wave: Singles) -> None:
    """Write the cosine and the sine of each parent's phase at one element to `wave` (2, C).

    `turns` (3, C) holds the parents' (a1, a2, a3) over 2 pi. The method is that of `cos_sin`, cut short for single
    precision: a Taylor series for a quarter of the angle, and two doublings. That compiles to vector instructions.
    """
    single = np.float32
    for c in range(turns.shape[1]):
        phase_in_turns = ((turns[2, c] * u + turns[1, c]) * u + turns[0, c]) * u
        quarter = (phase_in_turns - np.rint(phase_in_turns)) * single(math.tau / 4)
        square = quarter * quarter
        cos = single(1) - square * (single(1 / 2) - square * (single(1 / 24) - square * single(1 / 720)))
        sinc = single(1) - square * (single(1 / 6) - square * (single(1 / 120) - square * single(1 / 5040)))
        sin = quarter * sinc
        half_cos = cos * cos - sin * sin
        half_sin = single(2) * cos * sin
        wave[0, c] = half_cos * half_cos - half_sin * half_sin
        wave[1, c] = single(2) * half_cos * half_sin


@compiled_helper
def _add_held_terms(terms: Singles, factors: Singles, sums: Singles) -> None:
    """Add the matrix product of `factors` (2 H, 4) and each row's `terms` (R, 4, C) to its `sums` (R, 2 H, C).

    It then clears the factors, so that old terms count for nothing if the next pass has fewer than four elements.
    """
    for h in range(len(factors)):
        f0 = factors[h, 0]
        f1 = factors[h, 1]
        f2 = factors[h, 2]
        f3 = factors[h, 3]
        factors[h, 0] = factors[h, 1] = factors[h, 2] = factors[h, 3] = 0
        for i in range(len(terms)):
            for c in range(terms.shape[2]):
                sums[i, h, c] += f0 * terms[i, 0, c] + f1 * terms[i, 1, c] + f2 * terms[i, 2, c] + f3 * terms[i, 3, c]


@compiled_helper
def _add_magnitudes(sums: Singles, totals: Singles, first: int, n_parents: int) -> None:
    """Add each child's |field| in one segment to `totals` (R, 2 H, P), and clear the segment's `sums`.

    `sums` (R, 2 H, 2 _TILE) is for `n_parents` parents from number `first` on, with real parts before imaginary parts.
    Along its second axis come the sums C with the cosines of H offsets, and then the sums S with their sines. The
    child at an offset has the field C + j S, and the opposite child has C - j S.
    """
    n_children = sums.shape[1]
    n_pairs = n_children // 2
    for row in range(len(sums)):
        for child in range(n_children):
            if child < n_pairs:
                with_cos = child
                sign = np.float32(1)
            else:
                with_cos = n_children - 1 - child
                sign = np.float32(-1)
            with_sin = n_pairs + with_cos
            child_totals = totals[row, child, first:]
            for c in range(n_parents):
                re = sums[row, with_cos, c] - sign * sums[row, with_sin, _TILE + c]
                im = sums[row, with_cos, _TILE + c] + sign * sums[row, with_sin, c]
                child_totals[c] += np.sqrt(re * re + im * im)
        for h in range(n_children):
            for c in range(sums.shape[2]):
                sums[row, h, c] = 0


@compiled_helper
def _ends_segment(u: Reals, n: int, n_segments: int) -> bool:
    """Return whether element n is the last of its segment, where the segments cut -1 <= u <= 1 into equal parts."""
    if n == len(u) - 1:
        return True
    segment = int((u[n] + 1) * _ALMOST_HALF * n_segments)
    next_segment = int((u[n + 1] + 1) * _ALMOST_HALF * n_segments)
    return next_segment != segment


@compiled
def segment_sums(rows: NDArray[np.complex64], u: Reals, parents: Reals, shifts: Singles, n_segments: int) -> Singles:
    """Return the sum over the segments of |field| (R, 2 H, P), for each row and each child of the parents (3, P).

    `rows` (R, N) come from `single_rows`, and `u` (N,) rises. A child is its parent plus one of 2 H offsets, of which
    the last H are the negatives of the first H in reverse order. `shifts` holds their `shifts_of`. So the children
    share their parent's wave, and each opposite pair shares its sums.
    """
    n_rows, n_elements = rows.shape
    n_parents = parents.shape[1]
    n_children = shifts.shape[1]
    turns = np.zeros((3, _TILE), np.float32)
    wave = np.zeros((2, _TILE), np.float32)
    terms = np.zeros((n_rows, _HELD, 2 * _TILE), np.float32)  # row times wave, with real parts before imaginary parts
    factors = np.zeros((n_children, _HELD), np.float32)  # the shifts of the same elements
    sums = np.zeros((n_rows, n_children, 2 * _TILE), np.float32)  # over the present segment
    totals = np.zeros((n_rows, n_children, n_parents), np.float32)
    for first in range(0, n_parents, _TILE):
        n_in_tile = min(_TILE, n_parents - first)
        for p in range(3):
            for c in range(n_in_tile):
                turns[p, c] = parents[p, first + c] / math.tau
        n_held = 0
        for n in range(n_elements):
            # Hold this element's terms.
            _fill_parent_waves(turns, np.float32(u[n]), wave)
            for row in range(n_rows):
                re = rows[row, n].real
                im = rows[row, n].imag
                for c in range(_TILE):
                    terms[row, n_held, c] = re * wave[0, c] - im * wave[1, c]
                    terms[row, n_held, _TILE + c] = re * wave[1, c] + im * wave[0, c]
            for h in range(n_children):
                factors[h, n_held] = shifts[n, h]
            n_held += 1

            # Add the held terms to the segment's sums, and a finished segment to the totals.
            is_last = _ends_segment(u, n, n_segments)
            if is_last or n_held == _HELD:
                _add_held_terms(terms, factors, sums)
                n_held = 0
            if is_last:
                _add_magnitudes(sums, totals, first, n_in_tile)
    return totals


def shifts_of(offsets: Reals, u: Reals) -> Singles:
    """Return the cosines and then the sines (N, 2 H) of the phases of the first half of the offsets (2 H, 3)."""
    first_half = offsets[: len(offsets) // 2]
    phases = u[:, None] ** np.arange(1, 4) @ first_half.T
    return np.hstack([np.cos(phases), np.sin(phases)], dtype=np.float32)


def single_rows(rows: Complexes) -> NDArray[np.complex64]:
    """Return the rows (R, N) over sqrt(N) in single precision, with tiny entries set to 0 and huge ones clipped.

    They then suit weights of magnitude 1, in place of a beam of unit norm.
    """
    rows = rows / math.sqrt(rows.shape[1])
    sizes = np.abs(rows)
    factors = np.where(sizes > _SMALLEST_ENTRY, _LARGEST_ENTRY / np.maximum(sizes, _LARGEST_ENTRY), 0.0)
    return np.ascontiguousarray(rows * factors, np.complex64)


def region(steepest: float) -> Reals:
    """Return the largest |a1|, a2 and |a3| that are searched [rad]. `steepest` is the a1 of a wave along the array.

    The region reaches past that slope at the aperture's ends, as the best beam may use a grating lobe there. The
    constant terms widen it most for small arrays.
    """
    return np.array([steepest, 0.75 * steepest + 15, 0.7 * steepest + 30])


def _cell_axes(cubic: bool) -> Reals:
    """Return the edges of a cell of side 1, as three or two rows (a1, a2, a3)."""
    return _FROM_SLOPES if cubic else _FROM_OUTER_SLOPES


@functools.lru_cache(maxsize=64)
def _cells(count: int, cubic: bool) -> Reals:
    """Return the centres (C, 3) of a grid about 0 that has `count` cells of side 1 along each axis."""
    axes = _cell_axes(cubic)
    along_axis = np.arange(count) - (count - 1) / 2
    return np.array(list(itertools.product(along_axis, repeat=len(axes)))) @ axes


def _children(parents: Reals, side: float, cubic: bool) -> Reals:
    """Return the centres (3, 2 H P) of the children of the parents (3, P). `side` is a child's; parents go fastest."""
    offsets = side * _cells(2, cubic).T
    return (parents[:, None] + offsets[:, :, None]).reshape(3, -1)


@functools.lru_cache(maxsize=256)
def _child_shifts(basis: PhaseBasis, side: float, cubic: bool) -> Singles:
    """Return the `shifts_of` the offsets from a parent to its children of this side."""
    return shifts_of(side * _cells(2, cubic), basis.u)


def _holds_airy_beam(cells: Reals, side: float, steepest: float) -> NDArray[np.bool_]:
    """Return which of the cells (3, C) reach to a positive F and a real launch angle."""
    a1, a2, _ = cells
    return (a2 >= -side / 2) & (np.abs(a1) <= steepest + side / 2)


@functools.lru_cache(maxsize=64)
def _first_level(steepest: int, cubic: bool) -> tuple[Reals, NDArray[np.bool_], int]:
    """Return the parents (3, P) whose children cover the `region`, which children (2 H P,) do, and the segments."""
    limits = region(steepest)
    axes = _cell_axes(cubic)
    # Take the fewest segments whose cells span the slopes at an outer Gauss point in few enough steps.
    slope_per_coefficient = [1, 2 * _GAUSS_POINT, 3 * _GAUSS_POINT**2 if cubic else 0]
    span = 2 * limits @ slope_per_coefficient
    n_segments = 2 ** max(0, math.ceil(math.log2(span / (_MOST_FIRST_CELLS * _SIDE_PER_SEGMENT))))
    side = _SIDE_PER_SEGMENT * n_segments
    n_cells = math.ceil(span / side)

    # The cells lie evenly about 0. An odd number of them leaves half a parent over, at the upper end of each axis.
    unit_parents = 2 * _cells((n_cells + 1) // 2, cubic)
    if n_cells % 2:
        unit_parents = unit_parents + axes.sum(axis=0) / 2
    parents = side * unit_parents.T
    cells = _children(parents, side, cubic)
    slopes = cells.T @ np.linalg.pinv(axes)
    is_in_grid = (slopes < side * n_cells / 2).all(axis=1)
    is_in_region = (np.abs(cells.T) < limits + side / 2).all(axis=1)
    is_used = _holds_airy_beam(cells, side, steepest) & is_in_region & is_in_grid

    # Drop the parents that have no child in use.
    by_parent = is_used.reshape(-1, parents.shape[1])
    is_needed = by_parent.any(axis=0)
    return np.ascontiguousarray(parents[:, is_needed]), by_parent[:, is_needed].ravel(), n_segments


class _CellScores(NamedTuple):
    """This record holds three scores (C,) of the cells at one level."""

    bound: Singles  # |f[0]|^2, which is the gain without what the other users' beams add to the cost
    gain: Reals  # as if there were no service constraint
    service: Singles  # the share of the service constraint that is met, up to 1


def _scores_of(magnitudes: Singles, signs: Reals) -> _CellScores:
    """Return the scores of cells, from each row's |field| (R, C) or a bound of it."""
    powers = magnitudes * magnitudes
    service = np.minimum(powers[-1], 1)
    powers[-1] = 1
    return _CellScores(powers[0], gains(powers, signs, SINGLE_PRECISION_GUARD), service)


def _is_bound_misleading(scores: _CellScores, is_used: NDArray[np.bool_]) -> bool:
    """Return whether the cell with the highest bound fails the service constraint, or gains far less than its bound."""
    strongest = np.where(is_used, scores.bound, -1).argmax()
    return scores.service[strongest] < 1 or scores.gain[strongest] < _MISLEADING * scores.bound[strongest]


def _highest(ranks: Reals, count: int) -> Indices:
    """Return the indices of the `count` highest values in no order, without those of negative values."""
    best = np.argpartition(ranks, -count)[-count:] if count < len(ranks) else np.arange(len(ranks))
    return best[ranks[best] >= 0]


@compiled
def _distinct(candidates: Reals, ranks: Reals) -> Reals:
    """Return rows (a1, a2, a3, rank) for the first few candidates (C, 3) that lie apart from all those before them."""
    starts = np.empty((_MOST_STARTS, 4))
    count = 0
    for c in range(len(candidates)):
        if count == _MOST_STARTS:
            break
        is_apart = True
        for i in range(count):
            is_apart = is_apart and squared_distance(candidates[c], starts[i]) > _LEAST_START_DISTANCE
        if is_apart:
            for p in range(3):
                starts[count, p] = candidates[c, p]
            starts[count, GAIN] = ranks[c]
            count += 1
    return starts[:count]


def _best_distinct(cells: Reals, ranks: Reals) -> Reals:
    """Return the best cells of (3, C) that lie apart, as rows (a1, a2, a3, rank).

    Most often the highest few are enough, so all are sorted only if those give too few starts.
    """
    for count in (_KEPT_CELLS, len(ranks)):
        best = _highest(ranks, count)
        best = best[np.argsort(-ranks[best])]
        starts = _distinct(np.ascontiguousarray(cells[:, best].T), ranks[best])
        if len(starts) == _MOST_STARTS:
            break
    return starts


def _search_levels(
    objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool, thorough: bool
) -> tuple[Reals, bool, int]:
    """Go through the levels. Return the best distinct points, whether the bound misled, and the number of cells scored.

    A `thorough` search keeps more cells, splits them once more, and ranks those that fail the constraint far lower.
    """
    parents, is_used, n_segments = _first_level(max(round(steepest), 1), cubic)
    side = _SIDE_PER_SEGMENT * n_segments
    last_side = _SIDE_PER_SEGMENT / 2 if thorough else _SIDE_PER_SEGMENT
    n_kept = _KEPT_CELLS_IF_THOROUGH if thorough else _KEPT_CELLS
    if not cubic:
        n_kept //= _FEWER_WITHOUT_BEND
    all_rows = single_rows(objective.rows)
    evaluations = 0
    while True:
        # Score the children. A bound needs only the first row and the service row: it leaves out the other users.
        if n_segments > 1:
            rows = all_rows[[0, -1]]
            signs = np.ones(2)
        else:
            rows = all_rows
            signs = objective.signs
        magnitudes = segment_sums(rows, basis.u, parents, _child_shifts(basis, side, cubic), n_segments)
        scores = _scores_of(magnitudes.reshape(len(rows), -1), signs)

        # Rank those that are in use, and give the others -1.
        cells = _children(parents, side, cubic)
        is_used = _holds_airy_beam(cells, side, steepest) & is_used
        evaluations += int(np.count_nonzero(is_used))
        service_factor = (scores.service**2) ** 2 if thorough else scores.service
        ranks = np.where(is_used, scores.gain * service_factor, -1.0)
        if side == last_side:
            return _best_distinct(cells, ranks), _is_bound_misleading(scores, is_used), evaluations

        # The best ones are the next level's parents.
        parents = cells.take(_highest(ranks, n_kept), axis=1)
        if not parents.size:  # An aperture far below a wavelength can lie between the cells.
            return np.empty((0, 4)), False, evaluations
        is_used = np.ones(1, bool)  # This broadcasts to all their children.
        n_segments = max(n_segments // 2, 1)
        side /= 2


def wide_peaks(objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool) -> tuple[Reals, int]:
    """Return the best points of the whole `region` as rows (a1, a2, a3, gain), and the number of cells scored.

    `steepest` is the largest |a1|. If the bound turns out to be a poor guide, a more thorough search adds its points.
    """
    peaks, was_misled, evaluations = _search_levels(objective, basis, steepest, cubic, thorough=False)
    if not was_misled:
        return peaks, evaluations
    more_peaks, _, more_evaluations = _search_levels(objective, basis, steepest, cubic, thorough=True)
    return np.concatenate([peaks, more_peaks]), evaluations + more_evaluations
