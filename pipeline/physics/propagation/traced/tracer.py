"""The search for one array in one world: which paths are added, and when there are enough.

A search at some level finds the paths whose estimated power reaches that level. We add their fields, estimate what the
weaker paths would bring, and search again at a lower level until that is under the tolerance.

A full search keeps every sight of an edge that may be part of such a path. Among furniture, these are too many for its
tables. A crowded search then takes its place. It weights each reflection by the chance that it exists, and it keeps
only the stronger sights and relays. It always keeps the direct ray, the first reflections, and the paths that earlier
searches found. If even that has no room, the row stays as it is, and its estimate says what it lacks.
"""

import contextlib
import copy
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Records
from airysweep.pipeline.physics.sites.world import Point, Tracing

from .fields.diffraction import new_terms
from .fields.elements import Elements, sector_powers
from .fields.rays import new_route
from .fields.rows import FOUND, add_paths
from .geometry.layout import Space, TopView, weighted_by_chance
from .search.array_side import ArraySide, FullError, Source, array_side, checked, lookouts
from .search.beams import CHAIN, INTERVAL, SECTORS, spreading, trace_beams
from .search.candidates import PATH, joined_paths
from .search.enclosure import is_sealed_off
from .search.path_sets import PathSet, each_once, first_order_paths, with_known_paths
from .search.visible_edges import VISIBLE_EDGE, find_visible_edges

# A search has the paths whose estimated power is at least _STEP ** level.
_STEP = 2**0.5
_LARGEST_JUMP = 20  # levels from one search to the next
_RETREAT = 3  # after a crowded search that had no room, the next is so many levels higher
# the weakest path of the first and of the last search, over a free one
_FIRST = 1e-3
_DEEPEST = 1e-14
_SEALED = 1e-9  # if there is no path with this share, the search ends
_WEAKEST = 0.02  # the weakest path has at most this share of the power that may be left out
_ALL = 1e-10  # with fixed orders, a path with less of the row's power is still left out
# Each decade of weaker paths holds up to about 0.4 of the power of the one before. So all that follow the last decade
# that is added hold this share of its power.
_TAIL = 0.4 / (1 - 0.4)
_FEW = 4  # where there are few paths, so many of the weakest may be missing
_DECAY = 0.62  # the estimate of the power left out falls with that of the weakest path to about this power
_ROOM = 400_000  # rows of each table of a search; four times as many for a tolerance under about 0.05
_SPARE = 2  # a crowded search is planned to fit that room, and its tables are so many times as large
_EVERYWHERE = np.ones(SECTORS)


class _Kind(NamedTuple):
    """A kind of search."""

    is_crowded: bool
    array_steps: int  # the array's side is made for every so many levels, and serves those that are nearest
    sight_factor: float  # a sight or a relay must reach the power of the level times this
    growth: float  # its tables grow at least by about this factor from one level to the next lower one
    sight_tail: float  # the paths of weaker sights hold this share of the power of those in the last decade of sights


_FULL = _Kind(False, array_steps=6, sight_factor=1.0, growth=1.12, sight_tail=0.0)
# An edge sends on far less than its largest share to most directions. So a weak path nearly always joins two strong
# sights, and those that are 14 dB stronger than a full search needs give most of the power.
_CROWDED = _Kind(True, array_steps=2, sight_factor=25.0, growth=1.42, sight_tail=0.25)


class Row(NamedTuple):
    """One receiver's channel, and the paths that make it."""

    receiver: Point
    parts: Complexes  # (2, N): without and with reflections
    paths: Records
    found: Records
    chains: tuple[Records, Records]  # of the array and of the receiver
    left_out: float  # the estimated mean power of what it lacks
    weakest: float  # the power down to which its paths were searched
    crossed: float  # the sum of the powers that its paths would bring to an antenna of the other polarisation
    level: int  # of the search that gave it
    kind: _Kind
    size: int  # the most rows that a table of that search needed
    is_cut_short: bool = False  # whether it needed a deeper search, for which there was no room

    @property
    def field(self) -> Complexes:
        return self.parts[0] + self.parts[1]

    @property
    def power(self) -> float:
        return float(np.vdot(field := self.field, field).real) / len(field)


