"""Tracking and learning against their rivals, for docs/findings.md."""

import copy
import functools
import statistics
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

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
    "the crossing": _CROSSING,
    "1 cm of error": _CROSSING | {"uncertainty": {"user": 0.01, "edge": 0.01}},
    "turns back": _CROSSING | {"blockers": [_WALKER | {"waypoints": _TURN}]},
    "two walkers": _CROSSING
    | {"blockers": [*_CROSSING["blockers"], _WALKER | {"z": 1.5, "center": 0.43, "vx": "-1.4 m/s"}]},
    "office": OFFICE | {"users": OFFICE["users"][:1], "objects": [*OFFICE["objects"], _PERSON]},
}


def _rates(scene: dict, schemes: list[str], seeds: int, interval: str = "") -> dict[str, float]:
    scene, found = (
        copy.deepcopy(scene) | ({"tracking": {"duration": "0.4 s", "interval": interval}} if interval else {}),
        [],
    )
    for seed in range(100, 100 + seeds):
        for group in {"training", "uncertainty"} & set(scene):
            scene[group]["seed"] = seed
        found.append(airysweep.evaluate(scene, schemes, length_unit="m").sum_rate.values)
    return dict(zip(schemes, np.mean(found, axis=0), strict=True))


def _shown(rates: dict[str, float]) -> str:
    return ", ".join(f"{name} {rate:.2f}" for name, rate in rates.items())


def episodes() -> None:
    print("Mean sum rates over 0.4 s, and five seeds (the office has one). Trackers and retraining send 16 probes")
    airysweep.register_tracker("tracked_straight", functools.partial(track, cubic=False))
    airysweep.register_training("estimate_16", lambda array, budget, probe: estimate(array, 16, probe))
    airysweep.register_training("airy_16", lambda array, budget, probe: bends(array, 16, probe))
    BUILT_IN["predicted_straight"] = AnalogScheme(functools.partial(predicted, "airy_b0"))
    for name, scene in _SITUATIONS.items():
        seeds, exact = 1 if name == "office" else 5, {key: own for key, own in scene.items() if key != "uncertainty"}
        moments = [_rates(exact | {"time": f"{5 + 10 * index} ms"}, ["focusing", "airy"], 1) for index in range(40)]
        fresh = {scheme: statistics.mean(each[scheme] for each in moments) for scheme in moments[0]}
        often = _rates(scene, ["airy", "tracked", "tracked_straight", "estimate_16", "airy_16"], seeds, "10 ms")
        seldom = _rates(scene, ["airy", "predicted_airy", "predicted_straight"], seeds, "40 ms")
        kept = (seldom["predicted_airy"] - fresh["focusing"]) / (fresh["airy"] - fresh["focusing"])
        print(f"  {name}: fresh {_shown(fresh)}")
        print(f"    10 ms: {_shown(often)}; tracked keeps {often['tracked'] / often['airy']:.1%} of airy's rate")
        print(f"    40 ms: {_shown(seldom)}; predicted_airy keeps {kept:.1%} of the fresh gain")


def learning(folder: Path) -> None:
    print("Learning from examples/learn.yaml: shares of airy's rate in the held-out scenes in which it gains over 0.5")
    dataset = airysweep.run(_ROOT / "examples/learn.yaml", folder / "learn.zarr", progress=False)
    trained, held_out = split_of(columns := columns_of(dataset), None)
    hard = held_out[columns.of("gain")[held_out] > 0.5]
    goals, scenes = columns.of("sum_rate", "airy")[hard], list(table_of(dataset).take(hard))

    def report(name: str, rates: np.ndarray) -> None:
        shares = rates / goals
        print(
            f"  {name:28} mean {shares.mean():.3f}, median {np.median(shares):.3f},",
            f"5th percentile {np.percentile(shares, 5):.3f}",
        )

    print(f"  {len(trained):,} scenes are trained on, and {len(hard):,} of the {len(held_out):,} others are hard")
    book = airysweep.Codebook.from_results(dataset.isel(scene=trained), "airy")
    airysweep.register_scheme("nearest_entry", lambda scene, channel: book.lookup(scene).weights)
    rivals = [
        "focusing",
        "best_path",
        "airy_b0",
        "airy_joint",
        "nearest_entry",
        "trained_polar",
        "trained_airy",
        "trained_estimate",
    ]
    with_probes = (replace(scene, training=airysweep.Training(probes=24)) for scene in scenes)
    rates = np.array([airysweep.evaluate(scene, rivals).sum_rate.values for scene in with_probes])
    for name, own in zip(rivals, rates.T, strict=True):
        report(name + ", 24 probes" * name.startswith("trained"), own)
    for cubic, inputs in ((cubic, inputs) for cubic in (True, False) for inputs in ("geometry", "probes")):
        model = trained_model(columns, trained, inputs, 24, in_this_process, lambda done: None, cubic)
        report(f"learned, {inputs}" + ", no bend" * (not cubic), learned_rates(columns, hard, model, in_this_process))
        if cubic:
            print(f"    {sum(layer.size for layer in model.layers):,} parameters")
