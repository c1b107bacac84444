"""From the triangles of meshes to walls, boxes, a floor and a ceiling.

An upright face becomes a wall about it, as thick as its material. An opaque one so reflects half a thickness earlier
than in Sionna RT. A cuboid that is under 2 m wide or high becomes one wall or box, not six slabs.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
import trimesh

from ..model.floor_plan import BOX
from ..model.materials import METAL
from .geometry import Line, direction_of, rectangle_around, rectangles_in, shapes_of
from .mitsuba import Shape, Surface
from .pairing import THICKEST
from .pieces import Piece

_SLOPE = 2e-3  # a face is upright or level to this angle [rad]
_PLANE = 1e-3  # [m]; faces that are nearer lie in one plane
_HOLLOW = 2.0  # [m]; a closed mesh that is wider and higher may be a room, so its faces are walls
_SLENDER = 3.0  # a narrower one is a wall if it is so many times as long as it is wide, and else a box
_CRUMB = 0.5  # [m]; a closed mesh that is narrower and no cuboid has faces too small to be walls
_END = 0.05  # [m]; walls may pass through the floor or the ceiling by this much


class Level(NamedTuple):
    name: str
    area: shapely.Geometry
    height: float
    surface: Surface


class Faces(NamedTuple):
    pieces: list[Piece]
    room: dict[str, Level]  # the floor and the ceiling
    unused: list[str]


def _groups(values: np.ndarray, gap: float) -> list[np.ndarray]:
    """The positions of the values in each run that has no larger gap."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order]) > gap) + 1) if len(order) else []


def _union(triangles: np.ndarray) -> shapely.Geometry:
    """Of (triangles, 3, 2). Meshes have single precision, so narrow cracks are closed."""
    grown = shapely.buffer(shapely.polygons(triangles), 2e-5, join_style="bevel")
    return shapely.union_all(grown).buffer(-2e-5, join_style="mitre").simplify(1e-4)


def _upright(triangles: np.ndarray, normals: np.ndarray) -> Iterator[tuple[Line, float, float]]:
    """Each rectangle's line, bottom and top."""
    angles = (np.arctan2(normals[:, 0], -normals[:, 2]) + 0.1) % math.pi - 0.1  # no usual wall lies at the cut
    for parallel in _groups(angles, 1e-4):
        direction = cmath.rect(1, float(np.median(angles[parallel])))
        own = triangles[parallel]
        local = (own[..., 0] + 1j * own[..., 2]) / direction
        for plane in _groups(local.imag.mean(axis=1), _PLANE):
            offset = local[plane].imag.mean()
            for face in rectangles_in(_union(np.stack([local[plane].real, own[plane, :, 1]], axis=-1))):
                start, end = (complex(point.real, offset) * direction for point in face[:2])
                middle = face.start.imag
                yield Line(start, end), round(middle - face.width / 2, 4), round(middle + face.width / 2, 4)


def _solid(triangles: np.ndarray, normals: np.ndarray) -> tuple[Line, bool] | None:
    """For a small mesh with a closed outline in the plan: the rectangle around it, and whether it has that shape."""
    hull = shapely.multipoints(triangles.reshape(-1, 3)[:, ::2]).convex_hull
    if hull.area < 1e-6:
        return None
    line = rectangle_around(hull)
    height = np.ptp(triangles[..., 1])
    sides = np.linalg.norm(normals[np.abs(normals[:, 1]) < _SLOPE * np.linalg.norm(normals, axis=1)], axis=1).sum() / 2
    tops = np.abs(normals[:, 1]).sum() / 2 / hull.area
    is_closed = height > 0 and abs(sides / (hull.length * height) - 1) < 0.01 and abs(tops - round(tops)) < 0.01
    if not (is_closed and min(line.width, height) < _HOLLOW):
        return None
    return line, hull.area > 0.99 * line.length * line.width


def _parts(mesh: trimesh.Trimesh) -> list[np.ndarray]:
    labels = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
    return [np.array(mesh.triangles[part]) for part in _groups(labels, 0.5)]


