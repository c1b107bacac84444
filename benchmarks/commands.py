"""Whole commands, timed from outside: start-up and the store are included."""

import compileall
import contextlib
import importlib
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from dask.utils import parse_bytes, parse_timedelta
from one_core import batch_of, per_scene
from workloads import people, workload

import airysweep

_ROOT = Path(__file__).parents[1]
sys.path.append(str(_ROOT / "tests"))
from floor_plans import OFFICE  # noqa: E402


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that the command's own process held
    largest: float  # and that any of its processes held
    printed: str
    said: str  # on standard error


def timed(*arguments: object, **environment: str) -> Cost:
    command = [Path(sys.executable).with_name("airysweep"), *map(str, arguments)]
    started, own, largest, family = time.perf_counter(), 0, 0, []
    with (
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
        psutil.Popen(command, stdout=out, stderr=err, env=os.environ | environment) as process,
    ):
        for turn in itertools.count():
            if process.poll() is not None:
                break
            with contextlib.suppress(psutil.Error):
                own, family = max(own, process.memory_info().rss), family if turn % 50 else process.children()
                largest = max(largest, own, *(member.memory_info().rss for member in family))
            time.sleep(0.02)
        seconds, _, _ = time.perf_counter() - started, out.seek(0), err.seek(0)
        cost = Cost(seconds, own / 1e6, largest / 1e6, out.read(), err.read())
    assert process.returncode == 0, (command, cost.said)
    return cost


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
    computing = per_scene(batch) * batch.table.size
    print(f"  run blockers {warm:.1f} s, of which computing {computing:.2f} s")
    print(f"  importing its libraries {imports:.1f} s; the run takes {warm / imports:.1f} times that (medians of five)")
    print(f"  reproduce {timed('reproduce', '--out', folder / 'paper').seconds:.0f} s")


def first_runs(folder: Path) -> None:
    print("The first run of each engine, with nothing compiled")
    office = {"length_unit": "m", "scene": OFFICE | {"users": [{"y": 1.1}]}}
    desks = {f"users.0.{axis}": [desk[axis] for desk in OFFICE["users"]] for axis in "xz"}
    sweeps = {
        "2-D": workload(100),
        "2-D with walls": workload(100, walls=3),
        "3-D": people(12),
        "traced": office | {"zip": desks},
    }
    for index, (name, keys) in enumerate(sweeps.items()):
        (file := folder / f"first-{index}.yaml").write_text(json.dumps(keys))
        cost = timed("run", file, "--out", file.with_suffix(".zarr"), NUMBA_CACHE_DIR=str(file.with_suffix(".cache")))
        said = [line for line in cost.said.splitlines() if "compil" in line or "no batch" in line]
        print(f"  {name}: {cost.seconds:.0f} s; it said {said}")


def dry_runs(folder: Path) -> None:
    print("Dry runs over real ones: the time, the memory of the largest process, and the size of the store")
    examples = sorted((_ROOT / "examples").glob("*.yaml"))
    studies, ratios = sorted(file.stem for file in (_ROOT / "scenes/studies").glob("*.yaml")), []
    for sweep in (*examples, *studies):
        code, store = Path(sweep).with_suffix(".py"), folder / f"real-{Path(sweep).stem}-{len(ratios)}.zarr"
        command = "run", sweep, *(("--plugin", code) if code.exists() else ())
        dry = timed(*command, "--dry-run", "--format", "json")
        [said], real = json.loads(dry.printed), timed(*command, "--out", store)
        seconds = sum(map(parse_timedelta, said["estimated_time"].replace(" s", "s").replace("hr", "h").split()))
        size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
        memory = parse_bytes(said["estimated_memory"]) / 1e6 / real.largest
        ratios.append((seconds / real.seconds, memory, parse_bytes(said["estimated_size"]) / size, dry.seconds))
        print(
            f"  {Path(sweep).name:26} {real.seconds:5.1f} s:", "{:.2f}, {:.2f}, {:.2f}; in {:.0f} s".format(*ratios[-1])
        )
    for name, own in zip(("time", "memory", "size", "seconds of a dry run"), zip(*ratios, strict=True), strict=True):
        print(f"  {name}: from {min(own):.2f} to {max(own):.2f}, with a median of {statistics.median(own):.2f}")


def in_3d(folder: Path) -> None:
    print("Three dimensions, the whole command on two workers")
    print("  1,000 scenes: {:.0f} s, client {:.0f} MB".format(*_sweep(folder, people(1_000), 2)[0]))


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
    print(f"  client {whole.megabytes:.0f} MB, largest process {whole.largest:.0f} MB;", end=" ")
    print(f"store {size / 1e6:.0f} MB in {len(files):,} files")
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
