"""Planning what a sweep changes in a store. Nothing here writes; builder.py carries the plan out.

A store keeps its scenes and schemes in their order, and a sweep adds those that are new. The plan says what the
store will then hold, which stored results stay, and whether the folder must be built anew.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, counted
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
from .guessed_roles import declared_or_guessed
from .header import Header, header_if_any, history_entry
from .kept_sources import Sources, joined_sources
from .markers import Mask, incomplete_text
from .matching import merged, refuse_other_settings
from .metrics import METRIC, metrics_in
from .own_columns import own_columns
from .plugin_changes import changed_plugins
from .reread_plans import with_stored_plans
from .result_list import joined_results, refuse_unusable_names
from .roles import settle_roles
from .schema import MODEL_REVISION, RESULTS, USER, Results, n_blocks
from .stale_results import cells_to_leave_outdated, with_changes_marked
from .stored_sweep import StoredSweep
from .survey import KeptBlock, kept_blocks

_log = logging.getLogger("airysweep")

_NO_SOURCES = Sources()
_Damage = Mapping[str, list[int]]  # by variable, the blocks that cannot be read


@dataclass(frozen=True)
class StorePlan:
    """This record describes the store as it should be. It starts with the scenes and schemes of `old`, in order."""

    header: Header
    table: SceneTable  # all the scenes
    variables: Described  # those that describe the scenes: their identities, labels and fields
    old: Header | None = None  # None for a new store, and for one that is overwritten
    kept: Mapping[int, KeptBlock] = field(default_factory=dict)  # the blocks of `old` whose results stay
    rebuild: bool = True  # the folder must be built anew, even if no cell is to be computed
    convert: bool = False  # the folder must be built anew before anything in it changes, as its format is another
    left_out: frozenset[str] = frozenset()  # stored plug-in schemes that the sweep does not name, and so cannot run
    left_outdated: Mapping[int, Mask] = field(default_factory=dict)  # by block, cells that this sweep cannot correct
    metrics: tuple[str, ...] = ()  # those that the sweep names; the store may have others, which cannot be computed

    @property
    def schemes(self) -> list[str]:
        """These are the names of all the store's schemes, in order."""
        return list(self.header.sweep.schemes)

    @property
    def changes_store(self) -> bool:
        """This says whether the store must be written even if no cell is computed. An old format is no reason."""
        if self.rebuild or self.old is None:
            return True
        has_other_roles = self.old.roles is not None and self.old.roles != self.header.roles
        return has_other_roles or self.old.sweep != self.header.sweep

    @property
    def users(self) -> int:
        """This is the length of the user dimension: the most users in any scene."""
        return sum(path.startswith("users.") and path.endswith(".x") for path in self.table.columns)


class _Scenes(NamedTuple):
    """This record holds a store's scenes before and after a sweep is added."""

    before: SceneTable
    after: SceneTable
    digest: str  # of `after`
    # The sweep lists the store's scenes in their order, though it may give them the seeds that they now inherit.
    is_own_sweep: bool


def plan_store(
    path: Path,
    sweep: Definition,
    plugins: Mapping[str, str],
    overwrite: bool = False,
    results: Results = RESULTS,
    sources: Sources = _NO_SOURCES,
) -> StorePlan:
    """Plan the store at `path` for a sweep, or raise an error that says why the sweep cannot go there.

    `plugins` holds a hash of the source of each registered plug-in. The store will have the built-in results, those
    that it has already, and any others in `results`, which must include those of the sweep's metrics.
    It keeps the sweep's `sources` beside those that it has, if the run changes it at all.
    """
    present = header_if_any(path)
    if present and not overwrite:
        return _plan_for_existing_store(path, present, sweep, plugins, results, sources)
    scenes = _Scenes(sweep.table, sweep.table, digest_of(sweep.table), is_own_sweep=True)
    header, variables = _new_header(None, scenes, sweep, plugins, results, sources)
    if present:
        _check_user_files(path, present, header, overwrite=True)
    return StorePlan(header, sweep.table, variables, metrics=sweep.metrics)


def with_metric_shapes(path: Path, plan: StorePlan, shapes: Mapping[str, tuple[str, ...]]) -> StorePlan:
    """Plan to give some metrics other dimensions, in the store that was made from `plan`.

    These metrics lose their values, of which none may be current. All else that the store holds now is kept.
    """
    results = dict(plan.header.results)
    for name, dims in shapes.items():
        results[name] = results[name]._replace(dims=dims)
    header = replace(plan.header, results=results)
    kept = kept_blocks(path, plan.header, plan.table, damaged=())
    return replace(plan, header=header, old=plan.header, kept=kept, rebuild=True)


