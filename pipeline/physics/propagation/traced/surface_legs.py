"""Trace the two legs of a reconfigurable surface: from the array to each cell, and from each cell to the receivers.

Each leg is given for both polarisations about the surface's `up`, with the horizontal one first. The paths are searched
for the stronger polarisation, and are evaluated again for the other.

In the first leg, the cells are the receivers. Those within a square of `TILE` wavelengths form a tile, and share the
paths of its middle and of its corners. A tilted plate casts the shadow of an upright or a level plate with the same
outline.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.pipeline.physics.sites.world import PathLimits, Point, Terminal, axes_of

from .fields.elements import Elements
from .fields.rows import fields_at
from .geometry.bodies import Frame
from .shared_paths import TILE
from .tracer import Row, Tracer, mean_power

_STRONG = 10.0  # A path that only a corner of a tile has is added if it is so many times as strong as the weakest.
_FAINT = 1e-4  # A polarisation with a smaller share of the power is left out.
# To see which polarisation is stronger, we search down to these shares of a free path's power, until there is a path.
_ROUGH_SHARES = 1e-3, 1e-5, 1e-7


def _field_again(tracer: Tracer, row: Row, elements: Elements) -> Complexes:
    """Return the field (N,) that the paths of a row bring to its receiver with other `elements`."""
    return fields_at(tracer.space, elements, row.path_set, [row.receiver], row.accuracy)[0]


def _borders(count: int, spacing: float) -> list[tuple[int, int]]:
    """Return the first cell and the stop of each tile along one side. `spacing` is in wavelengths."""
    tiles = math.ceil(count * spacing / TILE - 1e-9)
    return list(itertools.pairwise(np.linspace(0, count, tiles + 1).round().astype(int).tolist()))


def _tiles(cells: Terminal, wavelength: float) -> Iterator[tuple[Indices, list[int]]]:
    """Yield the cells of each tile, and its anchors, which are the cells whose paths are searched.

    The first anchor is the tile's middle. The other four are its corners, which it shares with its neighbours.
    """
    grid = np.arange(len(cells.positions)).reshape(cells.rows, -1)
    rows, columns = grid.shape
    spacing = cells.spacing / wavelength
    for (low, high), (left, right) in itertools.product(_borders(rows, spacing), _borders(columns, spacing)):
        middle = grid[(low + high) // 2, (left + right) // 2]
        corners = grid[np.ix_([low, min(high, rows - 1)], [left, min(right, columns - 1)])]
        yield grid[low:high, left:right].ravel(), [middle, *corners.ravel()]


def _each_path_once(rows: Sequence[Row]) -> list[Row]:
    """Return the first row, and each later one with only its strong paths that no earlier row has.

    Only the paths of the later rows are changed, so their fields must be evaluated again.
    """
    kept = [rows[0]]
    for row in rows[1:]:
        paths = row.path_set.paths
        known = np.concatenate([earlier.path_set.paths["key"] for earlier in kept])
        is_added = ~np.isin(paths["key"], known) & (row.found["power"] > _STRONG * row.accuracy.weakest)
        if is_added.any():
            kept.append(row._replace(path_set=row.path_set._replace(paths=paths[is_added])))
    return kept


def _stronger_tracer(tracer: Tracer, both: Sequence[Elements], point: Point, tracing: PathLimits) -> Tracer:
    """Return a tracer for the one of `both` polarisations that brings more power to this point.

    If neither has a path, it is for the polarisation of the array.
    """
    horizontal, vertical = (tracer.with_elements(elements) for elements in both)
    for share in _ROUGH_SHARES:
        horizontal_power = horizontal.rough_row(point, tracing, share).power
        vertical_power = vertical.rough_row(point, tracing, share).power
        if horizontal_power or vertical_power:
            return vertical if vertical_power > horizontal_power else horizontal
    return vertical if tracer.elements.vertical else horizontal


def _brings_power(tracer: Tracer, elements: Elements, anchors: Sequence[Row]) -> bool:
    """Return whether the polarisation of these `elements` is more than faint at any anchor of a tile."""
    return any(mean_power(_field_again(tracer, row, elements)) > _FAINT * row.power for row in anchors)


def _without_chains(row: Row) -> Row:
    """Return a row without its two largest tables. Its paths can then no longer be evaluated."""
    no_chains = row.path_set.own_chains[:0].copy()
    return row._replace(path_set=row.path_set._replace(array_chains=no_chains, own_chains=no_chains))


def onto_cells(
    tracer: Tracer, frame: Frame, cells: Terminal, is_free: Sequence[bool], tracing: PathLimits
) -> tuple[Complexes, list[Row]]:
    """Return the first leg (2, cells, elements), and the row of the middle of each tile.

    `is_free` says which cells lie outside all bodies. The leg is 0 for the others. At least one must be free.
    """
    points: list[Point] = list(map(tuple, frame.points(cells.positions).tolist()))
    _, up, forward = map(tuple, axes_of(cells.bearing - frame.bearing, cells.downtilt).tolist())
    both = [tracer.elements._replace(far_up=up, far_forward=forward, far_vertical=each) for each in (False, True)]
    free_cells = np.flatnonzero(is_free)
    searcher = _stronger_tracer(tracer, both, points[free_cells[len(free_cells) // 2]], tracing)

    fields = np.zeros((2, len(points), tracer.elements.positions.shape[1]), complex)
    middles = []
    searched: dict[int, Row] = {}
    for tile, all_anchors in _tiles(cells, frame.wavelength):
        members = [cell for cell in tile.tolist() if is_free[cell]]
        anchors = [cell for cell in all_anchors if is_free[cell]] or members[:1]
        if not anchors:
            continue
        # Search from the anchors that no earlier tile had, and forget those that no later tile will have.
        searched = {cell: row for cell, row in searched.items() if cell >= min(anchors)}
        for cell in anchors:
            if cell not in searched:
                searched[cell] = searcher.row(points[cell], tracing)
        anchor_rows = [searched[cell] for cell in anchors]
        middles.append(_without_chains(anchor_rows[0]))

        # Evaluate their paths at each cell of the tile.
        rows = _each_path_once(anchor_rows)
        places = [points[cell] for cell in members]
        for field, elements in zip(fields, both, strict=True):
            if _brings_power(tracer, elements, anchor_rows):
                for row in rows:
                    field[members] += fields_at(tracer.space, elements, row.path_set, places, row.accuracy)
    return fields, middles


def from_cells(tracer: Tracer, rows: Sequence[Row]) -> Complexes:
    """Return the second leg (2, receivers, cells), from the `rows` of a tracer whose elements are the cells."""
    turned = tracer.elements._replace(vertical=not tracer.elements.vertical)
    own = [row.field for row in rows]
    other = [_field_again(tracer, row, turned) for row in rows]
    return np.array([other, own] if tracer.elements.vertical else [own, other])
