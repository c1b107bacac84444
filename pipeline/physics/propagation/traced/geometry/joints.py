"""This module joins walls, so that no ray gets through where the real walls touch.

A ray meets a sheet only on its centre line. So two walls that touch with their thickness can still leave a gap between
their sheets. The steps below close such gaps, and each handles what the earlier ones leave:

1. Equal walls on one line become one wall.
2. An end that nearly lies on the centre line of a nearly parallel wall is put onto it (*snapped*).
3. An end that lies inside another wall is extended to that wall's centre line (*welded*).
4. A short sheet bridges each gap that remains, as between two pieces of a wall that are not quite in line.
   A prism fills the notch at the outer corner of two thick walls, and a flat ledge joins a wall to one that it carries.

The end of a sheet is joined to a box in the same way. Lengths are in wavelengths. A *thick* wall is opaque and at
least two wavelengths thick. It becomes a solid `Prism` in the last step, and until then it is a `Sheet` too. The "real
wall" is the rectangle that a wall covers in the plan with its whole thickness.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.physics.sites.world import Spot
from airysweep.scenes.errors import InvalidSceneError

from ..fields.coefficients import FaceMaterial
from .bodies import ASIDE, LOWEST, THICK, Prism, Sheet, prism_of
from .plane_geometry import (
    SNAP,
    Lines,
    Side,
    advanced,
    along_and_across,
    beside,
    bounds_of,
    crossing,
    direction_of,
    is_inside,
    nearest_on,
    nearest_points,
    overlapping,
    sides_of,
)

WELD = 0.02  # a smaller gap between two walls is closed
_IN_LINE = 0.01  # faces that are nearer lie in one plane. This changes the phase of a reflection by at most 7 degrees
_CORNER_SINE = math.sin(math.pi / 4)  # two walls that turn by less run on, and a gap between their ends is a slit
_OFF_GRID = 0.0314159  # added before rounding, so that a round height does not lie where two results are equally near
_DIGITS = 3  # two pieces of a wall have the same range if its ends agree to so many decimals
_STRAIGHT_SINE = 1e-3  # two thick walls that turn by less leave no notch
# Where two walls meet at a sharp angle, their crossing lies far from their ends. These limits keep a joint local.
_LONGEST_EXTENSION = 4  # an end moves by less than so many times the sum of the two walls' half thicknesses
_LONGEST_TIP = 2  # a filled notch reaches less than so many times the sum of their thicknesses beyond the corner


class _Piece(NamedTuple):
    """This record holds a sheet by its line, so that it can be merged with others on that line."""

    name: str
    line: int
    material: FaceMaterial  # on the left of the line
    along: tuple[float, float]  # the places of its ends along the line
    heights: tuple[float, float]

    def transposed(self) -> "_Piece":
        """Return the piece with its two ranges exchanged."""
        return _Piece(self.name, self.line, self.material, self.heights, self.along)


def _merged_lengthwise(pieces: Sequence[_Piece]) -> list[_Piece]:
    """Return the pieces with those made one that have the same line, material and heights, and touch or overlap."""
    groups = defaultdict(list)
    for piece in pieces:
        bottom, top = np.round(np.array(piece.heights) + _OFF_GRID, _DIGITS).tolist()
        groups[piece.line, piece.material, bottom, top].append(piece)
    result = []
    for group in groups.values():
        first, *others = sorted(group, key=lambda piece: piece.along)
        result.append(first)
        for piece in others:
            low, high = result[-1].along
            start, end = piece.along
            if start <= high + WELD:
                result[-1] = result[-1]._replace(along=(low, max(high, end)))
            else:
                result.append(piece)
    return result


def merged(sheets: Sequence[Sheet], tolerance: float = SNAP) -> list[Sheet]:
    """Return the sheets with equal ones made one, where they lie on one line and touch or overlap.

    A result then does not depend on how a wall was cut. A sheet within `tolerance` of a line is moved onto it.
    """
    lines = Lines([(sheet.start, sheet.end) for sheet in sheets], tolerance)
    pieces = []
    for sheet, line in zip(sheets, lines.of_segment, strict=True):
        start = lines.along(line, sheet.start)
        end = lines.along(line, sheet.end)
        material = sheet.material if start < end else sheet.material.from_behind()
        pieces.append(_Piece(sheet.name, line, material, (min(start, end), max(start, end)), (sheet.bottom, sheet.top)))
    # Merge them lengthwise, then in height, and then lengthwise again, since more of them may have equal heights now.
    pieces = _merged_lengthwise(pieces)
    pieces = _merged_lengthwise([piece.transposed() for piece in pieces])
    pieces = _merged_lengthwise([piece.transposed() for piece in pieces])
    return [
        Sheet(name, lines.point(line, low), lines.point(line, high), bottom, top, material)
        for name, line, material, (low, high), (bottom, top) in pieces
        if high - low > SNAP
    ]


def _is_solid(wall: Sheet) -> bool:
    """Return whether a wall becomes a prism, as it is opaque and thick."""
    return not wall.material.transmits and wall.material.thickness >= THICK


def _corners(wall: Sheet) -> tuple[Spot, ...]:
    """Return the corners of the real wall, anticlockwise."""
    along = direction_of(wall.start, wall.end)
    half = wall.material.thickness / 2
    places = (wall.start, -half), (wall.end, -half), (wall.end, half), (wall.start, half)
    return tuple(beside(spot, along, left) for spot, left in places)


def gap_between(one: Sequence[Side], two: Sequence[Side]) -> float:
    """Return the least distance between two outlines."""
    return min(math.dist(*nearest_points(a, b)) for a, b in itertools.product(one, two))


def _sine_between(a: Sheet, b: Sheet) -> float:
    """Return the sine of the angle between two walls, from 0 for parallel ones to 1."""
    one = direction_of(a.start, a.end)
    two = direction_of(b.start, b.end)
    return abs(one[0] * two[1] - one[1] * two[0])


def _common_range(wall: Sheet, other: Sheet) -> tuple[float, float]:
    """Return the range along a wall, from its start, in which another lies beside it. It may end before it begins."""
    low, high = sorted(along_and_across(wall.start, wall.end, spot)[0] for spot in (other.start, other.end))
    return max(low, 0.0), min(high, math.dist(wall.start, wall.end))


def _run_side_by_side(wall: Sheet, other: Sheet) -> bool:
    """Return whether two walls share more of their length than a joint needs: both thicknesses and a wavelength."""
    low, high = _common_range(wall, other)
    return high - low > wall.material.thickness + other.material.thickness + 1


def _refuse_overlap(wall: Sheet, other: Sheet) -> None:
    """Refuse two walls in one place, as both would act on a wave. Equal walls on one line are merged by now."""
    materials = {fit for each in (wall, other) for fit, _ in each.material.layers}
    if _is_solid(wall) and _is_solid(other) and len(materials) == 1:
        return  # together they are one solid
    apart = max(abs(along_and_across(wall.start, wall.end, spot)[1]) for spot in (other.start, other.end))
    depth = (wall.material.thickness + other.material.thickness) / 2
    if apart < max(depth - WELD, 2 * SNAP) and _run_side_by_side(wall, other):
        raise InvalidSceneError(
            f"{other.name} lies within {wall.name}, with another material, thickness or centre line; "
            "remove one of them, or give that wall an opening"
        )


def _off_centre(wall: Sheet) -> Sheet:
    """Return a thin wall moved sideways by a tiny distance, and a thick one where it is.

    A window's pane often lies on the centre line of a thick wall. A ray between the two corners of that wall's end
    would then reflect exactly there, and rounding would decide whether it exists. The shift is a part of `ASIDE`.
    """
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
    """Return an end of a wall, moved along that wall to the centre line of another in which it lies.

    If it lies in several of the `others`, it goes to the nearest crossing. If it lies in none, it stays where it is.
    """
    crossings = []
    own_half = wall.material.thickness / 2 + WELD
    for other in others:
        their_half = other.material.thickness / 2 + WELD
        length = math.dist(other.start, other.end)
        along, across = along_and_across(other.start, other.end, end)
        lies_in_it = abs(across) <= their_half and -own_half <= along <= length + own_half
        if not lies_in_it or (_is_solid(wall) and _is_solid(other)):
            continue
        met = crossing(wall.start, wall.end, other.start, other.end)
        reach = min(_LONGEST_EXTENSION * (own_half + their_half), math.dist(wall.start, wall.end) / 2)
        if not met or math.dist(met, end) >= reach:
            continue
        # Two sheets may both grow to their crossing. Beside a thick wall, that crossing can lie far out in the open.
        along, _ = along_and_across(other.start, other.end, met)
        is_on_other = -own_half <= along <= length + own_half
        if is_on_other or not (_is_solid(wall) or _is_solid(other)):
            crossings.append(met)
    return min(crossings, key=lambda spot: (math.dist(spot, end), spot), default=end)


def _both_ways(wall: Sheet) -> tuple[Side, Side]:
    """Return the ends of a wall in both orders."""
    return (wall.start, wall.end), (wall.end, wall.start)


def _notch_fillings(a: Sheet, b: Sheet) -> Iterator[Prism]:
    """Yield the prism that fills the notch on the outside of a corner, if two thick walls end at the same point."""
    for (a_end, a_other_end), (b_end, b_other_end) in itertools.product(_both_ways(a), _both_ways(b)):
        along_a = direction_of(a_end, a_other_end)
        along_b = direction_of(b_end, b_other_end)
        sine = along_a[0] * along_b[1] - along_a[1] * along_b[0]
        if math.dist(a_end, b_end) >= WELD or abs(sine) <= _STRAIGHT_SINE:
            continue
        # The outer faces of the two walls end at these points, and would meet at the tip.
        a_outer = beside(a_end, along_a, -math.copysign(a.material.thickness / 2, sine))
        b_outer = beside(b_end, along_b, math.copysign(b.material.thickness / 2, sine))
        tip = crossing(a_outer, advanced(a_outer, along_a, 1.0), b_outer, advanced(b_outer, along_b, 1.0))
        assert tip is not None
        overhangs = [(a_end[0] - tip[0]) * dx + (a_end[1] - tip[1]) * dz for dx, dz in (along_a, along_b)]
        if min(overhangs) > SNAP and max(overhangs) < _LONGEST_TIP * (a.material.thickness + b.material.thickness):
            corners = a_end, a_outer, tip, b_outer
            yield prism_of(a.name, corners, max(a.bottom, b.bottom), min(a.top, b.top), a.material)


def _as_rays_meet_it(wall: Sheet) -> list[Side]:
    """Return the outline of a wall's body: the four sides of a prism, or the centre line of a sheet."""
    return sides_of(_corners(wall)) if _is_solid(wall) else [(wall.start, wall.end)]


