"""The array's half of a search, which all receivers share: the edges that it sees, and those that they see."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ....arrays import Indices, Reals, Records
from ...world import Point, Spot, Tracing
from .beams import CHAIN, GLIMPSE, spreading, trace_beams
from .candidates import Arrivals, arrivals_of
from .layout import Plan, Space
from .sights import RELAY, SECOND_EDGE, SIGHT, powers_round, relays_of, sights_of

_ARRAY_GAP, _EDGE_GAP = 16.0, 80.0  # between the points of the array, and of a level edge, from which we look for edges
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
    half_width: float
    powers: Reals  # for `trace_beams`; the largest is 1


class ArraySide(NamedTuple):
    chains: Records
    sights: Arrivals
    relays: Arrivals
    onward: Reals  # (edges, 2): the most power and the least length with which anything arrives at each edge


def _merged(glimpses: Records, keys: Indices) -> Records:
    """One for each key, with the most power, the whole range and all the levels of its copies."""
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] + 1))
    merged = glimpses.take(order[starts])
    for name, join in _JOINED.items() if len(merged) else ():
        merged[name] = join.reduceat(glimpses[name][order], starts)
    return merged


def _looks_from(space: Space, plan: Plan, sights: Records, radius: float) -> list[tuple[Spot, Reals]]:
    """The points of the edge with these sights from which we look for a second edge, each with its powers."""
    edge, places, gap = int(sights["edge"][0]), [0.0], 0.0
    (origin, direction), own = space.frames[4 * edge : 4 * edge + 2], space.edges[edge]
    if not direction[1]:
        reach = 4 * sights["radius"].max()
        low = max(own.low, sights["low"].min() - radius, sights["along"].min() - reach)
        high = min(own.high, sights["high"].max() + radius, sights["along"].max() + reach)
        places = np.linspace(low + 0.01, high - 0.01, int(np.clip((high - low) / _EDGE_GAP + 2, 2, 12))).tolist()
        gap = abs(places[1] - places[0])
    points = [(origin[0] + place * direction[0], origin[2] + place * direction[2]) for place in places]
    return [(point, powers_round(space, plan, sights, point, radius + gap / 2)) for point in points]


def _onward(edges: int, *both: Arrivals) -> Reals:
    onward = np.tile([1e-300, math.inf], (edges, 1))
    for rows, _, columns in both:
        np.maximum.at(onward[:, 0], rows["edge"], columns[0])
        np.minimum.at(onward[:, 1], rows["edge"], columns[4])
    return onward


def array_side(
    space: Space, plan: Plan, source: Source, least_sight: float, least_relay: float, tracing: Tracing, room: int
) -> ArraySide:
    """With what may bring these powers. Raises `FullError` if a table needs over `room` rows."""
    (centre, radius, half, powers), most, edges = source, tracing.reflections, len(space.edges)
    chains, glimpses, rows, relays = (np.empty(room, kind) for kind in (CHAIN, GLIMPSE, SIGHT, RELAY))
    chains[0], n_chains, n_relays = 0, 1, 0

    def seen_from(looks: list[tuple[Spot, Reals]], least: float, head: float) -> Records:
        nonlocal n_chains
        count = 0
        for look in looks:
            free = glimpses[count:]
            n_chains, more, _ = trace_beams(space, plan, *look, least, most, -1.0, head, chains, n_chains, free)
            n_chains, count = checked(n_chains), count + more
        seen = glimpses[:count]
        return _merged(seen, chains["key"][seen["chain"]] * 1_000_003 + seen["edge"])

    places = np.linspace(-half, half, min(2 * math.ceil(half / _ARRAY_GAP) + 1, 17)).tolist() if edges else []
    seen = seen_from([((x, 0.0), powers) for x in places], 4 * least_sight, 0.0)
    anywhere = np.tile([1.0, 0.0], (edges, 1))
    count = sights_of(space, plan, centre, radius, seen, chains, least_sight, most, 0.0, anywhere, rows)
    sights = arrivals_of(rows[: checked(count)], edges, radius)
    for span in itertools.pairwise(np.unique(sights.starts).tolist() if tracing.diffractions > 1 else ()):
        own = sights.rows[slice(*span)]
        nearest, free = own["radius"].min(), relays[n_relays:]
        if own["power"][0] * SECOND_EDGE / 4 * spreading(nearest, space.is_3d) >= least_relay:
            seen = seen_from(_looks_from(space, plan, own, radius), least_relay, nearest)
            count = relays_of(space, plan, seen, chains, sights.rows, span, radius, least_relay, most, free)
            n_relays += checked(count)
    relayed = arrivals_of(relays[:n_relays], edges, radius, sights.rows)
    return ArraySide(chains[:n_chains].copy(), sights, relayed, _onward(edges, sights, relayed))
