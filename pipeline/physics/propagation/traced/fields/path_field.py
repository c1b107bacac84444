"""The field that one path brings from one element to one receiver."""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals, Records
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import (
    INSIDE,
    LOW_END,
    SHORTEST,
    about_line,
    angle_about,
    keller_point,
    two_keller_points,
    with_fixed_ends,
)
from ..geometry.layout import Space
from ..geometry.plane_geometry import ON_EDGE, ON_FACE
from ..geometry.vectors import (
    IDENTITY,
    UNMIRRORED,
    ZERO,
    Matrix,
    Mirroring,
    added,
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
    then_mirrored,
    undone,
    vector,
)
from .diffraction import (
    MOST_TERMS,
    Incidence,
    Terms,
    beside,
    edge_matrix,
    find_terms,
    fresnel,
    grazed_leaf,
    nearest_boundary,
)
from .elements import Elements, element_gain
from .rays import DIFFRACTION, Route, follow, stretch_matrix

RECEIVER = 8  # its row of `Route.frames`
_INSET = 2e-3  # a ray to an end of an edge aims this far inside, since the end may lie on a face
_BESIDE = 2e-4  # and one along a face runs this far beside it
_THIRD_EDGE = 0.25  # the relative error of a path over two edges, for lack of those over three
_ACROSS = 1.0, 0.0, 0.0


class Bends(NamedTuple):
    """A path with its mirrors unfolded. An edge that it lacks is put at the receiver."""

    exists: bool  # whether it meets its edges between their ends
    places: tuple[float, float]  # along the edges
    rays: tuple[Point, Point, Point]  # the directions of the stretches
    lengths: tuple[float, float, float]


@compiled_helper
def mirroring_to(route: Route, stretch: int) -> Mirroring:
    m = route.mirrorings
    return (
        m[stretch, 0],
        m[stretch, 1],
        m[stretch, 2],
        m[stretch, 3],
        m[stretch, 4],
        m[stretch, 5],
        m[stretch, 6],
        m[stretch, 7],
    )


@compiled_helper
def lay_out(
    space: Space, path: np.record, array_chains: Records, own_chains: Records, receiver: Point, route: Route
) -> int:
    """Fill in the route's planes, mirrorings and frames. Returns the number of reflections."""
    mirroring = UNMIRRORED
    reflections = 0
    for stretch in range(path.edges + 1):
        is_last = stretch == path.edges
        planes = route.planes
        chains = own_chains if is_last else array_chains
        bounce = (path.bounce0, path.bounce1, path.bounce2)[stretch]
        chain = chains[(path.chain0, path.chain1, path.chain2)[stretch]]
        upright = chain.reflections
        level = space.bounces[bounce].reflections
        planes[2 * stretch, 0] = upright
        planes[2 * stretch + 1, 0] = level
        reflections = reflections + upright + level
        for step in range(upright):
            planes[2 * stretch, 1 + step if is_last else upright - step] = chain.plane
            chain = chains[chain.parent]
        for step in range(level):
            planes[2 * stretch + 1, level - step if is_last else 1 + step] = space.bounce_planes[bounce, step]
        for value in range(8):
            route.mirrorings[stretch, value] = mirroring[value]
        for row in range(2 * stretch, 2 * stretch + 2):
            for step in range(planes[row, 0]):
                plane = space.planes[planes[row, 1 + step]]
                mirroring = then_mirrored(mirroring, (plane.nx, plane.ny, plane.nz), plane.offset)
        back = undone(mirroring)
        if is_last:
            put_vector(route.frames, RECEIVER, image(back, receiver))
            for value in range(8):
                route.mirrorings[stretch + 1, value] = mirroring[value]
        else:
            edge = path.edge1 if stretch else path.edge0
            put_vector(route.frames, 4 * stretch, image(back, vector(space.frames, 4 * edge)))
            for axis in range(1, 4):
                put_vector(
                    route.frames, 4 * stretch + axis, image_direction(back, vector(space.frames, 4 * edge + axis))
                )
    return reflections


