"""Let a store resume although this release reads its drawing into other walls than the release that made it.

A store keeps the walls of a plan, and refuses a sweep whose walls differ, because the drawing was probably edited. But
a better reader changes the walls too. A store's kept sources show whether the file is still the same. If it is, or if
the store is too old to say, the sweep takes the stored walls, so that old and new results belong together.
"""

import json
import logging
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from airysweep.scenes.files.definition import Definition
from airysweep.scenes.model.assets import Asset, add_text, checked_asset, is_content_of, name_in, number_of
from airysweep.scenes.model.floor_plan import FILE, plan_named, plans_in

from .header import Header
from .kept_sources import Sources

_log = logging.getLogger("airysweep")

_INTERPRETED_SUFFIXES = ".dxf", ".xml"  # A table lists its walls, so every release reads the same ones from it.
_MESH_SUFFIXES = ".ply", ".obj"
_GIVEN_BY_A_PLAN = "materials.", "room."  # A Sionna scene also sets such fields.


def _stored_plans(old: Header) -> list[Asset]:
    """Return the undamaged floor plans that a store keeps."""
    whole = {text: content for text, content in old.sweep.contents.items() if is_content_of(text, content)}
    return [checked_asset(text, content) for text, content in whole.items() if "read_with" in json.loads(content)]


def _digests(sources: Sources) -> dict[str, set[str]]:
    """Return the hashes of the drawings and the meshes among some sources, by the names of their files."""
    digests: dict[str, set[str]] = {}
    for sweep in sources.sweeps:
        for path, digest in sweep.files.items():
            if path.lower().endswith((*_INTERPRETED_SUFFIXES, *_MESH_SUFFIXES)):
                digests.setdefault(PurePosixPath(path).name, set()).add(digest)
    return digests


def _is_edited(old: Sources, new: Sources) -> bool:
    """Return whether a drawing or a mesh now has other bytes than any that the store has seen under its name."""
    seen = _digests(old)
    return any(name in seen and not digests <= seen[name] for name, digests in _digests(new).items())


def _has_same_plan_fields(old: Header, sweep: Definition) -> bool:
    """Return whether the store and the sweep set the same materials and sides of a room, which the walls may need."""
    stored = {path for path in (*old.sweep.constants, *old.described) if path.startswith(_GIVEN_BY_A_PLAN)}
    return stored == {path for path in sweep.table.columns if path.startswith(_GIVEN_BY_A_PLAN)}


def with_stored_plans(path: Path, old: Header, sweep: Definition, sources: Sources) -> Definition:
    """Return the sweep with the store's walls in place of each plan that is only read differently, with a warning.

    `sources` are those of the sweep. Any other difference stays, and is refused later.
    """
    if not sweep.plans or _is_edited(old.sources, sources) or not _has_same_plan_fields(old, sweep):
        return sweep
    table = sweep.table
    stored = _stored_plans(old)
    for now, has_plan in plans_in(sweep.table.columns, sweep.table.texts):
        is_known = number_of(now) in map(number_of, stored)
        if is_known or now not in sweep.plans or sweep.plans[now].file.suffix.lower() not in _INTERPRETED_SUFFIXES:
            continue
        for was in stored:
            if name_in(was) == name_in(now) and plan_named(was).read_with == plan_named(now).read_with:
                _log.warning(
                    "%s now gives other walls than %s has, because airysweep or the file has changed. "
                    "The run keeps the stored walls. For the new ones, use another store, or pass --overwrite",
                    sweep.plans[now].file.name,
                    path,
                )
                texts = dict(table.texts)
                column = np.where(has_plan, add_text(was, texts), table.columns[FILE])
                table = replace(table, columns=table.columns | {FILE: column}, texts=texts)
                break
    return replace(sweep, table=table)
