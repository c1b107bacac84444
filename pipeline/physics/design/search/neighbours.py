"""This module finds the best beams very close to the beam of another user, who is called a *neighbour*.

Zero forcing uses only what separates two beams, however small it is. Very narrow peaks of the gain can therefore stand
close to a neighbour's beam. Phases are the (a1, a2, a3) of basis.py, and objective.py defines the gain, the excess and
their `rows` and `signs`. Two methods give starts for the Newton steps.

`star_peaks` scores a *star* of small offsets: up to 26 directions, each at four radii.

`starts_near_neighbour` uses that a beam is linear in a small offset. With the neighbour's beam w, it writes a beam as
w (c_0 + j sum of c_p (u^p - mean(u^p))), where c_0 = 1 and c_1 to c_3 are the offset. That has S real coefficients:
four, or three with no cubic term. The gain is then a ratio of quadratic forms, |f' c|^2 / (c' M c), whose highest point
is a generalised eigenvector.
"""

import functools
import itertools
import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from .basis import GAIN, SHEAR, Phase, PhaseBasis, centred_rows
from .coarse import STEPS
from .objective import BeamObjective, gains

_RADII = (1e-4, 0.003, 0.05, 0.35)  # of the star, in steps of the coarse grid
# The eigenvector may not be a small offset, so its direction is also tried at these lengths [rad RMS].
_TRIED_LENGTHS = (0.01, 0.1, 0.5)


@functools.lru_cache(maxsize=32)
def _star(basis: PhaseBasis, cubic: bool) -> tuple[Reals, Reals]:
    """Return the star's offsets (C, 3), one radius after the other, and the weights of every second one.

    Each offset is followed by its negative, whose weights are the complex conjugates. The weights (G, N, 2, WIDTH) are
    real and imaginary parts, in G groups of WIDTH offsets. Offsets of 0 fill the last group.
    """
    n_elements = len(basis.u)
    # Of two opposite directions, this keeps the one whose first step is negative.
    directions = np.array([each for each in itertools.product((-1, 0, 1), repeat=3) if each < (0, 0, 0)])
    if not cubic:
        directions = directions[directions[:, 2] == 0]
    offsets = np.concatenate([radius * STEPS * directions for radius in _RADII])
    offsets[:, 0] -= SHEAR * offsets[:, 2]

    n_fillers = -len(offsets) % WIDTH
    phases = np.pad(offsets, ((0, n_fillers), (0, 0))) @ basis.cubic
    weights = np.stack([np.cos(phases), np.sin(phases)], axis=2) / math.sqrt(n_elements)
    grouped = np.moveaxis(weights.reshape(-1, WIDTH, n_elements, 2), 1, 3)
    with_negatives = np.stack([offsets, -offsets], axis=1).reshape(-1, 3)
    return with_negatives, np.ascontiguousarray(grouped)


@compiled
def _field_powers(centred: Reals, weights: Reals) -> Reals:
    """Return |f|^2 (R, 2 G WIDTH) for each of the `centred_rows` (R, 2, N) and each offset of the `_star`.

    This is a matrix product. With so few rows, a BLAS call would spend most of its time in copying the weights.
    """
    n_rows, _, n_elements = centred.shape
    powers = np.empty((n_rows, 2 * len(weights) * WIDTH))
    sums = np.empty((4, WIDTH))
    for group in range(len(weights)):
        for row in range(n_rows):
            # Each of these four packs holds one sum for each of the group's WIDTH offsets.
            re_cos = im_cos = re_sin = im_sin = zero_pack()
            for n in range(n_elements):
                re = centred[row, 0, n]
                im = centred[row, 1, n]
                cos = load(weights[group, n, 0])
                sin = load(weights[group, n, 1])
                re_cos = re_cos + cos * re
                im_cos = im_cos + cos * im
                re_sin = re_sin + sin * re
                im_sin = im_sin + sin * im
            for part, pack in enumerate((re_cos, im_cos, re_sin, im_sin)):
                store(pack, sums[part])
            for lane in range(WIDTH):
                with_cos = complex(sums[0, lane], sums[1, lane])
                with_j_sin = complex(-sums[3, lane], sums[2, lane])
                at_offset = with_cos + with_j_sin
                at_negative = with_cos - with_j_sin
                column = 2 * (group * WIDTH + lane)
                powers[row, column] = at_offset.real**2 + at_offset.imag**2
                powers[row, column + 1] = at_negative.real**2 + at_negative.imag**2
    return powers


@compiled
def _best_at_each_radius(
    rows: Complexes, signs: Reals, powers: Reals, centre: Phase, offsets: Reals, weights: Reals
) -> Reals:
    """Return a row (a1, a2, a3, gain) for each radius of the `_star`, whose `offsets` and `weights` are given."""
    centred = centred_rows(rows, powers, centre)
    gain = gains(_field_powers(centred, weights), signs, 0.0)
    best = np.full((len(_RADII), 4), -1.0)
    n_directions = len(offsets) // len(_RADII)
    for radius in range(len(_RADII)):
        for c in range(radius * n_directions, (radius + 1) * n_directions):
            if gain[c] > best[radius, GAIN]:
                best[radius, GAIN] = gain[c]
                for p in range(3):
                    best[radius, p] = centre[p] + offsets[c, p]
    return best


def star_peaks(objective: BeamObjective, basis: PhaseBasis, centre: Phase, cubic: bool) -> tuple[Reals, int]:
    """Return the best point at each small radius about `centre`, as rows (a1, a2, a3, gain), and the number scored."""
    offsets, weights = _star(basis, cubic)
    return _best_at_each_radius(objective.rows, objective.signs, basis.powers, centre, offsets, weights), len(offsets)


