"""The integral of each chain, with more nodes until two quadratures agree; eq. (18).

The array is cut into patches, whose sources share their chains and nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

from .layout import Layout
from .masks import angle_factor, mask_factor
from .quadrature import COUNTS, Rules, carried, gauss_nodes, plane_points
from .short_legs import FIRST_LEVEL, LAST_LEVEL, carried_finely, is_short, ray_nodes, ray_of
from .stationary import EXACT, Path, chain_size, lay_path, new_path, tighten

_OWN_ANGLES = 30.0  # a chain this many times the tolerance takes its factor at each source's own angles
_MOST_SETBACKS = 3  # levels in a row that do not come closer
# The most phase [rad] that a patch's half width may add over the width of the integrand at the first plane.
# Any patch gives the same integral, but a large one needs more nodes. Factors that depend on an angle are
# themselves approximate near an edge, and a large patch adds to that.
_SPREAD = 1.5
_SPREAD_BY_ANGLE = 0.5
OFF_CENTRE = np.array([1.37e-3, 0.79e-3, 0])  # so that no path of a symmetric scene meets an edge exactly


class Patch(NamedTuple):
    """Sources that are close enough together to share their chains and nodes. See `quadrature` for the arrays."""

    centre: Reals  # (3,)
    sources: Reals  # (4, N)
    probes: Reals  # (4, P): the centre and the corners, at which two quadratures are compared
    half_widths: Reals  # (2,)


@compiled
def _first_vertex(
    path: Path, n: int, level: int, patch: Patch, rules: Rules, short: Rules | None
) -> tuple[Reals, Complexes]:
    """Its nodes, and at each the field that a unit source there gives the target, times the node's weight."""
    far = np.zeros((4, 1))
    values = np.ones(1, np.complex128)
    far[0, 0] = path.points[n - 1, 0]
    far[2, 0] = path.points[n - 1, 1]
    unweighted = values
    for i in range(n - 2, 0, -1):
        x = gauss_nodes(path, n, i, 0, level, rules)
        y = gauss_nodes(path, n, i, 1, level, rules)
        finely = False
        if short is not None:
            finely = is_short(path, n, i)
            across, up = (patch.half_widths[0], patch.half_widths[1])
            if finely or is_short(path, n, i - 1):
                x = ray_nodes(path, i, 0, ray_of(path, n, i, 0, level, across), level, short)
                y = ray_nodes(path, i, 1, ray_of(path, n, i, 1, level, up), level, short)
            if finely:
                rays = ray_of(path, n, i + 1, 0, level, across), ray_of(path, n, i + 1, 1, level, up)
                unweighted = carried_finely(path, i + 1, rays, x[0], y[0], unweighted, level, short)
        near = plane_points(x[0], y[0])
        gap = path.points[i + 1, 2] - path.points[i, 2]
        if not finely:
            unweighted = carried(near, far, values, gap, path.legs[i, 0], path.legs[i, 1])
        far = near
        values = np.empty_like(unweighted)
        for a in range(x.shape[1]):
            for b in range(y.shape[1]):
                values[a * y.shape[1] + b] = unweighted[a * y.shape[1] + b] * x[1, a] * y[1, b]
    return far, values


@compiled
def _from_sources(path: Path, sources: Reals, nodes: Reals, values: Complexes) -> Complexes:
    return carried(sources, nodes, values, path.points[1, 2], path.legs[0, 0], path.legs[0, 1])


