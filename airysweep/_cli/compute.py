"""The commands that use a cluster: `run` and `reproduce`."""

import sys
import tempfile
from argparse import Namespace

import dask.system
import pandas as pd
import psutil
from dask.utils import format_bytes, format_time

from .._sweep_source import definition_named
from ..pipeline.aggregation.formats import FOR_PROGRAMS, rendered
from ..pipeline.aggregation.summary import Table
from ..pipeline.execution.dry_run import MOST_COMPARED, estimate
from ..pipeline.execution.forecast import warn_of_long_scene
from ..pipeline.execution.run import ClusterChoice, Session
from ..pipeline.execution.settings import load_settings
from ..scenes.errors import InputError, counted
from ..scenes.files.definition import Definition
from ..scenes.paths import local_path
from ..store.folder import store_path
from ..store.schema import FAILED
from .read import columns_for, print_summary


def session_for(options: Namespace) -> Session:
    """Return a session on the cluster that a command's options choose."""
    choice = ClusterChoice(None, options.scheduler, options.scheduler_file, options.cluster, options.workers)
    return Session(choice, load_settings(options.dask_config))


def _dry_run(sweep: Definition, options: Namespace) -> None:
    """Print how many scenes a run would compute, and estimates of its time, memory and size."""
    with tempfile.TemporaryDirectory() as empty_folder:
        found = estimate(sweep, store_path(options.out or empty_folder), options.overwrite)
    workers = options.workers or load_settings(options.dask_config).workers or dask.system.CPU_COUNT
    computing = max(found.time.core_seconds / workers, found.time.longest)
    start_up = 2 * found.time.start_up  # The command starts first, and then its workers do.
    row = {
        "scenes": found.scenes,
        "to_compute": found.to_compute,
        "schemes": " ".join(sweep.schemes),
        "workers": workers,
        "estimated_time": format_time(start_up + computing),
        "estimated_memory": format_bytes(max(found.time.memory, psutil.Process().memory_info().rss)),
        "estimated_size": format_bytes(int(found.store_bytes)),
    }
    notes = [f"{found.time.basis.value}. The memory is that of each process. Nothing was written."]
    if found.store_ignored:
        notes.append(
            f"With more than {MOST_COMPARED:,} scenes, a dry run does not compare the sweep with the store. "
            "These figures are for an empty store."
        )
    sys.stdout.write(rendered([Table(f"{sweep.name}: dry run", pd.DataFrame([row]), notes)], options.format))
    if options.format in FOR_PROGRAMS:
        print(*notes, sep="\n", file=sys.stderr)
    warn_of_long_scene(found.time)


def run(options: Namespace) -> int:
    """Compute a sweep into a store and print its summary. Return 1 if any scene failed, and else 0."""
    if not options.out and not options.dry_run:
        raise InputError("say where the results go, as in --out results.zarr")
    session = session_for(options)
    sweep = definition_named(options.sweep, options.set)
    if options.dry_run:
        _dry_run(sweep, options)
        return 0
    with session:
        session.run(sweep, store_path(options.out), options.overwrite)
        options.run_complete = True  # `main` reads this if the summary is interrupted.
    del sweep  # The summary can use its memory.
    columns = columns_for(options.out, options)
    print_summary(columns, options)
    if failed := int((columns["status"] == FAILED).sum()):
        advice = (
            " If a plug-in is the cause, fix it or remove it from `schemes` or `metrics`." if options.plugin else ""
        )
        print(f"{counted(failed, 'scene')} failed. Run the same command to try again.{advice}", file=sys.stderr)
        return 1
    return 0


def reproduce(options: Namespace) -> int:
    """Run the paper's studies, and write the comparison with the paper. Return 1 if any scene failed, and else 0."""
    from .._paper.comparison import write_comparison  # These import matplotlib, which `run` does not need.
    from .._paper.results import run_studies

    folder = local_path(options.out)
    with session_for(options) as session:
        results = run_studies(session, folder)
    if failed := [name for name, columns in results.items() if (columns["status"] == FAILED).any()]:
        print(f"Scenes failed in {', '.join(failed)}; `airysweep status` on those stores says why.", file=sys.stderr)
        return 1
    sys.stdout.write(rendered([write_comparison(results, folder)], options.format))
    print(f"The tables and figures are gathered in {folder / 'report.html'}", file=sys.stderr)
    return 0
