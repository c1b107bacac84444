"""Offer the strongest traced paths to the schemes, each as the point on which a beam must be focused to use it."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.channels.channel import EdgePath, Paths
from airysweep.pipeline.physics.sites.world import Point, Terminal, axes_of, seen_by

from .geometry.bodies import Frame, Horizontal, LevelSheet, Prism, Sheet
from .geometry.edge_geometry import INSIDE
from .geometry.edges import Edge
from .geometry.layout import WorldTables
from .tracer import Row

_MOST_POINTS = 12  # So many paths of each kind are offered.
_WEAKEST = 1e-3  # A path is offered only if it has this share of the power of the strongest one.
_SAME_POINT = 2.0  # Focal points count as one if they lie in the same cube with this side [wavelengths].
_GRID_SHIFT = 0.137  # The cubes are shifted by an odd share of their side, so that round numbers lie on no border.


def _focal_points(row: Row, places: Indices) -> Reals:
    """Return the focal points (paths, 3) of the paths at these places in a row, in the site's frame."""
    return np.column_stack([row.found[axis][places] for axis in "xyz"])


def _bends(row: Row) -> NDArray[np.bool_]:
    """Return which paths of a row bend at an edge."""
    return np.asarray(row.path_set.paths["edges"] > 0)


def _reflects(row: Row) -> NDArray[np.bool_]:
    """Return which paths of a row reflect."""
    return np.asarray(row.found["reflections"] > 0)


def _open_side(edge: Edge, ray: Reals, array_axes: Reals) -> tuple[int, int] | None:
    """Return along which of the array's two axes a `ray` passes an edge, and the sign of the side that is free.

    The result is None if the edge's faces lie on both sides of the ray alike, so that neither side is free.
    """
    _, along, u, v = np.array(edge.frame)
    aside = np.cross(along, ray)
    into_faces = sum(math.cos(face.angle) * u + math.sin(face.angle) * v for face in edge.wedge_faces) @ aside
    if abs(into_faces) <= 1e-6 * np.linalg.norm(aside):
        return None
    outward = -np.sign(into_faces) * array_axes[:2] @ aside
    axis = int(np.abs(outward).argmax())
    return axis, int(np.sign(outward[axis]))


class StrongestPaths(Paths):
    """These are the paths of some traced rows. Each list starts with the strongest path.

    `rows` returns the row of each receiver. It is called once, when a scheme first asks for a path.
    """

    def __init__(self, tables: WorldTables, frame: Frame, array: Terminal, rows: Callable[[], Sequence[Row]]) -> None:
        self._tables = tables
        self._frame = frame
        self._array = array
        self._rows = functools.cache(rows)
        # Several schemes, and all places of a local mean, ask for the same points.
        self._points: dict[tuple[int, str], Sequence[Point]] = {}
        own = tables.bodies
        bodies: list[Sheet | LevelSheet | Prism | Horizontal] = [*own.sheets, *own.level_sheets, *own.prisms]
        bodies += filter(None, (own.floor, own.ceiling))
        self.has_obstacles = any(not body.name.startswith("room.") for body in bodies)
        self.has_reflectors = any(body.material.reflects for body in bodies)

    def _strongest(self, row: Row, is_chosen: NDArray[np.bool_]) -> tuple[Indices, list[Point]]:
        """Return the places in a row of the strongest chosen paths, and their focal points as the schemes see them.

        Of several paths with one focal point, only the strongest is kept.
        """
        power = row.found["power"]
        places = np.flatnonzero(is_chosen & (power >= _WEAKEST * power.max(initial=0)))
        # In single precision, paths that are equal but for rounding keep their order.
        places = places[np.argsort(-power[places].astype(np.float32), kind="stable")]
        points = _focal_points(row, places)
        cubes = np.floor(points / _SAME_POINT + _GRID_SHIFT)
        _, first_in_cube = np.unique(cubes, axis=0, return_index=True)
        kept = np.sort(first_in_cube)[:_MOST_POINTS]
        seen = seen_by(self._array, self._frame.in_world(points[kept]))
        return places[kept], list(map(tuple, seen.tolist()))

    def _points_of(self, receiver: int, kind: str, chosen: Callable[[Row], NDArray[np.bool_]]) -> Sequence[Point]:
        """Return the focal points of one `kind` of paths, which the function `chosen` marks in the receiver's row."""
        if (receiver, kind) not in self._points:
            row = self._rows()[receiver]
            _, self._points[receiver, kind] = self._strongest(row, chosen(row))
        return self._points[receiver, kind]

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Return the receiver's mirror images, for the paths that only reflect."""
        return self._points_of(receiver, "reflected", lambda row: ~_bends(row) & _reflects(row))

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return the point on the first edge of each path that bends, or the mirror image of that point."""
        if with_reflections:
            return self._points_of(receiver, "diffracted", _bends)
        return self._points_of(receiver, "only diffracted", lambda row: _bends(row) & ~_reflects(row))

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return the paths that bend once, between the ends of an edge, and go on forward with no reflection."""
        row = self._rows()[receiver]
        paths = row.path_set.paths
        is_chosen = (paths["edges"] == 1) & (paths["end0"] == INSIDE) & (row.found["reflections"] == 0)
        places, seen_points = self._strongest(row, is_chosen)
        array_axes = axes_of(0.0, self._array.downtilt)
        centre = self._frame.points(np.array([self._array.centre]))[0]
        found = []
        for place, seen, on_edge in zip(places, seen_points, _focal_points(row, places), strict=True):
            ray = on_edge - centre
            side = _open_side(self._tables.edges[paths["edge0"][place]], ray, array_axes)
            goes_forward = ray @ (np.array(row.receiver) - on_edge) > 0
            if side and goes_forward:
                found.append(EdgePath(seen, *side))
        return found

    def unreflected(self) -> Complexes | None:
        """Return the part (receivers, elements) that arrives with no reflection, or None if nothing can reflect."""
        return np.array([row.parts[0] for row in self._rows()]) if self.has_reflectors else None