def _plan_for_existing_store(
    path: Path, old: Header, sweep: Definition, plugins: Mapping[str, str], results: Results, sources: Sources
) -> StorePlan:
    """Plan how a sweep resumes, repairs or extends the store whose header is `old`."""
    is_copy = is_saved_copy(path, old)
    if is_copy and is_selection(path, old):
        raise InputError(f"{path} is a saved selection from a store, so a run cannot add to it; choose another store")
    if old.model_revision > MODEL_REVISION:
        raise InputError(
            f"{path} was computed with model revision {old.model_revision}, and this airysweep has only "
            f"{MODEL_REVISION}; it can be read, but to add rows, upgrade airysweep"
        )

    # Describe the store as it will be.
    sweep = with_stored_plans(path, old, sweep, sources)
    damaged = damaged_blocks(path, old)
    scenes = _with_sweep_added(path, old, damaged, sweep)
    used_names = (*sweep.schemes, *own_controls(sweep.table), *(METRIC + name for name in sweep.metrics))
    used_plugins = {name: plugins[name] for name in used_names if name in plugins}
    changed_code = changed_plugins(old.sweep.plugins, used_plugins)
    for name in changed_code:
        _log.warning(
            "the code of %r has changed, so its stored results are outdated. To keep both versions, rename one", name
        )
    header, variables = _new_header(old, scenes, sweep, {**old.sweep.plugins, **used_plugins}, results, sources)
    _check_user_files(path, old, header, overwrite=False)

    # Find the results that stay, and those among them that are outdated.
    kept, needs_repair = _survey(path, old, scenes.after, damaged)
    has_same_scenes = (old.digest, old.described) == (header.digest, header.described)
    has_same_schemes = old.sweep.schemes == header.sweep.schemes
    if changed_code or not (has_same_scenes and has_same_schemes):
        kept = with_changes_marked(path, old, kept, scenes.before, scenes.after, changed_code)
    left_outdated = {} if scenes.is_own_sweep else cells_to_leave_outdated(path, old, scenes.after, sweep.table, kept)

    # Decide whether the folder is built anew. Only then do new `outdated` marks reach the disk.
    # New seeds are not worth that by themselves, because they may change no result.
    has_new_seeds = scenes.is_own_sweep and old.digest != header.digest
    gains_results = bool(header.results.keys() - old.results.keys() - RESULTS.keys())
    relabels_metric = any(old.results.get(name) != header.results[name] for name in sweep.metrics)
    grows = gains_results or relabels_metric or not has_same_schemes or not (has_same_scenes or has_new_seeds)
    stored_plugins = frozenset(header.sweep.plugins).intersection(header.sweep.schemes)
    return StorePlan(
        header,
        scenes.after,
        variables,
        old,
        kept,
        rebuild=needs_repair or bool(changed_code) or grows,
        convert=is_copy or has_new_seeds or not old.is_current or is_encoded_otherwise(path, old),
        left_out=stored_plugins - set(sweep.schemes),
        left_outdated=left_outdated,
        metrics=sweep.metrics,
    )


def _with_sweep_added(path: Path, old: Header, damaged: Collection[str], sweep: Definition) -> _Scenes:
    """Return the store's scenes before and after the sweep is added. `damaged` names the variables that are lost."""
    # If the digest shows that the sweep lists exactly the store's scenes, these need not be read.
    digest = digest_of(sweep.table)
    if old.digest == digest:
        return _Scenes(sweep.table, sweep.table, digest, is_own_sweep=True)
    as_in_earlier_releases = sweep.table.with_zero_seeds()
    if old.digest == digest_of(as_in_earlier_releases):
        return _Scenes(as_in_earlier_releases, sweep.table, digest, is_own_sweep=True)

    lost = [name for name in damaged if name in old.described]
    if lost:
        raise StoreError(
            f"{path / old.folders(path)[lost[0]]} is damaged; only a sweep that lists all the store's scenes, "
            "in their order, can restore it"
        )
    # The files that the sweep has read replace the store's copies of them, which may be damaged.
    sweep_contents = contents_of(sweep.table)
    contents = {asset: sweep_contents.get(asset, text) for asset, text in old.sweep.contents.items()}
    restored = replace(old, sweep=replace(old.sweep, contents=contents))
    refuse_damaged_contents(path, restored)
    dataset = read_description(path, restored)
    refuse_changed_constants(path, dataset)
    stored = table_of(dataset)
    refuse_other_settings(path, stored, sweep)
    table = merged(stored, stored_identities(dataset), sweep.table)
    return _Scenes(stored, table, digest_of(table), is_own_sweep=False)


