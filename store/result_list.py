"""The `results` attribute, in which a store lists its own result variables. docs/store-format.md specifies it.

The builder, the writer, the reader and the tables all work from a store's list, and not from the built-in `RESULTS`.
So a new variable needs only an entry in the list that is given to `plan_store`. A release that does not know the
variable still reads it, and keeps it when it extends the store.
"""

import json
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import spec_of

from .folder_names import folder_names
from .schema import (
    CELL,
    DERIVED,
    MARKERS,
    RESULTS,
    SCENE,
    SCENE_USER,
    USER,
    VARIABLE_NAMES,
    Results,
    Variable,
    variable_names,
)

RESULT_LIST = "results"  # the name of the attribute

# A result's name is also the name of its folder and of its column. It has no dot, as in `airy.user_rate.0`.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_INTEGER_TYPES = {"int8": np.int8, "int16": np.int16, "int32": np.int32, "int64": np.int64}

# Formats 1 to 4 have no list. Each has the built-in results, apart from those that a later format added.
_ADDED_IN_FORMAT = {
    "probes": 2,
    "airy_b_y": 2,
    "airy_f_y": 2,
    "airy_dtheta_y": 2,
    "airy_twist": 2,
    "reflected_share": 2,
    "model_error": 2,
    "outdated": 2,
    "cell_checksum": 2,
    "scene_checksum": 2,
    "user_sinr_db": 3,
    "user_throughput": 3,
    "warning_flags": 3,
    "outage_share": 4,
    "longest_outage": 4,
    "mean_gain_db": 5,
    "user_station": 5,
    "user_airtime": 5,
    "user_interference_db": 5,
    "user_station_load": 5,
    "gain_error_db": 5,
}


def is_in_format(name: str, format_version: int) -> bool:
    """Return whether a store that was written in this format can have this result."""
    return _ADDED_IN_FORMAT.get(name, 1) <= format_version


def _type_and_fill(variable: Variable) -> dict[str, Any]:
    """Return these two keys of a variable's entry. JSON has no NaN, so that is a text, as in Zarr's own metadata."""
    if isinstance(variable.fill, str):
        return {"type": "string", "fill": variable.fill}
    if isinstance(variable.fill, np.integer):
        return {"type": variable.fill.dtype.name, "fill": int(variable.fill)}
    return {"type": "float64", "fill": "NaN" if math.isnan(variable.fill) else variable.fill}


def results_to_json(results: Results) -> str:
    """Return the text of the attribute."""
    entries = [
        {"name": name, "dimensions": variable.dims, **_type_and_fill(variable), **variable.attributes()}
        for name, variable in results.items()
    ]
    return json.dumps(entries)


def _variable_of(entry: Mapping[str, Any]) -> Variable:
    """Return the variable of one entry of the attribute. Raise `ValueError` or `KeyError` if it is damaged."""
    dims = tuple(entry["dimensions"])
    if dims not in (SCENE, SCENE_USER, CELL, USER) or not _NAME.fullmatch(entry["name"]):
        raise ValueError(f"{entry['name']!r} is not a valid result")
    fill = entry["fill"]
    if entry["type"] == "float64":
        # NaN equals nothing, so two variables are equal only if they hold the very same NaN object.
        fill = math.nan if fill == "NaN" else float(fill)
    elif entry["type"] != "string":
        fill = _INTEGER_TYPES[entry["type"]](fill)
    return Variable(dims, entry["long_name"], entry["units"], fill, entry.get("better") == "less")


def _parsed(text: str) -> Results:
    """Read the text of the attribute."""
    return {entry["name"]: _variable_of(entry) for entry in json.loads(text)}


def listed_results(attributes: Mapping[Any, Any]) -> Results:
    """Return the results of an opened dataset: the built-in ones, and any others that its attributes list."""
    return {**RESULTS, **_parsed(attributes.get(RESULT_LIST, "[]"))}


def stored_results(attributes: Mapping[Any, Any]) -> Results:
    """Return the results that a store of any format holds on the disk, given its attributes."""
    if RESULT_LIST in attributes:
        return _parsed(attributes[RESULT_LIST])
    # A saved copy of an earlier store has more results than its format, so the names of the arrays decide.
    # Format 1 has no such attribute, and there an array with the name of a later result is a label.
    arrays = variable_names(attributes) if VARIABLE_NAMES in attributes else []
    return {name: variable for name, variable in RESULTS.items() if is_in_format(name, 1) or name in arrays}


def joined_results(*lists: Results) -> Results:
    """Return the built-in results and those of all these lists, with the markers last.

    Raise an `InputError` if two lists give one name to variables whose values cannot stand in one array.
    """
    joined = dict(RESULTS)
    for results in lists:
        for name, variable in results.items():
            known = joined.setdefault(name, variable)
            has_same_type = _type_and_fill(known) == _type_and_fill(variable)
            if known.dims != variable.dims or known.units != variable.units or not has_same_type:
                raise InputError(f"two results are named {name!r}, but differ in dimensions, type, fill or units")
    for marker in MARKERS:
        joined[marker] = joined.pop(marker)
    return joined


def refuse_unusable_names(results: Results, described: Collection[str], are_new: bool = False) -> None:
    """Raise an `InputError` if a result that is not built in cannot have a folder and a column under its own name.

    `described` names the variables that describe the scenes, such as their labels. If the results `are_new`, the
    names of the built-in ones are refused too.
    """
    taken = {name.lower() for name in (*RESULTS, *DERIVED, *USER, *described)}  # Windows and macOS ignore case.
    for name in results:
        if name in RESULTS and not are_new:
            continue
        if not _NAME.fullmatch(name) or folder_names([name])[name] != name:
            raise InputError(
                f"a result cannot be named {name!r}; use letters, digits and underscores, and no name that Windows "
                "reserves for a device"
            )
        if name.lower() in taken or spec_of(name):
            raise InputError(f"the result {name!r} has the name of a label, a field or another column; rename one")
        taken.add(name.lower())
