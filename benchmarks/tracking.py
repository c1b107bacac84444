"""Tracking and learning against their rivals, for docs/findings.md.

Each part prints and records its table. `make tables` then puts the tables on the page.
"""

import copy
import functools
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from tables.pages import record

import airysweep
from airysweep._learning.training_set import learned_rates, split_of, trained_model
from airysweep.pipeline.aggregation.columns import columns_of
from airysweep.pipeline.execution.stream import in_this_process
from airysweep.pipeline.physics.design.schemes.catalogue import BUILT_IN
from airysweep.pipeline.physics.design.schemes.design import AnalogScheme
from airysweep.pipeline.physics.design.schemes.predicted import predicted
from airysweep.pipeline.physics.design.training.bends import bends
from airysweep.pipeline.physics.design.training.estimate import estimate
from airysweep.pipeline.physics.design.training.tracker import track
from airysweep.store.description import table_of

_ROOT = Path(__file__).parents[1]
sys.path.append(str(_ROOT / "tests"))
from floor_plans import OFFICE  # noqa: E402

_WALKER = {"kind": "strip", "z": 2.5, "center": -0.28, "width": 0.45}
_CROSSING = {  # that of the study `walking`, from -0.2 s
    "airy_user": 0,
    "snr_db": 25,
    "users": [{"x": 0, "z": 3.5}, {"x": 1.5, "z": 2}],
    "blockers": [_WALKER | {"vx": "1.4 m/s"}],
    "training": {"probes": 96},
}
_TURN = [{"time": "0.2 s", "x": 0}, {"time": "0.4 s", "x": -0.28}]
_PERSON = {"kind": "person", "x": 2.64, "z": 1.45, "bearing": "58 deg", "vx": "-0.74 m/s", "vz": "1.19 m/s"}
_SITUATIONS = {
    "crossing": _CROSSING,
    "error": _CROSSING | {"uncertainty": {"user": 0.01, "edge": 0.01}},
    "turn": _CROSSING | {"blockers": [_WALKER | {"waypoints": _TURN}]},
    "two_walkers": _CROSSING
    | {"blockers": [*_CROSSING["blockers"], _WALKER | {"z": 1.5, "center": 0.43, "vx": "-1.4 m/s"}]},
    "office": OFFICE | {"users": OFFICE["users"][:1], "objects": [*OFFICE["objects"], _PERSON]},
}
_PROBES = 24  # for each user, in the comparison with the learned models
_RIVALS = ["focusing", "best_path", "airy_joint", "nearest_entry", "trained_polar", "trained_airy", "trained_estimate"]
# Each model has its inputs, and says whether its beams may bend.
_MODELS = {
    "geometry": ("geometry", True),
    "geometry_straight": ("geometry", False),
    "powers": ("probes", True),
    "powers_straight": ("probes", False),
}


def _rates(scene: dict, schemes: list[str], seeds: int, interval: str = "") -> pd.Series:
    """Return each scheme's sum rate, averaged across the seeds. With an interval, it is that of an episode."""
    scene = copy.deepcopy(scene)
    if interval:
        scene["tracking"] = {"duration": "0.4 s", "interval": interval}
    found = []
    for seed in range(100, 100 + seeds):
        for group in {"training", "uncertainty"} & set(scene):
            scene[group]["seed"] = seed
        found.append(airysweep.evaluate(scene, schemes, length_unit="m").sum_rate.values)
    return pd.Series(np.mean(found, axis=0), schemes)


def _situation(scene: dict, seeds: int) -> pd.Series:
    """Return the mean sum rates with beams that are always new, renewed every 10 ms, and renewed every 40 ms."""
    exact = {key: value for key, value in scene.items() if key != "uncertainty"}
    moments = [_rates(exact | {"time": f"{5 + 10 * index} ms"}, ["focusing", "airy"], 1) for index in range(40)]
    fresh = pd.DataFrame(moments).mean().add_prefix("fresh_")
    often = _rates(scene, ["airy", "tracked", "tracked_straight", "estimate_16", "airy_16"], seeds, "10 ms")
    seldom = _rates(scene, ["airy", "predicted_airy", "predicted_straight"], seeds, "40 ms")
    return pd.concat([fresh, often.rename({"airy": "airy_10_ms"}), seldom.rename({"airy": "airy_40_ms"})])


def episodes() -> None:
    print("Mean sum rates over 0.4 s, and five seeds (the office has one). Trackers and retraining send 16 probes")
    airysweep.register_tracker("tracked_straight", functools.partial(track, cubic=False))
    airysweep.register_training("estimate_16", lambda array, budget, probe: estimate(array, 16, probe))
    airysweep.register_training("airy_16", lambda array, budget, probe: bends(array, 16, probe))
    BUILT_IN["predicted_straight"] = AnalogScheme(functools.partial(predicted, "airy_b0"))
    rates = {name: _situation(scene, 1 if name == "office" else 5) for name, scene in _SITUATIONS.items()}
    table = pd.DataFrame(rates).rename_axis("scheme")
    print(table.round(2))
    record("tracking", table)


def learning(folder: Path) -> None:
    print("Learning from examples/learn.yaml: shares of airy's rate in the held-out scenes in which it gains over 0.5")
    dataset = airysweep.run(_ROOT / "examples/learn.yaml", folder / "learn.zarr", progress=False)
    columns = columns_of(dataset)
    trained, held_out = split_of(columns, None)
    hard = held_out[columns.of("gain")[held_out] > 0.5]
    print(f"  {len(trained):,} scenes are trained on, and {len(hard):,} of the {len(held_out):,} others are hard")

    book = airysweep.Codebook.from_results(dataset.isel(scene=trained), "airy")
    airysweep.register_scheme("nearest_entry", lambda scene, channel: book.lookup(scene).weights)
    with_probes = (
        replace(scene, training=airysweep.Training(probes=_PROBES)) for scene in table_of(dataset).take(hard)
    )
    rates = pd.DataFrame([airysweep.evaluate(scene, _RIVALS).sum_rate.values for scene in with_probes], columns=_RIVALS)
    for name, (inputs, cubic) in _MODELS.items():
        model = trained_model(columns, trained, inputs, _PROBES, in_this_process, lambda done: None, cubic)
        rates[name] = learned_rates(columns, hard, model, in_this_process)
        print(f"  the model {name} has {sum(layer.size for layer in model.layers):,} parameters")

    shares = rates.div(columns.of("sum_rate", "airy")[hard], axis="index")
    statistics = {
        "mean_share": shares.mean(),
        "median_share": shares.median(),
        "fifth_percentile": shares.quantile(0.05),
    }
    table = pd.DataFrame(statistics).rename_axis("scheme")
    print(table.round(3))
    record("learning", table)
