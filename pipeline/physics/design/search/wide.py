"""A search of every cubic phase that an array can radiate, for scenes in which one block is too small.

A grid of them all would grow with the cube of the array's size. So the aperture is first cut into
short segments, whose fields are added without their phases. That sum is an upper bound of the true
field, and it changes slowly, so a coarse grid finds where it is high. The best cells are then split,
with segments twice as long, until one segment is the whole aperture and the score is the true gain.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from .basis import PhaseBasis
from .newton import squared_distance
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains

_TILE = 128  # parents whose sums stay in the processor's first cache
# A cell is a cube in the phase's slopes at the three Gauss points u = -c, 0, c; with B = 0, at the outer two.
_C = math.sqrt(0.6)
_FROM_SLOPES = np.linalg.inv(np.array([[1, 2 * u, 3 * u**2] for u in (-_C, 0.0, _C)])).T
_FROM_OUTER_SLOPES = np.array([[1 / 2, -1 / (4 * _C), 0], [1 / 2, 1 / (4 * _C), 0]])
_CELL = 2.0  # its side [rad], for each segment of the aperture
_FIRST_CELLS = 36  # along each axis, at most
# cells, at each level
_KEPT = 400
_KEPT_STRICTLY = 2500
_MISLEADING = 0.8  # if the strongest beam gains under this share of its bound, the bound is a poor guide
_MOST_STARTS = 24
_APART = 0.6**2  # the least mean square phase between two starts


@compiled_helper
def _fill_wave(turns: Singles, at: np.float32, wave: Singles) -> None:
    """wave (2, C): the cosines and the sines of phases (3, C), given in turns, at one u."""
    single = np.float32
    for c in range(turns.shape[1]):  # a Taylor series and two doublings, which vectorise
        t = ((turns[2, c] * at + turns[1, c]) * at + turns[0, c]) * at
        t = (t - np.rint(t)) * single(math.tau / 4)
        s = t * t
        cos = single(1) - s * (single(1 / 2) - s * (single(1 / 24) - s * single(1 / 720)))
        sin = t * (single(1) - s * (single(1 / 6) - s * (single(1 / 120) - s * single(1 / 5040))))
        cos, sin = cos * cos - sin * sin, single(2) * cos * sin
        wave[0, c] = cos * cos - sin * sin
        wave[1, c] = single(2) * cos * sin


@compiled_helper
def _add_terms(terms: Singles, factors: Singles, sums: Singles) -> None:
    """Add the product of the factors (2 H, 4) and each row's terms (R, 4, C) to its sums, and clear the factors."""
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
def _add_sizes(sums: Singles, out: Singles, first: int, size: int) -> None:
    """Add the size of each child's field in one segment to `out`, from parent `first` on, and clear the sums."""
    children = sums.shape[1]
    for i in range(len(sums)):
        for h in range(children):
            cos, sign = (h, np.float32(1)) if 2 * h < children else (children - 1 - h, np.float32(-1))
            sin = children // 2 + cos
            sizes = out[i, h, first:]
            for c in range(size):
                re = sums[i, cos, c] - sign * sums[i, sin, _TILE + c]
                im = sums[i, cos, _TILE + c] + sign * sums[i, sin, c]
                sizes[c] += np.sqrt(re * re + im * im)
        for h in range(children):
            for c in range(sums.shape[2]):
                sums[i, h, c] = 0


