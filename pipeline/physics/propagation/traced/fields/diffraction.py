"""The uniform theory of diffraction for an edge with any fan of half planes; eqs. (22) to (25).

An edge's coefficient is a sum of terms, one for each boundary of a shadow or a reflection. A term has the angle from
its boundary, which is positive on the lit side, and a matrix that is the jump of the rays' field there. Matrices act on
the components along phi, which points round the edge, and along beta.

For a wedge, T is the mean over the two directions, which keeps the model reciprocal. Within 15° of a face, the weights
change so that the field along a lossy face is 0. At other junctions, the terms are found by following the rays that
pass just beside the edge. A path over two edges gets a slope term too.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.special import wofz

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin

from ..geometry.layout import Space
from ..geometry.vectors import IDENTITY, ZERO, Matrix, added, product, wrapped
from .coefficients import coefficients, face_phase

# the second is the most half planes that one ray meets
MOST_TERMS = 64
_DEEPEST = 4
_GRAZING = math.radians(15)
_ANGLE, _WEDGE, _BY_INCOMING, _BY_OUTGOING = range(4)


def _fresnel_table() -> Complexes:
    """(1 + x) f(x) and (1 + x)² f'(x) of eq. (23), at even steps of x / (1 + x)."""
    share = np.linspace(0, 1, 2049)[:-1]
    x = share / (1 - share)
    eighth = cmath.exp(0.25j * math.pi)
    value = wofz(1j * eighth * x) / 2
    rows = np.column_stack([(1 + x) * value, (1 + x) ** 2 * (2j * x * value - eighth / math.sqrt(math.pi))])
    return np.vstack([rows, np.array([1, -1]) / (2 * math.sqrt(math.pi) * eighth)])


_FRESNEL = _fresnel_table()


class Terms(NamedTuple):
    """Room for the terms of two edges, and for the rays that find them."""

    values: (
        Reals  # (2 * MOST_TERMS, 4): the angle, n, and how that angle changes with the incoming and the outgoing one
    )
    jumps: Complexes  # (2 * MOST_TERMS + rays, 4)
    rays: Reals  # (rays, 4)


def new_terms() -> Terms:
    return Terms(np.zeros((2 * MOST_TERMS, 4)), np.zeros((2 * MOST_TERMS + 16, 4), complex), np.zeros((16, 4)))


class Incidence(NamedTuple):
    """How a path meets an edge. The angles are those of the directions to where it comes from and to where it goes."""

    edge: int
    incoming: float
    outgoing: float
    cosine: float  # of the angle to the edge; at an end, of the mean of the two angles
    sine: float
    total: float  # the length of the whole path


@compiled_helper
def fresnel(x: float, derivative: bool) -> complex:
    """f(x), which is 1/2 at 0, or its derivative."""
    inverse = 1 / (1 + x)
    place = x * inverse * (len(_FRESNEL) - 1)
    low = min(int(place), len(_FRESNEL) - 2)
    column = 1 if derivative else 0
    value = _FRESNEL[low, column] + (place - low) * (_FRESNEL[low + 1, column] - _FRESNEL[low, column])
    return value * (inverse * inverse if derivative else inverse)


@compiled_helper
def _jump(terms: Terms, row: int) -> Matrix:
    return terms.jumps[row, 0], terms.jumps[row, 1], terms.jumps[row, 2], terms.jumps[row, 3]


@compiled_helper
def _set_jump(terms: Terms, row: int, jump: Matrix) -> None:
    terms.jumps[row, 0], terms.jumps[row, 1], terms.jumps[row, 2], terms.jumps[row, 3] = jump


@compiled_helper
def _add_term(terms: Terms, count: int, angle: float, wedge: float, slopes: tuple[float, float], jump: Matrix) -> int:
    terms.values[count, _ANGLE] = wrapped(angle, math.tau * wedge)
    terms.values[count, _WEDGE] = wedge
    terms.values[count, _BY_INCOMING], terms.values[count, _BY_OUTGOING] = slopes
    _set_jump(terms, count, jump)
    return count + (abs(jump[0].real) + abs(jump[0].imag) + abs(jump[3].real) + abs(jump[3].imag) > 1e-9)


@compiled_helper
def _surface_matrix(space: Space, at: Incidence, surface: int, angle: float, transmitted: bool) -> Matrix:
    """Of a half plane, for a wave from this angle to it."""
    cos, sin = cos_sin(angle)
    te, tm = coefficients(space.tables, surface, abs(sin) * at.sine, transmitted)
    size = cos * cos + (at.cosine * sin) ** 2
    aa, ab = (cos * cos / size, -at.cosine * sin * cos / size) if size > 1e-18 else (1.0, 0.0)
    if transmitted:
        return te * (1 - aa) + tm * aa, (te - tm) * ab, (te - tm) * ab, te * aa + tm * (1 - aa)
    phase = face_phase(space.k, space.thicknesses[surface], abs(sin) * at.sine, at.total)
    te = te * phase
    tm = tm * phase
    return tm * aa - te * (1 - aa), -(te + tm) * ab, (te + tm) * ab, te * aa - tm * (1 - aa)


