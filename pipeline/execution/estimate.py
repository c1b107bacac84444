"""What a run would cost, from a sample of its scenes scored in this process."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...scenes.files.definition import Definition
from ...store.folder import current
from ..physics.schemes import plugins
from .batch import Batch, score_batch
from .run import planned

_SAMPLE, _BUDGET = 200, 2.0  # scenes, and seconds


class Estimate(NamedTuple):
    scenes: int
    to_compute: int
    core_seconds: float
    store_bytes: float


def estimate(sweep: Definition, path: Path, overwrite: bool) -> Estimate:
    plugins.check_names(sweep.scheme_places)
    plan, missing = planned(sweep, current(path), overwrite)
    rows = np.flatnonzero(missing.any(axis=1))
    if not len(rows):
        return Estimate(len(missing), 0, 0.0, sum(file.stat().st_size for file in current(path).glob("*/*")))
    sample = np.random.default_rng(0).choice(rows, min(len(rows), _SAMPLE), replace=False)
    names = [name for name, column in zip(plan.schemes, missing.T, strict=True) if column.any()]
    batch = Batch(plan.table.take(sample), names, plan.users, plugins.packed(sweep.schemes, plan.left_out), _BUDGET)
    score_batch(batch._replace(budget=0))  # loads the compiled kernels
    count, values, seconds = score_batch(batch)
    # Only the finite numbers take room, as they hardly compress.
    numbers = sum(np.isfinite(array).sum() for array in values.values() if array.dtype == float) / count
    row_bytes = 7 * numbers * len(plan.schemes) / len(names) + 8 * len(plan.variables) + 12
    return Estimate(len(missing), len(rows), seconds / count * len(rows), 40e3 + row_bytes * len(missing))
