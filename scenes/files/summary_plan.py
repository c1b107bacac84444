"""This module reads the key `summary` of a sweep file, which says what tables its store shows by default."""

import contextlib
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import Place, unknown
from ..units import THROUGHPUT, parse_amount
from .containers import list_at, mapping_at

TABLE_KINDS = (
    "outcomes",
    "schemes",
    "means",
    "scenes",
    "ranges",
    "improvement",
    "service",
    "gaps",
    "eligibility",
    "wideband",
    "reliability",
)
TABLE_KEYS = ("table", "title", "by", "where", "columns", "published")
SUMMARY_KEYS = ("scheme", "baseline", "judge", "band", "tables")


@dataclass(frozen=True)
class TablePlan:
    """This record holds one entry of `summary.tables`. Its fields are the entry's keys, and None means "not given"."""

    table: str = "outcomes"  # one of TABLE_KINDS
    title: str | None = None
    by: tuple[str, ...] | None = None
    where: str | None = None
    columns: tuple[str, ...] | None = None
    published: str | None = None
    key_order: tuple[str, ...] = field(
        default=TABLE_KEYS, compare=False
    )  # A store keeps the keys in their typed order.


@dataclass(frozen=True)
class SummaryPlan:
    """This record holds the key `summary`: the scheme to judge, the baseline to compare it with, and the tables."""

    scheme: str | None = None
    baseline: str | None = None
    tables: tuple[TablePlan, ...] = ()
    judge: str | None = None  # the result by which gains and outcomes are measured, in place of the sum rate
    band: float | None = None  # Values of that result are equivalent if they differ by no more than this.

    @property
    def is_empty(self) -> bool:
        """This is true if the sweep says nothing about its summary."""
        return self == SummaryPlan()

    def baseline_for(self, schemes: Sequence[str]) -> str:
        """Return the baseline for a sweep with these schemes.

        It is the given one, or else `focusing`. Only a sweep that has several schemes and lacks `focusing` gets its
        first one.
        """
        if self.baseline:
            return self.baseline
        return "focusing" if "focusing" in schemes or len(schemes) == 1 else schemes[0]


def _texts(value: object, place: Place) -> tuple[str, ...]:
    """Read a value that is one text or a list of texts."""
    if isinstance(value, str):
        return (value,)
    return tuple(str(item) for item in list_at(value, place))


def _table(value: object, place: Place) -> TablePlan:
    """Read and check one entry of `summary.tables`."""
    entries = mapping_at(value, place, TABLE_KEYS)
    given: dict[str, Any] = {
        key: _texts(item, place.at(entries, key)) if key in ("by", "columns") else str(item)
        for key, item in entries.items()
    }
    plan = TablePlan(**given, key_order=tuple(given))
    if plan.table not in TABLE_KINDS:
        raise place.at(entries, "table").error(unknown("table", plan.table, TABLE_KINDS))
    return plan


def _band(value: object, judge: str, place: Place) -> float:
    """Read and check `summary.band`. If the judge is a throughput, the band may have a unit, as in "5 Mbit/s"."""
    if isinstance(value, str) and judge.partition(".")[0] in ("total_throughput", "user_throughput"):
        with contextlib.suppress(ValueError):
            value = parse_amount(value, THROUGHPUT).absolute
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise place.error("expected a number of 0 or more, with no unit; it is in the unit of the judge")
    return float(value)


def summary_plan(sweep: Mapping[str, Any], place: Place) -> SummaryPlan:
    """Read and check the `summary` key among the keys of a sweep."""
    place = place.at(sweep, "summary")
    entries = mapping_at(sweep.get("summary", {}), place, SUMMARY_KEYS)
    tables_place = place.at(entries, "tables")
    tables = list_at(entries.get("tables", []), tables_place)
    return SummaryPlan(
        scheme=str(entries["scheme"]) if "scheme" in entries else None,
        baseline=str(entries["baseline"]) if "baseline" in entries else None,
        tables=tuple(_table(item, tables_place.at(tables, index)) for index, item in enumerate(tables)),
        judge=str(entries["judge"]) if "judge" in entries else None,
        band=_band(entries["band"], str(entries.get("judge")), place.at(entries, "band"))
        if "band" in entries
        else None,
    )
