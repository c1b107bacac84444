"""Find the paths from one array to a receiver, and decide when there are enough of them.

A search at some level finds the paths whose estimated power reaches `_STEP ** level`. We add their fields into the
receiver's row of the channel matrix, and estimate what the weaker paths would bring. Then we search again at a lower
level, until that estimate is under the tolerance. __init__.py defines the terms.

A full search keeps all the paths with no edge, and nearly all visible edges that matter. Among furniture, these are too
many for its tables. A crowded search then takes its place. It weights each reflection by the chance that it exists,
and it keeps only the stronger visible edges and edge pairs. It always keeps the direct ray, the first reflections, and
the paths that earlier searches found. If even that has no room, the row stays as it is, and its estimate says what it
lacks.

Lengths are in wavelengths of the carrier. Every power of a row is a mean over the array's elements.
"""

import contextlib
import copy
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Records
from airysweep.pipeline.physics.sites.world import PathLimits, Point

from ..noise_floor import NoiseFloor
from .fields.elements import Elements, sector_powers
from .fields.rows import Accuracy, summed_fields
from .geometry.layout import weighted_by_chance, with_wider_faces
from .geometry.tables import Space, TopView
from .search.array_side import ArraySide, FullError, Source, Thresholds, array_side, checked, viewpoints
from .search.beams import CHAIN, INTERVAL, NO_SPANS, SECTORS, spreading, trace_beams
from .search.candidates import PATH, joined_paths
from .search.covering_spans import add_covering_spans
from .search.enclosure import is_sealed_off
from .search.estimates import MOST_EDGE_GAIN
from .search.path_sets import PathSet, each_once, first_order_paths, with_known_paths
from .search.visible_edges import VISIBLE_EDGE, find_visible_edges

_STEP = 2**0.5  # The least power of a path changes by this factor from one level to the next.
_LARGEST_JUMP = 20  # The next search lies at most so many levels below the last one.
_SHORT_STEP = 3  # A search that goes at most so many levels deeper keeps the fields that are known already.
_RETREAT = 3  # After a crowded search that had no room, the next one lies so many levels higher.

# These three are powers of a search's weakest path, as shares of the power of a free path to the same receiver.
_FIRST = 1e-3  # The first search looks for this.
_DEEPEST = 1e-14  # No search looks for less.
_SEALED = 1e-9  # If a search for this finds no path, we take it that there is none.

_ALMOST_NO_POWER = 1e-200  # It stands for the power of an empty row, where that is compared with the noise.
_WEAKEST = 0.02  # The weakest path must have at most this share of the power that may be left out.
_ALL = 1e-10  # With fixed orders, a path with a smaller share of the row's power is still left out.

# Each decade of weaker paths holds up to about 0.4 of the power of the decade before it. So all the decades that
# follow the last one that is added hold this share of its power.
_DECADE = 10
_TAIL = 0.4 / (1 - 0.4)
_FEW = 4  # Where there are few paths, so many paths with the least power may be missing.
_DECAY = 0.62  # The power left out falls about as the power of the weakest path, raised to this exponent.

_ROOM = 400_000  # Each table of a search has so many rows.
_FINE_ERROR = 2e-3  # If less than this share of the power may be left out, the tables are larger,
_FINE_ROOM = 4  # by this factor.
# Large tables take long to allocate. So a full search first tries these rows, and so many for each of the array's side.
_FIRST_ROWS = 4_000
_ROWS_BY_ARRAY_ROW = 3
_SPARE = 2  # A crowded search is planned to fit the room, but its tables are so many times as large.
# A beam that starts just beside a box or a level slab crosses too little of its side to notice it. If the body reaches
# the walls, the beam meets no other side, and would lose its reflections on top of the body or under it. So for the
# search, each horizontal face is this much wider.
_OVERHANG = 1.0
_IN_ALL_DIRECTIONS = np.ones(SECTORS)  # A receiver has no pattern.


class _Kind(NamedTuple):
    """This record holds the settings of a full search or of a crowded one."""

    is_crowded: bool
    array_steps: int  # The array's side is made once for so many levels.
    # Each of these parts of a path must be able to reach the power of the level, times its factor.
    path_factor: float  # a path with no edge, or an edge pair
    edge_factor: float  # a visible edge
    beam_factor: float  # a beam from the receiver
    growth: float  # The tables grow at least by about this factor from one level to the next lower one.
    edge_tail: float  # The paths over weaker edges hold this share of the power of those over the last decade of edges.


