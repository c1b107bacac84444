"""This module estimates the time and the memory that scenes will take, by timing a few of them.

The scenes are ranked by the traits that make them slow, such as their channel and their size. Scenes from all over that
ranking are timed, from coarse to fine, until the time for timing is used up. Every other scene gets the mean time of
the timed ones with the same traits. If there is none, its time is interpolated between its timed neighbours.

Scenes that follow each other can reuse work, such as the paths from one site. So a scene is timed twice: alone, and
then again together with the scenes that follow it.
"""

import enum
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from dask.utils import format_time

from airysweep.scenes.model.columns import are_traced
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons

from ..arrays import Indices, Reals
from .backlog import in_batch_order
from .batch import Batch
from .level_groups import batch_order, level_groups, site_groups
from .sizes import count_of, sizes_of, smaller_copy, surface_cells, with_fewer_users
from .timing import timed_batches

_log = logging.getLogger("airysweep")

# These limits trade the accuracy of a forecast against the wait for it.
_ENOUGH_SECONDS = 5.0  # After this time, the timing ends with the current batch.
_LIMIT_SECONDS = 30.0  # After this time, even the current batch is stopped.
_MOST_RANKED = 20_000  # A larger sweep is represented by so many random scenes.
_FINEST_LEVEL = 5  # The ranking is halved so many times, which gives up to 33 scenes to time.
_MOST_FOLLOWERS = 64  # scenes that are timed after one of those
_FOLLOWERS_SECONDS = 0.04  # the time for them
_LEVELS_FACTOR = 5  # They get so many times as long if scenes differ only in power or noise.

_WORTH_TIMING = 10**8  # Before a real run, no scene with a smaller `sizes_of` is timed.
_LONG_SCENE = 600.0  # [s]; a scene that takes longer gets a warning


class Basis(enum.Enum):
    """This says what a forecast rests on. Each value is a sentence for the user."""

    SAMPLE = "Timed on a sample of the scenes"
    SCALED = "Scaled up from the time of a scene with a shorter episode, or fewer users, tones, elements or FFT points"
    LOWER_BOUND = f"A lower bound: a scene crashed, or did not finish in {_LIMIT_SECONDS:g} s"


class Forecast(NamedTuple):
    """This record holds the estimated cost of computing some scenes."""

    core_seconds: float = 0.0  # for all scenes on one core
    longest: float = 0.0  # [s], of one scene
    numbers: float = 0.0  # the mean count of finite results of a scene
    basis: Basis = Basis.SAMPLE
    start_up: float = 0.0  # [s], of a worker
    memory: int = 0  # [bytes], of a worker


class _Sample(NamedTuple):
    """This record describes how one scene of the ranking is timed."""

    rank: int
    batches: list[Batch]  # the scene alone; and then, if it can reuse work, again with the scenes that follow it
    scale: float  # the scene's size over that of the copy that is timed
    fresh_share: float  # the share of such scenes that find no earlier work to reuse

    def seconds(self, measured: Sequence[float]) -> float:
        """Return the mean time of a scene like this one, from the measured seconds per scene of each of its batches."""
        return self.scale * (self.fresh_share * measured[0] + (1 - self.fresh_share) * measured[-1])


def _traits(table: SceneTable) -> Reals:
    """Return what makes each scene slow, as (5, scenes). The trait that matters most is last, as `np.lexsort` needs."""
    traits = (
        sizes_of(table),
        surface_cells(table),
        count_of(table, "objects"),
        table.or_zero("array.rows") > 0,  # whether the scene is three-dimensional
        are_traced(table.columns),
    )
    return np.array([np.broadcast_to(trait, table.size) for trait in traits], float)


def _coarse_to_fine(count: int) -> list[int]:
    """Return ranks below `count`, in the order: middle, quarters, eighths, last, the finer fractions, first."""
    shares: list[float] = []
    for level in range(1, _FINEST_LEVEL + 1):
        shares += [odd / 2**level for odd in range(1, 2**level, 2)]
        if 2**level == 8:
            shares.append(1.0)
    shares.append(0.0)
    return list(dict.fromkeys(min(int(share * count), count - 1) for share in shares))


