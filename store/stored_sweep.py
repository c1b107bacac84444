"""The `sweep` attribute of a store, and its JSON text. docs/store-format.md specifies it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from airysweep.scenes.files.record import AxisRecord, SweepRecord
from airysweep.scenes.files.summary_plan import TABLE_KEYS, SummaryPlan, TablePlan


@dataclass(frozen=True)
class StoredSweep(SweepRecord):
    """This record describes the last sweep that changed a store, and what holds for all the store's scenes."""

    schemes: tuple[str, ...]
    plugins: Mapping[str, str]  # by plug-in, a hash of its source
    constants: Mapping[str, Any]  # by path, the fields that have no variable
    # These are the assets, such as plans and antenna patterns: the JSON text of each, by a name like `horn@8c01d2e3f4`.
    contents: Mapping[str, str] = field(default_factory=dict)

    def to_json(self) -> str:
        """Return the text of the attribute."""
        data = asdict(self) | {"summary": _summary_data(self.summary)}
        if not self.contents:
            del data["contents"]
        return json.dumps(data)

    @classmethod
    def from_json(cls, text: str) -> "StoredSweep":
        """Read the text of the attribute, from a store of any format."""
        data = json.loads(text)
        summary = data["summary"]
        tables = tuple(_table_plan(table) for table in summary["tables"])
        return cls(
            name=data["name"],
            description=data["description"],
            length_unit=data["length_unit"],
            tables=tuple(data.get("tables", ())),
            axes=tuple(AxisRecord(axis["name"], tuple(axis["columns"])) for axis in data["axes"]),
            summary=SummaryPlan(
                summary.get("scheme"), summary.get("baseline"), tables, summary.get("judge"), summary.get("band")
            ),
            schemes=tuple(data["schemes"]),
            plugins=data["plugins"],
            constants=data["constants"],
            contents=data.get("contents", {}),
        )


def _keys_that_are_set(plan: SummaryPlan | TablePlan, *keys: str) -> dict[str, Any]:
    """Return those of these attributes of a plan that are not None."""
    return {key: getattr(plan, key) for key in keys if getattr(plan, key) is not None}


def _summary_data(summary: SummaryPlan) -> dict[str, Any]:
    """Return a summary as plain data, with the keys of each table in the order in which the user typed them."""
    tables = [_keys_that_are_set(plan, "table", *plan.key_order) for plan in summary.tables]
    return _keys_that_are_set(summary, "scheme", "baseline", "judge", "band") | {"tables": tables}


def _table_plan(data: Mapping[str, Any]) -> TablePlan:
    """Return the plan of one summary table from its stored data. Keys that this release does not know are ignored."""
    given: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in data.items() if key in TABLE_KEYS
    }
    return TablePlan(**given, key_order=tuple(given))
