"""The `sweep` attribute of a store, and its JSON text. docs/store-format.md specifies it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from airysweep.scenes.files.record import AxisRecord, SweepRecord
from airysweep.scenes.files.summary_plan import TABLE_KEYS, SummaryPlan, TablePlan


@dataclass(frozen=True)
class StoredSweep(SweepRecord):
    """The record of the last sweep, with what holds for all the scenes in the store."""

    schemes: tuple[str, ...]
    plugins: Mapping[str, str]  # by scheme, a hash of its source
    constants: Mapping[str, Any]  # by path, the fields that have no variable
    contents: Mapping[str, str] = field(default_factory=dict)  # of patterns and plans, by the word that stands for each

    def to_json(self) -> str:
        data = asdict(self) | {"summary": _summary_data(self.summary)}
        return json.dumps({key: value for key, value in data.items() if key != "contents" or value})

    @classmethod
    def from_json(cls, text: str) -> "StoredSweep":
        data = json.loads(text)
        summary = data["summary"]
        tables = tuple(_table_plan(table) for table in summary["tables"])
        return cls(
            name=data["name"],
            description=data["description"],
            length_unit=data["length_unit"],
            tables=tuple(data.get("tables", ())),
            axes=tuple(AxisRecord(axis["name"], tuple(axis["columns"])) for axis in data["axes"]),
            summary=SummaryPlan(summary.get("scheme"), summary.get("baseline"), tables),
            schemes=tuple(data["schemes"]),
            plugins=data["plugins"],
            constants=data["constants"],
            contents=data.get("contents", {}),
        )


def _given(plan: SummaryPlan | TablePlan, *keys: str) -> dict[str, Any]:
    return {key: getattr(plan, key) for key in keys if getattr(plan, key) is not None}


def _summary_data(summary: SummaryPlan) -> dict[str, Any]:
    tables = [_given(plan, "table", *plan.key_order) for plan in summary.tables]
    return _given(summary, "scheme", "baseline") | {"tables": tables}


def _table_plan(data: Mapping[str, Any]) -> TablePlan:
    given: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in data.items() if key in TABLE_KEYS
    }
    return TablePlan(**given, key_order=tuple(given))
