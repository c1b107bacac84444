"""Merging stores into a new one, which has each of their scenes once.

The merge works block by block, so it holds only the description of all the scenes in memory. It builds the store in a
hidden folder, which gets its name only when it is complete; see folder.py. The inputs are only read.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError
from airysweep.scenes.files.roles import DeclaredRoles
from airysweep.scenes.model.table import SceneTable

from .builder import add_checksums, lay_out_store, write_block
from .description import contents_of, described, digest_of
from .folder import replacement
from .guessed_roles import declared_or_guessed
from .header import Header, HistoryEntry, history_entry, read_history
from .kept_sources import joined_sources, stored_sources
from .locks import write_lock
from .merge_conflicts import Conflicts
from .merge_inputs import MergeInput, refuse_incompatible, without_open_metrics
from .merge_results import MergedBlock
from .merge_scenes import merged_scenes
from .metrics import metrics_in
from .plan import StorePlan
from .result_list import joined_results, refuse_unusable_names
from .roles import settle_roles, stored_roles
from .schema import MODEL_REVISION, USER, n_blocks
from .stored_sweep import StoredSweep


def refuse_taken(out: Path) -> None:
    """Raise an `InputError` unless a new store can be made at `out`, which must lie in no other store."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} exists already, and a merge changes no store; choose a new name")
    for folder in out.resolve().parents:
        if (folder / "scene" / "zarr.json").is_file():
            raise InputError(f"{out} lies inside the store {folder}; choose a place beside it")


def merge_stores(inputs: Sequence[MergeInput], out: Path) -> int:
    """Write a new store at `out` with each scene of the inputs once, and return how many scenes it has.

    After an error, there is nothing at `out`.
    """
    refuse_taken(out)
    refuse_incompatible(inputs)
    inputs = without_open_metrics(inputs)
    scenes = merged_scenes(inputs)
    plan = _merged_plan(inputs, scenes.table)
    # Of two results that agree, that of the later model stays, because its store may have more variables.
    in_turn = sorted(zip(inputs, scenes.rows, strict=True), key=lambda pair: -pair[0].revision)

    conflicts = Conflicts()
    with write_lock(out) as lock:
        lock.require()
        refuse_taken(out)  # A run may have made it before we got the lock.
        with replacement(out) as folder:
            lay_out_store(folder, plan)
            for block in range(n_blocks(plan.table.size)):
                merged = MergedBlock(plan, block, conflicts)
                for source, rows in in_turn:
                    merged.add(source, rows)
                if not conflicts.rows:  # After a conflict, the other blocks are only compared.
                    write_block(folder, plan, block, add_checksums(merged.finished(), plan.header.results))
            conflicts.refuse()
    return plan.table.size


def _merged_plan(inputs: Sequence[MergeInput], table: SceneTable) -> StorePlan:
    """Return the plan of a new store for the merged scenes in `table`."""
    variables, constants = described(table, {path for each in inputs for path in each.swept})
    results = joined_results(*(each.results for each in inputs))
    refuse_unusable_names(results, variables)
    counts = [
        ("scenes", table.size, limits.SCENES),
        ("labels", len(table.labels), limits.LABELS),
        ("metrics", len(metrics_in(results)), limits.METRICS),
    ]
    for things, count, limit in counts:
        if count > limit:
            raise InputError(f"the merged store would have {count:,} {things}, over the limit of {limit:,}")

    declared = DeclaredRoles()
    for each in inputs:
        declared |= declared_or_guessed(stored_roles(each.dataset.attrs), each.table)
    record = replace(_merged_record(inputs), constants=constants, contents=contents_of(table))
    header = Header(
        sweep=record,
        variables=[*USER, *variables, *results],
        scenes=table.size,
        digest=digest_of(table),
        model_revision=MODEL_REVISION,  # The inputs' datasets have marked the results that this revision outdates.
        history=[*_merged_history(inputs), history_entry(record.name, table.size, dict(record.plugins))],
        results=results,
        roles=settle_roles(declared, table),
        sources=joined_sources(*(stored_sources(each.dataset.attrs) for each in inputs)),
    )
    return StorePlan(header, table, variables)


def _merged_record(inputs: Sequence[MergeInput]) -> StoredSweep:
    """Return the record of the merged sweeps. It has the axes that all of them have, and the first summary."""
    records = [each.record for each in inputs]
    first = records[0]
    plugins: dict[str, str] = {}
    for record in records:
        for name, digest in record.plugins.items():
            plugins[name] = max(digest, plugins.get(name, ""), key=len)  # Format 2 has only the start of a hash.
    return replace(
        first,
        name=" and ".join(dict.fromkeys(record.name for record in records)),
        description=next((record.description for record in records if record.description), ""),
        tables=tuple(sorted({name for record in records for name in record.tables})),
        axes=tuple(axis for axis in first.axes if all(axis in record.axes for record in records)),
        summary=next((record.summary for record in records if not record.summary.is_empty), first.summary),
        schemes=tuple(dict.fromkeys(name for each in inputs for name in each.schemes)),
        plugins=plugins,
    )


def _merged_history(inputs: Sequence[MergeInput]) -> list[HistoryEntry]:
    """Return the runs of all the inputs in the order of time. A run that two copies of a store share comes once."""
    history = []
    for each in inputs:
        history += [entry for entry in read_history(each.dataset.attrs["history"]) if entry not in history]
    return sorted(history, key=lambda entry: entry.time)
