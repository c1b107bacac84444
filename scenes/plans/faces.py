"""This module turns the triangles of a Sionna scene's meshes into walls, boxes, a floor and a ceiling.

- A closed cuboid that is under 2 m wide or high becomes one wall or one box, and not six slabs.
- Any other vertical face becomes a wall that is centred on it, with the thickness of its material. So an opaque one
  reflects half a thickness earlier than in Sionna RT.
- The lowest and the highest horizontal faces may become the floor and the ceiling. The others become thin plates.

An array of triangles is (triangles, 3 corners, 3 axes), in metres. The axes are the scene's x, y and z, and y is up.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
import trimesh

from ..model.floor_plan import BOX, WALL
from ..model.materials import METAL
from .geometry import PlanLine, direction_of, rectangle_around, rectangles_in, shapes_of
from .mitsuba import RadioMaterial, SceneMesh
from .pairing import THICKEST
from .pieces import Piece, lines_of

# These select axes from the last dimension of points and normals.
_X = 0
_Y = 1
_Z = 2
_X_AND_Z = [_X, _Z]

# Meshes have single precision. These tolerances absorb their rounding errors.
_SLOPE = 2e-3  # [rad]; a face is vertical or horizontal to within this angle
_SAME_DIRECTION = 1e-4  # [rad]
_SAME_PLANE = 1e-3  # [m]
_CRACK = 2e-5  # [m]; triangles grow by this much to close the cracks between them
_STRAIGHT = 1e-4  # [m]; a vertex that is nearer to a straight outline is removed
_HEIGHT_DECIMALS = 4
_NO_AREA = 1e-9  # [m²] of a triangle
_NO_FOOTPRINT = 1e-6  # [m²] of a body
_AREA_TOLERANCE = 0.01  # relative

_ANGLE_CUT = 0.1  # [rad]; directions wrap round this far below zero, where no usual wall lies
_SMALLEST_ROOM = 2.0  # [m]; a closed mesh that is wider and higher may be a room, so its faces become walls
_SLENDER = 3.0  # A cuboid is a wall if it is so many times as long and as high as it is wide, and otherwise a box.
_SMALLEST_BODY = 0.5  # [m]; a closed mesh that is shorter and is no cuboid has faces too small to be walls
_OVERSHOOT = 0.05  # [m]; walls may pass through the floor or the ceiling by this much
_SAME_HEIGHT = 0.01  # [m]; a horizontal face that is this near to the floor or the ceiling is a part of it
_PLATE_THICKNESS = 1e-3  # [m]
# A lost area is reported if it is larger than this area plus this share of the whole.
_NOTABLE_AREA = 0.01  # [m²]
_NOTABLE_SHARE = 1e-3


class HorizontalFace(NamedTuple):
    """This record holds all horizontal triangles of one mesh that lie at one height."""

    name: str  # of the mesh
    footprint: shapely.Geometry  # in x and z
    height: float  # [m]
    material: RadioMaterial


class SceneFaces(NamedTuple):
    """This record holds what the meshes of a scene have become."""

    pieces: list[Piece]
    room: dict[str, HorizontalFace]  # It may have the keys "floor" and "ceiling".
    unused: list[str]  # descriptions of what was left out, for a warning


class _Prism(NamedTuple):
    """This record describes a small, closed mesh with vertical sides."""

    rectangle: PlanLine  # the smallest one around its footprint
    is_cuboid: bool  # It is true if the footprint fills that rectangle.


def _clusters(values: np.ndarray, gap: float) -> list[np.ndarray]:
    """Sort the values, and split them wherever two neighbours differ by more than `gap`. Return each part's indices."""
    if not len(values):
        return []
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order]) > gap) + 1)


