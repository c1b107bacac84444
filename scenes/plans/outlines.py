"""This module closes the outlines of a drawing, and cuts the plane into the cells that they enclose.

People leave outlines open, so three kinds of line are added first. A *link* mends a sloppy joint. A *cap* closes an
open end of a wall, from one face straight across to the other. A *bridge* continues a face across the gap where a wall
of another layer meets it. An added line only divides the plane further. It does not make a cell solid; solids.py
decides that. Lengths are in metres, and points are complex numbers; see segments.py.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from .geometry import GAP, coordinates
from .segments import Segments, as_points, as_shapes, directions_of, in_frames, least_of_each, nearest_points

_SLOPPY = 0.03  # [m]; an end that is so near another line was meant to meet it
_VERY_SLOPPY = 0.3  # [m]; this holds instead for an end that nothing else closes
_WIDEST_BRIDGE = 0.5  # [m]; a wider gap in one face may be a doorway
_SLANT = 0.3  # the sine of the largest angle between the two faces of a wall, and between a cap and their normal
_GRID = 1e-8  # [m]; all points are rounded to this grid, so that lines which meet do so exactly
_OVERSHOOT = 1e-6  # [m]; an added line goes so far beyond its target, to cross it in spite of rounding


class _Neighbours(NamedTuple):
    """This record describes the lines near some ends. Each array has an entry for each pair of an end and a line."""

    end: np.ndarray  # the index of the end
    nearest: np.ndarray  # the line's nearest point
    local: np.ndarray  # that point as seen from the end: how far ahead, plus j times how far to the left
    is_parallel: np.ndarray
    beyond: np.ndarray  # how far the line goes on ahead of the end


def _neighbours(
    tips: Segments, chosen: np.ndarray, lines: Segments, tree: shapely.STRtree, reach: float
) -> _Neighbours:
    """Find the other lines within `reach` of the `chosen` ends. `tips` has each line twice, once toward each end."""
    found, line = tree.query(as_points(tips[chosen, 1]), "dwithin", reach)
    end = chosen[found]
    nearest = nearest_points(tips[end, 1], lines[line])
    # A line that only meets the far end of a short line does not close its near end.
    is_other = (line != end % len(lines)) & (np.abs(nearest - tips[end, 0]) > _OVERSHOOT)
    end = end[is_other]
    line = line[is_other]
    nearest = nearest[is_other]
    ahead = directions_of(tips[end])
    is_parallel = np.abs((directions_of(lines[line]) / ahead).imag) < _SLANT
    beyond = ((lines[line] - tips[end, 1:]) / ahead[:, None]).real.max(axis=1)
    return _Neighbours(end, nearest, (nearest - tips[end, 1]) / ahead, is_parallel, beyond)


def _lines_to(tips: Segments, near: _Neighbours, chosen: np.ndarray) -> Segments:
    """Return the lines from the ends to their `chosen` neighbours, and a little beyond."""
    starts = tips[near.end[chosen], 1]
    targets = near.nearest[chosen]
    onward = directions_of(tips[near.end[chosen]]) * np.exp(1j * np.angle(np.round(near.local[chosen], 9) + 0.0))
    return np.concatenate(
        [np.column_stack([starts, targets]), np.column_stack([targets, targets + _OVERSHOOT * onward])]
    )


def _bridges(tips: Segments, ends: np.ndarray, beyond: np.ndarray) -> Segments:
    """Return the lines between open ends that face each other, while the other face of their wall goes on.

    `beyond` says for each of the `ends` how far that other face goes on.
    """
    first, second = KDTree(coordinates(tips[ends, 1])).query_pairs(_WIDEST_BRIDGE, output_type="ndarray").T
    far_end, near_end = in_frames(tips[ends[second]], tips[ends[first]]).T
    gaps = np.abs(tips[ends[first], 1] - tips[ends[second], 1])
    is_facing = (np.abs(near_end.imag) < GAP) & (far_end.real > near_end.real)
    is_backed = np.maximum(beyond[first], beyond[second]) > gaps - GAP
    return np.column_stack([tips[ends[first], 1], tips[ends[second], 1]])[is_facing & is_backed]


def _closing_lines(lines: Segments, reach: float, caps_corners: bool) -> tuple[Segments, Segments]:
    """Return the links, and the caps and bridges, for walls up to the thickness `reach`."""
    tips = np.concatenate([lines, lines[:, ::-1]])
    tree = shapely.STRtree(as_shapes(lines))
    every_end = np.arange(len(tips))

    near = _neighbours(tips, every_end, lines, tree, _SLOPPY)
    continues = near.is_parallel & (np.abs(near.local.imag) <= GAP) & (near.beyond > _OVERSHOOT)
    closes = continues | ~near.is_parallel
    is_exact = np.isin(near.end, near.end[closes & (near.local == 0)])
    links = _lines_to(tips, near, ~is_exact & (near.local != 0))
    open_ends = np.setdiff1d(every_end, near.end[continues if caps_corners else closes])

    # An open end gets a cap to the nearest parallel line on each side, as it is not yet known which side is solid.
    near = _neighbours(tips, open_ends, lines, tree, reach + GAP)
    across = np.abs(near.local.imag)
    is_opposite = np.abs(near.local.real) <= np.maximum(_SLOPPY, _SLANT * across)
    faces = np.flatnonzero(near.is_parallel & is_opposite & (across > GAP))
    sides = 2 * near.end[faces] + (near.local.imag[faces] > 0)
    capped = faces[least_of_each(sides, np.abs(near.local[faces]))]
    # A cap that crossed a line would cut a wedge out of another wall. Only its ends may touch lines.
    spans = np.column_stack([tips[near.end[capped], 1], near.nearest[capped]])
    insets = np.minimum(_SLOPPY, across[capped] / 3) * directions_of(spans)
    capped = np.delete(capped, tree.query(as_shapes(spans + insets[:, None] * np.array([1, -1])), "crosses")[0])
    nearest = capped[least_of_each(near.end[capped], across[capped])]
    bridges = _bridges(tips, near.end[nearest], near.beyond[nearest])

    # The outer face of a corner has no line opposite its end.
    is_loose = ~np.isin(near.end, near.end[capped])
    corners = np.flatnonzero(is_loose & ~near.is_parallel & (np.abs(near.local) < _VERY_SLOPPY))
    corners = corners[least_of_each(near.end[corners], np.abs(near.local[corners]))]
    return links, np.concatenate([_lines_to(tips, near, np.concatenate([capped, corners])), bridges])


def cells_of(lines: Segments, reach: float, caps_corners: bool = False) -> tuple[np.ndarray, Segments]:
    """Return the polygons that these lines enclose, and the lines together with their links.

    `reach` is the length of the longest cap. With `caps_corners`, an end is also capped where it turns a corner.
    """
    links, caps = _closing_lines(lines, reach, caps_corners)
    drawn = np.concatenate([lines, links])
    network = shapely.union_all(shapely.multilinestrings(as_shapes(np.concatenate([drawn, caps]))), grid_size=_GRID)
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return np.asarray(shapely.set_precision(cells, 0)), drawn
