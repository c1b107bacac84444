"""This module merges the triangles of one body of a Sionna scene into upright and level rectangles.

The triangles are grouped by their plane, each group is united into polygons, and those are cut into rectangles.
Meshes are seldom exact, so planes and corners that are a few millimetres apart count as one.
Slanted faces, very small faces and the triangles beside a slanted side are lost.

An array of triangles is (triangles, 3 corners, 3 axes), in metres. The axes are the scene's x, y and z, and y is up.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from .geometry import GAP, PlanLine, Span, coordinates, direction_of, points_of, rectangle_around, rectangles_in

# These select axes from the last dimension of points and normals.
X = 0
Y = 1
Z = 2
X_AND_Z = [X, Z]

HEIGHT_DECIMALS = 4
SAME_HEIGHT = 0.01  # [m]; a level face that is this near to the floor or the ceiling is a part of it
LONGEST_SIMPLIFIED = 6.0  # [m]; a car may be simplified, but a simplified roof would reach over the street
_SLOPE = 0.01  # [rad]; a face is upright or level to within this angle
_NEAR_DIRECTION = 0.03  # [rad]; triangles whose directions differ by more are not searched for a common plane
_ANGLE_CUT = 0.1  # [rad]; directions wrap round this far below zero, where no usual wall lies
_CRACK = 2e-5  # [m]; polygons grow by this much to close the cracks that single precision leaves
_STRAIGHT = 1e-3  # [m]; a vertex that is nearer to a straight outline is removed
_AREA_TOLERANCE = 1e-3  # relative
_SMALLEST_FACE = 0.02  # [m²]; a smaller face is fine detail,
_SMALLEST_SHARE = 0.05  # unless it is this share of its body, as the face of a small reflector is.
_SQUARE_SHARE = 0.9  # An outline is rounded if less of its length runs along two square directions.
_ROUND_FILL = 0.75  # A rounded face that fills so much of the rectangle around it becomes one. A disc fills 0.79.
_ROUGH = 0.03  # [m]; any other rounded outline is straightened by this much, so that it gives few rectangles


class Face(NamedTuple):
    """A face is an upright rectangle over a line, or a level rectangle, whose line has a width."""

    line: PlanLine
    bottom: float  # [m]
    top: float  # [m]; that of a level face equals its bottom

    @property
    def is_level(self) -> bool:
        """This is true for a horizontal face."""
        return self.line.width > 0


class Plane(NamedTuple):
    """This record holds what the triangles of one plane have become."""

    triangles: np.ndarray  # their indices
    faces: list[Face]
    used_share: float  # of their area
    is_simplified: bool = False  # It is true if a rectangle stands for a rounded face.


def clusters(values: np.ndarray, gap: float) -> list[np.ndarray]:
    """Sort the values, and split them wherever two neighbours differ by more than `gap`. Return each part's indices."""
    if not len(values):
        return []
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order]) > gap) + 1)


def snapped(values: np.ndarray) -> np.ndarray:
    """Return the values [m], each lowered by at most `GAP`, so that any two are equal or more than `GAP` apart."""
    distinct, positions = np.unique(values, return_inverse=True)
    for index in range(1, len(distinct)):
        if distinct[index] - distinct[index - 1] <= GAP:
            distinct[index] = distinct[index - 1]
    return distinct[positions].reshape(values.shape)