def _normals(triangles: np.ndarray) -> np.ndarray:
    """Return a normal for each triangle, as (triangles, 3). Its length is twice the triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _areas(normals: np.ndarray) -> np.ndarray:
    """Return the area of each triangle [m²] from its `_normals`."""
    return np.linalg.norm(normals, axis=1) / 2


def _is_vertical(normals: np.ndarray) -> np.ndarray:
    """Return a mask of the triangles that stand vertically, from their `_normals`."""
    return np.abs(normals[:, _Y]) < _SLOPE * np.linalg.norm(normals, axis=1)


def _is_horizontal(normals: np.ndarray) -> np.ndarray:
    """Return a mask of the triangles that lie horizontally, from their `_normals`."""
    return np.hypot(normals[:, _X], normals[:, _Z]) < _SLOPE * np.linalg.norm(normals, axis=1)


def _is_notable(lost: float, whole: float) -> bool:
    """Return whether the loss of an area [m²] out of a whole one deserves a warning."""
    return lost > _NOTABLE_AREA + _NOTABLE_SHARE * whole


def _union(triangles: np.ndarray) -> shapely.Geometry:
    """Return the area that plane triangles, (triangles, 3, 2), cover together, with narrow cracks closed."""
    grown = shapely.buffer(shapely.polygons(triangles), _CRACK, join_style="bevel")
    return shapely.union_all(grown).buffer(-_CRACK, join_style="mitre").simplify(_STRAIGHT)


def _vertical_rectangles(triangles: np.ndarray, normals: np.ndarray) -> Iterator[tuple[PlanLine, float, float]]:
    """Merge vertical triangles into rectangles. Yield the line in the plan, the bottom and the top of each.

    The triangles are grouped by their direction in the plan, and then by their plane.
    """
    angles = np.arctan2(normals[:, _X], -normals[:, _Z])  # of each triangle's line in the plan
    angles = (angles + _ANGLE_CUT) % math.pi - _ANGLE_CUT  # Opposite directions become equal.
    for parallel in _clusters(angles, _SAME_DIRECTION):
        direction = cmath.rect(1, float(np.median(angles[parallel])))
        corners = triangles[parallel]
        # After this rotation, the real part runs along the faces, and the imaginary part tells their planes apart.
        rotated = (corners[..., _X] + 1j * corners[..., _Z]) / direction
        for plane in _clusters(rotated.imag.mean(axis=1), _SAME_PLANE):
            offset = rotated[plane].imag.mean()
            # Seen from the front, a point is its distance along the face plus j times its height.
            front_view = _union(np.stack([rotated[plane].real, corners[plane, :, _Y]], axis=-1))
            for rectangle in rectangles_in(front_view):
                start = complex(rectangle.start.real, offset) * direction
                end = complex(rectangle.end.real, offset) * direction
                middle_height = rectangle.start.imag
                bottom = round(middle_height - rectangle.width / 2, _HEIGHT_DECIMALS)
                top = round(middle_height + rectangle.width / 2, _HEIGHT_DECIMALS)
                yield PlanLine(start, end), bottom, top


def _as_prism(triangles: np.ndarray) -> _Prism | None:
    """Describe a mesh if it is a convex prism that is too narrow or too low to be a room. Otherwise return None.

    It is a prism if its vertical faces have the area of its footprint's perimeter times its height, and its other faces
    cover the footprint a whole number of times. So its top or its bottom may be missing.
    """
    footprint = shapely.multipoints(triangles.reshape(-1, 3)[:, _X_AND_Z]).convex_hull
    height = np.ptp(triangles[..., _Y])
    if footprint.area < _NO_FOOTPRINT or not height > 0:
        return None
    normals = _normals(triangles)
    side_area = _areas(normals[_is_vertical(normals)]).sum()
    has_all_sides = abs(side_area / (footprint.length * height) - 1) < _AREA_TOLERANCE
    lids = np.abs(normals[:, _Y]).sum() / 2 / footprint.area  # the area seen from above, in footprints
    has_whole_lids = abs(lids - round(lids)) < _AREA_TOLERANCE
    rectangle = rectangle_around(footprint)
    if not (has_all_sides and has_whole_lids and min(rectangle.width, height) < _SMALLEST_ROOM):
        return None
    return _Prism(rectangle, footprint.area > (1 - _AREA_TOLERANCE) * rectangle.length * rectangle.width)


def _connected_parts(mesh: trimesh.Trimesh) -> list[np.ndarray]:
    """Return the triangles of each part of a mesh whose faces are connected by shared edges."""
    labels = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
    return [np.array(mesh.triangles[part]) for part in _clusters(labels, 0.5)]  # The labels are whole numbers.


def _bodies(mesh: trimesh.Trimesh) -> list[np.ndarray]:
    """Return the triangles of each separate body in a mesh.

    Some files give each face its own vertices. So the parts that are not yet prisms are joined at equal vertices.
    """
    prisms = []
    others = []
    for part in _connected_parts(mesh):
        if _as_prism(part):
            prisms.append(part)
        else:
            others.append(part)
    if not others:
        return prisms
    welded = trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.concatenate(others)))  # This merges equal vertices.
    return prisms + _connected_parts(welded)


def _cuboid_piece(rectangle: PlanLine, triangles: np.ndarray, material: RadioMaterial) -> Piece:
    """Return one wall for a slender cuboid with this footprint, or one box for any other cuboid."""
    bottom = round(float(triangles[..., _Y].min()), _HEIGHT_DECIMALS)
    top = round(float(triangles[..., _Y].max()), _HEIGHT_DECIMALS)
    is_wall = rectangle.width <= THICKEST and min(rectangle.length, top - bottom) > _SLENDER * rectangle.width
    return Piece(rectangle, material.layer, material.name, None, bottom, top, WALL if is_wall else BOX)


def _horizontal_faces(triangles: np.ndarray, mesh: SceneMesh) -> Iterator[HorizontalFace]:
    """Merge the horizontal triangles of a mesh into one face for each height."""
    for plane in _clusters(triangles[..., _Y].mean(axis=1), _SAME_PLANE):
        in_plane = triangles[plane]
        height = round(float(in_plane[..., _Y].mean()), _HEIGHT_DECIMALS)
        yield HorizontalFace(mesh.name, _union(in_plane[..., _X_AND_Z]), height, mesh.material)


def _add_mesh(mesh: SceneMesh, faces: SceneFaces, horizontal: list[HorizontalFace]) -> None:
    """Add a mesh's walls and boxes to `faces.pieces`, its losses to `faces.unused`, and the rest to `horizontal`."""
    material = mesh.material
    lost_area = 0.0
    other_bodies = [np.zeros((0, 3, 3))]
    for body in _bodies(mesh.mesh):
        prism = _as_prism(body)
        if prism and prism.is_cuboid:
            faces.pieces.append(_cuboid_piece(prism.rectangle, body, material))
        elif prism and prism.rectangle.length < _SMALLEST_BODY:
            lost_area += _areas(_normals(body)).sum()
        else:
            other_bodies.append(body)

    # The other bodies are taken apart into their faces. All that is neither horizontal nor in a wall is lost.
    triangles = np.concatenate(other_bodies)
    normals = _normals(triangles)
    areas = _areas(normals)
    is_vertical = _is_vertical(normals) & (areas > _NO_AREA)
    is_horizontal = _is_horizontal(normals) & (areas > _NO_AREA)
    lost_area += areas[~is_horizontal].sum()
    thickness = None if material.name == METAL else material.thickness
    for line, bottom, top in _vertical_rectangles(triangles[is_vertical], normals[is_vertical]):
        faces.pieces.append(Piece(line, material.layer, material.name, thickness, bottom, top))
        lost_area -= line.length * (top - bottom)
    horizontal.extend(_horizontal_faces(triangles[is_horizontal], mesh))
    if _is_notable(lost_area, areas.sum()):
        faces.unused.append(f"{lost_area:.3g} m² of {mesh.name!r} (slanted, doubled or very small faces)")


