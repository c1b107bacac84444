"""The coarse stage: a block of cubic phases scored in one matrix product, and its peaks."""

import functools
import itertools
import math

import numpy as np

from ...arrays import Complexes, Reals, Singles
from ..beams import phase_beam
from ..compiling import compiled
from .basis import PhaseBasis
from .objective import SINGLE_PRECISION_GUARD, BeamObjective, gains

# The cubic axis moves a1 with it, which keeps the beam's direction. Each step is then worth about
# the same RMS phase.
SHEAR = 0.6
STEPS = np.array([1.0, 1.8, 3.6])
COUNTS = (29, 8, 13)
HALF_WIDTH = (STEPS * (np.array(COUNTS) - 1) / 2).tolist()
MOST_PEAKS = 12  # that are refined
_STAR_RADII = (1e-4, 0.003, 0.05, 0.35)  # in steps


@functools.lru_cache(maxsize=32)
def _tables(basis: PhaseBasis, cubic: bool, zoom: float) -> tuple[Singles, Singles]:
    """The linear factors (n1, N) and the products of the other two (N, n2 * n3) about a centre."""
    u, n_elements = basis.u, len(basis.u)
    a1, a2, a3 = (step * (np.arange(n) - (n - 1) / 2) for step, n in zip(zoom * STEPS, COUNTS, strict=True))
    curved = a2[:, None, None] * u**2 + (a3 if cubic else np.zeros(1))[:, None] * (u**3 - SHEAR * u)
    shapes = np.exp(1j * curved).reshape(-1, n_elements).T / math.sqrt(n_elements)
    return np.exp(1j * a1[:, None] * u).astype(np.complex64), np.ascontiguousarray(shapes, np.complex64)


@compiled
def _centred(rows: Complexes, u: Reals, centre: Reals) -> Complexes:
    """The rows (R, N) times the phase of `centre` (3,), so that candidates are offsets from it."""
    out = np.empty_like(rows)
    for n in range(rows.shape[1]):
        phase = ((centre[2] * u[n] + centre[1]) * u[n] + centre[0]) * u[n]
        phasor = complex(math.cos(phase), math.sin(phase))
        for i in range(len(rows)):
            out[i, n] = rows[i, n] * phasor
    return out


@compiled
def _steered(rows: Complexes, u: Reals, centre: Reals, linear: Singles) -> Singles:
    """Each row times the centre's phase times each linear factor, as (R * n1, N)."""
    n1, n_elements = linear.shape
    out = np.empty((len(rows) * n1, n_elements), np.complex64)
    row, centred = np.empty(n_elements, np.complex64), _centred(rows, u, centre)
    for i in range(len(rows)):
        for n in range(n_elements):
            value = centred[i, n]
            row[n] = value if abs(value.real) + abs(value.imag) > 1e-25 else 0  # subnormals are slow
        for j in range(n1):
            for n in range(n_elements):
                out[i * n1 + j, n] = row[n] * linear[j, n]
    return out


@compiled
def _peaks(products: Singles, signs: Reals, centre: Reals, n3: int, zoom: float) -> Reals:
    """The block's highest local maxima of 1 / excess, in falling order, as rows (a1, a2, a3, gain)."""
    n1, n2 = COUNTS[0], COUNTS[1]
    gain = gains(products.reshape(len(signs), n1 * n2 * n3), signs, SINGLE_PRECISION_GUARD)
    found = np.empty((MOST_PEAKS + 1, 4))
    count = 0
    for i in range(n1):
        for j in range(n2):
            for m in range(n3):
                g = (i * n2 + j) * n3 + m
                here = gain[g]
                if (
                    (count == MOST_PEAKS and here <= found[count - 1, 3])
                    or (i > 0 and gain[g - n2 * n3] >= here)
                    or (i < n1 - 1 and gain[g + n2 * n3] > here)
                    or (j > 0 and gain[g - n3] >= here)
                    or (j < n2 - 1 and gain[g + n3] > here)
                    or (m > 0 and gain[g - 1] >= here)
                    or (m < n3 - 1 and gain[g + 1] > here)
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
    return found[:count]


def block_peaks(
    objective: BeamObjective, basis: PhaseBasis, centre: Reals, cubic: bool, zoom: float = 1.0
) -> tuple[Reals, int]:
    """The peaks (P, 4) of the block about `centre` (3,), and the count scored. `zoom` scales its steps."""
    linear, shapes = _tables(basis, cubic, zoom)
    products = np.dot(_steered(objective.rows, basis.u, centre, linear), shapes)
    n3 = COUNTS[2] if cubic else 1
    return _peaks(products, objective.signs, centre, n3, zoom), COUNTS[0] * COUNTS[1] * n3


@functools.lru_cache(maxsize=32)
def _star(basis: PhaseBasis, cubic: bool) -> tuple[Reals, Complexes]:
    """Small offsets (C, 3) in every direction, at each radius in turn, and their weights (N, C)."""
    directions = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d) and (cubic or not d[2])])
    offsets = np.concatenate([radius * STEPS * directions for radius in _STAR_RADII])
    offsets[:, 0] -= SHEAR * offsets[:, 2]
    return offsets, phase_beam(basis.cubic.T @ offsets.T)


def star_peaks(objective: BeamObjective, basis: PhaseBasis, centre: Reals, cubic: bool) -> tuple[Reals, int]:
    """The best point at each small radius about `centre`, as rows (a1, a2, a3, gain), and the count scored."""
    offsets, beams = _star(basis, cubic)
    products = np.dot(_centred(objective.rows, basis.u, centre), beams)
    return _ring_peaks(products, objective.signs, centre, offsets), len(offsets)


@compiled
def _ring_peaks(products: Complexes, signs: Reals, centre: Reals, offsets: Reals) -> Reals:
    found = np.full((len(_STAR_RADII), 4), -1.0)
    for c, gain in enumerate(gains(products, signs, 0.0)):
        ring = c * len(found) // len(offsets)
        if gain > found[ring, 3]:
            found[ring, 3] = gain
            for p in range(3):
                found[ring, p] = centre[p] + offsets[c, p]
    return found