class Tracer:
    """It keeps the array's side of each search, which all receivers share. A row does not depend on other rows."""

    def __init__(self, space: Space, plan: TopView, elements: Elements) -> None:
        self.space = space
        self.plan = plan
        self.elements = elements
        self.centre: Point = (0.0, float(elements.positions[1].mean()), 0.0)
        self.radius = float(np.linalg.norm(elements.positions.T - self.centre, axis=1).max())
        powers = sector_powers(elements, space.is_3d)
        self._powers = powers / powers.max()
        self._crowded_plan = functools.cache(lambda: weighted_by_chance(space, plan))
        unit = 1 / (2 * space.k) ** 2 if space.is_3d else elements.spacing**2 * space.k / math.tau
        self.scale = unit * powers.max()  # from the powers of the search to those of the channel
        self._sides: dict[tuple[Any, ...], ArraySide | None] = {}  # None where a table was full

    def with_elements(self, elements: Elements) -> "Tracer":
        """For the same array, with another antenna at the far end. It shares the array's side of each search."""
        other = copy.copy(self)
        other.elements = elements
        return other

    def _plan_for(self, kind: _Kind) -> TopView:
        return self._crowded_plan() if kind.is_crowded else self.plan

    def _array_side(self, level: int, kind: _Kind, tracing: Tracing, room: int) -> ArraySide:
        """Return the array's side of a search, or raise `FullError` if it has no room."""
        level = round(level / kind.array_steps) * kind.array_steps
        key = level, kind, tracing.reflections, tracing.diffractions, room
        if key not in self._sides:
            half_width = float(self.elements.positions[0].max())
            source = Source(self.centre, self.radius, lookouts(half_width, kind.is_crowded), self._powers)
            least_sight = _STEP ** (level - kind.array_steps // 2) * kind.sight_factor
            least_relay = _STEP**level * kind.sight_factor
            try:
                side = array_side(self.space, self._plan_for(kind), source, least_sight, least_relay, tracing, room)
            except FullError:
                side = None
            self._sides[key] = side
        if (side := self._sides[key]) is None:
            raise FullError
        return side

    def _search(
        self, receiver: Point, level: int, kind: _Kind, tracing: Tracing, room: int
    ) -> tuple[PathSet, int, int]:
        """Return the paths whose estimated power reaches this level, or raise `FullError` if they are too many.

        The other results are the number of beams that were too weak to follow, and the size of the largest table.
        """
        space = self.space
        plan = self._plan_for(kind)
        most = tracing.reflections
        least = _STEP**level
        least_sight = least * kind.sight_factor
        side = self._array_side(level, kind, tracing, room)
        chains, glimpses, sights, paths = (np.empty(room, record) for record in (CHAIN, INTERVAL, VISIBLE_EDGE, PATH))
        chains[0] = 0
        n_chains, n_glimpses, n_weak = trace_beams(
            space, plan, receiver[::2], _EVERYWHERE, least_sight, most, self.radius, 0.0, chains, 1, glimpses
        )
        chains = chains[: checked(n_chains)].copy()
        height = self.centre[1]
        n_sights = find_visible_edges(
            space, plan, receiver, 0.0, glimpses[:n_glimpses], chains, least_sight, most, height, side.onward, sights
        )
        sights = sights[: checked(n_sights)]
        straight = math.dist(receiver, self.centre)
        n_paths = joined_paths(space, plan, sights, side.sights, side.relays, self.radius, straight, least, most, paths)
        found = PathSet(each_once(paths[: checked(n_paths)]), side.chains, chains)
        return found, n_weak, max(side.size, n_chains, n_glimpses, n_sights, n_paths)

    def _row_at(
        self, receiver: Point, level: int, kind: _Kind, tracing: Tracing, room: int, earlier: Row | None = None
    ) -> Row:
        """Return the row from one search, or raise `FullError` if that has no room."""
        space = self.space
        least = _STEP**level
        weakest = least * self.scale
        proposed, n_weak, size = self._search(receiver, level, kind, tracing, room)
        if kind.is_crowded:
            first_order = first_order_paths(space, self.centre, self.radius, receiver, tracing.reflections)
            proposed = with_known_paths(proposed, first_order)
        if kind.is_crowded and earlier:
            proposed = with_known_paths(proposed, PathSet(earlier.paths, *earlier.chains))
        paths = proposed.paths
        chains = proposed.array_chains, proposed.own_chains
        found = np.zeros(len(paths), FOUND)
        parts = add_paths(
            space, self.elements, paths, *chains, receiver, self.scale, weakest, new_route(), new_terms(), found
        )
        missing = found["unsure"].sum() + _TAIL * found["power"][paths["power"] < 10 * least].sum()
        missing += kind.sight_tail * found["power"][paths["margin"] < 10].sum()
        missing += weakest * kind.sight_factor * min(n_weak + len(space.edges) + len(space.bounces) - 1, _FEW)
        kept = np.flatnonzero(found["power"] > 0)
        return Row(
            receiver=receiver,
            parts=parts,
            paths=paths.take(kept),
            found=found.take(kept),
            chains=chains,
            left_out=float(missing),
            weakest=weakest,
            crossed=float(found["crossed"].sum()),
            level=level,
            kind=kind,
            size=size,
        )

    def add_no_paths(self) -> None:
        """This only compiles."""
        paths, chains, found = (np.zeros(0, kind) for kind in (PATH, CHAIN, FOUND))
        add_paths(
            self.space, self.elements, paths, chains, chains, self.centre, 1.0, 1.0, new_route(), new_terms(), found
        )

    def _level(self, receiver: Point, share: float) -> int:
        """Of the search whose weakest path has about this share of the power of a free one."""
        return math.floor(math.log(share * spreading(math.dist(receiver, self.centre), self.space.is_3d), _STEP))

    def rough_row(self, receiver: Point, tracing: Tracing, share: float) -> Row:
        """Return the row with the paths that have this share of the power of a free one, as far as there is room."""
        level = self._level(receiver, share)
        with contextlib.suppress(FullError):
            return self._row_at(receiver, level, _FULL, tracing, _ROOM)
        while True:  # at a level that is high enough, a search finds nothing
            with contextlib.suppress(FullError):
                return self._row_at(receiver, level, _CROWDED, tracing, _ROOM)
            level += _RETREAT

    def _deeper(self, row: Row, goal: int, tracing: Tracing, room: int) -> Row:
        """Return the row from a search at the level `goal`, or from the deepest search that has room."""
        reach = math.floor(math.log(room / max(row.size, 1), row.kind.growth))  # the levels that there is room for
        if row.kind is _FULL and row.level - goal <= reach:
            with contextlib.suppress(FullError):
                return self._row_at(row.receiver, goal, _FULL, tracing, room)
        first = goal if row.kind is _FULL else max(goal, row.level - reach)
        if first > goal and reach < _RETREAT:
            return row._replace(is_cut_short=True)  # so small a step would take long, and would add little
        for level in range(first, row.level, _RETREAT):
            with contextlib.suppress(FullError):
                deeper = self._row_at(row.receiver, level, _CROWDED, tracing, _SPARE * room, row)
                return deeper._replace(is_cut_short=level > first)
        return row._replace(is_cut_short=True)

    def _is_sealed_off(self, receiver: Point) -> bool:
        """Return whether opaque walls part a receiver from the centre and from the four corners of the array."""
        columns = self.elements.columns
        corners = self.elements.positions[::2, [0, columns - 1, -columns, -1]].T.tolist()
        return all(is_sealed_off(self.plan, (x, z), receiver[::2]) for x, z in [self.centre[::2], *corners])

    def row(self, receiver: Point, tracing: Tracing) -> Row:
        """Return the row with weaker and weaker paths, until those left out are estimated at under the tolerance."""
        allowed = tracing.tolerance**2 if tracing.tolerance else _ALL / _WEAKEST
        room = _ROOM * (1 if allowed > 2e-3 else 4)
        deepest = self._level(receiver, _DEEPEST)
        row = self.rough_row(receiver, tracing, _FIRST)
        if not row.power and self._is_sealed_off(receiver):
            return row._replace(left_out=0.0)
        while row.left_out and row.level > deepest and not row.is_cut_short:
            power = row.power
            enough = math.log(_WEAKEST * allowed * power / self.scale + 1e-300, _STEP)
            if tracing.tolerance and power:
                enough = min(enough, row.level + math.log(allowed * power / row.left_out, _STEP) / _DECAY)
            if row.level <= enough or not (power or row.level > self._level(receiver, _SEALED)):
                break
            row = self._deeper(row, max(math.floor(enough) - 1, row.level - _LARGEST_JUMP), tracing, room)
        return row
