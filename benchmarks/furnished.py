"""The traced channel in rooms with much furniture, on one core. It uses the scenes of the tests."""

import itertools
import sys
from pathlib import Path
from unittest import mock

import threadpoolctl
from floors import channel_seconds

from airysweep.pipeline.physics.propagation.traced import tracer

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import floor_plans as plans
import furnished_rooms as rooms

_ROUNDS = 5
_DEEPER = 10  # the search that we compare with has tables that are so many times as large


def _each_user(name: str, scene: dict) -> None:
    together = channel_seconds(scene, _ROUNDS)
    print(f"  {name}: {together:.2f} s for its {len(scene['users'])} users together")
    for index, user in enumerate(scene["users"]):
        alone = scene | {"users": [user]}
        error = plans.solved(alone).errors.channel
        print(f"    user {index} alone: {channel_seconds(alone, _ROUNDS):.2f} s, channel_error {error:.2f}")


def _against_deeper_search(name: str, scene: dict) -> None:
    ours = plans.channel_of(scene)
    with mock.patch.object(tracer, "_ROOM", _DEEPER * tracer._ROOM):
        deeper = plans.solved(scene | {"tracing": {"tolerance": 0.05}})
    apart = ", ".join(f"{distance:.2f}" for distance in plans.distances(ours, deeper.matrix))
    print(f"  {name}: the rows differ by {apart} from a deeper search, whose own error is {deeper.errors.channel:.2f}")


def _cabin(x: float) -> dict:
    """Return a scene with a closed metal cabin from x = -1 m to 2 m, and one user at this x."""
    corners = [(-1, 2), (2, 2), (2, 5), (-1, 5), (-1, 2)]
    walls = [plans.wall(a, b, "metal", 0.01) for a, b in itertools.pairwise(corners)]
    walls[0]["openings"] = [{"from": 1, "to": 1.9, "top": 2.05, "material": "metal", "thickness": 0.002}]
    return rooms.room_with([], 9, 9, 2.8, {"elements": 8, "y": 2.5}, [(x, 3.5)]) | {"objects": walls}


def run() -> None:
    print("The traced channel among furniture, one core, with nothing kept from an earlier scene")
    scenes = {"an open plan with 64 desks": rooms.open_plan(), "a hall with 300 desks and cabinets": rooms.hall()}
    with threadpoolctl.threadpool_limits(1):
        plans.channel_of(rooms.open_plan())
        for name, scene in scenes.items():
            _each_user(name, scene)
        _each_user("a room with 500 boxes at any angle", rooms.random_room(0, 496, users=1))
        inside, outside = (channel_seconds(_cabin(x), 4 * _ROUNDS) for x in (0.3, 3))
        print(f"  a user inside a closed metal cabin: {1e3 * inside:.0f} ms; outside it: {1e3 * outside:.0f} ms")
        for name, scene in scenes.items():
            _against_deeper_search(name, scene)
