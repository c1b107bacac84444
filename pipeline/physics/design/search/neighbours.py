"""The best beams very close to another user's beam.

Zero forcing uses only what separates two beams, however small it is. Very narrow peaks can therefore
stand close to a neighbour's beam. `star_peaks` tries small offsets in every direction. `starts_near_neighbour` uses
that a beam is linear in a small offset: the gain is then a ratio of two quadratic forms, and its highest point is an
eigenvector.
"""

import functools
import itertools
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from .basis import Phase, PhaseBasis, centred_rows
from .coarse import SHEAR, STEPS
from .objective import BeamObjective, gains

_RADII = (1e-4, 0.003, 0.05, 0.35)  # in steps
_LONGEST = (0.01, 0.1, 0.5)  # [rad] RMS; the offset is also tried at these lengths, as it may not be small


@functools.lru_cache(maxsize=32)
def _star(basis: PhaseBasis, cubic: bool) -> tuple[Reals, Reals]:
    """Small offsets (C, 3) at each radius in turn, and the re and im (G, N, 2, WIDTH) of every second one's weights.

    Each offset is followed by its negative, whose weights are the complex conjugates. Zeros fill up the last pack.
    """
    directions = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if d < (0, 0, 0) and (cubic or not d[2])])
    offsets = np.concatenate([radius * STEPS * directions for radius in _RADII])
    offsets[:, 0] -= SHEAR * offsets[:, 2]
    phases = np.pad(offsets, ((0, -len(offsets) % WIDTH), (0, 0))) @ basis.cubic
    weights = np.stack([np.cos(phases), np.sin(phases)], axis=2) / math.sqrt(len(basis.u))
    weights = np.ascontiguousarray(np.moveaxis(weights.reshape(-1, WIDTH, len(basis.u), 2), 1, 3))
    return np.stack([offsets, -offsets], axis=1).reshape(-1, 3), weights


@compiled
def _field_powers(centred: Reals, weights: Reals) -> Reals:
    """(R, 2 G WIDTH). With so few rows, a BLAS call would spend most of its time in copying the weights."""
    out = np.empty((len(centred), 2 * len(weights) * WIDTH))
    sums = np.empty((4, WIDTH))
    for group in range(len(weights)):
        for i in range(len(centred)):
            re_cos = im_cos = re_sin = im_sin = zero_pack()
            for n in range(centred.shape[2]):
                re = centred[i, 0, n]
                im = centred[i, 1, n]
                cos = load(weights[group, n, 0])
                sin = load(weights[group, n, 1])
                re_cos = re_cos + cos * re
                im_cos = im_cos + cos * im
                re_sin = re_sin + sin * re
                im_sin = im_sin + sin * im
            for part, pack in enumerate((re_cos, im_cos, re_sin, im_sin)):
                store(pack, sums[part])
            for s in range(WIDTH):
                c = 2 * (group * WIDTH + s)
                out[i, c] = (sums[0, s] - sums[3, s]) ** 2 + (sums[1, s] + sums[2, s]) ** 2
                out[i, c + 1] = (sums[0, s] + sums[3, s]) ** 2 + (sums[1, s] - sums[2, s]) ** 2
    return out


@compiled
def _ring_peaks(rows: Complexes, signs: Reals, powers: Reals, centre: Phase, offsets: Reals, weights: Reals) -> Reals:
    found = np.full((len(_RADII), 4), -1.0)
    gain = gains(_field_powers(centred_rows(rows, powers, centre), weights), signs, 0.0)
    size = len(offsets) // len(found)
    for ring in range(len(found)):
        for c in range(ring * size, (ring + 1) * size):
            if gain[c] > found[ring, 3]:
                found[ring, 3] = gain[c]
                for p in range(3):
                    found[ring, p] = centre[p] + offsets[c, p]
    return found


