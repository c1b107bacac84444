"""A sweep as the inner layers use it, built from the keys of a sweep file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import Place
from ..model.table import SceneTable, joined
from ..model.validity import misplaced_users
from .assignments import Assignment, assigned_overrides, assigned_schemes
from .axes import within_scene_limit
from .cautions import (
    added_entry_cautions,
    bandwidth_cautions,
    channel_cautions,
    default_noise_cautions,
    height_cautions,
    outside_plan_cautions,
    plan_cautions,
)
from .containers import list_at
from .overrides import Override, Reading
from .parts import Part, parts_of, with_length_unit
from .plan_grid import PlanGrid, with_grids
from .product import ResolvedPart, resolve_part, scene_count
from .record import AxisRecord, SweepRecord
from .roles import DeclaredRoles, declared_roles
from .seed_cautions import shared_draw_cautions
from .size_cautions import size_cautions
from .sources import find_sweep_file, read_sweep_file
from .summary_plan import summary_plan

if TYPE_CHECKING:
    from ..plans.reading import Imported

DEFAULT_SCHEMES = ("focusing", "airy", "digital_zf")


@dataclass(frozen=True)
class Definition:
    """The checked scenes and the schemes of one sweep."""

    name: str
    table: SceneTable
    swept: frozenset[str]  # the paths that an axis sets
    scheme_places: Mapping[str, Place]  # where each scheme is named, for error messages
    summary_place: Place
    record: SweepRecord
    roles: DeclaredRoles  # which labels name desks and sites, and which parts are grids
    cautions: tuple[str, ...]  # warnings for the user
    plans: Mapping[str, "Imported"]  # those that were read from files, by their words

    @property
    def schemes(self) -> tuple[str, ...]:
        return tuple(self.scheme_places)


class _Keys(NamedTuple):
    """The top-level keys of one sweep file."""

    entries: Mapping[str, Any]
    place: Place


def _with_includes(own: _Keys, folder: Path) -> list[_Keys]:
    """A sweep, the file that it includes, the one that that includes, and so on. `parts_of` has checked the depth."""
    files = [own]
    while "include" in files[-1].entries:
        file = find_sweep_file(str(files[-1].entries["include"]), folder)
        files.append(_Keys(*read_sweep_file(file)))
        folder = file.parent
    return files


def _first_with(key: str, files: Sequence[_Keys]) -> _Keys:
    """The outermost file that has this key, or else the sweep's own."""
    return next((file for file in files if key in file.entries), files[0])


def _summary_keys(files: Sequence[_Keys], schemes: Collection[str]) -> _Keys:
    """The outermost file with a summary. That may name any scheme of its file, so it is used only if all are kept."""
    for depth, file in enumerate(files):
        if "summary" in file.entries:
            if all(name in schemes for name in _scheme_places(*_first_with("schemes", files[depth:]))):
                return file
            break
    return _Keys({}, files[0].place)


def _scheme_places(entries: Mapping[str, Any], place: Place) -> dict[str, Place]:
    place = place.at(entries, "schemes")
    names = entries.get("schemes", DEFAULT_SCHEMES)
    names = [names] if isinstance(names, str) and names else list_at(names, place)
    places: dict[str, Place] = {}
    for index, name in enumerate(names):
        if str(name) in places:
            raise place.at(names, index).error(f"the scheme {name!r} is repeated")
        places[str(name)] = place.at(names, index)
    if not places:
        raise place.error("name at least one scheme")
    return places


def _shared_axes(parts: Sequence[Part]) -> tuple[AxisRecord, ...]:
    """The axes that every scene lies on, with the columns that each sets, for unfolding and plotting."""
    axes = [axis for axis in parts[0].axes if all(any(axis is a for a in part.axes) for part in parts)]
    return tuple(
        AxisRecord(axis.name, tuple(dict.fromkeys(path for override in axis.overrides for path in override.values)))
        for axis in axes
    )


def _parts_within_limits(entries: Mapping[str, Any], place: Place, reading: Reading) -> list[Part]:
    parts = []
    total = 0
    for part in parts_of(entries, place, reading, Part([], [], place)):
        parts.append(part)
        total = within_scene_limit(total + scene_count(part.axes, part.place), place)
        if len(parts) > limits.PARTS:
            raise place.error(f"over the limit of {limits.PARTS:,} parts")
    return parts


