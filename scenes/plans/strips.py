"""This module finds the walls in a solid area, each as a centre line with a width.

A *strip* is the solid between two straight edges of the outline that face each other. Strips of one width on one line
are joined wherever the solid goes on between them, so that a wall runs through its junctions and past its pilasters.
A slender strip is a wall. A squat one is a wall only if it belongs with one, and is otherwise left for a box. A curved
wall is found by measuring the depth of the solid behind a curved edge.

What these walls leave of the solid is covered later; see patches.py. Lengths are in metres, and points are complex
numbers; see segments.py.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from .curves import facets, lines_along, paths_of
from .geometry import GAP, IN_LINE, PlanLine, connected_groups, coordinates, longest, shapes_of, tree_of
from .segments import (
    Outline,
    Segments,
    as_shapes,
    directions_of,
    grown,
    in_frames,
    lengths_of,
    parts_outside,
    segments_of,
    side_by_side,
    steps_of,
    widths_of,
)
from .solids import LARGEST_BOX, MOST_MASSIVE, THICKEST

SQUAT = 3.0  # A rectangle is squat, and may be a box, if it is at most so many times as long as it is wide.
THINNEST_COLUMN = 0.2  # [m]; what is thinner and joins a wall is a part of that wall
_OBLONG = 1.5  # A strip that joins other solid is a wall if it is so many times as long as it is wide.

_LARGEST_TAPER = 0.1  # the sine of the largest angle between the two faces of a wall
_TAPER_STEP = 0.05  # [m]; a wall is divided where its thickness has changed by this. A face is then off by a quarter.
_WIDEST_OPENING = 8.0  # [m]; a pier that is further from a wall does not continue it
_TAKEN_SHARE = 0.2  # A squat strip is dropped if walls already cover this share of it.
_JAMB = 0.15  # [m]; a window starts within this distance of its pier
_NARROWEST_WINDOW = 0.4  # [m]

_SQUARE_EXIT = 0.95  # A ray across a curved wall leaves it at an angle with at least this sine.
_STEADY = 0.012  # [m]; the thickness of a curved wall varies by less
_SHORTEST_FACET = 0.03  # [m]


def _strips(edges: Segments, outline: Outline, thickest: float) -> list[PlanLine]:
    """Return the strips between these straight edges of the outline. A tapered one comes in several steps."""
    pairs = side_by_side(edges, thickest + GAP, _LARGEST_TAPER)
    directions = directions_of(edges)
    are_opposed = (directions[pairs.shorter] / directions[pairs.longer]).real < 0
    are_facing = are_opposed & (pairs.offsets.min(axis=1) > IN_LINE)
    starts = edges[pairs.longer[are_facing], :1]
    along = directions[pairs.longer[are_facing], None]
    spans = pairs.spans[are_facing]
    widths = pairs.offsets[are_facing]

    # Two edges also face each other across a corridor, but then other edges lie between them.
    inner_spans = spans + np.array([1, -1]) * GAP / 3
    insets = np.minimum(GAP, widths / 3)
    corners = np.hstack([inner_spans + 1j * insets, (inner_spans + 1j * (widths - insets))[:, ::-1]])
    is_solid = outline.misses(shapely.polygons(coordinates(starts + along * corners)))

    strips = []
    centre_lines = starts + along * (spans + 0.5j * widths)
    for (start, end), (first, last) in zip(centre_lines[is_solid].tolist(), widths[is_solid].tolist(), strict=True):
        count = math.floor(abs(last - first) / _TAPER_STEP) + 1
        for low, high in pairwise(step / count for step in range(count + 1)):
            width = first + (last - first) * (low + high) / 2
            strips.append(PlanLine(start + low * (end - start), start + high * (end - start), width))
    return strips


def _in_line(strips: Sequence[PlanLine], others: Sequence[PlanLine], reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the strips and of the others that continue them within `reach`, with the same width."""
    segments = segments_of(strips)
    other_segments = segments_of(others)
    ahead = shapes_of([strip.part(-reach, strip.length + reach)._replace(width=2 * GAP) for strip in strips])
    first, second = shapely.STRtree(as_shapes(other_segments)).query(ahead, "intersects")
    is_on_line = np.abs(in_frames(other_segments[second], segments[first]).imag).max(axis=1) <= GAP
    is_parallel = np.abs((directions_of(other_segments)[second] / directions_of(segments)[first]).imag) < _LARGEST_TAPER
    is_alike = is_on_line & is_parallel & (np.abs(widths_of(strips)[first] - widths_of(others)[second]) <= GAP)
    return first[is_alike], second[is_alike]


