"""One row for each scene and scheme."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError

from ..arrays import Indices
from .columns import ALLOCATION, Columns
from .where import matching

_METRICS = ("status", "sum_rate", "min_rate", "condition_number", "sigma_min", "zf_cost")
_PIECE = 200_000  # rows


def chosen_columns(columns: Columns, names: Sequence[str] | None) -> list[str]:
    """``all`` is every column, and a per-user metric gives one column for each user."""
    if not names:
        compared = ["gain", "outcome"] if columns.compared else []
        allocation = [ALLOCATION] if ALLOCATION in columns.record.constants else []
        return ["scene", *columns.described, *allocation, "scheme", *_METRICS, *compared]
    every = columns.names()
    chosen = []
    for name in names:
        per_user = [each for each in every if each.rpartition(".")[0] == name]
        chosen += [name] if name in columns else every if name == "all" else per_user or [name]
    return list(dict.fromkeys(chosen))


def selected_cells(
    columns: Columns, where: str | None, sort: Sequence[str] | None = None, limit: int | None = None
) -> tuple[Indices, Indices]:
    """The scene and the scheme of each row. A sort key ``name:desc`` or ``-name`` descends."""
    if limit is not None and limit < 0:
        raise InputError(f"the limit is a count of rows, not {limit}")
    cells = np.nonzero(matching(columns, where))
    order: slice | Indices = slice(limit)
    if sort:
        names = [key.removeprefix("-").removesuffix(":desc") for key in sort]
        keys = frame_of(columns, names, *cells)
        rising = [name == key for name, key in dict(zip(names, sort, strict=True)).items()]
        order = keys.sort_values(list(keys), ascending=rising, kind="stable").index.to_numpy()[:limit]
    return cells[0][order], cells[1][order]


def frame_of(columns: Columns, names: Sequence[str], scenes: Indices, schemes: Indices) -> pd.DataFrame:
    return pd.DataFrame({name: np.broadcast_to(columns[name], columns.shape)[scenes, schemes] for name in names})


def for_export(columns: Columns, frame: pd.DataFrame) -> pd.DataFrame:
    """Integer labels that are unset in some scenes get a type that is written as 2, not 2.0."""
    whole = [name for name in frame if frame[name].dtype.kind == "f" and columns.is_integer_label(name)]
    return frame.astype(dict.fromkeys(whole, "Int64"))


def pieces_of(columns: Columns, names: Sequence[str], scenes: Indices, schemes: Indices) -> Iterator[pd.DataFrame]:
    """The same rows, a few at a time; at least one piece, so that there is a header."""
    for start in range(0, max(len(scenes), 1), _PIECE):
        rows = slice(start, start + _PIECE)
        yield for_export(columns, frame_of(columns, names, scenes[rows], schemes[rows]))
