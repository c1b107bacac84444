"""Pictures of the intensity in a two-dimensional scene, with z to the right and x up."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..pipeline.arrays import Reals
from ..pipeline.physics.channels.field_maps import field_map, picture_plan
from ..pipeline.physics.sites.scene_world import transmitters_of
from ..scenes.model.blockers import spans
from ..scenes.model.scene import Scene
from .appearance import PLAIN, Appearance, resize
from .extents import Range, all_array_ends, array_ends, visible_blockers, walls_along
from .intensity import Panel, colour_scale, decibels, draw_level, finish
from .marks import ARRAY_COLOUR, blocker_colour, mark_user, shade_outside_room, shown_length
from .style import page_width

_PIXELS_ALONG_Z = 300
_PIXELS_ALONG_X = 200
# A picture reaches so many times as far as the farthest user, the back wall and the side walls.
PAST_THE_USERS = 1.12
_PAST_THE_BACK_WALL = 1.03
_PAST_A_SIDE_WALL = 1.06
THINNEST_BLOCKER = 1 / 110  # as a share of the picture's depth


def sideways_range(antennas: Sequence[float], edges: Sequence[float], depth: float, wavelength: float) -> Range:
    """Return a range [m] along x or y that holds the `antennas` and the blockers' `edges` near them, with a margin.

    An edge is near if it lies within the antennas' own spread, or within twice the Fresnel scale √(depth · λ).
    """
    reach = max(np.ptp(antennas), 2 * math.sqrt(depth * wavelength))
    low = min(antennas) - reach
    high = max(antennas) + reach
    shown = [*antennas, *(edge for edge in edges if low < edge < high)]
    return min(shown) - reach / 4, max(shown) + reach / 4


def _pixel_centres(scenes: Sequence[Scene]) -> tuple[Reals, Reals]:
    """Return the x and the z [m] of pixels that cover the arrays, users, near edges and walls of all these scenes."""
    depths = []
    antennas = []
    edges = []
    side_walls = []
    for scene in scenes:
        depths += [PAST_THE_USERS * user.z for user in scene.users]
        depths += [_PAST_THE_BACK_WALL * position for position, _ in walls_along(scene, "z")]
        antennas += all_array_ends(scene, "x") + [user.x for user in scene.users]
        edges += [edge for blocker in scene.blockers for span in spans(blocker) for edge in span]
        side_walls += [_PAST_A_SIDE_WALL * position for position, _ in walls_along(scene, "x")]
    depth = max(depths)
    ends = [*sideways_range(antennas, edges, depth, scenes[0].wavelength), *side_walls]

    coarseness = max(picture_plan(scene).pixel_size for scene in scenes)  # A slow engine asks for larger pixels.
    x_count = round(_PIXELS_ALONG_X / coarseness)
    z_count = round(_PIXELS_ALONG_Z / coarseness)
    return np.linspace(min(ends), max(ends), x_count), (np.arange(z_count) + 0.5) * depth / z_count


def _draw_scene(axes: Axes, panel: Panel, unit_length: float) -> None:
    """Draw the arrays, the blockers, the room and the users over a panel's image."""
    scene = panel.scene
    near, far = axes.get_xlim()
    low, high = axes.get_ylim()
    for transmitter in transmitters_of(scene):
        ends = np.array([array_ends(transmitter, "z"), array_ends(transmitter, "x")]) / unit_length
        axes.plot(*ends, "-", color=ARRAY_COLOUR, lw=3.5, solid_capstyle="projecting", clip_on=False, zorder=5)
    for blocker in visible_blockers(scene):
        depth = max((blocker.thickness or 0) / unit_length, THINNEST_BLOCKER * far)
        for start, stop in np.clip(np.array(spans(blocker)) / unit_length, low, high):
            if stop > start:
                corner = (blocker.z / unit_length, start)
                axes.add_patch(Rectangle(corner, depth, stop - start, fc=blocker_colour(blocker), ec="black", lw=0.5))
    view = {"z": (near * unit_length, far * unit_length), "x": (low * unit_length, high * unit_length)}
    shade_outside_room(axes, scene, view, unit_length, zorder=2)
    for index, user in enumerate(scene.users):
        mark_user(axes, (user.z / unit_length, user.x / unit_length), index, served=index == panel.user)


def draw_fields(
    figure: Figure,
    rows: Sequence[Sequence[Panel]],
    unit: str,
    title: str = "",
    look: Appearance = PLAIN,
    tone: float | None = None,
) -> None:
    """Draw a grid of panels on one colour scale, with lengths in `unit`. A `tone` [Hz] replaces the carrier."""
    panels = [panel for row in rows for panel in row]
    columns = len(rows[0])
    x, z = _pixel_centres([panel.scene for panel in panels])
    levels = decibels(panels, lambda scene, weights: field_map(scene, weights, x, z, tone))
    scale = colour_scale(levels.values(), look.clim)
    unit_length, symbol = shown_length(unit, panels[0].scene)
    resize(figure, look, page_width(columns), 0.75 + 1.45 * len(rows))
    grid = figure.subplots(len(rows), columns, sharex=True, sharey=True, squeeze=False)
    for index, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
        draw_level(axes, levels.get(index), scale, z / unit_length, x / unit_length)
        _draw_scene(axes, panel, unit_length)
        axes.set(title=panel.title, xlabel=f"z [{symbol}]", ylabel=f"x [{symbol}]")
        axes.label_outer()
    finish(figure, scale, grid, title, look)
