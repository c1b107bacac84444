"""The field that one path brings from one element of the array to one receiver.

A path has up to two diffracting edges. They cut it into up to three *stretches*, each of which may reflect at faces and
cross thin walls. Each reflection, transmission and diffraction is an *event*. A caller takes three steps:

1. `lay_out` replaces the edges and the receiver by their mirror images. In this *unfolded view* each stretch is a
   straight line. This is done once for a path, and is kept in a `Route`.
2. `bends_of` finds where the path from one element meets its edges, and gives the directions and the lengths.
3. `path_field` follows each stretch through the real world (`rays.py`). It multiplies the 2 × 2 polarisation matrices
   of the stretches and the edges (`path_diffraction.py`), and applies the antennas' gains and the loss with distance.

The first two steps are in `unfolding.py`, which also describes the record of a `path`. Lengths are in wavelengths of
the carrier. Equations are those of docs/theory.md.
"""

import cmath
import math

import numpy as np

from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import INSIDE, LOW_END, angle_about
from ..geometry.plane_geometry import ON_EDGE, ON_FACE
from ..geometry.tables import Space
from ..geometry.vectors import (
    IDENTITY,
    Matrix,
    dot,
    image,
    image_direction,
    length,
    minus,
    moved,
    normal_to,
    product,
    put_vector,
    scaled,
    vector,
)
from .diffraction import Terms, face_along
from .elements import Elements, element_gain
from .path_diffraction import diffraction_matrix, round_edge
from .rays import DIFFRACTION, Route, follow, stretch_matrix
from .unfolding import RECEIVER, Bends, bends_of, edge_line, edge_of, lay_out, mirroring_to

__all__ = ["Bends", "bends_of", "lay_out", "path_field"]

_INSET = 2e-3  # A ray to an end of an edge is aimed this far inside the edge, because the end may lie on a face.
_BESIDE = 2e-4  # A ray along a face is followed this far beside it.
_ACROSS = 1.0, 0.0, 0.0  # the horizontal polarisation of a ray that goes straight up or down
_EIGHTH_TURN = cmath.exp(0.25j * math.pi)


@compiled_helper
def _node(path: np.record, route: Route, bends: Bends, source: Point, node: int) -> Point:
    """Return a point of the path in the unfolded view: 0 is the source, then come its edges, and last the receiver."""
    if node == 0:
        return source
    if node > path.edges:
        return vector(route.frames, RECEIVER)
    index = node - 1
    place = bends.places[index]
    _, end = edge_of(path, index)
    if end != INSIDE:
        place += _INSET if end == LOW_END else -_INSET
    origin, direction = edge_line(route, index)
    return moved(origin, direction, place)


@compiled_helper
def _stretch_bases(
    elements: Elements, path: np.record, route: Route, bends: Bends, stretch: int, ray: Point
) -> tuple[Point, Point]:
    """Return the real directions of the field's first component at the start and at the end of a stretch.

    At an antenna this is the horizontal polarisation, and at an edge it points round the edge. `ray` is the real
    direction in which the stretch starts.
    """
    unfolded_ray = bends.rays[stretch]
    if stretch == 0:
        at_start = normal_to(elements.up, ray, _ACROSS)
    else:
        at_start = image_direction(mirroring_to(route, stretch), round_edge(route, stretch - 1, unfolded_ray))
    to_end = mirroring_to(route, stretch + 1)
    if stretch == path.edges:
        at_end = normal_to(elements.far_up, image_direction(to_end, unfolded_ray), _ACROSS)
    else:
        at_end = image_direction(to_end, round_edge(route, stretch, unfolded_ray))
    return at_start, at_end


@compiled_helper
def _follow_stretches(
    space: Space, elements: Elements, path: np.record, route: Route, source: Point, bends: Bends, side: float
) -> tuple[int, tuple[Matrix, Matrix, Matrix]]:
    """Follow all stretches of a path through the real world, and write its events into the route.

    Return the count of events, or -1 if the path misses a face or is blocked. Return also the matrices of the first
    stretch, of that between two edges, and of that after the last edge. One that the path lacks is the identity.

    If the stretch between two edges runs along a face, `side` (+1 or -1) says on which side. Otherwise it is 0.
    """
    total = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
    first_matrix = middle_matrix = last_matrix = IDENTITY
    count = 0
    # The first pass checks only the reflections. That is quick, and spares many paths the search for walls.
    for finds_crossings in (False, True):
        count = 0
        for stretch in range(path.edges + 1):
            to_real = mirroring_to(route, stretch)
            start = _node(path, route, bends, source, stretch)
            offset = minus(_node(path, route, bends, source, stretch + 1), start)
            distance = length(offset)
            ray = image_direction(to_real, scaled(offset, 1 / distance))

            if stretch > 0:  # It starts with a diffraction.
                route.faces[count], _ = edge_of(path, stretch - 1)
                route.kinds[count] = DIFFRACTION
                put_vector(route.points, count, image(to_real, start))
                count += 1
            if stretch == 1 and side:
                start = moved(start, round_edge(route, stretch - 1, bends.rays[stretch]), _BESIDE * side)

            # The faces that meet at an edge must not block the rays of that edge, so an edge has a wider margin.
            start_margin = ON_EDGE if stretch > 0 else ON_FACE
            end_margin = ON_EDGE if stretch < path.edges else ON_FACE
            margins = start_margin, end_margin
            first_event = count
            count = follow(space, route, stretch, count, image(to_real, start), ray, distance, margins, finds_crossings)
            if count < 0:
                return -1, (IDENTITY, IDENTITY, IDENTITY)

            if finds_crossings:
                bases = _stretch_bases(elements, path, route, bends, stretch, ray)
                matrix = stretch_matrix(space, route, first_event, count, ray, bases, total)
                if stretch == 0:
                    first_matrix = matrix
                elif stretch < path.edges:
                    middle_matrix = matrix
                else:
                    last_matrix = matrix
    return count, (first_matrix, middle_matrix, last_matrix)


