"""Listing single results, with one row for each cell. A cell is one scheme in one scene."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError

from ..arrays import Indices
from .columns import ALLOCATION, Columns
from .where import matching

_DEFAULT_RESULTS = ("status", "sum_rate", "min_rate", "condition_number", "sigma_min", "zf_cost")
# A long list is exported in pieces of so many rows. Larger pieces would need more memory.
_ROWS_IN_A_PIECE = 200_000


def chosen_columns(columns: Columns, names: Sequence[str] | None) -> list[str]:
    """Return the columns to list for the names that a user gave, or the default columns if there are none.

    ``all`` stands for every column, and a result that is stored by user stands for one column for each user.
    """
    if not names:
        compared = ["gain", "outcome"] if columns.compared else []
        allocation = [ALLOCATION] if ALLOCATION in columns.record.constants else []
        metrics = chosen_columns(columns, columns.metrics) if columns.metrics else []
        return ["scene", *columns.described, *allocation, "scheme", *_DEFAULT_RESULTS, *metrics, *compared]
    all_names = columns.names()
    chosen = []
    for name in names:
        if name in columns:
            chosen.append(name)
        elif name == "all":
            chosen += all_names
        else:
            by_user = [each for each in all_names if each.rpartition(".")[0] == name]
            chosen += by_user or [name]  # An unknown name stays, and raises its error when it is read.
    return list(dict.fromkeys(chosen))


def selected_cells(
    columns: Columns, where: str | None, sort: Sequence[str] | None = None, limit: int | None = None
) -> tuple[Indices, Indices]:
    """Return the positions of the scene and of the scheme of each cell that passes the filter, up to `limit` cells.

    `sort` names the columns to sort by. A key such as ``gain:desc`` or ``-gain`` sorts from the highest value down.
    """
    if limit is not None and limit < 0:
        raise InputError(f"the limit is a count of rows, not {limit}")
    scenes, schemes = np.nonzero(matching(columns, where))
    if not sort:
        return scenes[:limit], schemes[:limit]
    is_rising = {}
    for key in sort:
        name = key.removeprefix("-").removesuffix(":desc")
        is_rising[name] = name == key
    frame = frame_of(columns, list(is_rising), scenes, schemes)
    order = frame.sort_values(list(is_rising), ascending=list(is_rising.values()), kind="stable").index.to_numpy()
    return scenes[order[:limit]], schemes[order[:limit]]


def frame_of(columns: Columns, names: Sequence[str], scenes: Indices, schemes: Indices) -> pd.DataFrame:
    """Return these columns with a row for each cell. Row i is the scheme `schemes[i]` in the scene `scenes[i]`."""
    return pd.DataFrame({name: np.broadcast_to(columns[name], columns.shape)[scenes, schemes] for name in names})


def for_export(columns: Columns, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with a type for integer labels that is written as 2 and not 2.0, even if some are unset."""
    integer_labels = [name for name in frame if frame[name].dtype.kind == "f" and columns.is_integer_label(name)]
    return frame.astype(dict.fromkeys(integer_labels, "Int64"))


def pieces_of(columns: Columns, names: Sequence[str], scenes: Indices, schemes: Indices) -> Iterator[pd.DataFrame]:
    """Yield the rows of `frame_of` in pieces, ready for export. There is always a piece, which gives the headings."""
    for start in range(0, max(len(scenes), 1), _ROWS_IN_A_PIECE):
        piece = slice(start, start + _ROWS_IN_A_PIECE)
        yield for_export(columns, frame_of(columns, names, scenes[piece], schemes[piece]))
