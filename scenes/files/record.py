"""This module says what a store records about its sweep, apart from the scenes and the schemes."""

from dataclasses import dataclass

from .summary_plan import SummaryPlan

RANDOM_AXIS = "sample"  # the name of the axis that the key `random` makes


@dataclass(frozen=True)
class AxisRecord:
    """This record describes an axis on which every scene of the sweep lies."""

    name: str
    columns: tuple[str, ...]  # the fields and labels that it sets


@dataclass(frozen=True)
class SweepRecord:
    """This record describes a sweep as a whole."""

    name: str
    description: str
    length_unit: str
    tables: tuple[str, ...]  # the names of the table files that were read
    axes: tuple[AxisRecord, ...]
    summary: SummaryPlan
