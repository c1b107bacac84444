"""This module turns the keys of a sweep file into a `Definition`, which is all that the inner layers know of a sweep.

`define` splits the sweep into parts (parts.py), makes the scenes of each part (product.py), joins them into one table,
and collects the warnings (cautions.py).
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import Place
from ..model.columns import entries as list_entries
from ..model.every_entry import is_shared
from ..model.table import SceneTable, joined
from ..model.validity import crowd_faults, misplaced_users, with_names
from .assignments import Assignment, assigned_key, assigned_overrides, refuse_swept
from .axes import within_scene_limit
from .cautions import sweep_cautions
from .containers import list_at
from .origin import Origin
from .overrides import Axis, Override, Reading
from .parts import Part, parts_of, with_length_unit
from .plan_grid import PlanGrid, with_grids
from .product import ResolvedPart, check_user_results, resolve_part, scene_count
from .record import AxisRecord, SweepRecord
from .roles import DeclaredRoles, declared_roles
from .sources import IncludedFiles, find_sweep_file
from .station_paths import number_stations
from .summary_plan import summary_plan

if TYPE_CHECKING:
    from ..plans.reading import Imported

DEFAULT_SCHEMES = ("focusing", "airy", "digital_zf")
_CROWDS_TRIED = 16  # Finding that a large floor is too full takes a good part of a second.


@dataclass(frozen=True)
class Definition:
    """This record holds the checked scenes and the schemes of one sweep."""

    name: str
    table: SceneTable
    swept: frozenset[str]  # the paths that an axis sets
    scheme_places: Mapping[str, Place]  # where each scheme is named, for error messages
    summary_place: Place
    record: SweepRecord
    roles: DeclaredRoles  # which labels name desks and sites, and which parts are grids
    cautions: tuple[str, ...]  # warnings for the user
    plans: Mapping[str, "Imported"]  # the floor plans that were read from files, by the names of their assets
    metric_places: Mapping[str, Place] = field(default_factory=dict)  # where each of the user's metrics is named
    origin: Origin | None = None  # what it was made from, which a store keeps

    @property
    def schemes(self) -> tuple[str, ...]:
        """These are the names of the schemes, in the sweep's order."""
        return tuple(self.scheme_places)

    @property
    def metrics(self) -> tuple[str, ...]:
        """These are the names of the user's own metrics, in the sweep's order."""
        return tuple(self.metric_places)


class _FileKeys(NamedTuple):
    """This record holds the top-level keys of one sweep file."""

    entries: Mapping[str, Any]
    place: Place


def include_chain(
    entries: Mapping[str, Any], place: Place, folder: Path, included: IncludedFiles
) -> Iterator[tuple[Mapping[str, Any], Place, Path]]:
    """Yield the keys, their place and their folder for a sweep, for the file that it includes, and so on.

    The chain has an end, because `parts_of` has already checked its depth.
    """
    yield entries, place, folder
    if "include" in entries:
        file = find_sweep_file(str(entries["include"]), folder)
        yield from include_chain(*included.read(file), file.parent, included)


def _first_with(key: str, files: Sequence[_FileKeys]) -> _FileKeys:
    """Return the outermost file of an include chain that has this key, or the sweep's own keys if none has it."""
    return next((file for file in files if key in file.entries), files[0])


def _file_with_summary(files: Sequence[_FileKeys], schemes: Collection[str], metrics: Collection[str]) -> _FileKeys:
    """Return the outermost file of an include chain that has a `summary`, or empty keys if that cannot be used.

    A summary may name any scheme or metric of its own file. So it is used only if the sweep has all of those among its
    `schemes` and `metrics`.
    """
    for depth, file in enumerate(files):
        if "summary" in file.entries:
            its_schemes = read_schemes(*_first_with("schemes", files[depth:]))
            its_metrics = read_metrics(*_first_with("metrics", files[depth:]))
            if all(name in schemes for name in its_schemes) and all(name in metrics for name in its_metrics):
                return file
            break
    return _FileKeys({}, files[0].place)


def _name_places(given: object, place: Place, noun: str) -> dict[str, Place]:
    """Read one name or a list of names, and return the place of each in their order. `noun` says what they name."""
    names = [given] if isinstance(given, str) and given else list_at(given, place)
    places: dict[str, Place] = {}
    for index, name in enumerate(names):
        if str(name) in places:
            raise place.at(names, index).error(f"the {noun} {name!r} is repeated")
        places[str(name)] = place.at(names, index)
    return places


