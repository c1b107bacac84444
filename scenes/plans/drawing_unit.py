"""Which unit makes a drawing a building of a usual size. A header often names the wrong one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.floor_plan import UNITS
from .geometry import Line

# the longer side of a building [m]
_SIZES = (2.5, 600.0)
_USUAL_SIZE = 25.0
# the distance between the two lines of a wall [m]
_WALLS = (0.04, 0.7)
_USUAL_WALL = 0.16
_SAMPLE = 300
_SLENDER = 6.0


class Sizes(NamedTuple):
    """In the unit of the drawing."""

    width: float
    depth: float
    wall: float = 0.0  # the usual distance to the nearest parallel line, if most walls are drawn with several
    leaves: float = 0.0  # likewise to the furthest that may belong to the same wall

    def is_usual_size(self, unit: str) -> bool:
        return _SIZES[0] <= max(self.width, self.depth) * UNITS[unit] <= _SIZES[1]

    def is_usual(self, unit: str) -> bool:
        has_usual_walls = self.leaves * UNITS[unit] >= _WALLS[0] and self.wall * UNITS[unit] <= _WALLS[1]
        return self.is_usual_size(unit) and (has_usual_walls or not self.wall)

    def likely_units(self) -> list[str]:
        """From the most likely."""

        def oddness(unit: str) -> float:
            size = abs(math.log(max(self.width, self.depth) * UNITS[unit] / _USUAL_SIZE))
            return size + (2 * abs(math.log(self.wall * UNITS[unit] / _USUAL_WALL)) if self.wall else 0)

        return sorted((unit for unit in UNITS if unit != "us_ft" and self.is_usual(unit)), key=oddness)

    def text(self, unit: str) -> str:
        """Such as "20.2 x 14.3 m and has walls of 102 mm"."""
        width, depth = (f"{float(f'{round(side * UNITS[unit], 9):.3g}'):,.12g}" for side in self[:2])
        wall = f" and has walls of {float(f'{self.wall * UNITS[unit] * 1e3:.3g}'):,.12g} mm" if self.wall else ""
        return f"{width} x {depth} m{wall}"

    def advice(self) -> str:
        likely = [f"with the unit {unit!r} it is {self.text(unit)}" for unit in self.likely_units()[:2]]
        return "; ".join(likely) or "no unit gives it the size of a building"


def _walls(starts: np.ndarray, ends: np.ndarray) -> tuple[float, ...]:
    """`Sizes.wall` and `Sizes.leaves`, from the parallel lines beside the middle of each of the longest lines."""
    lengths = np.abs(ends - starts)
    found = []
    longest = np.argsort(-lengths, kind="stable")[:_SAMPLE]
    for index in longest:
        middle = (starts[index] + ends[index]) / 2
        direction = (ends[index] - starts[index]) / lengths[index]
        a = (starts - middle) / direction
        b = (ends - middle) / direction
        apart = np.abs(a.imag)[(a.real * b.real <= 0) & (np.abs(a.imag - b.imag) < 0.01 * lengths)] / lengths[index]
        if len(apart := apart[(apart > 3e-4) & (apart < 1 / _SLENDER)]):
            found.append(
                lengths[index] * np.array([1, apart.min(), apart[apart < 0.5 / _SLENDER].max(initial=apart.min())])
            )
    is_double = sum(each[0] for each in found) > 0.6 * lengths[longest].sum()
    return tuple(np.median(found, axis=0)[1:].tolist()) if is_double else ()


def sizes_of(lines: Sequence[Line], may_be_double: bool = True) -> Sizes:
    starts, ends, _ = np.array(lines, complex).T
    points = np.r_[starts, ends]
    return Sizes(float(np.ptp(points.real)), float(np.ptp(points.imag)), *_walls(starts, ends) if may_be_double else ())
