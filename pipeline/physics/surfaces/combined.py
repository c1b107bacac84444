"""Add the surfaces to a channel, once their states are set. That changes its matrix, its paths and its errors."""

from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.flags import Flag

from ..channels.channel import Channel, EdgePath, Errors, Paths, RowError
from ..sites.world import Point, Terminal, axes_of, seen_by
from .legs import Legs, surface_parts


class SurfacePaths(Paths):
    """These are the paths of a `direct` channel, with each surface as one more reflector.

    `focal_points` lists, for each receiver, the points on which a beam can be focused to use a surface.
    """

    has_reflectors = True

    def __init__(self, direct: Channel, focal_points: Sequence[Sequence[Point]]) -> None:
        self._direct = direct
        self._focal_points = focal_points
        self.has_obstacles = direct.paths.has_obstacles

    def reflected(self, receiver: int) -> Sequence[Point]:
        """Return the focal points of the surfaces, and then those of the other reflections."""
        return [*self._focal_points[receiver], *self._direct.paths.reflected(receiver)]

    def diffracted(self, receiver: int, with_reflections: bool = True) -> Sequence[Point]:
        """Return the diffracted paths of the direct channel."""
        return self._direct.paths.diffracted(receiver, with_reflections)

    def over_one_edge(self, receiver: int) -> Sequence[EdgePath]:
        """Return the paths of the direct channel that bend at one edge."""
        return self._direct.paths.over_one_edge(receiver)

    def unreflected(self) -> Complexes:
        """Return the part of the direct channel that arrives with no reflection."""
        own = self._direct.paths.unreflected()
        return self._direct.matrix if own is None else own


def surface_focal_points(array: Terminal, surfaces: Sequence[Terminal], receivers: Terminal) -> list[list[Point]]:
    """Return, for each receiver, each surface's centre and the receiver's mirror image in that surface.

    `surfaces` has the cells of each surface. The points are as the schemes see them.
    """
    points = receivers.positions
    found = []
    for cells in surfaces:
        normal = axes_of(cells.bearing, cells.downtilt)[2]
        images = points - 2 * np.outer((points - cells.centre) @ normal, normal)
        centres = np.tile(cells.centre, (len(points), 1))
        found += [seen_by(array, centres), seen_by(array, images)]
    return [list(map(tuple, own)) for own in np.stack(found, axis=1).tolist()]


def _combined_errors(parts: Sequence[Complexes], part_errors: Sequence[Errors], matrix: Complexes) -> Errors:
    """Return the errors of the worst row of a `matrix`, which is the sum of these `parts`.

    Each part's errors are relative to that part, and we take the parts' errors as independent.
    """
    sizes = np.linalg.norm(parts, axis=2)  # (parts, receivers)
    absolute = np.array(part_errors)[:, :, None] * sizes[:, None, :]  # (parts, the two errors, receivers)
    relative = np.linalg.norm(absolute, axis=0) / (np.linalg.norm(matrix, axis=1) + 1e-300)
    return Errors(*relative.max(axis=1).tolist())


def _row_errors(direct: Channel, legs: Sequence[Legs], parts: Sequence[Complexes], matrix: Complexes) -> list[RowError]:
    """Return the errors of each row of a `matrix`, which is the sum of the direct part and those of the surfaces.

    We do not know from where the error of a surface's part comes, so all of it counts as aligned with the row.
    """
    part_powers = np.mean(np.abs(parts[1:]) ** 2, axis=2)  # (surfaces, receivers)
    missing, edges = (np.square([each.errors for each in legs]).T @ part_powers).tolist()
    errors = []
    for row, own in enumerate(direct.row_errors):
        power = float(np.mean(np.abs(matrix[row]) ** 2))
        with_parts = own._replace(
            power=power,
            better_power=max(power + (own.better_power - own.power), 0.0),
            missing=own.missing + missing[row],
            aligned_missing=own.aligned_missing + missing[row],
            edges=own.edges + edges[row],
            aligned_edges=own.aligned_edges + edges[row],
        )
        errors.append(with_parts)
    return errors


def with_surfaces(
    direct: Channel,
    legs: Sequence[Legs],
    states: Sequence[Complexes],
    focal_points: Sequence[Sequence[Point]],
) -> Channel:
    """Return the `direct` channel plus what each surface adds with its `legs` and its `states`.

    `focal_points` are those of `surface_focal_points`.
    """
    parts = [direct.matrix, *surface_parts(legs, states)]
    matrix = sum(parts[1:], parts[0])
    errors = _combined_errors(parts, [direct.errors, *(each.errors for each in legs)], matrix)
    has_empty_row = not np.linalg.norm(matrix, axis=1).all()
    if has_empty_row:  # Such a row has no weight above, but its search may have been cut short.
        errors = Errors(*map(max, errors, direct.errors))

    flags = direct.flags if has_empty_row else direct.flags & ~Flag.NO_PATH
    for each in legs:
        flags |= each.first.flags

    lighting = [point for each in legs for point in each.first.focal_points]
    paths = SurfacePaths(direct, [[*own, *lighting] for own in focal_points])
    powers = direct.path_powers
    if powers is not None:  # What a surface brings counts as one more path.
        powers = powers + np.mean(np.abs(parts[1:]) ** 2, axis=2).sum(axis=0)
    return Channel(
        matrix, paths, errors, flags, path_powers=powers, row_errors=_row_errors(direct, legs, parts, matrix)
    )
