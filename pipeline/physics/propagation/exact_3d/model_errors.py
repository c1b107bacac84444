"""How far the models of materials, walls and thick bodies put a field from the truth."""

import math

import numpy as np

from ....arrays import Indices, Reals
from ...compiling import compiled, compiled_helper
from ..engine import K
from ..screens.crossings import BACK, FRONT, transmission
from .chain_search import chains_to
from .layout import SOLID, WALL, Layout
from .masks import angle_factor, mask_factor
from .stationary import EXACT, Path, chain_size, fresnel_widths, lay_path, new_path, slope, tighten

_MOST_VISITS = 1_000_000
_NEAR_EDGES = 0.25  # the share of a factor's change over its spread of angles that a patch may miss at an edge


@compiled_helper
def _through_box(path: Path, layout: Layout, box: int) -> float:
    """The change in a solid box's transmission, if the path took only the depth that it crosses."""
    boxes, start, end = layout.boxes, path.points[0], path.points[1]
    first, last = boxes[box, FRONT], boxes[box, BACK]
    for axis in range(2):
        run = (end[axis] - start[axis]) / end[2]
        if run != 0:
            one, other = (boxes[box, 2 * axis] - start[axis]) / run, (boxes[box, 2 * axis + 1] - start[axis]) / run
            first, last = max(first, min(one, other)), min(last, max(one, other))
    share, cosine = max(last - first, 0.0) / (boxes[box, BACK] - boxes[box, FRONT]), end[2] / path.legs[0, 2]
    whole = transmission(boxes, box, cosine, layout.vertical, 1.0)
    return abs(transmission(boxes, box, cosine, layout.vertical, share) - whole)


@compiled
def straight_sizes(layout: Layout, source: Reals, targets: Reals) -> tuple[Reals, Reals]:
    """For each target (T, 3): the size of the field on the straight path, and an estimate of that path's error.

    A wave meets a slab or a wall at a small spread of angles, and the model takes one.
    """
    path, materials = new_path(0), np.empty((len(layout.boxes), 2), np.int64)
    sizes, errors, no_vertices = np.empty(len(targets)), np.empty(len(targets)), np.empty(0, np.int64)
    for t in range(len(targets)):
        lay_path(path, layout, source, no_vertices, 2, targets[t])
        tighten(path, 2, EXACT)
        free, (steps, count) = chain_size(path, 2), mask_factor(path, 2, layout.boxes, materials)
        centre, error = angle_factor(path, 2, layout, materials, count), 0.0
        for row in range(count):
            if layout.boxes[materials[row, 0], WALL] == SOLID:
                walls = angle_factor(path, 2, layout, materials, 0)
                error += abs(steps * walls) * _through_box(path, layout, materials[row, 0])
        spread = math.sqrt(path.legs[0, 2] / K)
        for axis in range(2):
            bend, change = -2 * centre, 0j
            for side in (-1, 1):
                path.points[0, axis] = source[axis] + side * spread
                tighten(path, 2, EXACT)
                path.points[0, axis] = source[axis]  # the legs keep the new angle, and cross the same walls
                turned = angle_factor(path, 2, layout, materials, count)
                bend, change = bend + turned, change + side * turned
            error += abs(steps) * (abs(bend) + (_NEAR_EDGES * abs(change) if len(layout.vertices) else 0.0)) / 2
        sizes[t], errors[t] = free * abs(steps * centre), free * error
    return sizes, errors


@compiled
def _corner_errors(layout: Layout, source: Reals, targets: Reals, chains: Indices) -> float:
    path, materials, squares = new_path(chains.shape[1] - 2), np.empty((len(layout.boxes), 2), np.int64), 0.0
    for c in range(len(chains)):
        n, share = chains[c, 1] + 2, 0.0
        lay_path(path, layout, source, chains[c, 2:], n, targets[chains[c, 0]])
        tighten(path, n, EXACT)
        for i in range(1, n - 1):
            box = path.owners[i, 0]
            if box >= 0 and box == path.owners[i, 1] and layout.boxes[box, WALL] == SOLID:
                area, depth = 0.5, layout.boxes[box, BACK] - layout.boxes[box, FRONT]
                for axis in range(2):  # each side of the triangle, over the distance from which the corner's wave comes
                    extent = math.hypot(0.8 / fresnel_widths(path, n, i, axis, 0.0)[1], K * slope(path, i, axis))
                    area *= extent * depth * min(abs(path.legs[i - 1, axis]), abs(path.legs[i, axis]))
                share = max(share, min(area, 1.0))
        if share:
            steps, count = mask_factor(path, n, layout.boxes, materials)
            squares += abs(share * chain_size(path, n) * steps * angle_factor(path, n, layout, materials, count)) ** 2
    return math.sqrt(squares)


def corner_error(layout: Layout, source: Reals, targets: Reals, tolerance: float) -> float:
    """A solid box that is seen from an angle has a shadow with six sides, and the model gives it four.

    This is about what the two extra triangles change, from the chains over the `tolerance` that pass a corner.
    """
    if not ((layout.boxes[:, WALL] == SOLID) & (layout.boxes[:, BACK] > layout.boxes[:, FRONT])).any():
        return 0.0
    chains = chains_to(layout, source, targets, np.full(len(targets), tolerance), _MOST_VISITS, _MOST_VISITS)
    return _corner_errors(layout, source, targets, chains.rows)