def _are_meant_to_touch(a: Sheet, b: Sheet) -> bool:
    """Return whether two real walls touch, or form a corner whose ends are less than their thickness apart."""
    if gap_between([(a.start, a.end)], [(b.start, b.end)]) > a.material.thickness + b.material.thickness + WELD:
        return False
    ends_apart = min(itertools.starmap(math.dist, itertools.product((a.start, a.end), (b.start, b.end))))
    if ends_apart < min(a.material.thickness, b.material.thickness) and _sine_between(a, b) > _CORNER_SINE:
        return True
    return gap_between(sides_of(_corners(a)), sides_of(_corners(b))) <= WELD


def _lighter(a: Sheet, b: Sheet) -> Sheet:
    """Return the wall whose material a bridge between the two gets: one that transmits, or else the thinner."""
    return min(a, b, key=lambda wall: (not wall.material.transmits, wall.material.thickness, repr(wall.material)))


def _bridge(a: Sheet, b: Sheet, like: Sheet) -> Sheet:
    """Return the shortest sheet between the centre lines of two walls, with the name and the material of `like`.

    It ends well inside a prism, and not on one of its faces.
    """
    start, end = nearest_points((a.start, a.end), (b.start, b.end))
    if _is_solid(a):
        start = nearest_on(a.start, a.end, start, inset=a.material.thickness / 2)
    if _is_solid(b):
        end = nearest_on(b.start, b.end, end, inset=b.material.thickness / 2)
    return Sheet(like.name, start, end, max(a.bottom, b.bottom), min(a.top, b.top), like.material)


