"""A figure of a whole floor, for people who plan: its walls by material, sites, named desks, a scale bar and a legend.

A site is one candidate position and direction of the array and the surfaces. `floor_plan` draws the floor itself.
"""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import image
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.places import Places
from ..pipeline.arrays import Indices, Reals
from ..pipeline.physics.sites.scene_world import transmitters_of
from ..scenes.errors import InputError, counted
from ..scenes.model.motion import still_scene
from ..scenes.model.scene import Scene, is_3d
from ..scenes.model.stations import station_names
from ..scenes.paths import local_path
from ..store.description import table_of
from .appearance import Appearance, add_legend, adjust, check_fit, resize, wrapped
from .floor_plan import (
    ARRAY_MARK,
    SURFACE_COLOUR,
    SURFACE_MARK,
    Arrow,
    all_corners,
    draw_antennas,
    draw_obstacles,
    material_colours,
    object_footprints,
    show_view,
    whole_view,
)
from .map_names import Name, write_names
from .marks import ARRAY_COLOUR, shown_length
from .style import PAGE, literal, round_ticks

_MOST_NAMED_DESKS = 150
_FONT_SIZE = 7  # [pt], of the names
_MARK_RADIUS = 3.5  # [pt]. Names keep so far from the centre of an array or a named point.

# The room [in] that the parts around the plan take.
_LABELS_ROOM = 0.7
_COLOUR_BAR_ROOM = 0.85
_TITLE_LINE_ROOM = 0.16
_TALLEST = 1.1  # The plan is at most so many times as high as the figure is wide.


class Background(NamedTuple):
    """A background is a user's picture that lies under a map."""

    file: str | os.PathLike[str]
    extent: Sequence[float] | None = None  # left, right, bottom and top, in the unit of the axes


def background_of(file: str | os.PathLike[str] | None, extent: Sequence[float] | None) -> Background | None:
    """Return the background that a user's two options describe, or None if they name no picture."""
    if extent is not None and file is None:
        raise InputError("an extent is the size of a background picture; give the background too")
    return None if file is None else Background(file, extent)


class Mark(NamedTuple):
    """A mark is a point of the floor [m], with the name that is written beside it. The name may be empty."""

    x: float
    z: float
    name: str


def positions_of(marks: Sequence[Mark]) -> Reals:
    """Return the x and z [m] of marks, as (marks, 2)."""
    return np.reshape([(mark.x, mark.z) for mark in marks], (-1, 2))


def desk_marks(places: Places) -> list[Mark]:
    """Return a mark for each desk. A desk whose name is only its position, as in "(1, 2)", gets no name."""
    is_desk = places.is_desk
    desks = zip(places.x[is_desk], places.z[is_desk], places.names[is_desk], strict=True)
    return [Mark(x, z, "" if name.startswith("(") else name) for x, z, name in desks]


def user_marks(scene: Scene, left_out: int | None) -> list[Mark]:
    """Return a mark for each user of a scene, except for the user with the number `left_out`."""
    return [
        Mark(user.x, user.z, user.name or f"user {index}")
        for index, user in enumerate(scene.users)
        if index != left_out
    ]


def user_noun(scene: Scene) -> str:
    """Return what a legend calls the users of a scene. They are desks if any has a name or a demand."""
    return "desk" if any(user.name or user.demand is not None for user in scene.users) else "user"


def desk_diameter(count: int) -> float:
    """Return the diameter [pt] of a desk's dot on a map with so many desks. Too many to be named get small dots."""
    return 5.1 if count <= _MOST_NAMED_DESKS else 2.45


def scenes_at(columns: Columns, rows: Indices) -> list[Scene]:
    """Return the scenes in these rows of a dataset, with each moving thing where it is at the scene's time."""
    return [still_scene(scene) for scene in table_of(columns.dataset.isel(scene=rows))]


def _array_spots(scene: Scene) -> list[tuple[float, float]]:
    """Return the x and z [m] of the centre of each array."""
    return [(array.centre[0], array.centre[2]) for array in transmitters_of(scene)]


def antenna_spots(scenes: Sequence[Scene]) -> Reals:
    """Return the x and z [m] of all arrays and surfaces of these scenes, as (N, 2)."""
    arrays = [spot for scene in scenes for spot in _array_spots(scene)]
    surfaces = [(surface.x, surface.z) for scene in scenes for surface in scene.surfaces]
    return np.array([*arrays, *surfaces])


def cut_height(scene: Scene, user: int) -> float | None:
    """Return the height [m] at which a map for this user cuts the floor, or None if the scene has no heights."""
    return scene.users[user].y if is_3d(scene) else None