def _samples(batch: Batch, rows: Indices) -> tuple[list[_Sample], Reals, float]:
    """Choose the scenes to time among these rows of the batch's table.

    Return them in the order of timing, the `_traits` of the whole ranking, and the share of the scenes that is valid.
    """
    table = batch.table
    rows = in_batch_order(rows, batch_order(table))

    # Rank the valid scenes. `positions` are indices into `rows`.
    positions = np.sort(np.random.default_rng(0).choice(len(rows), min(len(rows), _MOST_RANKED), replace=False))
    is_valid = invalid_reasons(table.take(rows[positions])) == ""
    positions = positions[is_valid]
    if not len(positions):
        return [], np.zeros(0), 0.0
    traits = _traits(table.take(rows[positions]))
    order = np.lexsort(traits)
    ranked_positions = positions[order]

    # Traced scenes with one site share the search from their array. Only the first of them starts afresh.
    sites = site_groups(table) if are_traced(table.columns).any() else np.zeros(0, int)
    budget = _FOLLOWERS_SECONDS if level_groups(table) is None else _FOLLOWERS_SECONDS * _LEVELS_FACTOR
    samples = []
    for rank in _coarse_to_fine(len(ranked_positions)):
        start = ranked_positions[rank]
        run = rows[start : start + 1 + _MOST_FOLLOWERS]  # the scene, and those that a batch would take after it
        scene = table.take(run[:1])
        copy = smaller_copy(scene)
        scale = float(sizes_of(scene)[0] / sizes_of(copy)[0])
        run_traits = _traits(table.take(run))
        is_alike = (run_traits == run_traits[:, :1]).all(axis=0) & (invalid_reasons(table.take(run)) == "")
        fresh_share = 0.0
        if are_traced(scene.columns).all():
            site = sites[run[0]]
            is_alike &= sites[run] == site
            fresh_share = 1 / np.count_nonzero(sites[rows] == site)
        batches = [batch._replace(table=copy)]
        has_same_sizes = sizes_of(with_fewer_users(scene))[0] == sizes_of(copy)[0]
        if has_same_sizes and fresh_share < 1:
            batches.append(batch._replace(table=with_fewer_users(table.take(run[is_alike])), budget=budget))
        samples.append(_Sample(rank, batches, scale, fresh_share))
    return samples, traits[:, order], float(is_valid.mean())


def _seconds_by_rank(samples: Sequence[_Sample], measured: Sequence[float], is_cut_off: bool) -> dict[int, float]:
    """Return the time of each sample that was measured. `measured` has the seconds per scene of the first batches.

    A sample of which only the first batch was measured is left out, unless it is the only one or the timing was cut
    off.
    """
    seconds: dict[int, float] = {}
    start = 0
    for sample in samples:
        own = measured[start : start + len(sample.batches)]
        start += len(sample.batches)
        is_complete = len(own) == len(sample.batches)
        if is_complete or (own and (is_cut_off or not seconds)):
            seconds[sample.rank] = sample.seconds(own)
    return seconds


def _mean_seconds(traits: Reals, seconds_by_rank: Mapping[int, float]) -> float:
    """Return the mean time over the whole ranking, whose `traits` are (5, ranks), from the times of some ranks."""
    timed_ranks = np.array(sorted(seconds_by_rank))
    timed_seconds = np.array([seconds_by_rank[rank] for rank in timed_ranks])
    log_seconds = np.interp(np.arange(traits.shape[1]), timed_ranks, np.log(timed_seconds + 1e-9))
    seconds = np.exp(log_seconds)
    # A group is a set of ranks with the same traits.
    groups = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
    timed_groups = groups[timed_ranks]
    for group in set(timed_groups):
        seconds[groups == group] = timed_seconds[timed_groups == group].mean()
    return float(seconds.mean())


def forecast(batch: Batch, rows: Indices) -> Forecast:
    """Estimate the cost of computing these rows of `batch.table`, by timing some of them in another process."""
    unlabelled = batch._replace(table=replace(batch.table, labels={}))
    samples, traits, valid_share = _samples(unlabelled, rows)
    if not samples:
        return Forecast()
    timings = timed_batches([each for sample in samples for each in sample.batches], _ENOUGH_SECONDS, _LIMIT_SECONDS)

    measured = [timed.seconds for timed in timings.batches]
    is_cut_off = timings.unfinished >= sum(measured)  # One scene took most of the time, and did not finish.
    if is_cut_off:
        measured.append(timings.unfinished)
    seconds = _seconds_by_rank(samples, measured, is_cut_off)
    if is_cut_off:
        basis = Basis.LOWER_BOUND
    elif any(sample.scale > 1 for sample in samples[: len(seconds)]):
        basis = Basis.SCALED
    else:
        basis = Basis.SAMPLE

    if timings.batches:
        numbers = float(np.mean([timed.numbers for timed in timings.batches]))
    else:  # Guess that each scheme gives 10 results for the scene, and 6 for each user.
        numbers = len(batch.schemes) * (10 + 6 * batch.users)
    return Forecast(
        core_seconds=_mean_seconds(traits, seconds) * len(rows) * valid_share,
        longest=max(seconds.values()),
        numbers=valid_share * numbers,
        basis=basis,
        start_up=timings.start_up,
        memory=timings.memory,
    )


def warn_of_long_scene(found: Forecast) -> None:
    """Log a warning if the forecast has a scene that takes ten minutes or more."""
    if found.longest >= _LONG_SCENE:
        _log.warning(
            "a single scene is estimated to take %s, and may take hours. It uses one core, and is stored only when it "
            "ends. Fewer tones, elements, stations or blockers make it quicker",
            format_time(found.longest),
        )


def check_for_long_scenes(batch: Batch, rows: Indices) -> None:
    """Warn before a real run if the largest of these rows will take long. It is timed only if it is very large."""
    sizes = np.broadcast_to(sizes_of(batch.table), batch.table.size)
    if sizes.max() < _WORTH_TIMING:
        return
    largest = rows[sizes[rows].argmax()]
    if sizes[largest] >= _WORTH_TIMING:
        warn_of_long_scene(forecast(batch, np.array([largest])))
