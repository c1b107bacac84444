"""This module joins level slabs to each other and to upright bodies, so that no ray gets past where they touch.

A ray meets a level slab only at half its height, where it becomes a `LevelSheet`. It meets a thin wall only on that
wall's centre line. So the real bodies can touch while their sheets leave a gap. These steps close such gaps:

1. Equal slabs that share a whole side become one slab, and those whose middles lie at nearly one height get the same
   height. So the tiles of a ceiling lie in one plane, and no seam between them diffracts.
2. A wall that stands on a slab, or carries it, is extended to the slab's middle. A box is extended only if the slab is
   opaque. Otherwise it keeps its place, where it reflects the waves that have crossed the slab.
3. A side of a slab that ends on or in a thin wall is extended to that wall's centre line.
4. A side that nearly lies in the plane of another side, or of an upright face, is moved into that plane.
5. An upright *riser* closes the step between two slabs that meet side by side, but have their middles at two heights.

Until the last step, a slab is a `Prism` with its real bottom and top. Lengths are in wavelengths.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar, cast

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Spot
from airysweep.scenes.errors import InvalidSceneError

from .bodies import LevelSheet, Prism, Sheet
from .joints import WELD, aligned_boxes, gap_between
from .plane_geometry import (
    SNAP,
    Side,
    advanced,
    along_and_across,
    bounds_of,
    crossing,
    direction_of,
    is_inside,
    overlapping,
    sides_of,
)

_DIGITS = 4  # two tiles share a side if its ends agree to so many decimals, which is about `SNAP`
_ROW_ANGLE = 0.1  # [rad]; it is not 0, or rounding would decide which way tiles at 45 degrees form their rows

_Body = TypeVar("_Body", bound=Sheet | Prism)


def _side_key(slab: Prism, start: Spot, end: Spot) -> tuple[object, ...]:
    """Return a key that is the same for equal slabs with a side from `start` to `end`."""
    return slab.material, *(round(value, _DIGITS) for value in (slab.bottom, slab.top, *start, *end))


def _merged_in_rows(slabs: Sequence[Prism], angle: float) -> list[Prism]:
    """Return the slabs with each row of equal ones made one. The rows run within 45 degrees of this angle from x."""

    def forward(vector: Spot) -> float:
        return vector[0] * math.cos(angle) + vector[1] * math.sin(angle)

    turned = []  # The first side of each of these is its rear, and the third is its front.
    for slab in slabs:
        advances = [forward(direction_of(*side)) for side in sides_of(slab.corners)]
        first = advances.index(max(advances)) - 1
        turned.append(slab._replace(corners=(*slab.corners[first:], *slab.corners[:first])))
    merged: list[Prism] = []
    by_front: dict[tuple[object, ...], int] = {}
    for slab in sorted(turned, key=lambda slab: forward(slab.corners[0])):
        a, b, c, d = slab.corners
        index = by_front.pop(_side_key(slab, a, b), len(merged))
        if index == len(merged):
            merged.append(slab)
        else:
            merged[index] = merged[index]._replace(corners=(*merged[index].corners[:2], c, d))
        by_front[_side_key(slab, d, c)] = index
    return merged


def merged_slabs(slabs: Sequence[Prism]) -> list[Prism]:
    """Return rectangular slabs with equal ones made one, where they share a whole side.

    They are merged in rows, in columns, and in rows again, since more of them may have equal sides by then.
    """
    for angle in (_ROW_ANGLE, _ROW_ANGLE + math.pi / 2, _ROW_ANGLE):
        slabs = _merged_in_rows(slabs, angle)
    return list(slabs)


def _sheet_heights(slabs: Sequence[Prism]) -> list[float]:
    """Return the height of each slab's middle. Those that are nearly equal all become the lowest of them."""
    middles = [(slab.bottom + slab.top) / 2 for slab in slabs]
    thinnest = min((slab.top - slab.bottom for slab in slabs), default=math.inf)
    tolerance = max(min(WELD, thinnest / 2), SNAP)  # two thin slabs that lie on each other must stay two
    shared = {}
    latest = -math.inf
    for middle in sorted(middles):
        if middle - latest > tolerance:
            latest = middle
        shared[middle] = latest
    return [shared[middle] for middle in middles]


