"""The traced channel on one core: its errors, and its speed beside Sionna RT. It uses the scenes of the tests."""

import json
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import threadpoolctl
from peers import peer_result

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.sites.prepared import SiteCache
from airysweep.scenes.model.objects import Partition, corners_of, heights_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import itertools

import floor_plans as plans

_SIONNA, _SAMPLES = ("sionna-rt==2.2.0", "sionna_office.py"), (1_000, 4_000)  # rays from each element
_TURNS = 3  # of our program and Sionna RT, as a shared machine's speed drifts
_BUDGET = {"power_dbm": 0, "bandwidth": 400e6, "noise_figure_db": 7, "max_efficiency": 7.4}  # of examples/floor.yaml
_HALF_SPACE = 0.5  # [m]; to Sionna, every face is a slab


def _resolved(scene: dict) -> airysweep.Scene:
    return next(iter(airysweep.Sweep(scene=scene, length_unit="m")))


def _faces(thing, ceiling: float, is_thick: bool) -> list:
    """A wall is one face on its centre line, or if `is_thick` a box."""
    bottom, top = np.clip(heights_of(thing), 0, ceiling).tolist()
    if not isinstance(thing, Partition):
        corners = list(corners_of(thing))
    elif is_thick:
        ends = np.array([thing.start, thing.end])
        side = (ends[1] - ends[0])[::-1] * [-1, 1] * thing.thickness / 2 / np.linalg.norm(ends[1] - ends[0])
        corners = (ends[[0, 1, 1, 0]] + np.outer([-1, -1, 1, 1], side)).tolist()
    else:
        corners = [thing.start, thing.end]
    sides = list(zip(corners, corners[1:] + corners[:1], strict=True))[: 4 if len(corners) > 2 else 1]
    upright = [[(a[0], bottom, a[1]), (b[0], bottom, b[1]), (b[0], top, b[1]), (a[0], top, a[1])] for a, b in sides]
    return upright + [[(x, top, z) for x, z in corners]] * (top < ceiling and len(corners) > 2)


def _from_sionna(folder: Path, task: str) -> dict | list:
    """For comparing paths, the concrete walls get their two faces. For timing they have one, which is quicker."""
    scene = _resolved(plans.OFFICE)
    array, ceiling = scene.array, scene.room.ceiling.at
    bodies = [
        {
            "material": thing.material,
            "thickness": getattr(thing, "thickness", _HALF_SPACE),
            "faces": _faces(thing, ceiling, task == "paths" and thing.material == "concrete"),
        }
        for thing in scene.objects
    ]
    levels = [[(-1, y, -1), (15, y, -1), (15, y, 10), (-1, y, 10)] for y in (0, ceiling)]
    ours = {
        "frequency": scene.frequency,
        "array": {name: getattr(array, name) for name in ("elements", "rows", *"xyz", "bearing", "downtilt")},
        "users": [(user.x, user.y, user.z) for user in scene.users],
        "bodies": [*bodies, {"material": "concrete", "thickness": _HALF_SPACE, "faces": levels}],
    }
    (file := folder / "office.json").write_text(json.dumps(ours))
    return peer_result(*_SIONNA, str(file), task)


def channel_seconds(scene: dict, rounds: int) -> float:
    """Of the channel, with nothing kept from an earlier scene. The median of so many rounds."""
    resolved, seconds = _resolved(scene), []
    for _ in range(rounds):
        started = time.perf_counter()
        Setup.of(resolved, SiteCache(), stops_at_noise=True).channel()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def _floor_cost(columns: int, rows: int, is_spread: bool) -> str:
    """In a process of its own. The array is in the first office, and so are the 12 desks unless they are spread."""
    scene, places = plans.offices(columns, rows), itertools.cycle(itertools.product(range(columns), range(rows)))
    if is_spread:
        pairs = zip(scene["users"], places, strict=False)
        scene["users"] = [desk | {"x": desk["x"] + 14.1 * i, "z": desk["z"] + 9.1 * j} for desk, (i, j) in pairs]
    with threadpoolctl.threadpool_limits(1):
        plans.channel_of(plans.OFFICE | {"users": plans.OFFICE["users"][:1]})
        seconds = channel_seconds(scene, 3)
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    where = "spread over it" if is_spread else "in the array's office"
    return f"  a floor of {len(scene['objects']):,} objects, with the desks {where}: {seconds:.2f} s, {peak:.0f} MB"


