"""A grid that covers a floor plan, as in ``grid: {users.0: {step: 0.25 m}}``."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import require
from ..model.amounts import Amounts
from ..model.floor_plan import FILE
from ..model.inside_objects import plan_lines
from ..model.table import SceneTable
from ..model.validity import misplaced_users
from .axes import within_scene_limit
from .overrides import Axis, Override
from .parts import Part

if TYPE_CHECKING:
    from ..plans.geometry import Floor

_log = logging.getLogger("airysweep")

_MOUNT = 0.5  # [m]; an array that is so near to the floor's outline is on an outer wall
_OWN_RANGES = "to cover another area, give x and z a range each"


def _doubts(floor: "Floor", tables: Sequence[SceneTable]) -> Iterator[str]:
    """Signs that the grid does not cover the area that was meant."""
    import shapely

    from ..plans.geometry import WIDEST_DOOR

    if not floor.has_outer_walls:
        if any(FILE in table.columns for table in tables):
            yield "the plan has no closed outer walls, so the grid covers the rectangle around it"
        return
    signs = []
    if (length := sum(side.length for side in floor.outside) / 2) > WIDEST_DOOR:
        middle = sum(max(floor.outside, key=lambda side: side.length)[:2]) / 2
        signs.append(f"{length:.0f} m of walls (the longest at x = {middle.real:.1f} m, z = {middle.imag:.1f} m)")
    sites = [np.column_stack(np.broadcast_arrays(*(table.or_zero(f"array.{a}") for a in "xz"))) for table in tables]
    places = np.unique(np.concatenate(sites), axis=0)
    for x, z in places[~shapely.dwithin(floor.area, shapely.points(places), _MOUNT)][:1]:
        signs.append(f"the array at x = {x:.1f} m, z = {z:.1f} m")
    if signs:
        yield f"the grid leaves out {' and '.join(signs)}; a room with a gap of over 5 m counts as outdoors"


class PlanGrid:
    """The two axes that take the place of one that has only a step."""

    def __init__(self, axis: Axis, tables: Sequence[SceneTable]) -> None:
        """`tables` are the scenes with the user at any place."""
        self.user = axis.name
        self._place = axis.overrides[0].place(0, "")
        step = axis.step
        require("plans", "a grid over a plan", "shapely")
        from ..plans.geometry import floor_of

        ends = np.concatenate([plan_lines(table) for table in tables])
        if not len(ends):
            raise self._place.error("a step alone needs a floor_plan or objects; or give x and z a range each")
        floor = floor_of(ends)
        self._floor = floor.area
        low, high = np.reshape(self._floor.bounds, (2, 2)) / step
        within_scene_limit(math.prod(high - low + 1), self._place)
        x, z = ((np.arange(math.floor(a), math.ceil(b)) + 0.5) * step for a, b in zip(low, high, strict=True))
        self.axes = [self._axis("z", z), self._axis("x", x)]
        _log.info("the grid of %s covers %s", self.user, self._extent())
        for doubt in _doubts(floor, tables):
            _log.warning("%s: %s; %s", self._place, doubt, _OWN_RANGES)

    def _extent(self) -> str:
        x0, z0, x1, z1 = np.round(self._floor.bounds, 1) + 0.0
        return (
            f"{round(self._floor.area, 1):,g} m², with x from {x0:.1f} to {x1:.1f} m and z from {z0:.1f} to {z1:.1f} m"
        )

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
            raise self._place.error(
                f"no place of this grid is free for {self.user} in {self._extent()}; "
                "use a smaller step, or check the unit of the plan"
            )
        return kept


def with_grids(part: Part, grids: Mapping[Axis, PlanGrid]) -> Part:
    return part._replace(axes=[each for axis in part.axes for each in (grids[axis].axes if axis.step else [axis])])
