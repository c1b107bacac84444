"""This module is the coarse stage of the search: it scores a block of cubic phases, and finds the block's peaks.

A *block* is a grid of n1 x n2 x n3 offsets (a1, a2, a3) from a centre; basis.py defines these coefficients. Each
candidate's gain follows from its fields f = rows @ w, where the R rows are those of a `BeamObjective`.

Symmetry saves three quarters of the work. The elements lie in H pairs at u and -u. The phase a2 u^2 is even in u, and
the phase of a1 and a3 is odd. For a row r that already includes the centre's phase, a field is therefore

    f = C + S,   C = sum (r(u) + r(-u)) exp(j a2 u^2) cos(odd),   S = sum j (r(u) - r(-u)) exp(j a2 u^2) sin(odd).

C and S are real matrix products over the pairs, and the opposite offset (-a1, a2, -a3) has the field C - S. They are
kept as `sums` (2, 2 R n2, P) in single precision. The first axis is C or S. The second goes through the rows, within a
row through a2, and within that through the real and the imaginary part. The third goes through the first half of the
offsets (a1, a3), with a3 fastest.
"""

import functools
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from .basis import GAIN, SHEAR, Phase, PhaseBasis, centred_rows
from .objective import SINGLE_PRECISION_GUARD, BeamObjective

# A step in a3 also moves a1 by -SHEAR times as much. Each of the three steps then changes the phase by 0.55 rad RMS.
STEPS = np.array([1.0, 1.8, 3.6])  # [rad]
COUNTS = (29, 8, 13)  # n1, n2 and n3. The first and the last are odd, so that one offset (a1, a3) is 0.
HALF_WIDTH = (STEPS * (np.array(COUNTS) - 1) / 2).tolist()  # how far a block reaches from its centre [rad]
MOST_PEAKS = 12  # So many of the highest peaks are passed on to be refined.
_VECTOR_LENGTH = 16  # P is a multiple of this many numbers, which fill the widest vector register.
_NEGLIGIBLE = 1e-25  # A smaller value might become subnormal in single precision, and subnormal numbers are slow.


