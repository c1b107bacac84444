"""The two legs of a surface: from the array to each cell, and from each cell to the receivers.

Each leg is given for both polarisations about the surface's `up`, horizontal first. The paths are searched for the
stronger one.

Cells within a square of 8 wavelengths share one list of paths, from its middle and its corners. A tilted plate casts
the shadow of an upright or a level one with the same outline.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.pipeline.physics.sites.world import Point, Terminal, Tracing, axes_of

from .fields.diffraction import new_terms
from .fields.elements import Elements
from .fields.rays import new_route
from .fields.rows import FOUND, add_paths
from .geometry.bodies import Frame
from .tracer import Row, Tracer

_TILE = 8.0  # [wavelengths]; cells in a square of this side share one list of paths
_STRONG = 10.0  # a path that only a corner of a tile has is added from this many times the power of the weakest
_CROSS = 1e-4  # a polarisation with a smaller share of the power is left out
_ROUGH = 1e-3, 1e-5, 1e-7  # the weakest path that decides which polarisation is stronger, over a free one


class _Adder:
    """Adds the paths of a row again, for another receiver or polarisation."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._work = (new_route(), new_terms())

    def __call__(self, row: Row, elements: Elements, receiver: Point) -> Complexes:
        space = self._tracer.space
        scale = self._tracer.scale
        found = np.zeros(len(row.paths), FOUND)
        parts = add_paths(space, elements, row.paths, *row.chains, receiver, scale, row.weakest, *self._work, found)
        return np.asarray(parts[0] + parts[1])


def _power(field: Complexes) -> float:
    return float(np.vdot(field, field).real)


def _tiles(cells: Terminal, wavelength: float) -> Iterator[tuple[Indices, list[int]]]:
    """The cells of each; and those from which its paths are searched: its middle, and its corners."""
    grid = np.arange(len(cells.positions)).reshape(cells.rows, -1)
    counts = [math.ceil(size * cells.spacing / wavelength / _TILE - 1e-9) for size in grid.shape]
    ends = [np.linspace(0, size, count + 1).round().astype(int) for size, count in zip(grid.shape, counts, strict=True)]
    for (low, high), (left, right) in itertools.product(*map(itertools.pairwise, ends)):
        corners = grid[np.ix_([low, min(high, len(grid) - 1)], [left, min(right, grid.shape[1] - 1)])]
        yield grid[low:high, left:right].ravel(), [grid[(low + high) // 2, (left + right) // 2], *corners.ravel()]


def _each_path_once(rows: Sequence[Row]) -> list[Row]:
    kept = [rows[0]]
    for row in rows[1:]:
        is_new = ~np.isin(row.paths["key"], np.concatenate([each.paths["key"] for each in kept]))
        if (is_new := is_new & (row.found["power"] > _STRONG * row.weakest)).any():
            kept.append(row._replace(paths=row.paths[is_new]))
    return kept


def _stronger(tracer: Tracer, both: Sequence[Elements], point: Point, tracing: Tracing) -> Tracer:
    """For the polarisation that brings more power to this point; with no path, for that of the array."""
    tracers = list(map(tracer.with_elements, both))
    for share in _ROUGH:
        if any(powers := [each.rough_row(point, tracing, share).power for each in tracers]):
            return tracers[int(np.argmax(powers))]
    return tracers[tracer.elements.vertical]


def onto_cells(
    tracer: Tracer, frame: Frame, cells: Terminal, free: Sequence[bool], tracing: Tracing
) -> tuple[Complexes, list[Row]]:
    """(2, cells, elements), with 0 for a cell that is not `free`; and the rows of the tiles' middles."""
    points: list[Point] = list(map(tuple, frame.points(cells.positions).tolist()))
    _, up, forward = map(tuple, axes_of(cells.bearing - frame.bearing, cells.downtilt).tolist())
    both = [tracer.elements._replace(far_up=up, far_forward=forward, far_vertical=each) for each in (False, True)]
    add = _Adder(tracer)
    own = _stronger(tracer, both, points[np.flatnonzero(free)[sum(free) // 2]], tracing)
    fields = np.zeros((2, len(points), tracer.elements.positions.shape[1]), complex)
    middles = []
    searched: dict[int, Row] = {}
    for tile, anchors in _tiles(cells, frame.wavelength):
        members = [cell for cell in tile.tolist() if free[cell]]
        anchors = [cell for cell in anchors if free[cell]] or members[:1]
        searched = {cell: row for cell, row in searched.items() if cell >= min(anchors, default=0)}
        searched |= {cell: own.row(points[cell], tracing) for cell in anchors if cell not in searched}
        if not anchors:
            continue
        rows = _each_path_once(found := [searched[cell] for cell in anchors])
        middles.append(rows[0]._replace(chains=(rows[0].chains[0][:0],) * 2))
        for field, elements in zip(fields, both, strict=True):
            if any(_power(add(r, elements, r.receiver)) > _CROSS * _power(r.field) for r in found):
                for cell in members:
                    field[cell] = sum(add(row, elements, points[cell]) for row in rows)
    return fields, middles


def from_cells(tracer: Tracer, rows: Sequence[Row]) -> Complexes:
    """(2, receivers, cells), from the rows of a tracer whose elements are the cells."""
    add = _Adder(tracer)
    other = tracer.elements._replace(vertical=not tracer.elements.vertical)
    fields = [[add(row, other, row.receiver) for row in rows], [row.field for row in rows]]
    return np.array(fields if tracer.elements.vertical else fields[::-1])
