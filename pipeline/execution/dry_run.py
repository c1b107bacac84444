"""This module estimates what a run would cost in time, memory and disk space. It changes no store."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airysweep.scenes.files.definition import Definition
from airysweep.store.folder import current
from airysweep.store.header import header_if_any
from airysweep.store.plan import StorePlan

from ..plugins import registry as plugins
from .batch import Batch
from .first_run import announce_compiling
from .forecast import Forecast, forecast
from .run import missing_work, packed_plugins, planned

MOST_COMPARED = 1_000_000  # scenes; matching more of them with a store takes too long for a dry run
_CHECKED_SCENES = 1_000  # The summary of a larger sweep than that is checked on so many of its first scenes.
# These give a rough size of a store. Only finite results take much room, as they hardly compress.
_BYTES_PER_RESULT = 7
_BYTES_PER_VARIABLE = 8  # for each scene and each of the plan's variables
_BYTES_PER_SCENE = 12
_BYTES_PER_STORE = 40e3


class Estimate(NamedTuple):
    """This record holds the outcome of a dry run."""

    scenes: int  # in the store after the run
    to_compute: int
    time: Forecast
    store_bytes: float
    store_ignored: bool = False  # A store exists, but its scenes are counted as still to compute.


def _plan_without_store(sweep: Definition, overwrite: bool) -> tuple[StorePlan, Batch]:
    """Plan only the first scenes of a very large sweep, for an empty store.

    Return that plan and a batch of all scenes.
    """
    first_rows = np.arange(min(sweep.table.size, _CHECKED_SCENES))
    first_scenes = replace(sweep, table=sweep.table.take(first_rows))
    with tempfile.TemporaryDirectory() as empty_folder:
        plan, work = planned(first_scenes, Path(empty_folder), overwrite)
    batch, _ = missing_work(plan, work.missing, packed_plugins(sweep, ()))
    return plan, batch._replace(table=sweep.table)


def _store_bytes(plan: StorePlan, batch: Batch, time: Forecast) -> float:
    """Estimate the size of the finished store. `time` was measured only on the schemes of `batch`."""
    results = time.numbers * len(plan.schemes) / len(batch.schemes)
    scene_bytes = _BYTES_PER_RESULT * results + _BYTES_PER_VARIABLE * len(plan.variables) + _BYTES_PER_SCENE
    return _BYTES_PER_STORE + scene_bytes * batch.table.size


def estimate(sweep: Definition, path: Path, overwrite: bool) -> Estimate:
    """Estimate the cost of running the sweep into the store at `path`. It raises the input errors that a run would."""
    plugins.check_names(sweep.scheme_places)
    path = current(path)
    header = header_if_any(path)
    stored_scenes = header.scenes if header and not overwrite else 0
    is_compared = max(sweep.table.size, stored_scenes) <= MOST_COMPARED
    if is_compared:
        plan, work = planned(sweep, path, overwrite)
        if not work.missing.any():
            size_on_disk = sum(file.stat().st_size for file in path.glob("*/*"))
            return Estimate(len(work.missing), 0, Forecast(), size_on_disk)
        batch, rows = missing_work(plan, work.missing, packed_plugins(sweep, plan.left_out))
    else:
        plan, batch = _plan_without_store(sweep, overwrite)
        rows = np.arange(sweep.table.size)
    announce_compiling(batch.table)
    time = forecast(batch, rows)
    return Estimate(
        scenes=batch.table.size,
        to_compute=len(rows),
        time=time,
        store_bytes=_store_bytes(plan, batch, time),
        store_ignored=stored_scenes > 0 and not is_compared,
    )
