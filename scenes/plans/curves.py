"""This module finds the curves of a drawing: curved walls, round columns, and the arcs that show how doors swing.

dxf.py has already flattened every entity into straight lines. So a curve is a run of short lines, its steps, that turn
gently. A path is an array of successive points. Points are complex numbers x + jz in metres; see segments.py.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from .geometry import GAP, PlanLine, coordinates, points_of
from .segments import Segments, as_shapes, segments_of

# These describe the steps of a curve. Wider limits would also take the corners of straight walls for curves.
LONGEST_STEP = 0.6  # [m]
FEWEST_STEPS = 3
LARGEST_TURN = 0.55  # [rad] from any step to the next; a circle of twelve steps is still a curve
# A wide arc has longer steps. They are alike, and their length times their turn is eight times their error.
_STEP_RATIO = 2.5
_LARGEST_LENGTH_TIMES_TURN = 0.1  # [m]

FACET_ERROR = 0.012  # [m]; a curved wall is replaced by flat ones that stay within this distance of its steps
_DIGITS = 6  # Two steps meet if their ends agree to so many decimals [m].


def paths_of(segments: Segments) -> list[np.ndarray]:
    """Join the segments into paths wherever just two of them meet, whatever their order and their directions."""
    joined = shapely.line_merge(shapely.multilinestrings(as_shapes(np.round(segments, _DIGITS))))
    return [points_of(path) for path in shapely.get_parts(joined)]


def turns_of(path: np.ndarray) -> np.ndarray:
    """Return the angle [rad] by which a path turns to the left at each of its inner points."""
    steps = np.diff(path)
    return np.angle(steps[1:] / steps[:-1])


def runs_of(path: np.ndarray) -> list[np.ndarray]:
    """Cut a path at each point where it does not go on as a curve. A straight line is a run of a single step."""
    if path[0] == path[-1] and len(path) > FEWEST_STEPS:
        # A closed path should not start in the middle of a curve, so it starts at its sharpest corner.
        corner = np.abs(turns_of(np.append(path, path[1]))).argmax() + 1
        path = np.concatenate([path[corner:], path[1 : corner + 1]])
    lengths = np.abs(np.diff(path))
    turns = np.abs(turns_of(path))
    longer = np.maximum(lengths[1:], lengths[:-1])
    shorter = np.minimum(lengths[1:], lengths[:-1])
    is_wide_arc = (longer < _STEP_RATIO * shorter) & (longer * turns < _LARGEST_LENGTH_TIMES_TURN)
    goes_on = (turns < LARGEST_TURN) & ((longer < LONGEST_STEP) | is_wide_arc)
    cuts = [0, *(np.flatnonzero(~goes_on) + 1).tolist(), len(path) - 1]
    return [path[first : last + 1] for first, last in pairwise(cuts)]


def is_curve(run: np.ndarray) -> bool:
    """Return whether a run has enough steps for a curve, and is not just a straight line in several pieces."""
    if len(run) <= FEWEST_STEPS:
        return False
    chord = run[-1] - run[0]
    return not chord or bool(np.abs(((run - run[0]) / chord).imag).max() * abs(chord) > GAP)


class Circle(NamedTuple):
    """This record describes the circle that fits some points best."""

    centre: complex
    radius: float
    spread: float  # the difference between the largest and the smallest distance of the points from the centre


def fitted_circle(points: np.ndarray) -> Circle:
    """Fit a circle. Its equation |p|² = 2 Re(p conj(centre)) + constant is linear, so least squares solve it."""
    local = points - points[0]
    matrix = np.column_stack([2 * coordinates(local), np.ones(len(local))])
    x, z, _ = np.linalg.lstsq(matrix, np.abs(local) ** 2)[0]
    radii = np.abs(local - complex(x, z))
    return Circle(complex(points[0] + complex(x, z)), float(radii.mean()), float(np.ptp(radii)))


def lines_along(path: np.ndarray, width: float = 0.0) -> list[PlanLine]:
    """Return a line of this width for each step of a path."""
    return [PlanLine(start, end, width) for start, end in pairwise(path.tolist()) if start != end]


def facets(path: np.ndarray, width: float) -> list[PlanLine]:
    """Replace a curve by a few straight lines of this width that stay near it."""
    return lines_along(points_of(shapely.LineString(coordinates(path)).simplify(FACET_ERROR)), width)


def with_facets(lines: Sequence[PlanLine]) -> Iterator[PlanLine]:
    """Yield the straight ones among these lines as they are, and facets in place of the curves."""
    steps_by_width = defaultdict(list)
    for line in lines:
        if line.length < LONGEST_STEP:
            steps_by_width[line.width].append(line)
        else:
            yield line
    for width, steps in steps_by_width.items():
        for path in paths_of(segments_of(steps)):
            for run in runs_of(path):
                yield from facets(run, width) if is_curve(run) else lines_along(run, width)
