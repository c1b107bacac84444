"""This module adds up the powers of the paths that some covers bring to a tile of nearby points.

Each area (covering.py) that holds a point is a way to that point in the plan: from the array itself, or from an edge.
It gets its heights from the table of bounces. A way from an edge is then joined to the waves that arrive at that edge,
as in search/candidates.py. The field of each such path is computed by the tracer's own `path_field`, for one element.

A path is only tried if its estimated power is a large enough share of what its point has got so far. The areas of the
array come first, and the strong ones before the weak. So a bright point needs a few dozen paths, and a dark one more.
What a point gets does not depend on the other points.

Lengths are in wavelengths. An estimated power is relative to that of a free path of one wavelength.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, first_index
from airysweep.pipeline.physics.compiled.fast_math import cos_sin
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes import limits

from ...path_powers import ARRIVAL, COHERENT_LENGTH, COURSE_SIZE, DEPARTURE, INCOHERENT, LENGTH, summed_power
from ..fields.diffraction import Terms, new_terms
from ..fields.elements import Elements
from ..fields.path_field import bends_of, lay_out, path_field
from ..fields.rays import Route, new_route
from ..fields.unfolding import mirroring_to
from ..geometry.box_tree import LEAF_SIZE, Tree, tree_of
from ..geometry.edge_geometry import edge_line, is_upright
from ..geometry.tables import Space, TopView
from ..geometry.vectors import image, image_direction, undone, vector
from ..search.array_side import Arrivals
from ..search.beams import ARRAY, CHAIN, extended_key, mirroring_in_plan
from ..search.candidates import (
    PATH,
    JoinSearch,
    add_paths_over_one_edge,
    estimate_joins,
    one_edge_share,
    strong_arrivals,
)
from ..search.covering_spans import add_reversed_chain
from ..search.estimates import MOST_EDGE_GAIN, is_open, likely_bounces, spreading
from ..search.visibility import corners_in
from ..search.visible_edges import VISIBLE_EDGE, distances_in_plan, heights_of, set_position
from .covering import Cover, region_of, source_of

TILE_SIZE = 256  # So many points are gathered at once. More would read the areas less often, but fill the caches.
_MOST_PATHS = 2048  # A point keeps at most so many paths,
_MOST_TRIES = 20_000  # from so many that it tries,
_MOST_WAYS = 4096  # on so many ways in the plan.
_SLOTS = 2 * _MOST_WAYS  # of the hash table of those ways; a power of two
_MOST_PATHS_OF_JOIN = 3  # over the Keller point, and over the two ends of an edge
_DETOUR = 2.0  # A point's distance to a horizontal edge is within this factor of that to the viewpoint on the edge.
_ROWS_BETWEEN_CHECKS = 256  # The least power that any point of a tile needs is found anew after so many areas.
_LEAST_CROSSED = 0.01  # A path's other polarisation is left out if it has a smaller share of its power.
_SETTLED = 0.9  # A full table does no harm if its first half has brought this share of the point's power.
_NOWHERE = math.inf, math.inf  # as the source of `corners_in`, which then also finds a point straight under the array

# A tally says what one point has got so far.
#   paths          the number of the paths that it has kept
#   tries, ways    the numbers of the paths and of the ways in the plan that it has tried
#   power          the sum of those paths' powers, in the units of the estimates
#   early_power    that sum when the first of its tables was half full
#   least_power    the estimated power that a further path needs; infinite once a table of the point is full
TALLY = record_type("paths tries ways", "power early_power least_power")


class Gathering(NamedTuple):
    """This record holds the source of the paths, and says which of them count."""

    elements: Elements
    twin_elements: Elements  # the same, for the other polarisation of the points
    is_dual: bool  # whether the points receive that too
    source: Point  # the place on the array from which all paths start
    scale: float  # This factor turns an estimated power into a power of the channel.
    share: float  # A path needs this share of its point's power,
    least_power: float  # and this power.
    most_reflections: int
    array_chains: Records  # the table of `CHAIN` of the array's cover
    arrivals: Arrivals  # the waves from the source that reach each edge


class Tile(NamedTuple):
    """A tile holds up to `TILE_SIZE` points, and the paths that each of them has got."""

    points: Reals  # (points, 3)
    tree: Tree  # of their x and z
    tallies: Records  # `TALLY`
    ways: Indices  # (points, _SLOTS): a hash table of the keys of the ways that each has tried; 0 is an empty slot
    fields: Complexes  # (points, _MOST_PATHS, 2), in the points' own polarisation and in the other one
    courses: Reals  # (points, _MOST_PATHS, COURSE_SIZE)


class Workspace(NamedTuple):
    """These arrays are written anew for each way or path."""

    route: Route
    terms: Terms
    own_chains: Records  # `CHAIN`: the reflections of the current way, from its point on
    after: Records  # one `VISIBLE_EDGE`: the edge of the current way, as its point sees it
    paths: Records  # `PATH`
    bounces: Indices
    bounce_gains: Reals
    estimates: Reals  # for each arrival at the current edge


def new_tile() -> Tile:
    """Return the arrays for the paths of a tile. It has no points yet."""
    return Tile(
        points=np.zeros((0, 3)),
        tree=Tree(np.zeros((0, 2, 2)), np.zeros((0, 3), np.int64), np.zeros(0, np.int64), np.zeros((2, 0))),
        tallies=np.zeros(TILE_SIZE, TALLY),
        ways=np.zeros((TILE_SIZE, _SLOTS), np.int64),
        fields=np.empty((TILE_SIZE, _MOST_PATHS, 2), complex),
        courses=np.empty((TILE_SIZE, _MOST_PATHS, COURSE_SIZE)),
    )


def with_points(tile: Tile, points: Reals, least_power: float) -> Tile:
    """Return a tile with the same arrays, other `points` (M, 3), and no paths. A first path needs `least_power`."""
    count = len(points)
    tile.ways[:count] = 0
    tile.tallies[:] = 0
    tile.tallies["least_power"] = least_power
    spots = points[:, ::2]
    tree = tree_of(np.stack([spots, spots], axis=1), spots, np.ones(count, bool))
    return tile._replace(points=points, tree=tree)


def lacks_paths(tile: Tile) -> NDArray[np.bool_]:
    """Return at which points of a tile a table was full while the power still grew, or before any path was found."""
    tallies = tile.tallies[: len(tile.points)]
    return np.isinf(tallies["least_power"]) & (tallies["early_power"] <= _SETTLED * tallies["power"])


def new_workspace(space: Space, arrivals: Arrivals) -> Workspace:
    """Return a workspace for this world and these arrivals."""
    after = np.zeros(1, VISIBLE_EDGE)
    after["low"] = -math.inf  # Each path is followed in three dimensions, which shows whether its point is seen.
    after["high"] = math.inf
    return Workspace(
        route=new_route(),
        terms=new_terms(),
        own_chains=np.zeros(limits.REFLECTIONS + 1, CHAIN),
        after=after,
        paths=np.zeros(_MOST_PATHS_OF_JOIN, PATH),
        bounces=np.zeros(len(space.bounces), np.int64),
        bounce_gains=np.zeros(len(space.bounces)),
        estimates=np.zeros(len(arrivals.rows)),
    )


@compiled_helper
def _is_new_way(tile: Tile, number: int, key: int) -> bool:
    """Note that a point tries the way with this key, and return whether it has not done so before.

    Several areas give the same way if the point lies on their border, or if they start on one horizontal edge.
    """
    key |= 1 << 62  # It must not look like an empty slot.
    slot = key & (_SLOTS - 1)
    while tile.ways[number, slot]:
        if tile.ways[number, slot] == key:
            return False
        slot = (slot + 1) & (_SLOTS - 1)
    tally = tile.tallies[number]
    if tally.ways == _MOST_WAYS:
        tally.least_power = math.inf
        return False
    tile.ways[number, slot] = key
    tally.ways += 1
    return True


@compiled_helper
def _add_path(space: Space, gathering: Gathering, tile: Tile, number: int, path: np.record, work: Workspace) -> None:
    """Compute the field of a path to the point with this number, and keep it if the path exists."""
    tally = tile.tallies[number]
    if tally.paths == _MOST_PATHS or tally.tries == _MOST_TRIES:
        tally.least_power = math.inf
        return
    tally.tries += 1
    route = work.route
    lay_out(space, path, gathering.array_chains, work.own_chains, vector(tile.points, number), route)
    bends = bends_of(space, path, route, gathering.source)
    length = bends.lengths[0] + bends.lengths[1]
    cos, sin = cos_sin(space.k * length)
    fields = tile.fields[number, tally.paths]
    fields[1] = 0
    power = 0.0
    for antenna in range(2):
        elements = gathering.twin_elements if antenna else gathering.elements
        field, crossed, _, _ = path_field(space, elements, path, route, work.terms, gathering.source, bends)
        fields[antenna] = field * complex(cos, -sin)
        power += field.real**2 + field.imag**2
        if not gathering.is_dual or crossed <= _LEAST_CROSSED * power:
            break
    if power == 0:
        return
    course = tile.courses[number, tally.paths]
    course[LENGTH] = length
    arrival = image_direction(mirroring_to(route, path.edges + 1), bends.rays[path.edges])
    for axis in range(3):
        course[DEPARTURE + axis] = bends.rays[0][axis]
        course[ARRIVAL + axis] = arrival[axis]
    tally.paths += 1
    tally.power += power / gathering.scale
    tally.least_power = max(tally.least_power, gathering.share * tally.power)
    if max(tally.paths / _MOST_PATHS, tally.tries / _MOST_TRIES, tally.ways / _MOST_WAYS) < 0.5:
        tally.early_power = tally.power


@compiled_helper
def _estimate_arrivals(
    space: Space, view: TopView, arrivals: Arrivals, after: np.record, shortest: float, least_power: float, out: Reals
) -> tuple[int, int, float]:
    """Estimate what each strong arrival at an edge brings to the point that sees it as `after`, with no bounce's loss.

    No arrival has come a shorter way than `shortest`. The estimates are written to `out`. Return the range of the
    arrivals that may bring `least_power`, and the largest estimate.
    """
    if not is_open(space, after.edge, after.angle, 0.0):
        return 0, 0, 0.0
    needed = least_power / (after.power * MOST_EDGE_GAIN * spreading(shortest + after.radius, space.is_3d))
    first, stop = strong_arrivals(arrivals, after.edge, needed)
    estimate_joins(space, view, arrivals, first, stop, after, out)
    largest = 0.0
    for index in range(stop - first):
        largest = max(largest, out[index])
    return first, stop, largest


@compiled_helper
def _add_way(
    space: Space,
    view: TopView,
    gathering: Gathering,
    cover: Cover,
    area: np.record,
    tile: Tile,
    number: int,
    work: Workspace,
) -> None:
    """Add the paths that reach the point with this number by way of an area."""
    beam = cover.beams[area.beam]
    origin = cover.origins[beam.origin]
    tally = tile.tallies[number]
    edge = origin.edge
    point = image(undone(mirroring_in_plan(beam)), vector(tile.points, number))  # as the origin sees it
    after = work.after[0]
    after.edge = edge
    after.wall_power = beam.gain
    after.power = beam.gain
    arrivals = gathering.arrivals

    # Find where the way starts, and the most power that it can bring without its spreading and its bounce.
    distance = math.hypot(point[0] - origin.x, point[2] - origin.z)
    distances = distance, distance
    heights = gathering.source[1], gathering.source[1]
    power = beam.start_power * beam.gain
    first = 0
    stop = 0
    is_level = False
    if edge != ARRAY:
        line = edge_line(space.frames, edge)
        heights = heights_of(space.edges[edge], line)
        is_level = not is_upright(line)
        if is_level:
            nearest, _ = distances_in_plan(line, space.edges[edge], point)
            distances = max(nearest, distance / _DETOUR), distance * _DETOUR
        else:  # A bounce changes neither the angle about an upright edge nor the distance from it.
            set_position(after, space.frames, point, 0.0)
            first, stop, largest = _estimate_arrivals(
                space, view, arrivals, after, origin.length, tally.least_power, work.estimates
            )
            if largest < tally.least_power:
                return
            power = largest / spreading(origin.length + distance, space.is_3d)

    reflections_left = gathering.most_reflections - cover.chains[beam.chain].reflections
    after.chain = add_reversed_chain(cover.chains, beam.chain, work.own_chains, 1)
    own_heights = point[1], point[1]
    n_bounces = likely_bounces(
        space,
        view,
        area.plane_bits,
        own_heights,
        heights,
        distances,
        origin.length,
        tally.least_power / power,
        reflections_left,
        work.bounces,
        work.bounce_gains,
    )
    for index in range(n_bounces):
        bounce = space.bounces[work.bounces[index]]
        bounce_gain = work.bounce_gains[index]
        after.bounce = work.bounces[index]
        if edge == ARRAY:
            first = 0
            stop = 1
        else:
            after.power = beam.gain
            set_position(after, space.frames, (point[0], bounce.sign * point[1] + bounce.shift, point[2]), 0.0)
            if is_level:
                least_power = tally.least_power / bounce_gain
                first, stop, _ = _estimate_arrivals(
                    space, view, arrivals, after, origin.length, least_power, work.estimates
                )
            after.power = beam.gain * bounce_gain

        # Both kinds of way share this loop, so that the large code for a path's field is compiled only once.
        for row in range(first, stop):
            n_paths = 1
            if edge == ARRAY:
                path = work.paths[0]
                path.edges = 0
                path.chain0 = after.chain
                path.bounce0 = after.bounce
            else:
                estimate = work.estimates[row - first] * bounce_gain
                if estimate < tally.least_power:
                    continue
                before = arrivals.rows[row]
                estimate *= one_edge_share(space.k, space.edges[edge], before, after, 0.0)
                if estimate < tally.least_power or before.reflections + bounce.reflections > reflections_left:
                    continue
                search = JoinSearch(0.0, tally.least_power, work.paths)
                n_paths = add_paths_over_one_edge(space, view, search, before, after, first_index())
            for path_number in range(n_paths):
                _add_path(space, gathering, tile, number, work.paths[path_number], work)


@compiled
def gather(space: Space, view: TopView, gathering: Gathering, cover: Cover, tile: Tile, work: Workspace) -> None:
    """Add the paths that the areas of a cover bring to the points of a tile."""
    met = np.empty(len(tile.points), np.int64)
    scratch = np.empty(LEAF_SIZE)
    least_of_tile = 0.0
    for row in range(cover.counts[0].areas):
        if row % _ROWS_BETWEEN_CHECKS == 0:
            least_of_tile = math.inf
            for number in range(len(tile.points)):
                least_of_tile = min(least_of_tile, tile.tallies[number].least_power)
        area = cover.areas[row]
        if area.power < least_of_tile:
            continue
        for number in met[: corners_in(tile.tree, _NOWHERE, region_of(area), met, scratch)]:
            least_power = tile.tallies[number].least_power
            if area.power < least_power:
                continue
            beam = cover.beams[area.beam]
            origin = cover.origins[beam.origin]
            x, z = source_of(beam, origin)
            distance = math.sqrt((tile.points[number, 0] - x) ** 2 + (tile.points[number, 2] - z) ** 2)
            if beam.start_power * beam.gain * spreading(origin.length + distance, space.is_3d) < least_power:
                continue
            if _is_new_way(tile, number, extended_key(cover.chains[beam.chain].key, origin.edge)):
                _add_way(space, view, gathering, cover, area, tile, number, work)


@compiled
def summed_powers(tile: Tile) -> Reals:
    """Return the sum of the powers of each point's paths, in which the parts of one wave stay coherent.

    Only paths of nearly the same length are coherent. So they are sorted by length, and summed in groups.
    """
    powers = np.zeros(len(tile.points))
    for number in range(len(powers)):
        count = tile.tallies[number].paths
        order = np.argsort(tile.courses[number, :count, LENGTH])
        fields = np.empty((count, 2), np.complex128)
        courses = np.empty((count, 2, COURSE_SIZE))
        for place in range(count):
            for antenna in range(2):
                fields[place, antenna] = tile.fields[number, order[place], antenna]
                for column in range(COURSE_SIZE):
                    courses[place, antenna, column] = tile.courses[number, order[place], column]
        first = 0
        for stop in range(1, count + 1):
            if stop == count or courses[stop, 0, LENGTH] - courses[stop - 1, 0, LENGTH] > INCOHERENT * COHERENT_LENGTH:
                powers[number] += 2 * summed_power(fields[first:stop], courses[first:stop])  # It gives their mean.
                first = stop
    return powers
