"""Pictures of intensity over x and z, with the array, the blockers and the users drawn in."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..pipeline.arrays import Reals
from ..pipeline.physics.channels.field_maps import field_map, picture_plan
from ..scenes.model.blockers import spans
from ..scenes.model.room import Room
from ..scenes.model.scene import Scene
from .appearance import PLAIN, Appearance, resize
from .intensity import (
    ARRAY_COLOUR,
    WALL_COLOUR,
    Panel,
    blocker_colour,
    colour_scale,
    decibels,
    draw_level,
    finish,
    mark_user,
    shown_length,
)
from .style import COLUMN, PAGE

_PIXELS = 300, 200  # along z and x


def _view(scenes: Sequence[Scene]) -> tuple[Reals, Reals]:
    """Pixel centres x and z [m] that hold every array and user, and the edges that are near them, and the walls."""
    depth = 1.12 * max(user.z for scene in scenes for user in scene.users)
    depth = max([depth, *(1.03 * s.room.back.at for s in scenes if s.room and s.room.back)])
    marks = [x for s in scenes for x in (-s.aperture / 2, s.aperture / 2, *(user.x for user in s.users))]
    reach = max(np.ptp(marks), 2 * math.sqrt(depth * scenes[0].wavelength))
    low = min(marks) - reach
    high = max(marks) + reach
    marks += [x for s in scenes for blocker in s.blockers for span in spans(blocker) for x in span if low < x < high]
    walls = [wall.at for s in scenes if s.room for wall in (s.room.left, s.room.right) if wall]
    ends = [min(marks) - reach / 4, max(marks) + reach / 4, *(1.06 * at for at in walls)]
    size = max(picture_plan(scene).pixel_size for scene in scenes)
    along, across = (round(count / size) for count in _PIXELS)
    return np.linspace(min(ends), max(ends), across), (np.arange(along) + 0.5) * depth / along


def _draw_walls(axes: Axes, room: Room, size: float) -> None:
    """What lies beyond each wall is grey."""
    low, high = axes.get_ylim()
    far = axes.get_xlim()[1]
    for wall, span, end in (
        (room.left, axes.axhspan, low),
        (room.right, axes.axhspan, high),
        (room.back, axes.axvspan, far),
    ):
        if wall:
            span(wall.at / size, end, color=WALL_COLOUR, lw=0, zorder=2)


def _draw_scene(axes: Axes, panel: Panel, size: float) -> None:
    scene = panel.scene
    low, high = axes.get_ylim()
    half = scene.aperture / 2 / size
    axes.plot(
        [0, 0], [-half, half], "-", color=ARRAY_COLOUR, lw=3.5, solid_capstyle="projecting", clip_on=False, zorder=5
    )
    for blocker in (blocker for blocker in scene.blockers if blocker.transmittance < 1):
        depth = max((blocker.thickness or 0) / size, axes.get_xlim()[1] / 110)
        colour = blocker_colour(blocker)
        for start, stop in np.clip(np.array(spans(blocker)) / size, low, high):
            if stop > start:
                axes.add_patch(Rectangle((blocker.z / size, start), depth, stop - start, fc=colour, ec="black", lw=0.5))
    if scene.room:
        _draw_walls(axes, scene.room, size)
    for index, user in enumerate(scene.users):
        mark_user(axes, (user.z / size, user.x / size), index, index == panel.user)


def draw_fields(
    figure: Figure,
    rows: Sequence[Sequence[Panel]],
    unit: str,
    title: str = "",
    look: Appearance = PLAIN,
    tone: float | None = None,
) -> None:
    """A grid of panels on one colour scale, with lengths in `unit`. A `tone` [Hz] replaces the carrier."""
    panels = [panel for row in rows for panel in row]
    x, z = _view([panel.scene for panel in panels])
    levels = decibels(panels, lambda scene, weights: field_map(scene, weights, x, z, tone))
    scale = colour_scale(levels.values(), look.clim)
    size, symbol = shown_length(unit, panels[0].scene)
    resize(figure, look, PAGE if len(rows[0]) > 1 else COLUMN, 0.75 + 1.45 * len(rows))
    grid = figure.subplots(len(rows), len(rows[0]), sharex=True, sharey=True, squeeze=False)
    for index, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
        draw_level(axes, levels.get(index), scale, z / size, x / size)
        _draw_scene(axes, panel, size)
        axes.set(title=panel.title, xlabel=f"z [{symbol}]", ylabel=f"x [{symbol}]")
        axes.label_outer()
    finish(figure, scale, grid, title, look)
