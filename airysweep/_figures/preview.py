"""The geometry of a sweep, before anything is computed."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.places import Places, places_of, sites_of
from ..pipeline.aggregation.summary_check import empty_dataset
from ..pipeline.aggregation.where import matching
from ..scenes.errors import InputError, counted
from ..scenes.files.definition import Definition
from ..scenes.model.validity import invalid_reasons
from ..store.description import stored_scene
from ..store.plan import plan_store
from .appearance import Appearance
from .coverage import desk_marks, scenes_at
from .layout import Background, Layout, Mark, height_of, spots_of
from .style import length_unit, literal

_MOST_SITES = 60
_MOST_POINTS = 20_000


def _rows(columns: Columns, scene: str | None, where: str | None) -> np.ndarray:
    if scene is not None:
        return np.array([stored_scene(columns.dataset, scene)[0]])
    if not len(rows := np.flatnonzero(matching(columns, where).any(axis=1))):
        raise InputError(f"no scene matches {where!r}")
    return rows


def draw_preview(
    figure: Figure,
    sweep: Definition,
    scene: str | None,
    where: str | None,
    look: Appearance,
    background: Background | None,
) -> None:
    """The walls of its first scene, with the sites and the places of all scenes."""
    with tempfile.TemporaryDirectory() as empty_folder:
        columns = columns_of(empty_dataset(plan_store(Path(empty_folder), sweep, {})), from_one_store=True)
    rows = _rows(columns, scene, where)
    places = places_of(columns, rows)
    sites = sites_of(columns, places or Places(0, rows, 0 * rows, np.zeros(1), np.zeros(1), np.array([""], object)))
    firsts = (places.rows if places else rows)[np.unique(sites.site, return_index=True)[1]][:_MOST_SITES]
    scenes = scenes_at(columns, firsts)
    arrays = [Mark(each.array.x or 0, each.array.z or 0, name) for each, name in zip(scenes, sites.names, strict=False)]
    users = [Mark(u.x, u.z, f"user {i}") for i, u in enumerate(scenes[0].users) if not places or i != places.user]
    points = np.array([*spots_of(scenes), *(mark[:2] for mark in users)])
    layout = Layout(
        figure, scenes[0], np.r_[points, np.c_[places.x, places.z]] if places else points, length_unit(columns), look
    )
    if background:
        layout.add_background(background)
    layout.add_walls(height_of(scenes[0], places.user if places else 0))
    if scenes[0].floor_plan and (plan := sweep.plans.get(str(scenes[0].floor_plan.file))):
        layout.add_lines(plan.drawn, "the drawing", color="black", lw=0.25, zorder=3.5)
        layout.add_lines(plan.left_out, "left out", color="#E0115F", lw=0.9, zorder=3.6)
    layout.add_sites(list(zip(arrays, scenes, strict=True)))
    layout.add_desks(users, "user")
    remarks = [counted(len(rows), "scene")]
    if places:
        is_valid = np.zeros(len(places.names), bool)
        is_valid[places.place[invalid_reasons(sweep.table.take(places.rows)) == ""]] = True
        desks, cells = (np.flatnonzero(own) for own in (places.is_desk, ~places.is_desk & is_valid))
        layout.add_desks(desk_marks(places), "desk")
        shown = cells[:: len(cells) // _MOST_POINTS + 1]
        layout.add_points(places.x[shown], places.z[shown], "cell of the map", marker=".", ms=1.2, mew=0, color="0.45")
        layout.add_points(places.x[~is_valid], places.z[~is_valid], "not applicable", marker="x", ms=4, color="#E0115F")
        remarks += [counted(len(own), word) for own, word in ((desks, "desk"), (cells, "cell")) if len(own)]
    remarks += [counted(len(sites.names), "site")] * (len(sites.names) > 1)
    layout.finish(
        f"{literal(sweep.name, 30)}: {', '.join(remarks)}" + f"\nas in scene {firsts[0]}" * bool(sites.others)
    )
