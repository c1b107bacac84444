"""The search for one array in one world: which paths are added, and when there are enough."""

import contextlib
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Indices, Reals, Records
from ...world import Point, Spot, Tracing
from .beams import CHAIN, GLIMPSE, SECTORS, spreading, trace_beams
from .candidates import PATH, Arrivals, arrivals_of, joined_paths
from .diffraction import new_terms
from .elements import Elements, sector_powers
from .layout import Plan, Space
from .rays import new_route
from .rows import FOUND, add_paths
from .sights import RELAY, SECOND_EDGE, SIGHT, powers_round, relays_of, sights_of

# A search has the paths whose estimated power is at least _STEP ** level.
_STEP = 2**0.5
_ARRAY_STEPS = 6  # the array's side is made for every so many levels, and serves those that are nearest
_LARGEST_JUMP = 20  # levels from one search to the next
_FIRST, _DEEPEST = 1e-3, 1e-14  # the weakest path of the first and of the last search, over a free one
_SEALED = 1e-9  # if there is no path with this share, the search ends
_WEAKEST = 0.02  # the weakest path has at most this share of the power that may be left out
_ALL = 1e-10  # with fixed orders, a path with less of the row's power is still left out
# Each decade of weaker paths holds up to about 0.4 of the power of the one before. So all that follow the last decade
# that is added hold this share of its power.
_TAIL = 0.4 / (1 - 0.4)
_FEW = 4  # where there are few paths, so many of the weakest may be missing
_DECAY = 0.62  # the estimate of the power left out falls with that of the weakest path to about this power
_ROOM = 400_000  # rows of each table of a search; four times as many for a tolerance under about 0.05
_ARRAY_GAP, _EDGE_GAP = 16.0, 80.0  # between the points of the array, and of a level edge, from which we look for edges
_JOINED = {"start": np.maximum, "power": np.maximum, "low": np.minimum, "high": np.maximum, "levels": np.bitwise_or}
_EVERYWHERE = np.ones(SECTORS)


class _FullError(Exception):
    """A search has too many beams or paths."""


class _ArraySide(NamedTuple):
    chains: Records
    sights: Arrivals
    relays: Arrivals
    onward: Reals  # (edges, 2): the most power and the least length with which anything arrives at each edge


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


