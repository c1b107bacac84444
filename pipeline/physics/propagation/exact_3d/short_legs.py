"""The integral over a leg that is much shorter than the rest of its path, such as that between the faces of a board.

The kernel of such a leg is a peak that is too narrow for the nodes at its end. The rest of the integrand is smooth. It
is therefore replaced by its polynomial through those nodes, and only the kernel is sampled finely, about its peak. This
is known as product integration. For that, the nodes at both ends of the leg lie on straight rays in the complex plane:
one ray from an edge, or two opposite rays that make a whole line.

`stationary` explains a path, `n_points`, slopes, stiffness and Fresnel widths. A *level* sets the number of nodes on a
ray. A decay is in nepers: the integrand falls to exp(-decay). Lengths are in wavelengths.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import WAVENUMBER
from ..screens.ray_quadrature import FINEST_SCALE, NODES, WEIGHTS, barycentric_weights, distance_to_decay, fill_lagrange
from .kernel import kernel_row, plane_points
from .obstacles import FREE
from .quadrature import NODE_COUNTS, RuleTables
from .stationary import EDGES_HOLD, EDGES_SLIDE, ChainPath, Z, fresnel_widths, slope, stiffness

SHORTEST = 2.5  # A leg under this length is short, because its kernel is too far from a Gaussian for `gauss_nodes`.
SHORT_SHARE = 1 / 50  # No leg that is longer than both `SHORTEST` and this share of its path is short.
_NARROW = 4.0  # A leg is also short if the path lets its end move so many times further than that end could alone.
_LONGEST_STEEP = 6.0  # But it is not, if it is longer than this and runs at over 60 degrees to z.
# A chain with a short leg uses these levels. Fewer nodes cannot follow the integrand, and the work grows as their
# fourth power.
FIRST_LEVEL = 2
LAST_LEVEL = 10

# The constants below shape the rays. They trade the number of nodes against the part of the integral that a ray misses.
# They do not set the accuracy, which is checked by comparing two levels.
_STEEPEST_ANGLE = math.pi / 4  # A Gaussian decays fastest on a ray at this angle to the real axis.
_FLATTEST_ANGLE = 0.17  # [rad]
_SHARE_TO_BRANCH = 0.6  # A ray's angle is at most this share of the angle at which it would meet a branch point.
_TAIL_SHARE = 0.7  # The exponential tail of a kernel is followed for this share of the decay.
_GRAZING_MARGIN = 0.05  # It keeps that tail finite for a leg whose sine is near 1.
_SCALE_PER_GAP = 3.0  # Before a short leg, nodes crowd toward the edge on a scale of at most so many times its gap.
_BLOCKING_SLOPE = 1e6  # This slope is so steep that it lets nothing move.


class ComplexRay(NamedTuple):
    """This record places the nodes of one coordinate, on one ray from an edge or on two opposite rays.

    A ray on the side ±1 has its nodes at the offsets ±direction t from the stationary path, with t = scale (exp(span u)
    - 1) for the nodes u of a rule on [0, 1]. So they crowd toward its start.
    """

    first_side: int  # -1 or +1. If there are two rays, that on the side -1 comes first.
    n_sides: int  # 1 at an edge, or 2 for a free coordinate.
    direction: complex  # exp(-j angle)
    length: float  # The largest t.
    scale: float
    span: float


@compiled_helper
def is_short(path: ChainPath, n_points: int, leg: int) -> bool:
    """Return whether a leg needs the method of this file. `leg` may be out of range, and is then not short."""
    if leg < 1 or leg > n_points - 3:  # A leg from the source or to the target has nodes at one end only.
        return False
    length = path.lengths[leg]
    is_narrow = False
    for axis in range(2):
        width_alone, width_followed = fresnel_widths(path, n_points, leg + 1, axis, EDGES_HOLD)
        is_narrow = is_narrow or width_followed > _NARROW * width_alone
    dz = path.points[leg + 1, Z] - path.points[leg, Z]
    is_steep = length > max(_LONGEST_STEEP, 2 * dz)
    return length < SHORTEST or (is_narrow and not is_steep)


@compiled_helper
def _decay(level: int) -> float:
    """Return the decay at which the rays of a level end.

    It grows with the number of nodes, at first quickly and then slowly. So comparing two levels also checks the rays'
    length.
    """
    n_nodes = NODE_COUNTS[level]
    return min(2.0 + 0.7 * n_nodes, 8.0 + 0.25 * n_nodes)


@compiled_helper
def _reach(length_slope: float, width: float, angle: float, decay: float) -> float:
    """Return how far along a ray at this angle the integrand has fallen to exp(-decay).

    The integrand is taken as exp(-j (k length_slope s + s² / (2 width²))).
    """
    linear = WAVENUMBER * length_slope * math.sin(angle)
    quadratic = math.sin(2 * angle) / (2 * width**2)
    return distance_to_decay(linear, quadratic, decay)


@compiled_helper
def _kernel_reach(path: ChainPath, leg: int, axis: int, angle: float, decay: float) -> float:
    """Return how far from its peak, along a ray at this angle, the kernel of a short leg has fallen to exp(-decay)."""
    width = 1 / math.sqrt(WAVENUMBER * stiffness(path, leg, axis))
    gaussian_core = _reach(0.0, width, angle, decay)
    tail_rate = WAVENUMBER * math.sin(angle) * (1 + _GRAZING_MARGIN - abs(path.sines[leg, axis]))
    return _TAIL_SHARE * decay / tail_rate + gaussian_core


@compiled
def ray_of(path: ChainPath, n_points: int, i: int, axis: int, level: int, half_widths: Reals) -> ComplexRay:
    """Return the rays for one coordinate of point i, which is an end of a short leg.

    The sources lie up to `half_widths` (2,) from the start of the path, along x and y.
    """
    # Short legs tie the points from `first` to `last` into a group, whose rays all have one angle.
    first = i
    while is_short(path, n_points, first - 1):
        first -= 1
    last = i
    while is_short(path, n_points, last):
        last += 1
    angle = _STEEPEST_ANGLE
    for leg in range(first, last):  # The kernel of an oblique leg has a branch point, which a steep ray would pass.
        to_branch_point = math.acos(abs(path.sines[leg, axis]))
        angle = min(angle, max(_SHARE_TO_BRANCH * to_branch_point, _FLATTEST_ANGLE))

    # The ray may end where the point's own slope has damped the integrand. It may also end where the slopes of the
    # whole group have, plus the distance by which the point can leave the group. A point whose ray goes the other way
    # holds the group in place.
    decay = _decay(level)
    own_slope = slope(path, i, axis)
    slack = 0.0
    for leg in range(first, last):
        slack += _kernel_reach(path, leg, axis, angle, decay)
    group_slope = 0.0
    for j in range(first, last + 1):
        other_slope = slope(path, j, axis)
        group_slope += abs(other_slope) if other_slope * own_slope >= 0 else _BLOCKING_SLOPE
    _, width = fresnel_widths(path, n_points, i, axis, EDGES_SLIDE)
    slope_spread = half_widths[axis] * stiffness(path, 0, axis)  # The slope is this much less for a source at the rim.
    own_reach = _reach(abs(own_slope) - slope_spread, width, angle, decay)
    group_reach = _reach(group_slope - slope_spread, width, angle, decay)
    length = min(own_reach, slack + group_reach)

    scale = length / 2
    if i < last:  # The field that comes back through the short leg changes quickly near the next edge.
        gap = path.points[i + 1, Z] - path.points[i, Z]
        scale = min(scale, max(min(_SCALE_PER_GAP * gap, math.sqrt(gap)), FINEST_SCALE))
    is_free = path.owners[i, axis] == FREE
    first_side = 1 if own_slope > 0 else -1  # A free coordinate has no slope.
    n_sides = 2 if is_free else 1
    return ComplexRay(first_side, n_sides, cmath.exp(-1j * angle), length, scale, math.log1p(length / scale))


@compiled_helper
def _orientation(ray: ComplexRay) -> int:
    """Return the sign of the weights. An integral runs outward from an edge, and forward over a whole line."""
    return ray.first_side if ray.n_sides == 1 else 1


@compiled
def ray_nodes(path: ChainPath, i: int, axis: int, ray: ComplexRay, level: int, rules: RuleTables) -> Complexes:
    """Return the complex nodes and weights (2, Q) on the rays of one coordinate of point i.

    As in `gauss_nodes`, the weights put back the growth that `kernel_row` takes out of the two legs at this point.
    """
    count = NODE_COUNTS[level]
    length_slope = slope(path, i, axis)
    step = _orientation(ray) * ray.direction
    out = np.empty((2, ray.n_sides * count), np.complex128)
    for index in range(ray.n_sides):
        side = ray.first_side + 2 * index
        for q in range(count):
            t = ray.scale * math.expm1(ray.span * rules.legendre[level, NODES, q])
            dt = rules.legendre[level, WEIGHTS, q] * ray.span * (t + ray.scale)
            offset = side * t * ray.direction
            out[NODES, index * count + q] = path.points[i, axis] + offset
            out[WEIGHTS, index * count + q] = dt * step * math.exp(WAVENUMBER * length_slope * offset.imag)
    return out


@compiled_helper
def _fine_piece(
    ray: ComplexRay, piece: int, peak_at: float, peak_width: float, reach: float
) -> tuple[int, float, int, float, float]:
    """Lay out one piece of the fine nodes for a kernel whose peak is at the signed distance `peak_at` along the rays.

    Piece 0 goes from the peak toward the start of its ray, and piece 1 toward the end. Piece 2 is the opposite ray, if
    there is one. No piece goes further than `reach` from the peak.

    Return the piece's side, the t at which it starts, the sign with which t then changes, and the scale and the span of
    its nodes (see `ComplexRay`). The span is 0 if the piece is empty.
    """
    side = ray.first_side
    if ray.n_sides == 2:
        side = 1 if peak_at > 0 else -1
    if piece == 2:
        side = -side
    start = min(max(side * peak_at, 0.0), ray.length)  # This ray comes nearest to the peak here.
    off_peak = abs(side * peak_at - start)
    way = -1 if piece == 0 else 1
    room_on_ray = start if piece == 0 else ray.length - start
    room = max(min(room_on_ray, reach - off_peak), 0.0)
    scale = peak_width + off_peak
    return side, start, way, scale, math.log1p(room / scale)


@compiled
def _carriers(ray: ComplexRay, wavenumber: float, rule: Reals, count: int) -> Complexes:
    """Return exp(-j wavenumber Re(offset)) at the nodes of a ray: in row 0 for the side -1, and in row 1 for +1."""
    carriers = np.empty((2, count), np.complex128)
    for q in range(count):
        t = ray.scale * math.expm1(ray.span * rule[NODES, q])
        carriers[0, q] = cmath.exp(1j * wavenumber * ray.direction.real * t)
        carriers[1, q] = carriers[0, q].conjugate()
    return carriers


@compiled
def _fine_rule(
    path: ChainPath, i: int, axis: int, ray: ComplexRay, senders: Complexes, level: int, rule: Reals
) -> tuple[Complexes, Complexes]:
    """Return F fine nodes at point i for each of the A `senders`, and the matrix that interpolates to them.

    The senders are the nodes of this coordinate at point i - 1. The fine nodes (A F,) of each crowd toward the peak of
    its kernel. The matrix (A F, Q) turns the fields at the Q nodes of `ray` into the fields at the fine nodes, times
    their weights. A fine node that is not needed lies on the stationary path, and has a row of zeros. `rule` is the
    Gauss-Legendre rule of this level.
    """
    count = NODE_COUNTS[level]
    n_pieces = ray.n_sides + 1
    origin = path.points[i, axis]
    gap = path.points[i, Z] - path.points[i - 1, Z]
    peak_width = min(gap, math.sqrt(gap))
    reach = _kernel_reach(path, i - 1, axis, -cmath.phase(ray.direction), _decay(level))
    growth_rate = WAVENUMBER * slope(path, i, axis)
    step = _orientation(ray) * ray.direction
    # The fields oscillate with the phase of the next leg. It is taken out before they are interpolated, and put back
    # after.
    wavenumber = WAVENUMBER * path.sines[i, axis]
    carriers = _carriers(ray, wavenumber, rule, count)
    barycentric = barycentric_weights(rule, count)
    lagrange = np.empty(count)

    nodes = np.full(len(senders) * n_pieces * count, complex(origin))
    matrix = np.zeros((len(nodes), ray.n_sides * count), np.complex128)
    for sender in range(len(senders)):
        # The kernel peaks where point i has moved from the stationary path as far as the sender has.
        peak_at = ((senders[sender] - path.points[i - 1, axis]) / ray.direction).real
        for piece in range(n_pieces):
            side, start, way, scale, span = _fine_piece(ray, piece, peak_at, peak_width, reach)
            if not span > 0:
                continue
            first_column = 0 if side == ray.first_side else count
            carrier = carriers[1 if side > 0 else 0]
            for f in range(count):
                distance = scale * math.expm1(span * rule[NODES, f])
                t = start + way * distance
                dt = rule[WEIGHTS, f] * span * (scale + distance)
                offset = side * t * ray.direction
                weight = dt * step * cmath.exp(complex(growth_rate * offset.imag, wavenumber * offset.real))
                fill_lagrange(rule, barycentric, math.log1p(t / ray.scale) / ray.span, lagrange)
                row = (sender * n_pieces + piece) * count + f
                nodes[row] = origin + offset
                for q in range(count):
                    matrix[row, first_column + q] = weight * lagrange[q] * carrier[q]
    return nodes, matrix


@compiled
def carried_over_short_leg(
    path: ChainPath,
    i: int,
    x_ray: ComplexRay,
    y_ray: ComplexRay,
    x: Complexes,
    y: Complexes,
    fields: Complexes,
    level: int,
    rules: RuleTables,
) -> Complexes:
    """Carry fields back over the short leg from point i to point i - 1, as `kernel.carried_back` does for a long leg.

    `fields` are those at the nodes of point i, which lie on the two rays, and they do not include the nodes' weights.
    The result (X Y,) is at the nodes `x` (X,) and `y` (Y,) of point i - 1. In both, y varies fastest.
    """
    fine_x, to_fine_x = _fine_rule(path, i, 0, x_ray, x, level, rules.legendre[level])
    fine_y, to_fine_y = _fine_rule(path, i, 1, y_ray, y, level, rules.legendre[level])
    per_x = len(fine_x) // len(x)
    per_y = len(fine_y) // len(y)
    gap = path.points[i, Z] - path.points[i - 1, Z]
    sine_x = path.sines[i - 1, 0]
    sine_y = path.sines[i - 1, 1]

    # The kernel depends only on differences. So, measured from their own senders, all fine values of y fit in one row.
    for f in range(len(fine_y)):
        fine_y[f] -= y[f // per_y]
    y_offsets = plane_points(np.zeros(1, np.complex128), fine_y)
    kernel = np.empty((2, len(fine_y)))

    at_fine_y = np.dot(fields.reshape(to_fine_x.shape[1], to_fine_y.shape[1]), to_fine_y.T)
    out = np.zeros(len(x) * len(y), np.complex128)
    for a in range(len(x)):
        first = a * per_x
        at_fine_nodes = np.dot(to_fine_x[first : first + per_x], at_fine_y)  # The shape is (per_x, Y per_y).
        for f in range(per_x):
            is_unused = at_fine_nodes[f, 0] == 0 and fine_x[first + f] == path.points[i, 0]
            if is_unused:
                continue
            kernel_row(y_offsets, x[a] - fine_x[first + f], 0j, gap, sine_x, sine_y, kernel)
            for b in range(len(y)):
                total = 0j
                for g in range(b * per_y, (b + 1) * per_y):
                    total += at_fine_nodes[f, g] * complex(kernel[0, g], kernel[1, g])
                out[a * len(y) + b] += total
    return out
