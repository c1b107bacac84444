"""This is the work of a worker: it scores a batch of scenes, and returns arrays. A worker never uses the store."""

import functools
import itertools
import math
import pickle
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.garbage import no_garbage_search
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import invalid_reasons
from airysweep.store.checksums import checksums_of
from airysweep.store.metrics import MetricValues
from airysweep.store.schema import CELL_NOT_APPLICABLE, Values, blank_results

from ..physics.design.schemes.catalogue import BUILT_IN
from ..physics.design.schemes.design import Scheme
from ..physics.episodes import score_scenes
from ..physics.moments import Moment, Request, ScoredScene
from ..physics.scoring.measuring import Measure
from ..physics.scoring.metrics import Scored
from ..plugins.error_places import describe_error
from ..plugins.registry import Registered, measures_in, with_plugins
from .level_groups import PROCESS_SITES, level_groups
from .metric_recorder import MetricRecorder
from .recorder import Recorder
from .sizes import all_small

VERSION = metadata.version("airysweep")
# At most so many small scenes go through their stages together, and only so many that this takes so many seconds.
_MOST_TOGETHER = 12
_TOGETHER_SECONDS = 0.2


class Batch(NamedTuple):
    """A batch is the task of one worker: some scenes, and the schemes to score in them."""

    table: SceneTable
    schemes: Sequence[str]
    users: int  # the length of the store's user dimension
    plugins: bytes  # the pickled plug-ins
    budget: float = math.inf  # Scenes that have not started after so many seconds are left for another batch.
    metrics: Mapping[str, Sequence[str]] = {}  # by scheme, the user's metrics to compute for it


class Finished(NamedTuple):
    """This record holds what a worker returns for one batch."""

    scenes: int  # how many scenes it has scored, counted from the first of the batch
    values: Values
    seconds: float
    metrics: Mapping[str, MetricValues]  # the user's own, by name


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    """Return the controller of this process's BLAS threads. It is made once, because finding the libraries is slow."""
    return threadpoolctl.ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Return a context in which BLAS uses one thread.

    Each worker has one core, and the last digits of a matrix product depend on the number of threads.
    """
    return _thread_pools().limit(limits=1)


@functools.lru_cache(maxsize=4)
def _unpickled(plugins: bytes) -> Mapping[str, Registered | None]:
    """Return these pickled plug-ins. They are loaded once, so that schemes and metrics share their module's state."""
    return pickle.loads(plugins)


@functools.lru_cache(maxsize=4)
def schemes_of(plugins: bytes) -> Mapping[str, Scheme]:
    """Return the built-in schemes together with these pickled plug-ins, by name."""
    return with_plugins(_unpickled(plugins))


def _measures(batch: Batch) -> dict[str, dict[str, Measure]]:
    """Return the metrics that a batch asks for, by scheme and then by name."""
    measures = measures_in(_unpickled(batch.plugins))
    return {scheme: {name: measures[name] for name in names} for scheme, names in batch.metrics.items()}


def _errors_by_scheme(names: Sequence[str], results: Sequence[Scored]) -> str:
    """Return one line on the schemes that failed, such as "airy, cm64: ValueError: ...", or "" if none did.

    A scheme fails together with any scheme that it starts from, so several often share one error.
    """
    failed = dict[str, list[str]]()
    for name, scored in zip(names, results, strict=True):
        if scored.error is not None:
            failed.setdefault(describe_error(scored.error), []).append(name)
    return "; ".join(f"{', '.join(schemes)}: {text}" for text, schemes in failed.items()) if failed else ""


def _write_failure(values: Values, row: int, error: BaseException) -> None:
    """Write why a whole scene has no result. An invalid scene is not applicable, and any other has failed."""
    if isinstance(error, InvalidSceneError):
        values["note"][row] = str(error)
        values["scheme_status"][row] = CELL_NOT_APPLICABLE
    else:
        values["error"][row] = describe_error(error)


def _scored(batch: Batch, are_small: bool, metrics: MetricRecorder) -> tuple[int, Values]:
    """Score the scenes of a batch in order. Return how many were started within its budget, and the results.

    The values of the user's own metrics go into `metrics`.
    """
    request = Request(
        batch.schemes, schemes_of(batch.plugins), PROCESS_SITES, keep_going=True, measures=_measures(batch)
    )
    values = blank_results(batch.table.size, len(batch.schemes), batch.users)
    recorder = Recorder(values)
    reasons = invalid_reasons(batch.table).tolist()
    groups = level_groups(batch.table)
    latest: dict[int, ScoredScene] = {}  # the last result in each group of scenes that differ only in their levels
    # A scene that uses the work of an earlier one must wait until that is finished.
    most_together = _MOST_TOGETHER if groups is None and are_small else 1

    started = time.perf_counter()
    scenes = enumerate(batch.table)
    count = 0
    together = 1
    while taken := list(itertools.islice(scenes, together)):
        moments = {}
        for row, scene in taken:
            if reasons[row]:
                _write_failure(values, row, InvalidSceneError(reasons[row]))
            else:
                moments[row] = Moment(scene, alike=None if groups is None else latest.get(int(groups[row])))
        for row, result in zip(moments, score_scenes(list(moments.values()), request), strict=True):
            if isinstance(result, BaseException):
                _write_failure(values, row, result)
                continue
            recorder.add(row, result)
            if errors := _errors_by_scheme(batch.schemes, result.schemes):
                values["error"][row] = errors
            if batch.metrics and (metric_errors := metrics.add(row, result.measured)):
                values["error"][row] = "; ".join([errors, *metric_errors] if errors else metric_errors)
            if groups is not None:
                latest[int(groups[row])] = result

        count += len(taken)
        spent = time.perf_counter() - started
        if spent > batch.budget:
            break
        fit_in_time = int(_TOGETHER_SECONDS * count / spent)
        together = max(1, min(most_together, 2 * together, fit_in_time))
    recorder.write()
    return count, values


def score_batch(batch: Batch) -> Finished:
    """Score the scenes of a batch, and return their results with checksums.

    A scene's result does not depend on the other scenes in its batch.
    """
    started = time.perf_counter()
    are_small = all_small(batch.table)
    makes_no_garbage = are_small and set(batch.schemes) <= BUILT_IN.keys() and not batch.metrics
    metric_names = {name for names in batch.metrics.values() for name in names}
    metrics = MetricRecorder(metric_names, batch.table.size, batch.schemes, batch.users)
    with one_thread(), no_garbage_search() if makes_no_garbage else nullcontext():
        count, values = _scored(batch, are_small, metrics)
    kept = {name: array[:count] for name, array in values.items() if name != "status"}
    kept |= checksums_of(kept)
    # Arrays that hold only empty texts are not sent back.
    kept = {name: array for name, array in kept.items() if array.dtype != object or np.any(array != "")}
    return Finished(count, kept, time.perf_counter() - started, metrics.first(count))
