"""The coarse stage: a block of cubic phases scored in one matrix product, and its peaks."""

import functools
import math

import numpy as np

from ...arrays import Complexes, Reals, Singles
from ..compiling import compiled, compiled_helper
from .basis import Phase, PhaseBasis, centred_rows
from .objective import SINGLE_PRECISION_GUARD, BeamObjective

# The cubic axis moves a1 with it, which keeps the beam's direction. Each step is then worth about
# the same RMS phase.
SHEAR = 0.6
STEPS = np.array([1.0, 1.8, 3.6])
COUNTS = (29, 8, 13)  # n1, n2 and n3; the first and the last are odd
HALF_WIDTH = (STEPS * (np.array(COUNTS) - 1) / 2).tolist()
MOST_PEAKS = 12  # that are refined


@functools.lru_cache(maxsize=32)
def _tables(basis: PhaseBasis, cubic: bool, zoom: float) -> tuple[Singles, Singles]:
    """On the H elements with u >= 0: cosines and sines of the quadratic phases (2, n2, H) and of the rest (2, H, P).

    The rest is the odd phase of an offset (a1, a3). Only the first P of the n1 * n3 offsets are listed, as the
    others are their negatives.
    """
    n_elements = len(basis.u)
    u = basis.u[n_elements // 2 :]
    a1, a2, a3 = (step * (np.arange(n) - (n - 1) / 2) for step, n in zip(zoom * STEPS, COUNTS, strict=True))
    quadratic = np.exp(1j * a2[:, None] * u**2) / math.sqrt(n_elements)
    if n_elements % 2:
        quadratic[:, 0] /= 2  # the middle element is paired with itself
    odd = (a1[:, None, None] * u + (a3 if cubic else np.zeros(1))[:, None] * (u**3 - SHEAR * u)).reshape(-1, len(u))
    odd = odd[: (len(odd) + 1) // 2].T
    even = np.array([quadratic.real, quadratic.imag], np.float32)
    return even, np.ascontiguousarray([np.cos(odd), np.sin(odd)], np.float32)


@compiled
def _folded(rows: Complexes, powers: Reals, centre: Phase, quadratic: Singles) -> Singles:
    """(2, R * n2 * 2, H): for the centred rows r, r(u) + r(-u) and j (r(u) - r(-u)), times each quadratic factor.

    A real part and its imaginary part are neighbouring rows.
    """
    (_, n2, half), centred = quadratic.shape, centred_rows(rows, powers, centre)
    out, pair = np.empty((2, len(rows) * n2 * 2, half), np.float32), np.empty((2, half), np.float32)
    for i in range(len(rows)):
        for part in range(2):
            for n in range(half):
                up, down = rows.shape[1] - half + n, half - 1 - n
                re, im = centred[i, 0, up] + centred[i, 0, down], centred[i, 1, up] + centred[i, 1, down]
                if part:
                    re, im = centred[i, 1, down] - centred[i, 1, up], centred[i, 0, up] - centred[i, 0, down]
                pair[0, n], pair[1, n] = (re, im) if abs(re) + abs(im) > 1e-25 else (0.0, 0.0)  # subnormals are slow
            for j in range(n2):
                real, imaginary = out[part, 2 * (i * n2 + j)], out[part, 2 * (i * n2 + j) + 1]
                for n in range(half):
                    real[n] = pair[0, n] * quadratic[0, j, n] - pair[1, n] * quadratic[1, j, n]
                for n in range(half):
                    imaginary[n] = pair[0, n] * quadratic[1, j, n] + pair[1, n] * quadratic[0, j, n]
    return out


@compiled_helper
def _power(sums: Singles, row: int, p: int, sign: np.float32) -> np.float32:
    """|f|^2 at a listed offset, or with a `sign` of -1 at its negative."""
    re, im = sums[0, 2 * row, p] + sign * sums[1, 2 * row, p], sums[0, 2 * row + 1, p] + sign * sums[1, 2 * row + 1, p]
    return re * re + im * im


@compiled
def _block_gains(sums: Singles, signs: Reals) -> Singles:
    """The `gains` (n2 * n1 * n3) at all offsets, from the sums over the cosines and the sines (2, R * n2 * 2, P)."""
    n2, listed, last, one = COUNTS[1], sums.shape[2], len(signs) - 1, np.float32(1)
    out, own = np.empty(n2 * (2 * listed - 1), np.float32), np.empty(listed, np.float32)
    for j in range(n2):
        for side in range(2):
            sign, first = one - np.float32(2 * side), j * (2 * listed - 1) + side * (2 * listed - 2)
            for p in range(listed):
                own[p] = max(signs[0], SINGLE_PRECISION_GUARD)
            for i in range(1, last):
                weight = np.float32(signs[i])
                for p in range(listed):
                    own[p] += weight * _power(sums, i * n2 + j, p, sign)
            for p in range(listed):
                own[p] = min(_power(sums, last * n2 + j, p, sign), one) * _power(sums, j, p, sign) / own[p]
            for p in range(listed):  # an unsigned index needs no test for a wrap
                out[np.uint64(first - p if side else first + p)] = own[p]
    return out


def _block_sums(rows: Complexes, basis: PhaseBasis, centre: Phase, cubic: bool, zoom: float) -> Singles:
    """The rows (R, N) times each beam of the block about `centre`, in the form that `_block_gains` takes.

    The elements lie in pairs at u and -u. Adding each pair first leaves a real matrix product, which has a
    quarter of the work of the plain complex one.
    """
    quadratic, odd = _tables(basis, cubic, zoom)
    return _folded(rows, basis.powers, centre, quadratic) @ odd


@compiled
def _peaks(sums: Singles, signs: Reals, centre: Phase, n3: int, zoom: float) -> Reals:
    """The block's highest local maxima of 1 / excess, in falling order, as rows (a1, a2, a3, gain)."""
    n1, n2 = COUNTS[0], COUNTS[1]
    gain = _block_gains(sums, signs)
    found = np.empty((MOST_PEAKS + 1, 4))
    count, lowest = 0, -1.0
    for j in range(n2):
        for i in range(n1):
            for m in range(n3):
                g = (j * n1 + i) * n3 + m
                here = gain[np.uint64(g)]
                if (
                    here <= lowest
                    or (m > 0 and gain[g - 1] >= here)
                    or (m < n3 - 1 and gain[g + 1] > here)
                    or (i > 0 and gain[g - n3] >= here)
                    or (i < n1 - 1 and gain[g + n3] > here)
                    or (j > 0 and gain[g - n1 * n3] >= here)
                    or (j < n2 - 1 and gain[g + n1 * n3] > here)
                ):
                    continue
                cubic = zoom * STEPS[2] * (m - (n3 - 1) / 2)
                rank = count
                while rank and found[rank - 1, 3] < here:
                    for p in range(4):
                        found[rank, p] = found[rank - 1, p]
                    rank -= 1
                found[rank, 0] = centre[0] + zoom * STEPS[0] * (i - (n1 - 1) / 2) - SHEAR * cubic
                found[rank, 1] = centre[1] + zoom * STEPS[1] * (j - (n2 - 1) / 2)
                found[rank, 2] = centre[2] + cubic
                found[rank, 3] = here
                count = min(count + 1, MOST_PEAKS)
                lowest = found[count - 1, 3] if count == MOST_PEAKS else lowest
    return found[:count]


def block_peaks(
    objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool, zoom: float = 1.0
) -> tuple[Reals, int]:
    """The peaks (P, 4) of the block about `centre`, and the count scored. `zoom` scales its steps."""
    sums, n3 = _block_sums(objective.rows, basis, centre, cubic, zoom), COUNTS[2] if cubic else 1
    return _peaks(sums, objective.signs, centre, n3, zoom), COUNTS[0] * COUNTS[1] * n3
