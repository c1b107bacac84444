"""What a sweep changes in a store: matching its scenes to those already there. Nothing here writes."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from airysweep.scenes.errors import InputError
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.files.record import AxisRecord, SweepRecord
from airysweep.scenes.model.columns import own_controls
from airysweep.scenes.model.table import SceneTable

from .damage import (
    damaged_blocks,
    is_encoded_otherwise,
    is_saved_copy,
    is_selection,
    read_description,
    refuse_changed_constants,
    refuse_damaged_contents,
)
from .description import Described, contents_of, described, digest_of, label_variables, stored_identities, table_of
from .files import StoreError
from .folder_names import folder_names
from .header import Header, header_if_any, history_entry
from .markers import INCOMPLETE, Mask
from .matching import merged, refuse_other_settings
from .own_columns import own_columns
from .plugin_changes import changed_plugins
from .schema import MODEL_REVISION, RESULTS, USER, n_blocks
from .stale_results import cells_to_leave_outdated, with_changes_marked
from .stored_sweep import StoredSweep
from .survey import KeptBlock, kept_blocks

_log = logging.getLogger("airysweep")


@dataclass(frozen=True)
class Plan:
    """The store as it should be. It starts with the scenes and schemes of `old`, in the same order."""

    header: Header
    table: SceneTable
    variables: Described
    old: Header | None
    kept: Mapping[int, KeptBlock]  # the blocks of `old` whose results stay
    rebuild: bool
    convert: bool  # the store has another format or layout, so any change rebuilds it
    left_out: frozenset[str]  # stored plug-in schemes that the sweep does not name, and so does not need
    left_outdated: Mapping[int, Mask]  # by block: the outdated cells that this sweep cannot correct

    @property
    def schemes(self) -> list[str]:
        return list(self.header.sweep.schemes)

    @property
    def changes_store(self) -> bool:
        """Apart from computing cells. A store is not rewritten only to convert it."""
        return self.rebuild or self.old is None or self.old.sweep != self.header.sweep

    @property
    def users(self) -> int:
        return sum(path.startswith("users.") and path.endswith(".x") for path in self.table.columns)


def _extended(path: Path, old: Header, damaged: Collection[str], sweep: Definition) -> tuple[SceneTable, SceneTable]:
    """Return the store's scenes as they are, and all the scenes that it will hold."""
    if lost := [name for name in damaged if name in old.described]:
        raise StoreError(
            f"{path / old.folders(path)[lost[0]]} is damaged; only a sweep that lists all the store's scenes, "
            "in their order, can restore it"
        )
    own_contents = contents_of(sweep.table)
    contents = {word: own_contents.get(word, text) for word, text in old.sweep.contents.items()}
    restored = replace(old, sweep=replace(old.sweep, contents=contents))  # the sweep's own files mend damaged ones
    refuse_damaged_contents(path, restored)
    dataset = read_description(path, restored)
    refuse_changed_constants(path, dataset)
    stored = table_of(dataset)
    refuse_other_settings(path, stored, sweep)
    return stored, merged(stored, stored_identities(dataset), sweep.table)


def _record(sweep: Definition, table: SceneTable, old: Header | None) -> SweepRecord:
    """The sweep's record, with each label under the name of its variable.

    If the store has more scenes than the sweep, it keeps its axes, description and summary where the sweep has none.
    """
    names = {f"labels.{label}": name for label, name in label_variables(table.labels, table.columns).items()}
    axes = tuple(
        AxisRecord(names.get(axis.name, axis.name), tuple(names.get(column, column) for column in axis.columns))
        for axis in sweep.record.axes
    )
    record = replace(sweep.record, axes=axes)
    if old is None or table.size <= sweep.table.size:
        return record
    return replace(
        record,
        axes=record.axes or old.sweep.axes,
        description=record.description or old.sweep.description,
        summary=old.sweep.summary if record.summary.is_empty else record.summary,
    )


def _surveyed(
    path: Path, old: Header, table: SceneTable, damaged: Mapping[str, list[int]]
) -> tuple[dict[int, KeptBlock], bool]:
    """The blocks to keep, and whether the store needs repair."""
    kept = kept_blocks(path, old, table, {block for name in old.results for block in damaged.get(name, ())})
    incomplete = sum(block.markers.incomplete for block in kept.values())
    if damaged or len(kept) < n_blocks(old.scenes):
        _log.warning("%s is damaged in %s; that part will be made again", path, ", ".join(damaged) or "its results")
    if incomplete:
        _log.warning("%s", INCOMPLETE.format(path=path, count=incomplete) + "; they are computed again")
    return kept, bool(damaged or incomplete or len(kept) < n_blocks(old.scenes))


