"""Grouping scenes by columns, with bins for continuous ones."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import unset_word
from airysweep.scenes.units import NUMBER, parse_amount

from ..arrays import Indices
from .bins import bin_indices, even_edges
from .columns import Columns

MOST_VALUES = 20
DEFAULT_BINS = 10
MOST_GROUPS = 10_000


def _edges(values: NDArray[Any], bins: str, key: str) -> NDArray[np.float64]:
    if bins.isdecimal() and 0 < int(bins) <= MOST_GROUPS:
        return even_edges(values, int(bins))
    try:
        edges = np.array([parse_amount(edge, NUMBER).absolute for edge in bins.split(",")])
    except ValueError:
        edges = np.zeros(0)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise InputError(f"in {key!r}: after the colon give a number of bins, rising edges such as 0,1,2.5, or 'each'")
    return edges


def _levels(values: NDArray[Any], key: str) -> tuple[Indices, list[Any]]:
    """Each value's group, and the groups' names: texts as they first appear, numbers rising."""
    bins = key.partition(":")[2]
    if values.dtype == object:
        if bins not in ("", "each"):
            raise InputError(f"in {key!r}: a text column has no bins")
        codes, names = pd.factorize(values)
        return codes, list(names)
    names, codes = np.unique(values, return_inverse=True)
    if bins == "each" or (not bins and len(names) <= MOST_VALUES):
        word = unset_word(key.partition(":")[0])
        return codes, [word if word and np.isnan(name) else name for name in names.tolist()]
    edges = _edges(values.astype(float), bins or str(DEFAULT_BINS), key)
    digits = next((d for d in range(4, 17) if len({f"{edge:.{d}g}" for edge in edges}) == len(set(edges))), 17)
    labels = [f"[{low:.{digits}g}, {high:.{digits}g})" for low, high in pairwise(edges)]
    labels[-1] = labels[-1][:-1] + "]"
    codes = bin_indices(values, edges) + 1  # group 0 is for the values below the edges
    codes[np.isnan(values)] = len(edges) + 1
    return codes, [f"below {edges[0]:g}", *labels, f"above {edges[-1]:g}", "not set"]


def groups(columns: Columns, rows: Indices, by: Sequence[str]) -> Iterator[tuple[dict[str, Any], Indices]]:
    """Each group's key and scenes. A key is ``name``, ``name:BINS``, ``name:EDGE,EDGE,...`` or ``name:each``."""
    if not by:
        yield {}, rows
        return
    names = [key.partition(":")[0] for key in by]
    levels = [_levels(columns.of(name)[rows], key) for name, key in zip(names, by, strict=True)]
    grouped = pd.Series(rows).groupby([codes for codes, _ in levels])
    if grouped.ngroups > MOST_GROUPS:
        raise InputError(f"{grouped.ngroups:,} groups are over the limit of {MOST_GROUPS:,}; use `query` instead")
    for codes, members in grouped:
        yield ({n: level[1][code] for n, level, code in zip(names, levels, codes, strict=True)}, members.to_numpy())
