"""The time of reconfigurable surfaces."""

import functools
import json
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from tables.pages import table
from timing import duration, in_turns, seconds_of

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import DATA, OFFICE

_SHADOW = json.loads((DATA / "reference-surfaces.json").read_text())["surface 32 x 32, user at -0.6"]["scene"]
_IN_OFFICE = {"x": 9, "y": 2, "z": 4.9, "bearing": "180 deg"}
_SIDES = 32, 64, 128  # [cells]
_OFFICE_SIDE = 32
_LATER_SCENES = 3


def _in_shadow(side: int) -> list[dict]:
    """Return scenes with one blocker and a surface, in which only the first user moves."""
    surface = _SHADOW["surfaces"][0] | {"columns": side, "rows": side}
    first, *others = _SHADOW["users"]
    places = np.random.default_rng(0).uniform([-0.8, 2.2], [0.3, 3.5], (1 + _LATER_SCENES, 2)).tolist()
    return [_SHADOW | {"surfaces": [surface], "users": [first | {"x": x, "z": z}, *others]} for x, z in places]


def _in_office(side: int) -> list[dict]:
    """Return scenes of the office with a surface, each with another desk."""
    surface = _IN_OFFICE | {"columns": side, "rows": side}
    return [OFFICE | {"surfaces": [surface], "users": [desk]} for desk in OFFICE["users"][1 : 2 + _LATER_SCENES]]


def _first_and_later(scenes: list[dict]) -> tuple[float, float]:
    """Return the seconds of the first scene, which finds no prepared site, and the mean of the later ones."""
    PROCESS_SITES.clear()
    first, *later = (seconds_of(functools.partial(airysweep.evaluate, scene, length_unit="m")) for scene in scenes)
    return first, statistics.mean(later)


def run() -> Iterator[str]:
    for scenes in (_in_shadow(4), _in_office(4)):
        _first_and_later(scenes)  # This loads the kernels.
    cases = {f"{side} × {side} cells, beside one blocker": _in_shadow(side) for side in _SIDES}
    cases[f"{_OFFICE_SIDE} × {_OFFICE_SIDE} cells, in the office"] = _in_office(_OFFICE_SIDE)
    turns = in_turns({name: functools.partial(_first_and_later, scenes) for name, scenes in cases.items()})
    rows = [[name, *map(duration, zip(*own, strict=True))] for name, own in turns.items()]
    yield table(["Surface", "The first scene", "Each later scene"], rows)
