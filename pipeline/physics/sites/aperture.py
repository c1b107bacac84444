"""The elements of a flat array, and the cubic phases that focus it along each of its two axes.

Lengths are in metres. The array stands upright on the plane z = 0 and faces +z. Its rows run along x and its columns
along y, and its centre is at x = 0. A linear array is a panel with one row.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals

from ..design.beams import Cubic, PanelCubic
from ..design.search.basis import PhaseBasis, line_basis
from .world import Point


@dataclass(frozen=True, eq=False)
class ArrayLine:
    """An array line is the row or the column through the array's centre, taken as a linear array.

    Its methods take points in its own frame (see `Aperture.seen_along`): along it, across it, and z.
    """

    x: Reals  # each element's position along the line, from its centre
    half_width: float  # from the centre to the last element; 0 if there is only one
    basis: PhaseBasis  # the tables with which cubic phases are searched, for this count of elements

    def cubic_focus(self, point: Sequence[float], fitted: bool = False) -> Cubic:
        """Return the cubic phase that focuses on a point: the Taylor series, or if `fitted`, a fit over the line."""
        along, across, z = point
        return Cubic.focused_on(along, math.hypot(across, z), self.half_width if fitted else 0.0)

    def phase_scale(self, k: float) -> tuple[float, float, float]:
        """Return the phase [rad] at the last element for a unit of each of a `Cubic`'s three coefficients."""
        return k * self.half_width, k * self.half_width**2, k * self.half_width**3


@dataclass(frozen=True, eq=False)
class Aperture:
    """An aperture is the grid of an array's N elements. Its axis 0 is x, and its axis 1 is y."""

    positions: Reals  # (N, 3); x varies fastest, and the lowest row comes first
    lines: tuple[ArrayLine, ArrayLine]  # along each axis
    height: float  # the y of the centre
    spacing: float  # between neighbouring elements

    @property
    def grid(self) -> Indices:
        """Return the elements' numbers as a rectangle (rows, columns), with the lowest row first."""
        return np.arange(len(self.positions)).reshape(-1, len(self.lines[0].x))

    @property
    def axes(self) -> list[int]:
        """Return the axes along which there are several elements, so that a beam can be shaped."""
        return [axis for axis, line in enumerate(self.lines) if line.half_width]

    @functools.cached_property
    def offsets(self) -> Reals:
        """Return each element's x and y from the centre, as (N, 2)."""
        return self.positions[:, :2] - [0, self.height]

    def seen_along(self, axis: int, point: Sequence[float]) -> Point:
        """Return a point's offsets from the centre along this axis, along the other axis, and along z."""
        x, y, z = point
        if axis == 0:
            return x, y - self.height, z
        return y - self.height, x, z

    def panel_focus(self, point: Sequence[float]) -> PanelCubic:
        """Return the phase that focuses the whole panel on a point: a fitted cubic along each axis, and a twist."""
        x, y, z = self.seen_along(0, point)
        row, column = self.lines
        across = row.cubic_focus((x, y, z), fitted=True)
        up = column.cubic_focus((y, x, z), fitted=True)
        twist = -x * y / math.hypot(x, y, z) ** 3  # the mixed second derivative of the distance to the point
        return PanelCubic(across, up, twist)


@functools.lru_cache(maxsize=64)
def _line(count: int, spacing: float) -> ArrayLine:
    """Return a line of so many elements at an even spacing."""
    x = (np.arange(count) - (count - 1) / 2) * spacing
    x.flags.writeable = False  # Many scenes share it.
    return ArrayLine(x, float(x[-1]), line_basis(count))


@functools.lru_cache(maxsize=64)
def aperture_of(columns: int, rows: int, spacing: float, height: float) -> Aperture:
    """Return the aperture of a grid of elements with its centre at this height. Equal arrays share one object."""
    row = _line(columns, spacing)
    column = _line(rows, spacing)
    x = np.tile(row.x, rows)
    y = np.repeat(column.x + height, columns)
    positions = np.column_stack([x, y, np.zeros(rows * columns)])
    return Aperture(positions, (row, column), height, spacing)
