"""This module works on many straight segments at once, which a drawing with thousands of walls needs.

`Segments` is a complex array (segments, 2) of their starts and ends. The outline of an area is held as segments that
have the area on their left. Points are complex numbers x + jz in metres; see geometry.py.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from .geometry import GAP, PlanLine, coordinates, points_of, shapes_of

Segments = np.ndarray

_LONGEST_NOTCH = 2  # The tip of a corner lies at most so many times the widths of both walls beyond their ends.


def segments_of(lines: Sequence[PlanLine]) -> Segments:
    """Return the ends of these lines."""
    return np.array(lines, complex).reshape(-1, 3)[:, :2]


def widths_of(lines: Sequence[PlanLine]) -> np.ndarray:
    """Return the width of each line."""
    return np.array([line.width for line in lines], float)


def lengths_of(segments: Segments) -> np.ndarray:
    """Return the length of each segment."""
    return np.abs(segments[:, 1] - segments[:, 0])


def directions_of(segments: Segments) -> np.ndarray:
    """Return the unit vector along each segment."""
    return (segments[:, 1] - segments[:, 0]) / lengths_of(segments)


def as_shapes(segments: Segments) -> np.ndarray:
    """Return a Shapely line string for each segment."""
    return np.asarray(shapely.linestrings(coordinates(segments)))


def as_points(points: np.ndarray) -> np.ndarray:
    """Return a Shapely point for each complex point."""
    return np.asarray(shapely.points(coordinates(points)))


def in_frames(points: np.ndarray, frames: Segments) -> np.ndarray:
    """Return the points (segments, points) in the frame of their segment, as `PlanLine.local` does for one."""
    return (points - frames[:, :1]) / directions_of(frames)[:, None]


def nearest_points(points: np.ndarray, segments: Segments) -> np.ndarray:
    """Return for each point the nearest point of the segment with the same index."""
    along = in_frames(points[:, None], segments)[:, 0].real
    between = segments[:, 0] + np.maximum(along, 0) * directions_of(segments)
    return np.where(along >= lengths_of(segments), segments[:, 1], between)


def least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the index of the least value in each group. `groups` has a whole number for each value."""
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def rings_of(area: shapely.Geometry) -> list[np.ndarray]:
    """Return the closed paths around an area and its holes. Each has the area on its left."""
    return [points_of(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))]


def steps_of(path: np.ndarray) -> Segments:
    """Return the segments between the successive points of a path."""
    return np.column_stack([path[:-1], path[1:]])


