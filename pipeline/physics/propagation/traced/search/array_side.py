"""This module makes the array's side of a search, which all receivers share.

That side holds the edges that the array sees (visible_edges.py), and the edge pairs that lead from those to a second
edge (edge_pairs.py). Both come from beams that are traced in the plan (beams.py). Beams start at a point, but the array
and a horizontal edge have a length. So beams are traced from several viewpoints along each, and what these see is
merged. The side also holds the spans of the array's own beams, which give the paths with no edge (covering_spans.py).

Lengths are in wavelengths. A power is relative to that of a free path of one wavelength.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records
from airysweep.pipeline.physics.sites.world import PathLimits, Point, Spot

from ..geometry.edge_geometry import edge_line, is_upright
from ..geometry.tables import Space, TopView
from .beams import CHAIN, INTERVAL, NO_SPANS, SPAN, trace_beams
from .edge_pairs import EDGE_PAIR, SECOND_EDGE_GAIN, find_edge_pairs, first_edge_weight, sector_powers_from
from .estimates import MOST_EDGE_GAIN, spreading
from .visible_edges import VISIBLE_EDGE, find_visible_edges

# These constants place the viewpoints. More of them would miss fewer edges behind narrow gaps, and take longer.
_GAP_ON_ARRAY = 16.0
_MOST_ON_ARRAY = 17
_GAP_ON_EDGE = 80.0
_MOST_ON_EDGE = 12
_REACH_ON_EDGE = 4  # they go so far along an edge beyond the array's images, in units of the distance to those
_END_INSET = 0.01  # and they stay so far from the edge's ends, which may lie on a face

_NO_ARRAY = -1.0  # as the `array_radius` of `trace_beams`, which then does not look for the array
_KEY_FACTOR = 1_000_003  # a prime above the number of edges, so that a chain and an edge give one key
# When the visibility intervals with one key are merged, each of these fields takes the best of their values.
_BEST_OF = {
    "start_power": np.maximum,
    "gain": np.maximum,
    "low": np.minimum,
    "high": np.maximum,
    "plane_bits": np.bitwise_or,
}

_Viewpoint = tuple[Spot, Reals]  # a point of the plan, and the power of the beams that start there in each sector


class FullError(Exception):
    """A search has more beams, edges or paths than its tables have rows."""


def checked(count: int) -> int:
    """Return a count of rows from a compiled search, or raise `FullError` if that is -1 because a table was full."""
    if count < 0:
        raise FullError
    return count


class Source(NamedTuple):
    """A source is the array as the search sees it. Its centre lies above the origin, and its rows run along x."""

    centre: Point
    radius: float  # of the sphere round the centre that holds all elements
    viewpoints: Sequence[float]  # the x of the points from which beams are traced
    powers: Reals  # the most power that an element sends into each sector of `trace_beams`; the largest is 1


class Arrivals(NamedTuple):
    """The arrivals are the waves from the array that reach each edge: its visible edges, or its edge pairs.

    The last five fields have one value for each row. They are plain arrays, so that a loop over them is fast.
    """

    rows: Records  # `VISIBLE_EDGE` or `EDGE_PAIR`, sorted by edge and then by falling power
    starts: Indices  # (edges + 1,): the first row of each edge
    powers: Reals  # without the loss by spreading
    angles: Reals  # about the edge, from which the wave comes
    spreads: Reals  # by which those angles may be off
    last_legs: Reals  # the least length since the array or the first edge
    lengths: Reals  # the least length since the array


class ArraySide(NamedTuple):
    """The array's side of a search holds the starts of all its paths with an edge, up to their last edge."""

    chains: Records  # the table of `CHAIN` to which both kinds of arrivals refer
    visible_edges: Arrivals
    edge_pairs: Arrivals
    best_arrivals: Reals  # (edges, 2): the most power and the least length with which anything arrives at each edge
    spans: Records  # `SPAN`: the parts of the plan that the array's beams cover; they refer to `chains` too
    size: int  # the most rows that one of its tables needed


class Thresholds(NamedTuple):
    """Each part of the array's side is kept if it may belong to a path with this power."""

    edges: float
    pairs: float
    spans: float | None  # With None, there are no spans.


