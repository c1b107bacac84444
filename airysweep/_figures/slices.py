"""Pictures of a three-dimensional scene, as three slices through one user.

Two slices run from the array's centre to that user. One is seen from above and one from the side, and each slopes if
the user is not straight ahead. The third slice stands across the beam, at the user's depth.
"""

import functools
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
from ..pipeline.physics.sites.scene_world import transmitters_of
from ..scenes.model.blockers import Blocker, outline
from ..scenes.model.scene import Scene, User
from .appearance import PLAIN, Appearance, resize
from .extents import Range, all_array_ends, array_ends, blocker_ends, visible_blockers, walls_along
from .field import PAST_THE_USERS, THINNEST_BLOCKER, sideways_range
from .intensity import Panel, colour_scale, decibels, draw_level, finish
from .marks import ARRAY_COLOUR, blocker_colour, mark_user, shade_outside_room, shown_length
from .style import page_width

_PIXELS = {"x": 110, "y": 90, "z": 180}
_SECONDS = 7.0  # The pixels are made larger until the three slices take about this long.
_FEWEST_PIXELS = 10  # along one axis
_MOST_REFLECTIONS = 2
_WALL_SHARE = 0.03  # A side of the room is drawn with this share of the picture's side.
_LEAST_OUTSIDE = 1 / 12  # The part of a slice that lies outside the room is labelled if it has this share of the width.
# The slices' titles, by their horizontal and vertical axes.
_TITLES = {
    ("z", "x"): "slice seen from above",
    ("z", "y"): "slice seen from the side",
    ("x", "y"): "slice at the user's depth",
}


class _Slice(NamedTuple):
    """A slice is a plane through a user. One that runs along z also holds the array's centre, which lies at z = 0."""

    across: str  # the name of the picture's horizontal axis
    up: str  # the name of its vertical axis
    array_centre: dict[str, float]  # by axis [m]
    user: dict[str, float]

    @property
    def hidden_axis(self) -> str:
        """The axis that the picture does not show."""
        return next(axis for axis in "xyz" if axis not in (self.across, self.up))

    def hidden_coordinate(self, z: Reals | float) -> Reals | float:
        """Return where the plane lies along the hidden axis, at a depth `z` [m]."""
        axis = self.hidden_axis
        if axis == "z":
            return self.user["z"]
        start = self.array_centre[axis]
        return start + (self.user[axis] - start) * z / self.user["z"]

    def holds(self, user: User, margin: float) -> bool:
        """Return whether a user lies within `margin` [m] of the plane, along the hidden axis."""
        return bool(abs(getattr(user, self.hidden_axis) - self.hidden_coordinate(user.z)) <= margin)

    def points(self, pixels: dict[str, Reals]) -> Reals:
        """Return the points (across, up, 3) [m] of the plane, from the pixels' centres along each axis."""
        coordinates: dict[str, Reals | float] = {self.across: pixels[self.across][:, None], self.up: pixels[self.up]}
        coordinates[self.hidden_axis] = self.hidden_coordinate(pixels["z"][:, None])
        return np.stack(np.broadcast_arrays(*(coordinates[axis] for axis in "xyz")), axis=-1)


def _ranges(scene: Scene) -> dict[str, Range]:
    """Return the range [m] of the pictures along each axis. Where the room has a side, they end there."""
    back_walls = [position for position, _ in walls_along(scene, "z")]
    depth = min(back_walls, default=PAST_THE_USERS * max(user.z for user in scene.users))
    ranges = {"z": (0.0, depth)}
    for axis in "xy":
        antennas = all_array_ends(scene, axis) + [getattr(user, axis) for user in scene.users]
        edges = [end for blocker in scene.blockers for end in blocker_ends(blocker, axis)]
        low, high = sideways_range(antennas, edges, depth, scene.wavelength)
        walls = {outward: position for position, outward in walls_along(scene, axis)}
        ranges[axis] = walls.get(-1, low), walls.get(1, high)
    return ranges


def _pixel_centres(scene: Scene, coarseness: float) -> dict[str, Reals]:
    """Return the centres [m] along each axis of pixels that are `coarseness` times as large as the finest."""
    centres = {}
    for axis, (low, high) in _ranges(scene).items():
        count = max(round(_PIXELS[axis] / coarseness), _FEWEST_PIXELS)
        centres[axis] = low + (np.arange(count) + 0.5) * (high - low) / count
    return centres


def _draw_blocker(axes: Axes, blocker: Blocker, cut: _Slice, unit_length: float) -> None:
    """Fill a blocker where the slice cuts it. If the slice misses it or lies behind it, draw its outline dashed."""
    leftmost, rightmost = np.array(axes.get_xlim()) * unit_length
    lowest, highest = np.array(axes.get_ylim()) * unit_length
    start, stop = np.clip(blocker_ends(blocker, cut.up), lowest, highest)

    # These are ranges along the picture's vertical axis.
    filled = []
    dashed = []
    if cut.hidden_axis == "z":
        left, right = np.clip(blocker_ends(blocker, "x"), leftmost, rightmost)
        if blocker.z < cut.user["z"]:
            dashed = [(start, stop)]
    else:
        left = blocker.z
        right = blocker.z + max(blocker.thickness or 0, THINNEST_BLOCKER * rightmost)
        first, last = blocker_ends(blocker, cut.hidden_axis)
        meets_outline = first <= cut.hidden_coordinate(blocker.z) <= last
        if outline(blocker).is_hole:  # The outline is that of the hole, and the wall lies around it.
            filled = [(lowest, start), (stop, highest)] if meets_outline else [(lowest, highest)]
        elif meets_outline:
            filled = [(start, stop)]
        if not meets_outline:
            dashed = [(start, stop)]

    filled_style = {"fc": blocker_colour(blocker), "ec": "black", "lw": 0.5}
    dashed_style = {"fc": "none", "ec": "white", "lw": 0.7, "ls": "--"}
    for ranges, style in ((filled, filled_style), (dashed, dashed_style)):
        for bottom, top in ranges:
            if top > bottom:
                corner = (left / unit_length, bottom / unit_length)
                patch = Rectangle(corner, (right - left) / unit_length, (top - bottom) / unit_length)
                patch.update(style)
                axes.add_patch(patch)


