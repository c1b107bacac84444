"""The rate that a lookup loses between entries.

It is the rate of a new design less that of the nearest entry, at seeded midpoints between adjacent entries. Two entries
are adjacent if no third one is nearer to both than they are to each other.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..pipeline.aggregation.reductions import percentile
from ..pipeline.physics.design.schemes.design import AnalogScheme, Design
from ..pipeline.physics.episodes import score_scene
from ..pipeline.plugins import registry as plugins
from ..scenes.model.table import SceneTable
from ..scenes.model.validity import invalid_reasons
from .entries import Entries, at_rest
from .nearest import Neighbours

_SAMPLES = 400
_LOOKUP = " lookup"  # no scheme can have this name


def lookup_loss(entries: Entries, scenes: SceneTable, scheme: str) -> pd.DataFrame:
    """The sum rate of a new design minus that of the nearest entry, midway between adjacent entries.

    `scenes` are those of the entries. A midpoint inside a blocker is left out.
    """
    places = at_rest(entries.keys)
    scenes = SceneTable(scenes.size, at_rest(scenes.columns))
    neighbours = Neighbours(places)
    rng = np.random.default_rng(0)
    pairs = []
    for index in rng.permutation(scenes.size)[:_SAMPLES].tolist():
        if others := neighbours.adjacent(index):
            pairs.append((index, others[rng.integers(len(others))]))
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    middles = neighbours.points[ends].mean(axis=1)
    firsts = scenes.take(ends[:, 0])
    between = replace(firsts, columns=firsts.columns | dict(zip(places, middles.T, strict=True)))
    valid = np.flatnonzero(invalid_reasons(between) == "")
    rates = []
    for scene, middle in zip(between.take(valid), middles[valid], strict=True):
        design = Design(entries.weights(int(neighbours.nearest(middle)[0])))
        schemes = plugins.available() | {_LOOKUP: AnalogScheme(lambda _: design)}  # noqa: B023 (used at once)
        rates.append(
            [s.metrics.get("sum_rate", np.nan) for s in score_scene(scene, [scheme, _LOOKUP], schemes).schemes]
        )
    fresh, looked_up = np.array(rates).reshape(-1, 2).T
    row = {"entries": scenes.size, "midpoints": len(valid), "median_sum_rate": percentile(fresh, 50)}
    losses = {
        f"{name}_loss": percentile(fresh - looked_up, p) for name, p in (("median", 50), ("p95", 95), ("max", 100))
    }
    return pd.DataFrame([row | losses])
