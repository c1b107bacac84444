"""The fine stage: damped Newton steps on log(excess), with exact derivatives in (a1, a2, a3)."""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled, compiled_helper
from .basis import fill_wave
from .objective import add_numerator

# Covariance of (u, u^2, u^3) over the aperture: d' METRIC d is a step's mean square phase.
_METRIC = np.array([[1 / 3, 0, 1 / 5], [0, 4 / 45, 0], [1 / 5, 0, 1 / 7]])
_PENALTY = 8.0
_MARGIN = 1e-4  # aim this far inside the service constraint, so that the end point meets it
_TOLERANCE = 1e-8
_SAME_PEAK = 0.1**2  # mean square phase between two points that will end on one peak


@compiled_helper
def _moments(rows: Reals, i: int, part: int, wave: Reals, powers: Reals) -> tuple[float, ...]:
    """The sums of u^0 to u^6 times the re (`part` 0) or the im of row i times the wave.

    Seven sums fit the processor's registers, and fourteen do not.
    """
    m0 = m1 = m2 = m3 = m4 = m5 = m6 = 0.0
    for n in range(powers.shape[1]):
        term = rows[i, 0, n] * wave[part, n] + (2 * part - 1) * rows[i, 1, n] * wave[1 - part, n]
        m0, m1, m2, m3 = m0 + term, m1 + term * powers[1, n], m2 + term * powers[2, n], m3 + term * powers[3, n]
        m4, m5, m6 = m4 + term * powers[4, n], m5 + term * powers[5, n], m6 + term * powers[6, n]
    return m0, m1, m2, m3, m4, m5, m6


@compiled_helper
def _power_derivatives(rows: Reals, powers: Reals, a: Reals, wave: Reals, out: Reals) -> None:
    """out (R, 13): each |row . w(a)|^2, its gradient and its Hessian. `rows` is (R, 2, N), re and im."""
    n_elements = powers.shape[1]
    fill_wave(powers, (a[0], a[1], a[2]), wave)
    for i in range(len(rows)):
        re, im = _moments(rows, i, 0, wave, powers), _moments(rows, i, 1, wave, powers)
        x0, y0 = re[0], im[0]
        scale = 2 / n_elements
        out[i, 0] = (x0 * x0 + y0 * y0) / n_elements
        for p in range(1, 4):
            out[i, p] = scale * (y0 * re[p] - x0 * im[p])
            for q in range(1, 4):
                out[i, 3 * p + q] = scale * (re[p] * re[q] + im[p] * im[q] - x0 * re[p + q] - y0 * im[p + q])


@compiled_helper
def _add_log(term: Reals, weight: float, outer: float, out: Reals) -> None:
    """Add the derivatives of weight * log(term) to `out`, and `outer` times its gradient's square."""
    for p in range(1, 4):
        out[p] += weight * term[p] / term[0]
        for q in range(1, 4):
            out[3 * p + q] += (weight * term[3 * p + q] + (outer - weight) * term[p] * term[q] / term[0]) / term[0]


@compiled_helper
def _merit(terms: Reals, signs: Reals, multiplier: float, total: Reals, out: Reals) -> float:
    """out (13,): the augmented Lagrangian, its gradient and its Hessian. Returns log(excess)."""
    for d in range(13):
        out[d] = 0.0
        total[d] = signs[0] if d == 0 else 0.0
    add_numerator(signs, terms, total)
    _add_log(total, 1.0, 0.0, out)
    _add_log(terms[0], -1.0, 0.0, out)
    out[0] = value = math.log(total[0] / terms[0, 0])
    pull = multiplier + _PENALTY * (_MARGIN - math.log(terms[-1, 0]))
    if pull > 0:
        out[0] += pull * pull / (2 * _PENALTY)
        _add_log(terms[-1], -pull, _PENALTY, out)
    return value


@compiled_helper
def _damped_step(merit: Reals, a: Reals, bounds: Reals, damping: float, matrix: Reals, step: Reals) -> bool:
    """Solve (Hessian + damping METRIC) step = -gradient off the active bounds; False if indefinite."""
    for p in range(3):
        step[p] = -merit[1 + p]
        for q in range(3):
            matrix[p, q] = merit[4 + 3 * p + q] + damping * _METRIC[p, q]
    for p in range(3):
        if (a[p] <= bounds[0, p] and step[p] <= 0) or (a[p] >= bounds[1, p] and step[p] >= 0):
            for q in range(3):
                matrix[p, q] = matrix[q, p] = 0.0
            matrix[p, p], step[p] = 1.0, 0.0
    for p in range(3):
        if not matrix[p, p] > 0:
            return False
        for r in range(p + 1, 3):
            factor = matrix[r, p] / matrix[p, p]
            step[r] -= factor * step[p]
            for q in range(p, 3):
                matrix[r, q] -= factor * matrix[p, q]
    for p in range(2, -1, -1):
        for q in range(p + 1, 3):
            step[p] -= matrix[p, q] * step[q]
        step[p] /= matrix[p, p]
    return True


