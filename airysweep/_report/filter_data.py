"""The data with which filter.js reads the language of ``--where``: every digit of the columns, and the units.

A numeric column has its `values`, its `kind` and the `powers` of its units, as in pipeline/aggregation/quantities.py. A
column of texts has its different `words`, and its `values` are indices into them. A column that is the same in every
row has only one value.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import ALLOCATION, Columns
from ..pipeline.aggregation.filter_texts import FLAGS_BY_NAME, WARNING, labels_by_lower_case, searched_columns
from ..pipeline.aggregation.outcomes import OUTAGE_CAUSES
from ..pipeline.aggregation.quantities import UNIT_NAMES, Quantity, QuantityKind, column_quantity, unit_quantity
from ..pipeline.aggregation.state import warning_flags
from ..pipeline.aggregation.where import KNOWN_WORDS, RESERVED_WORDS, UNSET_WORDS
from ..pipeline.arrays import Indices
from ..scenes.errors import InputError
from ..scenes.model.fields import spec_of
from ..store.schema import DERIVED

# The columns that the table does not show may add so many bytes to the page. A very long list has only the first ones.
_UNSHOWN_BYTES = 1_500_000
_MOST_USERS = 8  # Each user adds over a dozen columns, and reading them all would make the report slow.


def _listed(columns: Columns, values: Any, rows: Indices) -> Any:
    """Return the values of the compared scheme in these scenes, or only one if they are all the same."""
    listed = np.broadcast_to(values, columns.shape)[rows, columns.schemes.index(columns.comparison.scheme)]
    return listed[:1] if len(pd.unique(listed)) == 1 else listed


def _numbers(values: Any, kind: QuantityKind, powers: Mapping[str, int]) -> dict[str, Any]:
    """Return a numeric column. JSON has no NaN or infinity, so these become texts."""
    listed = [x if math.isfinite(x) else str(x).replace("inf", "Infinity") for x in values.tolist()]
    return {"values": listed, "kind": kind.name, "powers": dict(powers)}


def _texts(values: Any, choices: Iterable[object] = ()) -> dict[str, Any]:
    """Return a column of texts. The `choices` are further words that a filter may name, though no row has them."""
    codes, words = pd.factorize(values)
    return {"values": codes.tolist(), "words": [*words, *(word for word in choices if isinstance(word, str))]}


def _quantity(columns: Columns, quantity: Quantity, rows: Indices) -> dict[str, Any]:
    """Return these rows of a quantity as a numeric column."""
    return _numbers(_listed(columns, quantity.values, rows), quantity.kind, quantity.powers)


def _column(columns: Columns, name: str, rows: Indices) -> dict[str, Any]:
    """Return these rows of one column of the store, as numbers or as texts."""
    if columns[name].dtype != object:
        return _quantity(columns, column_quantity(columns, name), rows)
    values = _listed(columns, columns[name], rows)
    if name == WARNING:
        return _texts(values) | {"flags": warning_flags(columns)[rows].tolist()}
    if name.rpartition(".")[2] == "outage_cause":
        return _texts(values, OUTAGE_CAUSES)
    spec = spec_of(name)
    return _texts(values, spec.choices if spec else ())


def filter_data(columns: Columns, shown: Iterable[str], rows: Indices) -> dict[str, Any]:
    """Return the data for a table of these scenes, with the `shown` columns and those that describe a scene.

    A name with a unit, such as ``users.0.x/cm``, gives its column in SI units.
    """
    names = [name if name in columns.described else name.partition("/")[0] for name in shown]
    names += [*searched_columns(columns), "sum_rate", "min_rate", WARNING, *columns.record.constants]
    labels = labels_by_lower_case(columns)
    return {
        "columns": {name: _column(columns, name, rows) for name in dict.fromkeys(names)},
        "units": {name: _quantity(columns, unit_quantity(columns, name), rows) for name in UNIT_NAMES},
        "scheme": columns.comparison.scheme,
        "labels": {lower: name for lower, name in labels.items() if lower not in RESERVED_WORDS},
        "searched": searched_columns(columns),
        "flagsByName": FLAGS_BY_NAME,
        "knownWords": KNOWN_WORDS,
        "unsetWords": sorted(UNSET_WORDS),
        "reasons": {},
    }


def _unshown_names(columns: Columns, readable: Mapping[str, Any]) -> Iterator[str]:
    """Yield the names of the other columns, the most useful first. `readable` grows as the caller adds them."""
    late_users = {str(user) for user in columns.dataset["user"].values[_MOST_USERS:]}
    results = [name for name in columns.names() if name.rpartition(".")[2] not in late_users and name != "scene_id"]
    names = list(dict.fromkeys([*DERIVED, ALLOCATION, *results]))
    yield from names
    for name in names:
        if name in readable and name != "scheme" and columns[name].shape[1] > 1:
            yield from (f"{scheme}.{name}" for scheme in columns.schemes if scheme != columns.comparison.scheme)
    yield "scene_id"


def add_unshown_columns(data: dict[str, Any], columns: Columns, rows: Indices) -> None:
    """Add to the result of `filter_data` as many other columns as fit, and the reason for each that cannot be had."""
    if len(rows) < columns.shape[0]:  # Whole columns of a large store would fill the memory.
        columns = Columns(columns.dataset.isel(scene=rows), columns.comparison)
        rows = np.arange(len(rows))
    size = 0
    for name in _unshown_names(columns, data["columns"]):
        if name in data["columns"]:
            continue
        try:
            column = _column(columns, name, rows)
        except InputError as reason:
            data["reasons"][name] = str(reason)
            continue
        size += len(json.dumps(column))
        if size > _UNSHOWN_BYTES:
            return
        data["columns"][name] = column


def frame_filter_data(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the data for a table that is not a store's. Its numbers have no units."""
    columns = {
        name: _numbers(values.to_numpy(float), QuantityKind.BARE, {})
        if values.dtype.kind in "fiub"
        else _texts(values.fillna("").astype(str))
        for name, values in frame.items()
    }
    return {
        "columns": columns,
        "units": {},
        "scheme": "",
        "labels": {},
        "searched": list(columns),
        "flagsByName": {},
        "knownWords": [],
        "unsetWords": [],
        "reasons": {},
    }
