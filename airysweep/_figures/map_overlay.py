"""The array, the obstacles and the other users, drawn over a map whose two axes are coordinates of one user."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..pipeline.aggregation.columns import Columns
from ..pipeline.arrays import Indices
from ..pipeline.physics.sites.scene_world import transmitters_of
from ..scenes.model.blockers import Blocker, spans
from ..scenes.model.fields import role_of
from ..scenes.model.motion import still_scene
from ..scenes.model.scene import Scene
from ..scenes.model.spec import Role
from ..scenes.model.table import compact
from ..store.description import table_of
from .extents import Range, all_array_ends, array_ends, blocker_ends, visible_blockers, walls_along
from .floor_plan import draw_white_plan, near_view
from .intensity import PictureKind, picture_kind
from .marks import ARRAY_COLOUR, blocker_colour, mark_user, shade_outside_room
from .style import round_ticks

# If a field with one of these roles varies, the scenes of the map have no common surroundings to draw.
_SURROUNDINGS = Role.ARRAY, Role.OBSTACLE, Role.TIME
_COORDINATE = re.compile(r"users\.(?P<user>\d+)\.(?P<axis>[xyz])(/(?P<unit>\S+))?")
_MARGIN = 0.025  # as a share of the picture's side
_THINNEST = 1 / 90  # A thin blocker is drawn with this share of the picture's longer side.


def _blocker_boxes(blocker: Blocker) -> list[dict[str, Range]]:
    """Return the boxes that a blocker fills, each as its range [m] along every axis. An opening has two."""
    x_ranges = spans(blocker)
    y_range = blocker_ends(blocker, "y") if len(x_ranges) == 1 else (-np.inf, np.inf)
    z_range = (blocker.z, blocker.z + (blocker.thickness or 0.0))
    return [{"x": x_range, "y": y_range, "z": z_range} for x_range in x_ranges]


def _draw_projection(axes: Axes, scene: Scene, across: str, up: str, unit_length: float) -> None:
    """Draw a scene that has only blockers and a room, projected on the plane of the axes named `across` and `up`."""
    # Widen the map until it holds the arrays and the sides of the room.
    view = {}
    for axis, limits in ((across, axes.get_xlim()), (up, axes.get_ylim())):
        needed = [limit * unit_length for limit in limits] + all_array_ends(scene, axis)
        needed += [position for position, _ in walls_along(scene, axis)]
        margin = _MARGIN * np.ptp(needed)
        view[axis] = (min(needed) - margin, max(needed) + margin)

    thinnest = _THINNEST * max(high - low for low, high in view.values())
    for blocker in visible_blockers(scene):
        # Seen along z, a filled blocker would hide the map behind it.
        colour = blocker_colour(blocker) if "z" in view else "none"
        for box in _blocker_boxes(blocker):
            left, right = np.clip(box[across], *view[across])
            bottom, top = np.clip(box[up], *view[up])
            corner = (left / unit_length, bottom / unit_length)
            width = max(right - left, thinnest) / unit_length
            height = max(top - bottom, thinnest) / unit_length
            axes.add_patch(Rectangle(corner, width, height, fc=colour, ec="black", lw=0.6, zorder=3))
    shade_outside_room(axes, scene, view, unit_length, zorder=4)
    for transmitter in transmitters_of(scene):
        ends = np.array([array_ends(transmitter, across), array_ends(transmitter, up)]) / unit_length
        axes.plot(*ends, "-s", ms=3, mew=0, lw=3, color=ARRAY_COLOUR, zorder=5)
    axes.set(xlim=np.array(view[across]) / unit_length, ylim=np.array(view[up]) / unit_length)


def draw_surroundings(axes: Axes, columns: Columns, rows: Indices, x: str, y: str) -> None:
    """Draw what the scenes in `rows` have in common over their map, whose axes are the columns `x` and `y`.

    Nothing happens unless both columns are coordinates of one user in one unit, as "users.0.x/cm" and "users.0.z/cm"
    are. Then the map gets the same scale along both axes. It also gets the arrays, the obstacles and the users who
    stand still, if the surroundings are the same in all these scenes.
    """
    first = _COORDINATE.fullmatch(x)
    second = _COORDINATE.fullmatch(y)
    if not first or not second or first["user"] != second["user"] or first["unit"] != second["unit"]:
        return
    axes.set_aspect("equal")

    table = table_of(columns.dataset).take(rows)
    varying = [path for path, column in table.columns.items() if len(compact(column)) > 1]
    unit_lengths = columns.scale(first["unit"] or "m")  # A wavelength may differ between the scenes.
    if unit_lengths.size > 1 or any(role_of(path) in _SURROUNDINGS for path in varying):
        return
    unit_length = unit_lengths.item()
    scene = still_scene(next(iter(table)))
    across = first["axis"]
    up = second["axis"]

    if picture_kind(scene) is not PictureKind.PLAN:
        _draw_projection(axes, scene, across, up, unit_length)
    elif across == "x" and up == "z":
        map_corners = np.transpose([axes.get_xlim(), axes.get_ylim()]) * unit_length
        height = scene.users[int(first["user"])].y or 0.0
        draw_white_plan(axes, scene, near_view(scene, map_corners), unit_length, height)
    else:
        return
    for axis in (axes.xaxis, axes.yaxis):  # A tick at each of the map's values would now be crowded.
        axis.set_major_locator(round_ticks("auto"))
    for index, user in enumerate(scene.users):
        if not any(path.startswith(f"users.{index}.") for path in varying):
            at = (getattr(user, across) / unit_length, getattr(user, up) / unit_length)
            mark_user(axes, at, index, served=False)