def viewpoints(half_width: float, is_crowded: bool) -> list[float]:
    """Return the x of the points from which beams are traced, for an array from x = -`half_width` to `half_width`.

    A crowded search, which is the one among much furniture, takes fewer. It looks only from a small array's centre.
    """
    gaps = half_width / _GAP_ON_ARRAY
    each_side = round(gaps) if is_crowded else math.ceil(gaps)
    each_side = min(each_side, _MOST_ON_ARRAY // 2)
    return np.linspace(-half_width, half_width, 2 * each_side + 1).tolist() if each_side else [0.0]


def viewpoints_on_edge(space: Space, top_view: TopView, visible: Records, array_radius: float) -> list[_Viewpoint]:
    """Return the viewpoints from which to look for a second edge. `visible` has the array's rows for the first one.

    An upright edge is one point in the plan. A horizontal edge gets several, along the part that the array sees.
    """
    edge = int(visible["edge"][0])
    line = edge_line(space.frames, edge)
    if is_upright(line):
        places = [0.0]
        gap = 0.0
    else:
        reach = _REACH_ON_EDGE * visible["radius"].max()
        low = max(space.edges["low"][edge], visible["low"].min() - array_radius, visible["along"].min() - reach)
        high = min(space.edges["high"][edge], visible["high"].max() + array_radius, visible["along"].max() + reach)
        count = int(min(max((high - low) / _GAP_ON_EDGE + 2, 2), _MOST_ON_EDGE))
        places = np.linspace(low + _END_INSET, high - _END_INSET, count).tolist()
        gap = abs(places[1] - places[0])
    (x, _, z), (dx, _, dz) = line
    points = [(x + place * dx, z + place * dz) for place in places]
    powers = sector_powers_from(space, top_view, visible, np.array(points), array_radius + gap / 2)
    return list(zip(points, powers, strict=True))


def merged_intervals(intervals: Records, chains: Records) -> Records:
    """Return one visibility interval for each edge and sequence of mirrors.

    It has the most power, the whole range and all bits of its copies.
    """
    if not len(intervals):
        return intervals
    keys = chains["key"][intervals["chain"]] * _KEY_FACTOR + intervals["edge"]
    order = np.argsort(keys)
    sorted_keys = keys[order]
    starts = np.flatnonzero(np.diff(sorted_keys, prepend=sorted_keys[:1] + 1))  # of each run of equal keys
    merged = intervals.take(order[starts])
    if len(merged) < len(intervals):
        for name, best_of in _BEST_OF.items():
            merged[name] = best_of.reduceat(intervals[name][order], starts)
    return merged


class _BeamTables:
    """This class traces beams from the array and from its edges. All of them share one table of chains."""

    def __init__(self, space: Space, top_view: TopView, most_reflections: int, room: int) -> None:
        """Make the empty tables, with `room` rows each."""
        self._space = space
        self._top_view = top_view
        self._most_reflections = most_reflections
        self._intervals = np.empty(room, INTERVAL)
        self.chains = np.empty(room, CHAIN)
        self.chains[0] = 0  # the empty chain
        self.n_chains = 1
        self.most_intervals = 0  # that one call of `seen_from` has needed

    def _trace(self, points: Sequence[_Viewpoint], least_power: float, length_before: float, spans: Records) -> int:
        """Trace the beams of some viewpoints, and return the number of their intervals, or of their `spans` if kept.

        `trace_beams` describes the arguments. Raise `FullError` if a table has no room.
        """
        count = 0
        for point, powers in points:
            if len(spans) and count == len(spans):
                raise FullError
            n_chains, n_rows, _ = trace_beams(
                self._space,
                self._top_view,
                point,
                powers,
                least_power,
                self._most_reflections,
                _NO_ARRAY,
                length_before,
                self.chains,
                self.n_chains,
                self._intervals[count:],
                spans[count:],
            )
            self.n_chains = checked(n_chains)
            count += n_rows
        return count

    def seen_from(self, points: Sequence[_Viewpoint], least_power: float, length_before: float) -> Records:
        """Return the visibility intervals from these viewpoints, with one for each edge and sequence of mirrors."""
        count = self._trace(points, least_power, length_before, NO_SPANS)
        self.most_intervals = max(self.most_intervals, count)
        return merged_intervals(self._intervals[:count], self.chains)

    def spans_from(self, points: Sequence[_Viewpoint], least_power: float) -> Records:
        """Return the spans of the beams from these viewpoints on the array."""
        spans = np.empty(len(self.chains), SPAN)
        return spans[: self._trace(points, least_power, 0.0, spans)].copy()


def _sorted_by_edge(rows: Records, n_edges: int) -> tuple[Records, Indices]:
    """Return a copy of some rows, sorted by edge and then by falling power, and the first row of each edge."""
    edges = rows["edge"].astype(np.min_scalar_type(n_edges))  # NumPy sorts short integers in linear time.
    by_power = np.argsort(-rows["power"])
    order = by_power[np.argsort(edges[by_power], kind="stable")]
    return rows.take(order), np.searchsorted(edges[order], np.arange(n_edges + 1))


def arrivals_of(visible_edges: Records, n_edges: int, array_radius: float) -> Arrivals:
    """Return the arrivals that some visible edges of an array are, in a world with so many edges."""
    rows, starts = _sorted_by_edge(visible_edges, n_edges)
    distances = rows["radius"].copy()
    spreads = array_radius / distances
    return Arrivals(rows, starts, rows["power"].copy(), rows["angle"].copy(), spreads, distances, distances)


def _visible_edges(
    space: Space, top_view: TopView, source: Source, beams: _BeamTables, least_power: float, tracing: PathLimits
) -> Arrivals:
    """Return the edges that the array sees with enough power for a path with `least_power`."""
    n_edges = len(space.edges)
    points = [((x, 0.0), source.powers) for x in source.viewpoints] if n_edges else []
    intervals = beams.seen_from(points, least_power / MOST_EDGE_GAIN, 0.0)
    # The receivers are not known, so one may stand at any edge: with all of its power, and at no distance.
    best_arrivals = np.tile([1.0, 0.0], (n_edges, 1))
    _, array_height, _ = source.centre
    rows = np.empty(len(beams.chains), VISIBLE_EDGE)
    count = find_visible_edges(
        space,
        top_view,
        source.centre,
        source.radius,
        intervals,
        beams.chains,
        least_power,
        tracing.reflections,
        array_height,
        best_arrivals,
        rows,
    )
    return arrivals_of(rows[: checked(count)], n_edges, source.radius)


def _first_edges(space: Space, visible: Arrivals, least_power: float) -> Iterator[tuple[int, int]]:
    """Yield the range of the `visible` rows of each edge that gets enough power to start an edge pair."""
    for edge in np.flatnonzero(np.diff(visible.starts)).tolist():
        start, stop = visible.starts[edge : edge + 2].tolist()
        gain = MOST_EDGE_GAIN * SECOND_EDGE_GAIN * first_edge_weight(space.frames, edge)
        nearest = visible.lengths[start:stop].min()
        if visible.powers[start] * gain * spreading(nearest, space.is_3d) >= least_power:
            yield start, stop


def _edge_pairs(
    space: Space,
    top_view: TopView,
    source: Source,
    beams: _BeamTables,
    visible: Arrivals,
    least_power: float,
    tracing: PathLimits,
) -> Arrivals:
    """Return the edge pairs that start at the `visible` edges, and may be part of a path with `least_power`."""
    rows = np.empty(len(beams.chains), EDGE_PAIR)
    count = 0
    if tracing.diffractions > 1:
        for start, stop in _first_edges(space, visible, least_power):
            own = visible.rows[start:stop]
            points = viewpoints_on_edge(space, top_view, own, source.radius)
            intervals = beams.seen_from(points, least_power, own["radius"].min())
            if not len(intervals):
                continue
            n_pairs = find_edge_pairs(
                space,
                top_view,
                intervals,
                beams.chains,
                visible.rows,
                (start, stop),
                source.radius,
                least_power,
                tracing.reflections,
                rows[count:],
            )
            count += checked(n_pairs)
    rows, starts = _sorted_by_edge(rows[:count], len(space.edges))
    gaps = rows["distance"].copy()
    lengths = visible.lengths[rows["first_visible"]] + gaps
    return Arrivals(rows, starts, rows["power"].copy(), rows["angle"].copy(), rows["spread"].copy(), gaps, lengths)


def _best_arrivals(n_edges: int, *kinds: Arrivals) -> Reals:
    """Return `ArraySide.best_arrivals`. An edge that nothing reaches gets a tiny power, by which one can divide."""
    best = np.tile([1e-300, math.inf], (n_edges, 1))
    for arrivals in kinds:
        np.maximum.at(best[:, 0], arrivals.rows["edge"], arrivals.powers)
        np.minimum.at(best[:, 1], arrivals.rows["edge"], arrivals.lengths)
    return best


def array_side(
    space: Space,
    top_view: TopView,
    source: Source,
    least: Thresholds,
    tracing: PathLimits,
    room: int,
) -> ArraySide:
    """Return the array's side, or raise `FullError` if a table needs over `room` rows.

    `tracing` limits the numbers of reflections and diffractions.
    """
    beams = _BeamTables(space, top_view, tracing.reflections, room)
    spans = NO_SPANS
    if least.spans is not None:
        # Spans need few viewpoints, as they also serve the receivers just beside them.
        places = viewpoints(max(source.viewpoints), is_crowded=True)
        spans = beams.spans_from([((x, 0.0), source.powers) for x in places], least.spans)
    visible = _visible_edges(space, top_view, source, beams, least.edges, tracing)
    pairs = _edge_pairs(space, top_view, source, beams, visible, least.pairs, tracing)
    return ArraySide(
        chains=beams.chains[: beams.n_chains].copy(),
        visible_edges=visible,
        edge_pairs=pairs,
        best_arrivals=_best_arrivals(len(space.edges), visible, pairs),
        spans=spans,
        size=max(beams.n_chains, beams.most_intervals, len(spans), len(visible.rows), len(pairs.rows)),
    )
