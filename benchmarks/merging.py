"""The time and the memory of the command `merge`, for two large stores.

Computing so many scenes takes minutes. So the real writer fills real stores with the results of a few thousand
computed scenes, repeated. Each scene's identity picks its results, so a scene has the same ones in both stores.
"""

import functools
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from commands import Cost, cost_table, timed
from one_core import batch_of
from timing import in_turns
from workloads import workload

import airysweep
from airysweep.pipeline.execution.batch import score_batch
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import apply_plan
from airysweep.store.plan import plan_store
from airysweep.store.schema import Values, n_blocks, rows_of
from airysweep.store.writer import Writer

_SCENES = 100_000  # in each store
_COMPUTED = 4_096


def _fill(path: Path, sweep: Definition, computed: Values) -> None:
    """Write a finished store for the sweep, in which each scene has the results of one of the `computed` scenes."""
    plan = plan_store(path, sweep, {})
    apply_plan(path, plan)
    writer = Writer(path, plan)
    picks = sweep.table.identities() % _COMPUTED
    for block in range(n_blocks(sweep.table.size)):
        rows = np.arange(sweep.table.size)[rows_of(block, sweep.table.size)]
        writer.add(rows, range(len(plan.schemes)), {name: values[picks[rows]] for name, values in computed.items()})
        writer.commit()


def _merge(first: Path, second: Path) -> Cost:
    out = first.with_name("merged.zarr")
    cost = timed("merge", first, second, "--out", out)
    shutil.rmtree(out)
    return cost


def run(folder: Path) -> Iterator[str]:
    """Merge a store with one that has other scenes, and with one that has half of its scenes in a random order."""
    scenes = _SCENES
    computed = score_batch(batch_of(airysweep.Sweep(**workload(_COMPUTED)))._replace(users=2)).values
    whole = definition_of(airysweep.Sweep(**workload(2 * scenes)))
    shuffled = np.random.default_rng(0).permutation(scenes)
    stores = {
        "first": np.arange(scenes),
        f"{scenes:,} scenes each, and none is in both": scenes + np.arange(scenes),
        f"{scenes:,} scenes each, and half are in both, in a random order": scenes // 2 + shuffled,
    }
    paths = {name: folder / f"part-{number}.zarr" for number, name in enumerate(stores)}
    for name, rows in stores.items():
        _fill(paths[name], replace(whole, table=whole.table.take(rows)), computed)

    first = paths.pop("first")
    costs = in_turns({name: functools.partial(_merge, first, second) for name, second in paths.items()})
    yield cost_table("The two stores have", costs)