def star_peaks(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> tuple[Reals, int]:
    """The best point at each small radius about `centre`, as rows (a1, a2, a3, gain), and the count scored."""
    offsets, weights = _star(basis, cubic)
    return _ring_peaks(objective.rows, objective.signs, basis.powers, centre, offsets, weights), len(offsets)


@compiled_helper
def _linear_model(centred: Reals, signs: Reals, powers: Reals, norms: Reals, fields: Complexes, system: Reals) -> None:
    """For a beam and its changes with each of S coefficients. `norms` (1 + S, 1 + S) becomes their Gram matrix.

    `system` (1 + S, 3 + S) becomes the numerator's matrix, beside the re and the im of the denominator's field.
    """
    size = len(norms)
    count = powers.shape[1]
    for p in range(size):
        for q in range(size):
            both = one = other = 0.0
            for n in range(count):
                both = both + powers[p + q, n]
                one = one + powers[p, n]
                other = other + powers[q, n]
            norms[p, q] = both / count - one * other / count**2 if p + q else 1.0
            system[p, q] = signs[0] * norms[p, q]
    for i in range(len(centred) - 1):
        for p in range(size):
            re = im = mean = 0.0
            for n in range(count):
                re = re + centred[i, 0, n] * powers[p, n]
                im = im + centred[i, 1, n] * powers[p, n]
                mean += powers[p, n] / count
            field = complex(re, im) * (1 / math.sqrt(count))
            fields[p] = 1j * (field - mean * fields[0]) if p else field
        for p in range(size):
            if i == 0:
                system[p, size] = fields[p].real
                system[p, size + 1] = fields[p].imag
            for q in range(size if i else 0):
                system[p, q] += signs[i] * (fields[p].real * fields[q].real + fields[p].imag * fields[q].imag)


@compiled
def starts_near_neighbour(rows: Complexes, signs: Reals, powers: Reals, centre: Phase, cubic: bool) -> Reals:
    """Rows (a1, a2, a3, infinity) near `centre`, which is the cubic nearest to a neighbour's beam."""
    size = 4 if cubic else 3
    norms = np.empty((size, size))
    system = np.empty((size, size + 2))
    best = np.zeros(4)
    _linear_model(centred_rows(rows, powers, centre), signs, powers, norms, np.empty(size, np.complex128), system)
    # The denominator has rank two, so the eigenvector follows from one of a 2 x 2 matrix.
    a = b = d = 0.0
    for p in range(size):  # the numerator is positive definite, so Gauss's method needs no exchange of rows
        re = system[p, size]
        im = system[p, size + 1]
        pivot = system[p, p]
        a = a + re * re / pivot
        b = b + re * im / pivot
        d = d + im * im / pivot
        for r in range(p + 1, size):
            for q in range(p + 1, size + 2):
                system[r, q] -= system[r, p] / pivot * system[p, q]
    angle = math.atan2(2 * b, a - d) / 2
    squared = 0.0
    for p in range(size - 1, -1, -1):
        best[p] = system[p, size] * math.cos(angle) + system[p, size + 1] * math.sin(angle)
        for q in range(p + 1, size):
            best[p] -= system[p, q] * best[q]
        best[p] /= system[p, p]
    for p in range(1, size):
        best[p] /= best[0] if best[0] else 1e-30
        for q in range(1, p + 1):
            squared += (1 + (q < p)) * best[p] * norms[p, q] * best[q]
    length = math.sqrt(squared) if squared > 0 else 1.0
    starts = np.empty((2 * len(_LONGEST) + 1, 4))
    count = 0
    for index in range(len(starts)):  # the offset itself, and then each shorter length in both directions
        wanted = _LONGEST[(index - 1) // 2] * (1 if index % 2 else -1) if index else length
        if is_finite(squared) and (abs(wanted) < length if index else length < _LONGEST[-1]):
            for p in range(3):
                starts[count, p] = centre[p] + best[p + 1] * wanted / length
            starts[count, 3] = math.inf
            count += 1
    return starts[:count]
