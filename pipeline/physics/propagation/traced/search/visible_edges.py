"""This module lifts what an antenna sees in the plan into three dimensions.

Beam tracing (beams.py) gives visibility intervals, each of which is an edge as seen by way of some upright mirrors. A
ray to that edge may also reflect at horizontal planes, and such a sequence of reflections is a bounce. Each interval,
with each bounce that may be strong enough, gives one visible edge: an edge together with one image of the antenna.
candidates.py joins the visible edges of the array and of a receiver into paths.

geometry/tables.py describes edges and bounces. Lengths are in wavelengths, and angles are in radians. A power is
relative to that of a free path of one wavelength, and a gain is a share of power.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import Point

from ..geometry.edge_geometry import Line, about_line, angle_about, edge_line, is_upright, leg
from ..geometry.tables import Space, TopView
from ..geometry.vectors import image, length, minus
from .beams import ARRAY, extended_key, mirroring_in_plan
from .estimates import ARCSIN_BOUND, MOST_EDGE_GAIN, Range, is_open, likely_bounces, spreading

# A visible edge is an edge as one image of an antenna sees it. A receiver's image may also see the array itself.
#   edge                    the row of `Space.edges`, or `ARRAY`
#   chain, bounce           the rows of its reflections at upright planes (`CHAIN`), and at horizontal ones (`BOUNCE`)
#   reflections             the number of both kinds together
#   key                     a hash of the chain, the bounce and the edge
#   power                   the most power that reaches the edge, without the loss by spreading
#   wall_power              the same without the loss in the bounce, which is computed again once the slope is known
#   margin                  the factor by which it is stronger than the weakest that the search keeps
#   radius, along, angle    the cylindrical coordinates of the image about the edge. For the array, `radius` is the
#                           distance from its centre, and the other two are not set
#   low, high               the part that is seen, as in `INTERVAL`
VISIBLE_EDGE = record_type("edge chain bounce reflections key", "power wall_power margin radius along angle low high")


@compiled_helper
def heights_of(edge: np.record, line: Line) -> Range:
    """Return the lowest and the highest y of an edge, given its row of `Space.edges` and its line."""
    if is_upright(line):
        return edge.low, edge.high
    (_, y, _), _ = line
    return y, y


@compiled_helper
def distances_in_plan(line: Line, interval: np.record, source: Point) -> Range:
    """Return the least and the largest distance in the plan from a source to the part of an edge that it sees.

    The edge has this `line`, and the visibility `interval` gives the part.
    """
    origin, direction = line
    at_same_height = source[0], origin[1], source[2]
    position = about_line(origin, direction, at_same_height)
    radius, along = position
    if is_upright(line):
        return radius, radius
    nearest_place = min(max(along, interval.low), interval.high)
    return leg(position, nearest_place), max(leg(position, interval.low), leg(position, interval.high))


@compiled_helper
def set_position(visible: np.record, frames: Reals, antenna_image: Point, array_height: float) -> None:
    """Write where an antenna's image lies into `radius`, `along` and `angle` of a visible edge whose `edge` is set."""
    if visible.edge == ARRAY:
        visible.radius = length(minus(antenna_image, (0.0, array_height, 0.0)))
    else:
        origin, direction = edge_line(frames, visible.edge)
        visible.radius, visible.along = about_line(origin, direction, antenna_image)
        visible.angle = angle_about(frames, visible.edge, minus(antenna_image, origin))


@compiled_helper
def _set_way(visible: np.record, interval: np.record, chain: np.record, bounces: Records, bounce: int) -> None:
    """Write the fields of a visible edge that only depend on its interval, that interval's chain, and its bounce."""
    visible.edge = interval.edge
    visible.low = interval.low
    visible.high = interval.high
    visible.chain = interval.chain
    visible.bounce = bounce
    visible.reflections = chain.reflections + bounces[bounce].reflections
    visible.key = extended_key(extended_key(chain.key, bounce), interval.edge)


@compiled
def find_visible_edges(
    space: Space,
    top_view: TopView,
    antenna: Point,
    antenna_radius: float,
    intervals: Records,
    chains: Records,
    least_power: float,
    most_reflections: int,
    array_height: float,
    best_arrivals: Reals,
    visible_edges: Records,
) -> int:
    """Write the visible edges that may be part of a path with `least_power`, and return their number.

    `intervals` and `chains` are what `trace_beams` found from an antenna with this centre and radius. The array's
    centre is at (0, `array_height`, 0). `best_arrivals` (edges, 2) has the most power and the least length with which
    the other part of a path reaches each edge. The result is -1 if `visible_edges` has too few rows.
    """
    bounces = np.empty(len(space.bounces), np.int64)
    gains = np.empty(len(space.bounces))
    _, antenna_y, _ = antenna
    antenna_heights = antenna_y - antenna_radius, antenna_y + antenna_radius
    count = 0
    for interval in intervals:
        edge = interval.edge
        chain = chains[interval.chain]
        source = image(mirroring_in_plan(interval), antenna)
        source_x, _, source_z = source
        wall_power = interval.start_power * interval.gain

        # Find where the edge lies, and what share of the power the spreading and the bounce must leave together.
        needed = least_power / wall_power
        if edge == ARRAY:
            distance = math.sqrt(source_x**2 + source_z**2)
            distances = distance, distance
            heights = array_height, array_height
            other_length = 0.0
        else:
            line = edge_line(space.frames, edge)
            distances = distances_in_plan(line, interval, source)
            heights = heights_of(space.edges[edge], line)
            needed /= MOST_EDGE_GAIN * best_arrivals[edge, 0]
            other_length = best_arrivals[edge, 1]
        nearest, _ = distances
        if edge != ARRAY and spreading(nearest + other_length, space.is_3d) < needed:
            continue

        reflections_left = most_reflections - chain.reflections
        n_bounces = likely_bounces(
            space,
            top_view,
            interval.plane_bits,
            antenna_heights,
            heights,
            distances,
            other_length,
            needed,
            reflections_left,
            bounces,
            gains,
        )
        if count + n_bounces > len(visible_edges):
            return -1

        # Each bounce gives one image of the antenna. It sees the edge unless it looks at it from within a solid.
        for index in range(n_bounces):
            bounce = space.bounces[bounces[index]]
            visible = visible_edges[count]
            _set_way(visible, interval, chain, space.bounces, bounces[index])
            antenna_image = source_x, bounce.sign * antenna_y + bounce.shift, source_z
            set_position(visible, space.frames, antenna_image, array_height)
            half_angle = ARCSIN_BOUND * antenna_radius / visible.radius
            if edge != ARRAY and not is_open(space, edge, visible.angle, half_angle):
                continue
            visible.wall_power = wall_power
            visible.power = wall_power * gains[index]
            shortest_path = max(visible.radius, nearest) + other_length
            visible.margin = gains[index] * spreading(shortest_path, space.is_3d) / needed
            count += 1
    return count