def _require_valid_scene(parts: Sequence[ResolvedPart]) -> None:
    for part in parts:
        invalid = np.zeros(1, bool)
        for found in misplaced_users(part.table):
            invalid = invalid | found.scenes
        if not invalid.all():
            return
    table, locate, _ = parts[0]
    _, user, where, axis = next(found for found in misplaced_users(table) if found.scenes[0])
    moves = {f"{user}.vx", f"{user}.vz", f"{user}.waypoints.0.time"} & table.columns.keys()
    path = f"{user}.{axis}"
    place = "moving with its velocity" if moves else f"at {axis} = {table.or_zero(path)[0]:.6g} m"
    cause = f"{user}, {place}, is {where}"
    if len(parts) > 1 or table.size > 1:
        cause += ", and no other scene of the sweep is valid"
    raise locate(0, path).error(cause)


def _resolved(
    parts: Sequence[Part], assigned: Sequence[Override], reading: Reading
) -> tuple[list[Part], list[ResolvedPart], SceneTable]:
    """With each grid over a plan spread out. Only the table lacks the places that such a grid skips."""

    def resolved(part: Part) -> ResolvedPart:
        return resolve_part(part.base, part.axes, assigned, reading, part.place)

    grids = {
        axis: PlanGrid(axis, [resolved(part).table for part in parts if axis in part.axes])
        for axis in dict.fromkeys(axis for part in parts for axis in part.axes if axis.step)
    }
    spread = [with_grids(part, grids) for part in parts]
    found = list(map(resolved, spread))
    tables = []
    _require_valid_scene(found)
    for part, (table, _, _) in zip(parts, found, strict=True):
        for axis in (axis for axis in part.axes if axis.step):
            table = table.take(np.flatnonzero(grids[axis].kept(table)))
        tables.append(table)
    return spread, found, joined(tables)


def _roles(parts: Sequence[Part], resolved: Sequence[ResolvedPart]) -> DeclaredRoles:
    """Return the roles that these parts declare. `resolved` has the scenes of each part."""
    described = []
    for part, scenes in zip(parts, resolved, strict=True):
        paths_of_axes = [{path for override in axis.overrides for path in override.values} for axis in part.axes]
        described.append((paths_of_axes, scenes.table))
    return declared_roles(described)


def define(
    entries: Mapping[str, Any], place: Place, folder: Path, default_name: str, assignments: Sequence[Assignment] = ()
) -> Definition:
    """Check the keys of a sweep and resolve its scenes. File names in the keys are relative to `folder`."""
    reading = Reading(folder)
    parts = _parts_within_limits(entries, place, reading)
    files = _with_includes(_Keys(entries, place), folder)
    scheme_places = _scheme_places(*(assigned_schemes(assignments) or _first_with("schemes", files)))
    summary = _summary_keys(files, scheme_places)
    unit = _first_with("length_unit", files)
    axes = [axis for part in parts for axis in part.axes]
    assigned = assigned_overrides(assignments, with_length_unit(reading, *unit), axes)
    parts, resolved, table = _resolved(parts, assigned, reading)
    plans = reading.plans.imported
    record = SweepRecord(
        name=str(entries.get("name", default_name)),
        description=str(entries.get("description", "")),
        length_unit=str(unit.entries.get("length_unit", "m")),
        tables=tuple(sorted(reading.tables | {plan.file.name for plan in plans.values()})),
        axes=_shared_axes(parts),
        summary=summary_plan(*summary),
    )
    return Definition(
        name=record.name,
        table=table,
        swept=frozenset(override.path for part in parts for axis in part.axes for override in axis.overrides),
        scheme_places=scheme_places,
        summary_place=summary.place.at(summary.entries, "summary"),
        record=record,
        roles=_roles(parts, resolved),
        plans=plans,
        cautions=(
            *dict.fromkeys(f"{plan.file.name}: {text}" for plan in plans.values() for text in plan.warnings),
            *outside_plan_cautions(resolved),
            *added_entry_cautions(parts),
            *default_noise_cautions(resolved),
            *height_cautions(resolved),
            *plan_cautions(resolved),
            *bandwidth_cautions(resolved),
            *size_cautions(resolved),
            *channel_cautions(resolved),
            *shared_draw_cautions(parts, resolved),
        ),
    )