def _label_outside(axes: Axes, level: Reals, across: Reals) -> None:
    """Say where a sloping slice has left the room. The columns of the image `level` are NaN there."""
    outside = across[np.isnan(level).all(axis=0)]
    if len(outside) > _LEAST_OUTSIDE * len(across):
        middle = float(outside.mean()), float(np.mean(axes.get_ylim()))
        axes.text(*middle, "slice is outside\nthe room", rotation=90, ha="center", va="center")


def _draw_room(axes: Axes, scene: Scene, cut: _Slice, unit_length: float) -> None:
    """Widen the picture beyond each side of the room, at which its image ends, and shade the added strip."""
    view = {}
    for axis, set_limits in ((cut.across, axes.set_xlim), (cut.up, axes.set_ylim)):
        low, high = set_limits()
        for _, outward in walls_along(scene, axis):
            if outward > 0:
                high += _WALL_SHARE * (high - low)
            else:
                low -= _WALL_SHARE * (high - low)
        set_limits(low, high)
        view[axis] = (low * unit_length, high * unit_length)
    shade_outside_room(axes, scene, view, unit_length, zorder=2)


def _draw_scene(axes: Axes, panel: Panel, cut: _Slice, unit_length: float) -> None:
    """Draw the arrays, the blockers, the room and the users over the image of one slice."""
    scene = panel.scene
    if cut.across == "z":
        for transmitter in transmitters_of(scene):
            ends = np.array([array_ends(transmitter, "z"), array_ends(transmitter, cut.up)]) / unit_length
            axes.plot(*ends, "-s", ms=3, mew=0, color=ARRAY_COLOUR, lw=3.5, clip_on=False, zorder=5)
    for blocker in visible_blockers(scene):
        _draw_blocker(axes, blocker, cut, unit_length)
    _draw_room(axes, scene, cut, unit_length)
    for index, user in enumerate(scene.users):
        at = getattr(user, cut.across) / unit_length, getattr(user, cut.up) / unit_length
        mark_user(axes, at, index, served=index == panel.user, in_plane=cut.holds(user, scene.wavelength))


def draw_slices(
    figure: Figure,
    rows: Sequence[Sequence[Panel]],
    user: int,
    unit: str,
    title: str,
    look: Appearance = PLAIN,
    tone: float | None = None,
) -> None:
    """Draw a grid of panels that all show one scene. Each panel becomes three slices through `user`, one over another.

    A `tone` [Hz] replaces the carrier.
    """
    scene = rows[0][0].scene
    if scene.room and scene.room.reflections > _MOST_REFLECTIONS:
        scene = replace(scene, room=replace(scene.room, reflections=_MOST_REFLECTIONS))
        title += f" (paths with more than {_MOST_REFLECTIONS} reflections not drawn)"
    panels = [panel._replace(scene=scene) for row in rows for panel in row]
    array_centre = dict(zip("xyz", transmitters_of(scene)[0].centre, strict=True))
    user_position = {axis: getattr(scene.users[user], axis) for axis in "xyz"}
    cuts = [_Slice(across, up, array_centre, user_position) for across, up in _TITLES]

    # Compute the fields, on pixels as fine as the time allows.
    finest = _pixel_centres(scene, 1.0)
    seconds = sum(seconds_for(scene, cut.points(finest)) for cut in cuts)
    pixels = _pixel_centres(scene, max(1.0, math.sqrt(seconds / _SECONDS)))
    levels = [decibels(panels, functools.partial(field_at, points=cut.points(pixels), tone=tone)) for cut in cuts]
    scale = colour_scale((image for images in levels for image in images.values()), look.clim)

    unit_length, symbol = shown_length(unit, scene)
    columns = len(rows[0])
    resize(figure, look, page_width(columns), 0.5 + 1.75 * len(cuts) * len(rows))
    grid = figure.subplots(len(cuts) * len(rows), columns, squeeze=False)
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        for number, cut in enumerate(cuts):
            axes = grid[len(cuts) * row + number, column]
            level = levels[number].get(index)
            across = pixels[cut.across] / unit_length
            draw_level(axes, level, scale, across, pixels[cut.up] / unit_length)
            if level is not None:
                _label_outside(axes, level, across)
            _draw_scene(axes, panel, cut, unit_length)
            heading = _TITLES[cut.across, cut.up]
            axes.set_title(f"{panel.title}\n{heading}" if number == 0 else heading)
            axes.set(xlabel=f"{cut.across} [{symbol}]", ylabel=f"{cut.up} [{symbol}]" if column == 0 else "")
    finish(figure, scale, grid, title, look)
