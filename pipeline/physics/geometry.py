"""Where things stand. A position is a point (x, y, z) in metres: across the array, up, and away from it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ...scenes.model.scene import Scene, is_spatial
from ..arrays import Complexes, Reals
from .aperture import Aperture, Point, aperture_of
from .beams import phase_beam
from .compiling import compiled
from .propagation.bodies import corners_of
from .propagation.space.edges import EdgePoint, edge_points, nearest_edge_points
from .propagation.surroundings import Surroundings, surroundings_of


@compiled
def distances(a: Reals, b: Reals) -> Reals:
    """(A, B), between points (A, 3) and (B, 3)."""
    out = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            dx, dy, dz = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
            out[i, j] = math.hypot(math.hypot(dx, dy) if dy else dx, dz)
    return out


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
    spatial: bool  # whether the scene is three-dimensional

    @property
    def k(self) -> float:
        """The wavenumber [rad/m]."""
        return math.tau / self.wavelength

    def angle(self, user: int, axis: int = 0) -> float:
        """Toward +x, or toward +y, from the plane through the array's centre that is normal to that axis [rad]."""
        along, across, z = self.array.seen_along(axis, self.users[user].tolist())
        return math.atan2(along, math.hypot(across, z))

    def _in_metres(self, x: float, z: float) -> Point:
        return x * self.wavelength, 0.0, z * self.wavelength

    def edges_before(self, user: int) -> list[Point]:
        """In two dimensions: the corners between the array and a user."""
        deepest = float(self.users[user, 2]) / self.wavelength
        return [self._in_metres(corner.x, corner.z) for corner in corners_of(self.surroundings.bodies, deepest)]

    def images(self, user: int) -> list[Point]:
        """A user's mirror images in the walls."""
        walls, size = self.surroundings.walls, self.wavelength
        if walls is None:
            return []
        images = walls.spatial_images((self.users[user] / size).tolist(), 1, walls.reflections)
        return [(x * size, y * size, z * size) for x, y, z in images]

    @functools.cached_property
    def _mirrored_edges(self) -> list[Point]:
        bodies, walls = self.surroundings
        assert walls is not None
        return [
            self._in_metres(*walls.image(copy, corner.x, corner.z))
            for copy in walls.of_orders(0, walls.reflections)
            for corner in corners_of(bodies)
        ]

    @property
    def _centre(self) -> Point:
        return 0.0, self.array.height / self.wavelength, 0.0

    def edge_paths(self, user: int) -> list[EdgePoint]:
        """In three dimensions: the paths to a user over one edge, with no reflection. They are in wavelengths."""
        return edge_points(self.surroundings.bodies, self._centre, (self.users[user] / self.wavelength).tolist())

    @functools.cached_property
    def _spatial_edges(self) -> list[list[Point]]:
        (bodies, walls), size = self.surroundings, self.wavelength
        bodies, found = walls.unfolded(bodies, walls.reflections) if walls else bodies, []
        for user, place in enumerate(self.users):
            targets = (np.array([place, *self.images(user)]) / size).tolist()
            found.append(
                [(x * size, y * size, z * size) for x, y, z in nearest_edge_points(bodies, self._centre, targets)]
            )
        return found

    def edges(self, user: int) -> list[Point]:
        """The corners, and in a room their images, that lie before the user or before one of its images.

        In three dimensions: where the shortest paths to the user, and to each image, meet an edge.
        """
        if self.spatial:
            return self._spatial_edges[user]
        if self.surroundings.walls is None:
            return self.edges_before(user)
        deepest = max(z for _, _, z in (self.users[user], *self.images(user)))
        return [edge for edge in self._mirrored_edges if edge[2] < deepest]

    def aiming_points(self, user: int) -> list[Point]:
        """Where a user's beam may be aimed, besides at the user."""
        return self.images(user) + self.edges(user)


def geometry_of(scene: Scene) -> Geometry:
    array = aperture_of(scene.array.elements, scene.array.rows or 1, scene.spacing, scene.array.y or 0.0)
    users = np.array([(user.x, user.y or 0.0, user.z) for user in scene.users])
    focused = focused_beams(math.tau / scene.wavelength, array, users)
    return Geometry(scene.wavelength, array, users, surroundings_of(scene, scene.frequency), focused, is_spatial(scene))