@compiled_helper
def squared_distance(a: Reals, b: Reals) -> float:
    """The mean square difference between two phases (a1, a2, a3), apart from a constant."""
    distance = 0.0
    for p in range(3):
        for q in range(3):
            distance += (a[p] - b[p]) * _METRIC[p, q] * (a[q] - b[q])
    return distance


@compiled_helper
def _near(a: Reals, others: Reals) -> bool:
    for i in range(len(others)):  # noqa: SIM110 (Numba has no generator expressions)
        if squared_distance(a, others[i]) < _SAME_PEAK:
            return True
    return False


@compiled
def refine(
    complex_rows: Complexes, signs: Reals, powers: Reals, starts: Reals, bounds: Reals, keep: float, to_beat: float
) -> tuple[Reals, float, int]:
    """The best feasible point (3,) reached, its log(excess), and the number of evaluations.

    `starts` holds rows (a1, a2, a3, gain). A start whose gain is under `keep` times the best gain
    so far, or that of the log(excess) `to_beat`, is skipped.
    A descent that falls behind is not given up: a few of those still end on the highest peak.
    `bounds` is (2, 3). The value is infinite if no point met the constraint.
    """
    n_rows, n_elements = complex_rows.shape
    rows = np.empty((n_rows, 2, n_elements))
    for i in range(n_rows):
        for n in range(n_elements):
            rows[i, 0, n], rows[i, 1, n] = complex_rows[i, n].real, complex_rows[i, n].imag
    wave, matrix, ends = np.empty((2, n_elements)), np.empty((3, 3)), np.empty((len(starts), 3))
    terms, trial_terms = np.empty((n_rows, 13)), np.empty((n_rows, 13))
    merit, trial_merit, total = np.empty(13), np.empty(13), np.empty(13)
    a, trial, step, best = np.empty(3), np.empty(3), np.empty(3), np.zeros(3)
    lowest, evaluations, n_ends = math.inf, 0, 0

    for s in range(len(starts)):
        if starts[s, 3] < keep * math.exp(-min(lowest, to_beat)):
            continue
        for p in range(3):
            trial[p] = min(max(starts[s, p], bounds[0, p]), bounds[1, p])
        merit[0], multiplier, damping = math.inf, 0.0, 0.3
        for _ in range(150):
            _power_derivatives(rows, powers, trial, wave, trial_terms)
            value = _merit(trial_terms, signs, multiplier, total, trial_merit)
            evaluations += 1
            if value < lowest and trial_terms[-1, 0] >= 1:
                lowest = value
                for p in range(3):
                    best[p] = trial[p]
            if trial_merit[0] < merit[0]:
                a, trial, merit, trial_merit = trial, a, trial_merit, merit
                terms, trial_terms = trial_terms, terms
                damping *= 0.2
                if value > lowest and _near(a, ends[:n_ends]):
                    break
            elif merit[0] == math.inf:
                break
            else:
                damping = max(8 * damping, 0.05)

            descent = 0.0
            for _ in range(8):
                while not _damped_step(merit, a, bounds, damping, matrix, step) and damping < 1e12:
                    damping = max(3 * damping, 0.01)
                descent = -(step[0] * merit[1] + step[1] * merit[2] + step[2] * merit[3])
                updated = max(0.0, multiplier + _PENALTY * (_MARGIN - math.log(terms[-1, 0])))
                change = abs(updated - multiplier) / _PENALTY
                if change < _MARGIN / 2 or descent > max(_TOLERANCE, 0.1 * change**2):
                    break
                multiplier = updated  # settled for this multiplier, but not yet on the constraint
                _merit(terms, signs, multiplier, total, merit)
            if not descent > _TOLERANCE:
                for p in range(3):
                    ends[n_ends, p] = a[p]
                n_ends += 1
                break
            for p in range(3):
                trial[p] = min(max(a[p] + step[p], bounds[0, p]), bounds[1, p])
    return best, lowest, evaluations