# An edge sends on far less than its largest share in most directions. So a weak path nearly always joins two strong
# visible edges. Leaving out those within 9 dB of the level adds about a tenth to the power that a row lacks, and saves
# over half of the time. The receiver's beams go only as far as the other edges need; see search/covering_spans.py.
_FULL = _Kind(
    False, array_steps=6, path_factor=1.0, edge_factor=8.0, beam_factor=8 / MOST_EDGE_GAIN, growth=1.12, edge_tail=0.05
)
_CROWDED = _Kind(True, array_steps=2, path_factor=25.0, edge_factor=25.0, beam_factor=25.0, growth=1.42, edge_tail=0.25)


def mean_power(field: Complexes) -> float:
    """Return the power of a row (N,) as a mean over the elements."""
    return float(np.vdot(field, field).real) / len(field)


class Row(NamedTuple):
    """A row is the channel from all elements to one receiver, together with the paths that make it."""

    receiver: Point
    parts: Complexes  # (2, N): the sum of the paths with no reflection, and the sum of the others
    path_set: PathSet  # the paths that bring any power
    found: Records  # what each of them has brought; see FOUND in fields/rows.py
    crossed: float  # the power that the paths would bring to an antenna of the other polarisation
    left_out: float  # the estimated power of what the row lacks
    accuracy: Accuracy  # how carefully the paths were sampled
    # The rest describes the search that found the paths.
    level: int
    kind: _Kind
    size: int  # the most rows that any of its tables needed
    is_cut_short: bool = False  # whether a deeper search was needed, but had no room

    @property
    def field(self) -> Complexes:
        """This is the sum (N,) of all paths."""
        return self.parts[0] + self.parts[1]

    @property
    def power(self) -> float:
        """This is the power of that sum."""
        return mean_power(self.field)

    @property
    def is_weak(self) -> NDArray[np.bool_]:
        """This mask marks the paths in the last decade of estimated power, from which the rest is extrapolated."""
        return self.path_set.paths["power"] < _DECADE * _STEP**self.level


class Reception(NamedTuple):
    """This record says how a receiver uses its row, and so to which power the tolerance refers."""

    is_dual: bool = False  # whether it also receives the other polarisation
    is_averaged: bool = False  # whether only its local mean is wanted, so that a fade does not matter

    def power_of(self, row: Row) -> float:
        """Return the power that the receiver gets from a row's paths."""
        own = float(row.found["power"].sum()) if self.is_averaged else row.power
        return own + row.crossed if self.is_dual else own


ONE_ANTENNA = Reception()


def _bringing_power(path_set: PathSet, found: Records) -> tuple[PathSet, Records]:
    """Return only those paths, and their records, that have brought any power in either polarisation."""
    kept = np.flatnonzero(found["power"] + found["crossed"] > 0)
    return path_set._replace(paths=path_set.paths.take(kept)), found.take(kept)


def _can_be_extended(row: Row, proposed: PathSet, accuracy: Accuracy) -> bool:
    """Return whether a row has nearly this `accuracy`, and the `proposed` paths, sorted by key, include all its own."""
    if row.accuracy.weakest > _STEP ** (_SHORT_STEP + 0.5) * accuracy.weakest:
        return False
    own_keys = row.path_set.paths["key"]
    keys = proposed.paths["key"]
    return len(keys) > 0 and np.array_equal(keys.take(np.searchsorted(keys, own_keys), mode="clip"), own_keys)


def allowed_error(tracing: PathLimits) -> float:
    """Return the share of a row's power that may be left out."""
    return tracing.tolerance**2 if tracing.tolerance else _ALL / _WEAKEST