@compiled_helper
def _grazed_face(space: Space, path: np.record, route: Route, bends: Bends) -> int:
    """Return the row of `Space.wedge_faces` along which the path runs between two edges, or -1 if there is none."""
    if path.edges < 2:
        return -1
    forward = angle_about(route.frames, 0, bends.rays[1])
    backward = angle_about(route.frames, 1, scaled(bends.rays[1], -1.0))
    at_first = face_along(space.wedge_faces, space.edges[path.edge0], forward)
    at_second = face_along(space.wedge_faces, space.edges[path.edge1], backward)
    return max(at_first, at_second)


@compiled_helper
def _received(elements: Elements, matrix: Matrix) -> tuple[complex, complex]:
    """Return the entries of a path's matrix for the receiver's own polarisation, and for the other one.

    The matrix's columns are the polarisations that are sent, and its rows those that arrive. Horizontal comes first.
    """
    column = 1 if elements.vertical else 0
    horizontal = matrix[column]
    vertical = matrix[2 + column]
    if elements.far_vertical:
        return vertical, horizontal
    return horizontal, vertical


@compiled_helper
def _receiver_gain(elements: Elements, path: np.record, route: Route, bends: Bends) -> float:
    """Return the receiver's field gain: 1 for a user, and √cos θ for a cell of a reconfigurable surface (RIS)."""
    is_cell = dot(elements.far_forward, elements.far_forward) > 0
    if not is_cell:
        return 1.0
    arriving = image_direction(mirroring_to(route, path.edges + 1), bends.rays[path.edges])
    return math.sqrt(max(-dot(arriving, elements.far_forward), 0.0))


@compiled_helper
def _cylindrical_spreading(k: float, distance: float) -> complex:
    """Return the kernel g of eq. (1) straight ahead, without the factor exp(-jk distance).

    It takes three terms of the asymptotic series of the Hankel function.
    """
    inverse = 1 / (k * distance)
    series = complex(1 + 15 / 128 * inverse**2, -3 / 8 * inverse)
    return _EIGHTH_TURN * series * math.sqrt(k / (math.tau * distance))


@compiled_helper
def path_field(
    space: Space, elements: Elements, path: np.record, route: Route, terms: Terms, source: Point, bends: Bends
) -> tuple[complex, float, float, int]:
    """Return the field that one path brings from the element at `source`, without the factor exp(-jk length).

    The other results are the power that an antenna of the other polarisation would get in the receiver's place, the
    squared relative error of the path's model, and the count of its events. All are 0 if the path does not exist.

    `route` must come from `lay_out`, and `bends` from `bends_of` for this source. The events are written into the
    route, and `terms` is overwritten.
    """
    gain = element_gain(elements, bends.rays[0])
    if not bends.exists or gain == 0:
        return 0j, 0.0, 0.0, 0

    # A stretch that runs along a face is tried on both sides of it. If that face reflects, both edges count the
    # reflected wave, which is there only once.
    grazed = _grazed_face(space, path, route, bends)
    sides = (0.0, 0.0)
    side_count = 1
    share = 1.0
    if grazed >= 0:
        sides = (-1.0, 1.0)
        side_count = 2
        face = space.wedge_faces[grazed]
        if space.reflects[max(face.ahead, face.behind)]:
            share = 0.5

    # Multiply the matrices of the stretches and the edges.
    field = 0j
    crossed = 0j
    squared_error = 0.0
    events = 0
    for attempt in range(side_count):
        side = sides[attempt]
        count, (matrix, middle, last) = _follow_stretches(space, elements, path, route, source, bends, side)
        if count < 0:
            continue
        if path.edges:
            over_edges, edge_error = diffraction_matrix(space, path, route, bends, terms, side, middle)
            matrix = product(last, product(over_edges, matrix))
            squared_error = max(squared_error, edge_error)
        own, other = _received(elements, matrix)
        field += share * own
        crossed += share * other
        events = count

    # Apply the gains, and the loss of a free path of the same length.
    gain *= _receiver_gain(elements, path, route, bends)
    total = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
    if space.is_3d:
        amplitude = gain / (2 * space.k * total)  # λ / (4π r), as in Friis's formula
        crossed_power = (crossed.real**2 + crossed.imag**2) * amplitude**2
        return 1j * amplitude * field, crossed_power, squared_error, events
    field *= gain * elements.spacing * _cylindrical_spreading(space.k, total)
    if elements.spreads_in_height:  # Eq. (12) has the loss along y for the straight distance. This path is longer.
        receiver = image(mirroring_to(route, path.edges + 1), vector(route.frames, RECEIVER))
        field *= math.sqrt(length(minus(receiver, source)) / total)
    return field, 0.0, squared_error, events  # In two dimensions, the polarisation never turns.
