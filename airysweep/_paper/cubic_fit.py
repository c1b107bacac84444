"""How nearly the best free phases are an Airy phase."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..pipeline.arrays import Reals
from ..pipeline.physics.design.beams import Cubic
from .results import Results


class CubicFit(NamedTuple):
    x: Reals  # [wavelengths]
    phase: Reals  # unwrapped [rad]
    fitted: Reals
    b: float  # [m]
    swing: float  # peak to peak, of the cubic fit less the quadratic one [rad]
    reduction: float  # of the RMS residual, from the quadratic fit to the cubic one [%]


def fit_cubic(k: float, x: Reals, phase: Reals) -> CubicFit:
    """Least squares, for phases (N,) [rad] of elements at x [m]."""
    phase = np.unwrap(phase)
    quadratic, cubic = (Polynomial.fit(x, phase, degree).convert() for degree in (2, 3))
    b = Cubic(*cubic.coef.astype(float)[1:] / k).to_airy()[0]
    reduction = 100 * (1 - np.std(phase - cubic(x)) / np.std(phase - quadratic(x)))
    return CubicFit(x * k / (2 * np.pi), phase, cubic(x), b, float(np.ptp(cubic(x) - quadratic(x))), float(reduction))


def principal_fit(results: Results) -> CubicFit:
    result = results.scored("principal", ["cm64"])
    beams = result.schemes[0].beams
    assert beams is not None
    return fit_cubic(result.link.geometry.k, result.link.geometry.array.lines[0].x, np.angle(beams[:, 0]))
