"""This module lowers the zero-forcing (ZF) cost by moving the element phases of several beams at once.

The method is L-BFGS with a backtracking line search; see Nocedal and Wright, "Numerical Optimization". It minimises
log(cost), and has no service constraint. With the channel H (K, N), the beams W (N, K), V = (H W)^-1 and the precoder
Z = W V, the cost is |Z|^2, and eq. (10) of docs/theory.md is its gradient. A *guard* adds guard * N * |V|^2 to the
cost, which keeps the beams apart; see `span_guard` in objective.py.

Phases are (K, N), with a row for each beam. So here `beams` and `precoder` hold the transposes of W and Z.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, is_finite
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.compiled.linear_algebra import add_multiple, inner
from airysweep.pipeline.physics.scoring.zero_forcing import zero_forcing

ALL_USERS = -1  # As a `user`, this lets every beam move.

_MEMORY = 8  # L-BFGS builds its inverse Hessian from so many of the last steps.
_TOLERANCE = 2e-7  # of log(cost). The sum rate changes by about 1.5 K times as much.
_MOST_STALLS = 3  # A descent ends after so many steps in a row that each gain less than the tolerance.
_FIRST_STEP = 0.2  # [rad RMS]
_GROWTH_IF_CONCAVE = 4  # Where the cost curves downward, the next step is so many times as long.
_SUFFICIENT_DECREASE = 1e-4  # A step must gain this share of what the slope promises (Armijo's rule).
_BACKTRACKING_FACTOR = 0.3  # Otherwise it is shortened by this factor,
_MOST_TRIALS = 12  # until so many lengths have been tried.


@compiled_helper
def _invert(matrix: Complexes, inverse: Complexes) -> None:
    """Write the inverse of `matrix` to `inverse`, and overwrite `matrix`. A singular matrix gives NaN.

    This is Gauss-Jordan elimination with row pivoting. It is faster than `singular_system`, which the scoring uses.
    """
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
    for column in range(size):
        # Move the row with the largest entry to the diagonal, and scale that entry to 1.
        pivot = column
        for i in range(column + 1, size):
            if abs(matrix[i, column]) > abs(matrix[pivot, column]):
                pivot = i
        reciprocal = matrix[pivot, column].conjugate() * (1 / abs(matrix[pivot, column]) ** 2)
        for side in (inverse, matrix):
            for j in range(size):
                scaled = side[pivot, j] * reciprocal
                side[pivot, j] = side[column, j]
                side[column, j] = scaled
        # Clear the rest of the column.
        for i in range(size):
            if i != column:
                factor = matrix[i, column]
                for j in range(size):
                    matrix[i, j] -= factor * matrix[column, j]
                    inverse[i, j] -= factor * inverse[column, j]


@compiled_helper
def _fill_beams(channel: Complexes, phases: Reals, beams: Complexes, effective: Complexes) -> None:
    """Write exp(j phases) to `beams` (K, N), and the effective channel H W to `effective` (K, K)."""
    n_users, n_elements = channel.shape
    for beam in range(n_users):
        for n in range(n_elements):
            cos, sin = cos_sin(phases[beam, n])
            beams[beam, n] = complex(cos, sin)
        for user in range(n_users):
            field = 0j
            for n in range(n_elements):
                field += channel[user, n] * beams[beam, n]
            effective[user, beam] = field


@compiled_helper
def _guarded_cost(precoder: Complexes, inverse: Complexes, guard: float, gram: Complexes) -> float:
    """Write Z^H Z + guard N V^H V to `gram` (K, K), and return its trace, which is the cost. `inverse` is V."""
    n_users, n_elements = precoder.shape
    cost = 0.0
    for i in range(n_users):
        for j in range(n_users):
            entry = inner(precoder[i], precoder[j])
            for m in range(n_users):
                entry += guard * n_elements * inverse[m, i].conjugate() * inverse[m, j]
            gram[i, j] = entry
        cost += gram[i, i].real
    return cost


@compiled_helper
def _fill_gradient(
    channel: Complexes,
    beams: Complexes,
    precoder: Complexes,
    inverse: Complexes,
    gram: Complexes,
    cost: float,
    gradient: Reals,
) -> None:
    """Write the derivative of log(cost) by each phase to `gradient` (K, N).

    This is eq. (10) over the cost: 2 Im(conj(W) * (Z V^H - H^H gram V^H)) / cost, where `inverse` is V.
    """
    n_users, n_elements = channel.shape
    for j in range(n_users):
        for n in range(n_elements):
            gradient[j, n] = 0.0
        for i in range(n_users):
            gram_times_adjoint = 0j  # entry (i, j) of gram V^H
            for m in range(n_users):
                gram_times_adjoint += gram[i, m] * inverse[j, m].conjugate()
            precoder_weight = 2 / cost * inverse[j, i].conjugate()
            channel_weight = 2 / cost * gram_times_adjoint
            for n in range(n_elements):
                by_weight = precoder[i, n] * precoder_weight - channel[i, n].conjugate() * channel_weight
                gradient[j, n] += (by_weight * beams[j, n].conjugate()).imag


@compiled
def log_cost(channel: Complexes, guard: float, phases: Reals, gradient: Reals) -> float:
    """Return the log of the guarded ZF cost of the phases (K, N), and write its derivatives to `gradient` (K, N)."""
    n_users, n_elements = channel.shape
    beams = np.empty((n_users, n_elements), np.complex128)
    precoder = np.zeros((n_users, n_elements), np.complex128)
    matrices = np.empty((3, n_users, n_users), np.complex128)  # One allocation is faster than three.
    effective = matrices[0]
    inverse = matrices[1]
    gram = matrices[2]

    _fill_beams(channel, phases, beams, effective)
    _invert(effective, inverse)
    for i in range(n_users):
        for j in range(n_users):
            add_multiple(inverse[j, i], beams[j], precoder[i])
    cost = _guarded_cost(precoder, inverse, guard, gram)
    _fill_gradient(channel, beams, precoder, inverse, gram, cost, gradient)
    return math.log(cost)


@compiled_helper
def _dot(a: Reals, b: Reals) -> float:
    """Return the inner product of two real vectors. At these sizes a loop is faster than a call of BLAS."""
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@compiled_helper
def _set_sum(target: Reals, base: Reals, factor: float, step: Reals) -> None:
    """Write base + factor * step to `target`, which may be one of those arrays itself."""
    for n in range(len(target)):
        target[n] = base[n] + factor * step[n]


@compiled_helper
def _set_multiple(target: Reals, factor: float, source: Reals) -> None:
    """Write factor * source to `target`, which may be `source` itself."""
    for n in range(len(target)):
        target[n] = factor * source[n]


class _DescentProblem(NamedTuple):
    """This record holds the cost that a descent lowers, and the ways in which it may move; see `descend`."""

    channel: Complexes  # (K, N)
    guard: float
    shapes: Reals  # (S, N)
    user: int


@compiled
def _projected_cost(problem: _DescentProblem, phases: Reals, gradient: Reals) -> float:
    """Return `log_cost` for flat phases (K N,), and write the allowed part of its gradient to `gradient` (K N,)."""
    channel, guard, shapes, user = problem
    by_beam = gradient.reshape(channel.shape)
    value = log_cost(channel, guard, phases.reshape(channel.shape), by_beam)
    amounts = np.empty(len(shapes))
    for j in range(len(by_beam)):
        is_free = len(shapes) == 0 and user in (ALL_USERS, j)
        if is_free:
            continue
        # Project the beam's gradient on the shapes. With no shapes that leaves 0, and the beam stays as it is.
        row = by_beam[j]
        for s in range(len(shapes)):
            amounts[s] = _dot(shapes[s], row)
        _set_multiple(row, 0.0, row)
        for s in range(len(shapes)):
            _set_sum(row, row, amounts[s], shapes[s])
    return value


class _StepHistory(NamedTuple):
    """This record holds the last steps of L-BFGS in a ring: step number i is in row i % _MEMORY of each array."""

    steps: Reals  # (_MEMORY, K N): the changes s of the phases
    changes: Reals  # (_MEMORY, K N): the changes y of the gradient
    curvatures: Reals  # (_MEMORY,): the products s . y
    weights: Reals  # (_MEMORY,): room for `_fill_direction`


@compiled_helper
def _fill_direction(history: _StepHistory, n_stored: int, scale: float, gradient: Reals, direction: Reals) -> None:
    """Write the estimated inverse Hessian times the gradient to `direction`, which therefore points uphill.

    This is the two-loop recursion, on the last of the `n_stored` steps so far. It starts from `scale` times the
    identity matrix.
    """
    steps, changes, curvatures, weights = history
    oldest = max(n_stored - _MEMORY, 0)
    _set_multiple(direction, 1.0, gradient)
    for number in range(n_stored - 1, oldest - 1, -1):
        slot = number % _MEMORY
        weights[slot] = _dot(steps[slot], direction) / curvatures[slot]
        _set_sum(direction, direction, -weights[slot], changes[slot])
    _set_multiple(direction, scale, direction)
    for number in range(oldest, n_stored):
        slot = number % _MEMORY
        correction = weights[slot] - _dot(changes[slot], direction) / curvatures[slot]
        _set_sum(direction, direction, correction, steps[slot])


@compiled
def _descend(
    channel: Complexes, guard: float, start: Reals, shapes: Reals, user: int, limit: int
) -> tuple[Reals, float, int]:
    """Run L-BFGS, and return the fields of a `Descent`. `descend` explains the arguments."""
    problem = _DescentProblem(channel, guard, shapes, user)
    size = start.size
    phases = start.copy().reshape(size)
    gradient = np.empty(size)
    trial = np.empty(size)
    trial_gradient = np.empty(size)
    direction = np.empty(size)
    change = np.empty(size)
    history = _StepHistory(np.empty((_MEMORY, size)), np.empty((_MEMORY, size)), np.empty(_MEMORY), np.empty(_MEMORY))

    value = _projected_cost(problem, phases, gradient)
    evaluations = 1
    n_stored = 0
    n_stalls = 0
    scale = _FIRST_STEP * math.sqrt(size / _dot(gradient, gradient))
    while evaluations < limit and n_stalls < _MOST_STALLS and is_finite(value + scale):
        # Step against the direction by at most a radian RMS, and shorten the step until the cost falls enough.
        _fill_direction(history, n_stored, scale, gradient, direction)
        slope = _dot(direction, gradient)
        length = min(1.0, math.sqrt(size / _dot(direction, direction)))
        trial_value = math.inf
        for _ in range(_MOST_TRIALS):
            _set_sum(trial, phases, -length, direction)
            trial_value = _projected_cost(problem, trial, trial_gradient)
            evaluations += 1
            if trial_value < value - _SUFFICIENT_DECREASE * length * slope:
                break
            length *= _BACKTRACKING_FACTOR
        if not trial_value < value:  # NaN stops it too.
            break

        # Remember the step if the cost curves upward along it. Otherwise forget all steps, and take longer ones.
        _set_sum(change, trial_gradient, -1.0, gradient)
        curvature = _dot(change, trial) - _dot(change, phases)
        if curvature > 0:
            slot = n_stored % _MEMORY
            _set_sum(history.steps[slot], trial, -1.0, phases)
            _set_multiple(history.changes[slot], 1.0, change)
            history.curvatures[slot] = curvature
            scale = curvature / _dot(change, change)
            n_stored += 1
        else:
            scale *= _GROWTH_IF_CONCAVE
            n_stored = 0

        # Move to the trial point. The old arrays become the room for the next trial.
        n_stalls = n_stalls + 1 if value - trial_value < _TOLERANCE else 0
        value = trial_value
        phases, trial = trial, phases
        gradient, trial_gradient = trial_gradient, gradient
    if not is_finite(value):
        value = math.inf
    return phases.reshape(start.shape), value, evaluations


class Descent(NamedTuple):
    """This record holds the end of a descent."""

    phases: Reals  # (K, N) [rad]
    log_cost: float  # It is infinite if zero forcing is singular there.
    evaluations: int  # of the cost


def descend(channel: Complexes, guard: float, start: Reals, shapes: Reals, user: int, limit: int) -> Descent:
    """Descend from the phases `start` (K, N) to a local minimum, or until about `limit` evaluations are used.

    With orthonormal `shapes` (S, N), every beam's phase moves only by combinations of those. With none (S = 0), each
    phase is free: those of the beam of one `user`, or of ALL_USERS.
    """
    return Descent(*_descend(channel, guard, np.ascontiguousarray(start), shapes, user, limit))


def best_descent(
    channel: Complexes, guard: float, starts: Iterable[Reals], shapes: Reals, user: int, limit: int
) -> Descent:
    """Run `descend` from each start, and return the lowest end with the evaluations of all."""
    ends = [descend(channel, guard, start, shapes, user, limit) for start in starts]
    lowest = min(ends, key=lambda end: end.log_cost)
    return lowest._replace(evaluations=sum(end.evaluations for end in ends))


def free_phases(n_elements: int) -> Reals:
    """Return the empty `shapes` (0, N), with which a descent moves each element's phase freely."""
    return np.empty((0, n_elements))


def spanning_shapes(terms: Reals) -> Reals:
    """Return orthonormal rows (S, N) that span the same phases as the rows of `terms`."""
    if not len(terms):
        return terms
    rank = np.linalg.matrix_rank(terms)
    return np.ascontiguousarray(np.linalg.svd(terms, full_matrices=False).Vh[:rank])


def digital_phases(channel: Complexes) -> list[Reals]:
    """Return two starts (K, N) for a descent: the phases of the matched filters, and of the digital ZF precoder."""
    matched = np.ascontiguousarray(channel.conj().T)
    precoder = zero_forcing(channel, matched).precoder
    return [np.angle(matched.T), np.angle(precoder.T)]
