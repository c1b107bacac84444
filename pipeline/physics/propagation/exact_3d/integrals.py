"""The integral of each chain in eq. (18), with more nodes until two quadratures agree.

Each vertex of a chain has a plane of complex nodes (see `quadrature`). The sum runs backward. It starts with the value
1 at the target, and carries the values to the nodes of the last vertex, then to the vertex before it, and at last to
the sources. All but that last step is shared by the sources of a `Patch`.

`stationary` explains a path and `n_points`, and `kernel` the arrays (4, Q) of points. A *level* sets the number of
nodes. `short_rules` holds the same tables as `rules` if the scene may have a short leg (see `short_legs`). Otherwise it
is None, and the code for such legs is not compiled. Lengths are in wavelengths.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..screens.ray_quadrature import NODES, WEIGHTS
from .angle_factors import angle_factor
from .chain_search import FIRST_VERTEX, N_VERTICES, TARGET
from .kernel import X_REAL, Y_REAL, carried_back, plane_points
from .masks import mask_factor
from .obstacles import Obstacles3d
from .patches import Patch
from .quadrature import NODE_COUNTS, RuleTables, gauss_nodes
from .short_legs import FIRST_LEVEL, LAST_LEVEL, carried_over_short_leg, is_short, ray_nodes, ray_of
from .stationary import EXACT, ChainPath, Z, chain_size, lay_path, new_path, tighten

_OWN_ANGLES = 30.0  # A chain that is so many times the tolerance takes its factor at the angles of each source.
_ANGLE_PRECISION = 0.01  # This precision is enough for a path of which only the angles are needed.
_HIGHEST_FIRST_LEVEL = 3.0  # The refinement starts at this level at most. A higher start would often waste nodes.
_MOST_SETBACKS = 3  # It ends after so many levels in a row that do not come closer.
# If no two levels agree, the error is taken as so many times the change, which may be small by chance.
_CHANCE_FACTOR = 2
_USELESS_ERROR = 4  # A chain is left out if the error of its integral is over so many times its size.


@compiled
def _first_vertex(
    path: ChainPath, n_points: int, level: int, patch: Patch, rules: RuleTables, short_rules: RuleTables | None
) -> tuple[Reals, Complexes]:
    """Return the nodes (4, Q) of the chain's first vertex, and the values (Q,) that the rest of the chain gives them.

    A value is the field that a unit source at the node gives the target, times the node's weight. For a straight path,
    the only node is the target itself, with the value 1.
    """
    nodes = np.zeros((4, 1))
    nodes[X_REAL, 0] = path.points[n_points - 1, 0]
    nodes[Y_REAL, 0] = path.points[n_points - 1, 1]
    fields = np.ones(1, np.complex128)  # These are the values without the weights.
    values = fields
    for i in range(n_points - 2, 0, -1):  # Carry the values from point i + 1 back to point i.
        x_rule = gauss_nodes(path, n_points, i, 0, level, rules)
        y_rule = gauss_nodes(path, n_points, i, 1, level, rules)
        leg_is_short = False
        if short_rules is not None:
            leg_is_short = is_short(path, n_points, i)
            if leg_is_short or is_short(path, n_points, i - 1):  # Both ends of a short leg need their nodes on rays.
                x_ray = ray_of(path, n_points, i, 0, level, patch.half_widths)
                y_ray = ray_of(path, n_points, i, 1, level, patch.half_widths)
                x_rule = ray_nodes(path, i, 0, x_ray, level, short_rules)
                y_rule = ray_nodes(path, i, 1, y_ray, level, short_rules)
            if leg_is_short:
                x_ray = ray_of(path, n_points, i + 1, 0, level, patch.half_widths)
                y_ray = ray_of(path, n_points, i + 1, 1, level, patch.half_widths)
                fields = carried_over_short_leg(
                    path, i + 1, x_ray, y_ray, x_rule[NODES], y_rule[NODES], fields, level, short_rules
                )
        new_nodes = plane_points(x_rule[NODES], y_rule[NODES])
        if not leg_is_short:
            dz = path.points[i + 1, Z] - path.points[i, Z]
            fields = carried_back(new_nodes, nodes, values, dz, path.sines[i, 0], path.sines[i, 1])
        nodes = new_nodes

        values = np.empty_like(fields)
        n_y = y_rule.shape[1]
        for a in range(x_rule.shape[1]):
            for b in range(n_y):
                values[a * n_y + b] = fields[a * n_y + b] * x_rule[WEIGHTS, a] * y_rule[WEIGHTS, b]
    return nodes, values


@compiled
def _from_sources(path: ChainPath, sources: Reals, nodes: Reals, values: Complexes) -> Complexes:
    """Return the chain's integral (N,) for each of the sources (4, N), from the result of `_first_vertex`."""
    return carried_back(sources, nodes, values, path.points[1, Z], path.sines[0, 0], path.sines[0, 1])


