"""This module is the fine stage of the search: damped Newton steps from many starts, under the service constraint.

It minimises log(excess) over the phase a = (a1, a2, a3) within bounds, subject to log(service) >= 0. The *excess*
is the part of the zero-forcing cost that depends on the beam. The *service* is the power that the beam brings its user,
over the least that is allowed. objective.py derives both. A *peak* is a local maximum of the gain 1 / excess. Here
`excess` and `service` always name the `Jet`s of those two logarithms: their values, gradients and Hessians.

The constraint enters through an augmented Lagrangian, which is called the *merit*, and the steps are damped as in the
Levenberg-Marquardt method. See Nocedal and Wright, "Numerical Optimization". A *descent* is the steps from one start.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH

from .basis import GAIN, N_POWERS, Phase
from .derivatives import Jet, chain_rule, constant, fill_moments, log_jets, packed_rows, plus

Bounds = tuple[Phase, Phase]  # the least and the largest coefficients
NEXT_ROUND = np.full((1, 4), -np.inf)  # This row separates two rounds in an array of starts.

# This is the covariance of (u, u^2, u^3) over the aperture. For a step d, d' METRIC d is its mean square phase.
_METRIC = np.array([[1 / 3, 0, 1 / 5], [0, 4 / 45, 0], [1 / 5, 0, 1 / 7]])
_MOST_STEPS = 150

_PENALTY = 8.0  # the weight of the squared violation in the merit
_MARGIN = 1e-4  # A descent heads this far inside the service constraint, so that its end meets the constraint.
_MOST_MULTIPLIER_UPDATES = 8  # at one point
_SETTLED_SHARE = 0.1  # The multiplier is updated once a step promises less than this share of the squared violation.

# More damping gives shorter and safer steps, and less damping converges faster near a peak.
_FIRST_DAMPING = 0.3
_DAMPING_FACTOR_AFTER_SUCCESS = 0.2
_DAMPING_FACTOR_AFTER_FAILURE = 8.0
_LEAST_DAMPING_AFTER_FAILURE = 0.05
_DAMPING_FACTOR_IF_INDEFINITE = 3.0
_LEAST_DAMPING_IF_INDEFINITE = 0.01
_MOST_DAMPING = 1e12

# These four are differences of log(excess).
_TOLERANCE = 1e-8  # A descent ends when its next step promises less than this.
_BEHIND = 0.05  # A descent that is so far behind the best one
_LOOSE_TOLERANCE = 1e-3  # needs only this tolerance.
_SAME_VALUE = 1e-6  # Two ends on one peak differ by less than this.

_SAME_PEAK = 0.1**2  # [rad²]. Two points whose mean square phase difference is less will end on one peak.
_MOST_CURVATURE_OF_BROAD_PEAK = 300.0  # [1/rad²]
_CURVATURE = 3  # The known peaks are rows (a1, a2, a3, curvature). This is the last column.


class _NewtonProblem(NamedTuple):
    """This record holds the objective, its bounds, and the arrays that `fill_moments` writes to."""

    packs: Reals  # the objective's rows, from `packed_rows`
    signs: Reals  # the objective's signs
    powers: Reals  # (7, N), of the `PhaseBasis`
    bounds: Bounds
    wave: Reals  # (2, N)
    moments: Reals  # (G, 7, WIDTH)


class _NewtonEnd(NamedTuple):
    """This record holds the result of one descent."""

    best: Phase  # its best point that meets the constraint, if `lowest` fell
    lowest: float  # the log(excess) there, or the value that the descent was given if it found nothing lower
    evaluations: int
    last: Phase  # the point at which it stopped
    curvature: float  # of log(excess) there [1/rad²], or NaN if it stopped before it converged


@compiled_helper
def _merit(excess: Jet, service: Jet, multiplier: float) -> Jet:
    """Return the jet of the augmented Lagrangian, for this Lagrange multiplier of the service constraint.

    It lacks the textbook's constant term -multiplier² / (2 _PENALTY), which changes no step.
    """
    pull = multiplier + _PENALTY * (_MARGIN - service.value)
    if pull > 0:
        penalty = chain_rule(service, pull * pull / (2 * _PENALTY), -pull, _PENALTY)
        return plus(excess, 1.0, penalty)
    return excess


@compiled_helper
def _is_free(value: float, slope: float, low: float, high: float) -> bool:
    """Return whether a coefficient may move. It may not if it lies on a bound and the way down leads past that."""
    is_held_low = value <= low and slope >= 0
    is_held_high = value >= high and slope <= 0
    return not (is_held_low or is_held_high)


@compiled_helper
def _damped_system(merit: Jet, a: Phase, bounds: Bounds, damping: float) -> Jet:
    """Return `merit` with damping * METRIC added to its Hessian, for a step from `a`.

    A coefficient that a bound holds gets the gradient 0 and a row of the identity matrix, so that its step is 0.
    """
    low, high = bounds
    free1 = _is_free(a[0], merit.g1, low[0], high[0])
    free2 = _is_free(a[1], merit.g2, low[1], high[1])
    free3 = _is_free(a[2], merit.g3, low[2], high[2])
    return Jet(
        value=merit.value,
        g1=merit.g1 if free1 else 0.0,
        g2=merit.g2 if free2 else 0.0,
        g3=merit.g3 if free3 else 0.0,
        h11=merit.h11 + damping * _METRIC[0, 0] if free1 else 1.0,
        h12=merit.h12 if free1 and free2 else 0.0,
        h13=merit.h13 + damping * _METRIC[0, 2] if free1 and free3 else 0.0,
        h22=merit.h22 + damping * _METRIC[1, 1] if free2 else 1.0,
        h23=merit.h23 if free2 and free3 else 0.0,
        h33=merit.h33 + damping * _METRIC[2, 2] if free3 else 1.0,
    )


@compiled_helper
def _damped_step(merit: Jet, a: Phase, bounds: Bounds, damping: float) -> tuple[Phase, bool]:
    """Solve (Hessian + damping METRIC) step = -gradient for the coefficients that no bound holds.

    Return the step, and whether that matrix is positive definite. If it is not, the step is of no use.
    """
    system = _damped_system(merit, a, bounds, damping)
    # Factor the matrix as L D L', with the pivots d and the multipliers l.
    d1 = system.h11
    l21 = system.h12 / d1
    l31 = system.h13 / d1
    d2 = system.h22 - l21 * system.h12
    reduced_h23 = system.h23 - l21 * system.h13
    l32 = reduced_h23 / d2
    d3 = system.h33 - l31 * system.h13 - l32 * reduced_h23
    # Substitute forward, and then backward.
    r1 = -system.g1
    r2 = -system.g2 - l21 * r1
    r3 = -system.g3 - l31 * r1 - l32 * r2
    step3 = r3 / d3
    step2 = (r2 - reduced_h23 * step3) / d2
    step1 = r1 / d1 - l21 * step2 - l31 * step3
    return (step1, step2, step3), d1 > 0 and d2 > 0 and d3 > 0


@compiled_helper
def _downhill_step(merit: Jet, a: Phase, bounds: Bounds, damping: float) -> tuple[Phase, float]:
    """Raise the damping until the damped Hessian is positive definite. Return the step, and that damping."""
    while True:
        step, is_definite = _damped_step(merit, a, bounds, damping)
        if is_definite or damping >= _MOST_DAMPING:
            return step, damping
        damping = max(_DAMPING_FACTOR_IF_INDEFINITE * damping, _LEAST_DAMPING_IF_INDEFINITE)


@compiled_helper
def _linear_change(jet: Jet, step: Phase) -> float:
    """Return the change of a function over a step, as its gradient predicts it."""
    return step[0] * jet.g1 + step[1] * jet.g2 + step[2] * jet.g3


@compiled_helper
def _bounded(a1: float, a2: float, a3: float, bounds: Bounds) -> Phase:
    """Return the phase with each coefficient clipped to its bounds."""
    low, high = bounds
    return min(max(a1, low[0]), high[0]), min(max(a2, low[1]), high[1]), min(max(a3, low[2]), high[2])


@compiled_helper
def squared_distance(a: Phase | Reals, b: Reals) -> float:
    """Return the mean square difference [rad²] of two phases (a1, a2, a3) over the aperture, apart from a constant."""
    d1 = a[0] - b[0]
    d2 = a[1] - b[1]
    d3 = a[2] - b[2]
    return _METRIC[0, 0] * d1 * d1 + _METRIC[1, 1] * d2 * d2 + (_METRIC[2, 2] * d3 + 2 * _METRIC[0, 2] * d1) * d3


@compiled_helper
def _is_near_any(a: Phase, peaks: Reals) -> bool:
    """Return whether a descent from `a` would end on one of the `peaks`, whose rows begin with (a1, a2, a3)."""
    for i in range(len(peaks)):  # noqa: SIM110 (Numba has no generator expressions)
        if squared_distance(a, peaks[i]) < _SAME_PEAK:
            return True
    return False


@compiled_helper
def _is_out_of_reach(service: Jet, a: Phase, bounds: Bounds) -> bool:
    """Return whether the service has a maximum near `a` that fails the constraint.

    The linear change up to that maximum is twice what the quadratic model predicts, which leaves room for its error.
    """
    negated = plus(constant(0.0), -1.0, service)
    step, has_maximum = _damped_step(negated, a, bounds, 0.0)
    return has_maximum and service.value + _linear_change(service, step) < 0


@compiled_helper
def _next_step(
    excess: Jet, service: Jet, merit: Jet, a: Phase, bounds: Bounds, damping: float, multiplier: float, hopeless: float
) -> tuple[Phase, float, float, float, Jet]:
    """Choose the step from `a`, and update the multiplier if the merit has settled there but is off the constraint.

    Return the step, the decrease of the merit that it promises, and the new damping, multiplier and merit. It promises
    0 if the constraint is out of reach, and no point near `a` that meets it could have a log(excess) under `hopeless`.
    If the updates run out, the step is that of the last multiplier but one. The caller tests each step anyway.
    """
    step = (0.0, 0.0, 0.0)
    promised = 0.0
    for _ in range(_MOST_MULTIPLIER_UPDATES):
        step, damping = _downhill_step(merit, a, bounds, damping)
        promised = -_linear_change(merit, step)
        next_multiplier = max(0.0, multiplier + _PENALTY * (_MARGIN - service.value))
        # This is how far log(service) is from where it should be: on its limit, or above it with a multiplier of 0.
        violation = abs(next_multiplier - multiplier) / _PENALTY
        is_multiplier_right = violation < _MARGIN / 2
        # An update changes the merit by about the squared violation. So we step on while a step promises more.
        is_still_falling = promised > max(_TOLERANCE, _SETTLED_SHARE * violation**2)
        if is_multiplier_right or is_still_falling:
            break
        # With its constant term, the settled merit is a lower bound on log(excess) where the constraint is met.
        least_feasible = merit.value - multiplier**2 / (2 * _PENALTY)
        if least_feasible > hopeless and _is_out_of_reach(service, a, bounds):
            promised = 0.0
            break
        multiplier = next_multiplier
        merit = _merit(excess, service, multiplier)
    return step, promised, damping, multiplier, merit


@compiled_helper
def _descent(problem: _NewtonProblem, start: Phase, known_peaks: Reals, lowest: float, to_beat: float) -> _NewtonEnd:
    """Take damped Newton steps from `start` until they converge, or come near one of the `known_peaks`.

    `lowest` is the best log(excess) of this round so far, and `to_beat` that of the earlier rounds. A descent that only
    falls behind those is not given up, because a few such descents still end on the highest peak.
    """
    packs, signs, powers, bounds, wave, moments = problem
    a = best = trial = start
    excess = service = merit = constant(math.inf)  # These are at `a`, the last point that was accepted.
    multiplier = 0.0
    damping = _FIRST_DAMPING
    for count in range(1, _MOST_STEPS + 1):
        # Score the trial point.
        fill_moments(packs, powers, trial, wave, moments)
        trial_excess, trial_service = log_jets(moments, signs)
        trial_merit = _merit(trial_excess, trial_service, multiplier)
        if trial_excess.value < lowest and trial_service.value >= 0:
            best = trial
            lowest = trial_excess.value
        record = min(lowest, to_beat)

        # Accept it if it lowers the merit, or else shorten the steps.
        if trial_merit.value < merit.value:
            a = trial
            excess = trial_excess
            service = trial_service
            merit = trial_merit
            damping *= _DAMPING_FACTOR_AFTER_SUCCESS
            if excess.value > record and _is_near_any(a, known_peaks):
                break
        elif merit.value == math.inf:  # The start itself has no finite merit.
            break
        else:
            damping = max(_DAMPING_FACTOR_AFTER_FAILURE * damping, _LEAST_DAMPING_AFTER_FAILURE)

        # Stop if the next step promises too little.
        hopeless = record + _BEHIND
        step, promised, damping, multiplier, merit = _next_step(
            excess, service, merit, a, bounds, damping, multiplier, hopeless
        )
        is_model_trusted = damping < _LEAST_DAMPING_AFTER_FAILURE
        is_unconstrained = multiplier == 0 and service.value > 0
        has_lost = is_model_trusted and is_unconstrained and excess.value > hopeless
        tolerance = _LOOSE_TOLERANCE if has_lost else _TOLERANCE
        if not promised > tolerance:  # NaN stops it too.
            curvature = excess.h11 / _METRIC[0, 0] + excess.h22 / _METRIC[1, 1] + excess.h33 / _METRIC[2, 2]
            return _NewtonEnd(best, lowest, count, a, curvature)
        trial = _bounded(a[0] + step[0], a[1] + step[1], a[2] + step[2], bounds)
    return _NewtonEnd(best, lowest, count, a, math.nan)


@compiled_helper
def _keep_broad_peaks(peaks: Reals) -> int:
    """Move the broad ones among the rows (a1, a2, a3, curvature) to the front of `peaks`, and return their number.

    A narrow peak may have others close by. It is forgotten, so that a later round does not stop short of those.
    """
    n_kept = 0
    for row in range(len(peaks)):
        if abs(peaks[row, _CURVATURE]) < _MOST_CURVATURE_OF_BROAD_PEAK:
            for column in range(peaks.shape[1]):
                peaks[n_kept, column] = peaks[row, column]
            n_kept += 1
    return n_kept


@compiled
def refine(
    rows: Complexes, signs: Reals, powers: Reals, starts: Reals, bounds: Bounds, kept_share: float
) -> tuple[Phase, float, int]:
    """Descend from each start. Return the best point that meets the constraint, its log(excess), and the evaluations.

    The log(excess) is infinite if no point met the constraint. `rows` and `signs` are those of a `BeamObjective`, and
    `powers` those of a `PhaseBasis`. `starts` holds rows (a1, a2, a3, gain), with `NEXT_ROUND` between the rounds. A
    start is skipped if its gain is under `kept_share` times the best gain so far. The best point of a later round wins
    only if it is clearly better, so that an added round cannot change the result by rounding alone.
    """
    packs = packed_rows(rows)
    wave = np.empty((2, rows.shape[1]))
    moments = np.empty((len(packs), N_POWERS, WIDTH))
    problem = _NewtonProblem(packs, signs, powers, bounds, wave, moments)
    known_peaks = np.empty((len(starts), 4))
    n_known = 0
    evaluations = 0
    # These hold the best point and its log(excess): of the finished rounds, and of the present one.
    winner = (0.0, 0.0, 0.0)
    to_beat = math.inf
    best = (0.0, 0.0, 0.0)
    lowest = math.inf
    for s in range(len(starts) + 1):
        is_end_of_round = s == len(starts) or starts[s, GAIN] == NEXT_ROUND[0, GAIN]
        if is_end_of_round:
            if lowest < to_beat - _SAME_VALUE:
                winner = best
                to_beat = lowest
            lowest = math.inf
            n_known = _keep_broad_peaks(known_peaks[:n_known])
            continue

        best_gain = math.exp(-min(lowest, to_beat))
        if starts[s, GAIN] < kept_share * best_gain:
            continue
        start = _bounded(starts[s, 0], starts[s, 1], starts[s, 2], bounds)
        end = _descent(problem, start, known_peaks[:n_known], lowest, to_beat)
        evaluations += end.evaluations
        if end.lowest < lowest:
            best = end.best
            lowest = end.lowest
        if not math.isnan(end.curvature):
            known_peaks[n_known, 0], known_peaks[n_known, 1], known_peaks[n_known, 2] = end.last
            known_peaks[n_known, _CURVATURE] = end.curvature
            n_known += 1
    return winner, to_beat, evaluations
