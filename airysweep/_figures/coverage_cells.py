"""The coloured cells of a coverage map.

A sweep puts the moving user at places. The places with no name lie on a grid, and each is the centre of one cell.
A cell that a wall cuts would show its value on both sides of that wall. So if the whole grid lies inside a building,
the cells are divided into pixels, and each pixel takes the value of the nearest cell on its own side of the walls.
That needs the optional library Shapely; without it the plain cells are drawn.
"""

import importlib.util
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.path import Path
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..pipeline.aggregation.places import Places
from ..pipeline.arrays import Indices, Reals
from .floor_map import FloorMap, cut_height
from .floor_plan import Footprint, all_corners

NO_PLACE = -1
_DIGITS = 6  # Coordinates that agree to a micrometre lie on the same line of the grid.
_MOST_PIXELS = 100_000  # But each cell has at least four.
_MOST_PARTS = 32  # along a cell's side. A pixel that a wall cuts is then hidden under the line of that wall.
_REACH = 1.125  # A pixel is coloured only if a cell lies within so many steps of the grid.
_CELLS_TRIED = 8  # If walls hide so many of its nearest cells, a pixel stays empty.
_OUTSIDE_TOLERANCE = 0.1  # [m]. A cell so near to the building counts as inside it.
_GAP = 1.5  # Two lines of the grid that are more steps apart have an empty cell between them.


class CellGrid(NamedTuple):
    """This record holds the rectangles that a map colours, and the place whose value each one shows."""

    x_edges: Reals  # (columns + 1,) [m]
    z_edges: Reals  # (rows + 1,) [m]
    place: Indices  # (rows, columns), with NO_PLACE where the map has no colour


class _Tiles(NamedTuple):
    """Tiles are rectangles of one size: the cells themselves, or the pixels into which they are divided."""

    x: Reals  # (tiles,): the centres [m]
    z: Reals
    place: Indices  # (tiles,): the place whose value each shows, or NO_PLACE
    size: tuple[float, float]  # along x and z [m]


def _steps_between(coordinates: Reals) -> Reals:
    """Return the distances between neighbouring lines of a grid, from the coordinates of its points along one axis."""
    return np.diff(np.unique(coordinates.round(_DIGITS)))


def cell_size(places: Places) -> tuple[float, float]:
    """Return the usual size [m] of a cell along x and z, or zeros if the places form no grid."""
    x_steps = _steps_between(places.x[~places.is_desk])
    z_steps = _steps_between(places.z[~places.is_desk])
    if not len(x_steps) or not len(z_steps):
        return 0.0, 0.0
    return float(np.median(x_steps)), float(np.median(z_steps))


def _is_even(coordinates: Reals) -> bool:
    """Return whether every step of a grid along one axis is a whole multiple of the smallest one."""
    steps = _steps_between(coordinates)
    multiples = steps / steps.min()
    return bool(np.abs(multiples - np.round(multiples)).max() < 1e-3)


def _building_outline(floor: FloorMap, x: Reals, z: Reals) -> Path | None:
    """Return the outline of the outer walls, in the unit of the axes.

    Return None unless the points `x`, `z` [m] lie on one even grid and inside that outline.
    """
    if not (_is_even(x) and _is_even(z) and floor.footprints and importlib.util.find_spec("shapely")):
        return None
    import shapely

    from ..scenes.plans.geometry import floor_area

    corners = all_corners(floor.footprints).reshape(-1, 4, 2)
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    area = floor_area(sides)
    if not shapely.dwithin(area, shapely.points(x, z), _OUTSIDE_TOLERANCE).all():
        return None
    rings = [Path(shapely.get_coordinates(part) / floor.unit_length) for part in shapely.get_parts(area)]
    return Path.make_compound_path(*rings)


def _crosses_a_wall(walls: Sequence[Footprint], starts: Reals, ends: Reals) -> NDArray[np.bool_]:
    """Return whether each line from `starts` to `ends` (N, 2) [m] crosses the centre line of one of the walls."""
    import shapely

    tree = shapely.STRtree([shapely.LineString(wall.centre_line) for wall in walls])
    crossing_lines, _ = tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "crosses")
    return np.bincount(crossing_lines, minlength=len(starts)) > 0


