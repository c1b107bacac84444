"""Which antennas stand inside an object, for many scenes and many objects at once.

The objects are those that a scene lists and those of its floor plan. This module turns their columns into cuboids, and
lets antennas stand in the openings of a wall. The geometry itself is in cuboids.py. Lengths are in metres.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .assets import number_of
from .columns import entries
from .cuboids import Antennas, Contact, Cuboids, box_cuboids, contact, wall_cuboids
from .floor_plan import plan_named, plans_in
from .objects import Box, Partition
from .table import Column, SceneTable

IN_PLAN = "a wall or a box of the floor plan"  # Messages say this in place of the path of an object.
_MOST_VALUES = 1_000_000  # One step takes at most so many pairs of a scene and an object, to limit the memory.
_UNSET = np.array([np.nan])
# These fields give the shape of an object. The material matters because its layers can give a wall its thickness.
_WALL_ENDS = "start.x", "start.z", "end.x", "end.z"
_SHAPE_FIELDS = *_WALL_ENDS, "x", "z", "width", "depth", "bearing", "thickness", "material", "bottom", "top"

# It holds each of the `_SHAPE_FIELDS` of some objects as (objects, scenes or 1), with NaN for what an object lacks.
_Shapes = dict[str, NDArray[np.float64]]


class Footprints(NamedTuple):
    """This record holds some of the objects of a table of scenes."""

    paths: Sequence[str]  # such as "objects.3", or else `IN_PLAN`
    cuboids: Cuboids  # Each field is (objects, scenes or 1).
    scenes: NDArray[np.bool_]  # It is false for a scene that has another floor plan than that of these objects.


def _listed_shapes(table: SceneTable, paths: Sequence[str]) -> _Shapes:
    """Return the shapes of the listed objects at these paths. Either there is one, or none of them varies."""
    return {name: np.array([table.columns.get(f"{path}.{name}", _UNSET) for path in paths]) for name in _SHAPE_FIELDS}


def _shape_values(thing: Partition | Box) -> list[float | None]:
    """Return the values of an object's `_SHAPE_FIELDS`, with None for those that it lacks."""
    values: dict[str, float] = {"material": number_of(thing.material)}
    if isinstance(thing, Partition):
        values.update(zip(_WALL_ENDS, (*thing.start, *thing.end), strict=True))
    return [values.get(name, getattr(thing, name, None)) for name in _SHAPE_FIELDS]


@functools.lru_cache(maxsize=16)
def _plan_shapes(plan: str) -> _Shapes:
    """Return the shapes of all the objects of a floor plan, given its asset."""
    rows = [_shape_values(thing) for thing in plan_named(plan).objects]
    values = np.array(rows, float).reshape(-1, len(_SHAPE_FIELDS))
    return {name: values[:, [index]] for index, name in enumerate(_SHAPE_FIELDS)}


def _wall_thickness(table: SceneTable, shapes: _Shapes) -> NDArray[np.float64]:
    """Return the thickness of each wall: that of its material's layers if it has any, or else its own, or else 0."""
    thickness = shapes["thickness"]
    own_materials = {path.split(".")[1] for path in table.columns if path.startswith("materials.")}
    for name in own_materials:
        total = sum(table.or_zero(f"{layer}.thickness") for layer in entries(table, f"materials.{name}.layers"))
        thickness = np.where((shapes["material"] == number_of(name)) & (total > 0), total, thickness)
    return np.nan_to_num(thickness)


def _cuboids(table: SceneTable, shapes: _Shapes) -> Cuboids:
    """Return the cuboid of each object, which may be a wall in some scenes and a box or a person in others."""
    bottom = shapes["bottom"]
    top = shapes["top"]
    start_x, start_z, end_x, end_z = (shapes[name] for name in _WALL_ENDS)
    walls = wall_cuboids(start_x, start_z, end_x, end_z, _wall_thickness(table, shapes), bottom, top)
    bearing = np.nan_to_num(shapes["bearing"])
    boxes = box_cuboids(shapes["x"], shapes["z"], shapes["width"], shapes["depth"], bearing, bottom, top)
    is_wall = ~np.isnan(start_x)
    return Cuboids(*(np.where(is_wall, of_wall, of_box) for of_wall, of_box in zip(walls, boxes, strict=True)))


