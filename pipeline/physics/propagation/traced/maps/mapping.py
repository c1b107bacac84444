"""This module gives the sum of the paths' powers at many points, from one search that all of them share.

The tracer searches from each receiver, until the complex field of every element is good. A map needs only powers, so it
takes these steps for one place on the array:

1. Beams from the array cover the plan (covering.py). They also find the waves that arrive at each edge.
2. Beams from those edges cover the plan again.
3. Each point gathers the paths of the beams that cover it (gathering.py). A path has at most one edge.

A small array is one such place, its centre. A large one is cut into parts, and their maps are averaged.

Paths over two edges matter only in a deep shadow that few reflections fill, such as behind a box in the open. In so
simple a world the tracer's own search is quick. So it is used there for the points in such shadows.

Lengths are in wavelengths. An estimated power is relative to that of a free path of one wavelength.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records
from airysweep.pipeline.physics.sites.world import PathLimits, Point

from ...engine import PowerMap
from ..fields.elements import Elements
from ..fields.rows import summed_fields
from ..geometry.layout import weighted_by_chance
from ..geometry.tables import Space, TopView
from ..search.array_side import Arrivals, FullError, arrivals_of, checked, merged_intervals, viewpoints_on_edge
from ..search.beams import ARRAY, CHAIN, INTERVAL
from ..search.edge_pairs import SECOND_EDGE_GAIN, first_edge_weight
from ..search.estimates import MOST_EDGE_GAIN
from ..search.visible_edges import VISIBLE_EDGE, find_visible_edges
from ..summed_powers import summed_path_power
from ..tracer import Tracer
from ..twins import twin_tracer
from .covering import AREA, BEAM, COUNTS, ORIGIN, Cover, Window, fill_cover
from .gathering import TILE_SIZE, Gathering, gather, lacks_paths, new_tile, new_workspace, summed_powers, with_points
from .variants import Variant

# These shares say what is too weak to count. They were chosen on examples/floor.yaml, with one element at the site
# "west". Smaller ones take longer, and gain little there, as the weakest cells lack their paths over two edges.
_ARRAY_BEAM_SHARE = 1e-4  # of the strongest beam that leaves the same wall
_EDGE_BEAM_SHARE = 2e-3  # likewise; the power of a beam from an edge is estimated far too high
_ARRIVAL_SHARE = 1e-2  # of the strongest wave that arrives at the same edge
_PATH_SHARE = 5e-4  # of the power that a point has got

# No weaker path is looked for. In both cases, that is a gain of about -162 dB between isotropic antennas.
_LEAST_POWER_3D = 1e-14
_LEAST_POWER_2D = 1e-11  # at a distance of 1,000 wavelengths

_ROOM = 400_000  # Each table of a search has so many rows.
_COARSENINGS = 1.0, 4.0, 16.0, 64.0, 400.0  # The shares of the beams are raised by these factors until they have room.
_SHADOW = 0.1  # What a coarser search leaves out matters only to points with under this share of a free path's power.

_MOST_AREAS_IF_SIMPLE = 10_000  # of the beams from the edges; the tracer then takes some milliseconds for a point
_DEEP_SHADOW = 10**-1.5  # of the power of a free path; in brighter places, second edges added under 1 dB in our tests
_SHADOW_TOLERANCE = 0.2  # The tracer may leave out its square of a point's power, or more if the scene allows that.

_PART_OF_ARRAY = 16.0  # A part of the array is at most so wide. That is a Fresnel zone, 256 wavelengths from an edge.
_MOST_PARTS = 16  # But the array has at most so many parts,
_MOST_PARTS_OF_COLUMN = 4  # and so many of them above each other.


class _Search(NamedTuple):
    """This record holds what all points share, for one place on the array."""

    source: Point
    from_array: Cover
    arrivals: Arrivals
    from_edges: Cover
    is_coarse: bool  # whether weak beams were left out for lack of room


def _sources(elements: Elements) -> list[Point]:
    """Return the centres of equal parts of the array."""
    grid = elements.positions.T.reshape(-1, elements.columns, 3)
    rows, columns, _ = grid.shape
    row_parts = min(math.ceil(rows * elements.spacing / _PART_OF_ARRAY), rows, _MOST_PARTS_OF_COLUMN)
    column_parts = min(math.ceil(columns * elements.spacing / _PART_OF_ARRAY), columns, _MOST_PARTS // row_parts)
    # The array reaches half a step beyond its outer elements.
    row_step = (grid[-1, 0] - grid[0, 0]) / max(rows - 1, 1)
    column_step = (grid[0, -1] - grid[0, 0]) / max(columns - 1, 1)
    at_rows = (np.arange(row_parts) + 0.5) * rows / row_parts - 0.5
    at_columns = (np.arange(column_parts) + 0.5) * columns / column_parts - 0.5
    centres = grid[0, 0] + at_rows[:, None, None] * row_step + at_columns[:, None] * column_step
    return list(map(tuple, centres.reshape(-1, 3).tolist()))


def _tiles(points: Reals, numbers: Indices) -> Iterator[Indices]:
    """Yield these numbers of the points in groups of near ones, with at most `TILE_SIZE` in each."""
    if len(numbers) <= TILE_SIZE:
        yield numbers
        return
    spots = points[numbers, ::2]
    longer_axis = np.ptp(spots, axis=0).argmax()
    for half in np.array_split(numbers[np.argsort(spots[:, longer_axis])], 2):
        yield from _tiles(points, half)


def _with_rarer_bounces(space: Space, view: TopView) -> TopView:
    """Return a view in which a reflection at the top or the bottom of a prism counts less, as few of them exist.

    Its gain is multiplied by only the root of its chance, because a point just above a desk does get that reflection.
    """
    rows = space.planes["gain"][view.plane_bits != 0]
    weights = np.ones(len(view.chances))
    weights[rows] = np.sqrt(view.chances[rows])
    return weighted_by_chance(space, view._replace(chances=weights))._replace(chances=view.chances)


class Mapper:
    """A mapper makes the maps of a tracer's array and world.

    `typical_distance` is how far a beam may still have to go to a point; see covering.py.
    """

    def __init__(self, tracer: Tracer, tracing: PathLimits, typical_distance: float) -> None:
        self._tracer = tracer
        self._tracing = tracing
        self._space = tracer.search_space
        self._view = _with_rarer_bounces(tracer.space, tracer.view)
        self._distance = typical_distance
        self._least_power = _LEAST_POWER_3D if tracer.space.is_3d else _LEAST_POWER_2D

    def _spreading(self, lengths: Reals) -> Reals:
        """Return the powers of free paths of these lengths."""
        return lengths ** (-2.0 if self._space.is_3d else -1.0)

    def _cover(self, origins: Records, powers: Reals, share: float, earlier: Cover | None) -> Cover:
        """Return the cover of the beams from these origins, as far as it has room.

        The beams from edges are compared with those of the `earlier` cover, and look for no further edge.
        """
        cover = Cover(
            origins=origins,
            beams=np.empty(_ROOM, BEAM),
            worths=np.empty(_ROOM),
            chains=np.empty(_ROOM, CHAIN),
            areas=np.empty(_ROOM, AREA),
            intervals=np.empty(0 if earlier or not len(self._space.edges) else 2 * _ROOM, INTERVAL),
            strongest=earlier.strongest.copy() if earlier else np.zeros(2 * len(self._view.segments)),
            counts=np.zeros(1, COUNTS),
        )
        cover.chains[0] = 0  # the empty chain
        cover.counts["chains"] = 1
        window = Window(share, self._least_power, self._distance, self._tracing.reflections)
        fill_cover(self._space, self._view, window, cover, powers)
        return cover

    def _arrivals(self, source: Point, cover: Cover, share: float) -> Arrivals:
        """Return the waves of the array's cover that have this share of the strongest one at their edge."""
        space = self._space
        intervals = merged_intervals(cover.intervals[: cover.counts[0].intervals], cover.chains)
        edges = intervals["edge"]

        # Find the strongest wave in the plan. The middle of the part that is seen stands for an edge.
        low = np.maximum(intervals["low"], space.edges["low"][edges])
        high = np.minimum(intervals["high"], space.edges["high"][edges])
        middles = space.frames[4 * edges] + space.frames[4 * edges + 1] * ((low + high) / 2)[:, None]
        x, y, z = source
        image_x = intervals["xx"] * x + intervals["xz"] * z + intervals["x0"]
        image_z = intervals["zx"] * x + intervals["zz"] * z + intervals["z0"]
        spreading = self._spreading(np.hypot(image_x - middles[:, 0], image_z - middles[:, 2]) + self._distance)
        needed = np.full(len(space.edges), self._least_power)
        np.maximum.at(needed, edges, share * intervals["start_power"] * intervals["gain"] * spreading)

        # The tracer's search takes one threshold, and the power that goes on from each edge. Their ratio counts.
        going_on = np.column_stack([1 / (MOST_EDGE_GAIN * needed), np.full(len(needed), self._distance)])
        rows = np.empty(_ROOM, VISIBLE_EDGE)
        most = self._tracing.reflections
        count = find_visible_edges(
            space, self._view, source, 0.0, intervals, cover.chains, 1.0, most, y, going_on, rows
        )
        return arrivals_of(rows[: checked(count)], len(space.edges), 0.0)

    def _edge_origins(self, arrivals: Arrivals) -> tuple[Records, Reals]:
        """Return the viewpoints on all edges that a wave reaches, and the powers (origins, sectors) of their beams."""
        origins = []
        powers = []
        for edge in np.flatnonzero(np.diff(arrivals.starts)).tolist():
            own = arrivals.rows[arrivals.starts[edge] : arrivals.starts[edge + 1]].copy()
            # All beams of an edge start with the shortest length, so a wave from further away counts as weaker.
            spreading = self._spreading(own["radius"] + self._distance)
            own["power"] *= spreading / spreading.max()
            own = own.take(np.argsort(-own["power"], kind="stable"))
            weight = first_edge_weight(self._space.frames, edge)
            for (x, z), toward_second_edges in viewpoints_on_edge(self._space, self._view, own, 0.0):
                origins.append((edge, x, z, own["radius"].min(), weight))
                powers.append(toward_second_edges / (SECOND_EDGE_GAIN * weight))
        return np.array(origins, ORIGIN), np.array(powers) if powers else np.zeros((0, 1))

    def _search(self, source: Point) -> _Search:
        """Cover the plan from one place on the array, and from the edges that it reaches, as finely as it fits."""
        x, _, z = source
        origin = np.array([(ARRAY, x, z, 0.0, 1.0)], ORIGIN)
        for factor in _COARSENINGS:
            from_array = self._cover(origin, self._tracer.pattern[None], factor * _ARRAY_BEAM_SHARE, None)
            if not from_array.counts[0].is_full:
                break
        is_coarse = factor > 1

        arrivals = arrivals_of(np.zeros(0, VISIBLE_EDGE), len(self._space.edges), 0.0)
        for factor in _COARSENINGS:
            try:
                arrivals = self._arrivals(source, from_array, factor * _ARRIVAL_SHARE)
                break
            except FullError:
                is_coarse = True

        origins, powers = self._edge_origins(arrivals)
        for factor in _COARSENINGS:
            from_edges = self._cover(origins, powers, factor * _EDGE_BEAM_SHARE, from_array)
            if not from_edges.counts[0].is_full:
                break
        return _Search(source, from_array, arrivals, from_edges, is_coarse or factor > 1)

    def _gathered(self, search: _Search, points: Reals, is_dual: bool, variants: Sequence[Variant]) -> PowerMap:
        """Return the map of one place on the array. `mapped` describes the arguments."""
        tracer = self._tracer
        gathering = Gathering(
            elements=tracer.elements,
            twin_elements=twin_tracer(tracer).elements,
            is_dual=is_dual,
            source=search.source,
            scale=float(tracer.scale),
            share=_PATH_SHARE,
            least_power=self._least_power,
            most_reflections=self._tracing.reflections,
            array_chains=search.from_array.chains,
            arrivals=search.arrivals,
        )
        work = new_workspace(tracer.space, search.arrivals)
        tile = new_tile()
        powers = np.zeros(len(points))
        is_cut_short = np.full(len(points), bool(search.from_array.counts[0].is_full))
        for numbers in _tiles(points, np.arange(len(points))):
            for space, weight in variants:
                tile = with_points(tile, points[numbers], self._least_power)
                gather(space, self._view, gathering, search.from_array, tile, work)
                gather(space, self._view, gathering, search.from_edges, tile, work)
                powers[numbers] += weight * summed_powers(tile)
                is_cut_short[numbers] |= lacks_paths(tile)
        return PowerMap(powers, self._least_power * tracer.scale, is_cut_short)

    def _traced_in_full(self, point: Point, is_dual: bool, variants: Sequence[Variant]) -> float:
        """Return the power at one point from the tracer's own search, which also finds the paths over two edges."""
        tolerance = max(self._tracing.tolerance or 0.0, _SHADOW_TOLERANCE)
        found = self._tracer.row(point, self._tracing._replace(tolerance=tolerance))
        total = 0.0
        for tracer in [self._tracer, twin_tracer(self._tracer)] if is_dual else [self._tracer]:
            row = found if tracer is self._tracer else tracer.evaluated_again(found, point)
            if not len(row.found):
                continue
            power = summed_path_power(tracer, row)
            for space, weight in variants:
                own = row.found
                if space is not tracer.space:
                    _, own = summed_fields(space, tracer.elements, row.path_set, point, row.accuracy)
                total += weight * power * own["power"].sum() / row.found["power"].sum()
        return total

    def mapped(self, points: Reals, is_dual: bool = False, variants: Sequence[Variant] = ()) -> PowerMap:
        """Return the sum of the paths' powers at each of the `points` (M, 3), as a mean over the array.

        If the receivers are dual, they get both polarisations. With `variants`, the result is their weighted sum.
        """
        tracer = self._tracer
        variants = variants or [Variant(tracer.space, 1.0)]
        sources = _sources(tracer.elements)
        powers = np.zeros(len(points))
        is_cut_short = np.zeros(len(points), bool)
        is_simple = True
        is_coarse = False
        for source in sources:
            search = self._search(source)
            own = self._gathered(search, points, is_dual, variants)
            powers += own.powers / len(sources)
            is_cut_short |= own.is_cut_short
            is_coarse |= search.is_coarse
            is_simple &= not search.is_coarse and search.from_edges.counts[0].areas <= _MOST_AREAS_IF_SIMPLE

        free = tracer.scale * self._spreading(np.linalg.norm(points - tracer.centre, axis=1))
        if is_coarse:
            is_cut_short |= powers < _SHADOW * free
        has_second_edges = self._tracing.diffractions > 1 and len(tracer.space.edges) > 1
        if is_simple and has_second_edges:
            for number in np.flatnonzero(powers < _DEEP_SHADOW * free):
                powers[number] = self._traced_in_full(tuple(points[number].tolist()), is_dual, variants)
        return PowerMap(powers, self._least_power * tracer.scale, is_cut_short, has_second_edges and not is_simple)
