"""Several stores side by side: which fields differ, which scenes belong together, and how their results change.

Scenes are matched on every field in which the stores share a value. Across frequencies, lengths are taken in
wavelengths if more fields are then shared. Random users are matched by their drop.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...scenes.errors import InputError
from ...scenes.model.fields import is_length, plain_value, spec_of
from ...scenes.model.table import Column, SceneTable
from ...scenes.units import SPEED_OF_LIGHT
from ...store.description import table_of
from ..arrays import Indices
from .columns import Columns
from .formats import cell_text
from .reductions import mean_interval, percentile
from .summary import Table

_POSITION = r"users\.\d+\.[xyz]"


class Matching(NamedTuple):
    rows: Indices  # (store, match): the scenes that belong together
    differing: list[str]  # the paths that they are not matched on
    in_wavelengths: list[str]  # the paths that are matched in wavelengths


def _comparable(table: SceneTable, path: str, in_wavelengths: bool) -> Column:
    """Rounded to about ten digits. An unset value is infinite, so that it equals another."""
    values, spec = table.columns.get(path, np.full(1, np.nan)), spec_of(path)
    values = np.where(np.isnan(values), spec.implied if spec else np.nan, values)
    fraction, exponent = np.frexp(values * table.columns["frequency"] / SPEED_OF_LIGHT if in_wavelengths else values)
    return np.nan_to_num(np.ldexp(np.rint(fraction * 2**34), exponent - 34), nan=np.inf) + 0.0


def _shared_count(columns: Sequence[Column]) -> int:
    return len(set.intersection(*(set(np.unique(column).tolist()) for column in columns)))


def _without_drawn_users(table: SceneTable) -> SceneTable:
    """A drop is matched by its own fields, since its users move when a blocker or its region does."""
    dropped = ~np.isnan(table.columns.get("drop.users", np.full(1, np.nan)))
    drawn = {path: np.where(dropped, np.nan, c) for path, c in table.columns.items() if re.fullmatch(_POSITION, path)}
    return replace(table, columns=table.columns | drawn)


def _shared_fields(tables: Sequence[SceneTable], in_wavelengths: bool) -> dict[str, list[Column]]:
    """Those that take a same value in all the tables, with their values in each."""
    paths = dict.fromkeys(path for table in tables for path in table.columns)
    fields = {path: [_comparable(t, path, in_wavelengths and is_length(path)) for t in tables] for path in paths}
    return {path: columns for path, columns in fields.items() if _shared_count(columns)}


def matching(tables: Mapping[str, SceneTable]) -> Matching:
    """Scenes are matched on the shared fields. All lengths are in metres, or in wavelengths if more are then shared."""
    plain = [_without_drawn_users(table) for table in tables.values()]
    in_metres = shared = _shared_fields(plain, False)
    if "frequency" not in in_metres:
        shared = max(in_metres, _shared_fields(plain, True), key=len)
    paths = dict.fromkeys(path for table in plain for path in table.columns)
    differing = [path for path in paths if path not in shared]
    scaled = [path for path in shared if shared is not in_metres and is_length(path)]
    keys = [[np.broadcast_to(c, t.size) for c, t in zip(columns, plain, strict=True)] for columns in shared.values()]
    found = []
    for index, (name, table) in enumerate(tables.items()):
        frame = pd.DataFrame({place: key[index] for place, key in enumerate(keys)}, pd.RangeIndex(table.size))
        hashes = pd.util.hash_pandas_object(frame, index=False) if keys else pd.Series(0, frame.index)
        if pd.Series(table.identities()).groupby(hashes.to_numpy()).nunique().max() > 1:
            varying = ", ".join(path for path in differing if len(table.columns.get(path, ())) > 1)
            raise InputError(
                f"the scenes of {name} cannot be matched: they vary in {varying}, where the stores share no value"
            )
        found.append(pd.Series(hashes.drop_duplicates().index, hashes.drop_duplicates().to_numpy()))
    rows = pd.concat(found, axis=1, join="inner").to_numpy().T
    if not rows.size:
        raise InputError("no scene is in all of these stores, apart from the fields in which they differ")
    return Matching(rows, differing, scaled)


def _values_text(table: SceneTable, path: str) -> str:
    spec, values = spec_of(path), np.unique(table.columns.get(path, np.nan))
    assert spec is not None
    texts = ["not set" if (plain := plain_value(spec, v)) is None else cell_text(plain) for v in values[[0, -1]]]
    if len(values) > 1 and np.isnan(values[-1]):
        return _values_text(replace(table, columns={path: values[:-1]}), path) + ", or not set"
    return texts[0] if len(values) == 1 else f"{len(values):,} values, {texts[0]} to {texts[1]}"


def _differences(stores: Mapping[str, Columns], tables: Mapping[str, SceneTable], found: Matching) -> Table:
    first, rows = next(iter(stores.values())), []
    tables = {name: _without_drawn_users(table) for name, table in tables.items()}
    for path in dict.fromkeys(path for table in tables.values() for path in table.columns):
        texts = [_values_text(table, path) for table in tables.values()]
        if path in found.differing or (len(set(texts)) > 1 and path not in found.in_wavelengths):
            rows.append([path, *texts, first.describe(path)[1]])
    others = {
        "schemes": [" ".join(columns.schemes) for columns in stores.values()],
        "scenes": [f"{table.size:,}" for table in tables.values()],
        "model revision": [str(columns.dataset.attrs["model_revision"]) for columns in stores.values()],
    }
    rows += [[name, *texts, ""] for name, texts in others.items() if len(set(texts)) > 1]
    notes = ["Scenes are matched by the fields in which the stores share values."]
    if found.in_wavelengths:
        notes.append("Lengths are matched in wavelengths, not in metres.")
    return Table("What differs", pd.DataFrame(rows, columns=["field", *stores, "unit"]), notes)


def _rate_rows(stores: Mapping[str, Columns], rows: Indices) -> Iterator[dict[str, object]]:
    (_, first), *others = stores.items()
    for (name, columns), own in zip(others, rows[1:], strict=True):
        for scheme in (scheme for scheme in first.schemes if scheme in columns.schemes):
            before, after = first.of("sum_rate", scheme)[rows[0]], columns.of("sum_rate", scheme)[own]
            done = first.finished_for(scheme)[rows[0]] & columns.finished_for(scheme)[own]
            scored, band = done & np.isfinite(before + after), first.comparison.band
            change = (after - before)[scored]
            yield {
                "store": name,
                "scheme": scheme,
                "scenes": len(change),
                "reference_sum_rate": mean_interval(before[scored])[0],
                "mean_sum_rate": mean_interval(after[scored])[0],
                "mean_change": mean_interval(change)[0],
                "median_change": percentile(change, 50),
                "better": int((change > band).sum()),
                "same": int((np.abs(change) <= band).sum()),
                "worse": int((change < -band).sum()),
            }


def _outcome_rows(stores: Mapping[str, Columns], rows: Indices) -> Iterator[dict[str, object]]:
    (_, first), *others = stores.items()
    for (name, columns), own in zip(others, rows[1:], strict=True):
        pairs = pd.DataFrame({"before": first.of("outcome")[rows[0]], "after": columns.of("outcome")[own]})
        for (before, after), count in pairs.value_counts().items():
            yield {"store": name, "reference_outcome": before, "outcome": after, "scenes": count}


def comparison_tables(stores: Mapping[str, Columns]) -> list[Table]:
    """The changes in rates, what differs, and the changes in outcomes. The first store is the reference."""
    tables = {name: table_of(columns.dataset) for name, columns in stores.items()}
    found, (reference, first) = matching(tables), next(iter(stores.items()))
    rates = pd.DataFrame(_rate_rows(stores, found.rows))
    if rates.empty:
        raise InputError(f"no other store has any of the schemes of {reference}")
    note = (
        f"{found.rows.shape[1]:,} of the {first.shape[0]:,} scenes of {reference} are matched. Means are over those "
        f"with a result in both, in bit/s/Hz. Same: within ±{first.comparison.band:g}."
    )
    allocations = dict.fromkeys(name for columns in stores.values() for name in columns.allocations())
    note += f" Power allocation: {', '.join(allocations)}."
    shown = [Table(f"Sum rates against {reference}", rates, [note]), _differences(stores, tables, found)]
    if all(columns.compared and columns.comparison == first.comparison for columns in stores.values()):
        outcomes = pd.DataFrame(_outcome_rows(stores, found.rows))
        return [*shown, Table(f"Outcomes against {reference}", outcomes, [f"{first.comparison}."])]
    no_outcomes = (
        "The stores do not compare the same two schemes, so no outcomes are shown; see --scheme and --baseline."
    )
    return [shown[0]._replace(notes=[note, no_outcomes]), shown[1]]
