"""Pictures of a traced scene on its floor plan: the intensity of its beams, or the paths to one user."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..pipeline.arrays import Reals
from ..pipeline.execution.level_groups import PROCESS_SITES
from ..pipeline.physics.channels.field_maps import field_at, seconds_for
from ..pipeline.physics.channels.path_list import paths_of
from ..pipeline.physics.channels.scene_channel import States
from ..scenes.errors import InputError
from ..scenes.model.scene import Scene, is_3d
from .appearance import Appearance, resize
from .extents import Range
from .floor_plan import draw_white_plan, near_view
from .intensity import Panel, colour_scale, decibels, draw_level, finish
from .marks import mark_user, shown_length
from .station_fields import ServedUser
from .style import page_width

# Each pixel is traced like a user. A picture has as many as take about `PICTURE_SECONDS`, within these bounds.
PICTURE_SECONDS = 8.0
_FEWEST_PIXELS = 2_500
_MOST_PIXELS = 60_000
# A picture lacks the paths that are so far below a free one [dB]. It takes the first of these depths at which its
# fewest pixels fit into its time, or else the last. Each step about halves the time.
_DEPTHS_DB = 35, 30, 25
_MOST_NUMBERED_USERS = 12  # With more, their numbers would hide the picture, so only the served one has its own.
_MOST_PATHS = 12
_PATH_RANGE_DB = 30  # A path that is so much weaker than the strongest is not drawn.
_TALLEST_PANEL = 3.0  # [in]


def _panel_grid(figure: Figure, rows: int, columns: int, view: dict[str, Range], look: Appearance) -> NDArray[Any]:
    """Size the figure for panels of the view's shape, and return their axes (rows, columns)."""
    width = page_width(columns)
    panel_width = (width - 1.2) / columns  # The labels and the colour bar take the rest [in].
    panel_height = min(panel_width * np.ptp(view["z"]) / np.ptp(view["x"]), _TALLEST_PANEL)
    resize(figure, look, width, 0.85 + (panel_height + 0.3) * rows)
    return figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def _finish_panel(axes: Axes, scene: Scene, view: dict[str, Range], unit: str, user: int | None, title: str) -> None:
    """Draw the plan at the height of the served `user`, and add the users' marks, the title and the labels."""
    unit_length, symbol = shown_length(unit, scene)
    draw_white_plan(axes, scene, view, unit_length, scene.users[user or 0].y or 0.0)
    for index, each in enumerate(scene.users):
        number = index if index == user or len(scene.users) <= _MOST_NUMBERED_USERS else None
        mark_user(axes, (each.x / unit_length, each.z / unit_length), number, served=index == user)
    axes.set(title=title, xlabel=f"x [{symbol}]", ylabel=f"z [{symbol}]")
    axes.label_outer()


def _pixel_centres(view: dict[str, Range], count: float, height: float) -> Reals:
    """Return the centres (x, z, 3) [m] of about `count` square pixels that cover the view at one height."""
    step = math.sqrt(np.ptp(view["x"]) * np.ptp(view["z"]) / count)

    def centres(low: float, high: float) -> Reals:
        return np.linspace(low + step / 2, high - step / 2, max(round((high - low) / step), 2))

    x = centres(*view["x"])
    z = centres(*view["z"])
    return np.stack(np.broadcast_arrays(x[:, None], height, z), axis=-1)


def _depth_and_pixels(scene: Scene, view: dict[str, Range], height: float, seconds: float) -> tuple[int, float]:
    """Return the depth [dB] and the number of the pixels of a picture that should take about so many seconds."""
    fewest_points = _pixel_centres(view, _FEWEST_PIXELS, height)
    for depth_db in _DEPTHS_DB:
        least_seconds = seconds_for(scene, fewest_points, PROCESS_SITES, depth_db)
        if least_seconds <= seconds:
            return depth_db, min(_FEWEST_PIXELS * seconds / least_seconds, _MOST_PIXELS)
    return _DEPTHS_DB[-1], _FEWEST_PIXELS


def draw_floor_fields(
    figure: Figure,
    whole: Scene,
    rows: Sequence[Sequence[Panel]],
    states: States,
    user: int,
    unit: str,
    title: str,
    look: Appearance,
    tone: float | None,
    seconds: float,
) -> None:
    """Draw a grid of panels that all show one scene, in the level plane through `user`.

    `states` are the reflection coefficients of its surfaces' cells. A `tone` [Hz] replaces the carrier. The picture
    takes about so many `seconds` to trace. The plan and the users are those of the `whole` scene. That of the panels is
    the same, or has only one of its stations.
    """
    panels = [panel for row in rows for panel in row]
    scene = panels[0].scene
    height = whole.users[user].y or 0.0
    unit_length, _ = shown_length(unit, scene)
    view = near_view(whole)
    for axis, limits in (("x", look.xlim), ("z", look.ylim)):
        if limits:
            view[axis] = (min(limits) * unit_length, max(limits) * unit_length)

    depth_db, count = _depth_and_pixels(scene, view, height, seconds)
    points = _pixel_centres(view, count, height)
    field = functools.partial(field_at, points=points, tone=tone, states=states, sites=PROCESS_SITES, depth_db=depth_db)
    levels = decibels(panels, field)

    scale = colour_scale(levels.values(), look.clim)
    grid = _panel_grid(figure, len(rows), len(rows[0]), view, look)
    x = points[:, 0, 0] / unit_length
    z = points[0, :, 2] / unit_length
    for index, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
        draw_level(axes, levels.get(index), scale, x, z)
        _finish_panel(axes, whole, view, unit, panel.user, panel.title)
    title += f" (paths more than {depth_db} dB below free space not drawn)"
    if is_3d(scene):
        title += f", at a height of {height:.3g} m"
    finish(figure, scale, grid, title, look)


def draw_paths(
    figure: Figure,
    scene: Scene,
    states: States,
    user: int,
    unit: str,
    title: str,
    look: Appearance,
    served: ServedUser | None = None,
) -> None:
    """Draw the strongest paths to one user from above, coloured by their power.

    In a scene with stations, they come from the one by which the user is `served`.
    """
    all_paths = paths_of(served.station.scored.scene if served else scene, states, PROCESS_SITES)
    receiver = served.own_number if served else user
    paths = [path for path in all_paths if path.receiver == receiver]  # The strongest comes first.
    if not paths:
        raise InputError(f"no path reaches user {user}")
    powers_db = 10 * np.log10([path.power for path in paths])
    weakest_db = powers_db[0] - _PATH_RANGE_DB
    count = min(_MOST_PATHS, int((powers_db > weakest_db).sum()))
    routes = [path.points[:, ::2] for path in paths[:count]]

    view = near_view(scene, np.concatenate(routes))
    unit_length, _ = shown_length(unit, scene)
    limits = look.clim or (weakest_db, powers_db[0])
    scale = ScalarMappable(Normalize(*limits), "viridis_r")
    grid = _panel_grid(figure, 1, 1, view, look)
    axes = grid[0, 0]

    # The weakest path is drawn first, so that the strongest lies on top.
    lines = [route / unit_length for route in reversed(routes)]
    colours = scale.to_rgba(powers_db[:count])[::-1]
    axes.add_collection(LineCollection(lines, colors=colours, lw=0.9, zorder=3.5))
    _finish_panel(axes, scene, view, unit, user, f"{count} of the {len(paths):,} paths to user {user}")
    finish(figure, scale, grid, title, look, "power of a path [dB]")