@functools.lru_cache(maxsize=32)
def _tables(basis: PhaseBasis, cubic: bool, zoom: float) -> tuple[Singles, Singles]:
    """Return the cosines and sines of a block's even phases (2, n2, H) and odd phases (2, H, P), at the u >= 0.

    The first table includes the factor 1 / sqrt(N) of a unit-norm beam. `zoom` scales the block's steps.
    """
    n_elements = len(basis.u)
    u = basis.u[n_elements // 2 :]
    a1, a2, a3 = (step * (np.arange(n) - (n - 1) / 2) for step, n in zip(zoom * STEPS, COUNTS, strict=True))
    if not cubic:
        a3 = np.zeros(1)

    even = np.exp(1j * a2[:, None] * u**2) / math.sqrt(n_elements)
    if n_elements % 2:
        even[:, 0] /= 2  # The middle element is paired with itself.

    odd = (a1[:, None, None] * u + a3[:, None] * (u**3 - SHEAR * u)).reshape(-1, len(u))
    first_half = (len(odd) + 1) // 2  # The other offsets are the negatives of these.
    n_kept = math.ceil(first_half / _VECTOR_LENGTH) * _VECTOR_LENGTH
    odd = odd[:n_kept].T
    return np.array([even.real, even.imag], np.float32), np.ascontiguousarray([np.cos(odd), np.sin(odd)], np.float32)


@compiled_helper
def _flushed(value: float) -> float:
    """Return the value, or 0 if it is so small that it would slow down the arithmetic in single precision."""
    return value if abs(value) > _NEGLIGIBLE else 0.0


@compiled_helper
def _fold_row(row: Reals, folded: Singles) -> None:
    """Write r(u) + r(-u) and j (r(u) - r(-u)) to `folded` (2, 2, H), for the row r (2, N).

    In both arrays, the last axis but one holds the real and the imaginary part.
    """
    n_pairs = folded.shape[2]
    for n in range(n_pairs):
        # Numba does not test an unsigned index for being negative, so the loop can use vector instructions.
        right = np.uint64(row.shape[1] - n_pairs + n)
        left = np.uint64(n_pairs - 1 - n)
        right_re = row[0, right]
        right_im = row[1, right]
        left_re = row[0, left]
        left_im = row[1, left]
        folded[0, 0, n] = _flushed(right_re + left_re)
        folded[0, 1, n] = _flushed(right_im + left_im)
        folded[1, 0, n] = _flushed(left_im - right_im)
        folded[1, 1, n] = _flushed(right_re - left_re)


@compiled
def _even_factors(rows: Complexes, powers: Reals, centre: Phase, even: Singles) -> Singles:
    """Return the factors (2, 2 R n2, H) that multiply cos(odd) in C and sin(odd) in S, in the order of `sums`.

    `powers` are those of the `PhaseBasis`, and `even` is the first of the `_tables`.
    """
    _, n2, n_pairs = even.shape
    centred = centred_rows(rows, powers, centre)
    factors = np.empty((2, 2 * len(rows) * n2, n_pairs), np.float32)
    folded = np.empty((2, 2, n_pairs), np.float32)
    for row in range(len(rows)):
        _fold_row(centred[row], folded)
        for part in range(2):
            for i2 in range(n2):
                line = 2 * (row * n2 + i2)
                for n in range(n_pairs):
                    re = folded[part, 0, n]
                    im = folded[part, 1, n]
                    cos = even[0, i2, n]
                    sin = even[1, i2, n]
                    factors[part, line, n] = re * cos - im * sin
                    factors[part, line + 1, n] = re * sin + im * cos
    return factors


def _block_sums(rows: Complexes, basis: PhaseBasis, centre: Phase, cubic: bool, zoom: float) -> Singles:
    """Return the `sums` C and S (2, 2 R n2, P) of the rows (R, N), for the block about `centre`."""
    even, odd = _tables(basis, cubic, zoom)
    return _even_factors(rows, basis.powers, centre, even) @ odd


@compiled_helper
def _opposite_powers(sums: Singles, row: int, i2: int, offset: int) -> tuple[np.float32, np.float32]:
    """Return |C + S|^2 and |C - S|^2: one row's |f|^2 at an offset (a1, a3) and at its negative, for the i2-th a2."""
    line = 2 * (row * COUNTS[1] + i2)
    c_re = sums[0, line, offset]
    c_im = sums[0, line + 1, offset]
    s_re = sums[1, line, offset]
    s_im = sums[1, line + 1, offset]
    at_offset = (c_re + s_re) * (c_re + s_re) + (c_im + s_im) * (c_im + s_im)
    at_negative = (c_re - s_re) * (c_re - s_re) + (c_im - s_im) * (c_im - s_im)
    return at_offset, at_negative


@compiled_helper
def _fill_plane_gains(sums: Singles, signs: Reals, i2: int, plane: Singles) -> None:
    """Write the gains for the i2-th a2 to `plane` (2, P): those at the listed offsets, and those at their negatives.

    The formula is that of `gains` in objective.py. `plane` first holds the numerators of the excess.
    """
    n_offsets = plane.shape[1]
    service = len(signs) - 1
    one = np.float32(1)
    for p in range(n_offsets):
        plane[0, p] = plane[1, p] = max(signs[0], SINGLE_PRECISION_GUARD)
    for row in range(1, service):
        sign = np.float32(signs[row])
        for p in range(n_offsets):
            power, opposite_power = _opposite_powers(sums, row, i2, p)
            plane[0, p] += sign * power
            plane[1, p] += sign * opposite_power
    for p in range(n_offsets):
        power, opposite_power = _opposite_powers(sums, 0, i2, p)
        served, opposite_served = _opposite_powers(sums, service, i2, p)
        plane[0, p] = min(served, one) * power / plane[0, p]
        plane[1, p] = min(opposite_served, one) * opposite_power / plane[1, p]


@compiled
def _block_gains(sums: Singles, signs: Reals, n3: int) -> Singles:
    """Return the gains (n2 + 2, (n1 + 1) n3) of the whole block. Candidate (i1, i2, i3) is at [i2 + 1, i1 n3 + i3].

    The first row, the last row and the last n3 columns are a border of -1, which is below any gain.
    """
    n1, n2, _ = COUNTS
    n_offsets = n1 * n3
    n_listed = (n_offsets + 1) // 2
    gains = np.full((n2 + 2, (n1 + 1) * n3), -np.float32(1), np.float32)
    plane = np.empty((2, sums.shape[2]), np.float32)
    for i2 in range(n2):
        _fill_plane_gains(sums, signs, i2, plane)
        for p in range(n_listed):
            gains[i2 + 1, p] = plane[0, p]
        for p in range(n_listed):
            negative = np.uint64(n_offsets - 1 - p)  # It is unsigned for speed, as in `_fold_row`.
            gains[i2 + 1, negative] = plane[1, p]
    return gains


@compiled_helper
def _insert_peak(peaks: Reals, count: int, a: Phase, gain: float) -> int:
    """Insert a peak among the first `count` rows of `peaks`, which are in falling order of gain. Return the new count.

    The count stops at MOST_PEAKS. `peaks` has one more row, for the peak that drops out.
    """
    rank = count
    while rank > 0 and peaks[rank - 1, GAIN] < gain:
        for column in range(peaks.shape[1]):
            peaks[rank, column] = peaks[rank - 1, column]
        rank -= 1
    peaks[rank, 0], peaks[rank, 1], peaks[rank, 2] = a
    peaks[rank, GAIN] = gain
    return min(count + 1, MOST_PEAKS)


@compiled
def _peaks(sums: Singles, signs: Reals, centre: Phase, n3: int, zoom: float) -> Reals:
    """Return the block's highest local maxima of the gain, in falling order, as rows (a1, a2, a3, gain).

    A local maximum is above its six neighbours on the grid. Of two equal neighbours, the earlier one counts.
    """
    n1, n2, _ = COUNTS
    bordered = _block_gains(sums, signs, n3).ravel()
    # Each view is shifted so that it has a neighbour's gain at the index of the candidate.
    plane_size = (n1 + 1) * n3
    gains = bordered[plane_size:-plane_size]
    previous_a1 = bordered[plane_size - n3 :]
    next_a1 = bordered[plane_size + n3 :]
    previous_a2 = bordered
    next_a2 = bordered[2 * plane_size :]
    previous_a3 = bordered[plane_size - 1 :]
    next_a3 = bordered[plane_size + 1 :]

    # Compare along a1 and a2 first. This loop has no branch, so that it compiles to vector instructions.
    may_be_peak = np.empty(len(gains), np.bool_)
    for g in range(len(gains)):
        gain = gains[g]
        may_be_peak[g] = (gain > previous_a1[g]) & (gain >= next_a1[g]) & (gain > previous_a2[g]) & (gain >= next_a2[g])

    # Compare the few that are left along a3, which has no border.
    peaks = np.empty((MOST_PEAKS + 1, 4))
    count = 0
    for g in range(len(gains)):
        if not may_be_peak[g]:
            continue
        gain = gains[g]
        if count == MOST_PEAKS and gain <= peaks[count - 1, GAIN]:
            continue
        i3 = g % n3
        if (i3 > 0 and previous_a3[g] >= gain) or (i3 < n3 - 1 and next_a3[g] > gain):
            continue
        i1 = g % plane_size // n3
        i2 = g // plane_size
        bend = zoom * STEPS[2] * (i3 - (n3 - 1) / 2)
        a1 = centre[0] + zoom * STEPS[0] * (i1 - (n1 - 1) / 2) - SHEAR * bend
        a2 = centre[1] + zoom * STEPS[1] * (i2 - (n2 - 1) / 2)
        a3 = centre[2] + bend
        count = _insert_peak(peaks, count, (a1, a2, a3), gain)
    return peaks[:count]


def block_peaks(
    objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool, zoom: float = 1.0
) -> tuple[Reals, int]:
    """Return the highest peaks of the block about `centre` as rows (a1, a2, a3, gain), and the number of beams scored.

    If not `cubic`, the block has only the centre's a3. `zoom` scales its steps.
    """
    n1, n2, n3 = COUNTS
    if not cubic:
        n3 = 1
    sums = _block_sums(objective.rows, basis, centre, cubic, zoom)
    return _peaks(sums, objective.signs, centre, n3, zoom), n1 * n2 * n3
