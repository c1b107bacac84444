"""Following one stretch of a path: where its ray reflects, which walls it crosses, and what that does to its field.

A *stretch* is the part of a path between two antennas or diffracting edges. Its reflections cut it into straight
*legs*. The search has named the planes at which a stretch reflects, and `unfolding.py` has given its first direction
and its length. This module checks that the ray really meets a face on each of those planes, and that nothing opaque is
in its way. It notes each reflection and each transmission as an *event* of the `Route`.

A *face* is a flat, convex polygon on one of the planes of the `Space` (see geometry/tables.py). Its `front` and `back`
are *materials*: rows of the tables of coefficients, or -1 on the inside of a solid. A *sheet* is a thin wall: one face
with a material on both sides. Lengths are in wavelengths of the carrier, and a `ray` is a unit vector.

A field has two components: the first along a unit vector s that is normal to the ray, which is called its *basis*, and
the second along s × ray. A `Matrix` is 2 × 2, row by row, and acts on those components.
"""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes import limits

from ..geometry.box_tree import LEAF_SIZE
from ..geometry.plane_geometry import ON_FACE
from ..geometry.tables import Space
from ..geometry.vectors import IDENTITY, ZERO, Matrix, cross, dot, moved, normal_to, put_vector
from .coefficients import coefficients, face_phase

REFLECTION, TRANSMISSION, DIFFRACTION = range(3)  # the kinds of event
UPRIGHT, HORIZONTAL = range(2)  # the kinds of plane: walls; and floors, ceilings and the tops and bottoms of boxes

_MOST_EVENTS = 248  # A path that has more events counts as blocked at its next wall.
# Reflections and diffractions are written with no check, so the arrays have room for all that may still follow.
_EVENT_ROWS = _MOST_EVENTS + 1 + 6 * limits.REFLECTIONS + 2
_TINY = 1e-300  # It is added to a divisor that may be 0.


class Route(NamedTuple):
    """These work arrays describe one path at a time. They are made once, and are overwritten for each path.

    `lay_out` fills `planes`, `frames` and `mirrorings`, which hold for all elements of the array. `path_field` then
    fills `faces`, `kinds` and `points` with the events on the way from one element, in order.
    """

    # (3 stretches, 2, 1 + most reflections), for the UPRIGHT and the HORIZONTAL planes: their count, and then their
    # indices in the order in which the ray meets them.
    planes: Indices
    faces: Indices  # (events,): the face that is met, or for a diffraction the edge
    kinds: Indices  # (events,): REFLECTION, TRANSMISSION or DIFFRACTION
    points: Reals  # (events, 3): where each event lies in the real world
    distances: Reals  # (events,): for a transmission, how far it lies from the start of its leg
    # (9, 3), in the unfolded view: each of two edges has four rows (its origin, its direction, and the two axes across
    # it), and the last row is the receiver.
    frames: Reals
    # (4, 8): each row is a `Mirroring` from the unfolded view to the real world. There is one for the start of each
    # stretch, and then one for the end of the last.
    mirrorings: Reals
    work: Reals  # (LEAF_SIZE,): room for the distances to the faces in one leaf of the tree


def new_route() -> Route:
    """Return empty work arrays that are large enough for any path."""
    return Route(
        planes=np.zeros((3, 2, 1 + limits.REFLECTIONS), np.int64),
        faces=np.zeros(_EVENT_ROWS, np.int64),
        kinds=np.zeros(_EVENT_ROWS, np.int64),
        points=np.zeros((_EVENT_ROWS, 3)),
        distances=np.zeros(_EVENT_ROWS),
        frames=np.zeros((9, 3)),
        mirrorings=np.zeros((4, 8)),
        work=np.zeros(LEAF_SIZE),
    )


@compiled_helper
def normal_of(plane: np.record) -> Point:
    """Return the unit normal of a row of `Space.planes`. The plane's points p have normal · p = `plane.offset`."""
    return plane.nx, plane.ny, plane.nz


@compiled_helper
def _is_on_face(borders: Reals, face: int, point: Point) -> bool:
    """Return whether a point on a face's plane lies within the face's four borders."""
    x, y, z = point
    for side in range(4):
        inward = borders[face, side, 0] * x + borders[face, side, 1] * y + borders[face, side, 2] * z
        if inward < -borders[face, side, 3]:
            return False
    return True


@compiled_helper
def _material_met(face: np.record, normal: Point, ray: Point) -> int:
    """Return the material on the side of a face from which the ray comes, or -1 if it comes from inside a solid."""
    return face.front if dot(normal, ray) < 0 else face.back


