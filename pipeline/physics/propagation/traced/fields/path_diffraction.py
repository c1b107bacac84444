"""What the one or two edges of a path do to its field, and how far that can be trusted; eqs. (22) to (25).

`diffraction.py` gives the coefficient of one edge as a sum of terms, one for each boundary of a shadow or a reflection.
This module finds how a path meets each edge, and chooses the distance parameter L of each coefficient. A second edge
may lie in the transition region of the first, where the field is not that of a ray. So for two edges, L is stretched by
eq. (25) of docs/theory.md, and a slope term is added for the change of the first edge's field across the second edge.

The edges cut a path into *stretches* of the lengths s₀, s₁ and s₂ [wavelengths]. All vectors are in the unfolded view
of `unfolding.py`, where each stretch is straight. A `Matrix` is 2 × 2, and acts on the field's components round an edge
(φ) and normal to that (β). It is relative to a free path of the same whole length.

The constants of the model error were chosen on the full-wave scenes of docs/models.md.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import INSIDE, LOW_END, SHORTEST, angle_about
from ..geometry.tables import Space
from ..geometry.vectors import ZERO, Matrix, added, dot, moved, product, scaled, vector
from .diffraction import (
    MOST_TERMS,
    Incidence,
    Terms,
    angle_beside_face,
    edge_matrix,
    edge_slope,
    find_terms,
    fresnel,
    nearest_boundary,
)
from .rays import Route
from .unfolding import AXIS_U, AXIS_V, FRAME_ROWS, Bends, edge_line, edge_of

# These are relative errors of a path's field. Their squares add up.
_END_ERROR = 0.2  # for each edge that the path meets at an end
_THIRD_EDGE_ERROR = 0.25  # for a path over two edges, because those over three are left out
_COUPLING_ERROR = 0.4  # for two fully coupled edges, if the path lies on a boundary of each
_COUPLING_WIDTH = 4.0  # That error is halved where the two edges' `boundary_distance` adds up to this.

_TINY = 1e-300  # It is added to a divisor that may be 0.


class _Diffraction(NamedTuple):
    """This record describes how a path meets one of its edges. β' and β are the angles of its two rays to the edge."""

    first: int  # The edge's terms are the rows of `Terms` from `first` to `stop`.
    stop: int
    end: int  # INSIDE, LOW_END or HIGH_END
    reduced_length: float  # l = s s' / (s + s'), from the stretches before and after the edge
    sine: float  # sin((β + β') / 2)
    mean_sine: float  # √(sin β sin β')
    off_cone: float  # sin((β - β') / 2); it is 0 on Keller's cone, and so for a path that meets the edge INSIDE
    boundary_distance: float  # x² + y² of eqs. (22) and (24) for the nearest boundary; small in a transition region
    squared_error: float  # of this edge's coefficient, relative


@compiled_helper
def round_edge(route: Route, index: int, ray: Point) -> Point:
    """Return the unit vector φ in which a ray's angle about the route's first (0) or second (1) edge grows."""
    u = vector(route.frames, FRAME_ROWS * index + AXIS_U)
    v = vector(route.frames, FRAME_ROWS * index + AXIS_V)
    along_u = dot(ray, u)
    along_v = dot(ray, v)
    scale = 1 / math.sqrt(along_u * along_u + along_v * along_v + _TINY)
    return moved(scaled(v, along_u * scale), u, -along_v * scale)


@compiled_helper
def _cone_angles(direction: Point, arriving: Point, leaving: Point) -> tuple[float, float, float, float]:
    """Return four functions of the angles β' and β that the arriving and the leaving ray make with an edge's direction.

    They are cos((β + β') / 2), sin((β + β') / 2), √(sin β sin β') and sin((β - β') / 2).
    """
    cos_before = dot(arriving, direction)
    cos_after = dot(leaving, direction)
    sin_before = math.sqrt(max(1 - cos_before * cos_before, 1e-18))
    sin_after = math.sqrt(max(1 - cos_after * cos_after, 1e-18))
    # The sum of the two unit vectors (cos, sin) has the mean angle. Their difference is a chord of the unit circle.
    sum_length = math.sqrt((cos_before + cos_after) ** 2 + (sin_before + sin_after) ** 2)
    chord = math.sqrt((cos_before - cos_after) ** 2 + (sin_before - sin_after) ** 2)
    cosine = (cos_before + cos_after) / sum_length
    sine = (sin_before + sin_after) / sum_length
    return cosine, sine, math.sqrt(sin_before * sin_after), math.copysign(chord / 2, cos_before - cos_after)