@compiled
def _settled(
    path: Path, n: int, tolerance: float, patch: Patch, rules: Rules, short: Rules | None
) -> tuple[Reals, Complexes, float]:
    """The `_first_vertex` of the first level that agrees with the one before it, and its error.

    If none does, two may come close by chance. The error is then twice the larger of two changes in a row.
    """
    level = int(min(max(math.log10(chain_size(path, n) / tolerance) - 1, 0.0), 3.0))
    levels = len(COUNTS)
    if short is not None:
        for leg in range(n - 1):
            if is_short(path, n, leg):
                level = max(level, FIRST_LEVEL)
                levels = LAST_LEVEL + 1
    best_nodes = patch.probes
    best_values = np.zeros(patch.probes.shape[1], np.complex128)
    least = math.inf
    earlier = best_values[:0]
    earlier_change = math.inf
    setbacks = 0
    while level < levels and setbacks < _MOST_SETBACKS:
        nodes, values = _first_vertex(path, n, level, patch, rules, short)
        if n == 2:
            return nodes, values, 0.0
        probed = _from_sources(path, patch.probes, nodes, values)
        squares = 0.0
        for p in range(len(earlier)):
            squares += abs(probed[p] - earlier[p]) ** 2 / len(earlier)
        change = math.sqrt(squares) if len(earlier) and squares < math.inf else math.inf
        if change < tolerance:
            return nodes, values, change
        error = 2 * max(change, earlier_change if earlier_change < math.inf else 2 * change)
        setbacks = 0 if change < earlier_change else setbacks + (1 if len(earlier) else 0)
        if error < least:
            best_nodes = nodes
            best_values = values
            least = error
        earlier = probed
        earlier_change = change
        level = level + 1
    size = chain_size(path, n)
    if least > 4 * size:  # leaving the chain out is then the smaller error
        return patch.probes, np.zeros(patch.probes.shape[1], np.complex128), size
    return best_nodes, best_values, least


@compiled
def chain_fields(
    layout: Layout,
    patch: Patch,
    targets: Reals,
    tolerances: Reals,
    chains: Indices,
    by_angle: bool,
    rules: Rules,
    short: Rules | None,
) -> tuple[Complexes, Reals]:
    """The field (T, N) at the targets from the patch's sources, and its squared error (T,).

    `by_angle` says whether any factor depends on an angle. `short` holds the rules again if a leg may be short.
    If it is None, their code is not compiled.
    """
    path = new_path(layout, chains.shape[1] - 2)
    field = np.zeros((len(targets), patch.sources.shape[1]), np.complex128)
    errors = np.zeros(len(targets))
    for c in range(len(chains)):
        t = chains[c, 0]
        n = chains[c, 1] + 2
        lay_path(path, layout, patch.centre, chains[c, 2:], n, targets[t])
        tighten(path, n, EXACT)
        steps, count = mask_factor(path, n, layout.boxes)
        factor = steps * angle_factor(path, n, layout, count)
        tolerance = tolerances[t] / abs(factor)
        nodes, values, error = _settled(path, n, tolerance, patch, rules, short)
        errors[t] += (abs(factor) * error) ** 2
        own = _from_sources(path, patch.sources, nodes, values)
        own_angles = by_angle and (n == 2 or chain_size(path, n) > _OWN_ANGLES * tolerance)
        for s in range(len(own)):
            if own_angles:
                path.points[0, 0] = patch.sources[0, s]
                path.points[0, 1] = patch.sources[2, s]
                tighten(path, n, 0.01)
                factor = steps * angle_factor(path, n, layout, count)
            field[t, s] += factor * own[s]
    return field, errors


def widest_patch(first_plane: float, deepest: float, by_angle: bool) -> float:
    """Its half width, for targets up to this depth."""
    if first_plane >= deepest:
        return math.inf
    spread = _SPREAD_BY_ANGLE if by_angle else _SPREAD
    return spread * math.sqrt(first_plane * deepest / (deepest - first_plane) / math.tau)


def _in_plane(points: Reals) -> Reals:
    out = np.zeros((4, len(points)))
    out[::2] = points[:, :2].T
    return out


def patches_of(sources: Reals, half_width: float) -> list[tuple[Indices, Patch]]:
    """Each patch of the sources (N, 3), with their positions in that list."""
    lowest = sources[:, :2].min(axis=0)
    sizes = np.ptp(sources[:, :2], axis=0)
    counts = np.maximum(np.ceil(sizes / (2 * half_width)), 1)
    cells = ((sources[:, :2] - lowest) / (sizes + 1e-9) * counts).astype(int) @ [1, int(counts[0]) + 1]
    order = np.argsort(cells, kind="stable")
    patches = []
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        own = sources[members]
        left, bottom, _ = own.min(axis=0).tolist()
        right, top, _ = own.max(axis=0).tolist()
        centre = (left + right) / 2, (bottom + top) / 2
        probes = np.array(list(dict.fromkeys([centre, (left, bottom), (left, top), (right, bottom), (right, top)])))
        halves = np.array([right - left, top - bottom]) / 2
        patches.append((members, Patch(np.array([*centre, 0]) + OFF_CENTRE, _in_plane(own), _in_plane(probes), halves)))
    return patches
