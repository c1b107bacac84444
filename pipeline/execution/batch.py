"""What a worker does: score a batch of scenes, and return arrays. A worker does not use the store."""

import collections
import functools
import math
import pickle
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from ...scenes.errors import InvalidSceneError
from ...scenes.model.table import SceneTable
from ...scenes.model.validity import invalid_reasons
from ...store.checksums import checksums_of
from ...store.schema import CELL_NOT_APPLICABLE, Values, blank_results
from ..physics.metrics import Scored
from ..physics.moment import Shared
from ..physics.schemes.design import Scheme
from ..physics.schemes.error_places import describe_error
from ..physics.schemes.plugins import with_plugins
from ..physics.scoring import score_scene
from .level_groups import level_groups
from .recorder import Recorder

VERSION = metadata.version("airysweep")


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
    failed = collections.defaultdict[str, list[str]](list)
    for name, scored in zip(names, results, strict=True):
        if scored.error is not None:
            failed[describe_error(scored.error)].append(name)
    return "; ".join(f"{', '.join(schemes)}: {text}" for text, schemes in failed.items())


def score_batch(batch: Batch) -> Finished:
    """Score each scene separately. A scene's result does not depend on the other scenes in its batch."""
    schemes = schemes_of(batch.plugins)
    values = blank_results(batch.table.size, len(batch.schemes), batch.users)
    reasons = invalid_reasons(batch.table).tolist()
    groups, shared = level_groups(batch.table), collections.defaultdict[int, Shared](Shared)
    recorder, started, count = Recorder(), time.perf_counter(), 0
    with one_thread():
        for count, scene in enumerate(batch.table, 1):
            if reason := reasons[count - 1]:
                values["note"][count - 1], values["scheme_status"][count - 1] = reason, CELL_NOT_APPLICABLE
                continue
            try:
                known = None if groups is None else shared[int(groups[count - 1])]
                result = score_scene(scene, batch.schemes, schemes, shared=known, keep_going=True)
                recorder.add(count - 1, result)
                if any(scored.error for scored in result.schemes):
                    values["error"][count - 1] = _errors_by_scheme(batch.schemes, result.schemes)
            except InvalidSceneError as fault:
                values["note"][count - 1], values["scheme_status"][count - 1] = str(fault), CELL_NOT_APPLICABLE
            except (Exception, SystemExit) as error:
                values["error"][count - 1] = describe_error(error)
            if time.perf_counter() - started > batch.budget:
                break
    recorder.write(values)
    kept = {name: array[:count] for name, array in values.items() if name != "status"}
    kept |= checksums_of(kept)
    kept = {name: array for name, array in kept.items() if array.dtype != object or np.any(array != "")}
    return Finished(count, kept, time.perf_counter() - started)