def _bodies(mesh: trimesh.Trimesh) -> list[np.ndarray]:
    """The triangles of each connected part. Some files give each face its own corners, so those are joined too."""
    parts = [(part, _solid(part, _normals(part))) for part in _parts(mesh)]
    rest = [part for part, solid in parts if not solid]
    joined = _parts(trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.concatenate(rest)))) if rest else []
    return [part for part, solid in parts if solid] + joined


def _normals(triangles: np.ndarray) -> np.ndarray:
    """Each is as long as twice its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _add_shape(shape: Shape, faces: Faces, levels: list[Level]) -> None:
    layer, material, thickness, *_ = shape.surface
    rest = [np.zeros((0, 3, 3))]
    lost = 0.0
    for body in _bodies(shape.mesh):
        line, is_cuboid = _solid(body, _normals(body)) or (None, False)
        heights = round(float(body[..., 1].min()), 4), round(float(body[..., 1].max()), 4)
        if line and is_cuboid:
            is_wall = line.width <= THICKEST and min(line.length, heights[1] - heights[0]) > _SLENDER * line.width
            faces.pieces.append(Piece(line, layer, material, None, *heights, *[BOX] * (not is_wall)))
        elif line and line.length < _CRUMB:
            lost += np.linalg.norm(_normals(body), axis=1).sum() / 2
        else:
            rest.append(body)
    normals = _normals(triangles := np.concatenate(rest))
    areas = np.linalg.norm(normals, axis=1) / 2
    is_upright = (np.abs(normals[:, 1]) < 2 * _SLOPE * areas) & (areas > 1e-9)
    is_level = (np.hypot(normals[:, 0], normals[:, 2]) < 2 * _SLOPE * areas) & (areas > 1e-9)
    lost += areas[~is_level].sum()
    for line, bottom, top in _upright(triangles[is_upright], normals[is_upright]):
        faces.pieces.append(Piece(line, layer, material, None if material == METAL else thickness, bottom, top))
        lost -= line.length * (top - bottom)
    flat = triangles[is_level]
    for plane in _groups(flat[..., 1].mean(axis=1), _PLANE):
        height = round(float(flat[plane][..., 1].mean()), 4)
        levels.append(Level(shape.name, _union(flat[plane][..., ::2]), height, shape.surface))
    if lost > 0.01 + 1e-3 * areas.sum():
        faces.unused.append(f"{lost:.3g} m² of {shape.name!r} (slanted, doubled or very small faces)")


def _room(pieces: Sequence[Piece], levels: Sequence[Level]) -> dict[str, Level]:
    """The lowest and the highest plane, if it covers most of the plan and no wall goes on beyond it."""
    planes = defaultdict(list)
    for level in levels:
        planes[round(level.height, 2)].append(level)
    shapes = [*shapes_of([piece.line for piece in pieces]), *(level.area for level in levels)]
    whole = shapely.GeometryCollection(shapes).convex_hull.area
    room = {}
    lowest = min([*planes, *(piece.bottom for piece in pieces)], default=0)
    highest = max([*planes, *(piece.top for piece in pieces)], default=0)
    for height, own in planes.items():
        side = "floor" if height < lowest + _END else "ceiling" if height > highest - _END else None
        if side and sum(level.area.area for level in own) > whole / 2:
            room[side] = max(own, key=lambda level: level.area.area)
    return room


def faces_of(shapes: Sequence[Shape]) -> Faces:
    faces = Faces([], {}, [])
    levels = list[Level]()
    for shape in shapes:
        _add_shape(shape, faces, levels)
    faces.room.update(_room(faces.pieces, levels))
    for name, area, height, surface in levels:
        if any(abs(height - side.height) < 0.01 and side.surface == surface for side in faces.room.values()):
            continue
        if any(abs(height - side.height) < 0.01 for side in faces.room.values()):
            faces.unused.append(f"{name!r} (a part of the floor or the ceiling with another material)")
            continue
        plates = [line for part in shapely.get_parts(area) for line in rectangles_in(part, direction_of(part))]
        faces.pieces.extend(Piece(line, *surface[:2], None, height - 1e-3, height, BOX) for line in plates)
        if (lost := area.area - sum(line.length * line.width for line in plates)) > 0.01 + 1e-3 * area.area:
            faces.unused.append(f"{lost:.3g} m² of {name!r} (a level face with slanted sides)")
    return faces
