"""The sum of the powers of a traced row's paths. `path_powers.py` says which paths stay coherent in that sum.

A row knows the power of each of its paths, but only the sum of their fields. Few pairs of paths are both coherent and
strong enough to matter. So we find those pairs from the paths' courses at the middle element, and evaluate only their
fields again. The powers of all other paths are simply added. Lengths are in wavelengths of the carrier.
"""

import math

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled
from airysweep.pipeline.physics.sites.world import Point

from ..path_powers import ARRIVAL, COHERENT_ANGLE, COHERENT_LENGTH, COURSE_SIZE, DEPARTURE, LENGTH, summed_power
from .fields.rays import Route, new_route
from .fields.rows import amplitudes_and_lengths
from .fields.unfolding import bends_of, lay_out, mirroring_to
from .geometry.tables import Space
from .geometry.vectors import image_direction
from .search.path_sets import PathSet
from .tracer import Row, Tracer

_MOST_PATHS = 200  # Only so many of the strongest paths are tried in pairs.
_LEAST_INTERFERENCE = 2e-3  # A pair is left incoherent if its interference is under this share of the row's power.


@compiled
def _fill_courses(space: Space, path_set: PathSet, sources: Reals, receiver: Point, route: Route, out: Reals) -> None:
    """Write the course of each path from each of the `sources` (N, 3) into `out` (P, N, COURSE_SIZE)."""
    for number in range(len(path_set.paths)):
        path = path_set.paths[number]
        lay_out(space, path, path_set.array_chains, path_set.own_chains, receiver, route)
        to_real = mirroring_to(route, path.edges + 1)
        for n in range(len(sources)):
            bends = bends_of(space, path, route, (sources[n, 0], sources[n, 1], sources[n, 2]))
            arrival = image_direction(to_real, bends.rays[path.edges])
            out[number, n, LENGTH] = bends.lengths[0] + bends.lengths[1] + bends.lengths[2]
            for axis in range(3):
                out[number, n, DEPARTURE + axis] = bends.rays[0][axis]
                out[number, n, ARRIVAL + axis] = arrival[axis]


def courses_of(space: Space, path_set: PathSet, sources: Reals, receiver: Point) -> Reals:
    """Return the courses (P, N, COURSE_SIZE) of some paths, from each of the `sources` (N, 3) to a receiver."""
    courses = np.empty((len(path_set.paths), len(sources), COURSE_SIZE))
    _fill_courses(space, path_set, np.ascontiguousarray(sources), receiver, new_route(), courses)
    return courses


@compiled
def _has_partner(sizes: Reals, courses: Reals, radius: float, least: float) -> NDArray[np.bool_]:
    """Return which paths may interfere with another one by more than the power `least`, at any element.

    `sizes` (P,) are the roots of their powers, and `courses` (P, COURSE_SIZE) start at the centre of an array of this
    `radius`. From another element, two paths may be more alike. So their differences are reduced by that much.
    """
    has_partner = np.zeros(len(sizes), np.bool_)
    for first in range(len(sizes)):
        for second in range(first):
            largest = 2 * sizes[first] * sizes[second]
            if largest < least:
                continue
            departure = 0.0
            arrival = 0.0
            for axis in range(3):
                departure += (courses[first, DEPARTURE + axis] - courses[second, DEPARTURE + axis]) ** 2
                arrival += (courses[first, ARRIVAL + axis] - courses[second, ARRIVAL + axis]) ** 2
            length = courses[first, LENGTH]
            apart = max(abs(length - courses[second, LENGTH]) - radius * math.sqrt(departure), 0.0)
            turned = max(math.sqrt(arrival) - radius / length, 0.0)
            squared = (apart / COHERENT_LENGTH) ** 2 + (turned / COHERENT_ANGLE) ** 2
            if largest * math.exp(-squared / 2) > least:
                has_partner[first] = True
                has_partner[second] = True
    return has_partner


def some_paths(path_set: PathSet, numbers: Indices) -> PathSet:
    """Return a set with only the paths that have these numbers."""
    return path_set._replace(paths=path_set.paths.take(numbers))


def summed_path_power(tracer: Tracer, row: Row) -> float:
    """Return the sum of the powers of a row's paths, as a mean over the elements. `tracer` must have made the row."""
    powers = row.found["power"]
    total = float(powers.sum())
    if len(powers) < 2:
        return total
    space = tracer.space
    strongest = np.argsort(-powers, kind="stable")[:_MOST_PATHS]
    from_centre = courses_of(space, some_paths(row.path_set, strongest), np.array([tracer.centre]), row.receiver)
    sizes = np.sqrt(powers[strongest])
    coherent = strongest[_has_partner(sizes, from_centre[:, 0], tracer.radius, _LEAST_INTERFERENCE * total)]
    if not len(coherent):
        return total

    path_set = some_paths(row.path_set, coherent)
    each = amplitudes_and_lengths(space, tracer.elements, path_set, row.receiver, row.accuracy)
    fields = (each[:, 0] + 1j * each[:, 1]) * np.exp(-1j * space.k * each[:, 2])
    courses = courses_of(space, path_set, tracer.elements.positions.T, row.receiver)
    return float(np.delete(powers, coherent).sum()) + summed_power(fields, courses)
