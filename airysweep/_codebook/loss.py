"""The rate that a lookup loses between entries.

It is the rate of a new design less that of the nearest entry, at seeded midpoints between adjacent entries. Two entries
are adjacent if no third one is nearer to both than they are to each other.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..pipeline.aggregation.reductions import percentile
from ..pipeline.arrays import Complexes, Indices, Reals
from ..pipeline.execution.level_groups import PROCESS_SITES
from ..pipeline.physics.design.schemes.design import AnalogScheme, Design
from ..pipeline.physics.episodes import score_scene
from ..pipeline.plugins import registry as plugins
from ..scenes.model.scene import Scene
from ..scenes.model.table import SceneTable
from ..scenes.model.validity import invalid_reasons
from .entries import Entries, at_rest
from .nearest import Neighbours

_MOST_MIDPOINTS = 400  # Each costs a new design.
_LOOKUP = " lookup"  # No real scheme can have this name, since it has a space.


def _adjacent_pairs(neighbours: Neighbours) -> Indices:
    """Return pairs (P, 2) of entries: a random sample of them, each with a random one that is adjacent to it."""
    random = np.random.default_rng(0)
    pairs = []
    for index in random.permutation(len(neighbours.points))[:_MOST_MIDPOINTS].tolist():
        if adjacent := neighbours.adjacent(index):
            pairs.append((index, adjacent[random.integers(len(adjacent))]))
    return np.array(pairs, np.int64).reshape(-1, 2)


def _new_and_looked_up_rates(scene: Scene, scheme: str, weights: Complexes) -> Reals:
    """Return a scene's two sum rates: with new beams of the scheme, and with the given weights (elements, users)."""
    lookup = AnalogScheme(lambda _: Design(weights), designs_once=True, sees_listeners=True)
    schemes = plugins.available() | {_LOOKUP: lookup}
    result = score_scene(scene, [scheme, _LOOKUP], schemes, sites=PROCESS_SITES)
    return np.array([scored.metrics.get("sum_rate", np.nan) for scored in result.schemes])


def lookup_loss(entries: Entries, scenes: SceneTable, scheme: str) -> pd.DataFrame:
    """Return one row of statistics on the sum rate [bit/s/Hz] that a lookup loses, midway between adjacent entries.

    `scenes` are those of the entries. A midpoint that is no valid scene, as inside a blocker, is left out.
    """
    keys = at_rest(entries.keys)
    scenes = replace(scenes, columns=at_rest(scenes.columns), labels={})
    neighbours = Neighbours(keys)
    pairs = _adjacent_pairs(neighbours)

    # A midpoint's scene is that of its first entry, with the keys replaced.
    midpoints = neighbours.points[pairs].mean(axis=1)
    first_scenes = scenes.take(pairs[:, 0])
    midway = replace(first_scenes, columns=first_scenes.columns | dict(zip(keys, midpoints.T, strict=True)))
    valid = np.flatnonzero(invalid_reasons(midway) == "")
    rates = []
    for scene, midpoint in zip(midway.take(valid), midpoints[valid], strict=True):
        nearest = int(neighbours.nearest(midpoint)[0])
        rates.append(_new_and_looked_up_rates(scene, scheme, entries.weights(nearest)))

    new, looked_up = np.array(rates).reshape(-1, 2).T
    losses = new - looked_up
    row = {
        "entries": scenes.size,
        "midpoints": len(valid),
        "median_sum_rate": percentile(new, 50),
        "median_loss": percentile(losses, 50),
        "p95_loss": percentile(losses, 95),
        "max_loss": percentile(losses, 100),
    }
    return pd.DataFrame([row])
