"""This module checks a plan that was read, in the same way for every kind of file.

It reports the share of the drawn wall that was used, the largest things that were left out, and the rooms with no way
in. Each place that it names gets a label, which the picture of the plan shows too. Lengths are in metres.

To find the rooms, all that is solid at walking height is grown until it closes the gaps that nobody can pass. The
doorways are then cut out of that solid, and each free space that it still encloses has no way in. An upper storey has
no entrance, so the largest such space counts as reached if it is larger than the floor that is open to the outside.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..errors import counted
from .drawing_unit import is_door_layer
from .geometry import GAP, WIDEST_DOOR, PlanLine, enclosed, points_of, shapes_of
from .imported import SIONNA, Finding, Imported
from .pieces import Piece, lines_of
from .storeys import storeys_in

_WALKING_HEIGHT = 1.2  # [m] over the floor; what is solid here bars the way, as a window does and a lintel does not
_NARROWEST_WAY = 0.3  # [m]; nobody passes a narrower gap, so it is a sloppy joint
_MARGIN = _NARROWEST_WAY / 2
# A space that is smaller or narrower is a shaft, a lift, a cupboard or a cavity.
_SMALLEST_ROOM = 6.0  # [m²]
_NARROWEST_ROOM = 1.6  # [m]
# A table or a mesh has no swings. There, a wall of wood that has a door's width and starts at the floor is a door.
_DOOR_MATERIALS = ("wood", "plywood", "chipboard")
_DOOR_WIDTHS = (0.55, 2.6)  # [m]
_HIGHEST_THRESHOLD = 0.2  # [m] over the floor
_MOST_NAMED = 3  # places in one line of the report
_MOST_MARKED_ROOMS = 99  # More labels would hide the picture.
_SMALLEST_OMISSION = 0.1  # [m or m²]; a smaller one only counts in the share
_POOR_SHARE = 0.8  # A smaller share of used wall gets a warning.


def _grown(lines: Sequence[PlanLine], along: float, across: float) -> np.ndarray:
    """Return the rectangles of these lines, grown by `along` at each end and by `across` on each side.

    A negative `along` shortens them, and drops those of which nothing is left.
    """
    longer = (line.part(-along, line.length + along) for line in lines if line.length > max(GAP - 2 * along, 0))
    return shapes_of([line._replace(width=line.width + 2 * across) for line in longer])


def _floor_height(plan: Imported) -> float:
    """Return the height [m] of a plan's floor: that of a Sionna scene's own floor or of its lowest wall, or else 0."""
    lowest = min(piece.bottom for piece in plan.pieces)
    is_known = plan.kind == SIONNA and math.isfinite(lowest)
    return float(plan.fields.get("room.floor.at", lowest if is_known else 0.0))


def _is_door(piece: Piece, floor: float) -> bool:
    """Return whether a piece is a shut door, by its layer's name or by its material and its size."""
    if piece.bottom > floor + _HIGHEST_THRESHOLD:
        return False
    is_as_wide = _DOOR_WIDTHS[0] <= piece.line.length <= _DOOR_WIDTHS[1]
    return is_door_layer(piece.layer) or (is_as_wide and piece.material in _DOOR_MATERIALS)


def _spaces_with_no_way_in(solid: shapely.Geometry, doorways: Sequence[PlanLine]) -> np.ndarray:
    """Return the free areas that a solid with these doorways cuts off from the main part of the floor."""
    # Each doorway reaches through the grown wall, but not into a wall that stands square beside it.
    passable = solid.difference(shapely.union_all(_grown(doorways, -_MARGIN / 2, 3 * _MARGIN)))
    around = solid.envelope.buffer(1.0, join_style="mitre")
    spaces = shapely.get_parts(around.difference(passable))
    is_outside = shapely.intersects(spaces, around.boundary)
    closed = spaces[~is_outside]
    closed = closed[np.argsort(-shapely.area(closed), kind="stable")]
    if not len(closed):
        return np.asarray(closed)
    indoors = shapely.union_all(enclosed([solid], WIDEST_DOOR))
    open_area = shapely.area(shapely.intersection(spaces[is_outside], indoors)).sum()
    return np.asarray(closed[1:] if closed[0].area > open_area else closed)


