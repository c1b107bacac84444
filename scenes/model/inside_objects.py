"""Which antennas stand inside an object, for many scenes and many objects at once."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .assets import number_of
from .columns import entries
from .floor_plan import plan_named, plans_in
from .objects import Box, Partition
from .table import Column, SceneTable

IN_PLAN = "a wall or a box of the floor plan"
_VALUES = 1_000_000  # scenes times objects in one step, to limit the memory
_UNSET = np.array([np.nan])
_FIELDS = "start.x start.z end.x end.z x z width depth bearing thickness material bottom top".split()  # noqa: SIM905


class Antennas(NamedTuple):
    """An upright rectangle that holds them [m]. Its heights are NaN in two dimensions."""

    x: Column  # of the centre
    z: Column
    reach_x: Column  # from there to one end
    reach_z: Column
    bottom: Column
    top: Column


class Footprints(NamedTuple):
    """Of some objects, as (objects, scenes or 1) [m]."""

    paths: Sequence[str]
    x: Column  # of the centre
    z: Column
    cos: Column  # the direction of its length
    sin: Column
    half_length: Column
    half_depth: Column
    bottom: Column
    top: Column
    scenes: NDArray[np.bool_] = np.ones(1, bool)  # that have these objects


def _of_objects(table: SceneTable, paths: Sequence[str]) -> Footprints:
    values = [np.array([table.columns.get(f"{path}.{name}", _UNSET) for path in paths]) for name in _FIELDS]
    return _footprints(table, paths, values)


def _numbers(thing: Partition | Box) -> list[float | None]:
    """Its `_FIELDS`."""
    ends = (*thing.start, *thing.end) if isinstance(thing, Partition) else (None,) * 4
    own: Mapping[str, float] = {"material": number_of(thing.material)}
    return [*ends, *(own.get(name, getattr(thing, name, None)) for name in _FIELDS[4:])]


@functools.lru_cache(maxsize=16)
def _plan_values(word: str) -> Column:
    """(field, object, 1)."""
    return np.array(list(map(_numbers, plan_named(word).objects)), float).reshape(-1, len(_FIELDS)).T[..., None]


def _footprints(table: SceneTable, paths: Sequence[str], values: Sequence[Column]) -> Footprints:
    x0, z0, x1, z1, x, z, width, depth, bearing, thickness, material, bottom, top = values
    for name in {path.split(".")[1] for path in table.columns if path.startswith("materials.")}:
        layers = sum(table.or_zero(f"{layer}.thickness") for layer in entries(table, f"materials.{name}.layers"))
        thickness = np.where((material == number_of(name)) & (layers > 0), layers, thickness)
    is_wall = ~np.isnan(x0)
    length = np.hypot(x1 - x0, z1 - z0)
    bearing = np.nan_to_num(bearing)
    length = np.where(length > 0, length, np.nan)
    walls = (
        (x0 + x1) / 2,
        (z0 + z1) / 2,
        (x1 - x0) / length,
        (z1 - z0) / length,
        length / 2,
        np.nan_to_num(thickness) / 2,
    )
    boxes = x, z, np.cos(bearing), -np.sin(bearing), width / 2, depth / 2
    x, z, cos, sin, half_length, half_depth = (np.where(is_wall, *each) for each in zip(walls, boxes, strict=True))
    return Footprints(paths, x, z, cos, sin, half_length, half_depth, bottom, top)


def footprints_of(table: SceneTable) -> Iterator[Footprints]:
    """Those that are the same in all scenes come many at a time."""
    fixed = []
    for path in entries(table, "objects"):
        if any(len(table.columns.get(f"{path}.{name}", ())) > 1 for name in _FIELDS):
            yield _of_objects(table, [path])
        else:
            fixed.append(path)
    step = max(_VALUES // table.size, 1)
    yield from (_of_objects(table, fixed[start : start + step]) for start in range(0, len(fixed), step))
    for word, where in plans_in(table.columns, table.texts):
        for start in range(0, (values := _plan_values(word)).shape[1], step):
            some = values[:, start : start + step]
            yield _footprints(table, [IN_PLAN] * some.shape[1], list(some))._replace(scenes=where)


def _within(centre: Column, reach: Column, half: Column) -> tuple[Column, Column]:
    """The range of s for which |centre + s reach| <= half."""
    reach = np.where(reach == 0, 1e-200, reach)
    return -centre / reach - half / np.abs(reach), -centre / reach + half / np.abs(reach)


def objects_at(
    table: SceneTable, shapes: Footprints, at: Antennas, margin: Column
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Each object that the antennas touch, and the scenes in which they do. They may stand in an opening."""
    x = at.x - shapes.x
    z = at.z - shapes.z
    along = x * shapes.cos + z * shapes.sin, at.reach_x * shapes.cos + at.reach_z * shapes.sin
    across = z * shapes.cos - x * shapes.sin, at.reach_z * shapes.cos - at.reach_x * shapes.sin
    a, b = _within(*along, shapes.half_length + margin)
    c, d = _within(*across, shapes.half_depth + margin)
    first = np.maximum(np.maximum(a, c), -1)
    last = np.minimum(np.minimum(b, d), 1)
    touched = shapes.scenes & (first <= last) & ~(at.top < shapes.bottom - margin) & ~(at.bottom > shapes.top + margin)
    for index in np.flatnonzero(touched.any(axis=1)).tolist():
        scenes = touched[index]
        path = shapes.paths[index]
        ends = [(along[0] + share * along[1] + shapes.half_length)[index] for share in (first, last)]
        nearest = np.maximum(np.abs(across[0]) - np.abs(across[1]), 0)[index]
        for opening in entries(table, f"{path}.openings") if path != IN_PLAN else ():
            start, end, bottom, top, material, thickness = (
                table.columns.get(f"{opening}.{name}", _UNSET)
                for name in ("from", "to", "bottom", "top", "material", "thickness")
            )
            fits = (np.minimum(*ends) > start) & (np.maximum(*ends) < end) & ~(at.bottom <= bottom) & ~(at.top >= top)
            scenes = scenes & ~(fits & (np.isnan(material) | (nearest > thickness / 2 + margin)))
        yield path, scenes


def plan_lines(table: SceneTable) -> NDArray[np.float64]:
    """(lines, 2, 2): x and z of the ends of each side of all objects, as they are in the first scene that has them."""
    found = [np.zeros((0, 2, 2))]
    for shapes in footprints_of(table):
        x, z, cos, sin, along, across = np.broadcast_arrays(*shapes[1:7])
        corners = np.array(
            [
                (x + a * along * cos - b * across * sin, z + a * along * sin + b * across * cos)
                for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))
            ]
        )[..., np.isfinite(x).all(axis=0).argmax()].transpose(2, 0, 1)
        found.append(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2))
    lines = np.concatenate(found)
    return lines[np.isfinite(lines).all(axis=(1, 2)) & (lines[:, 0] != lines[:, 1]).any(axis=1)]
