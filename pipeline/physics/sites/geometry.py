"""The array and the users, as the beam schemes see them.

A point (x, y, z) is in metres: across the array, up, and ahead of it. There are N elements and K users.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..compiled.compiling import compiled
from ..design.beams import fill_weights
from .aperture import Aperture


@compiled
def distances(a: Reals, b: Reals) -> Reals:
    """Return the distances (A, B) from each of the points `a` (A, 3) to each of the points `b` (B, 3)."""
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
    """Return `focused_beams` for elements at these positions (N, 3)."""
    phases = distances(positions, points).ravel()
    beams = np.empty((len(positions), len(points)), np.complex128)
    for i in range(len(phases)):
        phases[i] *= k
    fill_weights(phases, 1 / math.sqrt(len(positions)), beams.ravel())
    return beams


def focused_beams(k: float, array: Aperture, points: Reals) -> Complexes:
    """Return the beams (N, K) of unit norm that focus on each of the points (K, 3); eq. (5) of docs/theory.md.

    `k` is the wavenumber [rad/m]. Each weight undoes the phase of its element's distance to the point.
    """
    return _focused(k, array.positions, points)


class Geometry(NamedTuple):
    """This record holds where the array and the users are, and the wavelength [m] of the carrier."""

    wavelength: float
    array: Aperture
    users: Reals  # (K, 3)
    focused: Complexes  # (N, K): the beams focused on the users
    is_3d: bool

    @property
    def k(self) -> float:
        """Return the wavenumber [rad/m]."""
        return math.tau / self.wavelength

    def angle(self, user: int, axis: int = 0) -> float:
        """Return a user's angle [rad] from the array's centre, toward +x for the axis 0 and toward +y for the axis 1.

        The angle is counted from the plane that is normal to that axis.
        """
        along, across, z = self.array.seen_along(axis, self.users[user].tolist())
        return math.atan2(along, math.hypot(across, z))