def read_schemes(entries: Mapping[str, Any], place: Place) -> dict[str, Place]:
    """Read the key `schemes`, and return the place of each name."""
    place = place.at(entries, "schemes")
    places = _name_places(entries.get("schemes", DEFAULT_SCHEMES), place, "scheme")
    if not places:
        raise place.error("name at least one scheme")
    return places


def read_metrics(entries: Mapping[str, Any], place: Place) -> dict[str, Place]:
    """Read the key `metrics`, and return the place of each name."""
    place = place.at(entries, "metrics")
    places = _name_places(entries.get("metrics", ()), place, "metric")
    if len(places) > limits.METRICS:
        raise place.error(f"{len(places):,} metrics are over the limit of {limits.METRICS}")
    return places


def _paths_set_by(axis: Axis) -> tuple[str, ...]:
    """Return the path of each field and label to which the axis gives a value, once each and in order."""
    return tuple(dict.fromkeys(path for override in axis.overrides for path in override.values))


def _swept_paths(parts: Sequence[Part]) -> frozenset[str]:
    """Return the path of each key of an axis, and each path such as ``users.*.demand`` that such a key sets."""
    overrides = [override for part in parts for axis in part.axes for override in axis.overrides]
    return frozenset(path for each in overrides for path in (each.path, *filter(is_shared, each.values)))


def _shared_axes(parts: Sequence[Part]) -> tuple[AxisRecord, ...]:
    """Return the axes that all parts have, and on which every scene therefore lies."""
    shared = [axis for axis in parts[0].axes if all(axis in part.axes for part in parts)]
    return tuple(AxisRecord(axis.name, _paths_set_by(axis)) for axis in shared)


def _parts_within_limits(own: _FileKeys, reading: Reading, included: IncludedFiles) -> list[Part]:
    """Return the parts of a sweep. Raise an error as soon as there are too many parts or scenes."""
    parts = []
    scenes = 0
    for part in parts_of(own.entries, own.place, reading, included, Part([], [], own.place)):
        parts.append(part)
        scenes = within_scene_limit(scenes + scene_count(part.axes, part.place), own.place)
        if len(parts) > limits.PARTS:
            raise own.place.error(f"over the limit of {limits.PARTS:,} parts")
    return parts


def _has_valid_scene(table: SceneTable) -> bool:
    """Return whether any scene has nothing misplaced, such as a user inside a blocker."""
    is_invalid = np.zeros(1, bool)
    for misplaced in misplaced_users(table):
        is_invalid = is_invalid | misplaced.scenes
    return not is_invalid.all()


def _require_valid_scene(parts: Sequence[ResolvedPart]) -> None:
    """Refuse a sweep in which something is misplaced in every scene. The error describes the first scene."""
    if any(_has_valid_scene(part.table) for part in parts):
        return
    table = parts[0].table
    misplaced = next(each for each in misplaced_users(table) if each.scenes[0])
    user = misplaced.user
    path = f"{user}.{misplaced.axis}"
    moves = {f"{user}.vx", f"{user}.vz", f"{user}.waypoints.0.time"} & table.columns.keys()
    if user.startswith("stations") and np.isnan(table.columns.get(path, [np.nan])[0]):
        coordinate = table.or_zero(f"array.{misplaced.axis}")[0]
    else:
        coordinate = table.or_zero(path)[0]
    position = "moving with its velocity" if moves else f"at {misplaced.axis} = {coordinate:.6g} m"
    cause = with_names(f"{user}, {position}, is {misplaced.where}", table, 0)
    if len(parts) > 1 or table.size > 1:
        cause += ", and no other scene of the sweep is valid"
    raise parts[0].locate(0, path).error(cause)


def _require_placed_crowd(parts: Sequence[ResolvedPart]) -> None:
    """Refuse a part in which no crowd can be placed. Of a large part, only a sample of the scenes is tried."""
    for part in parts:
        rows = np.flatnonzero(np.broadcast_to(part.table.or_zero("crowd.people") > 0, part.table.size))
        if not len(rows):
            continue
        sample = rows[np.unique(np.linspace(0, len(rows) - 1, _CROWDS_TRIED).astype(int))]
        faults = crowd_faults(part.table.take(sample))
        first_fault = next(faults)
        if first_fault and all(faults):
            raise part.locate(int(rows[0]), "crowd.people").error(first_fault)


