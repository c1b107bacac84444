"""What the errors of a traced row mean for its power. `channels/gain_errors.py` turns the results into decibels.

An error changes the power most if it arrives at the array from the same directions as the row itself. The *alignment*
of a path is the share of its power that lies along the row. It is 1 for a single element or a single path, and about
1 / N for a path that an array of N elements tells apart from the strong ones.

The largest error is that of a wall that lets waves through, because the tracer takes it for a sheet with no depth. The
real end of such a wall is a source as wide as its thickness t. Its field matters little where the edge's own field is
strong, which is near the boundary of the shadow. So the relative error grows as t θ with the angle θ by which the path
bends, until it is as large as the path itself. On the boundary, the angle of the first Fresnel zone takes θ's place.
For these edges, this replaces the error that counts in `model_error`, which is the same at all angles.

Lengths are in wavelengths of the carrier.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.sites.world import Point

from .fields.rays import Route, new_route
from .fields.unfolding import bends_of, lay_out
from .geometry.edges import Edge
from .geometry.layout import WorldTables
from .geometry.tables import Space
from .geometry.vectors import length, minus
from .search.path_sets import PathSet
from .summed_powers import some_paths
from .tracer import Row, Tracer

_SAMPLED_PATHS = 24  # So many paths, those with the largest errors or powers, stand for all.
# These two were chosen on the tuning seeds of benchmarks/gain_errors.py.
_SHEET_ERROR = 2.4  # This is the relative error at the end of a thick sheet, far from the boundary of its shadow.
_FRESNEL_ANGLE = 0.7  # [rad] This is the least angle for a reduced length of one wavelength.


class ErrorShape(NamedTuple):
    """These factors turn the error powers of one row into the parts of a `RowError`. They serve all its tones."""

    edge_weight: float = 1.0  # on the `model_error` of its paths
    edge_alignment: float = 1.0
    missing_alignment: float = 1.0


@compiled
def _bend_angles(space: Space, path_set: PathSet, source: Point, receiver: Point, route: Route) -> Reals:
    """Return the angle (paths, 2) by which each path bends at each of its edges, widened by the Fresnel zone."""
    angles = np.zeros((len(path_set.paths), 2))
    for number in range(len(path_set.paths)):
        path = path_set.paths[number]
        lay_out(space, path, path_set.array_chains, path_set.own_chains, receiver, route)
        bends = bends_of(space, path, route, source)
        for index in range(path.edges):
            chord = length(minus(bends.rays[index + 1], bends.rays[index]))
            inverse_reduced_length = 1 / max(bends.lengths[index], 1.0) + 1 / max(bends.lengths[index + 1], 1.0)
            angles[number, index] = math.sqrt(chord**2 + _FRESNEL_ANGLE**2 * inverse_reduced_length)
    return angles


def _sheet_thickness(edge: Edge) -> float:
    """Return the thickness of the thickest sheet at an edge that lets waves through, or 0 if it has none."""
    sheets = (face.ahead for face in edge.wedge_faces if face.is_sheet)
    return max((sheet.thickness for sheet in sheets if sheet and sheet.transmits), default=0.0)


def _edge_errors(tables: WorldTables, tracer: Tracer, row: Row, chosen: Indices) -> Reals:
    """Return the powers of the errors of a row's `chosen` paths, with the error of each sheet taken at its angle."""
    space = tracer.space
    path_set = some_paths(row.path_set, chosen)
    paths = path_set.paths
    has_edge = paths["edges"][:, None] > np.arange(2)  # (paths, 2)
    edges = np.column_stack([paths["edge0"], paths["edge1"]])[has_edge]
    thicknesses = np.array([_sheet_thickness(tables.edges[edge]) for edge in edges.tolist()])
    errors = row.found["model_error"][chosen]
    if not thicknesses.any():
        return errors

    angles = _bend_angles(space, path_set, tracer.centre, row.receiver, new_route())[has_edge]
    widths = (thicknesses * angles) ** 2
    at_angles = _SHEET_ERROR**2 * widths / (1 + widths)
    changes = np.zeros(has_edge.shape)
    changes[has_edge] = np.where(thicknesses > 0, at_angles - space.edges["model_error"][edges] ** 2, 0.0)
    return np.maximum(errors + changes.sum(axis=1) * row.found["power"][chosen], 0.0)


def _largest(weights: Reals) -> Indices:
    """Return the numbers of the few paths with the largest weights, without those of no weight."""
    chosen = np.argsort(-weights, kind="stable")[:_SAMPLED_PATHS]
    return chosen[weights[chosen] > 0]


def _alignment(tracer: Tracer, row: Row, chosen: Indices, weights: Reals) -> float:
    """Return the mean alignment of a row's `chosen` paths under their weights, or 1 if there are none."""
    if not weights.any():
        return 1.0
    found = row.found[chosen]
    x, y, z = tracer.elements.positions
    lengths = np.sqrt((found["x"][:, None] - x) ** 2 + (found["y"][:, None] - y) ** 2 + (found["z"][:, None] - z) ** 2)
    along_row = np.abs(np.exp(1j * tracer.space.k * lengths) @ row.field / len(x)) ** 2 / row.power
    return float(weights @ along_row / weights.sum())


def error_shape(tables: WorldTables, tracer: Tracer, row: Row) -> ErrorShape:
    """Return the factors of one row. The paths that it lacks are taken to come from where its weakest ones do."""
    if not row.power:
        return ErrorShape()
    powers = row.found["power"]
    weak = _largest(powers * row.is_weak)
    missing_alignment = _alignment(tracer, row, weak, powers[weak])

    model_errors = row.found["model_error"]
    rough = _largest(model_errors)
    if not len(rough):
        return ErrorShape(missing_alignment=missing_alignment)
    errors = _edge_errors(tables, tracer, row, rough)
    weight = float(errors.sum() / model_errors[rough].sum())
    return ErrorShape(weight, _alignment(tracer, row, rough, errors), missing_alignment)
