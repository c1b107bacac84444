"""The scenes of a merged store: those of the first store, followed by those that each further store adds.

Two scenes are the same if they have the same fields and seeds. Labels do not count. A store may list one scene
several times, for example under two labels. Such copies stay, and are matched one to one with those of other stores.
"""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import counted
from airysweep.scenes.model.table import SceneTable, joined

from .matching import key_positions, labelled_keys
from .merge_inputs import MergeInput
from .reseeding import with_seeds_of

_log = logging.getLogger("airysweep")

_INHERITS_SEEDS_FROM = 4  # Before this revision of the model, a seed that was not set was stored as 0.

Rows = NDArray[np.int64]


class MergedScenes(NamedTuple):
    """This record holds the scenes of the merged store, and says where those of each input are."""

    table: SceneTable
    rows: list[Rows]  # for each input, the row in `table` of each of its scenes


def _scene_keys(inputs: Sequence[MergeInput]) -> list[NDArray[np.uint64]]:
    """Return a key for each scene of each input. Equal keys mean the same scene.

    An earlier store has the seed 0 where a later one has an inherited seed. Its scene gets the later scene's key, and
    its results that depend on the seed are marked as outdated already.
    """
    keys = [each.table.full_identities() for each in inputs]
    later = [index for index, each in enumerate(inputs) if each.revision >= _INHERITS_SEEDS_FROM]
    if len(later) in (0, len(inputs)):
        return keys
    later_keys = np.concatenate([keys[index] for index in later])
    later_ids = np.concatenate([inputs[index].table.identities() for index in later])
    for index in set(range(len(inputs))).difference(later):
        twins = key_positions(later_ids, keys[index])
        takes_twin = (twins >= 0) & ~np.isin(keys[index], later_keys)
        keys[index] = np.where(takes_twin, later_keys[twins], keys[index])
    return keys


def _matches(keys: NDArray[np.uint64], labels: Sequence[NDArray[Any]], known: int) -> Rows:
    """Return, for each added scene, the row of the same scene among the `known` ones, or -1.

    `keys` and each of the `labels` have a value for each known scene, followed by one for each added scene.
    """
    # Among the copies of a scene, those with the same labels belong together.
    with_labels = labelled_keys(keys, labels)
    rows = key_positions(with_labels[:known], with_labels[known:])
    if labels:
        known_left = np.setdiff1d(np.arange(known), rows)
        added_left = np.flatnonzero(rows < 0)
        found = key_positions(keys[known_left], keys[known + added_left])
        rows[added_left[found >= 0]] = known_left[found[found >= 0]]
    return rows


def _is_set(label: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which scenes have a value of this label."""
    return np.asarray(~pd.isna(label) & (label != ""))


def _fill_labels(table: SceneTable, rows: Rows, added: SceneTable, name: str) -> None:
    """Give these rows of `table` the labels that only their scenes in `added` have, and warn of those that differ.

    `added` has one scene for each row, and comes from the store `name`.
    """
    for label, values in table.labels.items():
        kept = values[rows]
        offered = added.labels[label]
        values[rows] = np.where(_is_set(kept), kept, offered)
        if differing := int((_is_set(kept) & _is_set(offered) & (kept != offered)).sum()):
            _log.warning(
                "for %s of %s, an earlier store has another value of the label %r, and that value is kept",
                counted(differing, "scene"),
                name,
                label,
            )


def merged_scenes(inputs: Sequence[MergeInput]) -> MergedScenes:
    """Return each scene of these stores once."""
    keys_by_input = _scene_keys(inputs)
    table = inputs[0].table
    keys = keys_by_input[0]
    rows_by_input = [np.arange(table.size)]
    for each, own_keys in zip(inputs[1:], keys_by_input[1:], strict=True):
        known = table.size
        both = joined([table, each.table])
        keys = np.concatenate([keys, own_keys])
        shared_labels = [both.labels[name] for name in each.table.labels if name in table.labels]
        rows = _matches(keys, shared_labels, known)

        matched = np.flatnonzero(rows >= 0)
        staying = np.delete(np.arange(both.size), known + matched)
        table = both.take(staying)
        keys = keys[staying]
        _fill_labels(table, rows[matched], both.take(known + matched), each.name)
        if each.revision >= _INHERITS_SEEDS_FROM:
            table = with_seeds_of(table, rows[matched], each.table.take(matched))
        rows[rows < 0] = np.arange(known, table.size)
        rows_by_input.append(rows)
    return MergedScenes(table, rows_by_input)
