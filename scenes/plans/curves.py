"""This module finds the curves of a drawing: curved walls, round columns, and the arcs that show how doors swing.

dxf.py has already flattened every entity into straight lines. So a curve is a run of short lines, its steps, that turn
gently. A door's leaf is the panel that turns on its hinge, and its swing is the arc that the leaf's free edge follows.
Points are complex numbers x + jz in metres; see geometry.py.
"""

import cmath
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from .geometry import GAP, IN_LINE, PlanLine, coordinates, points_of, total_length

# These describe the steps of a curve. Wider limits would also take the corners of straight walls for curves.
_LONGEST_STEP = 0.6  # [m]
_FEWEST_STEPS = 4
_SMALLEST_TURN = 1e-3  # [rad] from the first step to the second
_LARGEST_TURN = 0.45  # [rad] from any step to the next
_FACET_ERROR = 0.02  # [m]; a curved wall is replaced by flat ones that stay within this distance

# These describe the swing of a door.
_NARROWEST_DOOR = 0.45  # [m]
_WIDEST_LEAF = 1.3  # [m]
_SMALLEST_SWING = 0.2  # [rad]
_LARGEST_SWING = 1.75  # [rad], a little over a right angle
_ROUNDNESS = 0.03  # [m]; the distances of its points from the hinge differ by less
_LEAF_MARGIN = 0.07  # [m]; the lines of a leaf are within this distance of a radius of the swing

# Two curves run side by side if this share of the shorter one's points keeps its distance within the tolerance, and if
# the stretch of the longer one beside it is at least this share of its length.
_STEADY_SHARE = 0.7
_DISTANCE_TOLERANCE = 0.05  # relative
_OVERLAP_SHARE = 0.5

Curve = list[PlanLine]  # Each step starts where the one before it ends.
Swing = tuple[PlanLine, PlanLine]  # the two radii from a door's hinge to the ends of its arc


def _next_step(run: Sequence[PlanLine], line: PlanLine) -> PlanLine | None:
    """Return the line, reversed if need be, if it continues the run as a curve. Otherwise return None."""
    last = run[-1]
    for step in (line, line.reversed()):
        turn = abs(cmath.phase(step.direction / last.direction))
        is_attached = abs(step.start - last.end) < IN_LINE and step.width == last.width
        is_short = max(step.length, last.length) < _LONGEST_STEP
        is_gentle = turn < _LARGEST_TURN and (turn > _SMALLEST_TURN or len(run) > 1)
        if is_attached and is_short and is_gentle:
            return step
    return None


def _polyline(curve: Sequence[PlanLine]) -> shapely.LineString:
    """Return a curve as one Shapely line string."""
    return shapely.LineString(coordinates([curve[0].start, *(line.end for line in curve)]))


def split_off_curves(lines: Sequence[PlanLine]) -> tuple[list[PlanLine], list[Curve]]:
    """Return the straight lines and the curves. The steps of a curve must follow each other in `lines`."""
    runs: list[Curve] = []
    for line in lines:
        run = runs[-1] if runs else []
        if len(run) == 1 and not _next_step(run, line):  # A first step may have been drawn backward.
            run[0] = run[0].reversed()
        step = _next_step(run, line) if run else None
        if step:
            run.append(step)
        else:
            runs.append([line])

    straight: list[PlanLine] = []
    curves = []
    for run in runs:
        chord = PlanLine(run[0].start, run[-1].end)
        bulge = _polyline(run).hausdorff_distance(_polyline([chord]))
        if len(run) >= _FEWEST_STEPS and bulge > GAP:
            curves.append(run)
        else:
            straight += run
    return straight, curves


def _fitted_centre(points: np.ndarray) -> complex:
    """Return the centre of the circle that fits these complex points best.

    The circle's equation |p|² = 2 Re(p conj(centre)) + constant is linear, so it is solved by least squares.
    """
    local = points - points[0]
    matrix = np.column_stack([2 * coordinates(local), np.ones(len(local))])
    x, z, _ = np.linalg.lstsq(matrix, np.abs(local) ** 2)[0]
    return complex(points[0] + complex(x, z))


