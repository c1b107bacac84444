"""The JSON Schema of a sweep file, which gives editors completion."""

from typing import Any

from ..model.fields import GROUPS, HOLDERS, LABELS, LISTS, MEMBERS, PAIRS, inner_groups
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
    if spec.other_words:
        return {"description": spec.long_name, "type": ["string", "null"], "examples": [*spec.choices]}
    if spec.choices:
        return {"description": spec.long_name, "enum": [*spec.choices, *spec.unset, None]}
    return {"description": f"{spec.long_name} [{spec.dimension.symbol}]", **_AMOUNT}


def _members(name: str) -> dict[str, Any]:
    inner = {key: _holder(f"{name}.{key}") for key in inner_groups(name)}
    return {key: _value(spec) for key, spec in MEMBERS[name].items()} | inner


def _group(name: str) -> dict[str, Any]:
    others = ("array", "number", "string") if name in PAIRS else ("string",) if HOLDERS[name].short else ()
    return _object(_members(name), type=["object", "null", *others])


def _holder(name: str) -> dict[str, Any]:
    if HOLDERS[name].is_named:
        return {"type": ["object", "null"], "additionalProperties": _group(name)}
    return {**_array(_group(name)), "maxItems": most} if (most := HOLDERS[name].most) else _group(name)


def _paths() -> dict[str, Any]:
    """The schema of each path's value; list entries are spelled out for the first two."""
    paths = {**{key: _value(spec) for key, spec in MEMBERS[""].items()}, LABELS: {"type": "object"}}
    paths |= {name: _holder(name) for name in inner_groups("")}
    for group in (*LISTS, *GROUPS):
        for prefix in (f"{group}.0", f"{group}.1") if group in LISTS else (group,):
            paths |= {prefix: _group(group)} | {f"{prefix}.{name}": value for name, value in _members(group).items()}
    return paths


def sweep_schema() -> dict[str, Any]:
    paths = _paths()
    lists = "|".join(LISTS)
    further: dict[str, Any] = {
        "patternProperties": {
            rf"^(({LABELS}|materials|floor_plan\.layers)\..+|"
            rf"({lists})\.([2-9]|[1-9]\d+)(\.\w+)?|(objects|surfaces)\.\d+(\.\w+){{2,}})$": {}
        }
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
