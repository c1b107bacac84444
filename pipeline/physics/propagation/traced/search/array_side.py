"""The array's half of a search, which all receivers share: the edges that it sees, and those that they see."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records
from airysweep.pipeline.physics.sites.world import Point, Spot, Tracing

from ..geometry.tables import Space, TopView
from .beams import CHAIN, INTERVAL, spreading, trace_beams
from .candidates import Arrivals, arrivals_of
from .visible_edges import RELAY, VISIBLE_EDGE, find_visible_edges, most_relayed, powers_round, relays_of

# between the points of the array, and of a level edge, from which we look for edges
_ARRAY_GAP = 16.0
_EDGE_GAP = 80.0
_MOST_LOOKOUTS = 17
_KEY_FACTOR = 1_000_003  # a prime above the number of edges, so that a chain and an edge give one key
_JOINED = {"start": np.maximum, "power": np.maximum, "low": np.minimum, "high": np.maximum, "levels": np.bitwise_or}


class FullError(Exception):
    """A search has too many beams or paths."""


def checked(count: int) -> int:
    if count < 0:
        raise FullError
    return count


class Source(NamedTuple):
    """The array, as the search sees it."""

    centre: Point
    radius: float
    lookouts: Sequence[float]  # the x of the points from which the search looks for edges
    powers: Reals  # for `trace_beams`; the largest is 1


class ArraySide(NamedTuple):
    chains: Records
    sights: Arrivals
    relays: Arrivals
    onward: Reals  # (edges, 2): the most power and the least length with which anything arrives at each edge
    size: int  # the most rows that one of its tables needed


def lookouts(half_width: float, is_crowded: bool) -> list[float]:
    """Return the x of the points of an array from which a search looks for edges.

    A crowded search takes fewer, so that it looks only from the centre of a small array.
    """
    each_side = round(half_width / _ARRAY_GAP) if is_crowded else math.ceil(half_width / _ARRAY_GAP)
    each_side = min(each_side, _MOST_LOOKOUTS // 2)
    return np.linspace(-half_width, half_width, 2 * each_side + 1).tolist() if each_side else [0.0]


def _merged(glimpses: Records, keys: Indices) -> Records:
    """One for each key, with the most power, the whole range and all the levels of its copies."""
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] + 1))
    merged = glimpses.take(order[starts])
    for name, join in _JOINED.items() if len(merged) < len(glimpses) else ():
        merged[name] = join.reduceat(glimpses[name][order], starts)
    return merged


def _looks_from(space: Space, plan: TopView, sights: Records, radius: float) -> list[tuple[Spot, Reals]]:
    """The points of the edge with these sights from which we look for a second edge, each with its powers."""
    edge = int(sights["edge"][0])
    places = [0.0]
    gap = 0.0
    origin, direction = space.frames[4 * edge : 4 * edge + 2].tolist()
    if not direction[1]:
        reach = 4 * sights["radius"].max()
        low = max(space.edges["low"][edge], sights["low"].min() - radius, sights["along"].min() - reach)
        high = min(space.edges["high"][edge], sights["high"].max() + radius, sights["along"].max() + reach)
        places = np.linspace(low + 0.01, high - 0.01, int(min(max((high - low) / _EDGE_GAP + 2, 2), 12))).tolist()
        gap = abs(places[1] - places[0])
    points = [(origin[0] + place * direction[0], origin[2] + place * direction[2]) for place in places]
    return [(point, powers_round(space, plan, sights, point, radius + gap / 2)) for point in points]


def _onward(edges: int, *both: Arrivals) -> Reals:
    onward = np.tile([1e-300, math.inf], (edges, 1))
    for rows, _, columns in both:
        np.maximum.at(onward[:, 0], rows["edge"], columns[0])
        np.minimum.at(onward[:, 1], rows["edge"], columns[4])
    return onward


class _Looker:
    """Finds the edges that the array sees, and those that each edge sees. All its beams share one table of chains."""

    def __init__(self, space: Space, plan: TopView, most_reflections: int, room: int) -> None:
        self._space = space
        self._plan = plan
        self._most_reflections = most_reflections
        self._glimpses = np.empty(room, INTERVAL)
        self.chains = np.empty(room, CHAIN)
        self.chains[0] = 0
        self.n_chains = 1
        self.most_glimpses = 0

    def seen_from(self, looks: Sequence[tuple[Spot, Reals]], least: float, head: float) -> Records:
        """Return the edges that are seen from any of these points, each of which comes with the powers of its beams."""
        count = 0
        for point, powers in looks:
            free = self._glimpses[count:]
            n_chains, more, _ = trace_beams(
                self._space, self._plan, point, powers, least, self._most_reflections, -1.0, head,
                self.chains, self.n_chains, free,
            )  # fmt: skip
            self.n_chains = checked(n_chains)
            count += more
        self.most_glimpses = max(self.most_glimpses, count)
        seen = self._glimpses[:count]
        return _merged(seen, self.chains["key"][seen["chain"]] * _KEY_FACTOR + seen["edge"]) if count else seen


def _first_edges(space: Space, sights: Arrivals, least_relay: float) -> Iterator[tuple[int, int]]:
    """Yield the range of the sights of each edge that gets enough power to send a relay to a second edge."""
    for edge in np.flatnonzero(np.diff(sights.starts)).tolist():
        first, stop = sights.starts[edge : edge + 2].tolist()
        strongest = sights.columns[0, first]
        nearest = sights.columns[3, first:stop].min()
        if strongest * most_relayed(space.frames[4 * edge + 1, 1]) * spreading(nearest, space.is_3d) >= least_relay:
            yield first, stop


def array_side(
    space: Space, plan: TopView, source: Source, least_sight: float, least_relay: float, tracing: Tracing, room: int
) -> ArraySide:
    """Return the sights and relays that may bring these powers. Raise `FullError` if a table needs over `room` rows."""
    radius = source.radius
    most = tracing.reflections
    edges = len(space.edges)
    looker = _Looker(space, plan, most, room)
    seen = looker.seen_from([((x, 0.0), source.powers) for x in source.lookouts if edges], 4 * least_sight, 0.0)
    anywhere = np.tile([1.0, 0.0], (edges, 1))
    rows = np.empty(room, VISIBLE_EDGE)
    count = find_visible_edges(
        space, plan, source.centre, radius, seen, looker.chains, least_sight, most, 0.0, anywhere, rows
    )
    sights = arrivals_of(rows[: checked(count)], edges, radius)
    relays = np.empty(room, RELAY)
    n_relays = 0
    for span in _first_edges(space, sights, least_relay) if tracing.diffractions > 1 else ():
        own = sights.rows[slice(*span)]
        seen = looker.seen_from(_looks_from(space, plan, own, radius), least_relay, own["radius"].min())
        if len(seen):
            free = relays[n_relays:]
            count = relays_of(space, plan, seen, looker.chains, sights.rows, span, radius, least_relay, most, free)
            n_relays += checked(count)
    relayed = arrivals_of(relays[:n_relays], edges, radius, sights.rows)
    size = max(looker.n_chains, looker.most_glimpses, len(sights.rows), n_relays)
    return ArraySide(looker.chains[: looker.n_chains].copy(), sights, relayed, _onward(edges, sights, relayed), size)