def _as_one(group: Sequence[PlanLine]) -> list[PlanLine]:
    """Return one strip in place of these, which continue each other. If they drift off one line, they stay apart."""
    main = longest(group)
    ends = sorted((end for strip in group for end in strip.ends), key=lambda end: main.local(end).real)
    chord = PlanLine(ends[0], ends[-1], main.width)
    for line in (main.part(*main.span_of(chord)), chord):
        if all(line.offset_of(strip) <= GAP and abs(strip.width - main.width) <= 2 * GAP for strip in group):
            return [line]
    return list(group)


def _joined_strips(strips: Sequence[PlanLine], outline: Outline) -> list[PlanLine]:
    """Join the strips that continue each other, where all is solid between them."""
    pairs = []
    gaps = []
    for first, second in zip(*_in_line(strips, strips, MOST_MASSIVE), strict=True):
        strip = strips[first]
        if first != second:
            low, high = strip.span_of(strips[second])
            gap = strip.part(min(high, strip.length) - GAP, max(low, 0) + GAP)
            if low > 0:
                gap = strip.part(strip.length - GAP, max(low, strip.length) + GAP)
            pairs.append((first, second))
            gaps.append(gap._replace(width=max(strip.width - 4 * GAP, strip.width / 3)))
    solid_pairs = np.reshape(pairs, (-1, 2))[outline.misses(shapes_of(gaps))]
    groups = connected_groups(len(strips), solid_pairs)
    return [line for group in groups for line in _as_one([strips[index] for index in group])]


def _is_pier(strip: PlanLine, windows: shapely.STRtree, window_lines: Sequence[PlanLine]) -> bool:
    """Return whether the line of a window goes on from an end of this strip."""
    for index in windows.query(shapes_of([strip])[0], "dwithin", _JAMB):
        line = window_lines[index]
        low, high = strip.span_of(line)
        goes_on = max(-low, high - strip.length) > _NARROWEST_WINDOW
        if goes_on and strip.is_parallel(line) and strip.offset_of(line) < strip.width / 2 + GAP:
            return True
    return False


def _squat_walls(
    squat: Sequence[PlanLine], walls: Sequence[PlanLine], is_free: np.ndarray, window_lines: Sequence[PlanLine]
) -> list[PlanLine]:
    """Return the squat strips that are walls: piers between doors or windows, nibs and short returns.

    `is_free` says for each strip whether it is a whole solid by itself. A rectangle gives a strip along each of its two
    directions, and the one that continues a wall is preferred.
    """
    continues = np.isin(np.arange(len(squat)), _in_line(walls, squat, _WIDEST_OPENING)[1])
    wall_tree = tree_of(walls)
    squat_tree = tree_of(squat)
    windows = tree_of(window_lines)
    order = sorted(
        range(len(squat)), key=lambda index: (not continues[index], -squat[index].length / squat[index].width)
    )
    taken: set[int] = set()
    for index in order:
        strip = squat[index]
        shape = squat_tree.geometries[index]
        touching = wall_tree.query(shape, "dwithin", GAP)
        is_nib = any(abs(walls[other].width - strip.width) <= GAP for other in touching)
        is_thin = strip.width < THINNEST_COLUMN and strip.length >= strip.width
        is_return = not is_free[index] and (is_thin or strip.length >= _OBLONG * strip.width)
        if not (continues[index] or is_nib or is_return or _is_pier(strip, windows, window_lines)):
            continue
        rivals = [other for other in squat_tree.query(shape) if other in taken]
        covers = np.concatenate([wall_tree.geometries[touching], squat_tree.geometries[rivals]])
        if shapely.area(shapely.intersection(covers, shape)).sum() < _TAKEN_SHARE * shape.area:
            taken.add(index)
    return [squat[index] for index in sorted(taken)]


