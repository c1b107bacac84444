"""This module finds the groups of lines that stand apart in a drawing, such as storeys that are drawn side by side.

Lengths are in metres, and points are complex numbers x + jz; see geometry.py.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .geometry import PlanLine, coordinates

_CELL = 1.0  # [m]; lines that pass through neighbouring cells of this size are in one group
_MOST_SAMPLES = 1_000_000  # The cells grow if the lines would need more points than this.
_NEIGHBOUR = 1.5  # [cells]; this distance includes the diagonal neighbours
_STOREY_GAP = 3.0  # [m]; groups that are nearer than this may face each other across a corridor
_SMALLEST_STOREY = 3.0  # [m] along each axis
# A storey has at least these shares of the fullest group's width, of its depth, and of its lines' length. A smaller
# group is a shed, a wing or a detail.
_SIDE_SHARE = 0.6
_LENGTH_SHARE = 0.2
_WING_REACH = 0.75  # Such a group belongs to the nearest storey within this share of that storey's longer side.


class LineGroup(NamedTuple):
    """This record describes some lines that stand apart from all others."""

    left: float
    bottom: float
    right: float
    top: float
    length: float  # of all its lines together

    @property
    def sides(self) -> np.ndarray:
        """These are the width along x and the depth along z."""
        return np.array([self.right - self.left, self.top - self.bottom])

    def distance_to(self, other: "LineGroup") -> float:
        """Return the distance between the rectangles of two groups."""
        along_x = max(self.left - other.right, other.left - self.right, 0.0)
        along_z = max(self.bottom - other.top, other.bottom - self.top, 0.0)
        return math.hypot(along_x, along_z)

    def joined(self, other: "LineGroup") -> "LineGroup":
        """Return the group that holds the lines of both."""
        left = min(self.left, other.left)
        bottom = min(self.bottom, other.bottom)
        right = max(self.right, other.right)
        top = max(self.top, other.top)
        return LineGroup(left, bottom, right, top, self.length + other.length)


def _component_labels(pairs: np.ndarray, count: int) -> np.ndarray:
    """Label `count` things, so that those which the `pairs` (pairs, 2) link, even through others, get one label."""
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def ends_of(lines: Sequence[PlanLine]) -> np.ndarray:
    """Return the complex start and end of each line, as (lines, 2)."""
    return np.array([line.ends for line in lines], complex).reshape(-1, 2)


def group_labels(ends: np.ndarray) -> np.ndarray:
    """Label lines, given their complex `ends` (lines, 2), so that lines within about a metre get the same label."""
    steps = ends[:, 1] - ends[:, 0]
    cell = max(_CELL, np.abs(steps).sum() / _MOST_SAMPLES)
    counts = np.ceil(np.abs(steps) / cell).astype(int) + 2
    firsts = np.cumsum(counts) - counts
    line_of_sample = np.repeat(np.arange(len(ends)), counts)
    shares = (np.arange(counts.sum()) - firsts[line_of_sample]) / (counts[line_of_sample] - 1)
    samples = ends[line_of_sample, 0] + shares * steps[line_of_sample]
    cells, cell_of_sample = np.unique(np.round(samples / cell), return_inverse=True)
    neighbours = KDTree(coordinates(cells)).query_pairs(_NEIGHBOUR, output_type="ndarray")
    return np.asarray(_component_labels(neighbours, len(cells))[cell_of_sample[firsts]])


def _bounds_by_label(bounds: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the rectangle around the rectangles of each label. Each is a row of left, bottom, right and top."""
    lows = np.full((labels.max() + 1, 2), np.inf)
    highs = -lows
    np.minimum.at(lows, labels, bounds[:, :2])
    np.maximum.at(highs, labels, bounds[:, 2:])
    return np.hstack([lows, highs])


def _separate_groups(lines: Sequence[PlanLine]) -> list[LineGroup]:
    """Return the groups of lines whose rectangles are further apart than a corridor is wide."""
    ends = ends_of(lines)
    points = coordinates(ends)
    bounds = np.hstack([points.min(axis=1), points.max(axis=1)])
    lengths = np.abs(ends[:, 1] - ends[:, 0])
    labels = group_labels(ends)
    while True:
        bounds = _bounds_by_label(bounds, labels)
        lengths = np.bincount(labels, lengths)
        margins = np.array([-1, -1, 1, 1]) * _STOREY_GAP / 2
        rectangles = shapely.box(*(bounds + margins).T)
        labels = _component_labels(shapely.STRtree(rectangles).query(rectangles).T, len(bounds))
        if labels.max() + 1 == len(bounds):
            return [LineGroup(*row) for row in np.column_stack([bounds, lengths]).tolist()]


def _with_wings(storeys: Sequence[LineGroup], others: Sequence[LineGroup]) -> list[LineGroup]:
    """Return the storeys, each grown by the smaller groups near it, as long as it stays apart from the others."""
    grown = list(storeys)
    for wing in others:
        distances = [storey.distance_to(wing) for storey in storeys]
        nearest = int(np.argmin(distances))
        joined = grown[nearest].joined(wing)
        stays_apart = all(
            joined.distance_to(each) > _STOREY_GAP for index, each in enumerate(grown) if index != nearest
        )
        if stays_apart and distances[nearest] <= _WING_REACH * storeys[nearest].sides.max():
            grown[nearest] = joined
    return grown


def storeys_in(lines: Sequence[PlanLine]) -> list[LineGroup]:
    """Return the groups of these lines that seem to be storeys, from left to right, or none if there is only one."""
    if not lines:
        return []
    groups = _separate_groups(lines)
    fullest = max(groups, key=lambda group: group.length)
    least_sides = np.maximum(_SIDE_SHARE * fullest.sides, _SMALLEST_STOREY)
    storeys = [
        group
        for group in groups
        if (group.sides >= least_sides).all() and group.length >= _LENGTH_SHARE * fullest.length
    ]
    if len(storeys) < 2:
        return []
    return sorted(_with_wings(storeys, [group for group in groups if group not in storeys]))
