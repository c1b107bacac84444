"""The fine stage: damped Newton steps on log(excess), under the service constraint."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH

from .basis import Phase
from .derivatives import Jet, applied, constant, fill_moments, log_jets, packed, plus

# Covariance of (u, u^2, u^3) over the aperture: d' METRIC d is a step's mean square phase.
_METRIC = np.array([[1 / 3, 0, 1 / 5], [0, 4 / 45, 0], [1 / 5, 0, 1 / 7]])
_PENALTY = 8.0
_MARGIN = 1e-4  # aim this far inside the service constraint, so that the end point meets it
_MOST_STEPS = 150
_SAME_PEAK = 0.1**2  # mean square phase between two points that will end on one peak
# These are of log(excess).
# at the end of a descent, and between two ends on one peak
_TOLERANCE = 1e-8
_SAME_VALUE = 1e-6
# a peak that is so far behind the best one needs only this tolerance
_BEHIND = 0.05
_LOOSE_TOLERANCE = 1e-3
_BROAD = 300.0  # the most curvature of a broad peak [1/rad²]

Bounds = tuple[Phase, Phase]  # the least and the largest coefficients
NEXT_ROUND = np.full((1, 4), -np.inf)  # in a list of starts


@compiled_helper
def _merit(excess: Jet, service: Jet, multiplier: float) -> Jet:
    """The augmented Lagrangian."""
    pull = multiplier + _PENALTY * (_MARGIN - service[0])
    return plus(excess, 1.0, applied(service, pull * pull / (2 * _PENALTY), -pull, _PENALTY)) if pull > 0 else excess


@compiled_helper
def _is_free(merit: Jet, a: Phase, bounds: Bounds, p: int) -> float:
    """0 if a bound holds this coefficient, and else 1."""
    return 0.0 if (a[p] <= bounds[0][p] and merit[1 + p] >= 0) or (a[p] >= bounds[1][p] and merit[1 + p] <= 0) else 1.0


@compiled_helper
def _damped_step(merit: Jet, a: Phase, bounds: Bounds, damping: float) -> tuple[Phase, bool]:
    """Solve (Hessian + damping METRIC) step = -gradient off the active bounds; False if that is indefinite."""
    f1 = _is_free(merit, a, bounds, 0)
    f2 = _is_free(merit, a, bounds, 1)
    f3 = _is_free(merit, a, bounds, 2)
    h12 = f1 * f2 * merit[5]
    h13 = f1 * f3 * (merit[6] + damping * _METRIC[0, 2])
    h23 = f2 * f3 * merit[8]
    d1 = merit[4] + damping * _METRIC[0, 0] if f1 else 1.0  # Gauss's method, with the pivots d1, d2 and d3
    l2 = h12 / d1
    l3 = h13 / d1
    d2 = (merit[7] + damping * _METRIC[1, 1] if f2 else 1.0) - l2 * h12
    h23 = h23 - l2 * h13
    d3 = (merit[9] + damping * _METRIC[2, 2] if f3 else 1.0) - l3 * h13 - h23 / d2 * h23
    r1 = -f1 * merit[1]
    r2 = -f2 * merit[2] - l2 * r1
    s3 = (-f3 * merit[3] - l3 * r1 - h23 / d2 * r2) / d3
    s2 = (r2 - h23 * s3) / d2
    return (r1 / d1 - l2 * s2 - l3 * s3, s2, s3), d1 > 0 and d2 > 0 and d3 > 0


@compiled_helper
def _step(merit: Jet, a: Phase, bounds: Bounds, damping: float) -> tuple[Phase, float]:
    """With the damping raised until the step is one of descent."""
    while True:
        step, is_solved = _damped_step(merit, a, bounds, damping)
        if is_solved or damping >= 1e12:
            return step, damping
        damping = max(3 * damping, 0.01)


@compiled_helper
def _bounded(a1: float, a2: float, a3: float, bounds: Bounds) -> Phase:
    low, high = bounds
    return min(max(a1, low[0]), high[0]), min(max(a2, low[1]), high[1]), min(max(a3, low[2]), high[2])


@compiled_helper
def squared_distance(a: Phase | Reals, b: Reals) -> float:
    """The mean square difference between two phases (a1, a2, a3), apart from a constant."""
    d1 = a[0] - b[0]
    d2 = a[1] - b[1]
    d3 = a[2] - b[2]
    return _METRIC[0, 0] * d1 * d1 + _METRIC[1, 1] * d2 * d2 + (_METRIC[2, 2] * d3 + 2 * _METRIC[0, 2] * d1) * d3


@compiled_helper
def _near(a: Phase, others: Reals) -> bool:
    for i in range(len(others)):  # noqa: SIM110 (Numba has no generator expressions)
        if squared_distance(a, others[i]) < _SAME_PEAK:
            return True
    return False


@compiled_helper
def _is_out_of_reach(service: Jet, a: Phase, bounds: Bounds) -> bool:
    """Whether the service has a peak near `a` that fails the constraint, even if it rises twice as far as predicted."""
    step, has_peak = _damped_step(plus(constant(0.0), -1.0, service), a, bounds, 0.0)
    return has_peak and service[0] + step[0] * service[1] + step[1] * service[2] + step[2] * service[3] < 0


class _Work(NamedTuple):
    """The objective, and room for `fill_moments`."""

    packs: Reals
    signs: Reals
    powers: Reals
    bounds: Bounds
    wave: Reals
    moments: Reals


@compiled_helper
def _descent(
    work: _Work, a: Phase, ends: Reals, lowest: float, to_beat: float
) -> tuple[Phase, float, int, Phase, float]:
    """Its best feasible point and value, if that is under `lowest`; its evaluations; its end and the curvature there.

    It stops near one of the earlier `ends`, and the curvature is then NaN. A descent that only falls behind is not
    given up: a few of those still end on the highest peak.
    """
    packs, signs, powers, bounds, wave, moments = work
    best = trial = step = a
    excess = service = merit = constant(math.inf)
    multiplier = 0.0
    damping = 0.3
    for count in range(1, _MOST_STEPS + 1):
        fill_moments(packs, powers, trial, wave, moments)
        new_excess, new_service = log_jets(moments, signs)
        new_merit = _merit(new_excess, new_service, multiplier)
        if new_excess[0] < lowest and new_service[0] >= 0:
            best = trial
            lowest = new_excess[0]
        if new_merit[0] < merit[0]:
            a = trial
            excess = new_excess
            service = new_service
            merit = new_merit
            damping = 0.2 * damping
            if excess[0] > min(lowest, to_beat) and _near(a, ends):
                break
        elif merit[0] == math.inf:
            break
        else:
            damping = max(8 * damping, 0.05)

        descent = 0.0
        rival = min(lowest, to_beat) + _BEHIND
        for _ in range(8):
            step, damping = _step(merit, a, bounds, damping)
            descent = -(step[0] * merit[1] + step[1] * merit[2] + step[2] * merit[3])
            updated = max(0.0, multiplier + _PENALTY * (_MARGIN - service[0]))
            change = abs(updated - multiplier) / _PENALTY
            if change < _MARGIN / 2 or descent > max(_TOLERANCE, 0.1 * change**2):
                break
            least = merit[0] - multiplier**2 / (2 * _PENALTY)  # that a feasible point near here can have
            if least > rival and _is_out_of_reach(service, a, bounds):
                descent = 0.0
                break
            multiplier = updated  # settled for this multiplier, but not yet on the constraint
            merit = _merit(excess, service, multiplier)
        has_lost = damping < 0.05 and excess[0] > rival and multiplier == 0 and service[0] > 0
        if not descent > (_LOOSE_TOLERANCE if has_lost else _TOLERANCE):
            curvature = excess[4] / _METRIC[0, 0] + excess[7] / _METRIC[1, 1] + excess[9] / _METRIC[2, 2]
            return best, lowest, count, a, curvature
        trial = _bounded(a[0] + step[0], a[1] + step[1], a[2] + step[2], bounds)
    return best, lowest, count, a, math.nan


@compiled_helper
def _broad_ends(ends: Reals) -> int:
    """Move them to the front, and count them. A narrow peak may have others close by, for a later round to find."""
    kept = 0
    for e in range(len(ends)):
        if abs(ends[e, 3]) < _BROAD:
            for p in range(4):
                ends[kept, p] = ends[e, p]
            kept += 1
    return kept


@compiled
def refine(
    rows: Complexes, signs: Reals, powers: Reals, starts: Reals, bounds: Bounds, keep: float
) -> tuple[Phase, float, int]:
    """The best feasible point reached, its log(excess), and the number of evaluations.

    `starts` holds rows (a1, a2, a3, gain), with `NEXT_ROUND` between rounds. A later round can only improve on the
    earlier ones. A start whose gain is under `keep` times the best gain so far is skipped.
    The value is infinite if no point met the constraint.
    """
    packs = packed(rows)
    ends = np.empty((len(starts), 4))
    work = _Work(packs, signs, powers, bounds, np.empty((2, rows.shape[1])), np.empty((len(packs), 7, WIDTH)))
    winner = best = (0.0, 0.0, 0.0)
    to_beat = math.inf
    lowest = math.inf
    evaluations = 0
    n_ends = 0
    for s in range(len(starts) + 1):
        if s == len(starts) or starts[s, 3] == NEXT_ROUND[0, 3]:
            if lowest < to_beat - _SAME_VALUE:
                winner = best
                to_beat = lowest
            lowest = math.inf
            n_ends = _broad_ends(ends[:n_ends])
        elif not starts[s, 3] < keep * math.exp(-min(lowest, to_beat)):
            start = _bounded(starts[s, 0], starts[s, 1], starts[s, 2], bounds)
            point, value, count, end, curvature = _descent(work, start, ends[:n_ends], lowest, to_beat)
            if value < lowest:
                best = point
                lowest = value
            if not math.isnan(curvature):
                ends[n_ends, 0], ends[n_ends, 1], ends[n_ends, 2], ends[n_ends, 3] = *end, curvature
                n_ends += 1
            evaluations += count
    return winner, to_beat, evaluations
