"""A scene seen from above and to scale, with x to the right and z up. Every plan of a floor is drawn by this module.

Each wall, box, person and blocker becomes a footprint: the rectangle that it covers on the floor, with the heights
between which it stands. A plan is a cut at one height. It fills the footprints that reach this height, and outlines the
others. Over a dark picture of a field they are white, and on a light map they have the colour of their material.

A view is the part of the floor that a picture shows, as {"x": (low, high), "z": (low, high)} in metres.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..pipeline.arrays import Reals
from ..pipeline.physics.sites.scene_world import transmitters_of
from ..pipeline.physics.sites.world import Spot, axes_of
from ..scenes.model import objects
from ..scenes.model.blockers import outline
from ..scenes.model.crowd import people_of
from ..scenes.model.scene import Scene, plan_objects
from .extents import Range, visible_blockers, walls_along
from .marks import ARRAY_COLOUR, shade_outside_room

SURFACE_COLOUR = "#B5179E"
ARRAY_MARK: dict[str, Any] = {"marker": "s", "ms": 5, "color": ARRAY_COLOUR, "mec": "white", "mew": 0.7, "ls": ""}
SURFACE_MARK: dict[str, Any] = {"marker": "D", "ms": 4, "color": SURFACE_COLOUR, "mec": "white", "mew": 0.5, "ls": ""}
_ARRAY_ARROW = {"length": 22, "lw": 1.3}  # [pt]
_SURFACE_ARROW = {"length": 15, "mutation_scale": 7}
_STATION_SIZE = 7.5  # [pt]. A station in a colour of its own must stand out from the desks of that colour.
_SHORTEST_ARROW = 6  # [pt]. A shorter one would be only its head.

_MATERIAL_COLOURS = {
    "concrete": "#4D4D4D",
    "metal": "#000000",
    "glass": "#2F9BE0",
    "brick": "#A23B2A",
    "wood": "#B9822F",
    "plasterboard": "#9A86B8",
    "person": "#CC79A7",
}
_OTHER_COLOURS = "#7B5EA7", "#882255", "#8C8C8C", "#332288", "#C9A227", "#5F9EA0"

# A thin wall is drawn with at least this share of the view's longer side. A white wall needs room inside its rim.
_THINNEST_WHITE = 1 / 130
_THINNEST_COLOURED = 1 / 260
_MARGIN = 0.045  # around a view, as a share of its longer side
# The shorter side of a view is at least this share of the longer one.
_NARROWEST_NEAR_VIEW = 1 / 2.5
_NARROWEST_WHOLE_VIEW = 1 / 4
_NEAR = 1.5  # A near view reaches at most this many times the spread of the antennas beyond them.

Arrow = tuple[Reals, Reals]  # its start in the unit of the axes, and its step [pt]


class Footprint(NamedTuple):
    """A footprint is the rectangle that a thing covers on the floor, with the heights [m] between which it stands."""

    material: str  # "" for a blocker
    corners: Reals  # (4, 2): x and z [m]
    bottom: float
    top: float
    centre_line: tuple[Spot, Spot] | None = None  # Only a wall has one.
    is_level_slab: bool = False

    def reaches(self, height: float | None) -> bool:
        """Return whether a cut at this height [m] meets the thing. With no height, it meets everything."""
        return height is None or self.bottom <= height <= self.top


def _thickness(scene: Scene, material: str, given: float | None) -> float:
    """Return the thickness [m] of a wall. A layered material has its own, which replaces the `given` one."""
    definition = scene.materials.get(material)
    if definition and definition.layers:
        return sum(layer.thickness for layer in definition.layers)
    return given or 0.0


def _to_millimetres(point: Spot) -> Spot:
    """Round a point, so that two walls that end there can be matched."""
    return round(point[0], 3), round(point[1], 3)


def _corner_thicknesses(scene: Scene, walls: Sequence[objects.Partition]) -> dict[Spot, float]:
    """Return the rounded points at which walls of different directions end, each with its thinnest wall's thickness."""
    directions = defaultdict(set)
    thicknesses = defaultdict(list)
    for wall in walls:
        direction = math.atan2(*np.subtract(wall.end, wall.start)) % math.pi
        for end in (_to_millimetres(wall.start), _to_millimetres(wall.end)):
            directions[end].add(round(direction, 2))
            thicknesses[end].append(_thickness(scene, wall.material, wall.thickness))
    return {point: min(thicknesses[point]) for point, found in directions.items() if len(found) > 1}


