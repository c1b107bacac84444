"""This module holds the outcome of reading a plan, and words the phrases that its report and its warnings share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..model.objects import Box, Partition
from .geometry import PlanLine, longest, total_length
from .pieces import Piece

# These are the kinds of file.
DXF = "drawing"
TABLE = "table"
SIONNA = "Sionna scene"

_MOST_LISTED = 4  # names in one message


class Omission(NamedTuple):
    """This record describes one drawn thing that became no wall and no box."""

    what: str  # a noun for the report, such as "a single line of A-WALL" or "the mesh 'stairs'"
    position: complex  # x + jz [m] of a point on it
    size: float  # how much of the drawn wall it is, in the `unit` of its `Usage`


@dataclass
class Usage:
    """This record says how much wall a file draws, and which of it was left out. Each reader fills it in.

    What the user has chosen to leave out, such as a layer with no rule, counts in neither. Nor does a door's swing.
    A reader need not heed `floor_plan.crop`, which is applied to this record and to the pieces afterwards.
    """

    drawn: float = 0.0  # all the drawn wall, whether it was used or not
    unit: str = "m"  # "m" for the length of lines, or "m²" for the area of faces
    omissions: list[Omission] = field(default_factory=list)

    @property
    def used(self) -> float:
        """This is the amount of the drawn wall that became walls and boxes."""
        return max(self.drawn - sum(omission.size for omission in self.omissions), 0.0)

    def leave_out(self, what: str, lines: Iterable[PlanLine]) -> None:
        """Record that each of these lines [m] became nothing. `what` describes one of them."""
        self.omissions += [Omission(what, line.middle, line.length) for line in lines]


class Finding(NamedTuple):
    """This record describes a place that the report of a plan names, and that its picture marks."""

    label: str  # such as "R1"; both show it
    what: str
    position: complex  # x + jz [m]


@dataclass
class Imported:
    """This record holds all that was read from one plan's file. The steps of the reading fill it in."""

    file: Path
    kind: str = DXF  # or TABLE or SIONNA
    objects: list[Partition | Box] = field(default_factory=list)
    fields: dict[str, float | str] = field(default_factory=dict)  # by path: the scene's room and materials
    room_materials: dict[str, str] = field(default_factory=dict)  # those of the floor and the ceiling, by layer
    unit_note: str = ""  # It names the unit of a drawing, for the first line of the report.
    report: list[str] = field(default_factory=list)  # lines that say what was used, and what was not
    warnings: list[str] = field(default_factory=list)
    drawn: list[PlanLine] = field(default_factory=list)  # the lines of a drawing's chosen layers [m]
    left_out: list[PlanLine] = field(default_factory=list)  # those of them that became nothing
    usage: Usage = field(default_factory=Usage)
    # Each door, whether it is open or shut, as the line from one side of its doorway to the other, along the middle of
    # the wall and with the wall's width [m]. The search for rooms with no way in passes through these.
    doorways: list[PlanLine] = field(default_factory=list)
    # The fields below are filled in after the file's reader has finished; see self_check.py.
    pieces: list[Piece] = field(default_factory=list)  # one for each of the `objects`
    checks: list[str] = field(default_factory=list)  # the last lines of the `report`
    largest_omissions: list[Finding] = field(default_factory=list)
    sealed_rooms: list[Finding] = field(default_factory=list)


def short_list(names: Iterable[str]) -> str:
    """Join the first few distinct names for a message, as in "a, b, c, d and 3 more"."""
    distinct = list(dict.fromkeys(names))
    text = ", ".join(distinct[:_MOST_LISTED])
    more = len(distinct) - _MOST_LISTED
    return f"{text} and {more:,} more" if more > 0 else text


def millimetres(lengths: Iterable[float]) -> str:
    """Describe the range of some lengths [m], as in "100 mm" or "100 to 250 mm"."""
    rounded = [round(length * 1e3, 1) for length in lengths]
    low = min(rounded)
    high = max(rounded)
    return f"{low:g} mm" if low == high else f"{low:g} to {high:g} mm"


def where(lines: Sequence[PlanLine]) -> str:
    """Say how long these lines are together, and where the longest one is, so that the user can find them."""
    middle = longest(lines).middle
    return f"{total_length(lines):.1f} m in all, the longest at x = {middle.real:.2f} m, z = {middle.imag:.2f} m"