def _upright_bridges(a: Sheet, b: Sheet, unwelded: tuple[Sheet, Sheet]) -> Iterator[Sheet]:
    """Yield the sheet that closes the gap between two walls that share some of their height, if they need one.

    `unwelded` has the same two walls before their ends were welded, which may have moved them apart.
    """
    if gap_between([(a.start, a.end)], [(b.start, b.end)]) <= SNAP:
        return
    light = _lighter(a, b)
    if light.material.transmits and _run_side_by_side(a, b):
        return  # these are two layers, and a ray crosses one after the other
    if _are_meant_to_touch(*unwelded) and gap_between(_as_rays_meet_it(a), _as_rays_meet_it(b)) > SNAP:
        yield _bridge(a, b, light)


def _horizontal_bridges(lower: Sheet, upper: Sheet) -> Iterator[Prism]:
    """Yield the ledge that closes the gap where an opaque wall stands on another, but not on its centre line."""
    if abs(lower.top - upper.bottom) > WELD or _lighter(lower, upper).material.transmits:
        return
    if (_is_solid(lower) and _is_solid(upper)) or not _run_side_by_side(lower, upper):
        return
    along = direction_of(lower.start, lower.end)
    # At both ends of their common range, the upper centre line lies by these offsets to the left of the lower one.
    ends = [advanced(lower.start, along, place) for place in _common_range(lower, upper)]
    offsets = [along_and_across(lower.start, lower.end, nearest_on(upper.start, upper.end, end))[1] for end in ends]
    apart = max(map(abs, offsets))
    covered = max(wall.material.thickness / 2 if _is_solid(wall) else SNAP for wall in (lower, upper))
    if covered < apart < (lower.material.thickness + upper.material.thickness) / 2:
        right = min(*offsets, 0.0)
        left = max(*offsets, 0.0)
        places = (ends[0], right), (ends[1], right), (ends[1], left), (ends[0], left)
        corners = [beside(spot, along, offset) for spot, offset in places]
        yield prism_of(lower.name, corners, lower.top - LOWEST, max(lower.top, upper.bottom), lower.material)


