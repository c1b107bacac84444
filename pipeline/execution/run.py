"""This module runs a sweep from end to end: it plans the store, finds a cluster, and computes what is missing.

A `Plan` says what the store will hold once the sweep is added to it. `Work` says which of those results are missing.
"""

import contextlib
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import dask.config
import numpy as np
from distributed import Client
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted, counted_subject
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.paths import local_path
from airysweep.store.builder import apply_plan
from airysweep.store.locks import write_lock
from airysweep.store.metric_writer import MetricWriter
from airysweep.store.metrics import METRIC, metrics_in
from airysweep.store.plan import StorePlan, plan_store
from airysweep.store.schema import Values
from airysweep.store.source_keeping import sources_of
from airysweep.store.work import NEEDS_RESULTS, Work, work_to_do
from airysweep.store.writer import Writer

from ..aggregation.summary_check import check_summary
from ..arrays import Indices
from ..physics.design.schemes.catalogue import BUILT_IN
from ..plugins import registry as plugins
from .backlog import Backlog
from .batch import Batch
from .clusters import Cluster, existing_cluster, local_cluster, quiet_dask
from .dispatch import compute_here, dispatch
from .first_run import must_compile, start_compiling
from .forecast import check_for_long_scenes
from .level_groups import batch_order
from .processes import sigterm_as_exception
from .progress import Progress
from .remote import check_versions
from .settings import Settings
from .sizes import all_small
from .slurm import slurm_cluster
from .stream import on_cluster

_log = logging.getLogger("airysweep")

_START_CLUSTER = {"local": local_cluster, "slurm": slurm_cluster}
_MOST_HERE = 10_000  # The client computes at most so many scenes itself, since more never end in a few seconds.


@dataclass(frozen=True)
class ClusterChoice:
    """This record says which cluster to use. By default, that is a new one of local processes."""

    client: Client | None = None
    scheduler: str | None = None  # an address
    scheduler_file: str | os.PathLike[str] | None = None
    cluster: str | None = None  # "local" or "slurm"
    workers: int | None = None

    @property
    def existing(self) -> list[object]:
        """These are the given ways to reach a cluster that airysweep does not start."""
        return [value for value in (self.client, self.scheduler, self.scheduler_file) if value is not None]

    def __post_init__(self) -> None:
        existing = self.existing
        if len(existing) > 1 or (existing and self.cluster is not None):
            raise InputError("give only one of a client, --scheduler, --scheduler-file and --cluster")
        if existing and self.workers is not None:
            raise InputError("--workers sizes a cluster that airysweep starts, not one that exists already")
        if self.workers is not None and (not isinstance(self.workers, int | np.integer) or self.workers < 1):
            raise InputError(f"workers must be a whole number above 0, not {self.workers!r}")
        if "" in existing or not isinstance(self.client, Client | None):
            raise InputError("expected a scheduler's address or file, or a distributed.Client")

    def connect(self, settings: Settings) -> AbstractContextManager[Cluster]:
        """Return a context manager that starts or reaches the chosen cluster. It closes only what it has opened."""
        if self.client is not None:
            return contextlib.nullcontext(Cluster(self.client, settings.worker_timeout))
        if self.scheduler or self.scheduler_file:
            file = local_path(self.scheduler_file) if self.scheduler_file else None
            return existing_cluster(self.scheduler, file, settings)
        start = _START_CLUSTER[self.cluster or "local"]
        return start(self.workers or settings.workers, settings)


def _announce(name: str, work: Work, to_compute: int) -> None:
    """Log how many scenes the store of the sweep `name` has, and why `to_compute` of them are computed."""
    _log.info("%s: %s, %s to compute", name, counted(len(work.missing), "scene"), f"{to_compute:,}")
    lacks_results = (work.needs & NEEDS_RESULTS) != 0
    lacks_scheme = int(lacks_results.any(axis=1).sum())
    partly_stored = lacks_scheme - int(lacks_results.all(axis=1).sum())
    if partly_stored:
        _log.info("%s of these keep the schemes that are stored, and get only the others", f"{partly_stored:,}")
    if to_compute > lacks_scheme:
        _log.info(
            "%s of these keep all their results, and get only the metrics that they lack",
            f"{to_compute - lacks_scheme:,}",
        )
    if work.outdated:
        _log.info("%s computed again", counted_subject(work.outdated, "outdated scene", "is", "are"))


