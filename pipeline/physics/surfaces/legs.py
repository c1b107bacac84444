"""What a surface adds to a channel: H = H₀ + H₂ diag(Γ) H₁; eq. (26)."""

import collections
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.scenes.flags import NO_FLAGS, Flag
from airysweep.scenes.model.room import WALLS

from ..channels.channel import Errors
from ..propagation import Problem, Traced
from ..sites.world import Point, Terminal, World, axes_of, hashable

_KEPT_BYTES = 150e6  # of first legs, which scenes share if only their users differ


class Lit(NamedTuple):
    """A surface as the array lights it."""

    cells: Terminal
    matrix: Complexes  # H₁ (cells, elements)
    polarisations: Complexes  # (2, cells): the horizontal and the vertical part of the wave that leaves each
    errors: Errors
    flags: Flag
    aims: list[Point]  # where the array must focus to light it, as the schemes see that


class Legs(NamedTuple):
    lit: Lit
    onward: Complexes  # H₂ (receivers, cells)
    errors: Errors  # of both legs


def _in_outline(corners: Reals, spots: Reals) -> NDArray[np.bool_]:
    """Of a convex one."""
    sides = np.roll(corners, -1, axis=0) - corners
    offsets = spots[:, None] - corners
    heights = (sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]) / np.hypot(*sides.T)
    return np.asarray((heights > 0).all(axis=1) | (heights < 0).all(axis=1))


def buried_cells(world: World, cells: Terminal) -> NDArray[np.bool_]:
    """Those inside a wall, a box or a blocker, or outside the room."""
    points = cells.positions
    centre = np.array(cells.centre[::2])
    x, y, z = points.T
    spots = points[:, ::2]
    reach = np.linalg.norm(points - cells.centre, axis=1).max()
    buried = np.zeros(len(points), bool)
    for side, wall in world.boundaries.items():
        buried |= WALLS[side][1] * (points[:, "xyz".index(WALLS[side][0])] - wall.at) > 0
    for box in world.boxes:
        is_within = (box.low < x) & (x < box.high) & (box.bottom < y) & (y < box.top)
        buried |= (is_within != box.is_hole) & (box.front < z) & (z < box.back)
    for slab in world.slabs:
        length = math.dist(slab.start, slab.end)
        half = sum(depth for _, depth in slab.layers) / 2
        if length and math.dist(slab.start, centre) < length + half + reach:
            dx, dz = np.subtract(slab.end, slab.start) / length
            a, b = (spots - slab.start).T
            along = a * dx + b * dz
            buried |= (
                (np.abs(a * dz - b * dx) < half) & (along > 0) & (along < length) & (slab.bottom < y) & (y < slab.top)
            )
    for solid in world.solids:
        if math.dist(solid.corners[0], centre) < math.dist(*solid.corners[::2]) + reach:
            buried |= _in_outline(np.array(solid.corners), spots) & (solid.bottom < y) & (y < solid.top)
    return buried


def _gain(cells: Terminal, wavelength: float) -> float:
    """The field of a cell along its normal, over that of an isotropic antenna."""
    return math.sqrt(4 * math.pi) * cells.spacing / wavelength


def _without_own_plate(problem: Problem, name: str) -> Problem:
    plates = tuple(plate for plate in problem.world.plates if plate.name != name)
    return problem._replace(world=problem.world._replace(plates=plates))


def _polarised(fields: Complexes) -> tuple[Complexes, Complexes, float]:
    """Each cell takes the polarisation that brings it the most power. The last value is the share that is lost."""
    products = np.einsum("pmn,qmn->mpq", fields, fields.conj())
    powers, vectors = np.linalg.eigh(products)
    own = vectors[..., 1].T
    own = own * np.exp(-1j * np.angle(own[np.abs(own).sum(axis=1).argmax()]))
    lost = math.sqrt(max(powers[:, 0].sum(), 0) / (powers.sum() or 1))
    return np.einsum("pm,pmn->mn", own.conj(), fields), own, lost


def _lit(engine: Traced, problem: Problem, cells: Terminal) -> Lit:
    buried = buried_cells(problem.world, cells)
    forward = axes_of(cells.bearing, cells.downtilt)[2]
    faces_away = np.subtract(problem.transmitter.centre, cells.centre) @ forward <= 0
    flags = (Flag.SURFACE_FACES_AWAY if faces_away else NO_FLAGS) | (Flag.SURFACE_IN_WALL if buried.any() else NO_FLAGS)
    fields, errors, aims = engine.onto_cells(problem._replace(receivers=cells), (~buried).tolist())
    matrix, own, lost = _polarised(fields)
    matrix *= _gain(cells, problem.wavelength)
    matrix.flags.writeable = False
    # The horizontal unit vector turns round with the direction of travel, and the field at a cell does not.
    return Lit(cells, matrix, own * [[-1], [1]], errors._replace(model=math.hypot(errors.model, lost)), flags, aims)


_kept: collections.OrderedDict[Any, Lit] = collections.OrderedDict()


def lit_surface(engine: Traced, problem: Problem, name: str, cells: Terminal) -> Lit:
    problem = _without_own_plate(problem, name)
    key = hashable(problem.world), hashable(problem.transmitter), hashable(cells), problem.frequency, engine.tracing
    _kept[key] = found = _kept.pop(key, None) or _lit(engine, problem, cells)
    while len(_kept) > 1 and sum(each.matrix.nbytes + 1e5 for each in list(_kept.values())) > _KEPT_BYTES:
        _kept.popitem(last=False)
    return found


def legs_of(engine: Traced, problem: Problem, name: str, cells: Terminal, is_rough: bool = False) -> Legs:
    """A rough second leg is for the many points of a picture."""
    lit = lit_surface(engine, problem, name, cells)
    receivers = problem.receivers
    if not lit.matrix.any():
        return Legs(lit, np.zeros((len(receivers.positions), len(cells.positions)), complex), Errors(0.0, 0.0))
    horizontal, vertical = np.abs(lit.polarisations) @ np.linalg.norm(lit.matrix, axis=1)
    source = cells._replace(vertical=bool(vertical >= horizontal))
    onward = _without_own_plate(problem, name)._replace(transmitter=source)
    fields, errors = engine.from_cells(onward, problem.transmitter.vertical, is_rough)
    matrix = (fields * lit.polarisations[:, None]).sum(axis=0) * _gain(cells, problem.wavelength)
    return Legs(lit, matrix, Errors(*map(math.hypot, lit.errors, errors)))


def through(legs: Sequence[Legs], states: Sequence[Complexes]) -> list[Complexes]:
    """What each surface adds to the matrix (receivers, elements)."""
    return [(each.onward * own) @ each.lit.matrix for each, own in zip(legs, states, strict=True)]