def _share_height(a: Sheet, b: Sheet | Prism) -> bool:
    """Return whether the ranges of height of two bodies overlap."""
    return min(a.top, b.top) > max(a.bottom, b.bottom)


def _with_ends_moved(
    wall: Sheet, others: Sequence[Sheet], move: Callable[[Sheet, Spot, Sequence[Sheet]], Spot]
) -> Sheet:
    """Return the wall with each end put where `move(wall, end, others)` says."""
    return wall._replace(start=move(wall, wall.start, others), end=move(wall, wall.end, others))


def joined_walls(given: Sequence[Sheet]) -> list[Sheet | Prism]:
    """Return the walls as bodies with closed joints. Raise `InvalidSceneError` if two unlike ones are in one place."""
    thinnest = min((wall.material.thickness for wall in given), default=math.inf)
    tolerance = max(min(_IN_LINE, thinnest / 2), SNAP)  # two thin layers that touch must stay two
    walls = list(map(_off_centre, merged(given, tolerance)))

    # The walls `nearby` are near in the plan, and the `neighbours` among them also share some of a wall's height.
    bounds = bounds_of([(wall.start, wall.end) for wall in walls], [wall.material.thickness + WELD for wall in walls])
    nearby = [[i for i in near if i != index] for index, near in enumerate(overlapping(bounds, bounds))]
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

    # Thick walls now become prisms, and the gaps that remain are filled. `walls` still has the unwelded ends, which
    # show which walls were drawn to meet.
    bodies: list[Sheet | Prism] = []
    bridges: list[Sheet | Prism] = []
    for index, wall in enumerate(welded):
        is_solid = _is_solid(wall)
        bodies.append(Prism(wall.name, _corners(wall), wall.bottom, wall.top, wall.material) if is_solid else wall)
        for later in (i for i in neighbours[index] if i > index):
            if is_solid and _is_solid(walls[later]):
                bodies += _notch_fillings(walls[index], walls[later])
            bridges += _upright_bridges(wall, welded[later], (walls[index], walls[later]))
        for beside_it in nearby[index]:
            bridges += _horizontal_bridges(wall, welded[beside_it])  # There are none unless it stands on this wall.
    return bodies + bridges