def _merged(glimpses: Records, keys: Indices) -> Records:
    """One for each key, with the most power, the whole range and all the levels of its copies."""
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] + 1))
    merged = glimpses.take(order[starts])
    for name, join in _JOINED.items() if len(merged) else ():
        merged[name] = join.reduceat(glimpses[name][order], starts)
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

    def _looks_from(self, sights: Records) -> list[tuple[Spot, Reals]]:
        """The points of the edge with these sights from which we look for a second edge, each with its powers."""
        edge = int(sights["edge"][0])
        (origin, direction), own, places, gap = (
            self.space.frames[4 * edge : 4 * edge + 2],
            self.space.edges[edge],
            [0.0],
            0.0,
        )
        if not direction[1]:
            reach = 4 * sights["radius"].max()
            low = max(own.low, sights["low"].min() - self.radius, sights["along"].min() - reach)
            high = min(own.high, sights["high"].max() + self.radius, sights["along"].max() + reach)
            places = np.linspace(low + 0.01, high - 0.01, int(np.clip((high - low) / _EDGE_GAP + 2, 2, 12))).tolist()
            gap = abs(places[1] - places[0])
        points = [(origin[0] + place * direction[0], origin[2] + place * direction[2]) for place in places]
        return [(point, powers_round(self.space, self.plan, sights, point, self.radius + gap / 2)) for point in points]

    def _new_array_side(self, least: float, tracing: Tracing, room: int) -> _ArraySide | None:
        """None if it has too many beams. Its sights also serve the next lower levels."""
        finest = least * _STEP ** -(_ARRAY_STEPS // 2)
        space, plan, most, radius = self.space, self.plan, tracing.reflections, self.radius
        chains, glimpses, rows, relays = (np.empty(room, kind) for kind in (CHAIN, GLIMPSE, SIGHT, RELAY))
        chains[0], n_chains, n_relays = 0, 1, 0

        def seen_from(looks: list[tuple[Spot, Reals]], least: float, head: float) -> Records:
            nonlocal n_chains
            count = 0
            for look in looks:
                n_chains, more, _ = trace_beams(
                    space, plan, *look, least, most, -1.0, head, chains, n_chains, glimpses[count:]
                )
                n_chains, count = _checked(n_chains), count + more
            return _merged(
                glimpses[:count], chains["key"][glimpses["chain"][:count]] * 1_000_003 + glimpses["edge"][:count]
            )

        half = float(self.elements.positions[0].max())
        places = np.linspace(-half, half, min(2 * math.ceil(half / _ARRAY_GAP) + 1, 17)).tolist()
        try:
            seen = seen_from([((x, 0.0), self._powers) for x in places if len(space.edges)], 4 * finest, 0.0)
            anywhere = np.tile([1.0, 0.0], (len(space.edges), 1))
            count = _checked(
                sights_of(space, plan, self.centre, radius, seen, chains, finest, most, 0.0, anywhere, rows)
            )
            sights = arrivals_of(rows[:count], len(space.edges), radius)
            for span in itertools.pairwise(sights.starts.tolist() if tracing.diffractions > 1 else ()):
                own = sights.rows[slice(*span)]
                if (
                    len(own)
                    and own["power"][0] * SECOND_EDGE / 4 * spreading(nearest := own["radius"].min(), space.is_3d)
                    >= least
                ):
                    seen, free = seen_from(self._looks_from(own), least, nearest), relays[n_relays:]
                    n_relays += _checked(
                        relays_of(space, plan, seen, chains, sights.rows, span, radius, least, most, free)
                    )
        except _FullError:
            return None
        both, onward = (sights, arrivals_of(relays[:n_relays], len(space.edges), radius, sights.rows)), anywhere
        onward[:] = 1e-300, math.inf
        for each in both:
            np.maximum.at(onward[:, 0], each.rows["edge"], each.columns[0])
            np.minimum.at(onward[:, 1], each.rows["edge"], each.columns[4])
        return _ArraySide(chains[:n_chains].copy(), *both, onward)

    def _down_to(self, receiver: Point, level: int, tracing: Tracing, room: int) -> Row:
        """With the paths whose estimated power reaches this level. Raises `_FullError` if they are too many."""
        space, plan, most, least = self.space, self.plan, tracing.reflections, _STEP**level
        side = self._array_side(
            _STEP ** (round(level / _ARRAY_STEPS) * _ARRAY_STEPS), tracing._replace(tolerance=None), room
        )
        if side is None:
            raise _FullError
        chains, glimpses, sights, paths = (np.empty(room, kind) for kind in (CHAIN, GLIMPSE, SIGHT, PATH))
        chains[0] = 0
        n_chains, count, left_out = trace_beams(
            space, plan, receiver[::2], _EVERYWHERE, least, most, self.radius, 0.0, chains, 1, glimpses
        )
        chains, glimpses = chains[: _checked(n_chains)].copy(), glimpses[:count]
        height = self.centre[1]
        count = _checked(
            sights_of(space, plan, receiver, 0.0, glimpses, chains, least, most, height, side.onward, sights)
        )
        straight = math.dist(receiver, self.centre)
        count = joined_paths(space, plan, sights[:count], *side[1:3], self.radius, straight, least, most, paths)
        order = np.argsort(-paths["power"][: _checked(count)], kind="stable")
        paths = paths.take(order[np.unique(paths["key"][order], return_index=True)[1]])
        found, weakest, both = np.zeros(len(paths), FOUND), least * self.scale, (side.chains, chains)
        parts = add_paths(
            space, self.elements, paths, *both, receiver, self.scale, weakest, new_route(), new_terms(), found
        )
        missing = found["unsure"].sum() + _TAIL * found["power"][paths["power"] < 10 * least].sum()
        missing += weakest * min(left_out + len(space.edges) + len(space.bounces) - 1, _FEW)
        kept = np.flatnonzero(found["power"] > 0)
        return Row(receiver, parts, paths.take(kept), found.take(kept), both, float(missing))

    def _level(self, receiver: Point, share: float) -> int:
        """Of the search whose weakest path has about this share of the power of a free one."""
        return math.floor(math.log(share * spreading(math.dist(receiver, self.centre), self.space.is_3d), _STEP))

    def rough_row(self, receiver: Point, tracing: Tracing, share: float) -> Row:
        """With the paths that have this share of the power of a free one, or as near to that as the limits allow."""
        for level in itertools.count(self._level(receiver, share), _ARRAY_STEPS):
            with contextlib.suppress(_FullError):
                return self._down_to(receiver, level, tracing, _ROOM)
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
            if level <= enough or not (power or level > self._level(receiver, _SEALED)):
                break
            goal = max(math.floor(enough) - 1, level - _LARGEST_JUMP)
            for deeper in range(goal, level, _ARRAY_STEPS):
                with contextlib.suppress(_FullError):
                    level, row = deeper, self._down_to(receiver, deeper, tracing, room)
                    break
            if level != goal:
                break
        return row
