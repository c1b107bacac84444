"""The cells of a radio map: where they lie on a floor, and how they are drawn."""

import importlib.util
import logging
import math
from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable

from .._radio_map import received_powers_over
from ..pipeline.aggregation.places import Places
from ..pipeline.arrays import Reals
from ..scenes.errors import InputError, counted
from ..scenes.model.inside_objects import plan_lines
from ..scenes.model.motion import still_scene
from ..scenes.model.table import SceneTable
from .coverage import OPACITY_OVER_A_BACKGROUND
from .coverage_cells import draw_cells
from .extents import Range
from .floor_map import FloorMap, antenna_spots, positions_of, user_marks
from .floor_plan import whole_view

_log = logging.getLogger("airysweep")

_ROUND_SIZES = 1, 1.5, 2, 2.5, 4, 5, 7.5  # times a power of ten
_CELLS_UNDER_DESKS = 1_200  # The map under a design's desks is coarse, because it takes a search for each station.


class PowerMap(NamedTuple):
    """This record holds a level at each cell of a floor."""

    cells: Reals  # (cells, 2): the x and z of their centres [m]
    values: Reals  # (cells,) [dB or dBm]: NaN where the user cannot stand, and -inf where no path arrives
    user: int = 0  # The map is at this user's height.


def _cell_centres(bounds: Reals, area: float, fewest: int) -> Reals:
    """Return the centres (cells, 2) of a grid over some `bounds` (2 corners, 2), of which this area is wanted [m].

    The cells are as large as a round size can be, if that area must have the `fewest`.
    """
    largest = math.sqrt(area / fewest)
    step = max(size * 10.0 ** math.floor(math.log10(largest / size)) for size in _ROUND_SIZES)
    x, z = ((np.arange(math.floor(low / step), math.ceil(high / step)) + 0.5) * step for low, high in bounds.T)
    return np.stack(np.meshgrid(x, z), axis=-1).reshape(-1, 2)


def map_cells(table: SceneTable, view: dict[str, Range], needed: Reals, fewest: int) -> Reals:
    """Return the centres (cells, 2) of at least about the `fewest` cells of a map [m].

    They cover the floor within the outer walls, if that holds the `needed` places (N, 2), and else the whole view.
    """
    sides = plan_lines(table)
    if len(sides) and importlib.util.find_spec("shapely"):
        import shapely

        from ..scenes.plans.geometry import floor_of

        area, has_outer_walls, _ = floor_of(sides)
        if has_outer_walls and shapely.intersects_xy(area, *needed.T).all():
            centres = _cell_centres(np.reshape(area.bounds, (2, 2)), area.area, fewest)
            return centres[shapely.contains_xy(area, *centres.T)]
    bounds = np.transpose([view["x"], view["z"]])
    return _cell_centres(bounds, float(np.ptp(bounds, axis=0).prod()), fewest)


def refuse_empty_map(values: Reals) -> None:
    """Raise an error if no path reaches any cell."""
    if not np.isfinite(values).any():
        raise InputError("no path reaches any cell of this map; check where the array stands, and where it faces")


def power_map_of(table: SceneTable) -> PowerMap:
    """Compute the highest mean power [dBm] that user 0 of a table's only scene would get from any station."""
    scene = still_scene(next(iter(table)))
    desks = positions_of(user_marks(scene, left_out=None))
    cells = map_cells(table, whole_view(scene, np.r_[antenna_spots([scene]), desks]), desks, _CELLS_UNDER_DESKS)
    _log.info("computing the coverage of %s", counted(len(scene.stations) or 1, "station"))
    powers_dbm = received_powers_over(table, cells)
    refuse_empty_map(powers_dbm)
    return PowerMap(cells, powers_dbm)


def add_power_map(floor: FloorMap, shown: PowerMap, scale: ScalarMappable, has_background: bool) -> None:
    """Colour the cells of a map. One that no path reaches stays empty."""
    numbers = np.arange(len(shown.cells))
    x, z = shown.cells.T
    grid = Places(shown.user, numbers, numbers, x, z, np.full(len(numbers), "", object))
    opacity = OPACITY_OVER_A_BACKGROUND if has_background else 1.0
    has_no_path = np.isneginf(shown.values)
    draw_cells(floor, grid, np.where(has_no_path, np.nan, shown.values), scale, numbers[has_no_path], opacity)
