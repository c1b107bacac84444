"""Estimates of two things that the tracer's rays leave out: near fields, and waves that pass through solid boxes.

They count in a scene's `model_error`, besides the errors of the edges (see `path_diffraction.py`). Lengths are in
wavelengths of the carrier. A prism is an upright box, which the tracer takes as opaque.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Point
from airysweep.scenes.flags import NEAR_WAVELENGTHS

from ..geometry.bodies import Prism
from ..geometry.tables import Space

_TOUCHING_ERROR = 0.5  # the relative error for an antenna that touches a face
_FAINT = 1e-3  # A box that passes less than this share of the field counts as truly opaque.


def nearness_error(space: Space, antennas: Reals, apart: float) -> float:
    """Return the error of a row of the channel, relative to its norm, from antennas that are too near to something.

    `antennas` are points (M, 3), and `apart` is the least distance between the array and a receiver. The error is 0 if
    that distance, and that from each antenna to each face, is at least NEAR_WAVELENGTHS.
    """
    planes = space.planes[space.faces["plane"]]
    equations = np.column_stack([planes["nx"], planes["ny"], planes["nz"], -planes["offset"]])  # (faces, 4)
    points = np.column_stack([antennas, np.ones(len(antennas))]).T  # (4, M)
    off_plane = equations @ points  # (faces, M)
    beyond_borders = np.minimum(space.borders @ points, 0)  # (faces, 4, M); 0 on a border's inner side
    squared_distances = off_plane**2 + (beyond_borders**2).sum(axis=1)
    nearest = math.sqrt(squared_distances.min(initial=apart**2))
    return _TOUCHING_ERROR / (1 + nearest) if nearest < NEAR_WAVELENGTHS else 0.0


def leaky_prisms(prisms: Sequence[Prism], frequency: float, k: float) -> list[tuple[Prism, float]]:
    """Return the solid boxes that a real wave could cross, each with the field's loss in nepers per wavelength.

    `frequency` [Hz] and `k` [rad per wavelength of the carrier] are those of the tone (subcarrier).
    """
    leaky = []
    for prism in prisms:
        # A thick wall has layers of finite thickness, and is a prism only if those are opaque.
        if prism.material.thickness != math.inf or prism.name.startswith("room"):
            continue
        material, _ = prism.material.layers[0]
        is_metal = not material.permittivity
        loss = -k * (material.at(frequency) ** 0.5).imag
        a, b, c, _ = prism.corners
        thinnest = min(math.dist(a, b), math.dist(b, c), prism.top - prism.bottom)
        if not is_metal and math.exp(-loss * thinnest) > _FAINT:
            leaky.append((prism, loss))
    return leaky


def _depths(prism: Prism, point: Point) -> Iterator[float]:
    """Yield a point's depth behind each of a prism's six faces, each on its own scale. Inside, all are positive."""
    x, y, z = point
    next_corners = (*prism.corners[1:], prism.corners[0])
    for (ax, az), (bx, bz) in zip(prism.corners, next_corners, strict=True):
        yield (bx - ax) * (z - az) - (bz - az) * (x - ax)
    yield y - prism.bottom
    yield prism.top - y


def _share_inside(prism: Prism, start: Point, end: Point) -> float:
    """Return the share of the straight line from `start` to `end` that lies inside a prism."""
    enters = 0.0
    exits = 1.0
    for at_start, at_end in zip(_depths(prism, start), _depths(prism, end), strict=True):
        if at_start <= 0 and at_end <= 0:
            return 0.0
        if at_start <= 0:
            enters = max(enters, at_start / (at_start - at_end))
        elif at_end < 0:
            exits = min(exits, at_start / (at_start - at_end))
    return max(exits - enters, 0.0)


def leak(leaky: Sequence[tuple[Prism, float]], start: Point, end: Point) -> float:
    """Return the share of the field that the `leaky_prisms` would pass along the line from `start` to `end`.

    It is 0 if the line meets none of them, because the tracer has then left nothing out.
    """
    nepers = 0.0
    is_met = False
    for prism, loss in leaky:
        share = _share_inside(prism, start, end)
        if share > 0:
            nepers += loss * share * math.dist(start, end)
            is_met = True
    return math.exp(-nepers) if is_met else 0.0
