"""The diffraction coefficient of one edge, by the uniform theory of diffraction; eqs. (22) to (24) of docs/theory.md.

The source is Kouyoumjian and Pathak, "A uniform geometrical theory of diffraction for an edge in a perfectly conducting
surface". For faces that are not of metal, it follows Luebbers: each term has its face's reflection coefficient.

An edge is a line from which a *fan* of faces spreads, each of which is taken as a half plane. The fan is the edge's
rows of `Space.wedge_faces` (see geometry/tables.py), in order of their `angle` about the edge. A face has the material
`ahead` toward larger angles, and `behind` toward smaller ones. Each is a row of the tables of coefficients, or -1 on a
side that is solid. A *sector* is the space between one face and the next, and has the index of its first face.

The field of the rays jumps at each boundary of a shadow or of a reflection, and the diffracted field makes up for that.
So the coefficient is a sum of *terms*, one for each boundary. A term has the angle δ from its boundary, which is
positive on the lit side, and the matrix J of the jump. A `Matrix` is 2 × 2, row by row. It acts on the field's
components along φ, which points round the edge, and along β, which is normal to φ and to the ray.

`find_terms` lists the terms for one path. `edge_matrix` adds them up, and `edge_slope` adds up their derivatives.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.special import wofz

from airysweep.pipeline.arrays import Complexes, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin

from ..geometry.tables import Space
from ..geometry.vectors import IDENTITY, ZERO, Matrix, added, product, wrapped
from .coefficients import coefficients, face_phase

MOST_TERMS = 64  # for one edge
_MOST_FACES_MET = 4  # by one ray inside a junction. Each more may double the rays that must be followed.
_MOST_WAITING_RAYS = 16  # A ray splits in two at each face, so at most _MOST_FACES_MET + 1 wait at a time.
_GRAZING = math.radians(15)  # Within this angle of a face, a wedge's weights change to those for grazing incidence.
_SAME_ANGLE = 1e-6  # [rad]; angles that differ by less count as equal
_ASIDE = 1e-11  # [rad]; a direction along a face is turned by this, to put it on one side
_LEAST_ANGLE = 1e-12  # [rad]; it stands for an angle of 0 in a divisor
_LEAST_JUMP = 1e-9  # A term with a smaller jump is left out.
_FRESNEL_STEPS = 2048
_TINY = 1e-300  # It is added to a divisor that may be 0.

# `angle` is δ, and `wedge` is the n of eq. (22). `by_incoming` and `by_outgoing` are the derivatives of δ by the two
# angles of the `Incidence`: +1 or -1.
_TERM = record_type("", "angle wedge by_incoming by_outgoing")
# A ray that passes the edge inside a junction is in a `sector`, has met `faces_met` faces, and goes toward larger
# (`sense` = +1) or smaller (-1) angles. `swept` is the angle that it had swept about the edge on entering the sector.
_PASSING_RAY = record_type("sector faces_met", "sense swept")


class Terms(NamedTuple):
    """These work arrays hold the terms of a path's edges. The second edge's terms start at the row MOST_TERMS."""

    boundaries: Records  # (2 MOST_TERMS,) of _TERM
    jumps: Complexes  # (2 MOST_TERMS, 4): the matrix J of each term
    rays: Records  # a stack of _PASSING_RAY, for `_junction_terms`
    ray_matrices: Complexes  # (rays, 4): what the faces so far have done to the field of each of those rays


def new_terms() -> Terms:
    """Return empty work arrays that are large enough for any path."""
    return Terms(
        boundaries=np.zeros(2 * MOST_TERMS, _TERM),
        jumps=np.zeros((2 * MOST_TERMS, 4), complex),
        rays=np.zeros(_MOST_WAITING_RAYS, _PASSING_RAY),
        ray_matrices=np.zeros((_MOST_WAITING_RAYS, 4), complex),
    )


class Incidence(NamedTuple):
    """This record says how a path meets an edge. Both angles about the edge are from 0 to 2π."""

    incoming: float  # the angle of the direction from which the path comes
    outgoing: float  # the angle of the direction in which it goes on
    cosine: float  # of the angle β between the path and the edge; at an end of the edge, of the mean of the two angles
    sine: float  # of β
    total: float  # the length of the whole path [wavelengths]


@compiled_helper
def _matrix_at(rows: Complexes, row: int) -> Matrix:
    """Return one row of an (n, 4) array as a matrix."""
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]


@compiled_helper
def _put_matrix(rows: Complexes, row: int, matrix: Matrix) -> None:
    """Write a matrix into one row of an (n, 4) array."""
    rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3] = matrix


# The fan of faces


@compiled_helper
def _sector_of(fan: Records, angle: float) -> int:
    """Return the sector of a fan that holds the direction with this angle."""
    for face in range(len(fan) - 1, -1, -1):
        if fan[face].angle <= angle:
            return face
    return len(fan) - 1  # The last sector goes on past 2π, up to the first face.


@compiled_helper
def _neighbour(fan: Records, index: int, sense: float) -> int:
    """Return the next face or sector round the fan: toward larger angles if `sense` > 0, and else toward smaller."""
    if sense > 0:
        return index + 1 if index + 1 < len(fan) else 0
    return index - 1 if index > 0 else len(fan) - 1


@compiled_helper
def _angle_between(start: float, end: float) -> float:
    """Return how far one must turn from the angle `start` toward larger angles to reach `end`: above 0, up to 2π."""
    return end - start if end > start else end - start + math.tau


@compiled_helper
def face_along(faces: Records, edge: np.record, angle: float) -> int:
    """Return the face of an edge along which the direction with this angle runs, or -1 if there is none.

    `faces` is all of `Space.wedge_faces`, and the result is a row of it.
    """
    for face in range(edge.first, edge.stop):
        if abs(wrapped(angle - faces[face].angle, math.tau)) < _SAME_ANGLE:
            return face
    return -1


@compiled_helper
def angle_beside_face(faces: Records, edge: np.record, angle: float, side: float) -> float:
    """Return the angle of a direction, put just beside the face of the edge along which it runs.

    `side` is +1 for the side of larger angles, and -1 for the other. If it is 0, or if the direction runs along no
    face, the angle stays as it is. `faces` is all of `Space.wedge_faces`.
    """
    face = face_along(faces, edge, angle) if side else -1
    if face < 0:
        return angle
    return (faces[face].angle + _ASIDE * side) % math.tau


# What one face does to a field


@compiled_helper
def _polarisation_mix(at: Incidence, angle: float) -> tuple[float, float, float]:
    """Return how a wave meets a face, if it comes from this angle about the edge, counted from the face.

    The first result is the cosine of its angle of incidence. The face's TM direction is turned from φ by some angle ψ,
    which is 0 if the ray is normal to the edge. The other two results are cos²ψ and cos ψ sin ψ.
    """
    cos, sin = cos_sin(angle)
    incidence_cosine = abs(sin) * at.sine
    incidence_sine_squared = cos * cos + (at.cosine * sin) ** 2
    if incidence_sine_squared <= 1e-18:  # At normal incidence, TE and TM are the same.
        return incidence_cosine, 1.0, 0.0
    return incidence_cosine, cos * cos / incidence_sine_squared, -at.cosine * sin * cos / incidence_sine_squared


@compiled_helper
def _transmission_matrix(space: Space, at: Incidence, material: int, angle: float) -> Matrix:
    """Return the matrix T of a face with this material, for a wave from this angle to it about the edge."""
    cosine, aligned, mixed = _polarisation_mix(at, angle)
    te, tm = coefficients(space.tables, material, cosine, True)
    crossed = (te - tm) * mixed
    return te * (1 - aligned) + tm * aligned, crossed, crossed, te * aligned + tm * (1 - aligned)


@compiled_helper
def _reflection_matrix(space: Space, at: Incidence, material: int, angle: float) -> Matrix:
    """Return the matrix R of a face with this material, for a wave from this angle to it about the edge."""
    cosine, aligned, mixed = _polarisation_mix(at, angle)
    te, tm = coefficients(space.tables, material, cosine, False)
    phase = face_phase(space.k, space.thicknesses[material], cosine, at.total)
    te *= phase
    tm *= phase
    crossed = (te + tm) * mixed
    return tm * aligned - te * (1 - aligned), -crossed, crossed, te * aligned - tm * (1 - aligned)


# Finding the terms


@compiled_helper
def _add_term(terms: Terms, row: int, angle: float, wedge: float, slopes: tuple[float, float], jump: Matrix) -> int:
    """Write a term into this row, and return the next free row. That is the same row if the jump is negligible.

    `angle` is δ, `wedge` is n, and `slopes` are the derivatives of δ by the incoming and the outgoing angle.
    """
    term = terms.boundaries[row]
    term.angle = wrapped(angle, math.tau * wedge)
    term.wedge = wedge
    term.by_incoming, term.by_outgoing = slopes
    _put_matrix(terms.jumps, row, jump)
    diagonal_size = abs(jump[0].real) + abs(jump[0].imag) + abs(jump[3].real) + abs(jump[3].imag)
    return row + 1 if diagonal_size > _LEAST_JUMP else row


@compiled_helper
def _through_wedge(space: Space, fan: Records, at: Incidence, face: int, sense: float, incoming_share: float) -> Matrix:
    """Return the matrix T for passing all faces of a fan, from `face` on in this sense. It is 0 if one is of a solid.

    Each face's T is a weighted mean of those for the incoming and for the outgoing direction, which keeps the model
    reciprocal. `incoming_share` is the weight of the first.
    """
    through = IDENTITY
    for _ in range(len(fan)):
        sheet = fan[face]
        if min(sheet.ahead, sheet.behind) < 0:
            return ZERO
        mean = ZERO
        for angle, share in ((at.incoming, incoming_share), (at.outgoing, 1 - incoming_share)):
            mean = added(mean, _transmission_matrix(space, at, sheet.ahead, angle - sheet.angle), share)
        through = product(mean, through)
        face = _neighbour(fan, face, sense)
    return through


@compiled_helper
def _wedge_terms(space: Space, fan: Records, at: Incidence, sector: int, terms: Terms, row: int) -> int:
    """Write the four terms of Kouyoumjian and Pathak from this row on, and return the next free row.

    They hold if both directions lie in one `sector` of over 180°, which is the outside of a wedge. Two terms belong to
    the shadow of the direct ray, one for each way round the edge. They have the jump 1 - T, where T is what passes
    through the wedge. The others belong to the reflections at the sector's two faces, and have those faces' R. Near a
    face, the weights change so that the field vanishes along it.
    """
    # From here on, angles are counted from the sector's first face.
    first_face = sector
    last_face = _neighbour(fan, sector, 1.0)
    opening = _angle_between(fan[first_face].angle, fan[last_face].angle)
    incoming = _angle_between(fan[first_face].angle, at.incoming)
    outgoing = _angle_between(fan[first_face].angle, at.outgoing)
    lower = min(incoming, outgoing)
    higher = max(incoming, outgoing)
    sense = 1.0 if outgoing > incoming else -1.0  # It is 1 if the wave turns toward larger angles.

    # Each face reflects at the angle of the direction that is nearer to it, which keeps the model reciprocal. That
    # angle's sign says which way the wave runs along the face, on which the cross-polar parts of R depend.
    first_reflection = _reflection_matrix(space, at, fan[first_face].ahead, sense * lower)
    last_reflection = _reflection_matrix(space, at, fan[last_face].behind, sense * (opening - higher))

    # `grazing` rises from 0 to 1 as either direction nears a face. T is a mean of its values for the two directions,
    # and the weight then moves from one half toward the direction that is nearer to a face.
    incoming_gap = min(incoming, opening - incoming) + _LEAST_ANGLE
    outgoing_gap = min(outgoing, opening - outgoing) + _LEAST_ANGLE
    grazing = max(1 - min(lower, opening - higher) / _GRAZING, 0.0)
    lean = (outgoing_gap - incoming_gap) / (outgoing_gap + incoming_gap + _TINY)  # from -1 to 1
    incoming_share = 0.5 + 0.5 * grazing * lean
    through = _through_wedge(space, fan, at, last_face if sense > 0 else first_face, sense, incoming_share)
    shadow = added(IDENTITY, through, -1.0)  # `added(a, b, w)` is a + w b.

    # Along a lossy face, R is -1 and the field must vanish. There the two shadow terms have the same angles as the two
    # reflection terms. The pairs cancel only if the term for the long way round has the product of both R as its jump.
    both = product(last_reflection, first_reflection) if sense > 0 else product(first_reflection, last_reflection)
    toward_both = added(both, shadow, -1.0)
    far_shadow = added(shadow, toward_both, grazing)

    wedge = opening / math.pi
    row = _add_term(terms, row, math.pi - (higher - lower), wedge, (sense, -sense), shadow)
    row = _add_term(terms, row, math.pi + (higher - lower), wedge, (-sense, sense), far_shadow)
    row = _add_term(terms, row, math.pi - (higher + lower), wedge, (-1.0, -1.0), first_reflection)
    return _add_term(terms, row, math.pi + (higher + lower) - 2 * opening, wedge, (1.0, 1.0), last_reflection)


@compiled_helper
def _push_ray(terms: Terms, top: int, sector: int, sense: float, swept: float, faces_met: int, matrix: Matrix) -> int:
    """Put a _PASSING_RAY and its matrix on the stack of the height `top`, and return the new height."""
    ray = terms.rays[top]
    ray.sector = sector
    ray.sense = sense
    ray.swept = swept
    ray.faces_met = faces_met
    _put_matrix(terms.ray_matrices, top, matrix)
    return top + 1


@compiled_helper
def _split_ray(space: Space, fan: Records, at: Incidence, terms: Terms, top: int, swept: float) -> int:
    """Replace the ray in the stack's row `top` by its reflected and transmitted rays, and return the stack's height.

    The ray has crossed its sector, and meets the face on the other side. `swept` is the angle that it has swept by
    then, which is also its angle to that face. A face of a solid transmits no ray.
    """
    ray = terms.rays[top]
    sector = ray.sector
    sense = ray.sense
    faces_met = ray.faces_met + 1
    matrix = _matrix_at(terms.ray_matrices, top)
    beyond = _neighbour(fan, sector, sense)
    face = fan[beyond if sense > 0 else sector]
    material = face.behind if sense > 0 else face.ahead

    reflected = product(_reflection_matrix(space, at, material, -sense * swept), matrix)
    top = _push_ray(terms, top, sector, -sense, swept, faces_met, reflected)
    if min(face.ahead, face.behind) >= 0:
        transmitted = product(_transmission_matrix(space, at, material, -sense * swept), matrix)
        top = _push_ray(terms, top, beyond, sense, swept, faces_met, transmitted)
    return top


@compiled_helper
def _junction_terms(space: Space, fan: Records, at: Incidence, terms: Terms, row: int) -> int:
    """Write the terms of any fan from this row on, and return the next free row.

    They are found by following the two rays that pass just left and just right of the edge. Seen from the edge, such a
    ray sweeps half a turn. It splits at each face that it meets, and a reflection reverses its sense. The direction in
    which a ray ends is a boundary, and gives a term if it lies in the sector in which the path goes on.

    This is done from both ends of the path, each with half the weight, which keeps the model reciprocal.
    """
    row_limit = row + MOST_TERMS
    reverse = Incidence(at.outgoing, at.incoming, -at.cosine, at.sine, at.total)
    for is_reversed, side in ((False, 1.0), (False, -1.0), (True, 1.0), (True, -1.0)):
        seen = reverse if is_reversed else at
        target_sector = _sector_of(fan, seen.outgoing)

        # The first ray starts inside its sector. So it gets the negative angle that it would have had at the entry.
        sector = _sector_of(fan, seen.incoming)
        if side > 0:
            swept = -_angle_between(fan[sector].angle, seen.incoming)
        else:
            swept = -_angle_between(seen.incoming, fan[_neighbour(fan, sector, 1.0)].angle)
        top = _push_ray(terms, 0, sector, side, swept, 0, (0.5 + 0j, 0j, 0j, 0.5 + 0j))

        while top:
            top -= 1
            ray = terms.rays[top]
            low = fan[ray.sector].angle
            high = fan[_neighbour(fan, ray.sector, 1.0)].angle
            swept_at_exit = ray.swept + _angle_between(low, high)
            if swept_at_exit < math.pi:
                if ray.faces_met < _MOST_FACES_MET:
                    top = _split_ray(space, fan, seen, terms, top, swept_at_exit)
            elif ray.sector == target_sector and row < row_limit:
                # The ray ends in this sector. δ is what it still has to sweep when it passes the path's direction.
                to_target = _angle_between(low, seen.outgoing) if ray.sense > 0 else _angle_between(seen.outgoing, high)
                slopes = (side, -ray.sense)
                jump = _matrix_at(terms.ray_matrices, top)
                if is_reversed:  # By reciprocity, the jump is transposed, and one component changes its sign.
                    slopes = (-ray.sense, side)
                    jump = (jump[0], -jump[2], -jump[1], jump[3])
                row = _add_term(terms, row, math.pi - ray.swept - to_target, 1.0, slopes, jump)
    return row


@compiled_helper
def find_terms(space: Space, edge: np.record, at: Incidence, terms: Terms, first: int) -> int:
    """Write the terms of an edge into `terms` from the row `first` on, and return the row after the last.

    There are none if the path comes from inside a solid, or goes into one.
    """
    fan = space.wedge_faces[edge.first : edge.stop]
    incoming_sector = _sector_of(fan, at.incoming)
    outgoing_sector = _sector_of(fan, at.outgoing)
    if min(fan[incoming_sector].ahead, fan[outgoing_sector].ahead) < 0:
        return first
    opening = _angle_between(fan[incoming_sector].angle, fan[_neighbour(fan, incoming_sector, 1.0)].angle)
    if incoming_sector == outgoing_sector and opening > math.pi + _SAME_ANGLE:
        return _wedge_terms(space, fan, at, incoming_sector, terms, first)
    return _junction_terms(space, fan, at, terms, first)


@compiled_helper
def nearest_boundary(terms: Terms, first: int, stop: int) -> float:
    """Return sin²(δ/2) for the term with the smallest |δ| among the rows from `first` to `stop`."""
    least_angle = math.pi
    for row in range(first, stop):
        least_angle = min(least_angle, abs(terms.boundaries[row].angle))
    _, half_sin = cos_sin(least_angle / 2)
    return half_sin**2


# Adding the terms up


def _fresnel_tables() -> tuple[Complexes, Complexes]:
    """Return tables of (1 + x) f(x) and of (1 + x)² f'(x), for the function f of eq. (23).

    They are at even steps of x / (1 + x), from 0 to 1. So they cover all x ≥ 0, and the last entry is the limit for an
    infinite x, which the factors keep finite and above 0.
    """
    shares = np.linspace(0, 1, _FRESNEL_STEPS + 1)[:-1]
    x = shares / (1 - shares)
    eighth_turn = cmath.exp(0.25j * math.pi)
    values = wofz(1j * eighth_turn * x) / 2
    derivatives = 2j * x * values - eighth_turn / math.sqrt(math.pi)
    limit = 1 / (2 * math.sqrt(math.pi) * eighth_turn)
    return np.append((1 + x) * values, limit), np.append((1 + x) ** 2 * derivatives, -limit)


_FRESNEL_VALUES, _FRESNEL_DERIVATIVES = _fresnel_tables()


@compiled_helper
def _interpolated(table: Complexes, x: float) -> complex:
    """Return the entry for x ≥ 0 of one of the `_fresnel_tables`, by linear interpolation."""
    position = x / (1 + x) * _FRESNEL_STEPS
    below = min(int(position), _FRESNEL_STEPS - 1)
    return table[below] + (position - below) * (table[below + 1] - table[below])


@compiled_helper
def fresnel(x: float) -> complex:
    """Return the transition function f(x) of eq. (23) for x ≥ 0. It is 1/2 at 0, and falls as 1 / x far from there."""
    return _interpolated(_FRESNEL_VALUES, x) * (1 / (1 + x))


@compiled_helper
def _end_weight(y: float, x: float) -> float:
    """Return the factor y² / (x² + y²) of eq. (24), for a path that meets an edge at one of its ends.

    Where both x and y are small, the factor blends into the angle atan(y / x) over a right angle. That is its limit for
    a path that lies on both boundaries, that of the shadow and that of the end.
    """
    square = y * y + x * x + _TINY
    blend = 1 / (1 + square) ** 2
    weight = (1 - blend) * y * y / square
    if blend > 1e-4:  # A smaller part is not worth the time of an arctangent.
        weight += blend * math.atan2(abs(y), x) * (2 / math.pi)
    return weight


@compiled_helper
def _amplitude(angle: float, wedge: float) -> tuple[float, float]:
    """Return the factor cot(δ/2n) sin(δ/2) / n of eq. (22) and its derivative, for δ = `angle` > 0 and n = `wedge`."""
    half_cos, half_sin = cos_sin(angle / 2)
    cos, sin = cos_sin(angle / (2 * wedge))
    derivative = 0.0
    if angle > 1e-4:  # Nearer to the boundary, the two parts below cancel and only their rounding is left.
        derivative = (cos * half_cos / sin - half_sin / (wedge * sin * sin)) / (2 * wedge)
    return cos * half_sin / (sin * wedge), derivative


@compiled_helper
def edge_matrix(terms: Terms, first: int, stop: int, size: float, end_x: float) -> Matrix:
    """Return D of eq. (22) without its factor √L / sin β, from the terms in the rows from `first` to `stop`.

    `size` is √(2kL). For a path that meets the edge at one of its ends, `end_x` is the x of eq. (24), and each term
    gets its `_end_weight`. For any other path, `end_x` is negative.
    """
    total = ZERO
    for row in range(first, stop):
        term = terms.boundaries[row]
        angle = max(abs(term.angle), _LEAST_ANGLE)
        amplitude, _ = _amplitude(angle, term.wedge)
        _, half_sin = cos_sin(angle / 2)
        y = size * half_sin
        value = math.copysign(1.0, term.angle) * amplitude * fresnel(abs(y))
        if end_x >= 0:
            value *= _end_weight(y, end_x)
        total = added(total, _matrix_at(terms.jumps, row), -value)
    return total


@compiled_helper
def edge_slope(terms: Terms, first: int, stop: int, size: float, end_x: float, by_outgoing: bool) -> Matrix:
    """Return the derivative of `edge_matrix` by the outgoing angle if `by_outgoing`, and else by the incoming angle.

    The jumps and the weights of an end are held constant.
    """
    total = ZERO
    for row in range(first, stop):
        term = terms.boundaries[row]
        angle = max(abs(term.angle), _LEAST_ANGLE)
        # The term is the amplitude times f(y), and both depend on δ.
        amplitude, amplitude_slope = _amplitude(angle, term.wedge)
        half_cos, half_sin = cos_sin(angle / 2)
        y = size * half_sin
        y_slope = size * half_cos / 2
        fresnel_slope = _interpolated(_FRESNEL_DERIVATIVES, abs(y)) * (y_slope / (1 + abs(y)) ** 2)
        value = amplitude_slope * fresnel(abs(y)) + amplitude * fresnel_slope
        value *= term.by_outgoing if by_outgoing else term.by_incoming
        if end_x >= 0:
            value *= _end_weight(y, end_x)
        total = added(total, _matrix_at(terms.jumps, row), -value)
    return total
