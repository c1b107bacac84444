"""The traced channel on one core: its errors, and its speed beside Sionna RT. It uses the scenes of the tests."""

import functools
import itertools
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from peers import peer_result
from tables.pages import table
from timing import compared, duration, in_turns, seconds_of

import airysweep
from airysweep.pipeline.physics.channels.scene_channel import Setup
from airysweep.pipeline.physics.sites.prepared import SiteCache
from airysweep.scenes.model.objects import Partition, corners_of, heights_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import floor_plans as plans

_SIONNA = "sionna-rt==2.2.0", "sionna_office.py"
_ELEMENT_RAYS = 1_000  # when Sionna RT traces each element
_LARGE_FLOORS = {  # The values are the arguments of `_offices`.
    "10 offices, with all desks in the array's office": (5, 2, False),
    "10 offices, with the desks spread through all of them": (5, 2, True),
    "150 offices, with all desks in the array's office": (15, 10, False),
}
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


def channel_seconds(scene: dict) -> float:
    """Return the time that the channel takes, with nothing kept from an earlier scene."""
    resolved = _resolved(scene)
    return seconds_of(lambda: Setup.of(resolved, SiteCache(), stops_at_noise=True).channel())


def against_sionna(folder: Path) -> Iterator[str]:
    """Yield the table that compares the office with Sionna RT's two ways to treat an array."""
    office = plans.OFFICE | {"link_budget": _BUDGET}
    first_desk = office | {"users": office["users"][:1]}
    channel_seconds(office)  # This loads the kernels.
    all_desks = {
        "airysweep, for 12 desks": lambda: channel_seconds(office),
        "Sionna RT with plane waves, for 12 desks": lambda: _from_sionna(folder, "plane waves")["seconds"],
    }
    one_desk = {
        "airysweep, for one desk": lambda: channel_seconds(first_desk),
        "Sionna RT from each element, for one desk": lambda: _from_sionna(folder, str(_ELEMENT_RAYS))["seconds"],
    }
    rows = compared(in_turns(all_desks)) + compared(in_turns(one_desk))
    yield table(["Program, in the office", "Time for the channel", "Ratio to ours"], rows)


def _offices(columns: int, rows: int, is_spread: bool) -> dict:
    """Return a grid of offices. The array is in the first one, and so are the 12 desks unless they are spread."""
    scene = plans.offices(columns, rows)
    if is_spread:
        pairs = zip(scene["users"], itertools.cycle(itertools.product(range(columns), range(rows))))
        scene["users"] = [desk | {"x": desk["x"] + 14.1 * i, "z": desk["z"] + 9.1 * j} for desk, (i, j) in pairs]
    return scene


def large_floors() -> Iterator[str]:
    channel_seconds(plans.OFFICE)  # This loads the kernels.
    scenes = {name: _offices(*arguments) for name, arguments in _LARGE_FLOORS.items()}
    seconds = in_turns({name: functools.partial(channel_seconds, scene) for name, scene in scenes.items()})
    rows = [[name, f"{len(scene['objects']):,}", duration(seconds[name])] for name, scene in scenes.items()]
    yield table(["Floor", "Objects", "Time for the channel"], rows)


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
