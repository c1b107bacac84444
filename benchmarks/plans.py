"""Floor plans: a map of the office from its drawing, and scenes that go to and come from Sionna RT."""

import contextlib
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from distributed import Client
from peers import peer_result

import airysweep

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import drawings
import floor_plans
from cluster_tools import dask_cluster
from helpers import done_in

_SIONNA = "sionna-rt==2.2.0", "sionna_office.py"
_AIRYSWEEP = Path(sys.executable).with_name("airysweep")


def _sionna(folder: Path, file: str, scene: dict, task: str = "paths"):
    array = {"elements": 1, "rows": 1, "bearing": 0, "downtilt": 0} | scene["array"]
    array |= {name: np.radians(float(str(array[name]).split()[0])) for name in ("bearing", "downtilt")}
    users = [[user[axis] for axis in "xyz"] for user in scene["users"]]
    (job := folder / "job.json").write_text(
        json.dumps({"file": file, "frequency": 28e9, "array": array, "users": users})
    )
    return peer_result(*_SIONNA, str(job), task)


def _compared(name: str, theirs: list, scene: dict) -> None:
    differences, (lacking, more) = floor_plans.against_sionna(theirs, scene)
    print(f"  {name}: {len(differences)} strong paths agree to {np.abs(differences).max():.3f} dB;", end=" ")
    print(f"we lack {lacking} of its strong paths, and it lacks {more} of ours")


def exchange(folder: Path) -> None:
    print("Scenes that are exchanged with Sionna RT")
    (sweep := folder / "office.yaml").write_text(json.dumps({"length_unit": "m", "scene": floor_plans.OFFICE}))
    subprocess.run([_AIRYSWEEP, "plan", sweep, "--out", folder / "office.xml"], check=True, capture_output=True)
    _compared(
        "our office in Sionna RT", _sionna(folder, str(folder / "office.xml"), floor_plans.OFFICE), floor_plans.OFFICE
    )
    scene = floor_plans.TWO_SCREENS | {
        "floor_plan": _sionna(folder, "box_two_screens", floor_plans.TWO_SCREENS, "own file")
    }
    _compared("its box_two_screens in ours", _sionna(folder, "box_two_screens", scene), scene)


def _run(*arguments: object, stop_at: Callable[[], bool] = lambda: False) -> tuple[float, float]:
    """The seconds, and the most memory of any of its processes [MB]. It is killed when `stop_at` holds."""
    started, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
    with psutil.Popen([_AIRYSWEEP, *map(str, arguments)], stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
                if stop_at():
                    for member in family:
                        member.kill()
                    return time.perf_counter() - started, peak / 1e6
            time.sleep(0.2)
    assert process.returncode == 0, arguments
    return time.perf_counter() - started, peak / 1e6


def _same(store: Path, expected: xr.Dataset) -> str:
    found = airysweep.open_results(store)
    return "the same bits" if all(found[name].equals(expected[name]) for name in expected.variables) else "OTHER VALUES"


def example(folder: Path) -> None:
    """Time the run and the report of the planner's tutorial, and the run with no local mean."""
    print("examples/floor.yaml on two cores: the median and the range of three runs")
    sweep = Path(__file__).parents[1] / "examples" / "floor.yaml"
    loaded = airysweep.Sweep.load(sweep)
    airysweep.evaluate(next(iter(loaded)), schemes=loaded.schemes)  # it compiles
    seconds: dict[str, list[float]] = {"run": [], "run with no local mean": [], "report": []}
    for turn in range(3):
        store = folder / f"floor{turn}.zarr"
        points = ("--set", "local_mean=false", "--out", folder / f"points{turn}.zarr")
        commands = {
            "run": ("run", sweep, "--out", store, "--workers", 2),
            "run with no local mean": ("run", sweep, *points, "--workers", 2),
            "report": ("report", store, "--floor", "1.5 Gbit/s", "--out", folder / f"floor{turn}.html"),
        }
        for name, arguments in commands.items():
            seconds[name].append(_run(*arguments)[0])
    for name, own in seconds.items():
        print(f"  {name}: {statistics.median(own):.1f} s ({min(own):.1f} to {max(own):.1f})")


def office_map(folder: Path) -> None:
    print("A map of the office from its drawing: a 32 x 8 panel and three schemes, on two cores")
    plan = drawings.double_lines(floor_plans.OFFICE["objects"], drawing := folder / "office.dxf")
    scene = drawings.with_plan(floor_plans.OFFICE, plan) | {"users": [{"y": 1.1}]}
    keys = {"length_unit": "m", "scene": scene, "grid": {"users.0": {"step": 0.138}}}
    (sweep := folder / "map.yaml").write_text(json.dumps(keys))
    airysweep.evaluate(floor_plans.OFFICE | {"users": floor_plans.OFFICE["users"][:1]}, length_unit="m")  # it compiles
    seconds, megabytes = _run("run", sweep, "--out", folder / "map.zarr", "--workers", 2)
    clean = airysweep.open_results(folder / "map.zarr")
    print(f"  {clean.sizes['scene']:,} cells in {seconds:.0f} s; the largest process has {megabytes:.0f} MB")
    _run("run", sweep, "--out", store := folder / "killed.zarr", stop_at=lambda: done_in(store) > 1500)
    kept, loaded = done_in(store), airysweep.Sweep.load(sweep)
    drawing.unlink()
    with contextlib.chdir(folder), dask_cluster(2) as (_, address), Client(address) as client:
        airysweep.run(loaded, store, client, progress=False)
    print(f"  killed after {kept:,} cells, and finished on an outside scheduler with the drawing deleted:", end=" ")
    print(_same(store, clean))
