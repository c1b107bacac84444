"""The `summary` key of a sweep file: which tables its store shows by default."""

from collections.abc import Mapping
from typing import Any

from ..errors import Place, unknown
from .overrides import list_at, mapping_at

TABLE_KINDS = (
    "outcomes",
    "schemes",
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


def _texts(value: object, place: Place) -> list[str]:
    return [value] if isinstance(value, str) else [str(item) for item in list_at(value, place)]


def _table(value: object, place: Place) -> dict[str, Any]:
    entries = mapping_at(value, place, TABLE_KEYS)
    table: dict[str, Any] = {"table": "outcomes"}
    for key, item in entries.items():
        table[key] = _texts(item, place.at(entries, key)) if key in ("by", "columns") else str(item)
    if table["table"] not in TABLE_KINDS:
        raise place.at(entries, "table").error(unknown("table", table["table"], TABLE_KINDS))
    return table


def summary_plan(sweep: Mapping[str, Any], place: Place) -> dict[str, Any]:
    """Checked, and as plain JSON data."""
    place = place.at(sweep, "summary")
    entries = mapping_at(sweep.get("summary", {}), place, SUMMARY_KEYS)
    plan: dict[str, Any] = {key: str(entries[key]) for key in ("scheme", "baseline") if key in entries}
    place = place.at(entries, "tables")
    tables = list_at(entries.get("tables", []), place)
    return plan | {"tables": [_table(table, place.at(tables, index)) for index, table in enumerate(tables)]}
