"""This module builds the JSON Schema of a sweep file, which gives editors completion.

The schema follows from the description of the scene in ../model/fields.py. There, a group is a mapping of fields, such
as the array or one user. A holder is what a key of the scene holds: one group, a list of groups, or named groups.
"""

from typing import Any

from .. import limits
from ..model.fields import GROUPS, HOLDERS, LABELS, LISTS, MEMBERS, PAIRS, inner_groups
from ..model.params import PARAMS
from ..model.spec import Spec
from .axes import DISTRIBUTIONS, RANDOM_METHODS, RANGE_KEYS
from .summary_plan import SUMMARY_KEYS, TABLE_KEYS, TABLE_KINDS

_Schema = dict[str, Any]

_AMOUNT = {"type": ["number", "string", "null"]}  # A number with a unit is a string.
_TEXT = {"type": "string"}
_PARAM = {"description": "a parameter of your own, for plug-ins", "type": ["number", "string", "boolean", "null"]}
_TABLE_OPTIONS: _Schema = {
    "file": _TEXT,
    "columns": {"type": "object", "additionalProperties": {"type": ["string", "null"]}},
    "encoding": {"type": ["string", "integer"]},
    "sheet": {"type": ["string", "integer"]},
}
# These paths are too many to list, so they are allowed with any value.
_UNLISTED_PATHS = (
    rf"({LABELS}|materials|floor_plan\.layers)\..+",  # names that the user chooses
    rf"({'|'.join(LISTS)})\.([2-9]|[1-9]\d+)(\.\w+)?",  # the entries of a list after the first two
    r"users\.\*(\.\w+)?|stations\.([^.\d][^.]*)(\.\w+)?",  # every user, every station, or a station by its name
    r"(objects|surfaces)\.\d+(\.\w+){2,}",  # the groups inside an object or a surface
)


def _object(properties: _Schema, **keywords: Any) -> _Schema:
    """Return the schema of a mapping that has only these properties. `keywords` add to the schema, or overrule it."""
    return {"type": "object", "properties": properties, "additionalProperties": False, **keywords}


def _object_of_paths(properties: _Schema, param: _Schema) -> _Schema:
    """Return the schema of a mapping whose keys are these properties, or any of the `_UNLISTED_PATHS`.

    A key may also be the path of a user's own parameter, whose value follows the schema `param`.
    """
    patterns = {f"^({'|'.join(_UNLISTED_PATHS)})$": {}, rf"^{PARAMS}\.[^.]+$": param}
    return _object(properties, patternProperties=patterns)


def _array(items: _Schema) -> _Schema:
    """Return the schema of a list whose entries follow the schema `items`."""
    return {"type": "array", "items": items}


def _reference(name: str) -> _Schema:
    """Return a reference to a schema under `$defs`."""
    return {"$ref": f"#/$defs/{name}"}


def _field(spec: Spec) -> _Schema:
    """Return the schema of one field's value: any name, one of some choices, or an amount."""
    if spec.is_name:
        return {"description": spec.long_name, "type": ["string", "number", "boolean", "null"]}
    if spec.other_words:
        return {"description": spec.long_name, "type": ["string", "null"], "examples": [*spec.choices]}
    if spec.choices:
        return {"description": spec.long_name, "enum": [*spec.choices, *spec.unset, None]}
    return {"description": f"{spec.long_name} [{spec.dimension.symbol}]", **_AMOUNT}


def _members(group: str) -> dict[str, _Schema]:
    """Return the schema of each key of a group: its fields, and the holders inside it."""
    fields = {key: _field(spec) for key, spec in MEMBERS[group].items()}
    holders = {key: _holder(f"{group}.{key}") for key in inner_groups(group)}
    return fields | holders


def _group(name: str) -> _Schema:
    """Return the schema of one group. Some groups may also be written as a list, a number or a text."""
    types = ["object", "null"]
    if name in PAIRS:
        types += ["array", "number", "string"]
    elif HOLDERS[name].short:
        types.append("string")
    return _object(_members(name), type=types)


def _holder(name: str) -> _Schema:
    """Return the schema of a holder: named groups, a list of groups, or one group."""
    holder = HOLDERS[name]
    if holder.is_named:
        return {"type": ["object", "null"], "additionalProperties": _group(name)}
    if not holder.most:
        return _group(name)
    entries = {**_array(_group(name)), "maxItems": holder.most}
    if name != "users":
        return entries
    defaults = {key: _field(spec) for key, spec in MEMBERS[name].items()}
    return {"anyOf": [entries, _TEXT, _object(_TABLE_OPTIONS | defaults, required=["file"])]}


def _paths() -> dict[str, _Schema]:
    """Return the schema of each dotted path's value. Only the first two entries of each list are spelled out."""
    paths = {key: _field(spec) for key, spec in MEMBERS[""].items()}
    paths[LABELS] = {"type": "object"}
    paths[PARAMS] = {"type": ["object", "null"], "additionalProperties": _PARAM, "maxProperties": limits.PARAMS}
    paths |= {name: _holder(name) for name in inner_groups("")}
    for group in (*LISTS, *GROUPS):
        prefixes = [f"{group}.0", f"{group}.1"] if group in LISTS else [group]
        for prefix in prefixes:
            paths[prefix] = _group(group)
            paths |= {f"{prefix}.{name}": schema for name, schema in _members(group).items()}
    return paths


def _part_properties(paths: dict[str, _Schema]) -> _Schema:
    """Return the schema of each key that a part can have. A whole sweep has these too."""
    random_options = {"count": _AMOUNT, "seed": _AMOUNT, "method": {"enum": list(RANDOM_METHODS)}}
    return {
        **dict.fromkeys(("name", "description", "length_unit", "include"), _TEXT),
        "table": {"anyOf": [_TEXT, _object(_TABLE_OPTIONS, required=["file"])]},
        "scene": _reference("scene"),
        LABELS: {"type": "object"},
        "cases": _array(_reference("scene")),
        "grid": _reference("listed"),
        "zip": _reference("listed"),
        "random": _object_of_paths(
            random_options | {path: _reference("distribution") for path in paths}, _reference("distribution")
        ),
        "parts": _array(_reference("part")),
    }


def sweep_schema() -> _Schema:
    """Return the JSON Schema (draft 2020-12) of a sweep file."""
    paths = _paths()
    part = _part_properties(paths)
    list_or_range = {path: {"anyOf": [_array(schema), _reference("range")]} for path, schema in paths.items()}
    summary_table = _object({key: {} for key in TABLE_KEYS} | {"table": {"enum": list(TABLE_KINDS)}})
    summary = _object(
        dict.fromkeys(SUMMARY_KEYS, _TEXT) | {"band": {"type": "number"}, "tables": _array(summary_table)}
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "airysweep sweep file",
        **_object(part | {"schemes": _array(_TEXT), "metrics": _array(_TEXT), "summary": summary}),
        "$defs": {
            "scene": _object_of_paths(paths, _PARAM),
            "listed": _object_of_paths(list_or_range, {"anyOf": [_array(_PARAM), _reference("range")]}),
            "part": _object(part),
            "range": _object(dict.fromkeys(RANGE_KEYS, _AMOUNT) | {"scale": {"enum": ["linear", "log"]}}),
            "distribution": _object({name: {"type": ["array", "object"]} for name in DISTRIBUTIONS}),
        },
    }
