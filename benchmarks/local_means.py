"""What a local mean costs in the office, how steady it is, and how far it is from a finer average."""

import logging
import statistics
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import threadpoolctl

import airysweep
from airysweep.pipeline.execution.level_groups import PROCESS_SITES
from airysweep.pipeline.physics.channels import places

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import OFFICE

_ROUNDS = 5
_DESKS = 48
_FINE_PLACES = 128
_SCHEMES = ["best_path", "airy", "digital_zf"]
_OFFICE = OFFICE | {"snr_db": None, "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz", "noise_figure_db": 7}}
_SMALL_PANEL = _OFFICE | {"array": OFFICE["array"] | {"elements": 8, "rows": 8}}
_SIDES = {"left": {"at": -2, "material": "concrete"}, "right": {"at": 2, "material": "concrete"}}
_EMPTY_ROOM = {"link_budget": _OFFICE["link_budget"], "channel": "traced", "room": _SIDES}


def _with_stud_walls(scene: dict) -> dict:
    """Return the office with two boards and a cavity in place of each wall of plasterboard."""
    board = {"material": "plasterboard", "thickness": 0.0125}
    stud = {"layers": [board, {"material": "air", "thickness": 0.075}, board]}
    objects = [
        thing | {"material": "stud", "thickness": None} if thing.get("material") == "plasterboard" else thing
        for thing in scene["objects"]
    ]
    assert objects != scene["objects"]
    return scene | {"objects": objects, "materials": {"stud": stud}}


def _sinrs(scene: dict, users: list[dict], is_mean: bool) -> np.ndarray:
    """Return the first user's SINR [dB] under each scheme."""
    result = airysweep.evaluate(scene | {"users": users, "local_mean": is_mean}, _SCHEMES, length_unit="m")
    return result.user_sinr_db.values[:, 0]


def _shifted_together(scene: dict, step: complex) -> np.ndarray:
    """Return the mean SINRs (users, schemes) [dB] of a scene whose users are all moved by x + jz [m]."""
    users = [user | {"x": user["x"] + step.real, "z": user["z"] + step.imag} for user in scene["users"]]
    result = airysweep.evaluate(scene | {"users": users, "local_mean": True}, _SCHEMES, length_unit="m")
    return result.user_sinr_db.values.T


def _seconds(scene: dict, groups: list[list[dict]], is_mean: bool) -> float:
    """Time a scene for each group of users. The first finds no prepared site."""
    PROCESS_SITES.clear()
    started = time.process_time()
    for users in groups:
        _sinrs(scene, users, is_mean)
    return time.process_time() - started


def _cost(name: str, scene: dict, groups: list[list[dict]]) -> None:
    _seconds(scene, groups[:1], True)  # This compiles.
    # The two calls take turns, because the speed of a shared machine drifts.
    pairs = [(_seconds(scene, groups, True), _seconds(scene, groups, False)) for _ in range(_ROUNDS)]
    ratios = [own / base for own, base in pairs]
    base = statistics.median(base for _, base in pairs)
    print(f"  {name}: {statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f}) times {base:.2f} s")


def _print_spread(name: str, differences: np.ndarray) -> None:
    high = np.percentile(np.abs(differences), 95, axis=0)
    print(f"  {name}: 95th percentile {high.round(2)}, largest {np.abs(differences).max(axis=0).round(2)} dB")


def run() -> None:
    logging.getLogger("airysweep").setLevel(logging.ERROR)
    print(f"Local means in the office, on one core, for the schemes {', '.join(_SCHEMES)}")
    rng = np.random.default_rng(0)
    own_desks = OFFICE["users"] * (_DESKS // len(OFFICE["users"]))
    desks = [desk | {axis: desk[axis] + rng.uniform(-0.3, 0.3) for axis in "xz"} for desk in own_desks]
    steps = 0.01 * np.exp(2j * np.pi * rng.random(_DESKS))
    pairs = zip(desks, steps, strict=True)
    moved = [desk | {"x": desk["x"] + step.real, "z": desk["z"] + step.imag} for desk, step in pairs]

    def each_alone(users: list[dict], is_mean: bool) -> np.ndarray:
        return np.array([_sinrs(_SMALL_PANEL, [user], is_mean) for user in users])

    with threadpoolctl.threadpool_limits(1):
        _cost("12 desks at once, 32 x 8 elements", _OFFICE, [OFFICE["users"]])
        _cost("12 desks one by one, 8 x 8 elements", _SMALL_PANEL, [[desk] for desk in OFFICE["users"]])
        _cost("one desk in an empty room, 64 elements in 2-D", _EMPTY_ROOM, [[{"x": 0.3, "z": z}] for z in range(2, 8)])
        _cost("12 desks at once, behind stud walls", _with_stud_walls(_OFFICE), [OFFICE["users"]])
        _print_spread("a move of 1 cm, at one point", each_alone(moved, False) - each_alone(desks, False))
        means = each_alone(desks, True)
        _print_spread("a move of 1 cm, with local_mean", each_alone(moved, True) - means)
        sharing = _OFFICE | {"power_allocation": "equal_power"}
        before, *after = (_shifted_together(sharing, step) for step in (0, 0.01, -0.01, 0.01j, -0.01j))
        _print_spread("the same for 12 desks at once, with equal powers", np.vstack(np.array(after) - before))
        with mock.patch.object(places, "PLACES", _FINE_PLACES):
            _print_spread(f"against {_FINE_PLACES} places", means - each_alone(desks, True))


if __name__ == "__main__":
    run()