def straight_walls(
    area: shapely.Geometry, outline: Outline, edges: Segments, thickest: float, window_lines: Sequence[PlanLine]
) -> list[PlanLine]:
    """Return the walls up to the width `thickest` between these straight edges of a solid area.

    `window_lines` are the lines of the layers of openings. A squat solid between windows is a wall, and no column.
    """
    strips = _strips(edges[lengths_of(edges) > GAP], outline, thickest)
    if not strips:
        return []
    strips = _joined_strips(strips, outline)
    lengths = lengths_of(segments_of(strips))
    widths = widths_of(strips)

    parts = shapely.get_parts(area)
    part, strip = shapely.STRtree(shapely.centroid(shapes_of(strips))).query(parts, "intersects")
    is_free = np.zeros(len(strips), bool)
    is_free[strip] = shapely.area(parts)[part] < (lengths[strip] + GAP) * (widths[strip] + GAP)

    is_block = is_free & (widths > THICKEST + GAP) & (lengths <= LARGEST_BOX)
    is_slender = (lengths > SQUAT * widths) & ~is_block
    walls = [strips[index] for index in np.flatnonzero(is_slender)]
    squat = [strips[index] for index in np.flatnonzero(~is_slender)]
    return walls + _squat_walls(squat, walls, is_free[~is_slender], window_lines)


def _centre_lines(curve: np.ndarray, outline: Outline, thickest: float) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the path along the middle of each stretch of wall behind this curved edge, with the wall's width."""
    steps = steps_of(curve)
    inward = 1j * directions_of(steps)
    depths, sines = outline.exits(steps.mean(axis=1) + IN_LINE * inward, inward, thickest)
    depths += IN_LINE
    is_across = sines > _SQUARE_EXIT
    if not is_across.any():
        return
    width = float(np.quantile(depths[is_across], 0.5, weights=lengths_of(steps)[is_across], method="inverted_cdf"))
    is_steady = is_across & (np.abs(depths - width) < _STEADY)
    normals = np.concatenate([inward[:1], inward[1:] + inward[:-1], inward[-1:]])
    centres = curve + width / 2 * normals / np.abs(normals)

    # The wall goes on where the solid is deeper, as at a junction, and ends where it is shallower.
    stretch_of_step = np.cumsum(depths <= width - _STEADY)
    for stretch in np.unique(stretch_of_step[is_steady]):
        steady = np.flatnonzero(is_steady & (stretch_of_step == stretch))
        path = centres[steady[0] : steady[-1] + 2]
        extent = np.abs(path - path[0]).max()
        if extent > width / 2:  # The middle of a round column is a single point.
            yield path, width


def curved_walls(curves: Sequence[np.ndarray], outline: Outline, thickest: float) -> list[PlanLine]:
    """Return flat walls along the curved walls behind these edges. Each wall is found from its longer face."""
    found = [each for curve in curves for each in _centre_lines(curve, outline, thickest)]
    found.sort(key=lambda each: -np.abs(np.diff(each[0])).sum())
    paths = [shapely.LineString(coordinates(path)) for path, _ in found]
    bodies = shapely.buffer(paths, [width / 2 for _, width in found], cap_style="flat")
    tree = shapely.STRtree(bodies)
    walls = []
    for index, (path, width) in enumerate(found):
        earlier = [other for other in tree.query(paths[index]) if other < index]
        steps = parts_outside(lines_along(path), shapely.union_all(bodies[earlier]))
        for part in paths_of(segments_of(steps)):
            if np.abs(np.diff(part)).sum() > _SHORTEST_FACET:
                walls += facets(part, width)
    return walls


def oriented(walls: Sequence[PlanLine], drawn: Sequence[PlanLine]) -> list[PlanLine]:
    """Give each wall the direction of the longest line that is drawn along it, as its layers start on its left."""
    segments = segments_of(drawn)
    wall, line = shapely.STRtree(as_shapes(segments)).query(
        shapes_of([grown(each, GAP) for each in walls]), "intersects"
    )
    cosines = (directions_of(segments)[line] / directions_of(segments_of(walls))[wall]).real
    lengths = np.round(lengths_of(segments), 6)[line]
    is_along = np.abs(cosines) > _SQUARE_EXIT
    order = np.flatnonzero(is_along)[np.lexsort((line[is_along], -lengths[is_along]))]
    found, first = np.unique(wall[order], return_index=True)
    backward = set(found[cosines[order[first]] < 0].tolist())
    return [each.reversed() if index in backward else each for index, each in enumerate(walls)]
