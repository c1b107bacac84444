"""How steady a local mean is in the office, and how far it is from a finer average."""

import logging
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import threadpoolctl

import airysweep
from airysweep.pipeline.physics.channels import places

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from floor_plans import OFFICE

_DESKS = 48
_FINE_PLACES = 128
_SCHEMES = ["best_path", "airy", "digital_zf"]
_OFFICE = OFFICE | {"snr_db": None, "link_budget": {"power_dbm": 0, "bandwidth": "400 MHz", "noise_figure_db": 7}}
_SMALL_PANEL = _OFFICE | {"array": OFFICE["array"] | {"elements": 8, "rows": 8}}


def _sinrs(scene: dict, users: list[dict], is_mean: bool) -> np.ndarray:
    """Return the first user's SINR [dB] under each scheme."""
    result = airysweep.evaluate(scene | {"users": users, "local_mean": is_mean}, _SCHEMES, length_unit="m")
    return result.user_sinr_db.values[:, 0]


def _shifted_together(scene: dict, step: complex) -> np.ndarray:
    """Return the mean SINRs (users, schemes) [dB] of a scene whose users are all moved by x + jz [m]."""
    users = [user | {"x": user["x"] + step.real, "z": user["z"] + step.imag} for user in scene["users"]]
    result = airysweep.evaluate(scene | {"users": users, "local_mean": True}, _SCHEMES, length_unit="m")
    return result.user_sinr_db.values.T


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
