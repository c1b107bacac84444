"""An estimate of the field that the faces of boxes would reflect to each receiver.

In the exact engines, a box does not reflect, so this field counts as an error of the model. The estimate follows rays
from the centre of the array that bounce once, off a box with a material. The rays add in power. Lengths are in
wavelengths.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import AlignedBox

from ..engine import Problem
from ..slabs import slab_transmission, wall_reflection

_Range = tuple[float, float]
_Extent = tuple[_Range, _Range, _Range]  # It holds the two ends of a cuboid along x, along y and along z.
_ENDLESS = -math.inf, math.inf
_END_MARGIN = 1e-9  # This share of a leg is ignored at each end, so that a leg does not meet the face that it leaves.


class _Cuboid(NamedTuple):
    """A solid part of a box."""

    extent: _Extent
    permittivity: complex | None  # It is 0 for metal, and None for a box that has no material and so only absorbs.
    passed: float  # The share of the field that passes through it along z.


class _Bounce(NamedTuple):
    """A ray bounces off a face at this point."""

    point: list[float]
    normal: int  # The axis to which the face is normal.
    zone_share: float  # About how much of the first Fresnel zone the face covers, from 0 to 1.


def _cuboids(box: AlignedBox, frequency: float, wavelength: float) -> list[_Cuboid]:
    """Return the solid parts of a box, for a frequency [Hz] and its wavelength [m]. A hole's wall has up to four."""
    low, high, bottom, top = (end / wavelength for end in (box.low, box.high, box.bottom, box.top))
    if box.is_hole:
        faces = [
            ((-math.inf, low), _ENDLESS),
            ((high, math.inf), _ENDLESS),
            ((low, high), (-math.inf, bottom)),
            ((low, high), (top, math.inf)),
        ]
    else:
        faces = [((low, high), (bottom, top))]
    depth = box.front / wavelength, box.back / wavelength
    permittivity = box.material.at(frequency) if box.material else None
    passed = box.transmittance
    if permittivity:
        passed = abs(slab_transmission(permittivity, (box.back - box.front) / wavelength, 1.0, True))
    return [
        _Cuboid(((left, right), (lower, upper), depth), permittivity, passed)
        for (left, right), (lower, upper) in faces
        if left < right and lower < upper
    ]


def _meets(extent: _Extent, start: Sequence[float], end: Sequence[float]) -> bool:
    """Return whether the straight leg from `start` to `end` meets a cuboid anywhere but at its own ends."""
    # Each axis narrows the part of the leg that can lie inside. These are shares of its length.
    entry = _END_MARGIN
    leaving = 1 - _END_MARGIN
    for (low, high), a, b in zip(extent, start, end, strict=True):
        if a != b:
            to_low = (low - a) / (b - a)
            to_high = (high - a) / (b - a)
            entry = max(entry, min(to_low, to_high))
            leaving = min(leaving, max(to_low, to_high))
        elif not low <= a <= high:
            return False
    return entry <= leaving


def _zone_share(
    extent: _Extent, normal: int, source: Sequence[float], point: Sequence[float], target: Sequence[float]
) -> float:
    """Return about how much of the first Fresnel zone of a bounce at `point` is covered by the face of a cuboid."""
    near = math.dist(source, point)
    far = math.dist(point, target)
    zone_radius = math.sqrt(near * far / (near + far))
    share = 1.0
    for axis, (low, high) in enumerate(extent):
        if axis != normal:
            foreshortening = math.sqrt(1 - ((point[axis] - source[axis]) / near) ** 2)
            share *= min(foreshortening * (high - low) / zone_radius, 1.0)
    return share


def _bounces(extent: _Extent, source: Sequence[float], target: Sequence[float]) -> Iterator[_Bounce]:
    """Yield a bounce for each face of a cuboid that reflects a ray from the source to the target."""
    for normal, outward in itertools.product(range(3), (-1, 1)):
        low, high = extent[normal]
        at = high if outward > 0 else low
        source_height = outward * (source[normal] - at)
        target_height = outward * (target[normal] - at)
        if not (math.isfinite(at) and source_height > 0 and target_height > 0):
            continue
        point = [
            a + (b - a) * source_height / (source_height + target_height) for a, b in zip(source, target, strict=True)
        ]
        point[normal] = at
        if all(start <= coordinate <= end for (start, end), coordinate in zip(extent, point, strict=True)):
            yield _Bounce(point, normal, _zone_share(extent, normal, source, point, target))


def _reflected_power(
    cuboids: Sequence[_Cuboid], source: Sequence[float], target: Sequence[float], vertical: bool, dimensions: int
) -> float:
    """Return the power that single bounces off the cuboids bring to the target, on the scale of the engine's kernel.

    `vertical` says that the electric field is along y.
    """
    power = 0.0
    for cuboid in cuboids:
        if cuboid.permittivity is None:
            continue
        for point, normal, zone_share in _bounces(cuboid.extent, source, target):
            near = math.dist(source, point)
            length = near + math.dist(point, target)
            low, high = cuboid.extent[normal]
            cosine = abs(point[normal] - source[normal]) / near
            is_upright = normal != 1
            is_te = vertical == is_upright
            field = zone_share * abs(wall_reflection(cuboid.permittivity, high - low, 0.0, cosine, is_te))
            for other in cuboids:
                for start, end in ((source, point), (point, target)):
                    if _meets(other.extent, start, end):
                        field *= other.passed
            element_gain = point[2] / near  # This is the cosine of the ray's angle to z.
            power += (field * element_gain) ** 2 / length ** (dimensions - 1)
    return power


def missing_reflections(problem: Problem) -> Reals | None:
    """Return the reflected field (M,) at each receiver, on the engine's scale, or None if no box reflects."""
    world = problem.world
    if not any(box.material for box in world.boxes):
        return None
    wavelength = problem.wavelength
    cuboids = [cuboid for box in world.boxes for cuboid in _cuboids(box, problem.frequency, wavelength)]
    source = [length / wavelength for length in problem.transmitter.centre]
    targets = (problem.receivers.positions / wavelength).tolist()
    vertical = problem.transmitter.vertical
    powers = [_reflected_power(cuboids, source, target, vertical, world.dimensions) for target in targets]
    return np.sqrt(powers)