def _sealed_rooms(plan: Imported) -> list[tuple[complex, float]]:
    """Return a point in each room that has no way in, and its area [m²], starting with the largest room.

    Rooms that lead only into each other count as one.
    """
    floor = _floor_height(plan)
    doorways = list(plan.doorways)
    barriers: list[PlanLine] = []
    for piece in plan.pieces:
        if piece.bottom <= floor + _WALKING_HEIGHT <= piece.top:
            line = piece.line._replace(width=max(piece.line.width, piece.thickness or 0))
            (doorways if _is_door(piece, floor) else barriers).append(line)
    if not barriers:
        return []
    spaces = _spaces_with_no_way_in(shapely.union_all(_grown(barriers, _MARGIN, _MARGIN)), doorways)
    areas = shapely.area(shapely.buffer(spaces, _MARGIN, join_style="mitre"))
    cores = shapely.buffer(spaces, _MARGIN - _NARROWEST_ROOM / 2)
    return [
        (complex(points_of(core.point_on_surface())[0]), float(area))
        for core, area in zip(cores, areas, strict=True)
        if area >= _SMALLEST_ROOM and not core.is_empty
    ]


def _listing(findings: Sequence[Finding], count: int) -> str:
    """Describe the first few of `count` findings for the report, each on a line of its own."""
    lines = [
        f"{each.label}: {each.what}, at x = {each.position.real:.2f} m, z = {each.position.imag:.2f} m"
        for each in findings[:_MOST_NAMED]
    ]
    if count > len(lines):
        lines.append(f"and {count - len(lines):,} more")
    return "".join(f"\n    {line}" for line in lines)


def _report_usage(plan: Imported) -> None:
    """Report the share of the drawn wall that was used, and the largest things that were left out."""
    usage = plan.usage
    if not usage.drawn:
        return
    share = usage.used / usage.drawn
    percent = math.floor(round(100 * share, 1))  # So 100 % means that next to nothing is missing.
    text = f"used {percent} % of the drawn wall"
    if share < _POOR_SHARE:
        plan.warnings.append(
            f"only {percent} % of the drawn wall is used; `airysweep plot` of the sweep shows the rest"
        )

    omissions = [omission for omission in usage.omissions if omission.size >= _SMALLEST_OMISSION]
    omissions.sort(key=lambda omission: -omission.size)
    findings = [
        Finding(f"L{number}", f"{omission.what}, {omission.size:,.1f} {usage.unit}", omission.position)
        for number, omission in enumerate(omissions[:_MOST_NAMED], 1)
    ]
    if findings:
        text += f", and left out:{_listing(findings, len(omissions))}"
    plan.largest_omissions = findings
    plan.checks.append(text)


def _report_rooms(plan: Imported) -> None:
    """Report the rooms that have no way in."""
    rooms = _sealed_rooms(plan)
    findings = [
        Finding(f"R{number}", f"{area:,.0f} m²", position)
        for number, (position, area) in enumerate(rooms[:_MOST_MARKED_ROOMS], 1)
    ]
    plan.sealed_rooms = findings
    if rooms:
        plan.checks.append(f"{counted(len(rooms), 'room')} with no way in:{_listing(findings, len(rooms))}")
    else:
        plan.checks.append("found no room without a way in")


def _report_storeys(plan: Imported) -> None:
    """Report the storeys that seem to lie side by side. This is no warning, as they may be buildings of one site."""
    if storeys := storeys_in(lines_of(plan.pieces)):
        plan.checks.append(
            f"{len(storeys)} buildings or storeys lie side by side; "
            "to keep one, set floor_plan.crop, as `airysweep plan` of the file shows"
        )


@np.errstate(divide="ignore", invalid="ignore")  # GEOS divides by zero at a straight joint, with no harm.
def check_import(plan: Imported, is_cropped: bool) -> None:
    """Check the `pieces` of a plan, and fill in its `checks`, `largest_omissions` and `sealed_rooms`."""
    _report_usage(plan)
    if not plan.pieces:
        return
    _report_rooms(plan)
    if not is_cropped and plan.kind != SIONNA:
        _report_storeys(plan)
