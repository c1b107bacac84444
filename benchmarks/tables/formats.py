"""These filters print numbers and tables in the templates."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN

from . import pages


def fixed(value: float, digits: int = 2, sign: str = "") -> str:
    """Return a number with so many decimals. A missing result is an error, so that no page shows "nan"."""
    if not math.isfinite(value):
        raise ValueError(f"A number of the page is {value}.")
    return f"{value:{sign}z.{digits}f}"


def signed(value: float, digits: int = 2) -> str:
    """Return a number with its sign, even if it is positive."""
    return fixed(value, digits, "+")


def percent(share: float, digits: int = 0) -> str:
    """Return a share between 0 and 1 as a percentage."""
    return f"{fixed(100 * share, digits)} %"


def span(values: Iterable[float], digits: int = 2) -> str:
    """Return the smallest and the largest value, as in "0.06 to 0.16"."""
    least, *_, most = sorted(values)
    return f"{fixed(least, digits)} to {fixed(most, digits)}"


def text(value: Any) -> str:
    """Return a value in its usual form. A float has two decimals, and a count has commas between the thousands."""
    if pd.api.types.is_float(value):
        return fixed(value)
    return f"{value:,}" if pd.api.types.is_integer(value) else str(value)


def _title(label: Any) -> str:
    """Return the label of a row or a column as a table shows it."""
    if not isinstance(label, str):
        return f"{label:g}"
    return f"`{label}`" if label in BUILT_IN else label[:1].upper() + label[1:]


def table(frame: pd.DataFrame, *corner: str, rows: dict | None = None, columns: dict | None = None) -> str:
    """Return a frame as a Markdown table. `corner` has a heading for each level of the index.

    `rows` and `columns` choose labels of the frame, and give each one a title. A title of None keeps the label.
    """
    if rows:
        frame = frame.loc[list(rows)].rename(index=lambda label: rows[label] or label, level=0)
    if columns:
        frame = frame[list(columns)].rename(columns=lambda label: columns[label] or label)
    lines = []
    for labels, *cells in frame.itertuples():
        lines.append([*map(_title, labels if isinstance(labels, tuple) else [labels]), *map(text, cells)])
    return pages.table([*corner, *map(_title, frame.columns)], lines).rstrip()


def each(frame: pd.DataFrame, name: str, digits: int) -> pd.DataFrame:
    """Return the frame with each value printed by the filter of this name."""
    return frame.map(lambda value: FILTERS[name](value, digits))


FILTERS: dict[str, Any] = {function.__name__: function for function in (fixed, signed, percent, span, table, each)}