@compiled_helper
def _sector(space: Space, edge: int, angle: float) -> int:
    """The half plane at which the sector that holds this angle begins."""
    first = space.edges[edge].first
    stop = space.edges[edge].stop
    for leaf in range(stop - 1, first - 1, -1):
        if space.leaves[leaf].angle <= angle:
            return leaf
    return stop - 1


@compiled_helper
def _next_leaf(space: Space, edge: int, leaf: int, step: int) -> int:
    first = space.edges[edge].first
    stop = space.edges[edge].stop
    return first if leaf + step == stop else stop - 1 if leaf + step < first else leaf + step


@compiled_helper
def _turned(start: float, end: float) -> float:
    """From one angle on to another; above 0, and at most a whole turn."""
    return end - start if end > start else end - start + math.tau


@compiled_helper
def _wedge_terms(space: Space, at: Incidence, leaf: int, opening: float, terms: Terms, count: int) -> int:
    """Both directions lie in one sector of over 180°: the four terms of Kouyoumjian and Pathak, with weights."""
    start = space.leaves[leaf].angle
    last = _next_leaf(space, at.edge, leaf, 1)
    incoming = _turned(start, at.incoming)
    outgoing = _turned(start, at.outgoing)
    wedge = opening / math.pi
    sign = 1.0 if outgoing > incoming else -1.0
    least = min(incoming, outgoing)
    most = max(incoming, outgoing)
    first_face = _surface_matrix(space, at, space.leaves[leaf].ahead, sign * least, False)
    last_face = _surface_matrix(space, at, space.leaves[last].behind, sign * (opening - most), False)
    near_in = 1 / (min(incoming, opening - incoming) + 1e-12)
    near_out = 1 / (min(outgoing, opening - outgoing) + 1e-12)
    grazing = max(1 - min(least, opening - most) / _GRAZING, 0.0)
    through = IDENTITY
    other = last if sign > 0 else leaf
    for _ in range(space.edges[at.edge].stop - space.edges[at.edge].first):
        sheet = space.leaves[other]
        if min(sheet.ahead, sheet.behind) < 0:
            through = ZERO
            break
        mean = ZERO  # of the transmissions at the two angles; along a face, only that of the grazing one
        for angle, own, others in ((at.incoming, near_in, near_out), (at.outgoing, near_out, near_in)):
            share = 0.5 + grazing * (own - others) / (2 * (own + others) + 1e-300)
            mean = added(mean, _surface_matrix(space, at, sheet.ahead, angle - sheet.angle, True), share)
        through = product(mean, through)
        other = _next_leaf(space, at.edge, other, int(sign))
    straight = added(IDENTITY, through, -1.0)
    # The second term has the weight of the first. Along a lossy face the field must vanish, which needs both R instead.
    both = product(last_face, first_face) if sign > 0 else product(first_face, last_face)
    second = added(straight, added(both, straight, -1.0), grazing)
    count = _add_term(terms, count, math.pi - (most - least), wedge, (sign, -sign), straight)
    count = _add_term(terms, count, math.pi + (most - least), wedge, (-sign, sign), second)
    count = _add_term(terms, count, math.pi - (most + least), wedge, (-1.0, -1.0), first_face)
    return _add_term(terms, count, math.pi + (most + least) - 2 * opening, wedge, (1.0, 1.0), last_face)