def _check_own_files(path: Path, present: Header, variables: Sequence[str], overwrite: bool) -> None:
    """Refuse a user's file that is in the way of one of the `variables`, and say which columns an overwrite deletes."""
    deleted = own_columns(path, present) if overwrite else {}
    ours = {folder.lower() for folder in present.folders(path).values()}
    for name, folder in folder_names(variables).items():
        for taken in {name, folder} - deleted.keys():
            if taken.lower() not in ours and (path / taken).exists():
                raise InputError(
                    f"{path / taken} does not belong to the store, but the store now needs that name; move it away"
                )
    if deleted:
        _log.warning("overwriting %s also deletes your own column(s) %s", path, ", ".join(deleted))


def plan_store(path: Path, sweep: Definition, plugins: Mapping[str, str], overwrite: bool = False) -> Plan:
    """Plan the store for a sweep. `plugins` holds a hash of the source of each registered plug-in scheme."""
    table = sweep.table
    swept = set(sweep.swept)
    schemes = sweep.schemes
    present = header_if_any(path)
    used = [*schemes, *own_controls(table)]
    old = None if overwrite else present
    copy = old is not None and is_saved_copy(path, old)
    if old and copy and is_selection(path, old):
        raise InputError(f"{path} is a saved selection from a store, so a run cannot add to it; choose another store")
    damaged = damaged_blocks(path, old) if old else {}
    digest = own_digest = digest_of(table)
    only_seeds_differ = False
    stored = table  # the scenes as the store has them
    changed_code: list[str] = []
    if old:
        if old.model_revision > MODEL_REVISION:
            raise InputError(
                f"{path} was computed with model revision {old.model_revision}, and this airysweep has only "
                f"{MODEL_REVISION}; it can be read, but to add rows, upgrade airysweep"
            )
        only_seeds_differ = old.digest != digest and old.digest == digest_of(table.with_zero_seeds())
        if only_seeds_differ:
            stored = table.with_zero_seeds()
        elif old.digest != digest:
            stored, table = _extended(path, old, damaged, sweep)
            digest = digest_of(table)
        swept |= set(old.variables)
        schemes = tuple(dict.fromkeys([*old.sweep.schemes, *schemes]))
        changed_code = [name for name in changed_plugins(old.sweep.plugins, plugins) if name in used]
        for name in changed_code:
            _log.warning(
                "the code of %r has changed, so its stored results are outdated. To keep both versions, rename one",
                name,
            )
        plugins = dict(old.sweep.plugins) | {name: plugins[name] for name in used if name in plugins}

    variables, constants = described(table, swept)
    if present:
        _check_own_files(path, present, [*variables, *RESULTS], overwrite)
    digests = {name: plugins[name] for name in (*schemes, *own_controls(table)) if name in plugins}
    record = StoredSweep(
        **vars(_record(sweep, table, old)),
        schemes=schemes,
        plugins=digests,
        constants=constants,
        contents=contents_of(table),
    )
    history = old.history if old else []
    header = Header(record, [*USER, *variables, *RESULTS], table.size, digest, MODEL_REVISION, history)
    if header != old:
        header = replace(header, history=[*history, history_entry(sweep.name, table.size, digests)])
    same = old and (old.digest, old.sweep.schemes, old.described) == (digest, schemes, header.described)
    kept, repair = _surveyed(path, old, table, damaged) if old else ({}, False)
    if old and (changed_code or not same):
        kept = with_changes_marked(path, old, kept, stored, table, changed_code)
    left_outdated = {}
    if old and not only_seeds_differ and old.digest != own_digest:
        left_outdated = cells_to_leave_outdated(path, old, table, sweep.table, kept)
    # Only a rebuilt store gets new marks. New seeds that change no result are not worth a rewrite by themselves.
    is_reseeded = only_seeds_differ and old is not None and old.sweep.schemes == schemes
    rebuild = repair or bool(changed_code) or not (same or is_reseeded)
    convert = copy or is_reseeded or not (old and old.is_current) or is_encoded_otherwise(path, old)
    left_out = frozenset(digests).intersection(schemes) - set(sweep.schemes)
    return Plan(header, table, variables, old, kept, rebuild, convert, left_out, left_outdated)
