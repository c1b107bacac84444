"""The sums of the wide search: each segment's field, for the children of many cells, in single precision."""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Complexes, Reals, Singles
from ..compiling import compiled, compiled_helper

_TILE = 128  # parents whose sums stay in the processor's first cache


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
        wave[0, c], wave[1, c] = cos * cos - sin * sin, single(2) * cos * sin


@compiled_helper
def _add_terms(terms: Singles, factors: Singles, sums: Singles) -> None:
    """Add the product of the factors (2 H, 4) and each row's terms (R, 4, C) to its sums, and clear the factors."""
    for h in range(len(factors)):
        f0, f1, f2, f3 = factors[h, 0], factors[h, 1], factors[h, 2], factors[h, 3]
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
            sin, sizes = children // 2 + cos, out[i, h, first:]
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
    (n_rows, n_elements), count, children = rows.shape, parents.shape[1], shifts.shape[1]
    turns, wave = np.zeros((3, _TILE), np.float32), np.zeros((2, _TILE), np.float32)
    terms = np.zeros((n_rows, 4, 2 * _TILE), np.float32)  # of four elements, which are added in one pass
    sums, factors = np.zeros((n_rows, children, 2 * _TILE), np.float32), np.zeros((children, 4), np.float32)
    out = np.zeros((n_rows, children, count), np.float32)
    for first in range(0, count, _TILE):
        size, held = min(_TILE, count - first), 0
        for p in range(3):
            for c in range(size):
                turns[p, c] = parents[p, first + c] / math.tau
        for n in range(n_elements):
            _fill_wave(turns, np.float32(u[n]), wave)
            for i in range(n_rows):
                re, im = rows[i, n].real, rows[i, n].imag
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