class FloorMap:
    """A floor map is a figure under construction. Call its `add_` methods, and then `finish`.

    What is added also gets its entry in the legend.
    """

    def __init__(self, figure: Figure, scene: Scene, points: Reals, unit: str, look: Appearance) -> None:
        """Start a map in an empty figure. Its view holds the scene's objects and `points` (N, 2) [m]."""
        self.figure = figure
        self.axes = figure.subplots()
        self.scene = scene
        self.look = look
        self.unit_length, self._unit_symbol = shown_length(unit, scene)
        self.footprints = object_footprints(scene)
        self.view = whole_view(scene, points)
        self.legend_entries: list[Any] = []
        self.font_size = _FONT_SIZE
        self._names: list[Name] = []  # `finish` writes them.
        self._arrows: list[Arrow] = []

    def add_name(self, mark: Mark, radius: float, style: Mapping[str, Any], is_needed: bool = False) -> None:
        """Have a name written beside a mark of this radius [pt]. If room is short, the needed names come first."""
        at = (mark.x / self.unit_length, mark.z / self.unit_length)
        self._names.append(Name(mark.name, at, radius, style, is_needed))

    def _add_bold_name(self, mark: Mark, colour: str) -> None:
        """Have the name of an array, a surface or a finding written in its colour."""
        self.add_name(mark, _MARK_RADIUS, {"color": colour, "weight": "bold", "size": _FONT_SIZE}, is_needed=True)

    def add_background(self, background: Background) -> None:
        """Draw a picture under everything else. Without an extent, it just covers the walls."""
        try:
            pixels = image.imread(local_path(background.file))
        except (OSError, ValueError, SyntaxError):
            raise InputError(f"{background.file} cannot be read as a picture; give a PNG or JPEG file") from None
        extent = background.extent
        if extent is None and self.footprints:
            x, z = all_corners(self.footprints).T / self.unit_length
            extent = [x.min(), x.max(), z.min(), z.max()]
        if extent is None or len(extent) != 4 or not (extent[0] < extent[1] and extent[2] < extent[3]):
            raise InputError("the extent of a picture is its left, right, bottom and top, as in 0 14 0 9")
        left, right, bottom, top = extent
        self.axes.imshow(pixels, "gray", extent=(left, right, bottom, top), zorder=0)

    def add_walls(self, height: float | None) -> None:
        """Draw the obstacles in the colours of their materials. Those that reach `height` [m] are filled."""
        draw_obstacles(self.axes, self.scene, self.view, self.unit_length, height, by_material=True)
        for material, colour in material_colours(self.footprints).items():
            self.legend_entries.append(Patch(fc=colour, label=literal(material.replace("_", " "), 24)))
        if not all(footprint.reaches(height) for footprint in self.footprints):
            self.legend_entries.append(Patch(fc="none", ec="0.3", lw=0.6, label=f"open at a height of {height:.3g} m"))

    def add_lines(self, lines: Sequence[Any], label: str, **style: Any) -> None:
        """Draw straight lines. The first two items of each are its ends, as complex numbers x + jz [m]."""
        if lines:
            ends = np.array([line[:2] for line in lines]) / self.unit_length
            self.axes.add_collection(LineCollection(list(np.stack([ends.real, ends.imag], axis=-1)), **style))
            self.legend_entries.append(Line2D([], [], color=style["color"], lw=0.8, label=label))

    def add_points(self, x: Reals, z: Reals, label: str, **style: Any) -> None:
        """Draw a marker with no name at each of these points [m]."""
        if len(x):
            self.axes.plot(x / self.unit_length, z / self.unit_length, ls="", zorder=6.5, **style)
            style.update(ms=4, mew=0.6)
            self.legend_entries.append(Line2D([], [], ls="", label=label, **style))

    def add_named_points(self, marks: Sequence[Mark], label: str, colour: str, marker: str) -> None:
        """Draw a hollow marker at each mark, with the mark's name beside it in the same colour."""
        x, z = positions_of(marks).T
        self.add_points(x, z, label, marker=marker, ms=6, mfc="none", mec=colour, mew=1.0)
        for mark in marks:
            self._add_bold_name(mark, colour)

    def add_sites(self, names: Sequence[str], scenes: Sequence[Scene], colours: Sequence[str] = ()) -> None:
        """Draw the arrays and surfaces of each site, which is given by its name and one of its scenes.

        A name stands at its site's array. But if all sites have their arrays at the same place and some have surfaces,
        it stands at the site's last surface, since that is what tells them apart. Stations have their own names
        instead, and may each have one of the `colours`. A station that several sites have in one place is named once.
        """
        has_surfaces = any(scene.surfaces for scene in scenes)
        arrays_are_fixed = len({tuple(_array_spots(scene)) for scene in scenes}) == 1
        marks: dict[Mark, str] = {}  # with the colour of each name
        for name, scene in zip(names, scenes, strict=True):
            self._arrows += draw_antennas(self.axes, scene, self.unit_length, colours)
            names_the_surface = arrays_are_fixed and has_surfaces
            array_names = station_names(scene) or ["" if names_the_surface else name]
            for number, (x, z) in enumerate(_array_spots(scene)):
                marks[Mark(x, z, array_names[number])] = colours[number] if colours else ARRAY_COLOUR
            if names_the_surface and scene.surfaces:
                marks[Mark(scene.surfaces[-1].x, scene.surfaces[-1].z, name)] = SURFACE_COLOUR
        for mark, colour in marks.items():
            self._add_bold_name(mark, colour)
        noun = "station" if colours or scenes[0].stations else "array"
        style: dict[str, Any] = ARRAY_MARK | ({"color": "0.3"} if colours else {})
        self.legend_entries.append(Line2D([], [], label=f"{noun}, and where it faces", **style))
        if has_surfaces:
            self.legend_entries.append(Line2D([], [], label="surface", **SURFACE_MARK))

    def add_desks(self, desks: Sequence[Mark], label: str, colours: Any = "white") -> None:
        """Draw a dot for each desk, with its name unless there are too many. `colours` may have one for each."""
        if not desks:
            return
        x, z = positions_of(desks).T / self.unit_length
        self.axes.scatter(x, z, desk_diameter(len(desks)) ** 2, colours, ec="black", lw=0.7, zorder=6)
        if len(desks) <= _MOST_NAMED_DESKS:
            for desk in desks:
                self.add_name(desk, desk_diameter(len(desks)) / 2, {})
        entry = Line2D([], [], marker="o", ms=5, mfc="white", mec="black", mew=0.7, ls="", label=label)
        self.legend_entries.append(entry)

    def _add_scale_bar(self) -> None:
        """Draw a bar under the lower right corner. Its length is a round number, at most a fifth of the width."""
        longest = float(np.ptp(self.axes.get_xlim())) / 5
        length = max(digit * 10.0 ** math.floor(math.log10(longest / digit)) for digit in (1, 2, 5))
        bar = AnchoredSizeBar(
            self.axes.transData,
            length,
            f"{length:,g} {self._unit_symbol}",
            loc="upper right",
            pad=0.2,
            borderpad=2.0,
            sep=2,
            frameon=False,
            size_vertical=longest / 90,
        )
        bar.set_bbox_to_anchor((1, 0), self.axes.transAxes)
        self.axes.add_artist(bar).set_clip_on(False)

    def _write_names(self) -> None:
        """Write the names beside their marks. A remark under the plan counts those that have no room."""
        self.figure.draw_without_rendering()  # This fixes the layout, and so the place of each mark in pixels.
        if left_out := write_names(self.axes, self._names, self._arrows, self.font_size):
            remark = f"no room for {counted(left_out, 'name')}"
            text = self.axes.annotate(remark, (0, 0), (0, -25), xycoords="axes fraction", textcoords="offset points")
            text.set(size=_FONT_SIZE, color="0.35", in_layout=False)

    def finish(self, title: str, has_colour_bar: bool = False) -> None:
        """Set the axes and the size of the figure, and add the title, the scale bar, the legend and the names."""
        axes = self.axes
        look = self.look
        show_view(axes, self.view, self.unit_length)
        axes.set(xlabel=f"x [{self._unit_symbol}]", ylabel=f"z [{self._unit_symbol}]")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.xaxis.set_major_locator(round_ticks(5))
        adjust([axes], look)

        # The figure's height follows from the shape of the floor.
        width = look.width_or(PAGE)
        title = wrapped(look.title_or(title), 0.8 * width)
        plan_width = width - _LABELS_ROOM - (_COLOUR_BAR_ROOM if has_colour_bar else 0)
        shape = np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim())
        plan_height = min(plan_width * shape, _TALLEST * width)
        resize(self.figure, look, width, plan_height + _LABELS_ROOM + _TITLE_LINE_ROOM * title.count("\n"))

        axes.set_title(title, size=9)
        self._add_scale_bar()
        labels = [entry.get_label() for entry in self.legend_entries]
        add_legend(self.figure, look, self.legend_entries, labels, most_columns=5)
        check_fit(self.figure, look)
        self._write_names()