def _wall_footprints(
    scene: Scene, wall: objects.Partition, corners: dict[Spot, float], thinnest: float
) -> Iterator[Footprint]:
    """Yield the footprint of each piece of a wall, and of each window or door that fills one of its openings.

    `corners` comes from `_corner_thicknesses`, and no footprint is thinner than `thinnest` [m].
    """
    wall_thickness = _thickness(scene, wall.material, wall.thickness)
    for start, end, bottom, top, opening in objects.pieces_of(wall):
        piece = wall if opening is None else wall.openings[opening]
        material = str(piece.material)
        thickness = _thickness(scene, material, piece.thickness or wall_thickness)
        along = np.subtract(end, start) / math.dist(start, end)
        across = np.array([-along[1], along[0]])

        # Where walls meet at an angle, each is made a little longer, to fill the notch between their ends.
        ends = np.array([start, end], float)
        ends[0] -= along * corners.get(_to_millimetres(start), 0.0) / 2
        ends[1] += along * corners.get(_to_millimetres(end), 0.0) / 2

        offset = across * max(thickness, thinnest) / 2
        rectangle = np.array([ends[0] + offset, ends[1] + offset, ends[1] - offset, ends[0] - offset])
        yield Footprint(material, rectangle, bottom, top, (start, end))


def object_footprints(scene: Scene, thinnest: float = 0.0) -> list[Footprint]:
    """Return the footprints of a scene's plan, objects and crowd. No wall is thinner than `thinnest` [m]."""
    things = [*plan_objects(scene), *scene.objects, *people_of(scene.crowd)]
    corners = _corner_thicknesses(scene, [thing for thing in things if isinstance(thing, objects.Partition)])
    footprints: list[Footprint] = []
    for thing in things:
        if isinstance(thing, objects.Partition):
            footprints += _wall_footprints(scene, thing, corners, thinnest)
        elif isinstance(thing, objects.Box | objects.Person):
            material = thing.kind if isinstance(thing, objects.Person) else thing.material
            footprint = Footprint(material, np.array(objects.corners_of(thing)), *objects.heights_of(thing))
            footprints.append(footprint._replace(is_level_slab=objects.is_level_slab(thing)))
    return footprints


def _blocker_footprints(scene: Scene, x_range: Range, thinnest: float) -> Iterator[Footprint]:
    """Yield the footprints of the blockers, cut off at the ends of `x_range`. An opening has one on each side."""
    for blocker in visible_blockers(scene):
        shape = outline(blocker)
        if shape.is_hole:
            spans = [(-math.inf, shape.low), (shape.high, math.inf)]
            heights = (-math.inf, math.inf)
        else:
            spans = [(shape.low, shape.high)]
            heights = (shape.bottom, shape.top)
        front = blocker.z
        back = front + max(blocker.thickness or 0.0, thinnest)
        for left, right in np.clip(spans, *x_range):
            yield Footprint("", np.array([(left, front), (right, front), (right, back), (left, back)]), *heights)


def all_corners(footprints: Sequence[Footprint]) -> Reals:
    """Return all corners of these footprints, as (4 * footprints, 2)."""
    return np.reshape([footprint.corners for footprint in footprints], (-1, 2))