def _new_header(
    old: Header | None,
    scenes: _Scenes,
    sweep: Definition,
    plugins: Mapping[str, str],
    results: Results,
    sources: Sources,
) -> tuple[Header, Described]:
    """Return the header that the store will have, and the variables that describe its scenes."""
    table = scenes.after
    swept = sweep.swept
    schemes = sweep.schemes
    history = []
    declared = sweep.roles
    if old:
        swept = swept.union(old.variables)  # A field that has a variable keeps it.
        schemes = tuple(dict.fromkeys([*old.sweep.schemes, *schemes]))
        history = old.history
        if table.size > sweep.table.size:
            declared |= declared_or_guessed(old.roles, scenes.before)

    variables, constants = described(table, swept)
    results = _results_with(old.results if old else {}, results)
    refuse_unusable_names(results, variables)
    plugin_names = (*schemes, *own_controls(table), *(METRIC + name for name in metrics_in(results)))
    code_hashes = {name: plugins[name] for name in plugin_names if name in plugins}
    record = StoredSweep(
        **vars(_sweep_record(sweep, table, old)),
        schemes=schemes,
        plugins=code_hashes,
        constants=constants,
        contents=contents_of(table),
    )
    header = Header(
        sweep=record,
        variables=[*USER, *variables, *results],
        scenes=table.size,
        digest=scenes.digest,
        model_revision=MODEL_REVISION,
        history=history,
        results=results,
        roles=settle_roles(declared, table),
        sources=joined_sources(old.sources if old else _NO_SOURCES, sources),
    )
    if header != old:
        header = replace(header, history=[*history, history_entry(sweep.name, table.size, code_hashes)])
    return header, variables


def _results_with(stored: Results, added: Results) -> Results:
    """Return the results of a store that has the `stored` ones and gains those that are `added`.

    A metric that is in both keeps its stored dimensions, and takes its units and its long name from `added`.
    """
    known = set(metrics_in(stored)).intersection(metrics_in(added))
    relabelled = {name: added[name]._replace(dims=stored[name].dims) for name in known}
    results = joined_results({**stored, **relabelled}, {**added, **relabelled})
    if len(metrics_in(results)) > limits.METRICS:
        raise InputError(f"the store would be over the limit of {limits.METRICS} metrics; choose another store")
    return results


def _sweep_record(sweep: Definition, table: SceneTable, old: Header | None) -> SweepRecord:
    """Return the sweep's record, in which the axes name each label by its variable. `table` has all the scenes.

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


def _survey(path: Path, old: Header, table: SceneTable, damaged: _Damage) -> tuple[dict[int, KeptBlock], bool]:
    """Return the blocks whose results stay, and whether the store needs repair. Warn of what needs it."""
    lost_blocks = {block for name in old.results for block in damaged.get(name, ())}
    kept = kept_blocks(path, old, table, lost_blocks)
    is_damaged = bool(damaged) or len(kept) < n_blocks(old.scenes)
    if is_damaged:
        _log.warning("%s is damaged in %s; that part will be made again", path, ", ".join(damaged) or "its results")
    incomplete = sum(block.markers.incomplete for block in kept.values())
    if incomplete:
        _log.warning("%s; such scenes are computed again", incomplete_text(path, incomplete))
    return kept, is_damaged or incomplete > 0


def _check_user_files(path: Path, present: Header, planned: Header, overwrite: bool) -> None:
    """Refuse a user's file that has a name which the planned store needs. Warn of columns that an overwrite deletes."""
    deleted = own_columns(path, present) if overwrite else {}
    store_folders = {folder.lower() for folder in present.folders(path).values()}
    for name, folder in folder_names(planned.variables).items():
        for needed in {name, folder} - deleted.keys():
            if needed.lower() not in store_folders and (path / needed).exists():
                raise InputError(
                    f"{path / needed} does not belong to the store, but the store now needs that name; move it away"
                )
    if deleted:
        _log.warning(
            "overwriting %s also deletes %s of your own: %s", path, counted(len(deleted), "column"), ", ".join(deleted)
        )
