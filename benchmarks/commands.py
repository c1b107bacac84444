"""Whole commands, timed from outside: start-up and the store are included."""

import compileall
import contextlib
import functools
import importlib
import itertools
import json
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import timing
from dask.utils import parse_bytes, parse_timedelta
from tables.pages import table
from timing import duration, in_turns, spread
from workloads import workload

_ROOT = Path(__file__).parents[1]
sys.path.append(str(_ROOT / "tests"))
from floor_plans import OFFICE  # noqa: E402

_SWEEP_SCENES = 50_000


class Cost(NamedTuple):
    seconds: float
    largest: float  # [MB]; the most memory that any one of its processes held
    printed: str
    said: str  # on standard error


def timed(*arguments: object, **environment: str) -> Cost:
    command = [Path(sys.executable).with_name("airysweep"), *map(str, arguments)]
    started = time.perf_counter()
    largest = 0
    family = []
    with (
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
        psutil.Popen(command, stdout=out, stderr=err, env=os.environ | environment) as process,
    ):
        for turn in itertools.count():
            if process.poll() is not None:
                break
            with contextlib.suppress(psutil.Error):
                if turn % 50 == 0:  # Listing the processes is slow, so it is done once a second.
                    family = [process, *process.children(recursive=True)]
                largest = max([largest, *(member.memory_info().rss for member in family)])
            time.sleep(0.02)
        seconds, _, _ = time.perf_counter() - started, out.seek(0), err.seek(0)
        cost = Cost(seconds, largest / 1e6, out.read(), err.read())
    assert process.returncode == 0, (command, cost.said)
    return cost


def cost_table(heading: str, costs: Mapping[str, Sequence[Cost]]) -> str:
    """Return a table with the time and the memory of each command's runs."""
    rows = [
        [name, duration([cost.seconds for cost in own]), spread((cost.largest for cost in own), "MB")]
        for name, own in costs.items()
    ]
    return table([heading, "Time", "Memory"], rows)


def _sweep_file(file: Path, keys: dict[str, Any]) -> Path:
    file.write_text(json.dumps(keys))
    return file


def _new_store(folder: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=folder)) / "results.zarr"


def _size(store: Path) -> int:
    return sum(file.stat().st_size for file in store.rglob("*") if file.is_file())


def start_up(folder: Path) -> Iterator[str]:
    for name in ("airysweep", "airysweep.pipeline", "airysweep.scenes", "airysweep.store"):
        # pip does this for the libraries, and for airysweep unless it is installed as editable.
        compileall.compile_dir(importlib.import_module(name).__path__[0], quiet=1)
    store = _new_store(folder)
    timed("run", "blockers", "--out", store)  # This compiles the kernels, if necessary.
    commands = {
        "`run blockers`, the paper's campaign": lambda: timed("run", "blockers", "--out", _new_store(folder)),
        "`summary` of its store": lambda: timed("summary", store),
    }
    yield cost_table("Command", in_turns(commands))


def _first_run(file: Path) -> Cost:
    """Run a sweep with an empty cache of compiled kernels."""
    store = _new_store(file.parent)
    return timed("run", file, "--out", store, NUMBA_CACHE_DIR=str(store.with_name("cache")))


def first_runs(folder: Path) -> Iterator[str]:
    office = {"length_unit": "m", "scene": OFFICE | {"users": [{"y": 1.1}]}}
    desks = {f"users.0.{axis}": [desk[axis] for desk in OFFICE["users"]] for axis in "xz"}
    files = {
        "100 plain scenes": _sweep_file(folder / "plain.yaml", workload(100)),
        "12 desks in the office": _sweep_file(folder / "traced.yaml", office | {"zip": desks}),
    }
    costs = in_turns({name: functools.partial(_first_run, file) for name, file in files.items()})
    yield cost_table("The first `run` of", costs)


def large_sweep(folder: Path) -> Iterator[str]:
    timed("run", _sweep_file(folder / "small.yaml", workload(10)), "--out", _new_store(folder))  # This may compile.
    file = _sweep_file(folder / "large.yaml", workload(_SWEEP_SCENES))
    stores = [_new_store(folder) for _ in range(timing.RUNS)]
    runs = [timed("run", file, "--out", store, "--workers", 2) for store in stores]
    query = "--where", "scheme == airy and gain > 3", "--sort", "gain:desc", "--limit", 20
    readers = {
        "`summary`": lambda: timed("summary", stores[0]),
        "`query`, with a filter and a sort": lambda: timed("query", stores[0], *query),
    }
    yield cost_table("Command, for the large sweep", {"`run`": runs} | in_turns(readers))
    sizes = spread((_size(store) / 1e6 for store in stores), "MB")
    yield table(["Scenes in the large sweep", "Size of its store"], [[f"{_SWEEP_SCENES:,}", sizes]])


def dry_runs(folder: Path) -> None:
    print("Dry runs divided by real ones: the time, the memory of the largest process, and the size of the store")
    examples = sorted((_ROOT / "examples").glob("*.yaml"))
    studies, ratios = sorted(file.stem for file in (_ROOT / "scenes/studies").glob("*.yaml")), []
    for sweep in (*examples, *studies):
        code, store = Path(sweep).with_suffix(".py"), folder / f"real-{Path(sweep).stem}-{len(ratios)}.zarr"
        command = "run", sweep, *(("--plugin", code) if code.exists() else ())
        dry = timed(*command, "--dry-run", "--format", "json")
        [said], real = json.loads(dry.printed), timed(*command, "--out", store)
        seconds = sum(map(parse_timedelta, said["estimated_time"].replace(" s", "s").replace("hr", "h").split()))
        size = _size(store)
        memory = parse_bytes(said["estimated_memory"]) / 1e6 / real.largest
        ratios.append((seconds / real.seconds, memory, parse_bytes(said["estimated_size"]) / size, dry.seconds))
        print(
            f"  {Path(sweep).name:26} {real.seconds:5.1f} s:", "{:.2f}, {:.2f}, {:.2f}; in {:.0f} s".format(*ratios[-1])
        )
    for name, own in zip(("time", "memory", "size", "seconds of a dry run"), zip(*ratios, strict=True), strict=True):
        print(f"  {name}: from {min(own):.2f} to {max(own):.2f}, with a median of {statistics.median(own):.2f}")