@compiled
def segment_sums(rows: NDArray[np.complex64], u: Reals, parents: Reals, shifts: Singles, segments: int) -> Singles:
    """(R, 2 H, P): for each row and each child of the parents (3, P), the sum over segments of the size of the field.

    `u` rises. A child is its parent plus one of 2 H offsets, of which the last H are the negatives of the first, in
    reverse. `shifts` is from `shifts_of`. So the children share their
    parent's wave, and each opposite pair shares its sums.
    """
    n_rows, n_elements = rows.shape
    count = parents.shape[1]
    children = shifts.shape[1]
    turns = np.zeros((3, _TILE), np.float32)
    wave = np.zeros((2, _TILE), np.float32)
    terms = np.zeros((n_rows, 4, 2 * _TILE), np.float32)  # of four elements, which are added in one pass
    sums = np.zeros((n_rows, children, 2 * _TILE), np.float32)
    factors = np.zeros((children, 4), np.float32)
    out = np.zeros((n_rows, children, count), np.float32)
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        held = 0
        for p in range(3):
            for c in range(size):
                turns[p, c] = parents[p, first + c] / math.tau
        for n in range(n_elements):
            _fill_wave(turns, np.float32(u[n]), wave)
            for i in range(n_rows):
                re = rows[i, n].real
                im = rows[i, n].imag
                for c in range(_TILE):
                    terms[i, held, c] = re * wave[0, c] - im * wave[1, c]
                    terms[i, held, _TILE + c] = re * wave[1, c] + im * wave[0, c]
            for h in range(children):
                factors[h, held] = shifts[n, h]
            held += 1
            ends = n == len(u) - 1 or int((u[n + 1] + 1) * 0.499999 * segments) != int((u[n] + 1) * 0.499999 * segments)
            if ends or held == 4:
                _add_terms(terms, factors, sums)
                held = 0
            if ends:
                _add_sizes(sums, out, first, size)
    return out


