"""The array and the users, as the schemes see them. A point (x, y, z) is in metres: across the array, up, and ahead."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled
from ..design.beams import fill_weights
from .aperture import Aperture


@compiled
def distances(a: Reals, b: Reals) -> Reals:
    """(A, B), between points (A, 3) and (B, 3)."""
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            dx = a[i, 0] - b[j, 0]
            dy = a[i, 1] - b[j, 1]
            dz = a[i, 2] - b[j, 2]
            out[i, j] = math.sqrt(dx * dx + dy * dy + dz * dz)
    return out


@compiled
def _focused(k: float, positions: Reals, points: Reals) -> Complexes:
    phases = distances(positions, points).ravel()
    beams = np.empty((len(positions), len(points)), np.complex128)
    for i in range(len(phases)):
        phases[i] *= k
    fill_weights(phases, 1 / math.sqrt(len(positions)), beams.ravel())
    return beams


def focused_beams(k: float, array: Aperture, points: Reals) -> Complexes:
    """One beam (N, K) matched to the spherical phase of each of the (K, 3) points; eq. (5)."""
    return _focused(k, array.positions, points)


class Geometry(NamedTuple):
    """At the carrier."""

    wavelength: float
    array: Aperture
    users: Reals  # (K, 3)
    focused: Complexes  # (N, K): the beams focused on the users
    is_3d: bool

    @property
    def k(self) -> float:
        """The wavenumber [rad/m]."""
        return math.tau / self.wavelength

    def angle(self, user: int, axis: int = 0) -> float:
        """Toward +x, or toward +y, from the plane through the array's centre that is normal to that axis [rad]."""
        along, across, z = self.array.seen_along(axis, self.users[user].tolist())
        return math.atan2(along, math.hypot(across, z))