@compiled_helper
def _fill_gram(powers: Reals, gram: Reals) -> None:
    """Write the matrix (S, S) for which c' gram c is the squared norm of the linearised beam.

    Its first entry is 1, and the others are the covariances of the `powers` of u over the elements.
    """
    n_elements = powers.shape[1]
    for p in range(len(gram)):
        for q in range(len(gram)):
            sum_of_products = 0.0
            sum_p = 0.0
            sum_q = 0.0
            for n in range(n_elements):
                sum_of_products += powers[p + q, n]
                sum_p += powers[p, n]
                sum_q += powers[q, n]
            gram[p, q] = sum_of_products / n_elements - sum_p * sum_q / n_elements**2
    gram[0, 0] = 1.0


@compiled_helper
def _fill_linear_fields(row: Reals, powers: Reals, fields: Complexes) -> None:
    """Write the field that each coefficient c_p brings to `fields` (S,), for one of the `centred_rows` (2, N)."""
    n_elements = powers.shape[1]
    for p in range(len(fields)):
        re = 0.0
        im = 0.0
        mean_power = 0.0
        for n in range(n_elements):
            re += row[0, n] * powers[p, n]
            im += row[1, n] * powers[p, n]
            mean_power += powers[p, n] / n_elements
        moment = complex(re, im) * (1 / math.sqrt(n_elements))
        if p == 0:
            fields[p] = moment
        else:
            fields[p] = 1j * (moment - mean_power * fields[0])


@compiled
def _linear_system(centred: Reals, signs: Reals, powers: Reals, gram: Reals) -> Reals:
    """Return the matrix [M, Re f, Im f] (S, S + 2) of the linearised gain |f' c|^2 / (c' M c).

    `centred` (R, 2, N) holds the objective's `centred_rows`. The service row, which is the last, is left out.
    """
    size = len(gram)
    system = np.empty((size, size + 2))
    fields = np.empty(size, np.complex128)
    for p in range(size):
        for q in range(size):
            system[p, q] = signs[0] * gram[p, q]
    for row in range(len(centred) - 1):
        _fill_linear_fields(centred[row], powers, fields)
        for p in range(size):
            if row == 0:
                system[p, size] = fields[p].real
                system[p, size + 1] = fields[p].imag
            else:
                for q in range(size):
                    system[p, q] += signs[row] * (fields[p].real * fields[q].real + fields[p].imag * fields[q].imag)
    return system


@compiled_helper
def _fill_best_coefficients(system: Reals, best: Reals) -> None:
    """Write the c with the highest |f' c|^2 / (c' M c) to `best`, at any scale. It overwrites the `_linear_system`.

    With F = [Re f, Im f], that is M^-1 F v, where v is the first eigenvector of the 2 x 2 matrix F' M^-1 F.
    """
    size = len(system)
    # Eliminate, and sum up F' M^-1 F on the way. M is positive definite, so no rows need to be exchanged.
    re_re = 0.0
    re_im = 0.0
    im_im = 0.0
    for p in range(size):
        re = system[p, size]
        im = system[p, size + 1]
        pivot = system[p, p]
        re_re += re * re / pivot
        re_im += re * im / pivot
        im_im += im * im / pivot
        for row in range(p + 1, size):
            for q in range(p + 1, size + 2):
                system[row, q] -= system[row, p] / pivot * system[p, q]

    # Substitute backward, for v = (cos(angle), sin(angle)).
    angle = math.atan2(2 * re_im, re_re - im_im) / 2
    for p in range(size - 1, -1, -1):
        best[p] = system[p, size] * math.cos(angle) + system[p, size + 1] * math.sin(angle)
        for q in range(p + 1, size):
            best[p] -= system[p, q] * best[q]
        best[p] /= system[p, p]


@compiled_helper
def _fill_start(start: Reals, centre: Phase, offset: Reals, factor: float) -> None:
    """Write the row (centre + factor * offset, infinity) to `start` (4,). An infinite gain is always refined."""
    for p in range(3):
        start[p] = centre[p] + factor * offset[p]
    start[GAIN] = math.inf


@compiled
def starts_near_neighbour(rows: Complexes, signs: Reals, powers: Reals, centre: Phase, cubic: bool) -> Reals:
    """Return rows (a1, a2, a3, infinity) along the best small offset from `centre`, which is a neighbour's beam.

    They are that offset itself if it is short, and the shorter ones of some fixed lengths in both of its directions.
    `powers` are those of the `PhaseBasis`. If not `cubic`, the offset has no a3.
    """
    size = 4 if cubic else 3
    gram = np.empty((size, size))
    _fill_gram(powers, gram)
    system = _linear_system(centred_rows(rows, powers, centre), signs, powers, gram)
    best = np.zeros(4)
    _fill_best_coefficients(system, best)

    # Scale the coefficients to c_0 = 1. The others are then the offset, whose length is its RMS phase.
    c0 = best[0] if best[0] else 1e-30
    for p in range(1, size):
        best[p] /= c0
    offset = best[1:]
    squared_length = 0.0
    for p in range(1, size):
        for q in range(1, size):
            squared_length += best[p] * gram[p, q] * best[q]
    length = math.sqrt(squared_length) if squared_length > 0 else 1.0

    starts = np.empty((1 + 2 * len(_TRIED_LENGTHS), 4))
    if not is_finite(squared_length):
        return starts[:0]
    count = 0
    if length < _TRIED_LENGTHS[-1]:
        _fill_start(starts[count], centre, offset, 1.0)
        count += 1
    for tried in _TRIED_LENGTHS:
        if tried < length:
            _fill_start(starts[count], centre, offset, tried / length)
            _fill_start(starts[count + 1], centre, offset, -tried / length)
            count += 2
    return starts[:count]