def _divided(floor: FloorMap, places: Places, cells: _Tiles, is_drawn: NDArray[np.bool_]) -> _Tiles:
    """Divide the cells into pixels, and give each pixel the place of the nearest cell on its own side of the walls.

    Only the places that `is_drawn` (places,) marks can be given to a pixel.
    """
    # The count is even, so that the edges of the pixels include the centres and the edges of the cells.
    parts = 2 * int(np.clip(math.sqrt(_MOST_PIXELS / len(cells.place)) / 2, 1, _MOST_PARTS / 2))
    x_step, z_step = cells.size

    def pixel_centres(cell_centres: Reals, step: float) -> Reals:
        return np.arange(cell_centres.min() - step + step / parts / 2, cell_centres.max() + step, step / parts)

    lines = pixel_centres(cells.x, x_step), pixel_centres(cells.z, z_step)
    pixels = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)

    sources = cells.place[is_drawn[cells.place]]
    source_points = np.c_[places.x, places.z][sources]
    tree = KDTree(source_points / cells.size)  # Its distances are in steps of the grid.
    height = cut_height(floor.scene, places.user)
    walls = [footprint for footprint in floor.footprints if footprint.centre_line and footprint.reaches(height)]

    # Each round offers the next nearest cell to the pixels that have none yet.
    place = np.full(len(pixels), NO_PLACE)
    distances, _ = tree.query(pixels / cells.size)
    waiting = np.flatnonzero(distances < _REACH)
    for rank in range(1, _CELLS_TRIED + 1):
        _, found = tree.query(pixels[waiting] / cells.size, [rank], distance_upper_bound=2 * _REACH)
        has_one = found[:, 0] < len(sources)  # The tree gives its own size where no cell is near enough.
        waiting = waiting[has_one]
        nearest = found[has_one, 0]
        if not len(waiting):
            break
        is_hidden = _crosses_a_wall(walls, pixels[waiting], source_points[nearest])
        place[waiting[~is_hidden]] = sources[nearest[~is_hidden]]
        waiting = waiting[is_hidden]
    return _Tiles(pixels[:, 0], pixels[:, 1], place, (x_step / parts, z_step / parts))


def _edges(coordinates: Reals, step: float) -> tuple[Reals, Indices]:
    """Return the edges of the tiles along one axis, and for each coordinate the index of the interval that holds it.

    A gap in the grid becomes one empty interval.
    """
    rounded = coordinates.round(_DIGITS)
    centres = np.unique(rounded)
    edges = [centres[0] - step / 2]
    intervals = [0]
    for before, centre in itertools.pairwise(centres):
        if centre - before > _GAP * step:
            edges += [before + step / 2, centre - step / 2]
        else:
            edges.append((before + centre) / 2)
        intervals.append(len(edges) - 1)
    edges.append(centres[-1] + step / 2)
    return np.array(edges), np.array(intervals)[np.searchsorted(centres, rounded)]


def draw_cells(
    floor: FloorMap, places: Places, values: Reals, scale: ScalarMappable, unfinished_places: Indices, opacity: float
) -> CellGrid:
    """Colour the cells of a map by `values` (places,), and return what was drawn.

    Inside a building, a cell that is not applicable gets its neighbour's colour, but one of the `unfinished_places`
    stays empty. The colours then end at the outer walls.
    """
    cells = np.flatnonzero(~places.is_desk)
    tiles = _Tiles(places.x[cells], places.z[cells], cells, cell_size(places))
    outline = _building_outline(floor, tiles.x, tiles.z)
    if outline is not None:
        is_drawn = np.isfinite(values)
        is_drawn[unfinished_places] = True
        tiles = _divided(floor, places, tiles, is_drawn)

    x_edges, column = _edges(tiles.x, tiles.size[0])
    z_edges, row = _edges(tiles.z, tiles.size[1])
    grid = np.full((len(z_edges) - 1, len(x_edges) - 1), NO_PLACE)
    grid[row, column] = tiles.place
    shown = np.where(grid == NO_PLACE, np.nan, values[grid])
    style: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "alpha": opacity, "rasterized": True, "zorder": 1}
    mesh = floor.axes.pcolormesh(x_edges / floor.unit_length, z_edges / floor.unit_length, shown, **style)

    if outline is not None:
        mesh.set_clip_path(outline, floor.axes.transData)
        is_outside = ~outline.contains_points(np.c_[tiles.x, tiles.z] / floor.unit_length)
        grid[row[is_outside], column[is_outside]] = NO_PLACE
    return CellGrid(x_edges, z_edges, grid)
