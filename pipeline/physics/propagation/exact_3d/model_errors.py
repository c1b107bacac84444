"""How far the models of materials, walls and thick bodies put a field from the truth. The chains add in power."""

import math

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import K
from ..screens.crossings import BACK, FRONT, angle_spread, crossed_share, next_term, transmission
from .chain_search import chains_to
from .layout import SOLID, WALL, Layout
from .masks import angle_factor, leg_direction, mask_factor
from .solver import depends_on_angle
from .stationary import EXACT, Path, chain_size, fresnel_widths, lay_path, new_path, slope, tighten

_MOST_VISITS = 1_000_000
_SAFETY = 1.5  # for the terms after the first, and for chains that add in phase
_NEAR_EDGES = 0.25  # the share of a factor's change over its spread of angles that a patch may miss at an edge


@compiled_helper
def _turn(path: Path, leg: int, axis: int, angle: float) -> None:
    """Toward this axis. The path's points stay, so the leg crosses the same walls."""
    sine = path.legs[leg, axis]
    other = path.legs[leg, 1 - axis]
    widest = math.sqrt(1 - other * other)
    path.legs[leg, axis] = min(max(sine + angle * math.sqrt(1 - sine * sine), -widest), widest)


@compiled_helper
def _from_angles(path: Path, n: int, layout: Layout, count: int, centre: complex) -> float:
    """The model takes one angle for a leg, but a wave has a small spread of them. A leg also turns as its end moves
    away from an edge. These are the first terms that both add to the `angle_factor`, whose value is `centre`.
    """
    squares = 0.0
    for i in range(n - 1):
        spread = angle_spread(path.legs[i, 2])
        for axis in range(2):
            sine = path.legs[i, axis]
            below = above = centre
            for way in (-1, 1):
                _turn(path, i, axis, way * spread)
                below = above
                above = angle_factor(path, n, layout, count)
                path.legs[i, axis] = sine
            cosine = math.sqrt(1 - sine * sine)
            squares += abs(next_term(below, centre, above, min(max(sine / cosine * spread, -1.0), 1.0))) ** 2
            moves = _NEAR_EDGES * spread if n == 2 and len(layout.vertices) else 0.0
            for end in (i, i + 1):
                if path.owners[end, axis] >= 0:
                    width = fresnel_widths(path, n, end, axis, 1.0)[1]
                    moves += cosine / path.legs[i, 2] / math.hypot(1.25 / width, K * slope(path, end, axis))
            squares += abs((above - below) * (moves / (2 * spread))) ** 2
    return _SAFETY * math.sqrt(squares)


@compiled_helper
def _from_sides(path: Path, layout: Layout, count: int) -> float:
    """For a straight path: the change in its factor, if it took only as much of each solid box as it crosses."""
    direction = leg_direction(path, 0)
    change = 0.0
    others = abs(angle_factor(path, 2, layout, 0))
    for row in range(count):
        box = path.materials[row, 0]
        if layout.boxes[box, WALL] == SOLID:
            share = crossed_share(layout.boxes, box, path.points[0, 0], path.points[0, 1], direction)
            whole = transmission(layout.boxes, box, direction, layout.vertical, 1.0)
            change += others * abs(transmission(layout.boxes, box, direction, layout.vertical, share) - whole)
    return change


@compiled_helper
def _from_corners(path: Path, n: int, layout: Layout) -> float:
    """A solid box that is seen from an angle has a shadow with six sides, and the model gives it four.

    This is about what share of a chain past a corner the two extra triangles change.
    """
    share = 0.0
    for i in range(1, n - 1):
        box = path.owners[i, 0]
        if box >= 0 and box == path.owners[i, 1] and layout.boxes[box, WALL] == SOLID:
            area = 0.5
            depth = layout.boxes[box, BACK] - layout.boxes[box, FRONT]
            for axis in range(2):  # each side of the triangle, over the distance from which the corner's wave comes
                extent = math.hypot(0.8 / fresnel_widths(path, n, i, axis, 0.0)[1], K * slope(path, i, axis))
                area *= extent * depth * min(abs(path.legs[i - 1, axis]), abs(path.legs[i, axis]))
            share = max(share, min(area, 1.0))
    return share


@compiled
def _chain_errors(layout: Layout, source: Reals, targets: Reals, chains: Indices, by_angle: bool) -> float:
    path = new_path(layout, chains.shape[1] - 2)
    squares = 0.0
    for c in range(len(chains)):
        n = chains[c, 1] + 2
        lay_path(path, layout, source, chains[c, 2:], n, targets[chains[c, 0]])
        tighten(path, n, EXACT)
        steps, count = mask_factor(path, n, layout.boxes)
        factor = angle_factor(path, n, layout, count)
        error = _from_corners(path, n, layout) * abs(factor)
        if by_angle:
            error += _from_angles(path, n, layout, count, factor) + (_from_sides(path, layout, count) if n == 2 else 0)
        squares += (error * steps * chain_size(path, n)) ** 2
    return math.sqrt(squares)


def model_error(layout: Layout, source: Reals, targets: Reals, tolerance: float) -> float:
    """From the straight paths to the targets (T, 3), and the other chains that are over the `tolerance`."""
    by_angle = depends_on_angle(layout)
    boxes = layout.boxes
    if not by_angle and not ((boxes[:, WALL] == SOLID) & (boxes[:, BACK] > boxes[:, FRONT])).any():
        return 0.0
    chains = chains_to(layout, source, targets, np.full(len(targets), tolerance), _MOST_VISITS, _MOST_VISITS)
    return _chain_errors(layout, source, targets, chains.rows, by_angle)
