"""Pictures of a three-dimensional scene: from above, from the side, and across it at one user's depth."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..pipeline.arrays import Reals
from ..pipeline.physics.channels.field_maps import field_at, seconds_for
from ..scenes.model.blockers import Blocker, outline
from ..scenes.model.scene import Scene, User
from .appearance import PLAIN, Appearance, resize
from .extents import Range, array_ends, blocker_ends, walls_along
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

_PIXELS = {"x": 110, "y": 90, "z": 180}
_SECONDS = 7.0  # the pixels are made larger until the three slices take about this long
_FEWEST_PIXELS = 10
_MOST_REFLECTIONS = 2
_NAMES = {"zx": "slice seen from above", "zy": "slice seen from the side", "xy": "slice at the user's depth"}


class _Slice(NamedTuple):
    """A plane through a user. One that runs along z also goes through the array's centre, so it may slope."""

    axes: str  # the horizontal and the vertical one of the picture
    start: dict[str, float]  # the array's centre
    end: dict[str, float]  # the user

    def on_line(self, axis: str, z: Reals | float) -> Reals | float:
        return self.start[axis] + (self.end[axis] - self.start[axis]) * z / self.end["z"]

    def holds(self, user: User, margin: float) -> bool:
        if self.axes == "xy":
            return abs(user.z - self.end["z"]) <= margin
        hidden = "y" if self.axes[1] == "x" else "x"
        return bool(abs(getattr(user, hidden) - self.on_line(hidden, user.z)) <= margin)

    def points(self, pixels: dict[str, Reals]) -> Reals:
        """(A, B, 3)."""
        place: dict[str, Reals | float] = {"z": self.end["z"], self.axes[0]: pixels[self.axes[0]][:, None]}
        place = {axis: self.on_line(axis, place["z"]) for axis in "xy"} | place | {self.axes[1]: pixels[self.axes[1]]}
        return np.stack(np.broadcast_arrays(*(place[axis] for axis in "xyz")), axis=-1)


def _ranges(scene: Scene) -> dict[str, Range]:
    """They hold the array, the users, the edges that are near them, and the walls."""
    depth = 1.12 * max(user.z for user in scene.users)
    depth = min([at for at, _ in walls_along(scene, "z")], default=depth)
    ranges = {"z": (0.0, depth)}
    for axis in "xy":
        marks = [*array_ends(scene, axis), *(getattr(user, axis) for user in scene.users)]
        reach = max(np.ptp(marks), 2 * math.sqrt(depth * scene.wavelength))
        low = min(marks) - reach
        high = max(marks) + reach
        marks += [end for blocker in scene.blockers for end in blocker_ends(blocker, axis) if low < end < high]
        ends = {-1: min(marks) - reach / 4, 1: max(marks) + reach / 4}
        ends |= {outward: at for at, outward in walls_along(scene, axis)}
        ranges[axis] = ends[-1], ends[1]
    return ranges


def _pixels(scene: Scene, coarseness: float) -> dict[str, Reals]:
    counts = {axis: max(round(count / coarseness), _FEWEST_PIXELS) for axis, count in _PIXELS.items()}
    return {
        axis: low + (np.arange(counts[axis]) + 0.5) * (high - low) / counts[axis]
        for axis, (low, high) in _ranges(scene).items()
    }


def _draw_blocker(axes: Axes, blocker: Blocker, cut: _Slice, size: float) -> None:
    """Filled where the slice cuts it. Elsewhere, its outline is dashed."""
    low, high = np.array(axes.get_ylim()) * size
    is_hole = outline(blocker).is_hole
    start, stop = np.clip(blocker_ends(blocker, cut.axes[1]), low, high)
    if cut.axes == "xy":
        left, right = np.clip(blocker_ends(blocker, "x"), *np.array(axes.get_xlim()) * size)
        filled = []
        dashed = [(start, stop)] if blocker.z < cut.end["z"] else []
    else:
        left = blocker.z
        right = blocker.z + max(blocker.thickness or 0, axes.get_xlim()[1] * size / 110)
        hidden = "y" if cut.axes[1] == "x" else "x"
        first, last = blocker_ends(blocker, hidden)
        meets = first <= cut.on_line(hidden, blocker.z) <= last
        outside = [(low, start), (stop, high)] if meets else [(low, high)]
        filled = outside if is_hole else [(start, stop)] if meets else []
        dashed = [] if meets else [(start, stop)]
    styles = (
        {"fc": blocker_colour(blocker), "ec": "black", "lw": 0.5},
        {"fc": "none", "ec": "white", "lw": 0.7, "ls": "--"},
    )
    for parts, style in zip((filled, dashed), styles, strict=True):
        for bottom, top in (part for part in parts if part[1] > part[0]):
            patch = Rectangle((left / size, bottom / size), (right - left) / size, (top - bottom) / size)
            patch.update(style)
            axes.add_patch(patch)


