"""One stretch of a path, between antennas or edges: where it reflects, what it crosses, and its field after that.

A field has two components: along a unit vector s that is normal to the ray, and along s x the ray.
"""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes import limits

from ..geometry.layout import Space
from ..geometry.plane_geometry import LEAF_SIZE, ON_FACE
from ..geometry.vectors import IDENTITY, ZERO, Matrix, cross, dot, moved, normal_to, put_vector
from .coefficients import coefficients, face_phase

_MOST_EVENTS = 256
REFLECTION, TRANSMISSION, DIFFRACTION = range(3)


class Route(NamedTuple):
    """Room for one path."""

    planes: (
        Indices  # (6, 1 + reflections): for each stretch the upright and the level planes in order, after their count
    )
    faces: Indices  # of the reflections and transmissions, in order; for a diffraction, the edge
    kinds: Indices
    points: Reals  # (events, 3)
    places: Reals  # of the crossings along their leg
    frames: Reals  # (9, 3): those of the two edges, and then the receiver, all as the array sees them in the mirrors
    mirrorings: Reals  # (4, 8): from that view to the start of each stretch, and to the end of the last
    work: Reals


def new_route() -> Route:
    faces, kinds = np.zeros((2, _MOST_EVENTS), np.int64)
    points = np.zeros((_MOST_EVENTS, 3))
    places = np.zeros(_MOST_EVENTS)
    planes = np.zeros((6, 1 + limits.REFLECTIONS), np.int64)
    return Route(planes, faces, kinds, points, places, np.zeros((9, 3)), np.zeros((4, 8)), np.zeros(LEAF_SIZE))


@compiled_helper
def _holds(space: Space, face: int, point: Point) -> bool:
    borders = space.borders
    for side in range(4):
        if (
            borders[face, side, 0] * point[0] + borders[face, side, 1] * point[1] + borders[face, side, 2] * point[2]
            < -borders[face, side, 3]
        ):
            return False
    return True


@compiled_helper
def _normal(plane: np.record) -> Point:
    return plane.nx, plane.ny, plane.nz


@compiled_helper
def _surface_met(space: Space, face: int, ray: Point) -> int:
    row = space.faces[face]
    return row.front if dot(_normal(space.planes[row.plane]), ray) < 0 else row.back


@compiled_helper
def _next_reflection(
    space: Space, route: Route, stretch: int, done: tuple[int, int], start: Point, ray: Point
) -> tuple[int, float]:
    """The next upright or level plane, whichever the ray meets first, and the distance to it."""
    chosen = -1
    nearest = 0.0
    for kind in range(2):
        if done[kind] < route.planes[2 * stretch + kind, 0]:
            index = route.planes[2 * stretch + kind, 1 + done[kind]]
            plane = space.planes[index]
            distance = (plane.offset - dot(_normal(plane), start)) / dot(_normal(plane), ray)
            if chosen < 0 or distance < nearest:
                chosen = index
                nearest = distance
    return chosen, nearest


@compiled_helper
def _reflecting_face(space: Space, plane: int, point: Point, ray: Point) -> int:
    for face in range(space.planes[plane].first, space.planes[plane].stop):
        if _holds(space, face, point):
            return face if _surface_met(space, face, ray) >= 0 else -1
    return -1


@compiled_helper
def _insert(space: Space, route: Route, events: tuple[int, int], face: int, place: float) -> int:
    """Put a crossing among those of its leg, and return the new count. Of two faces on one plane, the first counts."""
    first, count = events
    at = events[1]
    while at > first and route.places[at - 1] > place + ON_FACE:
        at -= 1
    if at > first and space.faces[route.faces[at - 1]].plane == space.faces[face].plane:
        route.faces[at - 1] = min(route.faces[at - 1], face)
        return count
    for later in range(count, at, -1):
        route.faces[later] = route.faces[later - 1]
        route.places[later] = route.places[later - 1]
    route.faces[at] = face
    route.places[at] = place
    return count + 1


