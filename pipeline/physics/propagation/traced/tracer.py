"""The search for one array in one world: which paths are added, and when there are enough."""

import contextlib
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Indices, Reals, Records
from ...world import Point, Tracing
from .beams import CHAIN, GLIMPSE, SECTORS, spreading, trace_beams
from .candidates import LUCK, PATH, RELAY, SIGHT, joined_paths, relays_of, sights_of
from .diffraction import new_terms
from .elements import Elements, sector_powers
from .layout import Plan, Space
from .rays import new_route
from .rows import FOUND, add_paths

_STEP = 3.0  # between the powers of the weakest path of two searches
_FIRST = 1e-3  # the first search has the paths with this share of the power of a free one
_DECAY = 0.55  # the power left out is about that of the weakest path to this power
_WEAKEST = 0.1  # the weakest path has at most this share of the power that may be left out
_DEEPEST = 1e-14  # no path is looked for that has less of the power of a free path
_ALL = 1e-10  # with fixed orders, a path with less of the row's power is still left out
_ROOM = 400_000  # rows of each table of a search, at a tolerance of 0.1
_SAMPLE_GAP = 16.0  # between the points of the array from which we look for edges
_EVERYWHERE = np.ones(SECTORS)


class _FullError(Exception):
    """A search has too many beams or paths."""


class _ArraySide(NamedTuple):
    chains: Records
    sights: Records
    sight_starts: Indices
    relays: Records
    relay_starts: Indices
    left_out: int


class Row(NamedTuple):
    """One receiver's channel, and the paths that make it."""

    receiver: Point
    parts: Complexes  # (2, N): without and with reflections
    paths: Records
    found: Records
    chains: tuple[Records, Records]  # of the array and of the receiver
    left_out: float  # the estimated mean power of what it lacks

    @property
    def field(self) -> Complexes:
        return self.parts[0] + self.parts[1]

    @property
    def power(self) -> float:
        return float(np.vdot(field := self.field, field).real) / len(field)


def _checked(count: int) -> int:
    if count < 0:
        raise _FullError
    return count


def _merged(rows: Records, keys: Indices) -> Records:
    """One row for each key, with the most power and the whole range of its copies."""
    order = np.lexsort((-rows["power"], keys))
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] + 1))
    merged = rows[order[starts]]
    if len(merged):
        merged["low"] = np.minimum.reduceat(rows["low"][order], starts)
        merged["high"] = np.maximum.reduceat(rows["high"][order], starts)
        if "levels" in (rows.dtype.names or ()):
            merged["levels"] = np.bitwise_or.reduceat(rows["levels"][order], starts)
    return merged


