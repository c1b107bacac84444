"""The JSON Schema of a sweep file, which gives editors completion."""

from typing import Any

from ..model.fields import GROUPS, LABELS, LISTS, MEMBERS, RANGES, inner_groups
from ..model.spec import Spec
from .axes import DISTRIBUTIONS, RANDOM_METHODS, RANGE_KEYS
from .summary_plan import SUMMARY_KEYS, TABLE_KEYS, TABLE_KINDS

_AMOUNT = {"type": ["number", "string", "null"]}
_TEXT = {"type": "string"}


def _object(properties: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _array(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _value(spec: Spec) -> dict[str, Any]:
    if spec.choices:
        return {"description": spec.long_name, "enum": [*spec.choices, *spec.unset, None]}
    return {"description": f"{spec.long_name} [{spec.dimension.symbol}]", **_AMOUNT}


def _group(name: str, members: dict[str, Any]) -> dict[str, Any]:
    return _object(members[name], type=["object", "null", *(("array", "number", "string") if name in RANGES else ())])


def _paths() -> dict[str, Any]:
    """The schema of each path's value; list entries are spelled out for the first two."""
    members = {group: {name: _value(spec) for name, spec in specs.items()} for group, specs in MEMBERS.items()}
    for group in GROUPS:
        members[group] |= {name: _group(f"{group}.{name}", members) for name in inner_groups(group)}
    paths = {**members[""], LABELS: {"type": "object"}}
    for group in (*LISTS, *GROUPS):
        entry = _group(group, members)
        paths[group] = {**_array(entry), "maxItems": LISTS[group]} if group in LISTS else entry
        for prefix in (f"{group}.0", f"{group}.1") if group in LISTS else (group,):
            paths |= {prefix: entry} | {f"{prefix}.{name}": value for name, value in members[group].items()}
    return paths


def sweep_schema() -> dict[str, Any]:
    paths = _paths()
    further: dict[str, Any] = {
        "patternProperties": {rf"^({LABELS}\..+|({'|'.join(LISTS)})\.([2-9]|[1-6]\d)(\.\w+)?)$": {}}
    }
    scene, span, drawn = ({"$ref": f"#/$defs/{name}"} for name in ("scene", "range", "distribution"))
    listed = _object({path: {"anyOf": [_array(value), span]} for path, value in paths.items()}, **further)
    random = {"count": _AMOUNT, "seed": _AMOUNT, "method": {"enum": list(RANDOM_METHODS)}}
    table_options = {
        "file": _TEXT,
        "columns": {"type": "object", "additionalProperties": {"type": ["string", "null"]}},
        **{key: {"type": ["string", "integer"]} for key in ("encoding", "sheet")},
    }
    part = {
        **dict.fromkeys(("name", "description", "length_unit", "include"), _TEXT),
        "table": {"anyOf": [_TEXT, _object(table_options, required=["file"])]},
        "scene": scene,
        LABELS: {"type": "object"},
        "cases": _array(scene),
        **dict.fromkeys(("grid", "zip"), {"$ref": "#/$defs/listed"}),  # noqa: RUF024
        "random": _object(random | dict.fromkeys(paths, drawn), **further),
        "parts": _array({"$ref": "#/$defs/part"}),
    }
    table = _object({key: {} for key in TABLE_KEYS} | {"table": {"enum": list(TABLE_KINDS)}})
    summary = _object(dict.fromkeys(SUMMARY_KEYS, _TEXT) | {"tables": _array(table)})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "airysweep sweep file",
        **_object(part | {"schemes": _array(_TEXT), "summary": summary}),
        "$defs": {
            "scene": _object(paths, **further),
            "listed": listed,
            "part": _object(part),
            "range": _object(dict.fromkeys(RANGE_KEYS, _AMOUNT) | {"scale": {"enum": ["linear", "log"]}}),
            "distribution": _object({name: {"type": ["array", "object"]} for name in DISTRIBUTIONS}),
        },
    }
