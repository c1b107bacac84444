"""This module makes a grid that covers a floor plan, as in ``grid: {users.0: {step: 0.25 m}}``.

The grid's extent is known only after the plan has been read. Until then, an axis with one step and a `step` size
stands in its place (see axes.py). Shapely is an optional dependency, so it is imported only when a grid is made.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import require
from ..model.amounts import Amounts
from ..model.columns import entries
from ..model.floor_plan import FILE
from ..model.inside_objects import plan_lines
from ..model.stations import array_position
from ..model.table import SceneTable
from ..model.validity import misplaced_users
from .axes import within_scene_limit
from .overrides import Axis, Override
from .parts import Part

if TYPE_CHECKING:
    from ..plans.geometry import FloorArea

_log = logging.getLogger("airysweep")

_ON_OUTER_WALL = 0.5  # [m]; an array within this distance of the floor is mounted on an outer wall, and not outdoors
_DECIMALS = 9  # of the grid's coordinates in metres; the later ones are rounding errors
_OWN_RANGES = "to cover another area, give x and z a range each"


def _array_positions(tables: Sequence[SceneTable]) -> NDArray[np.float64]:
    """Return the distinct positions (x, z) of the array or the stations, as (positions, 2) [m]."""
    positions = []
    for table in tables:
        for owner in ("array", *entries(table, "stations")):
            points = np.column_stack(np.broadcast_arrays(*array_position(table.columns, owner)))
            positions.append(points[~np.isnan(points[:, 0])])
    return np.unique(np.concatenate(positions), axis=0)


def _coverage_cautions(floor: "FloorArea", tables: Sequence[SceneTable]) -> Iterator[str]:
    """Yield at most one warning, if there are signs that `floor` is not the area that the grid was meant to cover."""
    import shapely

    from ..plans.geometry import WIDEST_DOOR, longest, total_length

    if not floor.has_outer_walls:
        if any(FILE in table.columns for table in tables):
            yield "the plan has no closed outer walls, so the grid covers the rectangle around it"
        return
    left_out = []
    wall_length = total_length(floor.outside) / 2  # The outline of a wall has two long sides.
    if wall_length > WIDEST_DOOR:
        middle = longest(floor.outside).middle
        left_out.append(
            f"{wall_length:.0f} m of walls (the longest at x = {middle.real:.1f} m, z = {middle.imag:.1f} m)"
        )
    positions = _array_positions(tables)
    outdoors = positions[~shapely.dwithin(floor.area, shapely.points(positions), _ON_OUTER_WALL)]
    if len(outdoors):
        x, z = outdoors[0]
        left_out.append(f"the array at x = {x:.1f} m, z = {z:.1f} m")
    if left_out:
        yield f"the grid leaves out {' and '.join(left_out)}; a room with a gap of more than 5 m counts as outdoors"


class PlanGrid:
    """This is a square grid of positions for one user, over the rectangle around a floor.

    `axes` holds its z axis and its x axis. `kept` tells which of its points the user can really stand on.
    """

    def __init__(self, axis: Axis, tables: Sequence[SceneTable]) -> None:
        """Lay out the grid for the placeholder `axis`. `tables` are its parts' scenes, with the user at any place."""
        self.user = axis.name
        self._place = axis.overrides[0].place(0, "")
        require("plans", "a grid over a plan", "shapely")
        from ..plans.geometry import floor_of

        sides = np.concatenate([plan_lines(table) for table in tables])
        if not len(sides):
            raise self._place.error("a step alone needs a floor_plan or objects; or give x and z a range each")
        floor = floor_of(sides)
        self._area = floor.area

        x_low, z_low, x_high, z_high = np.array(self._area.bounds) / axis.step  # [steps]
        within_scene_limit((x_high - x_low + 1) * (z_high - z_low + 1), self._place)
        self.axes = [self._axis("z", z_low, z_high, axis.step), self._axis("x", x_low, x_high, axis.step)]
        _log.info("the grid of %s covers %s", self.user, self._extent())
        for caution in _coverage_cautions(floor, tables):
            _log.warning("%s: %s; %s", self._place, caution, _OWN_RANGES)

    def _extent(self) -> str:
        """Describe the floor's area and its bounds, for a message."""
        x0, z0, x1, z1 = np.round(self._area.bounds, 1) + 0.0  # Adding zero turns -0.0 into 0.0.
        area = round(self._area.area, 1)
        return f"{area:,g} m², with x from {x0:.1f} to {x1:.1f} m and z from {z0:.1f} to {z1:.1f} m"

    def _axis(self, name: str, low: float, high: float, step: float) -> Axis:
        """Return the axis over the user's "x" or "z", with the centres of the cells that cover `low` to `high`.

        These two are in units of `step` [m]. The borders of the cells are whole multiples of `step`.
        """
        centres = (np.arange(math.floor(low), math.ceil(high)) + 0.5) * step
        path = f"{self.user}.{name}"
        override = Override(path, {path: Amounts.plain(centres.round(_DECIMALS))}, lambda *_: self._place)
        return Axis(path, len(centres), [override])

    def kept(self, table: SceneTable) -> NDArray[np.bool_]:
        """Return a mask, (size,), of the scenes whose user is within the outer walls and not inside an object."""
        import shapely

        x = np.broadcast_to(table.columns[f"{self.user}.x"], table.size)
        z = np.broadcast_to(table.columns[f"{self.user}.z"], table.size)
        kept = shapely.contains_xy(self._area, x, z)
        for misplaced in misplaced_users(table):
            # A wrong height is not the grid's doing, so those scenes stay and are reported.
            if misplaced.user == self.user and misplaced.axis != "y":
                kept &= ~misplaced.scenes
        if not kept.any():
            raise self._place.error(
                f"no place of this grid is free for {self.user} in {self._extent()}; "
                "use a smaller step, or check the unit of the plan"
            )
        return kept


def with_grids(part: Part, grids: Mapping[Axis, PlanGrid]) -> Part:
    """Return the part with each placeholder axis replaced by the two axes of its grid in `grids`."""
    axes = []
    for axis in part.axes:
        axes += grids[axis].axes if axis in grids else [axis]
    return part._replace(axes=axes)
