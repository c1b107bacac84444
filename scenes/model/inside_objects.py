"""Which antennas stand inside an object, for many scenes and many objects at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .columns import entries
from .table import Column, SceneTable
from .words import number_of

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


def _footprints(table: SceneTable, paths: Sequence[str]) -> Footprints:
    x0, z0, x1, z1, x, z, width, depth, bearing, thickness, material, bottom, top = (
        np.array([table.columns.get(f"{path}.{name}", _UNSET) for path in paths]) for name in _FIELDS
    )
    for name in {path.split(".")[1] for path in table.columns if path.startswith("materials.")}:
        layers = sum(table.or_zero(f"{layer}.thickness") for layer in entries(table, f"materials.{name}.layers"))
        thickness = np.where(np.isnan(thickness) & (material == number_of(name)), layers, thickness)
    is_wall, length, bearing = ~np.isnan(x0), np.hypot(x1 - x0, z1 - z0), np.nan_to_num(bearing)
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
            yield _footprints(table, [path])
        else:
            fixed.append(path)
    step = max(_VALUES // table.size, 1)
    yield from (_footprints(table, fixed[start : start + step]) for start in range(0, len(fixed), step))


def _within(centre: Column, reach: Column, half: Column) -> tuple[Column, Column]:
    """The range of s for which |centre + s reach| <= half."""
    reach = np.where(reach == 0, 1e-200, reach)
    return -centre / reach - half / np.abs(reach), -centre / reach + half / np.abs(reach)


def objects_at(
    table: SceneTable, shapes: Footprints, at: Antennas, margin: Column
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Each object that the antennas touch, and the scenes in which they do. They may stand in an opening."""
    x, z = at.x - shapes.x, at.z - shapes.z
    along = x * shapes.cos + z * shapes.sin, at.reach_x * shapes.cos + at.reach_z * shapes.sin
    across = z * shapes.cos - x * shapes.sin, at.reach_z * shapes.cos - at.reach_x * shapes.sin
    (a, b), (c, d) = _within(*along, shapes.half_length + margin), _within(*across, shapes.half_depth + margin)
    first, last = np.maximum(np.maximum(a, c), -1), np.minimum(np.minimum(b, d), 1)
    touched = (first <= last) & ~(at.top < shapes.bottom - margin) & ~(at.bottom > shapes.top + margin)
    for index in np.flatnonzero(touched.any(axis=1)).tolist():
        scenes, path = touched[index], shapes.paths[index]
        ends = [(along[0] + share * along[1] + shapes.half_length)[index] for share in (first, last)]
        nearest = np.maximum(np.abs(across[0]) - np.abs(across[1]), 0)[index]
        for opening in entries(table, f"{path}.openings"):
            start, end, bottom, top, material, thickness = (
                table.columns.get(f"{opening}.{name}", _UNSET)
                for name in ("from", "to", "bottom", "top", "material", "thickness")
            )
            fits = (np.minimum(*ends) > start) & (np.maximum(*ends) < end) & ~(at.bottom <= bottom) & ~(at.top >= top)
            scenes = scenes & ~(fits & (np.isnan(material) | (nearest > thickness / 2 + margin)))
        yield path, scenes
