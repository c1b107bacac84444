"""This module makes analog beams from their phases. A beam is a vector of N weights of equal size, with unit norm.

Lengths are in metres, and the wavenumber k is in rad/m. Elements lie at x (N,) on a line, or at the offsets x and y
(N, 2) from the centre of a panel. Equation numbers are those of docs/theory.md.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled
from ..compiled.fast_math import cos_sin

# A Taylor series fails for a point close to the aperture, so half width / range counts only up to this.
_LARGEST_WIDTH_OVER_RANGE = 0.5


class Cubic(NamedTuple):
    """A cubic is the phase k (c1 x + c2 x^2 + c3 x^3) of an Airy beam on a line, in the form that is searched."""

    c1: float  # -sin(theta)
    c2: float  # 1 / (2 F) [1/m]
    c3: float  # B / (3 F^3) [1/m²]

    @classmethod
    def from_airy(cls, b: float, f: float, theta: float) -> "Cubic":
        """Return the cubic of eq. (6), with the curvature B [m], the focal length F [m] and the launch angle [rad]."""
        return cls(-math.sin(theta), 1 / (2 * f), b / (3 * f**3))

    @classmethod
    def focused_on(cls, x: float, z: float, half: float = 0.0) -> "Cubic":
        """Return the cubic that focuses on the point (x, z): the Taylor series of an element's distance to it.

        Given the aperture's `half` width, the quartic term is folded into c2, as a least-squares fit would do.
        """
        r = math.hypot(x, z)
        sin = x / r
        cos = z / r
        c2 = cos * cos / (2 * r)
        c3 = c2 * sin / r
        # The quartic coefficient is c2 (4 sin^2 - cos^2) / (4 r^2), and 6/7 half^2 x^2 fits x^4 up to a constant.
        width_over_range = min(half / r, _LARGEST_WIDTH_OVER_RANGE)
        correction = 3 / 14 * width_over_range * width_over_range * (4 * sin * sin - cos * cos)
        return cls(-sin, c2 * (1 + correction), c3)

    def about(self, x: float) -> "Cubic":
        """Return the same phase, apart from a constant, as a cubic in the distance from the point x."""
        return Cubic(self.c1 + 2 * self.c2 * x + 3 * self.c3 * x * x, self.c2 + 3 * self.c3 * x, self.c3)

    def to_airy(self) -> tuple[float, float, float]:
        """Return the curvature B [m], the focal length F [m] and the launch angle [rad] of eq. (6)."""
        f = 1 / (2 * self.c2)
        theta = -math.asin(max(-1.0, min(1.0, self.c1)))
        return 3 * self.c3 * f**3, f, theta


class PanelCubic(NamedTuple):
    """A panel cubic is the phase of an Airy beam on a panel: one `Cubic` in x, one in y, and k twist x y."""

    across: Cubic  # along x, which is axis 0
    up: Cubic  # along y, which is axis 1
    twist: float  # [1/m]

    @classmethod
    def from_coefficients(cls, coefficients: Sequence[float]) -> "PanelCubic":
        """Return the beam whose phase is k times these seven multiples of the `panel_monomials`."""
        return cls(Cubic(*coefficients[:3]), Cubic(*coefficients[3:6]), coefficients[6])

    def along(self, axis: int) -> Cubic:
        """Return the cubic along x (axis 0) or along y (axis 1)."""
        return self.up if axis else self.across

    def with_cubic(self, axis: int, cubic: Cubic) -> "PanelCubic":
        """Return a copy that has another cubic along x (axis 0) or along y (axis 1)."""
        return self._replace(up=cubic) if axis else self._replace(across=cubic)


def panel_monomials(offsets: Reals) -> Reals:
    """Return the rows x, x^2, x^3, y, y^2, y^3 and x y (7, N), of which the phase of a `PanelCubic` consists."""
    x, y = offsets.T
    return np.array([x, x**2, x**3, y, y**2, y**3, x * y])


@compiled
def fill_weights(phases: Reals, size: float, weights: Complexes) -> None:
    """Write size * exp(j phases) to `weights`. Both arrays are flat, and phases are in radians."""
    for n in range(len(phases)):
        cos, sin = cos_sin(phases[n])
        weights[n] = complex(size * cos, size * sin)


def phase_beam(phase: Reals) -> Complexes:
    """Return the beam exp(j phase) / sqrt(N) for phases (N,) [rad], or one beam for each column of phases (N, K)."""
    weights = np.empty(phase.shape, complex)
    fill_weights(phase.ravel(), len(phase) ** -0.5, weights.ravel())
    return weights


def cubic_phase(k: float, x: Reals, cubic: Cubic) -> Reals:
    """Return the phase (N,) [rad] of an Airy beam on a line."""
    return ((k * cubic.c3 * x + k * cubic.c2) * x + k * cubic.c1) * x


@compiled
def _cubic_weights(x: Reals, c1: float, c2: float, c3: float) -> Complexes:
    """Return the beam (N,) with the phase c1 x + c2 x^2 + c3 x^3. These coefficients include the wavenumber."""
    weights = np.empty(len(x), np.complex128)
    for n in range(len(x)):
        cos, sin = cos_sin(((c3 * x[n] + c2) * x[n] + c1) * x[n])
        weights[n] = complex(cos, sin) * (1 / math.sqrt(len(x)))
    return weights


def airy_beam(k: float, x: Reals, cubic: Cubic) -> Complexes:
    """Return the Airy beam (N,) on a line. This is the `phase_beam` of a `cubic_phase`, in one faster call."""
    return _cubic_weights(x, k * cubic.c1, k * cubic.c2, k * cubic.c3)


def panel_phase(k: float, offsets: Reals, beam: PanelCubic) -> Reals:
    """Return the phase (N,) [rad] of an Airy beam on a panel."""
    x, y = offsets.T
    return cubic_phase(k, x, beam.across) + cubic_phase(k, y, beam.up) + k * beam.twist * x * y


def bessel_beams(k: float, offsets: Reals, sines: Reals, cones: Reals) -> Complexes:
    """Return a beam with a conical phase (N, C) for each of the `cones` (C,), which are sines of the cone's angle.

    All are steered in the direction whose sines toward x and y are `sines` (2,).
    """
    radii = np.hypot(*offsets.T)
    steering = offsets @ sines
    return phase_beam(k * (radii[:, None] * cones - steering[:, None]))


def unit_columns(weights: Complexes) -> Complexes:
    """Return a contiguous copy of a matrix with each column scaled to the norm 1. A column of zeros stays so."""
    norms = np.linalg.norm(weights, axis=0)
    return np.ascontiguousarray(weights / np.where(norms > 0, norms, 1))


def quantised(weights: Complexes, bits: int | None) -> Complexes:
    """Return the weights with each phase rounded to the nearest of 2**bits states, or with no `bits` unchanged."""
    if not bits:
        return weights
    step = math.tau / 2**bits
    return np.abs(weights) * np.exp(1j * step * np.rint(np.angle(weights) / step))
