"""From the boxes of a world to bodies, in one form however the boxes were cut. Lengths are in wavelengths.

The engines put a mask at the front and at the back of each body, and take the transmission of a material for the body's
whole depth. So a box that is cut in two would not give the field of the whole box. Boxes that touch are therefore
painted into one grid of cells, and new bodies are cut out of that grid by a fixed rule.

A *substance* is what a body is made of: its transmittance and its permittivity. A *face* is a table (X, Y) that says
which cells of the grid are covered, as seen along z. `Body` explains how a wall is given by its holes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.physics.sites.world import AlignedBox, World
from airysweep.scenes.units import SPEED_OF_LIGHT

from .bodies import POSITION_STEPS, TOUCHING, Body, joined_along_x, rounded

_Cells = NDArray[np.bool_]
_Range = tuple[float, float]
_Substance = tuple[float, complex]
_OPAQUE: _Substance = 0.0, 0j


def _ranges(body: Body) -> tuple[_Range, _Range, _Range]:
    """Return the two ends of a body along x, along y and along z."""
    return (body.low, body.high), (body.bottom, body.top), (body.front, body.back)


def _ranges_meet(one: _Range, other: _Range) -> bool:
    """Return whether two ranges overlap or touch."""
    low, high = one
    other_low, other_high = other
    return low - TOUCHING <= other_high and other_low - TOUCHING <= high


def _needs_merging(one: Body, other: Body) -> bool:
    """Return whether two bodies touch in a way that the engines would get wrong if they stayed apart."""
    meet_in_x, meet_in_y, meet_in_z = map(_ranges_meet, _ranges(one), _ranges(other))
    if not meet_in_z:
        return False
    if one.hole_in and other.hole_in:  # Two holes at one depth are holes in one wall.
        return True
    if one.back == one.front and other.back == other.front:  # The masks of thin screens simply multiply.
        return False
    if one.hole_in or other.hole_in:  # The wall round a hole is endless along x and y.
        return True
    return meet_in_x and meet_in_y


def _runs(cells: _Cells) -> list[tuple[int, int]]:
    """Return the start and the stop of each run of true values in a row of cells, as for a slice."""
    changes = np.flatnonzero(np.diff(cells, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


class _Rectangle(NamedTuple):
    """A rectangle of cells lies between the grid lines with these indices."""

    left: int
    right: int
    lower: int
    upper: int

    def carries(self, other: "_Rectangle") -> bool:
        """Return whether the other rectangle stands directly on top of this one, wholly or in part."""
        return self.upper == other.lower and self.left < other.right and other.left < self.right


def _rectangles(face: _Cells) -> list[_Rectangle]:
    """Cut the true cells of a face (X, Y) into rectangles. Each is as wide as it can be, and then as tall."""
    runs_by_row = [_runs(row) for row in face.T]
    rectangles = []
    for left, right in sorted(set(itertools.chain(*runs_by_row))):
        has_this_run = np.array([(left, right) in runs for runs in runs_by_row])
        rectangles += [_Rectangle(left, right, lower, upper) for lower, upper in _runs(has_this_run)]
    return rectangles


class _CellGrid:
    """This grid has a line at each end of some bodies, and at both infinities. So each body fills whole cells."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self.lines = []  # It holds the sorted positions of the lines along x, along y and along z.
        for ranges in zip(*map(_ranges, bodies), strict=True):
            finite = {end for ends in ranges for end in ends if math.isfinite(end)}
            positions = [-math.inf, *sorted(finite), math.inf]
            distinct = [line for previous, line in itertools.pairwise(positions) if line - previous > TOUCHING]
            self.lines.append(np.array([-math.inf, *distinct]))
        self.shape = tuple(len(lines) - 1 for lines in self.lines)  # It counts the cells along each axis.

    def cells_of(self, body: Body) -> list[slice]:
        """Return the cells between the ends of a body along x, y and z. A thin screen has an empty slice along z."""
        slices = []
        for lines, ends in zip(self.lines, _ranges(body), strict=True):
            start, stop = lines.searchsorted(np.array(ends) - TOUCHING).tolist()
            slices.append(slice(start, stop))
        return slices

    def face_of(self, parts: Sequence[Body]) -> _Cells:
        """Return the cells (X, Y) that one obstacle covers. `parts` is one solid body, or all the holes of one wall."""
        cells = np.zeros(self.shape[:2], bool)
        for part in parts:
            along_x, along_y, _ = self.cells_of(part)
            cells[along_x, along_y] = True
        return ~cells if parts[0].hole_in else cells

    def bodies_with(self, face: _Cells, template: Body, wall_number: int) -> list[Body]:
        """Return bodies that together cover this face, with the depth and the substance of `template`.

        A face that is endless toward all four corners is returned as the holes of a wall, with `wall_number` as their
        `hole_in`. Any other face is returned as solid rectangles.
        """
        holes = _rectangles(~face)
        corner_cells = face[np.ix_((0, -1), (0, -1))]
        is_wall = bool(holes and corner_cells.all())
        if is_wall and template.back > template.front and not template.permittivity:
            # A path must stay within one hole of a thick wall. Two holes that touch would be parted by a false mask.
            is_wall = not any(one.carries(other) for one, other in itertools.permutations(holes, 2))
        rectangles = holes if is_wall else _rectangles(face)
        hole_in = wall_number if is_wall else 0
        x, y, _ = (lines.tolist() for lines in self.lines)
        return [
            template._replace(low=x[left], high=x[right], bottom=y[lower], top=y[upper], hole_in=hole_in)
            for left, right, lower, upper in rectangles
        ]