class Tracer:
    """It keeps the array's side of each search, which all receivers share. A row does not depend on other rows."""

    def __init__(self, space: Space, plan: Plan, elements: Elements) -> None:
        self.space, self.plan, self.elements = space, plan, elements
        self.centre: Point = (0.0, float(elements.positions[1].mean()), 0.0)
        self.radius = float(np.linalg.norm(elements.positions.T - self.centre, axis=1).max())
        powers = sector_powers(elements, space.is_3d)
        self._powers = powers / powers.max()
        unit = 1 / (2 * space.k) ** 2 if space.is_3d else elements.spacing**2 * space.k / math.tau
        self.scale = unit * powers.max()  # from the powers of the search to those of the channel
        self._array_side = functools.lru_cache(maxsize=24)(self._new_array_side)

    def _by_edge(self, rows: Records) -> tuple[Records, Indices]:
        rows = rows[np.lexsort((-rows["power"], rows["edge"]))]
        return rows, np.searchsorted(rows["edge"], np.arange(len(self.space.edges) + 1))

    def _edge_samples(self, edge: int, sights: Records) -> list[tuple[float, float]]:
        """The points in the plan from which we look for a second edge."""
        (origin, direction), own = self.space.frames[4 * edge : 4 * edge + 2], self.space.edges[edge]
        if direction[1]:
            return [(origin[0], origin[2])]
        reach = 4 * sights["radius"].max()
        low = max(own.low, sights["low"].min() - self.radius, sights["along"].min() - reach)
        high = min(own.high, sights["high"].max() + self.radius, sights["along"].max() + reach)
        places = np.linspace(low + 0.01, high - 0.01, int(np.clip((high - low) / 100 + 2, 2, 9)))
        return [(origin[0] + place * direction[0], origin[2] + place * direction[2]) for place in places]

    def _new_array_side(self, least: float, tracing: Tracing, room: int) -> _ArraySide | None:
        """None if it has too many beams."""
        space, plan, most = self.space, self.plan, tracing.reflections
        chains, glimpses, n_chains, left_out = np.empty(room, CHAIN), np.empty(room, GLIMPSE), 1, 0
        chains[0] = 0

        def seen_from(points: list[tuple[float, float]], powers: Reals, least: float, head: float) -> Records:
            nonlocal n_chains, left_out
            count = 0
            for point in points:
                n_chains, more, dropped = trace_beams(
                    space, plan, point, powers, least, most, -1.0, head, chains, n_chains, glimpses[count:]
                )
                n_chains, count, left_out = _checked(n_chains), count + more, left_out + dropped
            seen = glimpses[:count]
            return _merged(seen, chains["key"][seen["chain"]] * 1_000_003 + seen["edge"])

        half = float(self.elements.positions[0].max())
        places = np.linspace(-half, half, min(2 * math.ceil(half / _SAMPLE_GAP) + 1, 17)).tolist()
        points = [(x, 0.0) for x in places] if tracing.diffractions and len(space.edges) else []
        sights, relays, n_relays = np.empty(room, SIGHT), np.empty(room, RELAY), 0
        try:
            seen = seen_from(points, self._powers, 4 * least, 0.0)
            count = sights_of(space, plan, self.centre, self.radius, seen, chains, least, most, 0.0, sights)
            sights, starts = self._by_edge(sights[: _checked(count)])
            for edge in np.flatnonzero(np.diff(starts)).tolist() if tracing.diffractions > 1 else ():
                own = sights[starts[edge] : starts[edge + 1]]
                powers = own["power"] * LUCK / 16
                if (powers / np.maximum(own["radius"], 1) ** (2 if space.is_3d else 1)).max() < least:
                    continue
                seen = seen_from(
                    self._edge_samples(edge, own), _EVERYWHERE, least / powers[0], float(own["radius"].min())
                )
                n_relays = _checked(
                    relays_of(
                        space, plan, edge, seen, chains, sights, starts, self.radius, least, most, relays, n_relays
                    )
                )
        except _FullError:
            return None
        return _ArraySide(chains[:n_chains].copy(), sights, starts, *self._by_edge(relays[:n_relays]), left_out)

    def _down_to(self, receiver: Point, least: float, tracing: Tracing, room: int) -> Row:
        """With the paths whose estimated power is at least this. Raises `_FullError` if there are too many."""
        space, plan, most = self.space, self.plan, tracing.reflections
        if (side := self._array_side(least, tracing._replace(tolerance=None), room)) is None:
            raise _FullError
        chains, glimpses, sights, paths = (np.empty(room, kind) for kind in (CHAIN, GLIMPSE, SIGHT, PATH))
        chains[0] = 0
        n_chains, count, left_out = trace_beams(
            space, plan, receiver[::2], _EVERYWHERE, least, most, self.radius, 0.0, chains, 1, glimpses
        )
        chains, glimpses = chains[: _checked(n_chains)].copy(), glimpses[:count]
        count = _checked(sights_of(space, plan, receiver, 0.0, glimpses, chains, least, most, self.centre[1], sights))
        straight = math.dist(receiver, self.centre)
        count = joined_paths(space, plan, sights[:count], *side[1:5], self.radius, straight, least, most, paths)
        paths = paths[: _checked(count)]
        paths = paths[np.argsort(-paths["power"], kind="stable")]
        paths = paths[np.unique(paths["key"], return_index=True)[1]]
        found, weakest = np.zeros(len(paths), FOUND), least * self.scale
        parts = add_paths(
            space,
            self.elements,
            paths,
            side.chains,
            chains,
            receiver,
            self.scale,
            weakest,
            new_route(),
            new_terms(),
            found,
        )
        is_last = paths["power"] < 10 * least
        missing = (
            found["unsure"].sum()
            + 1.0 * found["power"][is_last].sum()
            + weakest * min(left_out + len(space.edges) + len(space.bounces) - 1, 4)
        )
        kept = found["power"] > 0
        return Row(receiver, parts, paths[kept], found[kept], (side.chains, chains), float(missing))

    def _level(self, receiver: Point, share: float) -> int:
        """Of the search whose weakest path has about this share of the power of a free one."""
        return math.floor(math.log(share * spreading(math.dist(receiver, self.centre), self.space.is_3d), _STEP))

    def rough_row(self, receiver: Point, tracing: Tracing, share: float) -> Row:
        """With the paths that have this share of the power of a free one, or as near to that as the limits allow."""
        for level in itertools.count(self._level(receiver, share), 2):
            with contextlib.suppress(_FullError):
                return self._down_to(receiver, _STEP**level, tracing, _ROOM)
        raise AssertionError("a search for the strongest paths alone has room")

    def row(self, receiver: Point, tracing: Tracing) -> Row:
        """Weaker and weaker paths are added, until those left out are estimated at under the tolerance."""
        allowed = tracing.tolerance**2 if tracing.tolerance else _ALL / _WEAKEST
        room, deepest = _ROOM * (1 if allowed > 2e-3 else 4), self._level(receiver, _DEEPEST)
        level, row = self._level(receiver, _FIRST), self.rough_row(receiver, tracing, _FIRST)
        while row.left_out and level > deepest:
            power = row.power
            enough = math.log(_WEAKEST * allowed * power / self.scale + 1e-300, _STEP)
            if tracing.tolerance and power:
                enough = min(enough, level + math.log(allowed * power / row.left_out, _STEP) / _DECAY)
            if level <= enough:
                break
            goal = max(round(min(enough, level - 1)), level - 4)
            for deeper in range(goal, level):
                with contextlib.suppress(_FullError):
                    level, row = deeper, self._down_to(receiver, _STEP**deeper, tracing, room)
                    break
            if level != goal:
                break
        return row
