"""Joining walls, so that no ray gets through where the real walls touch.

A ray meets a sheet only on its centre line. So two walls that touch with their thickness can still leave a gap between
their sheets. The steps below close such gaps, and each handles what the earlier ones leave:

1. Equal walls on one line become one wall.
2. An end that nearly lies on another wall's centre line is put onto it.
3. An end that lies inside another wall is extended to that wall's centre line.
4. A short sheet bridges each gap that remains, as between two pieces of a wall that are not quite in line.

The end of a sheet is joined to a box in the same way. Lengths are in wavelengths. Until the last step, a thick wall
is a `Sheet` too.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from airysweep.pipeline.physics.sites.world import Spot
from airysweep.scenes.errors import InvalidSceneError

from .bodies import ASIDE, LOWEST, THICK, Prism, Sheet, prism_of
from .plane_geometry import (
    SNAP,
    Lines,
    along_and_across,
    beside,
    bounds_of,
    crossing,
    direction_of,
    nearest_on,
    nearest_points,
    overlapping,
)

WELD = 0.02  # a smaller gap between two walls is closed
_IN_LINE = 0.01  # faces that are nearer lie in one plane. This changes the phase of a reflection by at most 7 degrees
_CORNER_SINE = math.sin(math.pi / 4)  # two walls that turn by less run on, and a gap between their ends is a slit
_OFF_GRID = 0.0314159  # added before rounding, so that a round height does not lie where two results are equally near

Side = tuple[Spot, Spot]


def merged(sheets: Sequence[Sheet], tolerance: float = SNAP) -> list[Sheet]:
    """Return the sheets with equal ones made one, where they lie on one line and touch or overlap.

    A result then does not depend on how a wall was cut. A sheet within `tolerance` of a line is moved onto it.
    """
    lines = Lines([(sheet.start, sheet.end) for sheet in sheets], tolerance)
    rows = []  # each has a name, what must be equal, and the ranges along the line and in height
    for sheet, line in zip(sheets, lines.of_segment, strict=True):
        low = lines.along(line, sheet.start)
        high = lines.along(line, sheet.end)
        surface = sheet.surface if low < high else sheet.surface.from_behind()
        rows.append((sheet.name, (line, surface), [(min(low, high), max(low, high)), (sheet.bottom, sheet.top)]))
    for axis in (0, 1, 0):
        groups = defaultdict(list)
        for row in rows:
            groups[row[1], *np.round(np.array(row[2][1 - axis]) + _OFF_GRID, 3).tolist()].append(row)
        rows = []
        for group in groups.values():
            group.sort(key=lambda row, axis=axis: row[2][axis])  # type: ignore[misc]
            rows.append(group[0])
            for row in group[1:]:
                low, high = rows[-1][2][axis]
                start, end = row[2][axis]
                if start <= high + WELD:
                    rows[-1][2][axis] = low, max(high, end)
                else:
                    rows.append(row)
    return [
        Sheet(name, lines.point(line, low), lines.point(line, high), bottom, top, surface)
        for name, (line, surface), ((low, high), (bottom, top)) in rows
        if high - low > SNAP
    ]


def _is_solid(wall: Sheet) -> bool:
    """Return whether a wall becomes a prism."""
    return not wall.surface.transmits and wall.surface.thickness >= THICK


def _corners(wall: Sheet) -> tuple[Spot, ...]:
    """Return the corners of the real wall, anticlockwise."""
    along = direction_of(wall.start, wall.end)
    half = wall.surface.thickness / 2
    places = (wall.start, -half), (wall.end, -half), (wall.end, half), (wall.start, half)
    return tuple(beside(spot, along, left) for spot, left in places)


def _sides(corners: Sequence[Spot]) -> list[Side]:
    return list(itertools.pairwise([*corners, corners[0]]))


def _gap(one: Sequence[Side], two: Sequence[Side]) -> float:
    """Return the least distance between two outlines."""
    return min(math.dist(*nearest_points(a, b)) for a, b in itertools.product(one, two))


def _sine_between(a: Sheet, b: Sheet) -> float:
    one = direction_of(a.start, a.end)
    two = direction_of(b.start, b.end)
    return abs(one[0] * two[1] - one[1] * two[0])


def _common_range(wall: Sheet, other: Sheet) -> tuple[float, float]:
    """Return the range along a wall, from its start, in which another lies beside it. It may end before it begins."""
    low, high = sorted(along_and_across(wall.start, wall.end, spot)[0] for spot in (other.start, other.end))
    return max(low, 0.0), min(high, math.dist(wall.start, wall.end))


def _run_side_by_side(wall: Sheet, other: Sheet) -> bool:
    """Return whether two walls share more of their length than a joint needs."""
    low, high = _common_range(wall, other)
    return high - low > wall.surface.thickness + other.surface.thickness + 1


def _refuse_overlap(wall: Sheet, other: Sheet) -> None:
    """Refuse two walls in one place, as both would act on a wave. Equal walls on one line are merged by now."""
    materials = {fit for each in (wall, other) for fit, _ in each.surface.layers}
    if _is_solid(wall) and _is_solid(other) and len(materials) == 1:
        return  # together they are one solid
    apart = max(abs(along_and_across(wall.start, wall.end, spot)[1]) for spot in (other.start, other.end))
    depth = (wall.surface.thickness + other.surface.thickness) / 2
    if apart < max(depth - WELD, 2 * SNAP) and _run_side_by_side(wall, other):
        raise InvalidSceneError(
            f"{other.name} lies within {wall.name}, with another material, thickness or centre line; "
            "remove one of them, or give that wall an opening"
        )


def _off_centre(wall: Sheet) -> Sheet:
    """Move a pane a little aside, or a ray between the two corners of a thick wall would reflect exactly at it."""
    along = direction_of(wall.start, wall.end)
    left = 0.0 if _is_solid(wall) else (along[0] * ASIDE[0] - along[1] * ASIDE[1]) / 3
    return wall._replace(start=beside(wall.start, along, left), end=beside(wall.end, along, left))


def _snapped_end(wall: Sheet, end: Spot, others: Sequence[Sheet]) -> Spot:
    """Return an end of a wall, put onto the centre line of a nearly parallel wall if it is very near to that.

    Extending the wall would not close such a gap, and a bridge would be too short for a ray to meet.
    """
    near = [
        nearest_on(other.start, other.end, end)
        for other in others
        if _sine_between(wall, other) < _CORNER_SINE and not _run_side_by_side(wall, other)
    ]
    nearest = min(near, key=lambda spot: math.dist(spot, end), default=end)
    reach = min(WELD, math.dist(wall.start, wall.end) / 4)
    return nearest if SNAP < math.dist(nearest, end) < reach else end


def _welded_end(wall: Sheet, end: Spot, others: Sequence[Sheet]) -> Spot:
    """Return an end of a wall, moved along that wall to the centre line of another in which it lies."""
    found = []
    own_half = wall.surface.thickness / 2 + WELD
    for other in others:
        their_half = other.surface.thickness / 2 + WELD
        length = math.dist(other.start, other.end)
        along, across = along_and_across(other.start, other.end, end)
        is_inside = abs(across) <= their_half and -own_half <= along <= length + own_half
        if not is_inside or (_is_solid(wall) and _is_solid(other)):
            continue
        met = crossing(wall.start, wall.end, other.start, other.end)
        if not met or math.dist(met, end) >= min(4 * (own_half + their_half), math.dist(wall.start, wall.end) / 2):
            continue
        # Two sheets may both grow to their crossing. Beside a thick wall, that crossing can lie far out in the open.
        is_on_other = -own_half <= along_and_across(other.start, other.end, met)[0] <= length + own_half
        if is_on_other or not (_is_solid(wall) or _is_solid(other)):
            found.append((math.dist(met, end), met))
    return min(found)[1] if found else end


def _notch_fillings(a: Sheet, b: Sheet) -> Iterator[Prism]:
    """Yield what fills the notch outside a corner at which two thick walls end."""
    for (at, a_far), (near, b_far) in itertools.product(*([(w.start, w.end), (w.end, w.start)] for w in (a, b))):
        one = direction_of(at, a_far)
        two = direction_of(near, b_far)
        turn = one[0] * two[1] - one[1] * two[0]
        if math.dist(at, near) < WELD and abs(turn) > 1e-3:
            first = beside(at, one, -math.copysign(a.surface.thickness / 2, turn))
            second = beside(near, two, math.copysign(b.surface.thickness / 2, turn))
            tip = crossing(
                first, (first[0] + one[0], first[1] + one[1]), second, (second[0] + two[0], second[1] + two[1])
            )
            assert tip is not None
            behind = [(tip[0] - at[0]) * dx + (tip[1] - at[1]) * dz for dx, dz in (one, two)]
            if max(behind) < -SNAP and min(behind) > -2 * (a.surface.thickness + b.surface.thickness):
                yield prism_of(a.name, (at, first, tip, second), max(a.bottom, b.bottom), min(a.top, b.top), a.surface)


def _as_rays_meet_it(wall: Sheet) -> list[Side]:
    return _sides(_corners(wall)) if _is_solid(wall) else [(wall.start, wall.end)]


def _are_meant_to_touch(a: Sheet, b: Sheet) -> bool:
    """Return whether two real walls touch, or form a corner whose ends are less than their thickness apart."""
    if _gap([(a.start, a.end)], [(b.start, b.end)]) > a.surface.thickness + b.surface.thickness + WELD:
        return False
    ends_apart = min(itertools.starmap(math.dist, itertools.product((a.start, a.end), (b.start, b.end))))
    if ends_apart < min(a.surface.thickness, b.surface.thickness) and _sine_between(a, b) > _CORNER_SINE:
        return True
    return _gap(_sides(_corners(a)), _sides(_corners(b))) <= WELD


def _lighter(a: Sheet, b: Sheet) -> Sheet:
    """Return the wall whose material a bridge between the two gets."""
    return min(a, b, key=lambda wall: (not wall.surface.transmits, wall.surface.thickness, repr(wall.surface)))


def _bridge(a: Sheet, b: Sheet, like: Sheet) -> Sheet:
    """Return the shortest sheet between two centre lines. It ends well inside a prism, and not on one of its faces."""
    start, end = (
        nearest_on(wall.start, wall.end, spot, wall.surface.thickness / 2) if _is_solid(wall) else spot
        for wall, spot in zip((a, b), nearest_points((a.start, a.end), (b.start, b.end)), strict=True)
    )
    return Sheet(like.name, start, end, max(a.bottom, b.bottom), min(a.top, b.top), like.surface)


def _upright_bridges(a: Sheet, b: Sheet, as_given: tuple[Sheet, Sheet]) -> Iterator[Sheet]:
    """Yield the sheet that closes the gap between two walls that share some of their height, if they need one.

    `as_given` has the same two walls before their ends were welded, which may have moved them apart.
    """
    if _gap([(a.start, a.end)], [(b.start, b.end)]) <= SNAP:
        return
    light = _lighter(a, b)
    if light.surface.transmits and _run_side_by_side(a, b):
        return  # these are two layers, and a ray crosses one after the other
    if _are_meant_to_touch(*as_given) and _gap(_as_rays_meet_it(a), _as_rays_meet_it(b)) > SNAP:
        yield _bridge(a, b, light)


def _level_bridges(lower: Sheet, upper: Sheet) -> Iterator[Prism]:
    """Yield the ledge that closes the gap where an opaque wall stands on another, but not on its centre line."""
    if abs(lower.top - upper.bottom) > WELD or _lighter(lower, upper).surface.transmits:
        return
    if (_is_solid(lower) and _is_solid(upper)) or not _run_side_by_side(lower, upper):
        return
    along = direction_of(lower.start, lower.end)
    ends = [(lower.start[0] + at * along[0], lower.start[1] + at * along[1]) for at in _common_range(lower, upper)]
    offsets = [along_and_across(lower.start, lower.end, nearest_on(upper.start, upper.end, end))[1] for end in ends]
    apart = max(map(abs, offsets))
    covered = max(wall.surface.thickness / 2 if _is_solid(wall) else SNAP for wall in (lower, upper))
    if covered < apart < (lower.surface.thickness + upper.surface.thickness) / 2:
        right = min(*offsets, 0.0)
        left = max(*offsets, 0.0)
        places = (ends[0], right), (ends[1], right), (ends[1], left), (ends[0], left)
        corners = [beside(spot, along, offset) for spot, offset in places]
        yield prism_of(lower.name, corners, lower.top - LOWEST, max(lower.top, upper.bottom), lower.surface)


def _share_height(a: Sheet, b: Sheet | Prism) -> bool:
    return min(a.top, b.top) > max(a.bottom, b.bottom)


def _with_ends_moved(
    wall: Sheet, others: Sequence[Sheet], move: Callable[[Sheet, Spot, Sequence[Sheet]], Spot]
) -> Sheet:
    return wall._replace(start=move(wall, wall.start, others), end=move(wall, wall.end, others))


def joined_walls(given: Sequence[Sheet]) -> list[Sheet | Prism]:
    """Return the walls as bodies with closed joints. Raise `InvalidSceneError` if two unlike ones are in one place."""
    thinnest = min((wall.surface.thickness for wall in given), default=math.inf)
    tolerance = max(min(_IN_LINE, thinnest / 2), SNAP)  # two thin layers that touch must stay two
    walls = list(map(_off_centre, merged(given, tolerance)))
    boxes = bounds_of([(wall.start, wall.end) for wall in walls], [wall.surface.thickness + WELD for wall in walls])
    nearby = [[i for i in near if i != index] for index, near in enumerate(overlapping(boxes, boxes))]
    neighbours = [[i for i in near if _share_height(walls[i], wall)] for wall, near in zip(walls, nearby, strict=True)]

    # Each wall snaps to where its neighbours are by then, or two ends would only change places.
    for index, wall in enumerate(walls):
        others = [walls[i] for i in neighbours[index]]
        for other in others:
            _refuse_overlap(wall, other)
        walls[index] = _with_ends_moved(wall, others, _snapped_end)
    welded = [
        _with_ends_moved(wall, [walls[i] for i in near], _welded_end)
        for wall, near in zip(walls, neighbours, strict=True)
    ]

    bodies: list[Sheet | Prism] = []
    bridges: list[Sheet | Prism] = []
    for index, wall in enumerate(welded):
        is_solid = _is_solid(wall)
        bodies.append(Prism(wall.name, _corners(wall), wall.bottom, wall.top, wall.surface) if is_solid else wall)
        for later in (i for i in neighbours[index] if i > index):
            if is_solid and _is_solid(walls[later]):
                bodies += _notch_fillings(walls[index], walls[later])
            bridges += _upright_bridges(wall, welded[later], (walls[index], walls[later]))
        for upper in nearby[index]:
            bridges += _level_bridges(wall, welded[upper])
    return bodies + bridges


def aligned_boxes(boxes: Sequence[Prism], walls: Sequence[Sheet | Prism]) -> list[Prism]:
    """Return the boxes with each side moved into the plane of a wall, or of another box, that it nearly lies in.

    Faces that are micrometres apart, as those from a mesh often are, would reflect beams back and forth between them.
    """
    if not boxes:
        return []
    sides = [
        side
        for body in (*walls, *boxes)
        for side in (_sides(body.corners) if isinstance(body, Prism) else [(body.start, body.end)])
        if math.dist(*side) > 0
    ]
    first = len(sides) - 4 * len(boxes)
    lines = Lines(sides, _IN_LINE, leading=first)
    aligned = []
    for box, own in zip(boxes, np.reshape(lines.of_segment[first:], (-1, 4)).tolist(), strict=True):
        borders = [(lines.point(line, 0.0), lines.point(line, 1.0)) for line in own]
        corners = [crossing(*borders[index - 1], *borders[index]) or box.corners[index] for index in range(4)]
        is_moved = max(map(math.dist, corners, box.corners)) > SNAP / 10
        aligned.append(box._replace(corners=tuple(corners)) if is_moved else box)
    return aligned


def _is_inside(box: Prism, spot: Spot) -> bool:
    return all(along_and_across(*side, spot)[1] > -SNAP for side in _sides(box.corners))


def _link_to_box(wall: Sheet, end: Spot, other_end: Spot, box: Prism) -> Iterator[Sheet]:
    """Yield the sheet that closes the gap between an end of a thin wall and a box that the real wall touches."""
    along = direction_of(other_end, end)
    half = wall.surface.thickness / 2
    cap = beside(end, along, -half), beside(end, along, half)
    outline = _sides(box.corners)
    if _is_inside(box, end) or _gap([cap], outline) > WELD or _gap([(end, other_end)], outline) <= SNAP:
        return
    target = end[0] + 2 * WELD * along[0], end[1] + 2 * WELD * along[1]
    if not _is_inside(box, target):  # it lies beside the box, so the link goes to the nearest face and a little further
        nearest = min((nearest_on(*side, end) for side in outline), key=lambda spot: math.dist(spot, end))
        inward = direction_of(nearest, tuple(np.mean(box.corners, axis=0).tolist()))
        target = nearest[0] + 2 * WELD * inward[0], nearest[1] + 2 * WELD * inward[1]
    start, stop = (end, target) if end == wall.end else (target, end)
    yield Sheet(wall.name, start, stop, max(wall.bottom, box.bottom), min(wall.top, box.top), wall.surface)


def links_to_boxes(walls: Sequence[Sheet | Prism], boxes: Sequence[Prism]) -> Iterator[Sheet]:
    """Yield the sheets that join the ends of thin walls to the boxes that they touch, such as columns."""
    ends = [
        (wall, end, other_end)
        for wall in walls
        if isinstance(wall, Sheet)
        for end, other_end in ((wall.start, wall.end), (wall.end, wall.start))
    ]
    around_ends = bounds_of([[end] for _, end, _ in ends], [wall.surface.thickness / 2 + WELD for wall, _, _ in ends])
    around_boxes = bounds_of([box.corners for box in boxes])
    for (wall, end, other_end), near in zip(ends, overlapping(around_ends, around_boxes), strict=True):
        for box in (boxes[index] for index in near if _share_height(wall, boxes[index])):
            yield from _link_to_box(wall, end, other_end, box)
