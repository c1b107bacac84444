"""This module gives the faces of one body their thickness, which makes them walls and level slabs.

In Sionna RT, a face has no depth, but a ray that crosses it loses what a slab of its material's thickness takes.
So a closed wall is two such slabs. Our slabs have a real depth, and must find room:

- A face on its own gets a slab that is centred on it.
- Two faces that are the two sides of something get their slabs between them, as far as those fit. So they reflect
  where they are drawn. The space between the two faces is a *core*.
- If the core is thinner than one slab, or is of metal, it becomes one solid wall or slab with its drawn thickness.
- A face on the rim of a core is a *cap*, such as the top or the end of a wall. It is dropped if the core is filled.

Windings are often wrong in real meshes, so the method does not use them. It looks along each face's normal, both ways,
for the nearest parallel face. Lengths are in metres.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.floor_plan import BOX, WALL
from .faces import HEIGHT_DECIMALS, Face
from .geometry import GAP, PlanLine
from .mesh_bodies import Cuboid
from .mitsuba import RadioMaterial
from .pieces import Piece

THICKEST_CORE = 0.7  # [m]; faces that are further apart may have a passage between them
_PARALLEL = 0.9998  # the cosine of the largest angle between parallel faces, which is about a degree
_SLACK = 1e-3  # [m]; a core may be this much thinner than its material, as a mesh is not exact
_NARROWEST_CAVITY = 0.01  # [m]; a core with less room between its two slabs is filled
_FOIL = 1e-3  # [m]; this is the thickness of a level face that nothing crosses
_SLENDER = 2.0  # A solid cuboid that is so many times as long as it is wide is a wall.
# Each face is tried at these nine points, which are in halves of its two sides from its centre.
_SAMPLES = np.array([(along, across) for along in (-0.7, 0, 0.7) for across in (-0.7, 0, 0.7)])


class _Frames(NamedTuple):
    """This record holds the faces of a body as arrays."""

    centres: np.ndarray  # (faces, 3)
    axes: np.ndarray  # (faces, 3, 3); the unit vectors along its two sides, and then its normal
    halves: np.ndarray  # (faces, 2); half of each side

    def samples(self, index: int) -> np.ndarray:
        """Return the points (9, 3) at which one face is tried."""
        return np.asarray(self.centres[index] + (_SAMPLES * self.halves[index]) @ self.axes[index, :2])

    def local(self, points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each point lies over each of these faces, and how far along its normal, as (points, faces)."""
        local = np.einsum("pfk,fak->pfa", points[:, None] - self.centres[faces], self.axes[faces])
        return (np.abs(local[..., :2]) <= self.halves[faces] + GAP).all(axis=-1), local[..., 2]


def _frames_of(faces: Sequence[Face]) -> _Frames:
    """Return the centres, the axes and the sizes of some faces. An upright face's normal points to its left."""
    centres = []
    axes = []
    halves = []
    up = 0, 1, 0
    for face in faces:
        line = face.line
        along = line.direction.real, 0, line.direction.imag
        left = -line.direction.imag, 0, line.direction.real
        centres.append((line.middle.real, (face.bottom + face.top) / 2, line.middle.imag))
        axes.append((along, left, up) if face.is_level else (along, up, left))
        halves.append((line.length / 2, (line.width or face.top - face.bottom) / 2))
    return _Frames(np.array(centres), np.array(axes, float), np.array(halves))


def _core_depth(frames: _Frames, index: int, reach: float) -> float:
    """Return the distance along a face's normal to the faces that lie opposite most of it, or infinity if none does.

    The distance is negative if they lie behind it.
    """
    normal = frames.axes[index, 2]
    cosines = frames.axes[:, 2] @ normal
    distances = np.abs((frames.centres - frames.centres[index]) @ normal)
    others = np.flatnonzero((np.abs(cosines) > _PARALLEL) & (distances > GAP / 2) & (distances <= reach))
    if not len(others):
        return math.inf
    is_opposite, heights = frames.local(frames.samples(index), others)
    ahead = -heights * np.sign(cosines[others])
    middle = len(_SAMPLES) // 2
    in_front = np.sort(np.where(is_opposite & (ahead > 0), ahead, np.inf).min(axis=1))[middle]
    behind = np.sort(np.where(is_opposite & (ahead < 0), -ahead, np.inf).min(axis=1))[middle]
    return float(in_front if in_front <= behind else -behind)