def _view_around(points: Reals, narrowest: float) -> dict[str, Range]:
    """Return the view that holds points (N, 2) with a margin, widened until its sides have the ratio `narrowest`."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    sides = high - low
    margins = np.maximum(_MARGIN * sides.max(), (narrowest * sides.max() - sides) / 2)
    left, bottom = low - margins
    right, top = high + margins
    return {"x": (left, right), "z": (bottom, top)}


def near_view(scene: Scene, more_points: Sequence[Sequence[float]] | Reals = ()) -> dict[str, Range]:
    """Return a view of the arrays, the users, the surfaces and `more_points` (x, z), and of what stands near them."""
    elements = [point for transmitter in transmitters_of(scene) for point in transmitter.positions[:, ::2]]
    others = [(thing.x, thing.z) for things in (scene.users, scene.surfaces) for thing in things]
    needed = np.array([*elements, *others, *more_points])

    # A side of the room has only one coordinate, so the other is borrowed from a point that the view holds anyway.
    any_x, any_z = needed[0]
    obstacles = all_corners(object_footprints(scene)).tolist()
    obstacles += [(position, any_z) for position, _ in walls_along(scene, "x")]
    obstacles += [(any_x, position) for position, _ in walls_along(scene, "z")]
    for blocker in scene.blockers:
        shape = outline(blocker)
        obstacles += [(edge, blocker.z) for edge in (shape.low, shape.high) if math.isfinite(edge)]

    reach = _NEAR * np.ptp(needed, axis=0).max()
    near = np.clip(np.reshape(obstacles, (-1, 2)), needed.min(axis=0) - reach, needed.max(axis=0) + reach)
    return _view_around(np.r_[needed, near], _NARROWEST_NEAR_VIEW)


def whole_view(scene: Scene, points: Reals) -> dict[str, Range]:
    """Return a view of all objects and of points (N, 2). A scene with blockers or with no objects gets a near view."""
    corners = all_corners(object_footprints(scene))
    if scene.blockers or not len(corners):
        return near_view(scene, points)
    return _view_around(np.r_[corners, points], _NARROWEST_WHOLE_VIEW)


def _draw_footprints(
    axes: Axes, footprints: Sequence[Footprint], height: float | None, unit_length: float, colour: str | None = None
) -> None:
    """Fill the footprints that reach `height`, and outline the others. With no `colour` they are white."""
    filled = [each.corners / unit_length for each in footprints if each.reaches(height)]
    uncut = [each for each in footprints if not each.reaches(height)]
    outlined = [each.corners / unit_length for each in uncut]
    if colour:
        # A level slab may cover a whole room, so it must not dim the map under it.
        fills = [(1, 1, 1, 0.0 if each.is_level_slab else 0.55) for each in uncut]
        axes.add_collection(PolyCollection(outlined, fc=fills, ec=colour, lw=0.4, zorder=3))
        axes.add_collection(PolyCollection(filled, fc=colour, ec=colour, lw=0.4, zorder=3.1))
    else:
        axes.add_collection(PolyCollection(outlined, fc="none", ec="0.5", lw=0.6, ls="--", zorder=3))
        # White is painted over black, so that walls that touch get one rim around them all.
        axes.add_collection(PolyCollection(filled, fc="black", ec="black", lw=1.0, zorder=3))
        axes.add_collection(PolyCollection(filled, fc="white", lw=0, zorder=3))


def material_colours(footprints: Sequence[Footprint]) -> dict[str, str]:
    """Return a colour for each material of these footprints, in alphabetical order."""
    spare = itertools.cycle(_OTHER_COLOURS)
    materials = sorted({footprint.material for footprint in footprints})
    return {material: _MATERIAL_COLOURS.get(material) or next(spare) for material in materials}


def draw_obstacles(
    axes: Axes, scene: Scene, view: dict[str, Range], unit_length: float, height: float | None, by_material: bool
) -> None:
    """Draw the blockers, the objects and the sides of the room, as cut at `height` [m].

    With `by_material`, the objects have their `material_colours`. Otherwise they are white, as blockers always are.
    """
    longer_side = max(high - low for low, high in view.values())
    white = list(_blocker_footprints(scene, view["x"], _THINNEST_WHITE * longer_side))
    coloured = []
    if by_material:
        coloured = object_footprints(scene, _THINNEST_COLOURED * longer_side)
    else:
        white += object_footprints(scene, _THINNEST_WHITE * longer_side)
    _draw_footprints(axes, white, height, unit_length)
    for material, colour in material_colours(coloured).items():
        _draw_footprints(axes, [each for each in coloured if each.material == material], height, unit_length, colour)
    shade_outside_room(axes, scene, view, unit_length, zorder=4)


def _draw_aperture(
    axes: Axes, centre: Reals, width: float, bearing: float, downtilt: float, mark: dict, arrow: dict
) -> list[Arrow]:
    """Draw an array or a surface: a bar of its width, a mark at its centre, and an arrow where it faces.

    `centre` (2,) and `width` are in the unit of the axes. The arrow is seen from above, so a tilt shortens it, and an
    aperture that faces the floor has none. Return the arrow, if there is one.
    """
    across, _, forward = axes_of(bearing, 0.0)[:, ::2]
    ends = centre + np.outer([-0.5, 0.5], across) * width
    axes.plot(*ends.T, "-", lw=3, color=mark["color"], solid_capstyle="butt", zorder=7)
    axes.plot(*centre, **mark, zorder=7)
    style = {"arrowstyle": "<|-", "color": mark["color"], "shrinkA": 0, "shrinkB": 0} | arrow
    length = style.pop("length") * math.cos(downtilt)
    if length <= _SHORTEST_ARROW:
        return []
    step = length * forward
    axes.annotate("", tuple(centre), tuple(step), textcoords="offset points", arrowprops=style, zorder=7)
    return [(centre, step)]


def draw_antennas(axes: Axes, scene: Scene, unit_length: float, colours: Sequence[str] = ()) -> list[Arrow]:
    """Draw every array and every reconfigurable surface of a scene, and return their arrows.

    `colours` may give each station its own.
    """
    arrows = []
    for number, array in enumerate(transmitters_of(scene)):
        centre = np.array(array.centre[::2]) / unit_length
        across = axes_of(array.bearing, 0.0)[0]
        width = float(np.ptp(array.positions @ across)) / unit_length
        mark = ARRAY_MARK | {"color": colours[number], "ms": _STATION_SIZE} if colours else ARRAY_MARK
        arrows += _draw_aperture(axes, centre, width, array.bearing, array.downtilt, mark, _ARRAY_ARROW)
    for surface in scene.surfaces:
        centre = np.array([surface.x, surface.z]) / unit_length
        width = surface.columns * (surface.spacing or 0) / unit_length
        pose = surface.bearing or 0, surface.downtilt or 0
        arrows += _draw_aperture(axes, centre, width, *pose, SURFACE_MARK, _SURFACE_ARROW)
    return arrows


def show_view(axes: Axes, view: dict[str, Range], unit_length: float) -> None:
    """Set the limits of the axes to a view, with the same scale along both."""
    axes.set(xlim=np.array(view["x"]) / unit_length, ylim=np.array(view["z"]) / unit_length, aspect="equal")


def draw_white_plan(axes: Axes, scene: Scene, view: dict[str, Range], unit_length: float, height: float) -> None:
    """Draw the obstacles in white and the antennas over a picture, and set the limits of the axes to the view."""
    draw_obstacles(axes, scene, view, unit_length, height, by_material=False)
    draw_antennas(axes, scene, unit_length)
    show_view(axes, view, unit_length)
