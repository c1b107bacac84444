"""How nearly the best free phases are an Airy phase."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..pipeline.arrays import Reals
from ..pipeline.physics.design.beams import Cubic
from .results import Results


class CubicFit(NamedTuple):
    """This record holds the phases of a beam, the cubic that fits them best, and what that adds to a quadratic."""

    x: Reals  # (N,): the elements' positions [wavelengths]
    phase: Reals  # unwrapped [rad]
    fitted: Reals  # the cubic at each element [rad]
    b: float  # the Airy curvature B of that cubic [m]; see eq. (6) of docs/theory.md
    swing: float  # peak to peak, of the cubic fit less the quadratic one [rad]
    reduction: float  # of the RMS residual, from the quadratic fit to the cubic one [%]


def fit_cubic(k: float, x: Reals, phase: Reals) -> CubicFit:
    """Fit a cubic by least squares to the phases (N,) [rad] of elements at `x` [m]. `k` is the wavenumber [rad/m]."""
    phase = np.unwrap(phase)
    quadratic, cubic = (Polynomial.fit(x, phase, degree).convert() for degree in (2, 3))
    b, *_ = Cubic(*cubic.coef.astype(float)[1:] / k).to_airy()
    reduction = 100 * (1 - np.std(phase - cubic(x)) / np.std(phase - quadratic(x)))
    swing = np.ptp(cubic(x) - quadratic(x))
    wavelength = 2 * np.pi / k
    return CubicFit(x / wavelength, phase, cubic(x), b, float(swing), float(reduction))


def principal_fit(results: Results) -> CubicFit:
    """Fit a cubic to the freely optimised phases (the scheme cm64) of user 0's beam in the principal scene."""
    result = results.scored("principal", ["cm64"])
    beams = result.schemes[0].beams
    assert beams is not None
    geometry = result.link.geometry
    return fit_cubic(geometry.k, geometry.array.lines[0].x, np.angle(beams[:, 0]))
