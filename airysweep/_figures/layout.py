"""A floor as it was drawn, for people who plan: walls by material, sites, named desks and a scale bar."""

import importlib.util
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import image
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ..pipeline.arrays import Reals
from ..pipeline.physics.sites.world import Spot
from ..scenes.errors import InputError
from ..scenes.model import objects
from ..scenes.model.scene import Scene, is_3d, plan_objects
from ..scenes.paths import local_path
from .appearance import Appearance, add_legend, adjust, check_fit, resize, wrapped
from .extents import Range
from .floor import SURFACE_COLOUR, SURFACE_MARK, draw_obstacles, draw_surfaces, plan_view, rectangle
from .intensity import ARRAY_COLOUR, shown_length
from .style import PAGE, literal

_COLOURS = {"concrete": "#4D4D4D", "metal": "#000000", "glass": "#2F9BE0", "brick": "#A23B2A", "wood": "#B9822F"}
_COLOURS |= {"plasterboard": "#9A86B8", "person": "#CC79A7"}
_OTHER_COLOURS = "#7B5EA7", "#882255", "#8C8C8C", "#332288", "#C9A227", "#5F9EA0"
_MOST_NAMES = 150
_HALO = [withStroke(linewidth=2, foreground="white")]


class Background(NamedTuple):
    file: str | os.PathLike[str]
    extent: Sequence[float] | None = None  # left, right, bottom and top, in the unit of the axes


def background_of(file: str | os.PathLike[str] | None, extent: Sequence[float] | None) -> Background | None:
    if extent is not None and file is None:
        raise InputError("an extent belongs to a background; name that picture too")
    return None if file is None else Background(file, extent)


class Mark(NamedTuple):
    x: float  # [m]
    z: float
    name: str


class _Part(NamedTuple):
    material: str
    corners: Reals  # (4, 2) [m]
    bottom: float
    top: float
    line: tuple[Spot, Spot] | None = None  # of a wall


def _parts(scene: Scene, thinnest: float) -> Iterator[_Part]:
    def depth(material: str, thickness: float | None) -> float:
        own = scene.materials.get(material)
        return sum(layer.thickness for layer in own.layers) if own and own.layers else thickness or 0.0

    things = *plan_objects(scene), *scene.objects
    walls = [thing for thing in things if isinstance(thing, objects.Partition)]
    directions = defaultdict(set)  # of the walls that end at each point
    for wall, end in [(each, at) for each in walls for at in (each.start, each.end)]:
        directions[round(end[0], 3), round(end[1], 3)].add(
            round(math.atan2(*np.subtract(wall.end, wall.start)) % math.pi, 2)
        )
    for thing in things:
        if isinstance(thing, objects.Partition):
            for start, end, bottom, top, index in objects.pieces_of(thing):
                filling = thing if index is None else thing.openings[index]
                material = str(filling.material)
                width = depth(material, filling.thickness or depth(thing.material, thing.thickness))
                corners = rectangle(start, end, max(width, thinnest))
                at_corner = [len(directions[round(x, 3), round(z, 3)]) > 1 for x, z in (start, end, end, start)]
                step = np.subtract(end, start) * width / 2 / math.dist(start, end)  # it fills the notch of a corner
                corners += np.outer(np.multiply(at_corner, [-1, 1, 1, -1]), step)
                yield _Part(material, corners, bottom, top, (start, end))
        elif isinstance(thing, objects.Box | objects.Person):
            name = thing.kind if isinstance(thing, objects.Person) else thing.material
            yield _Part(name, np.array(objects.corners_of(thing)), *objects.heights_of(thing))


def _limits(points: Reals) -> dict[str, Range]:
    low = points.min(axis=0)
    high = points.max(axis=0)
    margins = np.maximum(0.045 * (high - low).max(), ((high - low).max() / 4 - (high - low)) / 2)
    return {axis: (a, b) for axis, a, b in zip("xz", low - margins, high + margins, strict=True)}


def desk_diameter(count: int) -> float:
    """Return the diameter [pt] of a desk's dot on a map with so many desks. Too many to be named get small dots."""
    return 5.1 if count <= _MOST_NAMES else 2.45


