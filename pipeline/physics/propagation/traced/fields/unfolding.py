"""The geometry of one path, by the method of images. Lengths are in wavelengths of the carrier.

A path runs from an element of the array over up to two diffracting edges to a receiver. The edges cut it into up to
three *stretches*, each of which may reflect several times. In the *unfolded view*, each edge and the receiver is
replaced by its mirror image as the array sees it. Each stretch is then one straight line.

`lay_out` unfolds a path, once for the whole array. `bends_of` then finds where the path from one element meets its
edges. Neither checks that the reflecting faces are large enough, or that the way is free; `rays.py` does that.

A `path` is a `PATH` record of the search. It has the count of its `edges`, and their indices `edge0` and `edge1`.
`end0` and `end1` say whether it meets each edge INSIDE, or at its LOW_END or its HIGH_END. For each stretch, `chain0`
to `chain2` name the reflections at upright planes, and `bounce0` to `bounce2` those at horizontal planes.
"""

from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import (
    INSIDE,
    LOW_END,
    SHORTEST,
    about_line,
    keller_point,
    two_keller_points,
    with_fixed_ends,
)
from ..geometry.tables import Space
from ..geometry.vectors import (
    UNMIRRORED,
    Mirroring,
    image,
    image_direction,
    length,
    minus,
    moved,
    put_vector,
    scaled,
    then_mirrored,
    undone,
    vector,
)
from .rays import HORIZONTAL, UPRIGHT, Route, normal_of

# In `Route.frames` and `Space.frames`, each edge has these four rows. Angles about it turn from its axis u to v.
ORIGIN, DIRECTION, AXIS_U, AXIS_V = range(4)
FRAME_ROWS = 4
RECEIVER = 2 * FRAME_ROWS  # the last row of `Route.frames`

_TINY = 1e-300  # It is added to a divisor that may be 0.


class Bends(NamedTuple):
    """This record holds the three straight stretches of a path from one element, in the unfolded view.

    If the path has fewer than two edges, its last stretches have the length 0 and the direction (0, 0, 0).
    """

    exists: bool  # whether it meets each edge between that edge's ends, and two edges not at the same point
    places: tuple[float, float]  # where it meets each edge, as a distance along the edge from its origin
    rays: tuple[Point, Point, Point]  # the unit direction of each stretch
    lengths: tuple[float, float, float]


@compiled_helper
def edge_of(path: np.record, index: int) -> tuple[int, int]:
    """Return the path's first (0) or second (1) edge: its row of `Space.edges`, and INSIDE, LOW_END or HIGH_END."""
    if index == 0:
        return path.edge0, path.end0
    return path.edge1, path.end1


@compiled_helper
def mirroring_to(route: Route, stretch: int) -> Mirroring:
    """Return the map from the unfolded view to the real world, after all reflections that come before a stretch."""
    row = route.mirrorings[stretch]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@compiled_helper
def _put_mirroring(route: Route, stretch: int, mirroring: Mirroring) -> None:
    """Store the map that `mirroring_to` returns for this stretch."""
    for index in range(len(mirroring)):
        route.mirrorings[stretch, index] = mirroring[index]


@compiled_helper
def _list_upright_planes(chains: Records, chain_index: int, is_from_receiver: bool, out: Indices) -> None:
    """Write the count of a chain's planes into `out`, and then the planes in the order in which the wave meets them.

    A chain is a linked list that starts with the plane that the search met last. The search for a path's last stretch
    starts from the receiver, and so runs against the wave.
    """
    chain = chains[chain_index]
    count = chain.reflections
    out[0] = count
    for step in range(count):
        position = 1 + step if is_from_receiver else count - step
        out[position] = chain.plane
        chain = chains[chain.parent]


@compiled_helper
def _list_horizontal_planes(planes: Indices, count: int, is_from_receiver: bool, out: Indices) -> None:
    """Write the `count` into `out`, and then so many of the `planes` in the order in which the wave meets them.

    The `planes` are in the order of the search, which runs against the wave if it starts from the receiver.
    """
    out[0] = count
    for step in range(count):
        position = count - step if is_from_receiver else 1 + step
        out[position] = planes[step]


@compiled_helper
def _put_unfolded_edge(frames: Reals, edge: int, unfold: Mirroring, route: Route, index: int) -> None:
    """Store the image under `unfold` of an edge of `Space.frames`, as the route's first (0) or second (1) edge."""
    source_row = FRAME_ROWS * edge
    target_row = FRAME_ROWS * index
    put_vector(route.frames, target_row + ORIGIN, image(unfold, vector(frames, source_row + ORIGIN)))
    for axis in (DIRECTION, AXIS_U, AXIS_V):
        put_vector(route.frames, target_row + axis, image_direction(unfold, vector(frames, source_row + axis)))