@compiled_helper
def _diffraction_at(
    space: Space, path: np.record, route: Route, bends: Bends, terms: Terms, index: int, side: float
) -> _Diffraction:
    """Return how a path meets its first (0) or second (1) edge, and write that edge's terms into `terms`.

    If the stretch between two edges runs along a face, `side` puts it at larger (+1) or smaller (-1) angles about this
    edge. Otherwise `side` is 0.
    """
    edge_index, end = edge_of(path, index)
    edge = space.edges[edge_index]
    arriving = bends.rays[index]
    leaving = bends.rays[index + 1]
    incoming = angle_about(route.frames, index, scaled(arriving, -1.0))
    outgoing = angle_about(route.frames, index, leaving)
    if index == 0:
        outgoing = angle_beside_face(space.wedge_faces, edge, outgoing, side)
    else:
        incoming = angle_beside_face(space.wedge_faces, edge, incoming, side)
    _, direction = edge_line(route, index)
    cosine, sine, mean_sine, off_cone = _cone_angles(direction, arriving, leaving)

    s0, s1, s2 = bends.lengths
    first = index * MOST_TERMS
    stop = find_terms(space, edge, Incidence(incoming, outgoing, cosine, sine, s0 + s1 + s2), terms, first)

    before = bends.lengths[index]
    after = bends.lengths[index + 1]
    reduced_length = before * after / (before + after)
    squared_sines = mean_sine**2 * nearest_boundary(terms, first, stop) + off_cone**2
    boundary_distance = 2 * space.k * reduced_length * squared_sines
    squared_error = edge.model_error**2
    if end != INSIDE:
        squared_error += _END_ERROR**2
    return _Diffraction(first, stop, end, reduced_length, sine, mean_sine, off_cone, boundary_distance, squared_error)


@compiled_helper
def _end_factor(at: _Diffraction, size: float) -> tuple[float, complex]:
    """Return the x of eq. (24) and the factor ±f(x) of all terms, for a path that meets an edge at an end.

    `size` is √(2kl). For a path that meets the edge INSIDE, the results are -1 and 1.
    """
    if at.end == INSIDE:
        return -1.0, 1 + 0j
    x = size * abs(at.off_cone)
    # If the point of Keller's law lies on the edge's side of this end, the path through that point has counted an
    # endless edge. The end then takes away the part that is missing.
    has_keller_point = (at.off_cone < 0) == (at.end == LOW_END)
    sign = -1.0 if has_keller_point else 1.0
    return x, fresnel(x) * (sign * at.mean_sine / at.sine)


@compiled_helper
def _coefficient(terms: Terms, at: _Diffraction, k: float, distance: float) -> Matrix:
    """Return the matrix of one edge, for the distance parameter L = `distance` sin²β; eqs. (22) and (24)."""
    size = math.sqrt(2 * k * distance)
    end_x, factor = _end_factor(at, size)
    return added(ZERO, edge_matrix(terms, at.first, at.stop, size * at.mean_sine, end_x), factor)


@compiled_helper
def _coefficient_slope(terms: Terms, at: _Diffraction, k: float, distance: float, by_outgoing: bool) -> Matrix:
    """Return the derivative of `_coefficient` by the outgoing or the incoming angle, times √distance / sin β."""
    size = math.sqrt(2 * k * distance)
    end_x, factor = _end_factor(at, size)
    slope = edge_slope(terms, at.first, at.stop, size * at.mean_sine, end_x, by_outgoing)
    return added(ZERO, slope, factor * (math.sqrt(distance) / at.mean_sine))


