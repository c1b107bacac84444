"""How long scenes will take, and how much memory: from a few that are timed.

The scenes are ranked by their kind and size, and places all over that ranking are timed, from coarse to fine. A scene
counts as the timed ones of its kind and size, or else as lying between its two timed neighbours.
"""

import enum
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from dask.utils import format_time

from airysweep.scenes.model.columns import are_traced, entries
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons

from ..arrays import Indices, Reals
from .backlog import in_batch_order
from .batch import Batch
from .level_groups import batch_order, level_groups, view_groups
from .sizes import count_of, sizes_of, smaller_copy
from .timing import timed_batches

_log = logging.getLogger("airysweep")

# [s] of timing
_ENOUGH = 5.0
_LIMIT = 30.0
# scenes
_RANKED = 20_000
_PLACES = 32
# the most after a timed scene
_FOLLOWERS = 64
_FOLLOWERS_SECONDS = 0.04
_WORTH_TIMING = 10**8  # the size of one scene; before a real run nothing smaller is timed
_LONG_SCENE = 600.0  # [s]


class Basis(enum.Enum):
    """The values are for the user."""

    SAMPLE = "Timed on a sample of the scenes"
    SCALED = "Scaled up from the time of a scene with a shorter episode, or fewer tones, elements or FFT points"
    LOWER_BOUND = f"A lower bound: a scene crashed, or did not finish in {_LIMIT:g} s"


class Forecast(NamedTuple):
    core_seconds: float = 0.0
    longest: float = 0.0  # [s], of one scene
    numbers: float = 0.0  # finite results for each scene
    basis: Basis = Basis.SAMPLE
    start_up: float = 0.0  # [s], of a worker
    memory: int = 0  # [bytes], of a worker


def _kinds(table: SceneTable) -> Reals:
    """(5, size): what makes a scene slow, with the weightiest last."""
    surfaces = entries(table, "surfaces")
    cells = sum((table.or_zero(f"{path}.columns") * table.or_zero(f"{path}.rows") for path in surfaces), np.zeros(1))
    keys = (
        sizes_of(table),
        cells,
        count_of(table, "objects"),
        table.or_zero("array.rows") > 0,
        are_traced(table.columns),
    )
    return np.array([np.broadcast_to(key, table.size) for key in keys], float)


def _coarse_to_fine(count: int) -> list[int]:
    """Places among so many: the middle, the quarters, the eighths, the last, and so on."""
    shares = [odd / 2**level for level in range(1, _PLACES.bit_length()) for odd in range(1, 2**level, 2)]
    return list(dict.fromkeys(min(int(share * count), count - 1) for share in (*shares[:7], 1, *shares[7:], 0)))


class _Place(NamedTuple):
    rank: int
    batches: list[Batch]  # the scene alone; and then again with those that follow it, now with work to reuse
    scale: float  # from the timed copy to the scene
    fresh: float  # the share of such scenes that find no earlier work to reuse


def _places(batch: Batch, rows: Indices) -> tuple[list[_Place], Reals, float]:
    """Those to time, the `_kinds` of all ranks, and the share of the scenes that is valid."""
    table = batch.table
    views = view_groups(table) if are_traced(table.columns).any() else np.zeros(0, int)
    rows = in_batch_order(rows, batch_order(table))
    has_levels = level_groups(table) is not None
    drawn = np.sort(np.random.default_rng(0).choice(len(rows), min(len(rows), _RANKED), replace=False))
    is_valid = invalid_reasons(table.take(rows[drawn])) == ""
    if not len(drawn := drawn[is_valid]):
        return [], np.zeros(0), 0.0
    order = np.lexsort(all_kinds := _kinds(table.take(rows[drawn])))
    places = []
    ranked = drawn[order]
    for rank in _coarse_to_fine(len(ranked)):
        own = rows[ranked[rank] :][: 1 + _FOLLOWERS]
        scene = table.take(own[:1])
        kinds = _kinds(table.take(own))
        scale = float(sizes_of(scene)[0] / sizes_of(copy := smaller_copy(scene))[0])
        alike = (kinds == kinds[:, :1]).all(axis=0) & (invalid_reasons(table.take(own)) == "")
        fresh = 0.0
        if are_traced(scene.columns).all():
            alike &= views[own] == views[own[0]]
            fresh = 1 / np.count_nonzero(views[rows] == views[own[0]])
        batches = [batch._replace(table=copy)]
        if scale == 1 and fresh < 1:
            budget = _FOLLOWERS_SECONDS * (1 + 4 * has_levels)
            batches.append(batch._replace(table=table.take(own[alike]), budget=budget))
        places.append(_Place(rank, batches, scale, fresh))
    return places, all_kinds[:, order], float(is_valid.mean())


def _mean_seconds(kinds: Reals, timed: Mapping[int, float]) -> float:
    """Of all ranks, from the seconds of some."""
    ranks, own = np.array(sorted(timed.items())).T
    seconds = np.exp(np.interp(np.arange(kinds.shape[1]), ranks, np.log(own + 1e-9)))
    groups = np.unique(kinds, axis=1, return_inverse=True)[1].ravel()
    for group in set(known := groups[ranks.astype(int)]):
        seconds[groups == group] = own[known == group].mean()
    return float(seconds.mean())


def forecast(batch: Batch, rows: Indices) -> Forecast:
    """For some rows of `batch.table`."""
    places, kinds, valid_share = _places(batch._replace(table=replace(batch.table, labels={})), rows)
    if not places:
        return Forecast()
    timed, unfinished, start_up, memory = timed_batches([b for place in places for b in place.batches], _ENOUGH, _LIMIT)
    numbers = np.mean([each.numbers for each in timed] or len(batch.schemes) * (10 + 6 * batch.users))
    left = [each.seconds for each in timed]
    seconds = dict[int, float]()
    if is_cut := unfinished >= sum(left):  # one scene took most of the time, and did not finish
        left.append(unfinished)
    for place in places:
        own = left[: len(place.batches)]
        left = left[len(place.batches) :]
        if len(own) == len(place.batches) or (own and (is_cut or not seconds)):
            seconds[place.rank] = place.scale * (place.fresh * own[0] + (1 - place.fresh) * own[-1])
    is_scaled = any(place.scale > 1 for place in places[: len(seconds)])
    basis = Basis.LOWER_BOUND if is_cut else Basis.SCALED if is_scaled else Basis.SAMPLE
    total = _mean_seconds(kinds, seconds) * len(rows) * valid_share
    return Forecast(total, max(seconds.values()), valid_share * float(numbers), basis, start_up, memory)


def warn_of_long_scene(found: Forecast) -> None:
    if found.longest >= _LONG_SCENE:
        _log.warning(
            "a single scene is estimated to take %s, and may take hours. It uses one core, shows no progress, and is "
            "stored only when it ends. Fewer tones, elements or blockers make it quicker",
            format_time(found.longest),
        )


def check_for_long_scenes(batch: Batch, rows: Indices) -> None:
    """Before a real run. Nothing is timed unless a scene is very large."""
    sizes = np.broadcast_to(sizes_of(batch.table), batch.table.size)
    if sizes.max() >= _WORTH_TIMING and sizes[largest := rows[sizes[rows].argmax()]] >= _WORTH_TIMING:
        warn_of_long_scene(forecast(batch, np.array([largest])))
