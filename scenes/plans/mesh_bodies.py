"""This module splits the meshes of a Sionna scene into bodies, and finds the cuboid that a body is or resembles.

A body is a set of triangles that hang together, such as one wall or one leg of a table. See faces.py for the arrays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
import trimesh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .faces import (
    HEIGHT_DECIMALS,
    LONGEST_SIMPLIFIED,
    X_AND_Z,
    X,
    Y,
    Z,
    are_level,
    are_upright,
    area_vectors,
    shrunk_to,
)
from .geometry import PlanLine, rectangle_around
from .mitsuba import RadioMaterial, SceneMesh

SMALLEST_ROOM = 2.0  # [m]; a body that is wider and higher may be a room
_WELD_DECIMALS = 5  # Vertices [m] that agree to so many decimals are one.
_NO_FOOTPRINT = 1e-6  # [m²]
_AREA_TOLERANCE = 0.01  # relative
_FULL = 0.4  # A body resembles the cuboid around it if it hides this share of it from each of three sides.


class Body(NamedTuple):
    """A body is a connected part of one mesh."""

    name: str  # of the mesh
    material: RadioMaterial
    triangles: np.ndarray
    area: float  # [m²]
    low: np.ndarray  # the least x, y and z [m]
    high: np.ndarray  # the greatest x, y and z [m]

    @property
    def size(self) -> float:
        """This is the body's largest extent along an axis [m]."""
        return float((self.high - self.low).max())

    @property
    def middle(self) -> complex:
        """This is the middle of the body in the plan, as x + jz [m]."""
        return complex(self.low[X] + self.high[X], self.low[Z] + self.high[Z]) / 2


class Cuboid(NamedTuple):
    """A cuboid stands upright on a rectangle, whose line runs along its longer side."""

    rectangle: PlanLine
    bottom: float  # [m]
    top: float  # [m]

    @property
    def height(self) -> float:
        """This is the distance from the bottom to the top [m]."""
        return self.top - self.bottom

    @property
    def may_be_room(self) -> bool:
        """This is true if a person could stand in it."""
        return min(self.rectangle.width, self.height) >= SMALLEST_ROOM


def _part_labels(faces: np.ndarray) -> np.ndarray:
    """Return a label for each triangle (triangles, 3 vertices). Those that hang together by vertices get the same."""
    count = faces.max() + 1
    links = coo_array((np.ones(2 * len(faces), bool), (faces[:, :2].ravel(), faces[:, 1:].ravel())), (count, count))
    _, labels = connected_components(links, directed=False)
    return np.asarray(labels[faces[:, 0]])


def _body_labels(mesh: trimesh.Trimesh) -> np.ndarray:
    """Return the label of each triangle's body.

    Some files give each face its own vertices. So the parts that are not closed are joined at equal vertices.
    """
    faces = np.asarray(mesh.faces)
    count = len(mesh.vertices)
    labels = _part_labels(faces)
    ends = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1), axis=-1)
    _, edges, uses = np.unique((ends[..., 0] * count + ends[..., 1]).ravel(), return_inverse=True, return_counts=True)
    has_free_edge = (uses[edges] == 1).reshape(-1, 3).any(axis=1)
    is_open = np.isin(labels, labels[has_free_edge])
    if not is_open.any():
        return labels
    _, welded = trimesh.grouping.unique_rows(mesh.vertices, digits=_WELD_DECIMALS)
    return _part_labels(np.where(is_open[:, None], count + welded[faces], faces))


def bodies_of(mesh: SceneMesh) -> Iterator[Body]:
    """Yield the separate bodies of a mesh."""
    labels = _body_labels(mesh.mesh)
    order = np.argsort(labels, kind="stable")
    triangles = np.asarray(mesh.mesh.vertices)[np.asarray(mesh.mesh.faces)[order]]
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    areas = np.add.reduceat(np.linalg.norm(area_vectors(triangles), axis=1), starts)
    lows = np.minimum.reduceat(triangles.min(axis=1), starts)
    highs = np.maximum.reduceat(triangles.max(axis=1), starts)
    for own, area, low, high in zip(np.split(triangles, starts[1:]), areas.tolist(), lows, highs, strict=True):
        if area > 0:
            yield Body(mesh.name, mesh.material, own, area, low, high)


def footprint_of(triangles: np.ndarray) -> shapely.Geometry:
    """Return the convex hull of some triangles in the plan."""
    return shapely.linestrings(triangles[..., X_AND_Z].reshape(-1, 2)).convex_hull


def _cuboid_around(body: Body) -> tuple[Cuboid, float] | None:
    """Return the smallest upright cuboid around a body and the area of its footprint [m²], or None if it is flat."""
    bottom = round(float(body.low[Y]), HEIGHT_DECIMALS)
    top = round(float(body.high[Y]), HEIGHT_DECIMALS)
    footprint = footprint_of(body.triangles)
    if footprint.area < _NO_FOOTPRINT or top <= bottom:
        return None
    return Cuboid(rectangle_around(footprint), bottom, top), footprint.area


def exact_cuboid(body: Body) -> Cuboid | None:
    """Return the cuboid that a body is, or None. Its top or its bottom may be missing."""
    found = _cuboid_around(body)
    if found is None:
        return None
    cuboid, footprint = found
    rectangle = cuboid.rectangle
    normals = area_vectors(body.triangles)
    areas = np.linalg.norm(normals, axis=1)
    sides = areas[are_upright(normals)].sum() / (2 * (rectangle.length + rectangle.width) * cuboid.height)
    lids = areas[are_level(normals)].sum() / footprint
    fill = footprint / (rectangle.length * rectangle.width)
    misfit = max(abs(sides - 1), abs(fill - 1), min(abs(lids - 1), abs(lids - 2)))

    # The reveals of a door can add the area that its opening takes. But they lie inside the cuboid.
    corners = (body.triangles[..., X] + 1j * body.triangles[..., Z] - rectangle.middle) / rectangle.direction
    centres = corners.mean(axis=1)
    outwardness = np.maximum.reduce(
        [
            np.abs(centres.real) / rectangle.length,
            np.abs(centres.imag) / rectangle.width,
            np.abs(body.triangles[..., Y].mean(axis=1) - cuboid.bottom - cuboid.height / 2) / cuboid.height,
        ]
    )
    return cuboid if misfit < _AREA_TOLERANCE and outwardness.min() > 0.5 - _AREA_TOLERANCE else None


def similar_cuboid(body: Body) -> Cuboid | None:
    """Return a cuboid that can stand for a compact body such as a round column, a person or a car, or else None."""
    found = _cuboid_around(body)
    if found is None:
        return None
    cuboid, footprint = found
    rectangle = cuboid.rectangle
    if cuboid.may_be_room or rectangle.length > LONGEST_SIMPLIFIED:
        return None
    normals = area_vectors(body.triangles)
    turned = (normals[:, X] + 1j * normals[:, Z]) / rectangle.direction
    # A closed surface covers its silhouette twice, with its front and with its back.
    silhouettes = np.abs([turned.real, turned.imag, normals[:, Y]]).sum(axis=1) / 2
    sides = rectangle.width * cuboid.height, rectangle.length * cuboid.height, rectangle.length * rectangle.width
    if (silhouettes / sides).min() < _FULL:
        return None
    return cuboid._replace(rectangle=shrunk_to(rectangle, footprint))
