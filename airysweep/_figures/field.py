"""Pictures of intensity over x and z, with the array, the blockers and the users drawn in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from ..pipeline.arrays import Complexes, Reals
from ..pipeline.physics.propagation.channel import field_map
from ..pipeline.physics.propagation.pictures import pixel_size
from ..pipeline.physics.propagation.surroundings import surroundings_of
from ..scenes.model.blockers import spans
from ..scenes.model.materials import METAL
from ..scenes.model.room import Room
from ..scenes.model.scene import Scene
from ..scenes.units import LENGTH, unit_size
from .style import COLUMN, PAGE

_PIXELS = 300, 200  # along z and x
_RANGE_DB = 40


class Panel(NamedTuple):
    title: str
    scene: Scene
    weights: Complexes | None  # (N, C), whose intensities add; None leaves the panel empty
    user: int | None = None  # the user that the beam or stream serves


def _view(scenes: Sequence[Scene]) -> tuple[Reals, Reals]:
    """Pixel centres x and z [m] that hold every array and user, and the edges that are near them, and the walls."""
    depth = 1.12 * max(user.z for scene in scenes for user in scene.users)
    depth = max([depth, *(1.03 * s.room.back.at for s in scenes if s.room and s.room.back)])
    marks = [x for s in scenes for x in (-s.aperture / 2, s.aperture / 2, *(user.x for user in s.users))]
    reach = max(np.ptp(marks), 2 * math.sqrt(depth * scenes[0].wavelength))
    low, high = min(marks) - reach, max(marks) + reach
    marks += [x for s in scenes for blocker in s.blockers for span in spans(blocker) for x in span if low < x < high]
    walls = [wall.at for s in scenes if s.room for wall in (s.room.left, s.room.right) if wall]
    ends = [min(marks) - reach / 4, max(marks) + reach / 4, *(1.06 * at for at in walls)]
    size = max(pixel_size(surroundings_of(scene, scene.frequency)) for scene in scenes)
    along, across = (round(count / size) for count in _PIXELS)
    return np.linspace(min(ends), max(ends), across), (np.arange(along) + 0.5) * depth / along


def _decibels(panels: Sequence[Panel], x: Reals, z: Reals) -> dict[int, Reals]:
    """(X, Z) for each panel that has weights. Each scene is propagated once, for all its panels."""
    levels: dict[int, Reals] = {}
    for scene in dict.fromkeys(panel.scene for panel in panels):
        own = {i: p.weights for i, p in enumerate(panels) if p.scene == scene and p.weights is not None}
        if own:
            power = np.abs(field_map(scene, np.hstack(list(own.values())), x, z)) ** 2
            parts = np.split(power, np.cumsum([weights.shape[1] for weights in own.values()]), axis=2)
            levels |= {i: 10 * np.log10(part.sum(axis=2).T + 1e-300) for i, part in zip(own, parts, strict=False)}
    return levels


def _draw_walls(axes: Axes, room: Room, size: float) -> None:
    """What lies beyond each wall is grey."""
    (low, high), far = axes.get_ylim(), axes.get_xlim()[1]
    for wall, span, end in (
        (room.left, axes.axhspan, low),
        (room.right, axes.axhspan, high),
        (room.back, axes.axvspan, far),
    ):
        if wall:
            span(wall.at / size, end, color="0.6", lw=0, zorder=2)


def _draw_scene(axes: Axes, panel: Panel, size: float) -> None:
    scene, (low, high) = panel.scene, axes.get_ylim()
    half = scene.aperture / 2 / size
    axes.plot([0, 0], [-half, half], "-", color="#D55E00", lw=3.5, solid_capstyle="projecting", clip_on=False, zorder=5)
    for blocker in (blocker for blocker in scene.blockers if blocker.transmittance < 1):
        depth = max((blocker.thickness or 0) / size, axes.get_xlim()[1] / 110)
        colour = (1, 1, 1, 0.45 if blocker.material not in (None, METAL) or blocker.transmittance else 1)
        for start, stop in np.clip(np.array(spans(blocker)) / size, low, high):
            if stop > start:
                axes.add_patch(Rectangle((blocker.z / size, start), depth, stop - start, fc=colour, ec="black", lw=0.5))
    if scene.room:
        _draw_walls(axes, scene.room, size)
    outline = [withStroke(linewidth=1.6, foreground="black")]
    for index, user in enumerate(scene.users):
        at, meant = (user.z / size, user.x / size), index == panel.user
        axes.plot(*at, "*" if meant else "o", ms=9 if meant else 4.5, mfc="white", mec="black", mew=0.6)
        axes.annotate(str(index), at, (4, 3), textcoords="offset points", color="white", path_effects=outline)


def draw_fields(figure: Figure, rows: Sequence[Sequence[Panel]], unit: str, title: str = "") -> None:
    """A grid of panels on one colour scale, with lengths in `unit`."""
    panels = [panel for row in rows for panel in row]
    x, z = _view([panel.scene for panel in panels])
    levels = _decibels(panels, x, z)
    top = 5 * math.ceil(max((np.nanpercentile(level, 99.8) for level in levels.values()), default=0) / 5)
    top = top if top > -1000 else 0  # nothing is radiated
    amount = unit_size(unit, LENGTH)
    size, symbol = amount.absolute or panels[0].scene.wavelength, "λ" if amount.relative else unit
    half_pixel = (x[1] - x[0]) / 2
    extent = (0, (z[-1] + z[0]) / size, (x[0] - half_pixel) / size, (x[-1] + half_pixel) / size)

    figure.set_size_inches(PAGE if len(rows[0]) > 1 else COLUMN, 0.75 + 1.45 * len(rows))
    grid = figure.subplots(len(rows), len(rows[0]), sharex=True, sharey=True, squeeze=False)
    for index, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
        level = levels.get(index, np.full((1, 1), np.nan))
        image = axes.imshow(
            level, "viridis", vmin=top - _RANGE_DB, vmax=top, aspect="auto", origin="lower", extent=extent
        )
        axes.autoscale(False)
        _draw_scene(axes, panel, size)
        axes.set(title=panel.title, xlabel=f"z [{symbol}]", ylabel=f"x [{symbol}]")
        axes.label_outer()
    figure.colorbar(
        image, ax=grid, label="intensity at unit power [dB]", extend="both", aspect=14 * len(rows), pad=0.02
    )
    if title:
        figure.suptitle(title, wrap=True)
