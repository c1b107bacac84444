"""The first run after installing, in which the workers compile."""

import logging
from collections.abc import Sequence

import numpy as np
from distributed import fire_and_forget

from ...scenes.model.columns import are_traced
from ...scenes.model.table import SceneTable
from ...scenes.sweep import Sweep, definition_of
from ..physics.compiling import needs_compiling
from ..physics.given import Given
from ..physics.propagation import Traced, engine_for
from ..physics.schemes.catalogue import BUILT_IN
from ..physics.schemes.design import AnalogScheme
from ..physics.scoring import score_scene
from ..physics.search.basis import line_basis
from ..physics.search.objective import BeamObjective
from ..physics.search.wide import wide_peaks
from ..physics.world import Tracing, World
from ..physics.zero_forcing import endpoint_powers
from .batch import Batch
from .clusters import Cluster
from .remote import batch_call

_log = logging.getLogger("airysweep")

_SCENE = {"users": [{"x": -5, "z": 250}, {"x": 5, "z": 300}]}


def _compile_search(batch: Batch) -> None:
    """On a made-up channel, so that no channel model is compiled."""
    for scene in batch.table:
        channel = np.exp(0.1j * np.outer(range(len(scene.users)), range(scene.array.elements)))
        score_scene(scene, batch.schemes, BUILT_IN, Given(channel, []))


def _compile_wide_search(_: Batch) -> None:
    wide_peaks(BeamObjective(np.ones((2, 8), complex), np.ones(2)), line_basis(8), 10.0, cubic=False)


def _searches(name: str) -> bool:
    scheme = BUILT_IN.get(name)
    return name == "airy_b0" or (isinstance(scheme, AnalogScheme) and any(map(_searches, scheme.contains)))


def start_compiling(cluster: Cluster, scenes: SceneTable, schemes: Sequence[str]) -> None:
    """If the scenes' code is not compiled yet, say so, and let two workers share the work through their cache.

    One compiles the search. The other compiles the wide search and then, with a real scene, the channel's code.
    These take about the same time.
    """
    traced = are_traced(scenes.columns)
    in_3d = ((scenes.or_zero("array.rows") > 0) & ~traced).any()
    if traced.any() and Traced(Tracing()).needs_compiling():
        _log.info("the first traced run compiles its kernels; the bar may stand still for about a minute")
    elif in_3d and engine_for(World(3)).needs_compiling():
        _log.info("the first run in three dimensions compiles its kernels; the bar may stand still for a minute or two")
    elif needs_compiling(endpoint_powers):  # every scheme uses it
        _log.info("the first run compiles its kernels; the bar starts to move in about 20 s")
    else:
        return
    if any(map(_searches, schemes)) and len(cluster.workers()) > 1:
        table = definition_of(Sweep(scene=_SCENE, length_unit="lambda")).table
        for work in (_compile_search, _compile_wide_search):
            fire_and_forget(cluster.submit(*batch_call(cluster, work, Batch(table, ["airy"], 2, b""))))