def _against_plane_waves(folder: Path) -> tuple[float, dict]:
    """Time the office and Sionna RT in turns. Return our median seconds, and Sionna's last result."""
    seconds = []
    ratios = []
    for _ in range(_TURNS):
        seconds.append(channel_seconds(plans.OFFICE | {"link_budget": _BUDGET}, 5))
        plane = _from_sionna(folder, "plane waves")
        ratios.append(plane["seconds"] / seconds[-1])
    ours = statistics.median(seconds)
    error = plans.solved(plans.OFFICE).errors.channel
    print(f"  airysweep {ours:.2f} s ({min(seconds):.2f} to {max(seconds):.2f}), channel_error {error:.3f}")
    print(f"  Sionna RT with plane waves: {statistics.median(ratios):.1f} times ours", end=" ")
    print(f"({min(ratios):.1f} to {max(ratios):.1f})")
    return ours, plane


def speed(folder: Path) -> None:
    print("The traced channel, one core: an office of 17 objects, a 32 x 8 panel and 12 desks")
    with threadpoolctl.threadpool_limits(1):
        plans.channel_of(plans.OFFICE)
        ours, plane = _against_plane_waves(folder)
        counts = airysweep.paths(plans.OFFICE, length_unit="m").user.value_counts()
        rest = channel_seconds(plans.OFFICE | {"users": [plans.OFFICE["users"][desk] for desk in counts.index[1:]]}, 9)
        print(f"  the most hidden desk needs {counts.iloc[0]:,} paths; without it, the others take {rest:.2f} s")
        for samples in _SAMPLES:
            each = _from_sionna(folder, str(samples))
            seconds, short = 12 * each["seconds"], plane["power_db"][0] - each["power_db"][0]
            print(f"  Sionna RT with {samples:,} rays from each element, 12 times desk 0: {seconds:.0f} s:", end=" ")
            print(f"{seconds / ours:.0f} times ours; its power is {short:.2f} dB below that with plane waves")
        for name, scene in plans.CROWDED.items():
            print(f"  {name}: {channel_seconds(scene, 5):.2f} s")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for line in pool.map(_floor_cost, (1, 5, 5, 15), (1, 2, 2, 10), (False, False, True, False)):
            print(line)


def _percent(shares) -> str:
    return " ".join(f"{100 * share:.1f}" for share in np.ravel(shares))


def errors(folder: Path) -> None:
    print("The traced channel against other solutions: each row's error [%], what is allowed, and the estimate")
    for name, known in plans.REFERENCES.items():
        scene = known["scene"] | ({} if name == "office" else {"tracing": {"tolerance": 0.01}})
        found = plans.solved(scene, known["length_unit"])
        apart = plans.distances(found.matrix, plans.stored_channel(known))
        print(f"  {name}: {_percent(apart)} | {_percent(known['tolerance'])} | {_percent(found.errors.model)}")
    for name, (apart, decibels) in (("the campaign", plans.campaign_errors()), ("rooms", plans.room_errors())):
        print(f"  against exact, {len(apart)} rows of {name}: median and most [%]", end=" ")
        print(f"{_percent(np.percentile(apart, [50, 100]))}; the power within {np.abs(decibels).max():.2f} dB")
    theirs = _from_sionna(folder, "paths")
    differences, unmatched = plans.against_sionna(theirs)
    print(f"  {len(differences)} strong paths of Sionna RT agree to {np.abs(differences).max():.3f} dB;", end=" ")
    print(f"we lack {unmatched[0]} of its strong paths, and it lacks {unmatched[1]} of ours")
    for diffractions in (0, 1):
        jumps, estimates = np.transpose(
            [*plans.jumps(range(200), False, diffractions), *plans.jumps(range(200), True, diffractions)]
        )
        print(f"  {len(jumps)} steps across the shadow of a path with {diffractions} diffractions:", end=" ")
        print(f"{(jumps > 0.03).sum()} change a row of one element by over 3 %,", end=" ")
        print(
            f"the most by {100 * jumps.max():.1f} %; {(jumps > np.maximum(0.03, estimates)).sum()} by over model_error"
        )
    ratios = [true / estimate for in_3d in (False, True) for true, estimate in plans.left_out(range(100), in_3d)]
    print(f"  {len(ratios)} scenes, true error over channel_error: median, 95th percentile and most", end=" ")
    print(np.percentile(ratios, [50, 95, 100]).round(2))
