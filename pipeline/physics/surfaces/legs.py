"""Compute what a reconfigurable surface (RIS) adds to a channel: H = H₀ + H₂ diag(Γ) H₁; eq. (26).

The first leg H₁ goes from the array's elements to the surface's cells. The second leg H₂ goes from the cells to the
receivers. Γ holds the state of each cell, which is the factor by which it reflects. The first leg is costly and does
not depend on the receivers, so a prepared surface keeps it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.model.cuboids import points_inside, wall_cuboids
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..channels.channel import Errors
from ..propagation import Site, Traced, TracedSite
from ..recent import Recent
from ..sites.world import Point, Slab, Solid, Spot, Terminal, World, axes_of

KEPT_BYTES = 150e6  # The first legs that are kept may take this much memory.
_BYTES_BESIDE_MATRIX = 100_000  # We count this for the rest of a first leg.


class FirstLeg(NamedTuple):
    """This record says how the array lights a surface."""

    matrix: Complexes  # H₁ (cells, elements)
    polarisations: Complexes  # (2, cells): the horizontal and the vertical part of the wave that leaves each cell
    errors: Errors
    flags: Flag
    focal_points: list[Point]  # where the array must focus to light the surface, as the schemes see that


class Legs(NamedTuple):
    """This record holds both legs of one surface, for some receivers."""

    first: FirstLeg
    second: Complexes  # H₂ (receivers, cells)
    errors: Errors  # of both legs together


def _as_wall(body: Slab | Solid) -> tuple[Spot, Spot, float]:
    """Return the two ends of a body's centre line in the plan, and its thickness across that line."""
    if isinstance(body, Slab):
        return body.start, body.end, sum(depth for _, depth in body.layers)
    first, second, third, fourth = body.corners
    start = (first[0] + fourth[0]) / 2, (first[1] + fourth[1]) / 2
    end = (second[0] + third[0]) / 2, (second[1] + third[1]) / 2
    return start, end, math.dist(first, fourth)


def buried_cells(world: World, cells: Terminal) -> NDArray[np.bool_]:
    """Return a mask of the cells that lie inside a wall, a box or a blocker, or outside the room."""
    points = cells.positions
    x, y, z = points.T
    buried = np.zeros(len(points), bool)
    for side, wall in world.boundaries.items():
        axis, outward = WALLS[side]
        buried |= outward * (points[:, "xyz".index(axis)] - wall.at) > 0
    for box in world.boxes:
        is_within = (box.low < x) & (x < box.high) & (box.bottom < y) & (y < box.top)
        buried |= (is_within != box.is_hole) & (box.front < z) & (z < box.back)
    centre = cells.centre[0], cells.centre[2]
    radius = np.linalg.norm(points - cells.centre, axis=1).max()
    bodies: list[Slab | Solid] = [*world.slabs, *world.solids]
    for body in bodies:
        start, end, thickness = _as_wall(body)
        length = math.dist(start, end)
        if length and math.dist(start, centre) < length + thickness / 2 + radius:  # Most bodies are too far away.
            numbers = np.array([*start, *end, thickness, body.bottom, body.top])
            buried |= points_inside(wall_cuboids(*numbers), x, y, z)
    return buried


def _cell_gain(cells: Terminal, frequency: float) -> float:
    """Return the field of a cell along its normal, relative to that of an isotropic antenna."""
    wavelength = SPEED_OF_LIGHT / frequency
    return math.sqrt(4 * math.pi) * cells.spacing / wavelength


def _in_own_polarisations(fields: Complexes) -> tuple[Complexes, Complexes, float]:
    """Give each cell the one polarisation that brings it the most power.

    `fields` is (2, cells, elements), for the horizontal and the vertical polarisation. Return the fields
    (cells, elements) in the chosen polarisations, those polarisations (2, cells), and the share of the norm
    that is lost.
    """
    # A cell's best polarisation is the dominant eigenvector of its 2 x 2 matrix of correlations.
    correlations = np.einsum("pmn,qmn->mpq", fields, fields.conj())
    powers, vectors = np.linalg.eigh(correlations)
    polarisations = vectors[..., 1].T
    # The phase of an eigenvector is free. We make the part real that is the larger one over the whole surface.
    larger = np.abs(polarisations).sum(axis=1).argmax()
    polarisations = polarisations * np.exp(-1j * np.angle(polarisations[larger]))
    lost = math.sqrt(max(powers[:, 0].sum(), 0) / (powers.sum() or 1))
    return np.einsum("pm,pmn->mn", polarisations.conj(), fields), polarisations, lost