def _crossings(segments: Segments, others: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Return how far along each segment the other one crosses it, and the sine of the angle between the two.

    The sine is positive if the other one runs toward the left. The distance is NaN for parallel segments.
    """
    start, end = in_frames(others, segments).T
    rise = (end - start).imag
    share = -start.imag / np.where(rise == 0, np.nan, rise)
    return start.real + share * (end - start).real, rise / np.abs(end - start)


class Outline:
    """This class holds the outline of an area, and finds where rays and shapes meet it."""

    def __init__(self, area: shapely.Geometry) -> None:
        self.rings = rings_of(area)
        edges = np.concatenate([np.zeros((0, 2), complex), *map(steps_of, self.rings)])
        self.edges = edges[lengths_of(edges) > 0]
        self.tree = shapely.STRtree(as_shapes(self.edges))

    def exits(self, points: np.ndarray, directions: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
        """Follow a ray from each point until it leaves the area.

        Return its length, which is at most `limit`, and the sine of its angle with the edge there. That is 1 for a ray
        that leaves at a right angle, and 0 for one that does not leave.
        """
        rays = np.column_stack([points, points + limit * directions])
        ray, edge = self.tree.query(as_shapes(rays), "intersects")
        distances, sines = _crossings(rays[ray], self.edges[edge])
        leaving = np.flatnonzero(sines > 0)
        first = leaving[least_of_each(ray[leaving], distances[leaving])]
        lengths = np.full(len(points), limit)
        lengths[ray[first]] = distances[first]
        exit_sines = np.zeros(len(points))
        exit_sines[ray[first]] = sines[first]
        return lengths, exit_sines

    def misses(self, shapes: np.ndarray) -> np.ndarray:
        """Return for each shape whether no edge meets it. It then lies wholly inside or wholly outside the area."""
        return ~np.isin(np.arange(len(shapes)), self.tree.query(shapes, "intersects")[0])


def parts_outside(lines: Sequence[PlanLine], area: shapely.Geometry, margin: float = 0.0) -> list[PlanLine]:
    """Return the parts of these lines that lie outside an area, in the order of the lines.

    If the area has been grown by `margin`, each cut end gets that much back.
    """
    if area.is_empty or not lines:
        return list(lines)
    segments = segments_of(lines)
    outline = Outline(area)
    crossed, edge = outline.tree.query(as_shapes(segments), "intersects")
    distances, _ = _crossings(segments[crossed], outline.edges[edge])
    cuts: list[list[float]] = [[] for _ in lines]
    for index, distance in zip(crossed.tolist(), distances.tolist(), strict=True):
        if 0 < distance < lines[index].length:
            cuts[index].append(distance)

    parts = []
    for line, stops in zip(lines, cuts, strict=True):
        if not stops:
            parts.append((line, line.middle))
            continue
        for low, high in pairwise([0.0, *sorted(stops), line.length]):
            if high - low > GAP:
                part = line.part(max(low - margin, 0.0), min(high + margin, line.length))
                parts.append((part, line.at((low + high) / 2)))
    shapely.prepare(area)
    middles = np.array([middle for _, middle in parts], complex)
    is_inside = shapely.intersects_xy(area, middles.real, middles.imag)
    return [part for (part, _), inside in zip(parts, is_inside, strict=True) if not inside]


class Overlaps(NamedTuple):
    """This record describes pairs of nearly parallel segments that lie side by side, in the frame of the longer one."""

    longer: np.ndarray  # (pairs,) its index
    shorter: np.ndarray
    spans: np.ndarray  # (pairs, 2) the range along the longer one in which both lie
    offsets: np.ndarray  # (pairs, 2) how far the shorter one lies to the left, at the two ends of that range


def side_by_side(segments: Segments, reach: float, largest_sine: float) -> Overlaps:
    """Find the segments that run beside each other, at most `reach` apart and at an angle of at most this sine."""
    lengths = lengths_of(segments)
    directions = directions_of(segments)
    aside = 1j * reach * directions[:, None]
    surroundings = shapely.linestrings(coordinates(np.hstack([segments + aside, segments - aside])))
    first, second = shapely.STRtree(as_shapes(segments)).query(surroundings)
    is_longer = (lengths[first] > lengths[second]) | ((lengths[first] == lengths[second]) & (first < second))
    is_parallel = np.abs((directions[second] / directions[first]).imag) <= largest_sine
    first = first[is_longer & is_parallel]
    second = second[is_longer & is_parallel]

    ends = np.sort(in_frames(segments[second], segments[first]), axis=1)
    spans = np.clip(ends.real, 0, lengths[first, None])
    slopes = np.diff(ends.imag) / np.diff(ends.real)
    offsets = ends.imag[:, :1] + slopes * (spans - ends.real[:, :1])
    is_beside = (np.diff(spans)[:, 0] > GAP) & (np.abs(offsets).max(axis=1) <= reach)
    return Overlaps(first[is_beside], second[is_beside], spans[is_beside], offsets[is_beside])


def grown(line: PlanLine, margin: float) -> PlanLine:
    """Return the line whose rectangle is larger by `margin` on all four sides."""
    step = margin * line.direction
    return PlanLine(line.start - step, line.end + step, line.width + 2 * margin)


def footprint(walls: Sequence[PlanLine], margin: float = 0.0) -> shapely.Geometry:
    """Return the area that these walls cover, grown by `margin`.

    Two walls that end in one point leave a notch on the outside of their corner. It is filled, as the tracer does.
    """
    both_ways = [*walls, *(wall.reversed() for wall in walls)]
    corners = KDTree(coordinates(segments_of(both_ways)[:, 1])).query_pairs(GAP, output_type="ndarray")
    continuations = []
    for pair in corners.tolist():
        pair_of_walls = [both_ways[index] for index in pair]
        reach = _LONGEST_NOTCH * sum(wall.width for wall in pair_of_walls)
        if reach:
            continuations += [grown(wall.part(wall.length, wall.length + reach), margin) for wall in pair_of_walls]
    shapes = shapes_of(continuations)
    notches = shapely.intersection(shapes[::2], shapes[1::2])
    bodies = np.concatenate([shapes_of([grown(wall, margin) for wall in walls]), notches])
    return shapely.union_all(bodies[shapely.area(bodies) > 0])