@compiled_helper
def _junction_terms(space: Space, at: Incidence, terms: Terms, count: int) -> int:
    """Follow the rays that pass just left and just right of the edge, through and between its half planes.

    Each sweeps half a turn about the edge, and where it ends is a boundary. The mean of the terms that are found from
    both ends of the path is reciprocal.
    """
    rays = terms.rays
    base = 2 * MOST_TERMS
    stop = count + MOST_TERMS
    for choice in range(4):
        backward = choice > 1
        side = 1.0 - 2 * (choice % 2)
        source, target = (at.outgoing, at.incoming) if backward else (at.incoming, at.outgoing)
        seen = Incidence(at.edge, source, target, -at.cosine if backward else at.cosine, at.sine, at.total)
        home = _sector(space, at.edge, target)
        sector = _sector(space, at.edge, source)
        top = 1
        edge_angle = space.leaves[sector if side > 0 else _next_leaf(space, at.edge, sector, 1)].angle
        # A ray is its sector, its sense, what it would have swept at the sector's start, and the half planes met.
        rays[0, 0] = sector
        rays[0, 1] = side
        rays[0, 3] = 0
        rays[0, 2] = -_turned(edge_angle, source) if side > 0 else -_turned(source, edge_angle)
        _set_jump(terms, base, (0.5 + 0j, 0j, 0j, 0.5 + 0j))
        while top:
            top -= 1
            sector = int(rays[top, 0])
            sense = rays[top, 1]
            swept = rays[top, 2]
            met = rays[top, 3]
            jump = _jump(terms, base + top)
            following = _next_leaf(space, at.edge, sector, 1)
            low = space.leaves[sector].angle
            high = space.leaves[following].angle
            if swept + _turned(low, high) >= math.pi:
                if sector == home and count < stop:
                    angle = math.pi - swept - (_turned(low, target) if sense > 0 else _turned(target, high))
                    jump = (jump[0], -jump[2], -jump[1], jump[3]) if backward else jump
                    count = _add_term(terms, count, angle, 1.0, (-sense, side) if backward else (side, -sense), jump)
                continue
            swept += _turned(low, high)
            leaf = space.leaves[following if sense > 0 else sector]
            for transmitted in (False, True):
                if met < _DEEPEST and not (transmitted and min(leaf.ahead, leaf.behind) < 0):
                    matrix = _surface_matrix(
                        space, seen, leaf.behind if sense > 0 else leaf.ahead, -sense * swept, transmitted
                    )
                    rays[top, 0] = _next_leaf(space, at.edge, sector, int(sense)) if transmitted else sector
                    rays[top, 1] = sense if transmitted else -sense
                    rays[top, 2] = swept
                    rays[top, 3] = met + 1
                    _set_jump(terms, base + top, product(matrix, jump))
                    top += 1
    return count


@compiled_helper
def find_terms(space: Space, at: Incidence, terms: Terms, first: int) -> int:
    """Write them from the row `first` on, and return the row after the last. There are none for a path into a solid."""
    leaf = _sector(space, at.edge, at.incoming)
    other = _sector(space, at.edge, at.outgoing)
    if min(space.leaves[leaf].ahead, space.leaves[other].ahead) < 0:
        return first
    opening = _turned(space.leaves[leaf].angle, space.leaves[_next_leaf(space, at.edge, leaf, 1)].angle)
    if leaf == other and opening > math.pi + 1e-6:
        return _wedge_terms(space, at, leaf, opening, terms, first)
    return _junction_terms(space, at, terms, first)


@compiled_helper
def grazed_leaf(space: Space, edge: int, angle: float) -> int:
    """The half plane along which this direction runs, or -1."""
    for leaf in range(space.edges[edge].first, space.edges[edge].stop):
        if abs(wrapped(angle - space.leaves[leaf].angle, math.tau)) < 1e-6:
            return leaf
    return -1


@compiled_helper
def beside(space: Space, edge: int, angle: float, side: float) -> float:
    """A direction along a half plane is put just on this side of it."""
    leaf = grazed_leaf(space, edge, angle) if side else -1
    return angle if leaf < 0 else (space.leaves[leaf].angle + 1e-11 * side) % math.tau


@compiled_helper
def nearest_boundary(terms: Terms, first: int, stop: int) -> float:
    """The least squared sine of half of a term's angle."""
    angle = math.pi
    for row in range(first, stop):
        angle = min(angle, abs(terms.values[row, _ANGLE]))
    return cos_sin(angle / 2)[1] ** 2


@compiled_helper
def edge_matrix(terms: Terms, first: int, stop: int, size: float, end: float, slope: int) -> Matrix:
    """The sum of eq. (22) over the root of L. `size` is the root of 2 k L.

    At an end of the edge, `end` is the x of eq. (24), and else it is below 0. With a `slope` of 1 or 2, it is the
    derivative by the incoming or the outgoing angle.
    """
    total = ZERO
    for row in range(first, stop):
        angle = terms.values[row, _ANGLE]
        wedge = terms.values[row, _WEDGE]
        angle = math.copysign(max(abs(angle), 1e-12), angle)
        half_cos, half_sin = cos_sin(abs(angle) / 2)
        cos, sin = cos_sin(abs(angle) / (2 * wedge))
        y = size * half_sin
        factor = cos * half_sin / (sin * wedge)
        if slope:
            change = (cos * half_cos / sin - half_sin / (wedge * sin * sin)) / (2 * wedge) if abs(angle) > 1e-4 else 0.0
            term = change * fresnel(abs(y), False) + factor * size * half_cos / 2 * fresnel(abs(y), True)
            term *= terms.values[row, _BY_INCOMING if slope == 1 else _BY_OUTGOING]
        else:
            term = math.copysign(1.0, angle) * factor * fresnel(abs(y), False)
        if end >= 0:
            square = y * y + end * end + 1e-300
            near = 1 / (1 + square) ** 2
            term *= (1 - near) * y * y / square + (
                near * math.atan2(abs(y), end) * (2 / math.pi) if near > 1e-4 else 0.0
            )
        total = added(total, _jump(terms, row), -term)
    return total