def _grouped_into_obstacles(bodies: Sequence[Body], grid: _CellGrid) -> list[list[Body]]:
    """Return the parts of each obstacle: one solid body, or all the holes that have one depth and one substance."""
    obstacles: dict[object, list[Body]] = {}
    for index, body in enumerate(bodies):
        _, _, depth = grid.cells_of(body)
        key = (depth.start, depth.stop, body.transmittance, body.permittivity) if body.hole_in else index
        obstacles.setdefault(key, []).append(body)
    return list(obstacles.values())


def _deepest_pieces(cells: _Cells) -> Iterator[tuple[int, int, _Cells]]:
    """Cut the true cells (X, Y, Z) into pieces that are as deep as they can be.

    Yield the grid lines at the front and at the back of each piece, and its face (X, Y).
    """
    runs = [[_runs(column) for column in row] for row in cells]
    depths = {run for row in runs for column in row for run in column}
    for front, back in sorted(depths):
        face = np.array([[(front, back) in column for column in row] for row in runs])
        yield front, back, face


def _merged(bodies: Sequence[Body], first_wall_number: int) -> list[Body]:
    """Paint the bodies into one grid, and return the bodies that are cut out of it again.

    Whatever lies in an opaque body is dropped. The new walls with holes are numbered from `first_wall_number`.
    """
    grid = _CellGrid(bodies)
    wall_numbers = itertools.count(first_wall_number)

    # Paint the thick obstacles into one table of cells for each substance. A thin screen fills no cell.
    opaque = np.zeros(grid.shape, bool)
    filled = {_OPAQUE: opaque}
    screens = []
    for parts in _grouped_into_obstacles(bodies, grid):
        first = parts[0]
        _, _, depth = grid.cells_of(first)
        face = grid.face_of(parts)
        if depth.stop > depth.start:
            cells = filled.setdefault((first.transmittance, first.permittivity), np.zeros_like(opaque))
            cells[:, :, depth] |= face[:, :, None]
        else:
            screens.append((first, depth.start, face))

    # Keep the parts of each screen that have no opaque cell directly before or behind them.
    merged = []
    for screen, line, face in screens:
        hidden = opaque[:, :, line - 1 : line + 1].any(axis=2)
        merged += grid.bodies_with(face & ~hidden, screen, next(wall_numbers))

    # Cut each substance into bodies.
    _, _, z = (lines.tolist() for lines in grid.lines)
    for substance, cells in filled.items():
        visible = cells if substance == _OPAQUE else cells & ~opaque
        for front, back, face in _deepest_pieces(visible):
            template = Body(0, 0, z[front], z[back], *substance)
            merged += grid.bodies_with(face, template, next(wall_numbers))
    return merged


def _body_of(box: AlignedBox, wall_number: int, frequency: float) -> Body:
    """Convert a box to wavelengths at a frequency [Hz]. If it is a hole, its wall gets the number `wall_number`."""
    wavelength = SPEED_OF_LIGHT / frequency
    permittivity = box.material.at(frequency) if box.material else 0j
    ends = box.low, box.high, box.bottom, box.top, box.front, box.back
    low, high, bottom, top, front, back = [rounded(end / wavelength, POSITION_STEPS) for end in ends]
    hole_in = wall_number if box.is_hole else 0
    return Body(low, high, front, back, box.transmittance, permittivity, bottom, top, hole_in)


def _has_area(body: Body) -> bool:
    """Return whether a body has both a width and a height."""
    return body.low < body.high and body.bottom < body.top


def _with_touching_merged(bodies: list[Body], first_wall_number: int) -> list[Body]:
    """Return the bodies, with those that touch another replaced by their `_merged` form."""
    touching = set()
    for one, other in itertools.combinations(range(len(bodies)), 2):
        if _needs_merging(bodies[one], bodies[other]):
            touching |= {one, other}
    if not touching:
        return bodies
    alone = [body for index, body in enumerate(bodies) if index not in touching]
    return alone + _merged([bodies[index] for index in sorted(touching)], first_wall_number)


def _without_holes(bodies: Sequence[Body]) -> list[Body]:
    """Replace each wall with holes by the solid pieces beside and between its holes. This is for two dimensions."""
    solids = [body for body in bodies if not body.hole_in]
    for wall_number in sorted({body.hole_in for body in bodies if body.hole_in}):
        holes = [body for body in bodies if body.hole_in == wall_number]  # They come in order of x.
        wall = holes[0].closed()
        lows = [-math.inf, *(hole.high for hole in holes)]
        highs = [*(hole.low for hole in holes), math.inf]
        solids += [wall._replace(low=low, high=high) for low, high in zip(lows, highs, strict=True)]
    return solids


def bodies_of(world: World, frequency: float) -> list[Body]:
    """Return the bodies that stand for the boxes of a world at one frequency [Hz].

    A box that is clear, or a solid box with no area, gives no body. In two dimensions, a wall with holes becomes the
    solid pieces between them. In three, each hole is a body.
    """
    bodies = [_body_of(box, number, frequency) for number, box in enumerate(world.boxes, 1) if box.transmittance != 1]
    bodies = [body for body in bodies if body.hole_in or _has_area(body)]
    if len(bodies) == 1 and not bodies[0].hole_in:
        return bodies
    bodies = _with_touching_merged(bodies, first_wall_number=len(world.boxes) + 1)
    if world.dimensions == 2:
        return joined_along_x(_without_holes(bodies))
    bodies = [body if _has_area(body) else body.closed() for body in bodies]  # A hole with no area is no hole.
    swapped = [body.swapped() for body in joined_along_x(bodies)]  # With x and y exchanged, they are joined along y.
    return [body.swapped() for body in joined_along_x(swapped)]
