"""About how much the faces of boxes would reflect to each point. The solvers here leave that out."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.sites.world import Box

from ..engine import Problem
from ..slabs import slab_transmission, wall_reflection
from .problem import largest_share

_Ends = tuple[tuple[float, float], ...]  # along x, y and z [wavelengths]
_ENDLESS = -math.inf, math.inf


def _solids(box: Box, wavelength: float) -> list[_Ends]:
    """A wall with a hole is four."""
    pairs = (box.low, box.high), (box.bottom, box.top), (box.front, box.back)
    x, y, z = ((low / wavelength, high / wavelength) for low, high in pairs)
    if not box.is_hole:
        parts = [(x, y, z)]
    else:
        parts = [(side, _ENDLESS, z) for side in ((-math.inf, x[0]), (x[1], math.inf))]
        parts += [(x, side, z) for side in ((-math.inf, y[0]), (y[1], math.inf))]
    return [part for part in parts if part[0][0] < part[0][1] and part[1][0] < part[1][1]]


def _meets(ends: _Ends, start: Sequence[float], end: Sequence[float]) -> bool:
    first = 1e-9
    last = 1 - 1e-9
    for (low, high), a, b in zip(ends, start, end, strict=True):
        if a != b:
            one, other = sorted(((low - a) / (b - a), (high - a) / (b - a)))
            first = max(first, one)
            last = min(last, other)
        elif not low <= a <= high:
            return False
    return first <= last


def _bounces(ends: _Ends, source: Sequence[float], target: Sequence[float]) -> Iterator[tuple[list[float], int, float]]:
    """For each face that mirrors the source onto the target: the point, the normal, and the share of a Fresnel zone."""
    for axis, outward in itertools.product(range(3), (-1, 1)):
        at = ends[axis][outward > 0]
        before = outward * (source[axis] - at)
        after = outward * (target[axis] - at)
        if not (math.isfinite(at) and before > 0 and after > 0):
            continue
        point = [a + (b - a) * before / (before + after) for a, b in zip(source, target, strict=True)]
        point[axis] = at
        others = [other for other in range(3) if other != axis]
        if all(ends[other][0] <= point[other] <= ends[other][1] for other in others):
            near = math.dist(source, point)
            far = math.dist(point, target)
            zone = math.sqrt(near * far / (near + far))
            seen = (math.sqrt(1 - ((point[i] - source[i]) / near) ** 2) * (ends[i][1] - ends[i][0]) for i in others)
            yield point, axis, math.prod(min(length / zone, 1.0) for length in seen)


def missing_reflections(problem: Problem, field: Complexes) -> float:
    """The largest for a row of the solver's `field` (M, N), relative to its norm. Only single bounces count."""
    world, transmitter, receivers, frequency = problem
    if not any(box.material for box in world.boxes):
        return 0.0
    size = problem.wavelength
    sizes = []
    solids = [(box, ends) for box in world.boxes for ends in _solids(box, size)]
    source = [length / size for length in transmitter.centre]
    for target in (receivers.positions / size).tolist():
        power = 0.0
        for box, ends in solids:
            for point, axis, share in _bounces(ends, source, target) if box.material else ():
                assert box.material is not None
                near = math.dist(source, point)
                legs = ((source, point), (point, target))
                cosine = abs(point[axis] - source[axis]) / near
                electric = transmitter.vertical == (axis != 1)
                share *= abs(
                    wall_reflection(box.material.at(frequency), ends[axis][1] - ends[axis][0], 0.0, cosine, electric)
                )
                for other, its_ends in solids:
                    share *= _passes(other, frequency, size) ** sum(_meets(its_ends, *leg) for leg in legs)
                power += (share * point[2] / near) ** 2 / (near + math.dist(point, target)) ** (world.dimensions - 1)
        sizes.append(math.sqrt(power))
    return largest_share(np.array(sizes), field)


def _passes(box: Box, frequency: float, wavelength: float) -> float:
    """At normal incidence."""
    if box.material and (permittivity := box.material.at(frequency)):
        return abs(slab_transmission(permittivity, (box.back - box.front) / wavelength, 1.0, True))
    return box.transmittance
