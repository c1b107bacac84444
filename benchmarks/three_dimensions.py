"""Three-dimensional scenes on one core, and Sionna RT beside us."""

import functools
import json
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
from one_core import batch_of, per_scene
from peers import peer_result
from tables.pages import table
from timing import compared, duration, in_turns
from workloads import PERSON

import airysweep
from airysweep.pipeline.physics.episodes import score_scene

[_BODY] = PERSON["blockers"]
_CONCRETE = {"material": "concrete"}
_ROOM = {
    "left": {"at": -250} | _CONCRETE,
    "right": {"at": 200, "material": "plasterboard", "thickness": "12.5 mm"},
    "back": {"at": 560} | _CONCRETE,
    "floor": {"at": 0} | _CONCRETE,
    "ceiling": {"at": 270, "material": "ceiling_board", "thickness": "15 mm"},
}
_PLACES = np.random.default_rng(0).uniform([60, -250], [290, 250], (12, 2)).tolist()
_SCENES: dict[str, dict[str, Any]] = {
    "One person": {},
    "A panel of 64 × 64 elements": {"array": {"elements": 64, "rows": 64, "y": 220}},
    "Five reflecting walls": {"room": _ROOM},
    "Three people": {"blockers": [_BODY, _BODY | {"z": 170, "center": 25}, _BODY | {"z": 280, "center": -20}]},
    "Twelve people": {"blockers": [_BODY | {"z": z, "center": x} for z, x in _PLACES]},
}
_CALLS = 30  # of our short scene, in each turn with Sionna RT


def _sweep(changes: dict[str, Any]) -> airysweep.Sweep:
    return airysweep.Sweep(scene=PERSON | changes, length_unit="lambda")


def _print_agreement(traced: np.ndarray) -> None:
    """Print how far Sionna RT's channel is from ours, which docs/models.md quotes."""
    ours = airysweep.evaluate(PERSON, length_unit="lambda").channel.values
    their_norms = np.linalg.norm(traced, axis=1)
    our_norms = np.linalg.norm(ours, axis=1)
    apart = np.sqrt(1 - (np.abs((ours.conj() * traced).sum(axis=1)) / (their_norms * our_norms)) ** 2)
    print(f"The rows of Sionna RT have {np.round(20 * np.log10(their_norms / our_norms), 2)} dB more power than ours.")
    print(f"After one complex scale for each, they differ by {np.round(100 * apart, 1)} %.\n")


def _against_sionna() -> str:
    batch = batch_of(_sweep({}))
    channels = []

    def theirs() -> float:
        found = peer_result("sionna-rt==2.2.0", "sionna_peer.py", json.dumps(PERSON))
        channels.append(found["channel"])
        return found["seconds"]

    def ours() -> float:
        return statistics.mean(per_scene(batch) for _ in range(_CALLS))

    seconds = in_turns({"airysweep, with the search for beams": ours, "Sionna RT, the channel alone": theirs})
    _print_agreement(channels[0])
    return table(["Program, for one person", "Time for a scene", "Ratio to ours"], compared(seconds))


def run() -> Iterator[str]:
    yield _against_sionna()
    batches = {name: batch_of(_sweep(changes)) for name, changes in _SCENES.items()}
    seconds = in_turns({name: functools.partial(per_scene, batch) for name, batch in batches.items()})
    rows = []
    for name, batch in batches.items():
        error = score_scene(next(iter(batch.table)), [], {}).metrics["channel_error"]
        rows.append([name, duration(seconds[name]), f"{error:.2g}"])
    yield table(["Scene in three dimensions", "Time for a scene", "`channel_error`"], rows)
