"""A grid that covers a floor plan, as in ``grid: {users.0: {step: 0.25 m}}``."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import require
from ..model.amounts import Amounts
from ..model.inside_objects import plan_lines
from ..model.table import SceneTable
from ..model.validity import misplaced_users
from .axes import within_scene_limit
from .overrides import Axis, Override
from .parts import Part


class PlanGrid:
    """The two axes that take the place of one that has only a step."""

    def __init__(self, axis: Axis, tables: Sequence[SceneTable]) -> None:
        """`tables` are the scenes with the user at any place."""
        self.user, self._place, step = axis.name, axis.overrides[0].place(0, ""), axis.step
        require("plans", "a grid over a plan", "shapely")
        from ..plans.geometry import floor_area

        ends = np.concatenate([plan_lines(table) for table in tables])
        if not len(ends):
            raise self._place.error("a step alone needs a floor_plan or objects; or give x and z a range each")
        self._floor = floor_area(ends)
        low, high = np.reshape(self._floor.bounds, (2, 2)) / step
        within_scene_limit(math.prod(high - low + 1), self._place)
        x, z = ((np.arange(math.floor(a), math.ceil(b)) + 0.5) * step for a, b in zip(low, high, strict=True))
        self.axes = [self._axis("z", z), self._axis("x", x)]

    def _axis(self, name: str, values: NDArray[np.float64]) -> Axis:
        path = f"{self.user}.{name}"
        return Axis(path, len(values), [Override(path, {path: Amounts.plain(values.round(9))}, lambda *_: self._place)])

    def kept(self, table: SceneTable) -> NDArray[np.bool_]:
        """The scenes in which the user is within the outer walls, and not inside an object."""
        import shapely

        x, z = (np.broadcast_to(table.columns[f"{self.user}.{axis}"], table.size) for axis in "xz")
        kept = shapely.contains_xy(self._floor, x, z)
        for found in (found for found in misplaced_users(table) if found.user == self.user and found.axis != "y"):
            kept &= ~found.scenes
        if not kept.any():
            raise self._place.error(f"no place of this grid is free for {self.user}; use a smaller step")
        return kept


def with_grids(part: Part, grids: Mapping[Axis, PlanGrid]) -> Part:
    return part._replace(axes=[each for axis in part.axes for each in (grids[axis].axes if axis.step else [axis])])