class Layout:
    """One axes. What is added to it also gets its entry in the legend."""

    def __init__(self, figure: Figure, scene: Scene, points: Reals, unit: str, look: Appearance) -> None:
        """The view holds the scene's objects and these points (N, 2) [m]."""
        self.figure = figure
        self.axes = figure.subplots()
        self.scene = scene
        self.look = look
        self.size, self._symbol = shown_length(unit, scene)
        self.key: list[Any] = []
        self._marks: list[tuple[Mark, dict[str, Any]]] = []
        self._corners = np.reshape([part.corners for part in _parts(scene, 0)], (-1, 2))
        has_others = scene.blockers or not len(self._corners)
        self.view = plan_view(scene, points.tolist()) if has_others else _limits(np.r_[self._corners, points])

    def outline_around(self, x: Reals, z: Reals) -> Path | None:
        """That of the outer walls, if it holds these points [m] and they lie on one even grid."""
        steps = [np.diff(np.unique(values.round(6))) for values in (x, z)]
        is_even = all(np.abs(each / each.min() - np.round(each / each.min())).max() < 1e-3 for each in steps)
        if not (is_even and len(self._corners) and importlib.util.find_spec("shapely")):
            return None
        import shapely

        from ..scenes.plans.geometry import floor_area

        corners = self._corners.reshape(-1, 4, 2)
        area = floor_area(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2))
        rings = [Path(shapely.get_coordinates(part) / self.size) for part in shapely.get_parts(area)]
        return Path.make_compound_path(*rings) if shapely.dwithin(area, shapely.points(x, z), 0.1).all() else None

    def are_apart(self, starts: Reals, ends: Reals, height: float | None) -> NDArray[np.bool_]:
        """(N,): whether a wall at this height stands between each two points (N, 2) [m]. It needs an outline."""
        import shapely

        parts = (part for part in _parts(self.scene, 0) if height is None or part.bottom <= height <= part.top)
        walls = shapely.STRtree([shapely.LineString(part.line) for part in parts if part.line])
        met = walls.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "crosses")[0]
        return np.bincount(met, minlength=len(starts)) > 0

    def add_background(self, background: Background) -> None:
        """Without an extent, the picture is as large as the walls."""
        try:
            pixels = image.imread(local_path(background.file))
        except (OSError, ValueError, SyntaxError):
            raise InputError(f"{background.file} cannot be read as a picture; give a PNG or JPEG file") from None
        extent = background.extent
        if extent is None and len(self._corners):
            extent = (np.percentile(self._corners, [0, 100], axis=0).T.ravel() / self.size).tolist()
        if extent is None or len(extent) != 4 or not (extent[0] < extent[1] and extent[2] < extent[3]):
            raise InputError("the extent of a picture is its left, right, bottom and top, as in 0 14 0 9")
        self.axes.imshow(pixels, "gray", extent=(extent[0], extent[1], extent[2], extent[3]), zorder=0)

    def add_walls(self, height: float | None) -> None:
        """What reaches this height [m] is filled, and the rest is an outline."""
        draw_obstacles(self.axes, replace(self.scene, objects=(), floor_plan=None), self.view, self.size, height or 0.0)
        found = defaultdict(list)
        others = iter(_OTHER_COLOURS * 40)
        for part in _parts(self.scene, max(high - low for low, high in self.view.values()) / 260):
            found[part.material].append(part)
        for material, parts in sorted(found.items()):
            colour = _COLOURS.get(material) or next(others)
            groups = defaultdict(list)
            for part in parts:
                groups[height is None or part.bottom <= height <= part.top].append(part.corners / self.size)
            self.axes.add_collection(PolyCollection(groups[False], fc=(1, 1, 1, 0.55), ec=colour, lw=0.4, zorder=3))
            self.axes.add_collection(PolyCollection(groups[True], fc=colour, ec=colour, lw=0.4, zorder=3.1))
            self.key.append(Patch(fc=colour, label=literal(material.replace("_", " "), 24)))
        if height is not None and any(not p.bottom <= height <= p.top for parts in found.values() for p in parts):
            self.key.append(Patch(fc="none", ec="0.3", lw=0.6, label=f"not at a height of {height:.3g} m"))

    def add_lines(self, lines: Sequence[Any], label: str, **style: Any) -> None:
        """Each starts with its two ends, as x + jz [m]."""
        if lines:
            ends = np.array([line[:2] for line in lines]) / self.size
            self.axes.add_collection(LineCollection(list(np.stack([ends.real, ends.imag], axis=-1)), **style))
            self.key.append(Line2D([], [], color=style["color"], lw=0.8, label=label))

    def add_points(self, x: Reals, z: Reals, label: str, **style: Any) -> None:
        if len(x):
            self.axes.plot(x / self.size, z / self.size, ls="", zorder=6.5, **style)
            style.update(ms=4, mew=0.6)
            self.key.append(Line2D([], [], ls="", label=label, **style))

    def add_sites(self, sites: Sequence[tuple[Mark, Scene]]) -> None:
        """If all have the array at one place, each name stands at the site's last surface."""
        is_one_array = len({mark[:2] for mark, _ in sites}) == 1
        style: dict[str, Any] = {"marker": "s", "ms": 5, "color": ARRAY_COLOUR, "mec": "white", "mew": 0.7, "ls": ""}
        for mark, scene in sites:
            at = (mark.x / self.size, mark.z / self.size)
            bearing = scene.array.bearing or 0
            tilt = scene.array.downtilt
            self.axes.plot(*at, zorder=7, **style)
            if (reach := 22 * math.cos(tilt or 0)) > 6:  # one that faces down has no arrow
                arrow = {"arrowstyle": "<|-", "color": ARRAY_COLOUR, "lw": 1.3, "shrinkA": 0, "shrinkB": 0}
                tip = reach * math.sin(bearing), reach * math.cos(bearing)
                self.axes.annotate("", at, tip, textcoords="offset points", arrowprops=arrow, zorder=7)
            draw_surfaces(self.axes, scene, self.size)
            if is_one_array and scene.surfaces:
                last = scene.surfaces[-1]
                self._marks.append((Mark(last.x, last.z, mark.name), {"color": SURFACE_COLOUR, "weight": "bold"}))
            elif not is_one_array or not any(each.surfaces for _, each in sites):
                self._marks.append((mark, {"color": ARRAY_COLOUR, "weight": "bold"}))
        self.key.append(Line2D([], [], label="array, and where it faces", **style))
        if any(scene.surfaces for _, scene in sites):
            self.key.append(Line2D([], [], label="surface", **SURFACE_MARK))

    def add_desks(self, desks: Sequence[Mark], label: str, colours: Any = "white") -> None:
        if desks:
            x, z = np.array([desk[:2] for desk in desks]).T / self.size
            self.axes.scatter(x, z, desk_diameter(len(desks)) ** 2, colours, ec="black", lw=0.7, zorder=6)
            self._marks += [(desk, {}) for desk in desks if len(desks) <= _MOST_NAMES]
            self.key.append(Line2D([], [], marker="o", ms=5, mfc="white", mec="black", mew=0.7, ls="", label=label))

    def _add_scale_bar(self) -> None:
        most = float(np.ptp(self.axes.get_xlim())) / 5
        length = max(step * 10.0 ** math.floor(math.log10(most / step)) for step in (1, 2, 5))
        bar = AnchoredSizeBar(
            self.axes.transData, length, f"{length:,g} {self._symbol}", "lower right", 0.2, 0.1, 2, False, most / 90
        )
        bar.set_bbox_to_anchor((1, 0), self.axes.transAxes)
        bar.loc = AnchoredSizeBar.codes["upper right"]
        bar.borderpad = 2.0
        self.axes.add_artist(bar).set_clip_on(False)

    def _add_names(self) -> None:
        """Each goes to the first side of its mark on which it covers no other name or mark."""
        self.figure.draw_without_rendering()
        spots = self.axes.transData.transform(np.reshape([mark[:2] for mark, _ in self._marks], (-1, 2)) / self.size)
        taken: list[Any] = []
        for mark, style in (each for each in self._marks if each[0].name):
            at = (mark.x / self.size, mark.z / self.size)
            costs = []
            text = self.axes.annotate(
                literal(mark.name, 22),
                at,
                (0, 0),
                textcoords="offset points",
                size=7,
                path_effects=_HALO,
                zorder=8,
                **style,
            )
            text.set_in_layout(False)
            sides = [
                ((0, 4), "center", "bottom"),
                ((0, -5), "center", "top"),
                ((5, 0), "left", "center"),
                ((-5, 0), "right", "center"),
            ]
            for offset, ha, va in sides:
                text.set(position=offset, ha=ha, va=va)
                box = text.get_window_extent()
                is_out = not all(self.axes.bbox.contains(*corner) for corner in box.corners())
                costs.append(box.count_overlaps(taken) + box.padded(1).count_contains(spots) + 2 * is_out)
            offset, ha, va = sides[int(np.argmin(costs))]
            text.set(position=offset, ha=ha, va=va)
            taken.append(text.get_window_extent())

    def finish(self, title: str, has_colour_bar: bool = False) -> None:
        axes = self.axes
        look = self.look
        x, z = (np.array(self.view[axis]) / self.size for axis in "xz")
        axes.set(xlim=x, ylim=z, aspect="equal", xlabel=f"x [{self._symbol}]", ylabel=f"z [{self._symbol}]")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        adjust([axes], look)
        width = look.size[0] if look.size else PAGE
        shape = np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim())
        title = wrapped(title if look.title is None else look.title, 0.8 * width)
        height = min((width - 0.7 - 0.85 * has_colour_bar) * shape, 1.1 * width) + 0.7 + 0.16 * title.count("\n")
        resize(self.figure, look, width, height)
        axes.set_title(title, size=9)
        self._add_scale_bar()
        add_legend(self.figure, look, self.key, [entry.get_label() for entry in self.key], most_columns=5)
        check_fit(self.figure, look)
        self._add_names()


def spots_of(scenes: Sequence[Scene]) -> Reals:
    """(N, 2): where their arrays and surfaces are [m]."""
    surfaces = [(surface.x, surface.z) for scene in scenes for surface in scene.surfaces]
    return np.array([*((scene.array.x or 0, scene.array.z or 0) for scene in scenes), *surfaces])


def height_of(scene: Scene, user: int = 0) -> float | None:
    return scene.users[user].y if is_3d(scene) else None
