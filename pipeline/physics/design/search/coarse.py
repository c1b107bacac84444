"""The coarse stage: a block of cubic phases scored in one matrix product, and its peaks."""

import functools
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals, Singles
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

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

    The rest is the odd phase of an offset (a1, a3). Only the first half of the n1 * n3 offsets is needed, as the
    others are their negatives. P is that number, rounded up to fill vector registers.
    """
    n_elements = len(basis.u)
    u = basis.u[n_elements // 2 :]
    a1, a2, a3 = (step * (np.arange(n) - (n - 1) / 2) for step, n in zip(zoom * STEPS, COUNTS, strict=True))
    quadratic = np.exp(1j * a2[:, None] * u**2) / math.sqrt(n_elements)
    if n_elements % 2:
        quadratic[:, 0] /= 2  # the middle element is paired with itself
    odd = (a1[:, None, None] * u + (a3 if cubic else np.zeros(1))[:, None] * (u**3 - SHEAR * u)).reshape(-1, len(u))
    odd = odd[: -(-(len(odd) + 1) // 32) * 16].T
    even = np.array([quadratic.real, quadratic.imag], np.float32)
    return even, np.ascontiguousarray([np.cos(odd), np.sin(odd)], np.float32)


@compiled_helper
def _normal(value: float) -> float:
    """0 for a value that might become subnormal in single precision, as those are slow."""
    return value if abs(value) > 1e-25 else 0.0


@compiled
def _folded(rows: Complexes, powers: Reals, centre: Phase, quadratic: Singles) -> Singles:
    """(2, R * n2 * 2, H): for the centred rows r, r(u) + r(-u) and j (r(u) - r(-u)), times each quadratic factor.

    A real part and its imaginary part are neighbouring rows.
    """
    _, n2, half = quadratic.shape
    centred = centred_rows(rows, powers, centre)
    out = np.empty((2, len(rows) * n2 * 2, half), np.float32)
    pair = np.empty((2, 2, half), np.float32)
    for i in range(len(rows)):
        for n in range(half):
            up = np.uint64(rows.shape[1] - half + n)
            down = np.uint64(half - 1 - n)
            a = centred[i, 0, up]
            b = centred[i, 1, up]
            c = centred[i, 0, down]
            d = centred[i, 1, down]
            pair[0, 0, n] = _normal(a + c)
            pair[0, 1, n] = _normal(b + d)
            pair[1, 0, n] = _normal(d - b)
            pair[1, 1, n] = _normal(a - c)
        for part in range(2):
            for j in range(n2):
                row = 2 * (i * n2 + j)
                for n in range(half):
                    re = pair[part, 0, n]
                    im = pair[part, 1, n]
                    cos = quadratic[0, j, n]
                    sin = quadratic[1, j, n]
                    out[part, row, n] = re * cos - im * sin
                    out[part, row + 1, n] = re * sin + im * cos
    return out


@compiled_helper
def _powers(sums: Singles, row: int, p: int) -> tuple[np.float32, np.float32]:
    """|f|^2 at a listed offset, and at its negative."""
    a = sums[0, 2 * row, p]
    b = sums[0, 2 * row + 1, p]
    c = sums[1, 2 * row, p]
    d = sums[1, 2 * row + 1, p]
    return (a + c) * (a + c) + (b + d) * (b + d), (a - c) * (a - c) + (b - d) * (b - d)


@compiled
def _block_gains(sums: Singles, signs: Reals, n3: int) -> Singles:
    """The `gains` (n2 + 2, (n1 + 1) n3) at all offsets, from the sums over cosines and sines (2, R * n2 * 2, P).

    The first and the last row, and the last n3 columns, are a border of -1.
    """
    n1, n2, _ = COUNTS
    last = len(signs) - 1
    one = np.float32(1)
    out = np.full((n2 + 2, (n1 + 1) * n3), -one, np.float32)
    own = np.empty((2, sums.shape[2]), np.float32)
    for j in range(n2):
        for p in range(own.shape[1]):
            own[0, p] = own[1, p] = max(signs[0], SINGLE_PRECISION_GUARD)
        for i in range(1, last):
            weight = np.float32(signs[i])
            for p in range(own.shape[1]):
                plus, minus = _powers(sums, i * n2 + j, p)
                own[0, p], own[1, p] = own[0, p] + weight * plus, own[1, p] + weight * minus
        for p in range(own.shape[1]):
            plus, minus = _powers(sums, j, p)
            service = _powers(sums, last * n2 + j, p)
            own[0, p], own[1, p] = min(service[0], one) * plus / own[0, p], min(service[1], one) * minus / own[1, p]
        for p in range((n1 * n3 + 1) // 2):
            out[j + 1, p] = own[0, p]
        for p in range((n1 * n3 + 1) // 2):  # an unsigned index needs no test for a wrap
            out[j + 1, np.uint64(n1 * n3 - 1 - p)] = own[1, p]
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
    n1, n2, _ = COUNTS
    gain = _block_gains(sums, signs, n3).ravel()
    plane = (n1 + 1) * n3
    found = np.empty((MOST_PEAKS + 1, 4))
    count = 0
    inner = gain[plane:-plane]
    before = gain[plane - n3 :]
    after = gain[plane + n3 :]
    below = gain
    above = gain[2 * plane :]
    left = gain[plane - 1 :]
    right = gain[plane + 1 :]
    is_peak = np.empty(len(inner), np.bool_)
    for g in range(len(inner)):  # with no branch, so that it compiles to vector instructions
        here = inner[g]
        is_peak[g] = (here > before[g]) & (here >= after[g]) & (here > below[g]) & (here >= above[g])
    for g in range(len(inner)):
        if not is_peak[g] or (count == MOST_PEAKS and inner[g] <= found[count - 1, 3]):
            continue
        here = inner[g]
        j, i, m = (g // plane, g % plane // n3, g % n3)
        if (m > 0 and left[g] >= here) or (m < n3 - 1 and right[g] > here):
            continue
        rank = count
        cubic = zoom * STEPS[2] * (m - (n3 - 1) / 2)
        while rank and found[rank - 1, 3] < here:
            for p in range(4):
                found[rank, p] = found[rank - 1, p]
            rank -= 1
        found[rank, 0] = centre[0] + zoom * STEPS[0] * (i - (n1 - 1) / 2) - SHEAR * cubic
        found[rank, 1] = centre[1] + zoom * STEPS[1] * (j - (n2 - 1) / 2)
        found[rank, 2] = centre[2] + cubic
        found[rank, 3] = here
        count = min(count + 1, MOST_PEAKS)
    return found[:count]


def block_peaks(
    objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool, zoom: float = 1.0
) -> tuple[Reals, int]:
    """The peaks (P, 4) of the block about `centre`, and the count scored. `zoom` scales its steps."""
    sums = _block_sums(objective.rows, basis, centre, cubic, zoom)
    n3 = COUNTS[2] if cubic else 1
    return _peaks(sums, objective.signs, centre, n3, zoom), COUNTS[0] * COUNTS[1] * n3
