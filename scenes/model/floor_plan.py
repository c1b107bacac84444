"""A floor plan: the fields that say how to read its file, and the objects that were read from it.

Once a plan is read, its `file` is a word for those objects (see words.py), and the file itself is no longer needed.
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
from .assets import Texts, content_of, text_of
from .materials import material_field
from .objects import Box, Partition
from .spec import as_tuples, described, listed

FILE = "floor_plan.file"
UNITS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048, "us_ft": 1200 / 3937}  # only append
WALL, BOX, OPENING, IGNORE = KINDS = "wall", "box", "opening", "ignore"
_DIGITS = 7  # of lengths [m] and angles [rad]; more would make the hash depend on rounding errors


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanLayer:
    """What a layer of a `FloorPlan` becomes. In a table or a Sionna scene, each value replaces the file's own.

    Parameters
    ----------
    material : str, optional
        A built-in material, or one of the scene's own. A layer of a drawing needs it.
    thickness : float, optional
        Of each wall [m], in place of the distance between its two lines. With it, a single line is a wall too.
    bottom : float, optional
        The lowest y [m]. By default there is no lower end.
    top : float, optional
        The highest y [m]. By default there is no upper end.
    kind : {"wall", "box", "opening", "ignore"}, optional
        With ``box``, each closed outline is a solid. With ``opening``, the lines are windows and doors, and the wall
        beside them continues under `bottom` and over `top`.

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


@dataclass(frozen=True, slots=True, kw_only=True)
class FloorPlan:
    """Walls from a DXF drawing, a table or a Sionna scene. A drawing's x and y are the scene's x and z.

    Parameters
    ----------
    file : str or path
        In a scene from a sweep or a store, this is a name for the walls that were read, such as ``"house@8c01d2e3f4"``.
    unit : {"mm", "cm", "m", "in", "ft", "us_ft"}, optional
        Of the file's coordinates; by default the one that the file names.
    layers : mapping of str to PlanLayer, optional
        By name, or by a pattern with ``*`` and ``?``. Of a drawing, only these layers are used.

    Examples
    --------
    >>> import airysweep, pathlib
    >>> _ = pathlib.Path("walls.csv").write_text("x1,y1,x2,y2,material,thickness\\n-3,2,3,2,glass,0.01")
    >>> plan = airysweep.FloorPlan(file="walls.csv", unit="m")
    >>> airysweep.paths(airysweep.Scene(users=[airysweep.User(x=0, z=4)], floor_plan=plan)).objects[0]
    ('floor_plan.0',)
    """

    # Its one choice is only an example, for editors.
    file: str | os.PathLike[str] = described(
        "floor plan", choices=("plan.dxf",), other_words=True, names_file=True, setting=True
    )
    unit: str | None = described("unit of the plan", default=None, choices=tuple(UNITS))
    layers: Mapping[str, PlanLayer] = listed((PlanLayer,), None, limits.PLAN_LAYERS, is_named=True, short="material")

    def __post_init__(self) -> None:
        as_tuples(self)


class PlanContent(NamedTuple):
    read_with: Mapping[str, Any]  # by path, the other fields of the plan
    objects: tuple[Partition | Box, ...]

    @property
    def has_heights(self) -> bool:
        return any(thing.bottom is not None or thing.top is not None for thing in self.objects)


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_rounded, value))
    return value if isinstance(value, str) else round(float(value), _DIGITS) + 0.0


def plan_text(read_with: Mapping[str, Any], objects: Iterable[Partition | Box]) -> str:
    """JSON, with each object as in a sweep file in SI units. Their order in the file does not matter."""
    given = (
        {"kind": thing.kind} | {f.name: getattr(thing, f.name) for f in fields(thing)} | {"openings": None}
        for thing in objects
    )
    rows = [{key: _rounded(value) for key, value in row.items() if value is not None} for row in given]
    rows.sort(key=lambda row: (row.get("start") or [row["x"], row["z"]], json.dumps(row)))
    return json.dumps({"read_with": read_with, "objects": rows}, sort_keys=True, separators=(",", ":"))


@functools.lru_cache(maxsize=16)
def plan_named(word: str | os.PathLike[str]) -> PlanContent:
    """From the `file` of a resolved plan."""
    data = json.loads(content_of(word))
    objects = [(Box if row.pop("kind") == Box.kind else Partition)(**row) for row in data["objects"]]
    return PlanContent(data["read_with"], tuple(objects))


def plans_in(columns: Mapping[str, NDArray[np.float64]], texts: Texts) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """The word of each plan of these resolved scenes, and the scenes that have it."""
    column = columns.get(FILE, np.zeros(0))
    return ((text_of(number, texts), column == number) for number in np.unique(column[~np.isnan(column)]).tolist())