def area_vectors(triangles: np.ndarray) -> np.ndarray:
    """Return a normal for each triangle, as (triangles, 3). Its length is the triangle's area [m²]."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def are_upright(normals: np.ndarray) -> np.ndarray:
    """Return a mask of the triangles that stand vertically, from their `area_vectors`."""
    return np.abs(normals[:, Y]) < _SLOPE * np.linalg.norm(normals, axis=1)


def are_level(normals: np.ndarray) -> np.ndarray:
    """Return a mask of the triangles that lie horizontally, from their `area_vectors`."""
    return np.hypot(normals[:, X], normals[:, Z]) < _SLOPE * np.linalg.norm(normals, axis=1)


def middle_heights(triangles: np.ndarray) -> np.ndarray:
    """Return the height halfway between the lowest and the highest corner of each triangle [m]."""
    return (triangles[..., Y].min(axis=1) + triangles[..., Y].max(axis=1)) / 2


def shrunk_to(rectangle: PlanLine, area: float) -> PlanLine:
    """Return a rectangle with the same centre and proportions that has this area [m²]."""
    scale = math.sqrt(area / (rectangle.length * rectangle.width))
    margin = (1 - scale) * rectangle.length / 2
    return rectangle.part(margin, rectangle.length - margin)._replace(width=scale * rectangle.width)


def _united(triangles: np.ndarray) -> shapely.Geometry:
    """Return the area that plane triangles, (triangles, 3, 2), cover together."""
    polygons = shapely.polygons(triangles)
    # This union is many times as fast as the general one, but it is right only if no two triangles overlap.
    with contextlib.suppress(shapely.errors.GEOSException):
        area = shapely.coverage_union_all(polygons)
        if area.is_valid and math.isclose(area.area, shapely.area(polygons).sum(), rel_tol=1e-6):
            return area
    return shapely.union_all(polygons[shapely.is_valid(polygons)])


def _polygons(triangles: np.ndarray) -> np.ndarray:
    """Return the separate polygons that plane triangles, (triangles, 3, 2), cover, with narrow cracks closed."""
    area = _united(triangles).simplify(_CRACK)
    with np.errstate(divide="ignore", invalid="ignore"):  # GEOS divides by zero at a straight joint, with no harm.
        closed = area.buffer(_CRACK, join_style="mitre").buffer(-_CRACK, join_style="mitre")
    return shapely.get_parts(closed.simplify(_STRAIGHT))


def _is_rounded(polygon: shapely.Geometry) -> bool:
    """Return whether much of a polygon's outline runs along neither axis."""
    sides = np.concatenate([np.diff(points_of(ring)) for ring in shapely.get_rings(polygon)])
    is_square = np.minimum(np.abs(sides.real), np.abs(sides.imag)) < GAP / 2 + _SLOPE * np.abs(sides)
    return bool(np.abs(sides[is_square]).sum() < _SQUARE_SHARE * polygon.length)


def _rectangles(polygon: shapely.Geometry) -> list[PlanLine]:
    """Cut a polygon into rectangles along the axes. Corners that nearly line up are lined up, to avoid slivers."""
    left, bottom, right, top = polygon.bounds
    if polygon.area > (1 - _AREA_TOLERANCE) * (right - left) * (top - bottom) and not polygon.interiors:
        middle = (bottom + top) / 2
        return [PlanLine(complex(left, middle), complex(right, middle), top - bottom)]
    if _is_rounded(polygon):
        polygon = polygon.simplify(_ROUGH)
    lined_up = shapely.transform(polygon, lambda points: np.column_stack([snapped(axis) for axis in points.T]))
    repaired = shapely.make_valid(lined_up, method="structure", keep_collapsed=False)
    return [] if repaired.is_empty else rectangles_in(repaired)


def _used_share(rectangles: list[PlanLine], polygons: np.ndarray) -> float:
    """Return the share of the polygons' area that the rectangles have."""
    whole = shapely.area(polygons).sum()
    return min(sum(line.length * line.width for line in rectangles) / whole, 1.0) if whole else 0.0


def _upright_groups(
    triangles: np.ndarray, normals: np.ndarray, smallest: float
) -> Iterator[tuple[np.ndarray, PlanLine]]:
    """Group upright triangles by their plane. Yield the indices of each group with a line of that plane in the plan.

    The longest triangle that is left gives the next plane. A group with less than the area `smallest` is skipped.
    """
    areas = np.linalg.norm(normals, axis=1)
    across = normals[:, X] + 1j * normals[:, Z]
    # A triangle may lean a little. So its corners are moved to the line that it has at half its height.
    rise = triangles[..., Y] - middle_heights(triangles)[:, None]
    points = triangles[..., X] + 1j * triangles[..., Z] + rise * (normals[:, Y] / across.conj())[:, None]
    angles = (np.angle(across * 1j) + _ANGLE_CUT) % math.pi - _ANGLE_CUT  # Opposite directions become equal.
    directions = np.exp(1j * angles)
    lengths = np.ptp((points / directions[:, None]).real, axis=1)
    for parallel in clusters(angles, _NEAR_DIRECTION):
        left = parallel[np.argsort(-lengths[parallel], kind="stable")]
        while len(left) and areas[left].sum() >= smallest:
            origin = complex(points[left[0], 0])
            direction = complex(directions[left[0]])
            is_in_plane = np.abs(((points[left] - origin) / direction).imag).max(axis=1) < GAP / 2
            is_in_plane[0] = True
            if areas[left[is_in_plane]].sum() >= smallest:
                yield left[is_in_plane], PlanLine(origin, origin + direction)
            left = left[~is_in_plane]


