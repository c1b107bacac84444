"""Analog beams: unit-norm weights (N,) for elements at x (N,). Lengths in metres, k in rad/m."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled
from ..compiled.fast_math import cos_sin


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
        sin = x / r
        cos = z / r
        near = min(half / r, 0.5)
        curvature = cos * cos / (2 * r)
        return cls(-sin, curvature * (1 + 3 / 14 * near * near * (4 * sin * sin - cos * cos)), curvature * sin / r)

    def to_airy(self) -> tuple[float, float, float]:
        """B [m], F [m] and the launch angle [rad]."""
        f = 1 / (2 * self.c2)
        return 3 * self.c3 * f**3, f, -math.asin(max(-1.0, min(1.0, self.c1)))


class PanelCubic(NamedTuple):
    """An Airy phase on a panel: one `Cubic` in x, one in y, and k twist x y."""

    across: Cubic
    up: Cubic
    twist: float  # [1/m]

    def along(self, axis: int) -> Cubic:
        return self.up if axis else self.across

    def with_cubic(self, axis: int, cubic: Cubic) -> "PanelCubic":
        return self._replace(up=cubic) if axis else self._replace(across=cubic)


@compiled
def fill_weights(phases: Reals, size: float, weights: Complexes) -> None:
    for n in range(len(phases)):
        cos, sin = cos_sin(phases[n])
        weights[n] = complex(size * cos, size * sin)


def phase_beam(phase: Reals) -> Complexes:
    """Constant-modulus weights from phases (N,) or (N, K) [rad]."""
    weights = np.empty(phase.shape, complex)
    fill_weights(phase.ravel(), len(phase) ** -0.5, weights.ravel())
    return weights


def cubic_phase(k: float, x: Reals, cubic: Cubic) -> Reals:
    return ((k * cubic.c3 * x + k * cubic.c2) * x + k * cubic.c1) * x


@compiled
def _cubic_weights(x: Reals, c1: float, c2: float, c3: float) -> Complexes:
    weights = np.empty(len(x), np.complex128)
    for n in range(len(x)):
        cos, sin = cos_sin(((c3 * x[n] + c2) * x[n] + c1) * x[n])
        weights[n] = complex(cos, sin) * (1 / math.sqrt(len(x)))
    return weights


def airy_beam(k: float, x: Reals, cubic: Cubic) -> Complexes:
    """The `phase_beam` of a `cubic_phase`, in one compiled call, since each scene makes several."""
    return _cubic_weights(x, k * cubic.c1, k * cubic.c2, k * cubic.c3)


def panel_phase(k: float, offsets: Reals, beam: PanelCubic) -> Reals:
    """(N,), for elements at x and y (N, 2)."""
    x, y = offsets.T
    return cubic_phase(k, x, beam.across) + cubic_phase(k, y, beam.up) + k * beam.twist * x * y


def bessel_beams(k: float, offsets: Reals, sines: Reals, cones: Reals) -> Complexes:
    """Conical phases (N, C) on elements at x and y (N, 2), steered by `sines` (2,), for each sine of a cone (C,)."""
    return phase_beam(k * (np.hypot(*offsets.T)[:, None] * cones - (offsets @ sines)[:, None]))


def quantised(weights: Complexes, bits: int) -> Complexes:
    """Each phase rounded to the nearest of 2**bits states; the amplitudes stay."""
    step = math.tau / 2**bits
    return np.abs(weights) * np.exp(1j * step * np.rint(np.angle(weights) / step))
