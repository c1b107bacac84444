"""The array's elements, and the cubic phases along each of its axes. Lengths are in metres."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from airysweep.pipeline.arrays import Reals

from ..design.beams import Cubic, PanelCubic
from ..design.search.basis import PhaseBasis, line_basis
from .world import Point


@dataclass(frozen=True, eq=False)
class Line:
    """One row or one column. Points are in its own frame: along it, across it, and z."""

    x: Reals  # the elements' distances along it from its centre
    half_width: float  # from the centre to the last element
    basis: PhaseBasis

    def cubic_focus(self, point: Sequence[float], fitted: bool = False) -> Cubic:
        """The cubic phase that focuses on a point: its Taylor series, or if `fitted`, a fit over the aperture."""
        x, y, z = point
        return Cubic.focused_on(x, math.hypot(y, z), self.half_width if fitted else 0.0)

    def phase_scale(self, k: float) -> tuple[float, float, float]:
        """The phase [rad] at the aperture's end for a unit of each of a `Cubic`'s coefficients."""
        return k * self.half_width, k * self.half_width**2, k * self.half_width**3


@dataclass(frozen=True, eq=False)
class Aperture:
    """Axis 0 is x, and axis 1 is y. In its N elements x varies fastest, from the lowest row."""

    positions: Reals  # (N, 3)
    lines: tuple[Line, Line]
    height: float  # of the centre

    @property
    def axes(self) -> list[int]:
        """Those along which it can shape a beam."""
        return [axis for axis, line in enumerate(self.lines) if line.half_width]

    @functools.cached_property
    def offsets(self) -> Reals:
        """(N, 2): x and y from the centre."""
        return self.positions[:, :2] - [0, self.height]

    def seen_along(self, axis: int, point: Sequence[float]) -> Point:
        """A point in the frame of the line along this axis."""
        x, y, z = point
        return (y - self.height, x, z) if axis else (x, y - self.height, z)

    def panel_focus(self, point: Sequence[float]) -> PanelCubic:
        """The cubic phase that focuses on a point."""
        across, up = (line.cubic_focus(self.seen_along(axis, point), True) for axis, line in enumerate(self.lines))
        x, y, z = self.seen_along(0, point)
        return PanelCubic(across, up, -x * y / math.hypot(x, y, z) ** 3)


@functools.lru_cache(maxsize=64)
def _line(count: int, spacing: float) -> Line:
    x = (np.arange(count) - (count - 1) / 2) * spacing
    x.flags.writeable = False  # many scenes share it
    return Line(x, float(x[-1]), line_basis(count))


@functools.lru_cache(maxsize=64)
def aperture_of(columns: int, rows: int, spacing: float, height: float) -> Aperture:
    across = _line(columns, spacing)
    up = _line(rows, spacing)
    positions = np.column_stack([np.tile(across.x, rows), np.repeat(up.x + height, columns), np.zeros(rows * columns)])
    return Aperture(positions, (across, up), height)
