"""Kills the client at 50 seeded moments, and checks that nothing stored is ever lost or changed.

Each run extends the sweep, so kills fall while a store is made, extended and filled. Every
other kill is aimed at the short time in which the store is laid out.
"""

import collections
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from workloads import workload

import airysweep
from airysweep.store.schema import RESULTS

STORES, KILLS_EACH, STEP = 5, 10, 4_000


def command(folder: Path, store: Path, scenes: int) -> list[str | Path]:
    (folder / "sweep.yaml").write_text(json.dumps(workload(scenes)))
    return [Path(sys.executable).with_name("airysweep"), "run", folder / "sweep.yaml", "--out", store]


def finished(store: Path, clean: xr.Dataset) -> set[int]:
    """The scenes that are done, each of which must have the clean run's values."""
    if not store.exists() and not store.with_name(f".{store.name}.old").exists():
        return set()
    dataset = airysweep.open_results(store)
    rows = np.flatnonzero(dataset.status == "done")
    for name in ("scene_id", *RESULTS):
        assert dataset[name][rows].equals(clean[name][rows]), name
    return set(rows.tolist())


def kill_once(arguments: list[str | Path], building: Path, aimed: bool, moment: float) -> str:
    """`moment` is from 0 to 1. Returns what the run was doing."""
    quiet, started = subprocess.DEVNULL, time.time()
    with subprocess.Popen(arguments, stdout=quiet, stderr=quiet, start_new_session=True) as process:
        while aimed and process.poll() is None and not _changed(building, started):
            time.sleep(0.002)
        time.sleep(moment * (0.4 if aimed else 8))
        if process.poll() is not None:
            return "had finished"
        os.killpg(process.pid, signal.SIGKILL)
    return "laying out the store" if _changed(building, started) else "starting or computing"


def _changed(building: Path, since: float) -> bool:
    try:
        return building.stat().st_mtime > since
    except FileNotFoundError:
        return False


if __name__ == "__main__":
    rng, phases = np.random.default_rng(0), collections.Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(command(folder, folder / "clean.zarr", KILLS_EACH * STEP), check=True, capture_output=True)
        clean = airysweep.open_results(folder / "clean.zarr")
        for index in range(STORES):
            store, before = folder / f"{index}.zarr", set[int]()
            for step in range(KILLS_EACH):
                arguments = command(folder, store, (step + 1) * STEP)
                phases[kill_once(arguments, folder / f".{store.name}.new", step % 2 == 0, rng.random())] += 1
                now = finished(store, clean)
                assert before <= now, f"lost {len(before - now)} scenes"
                before = now
            subprocess.run(arguments, check=True, capture_output=True)
            assert len(finished(store, clean)) == clean.sizes["scene"]
            print(
                f"store {index}: {len(before):,} scenes came through its kills, and the rerun equals the clean run",
                flush=True,
            )
    print(f"{phases.total()} kills, nothing lost:", ", ".join(f"{count} {phase}" for phase, count in phases.items()))