def _footprint(body: Sheet | Prism) -> tuple[Sequence[Spot], float]:
    """Return the corners of a prism or the ends of a sheet, and how far beyond those it touches another body."""
    if isinstance(body, Prism):
        return body.corners, WELD
    return (body.start, body.end), body.material.thickness / 2 + WELD


def _bounds(bodies: Sequence[Sheet | Prism]) -> Reals:
    """Return the boxes of the plan (bodies, 2, 2) that hold all that each body touches."""
    boxes = [bounds_of([spots], reach)[0] for spots, reach in map(_footprint, bodies)]
    return np.reshape(boxes, (-1, 2, 2))


def _meet_in_plan(body: Sheet | Prism, slab: Prism) -> bool:
    """Return whether an upright body and a slab touch or overlap, as seen from above."""
    spots, reach = _footprint(body)
    if is_inside(slab.corners, spots[0]) or (isinstance(body, Prism) and is_inside(spots, slab.corners[0])):
        return True
    return gap_between(sides_of(spots), sides_of(slab.corners)) <= reach


def _near_pairs(slabs: Sequence[Prism]) -> Iterator[tuple[int, int]]:
    """Yield the indices of each two slabs that may touch in the plan, with the smaller index first."""
    bounds = _bounds(slabs)
    for first, near in enumerate(overlapping(bounds, bounds)):
        yield from ((first, second) for second in near if second > first)


def _shared_height(one: Sheet | Prism, two: Prism) -> float:
    """Return the height over which two bodies lie side by side. It is negative if there is a gap between them."""
    return min(one.top, two.top) - max(one.bottom, two.bottom)


def _lie_at_one_level(one: Prism, two: Prism) -> bool:
    """Return whether two slabs share more of their height than one that only lies on the other."""
    thinner = min(one.top - one.bottom, two.top - two.bottom)
    return _shared_height(one, two) > min(WELD, thinner / 2)


def _overlap_in_plan(one: Prism, two: Prism) -> float:
    """Return how far one of two slabs must move in the plan to leave the other. It is negative if they are apart."""
    return min(
        max(along_and_across(*side, corner)[1] for corner in other.corners)
        for slab, other in ((one, two), (two, one))
        for side in sides_of(slab.corners)
    )


def refuse_overlaps(slabs: Sequence[Prism]) -> None:
    """Raise `InvalidSceneError` if two unlike slabs are in one place, as both would act on a wave, or only the first.

    They may overlap by as much as a joint needs, which is both thicknesses and a wavelength, as for two walls.
    """
    middles = _sheet_heights(slabs)
    for first, second in _near_pairs(slabs):
        one = slabs[first]
        two = slabs[second]
        if not _lie_at_one_level(one, two):
            continue
        have_same_fits = [fit for fit, _ in one.material.layers] == [fit for fit, _ in two.material.layers]
        are_opaque = not one.material.transmits and not two.material.transmits
        are_flush = middles[first] == middles[second] and abs(one.material.thickness - two.material.thickness) < WELD
        if have_same_fits and (are_opaque or are_flush):
            continue  # Together they are one slab.
        if _overlap_in_plan(one, two) > one.material.thickness + two.material.thickness + 1:
            raise InvalidSceneError(
                f"{two.name} lies within {one.name}, with another material, bottom or top; "
                "remove one of these level slabs, or lay it on the other"
            )


def _extended_in_height(body: _Body, slabs: Sequence[tuple[Prism, float]]) -> _Body:
    """Return an upright body that reaches the middle of each slab on which it ends. `slabs` come with those heights."""
    bottom = body.bottom
    top = body.top
    for slab, middle in slabs:
        stands_on_it = middle < body.bottom < slab.top + WELD and bottom > middle
        carries_it = slab.bottom - WELD < body.top < middle and top < middle
        if (stands_on_it or carries_it) and _meet_in_plan(body, slab):
            bottom = min(bottom, middle)
            top = max(top, middle)
    return cast(_Body, body._replace(bottom=bottom, top=top))


def extended_to_slabs(
    walls: Sequence[Sheet | Prism], boxes: Sequence[Prism], slabs: Sequence[Prism]
) -> tuple[list[Sheet | Prism], list[Prism]]:
    """Return the walls extended to the middles of the slabs on which they end, and the boxes to the opaque ones."""
    placed = list(zip(slabs, _sheet_heights(slabs), strict=True))
    slab_bounds = _bounds(slabs)
    extended_walls = [
        _extended_in_height(wall, [placed[index] for index in near])
        for wall, near in zip(walls, overlapping(_bounds(walls), slab_bounds), strict=True)
    ]
    extended_boxes = [
        _extended_in_height(box, [placed[index] for index in near if not slabs[index].material.transmits])
        for box, near in zip(boxes, overlapping(_bounds(boxes), slab_bounds), strict=True)
    ]
    return extended_walls, extended_boxes


