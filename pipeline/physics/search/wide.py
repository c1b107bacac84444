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

from ...arrays import Complexes, Reals, Singles
from ..compiling import compiled
from .basis import PhaseBasis
from .newton import squared_distance
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains

# A cell is a cube in the phase's slopes at the three Gauss points u = -c, 0, c; with B = 0, at the outer two.
_C = math.sqrt(0.6)
_FROM_SLOPES = np.linalg.inv(np.array([[1, 2 * u, 3 * u**2] for u in (-_C, 0.0, _C)])).T
_FROM_OUTER_SLOPES = np.array([[1 / 2, -1 / (4 * _C), 0], [1 / 2, 1 / (4 * _C), 0]])
_CELL = 2.0  # its side [rad], for each segment of the aperture
_FIRST_CELLS = 36  # along each axis, at most
_KEPT, _KEPT_STRICTLY = 400, 2500  # cells, at each level
_MISLEADING = 0.8  # if the strongest beam gains under this share of its bound, the bound is a poor guide
_MOST_STARTS = 24
_APART = 0.6**2  # the least mean square phase between two starts


@compiled
def _segment_sums(rows: Complexes, u: Reals, candidates: Reals, segments: int) -> Singles:
    """(R, C): for each row and candidate (C, 3), the sum over segments of the size of the field. `u` rises."""
    count, single = len(candidates), np.float32
    turns, wave = np.empty((3, count), single), np.empty((2, count), single)
    for c in range(count):
        for p in range(3):
            turns[p, c] = candidates[c, p] / math.tau
    sums, out = np.zeros((len(rows), 2, count), single), np.zeros((len(rows), count), np.complex64)
    for n in range(len(u)):
        at = single(u[n])
        for c in range(count):  # a Taylor series and two doublings, which vectorise
            t = ((turns[2, c] * at + turns[1, c]) * at + turns[0, c]) * at
            t = (t - np.rint(t)) * single(math.tau / 4)
            s = t * t
            cos = single(1) - s * (single(1 / 2) - s * (single(1 / 24) - s * single(1 / 720)))
            sin = t * (single(1) - s * (single(1 / 6) - s * (single(1 / 120) - s * single(1 / 5040))))
            cos, sin = cos * cos - sin * sin, single(2) * cos * sin
            wave[0, c], wave[1, c] = cos * cos - sin * sin, single(2) * cos * sin
        ends = n == len(u) - 1 or int((u[n + 1] + 1) * 0.499999 * segments) != int((u[n] + 1) * 0.499999 * segments)
        for i in range(len(rows)):
            value = rows[i, n] / math.sqrt(len(u))
            value = value * min(1.0, 1e12 / abs(value)) if abs(value) > 1e-15 else 0j  # in single precision's range
            re, im = single(value.real), single(value.imag)
            for c in range(count):
                sums[i, 0, c] += re * wave[0, c] - im * wave[1, c]
                sums[i, 1, c] += re * wave[1, c] + im * wave[0, c]
            for c in range(count if ends else 0):
                out[i, c] += np.sqrt(sums[i, 0, c] * sums[i, 0, c] + sums[i, 1, c] * sums[i, 1, c])
                sums[i, 0, c] = sums[i, 1, c] = 0
    return out


@compiled
def _distinct(candidates: Reals, scores: Reals) -> Reals:
    """From candidates (C, 3) in falling order of their scores, the first few that lie apart, with those scores."""
    found, count = np.empty((_MOST_STARTS, 4)), 0
    for c in range(len(candidates)):
        apart = count < _MOST_STARTS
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


def _outside(cells: Reals, side: float, steepest: float) -> NDArray[np.bool_]:
    """Which cells hold no Airy beam: F would be negative, or the launch angle would not be real."""
    return (cells[:, 1] < -side / 2) | (np.abs(cells[:, 0]) > steepest + side / 2)


@functools.lru_cache(maxsize=64)
def _first_cells(steepest: int, cubic: bool) -> tuple[Reals, int]:
    """The centres (C, 3) of the cells that cover the region, and the number of segments for their size."""
    limits = region(steepest)
    span = 2 * limits @ [1, 2 * _C, 3 * _C**2 if cubic else 0]
    segments = 2 ** max(0, math.ceil(math.log2(span / (_FIRST_CELLS * _CELL))))
    side = _CELL * segments
    cells = side * _cells(math.ceil(span / side), cubic)
    return cells[~_outside(cells, side, steepest) & (np.abs(cells) < limits + side / 2).all(axis=1)], segments


class _Level(NamedTuple):
    candidates: Reals  # (C, 3)
    bound: Reals  # (C,): the gain without what the other users' beams add to the cost
    gain: Reals  # (C,), as if there were no service constraint
    service: Reals  # (C,): the share of the constraint that is met, up to 1


def _scored(objective: BeamObjective, basis: PhaseBasis, candidates: Reals, segments: int) -> _Level:
    rows, signs = objective.rows, objective.signs
    if segments > 1:  # the bound leaves out what the other users' beams add to the cost
        rows, signs = rows[[0, -1]], np.ones(2)
    sums = _segment_sums(np.ascontiguousarray(rows[:, basis.order]), basis.u[basis.order], candidates, segments)
    service = np.minimum(sums[-1].real, 1).astype(float) ** 2
    sums[-1] = 1
    return _Level(candidates, sums[0].real ** 2, gains(sums, signs, SINGLE_PRECISION_GUARD), service)


def _descent(
    objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool, strict: bool
) -> tuple[_Level, Reals, int]:
    """The last level, its best distinct points, and the count scored.

    A `strict` descent keeps more cells, splits them once more, and all but drops those that fail the constraint.
    """
    candidates, segments = _first_cells(round(steepest), cubic)
    side, evaluations = _CELL * segments, 0
    kept = (_KEPT_STRICTLY if strict else _KEPT) // (1 if cubic else 4)
    while True:
        level = _scored(objective, basis, candidates[~_outside(candidates, side, steepest)], max(segments, 1))
        evaluations += len(level.candidates)
        scores = level.gain * level.service ** (4 if strict else 1)
        best = np.argsort(-scores)
        if segments == (0 if strict else 1):
            return level, _distinct(level.candidates[best], scores[best]), evaluations
        segments, side = segments // 2, side / 2
        candidates = (level.candidates[best[:kept], None] + side * _cells(2, cubic)).reshape(-1, 3)


def wide_peaks(objective: BeamObjective, basis: PhaseBasis, steepest: float, cubic: bool) -> tuple[Reals, int]:
    """The best points found, as rows (a1, a2, a3, gain), and the count scored. `steepest` is the largest |a1|."""
    level, peaks, evaluations = _descent(objective, basis, steepest, cubic, strict=False)
    strongest = level.bound.argmax()
    if level.service[strongest] < 1 or level.gain[strongest] < _MISLEADING * level.bound[strongest]:
        _, more, count = _descent(objective, basis, steepest, cubic, strict=True)
        return np.concatenate([peaks, more]), evaluations + count
    return peaks, evaluations
