"""An estimate of the error that comes from the models of materials, walls and thick bodies, in three dimensions.

For each chain, the error of its factor is the sum of the first terms of three effects:

- The model takes one angle for a leg, but a wave has a small spread of angles, and a leg turns as its ends move.
- A straight path that cuts the corner of a box takes the transmission of the box's whole depth.
- A thick box that is seen from an angle casts a shadow with six sides, and the model gives it four.

Each error is multiplied by the size of its chain, and the chains add in power. `stationary` explains a path and
`n_points`. `n_materials` counts the rows that `mask_factor` has written to `path.materials`. Lengths are in
wavelengths.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import WAVENUMBER
from ..screens.crossings import BACK, FRONT, angle_spread, crossed_share, spread_correction, transmission
from .angle_factors import angle_factor, leg_direction
from .chain_search import FIRST_VERTEX, N_VERTICES, TARGET, chains_to
from .masks import MATERIAL_BOX, mask_factor
from .obstacles import SOLID, WALL, Obstacles3d
from .stationary import (
    EDGES_HOLD,
    EDGES_SLIDE,
    EXACT,
    ChainPath,
    chain_size,
    fresnel_widths,
    lay_path,
    new_path,
    slope,
    tighten,
)

_MOST_VISITS = 1_000_000  # The search for chains stops here, and the estimate then uses those that it has found.
_SAFETY = 1.5  # The error from angles is raised by this factor, for later terms and for chains that add in phase.
_NEAR_EDGES = 0.25  # Among edges, a patch may misjudge the angle of a straight path by this share of its spread.
# The integral of exp(-j s² / 2) over half a line has the size sqrt(π/2), and its mean s has the size sqrt(2/π). The
# wave from an edge with no slope therefore comes from a region, and from a mean distance, of about so many Fresnel
# widths.
_REGION_WIDTHS = 1.25
_MEAN_WIDTHS = 0.8


@compiled_helper
def _turned_sine(path: ChainPath, leg: int, axis: int, angle: float) -> float:
    """Return the sine of a leg along an axis, after a small turn [rad] toward that axis, up to grazing."""
    sine = path.sines[leg, axis]
    other_sine = path.sines[leg, 1 - axis]
    grazing = math.sqrt(1 - other_sine * other_sine)
    turned = sine + angle * math.sqrt(1 - sine * sine)
    return min(max(turned, -grazing), grazing)


@compiled_helper
def _turn_at_edges(path: ChainPath, n_points: int, leg: int, axis: int) -> float:
    """Return about how far [rad] a leg turns toward an axis, as the waves at its ends pass beside the edges."""
    cosine = math.sqrt(1 - path.sines[leg, axis] ** 2)
    angle = 0.0
    for end in (leg, leg + 1):
        if path.owners[end, axis] >= 0:  # An edge fixes this coordinate.
            _, width = fresnel_widths(path, n_points, end, axis, EDGES_HOLD)
            mean_distance = 1 / math.hypot(1 / (_MEAN_WIDTHS * width), WAVENUMBER * slope(path, end, axis))
            angle += mean_distance * cosine / path.lengths[leg]
    return angle


@compiled_helper
def _error_from_angles(
    path: ChainPath, n_points: int, obstacles: Obstacles3d, n_materials: int, centre: complex
) -> float:
    """Return the error of a path's `angle_factor`, whose value is `centre`, from taking one angle for each leg.

    The spread of angles and the turn at edges add in power, over all legs and both axes. The path is left unchanged.
    """
    squares = 0.0
    for leg in range(n_points - 1):
        spread = angle_spread(path.lengths[leg])
        for axis in range(2):
            # Take the factor with the leg turned to each side. Its points stay, so it crosses the same walls.
            sine = path.sines[leg, axis]
            below = centre
            above = centre
            for turn in (-spread, spread):
                path.sines[leg, axis] = _turned_sine(path, leg, axis, turn)
                turned_factor = angle_factor(path, n_points, obstacles, n_materials)
                path.sines[leg, axis] = sine
                if turn < 0:
                    below = turned_factor
                else:
                    above = turned_factor

            tangent = sine / math.sqrt(1 - sine * sine)
            obliquity = min(max(tangent * spread, -1.0), 1.0)
            squares += abs(spread_correction(below, centre, above, obliquity)) ** 2

            angle_error = _turn_at_edges(path, n_points, leg, axis)
            if n_points == 2 and len(obstacles.vertices):
                angle_error += _NEAR_EDGES * spread
            squares += abs((above - below) * (angle_error / (2 * spread))) ** 2
    return _SAFETY * math.sqrt(squares)


@compiled_helper
def _error_from_cut_corners(path: ChainPath, n_points: int, obstacles: Obstacles3d, n_materials: int) -> float:
    """Return the change in a straight path's factor, if each solid material counted only as far as it is crossed."""
    boxes = obstacles.boxes
    direction = leg_direction(path, 0)
    from_mirrors = abs(angle_factor(path, n_points, obstacles, 0))  # This takes none of the materials.
    change = 0.0
    for row in range(n_materials):
        box = path.materials[row, MATERIAL_BOX]
        if boxes[box, WALL] == SOLID:
            share = crossed_share(boxes, box, path.points[0, 0], path.points[0, 1], direction)
            whole = transmission(boxes, box, direction, obstacles.vertical, 1.0)
            crossed = transmission(boxes, box, direction, obstacles.vertical, share)
            change += from_mirrors * abs(crossed - whole)
    return change