def _upright_plane(triangles: np.ndarray, indices: np.ndarray, line: PlanLine, smallest: float) -> Plane:
    """Merge the triangles with these indices, which stand on the endless `line`, into faces."""
    corners = triangles[indices]
    along = ((corners[..., X] + 1j * corners[..., Z] - line.start) / line.direction).real
    # Seen from the front, a point is its distance along the line plus j times its height.
    polygons = _polygons(np.stack([along, corners[..., Y]], axis=-1))
    rectangles = [each for polygon in polygons if polygon.area >= smallest for each in _rectangles(polygon)]
    faces = []
    for rectangle in rectangles:
        bottom = round(rectangle.start.imag - rectangle.width / 2, HEIGHT_DECIMALS)
        top = round(rectangle.start.imag + rectangle.width / 2, HEIGHT_DECIMALS)
        faces.append(Face(line.part(rectangle.start.real, rectangle.end.real), bottom, top))
    return Plane(indices, faces, _used_share(rectangles, polygons))


def _level_rectangles(polygon: shapely.Geometry) -> tuple[list[PlanLine], bool]:
    """Cut a polygon into rectangles along its longest side. Also return whether one rectangle stands for it."""
    direction = direction_of(polygon)
    turned = shapely.transform(polygon, lambda pairs: coordinates(pairs @ np.array([1, 1j]) / direction))
    if _is_rounded(turned):
        around = rectangle_around(polygon)
        if around.length <= LONGEST_SIMPLIFIED and polygon.area > _ROUND_FILL * around.length * around.width:
            return [shrunk_to(around, polygon.area)], True
    return [PlanLine(line.start * direction, line.end * direction, line.width) for line in _rectangles(turned)], False


def _level_plane(triangles: np.ndarray, indices: np.ndarray, smallest: float) -> Plane:
    """Merge the triangles with these indices, which lie at one height, into faces."""
    corners = triangles[indices]
    height = round(float(np.median(corners[..., Y])), HEIGHT_DECIMALS)
    polygons = _polygons(corners[..., X_AND_Z])
    found = [_level_rectangles(polygon) for polygon in polygons if polygon.area >= smallest]
    rectangles = [line for lines, _ in found for line in lines]
    faces = [Face(line, height, height) for line in rectangles]
    return Plane(indices, faces, _used_share(rectangles, polygons), any(is_simplified for _, is_simplified in found))


def planes_of(triangles: np.ndarray, room: Span) -> Iterator[Plane]:
    """Yield what each upright or level plane of a body becomes.

    `room` has the heights of the floor and the ceiling. A level face in or beyond those is used, but gives no `Face`.
    """
    normals = area_vectors(triangles)
    areas = np.linalg.norm(normals, axis=1)
    smallest = min(_SMALLEST_FACE, _SMALLEST_SHARE * areas.sum())
    upright = np.flatnonzero(are_upright(normals))
    for group, line in _upright_groups(triangles[upright], normals[upright], smallest):
        yield _upright_plane(triangles, upright[group], line, smallest)

    heights = middle_heights(triangles)
    is_level = are_level(normals)
    is_in_room = (room[0] + SAME_HEIGHT < heights) & (heights < room[1] - SAME_HEIGHT)
    yield Plane(np.flatnonzero(is_level & ~is_in_room), [], 1.0)
    level = np.flatnonzero(is_level & is_in_room)
    for group in clusters(heights[level], GAP / 2):
        if areas[level[group]].sum() >= smallest:
            yield _level_plane(triangles, level[group], smallest)