def aligned_boxes(boxes: Sequence[Prism], walls: Sequence[Sheet | Prism]) -> list[Prism]:
    """Return the boxes with each side moved into the plane of a wall, or of another box, that it nearly lies in.

    Faces that are micrometres apart, as those from a mesh often are, would reflect beams back and forth between them.
    """
    if not boxes:
        return []
    wall_sides = []
    for wall in walls:
        sides = sides_of(wall.corners) if isinstance(wall, Prism) else [(wall.start, wall.end)]
        wall_sides += [side for side in sides if math.dist(*side) > 0]
    box_sides = [side for box in boxes for side in sides_of(box.corners)]
    lines = Lines(wall_sides + box_sides, _IN_LINE, leading=len(wall_sides))
    lines_of_boxes = np.reshape(lines.of_segment[len(wall_sides) :], (-1, 4)).tolist()
    aligned = []
    for box, own_lines in zip(boxes, lines_of_boxes, strict=True):
        # Each corner goes to the crossing of the lines of its two sides.
        borders = [(lines.point(line, 0.0), lines.point(line, 1.0)) for line in own_lines]
        corners = [crossing(*borders[index - 1], *borders[index]) or box.corners[index] for index in range(4)]
        is_moved = max(map(math.dist, corners, box.corners)) > SNAP / 10
        aligned.append(box._replace(corners=tuple(corners)) if is_moved else box)
    return aligned


def _link_to_box(wall: Sheet, end: Spot, other_end: Spot, box: Prism) -> Iterator[Sheet]:
    """Yield the sheet that closes the gap between an end of a thin wall and a box that the real wall touches."""
    along = direction_of(other_end, end)
    half = wall.material.thickness / 2
    cap = beside(end, along, -half), beside(end, along, half)  # the end face of the real wall
    outline = sides_of(box.corners)
    if (
        is_inside(box.corners, end)
        or gap_between([cap], outline) > WELD
        or gap_between([(end, other_end)], outline) <= SNAP
    ):
        return
    target = advanced(end, along, 2 * WELD)
    if not is_inside(box.corners, target):
        # It lies beside the box, so the link goes to the nearest face and a little further.
        nearest = min((nearest_on(*side, end) for side in outline), key=lambda spot: math.dist(spot, end))
        inward = direction_of(nearest, tuple(np.mean(box.corners, axis=0).tolist()))
        target = advanced(nearest, inward, 2 * WELD)
    start, stop = (end, target) if end == wall.end else (target, end)  # the layers keep their sides
    yield Sheet(wall.name, start, stop, max(wall.bottom, box.bottom), min(wall.top, box.top), wall.material)


def links_to_boxes(walls: Sequence[Sheet | Prism], boxes: Sequence[Prism]) -> Iterator[Sheet]:
    """Yield the sheets that join the ends of thin walls to the boxes that they touch, such as columns."""
    ends = [(wall, end, other_end) for wall in walls if isinstance(wall, Sheet) for end, other_end in _both_ways(wall)]
    around_ends = bounds_of([[end] for _, end, _ in ends], [wall.material.thickness / 2 + WELD for wall, _, _ in ends])
    around_boxes = bounds_of([box.corners for box in boxes])
    for (wall, end, other_end), near in zip(ends, overlapping(around_ends, around_boxes), strict=True):
        for index in near:
            if _share_height(wall, boxes[index]):
                yield from _link_to_box(wall, end, other_end, boxes[index])
