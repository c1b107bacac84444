"""From a world's boxes to bodies, in one form however the boxes were cut. Lengths are in wavelengths.

The solvers put a mask at the front and the back of each body, and take a material's transmission for its whole depth.
So a box that is cut in two would not equal the whole. Boxes that touch are therefore drawn into one grid, and cut out
of it again by a fixed rule.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.physics.sites.world import Box, World
from airysweep.scenes.units import SPEED_OF_LIGHT

from .bodies import Body, joined, rounded

_Cells = NDArray[np.bool_]
_TOUCHING = 1e-7
_OPAQUE = 0.0, 0j  # the transmittance and the permittivity of such a body


def _ranges(body: Body) -> tuple[tuple[float, float], ...]:
    return (body.low, body.high), (body.bottom, body.top), (body.front, body.back)


def _needs_merging(one: Body, other: Body) -> bool:
    """Thin screens need none, as their masks multiply. But two holes at one depth are holes in one wall."""
    meet = [
        a[0] - _TOUCHING <= b[1] and b[0] - _TOUCHING <= a[1] for a, b in zip(_ranges(one), _ranges(other), strict=True)
    ]
    if one.hole_in and other.hole_in:
        return meet[2]
    is_thick = one.back > one.front or other.back > other.front
    return is_thick and meet[2] and bool(one.hole_in or other.hole_in or (meet[0] and meet[1]))


def _runs(cells: _Cells) -> list[tuple[int, int]]:
    """The start and the end of each run of true values."""
    ends = np.flatnonzero(np.diff(cells, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def _rectangles(cells: _Cells) -> Iterator[tuple[int, int, int, int]]:
    """They cover the true cells (X, Y), each as wide as it can be: the start and the end along x, and along y."""
    rows = [_runs(row) for row in cells.T]
    for across in sorted(set(itertools.chain(*rows))):
        yield from ((*across, *up) for up in _runs(np.array([across in row for row in rows])))


class _Grid:
    def __init__(self, bodies: Sequence[Body]) -> None:
        self.lines = []  # along x, y and z
        for ranges in zip(*map(_ranges, bodies), strict=True):
            ends = [-math.inf, *sorted({end for each in ranges for end in each if math.isfinite(end)}), math.inf]
            self.lines.append(np.array([ends[0], *(b for a, b in itertools.pairwise(ends) if b - a > _TOUCHING)]))

    def cells_of(self, body: Body) -> tuple[slice, ...]:
        ends = (
            lines.searchsorted(np.array(own) - _TOUCHING) for lines, own in zip(self.lines, _ranges(body), strict=True)
        )
        return tuple(slice(*pair.tolist()) for pair in ends)

    def face(self, parts: Sequence[Body]) -> _Cells:
        """(X, Y): what one solid covers, or one wall with these holes."""
        cells = np.zeros([len(lines) - 1 for lines in self.lines[:2]], bool)
        for part in parts:
            cells[self.cells_of(part)[:2]] = True
        return ~cells if parts[0].hole_in else cells

    def bodies(self, face: _Cells, model: Body, wall: int) -> list[Body]:
        """Like `model`, but with this face. A wall that is endless on every side is given by its holes."""
        holes = list(_rectangles(~face))
        x, y = (lines.tolist() for lines in self.lines[:2])
        is_wall = bool(holes and face[np.ix_((0, -1), (0, -1))].all())
        if (
            is_wall and model.back > model.front and not model.permittivity
        ):  # two holes that touch would have a mask between
            is_wall = not any(a[3] == b[2] and a[0] < b[1] and b[0] < a[1] for a, b in itertools.permutations(holes, 2))
        return [
            model._replace(low=x[left], high=x[right], bottom=y[lower], top=y[upper], hole_in=wall * is_wall)
            for left, right, lower, upper in (holes if is_wall else _rectangles(face))
        ]


def _merged(bodies: Sequence[Body], first_wall: int) -> list[Body]:
    """Each substance is cut into pieces that are as deep as they can be. What lies in an opaque body is dropped."""
    grid = _Grid(bodies)
    walls = itertools.count(first_wall)
    layers = dict[object, list[Body]]()
    for index, body in enumerate(bodies):
        depth = grid.cells_of(body)[2]
        key = (depth.start, depth.stop, body.transmittance, body.permittivity) if body.hole_in else index
        layers.setdefault(key, []).append(body)
    filled = {_OPAQUE: np.zeros([len(lines) - 1 for lines in grid.lines], bool)}
    sheets = []
    merged = []
    z = grid.lines[2].tolist()
    for parts in layers.values():
        first = parts[0]
        depth = grid.cells_of(parts[0])[2]
        if depth.stop > depth.start:
            cells = filled.setdefault((first.transmittance, first.permittivity), np.zeros_like(filled[_OPAQUE]))
            cells[:, :, depth] |= grid.face(parts)[:, :, None]
        else:
            sheets.append((first, depth.start, grid.face(parts)))
    for sheet, plane, face in sheets:
        merged += grid.bodies(face & ~filled[_OPAQUE][:, :, plane - 1 : plane + 1].any(axis=2), sheet, next(walls))
    for substance, cells in filled.items():
        cells = cells if substance == _OPAQUE else cells & ~filled[_OPAQUE]
        runs = [[_runs(column) for column in row] for row in cells]
        for front, back in sorted({run for row in runs for column in row for run in column}):
            face = np.array([[(front, back) in column for column in row] for row in runs])
            merged += grid.bodies(face, Body(0, 0, z[front], z[back], *substance), next(walls))
    return merged


def _body(box: Box, number: int, frequency: float) -> Body:
    """Its lengths are rounded, so that faces or edges written in different units still coincide."""
    wavelength = SPEED_OF_LIGHT / frequency
    permittivity = box.material.at(frequency) if box.material else 0j
    low, high, bottom, top, front, back = [rounded(end / wavelength, 1e9) for end in box[:6]]
    return Body(low, high, front, back, box.transmittance, permittivity, bottom, top, number * box.is_hole)


def _has_area(body: Body) -> bool:
    return body.low < body.high and body.bottom < body.top


def bodies_of(world: World, frequency: float) -> list[Body]:
    """At one frequency [Hz]. A box that is clear or has no area gives none.

    In two dimensions, a wall with holes is the bodies between them. In three, each hole is a body.
    """
    bodies = [_body(box, number, frequency) for number, box in enumerate(world.boxes, 1) if box.transmittance != 1]
    bodies = [body for body in bodies if body.hole_in or _has_area(body)]
    if len(bodies) == 1 and not bodies[0].hole_in:
        return bodies
    pairs = itertools.combinations(range(len(bodies)), 2)
    if touching := {index for a, b in pairs if _needs_merging(bodies[a], bodies[b]) for index in (a, b)}:
        alone = [body for index, body in enumerate(bodies) if index not in touching]
        bodies = alone + _merged([bodies[index] for index in sorted(touching)], len(world.boxes) + 1)
    if world.dimensions == 3:
        bodies = joined([body if _has_area(body) else body.closed() for body in bodies])
        return [body.swapped() for body in joined([body.swapped() for body in bodies])]
    solids = [body for body in bodies if not body.hole_in]
    for wall in sorted({body.hole_in for body in bodies} - {0}):
        holes = [body for body in bodies if body.hole_in == wall]
        ends = [-math.inf, *(end for hole in holes for end in (hole.low, hole.high)), math.inf]
        solids += [holes[0].closed()._replace(low=a, high=b) for a, b in zip(ends[::2], ends[1::2], strict=True)]
    return joined(solids)