@compiled_helper
def bends_of(space: Space, path: np.record, route: Route, source: Point) -> Bends:
    frames = route.frames
    receiver = vector(route.frames, RECEIVER)
    first = (vector(frames, 0), vector(frames, 1))
    second = (vector(frames, 4), vector(frames, 5))
    exists = True
    places = (0.0, 0.0)
    one = receiver
    two = receiver
    if path.edges:
        edge = space.edges[path.edge0]
        start = about_line(first[0], first[1], source)
        places = edge.low if path.end0 == LOW_END else edge.high, 0.0
        if path.edges == 2:
            other = space.edges[path.edge1]
            end = about_line(second[0], second[1], receiver)
            places = places[0], other.low if path.end1 == LOW_END else other.high
            if path.end0 == path.end1 == INSIDE:
                places = two_keller_points(start, first, second, end)
            else:
                places = with_fixed_ends(start, first, second, end, (path.end0, path.end1), places)
            exists = other.low <= places[1] <= other.high
            two = moved(second[0], second[1], places[1])
        elif path.end0 == INSIDE:
            places = keller_point(start, about_line(first[0], first[1], receiver)), 0.0
        exists = exists and edge.low <= places[0] <= edge.high
        one = moved(first[0], first[1], places[0])
    legs = minus(one, source), minus(two, one), minus(receiver, two)
    s0 = length(legs[0])
    s1 = length(legs[1])
    s2 = length(legs[2])
    rays = scaled(legs[0], 1 / (s0 + 1e-300)), scaled(legs[1], 1 / (s1 + 1e-300)), scaled(legs[2], 1 / (s2 + 1e-300))
    return Bends(exists and (path.edges < 2 or s1 > SHORTEST), places, rays, (s0, s1, s2))


@compiled_helper
def _aim(path: np.record, route: Route, bends: Bends, source: Point, node: int) -> Point:
    """The start or the end of a stretch."""
    if node == 0 or node > path.edges:
        return source if node == 0 else vector(route.frames, RECEIVER)
    end = path.end0 if node == 1 else path.end1
    row = 4 * node - 4
    inset = 0.0 if end == INSIDE else _INSET if end == LOW_END else -_INSET
    return moved(vector(route.frames, row), vector(route.frames, row + 1), bends.places[node - 1] + inset)


@compiled_helper
def _round(frames: Reals, index: int, ray: Point) -> Point:
    """The unit vector in which the angle of a ray about an edge grows."""
    u = vector(frames, 4 * index + 2)
    v = vector(frames, 4 * index + 3)
    along_u = dot(ray, u)
    along_v = dot(ray, v)
    size = 1 / math.sqrt(along_u * along_u + along_v * along_v + 1e-300)
    return moved(scaled(v, along_u * size), u, -along_v * size)


@compiled_helper
def _cone(route: Route, bends: Bends, index: int) -> tuple[float, float, float, float]:
    """Of the two angles to an edge: cos and sin of their mean, their sines' geometric mean, and sin of half the gap."""
    direction = vector(route.frames, 4 * index + 1)
    before = dot(bends.rays[index], direction)
    after = dot(bends.rays[index + 1], direction)
    sines = math.sqrt(max(1 - before * before, 1e-18)), math.sqrt(max(1 - after * after, 1e-18))
    size = math.sqrt((before + after) ** 2 + (sines[0] + sines[1]) ** 2)
    bend = math.sqrt((before - after) ** 2 + (sines[0] - sines[1]) ** 2) / 2
    return (
        (before + after) / size,
        (sines[0] + sines[1]) / size,
        math.sqrt(sines[0] * sines[1]),
        math.copysign(bend, before - after),
    )