@compiled_helper
def _next_plane(
    space: Space, route: Route, stretch: int, done: tuple[int, int], start: Point, ray: Point
) -> tuple[int, float]:
    """Return the plane of a stretch's next reflection and the distance to it, or -1 and 0 if none is left.

    The route orders the upright and the horizontal planes only among themselves. So this takes the next of each kind,
    and chooses the nearer. `done` counts the upright and the horizontal reflections so far.
    """
    chosen = -1
    nearest = 0.0
    for kind in range(2):
        if done[kind] < route.planes[stretch, kind, 0]:
            index = route.planes[stretch, kind, 1 + done[kind]]
            plane = space.planes[index]
            distance = (plane.offset - dot(normal_of(plane), start)) / dot(normal_of(plane), ray)
            if chosen < 0 or distance < nearest:
                chosen = index
                nearest = distance
    return chosen, nearest


@compiled_helper
def _reflecting_face(space: Space, plane: np.record, point: Point, ray: Point) -> int:
    """Return the face that reflects a ray at this point of a plane, or -1 if there is none.

    Where faces overlap, the first counts. It does not reflect a ray that comes from inside its solid.
    """
    for face in range(plane.first, plane.stop):
        if _is_on_face(space.borders, face, point):
            return face if _material_met(space.faces[face], normal_of(plane), ray) >= 0 else -1
    return -1


@compiled_helper
def _passes_box(boxes: Reals, node: int, start: Point, ray: Point, distance: float) -> bool:
    """Return whether a leg of this length, seen from above, touches the bounding box of a node of the tree."""
    # These are the distances at which the leg's line crosses the box's two bounds in x, and its two bounds in z.
    x0 = (boxes[node, 0, 0] - start[0]) / (ray[0] + _TINY)
    x1 = (boxes[node, 1, 0] - start[0]) / (ray[0] + _TINY)
    z0 = (boxes[node, 0, 2] - start[2]) / (ray[2] + _TINY)
    z1 = (boxes[node, 1, 2] - start[2]) / (ray[2] + _TINY)
    enters = max(min(x0, x1), min(z0, z1), 0.0)
    exits = min(max(x0, x1), max(z0, z1), distance)
    return enters <= exits


@compiled_helper
def _fill_crossing_distances(
    columns: Reals,
    first: int,
    stop: int,
    start: Point,
    ray: Point,
    distance: float,
    margins: tuple[float, float],
    out: Reals,
) -> int:
    """Write into `out` how far along a leg it crosses each of the tree's faces from `first` to `stop`, or 0 if not.

    Return the number of those crossings. This is a quick first test: a crossing of a face's plane counts if, seen from
    above, it is in the face's bounding box. The loop has no branch, so that it compiles to vector instructions.
    """
    # The rows of `columns` are a face's plane, and then the lowest and the highest corner (x, y, z) of its box.
    nx = columns[0, first:stop]
    ny = columns[1, first:stop]
    nz = columns[2, first:stop]
    offset = columns[3, first:stop]
    low_x = columns[4, first:stop]
    low_z = columns[6, first:stop]
    high_x = columns[7, first:stop]
    high_z = columns[9, first:stop]
    x, y, z = start
    dx, dy, dz = ray
    start_margin, end_margin = margins
    count = 0
    for i in range(len(nx)):
        start_height = nx[i] * x + ny[i] * y + nz[i] * z - offset[i]  # over the face's plane
        climb = nx[i] * dx + ny[i] * dy + nz[i] * dz
        end_height = start_height + distance * climb
        crosses = (start_height * end_height < 0) & (abs(start_height) > start_margin) & (abs(end_height) > end_margin)
        along = -start_height / climb
        at_x = x + along * dx
        at_z = z + along * dz
        is_in_box = (low_x[i] <= at_x) & (at_x <= high_x[i]) & (low_z[i] <= at_z) & (at_z <= high_z[i])
        out[i] = along if crosses & is_in_box else 0.0
        count += crosses & is_in_box
    return count


@compiled_helper
def _insert_crossing(space: Space, route: Route, first: int, count: int, face: int, distance: float) -> int:
    """Insert a crossing of a face among the events from `first` to `count`, by its distance. Return the new count.

    If the leg already crosses a face on the same plane, only the one with the lower index is kept.
    """
    position = count
    while position > first and route.distances[position - 1] > distance + ON_FACE:
        position -= 1
    if position > first:
        previous_face = route.faces[position - 1]
        if space.faces[previous_face].plane == space.faces[face].plane:
            route.faces[position - 1] = min(previous_face, face)
            return count
    for later in range(count, position, -1):
        route.faces[later] = route.faces[later - 1]
        route.distances[later] = route.distances[later - 1]
    route.faces[position] = face
    route.distances[position] = distance
    return count + 1


