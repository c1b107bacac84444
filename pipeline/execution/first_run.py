"""The first run after installing, in which the workers compile."""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from distributed import fire_and_forget

from airysweep.scenes.model.columns import are_traced
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.sweep import Sweep, definition_of

from ..physics.channels.given import Given
from ..physics.channels.scene_channel import Setup
from ..physics.compiled.compiling import needs_compiling
from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.design.schemes.design import AnalogScheme
from ..physics.design.search.basis import line_basis
from ..physics.design.search.coarse import block_peaks
from ..physics.design.search.newton import refine
from ..physics.design.search.objective import BeamObjective
from ..physics.design.search.wide import wide_peaks
from ..physics.episodes import score_scene
from ..physics.propagation import Traced, engine_for
from ..physics.scoring.zero_forcing import endpoint_powers
from ..physics.sites.world import Tracing, World
from .batch import Batch
from .clusters import Cluster
from .remote import batch_call

_log = logging.getLogger("airysweep")

_OBJECTIVE = BeamObjective(np.ones((2, 8), complex), np.ones(2))
_SCENE = {"users": [{"x": -5, "z": 250}, {"x": 5, "z": 300}]}


def _compile_search(batch: Batch) -> None:
    """On a made-up channel, so that no channel model is compiled."""
    for scene in batch.table:
        channel = np.exp(0.1j * np.outer(range(len(scene.users)), range(scene.array.elements)))
        score_scene(scene, batch.schemes, BUILT_IN, Given(channel, []))


def _compile_wide_search(_: Batch) -> None:
    wide_peaks(_OBJECTIVE, line_basis(8), 10.0, cubic=False)


def _compile_search_kernels(_: Batch) -> None:
    bounds = (-1.0, -1.0, -1.0), (1.0, 1.0, 1.0)
    refine(*_OBJECTIVE, line_basis(8).powers, np.zeros((0, 4)), bounds, 0.0)
    block_peaks(_OBJECTIVE, line_basis(8), (0.0, 0.0, 0.0), cubic=False)


def _compile_traced_fields(batch: Batch) -> None:
    for scene in batch.table:
        Traced(Tracing()).compile_fields(Setup.of(replace(scene, channel="traced")).problem)


def _run_steps(steps: Sequence[Callable[[Batch], None]], batch: Batch) -> None:
    for step in steps:
        step(batch)


def _searches(name: str) -> bool:
    scheme = BUILT_IN.get(name)
    return name == "airy_b0" or (isinstance(scheme, AnalogScheme) and any(map(_searches, scheme.contains)))


def _traces_first(scenes: SceneTable) -> bool:
    return bool(are_traced(scenes.columns).any()) and Traced(Tracing()).needs_compiling()


def must_compile(scenes: SceneTable) -> bool:
    """Whether the disk lacks the code of their engine, or that which every scheme uses."""
    traced = are_traced(scenes.columns)
    has_rows = scenes.or_zero("array.rows") > 0
    engines = (engine_for(World(3 if is_3d else 2)) for is_3d in (False, True) if ((has_rows == is_3d) & ~traced).any())
    return needs_compiling(endpoint_powers) or _traces_first(scenes) or any(each.needs_compiling() for each in engines)


def announce_compiling(scenes: SceneTable) -> bool:
    """Say so, if they `must_compile`."""
    if must := must_compile(scenes):
        _log.info("compiling the kernels for these scenes, once; that takes about half a minute on two cores")
    return must


def start_compiling(cluster: Cluster, scenes: SceneTable, schemes: Sequence[str]) -> None:
    """If the scenes' code is not compiled yet, let two workers share the work through their cache.

    One starts on real scenes, and so compiles the channel's code. The other compiles what the first will need last.
    """
    if not announce_compiling(scenes) or len(cluster.workers()) < 2:
        return
    steps: list[Callable[[Batch], None]] = [_compile_traced_fields] * _traces_first(scenes)
    if any(map(_searches, schemes)):
        steps += [_compile_search_kernels, _compile_wide_search] if steps else [_compile_search, _compile_wide_search]
    if steps:
        batch = Batch(definition_of(Sweep(scene=_SCENE, length_unit="lambda")).table, ["airy"], 2, b"")
        fire_and_forget(cluster.submit(*batch_call(cluster, functools.partial(_run_steps, steps), batch)))
