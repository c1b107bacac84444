"""What a worker does: score a batch of scenes, and return arrays. A worker does not use the store."""

import collections
import functools
import itertools
import math
import pickle
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.store.checksums import checksums_of
from airysweep.store.schema import CELL_NOT_APPLICABLE, Values, blank_results

from ..physics.compiled.compiling import no_garbage_search
from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.design.schemes.design import Scheme
from ..physics.episodes import scene_in_stages
from ..physics.scoring.metrics import Scored
from ..physics.stages import ScoredScene, Shared, Stages
from ..plugins.error_places import describe_error
from ..plugins.registry import with_plugins
from .level_groups import level_groups
from .recorder import Recorder
from .sizes import all_small

VERSION = metadata.version("airysweep")
# of the scenes that go through their stages together
_MOST_TOGETHER = 12
_TOGETHER_SECONDS = 0.2


class Batch(NamedTuple):
    table: SceneTable
    schemes: Sequence[str]
    users: int  # the length of the store's user dimension
    plugins: bytes
    budget: float = math.inf  # [s]; scenes not started by then are left for another batch


class Finished(NamedTuple):
    scenes: int  # counted from the batch's first
    values: Values
    seconds: float


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Each worker has one core, and the last digits of a matrix product depend on the number of threads."""
    return _thread_pools().limit(limits=1)


@functools.lru_cache(maxsize=4)
def schemes_of(plugins: bytes) -> Mapping[str, Scheme]:
    return with_plugins(pickle.loads(plugins))


def _errors_by_scheme(names: Sequence[str], results: Sequence[Scored]) -> str:
    """Such as "airy, cm64: ValueError: ...". A scheme fails with any that it starts from."""
    failed = dict[str, list[str]]()
    for name, scored in zip(names, results, strict=True):
        if scored.error is not None:
            failed.setdefault(describe_error(scored.error), []).append(name)
    return "; ".join(f"{', '.join(schemes)}: {text}" for text, schemes in failed.items()) if failed else ""


def _refused(reason: str) -> Stages:
    yield
    raise InvalidSceneError(reason)


def _in_turns(running: Mapping[int, Stages]) -> Iterator[tuple[int, ScoredScene | BaseException]]:
    """The result of each row. A stage runs for all of them, while its code is in the processor's cache."""
    while running:
        unfinished = {}
        for row, stages in running.items():
            try:
                next(stages)
                unfinished[row] = stages
            except StopIteration as end:
                yield row, end.value
            except (Exception, SystemExit) as error:
                yield row, error
        running = unfinished


def _scored(batch: Batch, are_small: bool) -> tuple[int, Values]:
    """How many scenes were started within the budget, and the results."""
    schemes = schemes_of(batch.plugins)
    values = blank_results(batch.table.size, len(batch.schemes), batch.users)
    reasons = invalid_reasons(batch.table).tolist()
    groups = level_groups(batch.table)
    shared = collections.defaultdict[int, Shared](Shared)
    # Scenes that share their work need the earlier ones to be finished.
    most = _MOST_TOGETHER if groups is None and are_small else 1
    recorder = Recorder(values)
    started = time.perf_counter()
    scenes = enumerate(batch.table)
    count = 0
    together = 1

    def stages(row: int, scene: Scene) -> Stages:
        if reasons[row]:
            return _refused(reasons[row])
        known = None if groups is None else shared[int(groups[row])]
        return scene_in_stages(scene, batch.schemes, schemes, shared=known, keep_going=True)

    while running := {row: stages(row, scene) for row, scene in itertools.islice(scenes, together)}:
        for row, result in _in_turns(running):
            if isinstance(result, InvalidSceneError):
                values["note"][row] = str(result)
                values["scheme_status"][row] = CELL_NOT_APPLICABLE
            elif isinstance(result, BaseException):
                values["error"][row] = describe_error(result)
            else:
                recorder.add(row, result)
                if errors := _errors_by_scheme(batch.schemes, result.schemes):
                    values["error"][row] = errors
        count = count + len(running)
        spent = time.perf_counter() - started
        if spent > batch.budget:
            break
        together = max(1, min(most, 2 * together, int(_TOGETHER_SECONDS * count / spent)))
    recorder.write()
    return count, values


def score_batch(batch: Batch) -> Finished:
    """A scene's result does not depend on the other scenes in its batch."""
    started = time.perf_counter()
    are_small = all_small(batch.table)
    makes_no_garbage = are_small and set(batch.schemes) <= BUILT_IN.keys()
    with one_thread(), no_garbage_search() if makes_no_garbage else nullcontext():
        count, values = _scored(batch, are_small)
    kept = {name: array[:count] for name, array in values.items() if name != "status"}
    kept |= checksums_of(kept)
    kept = {name: array for name, array in kept.items() if array.dtype != object or np.any(array != "")}
    return Finished(count, kept, time.perf_counter() - started)
