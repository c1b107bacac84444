"""A floor plan: the fields that say how to read its file, and the objects that were read from it.

Once a plan is read, its `file` is an asset that carries those objects as JSON (see assets.py). The file itself is then
no longer needed. scenes/files/plan_key.py does the reading.
"""

import functools
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..units import LENGTH
from .assets import Asset, Texts, asset_in, text_of
from .drop import Range
from .materials import material_field
from .objects import Box, Partition
from .spec import as_tuples, described, group, listed

FILE = "floor_plan.file"
# This table gives each unit in metres. A scene's identity uses the position of a unit or a kind, so only append.
UNITS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048, "us_ft": 1200 / 3937}
WALL = "wall"
BOX = "box"
OPENING = "opening"
IGNORE = "ignore"
KINDS = WALL, BOX, OPENING, IGNORE
OPEN = "open"
SHUT = "shut"
# An asset keeps so many decimals of lengths [m] and angles [rad]. More would make its hash depend on rounding errors.
_DIGITS = 7


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanRegion:
    """A rectangle of a `FloorPlan`, in the scene's own x and z. These are the file's coordinates in metres.

    Parameters
    ----------
    x : tuple of float, optional
        The lowest and the highest x [m]. By default, the region has every x.
    z : tuple of float, optional
        The lowest and the highest z [m]. By default, the region has every z.

    Examples
    --------
    >>> import airysweep
    >>> storey = airysweep.PlanRegion(x=(0, 80), z=(0, 55))
    >>> airysweep.FloorPlan(file="floor.dxf", crop=storey).crop.x
    (0, 80)
    """

    x: tuple[float, float] | None = group(Range)
    z: tuple[float, float] | None = group(Range)

    def __post_init__(self) -> None:
        as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class LayerPart:
    """Some walls and boxes of a `PlanLayer` that get another material or thickness than the rest.

    The part is chosen by the drawn thickness, by a region, or by both.

    Parameters
    ----------
    drawn : tuple of float, optional
        The lowest and the highest drawn thickness [m]. For a box, that is its shorter side.
    x : tuple of float, optional
        The lowest and the highest x [m] of the region. A wall is cut where it leaves the region.
    z : tuple of float, optional
        The lowest and the highest z [m] of the region.
    material : str, optional
        The material of the part, in place of the layer's.
    thickness : float, optional
        The thickness of the part's walls [m], in place of the layer's or the drawn one.

    Examples
    --------
    >>> import airysweep
    >>> thin = airysweep.LayerPart(drawn=(0, 0.15), material="plasterboard")
    >>> airysweep.PlanLayer(material="concrete", parts=[thin]).parts[0].material
    'plasterboard'
    """

    drawn: tuple[float, float] | None = group(Range)
    x: tuple[float, float] | None = group(Range)
    z: tuple[float, float] | None = group(Range)
    material: str | None = material_field(default=None)
    thickness: float | None = described("thickness", LENGTH, default=None, positive=True)

    def __post_init__(self) -> None:
        as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanLayer:
    """The rule for what a layer of a `FloorPlan` becomes. In a table or a Sionna scene, its values replace the file's.

    Parameters
    ----------
    material : str, optional
        A built-in material, or one of the scene's own. A layer of a drawing needs it.
    thickness : float, optional
        The thickness of each wall [m], in place of the distance between its two lines. With it, a single line is a
        wall too.
    bottom : float, optional
        The lowest y [m]. By default there is no lower end.
    top : float, optional
        The highest y [m]. By default there is no upper end.
    kind : {"wall", "box", "opening", "ignore"}, optional
        With ``box``, each closed outline is a solid. With ``opening``, the lines are windows and doors, and the wall
        beside them continues under `bottom` and over `top`.
    parts : sequence of LayerPart, optional
        The walls and boxes that differ from the rest of the layer. Where two parts overlap, the later one holds.

    Examples
    --------
    >>> import airysweep
    >>> airysweep.PlanLayer(kind="opening", material="glass", thickness=0.006, bottom=0.9, top=2.1).top
    2.1
    """

    material: str | None = material_field(default=None)
    thickness: float | None = described("thickness", LENGTH, default=None, positive=True)
    bottom: float | None = described("bottom", LENGTH, default=None, makes_3d=True)
    top: float | None = described("top", LENGTH, default=None, makes_3d=True)
    kind: str | None = described("kind of layer", default=None, choices=KINDS, implied=0)
    parts: tuple[LayerPart, ...] = listed((LayerPart,), None, limits.LAYER_PARTS)

    def __post_init__(self) -> None:
        as_tuples(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class FloorPlan:
    """Walls from a DXF drawing, a table or a Sionna scene. A drawing's x and y are the scene's x and z.

    Parameters
    ----------
    file : str or path
        The file to read. In a scene from a sweep or a store, this is a text such as ``"house@8c01d2e3f4"``, which
        carries the walls that were read.
    unit : {"mm", "cm", "m", "in", "ft", "us_ft"}, optional
        The unit of the file's coordinates; by default the one that the file names.
    layers : mapping of str to PlanLayer, optional
        The rule for each layer, by its name or by a pattern with ``*`` and ``?``. Only these layers of a drawing are
        used.
    crop : PlanRegion, optional
        Only this region of the plan is used, such as one of several storeys that are drawn side by side. It is not
        moved, so positions stay as they are in the file.
    doors : {"open", "shut"}, optional
        With ``shut``, each door of a drawing is closed by a leaf of its layer's material. By default, doors are open.

    Examples
    --------
    >>> import airysweep, pathlib
    >>> _ = pathlib.Path("walls.csv").write_text("x1,y1,x2,y2,material,thickness\\n-3,2,3,2,glass,0.01")
    >>> plan = airysweep.FloorPlan(file="walls.csv", unit="m")
    >>> airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], floor_plan=plan)).objects[0]
    ('floor_plan.0',)
    """

    # The one choice of this field is only an example, which editors show.
    file: str | os.PathLike[str] = described(
        "floor plan", choices=("plan.dxf",), other_words=True, names_file=True, setting=True
    )
    unit: str | None = described("unit of the plan", default=None, choices=tuple(UNITS))
    layers: Mapping[str, PlanLayer] = listed((PlanLayer,), None, limits.PLAN_LAYERS, is_named=True, short="material")
    crop: PlanRegion | None = group(PlanRegion)
    doors: str | None = described("state of the doors", default=None, choices=(OPEN, SHUT), implied=0)

    def __post_init__(self) -> None:
        as_tuples(self)


class PlanContent(NamedTuple):
    """This record holds what was read from the file of a floor plan."""

    read_with: Mapping[str, Any]  # the plan's other fields when it was read, by paths such as "floor_plan.unit"
    objects: tuple[Partition | Box, ...]

    @property
    def has_heights(self) -> bool:
        """Return whether any object has a bottom or a top, which makes a scene three-dimensional."""
        return any(thing.bottom is not None or thing.top is not None for thing in self.objects)


def _rounded(value: Any) -> Any:
    """Return a number, or those of a point, rounded to `_DIGITS` decimals. A text or a flag stays as it is."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, tuple):
        return list(map(_rounded, value))
    return round(float(value), _DIGITS) + 0.0  # Adding 0.0 turns -0.0 into 0.0.


def _object_data(thing: Partition | Box) -> dict[str, Any]:
    """Return the kind and the set fields of an object of a plan, as JSON data. Such an object has no openings."""
    values = {field.name: getattr(thing, field.name) for field in fields(thing) if field.name != "openings"}
    return {"kind": thing.kind} | {name: _rounded(value) for name, value in values.items() if value is not None}


def _order_in_plan(data: dict[str, Any]) -> tuple[list[float], str]:
    """Return the key by which the objects of a plan are sorted: a wall's start or a box's centre, and then the rest."""
    position = data.get("start") or [data["x"], data["z"]]
    return position, json.dumps(data)


def plan_text(read_with: Mapping[str, Any], objects: Iterable[Partition | Box]) -> str:
    """Return the content of a plan's asset: JSON in which each object is written as in a sweep file, in SI units.

    The objects are sorted, so that the hash does not depend on their order in the file.
    """
    rows = sorted(map(_object_data, objects), key=_order_in_plan)
    return json.dumps({"read_with": read_with, "objects": rows}, sort_keys=True, separators=(",", ":"))


@functools.lru_cache(maxsize=16)  # Parsing is slow, and many scenes share a plan.
def _parsed_plan(asset: Asset) -> PlanContent:
    """Return what the JSON of a plan's asset holds."""
    data = json.loads(asset.content)
    objects = []
    for row in data["objects"]:
        cls = Box if row.pop("kind") == Box.kind else Partition
        objects.append(cls(**row))
    return PlanContent(data["read_with"], tuple(objects))


def plan_named(file: str | os.PathLike[str]) -> PlanContent:
    """Return the objects of a floor plan, given the asset in a resolved scene's `floor_plan.file`."""
    return _parsed_plan(asset_in(file))


def plans_in(columns: Mapping[str, NDArray[np.float64]], texts: Texts) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Yield the asset of each floor plan in a table's columns, and which scenes have that plan."""
    column = columns.get(FILE, np.zeros(0))
    for number in np.unique(column[~np.isnan(column)]).tolist():
        yield text_of(number, texts), column == number
