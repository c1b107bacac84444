"""The time and the memory of the command `merge`, for two stores of 500,000 scenes.

Computing a million scenes takes minutes. So the real writer fills real stores with the results of a few thousand
computed scenes, repeated. Each scene's identity picks its results, so a scene has the same ones in both stores.
"""

import shutil
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
from commands import timed
from one_core import batch_of
from workloads import workload

import airysweep
from airysweep.pipeline.execution.batch import score_batch
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.sweep import definition_of
from airysweep.store.builder import apply_plan
from airysweep.store.plan import plan_store
from airysweep.store.schema import Values, n_blocks, rows_of
from airysweep.store.writer import Writer

_SCENES = 500_000  # in each store
_COMPUTED = 4_096
_REPEATS = 3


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


def run(folder: Path, scenes: int = _SCENES) -> None:
    """Merge a store with one that has other scenes, and with one that has half of its scenes in a random order."""
    print(f"Merging two stores of {scenes:,} scenes (filled with the results of {_COMPUTED:,} scenes, repeated)")
    computed = score_batch(batch_of(airysweep.Sweep(**workload(_COMPUTED)))._replace(users=2)).values
    whole = definition_of(airysweep.Sweep(**workload(2 * scenes)))
    stores = {
        "first": np.arange(scenes),
        "no shared scenes": scenes + np.arange(scenes),
        "half shared, in a random order": scenes // 2 + np.random.default_rng(0).permutation(scenes),
    }
    paths = {name: folder / f"part-{number}.zarr" for number, name in enumerate(stores)}
    for name, rows in stores.items():
        _fill(paths[name], replace(whole, table=whole.table.take(rows)), computed)

    first = paths.pop("first")
    out = folder / "merged.zarr"
    for name, second in paths.items():
        costs = []
        for _ in range(_REPEATS):
            costs.append(timed("merge", first, second, "--out", out))
            shutil.rmtree(out)
        seconds = [cost.seconds for cost in costs]
        spread = f"{min(seconds):.1f} to {max(seconds):.1f}"
        memory = max(cost.megabytes for cost in costs)
        print(f"  {name}: {statistics.median(seconds):.1f} s ({spread}), at most {memory:.0f} MB")
