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
from .propagation.bodies import corners_of
from .propagation.surroundings import Surroundings, surroundings_of
from .search.basis import PhaseBasis, line_basis

Point = tuple[float, float, float]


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
    """A scene's array, users, blockers and walls, at the carrier."""

    wavelength: float
    array: Aperture
    users: Reals  # (K, 3)
    surroundings: Surroundings  # in wavelengths
    focused: Complexes  # (N, K): the beams focused on the users

    @property
    def k(self) -> float:
        """The wavenumber [rad/m]."""
        return math.tau / self.wavelength

    def angle(self, user: int) -> float:
        """From the array's axis, toward +x [rad]."""
        return math.atan2(self.users[user, 0], self.users[user, 2])

    def _in_metres(self, x: float, z: float) -> Point:
        return x * self.wavelength, 0.0, z * self.wavelength

    def edges_before(self, user: int) -> list[Point]:
        """The corners between the array and a user."""
        corners = corners_of(self.surroundings.bodies, self.users[user, 2] / self.wavelength)
        return [self._in_metres(corner.x, corner.z) for corner in corners]

    def images(self, user: int) -> list[Point]:
        """A user's mirror images in the walls."""
        walls, (x, y, z) = self.surroundings.walls, self.users[user].tolist()
        if walls is None:
            return []
        places = (
            walls.image(copy, x / self.wavelength, z / self.wavelength)
            for copy in walls.of_orders(1, walls.reflections)
        )
        return [(across * self.wavelength, y, depth * self.wavelength) for across, depth in places]

    @functools.cached_property
    def _mirrored_edges(self) -> list[Point]:
        bodies, walls = self.surroundings
        assert walls is not None
        return [
            self._in_metres(*walls.image(copy, corner.x, corner.z))
            for copy in walls.of_orders(0, walls.reflections)
            for corner in corners_of(bodies)
        ]

    def edges(self, user: int) -> list[Point]:
        """The corners, and in a room their images, that lie before the user or before one of its images."""
        if self.surroundings.walls is None:
            return self.edges_before(user)
        deepest = max(z for _, _, z in (self.users[user], *self.images(user)))
        return [edge for edge in self._mirrored_edges if edge[2] < deepest]

    def aiming_points(self, user: int) -> list[Point]:
        """Where a user's beam may be aimed, besides at the user."""
        return self.images(user) + self.edges(user)


def geometry_of(scene: Scene) -> Geometry:
    array = line_aperture(scene.array.elements, scene.spacing)
    users = np.array([(user.x, 0.0, user.z) for user in scene.users])
    focused = focused_beams(math.tau / scene.wavelength, array, users)
    return Geometry(scene.wavelength, array, users, surroundings_of(scene, scene.frequency), focused)
