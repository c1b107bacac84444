"""L-BFGS on the element phases of several beams at once, with the analytic gradient; eq. (10).

Phases are (K, N), a row to a beam.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing

ALL_USERS = -1
_MEMORY = 8
_TOLERANCE = 2e-7  # of log(cost), which is about 1.5 K times that in sum rate


@compiled_helper
def _invert(matrix: Complexes, inverse: Complexes) -> None:
    """Gauss-Jordan with row pivoting; overwrites `matrix`. A singular one gives NaN."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
    for p in range(size):
        pivot = p
        for i in range(p + 1, size):
            if abs(matrix[i, p]) > abs(matrix[pivot, p]):
                pivot = i
        scale = matrix[pivot, p].conjugate() * (1 / abs(matrix[pivot, p]) ** 2)
        for m in (inverse, matrix):
            for j in range(size):
                m[pivot, j], m[p, j] = m[p, j], m[pivot, j] * scale
        for i in range(size):
            factor = matrix[i, p] if i != p else 0j
            for j in range(size):
                matrix[i, j] -= factor * matrix[p, j]
                inverse[i, j] -= factor * inverse[p, j]


@compiled
def log_cost(channel: Complexes, guard: float, phases: Reals, gradient: Reals) -> float:
    """The log of the ZF cost with a `span_guard`; its derivative by each phase goes into `gradient`."""
    n_users, n_elements = channel.shape
    beams = np.empty((n_users, n_elements), np.complex128)
    precoder = np.zeros((n_users, n_elements), np.complex128)
    small = np.zeros((4, n_users, n_users), np.complex128)
    effective = small[0]
    inverse = small[1]
    gram = small[2]
    pull = small[3]
    for j in range(n_users):
        for n in range(n_elements):
            cos, sin = cos_sin(phases[j, n])
            beams[j, n] = complex(cos, sin)
        for i in range(n_users):
            total = 0j
            for n in range(n_elements):
                total += channel[i, n] * beams[j, n]
            effective[i, j] = total
    _invert(effective, inverse)
    for i in range(n_users):
        for j in range(n_users):
            for n in range(n_elements):
                precoder[i, n] += beams[j, n] * inverse[j, i]
    cost = 0.0
    for i in range(n_users):
        for j in range(n_users):
            total = 0j
            for n in range(n_elements):
                total += precoder[i, n].conjugate() * precoder[j, n]
            for m in range(n_users):
                total += guard * n_elements * inverse[m, i].conjugate() * inverse[m, j]
            gram[i, j] = total
        cost += gram[i, i].real
    for j in range(n_users):
        for n in range(n_elements):
            gradient[j, n] = 0.0
        for i in range(n_users):
            for m in range(n_users):
                pull[i, j] += gram[i, m] * inverse[j, m].conjugate()
            along = 2 / cost * inverse[j, i].conjugate()
            against = 2 / cost * pull[i, j]
            for n in range(n_elements):
                slope = precoder[i, n] * along - channel[i, n].conjugate() * against
                gradient[j, n] += (slope * beams[j, n].conjugate()).imag
    return math.log(cost)


@compiled_helper
def _dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@compiled_helper
def _add(target: Reals, base: Reals, factor: float, step: Reals) -> None:
    for n in range(len(target)):
        target[n] = base[n] + factor * step[n]


@compiled
def _restricted(channel: Complexes, guard: float, phases: Reals, shapes: Reals, user: int, gradient: Reals) -> float:
    """`log_cost` on flat arrays, with the gradient projected on the directions that may move."""
    rows = gradient.reshape(channel.shape)
    value = log_cost(channel, guard, phases.reshape(channel.shape), rows)
    amounts = np.empty(len(shapes))
    for j in range(len(rows)):
        for s in range(len(shapes)):
            amounts[s] = _dot(shapes[s], rows[j])
        if len(shapes) or (user != ALL_USERS and j != user):
            _add(rows[j], rows[j], -1.0, rows[j])
        for s in range(len(shapes)):
            _add(rows[j], rows[j], amounts[s], shapes[s])
    return value