class Session:
    """A session runs sweeps on one cluster, which is started only when a sweep needs it. Use it in a `with` block."""

    def __init__(self, choice: ClusterChoice, settings: Settings, progress: bool = True) -> None:
        self._choice = choice
        self._settings = settings
        self._progress = progress
        self._stack = contextlib.ExitStack()
        self._cluster: Cluster | None = None

    def __enter__(self) -> "Session":
        self._stack.enter_context(sigterm_as_exception())
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _connected(self) -> Cluster:
        """Return the cluster. The first call starts or reaches it, waits for a worker, and checks the versions."""
        if self._cluster is None:
            self._stack.enter_context(dask.config.set(dict(self._settings.dask)))
            if self._choice.client is None:
                self._stack.enter_context(quiet_dask())
            self._cluster = self._stack.enter_context(self._choice.connect(self._settings))
            self._stack.callback(self._cluster.unshare)
            self._cluster.await_workers()
            check_versions(self._cluster)
        return self._cluster

    def stream(
        self, work: Callable[[Batch], Values], batch: Batch, bytes_a_scene: int
    ) -> Iterator[tuple[Indices, Values]]:
        """Apply `work` to pieces of the batch on the cluster, and yield the rows and the results of each piece in
        order.

        Nothing is stored. `bytes_a_scene` is the size of one scene's results, which limits the size of a piece.
        """
        return on_cluster(self._connected(), self._progress, work, batch, bytes_a_scene)

    def run(self, sweep: Definition, path: Path, overwrite: bool = False) -> None:
        """Add the sweep to the store at `path`, and compute the results that are missing or outdated there.

        With `overwrite`, the store is replaced and not extended.
        """
        plugins.check_names(sweep.scheme_places)
        with write_lock(path) as lock:
            plan, work = planned(sweep, path, overwrite)
            if work.missing.any() or plan.changes_store:
                lock.require()
            backlog = Backlog(work.needs, batch_order(plan.table), plan.users)
            _announce(sweep.name, work, backlog.scenes)
            packed = packed_plugins(sweep, plan.left_out)
            if backlog:
                check_for_long_scenes(*missing_work(plan, work.missing, packed))
                self._compute(path, plan, backlog, packed)
            elif plan.changes_store:
                apply_plan(path, plan)

    def _starts_here(self, plan: StorePlan, scenes: int) -> bool:
        """Return whether the client should start to compute these `scenes` itself, and not wait for workers.

        A plug-in or a large scene may crash its process, so those always go to workers.
        """
        user_wants_workers = self._choice != ClusterChoice() or self._settings.workers
        if user_wants_workers or self._cluster or scenes > _MOST_HERE or plan.metrics:
            return False
        return set(plan.schemes) <= BUILT_IN.keys() and all_small(plan.table) and not must_compile(plan.table)

    def _compute(self, path: Path, plan: StorePlan, backlog: Backlog, packed: bytes) -> None:
        """Lay out the store by the plan, and compute the backlog into it. `packed` comes from `packed_plugins`."""
        # The cluster comes first, so that a bad address changes no store.
        cluster = None if self._starts_here(plan, backlog.scenes) else self._connected()
        apply_plan(path, plan)
        if cluster and not self._choice.existing:  # The workers of another's cluster may have another cache.
            start_compiling(cluster, plan.table, plan.schemes)
        writer = MetricWriter(path, plan) if metrics_in(plan.header.results) else Writer(path, plan)
        with contextlib.closing(Progress(backlog.scenes, self._progress)) as progress:
            if not cluster:
                compute_here(plan, backlog, writer, packed, progress)
            if backlog:
                dispatch(self._connected(), plan, backlog, writer, packed, self._settings, progress)


def _plugin_keys(sweep: Definition) -> list[str]:
    """Return the keys under which the sweep's schemes, surface controls and metrics are registered, if they are."""
    return [*sweep.schemes, *plugins.controls_of(sweep.table), *(METRIC + name for name in sweep.metrics)]


def packed_plugins(sweep: Definition, left_out: Iterable[str]) -> bytes:
    """Pickle the user's own schemes, surface controls and metrics for the workers.

    `left_out` names the plug-in schemes that the store has, but this sweep does not run.
    """
    return plugins.packed(_plugin_keys(sweep), left_out)


def missing_work(plan: StorePlan, missing: NDArray[np.bool_], packed: bytes) -> tuple[Batch, Indices]:
    """Return a batch of all the plan's scenes with each scheme that some scene lacks, and the rows that lack any
    scheme.

    `missing` is (scenes, schemes), and `packed` comes from `packed_plugins`.
    """
    names = [name for name, column in zip(plan.schemes, missing.T, strict=True) if column.any()]
    metrics = dict.fromkeys(names, plan.metrics) if plan.metrics else {}
    return Batch(plan.table, names, plan.users, packed, metrics=metrics), np.flatnonzero(missing.any(axis=1))


def planned(sweep: Definition, path: Path, overwrite: bool) -> tuple[StorePlan, Work]:
    """Return what the store will hold, and which of its results are still to compute. Check the sweep's summary too."""
    results = plugins.results_of_metrics(sweep.metric_places, sweep.table)
    sources = sources_of(sweep, plugins.sources(_plugin_keys(sweep)))
    plan = plan_store(path, sweep, plugins.digests(), overwrite, results, sources)
    work = work_to_do(plan)
    check_summary(plan, sweep.summary_place)
    return plan, work
