"""Speed up the first run after an installation, in which the workers must compile their kernels."""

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
from ..physics.propagation import Traced, TracedSite, engine_for
from ..physics.scoring.zero_forcing import endpoint_powers
from ..physics.sites.world import PathLimits, World
from .batch import Batch
from .clusters import Cluster
from .remote import batch_call

_log = logging.getLogger("airysweep")

# These small inputs only give the kernels the right types of arguments.
_OBJECTIVE = BeamObjective(np.ones((2, 8), complex), np.ones(2))
_SCENE = {"users": [{"x": -5, "z": 250}, {"x": 5, "z": 300}]}


def _compile_search(batch: Batch) -> None:
    """Compile the search for Airy beams. It runs on a made-up channel, so that no engine is compiled."""
    for scene in batch.table:
        channel = np.exp(0.1j * np.outer(range(len(scene.users)), range(scene.array.elements)))
        score_scene(scene, batch.schemes, BUILT_IN, Given(channel, []))


def _compile_wide_search(_: Batch) -> None:
    """Compile the search over all directions, which only some scenes need."""
    wide_peaks(_OBJECTIVE, line_basis(8), 10.0, cubic=False)


def _compile_search_kernels(_: Batch) -> None:
    """Compile only the two largest kernels of the search for Airy beams."""
    bounds = (-1.0, -1.0, -1.0), (1.0, 1.0, 1.0)
    refine(*_OBJECTIVE, line_basis(8).powers, np.zeros((0, 4)), bounds, 0.0)
    block_peaks(_OBJECTIVE, line_basis(8), (0.0, 0.0, 0.0), cubic=False)


def _compile_traced_fields(batch: Batch) -> None:
    """Compile the half of the tracer that evaluates fields. The other worker compiles its search first."""
    for scene in batch.table:
        site = Setup.of(replace(scene, channel="traced")).site
        assert isinstance(site, TracedSite)
        site.compile_fields()


def _run_steps(steps: Sequence[Callable[[Batch], None]], batch: Batch) -> None:
    """Run each of these steps on a batch, in order."""
    for step in steps:
        step(batch)


def _searches(name: str) -> bool:
    """Return whether a built-in scheme of this name searches for Airy beams, or starts from a scheme that does."""
    scheme = BUILT_IN.get(name)
    return name == "airy_b0" or (isinstance(scheme, AnalogScheme) and any(map(_searches, scheme.contains)))


def _traces_first(scenes: SceneTable) -> bool:
    """Return whether any of these scenes is traced, and the tracer is not compiled yet."""
    return bool(are_traced(scenes.columns).any()) and Traced(PathLimits()).needs_compiling()


def must_compile(scenes: SceneTable) -> bool:
    """Return whether the disk lacks the code of these scenes' engines, or the code that every scheme uses."""
    traced = are_traced(scenes.columns)
    has_rows = scenes.or_zero("array.rows") > 0
    dimensions = np.where(has_rows, 3, 2)
    engines = [engine_for(World(each)) for each in (2, 3) if ((dimensions == each) & ~traced).any()]
    return needs_compiling(endpoint_powers) or _traces_first(scenes) or any(each.needs_compiling() for each in engines)


def announce_compiling(scenes: SceneTable) -> bool:
    """Tell the user if these scenes need code to be compiled, and return whether they do."""
    must = must_compile(scenes)
    if must:
        _log.info("compiling the kernels for these scenes, once; that takes about half a minute on two cores")
    return must


def start_compiling(cluster: Cluster, scenes: SceneTable, schemes: Sequence[str]) -> None:
    """Let two workers share the compiling through their cache on disk, if the scenes' code is not compiled yet.

    One worker starts on real scenes, and so compiles the engine. The other compiles what the first will need last.
    """
    if not announce_compiling(scenes) or len(cluster.workers()) < 2:
        return
    steps: list[Callable[[Batch], None]] = [_compile_traced_fields] if _traces_first(scenes) else []
    if any(map(_searches, schemes)):
        # Behind the tracer's code, there is time only for the largest kernels of the search.
        steps += [_compile_search_kernels if steps else _compile_search, _compile_wide_search]
    if steps:
        batch = Batch(definition_of(Sweep(scene=_SCENE, length_unit="lambda")).table, ["airy"], 2, b"")
        fire_and_forget(cluster.submit(*batch_call(cluster, functools.partial(_run_steps, steps), batch)))
