"""The search for one array in one world: which paths are added, and when there are enough."""

import contextlib
import copy
import itertools
import math
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Records
from ...world import Point, Tracing
from .array_side import ArraySide, FullError, Source, array_side, checked
from .beams import CHAIN, GLIMPSE, SECTORS, spreading, trace_beams
from .candidates import PATH, joined_paths
from .diffraction import new_terms
from .elements import Elements, sector_powers
from .layout import Plan, Space
from .rays import new_route
from .rows import FOUND, add_paths
from .sights import SIGHT, sights_of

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
_EVERYWHERE = np.ones(SECTORS)


class Row(NamedTuple):
    """One receiver's channel, and the paths that make it."""

    receiver: Point
    parts: Complexes  # (2, N): without and with reflections
    paths: Records
    found: Records
    chains: tuple[Records, Records]  # of the array and of the receiver
    left_out: float  # the estimated mean power of what it lacks
    weakest: float  # the power down to which its paths were searched

    @property
    def field(self) -> Complexes:
        return self.parts[0] + self.parts[1]

    @property
    def power(self) -> float:
        return float(np.vdot(field := self.field, field).real) / len(field)


class Tracer:
    """It keeps the array's side of each search, which all receivers share. A row does not depend on other rows."""

    def __init__(self, space: Space, plan: Plan, elements: Elements) -> None:
        self.space, self.plan, self.elements = space, plan, elements
        self.centre: Point = (0.0, float(elements.positions[1].mean()), 0.0)
        self.radius = float(np.linalg.norm(elements.positions.T - self.centre, axis=1).max())
        powers = sector_powers(elements, space.is_3d)
        self._source = Source(self.centre, self.radius, float(elements.positions[0].max()), powers / powers.max())
        unit = 1 / (2 * space.k) ** 2 if space.is_3d else elements.spacing**2 * space.k / math.tau
        self.scale = unit * powers.max()  # from the powers of the search to those of the channel
        self._sides: dict[tuple[int, ...], ArraySide | None] = {}  # None where a table was full

    def with_elements(self, elements: Elements) -> "Tracer":
        """For the same array, with another antenna at the far end. It shares the array's side of each search."""
        other = copy.copy(self)
        other.elements = elements
        return other

    def _array_side(self, level: int, tracing: Tracing, room: int) -> ArraySide:
        level = round(level / _ARRAY_STEPS) * _ARRAY_STEPS
        if (key := (level, tracing.reflections, tracing.diffractions, room)) not in self._sides:
            side, powers = None, (_STEP ** (level - _ARRAY_STEPS // 2), _STEP**level)
            with contextlib.suppress(FullError):
                side = array_side(self.space, self.plan, self._source, *powers, tracing, room)
            self._sides[key] = side
        if (side := self._sides[key]) is None:
            raise FullError
        return side

    def _down_to(self, receiver: Point, level: int, tracing: Tracing, room: int) -> Row:
        """With the paths whose estimated power reaches this level. Raises `FullError` if they are too many."""
        space, plan, most, least = self.space, self.plan, tracing.reflections, _STEP**level
        side = self._array_side(level, tracing, room)
        chains, glimpses, sights, paths = (np.empty(room, kind) for kind in (CHAIN, GLIMPSE, SIGHT, PATH))
        chains[0] = 0
        n_chains, count, left_out = trace_beams(
            space, plan, receiver[::2], _EVERYWHERE, least, most, self.radius, 0.0, chains, 1, glimpses
        )
        chains, glimpses = chains[: checked(n_chains)].copy(), glimpses[:count]
        height = self.centre[1]
        count = checked(
            sights_of(space, plan, receiver, 0.0, glimpses, chains, least, most, height, side.onward, sights)
        )
        straight = math.dist(receiver, self.centre)
        count = joined_paths(space, plan, sights[:count], *side[1:3], self.radius, straight, least, most, paths)
        order = np.argsort(-paths["power"][: checked(count)], kind="stable")
        paths = paths.take(order[np.unique(paths["key"][order], return_index=True)[1]])
        found, weakest, both = np.zeros(len(paths), FOUND), least * self.scale, (side.chains, chains)
        parts = add_paths(
            space, self.elements, paths, *both, receiver, self.scale, weakest, new_route(), new_terms(), found
        )
        missing = found["unsure"].sum() + _TAIL * found["power"][paths["power"] < 10 * least].sum()
        missing += weakest * min(left_out + len(space.edges) + len(space.bounces) - 1, _FEW)
        kept = np.flatnonzero(found["power"] > 0)
        return Row(receiver, parts, paths.take(kept), found.take(kept), both, float(missing), weakest)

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
        """With the paths that have this share of the power of a free one, or as near to that as the limits allow."""
        for level in itertools.count(self._level(receiver, share), _ARRAY_STEPS):
            with contextlib.suppress(FullError):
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
                with contextlib.suppress(FullError):
                    level, row = deeper, self._down_to(receiver, deeper, tracing, room)
                    break
            if level != goal:
                break
        return row
