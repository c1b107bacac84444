"""The traced channel in rooms with much furniture, on one core. It uses the scenes of the tests."""

import functools
import sys
from collections.abc import Iterator
from pathlib import Path

from floors import channel_seconds
from tables.pages import table
from timing import duration, in_turns

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import floor_plans as plans
import furnished_rooms as rooms


def run() -> Iterator[str]:
    scenes = {
        "An open plan with 64 low desks": rooms.open_plan(),
        "A hall with 200 desks and 100 metal cabinets": rooms.hall(),
    }
    errors = {name: plans.solved(scene).errors.channel for name, scene in scenes.items()}  # This loads the kernels too.
    seconds = in_turns({name: functools.partial(channel_seconds, scene) for name, scene in scenes.items()})
    rows = [
        [name, len(scene["users"]), duration(seconds[name]), f"{errors[name]:.2f}"] for name, scene in scenes.items()
    ]
    yield table(["Room", "Users", "Time for the channel", "`channel_error`"], rows)
