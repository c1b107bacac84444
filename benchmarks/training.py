"""The trained schemes on the campaign's hard rows: their share of the known-channel `airy` rate."""

import functools
import statistics
from dataclasses import replace

import pandas as pd
from tables.pages import record

import airysweep
from airysweep.pipeline.physics.design.training.bends import bends

SEEDS = range(100, 140)  # the protocols were developed on random scenes, with other seeds
_PROBES = {
    "trained_dft": 64,
    "trained_polar": 192,
    "trained_straight": 192,
    "trained_airy": 192,
    "trained_estimate": 96,
}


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
    """Print and record the table of the findings. `make tables` then puts it on the page."""
    airysweep.register_training("trained_straight", functools.partial(bends, cubic=False))
    rows = hard_rows()
    print(f"Training at 16 symbols: the mean share of airy's rate in {len(rows)} hard rows over {len(SEEDS)} seeds")
    table = pd.Series(_PROBES, name="probes").rename_axis("scheme").to_frame()
    table["share"] = [mean_share(rows, scheme, probes, SEEDS) for scheme, probes in _PROBES.items()]
    print(table.round(3))
    record("training", table)
