"""What a run would cost in time, memory and disk space. Nothing is written."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airysweep.scenes.files.definition import Definition
from airysweep.store.folder import current
from airysweep.store.header import header_if_any

from ..plugins import registry as plugins
from .first_run import announce_compiling
from .forecast import Forecast, forecast
from .run import missing_work, packed_plugins, planned

MOST_COMPARED = 1_000_000  # scenes; matching more of them with a store takes too long for a dry run
_CHECKED = 1_000  # scenes of a larger sweep on which its summary is checked


class Estimate(NamedTuple):
    scenes: int
    to_compute: int
    time: Forecast
    store_bytes: float
    store_ignored: bool = False  # a store exists, but its scenes are counted as still to compute


def estimate(sweep: Definition, path: Path, overwrite: bool) -> Estimate:
    plugins.check_names(sweep.scheme_places)
    path = current(path)
    header = header_if_any(path)
    stored = header.scenes if header and not overwrite else 0
    if compared := max(sweep.table.size, stored) <= MOST_COMPARED:
        plan, (missing, _) = planned(sweep, path, overwrite)
        if not missing.any():
            size = sum(file.stat().st_size for file in path.glob("*/*"))
            return Estimate(len(missing), 0, Forecast(), size)
        batch, rows = missing_work(plan, missing, packed_plugins(sweep, plan.left_out))
    else:
        first = replace(sweep, table=sweep.table.take(np.arange(min(sweep.table.size, _CHECKED))))
        with tempfile.TemporaryDirectory() as empty_folder:
            plan, (missing, _) = planned(first, Path(empty_folder), overwrite)
        batch = missing_work(plan, missing, packed_plugins(sweep, ()))[0]._replace(table=sweep.table)
        rows = np.arange(sweep.table.size)
    announce_compiling(batch.table)
    time = forecast(batch, rows)
    # Only the finite numbers take room, as they hardly compress.
    row_bytes = 7 * time.numbers * len(plan.schemes) / len(batch.schemes) + 8 * len(plan.variables) + 12
    scenes = batch.table.size
    return Estimate(scenes, len(rows), time, 40e3 + row_bytes * scenes, stored > 0 and not compared)