@compiled
def _descend(
    channel: Complexes, guard: float, start: Reals, shapes: Reals, user: int, limit: int
) -> tuple[Reals, float, int]:
    size = start.size
    phases = start.copy().reshape(size)
    trial = np.empty(size)
    gradient = np.empty(size)
    trial_gradient = np.empty(size)
    direction = np.empty(size)
    steps = np.empty((_MEMORY, size))
    changes = np.empty((_MEMORY, size))
    curvature = np.empty(_MEMORY)
    weights = np.empty(_MEMORY)
    value = _restricted(channel, guard, phases, shapes, user, gradient)
    evaluations = 1
    stored = 0
    stalled = 0
    scale = 0.2 * math.sqrt(size / _dot(gradient, gradient))
    while evaluations < limit and stalled < 3 and is_finite(value + scale):
        _add(direction, gradient, 0.0, gradient)
        for age in range(min(stored, _MEMORY)):
            m = (stored - 1 - age) % _MEMORY
            weights[m] = _dot(steps[m], direction) / curvature[m]
            _add(direction, direction, -weights[m], changes[m])
        _add(direction, direction, scale - 1, direction)
        for age in range(min(stored, _MEMORY) - 1, -1, -1):
            m = (stored - 1 - age) % _MEMORY
            _add(direction, direction, weights[m] - _dot(changes[m], direction) / curvature[m], steps[m])
        slope = _dot(direction, gradient)
        length = min(1.0, math.sqrt(size / _dot(direction, direction)))  # at most a radian RMS
        trial_value = math.inf
        for _ in range(12):
            _add(trial, phases, -length, direction)
            trial_value = _restricted(channel, guard, trial, shapes, user, trial_gradient)
            evaluations += 1
            if trial_value < value - 1e-4 * length * slope:
                break
            length *= 0.3
        if not trial_value < value:
            break
        _add(direction, trial_gradient, -1.0, gradient)
        bend = _dot(direction, trial) - _dot(direction, phases)
        if bend > 0:
            m = stored % _MEMORY
            _add(steps[m], trial, -1.0, phases)
            _add(changes[m], direction, 0.0, direction)
            curvature[m] = bend
            scale = bend / _dot(direction, direction)
            stored = stored + 1
        else:  # the cost curves downward here, so take longer steps
            scale = 4 * scale
            stored = 0
        stalled = stalled + 1 if value - trial_value < _TOLERANCE else 0
        phases, trial, gradient, trial_gradient, value = trial, phases, trial_gradient, gradient, trial_value
    return phases.reshape(start.shape), value if is_finite(value) else math.inf, evaluations


class Descent(NamedTuple):
    phases: Reals  # (K, N)
    log_cost: float
    evaluations: int


def descend(channel: Complexes, guard: float, start: Reals, shapes: Reals, user: int, limit: int) -> Descent:
    """From the phases `start` to a local minimum, or until `limit` evaluations are used.

    With orthonormal `shapes` (S, N), every beam moves along those only. With none (S = 0) each
    phase is free: those of one `user`, or of ALL_USERS.
    """
    return Descent(*_descend(channel, guard, start, shapes, user, limit))


def spanning_shapes(terms: Reals) -> Reals:
    """Orthonormal rows (S, N) that span the same phases as the rows of `terms`."""
    if not len(terms):
        return terms
    return np.ascontiguousarray(np.linalg.svd(terms, full_matrices=False).Vh[: np.linalg.matrix_rank(terms)])


def digital_phases(channel: Complexes) -> list[Reals]:
    """Those of the matched filters and of the ZF precoder, each (K, N)."""
    matched = np.ascontiguousarray(channel.conj().T)
    return [np.angle(matched.T), np.angle(zero_forcing(channel, matched).precoder.T)]