def _resolve_parts(
    parts: Sequence[Part], assigned: Sequence[Override], reading: Reading, may_be_invalid: bool
) -> tuple[list[Part], list[ResolvedPart], SceneTable]:
    """Make the scenes of all parts. `assigned` holds the values from the command line.

    Return the parts with real axes in the place of each grid over a floor plan, the scenes of each such part, and the
    sweep's table. Only that table lacks the grid points that lie outdoors or inside an object.
    """

    def resolve(part: Part) -> ResolvedPart:
        return resolve_part(part.base, part.axes, assigned, reading, part.place)

    # An axis with a `step` is a placeholder for a grid. Its parts are resolved once to learn where their walls are.
    placeholders = dict.fromkeys(axis for part in parts for axis in part.axes if axis.step)
    grids = {}
    for axis in placeholders:
        grids[axis] = PlanGrid(axis, [resolve(part).table for part in parts if axis in part.axes])
    gridded_parts = [with_grids(part, grids) for part in parts]
    resolved = [resolve(part) for part in gridded_parts]
    if not may_be_invalid:
        _require_valid_scene(resolved)
    _require_placed_crowd(resolved)

    tables = []
    for part, scenes in zip(parts, resolved, strict=True):
        table = scenes.table
        for axis in part.axes:
            if axis in grids:
                table = table.take(np.flatnonzero(grids[axis].kept(table)))
        tables.append(table)
    users = max(len(list_entries(table, "users")) for table in tables)
    check_user_results(sum(table.size for table in tables), users, parts[0].place)
    return gridded_parts, resolved, joined(tables)


def _roles(parts: Sequence[Part], resolved: Sequence[ResolvedPart]) -> DeclaredRoles:
    """Return the roles that these parts declare. `resolved` has the scenes of each part."""
    described = []
    for part, scenes in zip(parts, resolved, strict=True):
        described.append(([_paths_set_by(axis) for axis in part.axes], scenes.table))
    return declared_roles(described)


def define(
    entries: Mapping[str, Any],
    place: Place,
    folder: Path,
    default_name: str,
    assignments: Sequence[Assignment] = (),
    may_be_invalid: bool = False,
) -> Definition:
    """Check the keys of a sweep and resolve its scenes.

    File names in `entries` are relative to `folder`. `assignments` come from the command line, and overrule the keys.
    A sweep in which something is misplaced in every scene is refused, unless it `may_be_invalid`.
    """
    own = _FileKeys(entries, place)
    reading = Reading(folder)
    included = IncludedFiles()
    parts = _parts_within_limits(own, reading, included)

    # The settings of the whole sweep come from the outermost file that has them.
    files = [_FileKeys(keys, at) for keys, at, _ in include_chain(entries, place, folder, included)]
    schemes_file = assigned_key("schemes", assignments) or _first_with("schemes", files)
    scheme_places = read_schemes(*schemes_file)
    metrics_file = assigned_key("metrics", assignments) or _first_with("metrics", files)
    metric_places = read_metrics(*metrics_file)
    summary_file = _file_with_summary(files, scheme_places, metric_places)
    unit_file = _first_with("length_unit", files)

    all_axes = [axis for part in parts for axis in part.axes]
    assigned = assigned_overrides(assignments, with_length_unit(reading, *unit_file))
    number_stations(parts, assigned, reading.texts)
    refuse_swept(assigned, assignments, all_axes)
    parts, resolved, table = _resolve_parts(parts, assigned, reading, may_be_invalid)

    plans = reading.plans.imported
    plan_cautions = dict.fromkeys(f"{plan.file.name}: {text}" for plan in plans.values() for text in plan.warnings)
    record = SweepRecord(
        name=str(entries.get("name", default_name)),
        description=str(entries.get("description", "")),
        length_unit=str(unit_file.entries.get("length_unit", "m")),
        tables=tuple(sorted(reading.tables | {plan.file.name for plan in plans.values()})),
        axes=_shared_axes(parts),
        summary=summary_plan(*summary_file),
    )
    return Definition(
        name=record.name,
        table=table,
        swept=_swept_paths(parts),
        scheme_places=scheme_places,
        metric_places=metric_places,
        summary_place=summary_file.place.at(summary_file.entries, "summary"),
        record=record,
        roles=_roles(parts, resolved),
        plans=plans,
        cautions=(*plan_cautions, *sweep_cautions(parts, resolved)),
    )