def swing_of(curve: Sequence[PlanLine], narrowest: float = _NARROWEST_DOOR) -> Swing | None:
    """Return the radii to both ends of a curve if it is the arc of a door wider than `narrowest` [m], or None."""
    points = points_of(_polyline(curve))
    hinge = _fitted_centre(points)
    radii = np.abs(points - hinge)
    angle = total_length(curve) / abs(points[0] - hinge)
    is_circular = np.ptp(radii) < _ROUNDNESS
    if is_circular and narrowest < radii.mean() < _WIDEST_LEAF and _SMALLEST_SWING < angle < _LARGEST_SWING:
        return PlanLine(hinge, complex(points[0])), PlanLine(hinge, complex(points[-1]))
    return None


def is_door_leaf(line: PlanLine, radii: Sequence[PlanLine]) -> bool:
    """Return whether the line lies along one of these radii of swings, and so is part of the drawn leaf of a door."""
    for radius in radii:
        if radius.offset_of(line) < _LEAF_MARGIN:
            low, high = radius.span_of(line)
            if low > -_LEAF_MARGIN and high < radius.length + _LEAF_MARGIN:
                return True
    return False


def facets(curve: Sequence[PlanLine], width: float | None = None) -> list[PlanLine]:
    """Replace a curve by a few straight lines that stay near it. They get `width`, or by default the curve's own."""
    width = curve[0].width if width is None else width
    points = points_of(_polyline(curve).simplify(_FACET_ERROR)).tolist()
    return [PlanLine(start, end, width) for start, end in pairwise(points) if start != end]


class _Partner(NamedTuple):
    """This record describes a curve that runs beside a shorter one."""

    number: int  # its position in the list of curves
    distance: float  # [m]
    centre_line: Curve  # halfway between the two


def _partner(curve: shapely.LineString, other: shapely.LineString, number: int, reach: float) -> _Partner | None:
    """Describe `other`, the curve `number`, if most of `curve` runs beside it within `reach` [m]. Else return None."""
    points = points_of(curve)
    along_other = shapely.line_locate_point(other, shapely.points(coordinates(points)))
    nearest = points_of(shapely.line_interpolate_point(other, along_other))
    distances = np.abs(nearest - points)
    distance = float(np.median(distances))
    is_steady = np.abs(distances - distance) < _DISTANCE_TOLERANCE * distance + IN_LINE
    if distance > reach or is_steady.mean() < _STEADY_SHARE or np.ptp(along_other) < _OVERLAP_SHARE * curve.length:
        return None
    middles = ((points + nearest) / 2)[is_steady].tolist()
    centre_line = [PlanLine(start, end) for start, end in pairwise(middles) if start != end]
    return _Partner(number, distance, centre_line) if centre_line else None


def paired_curves(curves: Sequence[Curve], reach: float) -> tuple[list[PlanLine], list[Curve]]:
    """Take curves that run side by side, at most `reach` [m] apart, for the faces of one curved wall.

    Return those walls as flat facets with their width, and the curves that have no partner.
    """
    curves = sorted(curves, key=lambda curve: _polyline(curve).length)
    shapes = [_polyline(curve) for curve in curves]
    tree = shapely.STRtree(shapes)
    used: set[int] = set()  # the curves that already belong to a wall
    walls = []
    unpaired = []
    for number, curve in enumerate(curves):
        longer = sorted(other for other in tree.query(shapes[number], "dwithin", reach).tolist() if other > number)
        candidates = (_partner(shapes[number], shapes[other], other, reach) for other in longer)
        partners = sorted(filter(None, candidates), key=lambda partner: partner.distance)
        if partners and partners[0].distance < 2 * IN_LINE:
            # The curve is drawn twice, and its later copy takes its place.
            if number in used:
                used.add(partners[0].number)
        elif number in used:
            continue
        elif partners and not curve[0].width:
            # The furthest partner is the wall's other face, and the nearer ones lie inside the wall.
            walls += facets(partners[-1].centre_line, partners[-1].distance)
            used.update(partner.number for partner in partners)
        else:
            unpaired.append(curve)
    return walls, unpaired