@compiled_helper
def _two_edges(
    terms: Terms, first: _Diffraction, second: _Diffraction, k: float, bends: Bends, alignment: float, middle: Matrix
) -> tuple[Matrix, float]:
    """Return the matrix of two edges with the stretch between them, and the squared relative error of joining them.

    `middle` is the matrix of that stretch. `alignment` is the c of eq. (25): the cosine between the directions φ round
    the two edges, which is ±1 for parallel edges and 0 for crossed ones.
    """
    s0, s1, s2 = bends.lengths
    separation = s1 * (s0 + s1 + s2) / ((s0 + s1) * (s1 + s2))  # 1 - ρ²; it nears 0 as the edges near each other
    coupling = abs(alignment) * math.sqrt(1 - min(separation, 1.0))  # |c| ρ
    uncoupled = 1 - coupling**2

    # Eq. (25). The first edge's exponent w is 1 on its own boundary, and 0 on the other's. The second has 1 - w.
    boundary_distances = first.boundary_distance + second.boundary_distance
    first_factor = uncoupled ** (second.boundary_distance / (boundary_distances + _TINY))
    second_factor = uncoupled / first_factor
    first_matrix = _coefficient(terms, first, k, first.reduced_length * first_factor / separation)
    second_matrix = _coefficient(terms, second, k, second.reduced_length * second_factor / separation)
    matrix = product(second_matrix, product(middle, first_matrix))

    # The slope term has the derivative of each coefficient by the angle of the stretch between the edges.
    slope_factor = math.sqrt(math.asin(coupling) / (coupling + _TINY) * math.sqrt(uncoupled) / separation)
    first_slope = _coefficient_slope(terms, first, k, first.reduced_length * slope_factor, True)
    second_slope = _coefficient_slope(terms, second, k, second.reduced_length * slope_factor, False)
    spreading = separation / math.sqrt(uncoupled * first.reduced_length * second.reduced_length)
    slope_weight = 1j * alignment / (k * s1) * spreading
    matrix = added(matrix, product(second_slope, product(middle, first_slope)), slope_weight)

    # The path fades out over the last wavelength, so that it does not end with a jump where the two edges meet.
    fade = min(s1 - SHORTEST, 1.0)
    coupling_error = _COUPLING_ERROR * coupling / (1 + boundary_distances / _COUPLING_WIDTH)
    return added(ZERO, matrix, fade), _THIRD_EDGE_ERROR**2 + coupling_error**2


@compiled_helper
def diffraction_matrix(
    space: Space, path: np.record, route: Route, bends: Bends, terms: Terms, side: float, middle: Matrix
) -> tuple[Matrix, float]:
    """Return the matrix from just before a path's first edge to just after its last, and its squared relative error.

    The path has one or two edges. Both results are 0 if an edge has no terms. `terms` is overwritten.

    `middle` and `side` matter only for two edges. `middle` is the matrix of the stretch between them. If that stretch
    runs along a face, `side` puts it at larger (+1) or smaller (-1) angles about the first edge. Otherwise it is 0.
    """
    alignment = 0.0
    if path.edges == 2:
        alignment = dot(round_edge(route, 0, bends.rays[1]), round_edge(route, 1, bends.rays[1]))
    # The second edge sees the same side of the face, but looks back along the stretch.
    sides = (side, -side * math.copysign(1.0, alignment))

    first = last = _Diffraction(0, 0, INSIDE, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    squared_error = 0.0
    for index in range(path.edges):
        last = _diffraction_at(space, path, route, bends, terms, index, sides[index])
        if last.stop == last.first:
            return ZERO, 0.0
        if index == 0:
            first = last
        squared_error += last.squared_error

    # The theory holds for stretches of many wavelengths.
    for stretch in range(path.edges + 1):
        squared_error += 1 / (1 + bends.lengths[stretch]) ** 2

    if path.edges == 1:
        return _coefficient(terms, first, space.k, first.reduced_length), squared_error
    matrix, joining_error = _two_edges(terms, first, last, space.k, bends, alignment, middle)
    return matrix, squared_error + joining_error
