"""Analog beams: unit-norm weights (N,) for elements at x (N,). Lengths in metres, k in rad/m."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Reals


class Cubic(NamedTuple):
    """An Airy phase as k (c1 x + c2 x^2 + c3 x^3), the form in which it is searched."""

    c1: float
    c2: float
    c3: float

    @classmethod
    def from_airy(cls, b: float, f: float, theta: float) -> "Cubic":
        """From curvature B [m], virtual focal length F [m] and launch angle [rad]; eq. (6)."""
        return cls(-math.sin(theta), 1 / (2 * f), b / (3 * f**3))

    @classmethod
    def focused_on(cls, x: float, z: float, half: float = 0.0) -> "Cubic":
        """The Taylor series of the distance from an element to (x, z).

        Given the aperture's `half` width, the quartic term is folded in as a least-squares fit would.
        """
        r = math.hypot(x, z)
        quartic = 6 / 7 * min(half, r / 2) ** 2 * (4 * x**2 - z**2) * z**2 / (8 * r**7)
        return cls(-x / r, z**2 / (2 * r**3) + quartic, x * z**2 / (2 * r**5))

    def to_airy(self) -> tuple[float, float, float]:
        """B [m], F [m] and the launch angle [rad]."""
        f = 1 / (2 * self.c2)
        return 3 * self.c3 * f**3, f, -math.asin(max(-1.0, min(1.0, self.c1)))


def phase_beam(phase: Reals) -> Complexes:
    """Constant-modulus weights from phases (N,) or (N, K) [rad]."""
    return np.exp(1j * phase) / math.sqrt(len(phase))


def airy_beam(k: float, x: Reals, cubic: Cubic) -> Complexes:
    return phase_beam(((k * cubic.c3 * x + k * cubic.c2) * x + k * cubic.c1) * x)


def bessel_beams(k: float, x: Reals, theta: float, cones: Reals) -> Complexes:
    """Conical phases (N, C) steered to theta [rad], one for each sine of a cone angle (C,)."""
    return phase_beam(k * (np.abs(x)[:, None] * cones - x[:, None] * math.sin(theta)))


def quantised(weights: Complexes, bits: int) -> Complexes:
    """Each phase rounded to the nearest of 2**bits states; the amplitudes stay."""
    step = math.tau / 2**bits
    return np.abs(weights) * np.exp(1j * step * np.rint(np.angle(weights) / step))