@compiled_helper
def _edge_matrices(
    space: Space, path: np.record, route: Route, bends: Bends, terms: Terms, side: float, middle: Matrix
) -> tuple[Matrix, float]:
    """The edges with what lies between them, relative to a free path of the same length; and the doubt about that.

    `side` says on which side a stretch that runs along a face lies.
    """
    s0, s1, s2 = bends.lengths
    is_double = path.edges == 2
    total = s0 + s1 + s2
    reaches = (s0 * s1 / (s0 + s1), s1 * s2 / (s1 + s2))
    twist = dot(_round(route.frames, 0, bends.rays[1]), _round(route.frames, 1, bends.rays[1])) if is_double else 0.0
    stops = (0, 0)
    nearness = (0.0, 0.0)
    for index in range(path.edges):
        incoming = angle_about(route.frames, index, scaled(bends.rays[index], -1.0))
        outgoing = angle_about(route.frames, index, bends.rays[index + 1])
        edge = path.edge1 if index else path.edge0
        incoming = beside(space, edge, incoming, -side * index * math.copysign(1.0, twist))
        outgoing = beside(space, edge, outgoing, side * (1 - index))
        cosine, sine, mean_sine, bend = _cone(route, bends, index)
        at = Incidence(edge, incoming, outgoing, cosine, sine, total)
        stop = find_terms(space, at, terms, index * MOST_TERMS)
        if stop == index * MOST_TERMS:
            return ZERO, 0.0
        near = (
            2 * space.k * reaches[index] * (mean_sine**2 * nearest_boundary(terms, index * MOST_TERMS, stop) + bend**2)
        )
        stops, nearness = ((stops[0], stop), (nearness[0], near)) if index else ((stop, 0), (near, 0.0))
    # Eq. (25). `apart` is 1 - rho², and `coupled` is 1 - r².
    apart = s1 * total / ((s0 + s1) * (s1 + s2)) if is_double else 1.0
    coupling = abs(twist) * math.sqrt(1 - min(apart, 1.0))
    coupled = 1 - coupling**2
    share = nearness[1] / (nearness[0] + nearness[1] + 1e-300)
    stretched = coupled**share if is_double else 1.0
    fade = min(s1 - SHORTEST, 1.0) if is_double else 1.0  # so that a path does not end with a jump where two edges meet
    result = ZERO
    doubt = 0.0
    for slope in range(path.edges):
        matrix = IDENTITY
        factor = 1 + 0j
        for index in range(path.edges):
            reach = reaches[index] / apart * (coupled / stretched if index else stretched)
            if slope:
                reach = reaches[index] * math.sqrt(
                    math.asin(coupling) / (coupling + 1e-300) * math.sqrt(coupled) / apart
                )
            _, sine, mean_sine, bend = _cone(route, bends, index)
            size = math.sqrt(2 * space.k * reach)
            end = path.end1 if index else path.end0
            x = -1.0
            if end != INSIDE:
                x = size * abs(bend)
                is_inside = (bend < 0) == (end == LOW_END)
                factor *= (-1.0 if is_inside else 1.0) * fresnel(x, False) * mean_sine / sine
            if slope:
                factor *= math.sqrt(reach) / mean_sine
            own = edge_matrix(terms, index * MOST_TERMS, stops[index], size * mean_sine, x, slope * (2 - index))
            matrix = product(own, product(middle, matrix) if index else matrix)
            doubt += (
                0.0
                if slope
                else space.edges[path.edge1 if index else path.edge0].model_error ** 2 + 0.04 * (end != INSIDE)
            )
        if slope:
            factor *= 1j * twist / (space.k * s1) * apart / math.sqrt(coupled * reaches[0] * reaches[1])
        result = added(result, matrix, factor * fade)
    if is_double:
        doubt += _THIRD_EDGE**2 + (0.4 * coupling / (1 + (nearness[0] + nearness[1]) / 4)) ** 2 + 1 / (1 + s1) ** 2
    return result, doubt + 1 / (1 + s0) ** 2 + 1 / (1 + (s2 if is_double else s1)) ** 2