@compiled_helper
def _rms_difference(one: Complexes, other: Complexes) -> float:
    """Return the RMS difference of two arrays, or infinity if it is not a finite number."""
    mean_square = 0.0
    for p in range(len(one)):
        mean_square += abs(one[p] - other[p]) ** 2 / len(one)
    return math.sqrt(mean_square) if mean_square < math.inf else math.inf


@compiled_helper
def _levels_to_try(
    path: ChainPath, n_points: int, relative_size: float, short_rules: RuleTables | None
) -> tuple[int, int]:
    """Return the first and the last level for a chain whose size is `relative_size` times its tolerance."""
    digits_needed = math.log10(relative_size)
    first = int(min(max(digits_needed - 1, 0.0), _HIGHEST_FIRST_LEVEL))
    if short_rules is not None:
        for leg in range(n_points - 1):
            if is_short(path, n_points, leg):
                return max(first, FIRST_LEVEL), LAST_LEVEL
    return first, len(NODE_COUNTS) - 1


@compiled
def _settled(
    path: ChainPath, n_points: int, tolerance: float, patch: Patch, rules: RuleTables, short_rules: RuleTables | None
) -> tuple[Reals, Complexes, float]:
    """Return the nodes and values of `_first_vertex` at the first level that agrees with the one before, and its error.

    Two levels agree if their integrals at the patch's test points differ by less than `tolerance`. If none do, the
    level with the least estimated error is returned. If even that is useless, the values are 0 and the error is the
    chain's size.
    """
    size = chain_size(path, n_points)
    first_level, last_level = _levels_to_try(path, n_points, size / tolerance, short_rules)
    zeros = np.zeros(patch.test_points.shape[1], np.complex128)
    best_nodes = patch.test_points
    best_values = zeros
    least_error = math.inf
    previous = zeros
    previous_change = math.inf
    setbacks = 0
    for level in range(first_level, last_level + 1):
        nodes, values = _first_vertex(path, n_points, level, patch, rules, short_rules)
        if n_points == 2:  # A straight path has no integral.
            return nodes, values, 0.0
        tested = _from_sources(path, patch.test_points, nodes, values)
        if level > first_level:
            change = _rms_difference(tested, previous)
            if change < tolerance:
                return nodes, values, change
            # The error comes from the larger of two changes in a row. An unknown earlier one counts as twice this one.
            earlier_change = previous_change if previous_change < math.inf else 2 * change
            error = _CHANCE_FACTOR * max(change, earlier_change)
            if error < least_error:
                best_nodes = nodes
                best_values = values
                least_error = error
            setbacks = 0 if change < previous_change else setbacks + 1
            if setbacks == _MOST_SETBACKS:
                break
            previous_change = change
        previous = tested
    if least_error > _USELESS_ERROR * size:
        return patch.test_points, zeros, size
    return best_nodes, best_values, least_error


@compiled
def chain_fields(
    obstacles: Obstacles3d,
    patch: Patch,
    targets: Reals,
    tolerances: Reals,
    chains: Indices,
    by_angle: bool,
    rules: RuleTables,
    short_rules: RuleTables | None,
) -> tuple[Complexes, Reals]:
    """Return the field (T, N) at the targets (T, 3) from the sources of a patch, and its squared error (T,); eq. (18).

    `chains` holds the `Chains.rows` for the patch's centre. Each of them is integrated to the tolerance (T,) of its
    target. With `by_angle`, straight paths and large chains take their factor at each source's own angles, and not at
    the centre's.
    """
    path = new_path(obstacles, chains.shape[1] - FIRST_VERTEX)
    field = np.zeros((len(targets), patch.sources.shape[1]), np.complex128)
    squared_errors = np.zeros(len(targets))
    for chain in range(len(chains)):
        t = chains[chain, TARGET]
        n_points = chains[chain, N_VERTICES] + 2
        lay_path(path, obstacles, patch.centre, chains[chain, FIRST_VERTEX:], n_points, targets[t])
        tighten(path, n_points, EXACT)
        masks, n_materials = mask_factor(path, n_points, obstacles.boxes)
        factor = masks * angle_factor(path, n_points, obstacles, n_materials)

        tolerance = tolerances[t] / abs(factor)
        nodes, values, error = _settled(path, n_points, tolerance, patch, rules, short_rules)
        squared_errors[t] += (abs(factor) * error) ** 2
        integrals = _from_sources(path, patch.sources, nodes, values)

        takes_own_angles = by_angle and (n_points == 2 or chain_size(path, n_points) > _OWN_ANGLES * tolerance)
        for source in range(len(integrals)):
            if takes_own_angles:
                path.points[0, 0] = patch.sources[X_REAL, source]
                path.points[0, 1] = patch.sources[Y_REAL, source]
                tighten(path, n_points, _ANGLE_PRECISION)
                factor = masks * angle_factor(path, n_points, obstacles, n_materials)
            field[t, source] += factor * integrals[source]
    return field, squared_errors
