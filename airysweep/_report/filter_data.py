"""What the page's filter needs to read the language of ``--where``: every digit of some columns, and the units."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.quantities import UNIT_NAMES, Kind, Quantity, column_quantity, unit_quantity
from ..pipeline.aggregation.where import KNOWN_WORDS, UNSET_WORDS
from ..pipeline.arrays import Indices
from ..scenes.model.fields import spec_of


def _listed(columns: Columns, values: Any, rows: Indices) -> Any:
    """Those of the compared scheme in these scenes; only one if the store has one for all."""
    if np.size(values) == 1:
        return np.ravel(values)
    return np.broadcast_to(values, columns.shape)[rows, columns.schemes.index(columns.comparison.scheme)]


def _numbers(values: Any, kind: Kind, powers: Mapping[str, int]) -> dict[str, Any]:
    """JSON has no NaN or infinity, so these are texts."""
    listed = [x if math.isfinite(x) else str(x).replace("inf", "Infinity") for x in values.tolist()]
    return {"values": listed, "kind": kind.name, "powers": dict(powers)}


def _texts(values: Any, choices: Iterable[object] = ()) -> dict[str, Any]:
    codes, words = pd.factorize(values)
    return {"values": codes.tolist(), "words": [*words, *(word for word in choices if isinstance(word, str))]}


def _quantity(columns: Columns, quantity: Quantity, rows: Indices) -> dict[str, Any]:
    return _numbers(_listed(columns, quantity.values, rows), quantity.kind, quantity.powers)


def _column(columns: Columns, name: str, rows: Indices) -> dict[str, Any]:
    if columns[name].dtype != object:
        return _quantity(columns, column_quantity(columns, name), rows)
    return _texts(_listed(columns, columns[name], rows), spec.choices if (spec := spec_of(name)) else ())


def filter_data(columns: Columns, names: Iterable[str], rows: Indices) -> dict[str, Any]:
    """A name with a unit, such as ``users.0.x/cm``, gives its column in SI units."""
    names = dict.fromkeys(name if name in columns.described else name.partition("/")[0] for name in names)
    return {
        "columns": {name: _column(columns, name, rows) for name in names},
        "units": {name: _quantity(columns, unit_quantity(columns, name), rows) for name in UNIT_NAMES},
        "knownWords": KNOWN_WORDS,
        "unsetWords": sorted(UNSET_WORDS),
    }


def frame_filter_data(frame: pd.DataFrame) -> dict[str, Any]:
    """For a table that is not a store's. Its numbers have no units."""
    columns = {
        name: _numbers(values.to_numpy(float), Kind.BARE, {})
        if values.dtype.kind in "fiub"
        else _texts(values.fillna("").astype(str))
        for name, values in frame.items()
    }
    return {"columns": columns, "units": {}, "knownWords": [], "unsetWords": []}
