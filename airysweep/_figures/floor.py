"""A scene as a plan, with x to the right and z up, to scale: its outlines, and over them its fields or its paths."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..pipeline.arrays import Reals
from ..pipeline.physics.channels.field_maps import field_at, seconds_for
from ..pipeline.physics.channels.scene_channel import States, paths_of
from ..pipeline.physics.sites.scene_world import array_of, transmitter_of, world_of
from ..pipeline.physics.sites.world import Spot, World, axes_of
from ..scenes.errors import InputError
from ..scenes.model.scene import Scene, is_3d
from .appearance import Appearance, resize
from .extents import Range, walls_along
from .intensity import (
    ARRAY_COLOUR,
    WALL_COLOUR,
    Panel,
    colour_scale,
    decibels,
    draw_level,
    finish,
    mark_user,
    shown_length,
)
from .style import COLUMN, PAGE

# there are as many as take about this long
_MOST_PIXELS = 60_000
_FEWEST_PIXELS = 2_500
_SECONDS = 8.0
_MOST_PATHS = 12
_PATH_RANGE_DB = 30
SURFACE_COLOUR = "#B5179E"
SURFACE_MARK: dict[str, Any] = {"marker": "D", "ms": 4, "color": SURFACE_COLOUR, "mec": "white", "mew": 0.5, "ls": ""}


class _Shape(NamedTuple):
    corners: Reals  # (4, 2): x and z [m]
    bottom: float
    top: float


def rectangle(start: Spot, end: Spot, width: float) -> Reals:
    """(4, 2): the corners about a centre line."""
    ends = np.array([start, end])
    dx, dz = (ends[1] - ends[0]) / math.dist(*ends) * width / 2
    return ends[[0, 1, 1, 0]] + np.outer([1, 1, -1, -1], [-dz, dx])


def _shapes(world: World, view: dict[str, Range]) -> Iterator[_Shape]:
    """A thin wall is drawn thicker, and a blocker with no end is cut off outside the view."""
    thinnest = max(high - low for low, high in view.values()) / 130
    for slab in world.slabs:
        width = max(sum(depth for _, depth in slab.layers), thinnest)
        yield _Shape(rectangle(slab.start, slab.end, width), slab.bottom, slab.top)
    yield from (_Shape(np.array(solid.corners), solid.bottom, solid.top) for solid in world.solids)
    for box in (box for box in world.boxes if box.transmittance < 1):
        parts = [(-math.inf, box.low, -math.inf, math.inf), (box.high, math.inf, -math.inf, math.inf)]
        for low, high, bottom, top in parts if box.is_hole else [box[:4]]:
            left, right = np.clip([low, high], *view["x"])
            back = max(box.back, box.front + thinnest)
            yield _Shape(np.array([(left, box.front), (right, box.front), (right, back), (left, back)]), bottom, top)


def plan_view(scene: Scene, more: Sequence[Sequence[float]] = ()) -> dict[str, Range]:
    """The ranges of x and z [m] that hold the array, the users and `more` points, and what stands near them."""
    world = world_of(scene)
    array = transmitter_of(scene, array_of(scene)).positions[:, ::2]
    own = np.array([*array, *((u.x, u.z) for u in scene.users), *((s.x, s.z) for s in scene.surfaces), *more])
    others = [spot for slab in world.slabs for spot in (slab.start, slab.end)]
    others += [spot for solid in world.solids for spot in solid.corners]
    others += [(x, box.front) for box in world.boxes for x in (box.low, box.high) if math.isfinite(x)]
    reach = 1.5 * np.ptp(own, axis=0).max()
    marks = []
    for index, axis in enumerate("xz"):
        low = own[:, index].min()
        high = own[:, index].max()
        near = [*(spot[index] for spot in others), *(at for at, _ in walls_along(scene, axis))]
        marks.append([low, high, *np.clip(near, low - reach, high + reach)])
    longest = max(map(np.ptp, marks))
    margins = [max(0.04 * longest, (longest / 2.5 - np.ptp(each)) / 2) for each in marks]
    return {axis: (min(each) - by, max(each) + by) for axis, each, by in zip("xz", marks, margins, strict=True)}


def draw_obstacles(axes: Axes, scene: Scene, view: dict[str, Range], size: float, height: float) -> None:
    """What reaches this height [m] is filled, and the rest is dashed. `size` is the unit of the axes [m]."""
    shapes = list(_shapes(world_of(scene), view))
    filled = [shape.corners / size for shape in shapes if shape.bottom <= height <= shape.top]
    others = [shape.corners / size for shape in shapes if not shape.bottom <= height <= shape.top]
    axes.add_collection(PolyCollection(others, fc="none", ec="0.5", lw=0.6, ls="--", zorder=3))
    axes.add_collection(PolyCollection(filled, fc="black", ec="black", lw=1.0, zorder=3))
    axes.add_collection(PolyCollection(filled, fc="white", lw=0, zorder=3))
    for axis, span in (("x", axes.axvspan), ("z", axes.axhspan)):
        for at, outward in walls_along(scene, axis):
            span(at / size, view[axis][int(outward > 0)] / size, color=WALL_COLOUR, lw=0, zorder=4)


def draw_surfaces(axes: Axes, scene: Scene, size: float) -> None:
    """Each is a bar of its width, with an arrow where it faces."""
    for surface in scene.surfaces:
        across, _, forward = axes_of(surface.bearing or 0, 0.0)[:, ::2]
        centre = np.array([surface.x, surface.z]) / size
        ends = centre + np.outer([-0.5, 0.5], across) * surface.columns * (surface.spacing or 0) / size
        axes.plot(*ends.T, lw=3, color=SURFACE_COLOUR, solid_capstyle="butt", zorder=7)
        axes.plot(*centre, **SURFACE_MARK, zorder=7)
        if (reach := 15 * math.cos(surface.downtilt or 0)) > 5:
            arrow = {"arrowstyle": "<|-", "color": SURFACE_COLOUR, "mutation_scale": 7, "shrinkA": 0, "shrinkB": 0}
            axes.annotate(
                "", tuple(centre), tuple(reach * forward), textcoords="offset points", arrowprops=arrow, zorder=7
            )


def draw_outlines(axes: Axes, scene: Scene, view: dict[str, Range], size: float, height: float) -> None:
    """The obstacles, the surfaces and the array."""
    draw_obstacles(axes, scene, view, size, height)
    draw_surfaces(axes, scene, size)
    array = transmitter_of(scene, array_of(scene))
    across, _, forward = axes_of(array.bearing, 0.0)[:, ::2]
    centre = np.array(array.centre[::2]) / size
    ends = centre + np.outer([-0.5, 0.5], across) * scene.aperture / size
    axes.plot(*ends.T, "-s", ms=3, mew=0, lw=3, color=ARRAY_COLOUR, zorder=5)
    arrow = {"arrowstyle": "<|-", "color": ARRAY_COLOUR, "lw": 0.9, "mutation_scale": 7, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(centre), tuple(15 * forward), textcoords="offset points", arrowprops=arrow, zorder=5)
    axes.set(xlim=np.array(view["x"]) / size, ylim=np.array(view["z"]) / size, aspect="equal")


def _grid(figure: Figure, shape: tuple[int, int], view: dict[str, Range], look: Appearance) -> NDArray[Any]:
    rows, columns = shape
    width = PAGE if shape[1] > 1 else COLUMN
    each = min((width - 1.2) / columns * np.ptp(view["z"]) / np.ptp(view["x"]), 3.0)
    resize(figure, look, width, 0.85 + (each + 0.3) * rows)
    return figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def _finish_panel(axes: Axes, scene: Scene, view: dict[str, Range], unit: str, user: int | None, title: str) -> None:
    size, symbol = shown_length(unit, scene)
    draw_outlines(axes, scene, view, size, scene.users[user or 0].y or 0.0)
    for index, each in enumerate(scene.users):
        mark_user(axes, (each.x / size, each.z / size), index, index == user)
    axes.set(title=title, xlabel=f"x [{symbol}]", ylabel=f"z [{symbol}]")
    axes.label_outer()


def _pixels(view: dict[str, Range], count: float, height: float) -> Reals:
    """(x, z, 3): the centres of about so many square pixels."""
    step = math.sqrt(np.ptp(view["x"]) * np.ptp(view["z"]) / count)
    x, z = (
        np.linspace(low + step / 2, high - step / 2, max(round((high - low) / step), 2)) for low, high in view.values()
    )
    return np.stack(np.broadcast_arrays(x[:, None], height, z), axis=-1)


def draw_floor_fields(
    figure: Figure,
    rows: Sequence[Sequence[Panel]],
    states: States,
    user: int,
    unit: str,
    title: str,
    look: Appearance,
    tone: float | None,
) -> None:
    """A grid of panels of one scene, at the height of this user."""
    panels = [panel for row in rows for panel in row]
    scene = rows[0][0].scene
    view = plan_view(scene)
    height = scene.users[user].y or 0.0
    size = shown_length(unit, scene)[0]
    for axis, limits in (("x", look.xlim), ("z", look.ylim)):
        view[axis] = (min(limits) * size, max(limits) * size) if limits else view[axis]
    each = seconds_for(scene, _pixels(view, _FEWEST_PIXELS, height)) / _FEWEST_PIXELS
    points = _pixels(view, min(max(_SECONDS / each, _FEWEST_PIXELS), _MOST_PIXELS), height)
    levels = decibels(panels, functools.partial(field_at, points=points, tone=tone, states=states))
    scale = colour_scale(levels.values(), look.clim)
    grid = _grid(figure, (len(rows), len(rows[0])), view, look)
    for index, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
        draw_level(axes, levels.get(index), scale, points[:, 0, 0] / size, points[0, :, 2] / size)
        _finish_panel(axes, scene, view, unit, panel.user, panel.title)
    finish(figure, scale, grid, title + f", at a height of {height:.3g} m" * is_3d(scene), look)


def draw_paths(
    figure: Figure, scene: Scene, states: States, user: int, unit: str, title: str, look: Appearance
) -> None:
    """The strongest paths to one user, seen from above."""
    own = [path for path in paths_of(scene, states) if path.receiver == user]
    if not own:
        raise InputError(f"no path reaches user {user}")
    powers = 10 * np.log10([path.power for path in own])
    shown = own[: min(_MOST_PATHS, int((powers > powers[0] - _PATH_RANGE_DB).sum()))]
    view = plan_view(scene, [point for path in shown for point in path.points[:, ::2]])
    size = shown_length(unit, scene)[0]
    scale = ScalarMappable(Normalize(*look.clim or (powers[0] - _PATH_RANGE_DB, powers[0])), "viridis_r")
    grid = _grid(figure, (1, 1), view, look)
    colours = scale.to_rgba(powers[: len(shown)])
    lines = [path.points[:, ::2] / size for path in shown]
    grid[0, 0].add_collection(LineCollection(lines[::-1], colors=colours[::-1], lw=0.9, zorder=3.5))
    _finish_panel(grid[0, 0], scene, view, unit, user, f"{len(shown)} of the {len(own):,} paths to user {user}")
    finish(figure, scale, grid, title, look, "power of a path [dB]")
