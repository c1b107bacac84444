"""Scenes that several of the stores in a combined dataset have. A row of a summary counts such a scene once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from airysweep.scenes.model.seeds import SEEDED_GROUPS, draws_from, seeds_used
from airysweep.scenes.model.table import mixed_bits
from airysweep.store.combination import STORE_LABEL, STORE_SCENE_LABEL
from airysweep.store.description import table_of
from airysweep.store.metrics import is_current, marker_of
from airysweep.store.schema import CELL_DONE

from ..arrays import Indices
from .columns import Columns
from .groups import groups


def _scene_keys(columns: Columns) -> NDArray[np.uint64]:
    """Return a key for each scene, which is the same for its copies in all stores.

    Scenes with one `scene_id` differ only if they draw from other seeds. An outdated scene may have the seed that an
    earlier release gave it, so it counts as a copy of the first current scene with its `scene_id`.
    """
    table = table_of(columns.dataset)
    identities = table.identities()

    # Mix each seed that a scene draws from into its key. The seed of "training" counts only if probes were sent.
    keys = identities
    for group in SEEDED_GROUPS:
        if group != "training" or (columns["probes"] > 0).any():
            seeds = np.where(draws_from(table.columns, group), seeds_used(table.columns, group), 0)
            keys = mixed_bits(keys) ^ seeds.astype(np.uint64)

    # Give each outdated scene the key of the first current scene with its identity, if there is one.
    is_outdated = (columns["outdated"] != 0).any(axis=1)
    current_keys = pd.Series(keys[~is_outdated], identities[~is_outdated]).groupby(level=0).first()
    positions = current_keys.index.get_indexer(identities)  # -1 where there is none
    is_replaced = is_outdated & (positions >= 0)
    keys = keys.copy()
    keys[is_replaced] = current_keys.to_numpy()[positions[is_replaced]]
    return keys


def _first_copies(columns: Columns, rows: Indices, by: Sequence[str]) -> Indices:
    """Return, for each row, the first row of its group that is the same scene in any store.

    A store may list one scene several times. Its n-th copy is the same as the n-th copy in another store.
    """
    group_of = np.zeros(columns.shape[0], int)
    for number, (_, members) in enumerate(groups(columns, rows, by)):
        group_of[members] = number
    scenes = pd.DataFrame(
        {
            "row": rows,
            "group": group_of[rows],
            "identity": _scene_keys(columns)[rows],
            "store": columns.of(STORE_LABEL)[rows],
        }
    )
    scenes["copy"] = scenes.groupby(["group", "identity", "store"]).cumcount()
    return scenes.groupby(["group", "identity", "copy"])["row"].transform("first").to_numpy()


def _best_sources(columns: Columns, rows: Indices, firsts: Indices) -> Indices:
    """Return, for each cell (scene, scheme), the row from which to take its result.

    `firsts` gives the first copy of each of the `rows`. A first copy takes each scheme from the copy that has the best
    result, where a current one beats an outdated one, and then one with more of the user's metrics wins. Every other
    cell keeps its own row.
    """
    is_done = columns["scheme_status"] == CELL_DONE
    is_up_to_date = is_done & (columns["outdated"] == 0)
    quality = np.select([is_up_to_date, is_done], [2, 1], 0) * (len(columns.metrics) + 1)
    for metric in columns.metrics:
        quality += is_current(columns[marker_of(metric)])
    sources = np.repeat(np.arange(columns.shape[0])[:, None], columns.shape[1], axis=1)
    for scheme in range(columns.shape[1]):
        best = pd.Series(quality[rows, scheme], rows).groupby(firsts).idxmax()
        sources[best.index, scheme] = best.to_numpy()
    return sources


def without_overlaps(columns: Columns, rows: Indices, by: Sequence[str]) -> tuple[Columns, Indices]:
    """Join the copies of each scene that fall into one group of the keys `by`.

    Return columns in which the first copy has the schemes of all the copies, and the rows of the first copies. A
    dataset that is not combined from several stores is returned as it is.
    """
    is_combined = columns.is_label(STORE_LABEL) and columns.is_label(STORE_SCENE_LABEL)
    if not is_combined or not len(rows) or "scene_id" not in columns.dataset:
        return columns, rows
    firsts = _first_copies(columns, rows, by)
    if (firsts == rows).all():
        return columns, rows
    # Indexing with these takes each cell from its best source, and keeps its scheme.
    cells = {
        "scene": xr.Variable(("scene", "scheme"), _best_sources(columns, rows, firsts)),
        "scheme": xr.Variable("scheme", np.arange(columns.shape[1])),
    }
    joined = {
        name: variable.variable.isel(cells)
        for name, variable in columns.dataset.data_vars.items()
        if {"scene", "scheme"} <= set(variable.dims)
    }
    return Columns(columns.dataset.assign(joined), columns.comparison, columns.partners), rows[firsts == rows]
