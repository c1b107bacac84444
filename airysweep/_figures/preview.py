"""The geometry of a sweep, drawn before anything is computed."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.places import Places, Sites, places_of, sites_of
from ..pipeline.aggregation.summary_check import empty_dataset
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices
from ..scenes.errors import InputError, counted
from ..scenes.files.definition import Definition
from ..scenes.model.scene import Scene
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene
from ..store.plan import plan_store
from .appearance import Appearance
from .floor_map import (
    Background,
    FloorMap,
    Mark,
    antenna_spots,
    cut_height,
    desk_marks,
    positions_of,
    scenes_at,
    user_marks,
    user_noun,
)
from .style import length_unit, literal

if TYPE_CHECKING:
    from ..scenes.plans.imported import Finding, Imported

_MOST_SITES = 60
_MOST_CELLS = 20_000  # A larger map shows an even sample of its cells.
_WARNING_COLOUR = "#E0115F"
_SEALED_COLOUR = "#0072B2"
_DOOR_COLOUR = "#009E73"


class SweepSites(NamedTuple):
    """This record holds the places and the sites of the chosen scenes of a sweep."""

    columns: Columns  # of the whole sweep, with no results
    rows: Indices  # the chosen scenes
    places: Places | None  # None unless exactly one user moves among them
    sites: Sites
    site_rows: Indices  # the first scene of each site, for at most `_MOST_SITES` of them
    site_scenes: list[Scene]  # those scenes


def _chosen_rows(columns: Columns, scene: str | None, where: str | None) -> Indices:
    """Return the row of the scene with this number or identity, or else the rows that pass the filter."""
    if scene is not None:
        number, _ = stored_scene(columns.dataset, scene)
        return np.array([number])
    rows = np.flatnonzero(matching(columns, where).any(axis=1))
    if not len(rows):
        raise InputError(f"no scene matches {where!r}")
    return rows


def _one_place(rows: Indices) -> Places:
    """Return a single place that holds all these scenes, so that a sweep in which no user moves can have sites."""
    return Places(0, rows, np.zeros_like(rows), np.zeros(1), np.zeros(1), np.array([""], object))


def sweep_sites(sweep: Definition, scene: str | None, where: str | None) -> SweepSites:
    """Return the places and the sites of a sweep, of one `scene` of it, or of those that pass the filter `where`."""
    # A dataset with no results lets the code for stores find the places and the sites.
    with tempfile.TemporaryDirectory() as empty_folder:
        columns = columns_of(empty_dataset(plan_store(Path(empty_folder), sweep, {})), from_one_store=True)
    rows = _chosen_rows(columns, scene, where)
    places = places_of(columns, rows)
    sites = sites_of(columns, places or _one_place(rows))
    _, first_of_each_site = np.unique(sites.site, return_index=True)
    site_rows = (places.rows if places else rows)[first_of_each_site][:_MOST_SITES]
    return SweepSites(columns, rows, places, sites, site_rows, scenes_at(columns, site_rows))


def _add_places(floor: FloorMap, sweep: Definition, places: Places) -> list[str]:
    """Mark the desks, the cells of the map, and the places with no valid scene. Return their counts in words."""
    is_valid_scene = invalid_reasons(sweep.table.take(places.rows)) == ""
    is_valid = np.zeros(len(places.names), bool)
    is_valid[places.place[is_valid_scene]] = True
    cells = np.flatnonzero(~places.is_desk & is_valid)
    shown = cells[:: len(cells) // _MOST_CELLS + 1]
    floor.add_desks(desk_marks(places), "desk")
    floor.add_points(places.x[shown], places.z[shown], "cell of the map", marker=".", ms=1.2, mew=0, color="0.45")
    invalid = ~is_valid
    floor.add_points(places.x[invalid], places.z[invalid], "not applicable", marker="x", ms=4, color=_WARNING_COLOUR)
    counts = {"desk": int(places.is_desk.sum()), "cell": len(cells)}
    return [counted(count, noun) for noun, count in counts.items() if count]


def _marks_of(findings: Sequence["Finding"]) -> list[Mark]:
    """Return a mark for each place that the report of a plan names, with the label that it has there."""
    return [Mark(each.position.real, each.position.imag, each.label) for each in findings]


def _add_checks(floor: FloorMap, plan: "Imported") -> None:
    """Draw the lines of a plan's drawing and its doors, and mark the places that its report names."""
    floor.add_lines(plan.drawn, "the drawing", color="black", lw=0.25, zorder=3.5)
    floor.add_lines(plan.doorways, "door", color=_DOOR_COLOUR, lw=1.2, zorder=3.55)
    floor.add_lines(plan.left_out, "left out", color=_WARNING_COLOUR, lw=0.9, zorder=3.6)
    floor.add_named_points(_marks_of(plan.largest_omissions), "largest left out", _WARNING_COLOUR, "o")
    floor.add_named_points(_marks_of(plan.sealed_rooms), "no way in", _SEALED_COLOUR, "D")


def draw_preview(
    figure: Figure,
    sweep: Definition,
    scene: str | None,
    where: str | None,
    look: Appearance,
    background: Background | None,
) -> None:
    """Draw the walls of a sweep's first scene, with the sites and the user's places of all its scenes.

    `scene` or the filter `where` narrows the sweep first.
    """
    columns, rows, places, sites, site_rows, site_scenes = sweep_sites(sweep, scene, where)
    first_scene = site_scenes[0]

    fixed_users = user_marks(first_scene, left_out=places.user if places else None)
    points = np.r_[antenna_spots(site_scenes), positions_of(fixed_users)]
    if places:
        points = np.r_[points, np.c_[places.x, places.z]]
    plan = sweep.plans.get(str(first_scene.floor_plan.file)) if first_scene.floor_plan else None
    if plan:  # What was left out may lie beyond the walls.
        points = np.r_[points, positions_of(_marks_of(plan.largest_omissions))]
    floor = FloorMap(figure, first_scene, points, length_unit(columns), look)
    if background:
        floor.add_background(background)
    floor.add_walls(cut_height(first_scene, places.user if places else 0))
    if plan:
        _add_checks(floor, plan)
    floor.add_sites(sites.names[:_MOST_SITES], site_scenes)
    floor.add_desks(fixed_users, user_noun(first_scene))

    counts = [counted(len(rows), "scene")]
    if first_scene.stations:
        counts.append(counted(len(first_scene.stations), "station"))
    if user_noun(first_scene) == "desk" and not places:
        counts.append(counted(len(fixed_users), "desk"))
    if places:
        counts += _add_places(floor, sweep, places)
    if len(sites.names) > 1:
        counts.append(counted(len(sites.names), "site"))
    title = f"{literal(sweep.name, 30)}: {', '.join(counts)}"
    if sites.others:  # Other fields vary too, so other scenes may look different.
        title += f"\nas in scene {site_rows[0]}"
    floor.finish(title)