def _welded_side(side: Side, walls: Sequence[Sheet]) -> Side:
    """Return the centre line of the wall on or in which a side of a slab ends, or else the side itself.

    The slab lies to the left of its side. A side only moves outward, and to the furthest of several such walls.
    """
    welded = side
    furthest = SNAP
    for wall in walls:
        centre_line = wall.start, wall.end
        (start_along, start_left), (end_along, end_left) = (along_and_across(*side, end) for end in centre_line)
        common_length = min(max(start_along, end_along), math.dist(*side)) - max(min(start_along, end_along), 0.0)
        if common_length <= WELD:
            continue
        # The wall's centre line lies so far outside each end of the side.
        slope = (end_left - start_left) / (end_along - start_along)
        outside = [-start_left - slope * (along - start_along) for along in (0.0, math.dist(*side))]
        if min(outside) > -WELD and furthest < max(outside) <= wall.material.thickness / 2 + WELD:
            welded = centre_line
            furthest = max(outside)
    return welded


def welded_to_walls(slabs: Sequence[Prism], walls: Sequence[Sheet | Prism]) -> list[Prism]:
    """Return the slabs with their sides extended to the centre lines of the thin walls that they touch."""
    thin_walls = [wall for wall in walls if isinstance(wall, Sheet)]
    welded = []
    for slab, near in zip(slabs, overlapping(_bounds(slabs), _bounds(thin_walls)), strict=True):
        touching = [thin_walls[index] for index in near if _shared_height(thin_walls[index], slab) > -WELD]
        sides = [_welded_side(side, touching) for side in sides_of(slab.corners)]
        if sides == sides_of(slab.corners):
            welded.append(slab)
            continue
        corners = [crossing(*sides[index - 1], *sides[index]) or slab.corners[index] for index in range(len(sides))]
        welded.append(slab._replace(corners=tuple(corners)))
    return welded


def _part_inside(side: Side, corners: Sequence[Spot]) -> Side | None:
    """Return the part of a side that lies inside a convex outline or on it, or None if that is shorter than `WELD`."""
    length = math.dist(*side)
    low = 0.0
    high = length
    for border in sides_of(corners):
        start_depth, end_depth = (along_and_across(*border, end)[1] for end in side)
        if min(start_depth, end_depth) > -SNAP:
            continue
        if max(start_depth, end_depth) <= 0:
            return None
        at_border = length * start_depth / (start_depth - end_depth)
        if start_depth < 0:
            low = max(low, at_border)
        else:
            high = min(high, at_border)
    if high - low <= WELD:
        return None
    along = direction_of(*side)
    return advanced(side[0], along, low), advanced(side[0], along, high)


def _risers(one: LevelSheet, two: LevelSheet) -> Iterator[Sheet]:
    """Yield the upright sheets that close the step where two level sheets meet. They have the lighter material."""
    lower, upper = sorted((one, two), key=lambda sheet: sheet.height)
    light = min(one, two, key=lambda sheet: (not sheet.material.transmits, sheet.material.thickness))
    material = light.material._replace(reflects=False, is_level=False)  # The real slabs have no such face.
    for side in sides_of(lower.corners):
        if part := _part_inside(side, upper.corners):
            yield Sheet(light.name, *part, lower.height, upper.height, material)


def level_sheets_of(slabs: Sequence[Prism], upright: Sequence[Sheet | Prism]) -> tuple[list[LevelSheet], list[Sheet]]:
    """Return the sheet of each level slab, aligned with the `upright` bodies, and the risers between those sheets."""
    sheets = [
        LevelSheet(slab.name, slab.corners, middle, slab.material)
        for slab, middle in zip(aligned_boxes(slabs, upright), _sheet_heights(slabs), strict=True)
    ]
    risers: list[Sheet] = []
    for first, second in _near_pairs(slabs):
        if sheets[first].height != sheets[second].height and _lie_at_one_level(slabs[first], slabs[second]):
            risers += _risers(sheets[first], sheets[second])
    return sheets, risers