def _mark_outside(axes: Axes, level: Reals, along: Reals) -> None:
    """A sloping slice can leave the room, and has no field from there on."""
    outside = along[np.isnan(level).all(axis=0)]
    if len(outside) > len(along) / 12:
        middle = float(outside.mean()), float(np.mean(axes.get_ylim()))
        axes.text(*middle, "slice is outside\nthe room", rotation=90, ha="center", va="center")


def _draw_scene(axes: Axes, panel: Panel, cut: _Slice, size: float) -> None:
    scene = panel.scene
    along, up = tuple(cut.axes)
    if along == "z":
        ends = np.array(array_ends(scene, up)) / size
        axes.plot([0, 0], ends, "-s", ms=3, mew=0, color=ARRAY_COLOUR, lw=3.5, clip_on=False, zorder=5)
    for blocker in (blocker for blocker in scene.blockers if blocker.transmittance < 1):
        _draw_blocker(axes, blocker, cut, size)
    for axis, span, limit in ((along, axes.axvspan, axes.set_xlim), (up, axes.axhspan, axes.set_ylim)):
        ends = np.array(limit())
        for at, outward in walls_along(scene, axis):
            ends[int(outward > 0)] += 0.03 * outward * np.ptp(ends)
            span(at / size, ends[int(outward > 0)], color=WALL_COLOUR, lw=0, zorder=2)
        limit(*ends)
    for index, user in enumerate(scene.users):
        place = getattr(user, along) / size, getattr(user, up) / size
        mark_user(axes, place, index, index == panel.user, cut.holds(user, scene.wavelength))


def draw_slices(
    figure: Figure,
    rows: Sequence[Sequence[Panel]],
    user: int,
    unit: str,
    title: str,
    look: Appearance = PLAIN,
    tone: float | None = None,
) -> None:
    """Each row of panels, which all show one scene, becomes three: the slices through this user."""
    scene = rows[0][0].scene
    if scene.room and scene.room.reflections > _MOST_REFLECTIONS:
        scene = replace(scene, room=replace(scene.room, reflections=_MOST_REFLECTIONS))
        title += f" (paths with over {_MOST_REFLECTIONS} reflections not drawn)"
    panels = [panel._replace(scene=scene) for row in rows for panel in row]
    start = {"x": 0.0, "y": scene.array.y or 0.0}
    end = {axis: getattr(scene.users[user], axis) for axis in "xyz"}
    cuts = [_Slice(axes, start, end) for axes in _NAMES]
    seconds = sum(seconds_for(scene, cut.points(_pixels(scene, 1.0))) for cut in cuts)
    pixels = _pixels(scene, max(1.0, math.sqrt(seconds / _SECONDS)))
    levels = [decibels(panels, functools.partial(field_at, points=cut.points(pixels), tone=tone)) for cut in cuts]
    scale = colour_scale((each for cut in levels for each in cut.values()), look.clim)
    size, symbol = shown_length(unit, scene)
    resize(figure, look, PAGE if len(rows[0]) > 1 else COLUMN, 0.5 + 1.75 * len(cuts) * len(rows))
    grid = figure.subplots(len(cuts) * len(rows), len(rows[0]), squeeze=False)
    for (index, panel), (place, cut) in itertools.product(enumerate(panels), enumerate(cuts)):
        row, column = divmod(index, len(rows[0]))
        axes = grid[len(cuts) * row + place, column]
        along, up = tuple(cut.axes)
        draw_level(axes, levels[place].get(index), scale, pixels[along] / size, pixels[up] / size)
        if index in levels[place]:
            _mark_outside(axes, levels[place][index], pixels[along] / size)
        _draw_scene(axes, panel, cut, size)
        heading = _NAMES[cut.axes] if place else f"{panel.title}\n{_NAMES[cut.axes]}"
        axes.set(title=heading, xlabel=f"{along} [{symbol}]", ylabel="" if column else f"{up} [{symbol}]")
    finish(figure, scale, grid, title, look)
