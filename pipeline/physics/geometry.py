"""Where things stand. A position is a point (x, y, z) in metres: across the array, up, and away from it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...scenes.model.scene import Scene
from ..arrays import Complexes, Reals
from .beams import Cubic, phase_beam
from .compiling import compiled
from .propagation.screens import Screen, screens_of
from .search.basis import PhaseBasis, line_basis


@compiled
def distances(a: Reals, b: Reals) -> Reals:
    """(A, B), between points (A, 3) and (B, 3)."""
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            dx, dy, dz = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
            out[i, j] = math.hypot(math.hypot(dx, dy) if dy else dx, dz)
    return out


@dataclass(frozen=True)
class Aperture:
    """The array's elements, and the cubic phases along its x axis."""

    positions: Reals  # (N, 3)
    x: Reals  # (N,)
    half_width: float  # from the centre to the last element
    basis: PhaseBasis

    def cubic_focus(self, point: Sequence[float], fitted: bool = False) -> Cubic:
        """The cubic phase that focuses on a point: its Taylor series, or if `fitted`, a fit over the aperture."""
        x, y, z = point
        return Cubic.focused_on(x, math.hypot(y, z), self.half_width if fitted else 0.0)

    def phase_scale(self, k: float) -> tuple[float, float, float]:
        """The phase [rad] at the aperture's end for a unit of each of a `Cubic`'s coefficients."""
        return k * self.half_width, k * self.half_width**2, k * self.half_width**3


@functools.lru_cache(maxsize=64)
def line_aperture(n_elements: int, spacing: float) -> Aperture:
    x = (np.arange(n_elements) - (n_elements - 1) / 2) * spacing
    positions = np.column_stack([x, np.zeros((n_elements, 2))])
    x.flags.writeable = False  # many scenes share it
    return Aperture(positions, x, float(x[-1]), line_basis(n_elements))


def focused_beams(k: float, array: Aperture, points: Reals) -> Complexes:
    """One beam (N, K) matched to the spherical phase of each of the (K, 3) points; eq. (5)."""
    return phase_beam(k * distances(array.positions, points))


@dataclass(frozen=True)
class Geometry:
    """A scene's array, users and blockers, at the carrier."""

    wavelength: float
    array: Aperture
    users: Reals  # (K, 3)
    screens: Sequence[Screen]  # in wavelengths
    focused: Complexes  # (N, K): the beams focused on the users

    @property
    def k(self) -> float:
        """The wavenumber [rad/m]."""
        return math.tau / self.wavelength

    def angle(self, user: int) -> float:
        """From the array's axis, toward +x [rad]."""
        return math.atan2(self.users[user, 0], self.users[user, 2])

    def aiming_points(self, user: int) -> list[tuple[float, float, float]]:
        """Besides the user's own position, where a beam for that user may be aimed: each edge before the user."""
        return [
            (x * self.wavelength, 0.0, screen.z * self.wavelength)
            for screen in self.screens
            for x in (screen.low, screen.high)
            if math.isfinite(x) and screen.z * self.wavelength < self.users[user, 2]
        ]


def geometry_of(scene: Scene) -> Geometry:
    array = line_aperture(scene.array.elements, scene.spacing)
    users = np.array([(user.x, 0.0, user.z) for user in scene.users])
    focused = focused_beams(math.tau / scene.wavelength, array, users)
    return Geometry(scene.wavelength, array, users, screens_of(scene.blockers, scene.frequency), focused)
