"""This module holds the outcome of reading a plan, and words the phrases that its report and its warnings share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..model.objects import Box, Partition
from .geometry import PlanLine, longest, total_length

_MOST_LISTED = 4  # names in one message


@dataclass
class Imported:
    """This record holds all that was read from one plan's file. The steps of the reading fill it in."""

    file: Path
    objects: list[Partition | Box] = field(default_factory=list)
    fields: dict[str, float | str] = field(default_factory=dict)  # by path: the scene's room and materials
    unit_note: str = ""  # It names the unit of a drawing, for the first line of the report.
    report: list[str] = field(default_factory=list)  # lines that say what was used, and what was not
    warnings: list[str] = field(default_factory=list)
    drawn: list[PlanLine] = field(default_factory=list)  # the lines of a drawing's chosen layers [m]
    left_out: list[PlanLine] = field(default_factory=list)  # those of them that became nothing


def short_list(names: Iterable[str]) -> str:
    """Join the first few distinct names for a message, as in "a, b, c, d and 3 more"."""
    distinct = list(dict.fromkeys(names))
    text = ", ".join(distinct[:_MOST_LISTED])
    more = len(distinct) - _MOST_LISTED
    return f"{text} and {more:,} more" if more > 0 else text


def where(lines: Sequence[PlanLine]) -> str:
    """Say how long these lines are together, and where the longest one is, so that the user can find them."""
    middle = longest(lines).middle
    return f"{total_length(lines):.1f} m in all, the longest at x = {middle.real:.2f} m, z = {middle.imag:.2f} m"
