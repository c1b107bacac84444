"""The first run after installing, in which the workers compile."""

import logging
from collections.abc import Sequence

from distributed import fire_and_forget

from ...scenes.model.table import SceneTable
from ...scenes.sweep import Sweep, definition_of
from ..physics.compiling import is_cached
from ..physics.propagation.space.integrals import chain_fields
from ..physics.schemes.catalogue import BUILT_IN
from ..physics.schemes.design import AnalogScheme
from ..physics.zero_forcing import endpoint_powers
from .batch import Batch, score_on_a_made_up_channel
from .clusters import Cluster
from .remote import batch_call

_log = logging.getLogger("airysweep")

# The edge is near enough for the wide search. Then both workers have about the same amount to compile.
_SCENE = {
    "users": [{"x": -5, "z": 250}, {"x": 5, "z": 300}],
    "blockers": [{"kind": "knife_edge", "z": 20, "edge": 0}],
    "airy_user": 0,
}


def _searches(name: str) -> bool:
    scheme = BUILT_IN.get(name)
    return name == "airy_b0" or (isinstance(scheme, AnalogScheme) and any(map(_searches, scheme.contains)))


def start_compiling(cluster: Cluster, scenes: SceneTable, schemes: Sequence[str]) -> None:
    """If the scenes' code is not compiled yet, say so, and let two workers share the work through their cache.

    A worker with a real scene begins with the channel's code. Meanwhile another compiles the search.
    """
    in_space = scenes.or_zero("array.rows").any()
    if is_cached(endpoint_powers) and (not in_space or is_cached(chain_fields)):  # every scheme uses the first
        return
    _log.info("the first run compiles its kernels; the bar starts to move in about 15 s")
    if any(map(_searches, schemes)) and len(cluster.workers()) > 1:
        table = definition_of(Sweep(scene=_SCENE, length_unit="lambda")).table
        fire_and_forget(cluster.submit(*batch_call(score_on_a_made_up_channel, Batch(table, ["airy"], 2, b""))))