@compiled_helper
def lay_out(
    space: Space, path: np.record, array_chains: Records, own_chains: Records, receiver: Point, route: Route
) -> int:
    """Unfold a path into the route's `planes`, `mirrorings` and `frames`, and return the count of its reflections.

    The chain of the last stretch is a row of the receiver's `own_chains`. Those of the others are in `array_chains`.
    """
    chain_indices = path.chain0, path.chain1, path.chain2
    bounces = path.bounce0, path.bounce1, path.bounce2
    mirroring = UNMIRRORED
    reflections = 0
    for stretch in range(path.edges + 1):
        is_last = stretch == path.edges
        planes = route.planes[stretch]
        chains = own_chains if is_last else array_chains
        bounce = bounces[stretch]
        _list_upright_planes(chains, chain_indices[stretch], is_last, planes[UPRIGHT])
        _list_horizontal_planes(
            space.bounce_planes[bounce], space.bounces[bounce].reflections, is_last, planes[HORIZONTAL]
        )

        # An upright and a horizontal mirror commute, so the order between the two kinds does not matter here.
        _put_mirroring(route, stretch, mirroring)
        for kind in (UPRIGHT, HORIZONTAL):
            reflections += planes[kind, 0]
            for step in range(planes[kind, 0]):
                plane = space.planes[planes[kind, 1 + step]]
                mirroring = then_mirrored(mirroring, normal_of(plane), plane.offset)

        # Unfold what lies at the end of this stretch.
        if is_last:
            put_vector(route.frames, RECEIVER, image(undone(mirroring), receiver))
            _put_mirroring(route, stretch + 1, mirroring)
        else:
            edge, _ = edge_of(path, stretch)
            _put_unfolded_edge(space.frames, edge, undone(mirroring), route, stretch)
    return reflections


@compiled_helper
def edge_line(route: Route, index: int) -> tuple[Point, Point]:
    """Return the origin and the unit direction of the route's first (0) or second (1) edge, in the unfolded view."""
    row = FRAME_ROWS * index
    return vector(route.frames, row + ORIGIN), vector(route.frames, row + DIRECTION)


@compiled_helper
def _places_on_edges(edges: Records, path: np.record, route: Route, source: Point) -> tuple[float, float]:
    """Return where a path with one or two edges meets the line of each. With one edge, the second value is 0.

    A path that meets an edge at one of its ends goes through that end. Otherwise it meets the edge's line where that
    makes the path shortest (Keller's law), which may be beyond the ends.
    """
    receiver = vector(route.frames, RECEIVER)
    first_line = edge_line(route, 0)
    start = about_line(*first_line, source)
    first_edge = edges[path.edge0]
    first_end = first_edge.low if path.end0 == LOW_END else first_edge.high
    if path.edges == 1:
        if path.end0 == INSIDE:
            return keller_point(start, about_line(*first_line, receiver)), 0.0
        return first_end, 0.0

    second_line = edge_line(route, 1)
    target = about_line(*second_line, receiver)
    if path.end0 == INSIDE and path.end1 == INSIDE:
        return two_keller_points(start, first_line, second_line, target)
    second_edge = edges[path.edge1]
    second_end = second_edge.low if path.end1 == LOW_END else second_edge.high
    return with_fixed_ends(start, first_line, second_line, target, (path.end0, path.end1), (first_end, second_end))


@compiled_helper
def _direction_and_length(start: Point, end: Point) -> tuple[Point, float]:
    """Return the unit vector from `start` to `end` and their distance. For one point, the vector is (0, 0, 0)."""
    offset = minus(end, start)
    distance = length(offset)
    return scaled(offset, 1 / (distance + _TINY)), distance


@compiled_helper
def bends_of(space: Space, path: np.record, route: Route, source: Point) -> Bends:
    """Return the stretches of a path from the element at `source`. `lay_out` must have put the path into the route."""
    receiver = vector(route.frames, RECEIVER)
    first_bend = receiver  # An edge that the path lacks is put at the receiver.
    second_bend = receiver
    places = (0.0, 0.0)
    exists = True
    if path.edges >= 1:
        places = _places_on_edges(space.edges, path, route, source)
        origin, direction = edge_line(route, 0)
        first_bend = moved(origin, direction, places[0])
        edge = space.edges[path.edge0]
        exists = edge.low <= places[0] <= edge.high
    if path.edges == 2:
        origin, direction = edge_line(route, 1)
        second_bend = moved(origin, direction, places[1])
        edge = space.edges[path.edge1]
        exists = exists and edge.low <= places[1] <= edge.high

    ray0, s0 = _direction_and_length(source, first_bend)
    ray1, s1 = _direction_and_length(first_bend, second_bend)
    ray2, s2 = _direction_and_length(second_bend, receiver)
    if path.edges == 2:
        exists = exists and s1 > SHORTEST
    return Bends(exists, places, (ray0, ray1, ray2), (s0, s1, s2))
