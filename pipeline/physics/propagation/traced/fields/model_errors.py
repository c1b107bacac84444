"""What the rays and edges leave out of the physics, besides the errors of the edges' own terms."""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes.flags import NEAR_WAVELENGTHS

from ..geometry.bodies import Prism
from ..geometry.layout import Space

_FAINT = 1e-3  # of the field


def nearness_error(space: Space, antennas: Reals, apart: float) -> float:
    """Relative to a row's norm; 0 if no face is near any of these points (M, 3), and the two ends are far `apart`."""
    planes = space.planes[space.faces["plane"]]
    points = np.column_stack([antennas, np.ones(len(antennas))]).T
    normals = np.column_stack([planes["nx"], planes["ny"], planes["nz"], -planes["offset"]])
    beside = np.minimum(space.borders @ points, 0)
    nearest = math.sqrt(((normals @ points) ** 2 + (beside**2).sum(axis=1)).min(initial=apart**2))
    return 0.5 / (1 + nearest) if nearest < NEAR_WAVELENGTHS else 0.0


def leaky_prisms(prisms: Sequence[Prism], frequency: float, k: float) -> list[tuple[Prism, float]]:
    """The boxes that a wave could cross, each with the field's loss in nepers per wavelength."""
    leaky = []
    for prism in (each for each in prisms if each.surface.thickness == math.inf and not each.name.startswith("room")):
        loss = -k * (prism.surface.layers[0][0].at(frequency) ** 0.5).imag
        a, b, c, _ = prism.corners
        is_metal = not prism.surface.layers[0][0].permittivity
        if not is_metal and math.exp(-loss * min(math.dist(a, b), math.dist(b, c), prism.top - prism.bottom)) > _FAINT:
            leaky.append((prism, loss))
    return leaky


def leak(leaky: Sequence[tuple[Prism, float]], start: Point, end: Point) -> float:
    """The share of the field that these boxes would pass on a straight line; 0 if it meets none."""
    nepers = 0.0
    is_met = False
    for prism, loss in leaky:
        sides = zip(prism.corners, (*prism.corners[1:], prism.corners[0]), strict=True)
        heights = [
            [(bx - ax) * (z - az) - (bz - az) * (x - ax) for x, _, z in (start, end)] for (ax, az), (bx, bz) in sides
        ]
        heights += [
            [sign * (y - level) for _, y, _ in (start, end)] for sign, level in ((1, prism.bottom), (-1, prism.top))
        ]
        first = max([0.0, *(a / (a - b) if b > 0 else 1.0 for a, b in heights if a <= 0)])
        last = min([1.0, *(a / (a - b) for a, b in heights if b < 0 < a)])
        if last > first:
            nepers = nepers + loss * (last - first) * math.dist(start, end)
            is_met = True
    return math.exp(-nepers) if is_met else 0.0