class Tracer:
    """A tracer searches the paths of one array in one world, and evaluates them at one tone.

    It keeps the array's side of each search, which all receivers share. A row does not depend on other rows.
    `space` holds the faces and edges that rays meet, and `view` is the plan on which the search works.
    """

    def __init__(self, space: Space, view: TopView, elements: Elements) -> None:
        self.space = space
        self.search_space = with_wider_faces(space, _OVERHANG)
        self.view = view
        self.elements = elements
        self.noise = NoiseFloor()
        self.centre: Point = (0.0, float(elements.positions[1].mean()), 0.0)
        self.radius = float(np.linalg.norm(elements.positions.T - self.centre, axis=1).max())
        # The search works with powers relative to the elements' strongest direction, and without constant factors.
        powers = sector_powers(elements, space.is_3d)
        self.pattern = powers / powers.max()
        constant = 1 / (2 * space.k) ** 2 if space.is_3d else elements.spacing**2 * space.k / math.tau
        self.scale = constant * powers.max()  # This factor turns a power of the search into a power of the channel.
        self._crowded_view = functools.cache(lambda: weighted_by_chance(space, view))
        self._sides: dict[tuple[Any, ...], ArraySide | None] = {}  # A side is None if one of its tables was full.

    def with_elements(self, elements: Elements) -> "Tracer":
        """Return a tracer for the same array with another antenna at the far end. Both share the array's side."""
        other = copy.copy(self)
        other.elements = elements
        return other

    def down_to(self, noise: NoiseFloor) -> "Tracer":
        """Return a tracer that stops under this `noise`. Both share the array's side."""
        other = copy.copy(self)
        other.noise = noise
        return other

    def free_memory(self) -> None:
        """Drop the array's sides, also for the tracers that share them."""
        self._sides.clear()

    def _view_for(self, kind: _Kind) -> TopView:
        """Return the plan on which this kind of search works."""
        return self._crowded_view() if kind.is_crowded else self.view

    def _array_side(self, level: int, kind: _Kind, tracing: PathLimits, room: int) -> ArraySide:
        """Return the array's side of a search, or raise `FullError` if it has no room."""
        level = round(level / kind.array_steps) * kind.array_steps
        key = level, kind, tracing.reflections, tracing.diffractions, room
        if key not in self._sides:
            half_width = float(self.elements.positions[0].max())
            source = Source(self.centre, self.radius, viewpoints(half_width, kind.is_crowded), self.pattern)
            power = _STEP**level
            if kind.is_crowded:
                least = Thresholds(edges=power / _STEP * kind.edge_factor, pairs=power * kind.path_factor, spans=None)
            else:
                least = Thresholds(edges=power * kind.edge_factor, pairs=power, spans=power)
            try:
                side = array_side(self.search_space, self._view_for(kind), source, least, tracing, room)
            except FullError:
                side = None
            self._sides[key] = side
        side = self._sides[key]
        if side is None:
            raise FullError
        return side

    def _search(
        self, receiver: Point, level: int, kind: _Kind, tracing: PathLimits, room: int
    ) -> tuple[PathSet, int, int]:
        """Return the paths whose estimated power reaches this level, or raise `FullError` if they are too many.

        The other results are the number of beams that were too weak to follow, and the size of the largest table.
        """
        side = self._array_side(level, kind, tracing, room)
        rows = _FIRST_ROWS + _ROWS_BY_ARRAY_ROW * side.size
        if rows < room and not kind.is_crowded:
            with contextlib.suppress(FullError):
                return self._joined_with(side, receiver, level, kind, tracing, rows)
        return self._joined_with(side, receiver, level, kind, tracing, room)

    def _joined_with(
        self, side: ArraySide, receiver: Point, level: int, kind: _Kind, tracing: PathLimits, room: int
    ) -> tuple[PathSet, int, int]:
        """Search from a receiver, join what it sees with the array's `side`, and return the results of `_search`.

        Each kernel writes into a table with `room` rows, and returns how many of them it has used.
        """
        space = self.search_space
        view = self._view_for(kind)
        most = tracing.reflections
        least = _STEP**level

        # Trace beams from the receiver. Chain 0 is the empty one, which has no reflection.
        chains = np.empty(room, CHAIN)
        chains[0] = 0
        intervals = np.empty(room, INTERVAL)
        spot = receiver[0], receiver[2]
        least_beam = least * kind.beam_factor
        n_chains, n_intervals, n_weak = trace_beams(
            space, view, spot, _IN_ALL_DIRECTIONS, least_beam, most, self.radius, 0.0, chains, 1, intervals, NO_SPANS
        )
        n_chains, n_intervals = add_covering_spans(
            side.spans, side.chains, self.radius, spot, chains, checked(n_chains), intervals, n_intervals
        )
        chains = chains[: checked(n_chains)].copy()

        # Find the edges that those beams see.
        edges = np.empty(room, VISIBLE_EDGE)
        height = self.centre[1]
        seen = intervals[:n_intervals]
        least_path = least * kind.path_factor
        arrivals = side.best_arrivals * (kind.path_factor / kind.edge_factor, 1.0)  # Weaker arrivals ask more of edges.
        n_edges = find_visible_edges(
            space, view, receiver, 0.0, seen, chains, least_path, most, height, arrivals, edges
        )
        edges = edges[: checked(n_edges)]

        # Join them with the edges and the edge pairs that the array sees.
        paths = np.empty(room, PATH)
        straight = math.dist(receiver, self.centre)
        n_paths = joined_paths(
            space, view, edges, side.visible_edges, side.edge_pairs, self.radius, straight, least, most, paths
        )
        found = PathSet(each_once(paths[: checked(n_paths)]), side.chains, chains)
        return found, n_weak, max(side.size, n_chains, n_intervals, n_edges, n_paths)

    def _left_out(self, paths: Records, found: Records, level: int, kind: _Kind, n_weak: int) -> float:
        """Estimate the power of the error of a row, from the paths that one search has found and what they brought.

        `n_weak` is the number of beams that were too weak to follow.
        """
        least = _STEP**level
        missing = found["unsure"].sum()
        missing += _TAIL * found["power"][paths["power"] < _DECADE * least].sum()
        missing += kind.edge_tail * found["power"][paths["margin"] < _DECADE].sum()
        # The last decade may happen to be empty. But in a world with no edge and no reflector, nothing can be missing.
        possible = n_weak + len(self.space.edges) + len(self.space.bounces) - 1
        missing += least * self.scale * kind.path_factor * min(possible, _FEW)
        return float(missing)

    def _extended(self, earlier: Row, proposed: PathSet) -> tuple[PathSet, Complexes, Records]:
        """Return the `proposed` paths with the results of `summed_fields`, but evaluate only those that a row lacks."""
        paths = proposed.paths.copy()
        known = np.searchsorted(paths["key"], earlier.path_set.paths["key"])
        for name in ("power", "window"):  # These decide how a path is sampled, which must not change.
            paths[name][known] = earlier.path_set.paths[name]
        new = np.delete(np.arange(len(paths)), known)
        new_paths = proposed._replace(paths=paths.take(new))
        parts, brought = summed_fields(self.space, self.elements, new_paths, earlier.receiver, earlier.accuracy)
        found = np.empty(len(paths), brought.dtype)
        found.put(known, earlier.found)
        found.put(new, brought)
        return proposed._replace(paths=paths), earlier.parts + parts, found

    def _row_at(
        self, receiver: Point, level: int, kind: _Kind, tracing: PathLimits, room: int, earlier: Row | None = None
    ) -> Row:
        """Return the row from one search, or raise `FullError` if that has no room.

        A crowded search also keeps the paths of an `earlier` row of the same receiver. A full one may keep its fields.
        """
        proposed, n_weak, size = self._search(receiver, level, kind, tracing, room)
        if kind.is_crowded:
            first_order = first_order_paths(self.space, self.centre, self.radius, receiver, tracing.reflections)
            proposed = with_known_paths(proposed, first_order)
        if kind.is_crowded and earlier:
            proposed = with_known_paths(proposed, earlier.path_set)
        accuracy = Accuracy(float(self.scale), float(_STEP**level * self.scale))
        if earlier and not kind.is_crowded and _can_be_extended(earlier, proposed, accuracy):
            accuracy = earlier.accuracy
            proposed, parts, found = self._extended(earlier, proposed)
        else:
            parts, found = summed_fields(self.space, self.elements, proposed, receiver, accuracy)
        left_out = self._left_out(proposed.paths, found, level, kind, n_weak)
        crossed = float(found["crossed"].sum())
        path_set, found = _bringing_power(proposed, found)
        return Row(receiver, parts, path_set, found, crossed, left_out, accuracy, level, kind, size)

    def evaluated_again(self, row: Row, receiver: Point) -> Row:
        """Return the row that the paths of another `row` give at a nearby receiver, with no new search."""
        parts, found = summed_fields(self.space, self.elements, row.path_set, receiver, row.accuracy)
        crossed = float(found["crossed"].sum())
        path_set, found = _bringing_power(row.path_set, found)
        return row._replace(receiver=receiver, parts=parts, path_set=path_set, found=found, crossed=crossed)

    def evaluate_no_paths(self) -> None:
        """Call the kernel that evaluates fields with no path, so that it is compiled."""
        chains = np.zeros(0, CHAIN)
        no_paths = PathSet(np.zeros(0, PATH), chains, chains)
        summed_fields(self.space, self.elements, no_paths, self.centre, Accuracy(1.0, 1.0))

    def _level(self, receiver: Point, share: float) -> int:
        """Return the level of the search whose weakest path has about this share of the power of a free path."""
        free = spreading(math.dist(receiver, self.centre), self.space.is_3d)
        return math.floor(math.log(share * free, _STEP))

    def row_at_level(self, receiver: Point, tracing: PathLimits, level: int, is_crowded: bool = False) -> Row:
        """Return the row from one search at this level, or from the nearest higher level that has room.

        If the world is known to be crowded at this level, no full search is tried.
        """
        if not is_crowded:
            with contextlib.suppress(FullError):
                return self._row_at(receiver, level, _FULL, tracing, _ROOM)
        while True:  # At a level that is high enough, a search finds nothing, so this loop ends.
            with contextlib.suppress(FullError):
                return self._row_at(receiver, level, _CROWDED, tracing, _ROOM)
            level += _RETREAT

    def rough_row(self, receiver: Point, tracing: PathLimits, share: float) -> Row:
        """Return the row with the paths that have this share of the power of a free path, as far as there is room."""
        return self.row_at_level(receiver, tracing, self._level(receiver, share))

    def _deeper(self, row: Row, goal: int, tracing: PathLimits, room: int) -> Row:
        """Return the row from a search at the level `goal`, or from the deepest search that has room."""
        levels_with_room = math.floor(math.log(room / max(row.size, 1), row.kind.growth))
        if row.kind is _FULL and row.level - goal <= levels_with_room:
            with contextlib.suppress(FullError):
                return self._row_at(row.receiver, goal, _FULL, tracing, room, row)
        first = goal if row.kind is _FULL else max(goal, row.level - levels_with_room)
        if first > goal and levels_with_room < _RETREAT:
            return row._replace(is_cut_short=True)  # So small a step would take long, and would add little.
        for level in range(first, row.level, _RETREAT):
            with contextlib.suppress(FullError):
                deeper = self._row_at(row.receiver, level, _CROWDED, tracing, _SPARE * room, row)
                return deeper._replace(is_cut_short=level > first)
        return row._replace(is_cut_short=True)

    def _level_needed(self, row: Row, tracing: PathLimits, power: float) -> float:
        """Predict the level at which what a row leaves out would be within the tolerance, beside this `power`."""
        allowed = allowed_error(tracing) * power
        level = math.log(_WEAKEST * allowed / self.scale + 1e-300, _STEP)
        if tracing.tolerance and power:
            level = min(level, row.level + math.log(allowed / row.left_out, _STEP) / _DECAY)
        return level

    def deepened(self, row: Row, tracing: PathLimits, reception: Reception = ONE_ANTENNA, fade: float = 1.0) -> Row:
        """Return a row with weaker and weaker paths, until those left out are estimated at under the tolerance.

        The tolerance refers to the power of the `reception` times `fade`. That is below 1 if another tone or antenna,
        which uses the same paths, is in a fade. If the noise is stronger than that, the tolerance refers to the noise.
        """
        room = _ROOM if allowed_error(tracing) > _FINE_ERROR else _FINE_ROOM * _ROOM
        deepest = self._level(row.receiver, _DEEPEST)
        sealed = self._level(row.receiver, _SEALED)
        while row.left_out and row.level > deepest and not row.is_cut_short:
            power = self.noise.reference(fade * reception.power_of(row))
            needed = self._level_needed(row, tracing, power)
            if row.level <= needed or (not power and row.level <= sealed):
                break
            if not power:  # The first paths of an empty row are often all that the noise asks for.
                for_noise = self._level_needed(row, tracing, self.noise.reference(_ALMOST_NO_POWER))
                needed = for_noise if for_noise < row.level else needed
            margin = 0.5 if row.level - needed < _SHORT_STEP else 1.0  # A short step is predicted better.
            goal = max(math.floor(needed - margin), row.level - _LARGEST_JUMP)
            row = self._deeper(row, goal, tracing, room)
        return row

    def _is_sealed_off(self, receiver: Point) -> bool:
        """Return whether opaque walls part a receiver from the centre and from the four corners of the array."""
        columns = self.elements.columns
        corners = self.elements.positions[:, [0, columns - 1, -columns, -1]].T.tolist()
        spot = receiver[0], receiver[2]
        return all(is_sealed_off(self.view, (x, z), spot) for x, _, z in [self.centre, *corners])

    def row(self, receiver: Point, tracing: PathLimits, reception: Reception = ONE_ANTENNA) -> Row:
        """Find the paths to a receiver, as many as the tolerance needs, and return them with their sum."""
        row = self.rough_row(receiver, tracing, _FIRST)
        if not reception.power_of(row) and self._is_sealed_off(receiver):
            return row._replace(left_out=0.0)
        return self.deepened(row, tracing, reception)