@compiled_helper
def _add_crossings(
    space: Space, route: Route, count: int, start: Point, ray: Point, distance: float, margins: tuple[float, float]
) -> int:
    """Append the sheets that one leg crosses to the route's `count` events, in order.

    Return the new count, or -1 if the leg meets a solid. `distance` is the leg's length. A plane is not crossed if it
    is within the first of the `margins` of the leg's start, or within the second of its end.
    """
    boxes, links, items, columns = space.tree
    first_event = count
    node = 0
    while node < len(links):
        if not _passes_box(boxes, node, start, ray, distance):
            node = links[node, 0]  # This skips all nodes inside the box.
            continue
        # Only a leaf of the tree has faces. For any other node, this range is empty.
        first = links[node, 1]
        stop = links[node, 2]
        node += 1
        left = _fill_crossing_distances(columns, first, stop, start, ray, distance, margins, route.work)
        for i in range(stop - first):
            if not left:
                break
            face = items[first + i]
            along = route.work[i]
            left -= along != 0
            if along and _is_on_face(space.borders, face, moved(start, ray, along)):
                is_solid = min(space.faces[face].front, space.faces[face].back) < 0
                if is_solid or count > _MOST_EVENTS:
                    return -1
                count = _insert_crossing(space, route, first_event, count, face, along)
    for event in range(first_event, count):
        route.kinds[event] = TRANSMISSION
        put_vector(route.points, event, moved(start, ray, route.distances[event]))
    return count


@compiled_helper
def follow(
    space: Space,
    route: Route,
    stretch: int,
    count: int,
    start: Point,
    ray: Point,
    distance: float,
    margins: tuple[float, float],
    finds_crossings: bool,
) -> int:
    """Follow the ray of one stretch through its reflections, and append its events to the route's `count` events.

    Return the new count, or -1 if the ray misses a reflecting face or is blocked. `distance` is the length of the whole
    stretch. The `margins` are for its start and its end: a plane that is so near to one of them is not crossed there.
    Without `finds_crossings`, only the reflections are checked and noted, which is much faster.
    """
    start_margin, last_margin = margins
    upright_done = 0
    horizontal_done = 0
    while True:
        # Find where this leg ends.
        plane, leg_length = _next_plane(space, route, stretch, (upright_done, horizontal_done), start, ray)
        is_last_leg = plane < 0
        face = -1
        if is_last_leg:
            leg_length = distance
        else:
            if 0 < leg_length < distance:
                face = _reflecting_face(space, space.planes[plane], moved(start, ray, leg_length), ray)
            if face < 0:
                return -1

        if finds_crossings:
            end_margin = last_margin if is_last_leg else ON_FACE
            count = _add_crossings(space, route, count, start, ray, leg_length, (start_margin, end_margin))
        if is_last_leg or count < 0:
            return count

        # Note the reflection, and start the next leg there.
        start = moved(start, ray, leg_length)
        route.faces[count] = face
        route.kinds[count] = REFLECTION
        put_vector(route.points, count, start)
        count += 1
        normal = normal_of(space.planes[plane])
        ray = moved(ray, normal, -2 * dot(ray, normal))
        distance -= leg_length
        start_margin = ON_FACE
        if normal[1] == 0:
            upright_done += 1
        else:
            horizontal_done += 1


@compiled_helper
def _in_basis(field: Matrix, old: Point, new: Point, ray: Point, factors: tuple[complex, complex]) -> Matrix:
    """Return the matrix with its output turned from the basis `old` to `new`, and each component times its factor."""
    cos = dot(new, old)
    sin = dot(new, cross(old, ray))
    first, second = factors
    return (
        first * (cos * field[0] + sin * field[2]),
        first * (cos * field[1] + sin * field[3]),
        second * (cos * field[2] - sin * field[0]),
        second * (cos * field[3] - sin * field[1]),
    )


@compiled_helper
def stretch_matrix(
    space: Space, route: Route, first: int, stop: int, ray: Point, bases: tuple[Point, Point], total: float
) -> Matrix:
    """Return the matrix by which the events of one stretch, from `first` to `stop`, multiply a field; eq. (20).

    `ray` is the stretch's first direction. The matrix takes components in the first of the `bases`, at the start, and
    gives them in the second, at the end. `total` is the length of the whole path.
    """
    basis, last_basis = bases
    field = IDENTITY
    for event in range(first, stop):
        face = space.faces[route.faces[event]]
        normal = normal_of(space.planes[face.plane])
        material = _material_met(face, normal, ray)
        along_normal = dot(ray, normal)
        is_transmitted = route.kinds[event] == TRANSMISSION
        te, tm = coefficients(space.tables, material, abs(along_normal), is_transmitted)
        if te == 0 and tm == 0:
            return ZERO
        if not is_transmitted:
            phase = face_phase(space.k, space.thicknesses[material], abs(along_normal), total)
            te *= phase
            tm *= phase
        # The TE component is normal to the plane of incidence. At normal incidence, any basis will do.
        te_basis = normal_to(ray, normal, basis)
        field = _in_basis(field, basis, te_basis, ray, (te, tm))
        basis = te_basis
        if not is_transmitted:
            ray = moved(ray, normal, -2 * along_normal)
    return _in_basis(field, basis, last_basis, ray, (1 + 0j, 1 + 0j))
