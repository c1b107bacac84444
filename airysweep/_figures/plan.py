"""The array, the blockers and the walls on a map over one user's position."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Indices
from ..scenes.model.blockers import Blocker, spans
from ..scenes.model.fields import role_of
from ..scenes.model.motion import still_scene
from ..scenes.model.scene import Scene, is_traced
from ..scenes.model.spec import Role
from ..scenes.model.table import compact
from ..store.description import table_of
from .extents import Range, array_ends, blocker_ends, walls_along
from .floor import draw_outlines, plan_view
from .intensity import ARRAY_COLOUR, WALL_COLOUR, blocker_colour, mark_user

_DRAWN = Role.ARRAY, Role.OBSTACLE, Role.TIME


def _boxes(blocker: Blocker) -> list[dict[str, Range]]:
    """What it covers along each axis."""
    depth = (blocker.z, blocker.z + (blocker.thickness or 0.0))
    heights = blocker_ends(blocker, "y")
    return [
        {"x": span, "y": heights if len(spans(blocker)) == 1 else (-np.inf, np.inf), "z": depth}
        for span in spans(blocker)
    ]


def _draw(axes: Axes, scene: Scene, names: str, size: float) -> None:
    """`names` are the horizontal and the vertical axis, and `size` their unit [m]."""
    limits = dict(zip(names, (np.array(axes.get_xlim()) * size, np.array(axes.get_ylim()) * size), strict=True))
    array = {axis: array_ends(scene, axis) for axis in names}
    for axis in names:
        marks = [*limits[axis], *array[axis], *(at for at, _ in walls_along(scene, axis))]
        limits[axis] = np.array([min(marks), max(marks)]) + 0.025 * np.ptp(marks) * np.array([-1, 1])
    thinnest = max(map(np.ptp, limits.values())) / 90
    for blocker in (blocker for blocker in scene.blockers if blocker.transmittance < 1):
        for box in _boxes(blocker):
            (left, right), (bottom, top) = (np.clip(box[axis], *limits[axis]) for axis in names)
            sides = max(right - left, thinnest) / size, max(top - bottom, thinnest) / size
            colour = blocker_colour(blocker) if "z" in names else "none"
            axes.add_patch(Rectangle((left / size, bottom / size), *sides, fc=colour, ec="black", lw=0.6, zorder=3))
    for axis, span in ((names[0], axes.axvspan), (names[1], axes.axhspan)):
        for at, outward in walls_along(scene, axis):
            span(at / size, limits[axis][int(outward > 0)] / size, color=WALL_COLOUR, lw=0, zorder=4)
    axes.plot(*(np.array(array[axis]) / size for axis in names), "-s", ms=3, mew=0, lw=3, color=ARRAY_COLOUR, zorder=5)
    axes.set(xlim=limits[names[0]] / size, ylim=limits[names[1]] / size)


def draw_plan(axes: Axes, columns: Columns, rows: Indices, x: str, y: str) -> None:
    """If the two columns are coordinates of one user, the map gets its true aspect. What is the same in all its
    scenes is drawn: the surroundings, and the other users.
    """
    found = re.fullmatch(r"users\.(\d+)\.([xyz])(/\S+)? users\.\1\.([xyz])(/\S+)?", f"{x} {y}")
    if not found or found[3] != found[5]:
        return
    axes.set_aspect("equal")
    table = table_of(columns.dataset).take(rows)
    sizes = columns.scale((found[3] or "/m")[1:])
    varying = [path for path, column in table.columns.items() if len(compact(column)) > 1]
    if sizes.size > 1 or any(role_of(path) in _DRAWN for path in varying):
        return
    scene = still_scene(next(iter(table)))
    names = found[2] + found[4]
    size = sizes.item()
    if not is_traced(scene):
        _draw(axes, scene, names, size)
    elif names == "xz":
        corners = np.transpose([axes.get_xlim(), axes.get_ylim()]) * size
        draw_outlines(axes, scene, plan_view(scene, corners), size, scene.users[int(found[1])].y or 0.0)
    else:
        return
    for ticks in (axes.xaxis, axes.yaxis):  # a tick at each of the map's values would now be crowded
        ticks.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    for index, user in enumerate(scene.users):
        if not any(path.startswith(f"users.{index}.") for path in varying):
            mark_user(axes, (getattr(user, names[0]) / size, getattr(user, names[1]) / size), index, False)