def _capped_cores(frames: _Frames, index: int, cores: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return the cores of which a face is a cap, or none if some of it lies on no core. A core has its face's index."""
    cores = cores[np.abs(frames.axes[cores, 2] @ frames.axes[index, 2]) < _PARALLEL]
    is_over, heights = frames.local(frames.samples(index), cores)
    is_in_core = is_over & (np.abs(heights - depths[cores] / 2) <= np.abs(depths[cores]) / 2 + GAP)
    return cores[is_in_core.any(axis=0)] if is_in_core.any(axis=1).all() else cores[:0]


def shifted(line: PlanLine, left: float) -> PlanLine:
    """Return a line that is moved sideways by this distance to its left."""
    step = 1j * left * line.direction
    return PlanLine(line.start + step, line.end + step, line.width)


def _piece(face: Face, material: RadioMaterial, shift: float = 0.0, drawn: float = 0.0) -> Piece:
    """Return the slab of a face, with its middle `shift` along the normal.

    It has its material's thickness, unless it fills a core that is `drawn` thick.
    """
    if not face.is_level:
        line = shifted(face.line, shift)._replace(width=drawn)
        thickness = None if drawn else material.slab or None
        return Piece(line, material.layer, material.name, thickness, face.bottom, face.top)
    transmits = not material.is_opaque
    height = drawn or (material.slab if transmits else 0.0) or _FOIL
    bottom = round(face.top + shift - height / 2, HEIGHT_DECIMALS + 2)
    return Piece(face.line, material.layer, material.name, None, bottom, bottom + height, BOX, transmits)


def is_filled(depth: float, material: RadioMaterial) -> bool:
    """Return whether a core of this depth becomes one solid, in place of two slabs."""
    return not material.needs_thickness or depth < material.slab - _SLACK


def _inset(depth: float, material: RadioMaterial) -> float:
    """Return how far the middle of a slab lies inside a hollow core. Where two slabs do not fit, both stand out."""
    return min(material.slab, depth - material.slab) / 2


def lone_pieces(faces: Sequence[Face], material: RadioMaterial) -> list[Piece]:
    """Return a slab that is centred on each face."""
    return [_piece(face, material) for face in faces]


def paired_pieces(faces: Sequence[Face], material: RadioMaterial, reach: float) -> Iterator[Piece]:
    """Yield the slabs of a body that has an inside, whose two sides are at most `reach` apart.

    Both faces of a filled core give the same solid, so the pieces may overlap.
    """
    if not faces:
        return
    frames = _frames_of(faces)
    depths = np.array([_core_depth(frames, index, reach) for index in range(len(faces))])
    is_core = np.zeros(len(faces), bool)
    # The thinnest cores come first, so that the ends of a wall are its caps, and not its sides.
    for index in np.argsort(np.abs(depths), kind="stable").tolist():
        face = faces[index]
        depth = float(depths[index])
        capped = _capped_cores(frames, index, np.flatnonzero(is_core), depths)
        if len(capped):
            widest = np.abs(depths[capped]).max()
            if material.needs_thickness and widest > 2 * material.slab + _NARROWEST_CAVITY:
                inward = (frames.centres[capped].mean(axis=0) - frames.centres[index]) @ frames.axes[index, 2]
                yield _piece(face, material, np.sign(inward) * _inset(abs(depth), material))
        elif math.isinf(depth):
            yield _piece(face, material)
        elif is_filled(abs(depth), material):
            is_core[index] = True
            yield _piece(face, material, depth / 2, round(abs(depth), HEIGHT_DECIMALS + 1))
        else:
            is_core[index] = True
            yield _piece(face, material, math.copysign(1, depth) * _inset(abs(depth), material))


def solid_piece(cuboid: Cuboid, material: RadioMaterial) -> Piece:
    """Return a cuboid as one solid: a level slab if it is flat, a wall if it is slender, and else an opaque box."""
    rectangle = cuboid.rectangle
    box = Piece(rectangle, material.layer, material.name, None, cuboid.bottom, cuboid.top, BOX)
    if material.is_opaque:
        return box
    if cuboid.height < rectangle.width:
        return box._replace(transmits=True)
    is_wall = rectangle.width <= THICKEST_CORE and rectangle.length > _SLENDER * rectangle.width
    return box._replace(kind=WALL) if is_wall or material.needs_thickness else box


def faces_of_cuboid(cuboid: Cuboid) -> list[Face]:
    """Return the six faces of a cuboid."""
    rectangle, bottom, top = cuboid
    corners = rectangle.corners()
    sides = [Face(PlanLine(corners[index - 1], corners[index]), bottom, top) for index in range(len(corners))]
    return [*sides, Face(rectangle, bottom, bottom), Face(rectangle, top, top)]
