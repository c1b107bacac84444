"""Whole commands, timed from outside: start-up and the store are included."""

import compileall
import contextlib
import importlib
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from one_core import batch_of, per_scene
from workloads import people, workload

import airysweep


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that the command's own process held


def timed(*arguments: object, **environment: str) -> Cost:
    command = [Path(sys.executable).with_name("airysweep"), *map(str, arguments)]
    started, peak = time.perf_counter(), 0
    quiet = subprocess.DEVNULL
    with psutil.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    assert process.returncode == 0, command
    return Cost(time.perf_counter() - started, peak / 1e6)


def _sweep(folder: Path, keys: dict[str, Any], workers: int) -> tuple[Cost, list[object]]:
    file = folder / f"{keys['random']['count']}.yaml"
    file.write_text(json.dumps(keys))
    arguments = ["run", file, "--out", folder / f"{file.stem}-{workers}.zarr", "--workers", workers]
    return timed(*arguments), arguments


def _import_seconds() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import distributed, numba, xarray, zarr"], check=True)
    return time.perf_counter() - started


def start_up(folder: Path) -> None:
    print("Start-up")
    for name in ("airysweep", "airysweep.pipeline", "airysweep.scenes", "airysweep.store"):
        # pip does this for the libraries, and for airysweep unless it is installed as editable.
        compileall.compile_dir(importlib.import_module(name).__path__[0], quiet=1)
    print(f"  --help {min(timed('--help').seconds for _ in range(5)):.2f} s")
    batch = batch_of(airysweep.Sweep.load("blockers"))
    rounds = [(_import_seconds(), timed("run", "blockers", "--out", folder / f"{n}.zarr").seconds) for n in range(5)]
    imports, warm = map(statistics.median, zip(*rounds, strict=True))
    cold = timed("run", "blockers", "--out", folder / "cold.zarr", NUMBA_CACHE_DIR=str(folder / "cache")).seconds
    computing = per_scene(batch) * batch.table.size
    print(f"  run blockers {warm:.1f} s, of which computing {computing:.2f} s; the first run, compiling, {cold:.0f} s")
    print(f"  importing its libraries {imports:.1f} s; the run takes {warm / imports:.1f} times that (medians of five)")


def long_commands(folder: Path) -> None:
    print("Long commands")
    print(f"  reproduce {timed('reproduce', '--out', folder / 'paper').seconds:.0f} s")
    started = time.perf_counter()
    tests = subprocess.run(["make", "test"], cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert tests.returncode == 0, tests.stdout + tests.stderr
    print(f"  make test {(time.perf_counter() - started) / 60:.1f} minutes")


def in_3d(folder: Path) -> None:
    print("Three dimensions, the whole command on two workers")
    for count in (1_000, 10_000):
        print("  {:,} scenes: {:.0f} s, client {:.0f} MB".format(count, *_sweep(folder, people(count), 2)[0]))


def scaling(folder: Path, algorithm1: float) -> None:
    print("50,000 scenes, the whole command (means of two rounds)")
    rounds = [[_sweep(folder, workload(50_000 + turn), workers)[0].seconds for workers in (1, 2)] for turn in range(2)]
    seconds = dict(enumerate(map(statistics.mean, zip(*rounds, strict=True)), 1))
    for workers, took in seconds.items():
        ratio = algorithm1 * 50_000 / (took * workers)
        print(f"  {workers} worker(s): {took:.1f} s, {ratio:,.0f} times Algorithm 1 per core")
    print(f"  two workers give {seconds[1] / seconds[2]:.2f} times one")


def million(folder: Path) -> None:
    # The smaller sweep runs before and after, as a shared machine's speed drifts.
    (before, _), (whole, again), (after, _) = (
        _sweep(folder, workload(count), 2) for count in (100_000, 10**6, 100_001)
    )
    tenth = (before.seconds + after.seconds) / 2
    store, small = folder / "1000000-2.zarr", folder / "small.zarr"
    files = [file for file in store.rglob("*") if file.is_file()]
    size = sum(file.stat().st_size for file in files)
    print("1,000,000 scenes on two workers")
    print(
        f"  {whole.seconds:.0f} s; a scene takes {whole.seconds / tenth / 10:.2f} times as long as in 100,000", end=" "
    )
    print(f"({before.seconds:.1f} s before it, {after.seconds:.1f} s after)")
    print(f"  client {whole.megabytes:.0f} MB; store {size / 1e6:.0f} MB in {len(files):,} files")
    timed("run", "range", "--out", small)
    print(f"  start-up alone (a summary of 16 scenes) {timed('summary', small).seconds:.1f} s; with it:")
    commands: dict[str, list[object]] = {
        "summary": ["summary", store],
        "summary --by": ["summary", store, "--by", "blockers.0.edge", "users.0.x"],
        "query, filtered and sorted": [
            "query",
            store,
            "--where",
            "scheme == airy and gain > 3",
            "--sort",
            "gain:desc",
            "--limit",
            20,
        ],
        "run, with nothing left to do": again,
        "report": ["report", store, "--out", folder / "report.html"],
    }
    for name, arguments in commands.items():
        print("    {}: {:.1f} s, {:.0f} MB".format(name, *timed(*arguments)))
    print(f"  the report is {(folder / 'report.html').stat().st_size / 1e6:.1f} MB")