@compiled_helper
def _add_crossings(
    space: Space, route: Route, count: int, start: Point, ray: Point, distance: float, margins: tuple[float, float]
) -> int:
    """Note the sheets on one leg, in order, from the event `count` on. Returns the new count, or -1 if blocked."""
    boxes, links, items, columns = space.tree
    x, y, z = start
    dx, dy, dz = ray
    work = route.work
    first_event = count
    node = 0
    while node < len(links):
        x0 = (boxes[node, 0, 0] - x) / (dx + 1e-300)
        x1 = (boxes[node, 1, 0] - x) / (dx + 1e-300)
        z0 = (boxes[node, 0, 2] - z) / (dz + 1e-300)
        z1 = (boxes[node, 1, 2] - z) / (dz + 1e-300)
        if max(min(x0, x1), min(z0, z1), 0.0) > min(max(x0, x1), max(z0, z1), distance):
            node = links[node, 0]
            continue
        first = links[node, 1]
        stop = links[node, 2]
        node = node + 1
        nx = columns[0, first:stop]
        ny = columns[1, first:stop]
        nz = columns[2, first:stop]
        offset = columns[3, first:stop]
        left = columns[4, first:stop]
        near = columns[6, first:stop]
        right = columns[7, first:stop]
        far = columns[9, first:stop]
        for i in range(len(nx)):
            before = nx[i] * x + ny[i] * y + nz[i] * z - offset[i]
            slope = nx[i] * dx + ny[i] * dy + nz[i] * dz
            after = before + distance * slope
            place = -before / slope
            crosses = (before * after < 0) & (abs(before) > margins[0]) & (abs(after) > margins[1])
            at_x = x + place * dx
            at_z = z + place * dz
            work[i] = (
                place
                if crosses & (left[i] <= at_x) & (at_x <= right[i]) & (near[i] <= at_z) & (at_z <= far[i])
                else 0.0
            )
        for i in range(len(nx)):
            face = items[first + i]
            if work[i] and _holds(space, face, moved(start, ray, work[i])):
                if min(space.faces[face].front, space.faces[face].back) < 0 or count > _MOST_EVENTS - 8:
                    return -1
                count = _insert(space, route, (first_event, count), face, work[i])
    for event in range(first_event, count):
        route.kinds[event] = TRANSMISSION
        put_vector(route.points, event, moved(start, ray, route.places[event]))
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
    looks: bool,
) -> int:
    """Follow a ray by way of the stretch's planes. Returns the new count of events, or -1 if there is no such ray.

    Only if it `looks` does it find what lies on the legs, which is the slow part.
    """
    done = (0, 0)
    margin = margins[0]
    while True:
        plane, step = _next_reflection(space, route, stretch, done, start, ray)
        face = 0
        if plane >= 0:
            face = _reflecting_face(space, plane, moved(start, ray, step), ray) if 0 < step < distance else -1
        else:
            step = distance
        if looks and face >= 0:
            count = _add_crossings(
                space, route, count, start, ray, step, (margin, ON_FACE if plane >= 0 else margins[1])
            )
        if face < 0 or count < 0:
            return -1
        if plane < 0:
            return count
        normal = _normal(space.planes[plane])
        start = moved(start, ray, step)
        distance = distance - step
        margin = ON_FACE
        route.faces[count] = face
        route.kinds[count] = REFLECTION
        put_vector(route.points, count, start)
        ray = moved(ray, normal, -2 * dot(ray, normal))
        count = count + 1
        done = (done[0], done[1] + 1) if normal[1] else (done[0] + 1, done[1])


@compiled_helper
def _in_basis(field: Matrix, old: Point, new: Point, ray: Point, first: complex, second: complex) -> Matrix:
    """With the components along the `new` vector and across it, times these two factors."""
    cos = dot(new, old)
    sin = dot(new, cross(old, ray))
    return (
        first * (cos * field[0] + sin * field[2]),
        first * (cos * field[1] + sin * field[3]),
        second * (cos * field[2] - sin * field[0]),
        second * (cos * field[3] - sin * field[1]),
    )


@compiled_helper
def stretch_matrix(
    space: Space, route: Route, events: tuple[int, int], ray: Point, bases: tuple[Point, Point], total: float
) -> Matrix:
    """What these events do to a field, from the s of its start to that of its end. `total` is the path's length."""
    field = IDENTITY
    basis = bases[0]
    for event in range(events[0], events[1]):
        face = route.faces[event]
        transmitted = route.kinds[event] == TRANSMISSION
        normal = _normal(space.planes[space.faces[face].plane])
        surface = _surface_met(space, face, ray)
        slope = dot(ray, normal)
        across = normal_to(ray, normal, basis)
        te, tm = coefficients(space.tables, surface, abs(slope), transmitted)
        if te == 0 and tm == 0:
            return ZERO
        phase = 1 + 0j if transmitted else face_phase(space.k, space.thicknesses[surface], abs(slope), total)
        field = _in_basis(field, basis, across, ray, te * phase, tm * phase)
        basis = across
        ray = ray if transmitted else moved(ray, normal, -2 * slope)
    return _in_basis(field, basis, bases[1], ray, 1 + 0j, 1 + 0j)