class PreparedSurface:
    """A prepared surface belongs to one site. It keeps its first leg, and its own side of the search for the second.

    `name` is that of its plate in the site's world. The plate blocks all other paths, but not the surface's own legs.
    """

    def __init__(self, engine: Traced, site: Site, name: str, cells: Terminal) -> None:
        self.cells = cells
        self._engine = engine
        self._array = site.transmitter
        self._carrier = site.carrier
        self._world = site.world._replace(plates=tuple(plate for plate in site.world.plates if plate.name != name))
        self._leg_bytes = 16 * len(cells.positions) * len(self._array.positions) + _BYTES_BESIDE_MATRIX
        self._first_legs = Recent[FirstLeg](max(int(KEPT_BYTES / self._leg_bytes), 1))  # by frequency
        self._onward_sites = Recent[TracedSite](1)  # by the polarisation of the cells

    @property
    def kept_bytes(self) -> int:
        """This is about how much memory the first legs that are kept take."""
        return self._leg_bytes * len(self._first_legs.values())

    def _traced_first_leg(self, frequency: float) -> FirstLeg:
        """Trace the first leg at a frequency [Hz]."""
        cells = self.cells
        buried = buried_cells(self._world, cells)
        flags = Flag.SURFACE_IN_WALL if buried.any() else NO_FLAGS
        forward = axes_of(cells.bearing, cells.downtilt)[2]
        if np.subtract(self._array.centre, cells.centre) @ forward <= 0:
            flags |= Flag.SURFACE_FACES_AWAY

        site = self._engine.prepare(self._world, self._array, self._carrier)
        fields, errors, focal_points = site.onto_cells(cells, (~buried).tolist(), frequency)
        matrix, arriving, lost = _in_own_polarisations(fields)
        matrix *= _cell_gain(cells, frequency)
        matrix.flags.writeable = False  # Later scenes share it.
        # The horizontal unit vector turns round with the direction of travel, but the field at a cell does not.
        leaving = arriving * [[-1], [1]]
        return FirstLeg(matrix, leaving, errors._replace(model=math.hypot(errors.model, lost)), flags, focal_points)

    def legs(self, receivers: Terminal, frequency: float, is_rough: bool = False) -> Legs:
        """Return both legs at a frequency [Hz]. A rough second leg is for the many points of a picture."""
        first = self._first_legs.get(frequency, lambda: self._traced_first_leg(frequency))
        if not first.matrix.any():
            nothing = np.zeros((len(receivers.positions), len(self.cells.positions)), complex)
            return Legs(first, nothing, Errors(0.0, 0.0))

        # The cells now act as an array. Their paths are searched for the polarisation that most of the wave has.
        horizontal, vertical = np.abs(first.polarisations) @ np.linalg.norm(first.matrix, axis=1)
        source = self.cells._replace(vertical=bool(vertical >= horizontal))
        site = self._onward_sites.get(source.vertical, lambda: self._engine.prepare(self._world, source, self._carrier))
        fields, errors = site.from_cells(receivers, self._array.vertical, frequency, is_rough)
        second = (fields * first.polarisations[:, None]).sum(axis=0) * _cell_gain(self.cells, frequency)
        return Legs(first, second, Errors(*map(math.hypot, first.errors, errors)))


def surface_parts(legs: Sequence[Legs], states: Sequence[Complexes]) -> list[Complexes]:
    """Return what each surface adds to the matrix (receivers, elements), if its cells have these states Γ."""
    return [(each.second * own) @ each.first.matrix for each, own in zip(legs, states, strict=True)]
