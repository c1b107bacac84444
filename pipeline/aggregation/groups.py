"""Grouping scenes by columns, with bins for those that have many different numbers.

A grouping is a list of *keys*. A key is a column's name, and may say after a colon how its numbers are grouped:
``users.0.x:4`` asks for four bins, ``users.0.x:0,1,2.5`` gives their edges, and ``users.0.x:each`` asks for none.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import unset_word
from airysweep.scenes.units import NUMBER, parse_amount

from ..arrays import Indices, Reals
from .bins import bin_indices, even_edges
from .columns import Columns

# A column with more different numbers than `MOST_VALUES` gets `DEFAULT_BINS` bins, so that its table stays short.
MOST_VALUES = 20
DEFAULT_BINS = 10
MOST_GROUPS = 10_000
# The edges of bins are shown with the fewest digits in this range that tell them apart. 17 always suffice.
_EDGE_DIGITS = range(4, 18)


class _Levels(NamedTuple):
    """This record holds how one key divides the scenes."""

    codes: Indices  # for each scene, its position in `values`
    values: list[Any]  # what a table shows for each level: a value of the column, or the name of a bin


def groups(columns: Columns, rows: Indices, by: Sequence[str]) -> Iterator[tuple[dict[str, Any], Indices]]:
    """Yield each group of these scenes: its value or its bin by column, and its rows. With no keys there is one."""
    if not by:
        yield {}, rows
        return
    names = [key.partition(":")[0] for key in by]
    levels = [_levels(columns.of(name)[rows], key) for name, key in zip(names, by, strict=True)]
    grouped = pd.Series(rows).groupby([level.codes for level in levels])
    if grouped.ngroups > MOST_GROUPS:
        raise InputError(f"{grouped.ngroups:,} groups are over the limit of {MOST_GROUPS:,}; use `query` instead")
    for codes, members in grouped:
        values = {name: level.values[code] for name, level, code in zip(names, levels, codes, strict=True)}
        yield values, members.to_numpy()


def _levels(values: NDArray[Any], key: str) -> _Levels:
    """Divide a column's values as the key asks. Texts keep the order in which they first appear, and numbers rise."""
    name, _, bins = key.partition(":")
    if values.dtype == object:
        if bins not in ("", "each"):
            raise InputError(f"in {key!r}: a text column has no bins")
        codes, texts = pd.factorize(values)
        return _Levels(codes, list(texts))
    numbers, codes = np.unique(values, return_inverse=True)
    if bins == "each" or (not bins and len(numbers) <= MOST_VALUES):
        word = unset_word(name)  # Some fields have a word for "not set", such as "continuous" for `phase_bits`.
        return _Levels(codes, [word if word and np.isnan(number) else number for number in numbers.tolist()])
    return _binned(values, _edges(values.astype(float), bins or str(DEFAULT_BINS), key))


def _edges(values: Reals, bins: str, key: str) -> Reals:
    """Return the edges that `bins`, the part of a key after its colon, asks for."""
    if bins.isdecimal() and 0 < int(bins) <= MOST_GROUPS:
        return even_edges(values, int(bins))
    try:
        edges = np.array([parse_amount(edge, NUMBER).absolute for edge in bins.split(",")])
    except ValueError:
        edges = np.zeros(0)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise InputError(f"in {key!r}: after the colon give a number of bins, rising edges such as 0,1,2.5, or 'each'")
    return edges


def _binned(values: NDArray[Any], edges: Reals) -> _Levels:
    """Put numbers into these bins, with one more level each for those below the edges, above them, and NaN."""
    for digits in _EDGE_DIGITS:
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(texts)) == len(set(edges)):
            break
    bins = [f"[{low}, {high})" for low, high in pairwise(texts)]
    bins[-1] = f"[{texts[-2]}, {texts[-1]}]"
    names = [f"below {edges[0]:g}", *bins, f"above {edges[-1]:g}", "not set"]
    codes = bin_indices(values, edges) + 1
    codes[np.isnan(values)] = names.index("not set")
    return _Levels(codes, names)