def _floor_and_ceiling(pieces: Sequence[Piece], horizontal: Sequence[HorizontalFace]) -> dict[str, HorizontalFace]:
    """Return the largest face of the lowest plane as "floor", and that of the highest plane as "ceiling".

    A plane counts only if it covers more than half of the plan, and no piece goes on beyond it.
    """
    planes = defaultdict(list)  # by their height, to a centimetre
    for face in horizontal:
        planes[round(face.height, 2)].append(face)
    everything = [*shapes_of(lines_of(pieces)), *(face.footprint for face in horizontal)]
    plan_area = shapely.GeometryCollection(everything).convex_hull.area
    lowest = min([*planes, *(piece.bottom for piece in pieces)], default=0)
    highest = max([*planes, *(piece.top for piece in pieces)], default=0)
    room = {}
    for height, plane in planes.items():
        if sum(face.footprint.area for face in plane) <= plan_area / 2:
            continue
        largest = max(plane, key=lambda face: face.footprint.area)
        if height < lowest + _OVERSHOOT:
            room["floor"] = largest
        elif height > highest - _OVERSHOOT:
            room["ceiling"] = largest
    return room


def _add_plates(face: HorizontalFace, faces: SceneFaces) -> None:
    """Add thin boxes that lie just under a horizontal face to `faces.pieces`, and what they miss to `faces.unused`."""
    plates = [line for part in shapely.get_parts(face.footprint) for line in rectangles_in(part, direction_of(part))]
    bottom = face.height - _PLATE_THICKNESS
    for line in plates:
        faces.pieces.append(Piece(line, face.material.layer, face.material.name, None, bottom, face.height, BOX))
    lost_area = face.footprint.area - sum(line.length * line.width for line in plates)
    if _is_notable(lost_area, face.footprint.area):
        faces.unused.append(f"{lost_area:.3g} m² of {face.name!r} (a level face with slanted sides)")


def faces_of(meshes: Sequence[SceneMesh]) -> SceneFaces:
    """Turn the meshes of a scene into pieces, a floor and a ceiling, and describe what cannot be used."""
    faces = SceneFaces([], {}, [])
    horizontal: list[HorizontalFace] = []
    for mesh in meshes:
        _add_mesh(mesh, faces, horizontal)
    faces.room.update(_floor_and_ceiling(faces.pieces, horizontal))
    for face in horizontal:
        sides_at_its_height = [side for side in faces.room.values() if abs(face.height - side.height) < _SAME_HEIGHT]
        if not sides_at_its_height:
            _add_plates(face, faces)
        elif all(side.material != face.material for side in sides_at_its_height):
            faces.unused.append(f"{face.name!r} (a part of the floor or the ceiling with another material)")
    return faces