@compiled_helper
def _share_from_shadows(path: ChainPath, n_points: int, boxes: Reals) -> float:
    """Return about what share of a chain's field is wrong because a thick box's shadow has four sides and not six.

    The two shadows differ by a triangle at a corner. The share is the area of that triangle over that of the region
    from which the corner's wave comes. It is that of the chain's worst corner, at most 1, and 0 if the chain has no
    corner.
    """
    share = 0.0
    for i in range(1, n_points - 1):
        box = path.owners[i, 0]
        is_corner_of_solid = box >= 0 and box == path.owners[i, 1] and boxes[box, WALL] == SOLID
        if not is_corner_of_solid:
            continue
        depth = boxes[box, BACK] - boxes[box, FRONT]
        relative_area = 0.5
        for axis in range(2):
            _, width = fresnel_widths(path, n_points, i, axis, EDGES_SLIDE)
            region = 1 / math.hypot(1 / (_REGION_WIDTHS * width), WAVENUMBER * slope(path, i, axis))
            triangle_side = depth * min(abs(path.sines[i - 1, axis]), abs(path.sines[i, axis]))
            relative_area *= triangle_side / region
        share = max(share, min(relative_area, 1.0))
    return share


@compiled
def _chain_errors(obstacles: Obstacles3d, source: Reals, targets: Reals, chains: Indices, by_angle: bool) -> float:
    """Return the root of the summed squared errors of the chains, which are `Chains.rows`.

    `by_angle` says whether any factor depends on an angle.
    """
    path = new_path(obstacles, chains.shape[1] - FIRST_VERTEX)
    squares = 0.0
    for chain in range(len(chains)):
        n_points = chains[chain, N_VERTICES] + 2
        lay_path(path, obstacles, source, chains[chain, FIRST_VERTEX:], n_points, targets[chains[chain, TARGET]])
        tighten(path, n_points, EXACT)
        masks, n_materials = mask_factor(path, n_points, obstacles.boxes)
        factor = angle_factor(path, n_points, obstacles, n_materials)
        error = _share_from_shadows(path, n_points, obstacles.boxes) * abs(factor)
        if by_angle:
            error += _error_from_angles(path, n_points, obstacles, n_materials, factor)
            if n_points == 2:
                error += _error_from_cut_corners(path, n_points, obstacles, n_materials)
        squares += (error * masks * chain_size(path, n_points)) ** 2
    return math.sqrt(squares)


def model_error(obstacles: Obstacles3d, source: Reals, targets: Reals, tolerance: float) -> float:
    """Return the estimated error of the field from one source (3,), summed over the targets (T, 3). It is not relative.

    It counts the straight paths, and the other chains that are larger than `tolerance`.
    """
    by_angle = obstacles.depend_on_angle()
    boxes = obstacles.boxes
    is_thick_solid = (boxes[:, WALL] == SOLID) & (boxes[:, BACK] > boxes[:, FRONT])
    if not by_angle and not is_thick_solid.any():
        return 0.0
    chains = chains_to(obstacles, source, targets, np.full(len(targets), tolerance), _MOST_VISITS, _MOST_VISITS)
    return _chain_errors(obstacles, source, targets, chains.rows, by_angle)
