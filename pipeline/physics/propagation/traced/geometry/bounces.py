"""This module lists the bounces of a world: the sequences in which a ray may reflect at horizontal planes.

A reflection at a horizontal plane does not change how a ray looks from above. So the search works in the plan, and then
tries the rows of this one table on each ray that it has found. The horizontal planes are the floor, the ceiling, and
the tops and bottoms of prisms and of level sheets. Lengths are in wavelengths.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Records
from airysweep.scenes import limits

from .plane_geometry import SNAP
from .tables import BOUNCE

# These limits trade rare paths for the length of the table, which the search reads for every edge that it sees.
_MOST_AT_PRISMS = 3  # reflections of one bounce at the tops and bottoms of prisms, in a world with few planes
_FEW_PLANES = 6  # with more planes, a bounce has at most one such reflection
_MOST_ROWS = 3_000  # the same holds if the table would get so long
_LONGEST_AT_PRISMS = 6  # all the reflections of a bounce that meets a prism
# A level sheet may be a room's ceiling, and a wave then goes up and down many times. So a bounce that meets no prism
# may have the first of these numbers of reflections that adds fewer than `_MOST_ROWS_FOR_SHEETS` to the table.
_LONGEST_AT_SHEETS = limits.REFLECTIONS, 10, 8, 6, 5, 4, 3, 2
_MOST_ROWS_FOR_SHEETS = 1_000


class HorizontalMirror(NamedTuple):
    """A horizontal mirror is a horizontal plane on which some face reflects."""

    plane: int  # its row of `Space.planes`
    facing: int  # 1 if it faces up, and -1 if it faces down
    height: float
    bit: int  # see `TopView.plane_bits`; it is 0 for the floor and the ceiling
    has_sheet: bool  # whether one of its faces is a side of a level sheet


class _Bounce(NamedTuple):
    """This record holds a bounce while the table is made. `BOUNCE` in tables.py describes the last three fields."""

    mirrors: tuple[HorizontalMirror, ...]  # in the order in which the ray meets them
    plane_bits: int
    sign: float
    shift: float


def _may_follow(bounce: _Bounce, mirror: HorizontalMirror, most_at_prisms: int, longest_at_sheets: int) -> bool:
    """Return whether a ray can reach a mirror after a bounce, and whether the longer bounce is within the limits."""
    if bounce.mirrors:
        last = bounce.mirrors[-1]
        if mirror.facing == last.facing or last.facing * (mirror.height - last.height) < 0:
            return False  # the two do not face each other
        if (mirror.has_sheet or last.has_sheet) and abs(mirror.height - last.height) < SNAP:
            return False  # they are the two sides of one sheet
    if not bounce.plane_bits and not mirror.bit:
        return len(bounce.mirrors) < limits.REFLECTIONS
    at_objects = [each for each in (*bounce.mirrors, mirror) if each.bit]
    if len(bounce.mirrors) < longest_at_sheets and all(each.has_sheet for each in at_objects):
        return True
    return len(at_objects) <= most_at_prisms and len(bounce.mirrors) < _LONGEST_AT_PRISMS


def _bounces(mirrors: Sequence[HorizontalMirror], most_at_prisms: int, longest_at_sheets: int = 0) -> Iterator[_Bounce]:
    """Yield the empty bounce, and then all that meet the tops and bottoms of objects at most so many times.

    A bounce that meets no object but level sheets is also yielded if it has at most `longest_at_sheets` reflections.
    """
    waiting = [_Bounce((), 0, 1.0, 0.0)]
    while waiting:
        bounce = waiting.pop()
        yield bounce
        for mirror in mirrors:
            if _may_follow(bounce, mirror, most_at_prisms, longest_at_sheets):
                shift = 2 * mirror.height - bounce.shift
                waiting.append(_Bounce((*bounce.mirrors, mirror), bounce.plane_bits | mirror.bit, -bounce.sign, shift))


def _prism_bounces(mirrors: Sequence[HorizontalMirror]) -> tuple[list[_Bounce], int]:
    """Return the bounces with several reflections at objects if they are few, and else those with at most one.

    The second result is that limit on the number of such reflections.
    """
    if len(mirrors) <= _FEW_PLANES:
        bounces = list(itertools.islice(_bounces(mirrors, _MOST_AT_PRISMS), _MOST_ROWS))
        if len(bounces) < _MOST_ROWS:
            return bounces, _MOST_AT_PRISMS
    return list(_bounces(mirrors, most_at_prisms=1)), 1


def _allowed_bounces(mirrors: Sequence[HorizontalMirror]) -> list[_Bounce]:
    """Return the `_prism_bounces`, and the longer ones between level sheets for which there is room."""
    bounces, most_at_prisms = _prism_bounces(mirrors)
    if any(mirror.has_sheet for mirror in mirrors):
        room = len(bounces) + _MOST_ROWS_FOR_SHEETS
        for longest in _LONGEST_AT_SHEETS:
            with_longer = list(itertools.islice(_bounces(mirrors, most_at_prisms, longest), room))
            if len(with_longer) < room:
                return with_longer
    return bounces


def bounce_tables(mirrors: Sequence[HorizontalMirror]) -> tuple[Records, Indices]:
    """Return `Space.bounces` and `Space.bounce_planes` for a world with these mirrors."""
    bounces = _allowed_bounces(mirrors)
    bounces.sort(key=lambda bounce: (bounce.plane_bits, len(bounce.mirrors), bounce.mirrors))
    bits = [bounce.plane_bits for bounce in bounces]
    next_groups = np.searchsorted(bits, bits, "right").tolist()
    rows = []
    planes = []
    for bounce, next_group in zip(bounces, next_groups, strict=True):
        reflections = len(bounce.mirrors)
        rows.append((reflections, bounce.plane_bits, next_group, bounce.sign, bounce.shift))
        planes.append([mirror.plane for mirror in bounce.mirrors] + [0] * (limits.REFLECTIONS - reflections))
    return np.array(rows, BOUNCE), np.array(planes, np.int64)