def shifts_of(offsets: Reals, u: Reals) -> Singles:
    """(N, 2 H): the cosines and then the sines of the phases of the first half of the offsets (2 H, 3)."""
    phases = u[:, None] ** np.arange(1, 4) @ offsets[: len(offsets) // 2].T
    return np.hstack([np.cos(phases), np.sin(phases)], dtype=np.float32)


def single_rows(rows: Complexes) -> NDArray[np.complex64]:
    """For weights of size 1 in place of unit norm, and within the range of single precision."""
    rows = rows / math.sqrt(rows.shape[1])
    sizes = np.abs(rows)
    return np.ascontiguousarray(rows * ((sizes > 1e-15) * 1e12 / np.maximum(sizes, 1e12)), np.complex64)


@compiled
def _distinct(candidates: Reals, scores: Reals) -> Reals:
    """From candidates (C, 3) in falling order of their scores, the first few that lie apart, with those scores."""
    found = np.empty((_MOST_STARTS, 4))
    count = 0
    for c in range(len(candidates)):
        if count == _MOST_STARTS:
            break
        apart = True
        for i in range(count):
            apart = apart and squared_distance(candidates[c], found[i]) > _APART
        if apart:
            for p in range(3):
                found[count, p] = candidates[c, p]
            found[count, 3] = scores[c]
            count += 1
    return found[:count]


@functools.lru_cache(maxsize=64)
def _cells(count: int, cubic: bool) -> Reals:
    """The centres (C, 3) of `count` unit cells along each axis about 0, as (a1, a2, a3)."""
    axes = _FROM_SLOPES if cubic else _FROM_OUTER_SLOPES
    return np.array(list(itertools.product(np.arange(count) - (count - 1) / 2, repeat=len(axes)))) @ axes


def region(steepest: float) -> Reals:
    """The largest |a1|, a2 and |a3| that are searched, for a wave whose steepest slope is `steepest`.

    It reaches past that slope at the aperture's ends, as the best beam may use a grating lobe there.
    """
    return np.array([steepest, 0.75 * steepest + 15, 0.7 * steepest + 30])


def _radiated(cells: Reals, side: float, steepest: float) -> NDArray[np.bool_]:
    """Which cells (3, C) hold an Airy beam. In the others F would be negative, or the launch angle not real."""
    return (cells[1] >= -side / 2) & (np.abs(cells[0]) <= steepest + side / 2)


def _children(parents: Reals, side: float, cubic: bool) -> Reals:
    """The centres (3, 2 H * P) of the cells of this side, of which the parents (3, P) consist."""
    return (parents[:, None] + side * _cells(2, cubic).T[:, :, None]).reshape(3, -1)


@functools.lru_cache(maxsize=64)
def _first_cells(steepest: int, cubic: bool) -> tuple[Reals, NDArray[np.bool_], int]:
    """The parents (3, P) of the cells that cover the region, which children do, and their number of segments."""
    limits = region(steepest)
    axes = _FROM_SLOPES if cubic else _FROM_OUTER_SLOPES
    span = 2 * limits @ [1, 2 * _C, 3 * _C**2 if cubic else 0]
    segments = 2 ** max(0, math.ceil(math.log2(span / (_FIRST_CELLS * _CELL))))
    side = _CELL * segments
    count = math.ceil(span / side)
    parents = side * (2 * _cells((count + 1) // 2, cubic) + count % 2 / 2 * axes.sum(axis=0)).T
    cells = _children(parents, side, cubic)
    used = _radiated(cells, side, steepest) & (np.abs(cells.T) < limits + side / 2).all(axis=1)
    used &= (cells.T @ np.linalg.pinv(axes) < side * count / 2).all(axis=1)  # an odd count leaves half a parent over
    needed = used.reshape(-1, parents.shape[1]).any(axis=0)
    return np.ascontiguousarray(parents[:, needed]), used.reshape(-1, len(needed))[:, needed].ravel(), segments


@functools.lru_cache(maxsize=256)
def _shifts(basis: PhaseBasis, side: float, cubic: bool) -> Singles:
    return shifts_of(side * _cells(2, cubic), basis.u)


class _Level(NamedTuple):
    bound: Singles  # (C,): the gain without what the other users' beams add to the cost
    gain: Reals  # (C,), as if there were no service constraint
    service: Singles  # (C,): the share of the constraint that is met, up to 1


def _level(sums: Singles, signs: Reals) -> _Level:
    powers = sums * sums
    service = np.minimum(powers[-1], 1)
    powers[-1] = 1
    return _Level(powers[0], gains(powers, signs, SINGLE_PRECISION_GUARD), service)


def _highest(scores: Reals, count: int) -> Indices:
    """In no order, and without the negative ones."""
    best = np.argpartition(scores, -count)[-count:] if count < len(scores) else np.arange(len(scores))
    return best[scores[best] >= 0]


def _starts(cells: Reals, scores: Reals) -> Reals:
    """The best distinct points of the cells (3, C). Most often the highest few are enough, and only they are sorted."""
    for count in (_KEPT, len(scores)):
        best = _highest(scores, count)
        best = best[np.argsort(-scores[best])]
        if len(found := _distinct(np.ascontiguousarray(cells[:, best].T), scores[best])) == _MOST_STARTS:
            break
    return found


def _descent(
    objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool, strict: bool
) -> tuple[Reals, bool, int]:
    """The best distinct points, whether the bound was a poor guide, and the count scored.

    A `strict` descent keeps more cells, splits them once more, and all but drops those that fail the constraint.
    """
    parents, used, segments = _first_cells(max(round(steepest), 1), cubic)
    side = _CELL * segments
    evaluations = 0
    kept = (_KEPT_STRICTLY if strict else _KEPT) // (1 if cubic else 4)
    all_rows = single_rows(objective.rows)
    while True:
        # The bound leaves out what the other users' beams add to the cost.
        rows, signs = (all_rows[[0, -1]], np.ones(2)) if segments > 1 else (all_rows, objective.signs)
        sums = segment_sums(rows, basis.u, parents, _shifts(basis, side, cubic), max(segments, 1))
        level = _level(sums.reshape(len(rows), -1), signs)
        cells = _children(parents, side, cubic)
        used = _radiated(cells, side, steepest) & used
        evaluations += int(np.count_nonzero(used))
        scores = np.where(used, level.gain * ((level.service**2) ** 2 if strict else level.service), -1.0)
        if segments == (0 if strict else 1):
            strongest = np.where(used, level.bound, -1).argmax()
            bound, gain, service = (values[strongest] for values in level)
            return _starts(cells, scores), service < 1 or gain < _MISLEADING * bound, evaluations
        parents = cells.take(_highest(scores, kept), axis=1)
        used = np.ones(1, bool)
        if not parents.size:  # an aperture far below a wavelength can lie between the cells
            return np.empty((0, 4)), False, evaluations
        segments = segments // 2
        side = side / 2


def wide_peaks(objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool) -> tuple[Reals, int]:
    """The best points found, as rows (a1, a2, a3, gain), and the count scored. `steepest` is the largest |a1|."""
    peaks, misleading, evaluations = _descent(objective, basis, steepest, cubic, strict=False)
    if misleading:
        more, _, count = _descent(objective, basis, steepest, cubic, strict=True)
        return np.concatenate([peaks, more]), evaluations + count
    return peaks, evaluations
