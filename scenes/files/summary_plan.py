"""The `summary` key of a sweep file: which tables its store shows by default."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import Place, unknown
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
SUMMARY_KEYS = ("scheme", "baseline", "tables")


@dataclass(frozen=True)
class TablePlan:
    """One entry of `summary.tables`. The fields have the names of its keys, and None means "not given"."""

    table: str = "outcomes"  # one of TABLE_KINDS
    title: str | None = None
    by: tuple[str, ...] | None = None
    where: str | None = None
    columns: tuple[str, ...] | None = None
    published: str | None = None
    key_order: tuple[str, ...] = field(default=TABLE_KEYS, compare=False)  # a store keeps the keys as they were typed


@dataclass(frozen=True)
class SummaryPlan:
    scheme: str | None = None
    baseline: str | None = None
    tables: tuple[TablePlan, ...] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.scheme or self.baseline or self.tables)

    def baseline_for(self, schemes: Sequence[str]) -> str:
        """The baseline of a sweep with these schemes: the given one, else `focusing`, else the first."""
        return self.baseline or ("focusing" if "focusing" in schemes or len(schemes) == 1 else schemes[0])


def _texts(value: object, place: Place) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(str(item) for item in list_at(value, place))


def _table(value: object, place: Place) -> TablePlan:
    entries = mapping_at(value, place, TABLE_KEYS)
    given: dict[str, Any] = {
        key: _texts(item, place.at(entries, key)) if key in ("by", "columns") else str(item)
        for key, item in entries.items()
    }
    plan = TablePlan(**given, key_order=tuple(given))
    if plan.table not in TABLE_KINDS:
        raise place.at(entries, "table").error(unknown("table", plan.table, TABLE_KINDS))
    return plan


def summary_plan(sweep: Mapping[str, Any], place: Place) -> SummaryPlan:
    """Read and check the `summary` key among the keys of a sweep."""
    place = place.at(sweep, "summary")
    entries = mapping_at(sweep.get("summary", {}), place, SUMMARY_KEYS)
    scheme, baseline = (str(entries[key]) if key in entries else None for key in ("scheme", "baseline"))
    place = place.at(entries, "tables")
    tables = list_at(entries.get("tables", []), place)
    return SummaryPlan(scheme, baseline, tuple(_table(item, place.at(tables, i)) for i, item in enumerate(tables)))
