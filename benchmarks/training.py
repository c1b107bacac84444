"""The trained schemes on the campaign's hard rows: their share of the known-channel `airy` rate."""

import functools
import statistics
from dataclasses import replace

import threadpoolctl

import airysweep
from airysweep.pipeline.physics.design.training.bends import bends

SEEDS = range(100, 140)  # the protocols were developed on random scenes, with other seeds
_RUNS = {"trained_dft": 64, "trained_polar": 192, "trained_airy": 192, "without_bend": 192, "trained_estimate": 96}


def hard_rows() -> list[tuple[airysweep.Scene, float]]:
    """Those in which `airy` gains over 0.5 bit/s/Hz, each with that scheme's sum rate."""
    rates = {scene: airysweep.evaluate(scene).sum_rate.values for scene in airysweep.Sweep.load("blockers")}
    return [(scene, airy) for scene, (focusing, airy, _) in rates.items() if airy - focusing > 0.5]


def mean_share(rows: list[tuple[airysweep.Scene, float]], scheme: str, probes: int, seeds: range) -> float:
    return statistics.mean(
        airysweep.evaluate(
            replace(scene, training=airysweep.Training(probes=probes, seed=seed)), [scheme]
        ).sum_rate.item()
        / known
        for scene, known in rows
        for seed in seeds
    )


def run() -> None:
    airysweep.register_training("without_bend", functools.partial(bends, cubic=False))
    rows = hard_rows()
    print(f"Training at 16 symbols: the mean share of airy's rate in {len(rows)} hard rows over {len(SEEDS)} seeds")
    with threadpoolctl.threadpool_limits(1):
        for scheme, probes in _RUNS.items():
            print(f"  {scheme:17} {probes:3} probes {mean_share(rows, scheme, probes, SEEDS):.3f}")