def footprints_of(table: SceneTable) -> Iterator[Footprints]:
    """Yield all the objects of these scenes: each that varies by itself, and then the others many at a time."""
    all_scenes = np.ones(1, bool)
    fixed = []
    for path in entries(table, "objects"):
        varies = any(len(table.columns.get(f"{path}.{name}", ())) > 1 for name in _SHAPE_FIELDS)
        if varies:
            yield Footprints([path], _cuboids(table, _listed_shapes(table, [path])), all_scenes)
        else:
            fixed.append(path)

    step = max(_MOST_VALUES // table.size, 1)
    for start in range(0, len(fixed), step):
        paths = fixed[start : start + step]
        yield Footprints(paths, _cuboids(table, _listed_shapes(table, paths)), all_scenes)

    for plan, has_plan in plans_in(table.columns, table.texts):
        shapes = _plan_shapes(plan)
        for start in range(0, len(shapes["x"]), step):
            some = {name: values[start : start + step] for name, values in shapes.items()}
            yield Footprints([IN_PLAN] * len(some["x"]), _cuboids(table, some), has_plan)


def _clear_in_opening(
    table: SceneTable, opening: str, antennas: Antennas, with_wall: Contact, margin: Column
) -> NDArray[np.bool_]:
    """Return in which scenes the antennas meet a wall only within this opening, and do not touch what fills it."""
    start, end, bottom, top, material, thickness = (
        table.columns.get(f"{opening}.{name}", _UNSET)
        for name in ("from", "to", "bottom", "top", "material", "thickness")
    )
    fits_along = (with_wall.low > start) & (with_wall.high < end)
    fits_in_height = ~(antennas.bottom <= bottom) & ~(antennas.top >= top)  # A height that is not set (NaN) fits.
    misses_filling = np.isnan(material) | (with_wall.nearest > thickness / 2 + margin)
    return fits_along & fits_in_height & misses_filling


def objects_at(
    table: SceneTable, objects: Footprints, antennas: Antennas, margin: Column
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Yield the path of each object that the antennas come within `margin` of, and the scenes in which they do.

    Antennas may stand in an opening of a wall. So an object may be yielded with no such scene.
    """
    found = contact(objects.cuboids, antennas, margin)
    touches = objects.scenes & found.touches
    for index in np.flatnonzero(touches.any(axis=1)).tolist():
        path = objects.paths[index]
        scenes = touches[index]
        if path != IN_PLAN:
            with_wall = Contact(*(values[index] for values in found))
            for opening in entries(table, f"{path}.openings"):
                scenes = scenes & ~_clear_in_opening(table, opening, antennas, with_wall, margin)
        yield path, scenes


def _corners(cuboids: Cuboids) -> NDArray[np.float64]:
    """Return the x and z of the footprints' corners as (objects, 4, 2), in the first scene that has all the objects."""
    x, z, cos, sin, half_length, half_depth, _, _ = np.broadcast_arrays(*cuboids)
    corners = []
    for length_sign, depth_sign in ((-1, -1), (1, -1), (1, 1), (-1, 1)):
        along = length_sign * half_length
        across = depth_sign * half_depth
        corners.append((x + along * cos - across * sin, z + along * sin + across * cos))
    first_scene = np.isfinite(x).all(axis=0).argmax()
    return np.array(corners)[..., first_scene].transpose(2, 0, 1)


def plan_lines(table: SceneTable) -> NDArray[np.float64]:
    """Return the sides of all objects in the plan as (lines, 2 ends, x and z). Sides of no length are left out.

    An object that varies is taken from the first scene that has it.
    """
    found = [np.zeros((0, 2, 2))]
    for objects in footprints_of(table):
        corners = _corners(objects.cuboids)
        found.append(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2))
    lines = np.concatenate(found)
    is_present = np.isfinite(lines).all(axis=(1, 2))
    has_length = (lines[:, 0] != lines[:, 1]).any(axis=1)
    return lines[is_present & has_length]
