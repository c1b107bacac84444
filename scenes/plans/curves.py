"""The curves of a drawing: curved walls, round columns, and the arcs that show how doors swing.

A curve is a run of short lines that turn gently, whichever kind of entity they came from.
"""

import cmath
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from .geometry import GAP, IN_LINE, Line, coordinates, points_of

# of a curve [m]
_LONGEST_STEP = 0.6
_FEWEST_STEPS = 4
_TURNS = 1e-3, 0.45  # from one step to the next [rad]
_FACETS = 0.02  # a curved wall is replaced by flat ones that stay within this distance [m]
_DOOR_WIDTHS = 0.45, 1.3  # [m]
_SWINGS = 0.2, 1.75  # the angles by which a door is drawn open [rad]
_LEAF = 0.07  # the lines of a door's leaf are within this distance of its hinge and its edge [m]


def _continued(run: Sequence[Line], line: Line) -> Line | None:
    """The line, turned so that it continues the run as a curve; or None."""
    last = run[-1]
    for each in (line, Line(line.end, line.start, line.width)):
        turn = abs(cmath.phase(each.direction / last.direction))
        is_short = max(each.length, last.length) < _LONGEST_STEP
        is_gentle = turn < _TURNS[1] and (turn > _TURNS[0] or len(run) > 1)
        if abs(each.start - last.end) < IN_LINE and is_short and is_gentle and each.width == last.width:
            return each
    return None


def split_off_curves(lines: Sequence[Line]) -> tuple[list[Line], list[list[Line]]]:
    """The straight lines and the curves. The steps of a curve follow each other in the file."""
    runs: list[list[Line]] = []
    for line in lines:
        run = runs[-1] if runs else []
        if len(run) == 1 and not _continued(run, line):
            run[0] = Line(run[0].end, run[0].start, run[0].width)
        if run and (step := _continued(run, line)):
            run.append(step)
        else:
            runs.append([line])
    straight = list[Line]()
    curves = []
    for run in runs:
        bulge = _shape(run).hausdorff_distance(_shape([Line(run[0].start, run[-1].end)]))
        if len(run) >= _FEWEST_STEPS and bulge > GAP:
            curves.append(run)
        else:
            straight += run
    return straight, curves


def _shape(curve: Sequence[Line]) -> shapely.LineString:
    return shapely.LineString(coordinates([curve[0].start, *(line.end for line in curve)]))


def door_of(curve: Sequence[Line], narrowest: float = _DOOR_WIDTHS[0]) -> tuple[Line, Line] | None:
    """If the curve is the swing of a door: the lines from its hinge to its two ends."""
    points = points_of(_shape(curve))
    local = points - points[0]
    (x, z, _), *_ = np.linalg.lstsq(np.c_[2 * coordinates(local), np.ones(len(local))], np.abs(local) ** 2)
    hinge = complex(points[0] + complex(x, z))
    radii = np.abs(points - hinge)
    angle = sum(line.length for line in curve) / abs(points[0] - hinge)
    if np.ptp(radii) < 0.03 and narrowest < radii.mean() < _DOOR_WIDTHS[1] and _SWINGS[0] < angle < _SWINGS[1]:
        return Line(hinge, complex(points[0])), Line(hinge, complex(points[-1]))
    return None


def is_leaf(line: Line, swings: Sequence[Line]) -> bool:
    """Whether the line is part of a door that stands along one of these."""
    return any(
        side.offset_of(line) < _LEAF and (span := side.span_of(line))[0] > -_LEAF and span[1] < side.length + _LEAF
        for side in swings
    )


def facets(curve: Sequence[Line], width: float | None = None) -> list[Line]:
    points = points_of(_shape(curve).simplify(_FACETS)).tolist()
    return [Line(a, b, curve[0].width if width is None else width) for a, b in pairwise(points) if a != b]


def _middles(curve: Sequence[Line], other: shapely.LineString, reach: float) -> tuple[list[Line], float]:
    """The line halfway to the other curve and their distance, if all of this curve runs beside that one."""
    own = points_of(_shape(curve))
    places = shapely.line_locate_point(other, shapely.points(coordinates(own)))
    feet = points_of(shapely.line_interpolate_point(other, places))
    apart = float(np.median(distances := np.abs(feet - own)))
    beside = np.abs(distances - apart) < 0.05 * apart + IN_LINE
    if apart > reach or beside.mean() < 0.7 or np.ptp(places) < 0.5 * _shape(curve).length:
        return [], apart
    return [Line(a, b) for a, b in pairwise(((own + feet) / 2)[beside].tolist()) if a != b], apart


def paired_curves(curves: Sequence[list[Line]], reach: float) -> Iterator[tuple[list[Line], bool]]:
    """The flat walls between each two curves that run side by side, with True; and each other curve, with False."""
    curves = sorted(curves, key=lambda curve: _shape(curve).length)
    shapes = list(map(_shape, curves))
    used = set[int]()
    middles = []
    tree = shapely.STRtree(shapes)
    for index, curve in enumerate(curves):
        longer = sorted(other for other in tree.query(shapes[index], "dwithin", reach).tolist() if other > index)
        found = [(*_middles(curve, shapes[other], reach), other) for other in longer]
        found = sorted((each for each in found if each[0]), key=lambda each: each[1])
        if found and found[0][1] < 2 * IN_LINE:  # drawn twice
            used |= {found[0][2]} if index in used else set()
        elif found and index not in used and not curve[0].width:
            middle, apart, _other = found[-1]
            used |= {each[2] for each in found}
            middles.append(facets(middle, apart))
        elif index not in used:
            yield curve, False
    yield from ((walls, True) for walls in middles)