@compiled_helper
def path_field(
    space: Space, elements: Elements, path: np.record, route: Route, terms: Terms, source: Point, bends: Bends
) -> tuple[complex, float, float, int]:
    """Return the field that one path brings from one element, without the factor exp(-jk length).

    The other results are the power that an antenna of the other polarisation would get in the receiver's place, the
    squared relative error of the path's model, and the count of its events.
    """
    gain = element_gain(elements, bends.rays[0])
    total = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
    if not bends.exists or gain == 0:
        return 0j, 0.0, 0.0, 0
    grazed = -1
    if path.edges == 2:
        grazed = grazed_leaf(space, path.edge0, angle_about(route.frames, 0, bends.rays[1]))
        grazed = max(grazed, grazed_leaf(space, path.edge1, angle_about(route.frames, 1, scaled(bends.rays[1], -1.0))))
    # Along a face that reflects, both edges count the reflected wave, which is there only once.
    share = 0.5 if grazed >= 0 and space.reflects[max(space.leaves[grazed].ahead, space.leaves[grazed].behind)] else 1.0
    field = 0j
    doubt = 0.0
    events = 0
    column = 1 if elements.vertical else 0
    entry = column + (2 if elements.far_vertical else 0)
    crossed_entry = column + (0 if elements.far_vertical else 2)
    crossed = 0j
    for turn in range(2 if grazed >= 0 else 1):
        side = 2.0 * turn - 1 if grazed >= 0 else 0.0
        count = 0
        matrices = (IDENTITY, IDENTITY, IDENTITY)
        for step in range(2 * path.edges + 2):
            looks = step > path.edges
            stretch = step - looks * (path.edges + 1)
            first = count if stretch else 0
            mirroring = mirroring_to(route, stretch)
            start = _aim(path, route, bends, source, stretch)
            end = _aim(path, route, bends, source, stretch + 1)
            distance = length(minus(end, start))
            ray = image_direction(mirroring, scaled(minus(end, start), 1 / distance))
            basis = (
                _round(route.frames, stretch - 1, bends.rays[stretch])
                if stretch
                else normal_to(elements.up, ray, _ACROSS)
            )
            if stretch:
                route.faces[first] = path.edge0 if stretch == 1 else path.edge1
                route.kinds[first] = DIFFRACTION
                put_vector(route.points, first, image(mirroring, start))
                first += 1
            start = image(mirroring, moved(start, basis, _BESIDE * side) if stretch == 1 else start)
            margins = ON_EDGE if stretch else ON_FACE, ON_EDGE if stretch < path.edges else ON_FACE
            count = follow(space, route, stretch, first, start, ray, distance, margins, looks)
            if count < 0:
                break
            if looks:
                after = mirroring_to(route, stretch + 1)
                arriving = image_direction(after, bends.rays[stretch])
                arrival = normal_to(elements.far_up, arriving, _ACROSS)
                if stretch < path.edges:
                    arrival = image_direction(after, _round(route.frames, stretch, bends.rays[stretch]))
                matrix = stretch_matrix(
                    space, route, (first, count), ray, (image_direction(mirroring, basis), arrival), total
                )
                matrices = matrices[1], matrices[2], matrix
        if count < 0:
            continue
        matrix = matrices[2]
        if path.edges:
            bent, own_doubt = _edge_matrices(space, path, route, bends, terms, side, matrices[1])
            matrix = product(matrix, product(bent, matrices[2 - path.edges]))
            doubt = max(doubt, own_doubt)
        field += matrix[entry] * share
        crossed += matrix[crossed_entry] * share
        events = count
    if dot(elements.far_forward, elements.far_forward):
        arriving = image_direction(mirroring_to(route, path.edges + 1), bends.rays[path.edges])
        gain *= math.sqrt(max(-dot(arriving, elements.far_forward), 0.0))
    if space.is_3d:
        crossed_power = (crossed.real**2 + crossed.imag**2) * (gain / (2 * space.k * total)) ** 2
        return 1j * gain * field / (2 * space.k * total), crossed_power, doubt, events
    # eq. (1), with three terms of the Hankel function
    inverse = 1 / (space.k * total)
    cos, sin = cos_sin(math.pi / 4)
    field *= (
        complex(cos, sin)
        * complex(1 + 15 / 128 * inverse**2, -0.375 * inverse)
        * math.sqrt(space.k / (math.tau * total))
    )
    if elements.spreads_in_height:
        field *= math.sqrt(
            length(minus(image(mirroring_to(route, path.edges + 1), vector(route.frames, RECEIVER)), source)) / total
        )
    return gain * elements.spacing * field, 0.0, doubt, events  # in two dimensions, the polarisation never turns
